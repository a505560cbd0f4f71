"""Where a table's pages end. All parts of a wide table break at the same rows."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Protocol

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.panels import Part, key_count
from tlf.layout.table_rows import CLOSING, lowered
from tlf.model.document import Band, Line
from tlf.model.font_metrics import Font
from tlf.model.table import Cell, Row, Table

# A group of rows moves to the next page whole, unless that leaves more than this share of a page blank.
_MOST_BLANK = 0.6
_LONGEST_REPEAT = 200  # characters of a heading that is continued
_ROW_SPACE = 200  # the most that a row takes above and below its text
_CONTINUED = "(continued)"
NO_ROOM = (
    "the titles, headings and footnotes leave no room on the page. Shorten them, or lower FontSize or the margins "
    "on the Study sheet."
)

Across = tuple[Band | Line, ...]  # one row, in each part


class Sheet(Protocol):
    """Sets the rows of one part of a table: in the house style, or as its shell does."""

    @property
    def table(self) -> Table: ...
    @property
    def part(self) -> Part: ...
    @property
    def font(self) -> Font: ...
    def band(self, row: Row, above: Row | None) -> Band | Line: ...
    def message(self, text: str) -> Band: ...


def bodies(sheets: Sequence[Sheet], room: int) -> Iterator[list[Across]]:
    """The rows of each page."""
    table, room = sheets[0].table, room - CLOSING
    rows = list(table.rows)
    if not rows:
        message = tuple(sheet.message(table.no_data) for sheet in sheets)
        if max(band.height for band in message) > room:
            raise Invalid(NO_ROOM)
        yield [message]
    set_rows = [_across(sheets, row, above) for above, row in pairwise([None, *rows]) if row]
    heights = [bands[0].height for bands in set_rows]
    edges = [*(index for index, row in enumerate(rows) if row.starts_group), len(rows)]
    start = 0
    while start < len(rows):
        opening = [*_continued(table, rows, start), rows[start]]
        page = [_across(sheets, row, above) for above, row in pairwise([None, *opening]) if row]
        left, end = room - sum(bands[0].height for bands in page), start + 1
        if left < 0:
            first, rest = _divided(sheets, rows[start], page[-1], page[-1][0].height + left)
            if first == rows[start]:  # it is not its text that is too tall, so its rest would be as tall again
                raise Invalid(NO_ROOM)
            yield [*page[:-1], _across(sheets, first, opening[-2] if page[1:] else None)]
            rows[start] = rest
            continue
        while end < len(rows) and heights[end] <= left:
            left, end = left - heights[end], end + 1
        best = _best_break(table, rows, start, end, heights, edges, room)
        # A row that must be divided anyway, or that would leave its heading alone, starts here.
        divide = end < len(rows) and (heights[end] > room or _heads(table, rows[best - 1], rows[best]))
        if divide and left > _ROW_SPACE + 3 * sheets[0].font.leading:
            first, rows[end] = _divided(sheets, rows[end], set_rows[end], left)
            yield [*page, *set_rows[start + 1 : end], _across(sheets, first, rows[end - 1])]
            start = end
        else:
            yield page + set_rows[start + 1 : best]
            start = best


def _across(sheets: Sequence[Sheet], row: Row, above: Row | None) -> Across:
    """A row is equally high in all parts, so that it is easily found again."""
    if len(sheets) == 1:
        return (sheets[0].band(row, above),)
    bands = [sheet.band(row, above) for sheet in sheets]
    heights = [band.height for band in bands]
    return tuple(lowered(band, max(heights) - height) for band, height in zip(bands, heights, strict=True))


def _heads(table: Table, row: Row, following: Row) -> bool:
    return table.kind == "table" and row.is_heading(table.stub) and following.indent >= row.indent


def _best_break(
    table: Table, rows: Sequence[Row], start: int, end: int, heights: list[int], edges: list[int], room: int
) -> int:
    """`end` is the first row that the page cannot hold. `edges` are the rows that start a group, and the last end."""
    if end == len(rows):
        return end
    if not rows[end].starts_group:
        first = next((i for i in range(end - 1, start, -1) if rows[i].starts_group), None)
        after = edges[bisect_left(edges, end)]
        whole = first and sum(heights[first:end]) <= room * _MOST_BLANK and sum(heights[first:after]) <= room
        if first and (whole or end - first < 3):
            end = first
        else:
            # A term stays with its few sub-rows, such as its severities or statistics.
            parent = next((i for i in range(end, max(end - 8, start), -1) if rows[i].indent < rows[end].indent), end)
            end = parent if rows[end].indent > 1 else end
            # No last row alone on the next page.
            end -= after - end == 1 and end - start > 3
    # No heading without any of its rows. A page of nothing but headings has to end somewhere.
    for best in range(end, start, -1):
        if rows[best].indent <= rows[best - 1].indent and not _heads(table, rows[best - 1], rows[best]):
            return best
    return end


def _continued(table: Table, rows: Sequence[Row], start: int) -> list[Row]:
    """The headings above a row that opens a page."""
    headings, stub = [], table.stub
    indent, groups = rows[start].indent, rows[start].cells[:stub]
    for index in range(start - 1, -1, -1):
        row = rows[index]
        if not indent or any(cell.text not in ("", own.text) for cell, own in zip(row.cells, groups, strict=False)):
            break
        if row.indent < indent:
            label = row.cells[stub].text.removeprefix(f"{_CONTINUED} ")
            label = label[:_LONGEST_REPEAT] + "…" * (len(label) > _LONGEST_REPEAT)
            cells = (*row.cells[:stub], Cell(f"{label} {_CONTINUED}"), *[Cell()] * (len(row.cells) - stub - 1))
            headings.append(Row(cells, indent := row.indent, row.bold, look=row.look))
    return headings[::-1]


def _divided(sheets: Sequence[Sheet], row: Row, bands: Across, room: int) -> tuple[Row, Row]:
    """As much of a row as fits, and its rest, which repeats the keys and nothing else."""
    table, font = sheets[0].table, sheets[0].font
    count = (room - _ROW_SPACE) // font.leading
    if count < 3:
        raise Invalid(NO_ROOM)
    first, keys = list(row.cells), key_count(table)
    rest = [cell if index < keys or table.columns[index].group else Cell() for index, cell in enumerate(row.cells)]
    for sheet, band in zip(sheets, bands, strict=True):
        for index, box in zip(sheet.part.columns, band.boxes, strict=False):
            p = box.paragraph
            lines = p.font.wrap(p.text, box.inside - p.left - p.hanging)
            if len(lines) > count:
                head, tail = "".join(lines[:count]), "".join(lines[count:])
                if f"{_CONTINUED} ".startswith(head):
                    raise Invalid(NO_ROOM)  # the mark alone fills the page, so the text would never end
                first[index], rest[index] = Cell(head.rstrip()), Cell(f"{_CONTINUED} {tail}")
    return replace(row, cells=tuple(first)), replace(row, cells=tuple(rest))
