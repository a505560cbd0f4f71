"""What a reader calls a method's arms, subgroups, visits and terms."""

from collections.abc import Mapping, Sequence
from itertools import permutations

from sdtm2adam.runtime.problems import StudyError, counted
from sdtm2adam.workbook.sheets.row import Cell
from tlf.statistics.method import AnalysisOptions
from tlf.tables.analysis_set import Records
from tlf.tables.sample import SUPPLIED

Labels = Mapping[tuple[str, str], str]  # by a result's field and its value

_BLANK = {"subgroup": "Overall", "arm": "All", "at": "Over all visits"}


def labels_of(records: Records, options: AnalysisOptions, terms: Sequence[str], place: str) -> Labels:
    """Decoded values, and the covariates by their labels. `terms` name the first of the covariates instead."""
    names = {"subgroup": options.subgroup, "at": getattr(options, "visit", "")}
    names |= dict.fromkeys(("arm", "versus"), "" if options.arm.startswith(SUPPLIED) else options.arm)
    factors = {field: records.factor(Cell(name, place)) for field, name in names.items() if name}
    labels = {(field, level.value): level.label for field, factor in factors.items() for level in factor.levels}
    labels["term", "Arm"] = records.worded(names["arm"])  # in tests of the model's terms
    covariates = getattr(options, "covariates", ())
    if len(terms) > len(covariates):
        given = f"{counted(len(terms), 'label')} for {counted(len(covariates), 'covariate')}"
        raise StudyError.at(place, f"terms has {given}. Give at most one for each, in their order.")
    for index, name in enumerate(covariates):
        labels["term", name] = label = terms[index] if index < len(terms) else records.worded(name)
        if records.has_order(cell := Cell(name, place)) or name in getattr(options, "categorical", ()):
            pairs = permutations(records.factor(cell).levels, 2)
            labels |= {
                ("term", f"{name}: {a.value} vs {b.value}"): f"{label}: {a.label} vs {b.label}" for a, b in pairs
            }
    return labels


def label_of(labels: Labels, field: str, value: str) -> str:
    name, colon, levels = value.partition(": ") if field == "term" else (value, "", "")
    own = labels.get((field, value)) or labels.get((field, name), name) + colon + levels
    return own or _BLANK.get(field, "")
