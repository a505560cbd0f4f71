"""Binds rows that count subjects: by a condition, by category, or by the terms in the data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sdtm2adam.expressions.tree import quoted as literal
from sdtm2adam.runtime.problems import some
from sdtm2adam.workbook.sheets.outputs import Population
from tlf.shells.importer.binder import Binder
from tlf.shells.importer.categories import bind_categories, ranked, variable_for
from tlf.shells.importer.conditions import Condition, condition_for, condition_of, equals, flag_named
from tlf.shells.importer.context import Context
from tlf.shells.importer.draft import Drafted
from tlf.shells.importer.prose import add_option, asks_for_worst, set_denominator, set_grading, set_order, set_threshold
from tlf.shells.importer.ranges import are_cumulative, range_of
from tlf.shells.importer.statistics import picture_of
from tlf.shells.importer.study_metadata import SUBJECTS
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.outline import Node
from tlf.shells.notation.placeholders import is_any
from tlf.shells.notation.titles import set_name
from tlf.shells.notation.vocabulary import UNIT, words_of
from tlf.shells.notation.wording import bare, key, quoted
from tlf.tables.analysis_set import all_of

_EVENTS = re.compile(r"(?i)\b(?:number|no\.?|count|total) of (?!(?:\w+ )?(?:subjects|patients|participants))")


def set_counts(binder: Binder, block: Drafted, node: Node) -> None:
    mask = mask_of(text := binder.placeholders(node), samples=True)
    if mask and binder.columns.parts is None:
        of_events = len(mask.fields) == 1 and _EVENTS.search(node.text) and binder.draft.dataset != SUBJECTS
        block.cells |= {"statistics": "events" if of_events else " ".join(mask.counts), "picture": picture_of(text)}


def _condition(binder: Binder, node: Node, context: Context) -> Condition:
    facts, annotation = binder.draft.facts, binder.annotation(node, context.dataset)
    if annotation.filter or (annotation.variables and annotation.variables[0].endswith("FL")):
        return Condition(annotation.filter or equals(annotation.variables[0], "Y"))
    condition = condition_for(facts, context.dataset, node.text, context.heading)
    if context.dataset == SUBJECTS and not condition.text and "event" in words_of(node.text):
        return Condition("", ("event", *condition.unknown))
    if condition.unknown and context.dataset == SUBJECTS:
        sets = (row.filter for row in facts.spec.rows(Population) if set_name(row.label) == set_name(node.text))
        if found := flag_named(facts, node.text) or next((one for one in sets if facts.can_run(SUBJECTS, one)), ""):
            return Condition(found)
    return condition


def bind_category_rows(binder: Binder, nodes: Sequence[Node], context: Context, heading: Node | None) -> bool:
    """Whether they are the categories of one variable, and so one block. If not, each is a condition."""
    draft, totals = binder.draft, [node for node in nodes if is_any(node.text)]
    proper = [node for node in nodes if key(node.label.text) not in ("n", "missing") and node not in totals]
    labels = [node.label.text for node in proper]
    if not proper or any(node.children or binder.annotation(node, context.dataset).filter for node in nodes):
        return False
    worded = [not condition_of(draft.facts, context.dataset, words_of(label)).unknown for label in labels]
    if (all(worded) and not context.heading) or are_cumulative([range_of(label) for label in labels]):
        return False
    found = list(context.variables) or variable_for(draft, context.dataset, context.heading, labels)
    found = [name for name in found if name != binder.columns.records] or found
    found = list(filter(None, (draft.facts.under(context.dataset, name, context.filters) for name in found)))
    if not found and (any(worded) or not context.heading or len(proper) == 1):
        return False
    if totals and heading:
        context, heading = binder.headed(heading, context), None
    block, what = binder.block("count", context, heading)
    set_counts(binder, block, proper[0])
    graded = context.dataset != SUBJECTS and asks_for_worst(binder, context)
    if len(found) == 1:
        endless = bool(proper[0].parent and any(node.more for node in proper[0].parent.children))
        bind_categories(draft, block, what, found[0], [] if endless else labels, graded)
    else:
        choices = f" It could be {some(found, 6)}." * bool(found)
        block.ask("variable", what, f"which variable has these categories?{choices}", "".join(found[:1]))
    _category_options(binder, block, what, context, {key(node.label.text): node for node in nodes}, graded)
    binder.check_context(block, what, context, heading_known=True)
    binder.test(block, what, "count", [*filter(None, [heading]), *(node for node in nodes if node not in totals)])
    for node in totals:
        # A total adds up the rows; "any" also has the subjects whose records lack a value.
        known = key(node.text).startswith("total") and len(found) == 1 and "missing" not in (key(n.text) for n in nodes)
        filters = (*context.filters, *[f"{''.join(found)} is not null"] * known)
        whole, what = binder.block("count", replace(context, filters=filters), node)
        set_counts(binder, whole, node)
        whole.say(what, f"subjects with {whole.cells['filter'] or 'any record of ' + context.dataset}", "assumed")
        if "denominator=observed" in block.cells.get("options", "") and known:
            add_option(whole, f"among={whole.cells['filter']}")
        binder.check_context(whole, what, context, heading_known=True)
        binder.test(whole, what, "count", [node])
    return True


def _category_options(
    binder: Binder, block: Drafted, what: str, context: Context, rows: Mapping[str, Node], graded: bool
) -> None:
    findings = "PARAM" in binder.draft.facts.variables(context.dataset)
    if "missing" in rows and not rows["missing"].label.optional:
        add_option(block, "missing=show")
    if "n" in rows:
        add_option(block, "n=yes; denominator=observed")
        block.say(what, "percentages are of the subjects in its row n", "assumed")
    elif findings:
        block.say(what, "percentages are of N; denominator=observed makes them of those with a value", "assumed")
    if graded:
        set_grading(binder, block, what, context, "worst=yes")
    elif context.dataset != SUBJECTS and not findings:
        block.say(what, "a subject counts in every category that a record has; worst=yes changes that", "assumed")
    set_denominator(binder, block, what, context, categories=True)


def bind_count(binder: Binder, node: Node, context: Context) -> Context:
    """Gives the context of the rows under it, which count some of its subjects."""
    condition, annotation = _condition(binder, node, context), binder.annotation(node, context.dataset)
    filters = tuple(dict.fromkeys(filter(None, (*context.filters, condition.text))))
    inner = replace(context, dataset=annotation.dataset or context.dataset, filters=filters, prose=annotation.prose)
    block, what = binder.block("count", inner, node)
    set_counts(binder, block, node)
    if binder.columns.across:
        block.cells["variable"] = binder.columns.across
        set_grading(binder, block, what, context, "worst=yes")
    if condition.unknown:
        words = quoted(" ".join(condition.unknown))
        question = f"which records of {inner.dataset} does it count? The words {words} are not known."
        block.ask("filter", what, question, all_of([*context.filters, condition.proposal]))
    else:
        counted = "the events of subjects" if block.cells.get("statistics") == "events" else "subjects"
        block.say(what, f"{counted} with {block.cells['filter'] or 'any record of ' + inner.dataset}")
        binder.check_context(
            block, what, context, heading_known=bool(binder.draft.facts.named(inner.dataset, context.heading))
        )
    set_denominator(binder, block, what, context, categories=False)
    binder.test(block, what, "count", [node])
    unknown = (*inner.unknown, node.text) if condition.unknown else ()
    below = replace(inner, heading="", variables=(), unknown=unknown, prose=(), sure=not unknown)
    return (
        replace(below, by=(*inner.by, literal(bare(node.text))))
        if inner.by
        else replace(below, indent=inner.indent + 1)
    )


def variable_of(binder: Binder, node: Node, context: Context) -> str:
    """For a row that stands for its values: by its own words, by its heading's, or by those above the labels."""
    facts, stem = binder.draft.facts, node.label.stem
    if annotated := binder.annotation(node, context.dataset).variables:
        return annotated[0]
    if "TRT01P" in facts.vocabulary.variables(stem):
        return f"{SUBJECTS}.{binder.columns.arm}"
    stubs = [line for cells in binder.table.header[-1:] for line in cells[node.column].text.split("\n")]
    for label in (context.heading, stem, stem.removesuffix(" name"), *stubs[node.depth : node.depth + 1]):
        if label and len(found := facts.named(context.dataset, UNIT.sub("", label), numeric=False)) == 1:
            return facts.under(context.dataset, found[0], context.filters)
    return ""


