"""Finds a table's page breaks. All panels of a wide table break at the same rows."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.panels import Panel, key_count
from tlf.layout.table_rows import LAST_ROW_EXTRA, with_space_below
from tlf.model.document import CompactRow, GridRow
from tlf.model.font_metrics import Font
from tlf.model.table import Cell, Row, Table

# A group of rows moves to the next page whole, unless that leaves more than this share of a page blank.
_MOST_BLANK = 0.6
_LONGEST_REPEAT = 200  # characters of a heading that is continued
_ROW_SPACE = 200  # the most that a row takes above and below its text
_FEWEST_LINES = 3  # of a row that is divided, on one page
_CONTINUED = "(continued)"
NO_ROOM = (
    "the titles, headings and footnotes leave no room on the page. Shorten them, or lower FontSize or the margins "
    "on the Study sheet."
)

RowInPanels = tuple[GridRow | CompactRow, ...]  # one row, as each panel has it


class RowFormatter(Protocol):
    """Formats the rows of one panel: in the house style, or as its shell does."""

    @property
    def table(self) -> Table: ...
    @property
    def panel(self) -> Panel: ...
    @property
    def font(self) -> Font: ...
    def format_row(self, row: Row, above: Row | None) -> GridRow | CompactRow: ...
    def message_row(self, text: str) -> GridRow: ...


def page_bodies(formatters: Sequence[RowFormatter], room: int) -> Iterator[list[RowInPanels]]:
    """Yields the body rows of each page. There is a formatter for each panel, and `room` is the height for rows.

    A page starts with the headings that its first row stands under, marked "(continued)". A row that is taller than
    a page is divided.
    """
    table, room = formatters[0].table, room - LAST_ROW_EXTRA
    rows = list(table.rows)
    if not rows:
        message = tuple(formatter.message_row(table.no_data) for formatter in formatters)
        if max(grid_row.height for grid_row in message) > room:
            raise Invalid(NO_ROOM)
        yield [message]
    formatted = _format_rows(formatters, rows)
    heights = [across[0].height for across in formatted]
    group_starts = [*(index for index, row in enumerate(rows) if row.starts_group), len(rows)]
    start = 0
    while start < len(rows):
        opening = [*_continued_headings(table, rows, start), rows[start]]
        page = _format_rows(formatters, opening)
        room_left = room - sum(across[0].height for across in page)
        if room_left < 0:
            first, rest = _divide_row(formatters, rows[start], page[-1], page[-1][0].height + room_left)
            if first == rows[start]:  # it is not its text that is too tall, so its rest would be as tall again
                raise Invalid(NO_ROOM)
            above = opening[-2] if len(opening) > 1 else None
            yield [*page[:-1], _format_in_panels(formatters, first, above)]
            rows[start] = rest
            continue
        end = start + 1
        while end < len(rows) and heights[end] <= room_left:
            room_left -= heights[end]
            end += 1
        best = _best_break(table, rows, start, end, heights, group_starts, room)
        # A row that must be divided anyway, or that would leave its heading alone, starts here.
        divide = end < len(rows) and (heights[end] > room or _is_heading_of(table, rows[best - 1], rows[best]))
        if divide and room_left > _ROW_SPACE + _FEWEST_LINES * formatters[0].font.leading:
            first, rows[end] = _divide_row(formatters, rows[end], formatted[end], room_left)
            yield [*page, *formatted[start + 1 : end], _format_in_panels(formatters, first, rows[end - 1])]
            start = end
        else:
            yield page + formatted[start + 1 : best]
            start = best


def _format_rows(formatters: Sequence[RowFormatter], rows: Sequence[Row]) -> list[RowInPanels]:
    """Formats rows that follow one another from the top of a page."""
    return [_format_in_panels(formatters, row, above) for above, row in zip([None, *rows], rows, strict=False)]


def _format_in_panels(formatters: Sequence[RowFormatter], row: Row, above: Row | None) -> RowInPanels:
    """Formats a row for every panel. It is equally high in all of them, so that it is easily found again."""
    if len(formatters) == 1:
        return (formatters[0].format_row(row, above),)
    grid_rows = [formatter.format_row(row, above) for formatter in formatters]
    heights = [grid_row.height for grid_row in grid_rows]
    return tuple(
        with_space_below(grid_row, max(heights) - height) for grid_row, height in zip(grid_rows, heights, strict=True)
    )


def _is_heading_of(table: Table, row: Row, following: Row) -> bool:
    """Tells whether a row is a heading that the following row stands under."""
    return table.kind == "table" and row.is_heading(table.stub) and following.indent >= row.indent


def _best_break(
    table: Table, rows: Sequence[Row], start: int, end: int, heights: list[int], group_starts: list[int], room: int
) -> int:
    """Chooses the row that starts the next page.

    `start` is this page's first row, and `end` the first that it cannot hold. `group_starts` ends with `len(rows)`.
    """
    if end == len(rows):
        return end
    if not rows[end].starts_group:
        group_start = next((i for i in range(end - 1, start, -1) if rows[i].starts_group), None)
        group_end = group_starts[bisect_left(group_starts, end)]
        if group_start is not None and _moves_whole(heights, group_start, end, group_end, room):
            end = group_start
        else:
            if rows[end].indent > 1:
                # A term stays with its few sub-rows, such as its severities or statistics.
                nearby = range(end, max(end - 8, start), -1)
                end = next((i for i in nearby if rows[i].indent < rows[end].indent), end)
            if group_end - end == 1 and end - start > 3:
                end -= 1  # no last row of a group alone on the next page
    # No heading without any of its rows. A page of nothing but headings has to end somewhere.
    for best in range(end, start, -1):
        if rows[best].indent <= rows[best - 1].indent and not _is_heading_of(table, rows[best - 1], rows[best]):
            return best
    return end


def _moves_whole(heights: list[int], group_start: int, page_end: int, group_end: int, room: int) -> bool:
    """Tells whether a group that a page break would cut starts on the next page instead."""
    if page_end - group_start < 3:
        return True
    leaves_little_blank = sum(heights[group_start:page_end]) <= room * _MOST_BLANK
    return leaves_little_blank and sum(heights[group_start:group_end]) <= room


def _continued_headings(table: Table, rows: Sequence[Row], start: int) -> list[Row]:
    """Repeats the headings that a page's first row stands under, outermost first, each marked "(continued)"."""
    headings, stub = [], table.stub
    indent, groups = rows[start].indent, rows[start].cells[:stub]
    for index in range(start - 1, -1, -1):
        row = rows[index]
        in_other_group = any(cell.text not in ("", group.text) for cell, group in zip(row.cells, groups, strict=False))
        if indent == 0 or in_other_group:
            break
        if row.indent < indent:
            indent = row.indent
            label = row.cells[stub].text.removeprefix(f"{_CONTINUED} ")
            if len(label) > _LONGEST_REPEAT:
                label = label[:_LONGEST_REPEAT] + "…"
            empty_cells = [Cell()] * (len(row.cells) - stub - 1)
            cells = (*row.cells[:stub], Cell(f"{label} {_CONTINUED}"), *empty_cells)
            headings.append(Row(cells, indent, row.bold, formatting=row.formatting))
    return headings[::-1]


