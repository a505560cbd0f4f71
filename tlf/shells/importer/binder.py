"""What all kinds of a shell's rows are bound with: their cells, and the block that they become."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sdtm2adam.expressions.tree import quoted as literal
from sdtm2adam.runtime.problems import first_few
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.sheets.shells import PlaceholderRow
from tlf.model.table import Table
from tlf.shells.importer.columns import ColumnBinding
from tlf.shells.importer.conditions import Annotation, annotation_of
from tlf.shells.importer.context import RowContext
from tlf.shells.importer.draft import ProposedRow, ShellDraft
from tlf.shells.importer.statistics import StatisticLine, bind_test, survival_line
from tlf.shells.importer.study_metadata import ADSL
from tlf.shells.notation.headings import comments_at, headings_of
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.outline import OutlineNode
from tlf.shells.notation.placeholders import is_all_categories
from tlf.shells.notation.wording import bare_label, in_quotes
from tlf.tables.analysis_set import filter_text

# A caption has no numbers and no rows under it, and a heading has rows. An `open` row repeats for the data's values.
# A row of `across` has its statistics side by side, in the parts of the columns.
RowKind = Literal["caption", "heading", "open", "statistic", "count", "across"]


@dataclass(frozen=True)
class TableBinder:
    """One table of a shell, with what its columns mean. It reads the table's rows, and adds blocks to the draft."""

    draft: ShellDraft
    table: Table
    columns: ColumnBinding

    def placeholders(self, node: OutlineNode) -> str:
        """Gives a row's mask under the arms, such as "xx (xx.x)". A term may have it on a row Any beside it."""
        node = next(
            (
                child
                for child in node.children
                if node.label.data_driven and is_all_categories(child.text) and not node.has_cells
            ),
            node,
        )
        cells = self.table.rows[node.row].cells
        texts = (
            cells[heading.index].text
            for heading in headings_of(self.table)
            if heading.index > self.table.stub and not heading.is_p_value
        )
        return next((text for text in texts if mask_of(text, samples=True)), "") if node.has_cells else ""

    def p_value_columns(self, node: OutlineNode) -> list[str]:
        """Gives the names of the columns in which a row has a place for a p-value."""
        cells = self.table.rows[node.row].cells
        return [
            heading.name
            for heading in headings_of(self.table)
            if node.has_cells and heading.is_p_value and mask_of(cells[heading.index].text, samples=True)
        ]

    def annotation(self, node: OutlineNode, dataset: str) -> Annotation:
        """Reads the comments on a label, and on the cells that belong to it."""
        look = self.table.rows[node.row].formatting
        columns = range(node.column, len(self.table.columns) if node.has_cells else node.column + 1)
        comments = (
            dict.fromkeys(comment for column in columns for comment in comments_at(look.grid_row, column))
            if look
            else {}
        )
        return annotation_of(self.draft.metadata, dataset, comments)

    def line(self, node: OutlineNode) -> StatisticLine:
        """Reads a row as one that names statistics."""
        label, text = node.label.text, self.placeholders(node)
        survival = (
            survival_line(label, text, node.parent.text if node.parent else "")
            if self.draft.dataset == "ADTTE"
            else None
        )
        return survival or StatisticLine(label, text, self.draft.metadata.vocabulary.statistics(label))

    def kind(self, node: OutlineNode) -> RowKind:
        """Tells what a row shows, from its mask and its label."""
        mask, parts = mask_of(self.placeholders(node), samples=True), self.columns.parts
        if not mask:
            return "heading" if node.children else "caption"
        if parts is not None:
            return "count" if {"n", "pct", "events"}.issuperset(parts) else "across"
        statistics = self.line(node).named if not node.children else None
        # Outside a time to an event, "Events" and "Missing, n (%)" are counts.
        if statistics and statistics.statistics == ("events",) and self.draft.dataset != "ADTTE":
            statistics = None
        if statistics and statistics.statistics == ("left_out",) and len(mask.slots) > 1:
            statistics = None
        return "count" if mask.count_statistics and not statistics else "statistic"

    def add_heading(self, node: OutlineNode, context: RowContext) -> RowContext:
        """Adds a heading, and returns the context of the rows under it.

        Under a By variable a block's Label would stand above all its values, so the heading becomes a constant under
        By.
        """
        if context.by:
            return replace(context, by=(*context.by, literal(bare_label(node.label.text))))
        self.draft.add(
            Block,
            output=self.draft.id,
            label=bare_label(node.label.text),
            method="heading",
            indent=str(context.indent or ""),
        )
        return replace(context, indent=context.indent + 1)

    def block(self, method: str, context: RowContext, node: OutlineNode | None) -> tuple[ProposedRow, str]:
        """Adds a block, with the label of `node` if there is one. Returns it, and what the report calls it."""
        label = (bare_label(node.label.text) or node.label.text) if node else ""
        by = context.by
        if by and label:
            label, by = "", (*by, literal(label))
        block = self.draft.add(
            Block,
            output=self.draft.id,
            label=label,
            method=method,
            filter=filter_text(context.filters),
            by=", ".join(by),
            indent=str(context.indent or ""),
        )
        block.cells["dataset"] = "" if context.dataset == self.draft.dataset else context.dataset
        if node:
            what = f"row {in_quotes(node.name)}"
        elif context.heading:
            what = f"the rows under {in_quotes(context.heading)}"
        else:
            what = "the rows"
        if context.unknown_by:
            block.ask(
                "by",
                what,
                f"which variable does {first_few(map(in_quotes, context.unknown_by))} stand for?",
                block.cells["by"],
            )
        for comment in context.prose:
            block.report(f"comment {in_quotes(comment)}", "not understood, and not used", "assumed")
        return block, what

    def query_context(self, block: ProposedRow, what: str, context: RowContext, heading_known: bool = False) -> None:
        """Asks for a block's Filter if a heading above it is not understood, or if it would mix parameters or visits.

        With `heading_known`, the block has found a meaning for the nearest heading by itself.
        """
        metadata = self.draft.metadata
        unknown = [heading for heading in context.unknown if not (heading_known and heading == context.heading)]
        varying = [name for name in ("PARAM", "AVISIT") if name in metadata.variables(context.dataset)]
        mixed = [
            name for name in varying if name not in context.fixed and len(metadata.levels(context.dataset, name)) != 1
        ]
        narrows = context.dataset != ADSL or context.under_unknown_count or metadata.may_narrow(" ".join(unknown))
        if unknown and narrows:
            values = "".join(
                f" {name} has {first_few((level.value for level in metadata.levels(context.dataset, name)), 8)}."
                for name in mixed
            )
            block.ask(
                "filter",
                what,
                f"which records does {first_few(map(in_quotes, unknown))} mean?{values}",
                block.cells["filter"],
            )
        elif mixed:
            block.ask("filter", what, f"which {' and '.join(mixed)} is it for?", block.cells["filter"])
        elif unknown:
            block.report(
                f"heading {first_few(map(in_quotes, unknown))}", "taken as a caption that narrows nothing", "assumed"
            )

    def test(self, block: ProposedRow, what: str, kind: str, nodes: Sequence[OutlineNode]) -> None:
        """Gives a block its test, if any of its rows has a place for a p-value.

        A block has one test. Nothing tells what a second would be of, so its place is left blank.
        """
        with_p_value = [node for node in nodes if self.p_value_columns(node)]
        if with_p_value:
            bind_test(self.draft, block, what.removeprefix("row "), kind)
        for node in with_p_value[1:]:
            for column in self.p_value_columns(node):
                row = self.draft.add(
                    PlaceholderRow, output=self.draft.id, placeholder=f"{node.name} / {column}", text="none"
                )
                row.report(
                    f"row {in_quotes(node.name)}, column {in_quotes(column)}",
                    f"left blank: {what.removeprefix('row ')} has its test on an earlier row",
                    "assumed",
                )
