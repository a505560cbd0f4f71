"""Finds the metadata in a specification's sheets: Pinnacle 21's, or a house layout with a sheet for each dataset."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from openpyxl.utils import get_column_letter

from sdtm2adam.formats.csv_cells import tidy_name
from sdtm2adam.importers import sponsor_layout
from sdtm2adam.importers.draft import DraftRow, WorkbookDraft
from sdtm2adam.importers.headings import ABOUT_THE_WORKBOOK, KEY, MODELS, PARAMETER, columns_of, field_of
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.reading import RawSheet, fields_by_heading, name_key
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.define import AnalysisResult
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from sdtm2adam.workbook.sheets.study import Settings
from sdtm2adam.workbook.spec import grouped, model_of

_TITLE_ROWS = 20  # the headings are looked for among so many rows
_NAME = r"[A-Za-z][A-Za-z0-9_]{1,31}"  # of a dataset
_THEN_LABEL = r"\s*[-–:(]\s*(.+?)\)?"  # what follows ADSL in "ADSL - Subject Level" or "ADSL (Subject Level)"
_NAME_AND_LABEL = re.compile(f"({_NAME}){_THEN_LABEL}")
_SHEET_SUFFIX = re.compile(r"[_ -](spec\w*|variables|vars|metadata)$", re.IGNORECASE)  # of "ADSL_spec"
_VARIABLE_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_DATASET_HEADING = re.compile("data ?set|domain", re.IGNORECASE)  # "Dataset Name"
_CODELIST_HEADING = re.compile("code ?list|fmtname", re.IGNORECASE)  # "Codelist ID"
_BETWEEN_CODES = re.compile(r"[\s,;]+")  # in "SYSBP, DIABP"
_STUDY_WORDS = {"study": "name", "studyid": "name", "protocol": "protocol", "studytitle": "description"}


@dataclass(frozen=True)
class _RecognisedSheet:
    """A sheet with the kind of rows that it holds, the index of its headings (`top`), and each field's column."""

    sheet: RawSheet
    model: type[SheetRow]
    top: int
    columns: dict[str, int]

    def rows(self) -> Iterator[DraftRow]:
        """Yields the rows under the headings, but for blank ones and repeats of the headings."""
        headings = list(map(tidy_name, self.sheet.rows[self.top]))
        for number, texts in enumerate(self.sheet.rows[self.top + 1 :], self.top + 2):
            filled = {index: text.strip() for index, text in enumerate(texts) if text.strip()}
            if filled and list(map(tidy_name, texts)) != headings:
                cells = {name: filled.pop(index) for name, index in self.columns.items() if index in filled}
                extra_cells = {_extra_heading(headings, index): text for index, text in filled.items()}
                yield DraftRow(self.model, cells, f"{self.sheet.file}, {self.sheet.name} row {number}", extra_cells)


def _extra_heading(headings: list[str], index: int) -> str:
    """Gives the heading of a column that is not ours. A blank or repeated one gets its column's letter."""
    text = "".join(headings[index : index + 1])
    return text if text and headings.index(text) == index else f"{text or 'Column'} {get_column_letter(index + 1)}"


def draft_from_workbook(sheets: list[RawSheet], draft: WorkbookDraft) -> None:
    """Fills a draft from a specification's sheets, and keeps those that are not recognised as they are."""
    for sheet in sheets:
        if (
            model_of(sheet.name) is RecordsRow
            and sheet.rows
            and {"dataset", "source"} <= {*map(name_key, sheet.rows[0])}
        ):
            raise Invalid("is a workbook of this program already. Put it in a study's folder, as study.xlsx or spec/.")
    for sheet in (sheet for sheet in sheets if any(map(any, sheet.rows))):
        if model_of(sheet.name) is Settings or name_key(sheet.name) in ("studyinfo", "studyinformation"):
            _read_settings(sheet, draft)
        elif name_key(sheet.name) != "analysiscriteria" and (table := _recognise(sheet)):
            _read_rows(table, draft)
        else:
            draft.keep_sheet(sheet.name, sheet.rows)
    if not draft.rows[VariableRow]:
        raise Invalid(
            "has no sheet of variables. One needs a row of headings such as Variable, Label and Type, and a Dataset "
            "column or the dataset's name as its own."
        )
    for sheet in (sheet for sheet in sheets if name_key(sheet.name) == "analysiscriteria"):
        _read_analysis_criteria(sheet, draft)
    _merge_datasets(draft)
    sponsor_layout.translate(draft)


