"""Binds the rows of a shell that are the categories of a variable."""

import re
from collections.abc import Sequence

from sdtm2adam.runtime.problems import some
from sdtm2adam.workbook.sheets.rules import Term
from tlf.shells.importer.draft import Draft, Drafted
from tlf.shells.importer.ranges import leave_doubt, range_of
from tlf.shells.importer.study_metadata import SUBJECTS
from tlf.shells.notation.wording import bare, key, quoted
from tlf.tables.analysis_set import all_of

_GROUP = re.compile(r"(?i)\b(?:groups?|categor(?:y|ies|i[sz]ed)|class(?:es)?|range|pooled)\b")


def split(name: str, dataset: str) -> tuple[str, str]:
    own, _, variable = name.rpartition(".")
    return own or dataset, variable


def variable_for(draft: Draft, dataset: str, heading: str, labels: Sequence[str]) -> list[str]:
    """By its heading; or else the one that has the most of the labels among its values, and two at least."""
    facts, ranges = draft.facts, all(map(range_of, labels))
    named = facts.named(dataset, heading, numeric=False) if heading else []
    if ranges:
        exact = [name for name in named if all(facts.level_named(dataset, name, label) for label in labels)]
        return exact or facts.named(dataset, _GROUP.sub("", bare(heading)).replace("  ", " "), numeric=True)
    if named or (named := facts.named(dataset, heading) if heading else []):
        return named
    if dataset != SUBJECTS and (named := facts.named(SUBJECTS, heading, numeric=False) if heading else []):
        return [f"{SUBJECTS}.{name}" for name in named]
    scores = {
        name: sum(bool(facts.level_named(dataset, name, label)) for label in labels) for name in facts.coded(dataset)
    }
    best = max(scores.values(), default=0)
    generic = all(key(label) in ("yes", "no", "unknown") for label in labels)
    return (
        [name for name, score in scores.items() if score == best]
        if best >= max(2, len(labels) / 2) and not generic
        else []
    )


def bind_categories(draft: Draft, block: Drafted, what: str, name: str, labels: Sequence[str], graded: bool) -> None:
    """Without labels, the shell leaves its rows to the data."""
    own, variable = split(name, block.cells.get("dataset") or draft.dataset)
    about, ranges = draft.facts.variables(own).get(variable), [range_of(label) for label in labels]
    if about and about.numeric and labels and all(ranges):
        codelist = draft.new_id(Term, variable)
        for label, limits in zip(labels, ranges, strict=True):
            draft.add(Term, id=codelist, term=bare(label), range=limits)
        block.cells["variable"] = f"category({name}, '{codelist}')"
        block.say(what, f"{name} in the ranges {some(ranges, 12)}", "assumed" if leave_doubt(ranges) else "bound")
    else:
        block.cells["variable"] = (ranked if graded else _listed)(draft, block, what, name, labels) if labels else name
        block.say(what, f"the categories of {name}")


def ranked(draft: Draft, block: Drafted, what: str, name: str, labels: Sequence[str]) -> str:
    """A variable whose worst value counts. Without a codelist of its own, it takes the shell's order."""
    own, variable = split(name, block.cells.get("dataset") or draft.dataset)
    ordered = [term.term for term in draft.facts.terms(own, variable)]
    expression = _listed(draft, block, what, name, labels, always=not ordered)
    if expression != name:
        terms = [row.cells["term"] for row in draft.rows if row.model is Term and f"'{row.cells['id']}'" in expression]
        if [term for term in terms if term in ordered] != [term for term in ordered if term in terms]:
            block.ask(
                "filter",
                what,
                f"the shell's order is not that of {name}. Set Order in Codelists, mildest first.",
                block.cells.get("filter", ""),
            )
        block.say(what, f"{quoted(labels[-1])} is the worst grade, as it stands last", "assumed")
    return expression


def _listed(draft: Draft, block: Drafted, what: str, name: str, labels: Sequence[str], always: bool = False) -> str:
    """Where the shell's rows are not simply terms of the variable, a codelist says which value each row counts."""
    facts, dataset = draft.facts, block.cells.get("dataset") or draft.dataset
    own, variable = split(name, dataset)
    levels = {label: facts.level_named(own, variable, label) for label in labels}
    condition = all_of([draft.filter * (dataset == draft.dataset), block.cells.get("filter", "")])
    present = facts.present(dataset, name, draft.population, condition)
    rowless = sorted((present or set()) - {level.value for level in levels.values() if level})
    absent, values = [label for label, level in levels.items() if not level], some(map(quoted, rowless), 8)
    if absent and not rowless:
        seen = "no subject has" if present is not None else "there are no data to look for"
        block.say(f"rows {some(map(quoted, absent), 12)}", f"{seen} such a {variable}, in any letter case", "assumed")
    if rowless and not absent:
        block.say(
            what, f"the shell has no row for {values}, which the data have. A build stops until it has", "assumed"
        )
    # Without a codelist, a row would vanish with its last subject.
    terms = {term.term for term in facts.terms(own, variable)}
    if not always and all(
        level and level.value in terms and key(label) in (key(level.value), key(level.label))
        for label, level in levels.items()
    ):
        return name
    codelist = draft.new_id(Term, variable)
    rows = {
        label: draft.add(Term, id=codelist, term=level.value if level else bare(label).upper(), decode=bare(label))
        for label, level in levels.items()
    }
    for label in absent:
        # "Moderate or severe" is no category that nobody is in.
        held = [level.value for level in facts.levels(own, variable) if f" {key(level.label)} " in f" {key(label)} "]
        if {*map(key, held)} - {"other"} or re.search(r"[<>≤≥+]|\d ?[-/] ?\d", label):
            question = (
                "is it a category by itself? If it pools others, give it a count block with a Filter, and remove this "
                "row."
            )
            rows[label].ask(
                "term", f"row {quoted(label)} of {what.removeprefix('row ')}", question, rows[label].cells["term"]
            )
    if absent and rowless:
        other = next((label for label in absent if key(label).startswith("other")), absent[0])
        question = f"no row has the name of {values}. Make each a synonym of the row that counts it, with | between."
        rows[other].ask(
            "synonyms", f"row {quoted(other)} of {what.removeprefix('row ')}", question, " | ".join(rowless)
        )
    return f"recode({name}, '{codelist}')"
