"""A test statistic at each review, over information time and between its stopping boundaries."""

import math

from tlf.figures.axes import XOptions, YOptions, cut_off, linear
from tlf.figures.block_results import drawn
from tlf.figures.draw.chart import Pen, Point
from tlf.figures.draw.plot import Plot, Series
from tlf.figures.request import Made, Request, options_of, plain
from tlf.model.number_formats import number
from tlf.model.results import Result

_GAP = (math.nan, math.nan)
_TALLEST = 8  # an early O'Brien-Fleming boundary would leave no room for the rest


class BoundariesOptions(XOptions, YOptions):
    pass


def boundaries(request: Request) -> Made:
    options, block = request.options(BoundariesOptions), request.single("reviews")
    request.refuse(block, "rows", "statistics", "by")
    reading = request.read([plain(block, "subjects", options_of(block))])
    found: dict[tuple[str, str], dict[str, Result]] = {}
    for result in reading.results:
        found.setdefault((result.at, result.term), {})[result.statistic] = result

    def points(x: str, y: str) -> list[Point]:
        pairs = ((drawn(own.get(x)), drawn(own.get(y))) for own in found.values())
        return [pair for pair in pairs if not math.isnan(sum(pair))]

    observed, harm = points("information", "z"), points("harm_from", "harm_limit")
    efficacy = [*points("information", "boundary"), *points("further_information", "further_boundary")]
    end = max([1, *(t for t, _ in observed)])
    series = [Series("Test statistic at each review", Pen(marker="o"), tuple(observed), marks=tuple(observed))]
    if efficacy:
        both = _mirrored(efficacy)
        marks = tuple(point for point in both if point is not _GAP)
        series.append(Series("Efficacy boundary", Pen(0.2, (4, 2), "s", filled=False), both, marks=marks))
    if harm:
        steps = [
            (t, z) for (start, z), (stop, _) in zip(harm, [*harm[1:], (end, 0)], strict=True) for t in (start, stop)
        ]
        series.append(Series("Harm boundary", Pen(0.4, (1, 1.4)), _mirrored(steps)))
    reach = max([3, *(abs(z) for _, z in observed + harm), *(min(z, _TALLEST) for _, z in efficacy)])
    x = linear(options.x_label or "Information time", [0, end], options.x_limits, options.x_ticks, most=12)
    y = linear(options.y_label or block.label or "Z", [-reach, reach], options.y_limits, options.y_ticks, most=10)
    reviews = {at: own["z"] for (at, _), own in found.items() if at and "z" in own}
    told = "; ".join(f"{at}: {'NE' if z.value is None else number(z.value, 2)}" for at, z in reviews.items())
    plot = Plot("", x, y, tuple(series), remarks=(f"Z by review. {told}.",), reference=0)
    return Made(reading, [plot], list(reviews.values()), cut_off([plot]))


def _mirrored(points: list[Point]) -> tuple[Point, ...]:
    return (*points, _GAP, *((t, -z) for t, z in points))
