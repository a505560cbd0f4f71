"""The record behind a row of a listing."""

import numpy as np

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.model.cell_addresses import Choice, column_choices, matching
from tlf.model.table import Table
from tlf.outputs.output import OutputPage
from tlf.qc.trace.selection import CellRecords, UsedExpression
from tlf.tables.analysis_set import output_records
from tlf.tables.listing import listing

# Together they tell any two records apart.
_IDENTITY = (SUBJECT, "seq()")


def listed_record(page: OutputPage, printed: Table, row: int, column: Choice | None) -> CellRecords:
    """Finds the record of a listing's row, counted from 0, and the expressions of one column or of all.

    It makes the listing again with each record's identity in two further columns, which cannot change its order.
    """
    output, population = page.output, page.population
    added = [ColumnRow(id=output.columns, kind="value", variable=name) for name in _IDENTITY]
    table = listing(output, [*page.columns, *added], population, page.record_condition)
    if len(table.rows) != len(printed.rows):
        raise StudyError.at(output.id, "its printed rows are not one for each record, so they cannot be traced.")
    records = output_records(population, output, page.record_condition)
    is_listed = np.ones(len(records), bool)
    for name, cell in zip(_IDENTITY, table.rows[row].cells[len(page.columns) :], strict=True):
        is_listed &= records.texts(SheetCell(name, output.at("dataset"))) == cell.text
    record = records.only(is_listed)
    subject = population.only(np.unique(record.subjects))
    shown = _column_rows(column, table, page.columns) if column else page.columns
    used = [
        *(UsedExpression("shown", column_row.cell("variable"), record) for column_row in shown),
        UsedExpression.of_condition("records", records.condition, output.at("filter"), record),
        UsedExpression.of_condition("subjects", population.condition, page.population_row.at("filter"), subject),
    ]
    return CellRecords(output.at("id"), subject, record, used=used)


def _column_rows(printed: Choice, table: Table, rows: list[ColumnRow]) -> list[ColumnRow]:
    """Finds the rows of Columns that a printed column may come from. If that cannot be told, it gives all.

    A shell may have moved or reworded the column.
    """
    choices = column_choices(table)[: len(rows)]
    if printed in choices:
        return [rows[printed.number - 1]]
    alike = [choice for choice in choices if choice.path == printed.path] or matching(printed.name, choices)
    return [rows[choice.number - 1] for choice in alike] or rows
