"""Joins the table pages of a flow into the tables of the table model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from tlf.model.document import Paragraph
from tlf.model.shell_style import TableFormatting
from tlf.model.table import Cell, Column, Row, Table
from tlf.readers.columns import column_texts
from tlf.readers.flow import DocumentFlow
from tlf.readers.headings import header_of
from tlf.readers.page_breaks import BodyRow, correct_group_starts, undo_page_breaks
from tlf.readers.pages import TablePage, table_pages
from tlf.readers.panels import ReadPanel, join_pages, join_panels, shared_columns
from tlf.readers.rows import label_of, levels_of, numeric_columns, split_tall_row, stub_of
from tlf.readers.wording import (
    CONTINUED,
    PANEL_TITLE,
    OutputNumber,
    is_neutral,
    says_no_data,
    tabbed_texts,
    title_lines,
)


def tables_of(flow: DocumentFlow, join: bool) -> tuple[tuple[Table, ...], list[str]]:
    """Gives a flow's tables, and notices of what was passed over. With `join`, a wide table's panels become one."""
    notices: list[str] = []
    pages = _without_text_only_pages(list(table_pages(flow, notices)), notices)
    candidates = [_table(panel) for output_pages in _group_by_titles(pages) for panel in _panels(output_pages, join)]
    any_numbered, tables = any(table.id for table in candidates), []
    for table in candidates:
        # Among numbered outputs, these are a logo, signatures, a history of versions or abbreviations.
        if any_numbered and not table.id and all(column.align == "left" for column in table.columns):
            if table.rows and table.formatting:
                notices.append(
                    f"A grid on page {table.formatting.page} has no output number or values, and was not read."
                )
        elif table.columns or table.titles:
            tables.append(table)
    return tuple(tables), list(dict.fromkeys(notices))


def _without_text_only_pages(pages: Sequence[TablePage], notices: list[str]) -> list[TablePage]:
    """Drops the pages without a grid.

    Such a page may hold the footnotes of the one before, or the titles of the next.
    """
    with_content: list[TablePage] = []
    waiting_titles: tuple[Paragraph, ...] = ()
    for page, following in pairwise([*pages, None]):
        assert page
        formatting, number = page.formatting, page.number
        if not page.text_only:
            if waiting_titles:
                page = replace(page, formatting=replace(formatting, above=waiting_titles + formatting.above))
            with_content.append(page)
            waiting_titles = ()
        elif with_content and _repeats_titles(page, with_content[-1]):
            last = with_content[-1]
            notes = tuple(p for p in formatting.above if not set(title_lines([p])) <= set(last.titles))
            with_content[-1] = replace(last, formatting=replace(last.formatting, below=last.formatting.below + notes))
        elif following and not following.titles and following.formatting.page == formatting.page + 1:
            waiting_titles = formatting.above
        elif number and not any(other.number == number for other in pages if not other.text_only):
            notices.append(f"{number.kind.title()} {number.id} has no grid or picture, and was not read.")
    return with_content


def _repeats_titles(page: TablePage, last: TablePage) -> bool:
    return page.number == last.number and page.titles[: len(last.titles)] == last.titles


def _group_by_titles(pages: Sequence[TablePage]) -> Iterator[list[TablePage]]:
    """Groups the pages that follow one another under the same titles."""
    group: list[TablePage] = []
    current_titles: list[str] = []
    for page in pages:
        titles = [" ".join(title.split()) for title in page.titles if not PANEL_TITLE.fullmatch(title)]
        if group and titles != current_titles and _is_untitled_sequel(page, group[-1]):
            formatting = replace(page.formatting, head=group[-1].formatting.head, above=group[-1].formatting.above)
            page = replace(
                page,
                formatting=formatting,
                inherits_titles=not page.number and formatting.page != group[-1].formatting.page,
            )
            titles = current_titles
        if group and titles != current_titles:
            yield group
            group = []
        current_titles = titles
        group.append(_with_inherited_header(page, group[-1]) if group else page)
    if group:
        yield group


def _is_untitled_sequel(page: TablePage, last: TablePage) -> bool:
    """Tells whether a page continues the last one without its titles, or with only the number and "(continued)"."""
    head, above = page.formatting.head, page.formatting.above
    says_continued = any(CONTINUED.search(paragraph.text) for paragraph in (*head, *above))
    if says_continued and page.number == last.number:
        return all(any(title.startswith(short_title) for title in last.titles) for short_title in page.titles)
    same_head = set(title_lines(head)) <= set(title_lines(last.formatting.head))
    same_columns = len(page.formatting.widths) == len(last.formatting.widths) > 0
    return same_head and not title_lines(above) and same_columns


def _with_inherited_header(page: TablePage, last: TablePage) -> TablePage:
    """Gives a page the header rows of the page before, if it does not repeat them.

    Rows that were only guessed to be its header go back into its body.
    """
    formatting = page.formatting
    if len(formatting.widths) != len(last.formatting.widths):
        return page
    after_page_break = formatting.page != last.formatting.page
    if formatting.header:
        may_be_data = not page.header_is_sure and (last.header_is_sure or after_page_break)
        if not may_be_data or _headings(page) == _headings(last):
            return page
    return replace(
        page,
        formatting=replace(formatting, header=last.formatting.header),
        grid_rows=formatting.header + page.grid_rows,
        inherits_header=after_page_break and bool(last.formatting.header),
    )


def _headings(page: TablePage) -> object:
    """Gives a page's column headings in a form that is equal on all pages of a panel."""
    rows = header_of(page.formatting.header)
    return tuple(tuple((CONTINUED.sub("", " ".join(cell.text.split())), cell.span) for cell in cells) for cells in rows)


