"""Formats the header and body rows of one panel in the house style."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from operator import attrgetter, call

from tlf.layout.decimals import DecimalAlignment
from tlf.layout.panels import Alignments, Panel
from tlf.model.document import Box, CompactCell, CompactCellFormat, CompactRow, CompactRowFormat, GridRow, Paragraph
from tlf.model.font_metrics import Font
from tlf.model.style import CELL_PADDING, GROUP_GAP, HANGING, INDENT, ROW_PADDING, RULE, THIN_RULE
from tlf.model.table import Row, Table

_EDGE_PADDING = 60  # between a row's text and a rule above or below it
_HEADER_PADDING = 40
LAST_ROW_EXTRA = _EDGE_PADDING - ROW_PADDING + RULE  # what the last row of a page takes beyond its own height
_WIDTH_TOLERANCE = 2  # twips, for the rounding of widths
_LINE_COUNT = attrgetter("lines")


@dataclass(frozen=True)
class HouseRowFormatter:
    """Formats a table's rows for one panel. `rules` is the value of the Study sheet's Rules."""

    table: Table
    panel: Panel
    font: Font
    alignments: Alignments
    rules: str

    @cached_property
    def header(self) -> tuple[GridRow, ...]:
        """The header rows. A heading spans those of its columns that are in this panel."""
        return tuple(map(self._header_row, range(len(self.table.header))))

    @cached_property
    def _main_rule(self) -> int:
        """The thickness of the rules round the header and under the table."""
        return 0 if self.rules == "none" else RULE

    @cached_property
    def _grid_rule(self) -> int:
        """The thickness of the rules between cells."""
        return THIN_RULE if self.rules == "grid" else 0

    def _header_row(self, level: int) -> GridRow:
        font, lowest = replace(self.font, bold=True), level == len(self.table.header) - 1
        widths = dict(zip(self.panel.columns, self.panel.widths, strict=True))
        boxes, start = [], 0
        for cell in self.table.header[level]:
            spanned = [widths[index] for index in range(start, start + cell.span) if index in widths]
            if spanned:
                paragraph = Paragraph(
                    cell.text,
                    font,
                    "left" if lowest and self.table.columns[start].align == "left" else "center",
                    before=_HEADER_PADDING,
                    after=_HEADER_PADDING if lowest else 0,
                    underlined=bool(cell.text and self._main_rule) and not lowest and not self._grid_rule,
                )
                boxes.append(Box(paragraph, sum(spanned), len(spanned)))
            start += cell.span
        return GridRow(
            tuple(boxes),
            heading=True,
            rule_above=self._main_rule if level == 0 else self._grid_rule,
            rule_below=self._main_rule if lowest else 0,
            rule_beside=self._grid_rule,
        )

    @cached_property
    def _cell_makers(self) -> list[Callable[[str], CompactCell]]:
        """For each column, a function from a text to its cell. Equal texts are measured once, and share one cell."""
        return [cache(partial(self._cell, place)) for place in range(len(self.panel.columns))]

    @cached_property
    def _plain_formats(self) -> list[CompactCellFormat]:
        return list(map(CompactCellFormat, self.panel.widths))

    @cached_property
    def _row_formats(self) -> dict[bool | None, CompactRowFormat]:
        """The format of a row by whether it starts a group. None is the key for the first row of a page."""

        def row_format(space_above: int, rule_above: int) -> CompactRowFormat:
            return CompactRowFormat(self.font, space_above, ROW_PADDING, rule_above, 0, self._grid_rule)

        rule_between_groups = self.rules in ("grid", "groups")
        return {
            None: row_format(_EDGE_PADDING, 0),
            False: row_format(ROW_PADDING, self._grid_rule),
            True: row_format(_EDGE_PADDING, THIN_RULE) if rule_between_groups else row_format(GROUP_GAP, 0),
        }

    def format_row(self, row: Row, above: Row | None) -> CompactRow:
        """Formats a body row. `above` is the row before it on the page."""
        table = self.table
        texts, _ = shown_texts(table, row, above)
        # This runs for every row of a listing, and maps are quicker here than a loop.
        cells = tuple(map(call, self._cell_makers, map(texts.__getitem__, self.panel.columns)))
        # Every panel starts with the key columns, so the stub's index is also its place in the panel.
        if table.kind == "table" and not self._alignment_for(table.stub, texts[table.stub]):
            cells = self._with_label(cells, row)
        row_format = self._row_formats[None if above is None else row.starts_group]
        text_height = max(map(_LINE_COUNT, cells)) * self.font.leading
        return CompactRow(row_format, cells, row_format.before + text_height + row_format.after + row_format.rule_above)

    def _alignment_for(self, place: int, text: str) -> DecimalAlignment | None:
        """Gives the column's decimal alignment if the text has a place in it, and the column is wide enough for it."""
        alignment, inside = self.alignments[self.panel.columns[place]], self.panel.widths[place] - 2 * CELL_PADDING
        is_placed = alignment and text in alignment.placements and alignment.width <= inside + _WIDTH_TOLERANCE
        return alignment if is_placed else None

    def _cell(self, place: int, text: str) -> CompactCell:
        cell_format = self._plain_formats[place]
        inside = cell_format.width - 2 * CELL_PADDING
        if alignment := self._alignment_for(place, text):
            cell_format = CompactCellFormat(
                cell_format.width, left=alignment.indent(text, inside), stretch=alignment.placements[text].stretch
            )
        return CompactCell(text, cell_format, self.font.lines(text, inside - cell_format.left))

    def _with_label(self, cells: tuple[CompactCell, ...], row: Row) -> tuple[CompactCell, ...]:
        """Indents the row's label, and lets a long heading run on across the empty cells. Every panel has the stub."""
        place, widths, left = self.table.stub, self.panel.widths, row.indent * INDENT
        text, font = cells[place].text, replace(self.font, bold=row.bold)
        runs_on = row.is_heading(place) and font.room(text) + left + HANGING > widths[place] - 2 * CELL_PADDING
        end = len(widths) if runs_on else place + 1
        cell_format = CompactCellFormat(sum(widths[place:end]), end - place, left, HANGING, row.bold)
        label = CompactCell(text, cell_format, font.lines(text, cell_format.width - 2 * CELL_PADDING - left - HANGING))
        return (*cells[:place], label, *cells[end:])

    def message_row(self, text: str) -> GridRow:
        """Makes the row that stands in for the body of a table without rows."""
        paragraph = Paragraph(text, self.font, "center", before=600, after=600)
        return GridRow((Box(paragraph, sum(self.panel.widths), len(self.panel.widths)),), rule_beside=self._grid_rule)

    def as_last_row(self, grid_row: GridRow | CompactRow) -> GridRow | CompactRow:
        """Gives a row the space and the rule that end a page."""
        grid_row = with_space_below(grid_row, LAST_ROW_EXTRA - RULE)
        if isinstance(grid_row, GridRow):
            return replace(grid_row, rule_below=self._main_rule)
        return CompactRow(
            grid_row.row_format._replace(rule_below=self._main_rule), grid_row.cells, grid_row.height + self._main_rule
        )


def shown_texts(table: Table, row: Row, above: Row | None) -> tuple[list[str], int]:
    """Gives the text to print in each column of a row, and the number of Group columns that repeat the row above.

    A group's value is left out where it and all groups before it repeat. In a listing, the first group that changes
    prints (blank) if it is missing, except in the first row of a page.
    """
    texts = [cell.text for cell in row.cells]
    repeated = 0
    if above is not None:
        for index in table.groups:
            if above.cells[index].text != texts[index]:
                if not texts[index] and table.kind == "listing":
                    texts[index] = "(blank)"  # left empty, a missing value would read as one more repeat
                break
            texts[index] = ""
            repeated += 1
    return texts, repeated


def with_space_below(grid_row: GridRow | CompactRow, space: int) -> GridRow | CompactRow:
    """Adds space under the text of a row."""
    if not space:
        return grid_row
    if isinstance(grid_row, CompactRow):
        return CompactRow(
            grid_row.row_format._replace(after=grid_row.row_format.after + space),
            grid_row.cells,
            grid_row.height + space,
        )
    boxes = (
        replace(box, paragraph=replace(box.paragraph, after=box.paragraph.after + space)) for box in grid_row.boxes
    )
    return replace(grid_row, boxes=tuple(boxes))
