"""Means over visits, with their errors."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from sdtm2adam.runtime.problems import Invalid, StudyError, placed, suggest
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.spec import grouped
from tlf.figures.axes import YOptions, cut_off, linear
from tlf.figures.block_results import Arm, Line, Reading, drawn, whole
from tlf.figures.draw.chart import Axis, pen_of
from tlf.figures.draw.plot import Plot, Range, Series
from tlf.figures.request import Made, Request, level_of, method_of, options_of, plain
from tlf.model.options import Levels
from tlf.model.results import BLANK_GROUP, Result
from tlf.statistics.catalogue import CATALOGUE
from tlf.statistics.method import find

_NUMBER = re.compile(r"(?:(?<!\S)-)?\d*\.?\d+")


class MeansOptions(YOptions):
    x_label: str = ""
    bars: Literal["ci", "se", "sd", "quartiles", "none"] = "ci"
    spacing: Literal["even", "numbers"] = "even"
    positions: Levels = ()
    reference: float | None = None
    n: bool = True


@dataclass(frozen=True)
class _Statistics:
    centre: str
    bars: tuple[str, ...]  # a half-width, or two limits
    label: str


def means(request: Request) -> Made:
    options, block = request.options(MeansOptions), request.single(*_methods_with_means(request.blocks[0]))
    request.refuse(block, "rows", "statistics", options=["arm", "subgroup"])
    given, method = options_of(block), find(block.method)
    repeated = method.over_visits
    block = block.model_copy(update={"by": block.by or "AVISIT" * (not repeated)})
    # A method that requires a visit gets AVISIT by default.
    if repeated and "visit" not in given and not method.options.model_fields["visit"].is_required():
        raise StudyError.at(block.at("options"), "a means figure needs a mean for each visit. Add visit=AVISIT.")
    modelled = method.kind == "compares"
    if modelled and options.bars in ("sd", "quartiles"):
        raise StudyError.at(request.output.at("options"), f"a model's means have no {options.bars}. Choose ci or se.")
    reading = request.read([plain(block, "lsmean" if repeated else "used", given)])
    statistics, depth = _statistics(options.bars, modelled, level_of(block)), len(split_commas(block.by)) + repeated
    lines = [line for line in reading.lines if (line.first.at if repeated else not _lacks_group(line.first))]
    if not repeated and len(lines) < len(reading.lines):
        request.problems.warn(block.at("by"), "records without a visit are not drawn. Leave them out with a Filter.")
    plots = []
    for heading, own in grouped(lines, lambda line: line.trail[: depth - 1]).items():
        visits = [line.trail[depth - 1] for line in own]
        with placed(request.output.at("options")):
            ticks = list(zip(_places(visits, options), visits, strict=True))
        margin = (ticks[-1][0] - ticks[0][0]) / max(3 * len(ticks), 6) or 1
        x = Axis(options.x_label, ticks[0][0] - margin, ticks[-1][0] + margin, tuple(ticks))
        series = tuple(_series(reading, arm, index, own, x, statistics) for index, arm in enumerate(reading.arms))
        values = [y for one in series for _, *ys in (*one.points, *one.whiskers) for y in ys]
        values += [] if options.reference is None else [options.reference]
        label = options.y_label or "\n".join(filter(None, [block.label, statistics.label]))
        y = linear(label, values, options.y_limits, options.y_ticks)
        beneath = "Number of subjects" * options.n
        plots.append(Plot(" / ".join(heading), x, y, series, beneath=beneath, reference=options.reference))
    # A model that fails leaves its reason with its `estimate`.
    wanted = (statistics.centre, *statistics.bars, *["estimate"] * modelled)
    shown = [r for r in reading.results if r.statistic in wanted and not _lacks_group(r)]
    if lines and not shown:
        raise StudyError.at(block.at("method"), f"{block.method} has no means without arms to compare. Use summary.")
    notes = [f"Shown: {statistics.label[0].lower()}{statistics.label[1:]}."] * bool(options.y_label)
    if reasons := dict.fromkeys(r.note for r in shown if r.value is None):
        notes.append(f"Not drawn where not estimable: {'; '.join(reasons)}.")
    return Made(
        reading,
        list(plots),
        [r for r in shown if r.value is not None and r.statistic != "estimate"],
        [*notes, *cut_off(plots)],
    )


def _methods_with_means(block: Block) -> list[str]:
    """Names the block's method if it gives means. Otherwise it names all that do, which takes loading every method."""
    name = method_of(block)
    if name in CATALOGUE and find(name).gives_means:
        return [name]
    return [other for other in CATALOGUE if find(other).gives_means]


