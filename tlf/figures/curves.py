"""Curves of the time to an event: Kaplan-Meier, cumulative incidence and the hazard."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

from sdtm2adam.workbook.sheets.outputs import Block
from tlf.figures.axes import XOptions, YOptions, clipping_footnotes, linear_axis
from tlf.figures.block_results import BlockResults, ByTimepoint, FigureArm, coordinate, count_text
from tlf.figures.draw.chart import Axis, pen_of
from tlf.figures.draw.plot import Plot, Series
from tlf.figures.legend import legend_of
from tlf.figures.request import (
    FigureContent,
    FigureRequest,
    block_for_drawing,
    block_with_options,
    confidence_level,
    options_of,
)

_MAX_CENSOR_MARKS = 300  # on one curve: more run together, and hide its dashes
_HAZARD_POINTS = "101"  # at which a smoothed hazard is estimated, unless the block says otherwise


class HazardOptions(XOptions, YOptions):
    """The options of every curve, which are all that a hazard has."""

    band: bool = False


class StepOptions(HazardOptions):
    """The options of a curve that steps at each event."""

    marks: bool = True
    at_risk: bool = True
    percent: bool = False


class SurvivalOptions(StepOptions):
    """The options of Kaplan-Meier curves."""

    show: Literal["survival", "failure"] = "survival"


@dataclass(frozen=True)
class _Curve:
    """The statistic that a figure draws over time."""

    statistic: str
    label: str
    start: float | None = None  # a step curve's value before any event

    @property
    def has_steps(self) -> bool:
        """Whether the curve steps at each event, or else is smooth."""
        return self.start is not None


def kaplan_meier(request: FigureRequest) -> FigureContent:
    """Makes Kaplan-Meier curves, of survival or of failure."""
    options = request.options(SurvivalOptions)
    if options.show == "survival":
        return _curves(request, options, _Curve("survival", "Event-free probability", start=1))
    return _curves(request, options, _Curve("failure", "Cumulative probability of an event", start=0))


def cumulative_incidence(request: FigureRequest) -> FigureContent:
    """Makes curves of cumulative incidence under competing risks."""
    return _curves(request, request.options(StepOptions), _Curve("incidence", "Cumulative incidence", start=0))


def hazard(request: FigureRequest) -> FigureContent:
    """Makes curves of the smoothed hazard, which have no marks of censoring and no numbers at risk."""
    options = StepOptions(**request.options(HazardOptions).model_dump(exclude_unset=True), marks=False, at_risk=False)
    return _curves(request, options, _Curve("hazard", "Hazard per unit of time"))


def _curves(request: FigureRequest, options: StepOptions, curve: _Curve) -> FigureContent:
    """Makes a plot for each By group and subgroup.

    All blocks run first, for the legend and the length of the time axis. Then the first runs again, for its curves and
    for the numbers at risk at that axis's ticks.
    """
    block, *further_blocks = request.blocks
    request.require_method(block, request.kind)
    for any_block in request.blocks:
        request.refuse(any_block, options=["arm"])
    block_options = options_of(block)
    if curve.has_steps:
        block_options.pop("curve", None)  # the legend needs no points; `_curve_options` asks for them afterwards
    legend_blocks = [block_with_options(block, block_options, indent=0)]
    legend_blocks += [block_with_options(further, options_of(further), indent=0) for further in further_blocks]
    legend_results = request.run_blocks(legend_blocks)
    x_axis = _time_axis(legend_results, options)
    # The statistic `used` gives one row for each group, with its subjects analysed.
    curve_results = request.run_blocks([block_for_drawing(block, "used", _curve_options(block_options, curve, x_axis))])

    too_many_marks = "marks" not in options.model_fields_set and _most_marks(curve_results) > _MAX_CENSOR_MARKS
    if too_many_marks:
        options = options.model_copy(update={"marks": False})
    row_by_group = {(row.first_result.row_path, row.first_result.subgroup): row for row in curve_results.rows}
    headings = {group: row.group_labels(block) for group, row in row_by_group.items()}
    default_heading = "Overall" if len(row_by_group) > 1 else ""
    beneath = "Number at risk" if options.at_risk else ""
    plots, shown_results = [], []
    for group, row in row_by_group.items():
        legend = legend_of(request, legend_results, group, headings)
        series = []
        for index, arm in enumerate(curve_results.arms):
            arm_series = _series(arm, index, curve_results.arm_results(row, arm), x_axis, curve, options)
            series.append(replace(arm_series, key=legend.texts(arm)))
        heading = " / ".join(headings[group]) or default_heading
        # The time axis stands in for the vertical one, which can be made only when all plots are known.
        plots.append(Plot(heading, x_axis, x_axis, tuple(series), tuple(legend.headings), legend.remarks, beneath))
        shown_results += legend.shown_results
    y_axis = _y_axis(plots, curve, options)
    plots = [replace(plot, y=y_axis) for plot in plots]

    curve_points = (result for result in curve_results.results if result.at)
    results = list(dict.fromkeys([*legend_results.results, *curve_points]))
    footnotes = [*_symbol_footnotes(block, plots), *_gap_footnotes(curve_results, curve), *clipping_footnotes(plots)]
    if too_many_marks:
        footnotes.append("Censored times are too many to be marked.")
    return FigureContent(replace(legend_results, results=results), list(plots), shown_results, footnotes)


def _time_axis(block_results: BlockResults, options: StepOptions) -> Axis:
    """Makes the horizontal axis, which by default takes in the longest follow-up of the first block."""
    first_block = (result for result in block_results.results if result.block == 1)
    last_times = [coordinate(result) for result in first_block if result.statistic == "last_time"]
    return linear_axis(options.x_label or "Time", [0, *last_times], options.x_limits, options.x_ticks, max_intervals=10)


def _curve_options(block_options: dict[str, str], curve: _Curve, x_axis: Axis) -> dict[str, str]:
    """Adds the options by which the method gives its whole curve, and a step curve's numbers at risk at the ticks."""
    if not curve.has_steps:
        return {"points": _HAZARD_POINTS} | block_options
    options = block_options | {"curve": "yes"}
    if x_axis.ticks:
        options["risk_at"] = ",".join(repr(tick) for tick, _ in x_axis.ticks)
    return options


