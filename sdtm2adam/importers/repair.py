"""Makes a draft one that can be opened. What would be an error is set aside in the workbook, with a warning."""

from collections.abc import Callable, Hashable

from pydantic import ValidationError

from sdtm2adam.importers.draft import DraftRow, WorkbookDraft
from sdtm2adam.runtime.problems import suggest
from sdtm2adam.workbook.reading import name_key
from sdtm2adam.workbook.sheets.datasets import (
    CommentRow,
    DatasetRow,
    Dictionary,
    MethodRow,
    ValueLevel,
    VariableRow,
    WhereClause,
)
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm

# ODM's types that Define-XML does not use.
_TYPES = {"string": "text", "double": "float", "uri": "text", "incompletedate": "incompleteDatetime"}
_OF_A_VARIABLE = ("dataset", "name", "label", "data_type", "length", "digits", "format")


def repair(draft: WorkbookDraft) -> None:
    """Sets aside every cell and row of a draft that would keep its workbook from being opened."""
    _fill_in_qnam(draft)
    for row in (draft.settings, *(row for rows in list(draft.rows.values()) for row in list(rows))):
        _validate(row, draft)
    _drop_duplicates(draft, DatasetRow, lambda row: row["name"])
    _drop_duplicates(draft, VariableRow, lambda row: (row["dataset"], row["name"]))
    _drop_duplicates(draft, CodelistTerm, lambda row: (row["id"].upper(), row["term"]))
    _check_membership(draft)
    _check_references(draft)


def _fill_in_qnam(draft: WorkbookDraft) -> None:
    """Puts QNAM into a where clause of QVAL that has no variable.

    Pinnacle 21 leaves it out where the parts of a split SUPP-- dataset share the clause.
    """
    qualifying = {row["where"] for row in draft.rows[ValueLevel] if row["name"].upper() == "QVAL"}
    for row in draft.rows[WhereClause]:
        if not row["variable"] and row["id"] in qualifying:
            row["variable"] = "QNAM"
            draft.problems.warn(row.place, "names no variable. QNAM is taken, since it is a where clause of QVAL.")


def _validate(row: DraftRow, draft: WorkbookDraft) -> None:
    """Spells a row's choices as we do, and sets aside its bad cells. A row with a bad required cell is dropped."""
    model = row.model
    row.cells = {name: text.strip() for name, text in row.cells.items() if text.strip()}
    for name in [name for name in row.cells if name not in model.model_fields]:
        row.extra_cells[name.capitalize()] = row.cells.pop(name)
    for name, text in row.cells.items():
        text = _TYPES.get(name_key(text), text) if name == "data_type" else text
        row[name] = next((choice for choice in model.choices(name) if name_key(choice) == name_key(text)), text)
    if model is VariableRow and row["name"] and row["data_type"] not in model.choices("data_type"):
        if row["data_type"]:
            draft.set_aside(row, "data_type", "is no type that is known, so text is taken.")
        row["data_type"] = "text"
        row.note("The specification gives no type that is known: text is a guess.")
    try:
        model.model_validate(row.cells)
    except ValidationError as error:
        for name in dict.fromkeys(str(detail["loc"][0]) for detail in error.errors()):
            if model.model_fields[name].is_required():
                fault = (
                    f'"{row[name]}" cannot be its {model.heading(name)}'
                    if row[name]
                    else f"has no {model.heading(name)}"
                )
                draft.drop(row, f"{fault}.")
                return
            draft.set_aside(row, name, "is nothing that this cell can hold.")
    if model in (DatasetRow, VariableRow, ValueLevel):
        row.cells |= {name: row[name].upper() for name in ("dataset", "name") if row[name]}


def _drop_duplicates(draft: WorkbookDraft, model: type[SheetRow], by: Callable[[DraftRow], Hashable]) -> None:
    firsts: dict[Hashable, DraftRow] = {}
    for row in list(draft.rows[model]):
        if (first := firsts.setdefault(by(row), row)) is not row:
            draft.drop(row, f"repeats {first.place}.")


def _check_membership(draft: WorkbookDraft) -> None:
    """Drops rows without a dataset, adds variables that have only value-level rows, and removes unknown keys."""
    datasets = {row["name"] for row in draft.rows[DatasetRow]}
    for row in [row for row in (*draft.rows[VariableRow], *draft.rows[ValueLevel]) if row["dataset"] not in datasets]:
        draft.drop(row, f"there is no dataset {row['dataset']}.")
    variables = {(row["dataset"], row["name"]) for row in draft.rows[VariableRow]}
    for row in list(draft.rows[ValueLevel]):
        if not row["where"]:
            draft.drop(row, "has no Where Clause.")
        elif (row["dataset"], row["name"]) not in variables:
            variables.add((row["dataset"], row["name"]))
            parent = draft.add(VariableRow, row.place, **{name: row[name] for name in _OF_A_VARIABLE})
            parent["data_type"] = parent["data_type"] or "text"
            parent.note("The specification has only value-level rows for it. Check its type and its place.")
    for row in draft.rows[DatasetRow]:
        keys = row["keys"].upper().replace(",", " ").split()
        valid_keys = [name for name in keys if (row["name"], name) in variables]
        if valid_keys != keys and any(dataset == row["name"] for dataset, _ in variables):
            draft.set_aside(row, "keys", f"names a variable that {row['name']} does not have.")
            row["keys"] = ", ".join(valid_keys)


def _check_references(draft: WorkbookDraft) -> None:
    """Sets aside each codelist, method and comment that is named and not defined."""
    sheets: dict[str, tuple[type[SheetRow], ...]] = {
        "codelist": (CodelistTerm, Dictionary),
        "method": (MethodRow,),
        "comment": (CommentRow,),
    }
    for name, models in sheets.items():
        ids = {row["id"].upper() for model in models for row in draft.rows[model]}
        for row in (*draft.rows[VariableRow], *draft.rows[ValueLevel], *draft.rows[DatasetRow]):
            if row[name] and row[name].upper() not in ids:
                hint = suggest(row[name], sorted(ids))
                if not hint.startswith(" Did"):  # only "Did you mean" is of use here
                    hint = ""
                draft.set_aside(row, name, f"is not on {models[0].sheet}.{hint}")