def bind_terms(binder: Binder, node: Node, context: Context) -> None:
    chain, facts = list(_chain(node)), binder.draft.facts
    names = [variable_of(binder, one, context if one is node else replace(context, heading="")) for one in chain]
    # A subject without a value is Missing, and not a term that has still to be coded.
    nested = context.dataset != SUBJECTS or bool(node.children or binder.columns.across)
    block, _ = binder.block("nested-count" if nested else "count", context, None)
    what = f"rows {some((quoted(one.text) for one in chain), 5)}"
    set_counts(binder, block, node)
    block.cells["variable"] = terms = ", ".join(name or one.label.stem for name, one in zip(names, chain, strict=True))
    if all(names):
        block.say(what, f"subjects by {terms}" + f" where {all_of(context.filters)}" * bool(context.filters))
    else:
        block.ask("variable", what, f"which variables of {context.dataset} are they, outermost first?", terms)
    add_option(block, "empty=hide" * (not nested))
    set_order(binder, block, what, len(chain), nested)
    grades = [row.label.text for row in chain[-1].children if key(row.label.text) != "missing" and not is_any(row.text)]
    if binder.columns.across:
        set_grading(binder, block, what, context, f"worst={binder.columns.across}")
    elif len(found := variable_for(binder.draft, context.dataset, "", grades) if grades else []) == 1:
        set_grading(binder, block, what, context, f"worst={ranked(binder.draft, block, what, found[0], grades)}")
    elif grades:
        block.ask("options", what, "which variable grades them? Add worst=NAME or each=NAME.", block.cells["options"])
    if nested:
        set_threshold(binder, block, what)
    set_denominator(binder, block, what, context, categories=not nested)
    binder.check_context(block, what, context, heading_known=bool(facts.named(context.dataset, context.heading)))
    tested = (one for term in chain for one in (term, *term.children) if binder.tested_in(one))
    binder.test(block, what, "count", [next(tested, node)])


def _chain(node: Node) -> Iterator[Node]:
    yield node
    if inner := next((child for child in node.children if child.label.open), None):
        yield from _chain(inner)
