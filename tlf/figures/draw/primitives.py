"""The values that charts and the canvas both use. Importing them does not load matplotlib."""

from dataclasses import dataclass
from typing import Literal

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # left, top, right, bottom
Align = Literal["left", "center", "right"]


class NoRoom(Exception):
    """The chart does not fit its page at this size of font."""


@dataclass(frozen=True)
class Pen:
    """How a line and its markers are drawn."""

    grey: float = 0
    dashes: tuple[float, ...] = ()  # on and off, in widths of the line
    marker: str = ""
    filled: bool = True
    width: float = 1.2
