"""The estimates with intervals that a forest plot's blocks give, each with the labels that say what it is for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.spec import grouped
from tlf.figures.block_results import BlockResults, ResultRow
from tlf.figures.request import confidence_level, method_of, options_of
from tlf.model.results import Result
from tlf.model.table import Cell, CellScale

# The statistics of a method's default rows that are drawn, and what each adds to its label.
_LABEL_SUFFIXES = {"estimate": "", "borrowed": "borrowed", "adjusted": "adjusted for interim looks"}
_BARE_NUMBER = re.compile(r"[\d.]+")


@dataclass(frozen=True)
class ForestEffect:
    """One interval of a forest plot."""

    block: Block
    path: tuple[str, ...]  # its headings, then its label
    cell: Cell  # with three results: the estimate and its limits
    name: str  # such as Hazard ratio (95% CI)

    @property
    def estimate(self) -> Result:
        """The result of the point estimate."""
        return self.cell.results[0]

    @property
    def comparison(self) -> tuple[str, str]:
        """The columns of the arm and of its reference. The second is blank if no arms are compared."""
        return self.estimate.arm or self.estimate.column, self.estimate.versus

    @property
    def is_overall(self) -> bool:
        """Whether this is the estimate for all subjects, in a block with subgroups."""
        return "subgroup" in options_of(self.block) and not self.estimate.subgroup

    @property
    def scale(self) -> CellScale:
        """The scale of the estimate."""
        return _scale_of(self.cell)


def _scale_of(cell: Cell) -> CellScale:
    """Gives the scale of a cell with an interval. Only a statistical method gives one, so the cell has a scale."""
    assert cell.scale
    return cell.scale


def effects_of(blocks: list[Block], block_results: BlockResults) -> list[ForestEffect]:
    """Lists the intervals to draw. Blocks that differ in their subgroups alone share one overall line, at the top."""
    effects = list(_effects_by_block(blocks, block_results))
    overall_effects = (effect for effect in effects if effect.is_overall)
    overall_by_block = list(grouped(overall_effects, lambda effect: effect.estimate.block).values())
    if not overall_by_block or any(effect.block.by or effect.block.indent for effect in effects):
        return effects
    first, *others = overall_by_block
    if any(_results_without_block(other) != _results_without_block(first) for other in others):
        return effects
    shared = [replace(effect, path=effect.path[1:]) for effect in first]  # without its block's Label
    return [*shared, *(effect for effect in effects if not effect.is_overall)]


def _results_without_block(effects: list[ForestEffect]) -> list[Result]:
    return [replace(result, block=0) for effect in effects for result in effect.cell.results]


def _effects_by_block(blocks: list[Block], block_results: BlockResults) -> Iterator[ForestEffect]:
    """Yields every block's intervals. A `heading` block heads the indented blocks after it."""
    headings: tuple[str, ...] = ()
    for number, block in enumerate(blocks, 1):
        if method_of(block) == "heading":
            headings = (block.label,)
            continue
        if not block.indent:
            headings = ()
        rows = _interval_rows(block, block_results.rows_of_block(number))
        label = block.label or options_of(block).get("subgroup", "")
        block_path = (*headings, label) if label else headings
        name = ""
        for row in rows:
            row_path, name = _path_and_name(block, row, name)
            for cell in row.arm_cells:
                yield ForestEffect(block, (*block_path, *row_path) or ("Overall",), cell, name)


def _interval_rows(block: Block, rows: list[ResultRow]) -> list[ResultRow]:
    """Chooses a block's rows to draw. Of default rows, those are the estimates, or else the terms of the model."""
    intervals = [row for row in rows if row.arm_cells and _is_interval(row.arm_cells[0])]
    if not (block.rows or block.statistics):
        estimates = [row for row in intervals if row.first_result.statistic in _LABEL_SUFFIXES]
        intervals = estimates or [row for row in intervals if row.first_result.statistic == "term"]
    if rows and not intervals:
        message = f"{block.method} gives a forest figure no estimate with an interval. Choose a method that does"
        raise StudyError.at(block.at("method"), f"{message}, or name three Statistics such as mean lower upper.")
    return intervals


def _is_interval(cell: Cell) -> bool:
    names = [result.statistic for result in cell.results]
    return len(names) == 3 and names[1].endswith(("lower", "q1")) and names[2].endswith(("upper", "q3"))


def _path_and_name(block: Block, row: ResultRow, previous_name: str) -> tuple[tuple[str, ...], str]:
    """Splits a row's labels into the path of its groups and the name of what it estimates.

    The reference arm is taken out of both, since the plot's columns name it. A borrowed or adjusted estimate has the
    name of the row before it.
    """
    estimate = row.first_result
    redundant = (f"Versus {estimate.versus}", ", ".join(block.statistics))
    labels = tuple(
        f"At {label}" if label == estimate.at and _BARE_NUMBER.fullmatch(label) else label
        for label in row.labels
        if label not in redundant
    )
    if block.statistics:
        return labels, _name_from_statistics(block, row)
    name = labels[-1]
    if estimate.versus:
        name = name.replace(f" vs {estimate.versus}", "").replace(f" from {estimate.versus}", "")
    if block.rows:
        return labels, name
    if estimate.statistic == "term":
        return (*labels[:-1], estimate.term), name.removeprefix(f"{estimate.term}: ")
    if suffix := _LABEL_SUFFIXES[estimate.statistic]:
        # The suffix joins the label of the innermost group, if there is one.
        return (*labels[:-2], ", ".join([*labels[-2:-1], suffix])), previous_name
    return labels[:-1], name


def _name_from_statistics(block: Block, row: ResultRow) -> str:
    """Names the interval of a block that lists its three Statistics, such as Mean (95% CI)."""
    statistic, scale = row.first_result.statistic, _scale_of(row.arm_cells[0])
    name = scale.effect if statistic == "estimate" else statistic.replace("_", " ").capitalize()
    limits = "quartiles" if block.statistics[1].lower() == "q1" else f"{confidence_level(block)} CI"
    unit = ", %" if scale.is_percentage else ""
    return f"{name or 'Estimate'}{unit} ({limits})"


class AxisScale(NamedTuple):
    """What the estimates on one axis must agree in."""

    is_ratio: bool
    is_percentage: bool


def common_scale(effects: list[ForestEffect]) -> AxisScale:
    """Gives the scale of all blocks' estimates. Neither ratios nor percentages can share an axis with anything else."""
    estimated = [effect for effect in effects if any(result.value for result in effect.cell.results)] or effects
    first, *others = grouped(estimated, lambda effect: effect.estimate.block).values()
    scale = _block_scale(first)
    for other in others:
        if _block_scale(other) != scale:
            message = f"{other[0].name} cannot share an axis with {first[0].name}. Give it a figure of its own."
            raise StudyError.at(other[0].block.at("method"), message)
    return scale


def _block_scale(effects: list[ForestEffect]) -> AxisScale:
    return AxisScale(effects[0].scale.is_ratio, any(effect.scale.is_percentage for effect in effects))
