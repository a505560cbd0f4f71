"""Writes a QC report as an Excel workbook by openpyxl, set to print on Letter paper in landscape.

Every cell is stored as text, so none can be taken for a formula. The workbook is write-only, which keeps no cell in
memory, and so a sheet's widths, panes and a row's height must be set before the rows are appended.
"""

import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Font, NamedStyle, PatternFill
from openpyxl.styles.numbers import FORMAT_TEXT
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet

from sdtm2adam.formats.ooxml import REPORT_SUBJECT, workbook_bytes
from sdtm2adam.formats.qc_report.model import FILLS, HEADER_FILL, QcReport, ReportSection

_LONGEST_TEXT = 32_000  # Excel refuses a file with over 32,767 characters in a cell
_LONGEST_NAME = 26  # Excel allows a sheet 31 characters, and a number may have to be added
_WIDEST = 40  # characters
_LINE_HEIGHT, _TALLEST_ROW = 13, 409  # points
_CHARACTERS_MEASURED = 1_500  # more would not fit the tallest row
# Excel reads _x0041_ as the letter A, unless the first underscore is itself written as _x005F_.
_ESCAPE_START = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
_UNWRAPPED_STYLES = ("title", "line")


class _StyledText(NamedTuple):
    """A cell's text, and the name of one of the styles that _add_styles defines."""

    text: str
    style: str


_Line = Sequence[_StyledText]


def encode(report: QcReport) -> bytes:
    """Returns the XLSX file. The same report gives the same bytes."""
    book = Workbook(write_only=True)
    book.properties.title = report.title
    book.properties.subject = REPORT_SUBJECT
    book.properties.creator = "sdtm2adam"
    _add_styles(book)
    sections_by_sheet: dict[str, list[ReportSection]] = {"Summary": [], "Differences": []}
    for section in report.sections:
        sections_by_sheet.setdefault(section.sheet, []).append(section)
    for name, sections in sections_by_sheet.items():
        if sections:
            opening = _opening_lines(report) if name == "Summary" else []
            _write_sheet(book.create_sheet(_sheet_name(name, book.sheetnames)), opening, sections)
    return workbook_bytes(book, report.date)


def _add_styles(book: Workbook) -> None:
    def add(name: str, colour: str = "", bold: bool = False, italic: bool = False) -> None:
        style = NamedStyle(f"QC {name}", number_format=FORMAT_TEXT)  # so a cell stays text when someone edits it
        style.font = Font(name="Arial", size=10, bold=bold, italic=italic)
        style.alignment = Alignment(vertical="top", wrap_text=name not in _UNWRAPPED_STYLES)
        if colour:
            style.fill = PatternFill("solid", f"FF{colour}")
        book.add_named_style(style)

    add("title", bold=True)
    add("line")
    add("header", HEADER_FILL, bold=True)
    add("plain")
    add("differs", FILLS["differs"], bold=True)
    add("accepted", FILLS["accepted"], italic=True)
    add("equal", FILLS["equal"])


def _opening_lines(report: QcReport) -> list[_Line]:
    return [
        [_StyledText(report.title, "title")],
        [_StyledText(report.verdict.text, "title")],
        [_StyledText(report.stamp, "line")],
        [_StyledText(report.legend, "line")],
        [],
    ]


def _sheet_name(wanted: str, taken: Sequence[str]) -> str:
    """Returns the nearest name that Excel allows. It keeps the name History for itself."""
    name = re.sub(r"[\\/?*:\[\]']", " ", wanted)[:_LONGEST_NAME].strip() or "Sheet"
    if name.lower() in (*map(str.lower, taken), "history"):
        return f"{name} {len(taken) + 1}"
    return name


def _write_sheet(sheet: Worksheet, opening: list[_Line], sections: list[ReportSection]) -> None:
    lines = list(opening)
    header_row = 0
    for section in sections:
        lines.append([_StyledText(section.title, "title")])
        if section.note:
            lines.append([_StyledText(section.note, "line")])
        lines.append([_StyledText(heading, "header") for heading in section.header])
        header_row = len(lines)
        lines += [[_StyledText(cell.text, cell.mark or "plain") for cell in row] for row in section.rows]
        lines.append([])

    widths_by_section = [section.widths(_WIDEST) for section in sections]
    widths = [max(column) for column in zip_longest(*widths_by_section, fillvalue=0)]
    for column, characters in enumerate(widths, 1):
        # Excel measures in digits, and capitals are wider. The 3 is room for the filter's button.
        sheet.column_dimensions[get_column_letter(column)].width = round(characters * 1.1 + 3)
    _set_page(sheet)
    if len(sections) == 1:
        sheet.freeze_panes = f"A{header_row + 1}"
        sheet.print_title_rows = f"{header_row}:{header_row}"
        sheet.auto_filter.ref = f"A{header_row}:{get_column_letter(len(widths))}{len(lines) - 1}"

    for row, line in enumerate(lines, 1):
        # LibreOffice does not fit a row to its wrapped text on any sheet but the first.
        if (count := _wrapped_lines(line, widths)) > 1:
            sheet.row_dimensions[row].height = min(_LINE_HEIGHT * count + 2, _TALLEST_ROW)
        sheet.append([_text_cell(sheet, text, style) for text, style in line])


def _set_page(sheet: Worksheet) -> None:
    """Makes the sheet print one page wide, and as many pages long as it needs."""
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.paperSize = int(Worksheet.PAPERSIZE_LETTER)
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.page_margins = PageMargins(left=0.5, right=0.5, top=0.75, bottom=0.75, header=0.45, footer=0.45)
    assert sheet.oddFooter is not None
    sheet.oddFooter.left.text = "&A. Page &P of &N"  # Excel's codes for the sheet's name and the page numbers


def _wrapped_lines(line: _Line, widths: list[int]) -> int:
    """Estimates how many lines the tallest cell of a row takes."""
    count = 1
    for (text, style), width in zip(line, widths, strict=False):
        if len(text) > width and style not in _UNWRAPPED_STYLES:
            count = max(count, len(textwrap.wrap(text[:_CHARACTERS_MEASURED], width + 2)))
    return count


def _text_cell(sheet: Worksheet, text: str, style: str) -> Cell | None:
    """Returns the cell to append, or None for one that would show nothing."""
    if not text and style == "plain":
        return None
    text = _ESCAPE_START.sub("_x005F_", text)
    if len(text) > _LONGEST_TEXT:
        text = text[:_LONGEST_TEXT] + " (cut here)"
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # or openpyxl takes =1+1 for a formula, and #N/A for an error
    cell.style = f"QC {style}"
    return cell
