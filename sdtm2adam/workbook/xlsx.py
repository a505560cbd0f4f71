"""Writes sheets as an .xlsx workbook that is pleasant to work in."""

import math
import re
from collections.abc import Sequence

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from sdtm2adam.formats.ooxml import workbook_bytes
from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.reading import RawSheet, fields_by_heading, header_index, name_key
from sdtm2adam.workbook.sheets.datasets import DatasetRow, VariableRow
from sdtm2adam.workbook.sheets.outputs import ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import TO_COMPLETE, SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from sdtm2adam.workbook.sheets.study import FORMAT, Settings
from sdtm2adam.workbook.spec import SHEETS, model_of

_LAST_ROW = 20_000  # that has drop-down lists
_LONGEST_SHEET_NAME = 31
_LINE_HEIGHT, _TALLEST_ROW = 15, 400  # points
_TOP_LEFT = Alignment(horizontal="left", vertical="top", wrap_text=True)
_CODE_FONT = Font(name="Consolas", size=10)
_REVIEW_FILL = PatternFill("solid", "FFEB84")
_EXPRESSION_FIELDS = ("derivation", "filter", "where", "subject", "start", "picture")
_NUMBER_TYPES = (int, float, int | None, float | None)
# Columns that offer the IDs of another sheet.
_LOOKUPS: dict[str, tuple[type[SheetRow], str]] = {
    "dataset": (DatasetRow, "name"),
    "codelist": (CodelistTerm, "id"),
    "population": (Population, "id"),
    "columns": (ColumnRow, "id"),
    "output": (Output, "id"),
    "rows": (StatisticRow, "id"),
}
# A tab's colour, by the module of workbook.sheets that defines its sheet.
_TAB_COLOURS = {"datasets": "1F3864", "outputs": "C55A11", "shells": "C55A11", "define": "7030A0"}
_OTHER_TAB_COLOUR = "548235"


def xlsx_bytes(sheets: list[RawSheet]) -> bytes:
    """Returns the workbook's file. Every cell is kept; sheets, columns and settings that it lacks are added, empty.

    The same sheets give the same bytes.
    """
    book = Workbook()
    book.remove(book.worksheets[0])
    # Of two sheets with one meaning, the first counts, and the second is written as it stands.
    sheet_by_model: dict[type[SheetRow] | None, RawSheet] = {model_of(sheet.name): sheet for sheet in reversed(sheets)}
    rows_by_model = {
        model: _completed(model, sheet_by_model[model].rows if model in sheet_by_model else []) for model in SHEETS
    }
    id_ranges = {}
    for field, (model, id_field) in _LOOKUPS.items():
        top, fields = _headings(model, rows_by_model[model])
        letter = get_column_letter(fields.index(id_field) + 1)
        id_ranges[field] = f"{model.sheet}!${letter}${top + 2}:${letter}${_LAST_ROW}"
    for model, rows in rows_by_model.items():
        tab = _add_tab(book, model.sheet, rows)
        tab.sheet_properties.tabColor = _TAB_COLOURS.get(model.__module__.rpartition(".")[2], _OTHER_TAB_COLOUR)
        if model is Settings:
            _format_settings(tab, rows)
        else:
            _format_table(tab, model, rows, id_ranges)
    for sheet in sheets:
        sheet_model = model_of(sheet.name)
        if sheet_model is None or sheet_by_model[sheet_model] is not sheet:
            _add_tab(book, sheet.name, sheet.rows)
    return workbook_bytes(book)


def _headings(model: type[SheetRow], rows: list[list[str]]) -> tuple[int, list[str]]:
    """Returns the index of the row of headings, and each column's field, which is blank for a user's own column."""
    top, field_by_heading = header_index(model, rows) or 0, fields_by_heading(model)
    return top, [field_by_heading.get(name_key(text), "") for text in rows[top]]


def _completed(model: type[SheetRow], rows: list[list[str]]) -> list[list[str]]:
    """Returns a sheet's rows with the settings or the columns that they lack."""
    if model is Settings:
        present = {name_key(cell) for row in rows for cell in row}
        headings = map(model.heading, model.model_fields)
        values = {model.heading("format_version"): [str(FORMAT)]}
        added = [[heading, *values.get(heading, [])] for heading in headings if name_key(heading) not in present]
        return (rows or [["Attribute", "Value"]]) + added
    rows = [list(row) for row in rows] or [[]]
    top, fields = _headings(model, rows)
    rows[top] += [""] * (max(map(len, rows)) - len(rows[top]))
    rows[top] += [model.heading(field) for field in model.model_fields if field not in fields]
    return rows


def _add_tab(book: Workbook, name: str, rows: list[list[str]]) -> Worksheet:
    """Adds a sheet with every cell as text. Refuses a name or a character that Excel cannot hold."""
    if re.search(r"[\\*?:/\[\]]", name) or len(name) > _LONGEST_SHEET_NAME:
        raise StudyError.at(name, "cannot name a sheet in Excel. Use at most 31 letters, digits and spaces.")
    tab: Worksheet = book.create_sheet(name)
    for number, row in enumerate(rows, 1):
        for index, text in enumerate(row, 1):
            if not text:
                continue
            cell = _cell(tab, number, index)
            if ILLEGAL_CHARACTERS_RE.search(text) or re.search("[\ufffe\uffff]", text):
                raise StudyError.at(f"{name}!{cell.coordinate}", "holds a control character. Remove it.")
            cell.value, cell.alignment, cell.number_format = text, _TOP_LEFT, "@"
            cell.data_type = "s"  # also with a leading =
            if text.startswith("'") and text.count("'") % 2 == 0:
                cell.quotePrefix = True  # or Excel takes the apostrophe as its own at the first edit
    return tab


