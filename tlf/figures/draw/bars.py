"""A chart of stacked bars of 100%, each divided into ordered categories."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tlf.figures.draw.chart import GAP, Axis, spaced
from tlf.figures.draw.primitives import Box, NoRoom

if TYPE_CHECKING:
    from tlf.figures.draw.canvas import Canvas

_SWATCH = 16.0  # the width of a category's sample in the legend
_HATCHES = ("", "////", "", "\\\\\\\\")
_BLACK, _WHITE = 0.0, 1.0


@dataclass(frozen=True)
class BarSegment:
    """One category's segment of a bar."""

    category: int
    percent: float
    texts: tuple[str, ...]  # the first that fits is printed


@dataclass(frozen=True)
class Bar:
    """One bar, such as that of an arm at a visit."""

    label: str
    segments: tuple[BarSegment, ...]


@dataclass(frozen=True)
class StackedBars:
    """Groups of horizontal stacked bars, each group with a heading, under a legend of the categories."""

    title: str  # of the legend
    categories: tuple[str, ...]
    groups: tuple[tuple[str, tuple[Bar, ...]], ...]
    axis: Axis
    missing: int | None = None  # the category that is outside the order
    dark_first: bool = False

    def paint(self, canvas: "Canvas") -> None:
        """Paints the groups on as few pages as hold them, with the legend and the axis on each."""
        headings = [heading for heading, _ in self.groups]
        labels = [bar.label for _, bars in self.groups for bar in bars]
        heading_width = min(canvas.measure(*headings, bold=True) + 1, canvas.width / 7)
        label_width = min(canvas.measure(*labels) + 1, canvas.width / 3.5)
        left, right = heading_width + label_width + 2 * GAP, canvas.width - canvas.measure("100") / 2 - 2
        axis_label = canvas.wrap(self.axis.label, right - left)
        bottom = canvas.height - 6 - (1 + len(axis_label)) * canvas.leading

        # The pitch is the distance from bar to bar. It must hold a bar's label, and its share of the group's heading.
        bars_in_group = len(self.groups[0][1])
        label_lines = max(len(canvas.wrap(label, label_width)) for label in labels)
        heading_lines = max(len(canvas.wrap(heading, heading_width, bold=True)) for heading in headings)
        least_pitch = max(label_lines * canvas.leading + 3, heading_lines * canvas.leading / bars_in_group)
        top = self._start_page(canvas)
        most_groups = int((bottom - top) // (bars_in_group * least_pitch + GAP))
        if not most_groups:
            raise NoRoom
        page_count = math.ceil(len(self.groups) / most_groups)
        groups_on_page = math.ceil(len(self.groups) / page_count)  # so that pages are equally full
        pitch = min(((bottom - top) / groups_on_page - GAP) / bars_in_group, max(least_pitch, 4.5 * canvas.leading))

        for first in range(0, len(self.groups), groups_on_page):
            y = top if first == 0 else self._start_page(canvas)
            for heading, bars in self.groups[first : first + groups_on_page]:
                lines = canvas.wrap(heading, heading_width, bold=True)
                canvas.text(1, y + (bars_in_group * pitch - len(lines) * canvas.leading) / 2, lines, bold=True)
                for bar in bars:
                    lines = canvas.wrap(bar.label, label_width)
                    canvas.text(left - GAP / 2, y + (pitch - len(lines) * canvas.leading) / 2, lines, "right")
                    self._paint_bar(canvas, bar, (left, y + pitch * 0.08, right, y + pitch * 0.92))
                    y += pitch
                y += GAP
            self._paint_axis(canvas, left, right, y - GAP / 2, axis_label)

    def _fill(self, canvas: "Canvas", category: int, box: Box) -> float:
        """Fills a rectangle in a category's shade, from light to dark, and gives the grey.

        Beyond five greys the eye cannot match them with the legend, so every other one is then hatched.
        """
        ordered = [index for index in range(len(self.categories)) if index != self.missing]
        if category == self.missing:
            canvas.box(box, 1, hatch="xxxx", hatchcolor="0.3")
            return 1
        rank = ordered.index(category)
        rank = len(ordered) - 1 - rank if self.dark_first else rank
        lightest = 0.94 if self.missing is None else 0.82  # clearly not the white of the missing
        grey = lightest - (lightest - 0.14) * rank / max(len(ordered) - 1, 1)
        hatch = _HATCHES[rank % len(_HATCHES)] if len(ordered) > 5 else ""
        canvas.box(box, grey, hatch=hatch, hatchcolor="0.2" if grey > 0.5 else "white")
        return grey

    def _paint_bar(self, canvas: "Canvas", bar: Bar, box: Box) -> None:
        left, top, right, bottom = box
        x = left
        for segment in bar.segments:
            width = (right - left) * segment.percent / 100
            grey = self._fill(canvas, segment.category, (x, top, x + width, bottom))
            for text in segment.texts:
                lines, text_width = text.splitlines(), canvas.measure(text) + 2
                text_height = len(lines) * canvas.leading
                if text_width + 1 <= width and text_height <= bottom - top + 1:
                    middle, y = x + width / 2, (top + bottom - text_height) / 2
                    clear = min(text_width + 3, width - 1) / 2  # half the width that is kept free of hatching
                    canvas.box(
                        (middle - clear, max(y, top + 1), middle + clear, min(y + text_height, bottom - 1)),
                        grey,
                        edge=False,
                    )
                    canvas.text(middle, y, lines, "center", grey=_WHITE if grey < 0.5 else _BLACK)
                    break
            x += width

    def _start_page(self, canvas: "Canvas") -> float:
        """Starts a page with the legend, and gives the top of the room under it."""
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

    def _paint_axis(self, canvas: "Canvas", left: float, right: float, y: float, label: list[str]) -> None:
        canvas.line([(left, y), (right, y)])
        places = [self.axis.place(value, left, right) for value, _ in self.axis.ticks]
        for index in spaced(places, [canvas.measure(text) for _, text in self.axis.ticks], 3):
            canvas.line([(places[index], y), (places[index], y + 3)])
            canvas.text(places[index], y + 4, [self.axis.ticks[index][1]], "center")
        canvas.text((left + right) / 2, y + 4 + canvas.leading, label, "center")
