"""Reads the sheets of an XLSX file as rows of text: what each cell shows, with all the digits that it holds."""

import datetime as dt
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from sdtm2adam.formats import limits
from sdtm2adam.formats.csv_cells import CellGrid
from sdtm2adam.formats.safe_xml import DoctypeDeclared, MalformedXml, refuse_doctype
from sdtm2adam.formats.zip_checks import checked_archive
from sdtm2adam.runtime.problems import Invalid

_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_FORMULA_TAGS = re.compile(rb"<f[\s/>]"), re.compile(rb":f[\s/>]")  # the element, and with a prefix
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_PIECE, _OVERLAP = 1 << 22, 60  # bytes of a sheet's XML; the overlap is longer than the tags that are looked for
# What a number format has besides its digits and date parts: a colour or a locale, quoted text, and backslashes.
_FORMAT_DECORATION = re.compile(r'\[[^hms].*?\]|".*?"|\\')


def read_xlsx(path: Path) -> dict[str, CellGrid]:
    """Reads every sheet, by name, with each cell as text. Date cells become ISO 8601."""
    limits.check_size(path)
    data = path.read_bytes()
    if data.startswith(_OLE_SIGNATURE):
        raise Invalid("is locked by a password, or is in Excel's old format. Save it as .xlsx, without a password.")
    try:
        _check_archive(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read_sheets(data)
    except Invalid:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        what = "is damaged or cut off" if data.startswith(b"PK") else "is not an Excel workbook, whatever its name"
        raise Invalid(f"{what} ({error}). Ask for another copy, or save it again as .xlsx.") from None


def _check_archive(data: bytes) -> None:
    with checked_archive(data, "Excel") as archive:
        for entry in archive.infolist():
            try:
                with archive.open(entry) as file, suppress(MalformedXml):  # a picture, say, is no XML
                    refuse_doctype(file)
            except DoctypeDeclared:
                raise Invalid(
                    "declares an XML document type, which Excel does not allow. Save it again as .xlsx."
                ) from None


def _read_sheets(data: bytes) -> dict[str, CellGrid]:
    """Reads the cells' stored values, and the workbook a second time for its formulas if it has any."""
    import openpyxl

    @cache
    def workbook(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)

    grids = {}
    for sheet in workbook(values=True).worksheets:
        formulas = workbook(values=False)[sheet.title] if _may_have_formulas(sheet) else None
        grids[sheet.title] = _read_sheet(sheet, formulas)
    return grids


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some exporters state a smaller range than they fill
    yield from sheet.iter_rows()


def _read_sheet(sheet: Any, formula_sheet: Any) -> CellGrid:
    """Reads one sheet. `formula_sheet` is the same with its formulas in place of their values, or None."""
    rows: list[list[str]] = []
    faults: dict[tuple[int, int], str] = {}
    formula_rows = None if formula_sheet is None else _rows(formula_sheet)
    cell_count = 0
    for row_index, cells in enumerate(_rows(sheet)):
        cell_count += len(cells) + 1  # an empty row counts too
        limits.check_cells(cell_count, limits.MOST_SHEET_CELLS)
        if formula_rows is not None:
            for column, (cell, formula) in enumerate(zip(cells, next(formula_rows), strict=True)):
                if formula.data_type == "f" and (fault := _formula_fault(sheet.title, cell, formula)):
                    faults[row_index, column] = fault
        texts = [_cell_text(cell) for cell in cells]
        while texts and not texts[-1] and (row_index, len(texts) - 1) not in faults:
            texts.pop()
        rows.append(texts)
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    limits.check_cells(len(rows) * width, limits.MOST_SHEET_CELLS)
    rows = [row + [""] * (width - len(row)) for row in rows]
    _unmerge(rows, list(_merged_ranges(sheet)))
    return CellGrid(rows, list(range(1, len(rows) + 1)), faults=faults)


def _formula_fault(sheet_name: str, cell: Any, formula: Any) -> str:
    """Says why a formula's cell has no usable value, or returns a blank text."""
    if cell.value is None and cell.data_type != "str":  # that type is of a formula that gave an empty text
        return (
            f"{sheet_name}!{formula.coordinate} is a formula with no stored value. "
            "Open and save the file in a spreadsheet program, or type the value."
        )
    if cell.data_type == "e":
        return f"the formula in {sheet_name}!{formula.coordinate} gives {cell.value}. Mend it."
    return ""


def _xml_pieces(sheet: Any) -> Iterator[bytes]:
    """Yields a sheet's XML in pieces that overlap."""
    with sheet._get_source() as source:
        text = b""
        while piece := source.read(_PIECE):
            text = text[-_OVERLAP:] + piece
            yield text


def _may_have_formulas(sheet: Any) -> bool:
    """Searches a sheet's XML for a formula. XML in UTF-16 has zero bytes and cannot be searched, so it may have one."""
    return any(b"\0" in text or any(tag.search(text) for tag in _FORMULA_TAGS) for text in _xml_pieces(sheet))


def _merged_ranges(sheet: Any) -> Iterator[tuple[int, int, int, int]]:
    """Yields each merged range as left, top, right and bottom, counted as the bounds of a slice are.

    openpyxl tells them only of a sheet that it holds whole, at many times the memory.
    """
    from openpyxl.utils.cell import range_boundaries

    for text in _xml_pieces(sheet):
        for reference in _MERGED_RANGE.findall(text):
            left, top, right, bottom = [number or 1 for number in range_boundaries(reference.decode())]
            yield left - 1, top - 1, right, bottom


def _unmerge(rows: list[list[str]], ranges: list[tuple[int, int, int, int]]) -> None:
    """Puts a merged cell's value into its first column in each row that it spans, and blanks the rest of it."""
    if not ranges:
        return
    has_values = [any(row) for row in rows]
    cell_count = 0
    for left, top, right, bottom in ranges:
        if top >= len(rows) or left >= len(rows[0]):
            continue
        value, width = rows[top][left], max(min(right, len(rows[0])) - left, 1)
        cell_count += width * len(rows[top:bottom])
        limits.check_cells(cell_count, limits.MOST_SHEET_CELLS)
        for index, row in enumerate(rows[top:bottom], top):
            row[left : left + width] = [""] * width
            # A row that has nothing of its own is only the lower part of a tall one.
            if index == top or has_values[index]:
                row[left] = value


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        # Excel takes a leading apostrophe as its own mark for text, which unbalances 'A' || B.
        if cell.has_style and cell.style_array.quotePrefix and value.count("'") % 2 == 1:
            value = f"'{value}"
        return value.replace("_x000D_", "").replace("\r\n", "\n")
    if isinstance(value, bool):
        return str(value).upper()
    number_format = _FORMAT_DECORATION.sub("", cell.number_format.split(";")[0]).lower()
    if isinstance(value, dt.datetime | dt.time | dt.timedelta):
        return _moment_text(value, number_format)
    return _number_text(value, number_format) if isinstance(value, int | float) else str(value)


def _moment_text(value: dt.datetime | dt.time | dt.timedelta, number_format: str) -> str:
    """Writes a date or time as ISO 8601, as exactly as the cell shows or holds it, and a duration as hours:minutes."""
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        text = f"{minutes // 60:02d}:{minutes % 60:02d}"
        return f"{text}:{seconds:02d}" if seconds else text
    if isinstance(value, dt.datetime) and "h" not in number_format and value.time() == dt.time():
        if "d" in number_format or value.day != 1:
            return value.date().isoformat()
        # Excel makes a typed "Mar 2023" the first of the month, and hides the day that it made up.
        if "m" in number_format or value.month > 1:
            return f"{value.year:04d}-{value.month:02d}"
        return f"{value.year:04d}"
    return value.isoformat(timespec="seconds" if value.second or "s" in number_format else "minutes")


def _number_text(value: float, number_format: str) -> str:
    """Writes a number with the zeros and the percent sign that the cell shows, but with all the digits it holds."""
    if "%" in number_format:
        return f"{100 * value:.13g}%"
    zeros = number_format.count("0")
    if re.fullmatch(r"0[0 -]*", number_format) and value == int(value) and 0 <= value < 10**zeros:  # such as 000-0000
        digits = iter(f"{int(value):0{zeros}d}")
        return "".join(next(digits) if character == "0" else character for character in number_format)
    if fixed_decimals := re.fullmatch(r"[#,]*0\.(0+)", number_format):  # such as 0.00
        text = f"{value:.{len(fixed_decimals[1])}f}"
        if float(text) == value:
            return text
    return f"{value:.15g}"
