"""Finds a study's workbook and turns the cells of its sheets into rows."""

import dataclasses
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.excel import read_xlsx
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, closest_match, errors_at, suggest
from sdtm2adam.workbook.sheets.row import RowPosition, SheetRow, place_of
from sdtm2adam.workbook.sheets.study import Settings

R = TypeVar("R", bound=SheetRow)
LIKENESS_OF_A_SLIP = 0.82  # a name that is at least so like one of ours is taken to be a typing slip
_PRINTED_FIELDS = ("titles", "footnotes", "notice")
_IDENTIFYING_FIELDS = ("id", "name", "dataset", "output")
_MOST_ROWS_TO_HEADINGS = 10
_DECIMAL_COMMA = re.compile(r"^([-+]?\d*),(\d+([eE][-+]?\d+)?)$")  # 2,54 or -1,5e3


@dataclass(frozen=True)
class RawSheet:
    """One sheet as it was read: rows of text, with its headings and any titles still among them."""

    name: str
    path: Path
    file: str  # what messages call the file
    rows: list[list[str]]
    # Why a cell has no value, such as a formula that was never computed.
    faults: Mapping[tuple[int, int], str] = dataclasses.field(default_factory=dict)  # by row and column from 0
    decimal_comma: bool = False


@dataclass(frozen=True, eq=False)
class RawRow:
    """A row before it is checked: the texts of its cells that are not blank, by field."""

    model: type[SheetRow]
    values: dict[str, str]
    position: RowPosition

    def upper(self, field: str) -> str:
        """Gives a cell's text in upper case, as names are compared."""
        return self.values.get(field, "").upper()

    def at(self, field: str) -> str:
        """Gives a cell's place, for a message."""
        return place_of(self.position, field, self.model.heading(field))

    def with_values(self, values: dict[str, str]) -> "RawRow":
        """Gives a copy with other texts in some cells."""
        return replace(self, values=self.values | values)

    def without(self, *fields: str) -> "RawRow":
        """Gives a copy in which those cells are blank."""
        return replace(self, values={field: text for field, text in self.values.items() if field not in fields})

    def used_by(self, place: str) -> "RawRow":
        """Gives a copy of a library's row whose messages first name `place`, the cell that asks for its template."""
        inherited = {field: replace(position, via=place) for field, position in self.position.inherited.items()}
        return replace(self, position=replace(self.position, via=place, inherited=inherited))

    def filled_from(self, base: "RawRow") -> "RawRow":
        """Gives a copy that has the other row's cells where its own are blank, and knows where those stand."""
        inherited = dict(self.position.inherited)
        for field in base.values:
            if field not in self.values:
                inherited[field] = base.position.inherited.get(field, base.position)
        return RawRow(self.model, base.values | self.values, replace(self.position, inherited=inherited))


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Gives the form in which sheets, columns and choices are matched: letters and digits alone, in lower case."""
    return "".join(filter(str.isalnum, name)).casefold()


def find_workbook(study: Path) -> Path:
    """Gives the path of a study's study.xlsx or spec/. Raises a StudyError unless it has exactly one of them."""
    if not study.is_dir():
        raise StudyError.at(study, "is not a folder. Name a study's folder, or start one with `tlf new DIR`.")
    paths = [path for path in sorted(study.iterdir()) if path.name.lower() in ("study.xlsx", "spec")]
    if not paths:
        raise StudyError.at(study, "has neither study.xlsx nor spec/. Start a study with `tlf new DIR`.")
    if len(paths) > 1:
        raise StudyError.at(study, "has both study.xlsx and spec/. Move away the one that is not current.")
    return paths[0]


def find_libraries(study: Path) -> list[Path]:
    """Gives the path of a study's own library.xlsx or library/ in a list, which is empty if it has neither."""
    paths = [path for path in sorted(study.iterdir()) if path.name.lower() in ("library.xlsx", "library")]
    if len(paths) > 1:
        raise StudyError.at(study, "has both library.xlsx and library/. Move away the one that is not current.")
    return paths


