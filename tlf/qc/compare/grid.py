"""An output as plain texts, whatever it was read from, and where each of its rows stands."""

from collections.abc import Sequence
from dataclasses import dataclass

from tlf.model.table import Table

Texts = tuple[str, ...]


@dataclass(frozen=True)
class Grid:
    headings: tuple[Texts, ...]  # of each column, outermost first
    rows: tuple[Texts, ...]
    indents: tuple[int, ...]
    labels: int  # the leading columns that name a row; a listing has none

    def is_heading(self, row: int) -> bool:
        return bool(self.labels) and not any(self.rows[row][self.labels :])

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def with_rows(self, kept: Sequence[int]) -> "Grid":
        return Grid(self.headings, tuple(self.rows[n] for n in kept), tuple(self.indents[n] for n in kept), self.labels)


def grid_of(table: Table) -> Grid:
    count = len(table.columns)
    header = [[cell.text.strip() for cell in cells for _ in range(cell.span)] for cells in table.header]
    headings = tuple(tuple(row[n] for row in header if n < len(row) and row[n]) for n in range(count))
    rows = [[text for cell in row.cells for text in (cell.text.strip(), *[""] * (cell.span - 1))] for row in table.rows]
    return Grid(
        headings,
        tuple((*row, *[""] * (count - len(row))) for row in rows),
        tuple(row.indent for row in table.rows),
        0 if table.kind == "listing" or count < 2 else table.stub + 1,
    )


def unfolded(grid: Grid) -> Grid:
    """With heading rows in place of its first column of labels."""
    rows: list[Texts] = []
    indents, last = [], ""
    for row, indent in zip(grid.rows, grid.indents, strict=True):
        group, *rest = row
        if group and not rest[grid.labels - 2]:
            rest[grid.labels - 2], indent = group, -1
        elif group not in ("", last):
            rows.append(tuple(group * (n == grid.labels - 2) for n in range(len(rest))))
            indents.append(0)
        rows.append(tuple(rest))
        indents.append(indent + 1)
        last = group or last
    return Grid(grid.headings[1:], tuple(rows), tuple(indents), grid.labels - 1)


def grouped_columns(grid: Grid) -> int | None:
    """How many leading columns print a value only once for its run of rows. None if no row starts with a blank."""
    if all(row[0] for row in grid.rows if row):
        return None
    if grid.labels:
        return grid.labels - 1
    for column in range(len(grid.headings) - 1):
        last, blanks = "", 0
        for row in grid.rows:
            within = column > 0 and not any(row[:column])
            if (not row[column] and any(row[:column])) or (within and row[column] and row[column] == last):
                return column
            last, blanks = row[column] or last, blanks + (not row[column])
        if not blanks:
            return column
    return len(grid.headings) - 1


def filled(grid: Grid, groups: int) -> list[Texts]:
    """The rows with their groups' values, which move down when a group's first row is dropped."""
    rows: list[Texts] = []
    for row in grid.rows:
        blanks = next((n for n in range(groups) if row[n]), groups) if rows else 0
        rows.append(rows[-1][:blanks] + row[blanks:] if blanks else row)
    return rows


def ancestors(grid: Grid) -> list[Texts]:
    """The labels above each row that it is indented under, or with no indents, the heading that it follows."""
    found: list[Texts] = []
    above: list[tuple[int, str]] = []
    indented = any(grid.indents)
    for n, row in enumerate(grid.rows):
        level = grid.indents[n] if indented else int(not grid.is_heading(n))
        above = [entry for entry in above if entry[0] < level]
        found.append(tuple(label for _, label in above))
        if grid.labels and row[grid.labels - 1]:
            above.append((level, row[grid.labels - 1]))
    return found
