"""Enrolment over calendar time: the number so far as lines, and each period's own as columns."""

import datetime as dt
from dataclasses import replace
from itertools import pairwise

from sdtm2adam.runtime.problems import Invalid, StudyError, placed
from tlf.figures.axes import YOptions, cut_off, linear
from tlf.figures.block_results import drawn
from tlf.figures.draw.chart import Axis, Pen, Point, pen_of
from tlf.figures.draw.plot import Plot, Series
from tlf.figures.request import Made, Request, options_of, plain
from tlf.model.options import Levels

# Not strftime's, which follow the machine's language.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MOST_TICKS = 10


class EnrolmentOptions(YOptions):
    x_label: str = ""
    target: Levels = ()
    increments: bool = True


def enrolment(request: Request) -> Made:
    options, block = request.options(EnrolmentOptions), request.single("enrolment")
    request.refuse(block, "rows", "statistics", options=["arm", "min_size"])
    given = options_of(block)
    if not block.variable and "time" not in given:
        raise StudyError.at(block.at("variable"), "name the date of enrolment, such as RANDDT.")
    reading = request.read([plain(block, "used", given)], total=True)
    days = [_day(r.at) for r in reading.results if r.statistic == "cumulative"]
    if not days:
        return Made(reading, [], [], [])
    with placed(request.output.at("options")):
        target = _target(options.target, days)
    x, plots = _calendar(options.x_label, [*days, *(day for day, _ in target)]), []
    if len(target) == 1:
        target = [(x.low, target[0][1]), (x.high, target[0][1])]
    total = next(arm for arm in reading.arms if arm.total)
    arms = [arm for arm in reading.arms if not arm.total]
    arms = [*arms * (len(arms) > 1), total]  # a single arm would lie under the total
    for line in reading.lines:
        series = []
        for index, arm in enumerate(arms):
            values = reading.values(line.first, arm)
            periods = [(_day(at), found) for at, found in values.items() if at]
            pen = Pen(width=2) if arm.total else replace(pen_of(index), marker="")
            points = tuple((day, drawn(found["cumulative"])) for day, found in periods)
            series.append(Series(arm.sized(values[""]["used"].value), pen, points))
        if target:
            series.append(Series("Target", Pen(0.65, width=2.4), tuple(target)))
        if options.increments:
            columns = tuple((start, end, drawn(found["enrolled"])) for (start, _), (end, found) in pairwise(periods))
            series.append(Series(f"{total.name} in each {given.get('per', 'week').lower()}", Pen(), columns=columns))
        counts = [0, *(count for one in series for _, count in one.points)]
        y = linear(
            options.y_label or block.label or "Subjects", counts, options.y_limits, options.y_ticks, least_step=1
        )
        heading = " / ".join(line.groups(block)) or "Overall" * (len(reading.lines) > 1)
        plots.append(Plot(heading, x, y, tuple(series)))
    return Made(reading, list(plots), [], cut_off(plots))


def _day(text: str) -> float:
    return dt.date.fromisoformat(text).toordinal()


def _target(items: tuple[str, ...], days: list[float]) -> list[Point]:
    try:
        if len(items) == 1:
            return [(days[0], float(int(items[0])))]
        return sorted((_day(date.strip()), float(int(n))) for date, _, n in (item.partition(":") for item in items))
    except ValueError:
        raise Invalid(
            "target is a number, or two or more dates with theirs: 2024-01-01: 0 | 2024-12-31: 300."
        ) from None


def _calendar(label: str, days: list[float]) -> Axis:
    """Ticks on Mondays for a short time, else on the first of a month."""
    low, high = min(days), max(days)
    if high - low <= 7 * _MOST_TICKS:
        every = range(int(low), int(high) + 1)
        dates = [d for d in map(dt.date.fromordinal, every) if not d.weekday() or high - low <= _MOST_TICKS]
        return Axis(label, low, high, tuple((d.toordinal(), f"{d.day} {_month(d)}") for d in dates))
    first, last = (12 * date.year + date.month - 1 for date in (dt.date.fromordinal(int(d)) for d in (low, high)))
    step = next((s for s in (1, 2, 3, 6) if last - first <= s * _MOST_TICKS), 12 * ((last - first) // 120 + 1))
    dates = [dt.date(month // 12, month % 12 + 1, 1) for month in range(first, last + 1) if not month % step]
    return Axis(label, low, high, tuple((d.toordinal(), _month(d)) for d in dates if d.toordinal() >= low))


def _month(date: dt.date) -> str:
    return f"{_MONTHS[date.month - 1]} {date.year}"