def read_sheets(workbook: Path) -> list[RawSheet]:
    """Reads the sheets of an .xlsx file, or of a folder with a CSV file for each."""
    if not workbook.is_dir():
        with errors_at(workbook.name):
            grids = read_xlsx(workbook)
        return [RawSheet(name, workbook, workbook.name, grid.rows, grid.faults) for name, grid in grids.items()]
    sheets, problems = [], Problems()
    for path in sorted(workbook.iterdir()):
        if path.suffix.lower() == ".csv" and not path.name.startswith((".", "~$")):
            file = f"{workbook.name}/{path.name}"
            with problems.collecting(file):
                try:
                    grid = csv_cells.read_csv(path)
                    sheets.append(RawSheet(path.stem, path, file, grid.rows, decimal_comma=grid.delimiter == ";"))
                except csv_cells.WrongEncoding as error:
                    raise Invalid(f"{error} Save it as CSV UTF-8.") from None
    problems.raise_errors()
    return sheets


def fields_by_heading(model: type[SheetRow]) -> dict[str, str]:
    """Gives a sheet's fields by each heading that they may have, in the form that `name_key` gives."""
    return {
        name_key(heading): field
        for field in model.model_fields
        for heading in (model.heading(field), *model.layout(field)["also"])
    }


def header_index(model: type[SheetRow], rows: list[list[str]]) -> int | None:
    """Gives the index of the row of headings, which may have titles above it, or None if no heading is ours."""
    our_headings = {"attribute"} if model is Settings else fields_by_heading(model)
    counts = [len([cell for cell in row if name_key(cell) in our_headings]) for row in rows[:_MOST_ROWS_TO_HEADINGS]]
    return counts.index(max(counts)) if any(counts) else None


def read_raw_rows(model: type[SheetRow], sheet: RawSheet, problems: Problems) -> list[RawRow]:
    """Gives the rows under a sheet's headings that have any of our cells filled in."""
    if not any(map(any, sheet.rows)):
        return []
    header_row = (header_index(model, sheet.rows) or 0) + 1
    headings = {(header_row, column): text for column, text in enumerate(sheet.rows[header_row - 1], 1)}
    columns = {field: column for field, (_, column) in _match_headings(model, sheet, headings, problems).items()}
    rows = []
    for number, texts in enumerate(sheet.rows[header_row:], header_row + 1):
        if "".join(texts[len(headings) :]).strip():
            problems.error(
                f"{sheet.file}, {sheet.name} row {number}",
                "has more cells than there are columns. Put quotation marks round a cell with a comma.",
            )
        cells = {field: (number, column) for field, column in columns.items()}
        position = RowPosition(sheet.file, sheet.name, cells, number)
        if values := _cell_texts(model, sheet, position):
            rows.append(RawRow(model, values, position))
    if not columns:
        raise _missing_columns_error(model, f"{sheet.file}, {sheet.name} row {header_row}", ())
    return rows


def checked_rows(model: type[R], raw_rows: list[RawRow], problems: Problems) -> list[R]:
    """Checks rows against their sheet's model. Bad cells go to `problems`; a missing column raises a StudyError."""
    for raw in raw_rows:
        present = {*raw.position.cells, *raw.values}
        if not present.issuperset(model.required()):
            raise _missing_columns_error(model, f"{raw.position.file}, {raw.position.sheet}", present)
    rows = [_checked_row(model, dict(raw.values), raw.position, problems) for raw in raw_rows]
    return [row for row in rows if row]


def _missing_columns_error(model: type[SheetRow], place: str, present: Collection[str]) -> StudyError:
    absent = (field for field in model.required() if field not in present)
    return StudyError.at(place, f"add a column {', '.join(map(model.heading, absent))}.")


def read_settings(sheet: RawSheet, problems: Problems) -> Settings:
    """Reads the Study sheet. It has a column Attribute and a column Value, or else they are its first two."""
    header = header_index(Settings, sheet.rows)
    headings = [] if header is None else [name_key(cell) for cell in sheet.rows[header]]
    name_column = headings.index("attribute") + 1 if headings else 1
    value_column = headings.index("value") + 1 if "value" in headings else name_column + 1
    names = {
        (number, name_column): row[name_column - 1]
        for number, row in enumerate(sheet.rows, 1)
        if len(row) >= name_column
    }
    name_cells = _match_headings(Settings, sheet, names, problems)
    value_cells = {field: (row, value_column) for field, (row, _) in name_cells.items()}
    position = RowPosition(sheet.file, sheet.name, value_cells, 0)
    values = _cell_texts(Settings, sheet, position)
    return _checked_row(Settings, values, position, problems) or Settings.model_construct(name="")


