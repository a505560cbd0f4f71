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
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, nearest, placed, suggest
from sdtm2adam.workbook.sheets.row import Position, Row, place_of
from sdtm2adam.workbook.sheets.study import Settings

R = TypeVar("R", bound=Row)
_PROSE = ("titles", "footnotes", "notice")


@dataclass(frozen=True)
class Sheet:
    name: str
    path: Path
    file: str  # what messages call the file
    rows: list[list[str]]
    faults: Mapping[tuple[int, int], str] = dataclasses.field(default_factory=dict)  # as in a Grid
    decimal_comma: bool = False


@dataclass(frozen=True, eq=False)
class Entry:
    """The cells of a row that are not blank, by field, before they are checked."""

    model: type[Row]
    values: dict[str, str]
    position: Position

    def key(self, field: str) -> str:
        return self.values.get(field, "").upper()

    def at(self, field: str) -> str:
        return place_of(self.position, field, self.model.heading(field))

    def given(self, values: dict[str, str]) -> "Entry":
        return replace(self, values=self.values | values)

    def without(self, *fields: str) -> "Entry":
        return replace(self, values={field: text for field, text in self.values.items() if field not in fields})

    def used_by(self, place: str) -> "Entry":
        inherited = {field: replace(position, via=place) for field, position in self.position.inherited.items()}
        return replace(self, position=replace(self.position, via=place, inherited=inherited))

    def over(self, base: "Entry") -> "Entry":
        """With the other's cells where its own are blank."""
        taken = {f: base.position.inherited.get(f, base.position) for f in base.values if f not in self.values}
        position = replace(self.position, inherited={**self.position.inherited, **taken})
        return Entry(self.model, base.values | self.values, position)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Sheets, columns and choices are matched whatever their letter case, spaces and hyphens."""
    return "".join(filter(str.isalnum, name)).casefold()


def find_workbook(study: Path) -> Path:
    if not study.is_dir():
        raise StudyError.at(study, "is not a folder. Name a study's folder, or start one with `tlf new DIR`.")
    found = [path for path in sorted(study.iterdir()) if path.name.lower() in ("study.xlsx", "spec")]
    if not found:
        raise StudyError.at(study, "has neither study.xlsx nor spec/. Start a study with `tlf new DIR`.")
    if len(found) > 1:
        raise StudyError.at(study, "has both study.xlsx and spec/. Move away the one that is not current.")
    return found[0]


def find_libraries(study: Path) -> list[Path]:
    found = [path for path in sorted(study.iterdir()) if path.name.lower() in ("library.xlsx", "library")]
    if len(found) > 1:
        raise StudyError.at(study, "has both library.xlsx and library/. Move away the one that is not current.")
    return found


def read_sheets(workbook: Path) -> list[Sheet]:
    """The sheets of an .xlsx file, or of a folder with a CSV file for each."""
    if not workbook.is_dir():
        with placed(workbook.name):
            grids = read_xlsx(workbook)
        return [Sheet(name, workbook, workbook.name, grid.rows, grid.faults) for name, grid in grids.items()]
    sheets, problems = [], Problems()
    for path in sorted(workbook.iterdir()):
        if path.suffix.lower() == ".csv" and not path.name.startswith((".", "~$")):
            file = f"{workbook.name}/{path.name}"
            with problems.collecting(file):
                try:
                    grid = csv_cells.read_csv(path)
                    sheets.append(Sheet(path.stem, path, file, grid.rows, decimal_comma=grid.delimiter == ";"))
                except csv_cells.Undecodable as error:
                    raise Invalid(f"{error} Save it as CSV UTF-8.") from None
    problems.raise_errors()
    return sheets


def fields_by_heading(model: type[Row]) -> dict[str, str]:
    return {
        key(heading): field
        for field in model.model_fields
        for heading in (model.heading(field), *model.layout(field)["also"])
    }


def header_index(model: type[Row], rows: list[list[str]]) -> int | None:
    """Where the headings stand: titles may be above them."""
    known = {"attribute"} if model is Settings else fields_by_heading(model)
    scores = [sum(key(cell) in known for cell in row) for row in rows[:10]]
    return scores.index(max(scores)) if any(scores) else None


def read_entries(model: type[Row], sheet: Sheet, problems: Problems) -> list[Entry]:
    if not any(map(any, sheet.rows)):
        return []
    top = header_index(model, sheet.rows) or 0
    headings = {(top + 1, number): text for number, text in enumerate(sheet.rows[top], 1)}
    columns = {field: at[1] for field, at in _match_headings(model, sheet, headings, problems).items()}
    rows = []
    for number, texts in enumerate(sheet.rows[top + 1 :], top + 2):
        if "".join(texts[len(headings) :]).strip():
            problems.error(
                f"{sheet.file}, {sheet.name} row {number}",
                "has more cells than there are columns. Put quotation marks round a cell with a comma.",
            )
        position = Position(sheet.file, sheet.name, {f: (number, c) for f, c in columns.items()}, number)
        if values := _values(model, sheet, position):
            rows.append(Entry(model, values, position))
    if not columns:
        raise _lacking(model, f"{sheet.file}, {sheet.name} row {top + 1}", ())
    return rows


def checked_rows(model: type[R], entries: list[Entry], problems: Problems) -> list[R]:
    for entry in entries:
        at, present = entry.position, {*entry.position.cells, *entry.values}
        if not present.issuperset(model.required()):
            raise _lacking(model, f"{at.file}, {at.sheet}", present)
    return [row for entry in entries if (row := _row(model, dict(entry.values), entry.position, problems))]


def _lacking(model: type[Row], place: str, present: Collection[str]) -> StudyError:
    absent = (field for field in model.required() if field not in present)
    return StudyError.at(place, f"add a column {', '.join(map(model.heading, absent))}.")


def read_settings(sheet: Sheet, problems: Problems) -> Settings:
    top = header_index(Settings, sheet.rows)
    headings = [] if top is None else [key(cell) for cell in sheet.rows[top]]
    left = headings.index("attribute") + 1 if headings else 1
    right = headings.index("value") + 1 if "value" in headings else left + 1
    names = {(number, left): row[left - 1] for number, row in enumerate(sheet.rows, 1) if len(row) >= left}
    found = _match_headings(Settings, sheet, names, problems)
    position = Position(sheet.file, sheet.name, {f: (row, right) for f, (row, _) in found.items()}, 0)
    values = _values(Settings, sheet, position)
    return _row(Settings, values, position, problems) or Settings.model_construct(name="")


def _match_headings(
    model: type[Row], sheet: Sheet, headings: dict[tuple[int, int], str], problems: Problems
) -> dict[str, tuple[int, int]]:
    """Headings of the user's own are left alone, unless one looks like a slip for one of ours."""
    known = fields_by_heading(model)
    present = {key(text) for text in headings.values()}
    found: dict[str, tuple[int, int]] = {}

    def place(at: tuple[int, int]) -> str:
        return place_of(Position(sheet.file, sheet.name, {"": at}, at[0]), "", "")

    for at, text in headings.items():
        if not (field := known.get(key(text))):
            continue
        own = key(model.heading(field))
        if key(text) != own and own in present:
            continue
        if field in found:
            problems.error(place(at), f"{model.heading(field)} stands twice. Rename or remove one.")
        found.setdefault(field, at)
    absent = [model.heading(field) for field in model.model_fields if field not in found]
    for at, text in headings.items():
        if key(text) not in known and (meant := nearest(csv_cells.tidy(text), absent, cutoff=0.82)):
            problems.error(place(at), f"{text} is not known. Did you mean {meant}? If not, add {meant} too.")
    return found