def _read_settings(sheet: RawSheet, draft: WorkbookDraft) -> None:
    """Reads a sheet of the study's attributes and their values. Those that are not ours are kept under their names."""
    fields = _STUDY_WORDS | fields_by_heading(Settings)
    draft.settings.place = f"{sheet.file}, {sheet.name}"
    for row in sheet.rows:
        name, *values = [text.strip() for text in row if text.strip()] or [""]
        field = fields.get(name_key(name), "")
        if values and field not in ("", "subject", "settings") and not draft.settings[field]:
            draft.settings[field] = values[0]
        elif name and name_key(name) != "attribute" and (values or not field):
            draft.settings.extra_cells[f"{name} (imported)" if field else name] = " ".join(values)


def _recognise(sheet: RawSheet) -> _RecognisedSheet | None:
    """Tells what a sheet holds: by its name if that is Pinnacle 21's, and else by its headings."""
    by_name = model_of(sheet.name)
    if by_name not in MODELS and ABOUT_THE_WORKBOOK.search(sheet.name):
        return None
    models: list[type[SheetRow]] = (
        [by_name] if by_name and by_name in MODELS else [VariableRow, DatasetRow, CodelistTerm]
    )
    for model in models:
        candidates = [(top, columns_of(model, row)) for top, row in enumerate(sheet.rows[:_TITLE_ROWS])]
        top, columns = max(candidates, key=lambda pair: len(pair[1]))
        if _suffices(model, set(columns), sheet.rows[top], bool(by_name)):
            return _RecognisedSheet(sheet, model, top, columns)
    return None


def _suffices(model: type[SheetRow], names: set[str], headings: list[str], by_name: bool) -> bool:
    """Whether headings, which give the fields `names`, make a sheet of `model`.

    It takes less if the sheet is one `by_name`.
    """
    if model in (VariableRow, ValueLevel):
        names_a_variable = any("var" in name_key(text) or "column" in name_key(text) for text in headings)
        described = "data_type" in names and bool(names_a_variable or {"label", "length"} <= names)
        return "name" in names and (
            by_name or described or (names_a_variable and any("label" in name_key(text) for text in headings))
        )
    if model is DatasetRow:
        about_datasets = not any(name_key(text) in ("variable", "variablename") for text in headings)
        names_a_dataset = any(_DATASET_HEADING.match(text) for text in headings)
        return "name" in names and (by_name or (about_datasets and names_a_dataset and len(names) > 1))
    if model is CodelistTerm:
        names_a_codelist = by_name or any(_CODELIST_HEADING.search(text) for text in headings)
        return "term" in names and bool(names & {"id", "name"}) and names_a_codelist
    return all(name in names for name, field in model.model_fields.items() if field.is_required())


def _read_rows(table: _RecognisedSheet, draft: WorkbookDraft) -> None:
    """Adds a sheet's rows to the draft.

    A blank dataset or codelist is that of the row above: merged cells and habit leave it out after its first row.
    """
    repeated = {VariableRow: "dataset", ValueLevel: "dataset", CodelistTerm: "id"}.get(table.model, "")
    above = _read_title_rows(table, draft) if table.model is VariableRow else ""
    for row in table.rows():
        if table.model is CodelistTerm and "id" not in table.columns:
            row["id"] = row["name"]
        if repeated:
            above = row[repeated] = row[repeated] or above
        if table.model in (VariableRow, ValueLevel):
            _set_where_clause(row)
        draft.rows[row.model].append(row)
        if (
            table.model is VariableRow
            and set(row.cells) <= {"dataset", "name", "order"}
            and not _VARIABLE_NAME.fullmatch(row["name"])
        ):
            draft.drop(row, "is a heading or a note, and no variable.")


def _set_where_clause(row: DraftRow) -> None:
    """Makes a value-level row of one that has a Where, or a Parameter Identifier as in the ADaM guide."""
    parameters = row.cells.pop(PARAMETER, "")
    if name_key(parameters) not in ("", "all", "default") and not row["where"]:
        codes = _BETWEEN_CODES.split(parameters)
        row["where"] = f"PARAMCD EQ {codes[0]}" if len(codes) == 1 else f"PARAMCD IN ({', '.join(codes)})"
    if name_key(row["where"]) in ("", "all"):
        row.cells.pop("where", "")
    else:
        row.model = ValueLevel


