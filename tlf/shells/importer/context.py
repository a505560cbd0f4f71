"""What the headings above a shell's row say about its records."""

import re
from dataclasses import dataclass, replace

from tlf.shells.importer.conditions import Annotation, condition_for, equals
from tlf.shells.importer.draft import Draft
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import bare

_CHANGE_AT = re.compile(r"(?i)(.*change.*?) (?:at|to) (.+)|(.+?):? ((?:percent |% ?)?change.*)")
# Of these a heading is made that only says what is shown of a time to an event.
_OF_A_CURVE = re.compile("time|to|event|free|survival|rate|kaplan|meier|estimate|quartile|percentile|ci|day|week|month")


@dataclass(frozen=True)
class Context:
    dataset: str
    variable: str  # of a findings dataset, if it is not AVAL
    fixed: frozenset[str]  # the variables that have one value here
    heading: str = ""  # the nearest
    variables: tuple[str, ...] = ()  # by its annotation
    filters: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    indent: int = 0
    stated: bool = False  # a heading gave the variable, and not just the title
    unknown: tuple[str, ...] = ()  # headings that say nothing known
    sure: bool = True  # that none of them is a count, whose rows are some of its subjects
    unknown_by: tuple[str, ...] = ()
    prose: tuple[str, ...] = ()


def narrowed(draft: Draft, context: Context, heading: str, annotation: Annotation) -> Context:
    dataset = annotation.dataset or context.dataset
    above = context.heading
    context = replace(context, dataset=dataset, heading=heading, variables=annotation.variables, prose=annotation.prose)
    if annotation.filter or annotation.variables:
        fixed = context.fixed | set(re.findall(r"\b(PARAM|AVISIT)(?:CD|N)?\s*=", annotation.filter))
        return replace(context, filters=(*context.filters, *filter(None, [annotation.filter])), fixed=fixed)
    if "PARAM" in draft.facts.variables(dataset):
        match = _CHANGE_AT.fullmatch(bare(heading))
        for parts in ([heading], [part for part in match.groups() if part] if match else []):
            found: Context | None = context
            for part in parts:
                found = found and _of_findings(draft, found, part)
            if parts and found:
                return found
    if dataset == "ADTTE" and all(_OF_A_CURVE.fullmatch(word) for word in words_of(heading) if word.isalpha()):
        return context
    condition = condition_for(draft.facts, dataset, heading, above)
    if not condition.unknown:
        unknown = tuple(one for one in context.unknown if one != above or not draft.facts.named(dataset, above))
        return replace(
            context, filters=tuple(dict.fromkeys(filter(None, (*context.filters, condition.text)))), unknown=unknown
        )
    return replace(context, unknown=(*context.unknown, heading))


def _of_findings(draft: Draft, context: Context, words: str) -> Context | None:
    """A parameter, a visit, or the value against its change. At a given visit, Baseline is the variable BASE."""
    facts, dataset = draft.facts, context.dataset
    for name in ("PARAM", "AVISIT", "ATPT"):
        if name in facts.variables(dataset) and (level := facts.level_named(dataset, name, words)):
            value = "AVAL" if name == "AVISIT" and _shows_values(draft, context, words) else context.variable
            if name not in context.fixed:
                return replace(
                    context,
                    filters=(*context.filters, equals(name, level.value)),
                    fixed=context.fixed | {name},
                    variable=value,
                )
            if equals(name, level.value) in (draft.filter, *draft.filter.split(" and "), *context.filters):
                return replace(context, variable=value)
    name = facts.first(
        dataset, [name for name in facts.vocabulary.variables(words) if name in ("AVAL", "BASE", "CHG", "PCHG")]
    )
    return replace(context, variable=name, variables=(), stated=True) if name else None


def _shows_values(draft: Draft, context: Context, visit: str) -> bool:
    """Under a title of changes, a visit's rows are changes: but for Baseline, and beside rows that say so."""
    if context.heading != visit or context.stated:
        return False
    labels = (cell.text for table in draft.shell.tables for row in table.rows for cell in row.cells[: table.stub + 1])
    return "BASE" in draft.facts.vocabulary.variables(visit) or any("change" in label.lower() for label in labels)
