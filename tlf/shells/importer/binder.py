"""What all kinds of a shell's rows are bound with: their cells, and the block that they become."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sdtm2adam.expressions.tree import quoted as literal
from sdtm2adam.runtime.problems import some
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.sheets.shells import FillIn
from tlf.model.table import Table
from tlf.shells.importer.columns import Bound
from tlf.shells.importer.conditions import Annotation, annotation_of
from tlf.shells.importer.context import Context
from tlf.shells.importer.draft import Draft, Drafted
from tlf.shells.importer.statistics import StatisticLine, at_a_time, bind_test
from tlf.shells.importer.study_metadata import SUBJECTS
from tlf.shells.notation.headings import comments_at, headings_of
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.outline import Node
from tlf.shells.notation.placeholders import is_any
from tlf.shells.notation.wording import bare, quoted
from tlf.tables.analysis_set import all_of

# A row of `across` has its statistics side by side, in the parts of the columns.
Kind = Literal["caption", "heading", "open", "statistic", "count", "across"]


@dataclass(frozen=True)
class Binder:
    draft: Draft
    table: Table
    columns: Bound

    def placeholders(self, node: Node) -> str:
        """Its placeholders under the arms. A term may have them on a row Any beside it."""
        node = next(
            (child for child in node.children if node.label.open and is_any(child.text) and not node.last), node
        )
        cells = self.table.rows[node.row].cells
        texts = (cells[h.index].text for h in headings_of(self.table) if h.index > self.table.stub and not h.is_p_value)
        return next((text for text in texts if mask_of(text, samples=True)), "") if node.last else ""

    def tested_in(self, node: Node) -> list[str]:
        """The columns in which it has a place for a p-value."""
        cells = self.table.rows[node.row].cells
        return [
            h.name
            for h in headings_of(self.table)
            if node.last and h.is_p_value and mask_of(cells[h.index].text, samples=True)
        ]

    def annotation(self, node: Node, dataset: str) -> Annotation:
        look = self.table.rows[node.row].look
        columns = range(node.column, len(self.table.columns) if node.last else node.column + 1)
        comments = (
            dict.fromkeys(comment for column in columns for comment in comments_at(look.band, column)) if look else {}
        )
        return annotation_of(self.draft.facts, dataset, comments)

    def line(self, node: Node) -> StatisticLine:
        label, text = node.label.text, self.placeholders(node)
        timed = (
            at_a_time(label, text, node.parent.text if node.parent else "") if self.draft.dataset == "ADTTE" else None
        )
        return timed or StatisticLine(label, text, self.draft.facts.vocabulary.statistics(label))

    def kind(self, node: Node) -> Kind:
        mask, parts = mask_of(self.placeholders(node), samples=True), self.columns.parts
        if not mask:
            return "heading" if node.children else "caption"
        if parts is not None:
            return "count" if {"n", "pct", "events"}.issuperset(parts) else "across"
        named = self.line(node).named if not node.children else None
        # Outside a time to an event, "Events" and "Missing, n (%)" are counts.
        if named and named.statistics == ("events",) and self.draft.dataset != "ADTTE":
            named = None
        if named and named.statistics == ("left_out",) and len(mask.fields) > 1:
            named = None
        return "count" if mask.counts and not named else "statistic"

    def headed(self, node: Node, context: Context) -> Context:
        """Under a By variable a block's Label would stand above all its values, so the heading becomes one of them."""
        if context.by:
            return replace(context, by=(*context.by, literal(bare(node.label.text))))
        self.draft.add(
            Block, output=self.draft.id, label=bare(node.label.text), method="heading", indent=str(context.indent or "")
        )
        return replace(context, indent=context.indent + 1)

    def block(self, method: str, context: Context, node: Node | None) -> tuple[Drafted, str]:
        label, by = bare(node.label.text) or node.label.text if node else "", context.by
        if by and label:
            label, by = "", (*by, literal(label))
        block = self.draft.add(
            Block,
            output=self.draft.id,
            label=label,
            method=method,
            filter=all_of(context.filters),
            by=", ".join(by),
            indent=str(context.indent or ""),
        )
        block.cells["dataset"] = context.dataset * (context.dataset != self.draft.dataset)
        what = (
            f"row {quoted(node.name)}"
            if node
            else f"the rows under {quoted(context.heading)}"
            if context.heading
            else "the rows"
        )
        if context.unknown_by:
            block.ask(
                "by", what, f"which variable does {some(map(quoted, context.unknown_by))} stand for?", block.cells["by"]
            )
        for comment in context.prose:
            block.say(f"comment {quoted(comment)}", "not understood, and not used", "assumed")
        return block, what

    def check_context(self, block: Drafted, what: str, context: Context, heading_known: bool = False) -> None:
        """With `heading_known`, the block has found a meaning for the nearest heading by itself."""
        facts = self.draft.facts
        unknown = [heading for heading in context.unknown if not (heading_known and heading == context.heading)]
        varying = [name for name in ("PARAM", "AVISIT") if name in facts.variables(context.dataset)]
        mixed = [
            name for name in varying if name not in context.fixed and len(facts.levels(context.dataset, name)) != 1
        ]
        narrows = context.dataset != SUBJECTS or not context.sure or facts.may_narrow(" ".join(unknown))
        if unknown and narrows:
            values = "".join(
                f" {name} has {some((one.value for one in facts.levels(context.dataset, name)), 8)}." for name in mixed
            )
            block.ask(
                "filter", what, f"which records does {some(map(quoted, unknown))} mean?{values}", block.cells["filter"]
            )
        elif mixed:
            block.ask("filter", what, f"which {' and '.join(mixed)} is it for?", block.cells["filter"])
        elif unknown:
            block.say(f"heading {some(map(quoted, unknown))}", "taken as a caption that narrows nothing", "assumed")

    def test(self, block: Drafted, what: str, kind: str, nodes: Sequence[Node]) -> None:
        """A block has one test. Where the shell has a place for a second, nothing tells what that is of."""
        tested = [node for node in nodes if self.tested_in(node)]
        if tested:
            bind_test(self.draft, block, what.removeprefix("row "), kind)
        for node in tested[1:]:
            for column in self.tested_in(node):
                row = self.draft.add(FillIn, output=self.draft.id, placeholder=f"{node.name} / {column}", text="none")
                row.say(
                    f"row {quoted(node.name)}, column {quoted(column)}",
                    f"left blank: {what.removeprefix('row ')} has its test on an earlier row",
                    "assumed",
                )
