"""Bars of 100%, each divided into ordered categories."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tlf.figures.draw.chart import GAP, Axis, spaced
from tlf.figures.draw.primitives import Box, NoRoom

if TYPE_CHECKING:
    from tlf.figures.draw.canvas import Canvas

_SWATCH = 16.0


@dataclass(frozen=True)
class Part:
    category: int
    percent: float
    texts: tuple[str, ...]  # the first that fits is printed


@dataclass(frozen=True)
class Bar:
    label: str
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Bars:
    title: str  # of the key
    categories: tuple[str, ...]
    groups: tuple[tuple[str, tuple[Bar, ...]], ...]
    axis: Axis
    missing: int | None = None  # the category that is outside the order
    dark_first: bool = False

    def paint(self, canvas: "Canvas") -> None:
        heads = min(canvas.measure(*(head for head, _ in self.groups), bold=True) + 1, canvas.width / 7)
        names = min(canvas.measure(*(bar.label for _, bars in self.groups for bar in bars)) + 1, canvas.width / 3.5)
        left, right = heads + names + 2 * GAP, canvas.width - canvas.measure("100") / 2 - 2
        label = canvas.wrap(self.axis.label, right - left)
        bottom = canvas.height - 6 - (1 + len(label)) * canvas.leading
        least = max(len(canvas.wrap(bar.label, names)) for _, bars in self.groups for bar in bars) * canvas.leading + 3
        size = len(self.groups[0][1])
        least = max(least, max(len(canvas.wrap(head, heads, True)) for head, _ in self.groups) * canvas.leading / size)
        top = self._key(canvas)
        if not (most := int((bottom - top) // (size * least + GAP))):
            raise NoRoom
        each = math.ceil(len(self.groups) / math.ceil(len(self.groups) / most))  # so that pages are equally full
        pitch = min(((bottom - top) / each - GAP) / size, max(least, 4.5 * canvas.leading))
        for first in range(0, len(self.groups), each):
            y = self._key(canvas) if first else top
            for head, bars in self.groups[first : first + each]:
                lines = canvas.wrap(head, heads, bold=True)
                canvas.text(1, y + (size * pitch - len(lines) * canvas.leading) / 2, lines, bold=True)
                for bar in bars:
                    lines = canvas.wrap(bar.label, names)
                    canvas.text(left - GAP / 2, y + (pitch - len(lines) * canvas.leading) / 2, lines, "right")
                    self._bar(canvas, bar, (left, y + pitch * 0.08, right, y + pitch * 0.92))
                    y += pitch
                y += GAP
            self._axis(canvas, left, right, y - GAP / 2, label)

    def _fill(self, canvas: "Canvas", category: int, box: Box) -> float:
        """Light to dark. Beyond five greys the eye cannot match them with the key, so every other one is hatched."""
        ordered = [index for index in range(len(self.categories)) if index != self.missing]
        if category == self.missing:
            canvas.box(box, 1, hatch="xxxx", hatchcolor="0.3")
            return 1
        rank = ordered.index(category)
        rank = len(ordered) - 1 - rank if self.dark_first else rank
        lightest = 0.94 if self.missing is None else 0.82  # clearly not the white of the missing
        grey = lightest - (lightest - 0.14) * rank / max(len(ordered) - 1, 1)
        hatch = ("", "////", "", "\\\\\\\\")[rank % 4] * (len(ordered) > 5)
        canvas.box(box, grey, hatch=hatch, hatchcolor="0.2" if grey > 0.5 else "white")
        return grey

    def _bar(self, canvas: "Canvas", bar: Bar, box: Box) -> None:
        left, top, right, bottom = box
        x = left
        for part in bar.parts:
            width = (right - left) * part.percent / 100
            grey = self._fill(canvas, part.category, (x, top, x + width, bottom))
            for text in part.texts:
                lines, wide = text.splitlines(), canvas.measure(text) + 2
                high = len(lines) * canvas.leading
                if wide + 1 <= width and high <= bottom - top + 1:
                    middle, y = x + width / 2, (top + bottom - high) / 2
                    clear = min(wide + 3, width - 1) / 2  # of hatching
                    canvas.box(
                        (middle - clear, max(y, top + 1), middle + clear, min(y + high, bottom - 1)), grey, False
                    )
                    canvas.text(middle, y, lines, "center", grey=float(grey < 0.5))
                    break
            x += width

    def _key(self, canvas: "Canvas") -> float:
        """Starts a page."""
        top = bottom = canvas.page(self.title)
        x = 1.0
        for category, label in enumerate(self.categories):
            lines = canvas.wrap(label, canvas.width - _SWATCH - GAP)
            width = _SWATCH + 3 + canvas.measure(*lines)
            if x + width > canvas.width:
                x, top = 1, bottom + 2
            self._fill(canvas, category, (x, top + 1, x + _SWATCH, top + canvas.leading - 1))
            bottom = max(bottom, canvas.text(x + _SWATCH + 3, top, lines))
            x += width + 1.5 * GAP
        return bottom + GAP

    def _axis(self, canvas: "Canvas", left: float, right: float, y: float, label: list[str]) -> None:
        canvas.line([(left, y), (right, y)])
        places = [self.axis.place(value, left, right) for value, _ in self.axis.ticks]
        for index in spaced(places, [canvas.measure(text) for _, text in self.axis.ticks], 3):
            canvas.line([(places[index], y), (places[index], y + 3)])
            canvas.text(places[index], y + 4, [self.axis.ticks[index][1]], "center")
        canvas.text((left + right) / 2, y + 4 + canvas.leading, label, "center")
