"""A forest plot: estimates with their intervals, of subgroups, of By groups, or of several blocks."""

from collections.abc import Iterator
from typing import Literal

from sdtm2adam.runtime.problems import StudyError, counted, errors_at
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.spec import grouped
from tlf.figures.axes import XOptions, linear_axis, log_axis
from tlf.figures.block_results import BlockResults
from tlf.figures.draw.chart import Axis
from tlf.figures.draw.forest import Forest, ForestLine
from tlf.figures.effects import ForestEffect, common_scale, effects_of
from tlf.figures.forest_columns import ForestColumns
from tlf.figures.request import FigureContent, FigureRequest, block_with_options, options_of
from tlf.model.options import Levels

_LOG_AXIS_REACH = 10  # how far a logarithmic axis follows a wide interval, as a multiple of the furthest estimate


class ForestOptions(XOptions):
    """The options of a forest plot."""

    scale: Literal["", "log", "linear"] = ""
    reference: float | None = None
    favours: Levels = ()
    counts: bool = True
    p: bool = False


def forest(request: FigureRequest) -> FigureContent:
    """Makes one forest plot of the intervals of all blocks."""
    options, place = request.options(ForestOptions), request.output.at("options")
    if len(options.favours) not in (0, 2):
        raise StudyError.at(place, "favours names the left side and the right: favours=Drug | Placebo.")
    for block in request.blocks:
        request.refuse(block, "test", options=["arm"])
    # Without their Labels, the headings of a block's rows are its groups alone.
    unlabelled = [block_with_options(block, options_of(block), label="", indent=0) for block in request.blocks]
    block_results = request.run_blocks(unlabelled)
    effects = effects_of(request.blocks, block_results)
    if not effects:
        return FigureContent(block_results, [], [], [])
    scale = common_scale(effects)
    is_log = options.scale == "log" or (scale.is_ratio and not options.scale)
    reference = options.reference
    if reference is None and any(effect.estimate.versus or effect.estimate.term for effect in effects):
        reference = 1.0 if scale.is_ratio else 0.0
    columns = ForestColumns(block_results, effects, show_counts=options.counts, show_p=options.p)
    lines = tuple(columns.lines(factor=100 if scale.is_percentage else 1))
    default_label = f"{columns.effect_name}, logarithmic scale" if is_log else columns.effect_name
    with errors_at(place):
        axis = _axis(options.x_label or default_label, lines, reference, is_log, options)
    if options.favours and (reference is None or not axis.holds(reference)):
        raise StudyError.at(place, "favours needs a reference line on the axis. Give reference=, or widen x_limits.")
    favours = tuple(_favours_text(side) for side in options.favours)
    left_of_axis = columns.label_columns + len(columns.counted_sides)
    chart = Forest(columns.headings, columns.label_columns, left_of_axis, lines, axis, reference, favours)
    footnotes = [*columns.footnotes, *_name_footnotes(effects)]
    if not all(axis.holds(value) for value in _interval_values(lines)):
        footnotes.append("An arrow marks an interval that goes on beyond the axis.")
    footnotes += _no_subgroup_footnotes(request.blocks, block_results)
    return FigureContent(block_results, [chart], columns.shown_results, footnotes)


def _favours_text(side: str) -> str:
    return side if side.lower().startswith(("favour", "favor")) else f"Favours {side}"


def _interval_values(lines: tuple[ForestLine, ...]) -> list[float]:
    return [value for line in lines for value in line.interval if value is not None]


def _axis(
    label: str, lines: tuple[ForestLine, ...], reference: float | None, is_log: bool, options: ForestOptions
) -> Axis:
    """Makes the axis, which takes in the reference and the intervals, though on a log scale only up to its reach."""
    references = [] if reference is None else [reference]
    values = _interval_values(lines) + references
    if not is_log:
        return linear_axis(label, values, options.x_limits, options.x_ticks, max_intervals=6)
    estimates = [line.interval[0] for line in lines]
    centres = [value for value in (*estimates, *references) if value and value > 0] or [1]
    low, high = min(centres) / _LOG_AXIS_REACH, max(centres) * _LOG_AXIS_REACH
    return log_axis(label, (min(max(value, low), high) for value in values), options.x_limits, options.x_ticks)


def _name_footnotes(effects: list[ForestEffect]) -> Iterator[str]:
    """Yields what each block estimates, if the blocks differ so that no one heading can say it."""
    effects_by_name = grouped(effects, lambda effect: effect.name)
    if len(effects_by_name) > 1:
        for name, namesakes in effects_by_name.items():
            labels = dict.fromkeys(effect.block.label or effect.path[-1] for effect in namesakes)
            yield f"{', '.join(labels)}: {name}."


def _no_subgroup_footnotes(blocks: list[Block], block_results: BlockResults) -> Iterator[str]:
    """Yields the counts of subjects who are in none of a block's subgroups."""
    for result in block_results.results:
        if result.statistic == "no_subgroup" and result.value and result.block:
            arm_name = next((arm.name for arm in block_results.arms if arm.size.subjects == result.subjects), "")
            place = " / ".join(label for label in (blocks[result.block - 1].label, result.row, arm_name) if label)
            yield f"{place or 'Subgroups'}: {counted(int(result.value), 'subject')} in no subgroup."
