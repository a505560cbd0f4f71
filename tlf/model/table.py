"""The table model: what an output says, before it is divided into pages. Every renderer reads this."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from tlf.model.number_formats import Printing
from tlf.model.shell_style import Look, RowLook

if TYPE_CHECKING:
    from tlf.model.results import Result


class CellScale(NamedTuple):
    """What a figure must know of a method's cell to put its first number on an axis."""

    is_ratio: bool  # no effect is at 1 on a logarithmic axis; otherwise it is at 0 on a linear one
    is_percentage: bool  # the cell prints its result times 100
    effect: str  # what the method calls its comparison of arms, such as "Hazard ratio"


@dataclass(frozen=True)
class Cell:
    text: str = ""
    span: int = 1
    results: "tuple[Result, ...]" = ()
    printing: Printing | None = None
    number: float | None = None  # that a listing shows, unrounded
    scale: CellScale | None = field(default=None, compare=False, repr=False)  # of a statistical method's result


@dataclass(frozen=True)
class Column:
    align: Literal["left", "decimal"] = "left"
    percent: float | None = None  # of the page's width
    # A value is printed once for its run of rows, and again at the top of a page.
    group: bool = False


@dataclass(frozen=True)
class Row:
    cells: tuple[Cell, ...]
    indent: int = 0
    bold: bool = False
    starts_group: bool = False
    # By these a shell finds it: its block, from 1; whether the data gave its label; and the value that it decodes.
    block: int = field(default=0, compare=False)
    from_data: bool = field(default=False, compare=False)
    value: str = field(default="", compare=False)
    look: RowLook | None = field(default=None, compare=False, repr=False)

    def is_heading(self, stub: int) -> bool:
        """It has a label, and nothing to the right of it."""
        return bool(self.cells[stub].text) and not any(cell.text for cell in self.cells[stub + 1 :])


class Drawing(Protocol):
    """A figure, which is drawn only when the room on its page is known."""

    @property
    def description(self) -> str:
        """For a reader who cannot see it."""

    def pages(self, width: int, height: int, font: str, size: int) -> list[bytes]:
        """A PNG picture of that many twips for each page, lettered in the font family at `size` points."""


@dataclass(frozen=True)
class Table:
    id: str
    kind: Literal["table", "listing", "figure"]
    titles: tuple[str, ...]
    columns: tuple[Column, ...]
    header: tuple[tuple[Cell, ...], ...]  # spanning rows first
    rows: tuple[Row, ...]
    footnotes: tuple[str, ...] = ()
    no_data: str = ""  # stands in for the rows if there are none
    source: str = ""
    stub: int = 0  # the column of a table's row labels, which takes their indents; columns before it are groups
    keys: int = 1  # the leading columns, which each part of a table that is too wide repeats
    drawing: Drawing | None = None  # a figure's; it has no columns, header or rows
    repeat: tuple[str, ...] = ()  # of an output that repeats: its population, if that varies, and Repeat values
    look: Look | None = field(default=None, compare=False, repr=False)
    methods: str = field(default="", compare=False, repr=False)  # what {methods} in a footnote stands for

    @cached_property
    def groups(self) -> tuple[int, ...]:
        """The places of the columns that are groups."""
        return tuple(index for index, column in enumerate(self.columns) if column.group)


def stacked(tables: Sequence[Table]) -> list[list[str]]:
    """The headings, and then the rows of all the tables. A column that one of them lacks is blank there."""
    places: dict[tuple[object, ...], int] = {}
    headings: list[str] = []
    rows = []
    for table in tables:
        levels = (
            [re.sub(r"N ?= ?\d+", "", cell.text) for cell in row for _ in range(cell.span)] for row in table.header
        )
        paths = list(zip(*levels, strict=True))
        keys = [(*path, paths[:index].count(path)) for index, path in enumerate(paths)]
        for key, cell in zip(keys, table.header[-1], strict=True):
            if key not in places:
                places[key] = len(headings)
                headings.append(" ".join(cell.text.split()))
        rows += [{places[key]: cell.text for key, cell in zip(keys, row.cells, strict=True)} for row in table.rows]
    return [headings, *([row.get(place, "") for place in places.values()] for row in rows)]


def header_rows(stacks: list[list[tuple[object, str]]]) -> tuple[tuple[Cell, ...], ...]:
    """Each column's headings, outermost first, as key and text. Neighbours with one key share a cell."""
    depth = max(map(len, stacks))
    rows = []
    for level in range(-depth, 0):
        cells: list[Cell] = []
        previous = None
        for stack in stacks:
            path = stack[: len(stack) + level + 1] if len(stack) >= -level else None
            if path and path == previous and level < -1:
                cells[-1] = Cell(cells[-1].text, cells[-1].span + 1)
            else:
                cells.append(Cell(path[-1][1] if path else ""))
            previous = path
        rows.append(tuple(cells))
    return tuple(rows)