def _most_marks(curve_results: BlockResults) -> int:
    """Counts the times with a censored subject, on the curve that has most."""
    marks_by_curve = Counter(
        (result.row_path, result.subgroup, result.column)
        for result in curve_results.results
        if result.statistic == "censored_at" and result.value
    )
    return max(marks_by_curve.values(), default=0)


def _series(
    arm: FigureArm, index: int, timepoints: ByTimepoint, x_axis: Axis, curve: _Curve, options: StepOptions
) -> Series:
    """Makes one arm's curve, with its marks of censoring, its confidence band and its numbers at risk."""
    factor, statistic = 100 if options.percent else 1, curve.statistic
    estimates = sorted((float(at), results) for at, results in timepoints.items() if at and statistic in results)
    points, marks, band = [], [], []
    for time, results in estimates:
        # A time that the block names may lie beyond the arm's last subject, where its curve has ended.
        if curve.has_steps and "events_at" not in results:
            continue
        point = (time, coordinate(results[statistic], factor))
        points.append(point)
        if options.marks and results["censored_at"].value:
            marks.append(point)
        lower, upper = results[f"{statistic}_lower"], results[f"{statistic}_upper"]
        band.append((time, coordinate(lower, factor), coordinate(upper, factor)))
    if curve.start is not None and points:
        points.insert(0, (0, factor * curve.start))
    at_risk = []
    if options.at_risk:
        for tick, _ in x_axis.ticks:
            at_tick = timepoints.get(f"{tick:.10g}")  # as the methods write a time in `Result.at`
            at_risk.append(count_text(at_tick["at_risk"].value) if at_tick else "")
    return Series(
        arm.label_with(timepoints[""]["used"].value),
        pen_of(index) if options.marks else replace(pen_of(index), marker=""),
        tuple(points),
        curve.has_steps,
        tuple(marks),
        tuple(band) if options.band else (),
        beneath=tuple(at_risk),
        name=arm.name,
    )


def _y_axis(plots: list[Plot], curve: _Curve, options: StepOptions) -> Axis:
    """Makes one vertical axis for all By groups and subgroups of one Repeat, so that they can be compared."""
    values: list[float] = [0]
    for plot in plots:
        for series in plot.series:
            values += [estimate for time, estimate in series.points if time <= plot.x.high]
            values += [upper for time, _, upper in series.band if time <= plot.x.high]
    if curve.start == 1:
        values.append(100 if options.percent else 1)
    default_label = f"{curve.label} (%)" if options.percent else curve.label
    return linear_axis(options.y_label or default_label, values, options.y_limits, options.y_ticks)


def _symbol_footnotes(block: Block, plots: list[Plot]) -> list[str]:
    """Gives at most one footnote, which explains the markers, the shading, and curves that run off the axis."""
    curves = [(plot.x, series) for plot in plots for series in plot.series]
    sentences = []
    if any(x_axis.holds(time) for x_axis, series in curves for time, _ in series.marks):
        sentences.append("Markers show censored times.")
    if any(not math.isnan(upper) for _, series in curves for *_, upper in series.band):
        sentences.append(f"Shading shows pointwise {confidence_level(block)} confidence intervals.")
    if any(not x_axis.holds(series.points[-1][0]) for x_axis, series in curves if series.points):
        sentences.append("Follow-up goes on beyond the time axis.")
    return [" ".join(sentences)] if sentences else []


def _gap_footnotes(curve_results: BlockResults, curve: _Curve) -> list[str]:
    """Gives at most one footnote, which says why a curve is not drawn.

    A method that gives up leaves an `estimate` without a value. That a step curve ends needs no footnote.
    """
    statistics = ("estimate",) if curve.has_steps else ("estimate", curve.statistic)
    reasons = dict.fromkeys(
        result.note for result in curve_results.results if result.statistic in statistics and result.value is None
    )
    return [f"No curve is drawn where it is not estimable: {'; '.join(reasons)}."] if reasons else []
