"""The estimates with intervals that blocks give, each with the labels that say what it is for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.spec import grouped
from tlf.figures.block_results import Line, Reading
from tlf.figures.request import level_of, method_of, options_of
from tlf.model.results import Result
from tlf.model.table import Cell, CellScale

# Those of a method's usual rows that are drawn, and what their labels add.
_USUAL = {"estimate": "", "borrowed": "borrowed", "adjusted": "adjusted for interim looks"}


@dataclass(frozen=True)
class Effect:
    block: Block
    path: tuple[str, ...]  # its headings, then its label
    cell: Cell
    name: str  # such as Hazard ratio (95% CI)

    @property
    def of(self) -> Result:
        return self.cell.results[0]

    @property
    def pair(self) -> tuple[str, str]:
        return self.of.arm or self.of.column, self.of.versus

    @property
    def overall(self) -> bool:
        return "subgroup" in options_of(self.block) and not self.of.subgroup

    @property
    def scale(self) -> CellScale:
        return _scale_of(self.cell)


def _scale_of(cell: Cell) -> CellScale:
    """Gives the scale of a cell with an interval. Only a statistical method gives one, so the cell has a scale."""
    assert cell.scale
    return cell.scale


def effects_of(blocks: list[Block], reading: Reading) -> list[Effect]:
    """Blocks that differ in their subgroups alone share one overall estimate, which stands first."""
    effects = list(_effects(blocks, reading))
    overall = list(grouped((effect for effect in effects if effect.overall), lambda e: e.of.block).values())
    found = [[replace(r, block=0) for effect in own for r in effect.cell.results] for own in overall]
    if not overall or any(one != found[0] for one in found) or any(e.block.by or e.block.indent for e in effects):
        return effects
    first = [replace(effect, path=effect.path[1:]) for effect in overall[0]]
    return [*first, *(effect for effect in effects if not effect.overall)]


def _effects(blocks: list[Block], reading: Reading) -> Iterator[Effect]:
    above: tuple[str, ...] = ()
    for number, block in enumerate(blocks, 1):
        if method_of(block) == "heading":
            above = (block.label,)
            continue
        lines = [line for line in reading.of_block(number) if line.cells and _is_interval(line.cells[0])]
        if not (block.rows or block.statistics):
            usual = [line for line in lines if line.first.statistic in _USUAL]
            lines = usual or [line for line in lines if line.first.statistic == "term"]
        if not lines and reading.of_block(number):
            message = f"{block.method} gives a forest figure no estimate with an interval. Choose a method that does"
            raise StudyError.at(block.at("method"), f"{message}, or name three Statistics such as mean lower upper.")
        above = above if block.indent else ()
        label, name = block.label or options_of(block).get("subgroup", ""), ""
        for line in lines:
            path, name = _labels(block, line, name)
            for cell in line.cells:
                yield Effect(block, (*above, *filter(None, [label]), *path) or ("Overall",), cell, name)


def _is_interval(cell: Cell) -> bool:
    names = [result.statistic for result in cell.results]
    return len(names) == 3 and names[1].endswith(("lower", "q1")) and names[2].endswith(("upper", "q3"))


def _labels(block: Block, line: Line, previous: str) -> tuple[tuple[str, ...], str]:
    """A line's groups, and the name of what it estimates."""
    of = line.first
    trail = tuple(label for label in line.trail if label not in (f"Versus {of.versus}", ", ".join(block.statistics)))
    trail = tuple(f"At {label}" if label == of.at and re.fullmatch(r"[\d.]+", label) else label for label in trail)
    if block.statistics:
        scale = _scale_of(line.cells[0])
        name = scale.effect if of.statistic == "estimate" else of.statistic.replace("_", " ").capitalize()
        limits = "quartiles" if block.statistics[1].lower() == "q1" else f"{level_of(block)} CI"
        unit = ", %" if scale.is_percentage else ""
        return trail, f"{name or 'Estimate'}{unit} ({limits})"
    name = trail[-1].replace(f" vs {of.versus}", "").replace(f" from {of.versus}", "") if of.versus else trail[-1]
    if block.rows:
        return trail, name
    if of.statistic == "term":
        return (*trail[:-1], of.term), name.removeprefix(f"{of.term}: ")
    if added := _USUAL[of.statistic]:
        return (*trail[:-2], ", ".join([*trail[-2:-1], added])), previous
    return trail[:-1], name


def common_scale(effects: list[Effect]) -> tuple[bool, bool]:
    """Whether they are ratios, and whether percentages. Neither has an axis in common with anything else."""
    known = [effect for effect in effects if any(result.value for result in effect.cell.results)] or effects
    blocks = grouped(known, lambda effect: effect.of.block)
    first, *others = (
        (own[0], (own[0].scale.is_ratio, any(effect.scale.is_percentage for effect in own))) for own in blocks.values()
    )
    for effect, scale in others:
        if scale != first[1]:
            message = f"{effect.name} cannot share an axis with {first[0].name}. Give it a figure of its own."
            raise StudyError.at(effect.block.at("method"), message)
    return first[1]
