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
from sdtm2adam.workbook.reading import Sheet, fields_by_heading, header_index, key
from sdtm2adam.workbook.sheets.datasets import DatasetRow, Variable
from sdtm2adam.workbook.sheets.outputs import ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import UNSURE, Row
from sdtm2adam.workbook.sheets.rules import Term
from sdtm2adam.workbook.sheets.study import FORMAT, Settings
from sdtm2adam.workbook.spec import SHEETS, model_of

_LAST_ROW = 20_000
_TOP = Alignment(horizontal="left", vertical="top", wrap_text=True)
_CODE = Font(name="Consolas", size=10)
_MARKED = PatternFill("solid", "FFEB84")
_EXPRESSIONS = ("derivation", "filter", "where", "subject", "start", "picture")
_NUMBERS = (int, float, int | None, float | None)
# Columns that offer the IDs of another sheet.
_LOOKUPS: dict[str, tuple[type[Row], str]] = {
    "dataset": (DatasetRow, "name"),
    "codelist": (Term, "id"),
    "population": (Population, "id"),
    "columns": (ColumnRow, "id"),
    "output": (Output, "id"),
    "rows": (StatisticRow, "id"),
}
_TAB_COLOURS = {
    "dataset_sheets": "1F3864",
    "rule_sheets": "548235",
    "grade_sheet": "548235",
    "trial_sheets": "548235",
    "explanation_sheet": "548235",
    "output_sheets": "C55A11",
    "shell_sheets": "C55A11",
    "define_sheets": "7030A0",
}


def xlsx_bytes(sheets: list[Sheet]) -> bytes:
    """Every cell is kept. Sheets, columns and settings that are not there yet are added, empty."""
    book = Workbook()
    book.remove(book.worksheets[0])
    given: dict[type[Row] | None, Sheet] = {model_of(sheet.name): sheet for sheet in reversed(sheets)}
    ours = {model: _completed(model, given[model].rows if model in given else []) for model in SHEETS}
    ranges = {}
    for field, (model, target) in _LOOKUPS.items():
        top, fields = _headings(model, ours[model])
        letter = get_column_letter(fields.index(target) + 1)
        ranges[field] = f"{model.sheet}!${letter}${top + 2}:${letter}${_LAST_ROW}"
    for model, rows in ours.items():
        tab = _tab(book, model.sheet, rows)
        tab.sheet_properties.tabColor = _TAB_COLOURS.get(model.__module__.rpartition(".")[2], "548235")
        if model is Settings:
            _dress_settings(tab, rows)
        else:
            _dress(tab, model, rows, ranges)
    for sheet in sheets:
        if not (known := model_of(sheet.name)) or given[known] is not sheet:
            _tab(book, sheet.name, sheet.rows)
    return workbook_bytes(book)


def _headings(model: type[Row], rows: list[list[str]]) -> tuple[int, list[str]]:
    """The index of the row of headings, and the field of each column: blank for a user's own."""
    top, known = header_index(model, rows) or 0, fields_by_heading(model)
    return top, [known.get(key(text), "") for text in rows[top]]


def _completed(model: type[Row], rows: list[list[str]]) -> list[list[str]]:
    if model is Settings:
        present = {key(cell) for row in rows for cell in row}
        headings = map(model.heading, model.model_fields)
        stated = {model.heading("format_version"): [str(FORMAT)]}
        return (rows or [["Attribute", "Value"]]) + [[h, *stated.get(h, [])] for h in headings if key(h) not in present]
    rows = [list(row) for row in rows] or [[]]
    top, fields = _headings(model, rows)
    rows[top] += [""] * (max(map(len, rows)) - len(rows[top]))
    rows[top] += [model.heading(field) for field in model.model_fields if field not in fields]
    return rows


def _tab(book: Workbook, name: str, rows: list[list[str]]) -> Worksheet:
    if re.search(r"[\\*?:/\[\]]", name) or len(name) > 31:
        raise StudyError.at(name, "cannot name a sheet in Excel. Use at most 31 letters, digits and spaces.")
    tab: Worksheet = book.create_sheet(name)
    for number, row in enumerate(rows, 1):
        for index, text in enumerate(row, 1):
            if not text:
                continue
            cell = _cell(tab, number, index)
            if ILLEGAL_CHARACTERS_RE.search(text) or re.search("[\ufffe\uffff]", text):
                raise StudyError.at(f"{name}!{cell.coordinate}", "holds a control character. Remove it.")
            cell.value, cell.alignment, cell.number_format = text, _TOP, "@"
            cell.data_type = "s"  # also with a leading =
            if text.startswith("'") and text.count("'") % 2 == 0:
                cell.quotePrefix = True  # or Excel takes the apostrophe as its own at the first edit
    return tab


