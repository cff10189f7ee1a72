"""Tables with a column for each quantity, or with no headings at all."""

from collections.abc import Sequence
from dataclasses import replace

from shimstudio._base.errors import InputError
from shimstudio.readers.tables import tokeniser
from shimstudio.readers.tables.tokeniser import SPACES, WIDE_GAPS
from shimstudio.readers.weights import headings
from shimstudio.readers.weights.rows import Row
from shimstudio.readers.weights.sideways import numbered_table
from shimstudio.readers.weights.table import CHANNEL, CURE, Cell, Column, Table, arrangements, not_a_number


def upright_tables(
    above: Sequence[Row], body: Sequence[Row], channels: int, name: str
) -> tuple[list[Table], list[Row]]:
    """The tables that `body` may stand for, and the rows that went into them."""
    titles, heading_rows = _titles(above, body[0])
    if not titles:
        return _without_headings(above, body, channels, name), list(body)
    titles, rows = _under_titles(titles, body, name)
    columns = [Column(cells, title) for title, *cells in zip(titles, *rows, strict=True)]
    return [numbered_table(titles, rows, channels, name) or Table(columns)], [*heading_rows, *body]


def _titles(above: Sequence[Row], first: Row) -> tuple[list[str], Sequence[Row]]:
    """The heading of each column, and the rows that hold them. Empty if only a title stands above `first`."""
    if not above or above[-1].numbers:
        return [], []
    last, width = above[-1], len(first.filled)
    if len(above) > 1 and above[-2].is_heading and len(above[-2].filled) > 1 and not last.is_heading:
        names, units = _joined_words(above[-2], width), [cell.text for cell in last.cells]
        if len(units) <= len(names):  # Between spaces, nothing stands for the channels' missing unit.
            units = [""] * (len(names) - len(units)) + units
            return [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)], above[-2:]
    titles = _joined_words(last, width)
    count = sum(map(bool, titles))
    if last.is_heading:
        may_have_gaps = count == width - 1 or (
            last.separator != SPACES and count > 1 and len(first.cells) > 1
        )
        fits = count == width or (may_have_gaps and headings.are_headings(titles))
    else:
        is_remark = any(title[:1].isdigit() or title.endswith(":") for title in titles)
        fits = count == width > 1 and first.line.number == last.line.number + 1 and not is_remark
    return (titles, [last]) if fits else ([], [])


def _joined_words(heading: Row, width: int) -> list[str]:
    """Between spaces, a heading of several words runs to a wide gap or to the next known name."""
    words = [cell.text for cell in heading.cells]
    if len(words) <= width or heading.separator != SPACES:
        return words
    by_names: list[str] = []
    for word in words:
        if by_names and not headings.starts_a_heading(word):
            by_names[-1] += " " + word
        else:
            by_names.append(word)
    by_gaps = tokeniser.split(heading.line.uncommented, WIDE_GAPS)
    return next((titles for titles in (by_gaps, by_names) if len(titles) == width), words)


def _under_titles(titles: list[str], body: Sequence[Row], name: str) -> tuple[list[str], list[list[Cell]]]:
    """The titles, and rows that have a cell for each."""
    named = [title for title in titles if title]
    if all(len(row.filled) == len(named) for row in body):
        return named, [row.filled for row in body]
    # R and pandas leave their column of row numbers without a heading.
    numbered = Column([row.cells[0] for row in body]).counts_channels
    if numbered and all(len(row.cells) == len(titles) + 1 for row in body):
        return titles, [list(row.cells[1:]) for row in body]
    for row in body:
        is_short = row.separator == SPACES and len(row.cells) < len(titles)
        if is_short or any(cell.text for cell in row.cells[len(titles) :]):
            raise InputError(
                f"{name}, line {row.line.number}, has {len(row.filled)} cells under {len(named)} headings. "
                "Correct it."
            )
    return titles, [[*row.cells, *[Cell("", row.line.number)] * len(titles)][: len(titles)] for row in body]


def _without_headings(above: Sequence[Row], body: Sequence[Row], channels: int, name: str) -> list[Table]:
    rows = [row.filled for row in body]
    if len(widths := sorted(set(map(len, rows)))) > 1:
        for row in (row for row in body if not row.numbers):
            raise not_a_number(row.filled[0], name)
        raise InputError(f"{name} has rows of {' and '.join(map(str, widths))} numbers. {CURE}")
    cells = [cell for row in rows for cell in row]
    if 1 in (len(rows), widths[0]):  # The cells may label themselves, as in amp1 = 0.5.
        bare = [cell._replace(label="") for cell in cells]
        if table := numbered_table([cell.label for cell in cells], [bare], channels, name):
            return [table]
    if len(rows) > 1:
        columns = _titled_by_words([Column(column) for column in zip(*rows, strict=True)])
        if any(column.title for column in columns) or not columns[0].has_numbers:
            return [Table(columns)]
    faulty = [cell for cell in cells if cell.value is None and not CHANNEL.fullmatch(cell.text)]
    # A first row with a bad cell passes for a title.
    if len(rows) == channels - 1 > 1 and above and above[-1].numbers and len(above[-1].cells) == widths[0]:
        faulty += [cell for cell in above[-1].cells if cell.value is None]
    if faulty:
        raise not_a_number(faulty[0], name)
    return arrangements(rows, channels, name)


def _titled_by_words(columns: Sequence[Column]) -> list[Column]:
    """A word in every row, as in “phase 45 deg”, names the next numbers or is the last ones' unit."""
    kept: list[Column] = []
    title = ""
    for column in columns:
        words = {cell.text for cell in column.cells}
        names_channels = not kept and not title and len(words) > 1
        if column.has_numbers or names_channels:
            kept.append(replace(column, title=title))
            title = ""
        elif len(words) > 1:
            kept.append(replace(column, title="switch"))
        elif headings.starts_a_heading(min(words)) or not kept:
            title = f"{title} {min(words)}".strip()
        else:
            kept[-1] = replace(kept[-1], title=f"{kept[-1].title} {min(words)}".strip())
    return kept
