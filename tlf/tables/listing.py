"""A listing: one row for each record."""

from dataclasses import replace
from itertools import chain, pairwise, repeat
from typing import Any

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.column import Column as Coded
from sdtm2adam.derive.columns.frame import SUBJECT, sort_order, value_ranks
from sdtm2adam.expressions.parser import parse_order
from sdtm2adam.expressions.tree import Name
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, Problems, Skipped, placed
from sdtm2adam.workbook.sheets.outputs import ColumnRow, Output
from tlf.model import number_formats
from tlf.model.conditions import Condition
from tlf.model.table import Cell, Column, Row, Table, header_rows
from tlf.tables.analysis_set import Records, output_records


def listing(output: Output, column_rows: list[ColumnRow], population: Records, of_page: Condition = ()) -> Table:
    records = output_records(population, output, of_page)
    problems, values, cells = Problems(), [], []
    for row in column_rows:
        with problems.collecting(row.at("kind")):
            if row.faulty:
                raise Skipped
            if row.kind != "value" or not row.variable:
                raise Invalid(f"{output.id} is a listing, whose columns have Kind value and a Variable.")
            values.append(records.column(row.cell("variable"), "number" if row.picture else None).coded())
            cells.append(_cells(values[-1].values, row))
    with problems.collecting():
        keys = _sort_keys(output, records)
    problems.raise_errors()
    # What is printed decides the rest of the order, so that the order of the input never shows.
    order = sort_order([*keys, *values])
    listed = [np.fromiter(own, object)[coded.codes[order]].tolist() for own, coded in zip(cells, values, strict=True)]
    grouped: list[Cell] = next((own for own, row in zip(listed, column_rows, strict=True) if row.group), [])
    starts = chain((a is not b and a != b for a, b in pairwise([None, *grouped])), repeat(False))
    rows = map(Row, zip(*listed, strict=True), repeat(0), repeat(False), starts)
    columns = tuple(
        Column("decimal" if pa.types.is_floating(column.type) else "left", row.width, row.group)
        for row, column in zip(column_rows, values, strict=True)
    )
    stacks: list[list[tuple[object, str]]] = [
        [*([(None, row.span)] if row.span else []), (None, row.label or records.label(row.variable))]
        for row in column_rows
    ]
    source = ", ".join(dict.fromkeys([population.frame.title, records.frame.title]))
    return Table(output.id, "listing", (), columns, header_rows(stacks), tuple(rows), source=source)


def _cells(distinct: pa.Array, row: ColumnRow) -> list[Cell]:
    """Records that have the same value share its cell."""
    values = distinct.to_pylist()
    if pa.types.is_floating(distinct.type):
        return [Cell(text, number=value) for text, value in zip(_texts(values, row), values, strict=True)]
    return list(map(Cell, _texts(values, row)))


def _texts(values: list[Any], row: ColumnRow) -> list[str]:
    if not row.picture:
        # Fifteen digits leave out binary error: 0.3, not 0.30000000000000004.
        return [f"{v + 0.0:.15g}" if isinstance(v, float) else as_text(v) for v in values]
    with placed(row.at("picture")):
        picture = number_formats.Picture.parse(row.picture, [row.variable])
    return ["" if v is None else picture.fill([number_formats.number(v, picture.decimals[0])]) for v in values]


def _sort_keys(output: Output, records: Records) -> list[pa.Array]:
    """Each key as ranks. Missing values come last, unless the key says NULLS FIRST."""
    cell, engine, keys = output.cell("sort"), records.engine, []
    with placed(cell.place):
        order = parse_order(cell.text or SUBJECT)
    for item in order:
        values = engine.column(records.frame, engine.expression(records.frame.name, cell, item.key), rows=records.rows)
        name = replace(cell, text=".".join(item.key.parts)) if isinstance(item.key, Name) else None
        if name and values.type == pa.string() and records.has_order(name):
            codes = records.factor(name).codes
            values = Coded(pa.array(codes, mask=codes < 0))
        keys.append(pa.array(value_ranks(values, item.descending, item.missing_first)))
    return keys
