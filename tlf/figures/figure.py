"""One figure of Outputs, as its results and the drawing that shows them."""

from collections.abc import Callable

from sdtm2adam.problems import Problems, StudyError
from sdtm2adam.workbook.output_sheets import Block, ColumnRow, Output
from tlf.results import Result
from tlf.table import Table

Tabulated = Callable[[list[ColumnRow], list[Block]], tuple[Table, list[Result]]]


def figure(
    output: Output, columns: list[ColumnRow], blocks: list[Block], tabulated: Tabulated, problems: Problems
) -> tuple[Table, list[Result]]:
    """The figure, still without its titles, and its results."""
    raise StudyError.at(output.at("figure"), f"there is no figure {output.figure}.")
