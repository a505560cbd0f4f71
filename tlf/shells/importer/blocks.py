"""Binds a table shell's rows to blocks, so that the output has a row for each, with the same headings above it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from sdtm2adam.expressions.tree import quoted as literal
from tlf.shells.importer.binder import Binder, Kind
from tlf.shells.importer.conditions import Annotation
from tlf.shells.importer.context import Context, narrowed
from tlf.shells.importer.counts import bind_category_rows, bind_count, bind_terms, set_counts, variable_of
from tlf.shells.importer.measures import bind_statistics
from tlf.shells.importer.study_metadata import SUBJECTS
from tlf.shells.notation.outline import Node, pattern
from tlf.shells.notation.wording import key, quoted


def bind_rows(binder: Binder) -> None:
    draft = binder.draft
    _siblings(binder, pattern(binder.table).children, Context(draft.dataset, draft.variable, frozenset(draft.fixed)))


def _runs(binder: Binder, nodes: Sequence[Node]) -> list[tuple[Kind, list[Node]]]:
    """Neighbours of one kind. n and Missing go with the categories, if there is no other statistic."""
    kinds: dict[Node, Kind] = {
        node: "open" if node.label.open else binder.kind(node) for node in nodes if not node.more
    }
    statistics = [node for node, kind in kinds.items() if kind == "statistic"]
    if "count" in kinds.values() and all(key(node.label.text) in ("n", "missing") for node in statistics):
        kinds |= dict.fromkeys(statistics, "count")
    return [(kind, list(run)) for kind, run in groupby(kinds, kinds.__getitem__) if kind != "caption"]


def _siblings(binder: Binder, nodes: Sequence[Node], context: Context, heading: Node | None = None) -> None:
    """`heading` is the row above them. It is the Label of their block, if they are one."""
    runs = _runs(binder, nodes)
    if heading and [kind for kind, _ in runs] not in ([], ["statistic"], ["count"]):
        context, heading = binder.headed(heading, context), None
    for kind, run in runs:
        if kind == "statistic":
            bind_statistics(binder, run, context, heading)
        elif kind == "count":
            if not bind_category_rows(binder, run, context, heading):
                inner = binder.headed(heading, context) if heading else context
                for node in (node for node in run if not (node.label.optional and key(node.label.text) == "missing")):
                    _siblings(binder, node.children, bind_count(binder, node, inner))
        elif kind == "open":
            for node in run:
                _open(binder, node, context)
        elif all(binder.draft.facts.level_named(SUBJECTS, binder.columns.arm, node.text) for node in run):
            _for_each(binder, run[0], replace(context, by=(*context.by, f"{SUBJECTS}.{binder.columns.arm}")))
        else:
            for node in run:
                inner = narrowed(binder.draft, context, node.label.text, binder.annotation(node, context.dataset))
                if kind == "across":
                    bind_statistics(binder, [], inner, node)
                else:
                    _siblings(binder, node.children, inner, node)
    for node in (node for node in nodes if node.more and binder.kind(node) in ("heading", "across")):
        _more(binder, node, nodes, context)


def _more(binder: Binder, node: Node, siblings: Sequence[Node], context: Context) -> None:
    """An ellipsis after some visits or parameters stands for all the others."""
    facts, dataset = binder.draft.facts, context.dataset
    for name in ("PARAM", "AVISIT", "ATPT"):
        if name in facts.variables(dataset) and facts.level_named(dataset, name, node.text):
            named = {level.value for one in siblings if (level := facts.level_named(dataset, name, one.text))}
            others = f"{name} not in ({', '.join(map(literal, sorted(named)))})"
            variable = narrowed(binder.draft, context, node.text, Annotation()).variable
            inner = replace(context, by=(*context.by, name), filters=(*context.filters, others), variable=variable)
            _for_each(binder, node, replace(inner, fixed=context.fixed | {name}))
            return
    block, _ = binder.block("heading", context, None)
    block.ask(
        "label",
        f"the rows to follow {quoted(node.name)}",
        "which are they? Put a block for each in this row's place, or remove it.",
    )


def _open(binder: Binder, node: Node, context: Context) -> None:
    """Terms that are counted, or else the values of a By variable."""
    name = variable_of(binder, node, context)
    if binder.kind(node) == "count" and name not in ("PARAM", "AVISIT"):
        bind_terms(binder, node, context)
    else:
        by, unknown = (*context.by, name or node.label.stem), (*context.unknown_by, *[node.text] * (not name))
        # Week xx stands for the weeks, and not for Baseline.
        if name and (start := re.match(r"([A-Za-z]+) [xX]+$", node.text)):
            values = (level.value for level in binder.draft.facts.levels(context.dataset, name))
            if any(value.lower().startswith(start[1].lower()) for value in values):
                context = replace(
                    context, filters=(*context.filters, f"starts_with(lower({name}), {literal(start[1].lower())})")
                )
        _for_each(binder, node, replace(context, by=by, unknown_by=unknown, fixed=context.fixed | {name}))


def _for_each(binder: Binder, node: Node, context: Context) -> None:
    """The rows for each value of a By variable, which may be its own line alone."""
    context = replace(context, heading="")
    if node.children:
        _siblings(binder, node.children, context)
    elif binder.kind(node) == "count":
        block, _ = binder.block("count", context, None)
        set_counts(binder, block, node)
        block.ask("filter", f"row {quoted(node.name)}", "which records does it count?", block.cells["filter"])
    elif binder.kind(node) != "caption":
        bind_statistics(binder, [], context, None)
