"""A cohort's table, as spreadsheets save it: a heading, and a row for each subject."""

import difflib
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shimstudio._base.errors import InputError, require_choice
from shimstudio._base.settings import settings_of
from shimstudio.fields.cohort import DESIGN, TEST
from shimstudio.fields.geometry import Slice
from shimstudio.readers.containers import text
from shimstudio.readers.options import LoadOptions
from shimstudio.readers.tables import numbers, tokeniser
from shimstudio.readers.tables.named_columns import NamedTable, Record, find_named_table
from shimstudio.readers.tables.numbers import NumberStyle
from shimstudio.simulate.examples import PREFIX

_OPTIONS = settings_of(LoadOptions)
_COLUMNS = ("maps", "name", "role", "slice", *_OPTIONS)
_FILES, _FILES_OR_VARIABLES = ("mask", "dark", "labels", "b0", "vops"), ("phase", "imag")
_SWITCHES = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_ROLES = {"": DESIGN, DESIGN: DESIGN, "train": DESIGN, "training": DESIGN, TEST: TEST, "testing": TEST}
# No voxel size, field strength, slice or weight is over a thousand, so 1,500 is 1.5 in any table.
_NUMBERS = NumberStyle(decimal_marks=".,")
_OWN_UNITS = {"voxel_size": "mm", "isocentre": "mm", "field_strength": "t"}
_CURE = "A cohort's table has a heading such as maps,name,role,mask, and a row for each subject."


@dataclass(frozen=True)
class CohortRow:
    """The filled cells of one row, by column. Each is checked as it is read, so a mistake costs one row."""

    number: int
    cells: dict[str, str]
    folder: Path
    misfit: bool = False

    @property
    def name(self) -> str:
        return self.cells.get("name", "")

    @property
    def place(self) -> str:
        return f"row {self.number}" + (f" ({self.name})" if self.name else "")

    def maps(self) -> str:
        if self.misfit:
            raise InputError(
                "Its cells do not match the heading. Put a value with commas or spaces in quotes."
            )
        for column, cell in self.cells.items():
            if numbers.is_error(cell) and column != "name":
                raise InputError(f"Its {column} is {cell}, the error of a formula. Correct it, or empty it.")
        if "maps" not in self.cells:
            raise InputError("Its cell under maps is empty. Name the subject's file or folder.")
        cell = self.cells["maps"]
        return cell.lower() if cell.lower().startswith(PREFIX) else str(self._path(cell))

    def role(self) -> str:
        cell = self.cells.get("role", "")
        if (word := _key(cell).rstrip(".")) not in _ROLES:
            raise InputError(f"Its role is {cell!r}. Write {DESIGN} or {TEST}.")
        return _ROLES[word]

    def slice(self) -> Slice | None:
        return Slice(_whole(self.cells["slice"], "slice")) if "slice" in self.cells else None

    def options(self) -> dict[str, Any]:
        return {name: self._value(name, cell) for name, cell in self.cells.items() if name in _OPTIONS}

    def _path(self, cell: str) -> Path:
        """A path from the table's folder. One from Windows has backslashes."""
        written, turned = (self.folder / _home_expanded(each) for each in (cell, cell.replace("\\", "/")))
        return written if _exists(written) else turned

    def _value(self, name: str, cell: str) -> Any:
        declared = _OPTIONS[name]
        if name in _FILES or (name in _FILES_OR_VARIABLES and _exists(self._path(cell))):
            return self._path(cell)
        if name in ("voxel_size", "isocentre"):
            lengths = _numbers(cell, name)
            return lengths[0] if len(lengths) == 1 and name == "voxel_size" else lengths
        if declared.type is bool:
            require_choice(f"The column {name}", cell.lower(), _SWITCHES)
            return _SWITCHES[cell.lower()]
        if declared.type in (int, float):
            return _whole(cell, name) if declared.type is int else _number(cell, name)
        return next((each for each in declared.choices if _key(each) == _key(cell)), cell)


def has_heading(path: Path) -> bool:
    """Whether a file is text with a column named maps."""
    try:
        return _table(path) is not None
    except InputError:
        return False


