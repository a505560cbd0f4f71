"""Binds a table shell's rows to blocks, so that the output has a row for each, with the same headings above it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from sdtm2adam.expressions.tree import quoted as literal
from tlf.shells.importer.binder import RowKind, TableBinder
from tlf.shells.importer.conditions import Annotation
from tlf.shells.importer.context import RowContext, under_heading
from tlf.shells.importer.counts import bind_category_rows, bind_count, bind_terms, set_count_statistics, variable_of
from tlf.shells.importer.measures import bind_statistics
from tlf.shells.importer.study_metadata import ADSL
from tlf.shells.notation.outline import OutlineNode, shell_outline
from tlf.shells.notation.wording import in_quotes, label_key

_NUMBERED_LABEL = re.compile(r"([A-Za-z]+) [xX]+$")  # "Week xx"; the group is Week


def bind_rows(binder: TableBinder) -> None:
    """Adds the blocks for all the rows of a shell's table."""
    draft = binder.draft
    _bind_siblings(
        binder, shell_outline(binder.table).children, RowContext(draft.dataset, draft.variable, frozenset(draft.fixed))
    )


def _runs(binder: TableBinder, nodes: Sequence[OutlineNode]) -> list[tuple[RowKind, list[OutlineNode]]]:
    """Groups neighbouring rows of one kind, and leaves out captions.

    The rows n and Missing go with the categories, if there is no other statistic.
    """
    kinds: dict[OutlineNode, RowKind] = {
        node: "open" if node.label.data_driven else binder.kind(node) for node in nodes if not node.from_ellipsis
    }
    statistics = [node for node, kind in kinds.items() if kind == "statistic"]
    if "count" in kinds.values() and all(label_key(node.label.text) in ("n", "missing") for node in statistics):
        kinds |= dict.fromkeys(statistics, "count")
    return [(kind, list(run)) for kind, run in groupby(kinds, kinds.__getitem__) if kind != "caption"]


def _bind_siblings(
    binder: TableBinder, nodes: Sequence[OutlineNode], context: RowContext, heading: OutlineNode | None = None
) -> None:
    """Binds the rows that stand under `heading`, and all under them.

    If they are one block, the heading is its Label.
    """
    runs = _runs(binder, nodes)
    if heading and [kind for kind, _ in runs] not in ([], ["statistic"], ["count"]):
        context, heading = binder.add_heading(heading, context), None
    for kind, run in runs:
        if kind == "statistic":
            bind_statistics(binder, run, context, heading)
        elif kind == "count":
            if not bind_category_rows(binder, run, context, heading):
                inner = binder.add_heading(heading, context) if heading else context
                for node in run:
                    if not (node.label.optional and label_key(node.label.text) == "missing"):
                        _bind_siblings(binder, node.children, bind_count(binder, node, inner))
        elif kind == "open":
            for node in run:
                _bind_data_driven(binder, node, context)
        elif all(binder.draft.metadata.find_level(ADSL, binder.columns.arm, node.text) for node in run):
            # The rows are the arms, so the first stands for them all.
            _bind_by_group(binder, run[0], replace(context, by=(*context.by, f"{ADSL}.{binder.columns.arm}")))
        else:
            for node in run:
                inner = under_heading(binder.draft, context, node.label.text, binder.annotation(node, context.dataset))
                if kind == "across":
                    bind_statistics(binder, [], inner, node)
                else:
                    _bind_siblings(binder, node.children, inner, node)
    for node in nodes:
        if node.from_ellipsis and binder.kind(node) in ("heading", "across"):
            _bind_ellipsis(binder, node, nodes, context)


def _bind_ellipsis(
    binder: TableBinder, node: OutlineNode, siblings: Sequence[OutlineNode], context: RowContext
) -> None:
    """Binds an ellipsis after some visits or parameters as all the others. After any other rows, it asks."""
    metadata, dataset = binder.draft.metadata, context.dataset
    for name in ("PARAM", "AVISIT", "ATPT"):
        if name in metadata.variables(dataset) and metadata.find_level(dataset, name, node.text):
            shown_values = {
                level.value for sibling in siblings if (level := metadata.find_level(dataset, name, sibling.text))
            }
            others = f"{name} not in ({', '.join(map(literal, sorted(shown_values)))})"
            variable = under_heading(binder.draft, context, node.text, Annotation()).variable
            inner = replace(context, by=(*context.by, name), filters=(*context.filters, others), variable=variable)
            _bind_by_group(binder, node, replace(inner, fixed=context.fixed | {name}))
            return
    block, _ = binder.block("heading", context, None)
    block.ask(
        "label",
        f"the rows to follow {in_quotes(node.name)}",
        "which are they? Put a block for each in this row's place, or remove it.",
    )


def _bind_data_driven(binder: TableBinder, node: OutlineNode, context: RowContext) -> None:
    """Binds a row that repeats: as terms that are counted, or else as the values of a By variable."""
    name = variable_of(binder, node, context)
    if binder.kind(node) == "count" and name not in ("PARAM", "AVISIT"):
        bind_terms(binder, node, context)
        return
    context = replace(context, by=(*context.by, name or node.label.stem), fixed=context.fixed | {name})
    if not name:
        context = replace(context, unknown_by=(*context.unknown_by, node.text))
    elif match := _NUMBERED_LABEL.match(node.text):
        # Week xx stands for the weeks, and not for Baseline.
        word = match[1].lower()
        if any(level.value.lower().startswith(word) for level in binder.draft.metadata.levels(context.dataset, name)):
            context = replace(context, filters=(*context.filters, f"starts_with(lower({name}), {literal(word)})"))
    _bind_by_group(binder, node, context)


def _bind_by_group(binder: TableBinder, node: OutlineNode, context: RowContext) -> None:
    """Binds the rows for each value of a By variable, which may be the value's own line alone."""
    context = replace(context, heading="")
    if node.children:
        _bind_siblings(binder, node.children, context)
    elif binder.kind(node) == "count":
        block, _ = binder.block("count", context, None)
        set_count_statistics(binder, block, node)
        block.ask("filter", f"row {in_quotes(node.name)}", "which records does it count?", block.cells["filter"])
    elif binder.kind(node) != "caption":
        bind_statistics(binder, [], context, None)
