"""What all charts share: pens, axes, and the drawing that paints them when the room on the page is known."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass
from typing import TYPE_CHECKING, Protocol

from sdtm2adam.runtime.problems import Invalid
from tlf.figures.draw.fonts import choose_families
from tlf.figures.draw.primitives import NoRoom, Pen
from tlf.model.style import SMALLEST_FONT

if TYPE_CHECKING:
    from tlf.figures.draw.canvas import Canvas

GAP = 8.0  # points between neighbouring texts


_DASHES = ((), (4, 2), (1, 1.4), (6, 1.6, 1.2, 1.6), (9, 2.5), (4, 1.4, 1, 1.4, 1, 1.4), (2, 3))
_GREYS = (0, 0.35, 0.1, 0.5, 0.25, 0.42)
_MARKERS = "os^DvPX*"  # as matplotlib names them


def pen_of(index: int) -> Pen:
    """Gives the pen of the arm or series with this index.

    Dashes and marker each tell arms apart by themselves, as greys alone do not on a photocopy.
    """
    return Pen(
        _GREYS[index % len(_GREYS)],
        _DASHES[index % len(_DASHES)],
        _MARKERS[index % len(_MARKERS)],
        filled=index % 2 == 0,
    )


@dataclass(frozen=True)
class Axis:
    """A linear or logarithmic scale, with the value and the text of each tick."""

    label: str
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]
    log: bool = False

    def place(self, value: float, start: float, end: float) -> float:
        """Gives a value's position on the page, if the axis runs from `start` to `end`."""
        scaled = math.log if self.log else float
        return start + (end - start) * (scaled(value) - scaled(self.low)) / (scaled(self.high) - scaled(self.low))

    def holds(self, value: float) -> bool:
        """Tells whether a value lies within the axis, allowing for rounding."""
        slack = 0 if self.log else 1e-9 * (self.high - self.low)
        return self.low - slack <= value <= self.high + slack


def spaced(places: Sequence[float], sizes: Sequence[float], gap: float) -> list[int]:
    """Chooses which of the texts centred at these places are printed, so that none touches the one before."""
    printed: list[int] = []
    for index, (place, size) in enumerate(zip(places, sizes, strict=True)):
        if not printed or abs(place - places[printed[-1]]) >= (size + sizes[printed[-1]]) / 2 + gap:
            printed.append(index)
    return printed


class Chart(Protocol):
    """Anything that can paint itself on a canvas."""

    def paint(self, canvas: "Canvas") -> None:
        """Starts a page of its own, and as many more as it needs."""


@dataclass(frozen=True)
class Charts:
    """The charts of one figure, which are the `drawing` of its table."""

    description: str
    charts: tuple[Chart, ...]

    def pages(self, width: int, height: int, font: str, size: int) -> list[bytes]:
        """Paints the charts, and gives a PNG picture for each page. `width` and `height` are in twips."""
        from tlf.figures.draw.canvas import png

        with matplotlib_defaults():
            pages = self.painted(width / 20, height / 20, font, size).pages
            return [png(pages.pop(0)) for _ in range(len(pages))]  # each holds its pixels until it is let go

    def painted(self, width: float, height: float, font: str, size: int) -> "Canvas":
        """Paints the charts a point smaller than the page's text, and smaller still if that avoids a squeeze."""
        from tlf.figures.draw.canvas import Canvas

        font_families, missing = choose_families(font, characters_in(self.charts))
        attempts: list[Canvas] = []
        for points in range(max(size - 1, SMALLEST_FONT), SMALLEST_FONT - 1, -1):
            canvas = Canvas(width, height, font_families, points, missing)
            try:
                for chart in self.charts:
                    chart.paint(canvas)
            except NoRoom:
                continue
            if not canvas.squeezed:
                return canvas
            attempts.append(canvas)
        if not attempts:
            raise Invalid("the figure does not fit its page. Shorten labels, titles or footnotes, or show less in it.")
        return min(attempts, key=lambda canvas: canvas.squeezed)


def characters_in(value: object) -> set[str]:
    """Collects the characters of all texts in a chart, at any depth, so that fonts can be chosen for them."""
    if isinstance(value, str):
        return set(value)
    if is_dataclass(value):
        return characters_in(list(vars(value).values()))
    if isinstance(value, tuple | list):
        return set().union(*(characters_in(member) for member in value if not isinstance(member, float)))
    return set()


@contextmanager
def matplotlib_defaults() -> Iterator[None]:
    """Sets aside the user's matplotlibrc, and matplotlib's remarks on a fall-back font that has no bold."""
    import matplotlib

    def quiet(record: logging.LogRecord) -> bool:
        return "font weight" not in record.getMessage()

    log = logging.getLogger("matplotlib.font_manager")
    log.addFilter(quiet)
    try:
        with matplotlib.rc_context():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update({"text.hinting": "none", "hatch.linewidth": 0.4})
            yield
    finally:
        log.removeFilter(quiet)
