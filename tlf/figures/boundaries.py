"""A test statistic at each review, over information time and between its stopping boundaries."""

import math
from collections.abc import Iterable

from tlf.figures.axes import XOptions, YOptions, clipping_footnotes, linear_axis
from tlf.figures.block_results import ByStatistic, coordinate
from tlf.figures.draw.plot import Plot, Series
from tlf.figures.draw.primitives import Pen, Point
from tlf.figures.request import FigureContent, FigureRequest, block_for_drawing, options_of
from tlf.model.number_formats import number

_GAP = (math.nan, math.nan)  # breaks a line
_LEAST_Z_SHOWN = 3
_HIGHEST_BOUNDARY_SHOWN = 8  # an early O'Brien-Fleming boundary would leave no room for the rest


class BoundariesOptions(XOptions, YOptions):
    """The options of a figure of stopping boundaries, which are those of its axes."""


def boundaries(request: FigureRequest) -> FigureContent:
    """Makes the plot of one `reviews` block. Each boundary is drawn on both sides of 0, since the groups are masked."""
    options, block = request.options(BoundariesOptions), request.only_block("reviews")
    request.refuse(block, "rows", "statistics", "by")
    block_results = request.run_blocks([block_for_drawing(block, "subjects", options_of(block))])
    looks: dict[tuple[str, str], ByStatistic] = {}
    for result in block_results.results:
        looks.setdefault((result.at, result.term), {})[result.statistic] = result

    observed = _points(looks.values(), "information", "z")
    harm = _points(looks.values(), "harm_from", "harm_limit")
    efficacy = _points(looks.values(), "information", "boundary")
    efficacy += _points(looks.values(), "further_information", "further_boundary")
    end = max([1, *(time for time, _ in observed)])
    series = [Series("Test statistic at each review", Pen(marker="o"), tuple(observed), marks=tuple(observed))]
    if efficacy:
        both_sides = _mirrored(efficacy)
        marks = tuple(point for point in both_sides if point is not _GAP)
        series.append(Series("Efficacy boundary", Pen(0.2, (4, 2), "s", filled=False), both_sides, marks=marks))
    if harm:
        series.append(Series("Harm boundary", Pen(0.4, (1, 1.4)), _mirrored(_as_steps(harm, end))))

    heights = [abs(z) for _, z in observed + harm] + [min(z, _HIGHEST_BOUNDARY_SHOWN) for _, z in efficacy]
    top = max([_LEAST_Z_SHOWN, *heights])
    x_label, y_label = options.x_label or "Information time", options.y_label or block.label or "Z"
    x_axis = linear_axis(x_label, [0, end], options.x_limits, options.x_ticks, max_intervals=12)
    y_axis = linear_axis(y_label, [-top, top], options.y_limits, options.y_ticks, max_intervals=10)
    z_by_review = {review: look["z"] for (review, _), look in looks.items() if review and "z" in look}
    z_texts = (f"{review}: {'NE' if z.value is None else number(z.value, 2)}" for review, z in z_by_review.items())
    plot = Plot("", x_axis, y_axis, tuple(series), remarks=(f"Z by review. {'; '.join(z_texts)}.",), reference=0)
    return FigureContent(block_results, [plot], list(z_by_review.values()), clipping_footnotes([plot]))


def _points(looks: Iterable[ByStatistic], x_statistic: str, y_statistic: str) -> list[Point]:
    """Gives a point for each look that has both statistics."""
    pairs = ((coordinate(look.get(x_statistic)), coordinate(look.get(y_statistic))) for look in looks)
    return [(x, y) for x, y in pairs if not math.isnan(x + y)]


def _as_steps(limits: list[Point], end: float) -> list[Point]:
    """Holds each limit level until the next starts, and the last until `end`."""
    stops = [*(start for start, _ in limits[1:]), end]
    points = []
    for (start, z), stop in zip(limits, stops, strict=True):
        points += [(start, z), (stop, z)]
    return points


def _mirrored(points: list[Point]) -> tuple[Point, ...]:
    """Adds a line's mirror image below 0, with a gap between the two."""
    return (*points, _GAP, *((time, -z) for time, z in points))
