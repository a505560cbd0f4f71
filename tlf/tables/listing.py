"""A listing: one row for each record."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, repeat
from typing import Any

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.column import CodedColumn as Coded
from sdtm2adam.derive.columns.frame import SUBJECT, sort_order, value_ranks
from sdtm2adam.expressions.parser import parse_order
from sdtm2adam.expressions.tree import Name
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, Problems, Skipped, errors_at
from sdtm2adam.workbook.sheets.outputs import ColumnRow, Output
from tlf.model import number_formats
from tlf.model.conditions import Condition
from tlf.model.table import Cell, Column, Row, Table, header_rows
from tlf.tables.analysis_set import Records, output_records


def listing(output: Output, column_rows: list[ColumnRow], population: Records, of_page: Condition = ()) -> Table:
    """Lists an output's records, still without its titles and footnotes. `of_page` is the page's condition on them."""
    records = output_records(population, output, of_page)
    problems = Problems()
    values, distinct_cells = [], []  # for each column
    for row in column_rows:
        with problems.collecting(row.at("kind")):
            if row.faulty:
                raise Skipped
            if row.kind != "value" or not row.variable:
                raise Invalid(f"{output.id} is a listing, whose columns have Kind value and a Variable.")
            coded = records.column(row.cell("variable"), "number" if row.picture else None).coded()
            values.append(coded)
            distinct_cells.append(_cells(coded.values, row))
    with problems.collecting():
        keys = _sort_keys(output, records)
    problems.raise_errors()
    # What is printed decides the rest of the order, so that the order of the input never shows.
    order = sort_order([*keys, *values])
    cells_by_column = [
        np.fromiter(cells, object)[coded.codes[order]].tolist()
        for cells, coded in zip(distinct_cells, values, strict=True)
    ]
    starts = _group_starts(cells_by_column, column_rows)
    # A listing may have very many rows, and map() makes them fastest. None is indented or bold.
    rows = map(Row, zip(*cells_by_column, strict=True), repeat(0), repeat(False), starts)
    columns = tuple(
        Column("decimal" if pa.types.is_floating(coded.type) else "left", row.width, row.group)
        for row, coded in zip(column_rows, values, strict=True)
    )
    header = header_rows([_headings(row, records) for row in column_rows])
    source = ", ".join(dict.fromkeys([population.frame.title, records.frame.title]))
    return Table(output.id, "listing", (), columns, header, tuple(rows), source=source)


def _headings(row: ColumnRow, records: Records) -> list[tuple[object, str]]:
    label = row.label or records.label(row.variable)
    return [(None, row.span), (None, label)] if row.span else [(None, label)]


def _group_starts(cells_by_column: list[list[Cell]], column_rows: list[ColumnRow]) -> Iterator[bool]:
    """Tells for each row whether the value changes in the first column that is a Group."""
    for cells, row in zip(cells_by_column, column_rows, strict=True):
        if row.group:
            # Equal values mostly share one cell, and `is` tells that fastest.
            return (above is not cell and above != cell for above, cell in pairwise([None, *cells]))
    return repeat(False)


def _cells(distinct: pa.Array, row: ColumnRow) -> list[Cell]:
    """Makes a cell for each distinct value. The records that have the same value share its cell."""
    values = distinct.to_pylist()
    if pa.types.is_floating(distinct.type):
        return [Cell(text, number=value) for text, value in zip(_texts(values, row), values, strict=True)]
    return list(map(Cell, _texts(values, row)))


def _texts(values: list[Any], row: ColumnRow) -> list[str]:
    if not row.picture:
        # Fifteen digits leave out binary error: 0.3, not 0.30000000000000004. Adding 0.0 turns -0.0 into 0.
        return [f"{value + 0.0:.15g}" if isinstance(value, float) else as_text(value) for value in values]
    with errors_at(row.at("picture")):
        picture = number_formats.Picture.parse(row.picture, [row.variable])
    (decimals,) = picture.decimals
    return ["" if value is None else picture.fill([number_formats.number(value, decimals)]) for value in values]


def _sort_keys(output: Output, records: Records) -> list[pa.Array]:
    """Ranks the records by each key of the Sort. Missing values come last, unless the key says NULLS FIRST.

    A text variable with a codelist or a numeric twin goes by that order.
    """
    cell, engine = output.cell("sort"), records.engine
    with errors_at(cell.place):
        order = parse_order(cell.text or SUBJECT)
    keys = []
    for item in order:
        values = engine.column(records.frame, engine.expression(records.frame.name, cell, item.key), rows=records.rows)
        if isinstance(item.key, Name) and values.type == pa.string():
            variable = replace(cell, text=".".join(item.key.parts))
            if records.has_order(variable):
                codes = records.factor(variable).codes
                values = Coded(pa.array(codes, mask=codes < 0))
        keys.append(pa.array(value_ranks(values, item.descending, item.missing_first)))
    return keys
