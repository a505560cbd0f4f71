"""Finds the pages of tables and figures in a flow, each with its titles, header rows and footnotes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from tlf.model.document import GridRow, Paragraph
from tlf.model.shell_style import TableFormatting
from tlf.readers.columns import is_blank, on_common_columns
from tlf.readers.flow import DocumentFlow, FlowSection
from tlf.readers.grids import PlacedRow, paragraphs_in
from tlf.readers.headings import count_header_rows
from tlf.readers.monospace import plain_text_table
from tlf.readers.outputs import keep_content, output_starts
from tlf.readers.rows import move_merged_values_down
from tlf.readers.title_rows import TOP_ROWS, ContentBlock, Piece, is_frame, pieces_in, split_page_header
from tlf.readers.wording import OutputNumber, is_contents, is_prose, number_in, number_of, says_no_data, title_lines

_PLAIN_TEXT_NOTICE = "It has a table that is typed with spaces, whose columns were found by position. Check them."
# Text that stands in for a figure in a shell, such as "Insert figure here" or "[Kaplan-Meier plot]".
_STAND_IN = re.compile(r"\b(insert|placeholder|here)\b|^\s*[\[<{].*\b(figure|plot|graph|chart|curve)", re.IGNORECASE)


@dataclass(frozen=True)
class TablePage:
    """One page's share of one table or figure. A page of the file may hold several."""

    formatting: TableFormatting
    grid_rows: tuple[GridRow, ...] = ()  # under the header rows
    message: str = ""  # that there are no data
    header_is_sure: bool = True  # False if its header rows may be rows of data
    text_only: bool = False  # it has an output's number and text, but neither a table nor a figure
    inherits_titles: bool = False  # its titles are taken from the page before
    inherits_header: bool = False  # its header rows are taken from the page before

    @property
    def titles(self) -> tuple[str, ...]:
        body_titles = title_lines(self.formatting.above)
        # A running head may name the output once more.
        return (
            *(line for line in title_lines(self.formatting.head) if not (line in body_titles and number_of(line))),
            *body_titles,
        )

    @property
    def number(self) -> OutputNumber | None:
        """The output's kind and number, from the titles in the body, else from the page header."""
        return next(filter(None, map(number_in, (*self.formatting.above, *self.formatting.head))), None)


def table_pages(flow: DocumentFlow, notices: list[str]) -> Iterator[TablePage]:
    """Yields the table pages of a flow, and adds to `notices` what it passes over or has to guess."""
    page = 0
    for section in flow.sections:
        if "picture" in (*section.head, *section.foot):
            notices.append("A picture in the page's header or footer, such as a logo, was not read.")
        for is_page_break, items in groupby(section.body, lambda item: item == "page"):
            if not is_page_break:
                page += 1
                pieces = list(pieces_in(list(items), section.paper.text_width))
                for start, end in pairwise(output_starts(pieces)):
                    yield from _pages_of_output(pieces[start:end], section, page, notices)


def _pages_of_output(
    pieces: Sequence[Piece], section: FlowSection, page: int, notices: list[str]
) -> Iterator[TablePage]:
    """Yields a table page for each grid or figure that one output has on one page of the file."""
    width = section.paper.text_width
    pieces = keep_content(pieces, width)
    paragraphs = [piece for piece in pieces if isinstance(piece, Paragraph)]
    if len(paragraphs) == len(pieces) and (with_table := plain_text_table(paragraphs)):
        pieces = with_table
        notices.append(_PLAIN_TEXT_NOTICE)
    blocks, texts = _blocks_and_texts(pieces)
    head, foot = paragraphs_in(section.head, width), tuple(paragraphs_in(section.foot, width))
    if not blocks and (stand_in := _find_stand_in(texts[0], head)):
        index, block = stand_in
        texts, blocks = [texts[0][:index], texts[0][index + 1 :]], [block]
    above = texts[0]
    if not any(map(number_in, (*head, *above))):
        above = _unnumbered_titles(above)
    elif not blocks and any(p.text.strip() for p in above):
        yield TablePage(TableFormatting(page, section.paper, tuple(head), tuple(above), (), foot), text_only=True)
    for block, following in zip(blocks, texts[1:], strict=True):
        notes_end = _end_of_footnotes(following, above, last=block is blocks[-1])
        head, header_rows = split_page_header(section.head, block, width)
        formatting = TableFormatting(page, section.paper, tuple(head), tuple(above), tuple(following[:notes_end]), foot)
        yield _table_page(formatting, header_rows, block)
        above = _titles_of_next_grid(above, following[notes_end:])


