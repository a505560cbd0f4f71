"""Enrolment over calendar time: the number so far as lines, and each period's subjects as columns."""

import datetime as dt
from dataclasses import replace
from itertools import pairwise

from sdtm2adam.runtime.problems import Invalid, StudyError, errors_at
from tlf.figures.axes import YOptions, clipping_footnotes, linear_axis
from tlf.figures.block_results import ByStatistic, ByTimepoint, FigureArm, coordinate
from tlf.figures.draw.chart import Axis, pen_of
from tlf.figures.draw.plot import Plot, Series
from tlf.figures.draw.primitives import Pen, Point
from tlf.figures.request import FigureContent, FigureRequest, block_for_drawing, options_of
from tlf.model.options import Levels

# Not strftime's, which follow the machine's language.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MAX_TICKS = 10
_MONDAY = 0


class EnrolmentOptions(YOptions):
    """The options of a figure of enrolment."""

    x_label: str = ""
    target: Levels = ()
    increments: bool = True


def enrolment(request: FigureRequest) -> FigureContent:
    """Makes a plot of enrolment for each By group and subgroup, with a line for each arm and the total."""
    options, block = request.options(EnrolmentOptions), request.only_block("enrolment")
    request.refuse(block, "rows", "statistics", options=["arm", "min_size"])
    block_options = options_of(block)
    if not block.variable and "time" not in block_options:
        raise StudyError.at(block.at("variable"), "name the date of enrolment, such as RANDDT.")
    block_results = request.run_blocks([block_for_drawing(block, "used", block_options)], total=True)
    days = [_day_number(result.at) for result in block_results.results if result.statistic == "cumulative"]
    if not days:
        return FigureContent(block_results, [], [], [])
    with errors_at(request.output.at("options")):
        target = _target_points(options.target, days[0])
    x_axis = _calendar_axis(options.x_label, [*days, *(day for day, _ in target)])
    if len(target) == 1:
        _, planned = target[0]
        target = [(x_axis.low, planned), (x_axis.high, planned)]
    total = next(arm for arm in block_results.arms if arm.is_total)
    arms = [arm for arm in block_results.arms if not arm.is_total]
    arms = [*arms, total] if len(arms) > 1 else [total]  # a single arm would lie under the total
    y_label = options.y_label or block.label or "Subjects"
    default_heading = "Overall" if len(block_results.rows) > 1 else ""
    plots = []
    for row in block_results.rows:
        series = [_cumulative_series(arm, index, block_results.arm_results(row, arm)) for index, arm in enumerate(arms)]
        if target:
            series.append(Series("Target", Pen(0.65, width=2.4), tuple(target)))
        if options.increments:
            label = f"{total.name} in each {block_options.get('per', 'week').lower()}"
            series.append(_period_columns(label, block_results.arm_results(row, total)))
        counts = [count for line in series for _, count in line.points]
        y_axis = linear_axis(y_label, [0, *counts], options.y_limits, options.y_ticks, min_step=1)
        plots.append(Plot(" / ".join(row.group_labels(block)) or default_heading, x_axis, y_axis, tuple(series)))
    return FigureContent(block_results, list(plots), [], clipping_footnotes(plots))


def _periods(timepoints: ByTimepoint) -> list[tuple[float, ByStatistic]]:
    """Lists each period's last day with its results."""
    return [(_day_number(at), results) for at, results in timepoints.items() if at]


def _cumulative_series(arm: FigureArm, index: int, timepoints: ByTimepoint) -> Series:
    pen = Pen(width=2) if arm.is_total else replace(pen_of(index), marker="")
    points = tuple((day, coordinate(results["cumulative"])) for day, results in _periods(timepoints))
    return Series(arm.label_with(timepoints[""]["used"].value), pen, points)


def _period_columns(label: str, timepoints: ByTimepoint) -> Series:
    """Makes a column for the subjects of each period, which starts where the period before it ends."""
    columns = tuple(
        (start, end, coordinate(results["enrolled"])) for (start, _), (end, results) in pairwise(_periods(timepoints))
    )
    return Series(label, Pen(), columns=columns)


def _day_number(iso_date: str) -> float:
    return dt.date.fromisoformat(iso_date).toordinal()


def _target_points(items: tuple[str, ...], first_day: float) -> list[Point]:
    """Reads the option `target`: a number, which gives one point, or dates with their numbers."""
    try:
        if len(items) == 1:
            return [(first_day, float(int(items[0])))]
        points = []
        for item in items:
            date, _, subjects = item.partition(":")
            points.append((_day_number(date.strip()), float(int(subjects))))
        return sorted(points)
    except ValueError:
        raise Invalid(
            "target is a number, or two or more dates with theirs: 2024-01-01: 0 | 2024-12-31: 300."
        ) from None


def _calendar_axis(label: str, days: list[float]) -> Axis:
    """Makes an axis of dates. As it grows longer, its ticks are days, Mondays, and then firsts of months."""
    low, high = min(days), max(days)
    if high - low <= 7 * _MAX_TICKS:
        dates = [dt.date.fromordinal(day) for day in range(int(low), int(high) + 1)]
        if high - low > _MAX_TICKS:
            dates = [date for date in dates if date.weekday() == _MONDAY]
        return Axis(label, low, high, tuple((date.toordinal(), f"{date.day} {_month_text(date)}") for date in dates))
    first, last = _month_number(low), _month_number(high)
    step = _months_between_ticks(last - first)
    dates = [dt.date(month // 12, month % 12 + 1, 1) for month in range(first, last + 1) if month % step == 0]
    ticks = tuple((date.toordinal(), _month_text(date)) for date in dates if date.toordinal() >= low)
    return Axis(label, low, high, ticks)


def _month_number(day: float) -> int:
    """Counts the months from January of the year 0 to that of a day."""
    date = dt.date.fromordinal(int(day))
    return 12 * date.year + date.month - 1


def _months_between_ticks(months: int) -> int:
    for step in (1, 2, 3, 6):
        if months <= step * _MAX_TICKS:
            return step
    years = months // (12 * _MAX_TICKS) + 1
    return 12 * years


def _month_text(date: dt.date) -> str:
    return f"{_MONTHS[date.month - 1]} {date.year}"
