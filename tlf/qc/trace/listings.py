"""The record behind a row of a listing."""

import numpy as np

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.sheets.row import Cell
from tlf.model.cell_addresses import Choice, column_choices, matching
from tlf.model.table import Table
from tlf.outputs.output import Page
from tlf.qc.trace.selection import Selection, Used
from tlf.tables.analysis_set import output_records
from tlf.tables.listing import listing

# Together they tell any two records apart.
_IDENTITY = (SUBJECT, "seq()")


def listed(page: Page, printed: Table, row: int, column: Choice | None) -> Selection:
    """Makes the listing again with each record's identity in two further columns, which cannot change its order."""
    output, population, shown = page.output, page.population, page.columns
    added = [ColumnRow(id=output.columns, kind="value", variable=name) for name in _IDENTITY]
    table = listing(output, [*shown, *added], population, page.records)
    if len(table.rows) != len(printed.rows):
        raise StudyError.at(output.id, "its printed rows are not one for each record, so they cannot be traced.")
    subject, number = (cell.text for cell in table.rows[row].cells[-2:])
    records = output_records(population, output, page.records)
    subjects, numbers = (records.texts(Cell(name, output.at("dataset"))) for name in _IDENTITY)
    record = records.only((subjects == subject) & (numbers == number))
    person = population.only(np.unique(record.subjects))
    if column:
        # A shell may have moved or reworded the column. If it cannot be told, all columns are followed.
        same = [own for own in column_choices(table)[: len(shown)] if own.path == column.path]
        same = same or matching(column.name, column_choices(table)[: len(shown)])
        shown = [shown[own.number - 1] for own in ([column] if column in same else same)] or shown
    used = [
        *(Used("shown", own.cell("variable"), record) for own in shown),
        Used.of_condition("records", records.condition, output.at("filter"), record),
        Used.of_condition("subjects", population.condition, page.row.at("filter"), person),
    ]
    return Selection(output.at("id"), person, record, used=used)
