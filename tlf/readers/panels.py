"""Joins the pages of a table one under another, and the panels of a wide table side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tlf.model.document import Box, GridRow, Paragraph
from tlf.model.shell_style import PageText, RowFormatting, TableFormatting
from tlf.readers.columns import column_texts, is_blank
from tlf.readers.grids import filler_box
from tlf.readers.headings import header_of
from tlf.readers.pages import TablePage
from tlf.readers.wording import PANEL_TITLE, box_text, tabbed_texts


@dataclass(frozen=True)
class ReadPanel:
    """The body rows under one set of header rows, from all pages. It is a whole table, or one panel of a wide one."""

    formatting: TableFormatting
    rows: tuple[RowFormatting, ...]
    message: str  # that there are no data


def join_pages(pages: Sequence[TablePage]) -> ReadPanel:
    """Joins pages that have the same header rows. A blank row is kept with the row after it."""
    first, rows, blanks = pages[0].formatting, [], list[GridRow]()
    for page in pages:
        header = [column_texts(grid_row) for grid_row in page.formatting.header]
        grid_rows, index = page.grid_rows, 0
        while index < len(grid_rows):
            grid_row = grid_rows[index]
            if is_blank(grid_row):
                blanks.append(grid_row)
            elif header and _repeats_header(grid_rows, index, header):
                index += len(header) - 1
            else:
                rows.append(RowFormatting(grid_row, page.formatting.page, tuple(blanks)))
                blanks = []
            index += 1
    formatting = replace(first, below=_all_notes(first, [page.formatting for page in pages[1:]]), closing=tuple(blanks))
    formatting = replace(formatting, pages=tuple(map(_page_text, pages)))
    return ReadPanel(formatting, tuple(rows), next((page.message for page in pages if page.message), ""))


def _page_text(page: TablePage) -> PageText:
    footnotes = tuple(
        piece for paragraph in (*page.formatting.below, *page.formatting.foot) for piece in tabbed_texts(paragraph)
    )
    return PageText(page.formatting.page, not page.inherits_titles, not page.inherits_header, footnotes)


def _repeats_header(grid_rows: Sequence[GridRow], index: int, header: list[list[str]]) -> bool:
    """Tells whether the header rows stand again at `index`, where the author expected a page to end."""
    if box_text(grid_rows[index].boxes[0]) != header[0][0]:
        return False
    return [column_texts(grid_row) for grid_row in grid_rows[index : index + len(header)]] == header


def _all_notes(first: TableFormatting, others: Sequence[TableFormatting]) -> tuple[Paragraph, ...]:
    """Gives the first page's paragraphs under the table, with the footnotes added that only other pages have."""
    below = list(first.below)
    seen = {tabbed_texts(paragraph) for paragraph in (*below, *first.foot)} | {()}
    for paragraph in (p for formatting in others for p in (*formatting.below, *formatting.foot)):
        if tabbed_texts(paragraph) not in seen:
            seen.add(tabbed_texts(paragraph))
            below.insert(max((i + 1 for i, p in enumerate(below) if p.text.strip()), default=0), paragraph)
    return tuple(below)


def shared_columns(first: ReadPanel, second: ReadPanel) -> int:
    """Counts the leading columns that two panels have alike. Gives 0 if they are not panels of one table."""
    if len(first.rows) != len(second.rows) or not (first.formatting.header and second.formatting.header):
        return 0
    if not (first.rows or _is_marked(first)):
        return 0
    row_pairs = [
        (column_texts(left.grid_row), column_texts(right.grid_row))
        for left, right in zip(first.rows, second.rows, strict=True)
    ]
    headings = zip(_heading_paths(first.formatting)[:-1], _heading_paths(second.formatting)[:-1], strict=False)
    count = 0
    for column, (first_path, second_path) in enumerate(headings):
        if first_path != second_path or any(left[column] != right[column] for left, right in row_pairs):
            break
        count += 1
    return count


