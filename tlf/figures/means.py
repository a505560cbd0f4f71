"""Means over visits, with their error bars."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from sdtm2adam.runtime.problems import Invalid, StudyError, errors_at, suggest
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.spec import grouped
from tlf.figures.axes import YOptions, clipping_footnotes, linear_axis
from tlf.figures.block_results import BlockResults, FigureArm, ResultRow, coordinate, count_text
from tlf.figures.draw.chart import Axis, pen_of
from tlf.figures.draw.plot import Plot, Range, Series
from tlf.figures.request import FigureContent, FigureRequest, block_for_drawing, confidence_level, method_of, options_of
from tlf.model.options import Levels
from tlf.model.results import BLANK_GROUP, Result
from tlf.statistics.catalogue import CATALOGUE
from tlf.statistics.method import find_method

# A hyphen is a minus only at the start of a word: Day -1 is at -1, and Day-1 at 1.
_NUMBER = re.compile(r"(?:(?<!\S)-)?\d*\.?\d+")


class MeansOptions(YOptions):
    """The options of a figure of means."""

    x_label: str = ""
    bars: Literal["ci", "se", "sd", "quartiles", "none"] = "ci"
    spacing: Literal["even", "numbers"] = "even"
    positions: Levels = ()
    reference: float | None = None
    n: bool = True


@dataclass(frozen=True)
class _DrawnStatistics:
    """The names of the statistics that are drawn at each visit, and the words for them."""

    centre: str
    bars: tuple[str, ...]  # none, a half-width, or two limits
    label: str


def means(request: FigureRequest) -> FigureContent:
    """Makes a plot of means over visits, for each value of any further By variables.

    A method for repeated measures has its visits in the option `visit`. For any other they are the last By variable.
    """
    options, block = request.options(MeansOptions), request.only_block(*_methods_with_means(request.blocks[0]))
    request.refuse(block, "rows", "statistics", options=["arm", "subgroup"])
    block_options, method = options_of(block), find_method(block.method)
    is_repeated, is_model = method.over_visits, method.kind == "compares"
    if not is_repeated and not block.by:
        block = block.model_copy(update={"by": "AVISIT"})
    # A method that requires a visit gets AVISIT by default.
    if is_repeated and "visit" not in block_options and not method.options.model_fields["visit"].is_required():
        raise StudyError.at(block.at("options"), "a means figure needs a mean for each visit. Add visit=AVISIT.")
    if is_model and options.bars in ("sd", "quartiles"):
        raise StudyError.at(request.output.at("options"), f"a model's means have no {options.bars}. Choose ci or se.")
    block_results = request.run_blocks([block_for_drawing(block, "lsmean" if is_repeated else "used", block_options)])
    statistics = _drawn_statistics(options.bars, is_model, confidence_level(block))

    # A row's labels are those of its page, and then its visit.
    if is_repeated:
        page_depth = len(split_commas(block.by))
        rows = [row for row in block_results.rows if row.first_result.at]
    else:
        page_depth = len(split_commas(block.by)) - 1
        rows = [row for row in block_results.rows if not _lacks_group(row.first_result)]
        if len(rows) < len(block_results.rows):
            message = "records without a visit are not drawn. Leave them out with a Filter."
            request.problems.warn(block.at("by"), message)
    y_label = options.y_label or "\n".join(text for text in (block.label, statistics.label) if text)
    beneath = "Number of subjects" if options.n else ""
    plots = []
    for labels, page_rows in grouped(rows, lambda row: row.labels[:page_depth]).items():
        with errors_at(request.output.at("options")):
            x_axis = _visit_axis([row.labels[page_depth] for row in page_rows], options)
        series = tuple(
            _series(block_results, arm, index, page_rows, x_axis, statistics)
            for index, arm in enumerate(block_results.arms)
        )
        y_axis = _y_axis(y_label, series, options)
        plots.append(Plot(" / ".join(labels), x_axis, y_axis, series, beneath=beneath, reference=options.reference))

    names = [statistics.centre, *statistics.bars]
    if is_model:
        names.append("estimate")  # with which a model that fails leaves its reason
    results = [result for result in block_results.results if result.statistic in names and not _lacks_group(result)]
    if rows and not results:
        raise StudyError.at(block.at("method"), f"{block.method} has no means without arms to compare. Use summary.")
    footnotes = []
    if options.y_label:
        footnotes.append(f"Shown: {statistics.label[0].lower()}{statistics.label[1:]}.")
    if reasons := dict.fromkeys(result.note for result in results if result.value is None):
        footnotes.append(f"Not drawn where not estimable: {'; '.join(reasons)}.")
    shown_results = [result for result in results if result.value is not None and result.statistic != "estimate"]
    return FigureContent(block_results, list(plots), shown_results, [*footnotes, *clipping_footnotes(plots)])


def _methods_with_means(block: Block) -> list[str]:
    """Names the block's method if it gives means. Otherwise it names all that do, which takes loading every method."""
    name = method_of(block)
    if name in CATALOGUE and find_method(name).gives_means:
        return [name]
    return [other for other in CATALOGUE if find_method(other).gives_means]


