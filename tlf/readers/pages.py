"""Divides a flow into sheets: one page's share of one table or figure, with its titles and footnotes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from tlf.model.document import Band, Paragraph
from tlf.model.shell_style import Look
from tlf.readers.columns import aligned, is_blank
from tlf.readers.flow import Flow, Section
from tlf.readers.grids import Line, paragraphs_in
from tlf.readers.headings import heading_count
from tlf.readers.monospace import typed_table
from tlf.readers.outputs import output_starts, settled
from tlf.readers.rows import lowered_values
from tlf.readers.title_rows import Block, Piece, is_frame, pieces_in, running_headings
from tlf.readers.wording import Number, is_contents, is_prose, number_in, number_of, says_no_data, title_lines

_TYPED = "It has a table that is typed with spaces, whose columns were found by position. Check them."
_STAND_IN = re.compile(r"\b(insert|placeholder|here)\b|^\s*[\[<{].*\b(figure|plot|graph|chart|curve)", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    look: Look
    bands: tuple[Band, ...] = ()  # under the headings
    message: str = ""
    sure: bool = True  # that its headings are no rows of data
    bare: bool = False  # it has an output's number and text, but neither a table nor a figure
    untitled: bool = False  # its titles, or its headings, are those of the page before
    unheaded: bool = False

    @property
    def titles(self) -> tuple[str, ...]:
        own = title_lines(self.look.above)
        # A running head may name the output once more.
        return (*(line for line in title_lines(self.look.head) if not (line in own and number_of(line))), *own)

    @property
    def number(self) -> Number | None:
        return next(filter(None, map(number_in, (*self.look.above, *self.look.head))), None)


def sheets_of(flow: Flow, notices: list[str]) -> Iterator[Sheet]:
    page = 0
    for section in flow.sections:
        if "picture" in (*section.head, *section.foot):
            notices.append("A picture in the page's header or footer, such as a logo, was not read.")
        for breaks, items in groupby(section.body, lambda item: item == "page"):
            if not breaks:
                page += 1
                pieces = list(pieces_in(list(items), section.paper.text_width))
                for start, end in pairwise(output_starts(pieces)):
                    yield from _sheets(pieces[start:end], section, page, notices)


def _sheets(pieces: Sequence[Piece], section: Section, page: int, notices: list[str]) -> Iterator[Sheet]:
    width = section.paper.text_width
    gaps: list[list[Paragraph]] = [[]]
    blocks: list[Block] = []
    pieces = settled(pieces, width)
    paragraphs = [piece for piece in pieces if isinstance(piece, Paragraph)]
    if len(paragraphs) == len(pieces) and (typed := typed_table(paragraphs)):
        pieces = typed
        notices.append(_TYPED)
    for piece in pieces:
        if isinstance(piece, Paragraph):
            gaps[-1] += [piece] * (not is_contents(piece) or not number_of(piece.text))
        elif blocks and not any(p.text.strip() for p in gaps[-1]) and _goes_on(blocks[-1], piece):
            blocks[-1], gaps[-1] = Block(blocks[-1].lines + piece.lines, piece.message), []
        else:
            if piece == Block() and gaps[-1] and _is_stand_in(gaps[-1][-1]):
                gaps[-1].pop()  # the text in the frame
            blocks.append(piece)
            gaps.append([])
    if not blocks and (found := _in_words(gaps[0], paragraphs_in(section.head, width))):
        at, block = found
        gaps, blocks = [gaps[0][:at], gaps[0][at + 1 :]], [block]
    above, foot = gaps[0], tuple(paragraphs_in(section.foot, width))
    head = paragraphs_in(section.head, width)
    if not any(map(number_in, (*head, *above))):
        ends = (
            index + (not p.outline) for index, p in enumerate(above) if p.outline or is_contents(p) or _is_sentence(p)
        )
        above = above[max(ends, default=0) :]
    elif not blocks and any(p.text.strip() for p in above):
        yield Sheet(Look(page, section.paper, tuple(head), tuple(above), (), foot), bare=True)
    for block, gap in zip(blocks, gaps[1:], strict=True):
        cut = _next_titles(gap, above, last=block is blocks[-1])
        head, headings = running_headings(section.head, block, width)
        look = Look(page, section.paper, tuple(head), tuple(above), tuple(gap[:cut]), foot)
        yield _sheet(look, headings, block)
        above = _inherited(above, gap[cut:])


def _is_sentence(paragraph: Paragraph) -> bool:
    return is_prose(paragraph) and paragraph.align == "left" and not paragraph.font.bold


def _goes_on(first: Block, second: Block) -> bool:
    """Headings and body may be grids of their own."""
    if not first.lines or first.message:
        return False
    if not second.lines:
        return bool(second.message)
    return not heading_count(aligned(second.lines[:12]).bands)[0] and not is_frame(second)


def _in_words(paragraphs: Sequence[Paragraph], head: Sequence[Paragraph]) -> tuple[int, Block] | None:
    """A paragraph that stands for the table or the figure."""
    number = next(filter(None, map(number_in, (*paragraphs, *head))), None)
    for index, paragraph in enumerate(paragraphs):
        if number and not number_in(paragraph):
            if says_no_data(text := " ".join(paragraph.text.split())):
                return index, Block(message=text)
            if number.kind == "figure" and (all(paragraph.rules) or _is_stand_in(paragraph)):
                return index, Block()
    return None


def _is_stand_in(paragraph: Paragraph) -> bool:
    return bool(_STAND_IN.search(paragraph.text)) and not number_in(paragraph)


def _label(paragraph: Paragraph) -> str:
    """Such as "Parameter", of a line that tells the grids of one output apart."""
    label, colon, _ = paragraph.text.partition(":")
    return label.strip() if colon else ""


def _next_titles(gap: Sequence[Paragraph], above: Sequence[Paragraph], last: bool) -> int:
    """Where a grid's footnotes end, if no number says so."""
    labels = set(map(_label, above)) - {""}
    for index, p in enumerate(gap):
        if p.text.strip() and (p.outline or (not last and (p.font.bold or p.align == "center" or _label(p) in labels))):
            return index
    return len(gap)


def _inherited(above: list[Paragraph], own: list[Paragraph]) -> list[Paragraph]:
    """A further grid under one number has that output's titles, and then its own."""
    if own and not any(map(number_in, above)):
        return own
    labels = set(map(_label, own)) - {""}
    return [p for p in above if number_in(p) or _label(p) not in labels] + own


def _sheet(look: Look, headings: list[Line], block: Block) -> Sheet:
    if not block.lines or is_frame(block):
        return Sheet(look, message=block.message)
    grid = aligned([*headings, *block.lines])
    blanks = next((index for index, band in enumerate(grid.bands) if not is_blank(band)), len(grid.bands))
    count, sure = (len(headings), True) if headings else (0, False) if blanks else heading_count(grid.bands)
    while count and is_blank(grid.bands[count - 1]):
        count -= 1
    look = replace(look, widths=grid.widths, left=grid.left, header=grid.bands[:count])
    return Sheet(look, lowered_values(grid.bands[count:]), block.message, sure)
