"""A plot of lines between two axes. The legend stands above and the counts beneath, where no line can cross them."""

import math
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

from tlf.figures.draw.chart import GAP, Axis, spaced
from tlf.figures.draw.primitives import Box, NoRoom, Pen, Point

if TYPE_CHECKING:
    from tlf.figures.draw.canvas import Canvas

Range = tuple[float, float, float]  # x, lower and upper; not a number where there are none
_SAMPLE = 30.0  # the width of a series' sample of line in the legend
_TICK = 3.0
_INSET = 5.0  # between the frame and the ends of the axes
_MARK = 4.0  # the size of a marker


@dataclass(frozen=True)
class Series:
    """What a plot shows of one arm or group."""

    label: str
    pen: Pen
    points: tuple[Point, ...] = ()
    steps: bool = False  # a value holds until the next point
    marks: tuple[Point, ...] = ()
    band: tuple[Range, ...] = ()  # a shaded confidence band
    whiskers: tuple[Range, ...] = ()
    columns: tuple[Range, ...] = ()  # vertical bars, as left, right and height
    key: tuple[str, ...] = ()  # its numbers in the legend, under the plot's `key`
    beneath: tuple[str, ...] = ()  # a count for each tick, such as the number at risk
    name: str = ""  # stands before `beneath`


@dataclass(frozen=True)
class Plot:
    """Series over one pair of axes, such as Kaplan-Meier curves or means by visit."""

    heading: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    key: tuple[str, ...] = ()  # headings of the numbers beside the series' labels
    remarks: tuple[str, ...] = ()
    beneath: str = ""  # the heading of the counts under the axis
    reference: float | None = None  # the y of a horizontal line

    def paint(self, canvas: "Canvas") -> None:
        """Paints one page: the legend, the frame with its series, and the counts under the x axis."""
        top = canvas.page(self.heading)
        top = _paint_legend_table(self, canvas, top) if self.key else _paint_legend(self, canvas, top)
        top = canvas.text(1, top, canvas.wrap(" ".join(self.remarks), canvas.width - 2)) + GAP

        # The left and right of the frame leave room for the y axis, and for what stands under the outer ticks.
        counted = [series for series in self.series if series.beneath] if self.beneath else []
        under_ticks = [[text, *(series.beneath[i] for series in counted)] for i, (_, text) in enumerate(self.x.ticks)]
        left_overhang = canvas.measure(*under_ticks[0]) / 2 if under_ticks else 0
        right_overhang = canvas.measure(*under_ticks[-1]) / 2 if under_ticks else 0
        name_width = canvas.measure(*(series.name for series in counted))
        # Long names would take the plot's room, and the legend says whose line is whose.
        shows_names = name_width < canvas.width / 4.5
        if not shows_names:
            name_width = 0
        stub_width = _SAMPLE + GAP / 2 + name_width + GAP + left_overhang - _INSET if counted else 0
        y_tick_width = canvas.measure(*(text for _, text in self.y.ticks)) + _TICK + 2
        left = max(stub_width, y_tick_width + 2 * canvas.leading + GAP)
        right = canvas.width - max(right_overhang - _INSET, 0) - 2

        # Only those ticks are labelled whose texts and counts do not touch.
        places = [self.x.place(value, left + _INSET, right - _INSET) for value, _ in self.x.ticks]
        labels, upright = _tick_labels(self.x, places, canvas)
        widths = [len(lines) * canvas.size if upright else canvas.measure(*lines) for lines in labels]
        widths = [max(width, canvas.measure(*texts[1:])) for width, texts in zip(widths, under_ticks, strict=True)]
        labelled = spaced(places, widths, 2)
        canvas.squeezed += len(places) - len(labelled)

        # The bottom of the frame leaves room for the tick labels, the axis's label, and the counts with their heading.
        label_heights = [canvas.measure(*lines) if upright else len(lines) * canvas.leading for lines in labels]
        label_height = max(label_heights, default=0)
        x_label = canvas.wrap(self.x.label, right - left)
        count_lines = len(counted) + 1 if counted else 0
        bottom = canvas.height - (_TICK + 2 + label_height + (len(x_label) + count_lines) * canvas.leading + 2)
        if bottom - top < 70:
            raise NoRoom
        canvas.squeezed += int(max(0.45 * canvas.height - (bottom - top), 0))

        frame = left, top, right, bottom
        _paint_y_axis(self.y, canvas, frame, y_tick_width)
        _paint_series(self, canvas, frame)
        canvas.line([(left, top), (left, bottom), (right, bottom)])
        for place in places:
            canvas.line([(place, bottom), (place, bottom + _TICK)])
        y = bottom + _TICK + 2
        for index in labelled:
            if upright:
                canvas.upright(places[index] - len(labels[index]) * canvas.leading / 2, y, labels[index], "right")
            else:
                canvas.text(places[index], y, labels[index], "center")
        y = canvas.text((left + right) / 2, y + label_height, x_label, "center")
        if counted:
            heading = f"{self.beneath}, where there is room" if len(labelled) < len(places) else self.beneath
            y = canvas.text(1, y, [heading], bold=True)
        for series in counted:
            _paint_sample(series, canvas, 1, y)
            if shows_names:
                canvas.text(_SAMPLE + GAP / 2, y, [series.name])
            for index in labelled:
                canvas.text(places[index], y, [series.beneath[index]], "center")
            y += canvas.leading


