"""Leaves out the rows whose Needs the study does not meet, so that one template serves studies that collect less."""

from dataclasses import replace

from sdtm2adam.derive.inputs.inputs import Inputs
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError
from sdtm2adam.workbook.sheets.datasets import RecordsRow, VariableRow
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.spec import Spec, model_of


def is_need_met(catalog: Catalog, dataset: str, need: str, variable: str = "") -> bool:
    """Tells whether a need is met: a variable, as an expression in the dataset would name it, or a sheet with rows.

    For a row of Variables, `variable` is its name. Its needs may be met by the dataset's sources, but not by itself.
    """
    other, _, name = need.upper().rpartition(".")
    try:
        if other:
            return name in catalog.variables(catalog.dataset(other))
        if model := model_of(need):
            return bool(catalog.spec.rows(model))
        datasets = [] if name == variable else [dataset]
        if variable:
            datasets += catalog.sources(dataset)
        return any(name in catalog.variables(candidate) for candidate in datasets)
    except Invalid:
        return False
    except (Skipped, StudyError):
        return True  # what is wrong with the source is reported where it is used


def _needs_are_met(catalog: Catalog, row: RecordsRow | VariableRow, variable: str = "") -> bool:
    """Checks a row's Needs, and notes which inputs decided: the dataset depends on them."""
    with dependencies.collecting_facts() as facts:
        met = all(is_need_met(catalog, row.dataset, need, variable) for need in row.needs)
    catalog.inputs.consulted[row.dataset] |= dependencies.named_by_facts(dependencies.INPUT_READ, facts)
    return met


def without_unmet_needs(spec: Spec, inputs: Inputs) -> Spec:
    """Gives the spec without the rows of Records and Variables whose Needs are not met.

    To leave one out may fail another, so it goes on until none does. Of several rows for one variable, the first
    whose Needs are met stays.
    """
    while True:
        catalog = Catalog(spec, inputs)
        unmet: list[SheetRow] = [row for row in spec.rows(RecordsRow) if not _needs_are_met(catalog, row)]
        if not unmet:
            unmet = [row for row in spec.rows(VariableRow) if not _needs_are_met(catalog, row, row.name)]
        if not unmet:
            break
        spec = _without(spec, unmet)
    first_rows: dict[tuple[str, str], VariableRow] = {}
    alternatives: list[SheetRow] = []
    for row in spec.rows(VariableRow):
        first = first_rows.setdefault((row.dataset, row.name), row)
        if first is not row and first.needs:
            alternatives.append(row)
    return _without(spec, alternatives)


def _without(spec: Spec, rows: list[SheetRow]) -> Spec:
    dropped = set(map(id, rows))
    sheets = {model: [row for row in sheet if id(row) not in dropped] for model, sheet in spec.sheets.items()}
    return replace(spec, sheets=sheets)
