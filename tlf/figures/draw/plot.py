"""Lines between two axes. The key stands above and the numbers beneath, where no line can run through them."""

import math
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

from tlf.figures.draw.chart import GAP, Axis, spaced
from tlf.figures.draw.primitives import Box, NoRoom, Pen, Point

if TYPE_CHECKING:
    from tlf.figures.draw.canvas import Canvas

Range = tuple[float, float, float]  # x, lower and upper; not a number where there are none
_SAMPLE, _TICK, _INSET, _MARK = 30.0, 3.0, 5.0, 4.0


@dataclass(frozen=True)
class Series:
    label: str
    pen: Pen
    points: tuple[Point, ...] = ()
    steps: bool = False  # a value holds until the next point
    marks: tuple[Point, ...] = ()
    band: tuple[Range, ...] = ()
    whiskers: tuple[Range, ...] = ()
    columns: tuple[Range, ...] = ()  # left, right and height
    key: tuple[str, ...] = ()  # under the plot's `key`
    beneath: tuple[str, ...] = ()  # for each tick
    name: str = ""  # stands before `beneath`


@dataclass(frozen=True)
class Plot:
    heading: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    key: tuple[str, ...] = ()  # headings of the numbers beside the series' labels
    remarks: tuple[str, ...] = ()
    beneath: str = ""
    reference: float | None = None

    def paint(self, canvas: "Canvas") -> None:
        top = canvas.page(self.heading)
        top = _key_table(self, canvas, top) if self.key else _key_line(self, canvas, top)
        top = canvas.text(1, top, canvas.wrap(" ".join(self.remarks), canvas.width - 2)) + GAP
        counted = [series for series in self.series if series.beneath] if self.beneath else []
        texts = [[text, *(series.beneath[i] for series in counted)] for i, (_, text) in enumerate(self.x.ticks)]
        first, last = (canvas.measure(*texts[i]) / 2 if texts else 0 for i in (0, -1))
        # Long names would take the plot's room, and the key says whose line is whose.
        names = canvas.measure(*(series.name for series in counted))
        named = names < canvas.width / 4.5
        stub = _SAMPLE + GAP / 2 + names * named + GAP + first - _INSET if counted else 0
        numbers = canvas.measure(*(text for _, text in self.y.ticks)) + _TICK + 2
        left, right = max(stub, numbers + 2 * canvas.leading + GAP), canvas.width - max(last - _INSET, 0) - 2
        places = [self.x.place(value, left + _INSET, right - _INSET) for value, _ in self.x.ticks]
        labels, upright = _tick_labels(self.x, places, canvas)
        widths = [len(lines) * canvas.size if upright else canvas.measure(*lines) for lines in labels]
        widths = [max(width, canvas.measure(*column[1:])) for width, column in zip(widths, texts, strict=True)]
        kept = spaced(places, widths, 2)
        canvas.squeezed += len(places) - len(kept)
        depth = max((canvas.measure(*lines) if upright else len(lines) * canvas.leading for lines in labels), default=0)
        x_label = canvas.wrap(self.x.label, right - left)
        below = _TICK + 2 + depth + (len(x_label) + len(counted) + bool(counted)) * canvas.leading + 2
        frame = left, top, right, (bottom := canvas.height - below)
        if bottom - top < 70:
            raise NoRoom
        canvas.squeezed += int(max(0.45 * canvas.height - (bottom - top), 0))
        _y_axis(self.y, canvas, frame, numbers)
        _series(self, canvas, frame)
        canvas.line([(left, top), (left, bottom), (right, bottom)])
        for place in places:
            canvas.line([(place, bottom), (place, bottom + _TICK)])
        y = bottom + _TICK + 2
        for index in kept:
            if upright:
                canvas.upright(places[index] - len(labels[index]) * canvas.leading / 2, y, labels[index], "right")
            else:
                canvas.text(places[index], y, labels[index], "center")
        y = canvas.text((left + right) / 2, y + depth, x_label, "center")
        if counted:
            crowded = ", where there is room" * (len(kept) < len(places))
            y = canvas.text(1, y, [self.beneath + crowded], bold=True)
        for series in counted:
            _sample(series, canvas, 1, y)
            canvas.text(_SAMPLE + GAP / 2, y, [series.name] * named)
            for index in kept:
                canvas.text(places[index], y, [series.beneath[index]], "center")
            y += canvas.leading


def _tick_labels(axis: Axis, places: list[float], canvas: "Canvas") -> tuple[list[list[str]], bool]:
    """On one line, else a word a line, else upright. Numbers are never turned: some are left out instead."""
    texts = [" ".join(text.split()) for _, text in axis.ticks]
    for labels in ([[text] for text in texts], [text.split() for text in texts]):
        if len(spaced(places, [canvas.measure(*lines) for lines in labels], 4)) == len(places):
            return labels, False
    return [[text] for text in texts], any(character.isalpha() for text in texts for character in text)


def _y_axis(axis: Axis, canvas: "Canvas", frame: Box, numbers: float) -> None:
    left, top, _, bottom = frame
    places = [axis.place(value, bottom - _INSET, top + _INSET) for value, _ in axis.ticks]
    for index in spaced(places, [canvas.size] * len(places), 1):
        canvas.line([(left - _TICK, places[index]), (left, places[index])])
        canvas.text(left - _TICK - 2, places[index] - canvas.leading / 2, [axis.ticks[index][1]], "right")
    lines = canvas.wrap(axis.label, bottom - top)
    if (start := left - numbers - GAP / 2 - len(lines) * canvas.leading) < 0:
        raise NoRoom
    canvas.upright(start, (top + bottom) / 2, lines)


