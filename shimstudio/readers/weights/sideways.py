"""Tables in which the channels run along a row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio.readers.tables.numbers import is_error
from shimstudio.readers.tables.tokeniser import SPACES
from shimstudio.readers.weights import headings
from shimstudio.readers.weights.rows import NUMBER_IN_HEADING, Row
from shimstudio.readers.weights.table import CHANNEL, Cell, Column, Table


def sideways_table(rows: Sequence[Row], channels: int) -> tuple[list[Table], list[Row]] | None:
    """A row for each quantity, as in “Phase: 0 45 90”, and the rows used. None for any other text."""
    columns: dict[Row, Column] = {}
    labels: list[Column] = []
    for above, row in zip([None, *rows], rows, strict=False):
        count, last = len(row.numbers), row.filled[-channels:]
        if count == channels and row.numbers == last:
            if CHANNEL.fullmatch(row.label) or any(cell.label for cell in last[1:]):
                return None
            columns[row] = Column([last[0]._replace(label=""), *last[1:]], row.label or _lone_heading(above))
        elif count > 1 and (row.is_data or 2 * count > channels > 4):
            return None
        elif not count and len(last) == channels and min(Column(last).channel_numbers) >= 0:
            labels.insert(0, Column(last, "channel"))
        elif len(row.filled) == channels + 1 and headings.label_of(row.filled[0].text) == "switch":
            labels.append(Column(last, "switch"))
        elif len(row.filled) == channels + 1 and any(is_error(cell.text) for cell in last):
            columns[row] = Column(last, row.filled[0].text)
    found = list(columns.values())
    if len(found) > 1 and not found[0].title and found[0].counts_channels:
        found[0] = replace(found[0], title="channel")
    titles = {column.title for column in found}
    if not found or "" in titles or len(titles) < len(found):
        return None
    if len(found) == channels and not any(column.meaning.quantities for column in found):
        return None  # The titles are more likely the names of channels.
    return [Table([*labels, *found], blocks=True)], list(columns)


def _lone_heading(row: Row | None) -> str:
    """The text of a row that is one heading, such as “Phases in radians”. Empty for any other."""
    if row is None or not row.is_heading or (row.separator != SPACES and len(row.filled) > 1):
        return ""
    return row.label if sum(map(headings.starts_a_heading, row.label.split())) == 1 else ""


def numbered_table(
    titles: Sequence[str], rows: Sequence[Sequence[Cell]], channels: int, name: str
) -> Table | None:
    """Headings such as amp1, phase1, amp2, …, over a row for each shim. None if they are not like that."""
    groups: dict[str, dict[int, int]] = {}  # For amp and for phase, the place of each channel's column.
    for place, title in enumerate(titles):
        if number := NUMBER_IN_HEADING.search(title):
            groups.setdefault(NUMBER_IN_HEADING.sub(" ", title, 1).strip(" _"), {})[int(number[0])] = place
    partial = [title for title, places in groups.items() if 1 < len(places) != channels]
    groups = {title: places for title, places in groups.items() if len(places) == channels > 1}
    numberings = {tuple(sorted(places)) for places in groups.values()}
    named = any(headings.meaning_of(title).named for title in groups)
    if len(numberings) != 1 or (len(rows) == channels and not named):
        return None
    for title in (title for title in partial if headings.meaning_of(title).named):
        raise InputError(
            f"{name} does not give {title[:40]} once for each of {channels} channels. Correct it."
        )
    numbers = numberings.pop()
    by_title = {
        title: [[row[places[number]] for number in numbers] for row in rows]
        for title, places in groups.items()
    }
    if [headings.label_of(title) for title in groups] == [
        "channel"
    ]:  # Tx1, Tx2, … over a row for each quantity.
        columns = [Column(cells) for cells in by_title[min(groups)]]
        return Table([Column.of(np.array(numbers, float), "channel"), *columns], blocks=True)
    columns = [Column([cell for shim in shims for cell in shim], title) for title, shims in by_title.items()]
    grouped = {place for places in groups.values() for place in places.values()}
    for place, title in enumerate(titles):  # A column such as slice holds for all channels of its row.
        if place not in grouped and (headings.label_of(title) or headings.modifies_weights(title)):
            columns.append(Column([row[place] for row in rows for _ in numbers], title))
    if not {"slice", "mode"} & set(map(headings.label_of, titles)):
        columns.append(Column.of(np.arange(float(len(rows))).repeat(channels), "slice"))
    return Table([Column.of(np.tile(numbers, len(rows)).astype(float), "channel"), *columns])
