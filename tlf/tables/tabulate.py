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
from tlf.tables.block import Line, Work
from tlf.tables.cells import header_of, rows_of
from tlf.tables.columns import columns_of, warn_of_unplaced
from tlf.tables.counts import count
from tlf.tables.estimates import estimates_block
from tlf.tables.footnotes import methods, notes
from tlf.tables.nested import nested_count
from tlf.tables.numbers import COMPUTED, Numbers


def _heading(work: Work) -> None:
    top = not work.block.indent
    work.lines.append(Line(work.block.label, work.block.indent, bold=top, starts_group=top))


_BLOCKS: dict[str, Callable[[Work], None]] = {"heading": _heading, "count": count, "nested-count": nested_count}


def tabulate(
    output: Output,
    column_rows: list[ColumnRow],
    blocks: list[Block],
    population: Records,
    page: LabelPath = (),
    repeat: Condition = (),
    numbers: Numbers = COMPUTED,
    in_arms: bool = True,
) -> tuple[Table, list[Result]]:
    """The table, still without the titles and footnotes of its row, and its results.

    `repeat` is the page's condition on the records. `in_arms` says that each subject should be in one.
    """
    works, problems, blank = [], Problems(), Result(output.id, page)

    @cache
    def outputs_own() -> Records:
        return records_of(population, output.cell("dataset"))

    @cache
    def filtered() -> Records:
        return outputs_own().where(output.cell("filter")).satisfying(repeat, output.at("filter"))

    columns = columns_of(column_rows, population, filtered, output.id)
    if in_arms:
        warn_of_unplaced(columns.arms, population, output.id)
    for number, block in enumerate(blocks, 1):
        with problems.collecting(block.at("method")):
            if block.faulty:
                raise Skipped
            records = records_of(population, block.cell("dataset")) if block.dataset else outputs_own()
            if records.frame is outputs_own().frame:
                records = filtered()
            elif (output.filter or repeat) and (page or block.from_template("dataset")):
                message = f"the output's Filter and Repeat do not narrow {records.frame.title}. Use a population."
                problems.warn(block.at("dataset"), message)
            works.append(Work(block, replace(blank, block=number), population, records, columns, numbers))
            if block.test and not columns.comparisons and not block.from_template("test"):
                problems.warn(block.at("test"), "the test is not shown. Add a p-value row to the output's Columns.")
            name = block.method.lower().replace(" ", "-").replace("_", "-")
            if name not in _BLOCKS and name not in CATALOGUE:
                raise Invalid(f"there is no method {block.method}.{suggest(name, [*_BLOCKS, *CATALOGUE])}")
            _BLOCKS.get(name, estimates_block)(works[-1])
    if columns.comparisons and not any(block.test for block in blocks):
        problems.warn(output.at("columns"), "no block has a Test, so the p-value column stays empty. Give one a Test.")
    by = [cell.text.upper() for block in blocks for cell in split_list(block.cell("by"))]
    for variable, row in columns.keys.items():
        if variable not in by:
            problems.error(
                row.at("variable"), f"no block of {output.id} has {variable} in its By.{suggest(variable, by)}"
            )
    problems.raise_errors()
    population.engine.problems.extend(problems)
    stub, results = len(columns.keys), [result for work in works for result in work.all_results]
    header, sizes = header_of(output.stub, columns, population, blank, numbers)
    rows = rows_of(works, columns) if len(population) and any(work.has_data for work in works) else []
    footnotes = tuple(notes(works, rows))
    layout = (
        *(Column(group=row.group) for row in columns.keys.values()),
        Column(),
        *(Column("decimal") for _ in header[-1][stub + 1 :]),
    )
    source = ", ".join(dict.fromkeys([population.frame.title, *(work.records.frame.title for work in works)]))
    table = Table(
        output.id, "table", (), layout, header, tuple(rows), footnotes, source=source, stub=stub, keys=stub + 1
    )
    return replace(table, methods=methods(works)), [*sizes, *results]