def _cell(tab: Worksheet, row: int, column: int) -> Cell:
    cell = tab.cell(row, column)
    assert isinstance(cell, Cell)  # nothing here is merged
    return cell


def _dress(tab: Worksheet, model: type[Row], rows: list[list[str]], ranges: dict[str, str]) -> None:
    top, fields = _headings(model, rows)
    widths = [model.layout(field)["width"] + 2 if field else 18 for field in fields]
    for index, (field, width) in enumerate(zip(fields, widths, strict=True), 1):
        letter = get_column_letter(index)
        dimension = tab.column_dimensions[letter]
        dimension.width, dimension.alignment = width, _TOP
        _heading(_cell(tab, top + 1, index))
        if not field:
            continue
        _note(_cell(tab, top + 1, index), model, field)
        numeric = model.model_fields[field].annotation in _NUMBERS and field != "factor"
        if not numeric:
            dimension.number_format = "@"  # or Excel turns 1-2 into a date and 007 into 7
        if field in _EXPRESSIONS:
            dimension.font = _CODE
        # A blank cell has its column's style, and most cells are blank.
        for number in (n for n in range(top + 2, len(rows) + 1) if any(rows[n - 1][index - 1 : index])):
            cell = _cell(tab, number, index)
            if numeric:
                cell.number_format = "General"
            if numeric and re.fullmatch(r"0|-?[1-9]\d{0,8}", str(cell.value)):
                cell.value = int(str(cell.value))
            if field in _EXPRESSIONS:
                cell.font = _CODE
            if field == "review" or str(cell.value).startswith(UNSURE):
                cell.fill = _MARKED
        offers = ranges.get(field) or _listed(model.layout(field)["offers"])
        _drop_down(tab, f"{letter}{top + 2}:{letter}{_LAST_ROW}", model.choices(field), offers)
    tab.freeze_panes = f"{'D' if model is Variable else 'B'}{top + 2}"
    tab.auto_filter.ref = f"A{top + 1}:{get_column_letter(len(fields))}{len(rows)}"
    _fit_heights(tab, rows, widths)


def _dress_settings(tab: Worksheet, rows: list[list[str]]) -> None:
    known = fields_by_heading(Settings)
    tab.column_dimensions["A"].width, tab.column_dimensions["B"].width = 22, 90
    for number, row in enumerate(rows, 1):
        if row and key(row[0]) == "attribute":
            _heading(_cell(tab, number, 1))
            _heading(_cell(tab, number, 2))
            tab.freeze_panes = f"A{number + 1}"
        elif row and (field := known.get(key(row[0]))):
            _note(_cell(tab, number, 1), Settings, field)
            _cell(tab, number, 2).number_format = "@"
            _drop_down(tab, f"B{number}", Settings.choices(field), "")
    _fit_heights(tab, rows, [22, 90])


def _heading(cell: Cell) -> None:
    cell.font, cell.fill = Font(name="Calibri", bold=True, color="FFFFFF"), PatternFill("solid", "1F3864")


def _note(cell: Cell, model: type[Row], field: str) -> None:
    cell.comment = Comment(model.model_fields[field].description or "", "sdtm2adam", height=130, width=340)


def _listed(values: Sequence[str]) -> str:
    return f'"{",".join(values)}"' if values else ""


def _drop_down(tab: Worksheet, cells: str, choices: tuple[str, ...], offers: str) -> None:
    """Choices are enforced. Offers are not: a Dataset, say, may also be an input file."""
    if formula := _listed(choices) or offers:
        rule = DataValidation(
            type="list", formula1=formula, allow_blank=True, showErrorMessage=bool(choices), sqref=cells
        )
        tab.add_data_validation(rule)


def _fit_heights(tab: Worksheet, rows: list[list[str]], widths: list[int]) -> None:
    for number, row in enumerate(rows, 1):
        lines = max(
            (
                sum(math.ceil((len(line) + 1) * 1.1 / width) for line in text.split("\n"))
                for text, width in zip(row, widths, strict=False)
            ),
            default=1,
        )
        tab.row_dimensions[number].height = min(15 * lines, 400)