def _lacks_group(result: Result) -> bool:
    """Tells whether a result is for the records whose last By variable is missing."""
    return result.row_path[-1:] == (BLANK_GROUP,)


def _statistics(bars: str, modelled: bool, level: str) -> _Statistics:
    if bars == "quartiles":
        return _Statistics("median", ("q1", "q3"), "Median and quartiles")
    centre, prefix, name = ("lsmean", "lsmean_", "Least-squares mean") if modelled else ("mean", "", "Mean")
    if bars == "ci":
        return _Statistics(centre, (f"{prefix}lower", f"{prefix}upper"), f"{name} and {level} CI")
    if bars == "none":
        return _Statistics(centre, (), name)
    return _Statistics(centre, (prefix + bars,), f"{name} ± {bars.upper()}")


def _series(reading: Reading, arm: Arm, index: int, lines: list[Line], x: Axis, statistics: _Statistics) -> Series:
    visits: list[dict[str, Result]] = [reading.values(line.first, arm).get(line.first.at, {}) for line in lines]
    points = tuple((at, drawn(found.get(statistics.centre))) for (at, _), found in zip(x.ticks, visits, strict=True))
    whiskers: list[Range] = []
    for (at, centre), found in zip(points, visits, strict=True):
        match [drawn(found.get(name)) for name in statistics.bars]:
            case [half]:
                whiskers.append((at, centre - half, centre + half))
            case [lower, upper]:
                whiskers.append((at, lower, upper))
    counts = (found.get("observed") or found.get("used") for found in visits)
    beneath = tuple(whole(count.value) for count in counts if count)  # imputation leaves a model's visits without
    # The column's N is not that of a page whose By variable has narrowed the subjects.
    narrowed = any(count.subjects != arm.size.subjects for found in visits if (count := found.get("used")))
    return Series(
        arm.name if narrowed else arm.label,
        pen_of(index),
        points,
        marks=points,
        whiskers=tuple(whiskers),
        beneath=beneath,
        name=arm.name,
    )


def _places(visits: list[str], options: MeansOptions) -> list[float]:
    if options.spacing == "even" and not options.positions:
        return list(range(len(visits)))
    places: dict[str, float] = {}
    for item in options.positions:
        name, _, number = (part.strip() for part in item.rpartition(":"))
        if not name or not _NUMBER.fullmatch(number):
            raise Invalid(f'positions: "{item}" is not a visit and its place. Write Baseline: 0 | Week 4: 4.')
        places[name] = float(number)
    rest = [visit for visit in visits if visit not in places]
    for visit in rest:
        if len(numbers := _NUMBER.findall(visit)) != 1:
            unused = [name for name in places if name not in visits]
            hint = f" positions names {unused[0]}.{suggest(unused[0], visits)}" if unused else ""
            raise Invalid(f"{visit} has no number for its place on the axis. Add positions={visit}: NUMBER.{hint}")
        if _NUMBER.sub("", visit).casefold() != _NUMBER.sub("", rest[0]).casefold():
            raise Invalid(f"{rest[0]} and {visit} may be in different units. Give their places in positions=.")
        places[visit] = float(numbers[0])
    for earlier, later in pairwise(visits):
        if places[earlier] >= places[later]:
            raise Invalid(f"{later} follows {earlier}, but its place does not. Change positions= or the codelist.")
    return [places[visit] for visit in visits]
