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
from tlf.tables.block import Line, Shown, Work
from tlf.tables.columns import P_PICTURE, Arm, Columns, Comparison, any_of, column_path
from tlf.tables.numbers import Numbers
from tlf.tables.sub_columns import View

_COUNT_PLACEHOLDER = re.compile(r"(?<=N=)x+|(?<=N = )x+", re.IGNORECASE)


def header_of(
    stub: str, columns: Columns, population: Records, blank: Result, numbers: Numbers
) -> tuple[tuple[tuple[Cell, ...], ...], list[Result]]:
    results: list[Result] = []
    counted = replace(blank, block=0, method="count", dataset=population.frame.title, statistic="N")

    def size(path: LabelPath, arms: list[Arm]) -> str:
        n = int(np.any([arm.members for arm in arms], axis=0).sum())
        result = replace(counted, column_path=path, value=n, subjects=any_of(arms))
        if result not in results:
            results.append(result)
        return numbers.size(n)

    stacks: list[list[tuple[object, str]]] = [
        [(None, text)] for text in (*(row.label for row in columns.keys.values()), stub)
    ]
    spanned = any(part.row.span for part in columns.parts)
    for column in columns.of_subjects:
        span, label = column.row.span, column.label
        under = [other for other in columns.arms if other.row.span == span]
        if under and _COUNT_PLACEHOLDER.search(span):
            span = _COUNT_PLACEHOLDER.sub(size(column_path(span, ""), under), span)
        if isinstance(column, Arm) and label:
            label = label if _COUNT_PLACEHOLDER.search(label) else f"{label}\n(N=xx)"
            label = _COUNT_PLACEHOLDER.sub(size(column.path, [column]), label)
        stack: list[tuple[object, str]] = [*([(None, span)] if span else []), (column, label)] if label else []
        parts = columns.parts if isinstance(column, Arm) else []
        stacks += [[*stack, *[(None, part.row.span)] * spanned, (None, part.label)] for part in parts] or [stack]
    return header_rows(stacks), results


def rows_of(works: list[Work], columns: Columns) -> list[Row]:
    rows: list[Row] = []
    views = columns.part_views
    for work in works:
        lines = list(_folded(work.lines))
        for index, line in enumerate(lines):
            cells = [*(Cell(dict(line.keys).get(name, "")) for name in columns.keys), Cell(line.label)]
            for column in columns.of_subjects:
                if isinstance(column, Comparison):
                    tested = None if line.test is None else work.tests.get((line.test, column, line.of.subgroup))
                    cells.append(_comparison_cell(column, tested, work) if tested else Cell())
                else:
                    shows = line.shows or [None] * len(views)
                    cells += [_cell(line, shown, column, view, work) for shown, view in zip(shows, views, strict=True)]
            if index:
                # Rows with the same By values stay together, and those of one outermost value stand apart.
                before, after = lines[index - 1], lines[min(index + 1, len(lines) - 1)]
                apart = line.keys != before.keys and bool(before.shows)
                apart = apart and (
                    (after is not line and after.keys == line.keys) or line.keys[:-1] != before.keys[:-1]
                )
            else:
                # A block without a heading is set off from indented rows above it.
                apart = bool(rows) and rows[-1].indent >= (line.indent or 1) and (len(lines) > 1 or not line.indent)
            row = Row(tuple(cells), line.indent, line.bold, line.starts_group or apart, work.blank.block or 0)
            rows.append(replace(row, from_data=line.value is not None, value=line.value or ""))
    return rows


def _folded(lines: list[Line]) -> Iterator[Line]:
    """A row without a label of its own stands on the line of its heading."""
    for index, line in enumerate(lines):
        heading = lines[index - 1] if index and not lines[index - 1].shows else None
        after = lines[index + 1] if index + 1 < len(lines) else None
        if heading and _joins(heading, line):
            yield replace(line, label=heading.label, indent=heading.indent, value=heading.value)
        elif not (after and _joins(line, after)):
            yield line


def _joins(heading: Line, line: Line) -> bool:
    return not heading.shows and not line.label and line.indent > heading.indent and line.keys == heading.keys


def _cell(line: Line, shown: Shown | None, column: Arm, view: View, work: Work) -> Cell:
    if not shown:
        return Cell()
    found = [work.results[line.path].get((column, view, line.of, name.rstrip("%"))) for name in shown.statistics]
    results = tuple(filter(None, found))
    if len(results) < len(found):
        return Cell()
    printing = Printing(shown.statistics, shown.picture, line.zero, line.extremes)
    return _printed(printing, shown.written, results, work, _scale(printing, results[0], work))


def _scale(printing: Printing, first: Result, work: Work) -> CellScale | None:
    if not work.analysis:
        return None
    method, options = work.analysis
    is_ratio = method.scale_of(first.statistic, options) is Scale.RATIO
    return CellScale(is_ratio, is_percentage(printing.statistics[0]), method.effect_name(options))


def _comparison_cell(column: Comparison, results: tuple[Result, ...], work: Work) -> Cell:
    extremes, above, mark = column.options.extremes, column.options.above, column.options.mark
    printing = Printing(column.statistics, column.picture, "full", extremes, extremes, above, mark)
    return _printed(printing, column.row.picture or P_PICTURE, results, work)


def _printed(
    printing: Printing, picture: str, results: tuple[Result, ...], work: Work, scale: CellScale | None = None
) -> Cell:
    return Cell(work.numbers.text(printing, picture, results), results=results, printing=printing, scale=scale)
