"""One cell of a table of weights: a real or complex number, with any label before it and unit after it."""

import math
import re

from shimstudio.readers.tables.numbers import UNSIGNED, AmbiguousNumberError, NumberStyle
from shimstudio.readers.weights.table import Cell

_NUMBER = rf"[+-]?{UNSIGNED}"
_LABEL, _CLOSING = r"(?:(?P<label>.*?)\s*=\s*)?['\[({\s]*", r"[\])}\s]*"
_REAL = re.compile(rf"{_LABEL}(?P<real>{_NUMBER})\s*(?P<unit>[^\W\d_]{{1,9}}|[°%])?{_CLOSING}")
_COMPLEX = re.compile(rf"{_LABEL}(?:(?P<real>{_NUMBER})(?=[+-]))?(?P<imag>{_NUMBER})[ijIJ]{_CLOSING}")
_MAX_LENGTH = 120
_EITHER_MARK = NumberStyle(decimal_marks=".,")


def parts_of(text: str) -> dict[str, str]:
    """The texts of a cell's label, real, imag and unit, where it has them. Empty if it is no number."""
    if len(text) > _MAX_LENGTH:
        return {}
    # A spreadsheet may put a negative number in round brackets, and a script any number.
    bracketed = text.startswith("(") and text.endswith(")")
    found = _COMPLEX.fullmatch(text) or (None if bracketed else _REAL.fullmatch(text))
    return {name: part for name, part in found.groupdict().items() if part} if found else {}


def parse(text: str, line: int, style: NumberStyle = _EITHER_MARK) -> Cell:
    parts, doubt = parts_of(text), ""
    try:
        real, imaginary = (style.parse(parts.get(part, "0")) for part in ("real", "imag"))
    except AmbiguousNumberError as error:  # This matters only if the cell's column is used.
        real, imaginary, doubt = math.nan, math.nan, str(error)
    if not parts or real is None or imaginary is None:
        return Cell(text[:_MAX_LENGTH], line)
    value = complex(real, imaginary) if "imag" in parts else real
    return Cell(text, line, value, parts.get("label", ""), parts.get("unit", ""), doubt)