def _tick_labels(axis: Axis, places: list[float], canvas: "Canvas") -> tuple[list[list[str]], bool]:
    """Gives the lines of each tick's label, and whether they are turned upright.

    They stand on one line, else a word a line, else upright. Numbers are never turned: some are left out instead.
    """
    texts = [" ".join(text.split()) for _, text in axis.ticks]
    for labels in ([[text] for text in texts], [text.split() for text in texts]):
        if len(spaced(places, [canvas.measure(*lines) for lines in labels], 4)) == len(places):
            return labels, False
    return [[text] for text in texts], any(character.isalpha() for text in texts for character in text)


def _paint_y_axis(axis: Axis, canvas: "Canvas", frame: Box, tick_width: float) -> None:
    left, top, _, bottom = frame
    places = [axis.place(value, bottom - _INSET, top + _INSET) for value, _ in axis.ticks]
    for index in spaced(places, [canvas.size] * len(places), 1):
        canvas.line([(left - _TICK, places[index]), (left, places[index])])
        canvas.text(left - _TICK - 2, places[index] - canvas.leading / 2, [axis.ticks[index][1]], "right")
    lines = canvas.wrap(axis.label, bottom - top)
    start = left - tick_width - GAP / 2 - len(lines) * canvas.leading
    if start < 0:
        raise NoRoom
    canvas.upright(start, (top + bottom) / 2, lines)


def _paint_series(plot: Plot, canvas: "Canvas", frame: Box) -> None:
    """Paints the reference line, then all bars and bands, and over them the lines, whiskers and markers."""
    left, top, right, bottom = frame
    # Whiskers at one visit stand side by side.
    places = [plot.x.place(value, left, right) for value, _ in plot.x.ticks]
    spacing = 0.0
    if any(series.whiskers for series in plot.series):
        spacing = min([4, *((b - a) / (len(plot.series) + 1) for a, b in pairwise(places))])
    clip = frame if spacing else (left + _INSET - 1, top + _INSET - 1, right - _INSET + 1, bottom - _INSET + 1)

    def on_page(x: float, y: float, shift: float = 0) -> Point:
        return plot.x.place(x, left + _INSET, right - _INSET) + shift, plot.y.place(y, bottom - _INSET, top + _INSET)

    if plot.reference is not None and plot.y.holds(plot.reference):
        level = on_page(0, plot.reference)[1]
        canvas.line([(left, level), (right, level)], Pen(0.6, width=0.5))
    for series in plot.series:
        for start, end, height in series.columns:
            wide_enough_for_edge = on_page(end, 0)[0] - on_page(start, 0)[0] > 3
            canvas.box((*on_page(start, height), *on_page(end, 0)), 0.75, wide_enough_for_edge, clip)
        lower_edge = _path([(x, lower) for x, lower, _ in series.band], series.steps)
        upper_edge = _path([(x, upper) for x, _, upper in series.band], series.steps)
        for has_limits, stretch in groupby(zip(lower_edge, upper_edge, strict=True), _has_limits):
            if has_limits:
                lower, upper = zip(*stretch, strict=True)
                canvas.shape([on_page(*point) for point in (*lower, *upper[::-1])], 0, clip=clip, alpha=0.08)
        for edge in (lower_edge, upper_edge):
            canvas.line([on_page(*point) for point in edge], replace(series.pen, width=0.45), clip)
    for index, series in enumerate(plot.series):
        shift = spacing * (index - (len(plot.series) - 1) / 2)
        canvas.line([on_page(*point, shift) for point in _path(series.points, series.steps)], series.pen, clip)
        thin = Pen(series.pen.grey, width=0.7)
        for x, low, high in series.whiskers:
            canvas.line([on_page(x, low, shift), on_page(x, high, shift)], thin, clip)
            for end in (low, high):
                canvas.line([on_page(x, end, shift - 1.8), on_page(x, end, shift + 1.8)], thin, clip)
        marks = [on_page(x, y, shift) for x, y in series.marks if plot.x.holds(x) and plot.y.holds(y)]
        canvas.marks(marks, series.pen, _MARK if len(marks) < 150 else _MARK / 1.6)


