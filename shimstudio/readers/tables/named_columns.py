"""Tables whose columns are found by name, in a heading that may stand below a title."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from shimstudio._base.jobs import checkpoint
from shimstudio.readers.tables.numbers import NumberStyle
from shimstudio.readers.tables.tokeniser import DELIMITERS, SPACES, WIDE_GAPS, Line, split

_MOST_TITLE_LINES, _LONGEST_HEADING = 200, 8000


class Record(NamedTuple):
    """A row's filled cells, by the name of their column. `misfit`: its cells do not match the headings."""

    line: Line
    cells: dict[str, str]
    misfit: bool


@dataclass(frozen=True)
class NamedTable:
    """`headings` are as written, and `names` are what they stand for: empty for a column that is not known.

    `lines` are those below the heading, comments included.
    """

    headings: Sequence[str]
    names: Sequence[str]
    lines: Sequence[Line]
    separator: str

    @cached_property
    def _rows(self) -> list[tuple[Line, list[str]]]:
        """Without the heading that is repeated where two tables were joined."""
        rows = ((line, split(line.text, self.separator)) for line in self.lines)
        return [(line, cells) for line, cells in rows if any(cells) and cells != list(self.headings)]

    @cached_property
    def records(self) -> list[Record]:
        # Spaces cannot mark an empty cell, so a short row has shifted and is no better than a long one.
        aligned = self.separator in DELIMITERS
        return [
            Record(
                line,
                {name: cell for name, cell in zip(self.names, cells, strict=False) if name and cell},
                any(cells[len(self.names) :]) or not (aligned or len(cells) == len(self.names)),
            )
            for line, cells in self._rows
        ]

    @property
    def repeated_name(self) -> str | None:
        return next((name for name in self.names if name and self.names.count(name) > 1), None)

    @property
    def unknown_headings(self) -> list[str]:
        """Those of the columns that are not known. One without a heading is called by its number.

        Empty columns do not count, nor does a first without a heading, where pandas and R number the rows.
        """
        filled = {place for _, cells in self._rows for place, cell in enumerate(cells) if cell}
        return [
            heading or f"column {place + 1}"
            for place, (heading, name) in enumerate(zip(self.headings, self.names, strict=True))
            if not name and place in filled and (heading or place)
        ]

    def style_of(self, names: Sequence[str]) -> NumberStyle:
        """How the numbers in these columns are written."""
        records = (record for record in self.records if not record.line.is_comment)
        cells = (record.cells[name] for record in records for name in names if name in record.cells)
        return NumberStyle.of(cells, self.separator)


def find_named_table(lines: Sequence[Line], name_of: Callable[[str], str], key: str) -> NamedTable | None:
    """The table under the line that names the most columns, `key` among them. None if no line does.

    `name_of` gives the column that a heading stands for, or an empty string.
    """
    best, best_score = None, (0, False)
    name_of = cache(name_of)
    for separator in (",", *DELIMITERS[:-1], WIDE_GAPS, SPACES):
        for place, line in enumerate(lines[:_MOST_TITLE_LINES]):
            checkpoint()
            headings = split(line.uncommented[:_LONGEST_HEADING], separator)
            names = [name_of(heading) for heading in headings]
            known = len(set(names) - {""})
            is_sentence = separator == SPACES and 2 * known <= len(names)
            if key in names and not is_sentence and (known, not line.is_comment) > best_score:
                best = NamedTable(headings, names, lines[place + 1 :], separator)
                best_score = known, not line.is_comment
    return best
