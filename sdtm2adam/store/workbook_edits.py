"""Adds rows to a study's workbook. All that is in it stays, and a copy of each changed file is kept."""

import codecs
import csv
import io
from collections.abc import Mapping
from itertools import count
from pathlib import Path

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from sdtm2adam.runtime.problems import StudyError, errors_at
from sdtm2adam.store.publish import write_atomically
from sdtm2adam.workbook.patching import patch_workbook
from sdtm2adam.workbook.reading import RawSheet, fields_by_heading, find_workbook, header_index, name_key, read_sheets
from sdtm2adam.workbook.sheets.row import RowPosition, SheetRow, place_of
from sdtm2adam.workbook.spec import model_of

BACKUP = "backup"


class WorkbookEditor:
    """Collects new cells for a study's workbook. It changes no file: `files` gives the bytes for `replace_files`."""

    def __init__(self, study: Path) -> None:
        self._study, self._path = study, find_workbook(study)
        self._sheets = {model_of(sheet.name): sheet for sheet in read_sheets(self._path)}
        self._changed: dict[type[SheetRow], dict[tuple[int, int], str]] = {}

    def add(self, model: type[SheetRow], values: Mapping[str, str]) -> dict[str, str]:
        """Adds a row under the sheet's last. Gives the place of each cell that is not blank, by field."""
        rows = self._sheet(model).rows
        last = max((number for number, row in enumerate(rows, 1) if any(row)), default=1)
        return {field: self.set(model, last + 1, field, text) for field, text in values.items() if text}

    def set(self, model: type[SheetRow], row: int, field: str, text: str) -> str:
        """Sets the cell of a field in a row, counted from 1, and gives its place."""
        sheet = self._sheet(model)
        column = self._column_of(model, field)
        self._put(model, row, column, ILLEGAL_CHARACTERS_RE.sub(" ", text))
        return place_of(RowPosition(sheet.file, sheet.name, {field: (row, column)}, row), field, "")

    def _column_of(self, model: type[SheetRow], field: str) -> int:
        """Gives the number of a field's column, from 1. If the sheet lacks it, it is added at the right."""
        rows = self._sheet(model).rows
        header = header_index(model, rows) or 0
        headings = [name_key(heading) for heading in rows[header]]
        usual_heading = name_key(model.heading(field))
        if usual_heading in headings:
            return headings.index(usual_heading) + 1
        field_of = fields_by_heading(model)
        for column, heading in enumerate(headings, 1):
            if field_of.get(heading) == field:
                return column
        last_used = max((column for cells in rows for column, cell in enumerate(cells, 1) if cell), default=0)
        self._put(model, header + 1, last_used + 1, model.heading(field))
        return last_used + 1

    def _sheet(self, model: type[SheetRow]) -> RawSheet:
        """Gives a model's sheet, which is added if the workbook lacks it. It has at least a row for the headings."""
        if model not in self._sheets:
            path = self._path / f"{model.sheet}.csv" if self._path.is_dir() else self._path
            self._sheets[model] = RawSheet(model.sheet, path, path.relative_to(self._study).as_posix(), [])
        sheet = self._sheets[model]
        if not sheet.rows:
            sheet.rows.append([])
        return sheet

    def _put(self, model: type[SheetRow], row: int, column: int, text: str) -> None:
        rows = self._sheets[model].rows
        rows += [[] for _ in range(row - len(rows))]
        rows[row - 1] += [""] * (column - len(rows[row - 1]))
        rows[row - 1][column - 1] = text
        self._changed.setdefault(model, {})[row, column] = text

    def files(self) -> dict[Path, bytes]:
        """Gives the new bytes of each file that has a changed cell. Raises a StudyError if study.xlsx is open."""
        if self._path.is_dir():
            return {self._sheets[model].path: _csv_bytes(self._sheets[model]) for model in self._changed}
        if not self._changed:
            return {}
        name = self._path.name
        for lock in (f"~${name}", f".~lock.{name}#"):  # Excel's and LibreOffice's
            if (self._study / lock).exists():
                message = f"is open in a spreadsheet program. Close it; if it is not open, remove {lock}."
                raise StudyError.at(name, message)
        with errors_at(name):
            cells = {self._sheets[model].name: cells for model, cells in self._changed.items()}
            return {self._path: patch_workbook(self._path.read_bytes(), cells)}


def _csv_bytes(sheet: RawSheet) -> bytes:
    """Gives a sheet as CSV in UTF-8. It keeps the separator, the line ends and any byte order mark of its file."""
    earlier = sheet.path.read_bytes() if sheet.path.is_file() else b""
    first_line = earlier[:4000].partition(b"\n")[0]
    separator = max(",;\t|", key=lambda candidate: first_line.count(candidate.encode()))
    line_end = "\r\n" if first_line.endswith((b"\r", b"\r\0")) else "\n"  # the second is UTF-16's
    text = io.StringIO()
    width = max(map(len, sheet.rows))
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    writer.writerows(row + [""] * (width - len(row)) for row in sheet.rows)
    has_mark = earlier.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return text.getvalue().encode("utf-8-sig" if has_mark else "utf-8")


def replace_files(study: Path, files: Mapping[Path, bytes]) -> Path | None:
    """Writes the files, all or none, after copying those that change into a new numbered folder under backup/.

    Returns that folder, or None if no earlier file has changed.
    """
    earlier = {path: path.read_bytes() for path in files if path.is_file()}
    changed = {path: data for path, data in files.items() if earlier.get(path) != data}
    numbered_folders = (study / BACKUP / str(number) for number in count(1))
    backup = next(folder for folder in numbered_folders if not folder.exists())
    for path in changed.keys() & earlier.keys():
        write_atomically(backup / path.relative_to(study), earlier[path])
    written = []
    try:
        for path, data in changed.items():
            write_atomically(path, data)
            written.append(path)
    except BaseException:
        for path in written:
            if path in earlier:
                write_atomically(path, earlier[path])
            else:
                path.unlink()
        raise
    return backup if backup.exists() else None
