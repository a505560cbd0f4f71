"""Takes the rows that hold titles and footnotes off a grid."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from tlf.model.document import Paragraph
from tlf.readers.columns import aligned, is_blank
from tlf.readers.flow import Grid, Item
from tlf.readers.grids import Line, flattened, has_text, lines_in, paragraphs_in
from tlf.readers.headings import has_values, heading_count
from tlf.readers.wording import box_text, has_counter, is_neutral, number_in, says_no_data, title_lines

_ACROSS = 3  # a line of titles has a left, a middle and a right at most
_TOP = 12  # rows among which a table's headings are found


class Block(NamedTuple):
    """The rows of a table proper; none for a picture or a frame that stands for one."""

    lines: tuple[Line, ...] = ()
    message: str = ""  # that there are no data


Piece = Paragraph | Block


def pieces_in(items: Sequence[Item], width: int) -> Iterator[Piece]:
    for item in items:
        if isinstance(item, Grid):
            lines = list(lines_in(item))
            if not _lists_outputs(lines):
                for start, end in pairwise([0, *_further_titles(lines), len(lines)]):
                    yield from _peeled(lines[start:end], width)
        elif isinstance(item, Paragraph):
            yield item
        else:
            yield Block()


def _further_titles(lines: Sequence[Line]) -> Iterator[int]:
    """Where a grid that holds several pages or outputs begins anew."""
    usual, begun = _usual(lines), False
    for index, line in enumerate(lines):
        if not _is_title(line, usual):
            begun = begun or len(line.band.boxes) > _ACROSS or has_values(line.band)
        elif begun:
            # The lines that stand above the first number stand above this one too.
            first = next(at for at, other in enumerate(lines) if _is_title(other, usual))
            lead = [_words(other) for other in lines[:first]] if first < index else []
            yield next(at + 1 for at in range(index - 1, -1, -1) if not at or _words(lines[at]) not in lead)
            begun = False


def _words(line: Line) -> list[str]:
    return title_lines(p for box in line.band.boxes for p in box.paragraphs)


def _usual(lines: Sequence[Line]) -> int:
    """How many cells a row of data has; 0 if the rows are too few to tell."""
    count, times = Counter(len(line.band.boxes) for line in lines).most_common(1)[0]
    return count if times > 4 else 0


def _lists_outputs(lines: Sequence[Line]) -> bool:
    """A table of contents, set as a grid."""
    several = (line.band.boxes for line in lines[:40] if sum(map(has_text, line.band.boxes)) > 1)
    numbered = [any(number_in(box.paragraph) for box in boxes[:2]) for boxes in several]
    return sum(numbered) >= max(2, len(numbered) / 2)


def _is_title(line: Line, usual: int = 0) -> bool:
    boxes = line.band.boxes
    if (len(boxes) > _ACROSS or len(boxes) == usual) and any(map(has_text, boxes[1:])):
        return False
    return not has_values(line.band) and any(number_in(p) for box in boxes for p in box.paragraphs)


def _is_running(line: Line) -> bool:
    boxes = line.band.boxes
    return len(boxes) <= _ACROSS and any(has_counter(p) for box in boxes for p in box.paragraphs)


def _is_wide(line: Line) -> bool:
    return len(line.band.boxes) == 1


def _flat(lines: Sequence[Line], width: int) -> list[Paragraph]:
    return [paragraph for line in lines for paragraph in flattened(line, width)]


def _peeled(lines: Sequence[Line], width: int) -> Iterator[Piece]:
    if all(map(_is_wide, lines)):
        yield from _one_column(lines, width)
        return
    usual = _usual(lines)
    start = max((i + 1 for i, line in enumerate(lines[:_TOP]) if _is_title(line, usual)), default=0)
    titled = bool(start)
    while start < len(lines) and (_is_wide(lines[start]) or _is_running(lines[start]) or is_blank(lines[start].band)):
        start += 1
    if titled:  # further titles may be typed into the first cell of rows that were not merged
        below = next((i for i in range(start, len(lines)) if any(map(has_text, lines[i].band.boxes[1:]))), len(lines))
        start = below if below == len(lines) or not has_values(lines[below].band) else start
    if start == len(lines):
        yield from _flat(lines, width)
        return
    headings = heading_count(aligned(lines[start : start + _TOP]).bands)[0]
    if not (headings or titled or any(map(_is_running, lines[:start]))):
        start = 0  # these are rows of a table that goes on
    end, message = _body_end(lines, start + headings), ""
    notes = list(lines[end:])
    if headings and all(is_blank(line.band) for line in lines[start + headings : end]) and notes:
        message = box_text(notes.pop(0).band.boxes[0])
    yield from _flat(lines[:start], width)
    yield Block(tuple(lines[start:end]), message)
    yield from _flat(notes, width)


def _body_end(lines: Sequence[Line], start: int) -> int:
    end, shapes = len(lines), {line.edges for line in lines[: start + 1]}
    for index in range(len(lines) - 1, start - 1, -1):
        line = lines[index]
        if is_blank(line.band):
            continue
        if _is_wide(line):
            text = box_text(line.band.boxes[0])
            if is_neutral(text) or text.lower().rstrip(".") == "etc":
                break
        elif not (_is_running(line) or (_is_left_and_right(line) and line.edges not in shapes)):
            break
        end = index
    return end


def _is_left_and_right(line: Line) -> bool:
    boxes = line.band.boxes
    return len(boxes) <= _ACROSS and boxes[-1].paragraph.align == "right" and not has_values(line.band)


def _one_column(lines: Sequence[Line], width: int) -> Iterator[Piece]:
    if lines[0].band.heading and not lines[-1].band.heading and not any(map(_is_title, lines)):
        texts = [box_text(line.band.boxes[0]) for line in lines if not line.band.heading]
        lone = len(texts) == 1 and says_no_data(texts[0])
        yield Block(tuple(lines[:-1]), texts[0]) if lone else Block(tuple(lines))
        return
    for line in lines:
        box = line.band.boxes[0]
        if len(lines) == 1 and says_no_data(box_text(box)):
            yield Block(message=box_text(box))
        elif not _is_title(line) and ((len(lines) == 1 and all(box.rules)) or line.band.least > 1440):
            yield Block((line,))
        else:
            yield from flattened(line, width)


def is_frame(block: Block) -> bool:
    return len(block.lines) == 1 and _is_wide(block.lines[0]) and not block.message


def running_headings(head: Sequence[Item], block: Block, width: int) -> tuple[list[Paragraph], list[Line]]:
    """A page header's paragraphs, and the column headings with which it may end, as in pharmaRTF's files."""
    last = max((index for index, item in enumerate(head) if isinstance(item, Grid)), default=None)
    grid = None if last is None else head[last]
    if last is not None and isinstance(grid, Grid) and block.lines and not block.lines[0].band.heading:
        *upper, own = [*_peeled(list(lines_in(grid)), width)]
        after = paragraphs_in(head[last + 1 :], width)
        if isinstance(own, Block) and own.lines and not any(p.text.strip() for p in after) and _fits(own, block):
            return [*paragraphs_in(head[:last], width), *(p for p in upper if isinstance(p, Paragraph))], [*own.lines]
    return paragraphs_in(head, width), []


def _fits(headings: Block, body: Block) -> bool:
    own, other = (max((line.edges for line in block.lines), key=len) for block in (headings, body))
    if len(own) - 1 > _ACROSS:
        return len(other) >= len(own)
    aligns = len(own) == len(other) and all(abs(a - b) < 200 for a, b in zip(own, other, strict=True))
    return aligns and not heading_count(aligned(body.lines[:_TOP]).bands)[1]
