"""Text as lines, and lines as cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from shimstudio._base.errors import InputError
from shimstudio._base.jobs import checkpoint
from shimstudio.readers.tables.numbers import SPREADSHEET_ERROR

# In the order in which they are tried: a comma is the likeliest to be part of a cell.
DELIMITERS = ("\t", ";", "|", ",")
# Columns that are aligned by two spaces or more, and columns with any space between them.
WIDE_GAPS, SPACES = "  ", " "

_MOST_LINES, _MOST_CELLS, _LONGEST_LINE = 200_000, 1_000_000, 100_000
_INVISIBLE = re.compile("[\ufeff\u200b\x1a\0]")
_QUOTED = r'"(?:[^"]|"")*+"'
# A line goes on past a line break that stands inside a quoted cell.
_LINE = re.compile(rf"((?:(?<![^,;\t|\n]) *{_QUOTED}(?= *(?:[,;\t|\n]|\Z))|[^\n])*+)\n?")
_RULER = re.compile(r"[-=+|:\s,;\[\]\"#%*_]*|\s*```\w*\s*")
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_HASH = rf"(?!{SPREADSHEET_ERROR})#"
_COMMENT = re.compile(rf'\s*("?)\s*(?:%|{_HASH})[#% ]*')
_TRAILING_COMMENT = re.compile(rf"(?<=[\s\d]){_HASH}|(?<=\d)\s+%(?= *[^\W\d]{{2}})")
_MODULUS = re.compile(r"\|[^\W\d]\w?\+?\|(?!\w)")
_WITH_DECIMAL_COMMA = re.compile(r"(\w+=)?[+-]?\d+,\d+([eE][+-]?\d+)?\D*(?<!,)|\S+,\d+[ij]")
# A non-breaking space between thousands, and a unit in brackets after a heading, stay inside their word.
_WORD = re.compile(rf"{_QUOTED}|(?:\S|(?<=\d)[\xa0\u2009\u202f](?=\d{{3}}\b))+")
_BRACKETED = re.compile(r"[(\[](?![-+.\d]+[)\]]?$|\W*\d.*[^)\]]$)")
_KEPT_AS_TEXT = re.compile(r'=?["“](.*)["”]|\'([^\']*)\'?', re.DOTALL)


class Line(NamedTuple):
    """A line that holds something. `number` counts from 1, and `text` is as it was written."""

    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        """Whether it begins with # or %. A spreadsheet's error, such as #N/A, is no comment."""
        return bool(_COMMENT.match(self.text))

    @property
    def uncommented(self) -> str:
        """The text without a leading # or %, behind which NumPy and MATLAB put headings."""
        return _COMMENT.sub(r"\1", self.text, count=1) if self.is_comment else self.text

    @property
    def before_comment(self) -> str:
        """The text up to a comment at its end. Only for tables of numbers, as a name may hold a #."""
        return _TRAILING_COMMENT.split(self.text, maxsplit=1)[0]


def lines_of(content: str, name: str) -> list[Line]:
    """The lines of a text, without those that are empty, draw a rule or fence, or state the separator."""
    content = re.sub("\r\n?|[\x0b\x0c\x85\u2028\u2029]", "\n", _INVISIBLE.sub("", content))
    too_large = InputError(f"{name} is too large for a table of this kind. Choose another file.")
    if content.count("\n") > _MOST_LINES or sum(map(content.count, DELIMITERS)) > _MOST_CELLS:
        raise too_large
    lines, number = [], 1
    for text in _LINE.findall(content):
        checkpoint()
        if len(text) > _LONGEST_LINE:
            raise too_large
        is_one_empty_cell = text.strip() in ("-", '""')
        if is_one_empty_cell or not (_RULER.fullmatch(text) or _STATED_SEPARATOR.fullmatch(text)):
            lines.append(Line(number, text))
        number += 1 + text.count("\n")
    return lines


def stated_separator(content: str) -> str | None:
    """The separator that a first line such as sep=; names for Excel."""
    found = _STATED_SEPARATOR.match(_INVISIBLE.sub("", content[:20]))
    return found[1] if found and found[1] in DELIMITERS else None


def separator_of(text: str) -> str:
    """The separator that one line shows by itself. In “0,6 90,0” the commas are decimal ones."""
    bare = _MODULUS.sub("", re.sub(_QUOTED, "x", text))
    if re.search(r"\d,", bare):  # A remark beside the numbers may have a semicolon between its words.
        bare = re.sub(r"(?<=[^\W\d]);(?= [^\W\d])", "", bare)
    words = bare.split()
    with_commas = [word for word in words if "," in word]
    if "." not in bare and len(words) > 1 and all(map(_WITH_DECIMAL_COMMA.fullmatch, with_commas)):
        bare = bare.replace(",", "")
    return next((mark for mark in DELIMITERS if mark in bare), SPACES)


def separators_of(texts: Sequence[str]) -> list[str]:
    """The separator of each line. The one between most numbers wins over a stray mark in a row's remark."""
    own = [separator_of(text) for text in texts]
    votes: Counter[str] = Counter()
    for text, separator in zip(texts, own, strict=True):
        votes[separator] += bool(re.search(rf"\d\W*{re.escape(separator)}\W*\d", text))
    usual = max(votes, key=votes.__getitem__, default=SPACES)
    has_majority = usual != SPACES and 2 * votes[usual] > votes.total()
    return [
        usual if has_majority and usual in text and separator != SPACES else separator
        for text, separator in zip(texts, own, strict=True)
    ]


def split(text: str, separator: str) -> list[str]:
    """The cells of a line, without quotes, padding, or the marks by which a spreadsheet keeps text."""
    if separator == SPACES:
        cells = _words(text)
    elif separator == WIDE_GAPS:
        cells = re.split(r"\s{2,}|\t", text.strip())
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:  # A line break that is quoted only under another separator.
            cells = [text]
    return [_unquoted(cell.strip()) for cell in cells]


def _words(text: str) -> list[str]:
    words: list[str] = []
    for word in _WORD.findall(text):
        if words and _BRACKETED.match(word) and not re.match(r"[-+.\d(\[]", words[-1]):
            words[-1] += " " + word
        else:
            words.append(word)
    return words


def _unquoted(cell: str) -> str:
    found = _KEPT_AS_TEXT.fullmatch(cell)
    return (found[1] or found[2] or "").strip() if found else cell
