"""Runs a table's blocks, and fills their lines from the results."""

import re
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from sdtm2adam.problems import Invalid, Problems, Skipped, StudyError, some, suggest
from sdtm2adam.workbook.output_sheets import Block, ColumnRow, Output
from sdtm2adam.workbook.spec import grouped
from tlf import pictures
from tlf.blocks.block import Line, Work
from tlf.blocks.columns import Arm, Comparison, any_of, columns_of
from tlf.blocks.counts import count
from tlf.blocks.estimates import estimates_block
from tlf.blocks.nested import nested_count
from tlf.blocks.records import Records, records_of
from tlf.results import Result
from tlf.statistics.catalogue import CATALOGUE
from tlf.table import Cell, Column, Row, Table, header_rows

_COUNT_PLACEHOLDER = re.compile(r"(?<=N=)x+|(?<=N = )x+", re.IGNORECASE)


def _heading(work: Work) -> None:
    top = not work.block.indent
    work.lines.append(Line(work.block.label, work.block.indent, bold=top, starts_group=top))


_BLOCKS: dict[str, Callable[[Work], None]] = {"heading": _heading, "count": count, "nested-count": nested_count}


def tabulate(
    output: Output, column_rows: list[ColumnRow], blocks: list[Block], population: Records
) -> tuple[Table, list[Result]]:
    """The table, still without its titles, and its results."""
    columns = columns_of(column_rows, population, output.id)
    arms = [column for column in columns if isinstance(column, Arm)]
    comparisons = [column for column in columns if isinstance(column, Comparison)]
    works, problems = [], Problems()

    @cache
    def outputs_own() -> Records:
        return records_of(population, output.cell("dataset"))

    @cache
    def filtered() -> Records:
        return outputs_own().where(output.cell("filter"))

    for number, block in enumerate(blocks, 1):
        with problems.collecting(block.at("method")):
            if block.faulty:
                raise Skipped
            records = records_of(population, block.cell("dataset")) if block.dataset else outputs_own()
            if records.frame is outputs_own().frame:
                records = filtered()
            works.append(Work(block, number, output.id, population, records, arms, comparisons))
            if block.test and not comparisons:
                problems.warn(block.at("test"), "the test is not shown. Add a p-value row to the output's Columns.")
            name = block.method.lower().replace(" ", "-")
            if name not in _BLOCKS and name not in CATALOGUE:
                raise Invalid(f"there is no method {block.method}.{suggest(name, [*_BLOCKS, *CATALOGUE])}")
            _BLOCKS.get(name, estimates_block)(works[-1])
    problems.raise_errors()
    population.engine.problems.extend(problems)
    header, results = _header(output, columns, population)
    rows: list[Row] = []
    for work in works:
        results += work.results.values()
        for index, line in enumerate(work.lines):
            cells = (cell for column in columns for cell in _cells(line, column, work))
            # A block without a heading is set off from indented rows above it.
            apart = not index and bool(rows) and rows[-1].indent >= (line.indent or 1)
            apart = apart and (len(work.lines) > 1 or not line.indent)
            rows.append(Row((Cell(line.label), *cells), line.indent, line.bold, line.starts_group or apart))
    if not len(population) or not any(work.has_data for work in works):
        rows = []
    methods = " ".join(dict.fromkeys(text for work in works for text in work.conventions))
    notes = (
        *(text.replace("{methods}", methods) for text in output.footnotes),
        *_notes(rows),
        *_left_out(works if rows else []),
    )
    layout = (Column(), *(Column("decimal") for _ in header[-1][1:]))
    source = ", ".join(dict.fromkeys([population.frame.title, *(work.records.frame.title for work in works)]))
    return Table(output.id, "table", (), layout, header, tuple(rows), notes, source=source), results