def _panels(output_pages: Sequence[TablePage], join: bool) -> Iterator[ReadPanel]:
    """Joins one output's pages into panels, and with `join` the panels that share their key columns."""
    pages_by_header: dict[object, list[TablePage]] = {}
    for page in output_pages:
        key = _headings(page), len(page.formatting.widths), tuple(filter(PANEL_TITLE.fullmatch, page.titles))
        pages_by_header.setdefault(key, []).append(page)
    panels = [join_pages(pages) for pages in pages_by_header.values()]
    while panels:
        key_counts: list[int] = []
        if join:
            for other in panels[1:]:
                keys = shared_columns(panels[0], other)
                if not keys:
                    break
                key_counts.append(keys)
        count = len(key_counts) + 1
        yield join_panels(panels[:count], min(key_counts)) if key_counts else panels[0]
        panels = panels[count:]


def _column_roles(
    texts: list[list[str]], formatting: TableFormatting, header: tuple[tuple[Cell, ...], ...]
) -> tuple[list[bool], int]:
    """Tells for each column whether it holds numbers, and finds the stub. `texts` are those of the body rows."""
    numeric = numeric_columns(texts, len(formatting.widths))
    stub = stub_of(texts, numeric, formatting.header)
    # A column of numbers may be empty in this output only. A mere spacer has no heading either.
    if header and any(numeric):
        for column, heading in enumerate(header[-1]):
            if column > stub and heading.text and all(is_neutral(row[column]) for row in texts):
                numeric[column] = True
    return numeric, stub


def _table(panel: ReadPanel) -> Table:
    """Makes a table of joined pages. Without columns it is a figure, or a message that there are no data."""
    formatting, message = panel.formatting, panel.message
    page, column_count, header = TablePage(formatting), len(formatting.widths), header_of(formatting.header)
    kind, id = page.number or OutputNumber("table", "")
    footnotes = tuple(piece for paragraph in (*formatting.below, *formatting.foot) for piece in tabbed_texts(paragraph))
    if not column_count:
        columns = (Column(),) if message else ()
        return Table(
            id, kind if message else "figure", page.titles, columns, (), (), footnotes, message, formatting=formatting
        )
    body_rows = [BodyRow(column_texts(row.grid_row), row) for row in panel.rows]
    if len(body_rows) == 1:
        texts_in_row = list(filter(None, body_rows[0].texts))
        if len(texts_in_row) == 1 and says_no_data(texts_in_row[0]):
            body_rows, message = [], texts_in_row[0]
    numeric, stub, is_listing = [False] * column_count, 0, kind == "listing"
    if not is_listing:
        numeric, stub = _column_roles([body_row.texts for body_row in body_rows], formatting, header)
        body_rows = [
            body_row if row is body_row.formatting else BodyRow(column_texts(row.grid_row), row)
            for body_row in body_rows
            for row in split_tall_row(body_row.formatting, stub)
        ]
    body_rows = undo_page_breaks(body_rows, stub if any(numeric) else None)
    levels = (
        [0] * len(body_rows)
        if is_listing
        else levels_of([body_row.formatting.grid_row for body_row in body_rows], stub)
    )
    rows: list[Row] = []
    for body_row, level in zip(body_rows, levels, strict=True):
        label = label_of(body_row.formatting.grid_row, stub)
        bold = bool(label and label.font.bold)
        starts_group = bool(rows and body_row.formatting.blanks)
        rows.append(Row(tuple(map(Cell, body_row.texts)), level, bold, starts_group, formatting=body_row.formatting))
    return Table(
        id,
        kind,
        page.titles,
        tuple(
            Column("decimal" if numeric[column] and column > stub else "left", group=column < stub)
            for column in range(column_count)
        ),
        header,
        correct_group_starts(rows, body_rows, stub),
        footnotes,
        "" if rows else message,
        stub=stub,
        keys=stub + 1,
        formatting=formatting,
    )
