"""The samples of an RF shape, from a text file with one on each line."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting
from shimstudio.excitation.settings import Protocol
from shimstudio.excitation.shapes import SHAPE_NAMES, Samples, checked_samples
from shimstudio.readers.containers import text
from shimstudio.readers.tables import numbers, tokeniser
from shimstudio.readers.tables.numbers import AmbiguousNumberError, NumberStyle
from shimstudio.readers.tables.tokeniser import Line
from shimstudio.readers.weights import headings
from shimstudio.readers.weights.quantities import PHASES, RADIANS_PER_UNIT

_CURE = "A shape has one real sample on each line, or columns headed amplitude and phase, or real and imag."
_INDEX = re.compile(r"|#|n|i|no\.?|nr\.?|index|idx|sample", re.IGNORECASE)
_TIME = re.compile(r"(t|time)(\s*[(\[/_].*)?", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"\d[-/.:]\d+[-/.:]\d")
_WORD_AND_NUMBER = re.compile(rf'[ "]*[^\W\d]+\.? +[-+]?{numbers.UNSIGNED}[ ",;]*')
_TWO_WHOLE_NUMBERS = re.compile(r"[-+]?(\d{1,9}),(\d+)")


def read_shape(path: Path) -> Samples:
    """The samples in a file, which may have a title, a heading and comments."""
    if not path.exists():
        raise InputError(
            setting("shape") + f" must be rect, sinc, sech or a file, and there is no file {path}."
        )
    content, name = text.read(path), path.name
    lines = tokeniser.lines_of(content, name)
    heading, body = _heading_and_body(lines, name)
    separator = tokeniser.stated_separator(content) or _separator(heading, body, name)
    titles, rows = _columns(heading, body, separator)
    if len(rows) == 1 and len(rows[0]) > 2 and len(titles) == 1:  # All samples stand on one line.
        body, rows = body * len(rows[0]), [[cell] for cell in rows[0]]
    values = _values(body, rows, len(titles), separator, name)
    return checked_samples(_samples(titles, values, name), name)


def _heading_and_body(lines: list[Line], name: str) -> tuple[str, list[Line]]:
    """The line above the samples, if there is one, and those of the samples."""
    lines = _without_empty_rows(lines)
    first = next((place for place, line in enumerate(lines) if _is_sample(line)), len(lines))
    body = [line for line in lines[first:] if not line.is_comment]
    if not body:
        raise InputError(f"{name} holds no samples. {_CURE}")
    if not first:
        return "", body
    above = lines[first - 1]
    if above.number + 1 == body[0].number and _WORD_AND_NUMBER.fullmatch(above.text):
        raise InputError(
            f"Line {above.number} of {name} is {above.text[:40]!r}, which may be a title or a sample. Put # "
            "before a title, and no word beside a sample."
        )
    return above.uncommented, body


def _without_empty_rows(lines: list[Line]) -> list[Line]:
    """In one column, an empty row is written as "". Only among the samples is that a missing one."""
    filled = [line for line in lines if line.text.strip() != '""']
    start = next((line.number for line in filled if _starts_samples(line)), 0)
    end = filled[-1].number if filled else 0
    return [line for line in lines if line.text.strip() != '""' or start < line.number < end]


def _starts_samples(line: Line) -> bool:
    return _is_sample(line) or headings.starts_a_heading(line.text.strip('" '))


def _is_sample(line: Line) -> bool:
    """Whether the line is meant as a sample, though it may be a faulty one. Other lines are titles."""
    bare = line.before_comment.strip(" \t\"';,|")
    if line.is_comment or _DATE_OR_TIME.search(bare):
        return False
    first = re.split(r"[\t;,|]", bare)[0].strip('" ')
    if numbers.is_error(first) or numbers.is_missing(first) or first.lower().lstrip("+-") == "inf":
        return True
    is_title = re.search(r"\s[^\W\d]{2}", first)  # Such as “7 T sinc”.
    return bool(re.match(r"[^\w#]*\d", first) and not is_title)


def _separator(heading: str, body: Sequence[Line], name: str) -> str:
    """In “1,180” the comma is a decimal one, unless the heading or the numbers speak of two columns."""
    texts = [line.before_comment.strip() for line in body]
    separator = tokeniser.separator_of(texts[0])
    if separator != ",":
        return separator
    titles = [title for title in tokeniser.split(heading, ",") if title]
    is_sentence = ", " in heading and not headings.are_headings(titles)
    columns = heading.count(",") == texts[0].count(",") and not is_sentence
    if columns or not numbers.is_number(texts[0]):
        return ","
    pairs = [found.groups() for cells in texts if (found := _TWO_WHOLE_NUMBERS.fullmatch(cells))]
    if len(pairs) == len(texts) and not headings.meaning_of(heading).named:
        after = {second for _, second in pairs}
        if max(int(first) for first, _ in pairs) > 1 or after == {"0", "180"}:
            raise InputError(
                f"The commas in {name} may part two columns. Write the samples with decimal points, or head "
                "the columns, as in amplitude,phase."
            )
    return ";"


def _columns(heading: str, body: Sequence[Line], separator: str) -> tuple[list[str], list[list[str]]]:
    """The titles and the rows, without columns that are empty or hold remarks.

    There is one title, the whole heading, unless that has a cell for each column.
    """
    rows = [tokeniser.split(line.before_comment, separator) for line in body]
    titles = tokeniser.split(heading, separator)
    kept = sorted({place for row in rows for place, cell in enumerate(row) if cell})
    if len(titles) > max(kept, default=0) and (separator != tokeniser.SPACES or len(titles) == len(kept)):
        kept = [place for place in kept if not _holds_remarks(titles[place], rows, place)] or kept
        titles = [titles[place] for place in kept] or [""]
    else:
        titles = [heading.strip(' "\t,;')]
    return titles, [[row[place] for place in kept if place < len(row)] for row in rows]


def _holds_remarks(title: str, rows: Sequence[Sequence[str]], place: int) -> bool:
    has_numbers = any(numbers.is_number(row[place]) for row in rows if place < len(row))
    return not (has_numbers or headings.meaning_of(title).quantities or headings.modifies_weights(title))


def _values(body: Sequence[Line], rows: list[list[str]], width: int, separator: str, name: str) -> Array:
    """The numbers (samples, columns)."""
    style = NumberStyle.of((cell for row in rows for cell in row), separator if width > 1 else "")
    values = []
    for line, row in zip(body, rows, strict=True):
        try:
            values.append([style.parse(cell) for cell in row])
        except AmbiguousNumberError as error:
            raise InputError(f"Line {line.number} of {name}: {error}") from None
        if len(row) != width or None in values[-1]:
            wanted = "one number" if width == 1 else f"{width} numbers"
            raise InputError(
                f"Line {line.number} of {name} is {line.text.strip()[:40]!r}, not {wanted}. {_CURE}"
            )
    return np.array(values, float)


def _samples(titles: Sequence[str], values: Array, name: str) -> Array:
    """The samples that the columns give together. Each column is applied, or refused by its title."""
    columns: dict[str, Array] = {}
    for title, column in zip(titles, values.T, strict=True):
        if len(titles) > 1 and _INDEX.fullmatch(title) and column[0] in (0, 1) and all(np.diff(column) == 1):
            continue
        quantity = _quantity(title, column, alone=len(titles) == 1)
        if quantity is None or quantity in columns:
            hint = " Its length is set by " + setting("duration") + "." if _TIME.fullmatch(title) else ""
            raise InputError(f"The column {title[:40]!r} of {name} cannot be applied. {_CURE}" + hint)
        columns[quantity] = column
    if "real" not in columns:
        raise InputError(f"{name} has no column of amplitudes. {_CURE}")
    with np.errstate(invalid="ignore", over="ignore"):
        radians = sum(RADIANS_PER_UNIT[unit] * columns[unit] for unit in PHASES if unit in columns)
        return (columns["real"] + 1j * columns.get("imaginary", 0)) * np.exp(1j * radians)


def _quantity(title: str, column: Array, alone: bool) -> str | None:
    """“real”, “imaginary” or a unit of phase. None for a column that cannot be applied, such as decibels."""
    meaning = headings.meaning_of(title)
    if _TIME.fullmatch(title):
        return None
    # Above a single column, the line may be a title such as “minimum phase”.
    has_unit = any(map(headings.is_unit, headings.words_of(title)))
    if alone and (
        meaning.doubt or not meaning.quantities or not (has_unit or headings.starts_a_heading(title))
    ):
        return "real"
    if meaning.quantities == ("degrees", "radians"):
        return _phase_unit(title, column)
    if {"amplitude", "real"} & set(meaning.quantities):
        return "real"
    if meaning.quantities in [(quantity,) for quantity in (*PHASES, "imaginary")]:
        return meaning.quantities[0]
    return "real" if title.lower() in ("b1", "rf", "shape", "value", "envelope") else None


def _phase_unit(title: str, phases: Array) -> str:
    """The unit of phases whose heading has none. An adiabatic pulse may run through many turns in radians."""
    if np.abs(phases).max() <= 2 * np.pi + 0.01:
        return "radians"
    # No waveform is sampled so coarsely that its phase jumps by more than a turn.
    if not np.ptp(phases) or np.abs(np.diff(phases)).max() > 2 * np.pi + 0.01:
        return "degrees"
    raise InputError(
        f"The column {title[:40]!r} may be in degrees or in radians. Head it phase_deg or phase_rad."
    )


def with_shape_read(protocol: Protocol) -> Protocol:
    """The protocol, with the samples in place of a shape that names a file."""
    shape = protocol.shape
    named = isinstance(shape, str) and shape not in SHAPE_NAMES
    return replace(protocol, shape=read_shape(Path(str(shape)))) if named else protocol