def read_rows(path: Path) -> tuple[list[CohortRow], list[str]]:
    """The rows below the heading, and warnings of the columns that mean nothing."""
    if (table := _table(path)) is None:
        raise InputError(f"{path.name} has no column named maps. {_CURE}")
    if twice := table.repeated_name:
        raise InputError(f"{path.name} has two columns named {twice}. Remove one.")
    warnings = [_unknown_column(heading, table, path.name) for heading in table.unknown_headings]
    rows = [_row(record, path.absolute().parent) for record in table.records if not _is_remark(record, table)]
    if not rows:
        raise InputError(f"{path.name} lists no subject. {_CURE}")
    return rows, warnings


def _table(path: Path) -> NamedTable | None:
    return find_named_table(tokeniser.lines_of(text.read(path), path.name), _column, "maps")


def _is_remark(record: Record, table: NamedTable) -> bool:
    """A comment is one cell, or has a space after its mark. “#1,a.nii” is a subject."""
    line = record.line
    alone = not any(tokeniser.split(line.text, table.separator)[1:])
    return line.is_comment and (alone or bool(re.match(r'[\s"]*[#%]+\s', line.text)))


def _row(record: Record, folder: Path) -> CohortRow:
    cells = {
        name: cell for name, cell in record.cells.items() if name == "name" or not numbers.is_missing(cell)
    }
    return CohortRow(record.line.number, cells, folder, record.misfit)


def _unknown_column(heading: str, table: NamedTable, name: str) -> str:
    """The warning for a column such as age. One that seems meant as an input flag is refused instead."""
    bare, _unit = _name_and_unit(heading)
    absent = [column for column in _COLUMNS if column not in table.names and column != "name"]
    if meant := difflib.get_close_matches(bare, absent, 1, 0.85):
        unit = f", in {_OPTIONS[meant[0]].unit}" if meant[0] in _OWN_UNITS else ""
        raise InputError(
            f"The column {heading!r} of {name} cannot be applied. If you mean {meant[0]}{unit}, head it "
            "just so; otherwise rename or remove it."
        )
    near = difflib.get_close_matches(bare, _COLUMNS, 1, 0.7)
    guess = f" Did you mean {near[0]}?" if near else ""
    return f"The column {heading!r} of {name} is not an input flag, and is ignored.{guess}"


def _key(word: str) -> str:
    return unicodedata.normalize("NFKC", word).lower().replace("μ", "u")


def _name_and_unit(heading: str) -> tuple[str, str]:
    """A heading's letters and digits, without a word such as “file” at their end, and the unit after them."""
    plain = _key(heading[:200]).strip(":* ")
    found = re.fullmatch(r"(.*?)(?:[(\[](.*)[)\]]|[ _](mm|cm|m|t|hz))", plain)
    bare, unit = (found[1], found[2] or found[3] or "") if found else (plain, "")
    return re.sub(r"(?<=\w)[ _](file|path|map)\s*$|[\W_]", "", bare), unit


def _column(heading: str) -> str:
    """The column that a heading names, or an empty string. Only its own unit may follow it."""
    bare, unit = _name_and_unit(heading)
    column = next((column for column in _COLUMNS if column.replace("_", "") == bare), "")
    return column if unit in ("", _OWN_UNITS.get(column)) else ""


def _home_expanded(cell: str) -> Path:
    return Path.home() / cell[2:] if cell.startswith("~/") else Path(cell)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # Such as a name that is too long, which the reader will say.
        return False


def _number(cell: str, column: str) -> float:
    value = _NUMBERS.parse(_key(cell).removesuffix(_OWN_UNITS.get(column, "")))
    if value is None or abs(value) > 1e99:
        raise InputError(f"Its {column} is {cell!r}, which is not a number. Correct it.")
    return value


def _whole(cell: str, column: str) -> int:
    if not (number := _number(cell, column)).is_integer():
        raise InputError(f"Its {column} is {cell!r}, which is not a whole number. Correct it.")
    return int(number)


def _numbers(cell: str, column: str) -> tuple[float, ...]:
    """One number or three. A single comma is therefore a decimal one."""
    bare = re.sub(r"\s*mm$", "", cell.strip("()[] "))
    parts = re.split(r"\s*[x×;]\s*|,?\s+", bare)
    if len(parts) == 1 and bare.count(",") > 1:
        parts = bare.split(",")
    return tuple(_number(part, column) for part in parts)
