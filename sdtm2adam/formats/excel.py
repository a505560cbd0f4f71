"""The sheets of an XLSX file as rows of text: what each cell shows, with all the digits that it holds."""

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
from sdtm2adam.formats.csv_cells import Grid
from sdtm2adam.formats.safe_xml import DoctypeDeclared, MalformedXml, refuse_doctype
from sdtm2adam.formats.zip_checks import checked_archive
from sdtm2adam.runtime.problems import Invalid

_OLE = b"\xd0\xcf\x11\xe0"
_FORMULAS = re.compile(rb"<f[\s/>]"), re.compile(rb":f[\s/>]")  # the element, and with a prefix
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")


def read_xlsx(path: Path) -> dict[str, Grid]:
    """Every sheet, with each cell as text; date cells become ISO 8601."""
    import openpyxl

    limits.check_size(path)
    data = path.read_bytes()
    if data.startswith(_OLE):
        raise Invalid("is locked by a password, or is in Excel's old format. Save it as .xlsx, without a password.")
    try:
        _check(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = cache(lambda only: openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only))
            return {
                sheet.title: _sheet(sheet, book(False)[sheet.title] if _may_have_formulas(sheet) else None)
                for sheet in book(True).worksheets
            }
    except Invalid:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        what = "is damaged or cut off" if data.startswith(b"PK") else "is not an Excel workbook, whatever its name"
        raise Invalid(f"{what} ({error}). Ask for another copy, or save it again as .xlsx.") from None


def _check(data: bytes) -> None:
    with checked_archive(data, "Excel") as archive:
        for entry in archive.infolist():
            try:
                with archive.open(entry) as file, suppress(MalformedXml):  # a picture, say, is no XML
                    refuse_doctype(file)
            except DoctypeDeclared:
                raise Invalid(
                    "declares an XML document type, which Excel does not allow. Save it again as .xlsx."
                ) from None


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some exporters state a smaller range than they fill
    yield from sheet.iter_rows()


def _sheet(stored: Any, typed: Any) -> Grid:
    """`typed` is the sheet with its formulas in place of their values, if it has any."""
    rows, faults, seen = list[list[str]](), {}, 0
    pairs = ((row, row) for row in _rows(stored)) if typed is None else zip(_rows(stored), _rows(typed), strict=True)
    for values, formulas in pairs:
        limits.check_cells(seen := seen + len(values) + 1, limits.MOST_SHEET_CELLS)
        for index, (value, formula) in enumerate(zip(values, formulas, strict=True)):
            if value.value is None and formula.data_type == "f" and value.data_type != "str":
                fix = "Open and save the file in a spreadsheet program, or type the value."
                faults[len(rows), index] = (
                    f"{stored.title}!{formula.coordinate} is a formula with no stored value. {fix}"
                )
            elif value.data_type == "e" and formula.data_type == "f":
                faults[len(rows), index] = (
                    f"the formula in {stored.title}!{formula.coordinate} gives {value.value}. Mend it."
                )
        rows.append([_text(cell) for cell in values])
        while rows[-1] and not rows[-1][-1] and (len(rows) - 1, len(rows[-1]) - 1) not in faults:
            rows[-1].pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    limits.check_cells(len(rows) * width, limits.MOST_SHEET_CELLS)
    rows = [row + [""] * (width - len(row)) for row in rows]
    _unmerge(rows, list(_merged_ranges(stored)))
    return Grid(rows, list(range(1, len(rows) + 1)), faults=faults)


def _xml(sheet: Any) -> Iterator[bytes]:
    """In pieces that overlap by more than a tag."""
    with sheet._get_source() as source:
        rest = b""
        while piece := source.read(1 << 22):
            yield (text := rest + piece)
            rest = text[-60:]


def _may_have_formulas(sheet: Any) -> bool:
    """XML in UTF-16 has zero bytes, and is not searched."""
    return any(b"\0" in text or any(tag.search(text) for tag in _FORMULAS) for text in _xml(sheet))


def _merged_ranges(sheet: Any) -> Iterator[tuple[int, int, int, int]]:
    """openpyxl tells them only of a sheet that it holds whole, at many times the memory."""
    from openpyxl.utils.cell import range_boundaries

    for match in (match for text in _xml(sheet) for match in _MERGED.finditer(text)):
        left, top, right, bottom = (number or 1 for number in range_boundaries(match[1].decode()))
        yield left - 1, top - 1, right, bottom


def _unmerge(rows: list[list[str]], ranges: list[tuple[int, int, int, int]]) -> None:
    """A merged cell's value holds for each row that it spans, in its first column. Cells that it hides are blank."""
    covered, alone = 0, [sum(map(bool, row)) for row in rows] if ranges else []
    for left, top, right, bottom in ranges:
        if top < len(rows) and left < len(rows[0]):
            cells = [rows[top][left], *[""] * (min(right, len(rows[0])) - left - 1)]
            limits.check_cells(covered := covered + len(cells) * len(rows[top:bottom]), limits.MOST_SHEET_CELLS)
            for index, row in enumerate(rows[top:bottom], top):
                # A row that has nothing of its own is only the lower part of a tall one.
                own = index == top or alone[index]
                row[left : left + len(cells)] = cells if own else [""] * len(cells)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        # Excel takes a leading apostrophe as its own mark for text, which unbalances 'A' || B.
        taken = cell.has_style and cell.style_array.quotePrefix and value.count("'") % 2
        return ("'" if taken else "") + value.replace("_x000D_", "").replace("\r\n", "\n")
    if isinstance(value, bool):
        return str(value).upper()
    shown = re.sub(r'\[[^hms].*?\]|".*?"|\\', "", cell.number_format.split(";")[0]).lower()
    if isinstance(value, dt.datetime | dt.time | dt.timedelta):
        return _moment(value, shown)
    return _number(value, shown) if isinstance(value, int | float) else str(value)


def _moment(value: dt.datetime | dt.time | dt.timedelta, shown: str) -> str:
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}" + f":{seconds:02d}" * bool(seconds)
    if isinstance(value, dt.datetime) and "h" not in shown and value.time() == dt.time():
        # Excel makes a typed "Mar 2023" the first of the month, and hides the day that it made up.
        hidden = "d" not in shown and value.day == 1
        return value.date().isoformat()[: (7 if "m" in shown or value.month > 1 else 4) if hidden else 10]
    return value.isoformat(timespec="seconds" if value.second or "s" in shown else "minutes")


def _number(value: float, shown: str) -> str:
    """With the zeros and the percent sign that the cell shows, but never with fewer digits than it holds."""
    if "%" in shown:
        return f"{100 * value:.13g}%"
    if re.fullmatch(r"0[0 -]*", shown) and value == int(value) and 0 <= value < 10 ** shown.count("0"):
        digits = iter(f"{int(value):0{shown.count('0')}d}")
        return "".join(next(digits) if character == "0" else character for character in shown)
    fixed = re.fullmatch(r"[#,]*0\.(0+)", shown)
    if fixed and float(text := f"{value:.{len(fixed[1])}f}") == value:
        return text
    return f"{value:.15g}"
