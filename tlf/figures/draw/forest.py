"""A forest plot: estimates with their confidence intervals, a line each, between columns of text."""

from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import TYPE_CHECKING

from tlf.figures.draw.chart import GAP, Axis, spaced
from tlf.figures.draw.primitives import NoRoom, Pen

if TYPE_CHECKING:
    from tlf.figures.draw.canvas import Canvas

_INDENT, _CONTINUED = 9.0, "(continued)"


@dataclass(frozen=True)
class ForestLine:
    """One line of a forest plot: its texts, and the interval to draw."""

    texts: tuple[str, ...]  # for each column
    indent: int = 0
    heading: bool = False
    interval: tuple[float | None, float | None, float | None] = (None, None, None)  # estimate, lower, upper
    pen: Pen = field(default_factory=Pen)
    follows: bool = False  # a further line for the label above, which it stays with


@dataclass(frozen=True)
class Forest:
    """A forest plot: the headings of its columns of text, its lines, and its axis."""

    columns: tuple[str, ...]
    labels: int  # the leading columns that hold words, not numbers
    before: int  # the columns to the left of the axis
    entries: tuple[ForestLine, ...]
    axis: Axis
    reference: float | None = None
    favours: tuple[str, ...] = ()  # left and right of the reference

    def paint(self, canvas: "Canvas") -> None:
        """Shares the page's width between the texts and the axis, and paints as many pages as the lines need."""
        widths = [self._width(canvas, column) for column in range(len(self.columns))]
        usable = canvas.width - GAP * (len(widths) + 2) - 2
        # Words can wrap and numbers cannot, so the labels give way until the axis has a quarter of the page.
        for column in sorted(range(self.labels), key=widths.__getitem__, reverse=True):
            lacking = sum(widths) + canvas.width / 4 - usable
            widths[column] = min(widths[column], max(widths[column] - lacking, canvas.width / 7))
        axis_width = usable - sum(widths)
        if axis_width < 90:
            raise NoRoom
        if axis_width < canvas.width / 5:
            canvas.squeezed += 1
        edges = accumulate((width + GAP for width in widths[:-1]), initial=1.0)
        lefts = [edge + (axis_width + 3 * GAP) if column >= self.before else edge for column, edge in enumerate(edges)]
        start = lefts[self.before] - axis_width - 2 * GAP
        layout = _Layout(self, canvas, widths, lefts, start, start + axis_width)
        for entries in layout.pages():
            layout.paint(entries)

    def _width(self, canvas: "Canvas", column: int) -> float:
        """Gives the width that a column of text would like."""
        if column == 0:
            labels = [
                canvas.measure(entry.texts[0], bold=entry.heading) + _INDENT * entry.indent for entry in self.entries
            ]
            cells = max(*labels, canvas.measure(f"M {_CONTINUED}", bold=True) + _INDENT)
        else:
            cells = canvas.measure(*(entry.texts[column] for entry in self.entries))
        heading = self.columns[column]
        wanted = max(cells, min(canvas.measure(heading), 8 * canvas.size), canvas.narrowest(heading))
        most = canvas.width / (3 + self.labels) if column < self.labels else max(cells, 10 * canvas.size)
        return max(min(wanted, most), canvas.size) + 4


