"""Binds the rows of a shell that are the categories of a variable."""

import re
from collections.abc import Sequence

from sdtm2adam.runtime.problems import first_few
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from tlf.shells.importer.draft import ProposedRow, ShellDraft
from tlf.shells.importer.ranges import have_gap_or_overlap, range_of
from tlf.shells.importer.study_metadata import ADSL
from tlf.shells.notation.wording import bare_label, in_quotes, label_key
from tlf.tables.analysis_set import filter_text

# What the heading "Age group" has besides the name of the number.
_GROUPING_WORD = re.compile(r"(?i)\b(?:groups?|categor(?:y|ies|i[sz]ed)|class(?:es)?|range|pooled)\b")
_SEVERAL_VALUES = re.compile(r"[<>≤≥+]|\d ?[-/] ?\d")  # "Grade ≥3", "Grade 3/4"


def dataset_and_variable(name: str, dataset: str) -> tuple[str, str]:
    """Splits a name such as ADSL.AGE. A name without a dataset is of `dataset`."""
    qualifier, _, variable = name.rpartition(".")
    return qualifier or dataset, variable


def variable_for(draft: ShellDraft, dataset: str, heading: str, labels: Sequence[str]) -> list[str]:
    """Gives the variables that may have the labels as their categories.

    They are those that the heading names; or else those with the most of the labels among their values, which has to be
    half of them and two at least.
    """
    metadata = draft.metadata
    by_heading = metadata.named(dataset, heading, numeric=False) if heading else []
    if all(map(range_of, labels)):
        exact = [name for name in by_heading if all(metadata.find_level(dataset, name, label) for label in labels)]
        number = _GROUPING_WORD.sub("", bare_label(heading)).replace("  ", " ")
        return exact or metadata.named(dataset, number, numeric=True)
    if heading:
        by_heading = by_heading or metadata.named(dataset, heading)
        if not by_heading and dataset != ADSL:
            by_heading = [f"{ADSL}.{name}" for name in metadata.named(ADSL, heading, numeric=False)]
        if by_heading:
            return by_heading
    scores = {
        name: sum(1 for label in labels if metadata.find_level(dataset, name, label))
        for name in metadata.categorical_variables(dataset)
    }
    best = max(scores.values(), default=0)
    if best < max(2, len(labels) / 2) or all(label_key(label) in ("yes", "no", "unknown") for label in labels):
        return []
    return [name for name, score in scores.items() if score == best]


def bind_categories(
    draft: ShellDraft, block: ProposedRow, what: str, name: str, labels: Sequence[str], graded: bool
) -> None:
    """Sets a block's Variable so that it gives the shell's rows, with a new codelist where that takes one.

    Without labels, the shell leaves its rows to the data.
    """
    source, variable = dataset_and_variable(name, block.cells.get("dataset") or draft.dataset)
    described, ranges = draft.metadata.variables(source).get(variable), [range_of(label) for label in labels]
    if described and described.numeric and labels and all(ranges):
        codelist = draft.new_id(CodelistTerm, variable)
        for label, limits in zip(labels, ranges, strict=True):
            draft.add(CodelistTerm, id=codelist, term=bare_label(label), range=limits)
        block.cells["variable"] = f"category({name}, '{codelist}')"
        block.report(
            what, f"{name} in the ranges {first_few(ranges, 12)}", "assumed" if have_gap_or_overlap(ranges) else "bound"
        )
    else:
        if not labels:
            block.cells["variable"] = name
        elif graded:
            block.cells["variable"] = grade_expression(draft, block, what, name, labels)
        else:
            block.cells["variable"] = _category_expression(draft, block, what, name, labels)
        block.report(what, f"the categories of {name}")


def grade_expression(draft: ShellDraft, block: ProposedRow, what: str, name: str, labels: Sequence[str]) -> str:
    """Gives the expression for a variable whose worst value counts.

    Without a codelist of its own, it takes the shell's order.
    """
    source, variable = dataset_and_variable(name, block.cells.get("dataset") or draft.dataset)
    ordered = [term.term for term in draft.metadata.terms(source, variable)]
    expression = _category_expression(draft, block, what, name, labels, always=not ordered)
    if expression != name:
        terms = [
            row.cells["term"]
            for row in draft.rows
            if row.model is CodelistTerm and f"'{row.cells['id']}'" in expression
        ]
        if [term for term in terms if term in ordered] != [term for term in ordered if term in terms]:
            block.ask(
                "filter",
                what,
                f"the shell's order is not that of {name}. Set Order in Codelists, mildest first.",
                block.cells.get("filter", ""),
            )
        block.report(what, f"{in_quotes(labels[-1])} is the worst grade, as it stands last", "assumed")
    return expression


def _category_expression(
    draft: ShellDraft, block: ProposedRow, what: str, name: str, labels: Sequence[str], always: bool = False
) -> str:
    """Gives the variable itself if the shell's rows are simply its terms, and else a recode by a new codelist.

    With `always`, it gives the recode in any case. Rows without a value, and values without a row, are reported.
    """
    metadata, dataset = draft.metadata, block.cells.get("dataset") or draft.dataset
    source, variable = dataset_and_variable(name, dataset)
    levels = {label: metadata.find_level(source, variable, label) for label in labels}
    condition = filter_text([draft.filter if dataset == draft.dataset else "", block.cells.get("filter", "")])
    present = metadata.values_present(dataset, name, draft.population, condition)
    values_without_row = sorted((present or set()) - {level.value for level in levels.values() if level})
    rows_without_value, values = (
        [label for label, level in levels.items() if not level],
        first_few(map(in_quotes, values_without_row), 8),
    )
    if rows_without_value and not values_without_row:
        seen = "no subject has" if present is not None else "there are no data to look for"
        block.report(
            f"rows {first_few(map(in_quotes, rows_without_value), 12)}",
            f"{seen} such a {variable}, in any letter case",
            "assumed",
        )
    if values_without_row and not rows_without_value:
        block.report(
            what, f"the shell has no row for {values}, which the data have. A build stops until it has", "assumed"
        )
    # Without a codelist, a row would vanish with its last subject.
    terms = {term.term for term in metadata.terms(source, variable)}
    if not always and all(
        level and level.value in terms and label_key(label) in (label_key(level.value), label_key(level.label))
        for label, level in levels.items()
    ):
        return name
    codelist = draft.new_id(CodelistTerm, variable)
    rows = {
        label: draft.add(
            CodelistTerm,
            id=codelist,
            term=level.value if level else bare_label(label).upper(),
            decode=bare_label(label),
        )
        for label, level in levels.items()
    }
    for label in rows_without_value:
        # "Moderate or severe" is no category that nobody is in.
        pooled = [
            level.value
            for level in metadata.levels(source, variable)
            if f" {label_key(level.label)} " in f" {label_key(label)} "
        ]
        if {*map(label_key, pooled)} - {"other"} or _SEVERAL_VALUES.search(label):
            question = (
                "is it a category by itself? If it pools others, give it a count block with a Filter, and remove this "
                "row."
            )
            rows[label].ask(
                "term", f"row {in_quotes(label)} of {what.removeprefix('row ')}", question, rows[label].cells["term"]
            )
    if rows_without_value and values_without_row:
        other = next(
            (label for label in rows_without_value if label_key(label).startswith("other")), rows_without_value[0]
        )
        question = f"no row has the name of {values}. Make each a synonym of the row that counts it, with | between."
        rows[other].ask(
            "synonyms",
            f"row {in_quotes(other)} of {what.removeprefix('row ')}",
            question,
            " | ".join(values_without_row),
        )
    return f"recode({name}, '{codelist}')"
