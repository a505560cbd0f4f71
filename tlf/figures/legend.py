"""What is printed above the curves: each row of the blocks becomes a column, beside the arms' lines."""

from collections.abc import Mapping
from dataclasses import dataclass

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.sheets.outputs import Block
from tlf.figures.block_results import BlockResults, FigureArm, ResultRow
from tlf.figures.request import FigureRequest, options_of
from tlf.model.conditions import includes
from tlf.model.results import LabelPath, Result
from tlf.model.table import Cell

CurveGroup = tuple[LabelPath, str]  # the By values and the subgroup of one page of curves
_TEST_NAMES = {"gray": "Gray's test"}


@dataclass(frozen=True)
class CurveLegend:
    """The numbers above one page of curves."""

    headings: list[str]
    rows: list[ResultRow]  # one for each heading
    remarks: tuple[str, ...]  # what is about all arms, such as a test
    shown_results: list[Result]

    def texts(self, arm: FigureArm) -> tuple[str, ...]:
        """Gives an arm's text under each heading."""
        return tuple((row.cell(arm) or Cell()).text for row in self.rows)


def legend_of(
    request: FigureRequest, block_results: BlockResults, group: CurveGroup, group_labels: Mapping[CurveGroup, LabelPath]
) -> CurveLegend:
    """Makes the legend of one group's curves. `group_labels` has the heading of every group that has curves."""
    headings, legend_rows, remarks = [], [], []
    shown_results: list[Result] = []
    for number, block in enumerate(request.blocks, 1):
        rows = block_results.rows_of_block(number)
        printed_rows = [row for row in rows if _is_printed(row, block)]
        if number > 1 and block_results.rows and not printed_rows:
            message = "this block has nothing to print beside the curves. Give it Statistics and a Picture."
            raise StudyError.at(block.at("method"), message)
        if number > 1 and any(row.first_result.subgroup and _group_of(row) not in group_labels for row in rows):
            raise StudyError.at(block.at("options"), "the curves have no such subgroup. Give their block the same.")
        if block.by.upper().split() != request.blocks[0].by.upper().split():
            raise StudyError.at(block.at("by"), "a block beside the curves needs the same By as theirs. Change it.")
        test_cells = [cell for row in rows if _group_of(row) == group for cell in row.test_cells]
        for cell in test_cells:
            remarks.append(f"{_test_name(block, cell.results[0])}, {cell.results[0].column}: {cell.text}.")
            shown_results += cell.results
        for row in printed_rows:
            if _group_of(row) != group:
                continue
            heading = _heading(row, block, group_labels[group])
            shown_results += [result for cell in row.arm_cells for result in cell.results]
            # What is about all arms stands under the last of them in a table, which here would mislead.
            arm = block_results.arm(row.first_result.column)
            if arm and not _is_about_arm(row.first_result, arm):
                remarks.append(f"{heading}: {row.arm_cells[0].text}.")
            else:
                headings.append(heading)
                legend_rows.append(row)
    return CurveLegend(headings, legend_rows, tuple(remarks), shown_results)


def _heading(row: ResultRow, block: Block, group_labels: LabelPath) -> str:
    """Joins a row's labels, less those that head the page. A row without any is headed by its Statistics."""
    statistics = ", ".join(block.statistics)
    redundant = {*group_labels, "Overall", statistics}
    return ": ".join(label for label in row.labels if label not in redundant) or statistics


def _is_about_arm(result: Result, arm: FigureArm) -> bool:
    """Tells whether a result is about one arm's subjects, whom a By variable may have narrowed further."""
    return includes(result.subjects, arm.size.subjects)


def _group_of(row: ResultRow) -> CurveGroup:
    return row.first_result.row_path, row.first_result.subgroup


def _is_printed(row: ResultRow, block: Block) -> bool:
    """Tells whether the legend has a row: any that the block asks for, or else the default rows that fit there."""
    if not row.arm_cells:
        return False
    if block.rows or block.statistics:
        return True
    statistic, is_curve_block = row.first_result.statistic, row.first_result.block == 1
    if statistic in ("survival", "incidence"):
        return "at" in options_of(block)
    if statistic == "median":
        return not is_curve_block or any(cell.results[0].value is not None for cell in row.arm_cells)
    if is_curve_block:
        return statistic in ("events", "competing")
    return statistic in ("estimate", "p")


def _test_name(block: Block, result: Result) -> str:
    """Names a block's Test for the reader, such as Stratified log-rank test."""
    test = block.test.lower().replace(" ", "")
    name = "Gehan-Wilcoxon test" if "weights=gehan" in test else _TEST_NAMES.get(result.method, f"{result.method} test")
    return f"Stratified {name}" if "strata=" in test else name[0].upper() + name[1:]
