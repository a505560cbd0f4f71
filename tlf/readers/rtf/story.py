"""Collects the paragraphs and rows of an RTF document's body, or of one page header, note or text box."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tlf.readers.flow import FlowItem
from tlf.readers.grids import GridBuilder
from tlf.readers.paragraphs import ParagraphBuilder
from tlf.readers.rtf.formats import RowDefinition

_MOST_NESTING = 20  # tables in tables


@dataclass
class OpenTable:
    """A table that is being read."""

    grid: GridBuilder = field(default_factory=GridBuilder)
    cells: list[list[FlowItem]] = field(default_factory=list)
    items: list[FlowItem] = field(default_factory=list)  # of the cell that is open
    row_survives: bool = False  # whether any cell's mark in the row has not been deleted


class Story:
    """One stream of text, with the tables that are open in it. Finished items are passed to `receive`.

    RTF has no table as such, only paragraphs that say how deep in tables they stand.
    """

    def __init__(self, receive: Callable[[list[FlowItem]], None]) -> None:
        self.builder, self.row_definition = ParagraphBuilder(), RowDefinition()
        self._receive = receive
        self._tables: list[OpenTable] = []

    def add(self, items: list[FlowItem], depth: int) -> None:
        """Adds items to the open cell at a depth. At depth 0 they end all tables, unless a row is still open."""
        if depth or (self._tables and self._tables[0].cells):
            self.table_at(max(depth, 1)).items += items
        else:
            self.close(0)
            self._receive(items)

    def table_at(self, depth: int) -> OpenTable:
        """Gives the open table at a depth, closing deeper ones and opening missing ones."""
        if len(self._tables) != depth:
            self.close(depth)
            self._tables += [OpenTable() for _ in range(min(depth, _MOST_NESTING) - len(self._tables))]
        return self._tables[-1]

    def close(self, depth: int) -> None:
        """Ends the tables that are deeper than `depth`. Text in a row that never ends is kept, as paragraphs."""
        while len(self._tables) > depth:
            table = self._tables.pop()
            items = [*table.grid.items(), *(item for cell in table.cells for item in cell), *table.items]
            if self._tables:
                self._tables[-1].items += items
            else:
                self._receive(items)