def _series(plot: Plot, canvas: "Canvas", frame: Box) -> None:
    left, top, right, bottom = frame
    # Whiskers at one visit stand side by side.
    places = [plot.x.place(value, left, right) for value, _ in plot.x.ticks]
    apart = min([4, *((b - a) / (len(plot.series) + 1) for a, b in pairwise(places))])
    apart *= any(series.whiskers for series in plot.series)
    clip = frame if apart else (left + _INSET - 1, top + _INSET - 1, right - _INSET + 1, bottom - _INSET + 1)

    def at(x: float, y: float, shift: float = 0) -> Point:
        return plot.x.place(x, left + _INSET, right - _INSET) + shift, plot.y.place(y, bottom - _INSET, top + _INSET)

    if plot.reference is not None and plot.y.holds(plot.reference):
        level = at(0, plot.reference)[1]
        canvas.line([(left, level), (right, level)], Pen(0.6, width=0.5))
    for series in plot.series:
        for start, end, height in series.columns:
            canvas.box((*at(start, height), *at(end, 0)), 0.75, at(end, 0)[0] - at(start, 0)[0] > 3, clip)
        edges = [_path([(x, limits[side]) for x, *limits in series.band], series.steps) for side in (0, 1)]
        for known, run in groupby(zip(*edges, strict=True), lambda pair: not math.isnan(pair[0][1] + pair[1][1])):
            lower, upper = zip(*run, strict=True)
            if known:
                canvas.shape([at(*point) for point in (*lower, *upper[::-1])], 0, clip=clip, alpha=0.08)
        for edge in edges:
            canvas.line([at(*point) for point in edge], replace(series.pen, width=0.45), clip)
    for index, series in enumerate(plot.series):
        shift = apart * (index - (len(plot.series) - 1) / 2)
        canvas.line([at(*point, shift) for point in _path(series.points, series.steps)], series.pen, clip)
        thin = Pen(series.pen.grey, width=0.7)
        for x, low, high in series.whiskers:
            canvas.line([at(x, low, shift), at(x, high, shift)], thin, clip)
            for end in (low, high):
                canvas.line([at(x, end, shift - 1.8), at(x, end, shift + 1.8)], thin, clip)
        marks = [at(x, y, shift) for x, y in series.marks if plot.x.holds(x) and plot.y.holds(y)]
        canvas.marks(marks, series.pen, _MARK if len(marks) < 150 else _MARK / 1.6)


def _path(points: list[Point] | tuple[Point, ...], steps: bool) -> list[Point]:
    if not steps:
        return list(points)
    return [*points[:1], *(corner for (_, held), (x, y) in pairwise(points) for corner in ((x, held), (x, y)))]


def _sample(series: Series, canvas: "Canvas", x: float, top: float) -> None:
    y = top + canvas.leading / 2
    if series.columns:
        canvas.box((x + _SAMPLE / 2, y - 3, x + _SAMPLE - 2, y + 3), 0.75)
    else:
        canvas.line([(x, y), (x + _SAMPLE - 2, y)], series.pen)
        canvas.marks([(x + _SAMPLE / 2 - 1, y)], series.pen, _MARK)


def _key_line(plot: Plot, canvas: "Canvas", top: float) -> float:
    x, bottom = 1.0, top
    for series in plot.series:
        lines = canvas.wrap(series.label, canvas.width - _SAMPLE - GAP)
        width = _SAMPLE + GAP / 2 + canvas.measure(*lines)
        if x + width > canvas.width:
            x, top = 1, bottom
        _sample(series, canvas, x, top)
        bottom = max(bottom, canvas.text(x + _SAMPLE + GAP / 2, top, lines))
        x += width + 2 * GAP
    return bottom


def _key_table(plot: Plot, canvas: "Canvas", top: float) -> float:
    start = _SAMPLE + GAP / 2
    wanted = canvas.measure(*(series.label for series in plot.series))
    least = [
        max(canvas.narrowest(heading), canvas.measure(*(series.key[index] for series in plot.series)))
        for index, heading in enumerate(plot.key)
    ]
    room = canvas.width - start - sum(least) - 1.5 * GAP * len(least) - 2
    if room < min(wanted, 80):
        raise NoRoom
    lacking = [max(canvas.measure(heading) - width, 0) for heading, width in zip(plot.key, least, strict=True)]

    def beside(labels: float) -> list[float]:
        share = min((room - labels) / (sum(lacking) or 1), 1)
        return [max(width + share * more, canvas.size) for width, more in zip(least, lacking, strict=True)]

    def depth(labels: float) -> int:
        headings = max(map(len, map(canvas.wrap, plot.key, beside(labels))))
        return headings + sum(len(canvas.wrap(series.label, labels)) for series in plot.series)

    # Labels and headings share the room in whichever way takes the fewest lines.
    labels = min((max(min(wanted, room * share), 80 * (wanted > 80)) for share in (1, 0.9, 0.8, 0.7, 0.6)), key=depth)
    widths = beside(labels)
    centres = [start + labels + sum(widths[:i]) + 1.5 * GAP * (i + 1) + w / 2 for i, w in enumerate(widths)]
    headings = list(map(canvas.wrap, plot.key, widths))
    top += max(map(len, headings)) * canvas.leading
    for centre, lines in zip(centres, headings, strict=True):
        canvas.text(centre, top - len(lines) * canvas.leading, lines, "center")
    canvas.line([(1, top + 1), (centres[-1] + widths[-1] / 2, top + 1)], Pen(width=0.4))
    top += 2
    for series in plot.series:
        _sample(series, canvas, 1, top)
        for centre, text in zip(centres, series.key, strict=True):
            canvas.text(centre, top, [text], "center")
        top = canvas.text(start, top, canvas.wrap(series.label, labels))
    return top