def _lacks_group(result: Result) -> bool:
    """Tells whether a result is for the records whose last By variable is missing."""
    return result.row_path[-1:] == (BLANK_GROUP,)


def _drawn_statistics(bars: str, is_model: bool, level: str) -> _DrawnStatistics:
    if bars == "quartiles":
        return _DrawnStatistics("median", ("q1", "q3"), "Median and quartiles")
    centre, prefix, name = ("lsmean", "lsmean_", "Least-squares mean") if is_model else ("mean", "", "Mean")
    if bars == "ci":
        return _DrawnStatistics(centre, (f"{prefix}lower", f"{prefix}upper"), f"{name} and {level} CI")
    if bars == "none":
        return _DrawnStatistics(centre, (), name)
    return _DrawnStatistics(centre, (prefix + bars,), f"{name} ± {bars.upper()}")


def _series(
    block_results: BlockResults,
    arm: FigureArm,
    index: int,
    rows: list[ResultRow],
    x_axis: Axis,
    statistics: _DrawnStatistics,
) -> Series:
    """Makes one arm's line, with its error bars and its subjects at each visit. There is a row for each tick."""
    points, counts = [], []
    whiskers: list[Range] = []
    is_narrowed = False
    for (x, _), row in zip(x_axis.ticks, rows, strict=True):
        results = block_results.arm_results(row, arm).get(row.first_result.at, {})
        centre = coordinate(results.get(statistics.centre))
        points.append((x, centre))
        match [coordinate(results.get(name)) for name in statistics.bars]:
            case [half_width]:
                whiskers.append((x, centre - half_width, centre + half_width))
            case [lower, upper]:
                whiskers.append((x, lower, upper))
        count = results.get("observed") or results.get("used")
        if count:  # imputation leaves a model's visits without one
            counts.append(count_text(count.value))
        # The column's N is not that of a page whose By variable has narrowed the subjects.
        if "used" in results and results["used"].subjects != arm.size.subjects:
            is_narrowed = True
    return Series(
        arm.name if is_narrowed else arm.label,
        pen_of(index),
        tuple(points),
        marks=tuple(points),
        whiskers=tuple(whiskers),
        beneath=tuple(counts),
        name=arm.name,
    )


def _y_axis(label: str, series: tuple[Series, ...], options: MeansOptions) -> Axis:
    """Makes a vertical axis that takes in the means, their error bars and any reference line."""
    values = []
    for line in series:
        values += [centre for _, centre in line.points]
        for _, lower, upper in line.whiskers:
            values += [lower, upper]
    if options.reference is not None:
        values.append(options.reference)
    return linear_axis(label, values, options.y_limits, options.y_ticks)


def _visit_axis(visits: list[str], options: MeansOptions) -> Axis:
    """Makes an axis with a tick for each visit, and a margin of about a third of their spacing at either end."""
    positions = _visit_positions(visits, options)
    margin = (positions[-1] - positions[0]) / max(3 * len(visits), 6) or 1
    ticks = tuple(zip(positions, visits, strict=True))
    return Axis(options.x_label, positions[0] - margin, positions[-1] + margin, ticks)


def _visit_positions(visits: list[str], options: MeansOptions) -> list[float]:
    """Places the visits: evenly, or else by the option `positions` and by the numbers in their names."""
    if options.spacing == "even" and not options.positions:
        return list(range(len(visits)))
    positions: dict[str, float] = {}
    for item in options.positions:
        name, _, number = item.rpartition(":")
        if not name.strip() or not _NUMBER.fullmatch(number.strip()):
            raise Invalid(f'positions: "{item}" is not a visit and its place. Write Baseline: 0 | Week 4: 4.')
        positions[name.strip()] = float(number.strip())
    unplaced = [visit for visit in visits if visit not in positions]
    for visit in unplaced:
        numbers = _NUMBER.findall(visit)
        if len(numbers) != 1:
            unused = [name for name in positions if name not in visits]
            hint = f" positions names {unused[0]}.{suggest(unused[0], visits)}" if unused else ""
            raise Invalid(f"{visit} has no number for its place on the axis. Add positions={visit}: NUMBER.{hint}")
        if _NUMBER.sub("", visit).casefold() != _NUMBER.sub("", unplaced[0]).casefold():
            raise Invalid(f"{unplaced[0]} and {visit} may be in different units. Give their places in positions=.")
        positions[visit] = float(numbers[0])
    for earlier, later in pairwise(visits):
        if positions[earlier] >= positions[later]:
            raise Invalid(f"{later} follows {earlier}, but its place does not. Change positions= or the codelist.")
    return [positions[visit] for visit in visits]
