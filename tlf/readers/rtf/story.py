"""The paragraphs and rows of an RTF document's body, or of one header, note or text box."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tlf.readers.flow import Item
from tlf.readers.grids import Stack
from tlf.readers.paragraphs import Draft
from tlf.readers.rtf.formats import RowFormat

_DEEPEST = 20  # tables in tables


@dataclass
class Level:
    """A table that is being read."""

    stack: Stack = field(default_factory=Stack)
    cells: list[list[Item]] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)  # of the cell that is open
    kept: bool = False  # whether any cell's mark in the row has not been deleted


class Story:
    """RTF has no table, only paragraphs that say how deep in tables they stand."""

    def __init__(self, receive: Callable[[list[Item]], None]) -> None:
        self.draft, self.format = Draft(), RowFormat()
        self._receive = receive
        self._levels: list[Level] = []

    def add(self, items: list[Item], depth: int) -> None:
        if depth or (self._levels and self._levels[0].cells):
            self.level(max(depth, 1)).items += items
        else:
            self.close(0)
            self._receive(items)

    def level(self, depth: int) -> Level:
        if len(self._levels) != depth:
            self.close(depth)
            self._levels += [Level() for _ in range(min(depth, _DEEPEST) - len(self._levels))]
        return self._levels[-1]

    def close(self, depth: int) -> None:
        """Text in a row that never ends is kept, as paragraphs."""
        while len(self._levels) > depth:
            level = self._levels.pop()
            items = [*level.stack.items(), *(item for cell in level.cells for item in cell), *level.items]
            if self._levels:
                self._levels[-1].items += items
            else:
                self._receive(items)
