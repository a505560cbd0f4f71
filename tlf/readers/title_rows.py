"""Separates the rows that hold titles and footnotes from the rest of a grid, and turns them into paragraphs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from tlf.model.document import Paragraph
from tlf.readers.columns import is_blank, on_common_columns
from tlf.readers.flow import DocumentGrid, FlowItem
from tlf.readers.grids import PlacedRow, flattened, has_text, paragraphs_in, rows_in
from tlf.readers.headings import count_header_rows, has_values
from tlf.readers.wording import box_text, has_page_counter, is_neutral, number_in, says_no_data, title_lines

_MOST_TITLE_CELLS = 3  # a line of titles has a left, a middle and a right at most
TOP_ROWS = 12  # a table's header rows are looked for among this many
_FRAME_HEIGHT = 1440  # a lone cell that is higher is a frame for a figure


class ContentBlock(NamedTuple):
    """The header and body rows of a table. A picture is a block without rows."""

    rows: tuple[PlacedRow, ...] = ()
    message: str = ""  # that there are no data


Piece = Paragraph | ContentBlock


def pieces_in(items: Sequence[FlowItem], width: int) -> Iterator[Piece]:
    """Yields the paragraphs and blocks of a page. A grid that is a table of contents is dropped."""
    for item in items:
        if isinstance(item, DocumentGrid):
            rows = list(rows_in(item))
            if not _lists_outputs(rows):
                for start, end in pairwise([0, *_further_titles(rows), len(rows)]):
                    yield from _split_off_titles(rows[start:end], width)
        elif isinstance(item, Paragraph):
            yield item
        else:
            yield ContentBlock()


def _further_titles(rows: Sequence[PlacedRow]) -> Iterator[int]:
    """Yields the rows at which a grid that holds several pages or outputs begins anew."""
    usual, in_body = _usual_cell_count(rows), False
    for index, row in enumerate(rows):
        if not _is_title(row, usual):
            in_body = in_body or len(row.grid_row.boxes) > _MOST_TITLE_CELLS or has_values(row.grid_row)
        elif in_body:
            # The lines that stand above the first number stand above this one too.
            first = next(at for at, other in enumerate(rows) if _is_title(other, usual))
            above_number = [_title_texts(other) for other in rows[:first]] if first < index else []
            yield next(
                at + 1 for at in range(index - 1, -1, -1) if not at or _title_texts(rows[at]) not in above_number
            )
            in_body = False


def _title_texts(row: PlacedRow) -> list[str]:
    return title_lines(p for box in row.grid_row.boxes for p in box.paragraphs)


def _usual_cell_count(rows: Sequence[PlacedRow]) -> int:
    """Gives the number of cells that a row of data has, or 0 if the rows are too few to tell."""
    count, times = Counter(len(row.grid_row.boxes) for row in rows).most_common(1)[0]
    return count if times > 4 else 0


def _lists_outputs(rows: Sequence[PlacedRow]) -> bool:
    """Tells whether a grid is a table of contents."""
    rows_of_several_texts = (row.grid_row.boxes for row in rows[:40] if sum(map(has_text, row.grid_row.boxes)) > 1)
    numbered = [any(number_in(box.paragraph) for box in boxes[:2]) for boxes in rows_of_several_texts]
    return sum(numbered) >= max(2, len(numbered) / 2)


def _is_title(row: PlacedRow, usual: int = 0) -> bool:
    """Tells whether a row holds an output's number as a title, and not as data. `usual` is a data row's cell count."""
    boxes = row.grid_row.boxes
    if (len(boxes) > _MOST_TITLE_CELLS or len(boxes) == usual) and any(map(has_text, boxes[1:])):
        return False
    return not has_values(row.grid_row) and any(number_in(p) for box in boxes for p in box.paragraphs)


def _has_page_counter(row: PlacedRow) -> bool:
    """Tells whether a row is a page header or footer, by its page counter."""
    boxes = row.grid_row.boxes
    return len(boxes) <= _MOST_TITLE_CELLS and any(has_page_counter(p) for box in boxes for p in box.paragraphs)


def _is_one_cell(row: PlacedRow) -> bool:
    return len(row.grid_row.boxes) == 1


def _as_paragraphs(rows: Sequence[PlacedRow], width: int) -> list[Paragraph]:
    return [paragraph for row in rows for paragraph in flattened(row, width)]


def _split_off_titles(rows: Sequence[PlacedRow], width: int) -> Iterator[Piece]:
    """Yields a grid's title rows as paragraphs, then the table as a block, then the footnote rows as paragraphs."""
    if all(map(_is_one_cell, rows)):
        yield from _one_column(rows, width)
        return
    usual = _usual_cell_count(rows)
    start = max((i + 1 for i, row in enumerate(rows[:TOP_ROWS]) if _is_title(row, usual)), default=0)
    titled = bool(start)
    while start < len(rows) and (
        _is_one_cell(rows[start]) or _has_page_counter(rows[start]) or is_blank(rows[start].grid_row)
    ):
        start += 1
    if titled:  # further titles may be typed into the first cell of rows that were not merged
        below = next((i for i in range(start, len(rows)) if any(map(has_text, rows[i].grid_row.boxes[1:]))), len(rows))
        if below == len(rows) or not has_values(rows[below].grid_row):
            start = below
    if start == len(rows):
        yield from _as_paragraphs(rows, width)
        return
    header_count, _ = count_header_rows(on_common_columns(rows[start : start + TOP_ROWS]).grid_rows)
    if not (header_count or titled or any(map(_has_page_counter, rows[:start]))):
        start = 0  # these are rows of a table that goes on
    end, message = _body_end(rows, start + header_count), ""
    notes = list(rows[end:])
    if header_count and all(is_blank(row.grid_row) for row in rows[start + header_count : end]) and notes:
        message = box_text(notes.pop(0).grid_row.boxes[0])
    yield from _as_paragraphs(rows[:start], width)
    yield ContentBlock(tuple(rows[start:end]), message)
    yield from _as_paragraphs(notes, width)