def _cell(tab: Worksheet, row: int, column: int) -> Cell:
    cell = tab.cell(row, column)
    assert isinstance(cell, Cell)  # nothing here is merged
    return cell


def _format_table(tab: Worksheet, model: type[SheetRow], rows: list[list[str]], id_ranges: dict[str, str]) -> None:
    """Gives a sheet of rows its widths, headings, descriptions, drop-down lists, filter and frozen panes."""
    top, fields = _headings(model, rows)
    widths = [model.layout(field)["width"] + 2 if field else 18 for field in fields]
    for index, (field, width) in enumerate(zip(fields, widths, strict=True), 1):
        letter = get_column_letter(index)
        dimension = tab.column_dimensions[letter]
        dimension.width, dimension.alignment = width, _TOP_LEFT
        _format_heading(_cell(tab, top + 1, index))
        if not field:
            continue
        _add_description(_cell(tab, top + 1, index), model, field)
        numeric = model.model_fields[field].annotation in _NUMBER_TYPES and field != "factor"
        if not numeric:
            dimension.number_format = "@"  # or Excel turns 1-2 into a date and 007 into 7
        if field in _EXPRESSION_FIELDS:
            dimension.font = _CODE_FONT
        for number, row in enumerate(rows[top + 1 :], top + 2):
            # A blank cell has its column's style, and most cells are blank.
            if index <= len(row) and row[index - 1]:
                _format_value(_cell(tab, number, index), field, numeric)
        offers = id_ranges.get(field) or _list_formula(model.layout(field)["offers"])
        _add_drop_down(tab, f"{letter}{top + 2}:{letter}{_LAST_ROW}", model.choices(field), offers)
    tab.freeze_panes = f"{'D' if model is VariableRow else 'B'}{top + 2}"
    tab.auto_filter.ref = f"A{top + 1}:{get_column_letter(len(fields))}{len(rows)}"
    _fit_heights(tab, rows, widths)


def _format_value(cell: Cell, field: str, numeric: bool) -> None:
    text = str(cell.value)
    if numeric:
        cell.number_format = "General"
        if re.fullmatch(r"0|-?[1-9]\d{0,8}", text):  # a whole number that Excel gives back just as it is
            cell.value = int(text)
    if field in _EXPRESSION_FIELDS:
        cell.font = _CODE_FONT
    if field == "review" or text.startswith(TO_COMPLETE):
        cell.fill = _REVIEW_FILL


def _format_settings(tab: Worksheet, rows: list[list[str]]) -> None:
    field_by_heading = fields_by_heading(Settings)
    tab.column_dimensions["A"].width, tab.column_dimensions["B"].width = 22, 90
    for number, row in enumerate(rows, 1):
        if row and name_key(row[0]) == "attribute":
            _format_heading(_cell(tab, number, 1))
            _format_heading(_cell(tab, number, 2))
            tab.freeze_panes = f"A{number + 1}"
        elif row and (field := field_by_heading.get(name_key(row[0]))):
            _add_description(_cell(tab, number, 1), Settings, field)
            _cell(tab, number, 2).number_format = "@"
            _add_drop_down(tab, f"B{number}", Settings.choices(field), "")
    _fit_heights(tab, rows, [22, 90])


def _format_heading(cell: Cell) -> None:
    cell.font, cell.fill = Font(name="Calibri", bold=True, color="FFFFFF"), PatternFill("solid", "1F3864")


def _add_description(cell: Cell, model: type[SheetRow], field: str) -> None:
    cell.comment = Comment(model.model_fields[field].description or "", "sdtm2adam", height=130, width=340)


def _list_formula(values: Sequence[str]) -> str:
    return f'"{",".join(values)}"' if values else ""


def _add_drop_down(tab: Worksheet, cells: str, choices: tuple[str, ...], offers: str) -> None:
    """Adds a list to a range. Choices are enforced. Offers are not: a Dataset, say, may also be an input file."""
    if formula := _list_formula(choices) or offers:
        rule = DataValidation(
            type="list", formula1=formula, allow_blank=True, showErrorMessage=bool(choices), sqref=cells
        )
        tab.add_data_validation(rule)


def _fit_heights(tab: Worksheet, rows: list[list[str]], widths: list[int]) -> None:
    for number, row in enumerate(rows, 1):
        lines = max(map(_wrapped_lines, row, widths), default=1)
        tab.row_dimensions[number].height = min(_LINE_HEIGHT * lines, _TALLEST_ROW)


def _wrapped_lines(text: str, width: int) -> int:
    """Estimates the lines that a text takes in a column, with a tenth more for wrapping at words."""
    return sum(math.ceil((len(line) + 1) * 1.1 / width) for line in text.split("\n"))
