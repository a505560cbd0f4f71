"""Divides a page among the outputs on it, and tells their content from grids that only arrange text."""

from collections.abc import Sequence

from tlf.model.document import Paragraph
from tlf.readers.grids import flattened
from tlf.readers.headings import has_values
from tlf.readers.title_rows import Block, Piece, is_frame
from tlf.readers.wording import has_counter, is_contents, is_prose, number_in, title_lines

_MOST_LEAD = 8  # lines above an output's number, such as the sponsor's name


def output_starts(pieces: Sequence[Piece]) -> list[int]:
    """Where each output of a page begins, and the page's end."""
    titles = [(i, p, n) for i, p in enumerate(pieces) if isinstance(p, Paragraph) and (n := number_in(p))]
    if not titles:
        return [0, len(pieces)]
    opened, model, current = titles[0]
    starts = [0, _lead_start(pieces, opened, None)]
    lead = title_lines(p for p in pieces[starts[1] : opened] if isinstance(p, Paragraph))
    ends = [index for index, _, _ in titles[2:]] + [len(pieces)]
    for (index, title, number), end in zip(titles[1:], ends, strict=False):
        if _has_block(pieces[opened:index]):
            # Without a table after it, it may be a footnote that names its source.
            alike = (title.font, title.align, number.kind) == (model.font, model.align, current.kind)
            prominent = title.font.bold or title.outline or title.align == "center" or alike
            if not (prominent or _has_block(pieces[index:end])):
                continue
        elif number == current:
            continue
        starts.append(max(_lead_start(pieces, index, lead), opened + 1))
        opened, current = index, number
    return [*starts, len(pieces)]


def _has_block(pieces: Sequence[Piece]) -> bool:
    return any(isinstance(piece, Block) for piece in pieces)


def _lead_start(pieces: Sequence[Piece], index: int, known: list[str] | None) -> int:
    """The lines above a number that belong to its titles. After another output, those that it had there too."""
    start, count = index, 0
    if known is None and any(isinstance(p, Block) and p.lines and not _arranges(p) for p in pieces[:index]):
        known = []
    for at in range(index - 1, -1, -1):
        piece = pieces[at]
        if isinstance(piece, Block):
            if known is None:
                start = at
                continue
            return start
        if piece.text.strip():
            count += 1
            if known is None:
                fits = not (piece.outline or is_prose(piece) or is_contents(piece)) and count <= _MOST_LEAD
            else:
                lines = title_lines([piece])
                fits = all(line in known for line in lines) if lines else bool(known) and has_counter(piece)
            if not fits:
                return start
            start = at
    return 0 if known is None else start


def _arranges(block: Block) -> bool:
    """A small grid without rules or numbers may do no more than place text to the left and the right."""
    bands = [line.band for line in block.lines]
    ruled = len(bands) > 1 and any(any(box.rules) for band in bands[:-1] for box in band.boxes)
    small = len(bands) <= 2 * _MOST_LEAD and all(len(band.boxes) <= 3 for band in bands)
    return small and not ruled and not any(band.heading or has_values(band) for band in bands) and not block.message


def settled(pieces: Sequence[Piece], width: int) -> list[Piece]:
    """Only paragraphs, and the blocks that are the output's content."""
    blocks = [piece for piece in pieces if isinstance(piece, Block)]
    tables = [block for block in blocks if (block.lines or block.message) and not is_frame(block)]
    proper = [block for block in tables if not _arranges(block)]
    figures = [block for block in blocks if not block.lines and not block.message] or list(filter(is_frame, blocks))
    plain = sorted(tables, key=lambda block: len(block.lines))[-1:]
    kinds = {number.kind for piece in pieces if isinstance(piece, Paragraph) and (number := number_in(piece))}
    kept = proper or (plain if plain and kinds and "figure" not in kinds else figures[-1:] or plain)
    found: list[Piece] = []
    for piece in pieces:
        if isinstance(piece, Paragraph) or any(piece is block for block in kept):
            found.append(piece)
        else:
            found += [paragraph for line in piece.lines for paragraph in flattened(line, width)]
    return found
