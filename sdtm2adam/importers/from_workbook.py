"""Finds the metadata in a specification's sheets: Pinnacle 21's, or a house layout with a sheet for each dataset."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from openpyxl.utils import get_column_letter

from sdtm2adam.formats.csv_cells import tidy
from sdtm2adam.importers import sponsor_layout
from sdtm2adam.importers.draft import Draft, Drafted
from sdtm2adam.importers.headings import ABOUT_THE_WORKBOOK, KEY, MODELS, PARAMETER, columns_of, field_of
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.reading import Sheet, fields_by_heading, key
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, ValueLevel, Variable
from sdtm2adam.workbook.sheets.define import AnalysisResult
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.sheets.rules import Term
from sdtm2adam.workbook.sheets.study import Settings
from sdtm2adam.workbook.spec import grouped, model_of

_TITLE_ROWS = 20
_NAME = r"[A-Za-z][A-Za-z0-9_]{1,31}"
_STUDY_WORDS = {"study": "name", "studyid": "name", "protocol": "protocol", "studytitle": "description"}


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    model: type[Row]
    top: int
    columns: dict[str, int]

    def rows(self) -> Iterator[Drafted]:
        headings = list(map(tidy, self.sheet.rows[self.top]))
        for number, texts in enumerate(self.sheet.rows[self.top + 1 :], self.top + 2):
            given = {place: text.strip() for place, text in enumerate(texts) if text.strip()}
            if given and list(map(tidy, texts)) != headings:
                cells = {name: given.pop(place) for name, place in self.columns.items() if place in given}
                own = {_own_heading(headings, place): text for place, text in given.items()}
                yield Drafted(self.model, cells, f"{self.sheet.file}, {self.sheet.name} row {number}", own)


def _own_heading(headings: list[str], place: int) -> str:
    text = "".join(headings[place : place + 1])
    return text if text and headings.index(text) == place else f"{text or 'Column'} {get_column_letter(place + 1)}"


def draft_from_workbook(sheets: list[Sheet], draft: Draft) -> None:
    for sheet in sheets:
        if model_of(sheet.name) is RecordsRow and sheet.rows and {"dataset", "source"} <= {*map(key, sheet.rows[0])}:
            raise Invalid("is a workbook of this program already. Put it in a study's folder, as study.xlsx or spec/.")
    for sheet in (sheet for sheet in sheets if any(map(any, sheet.rows))):
        if model_of(sheet.name) is Settings or key(sheet.name) in ("studyinfo", "studyinformation"):
            _settings(sheet, draft)
        elif key(sheet.name) != "analysiscriteria" and (table := _table(sheet)):
            _take(table, draft)
        else:
            draft.keep(sheet.name, sheet.rows)
    if not draft.rows[Variable]:
        raise Invalid(
            "has no sheet of variables. One needs a row of headings such as Variable, Label and Type, and a Dataset "
            "column or the dataset's name as its own."
        )
    for sheet in (sheet for sheet in sheets if key(sheet.name) == "analysiscriteria"):
        _criteria(sheet, draft)
    _keys(draft)
    sponsor_layout.translate(draft)


def _settings(sheet: Sheet, draft: Draft) -> None:
    known = _STUDY_WORDS | fields_by_heading(Settings)
    draft.settings.place = f"{sheet.file}, {sheet.name}"
    for row in sheet.rows:
        name, *values = [text.strip() for text in row if text.strip()] or [""]
        field = known.get(key(name), "")
        if values and field not in ("", "subject", "settings") and not draft.settings[field]:
            draft.settings[field] = values[0]
        elif name and key(name) != "attribute" and (values or not field):
            draft.settings.own[name + " (imported)" * bool(field)] = " ".join(values)


def _table(sheet: Sheet) -> _Table | None:
    """By its name if that is Pinnacle 21's, and else by its headings."""
    named = model_of(sheet.name)
    if named not in MODELS and ABOUT_THE_WORKBOOK.search(sheet.name):
        return None
    models: list[type[Row]] = [named] if named and named in MODELS else [Variable, DatasetRow, Term]
    for model in models:
        found = [(top, columns_of(model, row)) for top, row in enumerate(sheet.rows[:_TITLE_ROWS])]
        top, columns = max(found, key=lambda pair: len(pair[1]))
        if _suffices(model, set(columns), sheet.rows[top], bool(named)):
            return _Table(sheet, model, top, columns)
    return None


def _suffices(model: type[Row], names: set[str], headings: list[str], named: bool) -> bool:
    if model in (Variable, ValueLevel):
        variable = any("var" in key(text) or "column" in key(text) for text in headings)
        described = "data_type" in names and bool(variable or {"label", "length"} <= names)
        return "name" in names and (named or described or (variable and any("label" in key(t) for t in headings)))
    if model is DatasetRow:
        about_datasets = not any(key(text) in ("variable", "variablename") for text in headings)
        dataset = any(re.match("data ?set|domain", text, re.IGNORECASE) for text in headings)
        return "name" in names and (named or (about_datasets and dataset and len(names) > 1))
    if model is Term:
        listed = named or any(re.search("code ?list|fmtname", text, re.IGNORECASE) for text in headings)
        return "term" in names and bool(names & {"id", "name"}) and listed
    return all(name in names for name, about in model.model_fields.items() if about.is_required())


