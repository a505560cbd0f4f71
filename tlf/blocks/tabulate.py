"""Runs a table's blocks, and fills their lines from the results."""

import re
from collections.abc import Callable

import numpy as np

from sdtm2adam.problems import Problems, Skipped, StudyError
from sdtm2adam.workbook.output_sheets import Block, ColumnRow, Output
from tlf import pictures
from tlf.blocks.block import Line, Work
from tlf.blocks.columns import Arm, Comparison, columns_of
from tlf.blocks.counts import count
from tlf.blocks.estimates import estimates_block
from tlf.blocks.nested import nested_count
from tlf.blocks.records import Records, records_of
from tlf.results import Result
from tlf.table import Cell, Column, Row, Table, header_rows

_Found = dict[tuple[str, str, str, str], Result]
_COUNT_PLACEHOLDER = re.compile(r"(?<=N=)x+|(?<=N = )x+", re.IGNORECASE)


def _heading(work: Work) -> None:
    work.require_test()
    top = not work.block.indent
    work.lines.append(Line(work.block.label, work.block.indent, bold=top, starts_group=top))


_BLOCKS: dict[str, Callable[[Work], None]] = {"heading": _heading, "count": count, "nested-count": nested_count}


def tabulate(
    output: Output, column_rows: list[ColumnRow], blocks: list[Block], population: Records
) -> tuple[Table, list[Result]]:
    """The table, without titles and footnotes of the workbook, and its results."""
    columns = columns_of(column_rows, population, output.id)
    arms = [column for column in columns if isinstance(column, Arm)]
    comparisons = [column for column in columns if isinstance(column, Comparison)]
    works, problems = [], Problems()
    for number, block in enumerate(blocks, 1):
        with problems.collecting(block.at("method")):
            if block.faulty:
                raise Skipped
            records = records_of(population, (block if block.dataset else output).cell("dataset"))
            if records.frame is records_of(population, output.cell("dataset")).frame:
                records = records.where(output.cell("filter"))
            works.append(Work(block, number, output.id, population, records, arms, comparisons))
            _BLOCKS.get(block.method, estimates_block)(works[-1])
    problems.raise_errors()
    header, results = _header(output, columns, population)
    rows: list[Row] = []
    for work in works:
        results += work.results
        found = {(r.row, r.column, r.at, r.statistic): r for r in work.results}
        for index, line in enumerate(work.lines):
            cells = (cell for column in columns for cell in _cells(line, column, found, work.block))
            # A block without a heading is set off from indented rows above it.
            apart = not index and bool(rows) and rows[-1].indent >= (line.indent or 1)
            apart = apart and (len(work.lines) > 1 or not line.indent)
            rows.append(Row((Cell(line.label), *cells), line.indent, line.bold, line.starts_group or apart))
    if not len(population) or not any(work.has_data for work in works):
        rows = []
    reasons = dict.fromkeys(
        result.note
        for row in rows
        for cell in row.cells
        for result in cell.results
        if result.value is None and pictures.NOT_ESTIMABLE in cell.text
    )
    notes = (f"{pictures.NOT_ESTIMABLE} = not estimable: {'; '.join(reasons)}.",) if reasons else ()
    layout = (Column(), *(Column("decimal") for _ in header[-1][1:]))
    source = ", ".join(dict.fromkeys([population.frame.title, *(work.records.frame.title for work in works)]))
    return Table(output.id, "table", (), layout, header, tuple(rows), notes, source=source), results


def _header(
    output: Output, columns: list[Arm | Comparison], population: Records
) -> tuple[tuple[tuple[Cell, ...], ...], list[Result]]:
    results: list[Result] = []

    def size(name: str, arms: list[Arm]) -> str:
        n = int(np.any([arm.members for arm in arms], axis=0).sum())
        subjects = arms[0].condition if len(arms) == 1 else " or ".join(f"({a.condition or 'true'})" for a in arms)
        result = Result(output.id, 0, "count", population.frame.title, "", "", name, "", "N", n, "", subjects, "")
        if result not in results:
            results.append(result)
        return str(n)

    stacks: list[list[tuple[object, str]]] = [[(None, output.stub)]]
    for column in columns:
        span, label = column.row.span, column.label
        under = [other for other in columns if isinstance(other, Arm) and other.row.span == span]
        if under and _COUNT_PLACEHOLDER.search(span):
            span = _COUNT_PLACEHOLDER.sub(size(" ".join(span.split()), under), span)
        if isinstance(column, Arm):
            label = label if _COUNT_PLACEHOLDER.search(label) else f"{label}\n(N=xx)"
            label = _COUNT_PLACEHOLDER.sub(size(column.name, [column]), label)
        stack: list[tuple[object, str]] = [*([(None, span)] if span else []), (column, label)]
        parts = column.row.parts if isinstance(column, Arm) else ()
        stacks += [[*stack, (None, part)] for part in parts] or [stack]
    return header_rows(stacks), results


def _cells(line: Line, column: Arm | Comparison, found: _Found, block: Block) -> list[Cell]:
    if isinstance(column, Comparison):
        p = None if line.test is None else found.get((" / ".join(line.test), column.name, "", "p"))
        if not p:
            return [Cell()]
        text = pictures.p_value(p.value, column.picture.decimals[0], column.options.above)
        if column.options.extremes == "round" and text.startswith("<"):
            text = pictures.number(p.value, column.picture.decimals[0])
        marked = p.value is not None and p.value < (column.options.mark or 0)
        return [Cell(column.picture.fill([text]) + "*" * marked, results=(p,))]
    width = len(column.row.parts) or 1
    if not line.picture:
        return [Cell()] * width
    results = tuple(found[" / ".join(line.path), column.name, line.at, n.rstrip("%")] for n in line.statistics)
    texts = [
        _number(name, result.value, decimals, line)
        for name, result, decimals in zip(line.statistics, results, line.picture.decimals, strict=True)
    ]
    parts = [part.strip() for part in line.picture.fill(texts).split("|")]
    if len(parts) > width:
        message = f"a picture has {len(parts)} parts, but {column.name} has {width}. Head each under Parts in Columns."
        raise StudyError.at(block.at("picture"), message)
    if line.zero == "alone" and line.statistics[:2] == ("n", "pct") and results[0].value == 0:
        parts = ["0"]
    elif all(result.value is None for result in results):
        parts = [pictures.NOT_ESTIMABLE]
    return [*(Cell(part, results=results) for part in parts), *[Cell()] * (width - len(parts))]


def _number(name: str, value: float | None, decimals: int, line: Line) -> str:
    if name.endswith("%") and value is not None:
        value *= 100
    if name == "p":
        return pictures.p_value(value, decimals)
    marked = line.extremes == "mark" and name.endswith("pct")
    return pictures.percent(value, decimals) if marked else pictures.number(value, decimals)