def _match_headings(
    model: type[SheetRow], sheet: RawSheet, headings: dict[tuple[int, int], str], problems: Problems
) -> dict[str, tuple[int, int]]:
    """Gives the row and column of each field's heading.

    Headings of the user's own are left alone, unless one looks like a slip for one of ours.
    """
    field_of = fields_by_heading(model)
    present = {name_key(text) for text in headings.values()}
    cells: dict[str, tuple[int, int]] = {}

    def place(cell: tuple[int, int]) -> str:
        return place_of(RowPosition(sheet.file, sheet.name, {"": cell}, cell[0]), "", "")

    for cell, text in headings.items():
        field = field_of.get(name_key(text))
        if not field:
            continue
        # Beside our own heading, another layout's heading for the same field is a column of the user's.
        usual_heading = name_key(model.heading(field))
        if name_key(text) != usual_heading and usual_heading in present:
            continue
        if field in cells:
            problems.error(place(cell), f"{model.heading(field)} stands twice. Rename or remove one.")
        cells.setdefault(field, cell)
    absent = [model.heading(field) for field in model.model_fields if field not in cells]
    for cell, text in headings.items():
        if name_key(text) not in field_of and (
            meant := closest_match(csv_cells.tidy_name(text), absent, cutoff=LIKENESS_OF_A_SLIP)
        ):
            problems.error(place(cell), f"{text} is not known. Did you mean {meant}? If not, add {meant} too.")
    return cells


def _cell_texts(model: type[SheetRow], sheet: RawSheet, position: RowPosition) -> dict[str, str]:
    """Gives the texts of a row's cells that are not blank, by field."""
    values = {}
    for field, (row, column) in position.cells.items():
        if fault := sheet.faults.get((row - 1, column - 1)):
            raise StudyError.at(sheet.file, fault)
        texts = sheet.rows[row - 1]
        text = texts[column - 1].strip() if column <= len(texts) else ""
        if not text:
            continue
        if sheet.decimal_comma and model.model_fields[field].annotation in (float, float | None):
            text = _DECIMAL_COMMA.sub(r"\1.\2", text)
        # A non-breaking space is pasted in unseen; only in text for the page can it be meant.
        if field not in _PRINTED_FIELDS:
            text = text.replace("\u00a0", " ")
        values[field] = unicodedata.normalize("NFC", text)
    return values


def _checked_row(model: type[R], values: dict[str, Any], position: RowPosition, problems: Problems) -> R | None:
    """Makes a model's row from the texts of its cells, and reports each bad cell.

    A row with bad cells is kept and marked as faulty, so that references to it give no further errors. Those cells get
    their defaults or a stand-in. Only if a cell that identifies the row is bad does it give None.
    """
    for field, text in values.items():
        if choices := model.choices(field):
            values[field] = next((choice for choice in choices if name_key(choice) == name_key(text)), text)
    faulty = False
    try:
        row = model.model_validate(values)
    except ValidationError as error:
        faulty = True
        for detail in error.errors():
            field = str(detail["loc"][0])
            problems.error(place_of(position, field, model.heading(field)), _validation_message(model, field, detail))
            values.pop(field, None)
            if model.model_fields[field].is_required() and (choices := model.choices(field)):
                values[field] = choices[0]
            elif model.model_fields[field].is_required() and field not in _IDENTIFYING_FIELDS:
                values[field] = "?"
        try:
            row = model.model_validate(values)
        except ValidationError:
            return None
    row._position, row._faulty, row._texts = position, faulty, values
    return row


def _validation_message(model: type[SheetRow], field: str, detail: ErrorDetails) -> str:
    """Words one of pydantic's errors for the user."""
    heading, note = model.heading(field), model.model_fields[field].description
    text = detail["input"]
    if detail["type"] == "missing":
        return f"{heading} is blank, and must be given. {note}"
    if choices := model.choices(field):
        return f'"{text}" is not a choice of {heading}.{suggest(str(text), choices)}'
    if detail["type"] == "value_error":
        return f'"{text}" {detail["ctx"]["error"]}.'
    wanted = {"int": "a whole number", "float": "a number", "datetime": "a date such as 2024-03-31"}
    if kind := wanted.get(detail["type"].split("_")[0]):
        return f'{heading} must be {kind}, not "{text}".'
    return f'{heading} {detail["msg"].removeprefix("Input ")}, not "{text}".'