def _read_title_rows(table: _RecognisedSheet, draft: WorkbookDraft) -> str:
    """Reads the dataset of a sheet of variables from the rows above its headings, or else from the sheet's name.

    Adds a row of Datasets if these describe one, and returns the dataset's name.
    """
    cells, other_texts = dict[str, str](), []
    for texts in table.sheet.rows[: table.top]:
        filled = [text.strip() for text in texts if text.strip()]
        while filled:
            name, _, value = filled[0].partition(":")
            if (field := field_of(DatasetRow, name)) and (value.strip() or len(filled) > 1):
                cells.setdefault(field, value.strip() or filled.pop(1))
            else:
                other_texts.append(filled[0])
            filled.pop(0)
    words = re.findall(_NAME, _SHEET_SUFFIX.sub("", table.sheet.name))
    name_of_sheet = next(
        (word for word in words if word.isupper() and word not in ("SDTM", "ADAM")), "".join(words[:1])
    )
    if match := _NAME_AND_LABEL.fullmatch(cells.get("name", "")):
        cells["name"], cells["label"] = match[1], cells.get("label", match[2])
    name = cells.setdefault("name", name_of_sheet).upper()
    titles = (re.fullmatch(re.escape(name) + _THEN_LABEL, text, re.IGNORECASE) for text in other_texts)
    cells.setdefault("label", next((match[1] for match in titles if match), ""))
    if "dataset" in table.columns and not table.top:
        return ""
    if "dataset" not in table.columns or len(cells) > 2 or cells["label"]:
        row = draft.add(DatasetRow, f"{table.sheet.file}, {table.sheet.name}", **cells)
        if other_texts:
            row.extra_cells["Title Rows"] = "\n".join(other_texts)
    elif other_texts:
        draft.keep_sheet(f"{table.sheet.name} titles", [[text] for text in other_texts])
    return name


def _merge_datasets(draft: WorkbookDraft) -> None:
    """Leaves one row of Datasets for each dataset, with the keys that are marked among its variables.

    A dataset may be described both in a list and on its own sheet, or not at all.
    """
    datasets: dict[str, DraftRow] = {}
    for row in draft.rows[DatasetRow]:
        first = datasets.setdefault(row["name"].upper(), row)
        first.cells = row.cells | {name: text for name, text in first.cells.items() if text}
        first.extra_cells = row.extra_cells | first.extra_cells
    for name, rows in grouped(draft.rows[VariableRow], lambda row: row["dataset"].upper()).items():
        dataset = datasets.setdefault(name, DraftRow(DatasetRow, {"name": name}, rows[0].place))
        marks = [(row.cells.pop(KEY, ""), row["name"]) for row in rows]
        keyed = [
            (int(mark) if mark.isdecimal() else 0, name)
            for mark, name in marks
            if name_key(mark) not in ("", "n", "no")
        ]
        dataset["keys"] = dataset["keys"] or ", ".join(name for _, name in sorted(keyed, key=lambda pair: pair[0]))
    for row in draft.rows[ValueLevel]:
        row.cells.pop(KEY, "")
    draft.rows[DatasetRow] = list(datasets.values())


def _read_analysis_criteria(sheet: RawSheet, draft: WorkbookDraft) -> None:
    """Adds to each analysis result its datasets, which Pinnacle 21's older layout has on a sheet of their own."""
    headings = list(map(name_key, sheet.rows[0]))
    results = {(row["display"], row["id"]): row for row in draft.rows[AnalysisResult]}
    for texts in sheet.rows[1:]:
        cells = {heading: text.strip() for heading, text in zip(headings, texts, strict=False)}
        row = results.get((cells.get("display", ""), cells.get("result", "")))
        name = cells.get("dataset")
        if row and name:
            variables = [f"{name}.{variable}" for variable in cells.get("variables", "").replace(",", " ").split()]
            row["variables"] = ", ".join(filter(None, [row["variables"], *variables]))
            row["criteria"] = f"{row['criteria']} {name}[{cells.get('whereclause', '')}]".strip()