@dataclass(frozen=True)
class _Layout:
    """A forest plot with its columns placed. Its axis runs from `start` to `end`."""

    forest: Forest
    canvas: "Canvas"
    widths: list[float]
    lefts: list[float]
    start: float
    end: float

    def place(self, value: float) -> float:
        """Gives a value's position on the page, or that of the end of the axis which it lies beyond."""
        axis = self.forest.axis
        return axis.place(min(max(value, axis.low), axis.high), self.start, self.end)

    def cells(self, entry: ForestLine) -> list[list[str]]:
        """Wraps each text of a line to its column."""
        label = self.canvas.wrap(entry.texts[0], self.widths[0] - _INDENT * entry.indent, entry.heading)
        return [label, *map(self.canvas.wrap, entry.texts[1:], self.widths[1:])]

    def height(self, entry: ForestLine) -> float:
        return max(1, *map(len, self.cells(entry))) * self.canvas.leading + 1

    def foot(self) -> tuple[list[str], list[list[str]], float]:
        """Gives the axis's label, the words for each side, and the height that they take with the ticks."""
        forest, canvas = self.forest, self.canvas
        label = canvas.wrap(forest.axis.label, 2 * min(canvas.width - self.end, self.start) + self.end - self.start)
        middle = self.start if forest.reference is None else self.place(forest.reference)
        sides = [
            canvas.wrap(text, room - 30)
            for text, room in zip(forest.favours, (middle, canvas.width - middle), strict=False)
        ]
        return label, sides, 7 + (1 + len(label) + max(map(len, sides), default=0)) * canvas.leading

    def room(self) -> tuple[float, float]:
        """Gives the top and the bottom of the room for lines, between the headings and the axis."""
        top = self.height(ForestLine(self.forest.columns)) + 4
        return top, self.canvas.height - self.foot()[2]

    def pages(self) -> list[list[ForestLine]]:
        """Divides the lines among pages.

        A heading's lines stay together if a page can hold them; else they go on under the heading again.
        """
        top, bottom = self.room()
        page_room = room_left = bottom - top
        entries = self.forest.entries
        heights = [self.height(entry) for entry in entries]
        pages: list[list[ForestLine]] = [[]]
        parents: list[ForestLine] = []  # the lines that the current one stands under
        for index, entry in enumerate(entries):
            later = range(index + 1, len(entries))
            group_end = next((i for i in later if entries[i].indent <= entry.indent and not entries[i].follows), None)
            needed = sum(heights[index:group_end])
            if entry.follows or needed > page_room:
                kept_together = 2 if entry.heading else 1
                needed = sum(heights[index : index + kept_together])
            depth = entry.indent + 1 if entry.follows else entry.indent
            parents = [parent for parent in parents if parent.indent < depth]
            if needed > room_left and pages[-1]:
                pages.append([_continued(parent) for parent in parents])
                room_left = page_room - sum(map(self.height, pages[-1]))
            if heights[index] > room_left:
                raise NoRoom
            pages[-1].append(entry)
            room_left -= heights[index]
            if not entry.follows:
                parents.append(entry)
        return pages

    def paint(self, entries: list[ForestLine]) -> None:
        """Paints one page."""
        forest, canvas = self.forest, self.canvas
        canvas.page()
        top, bottom = self.room()
        self._paint_texts(ForestLine(forest.columns), top - 2, at_bottom=True)
        canvas.line([(0, top - 1), (canvas.width, top - 1)])
        used = sum(map(self.height, entries))
        extra = min((bottom - top - used) / len(entries), canvas.leading)
        bottom = top + used + extra * len(entries)
        if forest.reference is not None and forest.axis.holds(forest.reference):
            x = self.place(forest.reference)
            canvas.line([(x, top), (x, bottom)], Pen(0.35, (4, 3), width=0.6))
        for entry in entries:
            self._paint_texts(entry, top + extra / 2)
            self._paint_interval(entry, top + (extra + canvas.leading) / 2)
            top += self.height(entry) + extra
        self._paint_axis(bottom)

    def _paint_texts(self, entry: ForestLine, y: float, at_bottom: bool = False) -> None:
        """Paints a line's texts. `y` is their top, or with `at_bottom` their bottom."""
        for column, lines in enumerate(self.cells(entry)):
            x = self.lefts[column]
            top = y - len(lines) * self.canvas.leading if at_bottom else y
            if column >= self.forest.labels:
                self.canvas.text(x + self.widths[column] / 2, top, lines, "center")
            elif column == 0:
                self.canvas.text(x + _INDENT * entry.indent, top, lines, bold=entry.heading)
            else:
                self.canvas.text(x, top, lines)

    def _paint_interval(self, entry: ForestLine, y: float) -> None:
        """Paints an estimate and its limits. A value beyond the axis is shown by an arrow."""
        canvas, axis, pen = self.canvas, self.forest.axis, Pen(entry.pen.grey, width=0.9)
        values = [value for value in entry.interval if value is not None]
        if values:
            canvas.line([(self.place(min(values)), y), (self.place(max(values)), y)], pen)
        for index, value in enumerate(entry.interval):
            if value is not None and not axis.holds(value):
                x = self.place(value)
                canvas.arrow(x + (-1 if value < axis.low else 1), y, "left" if value < axis.low else "right", pen.grey)
            elif value is not None and index > 0:  # a limit, not the estimate
                canvas.line([(self.place(value), y - 2), (self.place(value), y + 2)], pen)
        if (estimate := entry.interval[0]) is not None and axis.holds(estimate):
            canvas.marks([(self.place(estimate), y)], entry.pen, 4.8)

    def _paint_axis(self, y: float) -> None:
        canvas, ticks = self.canvas, self.forest.axis.ticks
        label, sides, _ = self.foot()
        canvas.line([(self.start, y), (self.end, y)])
        places = [self.place(value) for value, _ in ticks]
        for place in places:
            canvas.line([(place, y), (place, y + 3)])
        for index in spaced(places, [canvas.measure(text) for _, text in ticks], 3):
            canvas.text(places[index], y + 4, [ticks[index][1]], "center")
        y = canvas.text((self.start + self.end) / 2, y + 4 + canvas.leading, label, "center")
        if sides and self.forest.reference is not None:
            middle, level = self.place(self.forest.reference), y + canvas.leading / 2
            for lines, sign in zip(sides, (-1, 1), strict=True):
                canvas.text(middle + sign * 8, y, lines, "left" if sign > 0 else "right")
                tip = middle + sign * (canvas.measure(*lines) + 27)
                canvas.line([(tip - sign * 15, level), (tip - sign * 2, level)])
                canvas.arrow(tip, level, "right" if sign > 0 else "left")


def _continued(entry: ForestLine) -> ForestLine:
    """Repeats a line's label at the top of a new page, without its numbers."""
    blank = [""] * (len(entry.texts) - 1)
    return replace(entry, texts=(f"{entry.texts[0]} {_CONTINUED}", *blank), interval=(None, None, None))