def _has_limits(edge_points: tuple[Point, Point]) -> bool:
    (_, lower), (_, upper) = edge_points
    return not math.isnan(lower + upper)


def _path(points: list[Point] | tuple[Point, ...], steps: bool) -> list[Point]:
    """Gives the corners of a line through the points. With `steps`, a value holds until the next point."""
    if not steps:
        return list(points)
    corners = list(points[:1])
    for (_, previous_y), (x, y) in pairwise(points):
        corners += [(x, previous_y), (x, y)]
    return corners


def _paint_sample(series: Series, canvas: "Canvas", x: float, top: float) -> None:
    """Paints the short line or bar by which a series is recognised."""
    y = top + canvas.leading / 2
    if series.columns:
        canvas.box((x + _SAMPLE / 2, y - 3, x + _SAMPLE - 2, y + 3), 0.75)
    else:
        canvas.line([(x, y), (x + _SAMPLE - 2, y)], series.pen)
        canvas.marks([(x + _SAMPLE / 2 - 1, y)], series.pen, _MARK)


def _paint_legend(plot: Plot, canvas: "Canvas", top: float) -> float:
    """Paints a legend whose entries follow one another in lines, and gives its bottom."""
    x, bottom = 1.0, top
    for series in plot.series:
        lines = canvas.wrap(series.label, canvas.width - _SAMPLE - GAP)
        width = _SAMPLE + GAP / 2 + canvas.measure(*lines)
        if x + width > canvas.width:
            x, top = 1, bottom
        _paint_sample(series, canvas, x, top)
        bottom = max(bottom, canvas.text(x + _SAMPLE + GAP / 2, top, lines))
        x += width + 2 * GAP
    return bottom


def _paint_legend_table(plot: Plot, canvas: "Canvas", top: float) -> float:
    """Paints a legend as a table, with a row of numbers for each series, and gives its bottom."""
    start = _SAMPLE + GAP / 2
    widest_label = canvas.measure(*(series.label for series in plot.series))
    least_widths = [
        max(canvas.narrowest(heading), canvas.measure(*(series.key[index] for series in plot.series)))
        for index, heading in enumerate(plot.key)
    ]
    room = canvas.width - start - sum(least_widths) - 1.5 * GAP * len(least_widths) - 2
    if room < min(widest_label, 80):
        raise NoRoom
    lacking = [max(canvas.measure(heading) - width, 0) for heading, width in zip(plot.key, least_widths, strict=True)]

    def column_widths(label_width: float) -> list[float]:
        share = min((room - label_width) / (sum(lacking) or 1), 1)
        return [max(width + share * lack, canvas.size) for width, lack in zip(least_widths, lacking, strict=True)]

    def line_count(label_width: float) -> int:
        headings = max(map(len, map(canvas.wrap, plot.key, column_widths(label_width))))
        return headings + sum(len(canvas.wrap(series.label, label_width)) for series in plot.series)

    # Labels and headings share the room in whichever way takes the fewest lines.
    narrowest = 80 if widest_label > 80 else 0
    label_width = min(
        (max(min(widest_label, room * share), narrowest) for share in (1, 0.9, 0.8, 0.7, 0.6)), key=line_count
    )
    widths = column_widths(label_width)
    centres = [start + label_width + sum(widths[:i]) + 1.5 * GAP * (i + 1) + w / 2 for i, w in enumerate(widths)]
    headings = list(map(canvas.wrap, plot.key, widths))
    top += max(map(len, headings)) * canvas.leading
    for centre, lines in zip(centres, headings, strict=True):
        canvas.text(centre, top - len(lines) * canvas.leading, lines, "center")
    canvas.line([(1, top + 1), (centres[-1] + widths[-1] / 2, top + 1)], Pen(width=0.4))
    top += 2
    for series in plot.series:
        _paint_sample(series, canvas, 1, top)
        for centre, text in zip(centres, series.key, strict=True):
            canvas.text(centre, top, [text], "center")
        top = canvas.text(start, top, canvas.wrap(series.label, label_width))
    return top