def _blocks_and_texts(pieces: Sequence[Piece]) -> tuple[list[ContentBlock], list[list[Paragraph]]]:
    """Gives the blocks, and the paragraphs before the first block and after each. Lines of contents are dropped."""
    blocks: list[ContentBlock] = []
    texts: list[list[Paragraph]] = [[]]
    for piece in pieces:
        if isinstance(piece, Paragraph):
            if not (is_contents(piece) and number_of(piece.text)):
                texts[-1].append(piece)
        elif blocks and not any(p.text.strip() for p in texts[-1]) and _continues(blocks[-1], piece):
            blocks[-1] = ContentBlock(blocks[-1].rows + piece.rows, piece.message)
            texts[-1] = []
        else:
            is_picture = piece == ContentBlock()
            if is_picture and texts[-1] and _is_stand_in(texts[-1][-1]):
                texts[-1].pop()  # the text in the frame
            blocks.append(piece)
            texts.append([])
    return blocks, texts


def _unnumbered_titles(above: list[Paragraph]) -> list[Paragraph]:
    """Gives the titles of an output without a number: from the last heading, or after the last prose or contents."""
    start = 0
    for index, paragraph in enumerate(above):
        if paragraph.outline:
            start = index
        elif is_contents(paragraph) or _is_sentence(paragraph):
            start = index + 1
    return above[start:]


def _is_sentence(paragraph: Paragraph) -> bool:
    return is_prose(paragraph) and paragraph.align == "left" and not paragraph.font.bold


def _continues(first: ContentBlock, second: ContentBlock) -> bool:
    """Tells whether a block continues the one before it: header and body may be grids of their own."""
    if not first.rows or first.message:
        return False
    if not second.rows:
        return bool(second.message)
    header_rows, _ = count_header_rows(on_common_columns(second.rows[:TOP_ROWS]).grid_rows)
    return not header_rows and not is_frame(second)


def _find_stand_in(paragraphs: Sequence[Paragraph], head: Sequence[Paragraph]) -> tuple[int, ContentBlock] | None:
    """Finds a paragraph that stands for the table or the figure. Gives its index, and the block that it means."""
    number = next(filter(None, map(number_in, (*paragraphs, *head))), None)
    for index, paragraph in enumerate(paragraphs):
        if number and not number_in(paragraph):
            text = " ".join(paragraph.text.split())
            if says_no_data(text):
                return index, ContentBlock(message=text)
            if number.kind == "figure" and (all(paragraph.rules) or _is_stand_in(paragraph)):
                return index, ContentBlock()
    return None


def _is_stand_in(paragraph: Paragraph) -> bool:
    return bool(_STAND_IN.search(paragraph.text)) and not number_in(paragraph)


def _label(paragraph: Paragraph) -> str:
    """Gives what stands before the colon in a line such as "Parameter: Glucose", or a blank."""
    label, colon, _ = paragraph.text.partition(":")
    return label.strip() if colon else ""


def _end_of_footnotes(following: Sequence[Paragraph], above: Sequence[Paragraph], last: bool) -> int:
    """Finds where a grid's footnotes end and the next grid's titles begin, if no output number says so."""
    labels = set(map(_label, above)) - {""}
    for index, p in enumerate(following):
        like_title = p.font.bold or p.align == "center" or _label(p) in labels
        if p.text.strip() and (p.outline or (like_title and not last)):
            return index
    return len(following)


def _titles_of_next_grid(above: list[Paragraph], new_titles: list[Paragraph]) -> list[Paragraph]:
    """Gives the titles of a further grid under one number: the output's, and then those that stand above this grid."""
    if new_titles and not any(map(number_in, above)):
        return new_titles
    labels = set(map(_label, new_titles)) - {""}
    return [p for p in above if number_in(p) or _label(p) not in labels] + new_titles


def _table_page(formatting: TableFormatting, headings: list[PlacedRow], block: ContentBlock) -> TablePage:
    """Divides a block into header rows and body. `headings` are header rows from the page header, if it has any."""
    if not block.rows or is_frame(block):
        return TablePage(formatting, message=block.message)
    grid = on_common_columns([*headings, *block.rows])
    if headings:
        count, sure = len(headings), True
    elif is_blank(grid.grid_rows[0]):
        count, sure = 0, False
    else:
        count, sure = count_header_rows(grid.grid_rows)
    while count and is_blank(grid.grid_rows[count - 1]):
        count -= 1
    formatting = replace(formatting, widths=grid.widths, left=grid.left, header=grid.grid_rows[:count])
    return TablePage(formatting, move_merged_values_down(grid.grid_rows[count:]), block.message, sure)