def _notes(rows: list[Row]) -> Iterator[str]:
    """Whatever a printed result has to say goes on the page."""
    shown = [(cell, result) for row in rows for cell in row.cells for result in cell.results if result.note]
    if reasons := dict.fromkeys(r.note for cell, r in shown if r.value is None and pictures.NOT_ESTIMABLE in cell.text):
        yield f"{pictures.NOT_ESTIMABLE} = not estimable: {'; '.join(reasons)}."
    for note, results in grouped((r for _, r in shown if r.value is not None), lambda r: r.note).items():
        places = dict.fromkeys(" / ".join(filter(None, (r.variable, r.row, r.subgroup))) or r.method for r in results)
        yield f"Note ({some(places, 6)}): {note}."


def _left_out(works: list[Work]) -> Iterator[str]:
    """Where no row shows how many subjects were analysed, a footnote says who was not."""
    for work in works:
        if not any({"n", "used", "left_out"} & set(line.statistics) for line in work.lines):
            counts = (r for r in work.results.values() if r.statistic == "left_out" and r.value and not r.subgroup)
            if parts := [f"{r.value:g} in {' / '.join(filter(None, (r.row, r.column)))}" for r in counts]:
                yield f"Left out of {work.block.label or 'the analysis'} for missing values: {some(parts, 8)}."


def _header(
    output: Output, columns: list[Arm | Comparison], population: Records
) -> tuple[tuple[tuple[Cell, ...], ...], list[Result]]:
    results: list[Result] = []

    def size(name: str, arms: list[Arm]) -> str:
        n = int(np.any([arm.members for arm in arms], axis=0).sum())
        result = Result(
            output.id, 0, "count", population.frame.title, column=name, statistic="N", value=n, subjects=any_of(arms)
        )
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


def _cells(line: Line, column: Arm | Comparison, work: Work) -> list[Cell]:
    if isinstance(column, Comparison):
        tested = None if line.test is None else work.tests.get((line.test, column, line.of.subgroup))
        return [_comparison_cell(column, tested) if tested else Cell()]
    width = len(column.row.parts) or 1
    found = [work.results.get((line.path, column, line.of, name.rstrip("%"))) for name in line.statistics]
    results = tuple(filter(None, found))
    if not line.picture or len(results) < len(found):
        return [Cell()] * width
    texts = [
        _number(name, result.value, decimals, line.extremes)
        for name, result, decimals in zip(line.statistics, results, line.picture.decimals, strict=True)
    ]
    parts = [part.strip() for part in line.picture.fill(texts).split("|")]
    if len(parts) > width:
        message = f"a picture has {len(parts)} parts, but {column.name} has {width}. Head each under Parts in Columns."
        raise StudyError.at(work.block.at("picture"), message)
    if line.zero == "alone" and line.statistics[:2] == ("n", "pct") and results[0].value == 0:
        parts = ["0"]
    elif all(result.value is None for result in results):
        parts = [pictures.NOT_ESTIMABLE]
    return [*(Cell(part, results=results) for part in parts), *[Cell()] * (width - len(parts))]


def _comparison_cell(column: Comparison, results: tuple[Result, ...]) -> Cell:
    options, texts, marked = column.options, [], False
    for name, result, decimals in zip(column.statistics, results, column.picture.decimals, strict=True):
        if _is_p(name) and result.value is not None:
            text = pictures.p_value(result.value, decimals, options.above)
            if options.extremes == "round" and text.startswith("<"):
                text = pictures.number(result.value, decimals)
            marked |= result.value < (options.mark or 0)
        else:
            text = _number(name, result.value, decimals, options.extremes)
        texts.append(text)
    if all(result.value is None for result in results):
        return Cell(pictures.NOT_ESTIMABLE, results=results)
    return Cell(column.picture.fill(texts) + "*" * marked, results=results)


def _is_p(name: str) -> bool:
    return "p" in name.split("_")


def _number(name: str, value: float | None, decimals: int, extremes: str) -> str:
    if name.endswith("%") and value is not None:
        value *= 100
    if _is_p(name):
        return pictures.p_value(value, decimals)
    return (pictures.percent if extremes == "mark" and name.endswith("pct") else pictures.number)(value, decimals)
