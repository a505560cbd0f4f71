"""Divides a table into pages, each with its titles, headings and footnotes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from sdtm2adam.problems import Invalid
from tlf.layout.document import Band, Box, Document, Paragraph, printable
from tlf.layout.fonts import Font
from tlf.layout.style import (
    CELL_PADDING,
    EDGE,
    GROUP_GAP,
    HANGING,
    INDENT,
    MARGIN,
    PAPERS,
    ROW_PADDING,
    RULE,
    SMALLEST_FONT,
    Style,
)
from tlf.layout.widths import Fit, fit
from tlf.table import Cell, Row, Table

# A group of rows up to this share of a page moves to the next page whole; a longer one is divided.
_KEPT_WHOLE = 0.45


def lay_out(table: Table, style: Style) -> Document:
    table, width = _printable(table), style.text_width
    for size in range(max(style.size - (table.kind == "listing"), SMALLEST_FONT), SMALLEST_FONT - 1, -1):
        fitted = fit(table, Font(style.font, size), width)
        if not fitted.cramped and not (fitted.squeezed and size > SMALLEST_FONT + 1):
            break
    small = Font(style.font, max(min(size, style.size - 1), SMALLEST_FONT))
    last = len(table.titles) - 1
    titles = tuple(
        Paragraph(text, Font(style.font, style.size + 1, index < last), "center", after=160 * (index == last))
        for index, text in enumerate(table.titles)
    )
    # A paragraph has to follow a table, even if there is no footnote.
    notes = tuple(Paragraph(text, small, before=80 * (not i)) for i, text in enumerate(table.footnotes or [""]))
    foot = (
        *((printable(line), "") for line in style.notice),
        (f"Source: {table.source}" if table.source else "", f"{style.run_date:%Y-%m-%d %H:%M}".removesuffix(" 00:00")),
    )
    head, beside = printable(style.head), small.room("Page 9999 of 9999")
    top = max(MARGIN - 200, EDGE + small.lines(head, width - beside) * small.leading + 200)
    bottom = EDGE + sum(small.lines(left, width - beside) for left, _ in foot) * small.leading + 120
    sheet = _Sheet(table, fitted)
    header = list(sheet.header())
    taken = sum(paragraph.height(width) for paragraph in (*titles, *notes)) + sum(map(_height, header))
    # A line is kept in hand for what word processors do differently.
    room = PAPERS[style.paper][1] - top - bottom - taken - fitted.font.leading
    pages = tuple((*header, *body[:-1], _closed(body[-1])) for body in sheet.bodies(room))
    return Document(
        " ".join(table.titles[:2]),
        *(PAPERS[style.paper], top, bottom, small, head, foot, style.run_date),
        *(titles, fitted.widths, pages, notes, fitted.cramped),
    )


def _printable(table: Table) -> Table:
    def cells(row: tuple[Cell, ...]) -> tuple[Cell, ...]:
        return tuple(c if c.text.isprintable() else replace(c, text=printable(c.text)) for c in row)

    return replace(
        table,
        titles=tuple(map(printable, table.titles)),
        header=tuple(map(cells, table.header)),
        rows=tuple(replace(row, cells=cells(row.cells)) for row in table.rows),
        footnotes=tuple(map(printable, table.footnotes)),
        no_data=printable(table.no_data),
    )


def _height(band: Band) -> int:
    tallest = max(box.paragraph.height(box.width - 2 * CELL_PADDING) for box in band.boxes)
    return tallest + RULE * (band.rule_above + band.rule_below)


def _closed(band: Band) -> Band:
    boxes = tuple(
        replace(box, paragraph=replace(box.paragraph, after=max(box.paragraph.after, 60))) for box in band.boxes
    )
    return replace(band, boxes=boxes, rule_below=True)


@dataclass(frozen=True)
class _Sheet:
    table: Table
    fit: Fit

    def header(self) -> Iterator[Band]:
        font, rows = replace(self.fit.font, bold=True), self.table.header
        for level, cells in enumerate(rows):
            boxes, start, lowest = [], 0, level == len(rows) - 1
            for cell in cells:
                left = lowest and self.table.columns[start].align == "left"
                paragraph = Paragraph(
                    cell.text,
                    font,
                    "left" if left else "center",
                    before=40,
                    after=40 * lowest,
                    underlined=bool(cell.text) and not lowest,
                )
                boxes.append(Box(paragraph, sum(self.fit.widths[start : start + cell.span]), cell.span))
                start += cell.span
            yield Band(tuple(boxes), heading=True, rule_above=not level, rule_below=lowest)

    def band(self, row: Row, above: Row | None) -> Band:
        """`above` is the row before it on the page."""
        before = 60 if above is None else GROUP_GAP if row.starts_group else ROW_PADDING
        boxes, repeats = [], above is not None
        for index, (cell, column, width) in enumerate(zip(row.cells, self.table.columns, self.fit.widths, strict=True)):
            if above and column.group:
                repeats = repeats and above.cells[index].text == cell.text
            text = "" if column.group and repeats else cell.text
            font, left, hanging = self.fit.font, 0, 0
            stretch: tuple[tuple[int, int], ...] = ()
            if text and (alignment := self.fit.alignments[index]):
                left, stretch = (alignment.indent(text, width - 2 * CELL_PADDING), alignment.placements[text].stretch)
            elif not index and self.table.kind == "table":
                font, left, hanging = replace(font, bold=row.bold), row.indent * INDENT, HANGING
            boxes.append(Box(Paragraph(text, font, "left", left, hanging, before, ROW_PADDING, False, stretch), width))
        return Band(tuple(boxes))

    def bodies(self, room: int) -> Iterator[list[Band]]:
        rows = self.table.rows
        if not rows:
            message = Paragraph(self.table.no_data, self.fit.font, "center", before=600, after=600)
            yield [Band((Box(message, sum(self.fit.widths), len(self.fit.widths)),))]
            return
        bands = [self.band(row, rows[index - 1] if index else None) for index, row in enumerate(rows)]
        heights = list(map(_height, bands))
        start = 0
        while start < len(rows):
            opening = [*self._continued(start), rows[start]]
            page = [self.band(row, opening[index - 1] if index else None) for index, row in enumerate(opening)]
            left, end = room - sum(map(_height, page)), start + 1
            if left < 0:
                raise Invalid(
                    f'the row "{rows[start].cells[0].text[:40]}" does not fit on a page with the titles and '
                    "footnotes. Shorten them, widen the column, or lower FontSize on the Study sheet."
                )
            while end < len(rows) and heights[end] <= left:
                left, end = left - heights[end], end + 1
            end = self._best_break(start, end, heights, room)
            yield page + bands[start + 1 : end]
            start = end

    def _best_break(self, start: int, end: int, heights: list[int], room: int) -> int:
        rows = self.table.rows
        if end == len(rows) or rows[end].starts_group:
            return end
        first = next((i for i in range(end - 1, start, -1) if rows[i].starts_group), None)
        after = next((i for i in range(end, len(rows)) if rows[i].starts_group), len(rows))
        if first and (sum(heights[first:after]) <= room * _KEPT_WHOLE or end - first < 3):
            return first
        # A term stays with its few sub-rows, such as its severities.
        end = (
            next((i for i in range(end, max(end - 5, start), -1) if rows[i].indent < rows[end].indent), end)
            if rows[end].indent > 1
            else end
        )
        # Neither a last row alone on the next page, nor a heading without any of its rows on this one.
        end -= after - end == 1 and end - start > 3
        while end - start > 1 and rows[end].indent > rows[end - 1].indent:
            end -= 1
        return end

    def _continued(self, start: int) -> list[Row]:
        """The headings above a row that opens a page."""
        rows, headings = self.table.rows, []
        indent = rows[start].indent
        for index in range(start - 1, -1, -1) if indent else ():
            if (row := rows[index]).indent < indent:
                cells = (Cell(f"{row.cells[0].text} (continued)"), *[Cell()] * (len(row.cells) - 1))
                headings.append(Row(cells, indent := row.indent, row.bold))
            if not indent:
                break
        return headings[::-1]