def _values(model: type[Row], sheet: Sheet, position: Position) -> dict[str, str]:
    values = {}
    for field, (row, number) in position.cells.items():
        texts = sheet.rows[row - 1]
        if fault := sheet.faults.get((row - 1, number - 1)):
            raise StudyError.at(sheet.file, fault)
        if number <= len(texts) and (text := texts[number - 1].strip()):
            if sheet.decimal_comma and model.model_fields[field].annotation in (float, float | None):
                text = re.sub(r"^([-+]?\d*),(\d+([eE][-+]?\d+)?)$", r"\1.\2", text)
            # A non-breaking space is pasted in unseen; only in text for the page can it be meant.
            values[field] = unicodedata.normalize("NFC", text if field in _PROSE else text.replace("\u00a0", " "))
    return values


def _row(model: type[R], values: dict[str, Any], position: Position, problems: Problems) -> R | None:
    """A row with bad cells is kept where it can be, marked faulty, so that references to it raise no more."""
    for field, text in values.items():
        if choices := model.choices(field):
            values[field] = next((c for c in choices if key(c) == key(text)), text)
    faulty = False
    try:
        row = model.model_validate(values)
    except ValidationError as error:
        faulty = True
        for detail in error.errors():
            field = str(detail["loc"][0])
            problems.error(place_of(position, field, model.heading(field)), _explain(model, field, detail))
            values.pop(field, None)
            if model.model_fields[field].is_required() and (choices := model.choices(field)):
                values[field] = choices[0]
            elif model.model_fields[field].is_required() and field not in ("id", "name", "dataset", "output"):
                values[field] = "?"
        try:
            row = model.model_validate(values)
        except ValidationError:
            return None
    row._position, row._faulty, row._texts = position, faulty, values
    return row


def _explain(model: type[Row], field: str, detail: ErrorDetails) -> str:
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
