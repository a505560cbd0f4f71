"""The table model: what an output says, before it is divided into pages.

`tlf.tables` makes it from results, and `tlf.readers` from a DOCX or RTF file. `tlf.layout` turns it into the paged
document of `tlf.model.document`, which is what the DOCX and RTF writers read.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from tlf.model.number_formats import Printing
from tlf.model.shell_style import RowFormatting, TableFormatting

if TYPE_CHECKING:
    from tlf.model.results import Result


class CellScale(NamedTuple):
    """What a figure must know of a method's cell to put its first number on an axis."""

    is_ratio: bool  # no effect is at 1 on a logarithmic axis; otherwise it is at 0 on a linear one
    is_percentage: bool  # the cell prints its result times 100
    effect: str  # what the method calls its comparison of arms, such as "Hazard ratio"


@dataclass(frozen=True)
class Cell:
    """A cell's printed text, and the results that it shows."""

    text: str = ""
    span: int = 1  # how many columns it covers
    results: "tuple[Result, ...]" = ()
    printing: Printing | None = None  # how its results became its text
    number: float | None = None  # in a listing, the unrounded number that it shows
    scale: CellScale | None = field(default=None, compare=False, repr=False)  # of a statistical method's result


@dataclass(frozen=True)
class Column:
    """How a column is aligned, how wide it is, and whether it groups the rows."""

    align: Literal["left", "decimal"] = "left"
    percent: float | None = None  # of the page's width
    # In a group column, a value is printed once for its run of rows, and again at the top of a page.
    group: bool = False


@dataclass(frozen=True)
class Row:
    """A row of a table's body, with one cell for each column."""

    cells: tuple[Cell, ...]
    indent: int = 0
    bold: bool = False
    starts_group: bool = False  # it is set off from the row above
    # A shell finds the row by these three.
    block: int = field(default=0, compare=False)  # from 1
    from_data: bool = field(default=False, compare=False)  # the data gave its label
    value: str = field(default="", compare=False)  # the value that such a label decodes
    formatting: RowFormatting | None = field(default=None, compare=False, repr=False)  # as a shell or a file formats it

    def is_heading(self, stub: int) -> bool:
        """Tells whether the row has a label in column `stub`, and nothing to the right of it."""
        return bool(self.cells[stub].text) and not any(cell.text for cell in self.cells[stub + 1 :])


class Drawing(Protocol):
    """A figure, which is drawn only when the room on its page is known."""

    @property
    def description(self) -> str:
        """Describes the figure for a reader who cannot see it."""

    def pages(self, width: int, height: int, font: str, size: int) -> list[bytes]:
        """Draws a PNG picture of that many twips for each page, lettered in the font family at `size` points."""


@dataclass(frozen=True)
class Table:
    """A table, listing or figure with its titles and footnotes. An output that repeats has one for each repeat."""

    id: str
    kind: Literal["table", "listing", "figure"]
    titles: tuple[str, ...]
    columns: tuple[Column, ...]
    header: tuple[tuple[Cell, ...], ...]  # spanning rows first
    rows: tuple[Row, ...]
    footnotes: tuple[str, ...] = ()
    no_data: str = ""  # stands in for the rows if there are none
    source: str = ""  # the datasets that it reads
    stub: int = 0  # the column of a table's row labels, which takes their indents; columns before it are groups
    keys: int = 1  # how many leading columns each part of a table that is too wide repeats
    drawing: Drawing | None = None  # a figure's; it has no columns, header or rows
    repeat: tuple[str, ...] = ()  # of an output that repeats: its population, if that varies, and Repeat values
    formatting: TableFormatting | None = field(
        default=None, compare=False, repr=False
    )  # as a shell or a file formats it
    methods: str = field(default="", compare=False, repr=False)  # what {methods} in a footnote stands for

    @cached_property
    def groups(self) -> tuple[int, ...]:
        """The places of the columns that are groups."""
        return tuple(index for index, column in enumerate(self.columns) if column.group)


def stacked_texts(tables: Sequence[Table]) -> list[list[str]]:
    """Puts the tables one under another: first a row of headings, then the rows of them all, as texts.

    Columns are matched by their headings. A column that a table lacks is blank in that table's rows.
    """
    headings: dict[tuple[object, ...], str] = {}
    rows = []
    for table in tables:
        keys = _column_keys(table)
        for key, cell in zip(keys, table.header[-1], strict=True):
            headings.setdefault(key, " ".join(cell.text.split()))
        rows += [{key: cell.text for key, cell in zip(keys, row.cells, strict=True)} for row in table.rows]
    return [list(headings.values()), *([row.get(key, "") for key in headings] for row in rows)]


def _column_keys(table: Table) -> list[tuple[object, ...]]:
    """Identifies each column by its headings without their N, and by how many columns before it have the same."""
    levels = [[re.sub(r"N ?= ?\d+", "", cell.text) for cell in row for _ in range(cell.span)] for row in table.header]
    paths = list(zip(*levels, strict=True))
    return [(*path, paths[:index].count(path)) for index, path in enumerate(paths)]


def header_rows(stacks: list[list[tuple[object, str]]]) -> tuple[tuple[Cell, ...], ...]:
    """Makes the rows of a header from each column's stack of headings, outermost first, as pairs of key and text.

    The stacks stand on the last row. In the rows above it, neighbours whose stacks are equal so far share a cell.
    """
    depth = max(map(len, stacks))
    rows = []
    for rows_below in reversed(range(depth)):
        cells: list[Cell] = []
        previous = None
        for stack in stacks:
            path = stack[: max(len(stack) - rows_below, 0)]
            if path and path == previous and rows_below:
                cells[-1] = Cell(cells[-1].text, cells[-1].span + 1)
            elif path:
                _, text = path[-1]
                cells.append(Cell(text))
            else:
                cells.append(Cell())
            previous = path
        rows.append(tuple(cells))
    return tuple(rows)
