"""What a reader calls a method's arms, subgroups, visits and terms."""

from collections.abc import Mapping, Sequence
from itertools import permutations

from sdtm2adam.runtime.problems import StudyError, counted
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.statistics.method import AnalysisOptions
from tlf.tables.analysis_set import Records
from tlf.tables.sample import SUPPLIED

Labels = Mapping[tuple[str, str], str]  # by a result's field and its value

_LABEL_OF_BLANK = {"subgroup": "Overall", "arm": "All", "at": "Over all visits"}


def labels_of(records: Records, options: AnalysisOptions, terms: Sequence[str], place: str) -> Labels:
    """Finds the labels for what a method's results are for: the decodes of values, and the labels of covariates.

    `terms` are labels for the first of the covariates, in place of their own.
    """
    arm = "" if options.arm.startswith(SUPPLIED) else options.arm  # a column's name is a label already
    variables = {"subgroup": options.subgroup, "at": options.option_text("visit"), "arm": arm, "versus": arm}
    labels: dict[tuple[str, str], str] = {}
    for field, variable in variables.items():
        if variable:
            labels |= {(field, level.value): level.label for level in records.factor(SheetCell(variable, place)).levels}
    labels["term", "Arm"] = records.with_labels(arm) or "Arm"  # in tests of the model's terms
    covariates = getattr(options, "covariates", ())
    if len(terms) > len(covariates):
        counts = f"{counted(len(terms), 'label')} for {counted(len(covariates), 'covariate')}"
        raise StudyError.at(place, f"terms has {counts}. Give at most one for each, in their order.")
    for index, name in enumerate(covariates):
        label = terms[index] if index < len(terms) else records.with_labels(name)
        labels["term", name] = label
        cell = SheetCell(name, place)
        if records.has_order(cell) or name in options.categorical:
            for level, other in permutations(records.factor(cell).levels, 2):
                labels["term", f"{name}: {level.value} vs {other.value}"] = f"{label}: {level.label} vs {other.label}"
    return labels


def label_of(labels: Labels, field: str, value: str) -> str:
    """Gives the label for the value of a result's field, such as its subgroup. A value without one is its own."""
    label = labels.get((field, value))
    if not label:
        # A term such as "SEX: F vs M" still gets the label of its covariate.
        name, colon, levels = value.partition(": ") if field == "term" else (value, "", "")
        label = labels.get((field, name), name) + colon + levels
    return label or _LABEL_OF_BLANK.get(field, "")
