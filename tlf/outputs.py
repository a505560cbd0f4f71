"""One row of Outputs, as its results and the tables that show them."""

from dataclasses import replace

from sdtm2adam.engine.engine import Engine
from sdtm2adam.problems import Skipped, StudyError
from sdtm2adam.workbook.output_sheets import Block, ColumnRow, Output, Population
from tlf.blocks.listing import listing
from tlf.blocks.records import population_of
from tlf.blocks.tabulate import tabulate
from tlf.figures.figure import figure
from tlf.results import Result
from tlf.table import Table


def make_output(engine: Engine, output: Output) -> tuple[list[Table], list[Result]]:
    """An output has several tables if it repeats; each starts a page."""
    spec = engine.spec
    row = next((row for row in spec.rows(Population) if row.id == output.population), None)
    columns = [column for column in spec.rows(ColumnRow) if column.id == output.columns]
    blocks = [block for block in spec.rows(Block) if block.output.lower() == output.id.lower()]
    if output.faulty or not row or not columns:
        raise Skipped
    if bool(blocks) == (output.kind == "listing"):
        fault = "a listing takes no Blocks. Remove them" if blocks else f"a {output.kind} needs Blocks. Add them"
        raise StudyError.at(output.at("kind"), f"{fault}, or change the Kind.")
    if output.kind != "figure" and (output.figure or output.options):
        raise StudyError.at(output.at("kind"), "Figure and Options are for figures. Clear them, or change the Kind.")
    population = population_of(engine, row)
    if output.kind == "figure":
        table, results = figure(
            output, columns, blocks, lambda c, b: tabulate(output, c, b, population), engine.problems
        )
    elif blocks:
        table, results = tabulate(output, columns, blocks, population)
    else:
        table, results = listing(output, columns, population), []
    titles = (output.number or f"{output.kind.capitalize()} {output.id}", *output.titles, row.label)
    return [replace(table, titles=titles, no_data=output.empty)], results
