"""Adds rows to a study's workbook. All that is in it stays, and a copy of each changed file is kept."""

import codecs
import csv
import io
from collections.abc import Mapping
from itertools import count
from pathlib import Path

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from sdtm2adam.runtime.problems import StudyError, placed
from sdtm2adam.store.publish import write_whole
from sdtm2adam.workbook.patching import patched
from sdtm2adam.workbook.reading import Sheet, fields_by_heading, find_workbook, header_index, key, read_sheets
from sdtm2adam.workbook.sheets.row import Position, Row, place_of
from sdtm2adam.workbook.spec import model_of

BACKUP = "backup"


class Editor:
    """Collects the cells, and changes no file before `save`."""

    def __init__(self, study: Path) -> None:
        self._study, self._path = study, find_workbook(study)
        self._sheets = {model_of(sheet.name): sheet for sheet in read_sheets(self._path)}
        self._changed: dict[type[Row], dict[tuple[int, int], str]] = {}

    def add(self, model: type[Row], values: Mapping[str, str]) -> dict[str, str]:
        """A row under the sheet's last. Gives the place of each of its cells."""
        rows = self._sheet(model).rows
        last = max((number for number, row in enumerate(rows, 1) if any(row)), default=1)
        return {field: self.set(model, last + 1, field, text) for field, text in values.items() if text}

    def set(self, model: type[Row], row: int, field: str, text: str) -> str:
        sheet = self._sheet(model)
        top, known = header_index(model, sheet.rows) or 0, fields_by_heading(model)
        headings = [key(heading) for heading in sheet.rows[top]]
        fields = [known.get(heading) for heading in headings]
        if (own := key(model.heading(field))) in headings or field in fields:
            column = 1 + (headings.index(own) if own in headings else fields.index(field))
        else:
            column = 1 + max((at for cells in sheet.rows for at, cell in enumerate(cells, 1) if cell), default=0)
            self._put(model, top + 1, column, model.heading(field))
        self._put(model, row, column, ILLEGAL_CHARACTERS_RE.sub(" ", text))
        return place_of(Position(sheet.file, sheet.name, {field: (row, column)}, row), field, "")

    def _sheet(self, model: type[Row]) -> Sheet:
        if model not in self._sheets:
            path = self._path / f"{model.sheet}.csv" if self._path.is_dir() else self._path
            self._sheets[model] = Sheet(model.sheet, path, path.relative_to(self._study).as_posix(), [])
        self._sheets[model].rows[:] = self._sheets[model].rows or [[]]
        return self._sheets[model]

    def _put(self, model: type[Row], row: int, column: int, text: str) -> None:
        rows = self._sheets[model].rows
        rows += [[] for _ in range(row - len(rows))]
        rows[row - 1] += [""] * (column - len(rows[row - 1]))
        rows[row - 1][column - 1] = text
        self._changed.setdefault(model, {})[row, column] = text

    def files(self) -> dict[Path, bytes]:
        if self._path.is_dir():
            return {(sheet := self._sheets[model]).path: _csv(sheet) for model in self._changed}
        if not self._changed:
            return {}
        name = self._path.name
        if lock := next((lock for lock in (f"~${name}", f".~lock.{name}#") if (self._study / lock).exists()), None):
            raise StudyError.at(name, f"is open in a spreadsheet program. Close it; if it is not open, remove {lock}.")
        with placed(name):
            cells = {self._sheets[model].name: cells for model, cells in self._changed.items()}
            return {self._path: patched(self._path.read_bytes(), cells)}


def _csv(sheet: Sheet) -> bytes:
    """With the file's own separator, line ends and mark, in UTF-8."""
    old = sheet.path.read_bytes() if sheet.path.is_file() else b""
    first = old[:4000].partition(b"\n")[0]
    separator = max(",;\t|", key=lambda candidate: first.count(candidate.encode()))
    text, width = io.StringIO(), max(map(len, sheet.rows))
    writer = csv.writer(text, delimiter=separator, lineterminator="\r\n" if first.endswith((b"\r", b"\r\0")) else "\n")
    writer.writerows(row + [""] * (width - len(row)) for row in sheet.rows)
    marked = old.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return text.getvalue().encode("utf-8-sig" if marked else "utf-8")


def replace_files(study: Path, files: Mapping[Path, bytes]) -> Path | None:
    """All or none. Gives the numbered folder under backup/ that has the earlier files, if there were any."""
    earlier = {path: path.read_bytes() for path in files if path.is_file()}
    changed = {path: data for path, data in files.items() if earlier.get(path) != data}
    folder = next(folder for number in count(1) if not (folder := study / BACKUP / str(number)).exists())
    for path in changed.keys() & earlier.keys():
        write_whole(folder / path.relative_to(study), earlier[path])
    done = []
    try:
        for path, data in changed.items():
            write_whole(path, data)
            done.append(path)
    except BaseException:
        for path in done:
            write_whole(path, earlier[path]) if path in earlier else path.unlink()
        raise
    return folder if folder.exists() else None