def _divide_row(formatters: Sequence[RowFormatter], row: Row, across: RowInPanels, room: int) -> tuple[Row, Row]:
    """Divides a row into as much as fits the room, and its rest, which repeats the key and Group columns."""
    table, font = formatters[0].table, formatters[0].font
    line_count = (room - _ROW_SPACE) // font.leading
    if line_count < _FEWEST_LINES:
        raise Invalid(NO_ROOM)
    first, keys = list(row.cells), key_count(table)
    rest = [cell if index < keys or table.columns[index].group else Cell() for index, cell in enumerate(row.cells)]
    for formatter, grid_row in zip(formatters, across, strict=True):
        for index, box in zip(formatter.panel.columns, grid_row.boxes, strict=False):
            paragraph = box.paragraph
            lines = paragraph.font.wrap(paragraph.text, box.text_width - paragraph.left - paragraph.hanging)
            if len(lines) > line_count:
                head, tail = "".join(lines[:line_count]), "".join(lines[line_count:])
                if f"{_CONTINUED} ".startswith(head):
                    raise Invalid(NO_ROOM)  # the mark alone fills the page, so the text would never end
                first[index], rest[index] = Cell(head.rstrip()), Cell(f"{_CONTINUED} {tail}")
    return replace(row, cells=tuple(first)), replace(row, cells=tuple(rest))
