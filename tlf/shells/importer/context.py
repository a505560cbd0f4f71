"""What the headings above a shell's row say about its records."""

import re
from dataclasses import dataclass, replace

from tlf.shells.importer.conditions import Annotation, condition_for, equals, fixed_by
from tlf.shells.importer.draft import ShellDraft
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import bare_label

# "Change from Baseline at Week 4" or "Week 4: Change". The groups that match are the change and the visit.
_CHANGE_AND_VISIT = re.compile(r"(?i)(.*change.*?) (?:at|to) (.+)|(.+?):? ((?:percent |% ?)?change.*)")
# The words of a heading such as "Kaplan-Meier estimates", which only says what is shown of a time to an event.
_SURVIVAL_WORD = re.compile(
    "time|to|event|free|survival|rate|kaplan|meier|estimate|quartile|percentile|ci|day|week|month"
)


@dataclass(frozen=True)
class RowContext:
    """What the titles and the headings above a row say: which records it is of, and what is not understood."""

    dataset: str
    variable: str  # of a findings dataset, if it is not AVAL
    fixed: frozenset[str]  # the variables that have one value here
    heading: str = ""  # the nearest
    variables: tuple[str, ...] = ()  # by that heading's annotation
    filters: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    indent: int = 0
    variable_from_heading: bool = False  # and not just from the title
    unknown: tuple[str, ...] = ()  # the headings that are not understood
    under_unknown_count: bool = False  # one of those is a count, so the rows under it are of some subjects only
    unknown_by: tuple[str, ...] = ()  # the placeholders above it whose By variable is not known
    prose: tuple[str, ...] = ()  # the comments that are not understood


def under_heading(draft: ShellDraft, context: RowContext, heading: str, annotation: Annotation) -> RowContext:
    """Gives the context of the rows under a heading: by its annotation, as a parameter or visit, or as a condition."""
    dataset = annotation.dataset or context.dataset
    above = context.heading
    context = replace(context, dataset=dataset, heading=heading, variables=annotation.variables, prose=annotation.prose)
    if annotation.filter or annotation.variables:
        filters = (*context.filters, annotation.filter) if annotation.filter else context.filters
        return replace(context, filters=filters, fixed=context.fixed | fixed_by(annotation.filter))
    if "PARAM" in draft.metadata.variables(dataset):
        if inner := _of_findings(draft, context, heading):
            return inner
        if match := _CHANGE_AND_VISIT.fullmatch(bare_label(heading)):
            first, second = filter(None, match.groups())
            if (outer := _of_findings(draft, context, first)) and (inner := _of_findings(draft, outer, second)):
                return inner
    if dataset == "ADTTE" and all(_SURVIVAL_WORD.fullmatch(word) for word in words_of(heading) if word.isalpha()):
        return context
    condition = condition_for(draft.metadata, dataset, heading, above)
    if condition.unknown:
        return replace(context, unknown=(*context.unknown, heading))
    # The heading above is understood after all, if it names the variable of which this is a value.
    unknown = tuple(text for text in context.unknown if text != above or not draft.metadata.named(dataset, above))
    filters = tuple(dict.fromkeys(filter(None, (*context.filters, condition.text))))
    return replace(context, filters=filters, unknown=unknown)


def _of_findings(draft: ShellDraft, context: RowContext, words: str) -> RowContext | None:
    """Reads words as a parameter, a visit, a time point, or the value against its change. Returns None if they are
    none.

    At a given visit, Baseline is the variable BASE.
    """
    metadata, dataset = draft.metadata, context.dataset
    for name in ("PARAM", "AVISIT", "ATPT"):
        if name in metadata.variables(dataset) and (level := metadata.find_level(dataset, name, words)):
            variable = "AVAL" if name == "AVISIT" and _shows_values(draft, context, words) else context.variable
            if name not in context.fixed:
                return replace(
                    context,
                    filters=(*context.filters, equals(name, level.value)),
                    fixed=context.fixed | {name},
                    variable=variable,
                )
            if equals(name, level.value) in (draft.filter, *draft.filter.split(" and "), *context.filters):
                return replace(context, variable=variable)
    name = metadata.first_available(
        dataset, [name for name in metadata.vocabulary.variables(words) if name in ("AVAL", "BASE", "CHG", "PCHG")]
    )
    return replace(context, variable=name, variables=(), variable_from_heading=True) if name else None


def _shows_values(draft: ShellDraft, context: RowContext, visit: str) -> bool:
    """Whether a visit's rows show AVAL even under a title of changes.

    They do for Baseline, and where other rows are labelled as changes.
    """
    if context.heading != visit or context.variable_from_heading:
        return False
    labels = (cell.text for table in draft.shell.tables for row in table.rows for cell in row.cells[: table.stub + 1])
    return "BASE" in draft.metadata.vocabulary.variables(visit) or any("change" in label.lower() for label in labels)
