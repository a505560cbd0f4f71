"""What is printed above the curves: each row of the blocks becomes a column, beside the arms' lines."""

from collections.abc import Mapping
from dataclasses import dataclass

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.sheets.outputs import Block
from tlf.figures.block_results import Arm, Line, Reading
from tlf.figures.request import Request, options_of
from tlf.model.conditions import includes
from tlf.model.results import LabelPath, Result
from tlf.model.table import Cell

Group = tuple[LabelPath, str]  # By values, and subgroup
_TESTS = {"gray": "Gray's test"}


@dataclass(frozen=True)
class Key:
    columns: list[str]
    lines: list[Line]
    remarks: tuple[str, ...]
    shown: list[Result]

    def cells(self, arm: Arm) -> tuple[str, ...]:
        return tuple((line.cell(arm) or Cell()).text for line in self.lines)


def key_of(request: Request, reading: Reading, group: Group, headings: Mapping[Group, tuple[str, ...]]) -> Key:
    columns, lines, remarks = [], [], []
    shown: list[Result] = []
    for number, block in enumerate(request.blocks, 1):
        own = reading.of_block(number)
        chosen = [line for line in own if line.cells and (block.rows or block.statistics or _usual(line, block))]
        if number > 1 and reading.lines and not chosen:
            message = "this block has nothing to print beside the curves. Give it Statistics and a Picture."
            raise StudyError.at(block.at("method"), message)
        if number > 1 and any(line.first.subgroup and _group(line) not in headings for line in own):
            raise StudyError.at(block.at("options"), "the curves have no such subgroup. Give their block the same.")
        if block.by.upper().split() != request.blocks[0].by.upper().split():
            raise StudyError.at(block.at("by"), "a block beside the curves needs the same By as theirs. Change it.")
        for line in (line for line in own if _group(line) == group):
            for cell in line.tests:
                remarks.append(f"{_test_name(block, cell.results[0])}, {cell.results[0].column}: {cell.text}.")
                shown += cell.results
        for line in (line for line in chosen if _group(line) == group):
            dropped = {*headings[group], "Overall", ", ".join(block.statistics)}
            label = ": ".join(part for part in line.trail if part not in dropped) or ", ".join(block.statistics)
            shown += (result for cell in line.cells for result in cell.results)
            # What is about all arms stands under the last of them in a table, which here would mislead.
            if (arm := reading.arm(line.first.column)) and not _of_the_arm(line.first, arm):
                remarks.append(f"{label}: {line.cells[0].text}.")
            else:
                columns.append(label)
                lines.append(line)
    return Key(columns, lines, tuple(remarks), shown)


def _of_the_arm(result: Result, arm: Arm) -> bool:
    """A By variable may have narrowed the arm's subjects."""
    return includes(result.subjects, arm.size.subjects)


def _group(line: Line) -> Group:
    return line.first.row_path, line.first.subgroup


def _usual(line: Line, block: Block) -> bool:
    """Of a method's usual rows, those that a figure has room for."""
    name, first = line.first.statistic, line.first.block == 1
    if name in ("survival", "incidence"):
        return "at" in options_of(block)
    if name == "median":
        return not first or any(cell.results[0].value is not None for cell in line.cells)
    return name in (("events", "competing") if first else ("estimate", "p"))


def _test_name(block: Block, result: Result) -> str:
    given = block.test.lower().replace(" ", "")
    name = "Gehan-Wilcoxon test" if "weights=gehan" in given else _TESTS.get(result.method, f"{result.method} test")
    return f"Stratified {name}" if "strata=" in given else name[0].upper() + name[1:]