def _body_end(rows: Sequence[PlacedRow], start: int) -> int:
    """Finds where the footnote rows at the end of a grid begin. `start` is the first body row."""
    end, shapes = len(rows), {row.edges for row in rows[: start + 1]}
    for index in range(len(rows) - 1, start - 1, -1):
        row = rows[index]
        if is_blank(row.grid_row):
            continue
        if _is_one_cell(row):
            text = box_text(row.grid_row.boxes[0])
            if is_neutral(text) or text.lower().rstrip(".") == "etc":
                break
        elif not (_has_page_counter(row) or (_is_left_and_right(row) and row.edges not in shapes)):
            break
        end = index
    return end


def _is_left_and_right(row: PlacedRow) -> bool:
    boxes = row.grid_row.boxes
    return len(boxes) <= _MOST_TITLE_CELLS and boxes[-1].paragraph.align == "right" and not has_values(row.grid_row)


def _one_column(rows: Sequence[PlacedRow], width: int) -> Iterator[Piece]:
    """Interprets a grid of one column: as a listing, a message, a figure's frame, or just paragraphs."""
    if rows[0].grid_row.heading and not rows[-1].grid_row.heading and not any(map(_is_title, rows)):
        texts = [box_text(row.grid_row.boxes[0]) for row in rows if not row.grid_row.heading]
        if len(texts) == 1 and says_no_data(texts[0]):
            yield ContentBlock(tuple(rows[:-1]), texts[0])
        else:
            yield ContentBlock(tuple(rows))
        return
    for row in rows:
        box = row.grid_row.boxes[0]
        if len(rows) == 1 and says_no_data(box_text(box)):
            yield ContentBlock(message=box_text(box))
        elif not _is_title(row) and ((len(rows) == 1 and all(box.rules)) or row.grid_row.min_height > _FRAME_HEIGHT):
            yield ContentBlock((row,))
        else:
            yield from flattened(row, width)


def is_frame(block: ContentBlock) -> bool:
    """Tells whether a block is a single cell, which in a shell stands for a figure."""
    return len(block.rows) == 1 and _is_one_cell(block.rows[0]) and not block.message


def split_page_header(
    head: Sequence[FlowItem], block: ContentBlock, width: int
) -> tuple[list[Paragraph], list[PlacedRow]]:
    """Divides a page header into its paragraphs and the block's header rows, which pharmaRTF puts at its end."""
    grids = [(index, item) for index, item in enumerate(head) if isinstance(item, DocumentGrid)]
    if grids and block.rows and not block.rows[0].grid_row.heading:
        index, grid = grids[-1]
        *upper, last = _split_off_titles(list(rows_in(grid)), width)
        ends_head = not any(p.text.strip() for p in paragraphs_in(head[index + 1 :], width))
        if isinstance(last, ContentBlock) and last.rows and ends_head and _can_head(last, block):
            titles = [piece for piece in upper if isinstance(piece, Paragraph)]
            return paragraphs_in(head[:index], width) + titles, list(last.rows)
    return paragraphs_in(head, width), []


def _can_head(header: ContentBlock, body: ContentBlock) -> bool:
    """Tells whether rows from the page header can be the header rows of a body."""
    header_edges = max((row.edges for row in header.rows), key=len)
    body_edges = max((row.edges for row in body.rows), key=len)
    if len(header_edges) - 1 > _MOST_TITLE_CELLS:  # too many cells for a line of titles
        return len(body_edges) >= len(header_edges)
    if len(header_edges) != len(body_edges):
        return False
    if any(abs(upper - lower) >= 200 for upper, lower in zip(header_edges, body_edges, strict=True)):
        return False
    _, body_has_header = count_header_rows(on_common_columns(body.rows[:TOP_ROWS]).grid_rows)
    return not body_has_header
