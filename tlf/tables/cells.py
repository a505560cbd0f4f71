"""Fills a table's headings and its blocks' lines from the results."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlf.model.number_formats import Printing, is_percentage
from tlf.model.results import LabelPath, Result
from tlf.model.table import Cell, CellScale, Row, header_rows
from tlf.statistics.method import Scale
from tlf.tables.analysis_set import Records
from tlf.tables.block import BlockContext, CellPlan, RowPlan
from tlf.tables.columns import P_PICTURE, ArmColumn, PValueColumn, TableColumns, column_path, in_any_of
from tlf.tables.numbers import NumberSource
from tlf.tables.sub_columns import PartScope

_SIZE_PLACEHOLDER = re.compile(r"(?<=N=)x+|(?<=N = )x+", re.IGNORECASE)


def header_of(
    stub: str, columns: TableColumns, population: Records, template: Result, numbers: NumberSource
) -> tuple[tuple[tuple[Cell, ...], ...], list[Result]]:
    """Makes the rows of the header, and a result for each N in it. `template` has the output and the page."""
    results: list[Result] = []
    template = replace(template, block=0, method="count", dataset=population.frame.title, statistic="N")

    def with_size(text: str, path: LabelPath, arms: list[ArmColumn]) -> str:
        """Fills N=xx with the number of subjects in any of the arms, and keeps that as a result."""
        size = int(np.any([arm.members for arm in arms], axis=0).sum())
        result = replace(template, column_path=path, value=size, subjects=in_any_of(arms))
        if result not in results:
            results.append(result)
        return _SIZE_PLACEHOLDER.sub(numbers.size(size), text)

    leading = [*(row.label for row in columns.by_columns.values()), stub]
    stacks: list[list[tuple[object, str]]] = [[(None, text)] for text in leading]
    parts_have_spans = any(part.row.span for part in columns.parts)
    for column in columns.of_numbers:
        span, label = column.row.span, column.label
        spanned_arms = [arm for arm in columns.arms if arm.row.span == span]
        if spanned_arms and _SIZE_PLACEHOLDER.search(span):
            span = with_size(span, column_path(span, ""), spanned_arms)
        if isinstance(column, ArmColumn) and label:
            label = with_size(label if _SIZE_PLACEHOLDER.search(label) else f"{label}\n(N=xx)", column.path, [column])
        stack: list[tuple[object, str]] = []
        if label:
            # The column is its label's key, so that two neighbours with one label keep a cell each.
            stack = [(None, span), (column, label)] if span else [(column, label)]
        if not isinstance(column, ArmColumn) or not columns.parts:
            stacks.append(stack)
        elif parts_have_spans:
            stacks += [[*stack, (None, part.row.span), (None, part.label)] for part in columns.parts]
        else:
            stacks += [[*stack, (None, part.label)] for part in columns.parts]
    return header_rows(stacks), results


def body_rows(contexts: list[BlockContext], columns: TableColumns) -> list[Row]:
    """Prints the blocks' results into the rows that the blocks planned."""
    rows: list[Row] = []
    for context in contexts:
        lines = list(_merged_with_headings(context.lines))
        for index, line in enumerate(lines):
            is_set_off = _starts_by_group(lines, index) if index else _needs_gap_above(lines, rows)
            row = Row(
                _cells(line, columns, context),
                line.indent,
                line.bold,
                starts_group=line.starts_group or is_set_off,
                block=context.template.block or 0,
                from_data=line.value is not None,
                value=line.value or "",
            )
            rows.append(row)
    return rows


def _starts_by_group(lines: list[RowPlan], index: int) -> bool:
    """Tells whether a row is set off from the one above because the values in its By columns change.

    Single rows that differ only in the innermost By value stay together.
    """
    before, line = lines[index - 1], lines[index]
    if line.by_labels == before.by_labels or not before.shows:
        return False
    has_several_rows = index + 1 < len(lines) and lines[index + 1].by_labels == line.by_labels
    return has_several_rows or line.by_labels[:-1] != before.by_labels[:-1]


def _needs_gap_above(lines: list[RowPlan], rows_above: list[Row]) -> bool:
    """Tells whether a block must be set off from indented rows above it. A single indented row goes on with them."""
    indent = lines[0].indent
    if not rows_above or (indent and len(lines) == 1):
        return False
    return rows_above[-1].indent >= max(indent, 1)


def _merged_with_headings(lines: list[RowPlan]) -> Iterator[RowPlan]:
    """Yields the lines, with each one that has no label moved up onto the line of its heading."""
    for index, line in enumerate(lines):
        if index and _moves_up(lines[index - 1], line):
            heading = lines[index - 1]
            yield replace(line, label=heading.label, indent=heading.indent, value=heading.value)
        elif index + 1 == len(lines) or not _moves_up(line, lines[index + 1]):
            yield line


def _moves_up(above: RowPlan, line: RowPlan) -> bool:
    return not above.shows and not line.label and line.indent > above.indent and line.by_labels == above.by_labels


def _cells(line: RowPlan, columns: TableColumns, context: BlockContext) -> tuple[Cell, ...]:
    cells = [Cell(dict(line.by_labels).get(variable, "")) for variable in columns.by_columns]
    cells.append(Cell(line.label))
    views = columns.part_views
    for column in columns.of_numbers:
        if isinstance(column, PValueColumn):
            cells.append(_p_value_cell(line, column, context))
        elif line.shows:
            for shown, view in zip(line.shows, views, strict=True):
                cells.append(_arm_cell(line, shown, column, view, context) if shown else Cell())
        else:
            cells += [Cell() for _ in views]
    return tuple(cells)


def _arm_cell(line: RowPlan, shown: CellPlan, column: ArmColumn, view: PartScope, context: BlockContext) -> Cell:
    """Prints a cell of an arm. It is blank unless the arm has all the statistics that it is to show."""
    of_row = context.results[line.path]
    wanted = [of_row.get((column, view, line.of, name.rstrip("%"))) for name in shown.statistics]
    results = tuple(filter(None, wanted))
    if len(results) < len(wanted):
        return Cell()
    printing = Printing(shown.statistics, shown.picture, line.zero, line.extremes)
    text = context.numbers.text(printing, shown.picture_text, results)
    return Cell(text, results=results, printing=printing, scale=_scale(printing, results[0], context))


def _scale(printing: Printing, first: Result, context: BlockContext) -> CellScale | None:
    if not context.method_and_options:
        return None
    method, options = context.method_and_options
    is_ratio = method.scale_of(first.statistic, options) is Scale.RATIO
    return CellScale(is_ratio, is_percentage(printing.statistics[0]), method.effect_name(options))


def _p_value_cell(line: RowPlan, column: PValueColumn, context: BlockContext) -> Cell:
    results = None if line.test is None else context.tests.get((line.test, column, line.of.subgroup))
    if not results:
        return Cell()
    options = column.options
    printing = Printing(
        column.statistics,
        column.picture,
        extremes=options.extremes,
        small_p=options.extremes,
        above=options.above,
        mark=options.mark,
    )
    text = context.numbers.text(printing, column.row.picture or P_PICTURE, results)
    return Cell(text, results=results, printing=printing)
