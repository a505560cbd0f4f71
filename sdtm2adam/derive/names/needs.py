"""Leaves out the rows whose Needs the study does not meet, so that one template serves studies that collect less."""

from dataclasses import replace

from sdtm2adam.derive.inputs.inputs import Inputs
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError
from sdtm2adam.workbook.sheets.datasets import RecordsRow, Variable
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.spec import Spec, model_of


def has(catalog: Catalog, dataset: str, need: str, own: str = "") -> bool:
    """A need is a variable, as an expression in the dataset would name it, or else a sheet with rows."""
    other, _, name = need.upper().rpartition(".")
    try:
        if other:
            return name in catalog.variables(catalog.dataset(other))
        if model := model_of(need):
            return bool(catalog.spec.rows(model))
        places = [*([dataset] if name != own else []), *(catalog.sources(dataset) if own else ())]
        return any(name in catalog.variables(place) for place in places)
    except Invalid:
        return False
    except (Skipped, StudyError):
        return True  # what is wrong with the source is reported where it is used


def _met(catalog: Catalog, row: RecordsRow | Variable, own: str = "") -> bool:
    with dependencies.watching() as seen:
        met = all(has(catalog, row.dataset, need, own) for need in row.needs)
    catalog.inputs.consulted[row.dataset] |= dependencies.named(dependencies.INPUT, seen)
    return met


def without_unmet(spec: Spec, inputs: Inputs) -> Spec:
    """Of several rows for one variable, the first whose Needs are met is the one."""
    while True:
        catalog = Catalog(spec, inputs)
        unmet: list[Row] = [row for row in spec.rows(RecordsRow) if not _met(catalog, row)]
        unmet = unmet or [row for row in spec.rows(Variable) if not _met(catalog, row, row.name)]
        if not unmet:
            break
        spec = _without(spec, unmet)
    firsts = {(row.dataset, row.name): row for row in reversed(spec.rows(Variable))}
    later = [row for row in spec.rows(Variable) if (first := firsts[row.dataset, row.name]) is not row and first.needs]
    return _without(spec, [*later])


def _without(spec: Spec, rows: list[Row]) -> Spec:
    gone = set(map(id, rows))
    return replace(spec, sheets={model: [r for r in all_ if id(r) not in gone] for model, all_ in spec.sheets.items()})