def _take(table: _Table, draft: Draft) -> None:
    """Merged cells and habit leave a dataset or a codelist unnamed after its first row."""
    repeated = {Variable: "dataset", ValueLevel: "dataset", Term: "id"}.get(table.model, "")
    above = _dataset_of(table, draft) if table.model is Variable else ""
    for row in table.rows():
        if table.model is Term and "id" not in table.columns:
            row["id"] = row["name"]
        if repeated:
            above = row[repeated] = row[repeated] or above
        if table.model in (Variable, ValueLevel):
            _where(row)
        draft.rows[row.model].append(row)
        if table.model is Variable and set(row.cells) <= {"dataset", "name", "order"} and not _is_name(row["name"]):
            draft.drop(row, "is a heading or a note, and no variable.")


def _is_name(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]\w*", text, re.ASCII))


def _where(row: Drafted) -> None:
    """The guide for ADaM has value-level rows among the variables, told by a parameter."""
    parameters = row.cells.pop(PARAMETER, "")
    if key(parameters) not in ("", "all", "default") and not row["where"]:
        codes = re.split(r"[\s,;]+", parameters)
        row["where"] = f"PARAMCD EQ {codes[0]}" if len(codes) == 1 else f"PARAMCD IN ({', '.join(codes)})"
    if key(row["where"]) in ("", "all"):
        row.cells.pop("where", "")
    else:
        row.model = ValueLevel


def _dataset_of(table: _Table, draft: Draft) -> str:
    """Of a sheet for one dataset: the rows above its headings describe it, or its name does."""
    cells, others = dict[str, str](), []
    for texts in table.sheet.rows[: table.top]:
        filled = [text.strip() for text in texts if text.strip()]
        while filled:
            name, _, value = filled[0].partition(":")
            if (field := field_of(DatasetRow, name)) and (value.strip() or len(filled) > 1):
                cells.setdefault(field, value.strip() or filled.pop(1))
            else:
                others.append(filled[0])
            filled.pop(0)
    words = re.findall(_NAME, re.sub(r"(?i)[_ -](spec\w*|variables|vars|metadata)$", "", table.sheet.name))
    usual = next((word for word in words if word.isupper() and word not in ("SDTM", "ADAM")), "".join(words[:1]))
    if match := re.fullmatch(rf"({_NAME})\s*[-–:(]\s*(.+?)\)?", cells.get("name", "")):
        cells["name"], cells["label"] = match[1], cells.get("label", match[2])
    name = cells.setdefault("name", usual).upper()
    titles = (re.fullmatch(rf"{re.escape(name)}\s*[-–:(]\s*(.+?)\)?", text, re.IGNORECASE) for text in others)
    cells.setdefault("label", next((match[1] for match in titles if match), ""))
    if "dataset" in table.columns and not table.top:
        return ""
    if "dataset" not in table.columns or len(cells) > 2 or cells["label"]:
        row = draft.add(DatasetRow, f"{table.sheet.file}, {table.sheet.name}", **cells)
        row.own |= {"Title Rows": "\n".join(others)} if others else {}
    elif others:
        draft.keep(f"{table.sheet.name} titles", [[text] for text in others])
    return name


def _keys(draft: Draft) -> None:
    """A dataset may be described in a list and on its own sheet, or not at all; and its keys among its variables."""
    datasets: dict[str, Drafted] = {}
    for row in draft.rows[DatasetRow]:
        first = datasets.setdefault(row["name"].upper(), row)
        first.cells, first.own = row.cells | {name: t for name, t in first.cells.items() if t}, row.own | first.own
    for name, rows in grouped(draft.rows[Variable], lambda row: row["dataset"].upper()).items():
        dataset = datasets.setdefault(name, Drafted(DatasetRow, {"name": name}, rows[0].place))
        marks = [(row.cells.pop(KEY, ""), row["name"]) for row in rows]
        keyed = [
            (int(mark) if mark.isdecimal() else 0, name) for mark, name in marks if key(mark) not in ("", "n", "no")
        ]
        dataset["keys"] = dataset["keys"] or ", ".join(name for _, name in sorted(keyed, key=lambda pair: pair[0]))
    for row in draft.rows[ValueLevel]:
        row.cells.pop(KEY, "")
    draft.rows[DatasetRow] = list(datasets.values())


def _criteria(sheet: Sheet, draft: Draft) -> None:
    """Pinnacle 21's older layout has each result's datasets on a sheet of their own."""
    headings = list(map(key, sheet.rows[0]))
    results = {(row["display"], row["id"]): row for row in draft.rows[AnalysisResult]}
    for texts in sheet.rows[1:]:
        cells = {heading: text.strip() for heading, text in zip(headings, texts, strict=False)}
        if (row := results.get((cells.get("display", ""), cells.get("result", "")))) and (name := cells.get("dataset")):
            variables = [f"{name}.{one}" for one in cells.get("variables", "").replace(",", " ").split()]
            row["variables"] = ", ".join(filter(None, [row["variables"], *variables]))
            row["criteria"] = f"{row['criteria']} {name}[{cells.get('whereclause', '')}]".strip()
