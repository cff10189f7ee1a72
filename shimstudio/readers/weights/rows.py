"""A text of weights as rows of cells, whether a spreadsheet, MATLAB, NumPy or a person wrote it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from shimstudio._base.errors import InputError
from shimstudio._base.jobs import checkpoint
from shimstudio.readers.tables import tokeniser
from shimstudio.readers.tables.numbers import UNSIGNED, NumberStyle
from shimstudio.readers.tables.tokeniser import SPACES, Line
from shimstudio.readers.weights import cells, headings
from shimstudio.readers.weights.table import CHANNEL, CURE, Cell, counts_channels

# A shim for each of 256 slices and 128 channels stays below these.
_MOST_LINES, _MOST_CELLS, _LONGEST_LINE = 40_000, 400_000, 12_000
_MATLAB_FACTOR = re.compile(r"\s*(1\.0e[+-]\d{1,3}) \*\s*")  # Printed above a matrix: 1.0e+02 *
_MATLAB_MATRIX = re.compile(r"[^;]*\[([^;]*\d[ ,]+[-+.\d][^;]*;)+[^;]*\];?\s*")  # [1 0; 1 90]
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) *([+-]) *(?=\+?-?{UNSIGNED}[ij]\b)", re.IGNORECASE)  # 1 + 2i
_AFTER_CHANNEL = re.compile(r"^\s*((?:tx|ch|chan|channel|port|coil) ?\d+) *[:=] *", re.IGNORECASE)  # Tx1: …
_AFTER_LABEL = re.compile(r"(?<=[^\W\d]|[)\]°]) *[:=] *[\[(]? *(?=[-+.\d])|(?<=\d) *= *")  # amp: 1
# The channel's number in a heading such as amp3. B1 is a name.
NUMBER_IN_HEADING = re.compile(r"(?<![\d.])(?<![bB])\d{1,3}(?![\d.])")


@dataclass(frozen=True, eq=False)
class Row:
    """The cells of a line. Those of a comment are all text."""

    line: Line
    cells: Sequence[Cell]
    separator: str

    @cached_property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.text]

    @cached_property
    def numbers(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.value is not None]

    @cached_property
    def label(self) -> str:
        """The words before its first number."""
        end = self.cells.index(self.numbers[0]) if self.numbers else len(self.cells)
        words = [*(cell.text for cell in self.cells[:end]), *(cell.label for cell in self.numbers[:1])]
        return " ".join(words).strip(" :=")

    @cached_property
    def is_data(self) -> bool:
        """Whether it is a row of the table, rather than a title that has a number in it."""
        count, words = len(self.numbers), len(self.filled) - len(self.numbers)
        quantity = headings.meaning_of(NUMBER_IN_HEADING.sub("", self.label))
        if not self.label or CHANNEL.fullmatch(self.label) or quantity.named:
            return count > 0 and words <= count + len(self.label.split())
        return count >= 2 and words <= max(1, count // 2)

    @cached_property
    def is_heading(self) -> bool:
        """Whether it names a quantity, and has no numbers."""
        return not self.numbers and any(headings.meaning_of(cell.text).named for cell in self.cells[:300])


def read_rows(content: str, name: str) -> list[Row]:
    lines = tokeniser.lines_of(content, name)
    too_long = len(lines) > _MOST_LINES or any(len(line.text) > _LONGEST_LINE for line in lines)
    if too_long or len(re.findall(r"[^\s,;|]+", content)) > _MOST_CELLS:
        raise InputError(f"{name} is too large for a table of weights. {CURE}")
    pieces = [(line, text) for line in lines for text in _row_texts(line)]
    separators = tokeniser.separators_of([text for _, text in pieces])
    split = [(line, _split(text, mark), mark) for (line, text), mark in zip(pieces, separators, strict=True)]
    numbers = (number for line, texts, _ in split if not line.is_comment for number in _numbers_in(texts))
    style = NumberStyle.of(numbers, separators[-1] if separators else "")
    rows, factor = [], 1.0
    for line, texts, separator in split:
        checkpoint()
        if printed := _MATLAB_FACTOR.fullmatch(line.text):
            factor = float(printed[1])
        elif any(texts):
            rows.append(Row(line, [_cell(text, line, style, factor) for text in texts], separator))
    return rows


def _row_texts(line: Line) -> list[str]:
    """A line is one row, unless it is a MATLAB matrix."""
    text = line.uncommented if line.is_comment else line.before_comment
    return text.split(";") if _MATLAB_MATRIX.fullmatch(text) else [re.sub(r"(?<=[\])]);\s*$", "", text)]


def _split(text: str, separator: str) -> list[str]:
    """Between spaces, a unit stays with its number, and a channel's number with its word."""
    text = _SPACED_COMPLEX.sub(r"\1", text).replace("+-", "-").replace("∠", separator)
    text = _AFTER_LABEL.sub("=", _AFTER_CHANNEL.sub(lambda found: found[1] + separator, text))
    words = [word for word in tokeniser.split(text, separator) if not word or word.strip("[](){}=:")]
    if separator != SPACES:
        return words
    # “Tx 1 0.5 90” is the row of one channel, but “Tx 1 2 3” lists them all.
    lists_all = counts_channels([int(word[:9]) if word.isdecimal() else -1 for word in words[1:]])
    if not lists_all and words[0].isalpha() and CHANNEL.fullmatch(words[0] + words[1]):
        words[:2] = [" ".join(words[:2])]
    joined: list[str] = []
    for word in words:
        if joined and headings.is_unit(word) and cells.parts_of(joined[-1]) and not joined[-1][-1].isalpha():
            joined[-1] += " " + word
        else:
            joined.append(word)
    return joined


def _numbers_in(texts: Sequence[str]) -> Iterator[str]:
    """The numbers that show the table's style: neither those of a title, nor a channel's."""
    found = [parts for parts in map(cells.parts_of, texts) if parts]
    if len(found) > 1 or len(texts) == 1:
        for parts in found[1:] if len(found) > 2 and texts[0].isdecimal() else found:
            yield from (parts[part] for part in ("real", "imag") if part in parts)


def _cell(text: str, line: Line, style: NumberStyle, factor: float) -> Cell:
    cell = Cell(text, line.number) if line.is_comment else cells.parse(text, line.number, style)
    return cell if cell.value is None else cell._replace(value=cell.value * factor)