def _is_marked(panel: ReadPanel) -> bool:
    """Tells whether a panel has a title such as "Columns: part 1 of 2"."""
    return any(PANEL_TITLE.fullmatch(paragraph.text) for paragraph in panel.formatting.above)


def _heading_paths(formatting: TableFormatting) -> list[list[str]]:
    """Gives each column's headings, from the top down."""
    rows = [[cell.text for cell in cells for _ in range(cell.span)] for cells in header_of(formatting.header)]
    return [list(filter(None, path)) for path in zip(*rows, strict=True)]


def join_panels(panels: Sequence[ReadPanel], keys: int) -> ReadPanel:
    """Joins panels into one table. `keys` is the number of leading columns that each repeats."""
    formatting, rows = panels[0].formatting, panels[0].rows
    for panel in panels[1:]:
        widths = panel.formatting.widths
        rows = tuple(
            RowFormatting(
                replace(left.grid_row, boxes=left.grid_row.boxes + _boxes_after_keys(right.grid_row, keys, widths)),
                left.page,
                _widened(left.blanks, widths[keys:]),
            )
            for left, right in zip(rows, panel.rows, strict=True)
        )
        formatting = replace(
            formatting,
            widths=formatting.widths + widths[keys:],
            header=_joined_header(formatting, panel.formatting, keys),
            below=_all_notes(formatting, [panel.formatting]),
            pages=tuple(sorted((*formatting.pages, *panel.formatting.pages), key=lambda page: page.number)),
            closing=_widened(formatting.closing, widths[keys:]),
        )
    above = [p for p in formatting.above if not PANEL_TITLE.fullmatch(p.text)]
    if above and len(above) < len(formatting.above):
        above[-1] = replace(above[-1], after=formatting.above[-1].after)
    return ReadPanel(replace(formatting, above=tuple(above)), rows, panels[0].message)


def _joined_header(left: TableFormatting, right: TableFormatting, keys: int) -> tuple[GridRow, ...]:
    """Joins the header rows of two panels. A spanning heading that both have where they meet becomes one."""
    depth = max(len(left.header), len(right.header))
    header: list[GridRow] = []
    same_so_far = True
    for left_row, right_row in zip(_header_of_depth(left, depth), _header_of_depth(right, depth), strict=True):
        boxes = _boxes_after_keys(right_row, keys, right.widths)
        last, first = left_row.boxes[-1], boxes[0]
        is_lowest = len(header) == depth - 1
        same_so_far = same_so_far and not is_lowest and box_text(last) == box_text(first)
        if same_so_far and box_text(last):
            both = replace(last, width=last.width + first.width, span=last.span + first.span)
            header.append(replace(left_row, boxes=(*left_row.boxes[:-1], both, *boxes[1:])))
        else:
            header.append(replace(left_row, boxes=left_row.boxes + boxes))
    return tuple(header)


def _header_of_depth(formatting: TableFormatting, depth: int) -> tuple[GridRow, ...]:
    """Gives the header rows with empty rows above them, up to a depth."""
    return (GridRow(tuple(map(filler_box, formatting.widths)), heading=True),) * (
        depth - len(formatting.header)
    ) + formatting.header


def _widened(grid_rows: Sequence[GridRow], widths: Sequence[int]) -> tuple[GridRow, ...]:
    return tuple(replace(grid_row, boxes=(*grid_row.boxes, *map(filler_box, widths))) for grid_row in grid_rows)


def _boxes_after_keys(grid_row: GridRow, keys: int, widths: Sequence[int]) -> tuple[Box, ...]:
    """Gives a row's boxes after the key columns."""
    column = 0
    for index, box in enumerate(grid_row.boxes):
        if column >= keys:
            return (*map(filler_box, widths[keys:column]), *grid_row.boxes[index:])
        column += box.span
    return tuple(map(filler_box, widths[keys:]))
