"""Curves of the time to an event: Kaplan-Meier, cumulative incidence and the hazard."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

from sdtm2adam.workbook.sheets.outputs import Block
from tlf.figures.axes import XOptions, YOptions, cut_off, linear
from tlf.figures.block_results import Arm, Reading, drawn, whole
from tlf.figures.draw.chart import Axis, pen_of
from tlf.figures.draw.plot import Plot, Series
from tlf.figures.legend import key_of
from tlf.figures.request import Made, Request, completed, level_of, options_of, plain
from tlf.model.results import Result

Values = dict[str, dict[str, Result]]
_MOST_MARKS = 300  # on one curve: more run together, and hide its dashes


class HazardOptions(XOptions, YOptions):
    band: bool = False


class StepOptions(HazardOptions):
    marks: bool = True
    at_risk: bool = True
    percent: bool = False


class SurvivalOptions(StepOptions):
    show: Literal["survival", "failure"] = "survival"


@dataclass(frozen=True)
class _Curve:
    statistic: str
    label: str
    start: float | None = None  # a step curve's value before any event


def kaplan_meier(request: Request) -> Made:
    options = request.options(SurvivalOptions)
    if options.show == "survival":
        return _curves(request, options, _Curve("survival", "Event-free probability", 1))
    return _curves(request, options, _Curve("failure", "Cumulative probability of an event", 0))


def cumulative_incidence(request: Request) -> Made:
    return _curves(request, request.options(StepOptions), _Curve("incidence", "Cumulative incidence", 0))


def hazard(request: Request) -> Made:
    options = StepOptions(**request.options(HazardOptions).model_dump(exclude_unset=True), marks=False, at_risk=False)
    return _curves(request, options, _Curve("hazard", "Hazard per unit of time"))


def _curves(request: Request, options: StepOptions, curve: _Curve) -> Made:
    """The blocks run as they are, for the key and the length of the axis; then the first again, for its curves."""
    block, *others = request.blocks
    request.require(block, request.kind)
    for one in request.blocks:
        request.refuse(one, options=["arm"])
    given = {name: value for name, value in options_of(block).items() if name != "curve" or curve.start is None}
    printed = request.read([completed(b, given if b is block else options_of(b), indent=0) for b in (block, *others)])
    ends = [drawn(r) for r in printed.results if r.block == 1 and r.statistic == "last_time"]
    x = linear(options.x_label or "Time", [0, *ends], options.x_limits, options.x_ticks, most=10)
    if curve.start is None:
        given = {"points": "101"} | given
    else:
        given |= {"curve": "yes"} | ({"risk_at": ",".join(repr(tick) for tick, _ in x.ticks)} if x.ticks else {})
    stepped = request.read([plain(block, "used", given)])
    censored = Counter(
        (r.row_path, r.subgroup, r.column) for r in stepped.results if r.statistic == "censored_at" and r.value
    )
    if crowded := "marks" not in options.model_fields_set and max(censored.values(), default=0) > _MOST_MARKS:
        options = options.model_copy(update={"marks": False})
    groups = {(line.first.row_path, line.first.subgroup): line for line in stepped.lines}
    headings = {group: line.groups(block) for group, line in groups.items()}
    plots, shown = [], []
    for group, line in groups.items():
        key = key_of(request, printed, group, headings)
        series = (
            replace(_series(arm, index, stepped.values(line.first, arm), x, curve, options), key=key.cells(arm))
            for index, arm in enumerate(stepped.arms)
        )
        heading = " / ".join(headings[group]) or "Overall" * (len(groups) > 1)
        beneath = "Number at risk" * options.at_risk
        plots.append(Plot(heading, x, x, tuple(series), tuple(key.columns), key.remarks, beneath))
        shown += key.shown
    y = _y_axis(plots, curve, options)
    plots = [replace(plot, y=y) for plot in plots]
    results = list(dict.fromkeys([*printed.results, *(r for r in stepped.results if r.at)]))
    notes = [*_notes(block, plots), *_gaps(stepped, curve), *cut_off(plots)]
    notes += ["Censored times are too many to be marked."] * crowded
    return Made(replace(printed, results=results), list(plots), shown, notes)


def _series(arm: Arm, index: int, values: Values, x: Axis, curve: _Curve, options: StepOptions) -> Series:
    scale, name, steps = 100 if options.percent else 1, curve.statistic, curve.start is not None
    times = sorted((float(at), found) for at, found in values.items() if at and name in found)
    # A time that the block names may lie beyond the arm's last subject, where its curve has ended.
    times = [(time, found) for time, found in times if not steps or "events_at" in found]
    points = [(time, drawn(found[name], scale)) for time, found in times]
    marks = [p for p, (_, found) in zip(points, times, strict=True) if options.marks and found["censored_at"].value]
    band = [(t, drawn(found[f"{name}_lower"], scale), drawn(found[f"{name}_upper"], scale)) for t, found in times]
    at_ticks = [values.get(f"{tick:.10g}") for tick, _ in x.ticks if options.at_risk]
    return Series(
        arm.sized(values[""]["used"].value),
        pen_of(index) if options.marks else replace(pen_of(index), marker=""),
        tuple([(0, scale * curve.start), *points] if curve.start is not None and points else points),
        steps,
        tuple(marks),
        tuple(band) if options.band else (),
        beneath=tuple(whole(found["at_risk"].value) if found else "" for found in at_ticks),
        name=arm.name,
    )


def _y_axis(plots: list[Plot], curve: _Curve, options: StepOptions) -> Axis:
    """One for all pages, so that they can be compared."""
    series = [(plot.x, series) for plot in plots for series in plot.series]
    values = [point[-1] for x, one in series for point in (*one.points, *one.band) if point[0] <= x.high]
    values += [100 if options.percent else 1] * (curve.start == 1)
    label = options.y_label or curve.label + " (%)" * options.percent
    return linear(label, [0, *values], options.y_limits, options.y_ticks)


def _notes(block: Block, plots: list[Plot]) -> list[str]:
    series, notes = [(plot.x, series) for plot in plots for series in plot.series], []
    if any(x.holds(time) for x, one in series for time, _ in one.marks):
        notes.append("Markers show censored times.")
    if any(not math.isnan(upper) for _, one in series for *_, upper in one.band):
        notes.append(f"Shading shows pointwise {level_of(block)} confidence intervals.")
    if any(not x.holds(one.points[-1][0]) for x, one in series if one.points):
        notes.append("Follow-up goes on beyond the time axis.")
    return [" ".join(notes)] * bool(notes)


def _gaps(stepped: Reading, curve: _Curve) -> list[str]:
    """A method that gives up leaves an `estimate` without a value. That a step curve ends needs no word."""
    names = ("estimate", curve.statistic) if curve.start is None else ("estimate",)
    reasons = dict.fromkeys(r.note for r in stepped.results if r.statistic in names and r.value is None)
    return [f"No curve is drawn where it is not estimable: {'; '.join(reasons)}."] * bool(reasons)
