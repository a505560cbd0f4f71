"""Divides a page among the outputs on it, and tells their content from grids that only arrange text."""

from collections.abc import Sequence

from tlf.model.document import Paragraph
from tlf.readers.grids import flattened
from tlf.readers.headings import has_values
from tlf.readers.title_rows import ContentBlock, Piece, is_frame
from tlf.readers.wording import has_page_counter, is_contents, is_prose, number_in, title_lines

_MOST_LINES_ABOVE_NUMBER = 8  # lines above an output's number, such as the sponsor's name


def output_starts(pieces: Sequence[Piece]) -> list[int]:
    """Gives the index at which each output of a page begins, between 0 and the page's end."""
    number_lines = []
    for index, piece in enumerate(pieces):
        if isinstance(piece, Paragraph) and (number := number_in(piece)):
            number_lines.append((index, piece, number))
    if not number_lines:
        return [0, len(pieces)]
    current_index, first_title, current_number = number_lines[0]
    starts = [0, _start_of_titles(pieces, current_index, None)]
    lead = title_lines(p for p in pieces[starts[1] : current_index] if isinstance(p, Paragraph))
    ends = [index for index, _, _ in number_lines[2:]] + [len(pieces)]
    for (index, title, number), end in zip(number_lines[1:], ends, strict=False):
        if _has_block(pieces[current_index:index]):
            # Without a table after it, it may be a footnote that names its source.
            like_first = (title.font, title.align, number.kind) == (
                first_title.font,
                first_title.align,
                current_number.kind,
            )
            prominent = title.font.bold or title.outline or title.align == "center" or like_first
            if not (prominent or _has_block(pieces[index:end])):
                continue
        elif number == current_number:
            continue
        starts.append(max(_start_of_titles(pieces, index, lead), current_index + 1))
        current_index, current_number = index, number
    return [*starts, len(pieces)]


def _has_block(pieces: Sequence[Piece]) -> bool:
    return any(isinstance(piece, ContentBlock) for piece in pieces)


def _start_of_titles(pieces: Sequence[Piece], index: int, earlier_lead: list[str] | None) -> int:
    """Finds where the titles begin that stand above the output's number at `index`.

    `earlier_lead` is None for a page's first output. After another output, only those lines count that it too had above
    its number.
    """
    start, count = index, 0
    if earlier_lead is None and any(
        isinstance(p, ContentBlock) and p.rows and not _only_arranges_text(p) for p in pieces[:index]
    ):
        earlier_lead = []
    for at in range(index - 1, -1, -1):
        piece = pieces[at]
        if isinstance(piece, ContentBlock):
            if earlier_lead is None:
                start = at
                continue
            return start
        if piece.text.strip():
            count += 1
            if earlier_lead is None:
                is_title = (
                    not (piece.outline or is_prose(piece) or is_contents(piece)) and count <= _MOST_LINES_ABOVE_NUMBER
                )
            else:
                lines = title_lines([piece])
                if lines:
                    is_title = all(line in earlier_lead for line in lines)
                else:
                    is_title = bool(earlier_lead) and has_page_counter(piece)
            if not is_title:
                return start
            start = at
    return 0 if earlier_lead is None else start


def _only_arranges_text(block: ContentBlock) -> bool:
    """Tells whether a grid only places text to the left and the right: it is small, and has no rules or values."""
    grid_rows = [row.grid_row for row in block.rows]
    ruled = len(grid_rows) > 1 and any(any(box.rules) for grid_row in grid_rows[:-1] for box in grid_row.boxes)
    small = len(grid_rows) <= 2 * _MOST_LINES_ABOVE_NUMBER and all(len(grid_row.boxes) <= 3 for grid_row in grid_rows)
    return (
        small
        and not ruled
        and not any(grid_row.heading or has_values(grid_row) for grid_row in grid_rows)
        and not block.message
    )


def keep_content(pieces: Sequence[Piece], width: int) -> list[Piece]:
    """Keeps the blocks that are the output's table or figure, and turns all other blocks into paragraphs."""
    blocks = [piece for piece in pieces if isinstance(piece, ContentBlock)]
    tables = [block for block in blocks if (block.rows or block.message) and not is_frame(block)]
    real_tables = [block for block in tables if not _only_arranges_text(block)]
    pictures = [block for block in blocks if not block.rows and not block.message]
    figures = pictures or list(filter(is_frame, blocks))
    longest_grid = sorted(tables, key=lambda block: len(block.rows))[-1:]
    kinds = {number.kind for piece in pieces if isinstance(piece, Paragraph) and (number := number_in(piece))}
    if real_tables:
        content = real_tables
    elif longest_grid and kinds and "figure" not in kinds:
        content = longest_grid
    else:
        content = figures[-1:] or longest_grid
    remaining: list[Piece] = []
    for piece in pieces:
        if isinstance(piece, Paragraph) or any(piece is block for block in content):
            remaining.append(piece)
        else:
            remaining += [paragraph for row in piece.rows for paragraph in flattened(row, width)]
    return remaining
