"""Runs a table's blocks, and puts its model together."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from sdtm2adam.runtime.problems import Invalid, Problems, Skipped, suggest
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from tlf.model.conditions import Condition
from tlf.model.results import LabelPath, Result
from tlf.model.table import Column, Table
from tlf.statistics.catalogue import CATALOGUE
from tlf.tables.analysis_set import Records, records_of, split_list
from tlf.tables.block import BlockContext, RowPlan
from tlf.tables.cells import body_rows, header_of
from tlf.tables.columns import TableColumns, columns_of, warn_of_subjects_without_arm
from tlf.tables.counts import count_block
from tlf.tables.estimates import estimates_block
from tlf.tables.footnotes import methods_text, result_footnotes
from tlf.tables.nested import nested_count_block
from tlf.tables.numbers import COMPUTED, NumberSource


def _heading_block(context: BlockContext) -> None:
    block = context.block
    context.lines.append(RowPlan(block.label, block.indent, bold=not block.indent, starts_group=not block.indent))


# The Methods of a block that are no statistical methods.
_BLOCKS: dict[str, Callable[[BlockContext], None]] = {
    "heading": _heading_block,
    "count": count_block,
    "nested-count": nested_count_block,
}


def tabulate(
    output: Output,
    column_rows: list[ColumnRow],
    blocks: list[Block],
    population: Records,
    page: LabelPath = (),
    of_page: Condition = (),
    numbers: NumberSource = COMPUTED,
    expects_arms: bool = True,
) -> tuple[Table, list[Result]]:
    """Computes one page of an output. Gives its table, still without the output's titles and footnotes, and results.

    `of_page` is the page's condition on the records. With `expects_arms`, a subject in no arm gets a warning.
    """
    problems, template = Problems(), Result(output.id, page)

    # These two are evaluated only if a block or a part needs them.
    @cache
    def unfiltered() -> Records:
        return records_of(population, output.cell("dataset"))

    @cache
    def filtered() -> Records:
        return unfiltered().where(output.cell("filter")).satisfying(of_page, output.at("filter"))

    def records_for(block: Block) -> Records:
        records = records_of(population, block.cell("dataset")) if block.dataset else unfiltered()
        if records.frame is unfiltered().frame:
            return filtered()
        if (output.filter or of_page) and (page or block.from_template("dataset")):
            message = f"the output's Filter and Repeat do not narrow {records.frame.title}. Use a population."
            problems.warn(block.at("dataset"), message)
        return records

    columns = columns_of(column_rows, population, filtered, output.id)
    if expects_arms:
        warn_of_subjects_without_arm(columns.arms, population, output.id)
    contexts = []
    for number, block in enumerate(blocks, 1):
        with problems.collecting(block.at("method")):
            if block.faulty:
                raise Skipped
            context = BlockContext(
                block, replace(template, block=number), population, records_for(block), columns, numbers
            )
            contexts.append(context)
            if block.test and not columns.p_values and not block.from_template("test"):
                problems.warn(block.at("test"), "the test is not shown. Add a p-value row to the output's Columns.")
            _run_block(context)
    _check_columns_are_filled(output, columns, blocks, problems)
    problems.raise_errors()
    population.engine.problems.extend(problems)
    results = [result for context in contexts for result in context.all_results]
    header, sizes = header_of(output.stub, columns, population, template, numbers)
    has_data = len(population) > 0 and any(context.has_data for context in contexts)
    rows = body_rows(contexts, columns) if has_data else []
    stub = len(columns.by_columns)
    layout = (
        *(Column(group=row.group) for row in columns.by_columns.values()),
        Column(),
        *(Column("decimal") for _ in header[-1][stub + 1 :]),
    )
    datasets = dict.fromkeys([population.frame.title, *(context.records.frame.title for context in contexts)])
    table = Table(
        output.id,
        "table",
        titles=(),
        columns=layout,
        header=header,
        rows=tuple(rows),
        footnotes=tuple(result_footnotes(contexts, rows)),
        source=", ".join(datasets),
        stub=stub,
        keys=stub + 1,
        methods=methods_text(contexts),
    )
    return table, [*sizes, *results]


def _run_block(context: BlockContext) -> None:
    name = context.block.method.lower().replace(" ", "-").replace("_", "-")
    if name in _BLOCKS:
        _BLOCKS[name](context)
    elif name in CATALOGUE:
        estimates_block(context)
    else:
        raise Invalid(f"there is no method {context.block.method}.{suggest(name, [*_BLOCKS, *CATALOGUE])}")


def _check_columns_are_filled(output: Output, columns: TableColumns, blocks: list[Block], problems: Problems) -> None:
    """Reports a p-value column or a By column that no block would fill."""
    if columns.p_values and not any(block.test for block in blocks):
        problems.warn(output.at("columns"), "no block has a Test, so the p-value column stays empty. Give one a Test.")
    by = [cell.text.upper() for block in blocks for cell in split_list(block.cell("by"))]
    for variable, row in columns.by_columns.items():
        if variable not in by:
            message = f"no block of {output.id} has {variable} in its By.{suggest(variable, by)}"
            problems.error(row.at("variable"), message)
