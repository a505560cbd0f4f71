"""Measures the width that each column needs, and shares the page's width among the columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise, repeat

from tlf.layout.decimals import DecimalAlignment
from tlf.model.font_metrics import Font
from tlf.model.style import CELL_PADDING, HANGING, INDENT
from tlf.model.table import Table

_PADDING = 2 * CELL_PADDING
_GUTTER = 110  # more room between columns, where the page has it
_NARROWEST_PROSE = 1440  # a column of long texts is legible from this width
_LONGEST_WORD = 2600  # an endless one breaks, and does not squeeze all other columns
# Chinese and Japanese have no spaces, and a line may end after any character.
_WORDS = re.compile("[\u2e80-\u9fff]{1,4}|[^ \n\u2e80-\u9fff]+")


@dataclass(frozen=True)
class WidthNeeds:
    """The widths at which more and more of a column is unwrapped. They include the cell's padding."""

    words: int  # no word breaks
    legible: int  # long texts are more than a ribbon of single words
    most_cells: int  # nine cells in ten take one line
    heading: int
    all_cells: int
    stated: int = 0  # by the workbook

    @property
    def least(self) -> int:
        """The width below which the table is rather divided into panels."""
        return self.stated or self.legible

    def widened_to(self, other: "WidthNeeds") -> "WidthNeeds":
        """Gives the larger of the two columns' widths, for each need."""
        return WidthNeeds(*map(max, vars(self).values(), vars(other).values()))


def measure_columns(
    table: Table, alignments: Sequence[DecimalAlignment | None], font: Font, page_width: int
) -> list[WidthNeeds]:
    """Measures what each column of a table needs in a font."""
    needs = [_measure_column(table, index, alignment, font, page_width) for index, alignment in enumerate(alignments)]
    bold = replace(font, bold=True)
    # A heading over several columns shares among them the room that it lacks.
    for cells in reversed(table.header[:-1]):
        start = 0
        for cell in cells:
            spanned = needs[start : start + cell.span]
            lack_for_word = _longest_word(cell.text, bold) + _PADDING - sum(need.words for need in spanned)
            lack_for_line = (
                bold.room(cell.text) + _PADDING - _GUTTER * (cell.span - 1) - sum(need.heading for need in spanned)
            )
            for index, need in enumerate(spanned, start):
                words, heading = (
                    need.words + max(lack_for_word, 0) // cell.span,
                    need.heading + max(lack_for_line, 0) // cell.span,
                )
                needs[index] = need.widened_to(
                    WidthNeeds(words=words, legible=words, most_cells=0, heading=heading, all_cells=0)
                )
            start += cell.span
    return needs


def _longest_word(text: str, font: Font) -> int:
    """Gives the width in which no word of a text breaks, up to `_LONGEST_WORD`."""
    words = _WORDS.findall(" ".join(set(text.replace("\n", " ").split(" "))))
    return min(max(map(font.room, words), default=0), _LONGEST_WORD)


def _text_counts(table: Table, index: int, is_stub: bool) -> Mapping[tuple[int, bool], Counter[str]]:
    """Counts how often a column has each text, by indent and boldness."""
    if not is_stub:
        return {(0, False): Counter([row.cells[index].text for row in table.rows])}
    texts: dict[tuple[int, bool], Counter[str]] = defaultdict(Counter)
    for row in table.rows:
        # A label with nothing beside it may run on across the page.
        if not row.is_heading(index):
            texts[row.indent, row.bold][row.cells[index].text] += 1
    return texts


def _measure_column(
    table: Table, index: int, alignment: DecimalAlignment | None, font: Font, page_width: int
) -> WidthNeeds:
    """Measures one column, with its lowest heading."""
    bold = replace(font, bold=True)
    heading = table.header[-1][index].text if table.header else ""
    is_stub = table.kind == "table" and index == table.stub
    cell_widths = [alignment.width if alignment else 0]
    words = max(_longest_word(heading, bold), round(font.size * 20), cell_widths[0])
    distinct_texts = 0
    if not alignment:
        for (indent, is_bold), counts in _text_counts(table, index, is_stub).items():
            cell_font = bold if is_bold else font
            left = indent * INDENT + (HANGING if is_stub else 0)
            widths = [cell_font.room(text) + left for text in counts]
            cell_widths += chain.from_iterable(map(repeat, widths, counts.values()))  # a width for every row
            distinct_texts += len(counts)
            if wider := [text for text, width in zip(counts, widths, strict=True) if width > words]:
                words = max(words, _longest_word("\n".join(wider), cell_font) + left)
    cell_widths.sort()
    most_cells = cell_widths[len(cell_widths) * 9 // 10]
    if table.columns[index].group and distinct_texts * 10 < len(table.rows):
        most_cells = words  # its value is seldom printed
    lines_allowed = 2 if is_stub else 3
    return WidthNeeds(
        words=words + _PADDING,
        legible=max(words, min(most_cells // lines_allowed, _NARROWEST_PROSE)) + _PADDING,
        most_cells=most_cells + _PADDING,
        heading=max(words, bold.room(heading)) + _PADDING,
        all_cells=cell_widths[-1] + _PADDING,
        stated=round(page_width * (table.columns[index].percent or 0) / 100),
    )


def share_width(
    needs: Sequence[WidthNeeds], page_width: int, stub: int | None, numeric: Sequence[int]
) -> tuple[int, ...]:
    """Shares the page's width among a panel's columns. `stub` is None for a listing.

    Room goes first to whole words, then to most cells, then to headings, then to the longest cells. A width that the
    workbook states is only scaled.
    """
    widths: list[float] = [need.stated or need.words for need in needs]
    adjustable = {index: need for index, need in enumerate(needs) if not need.stated}
    if sum(widths) > page_width:
        return _scaled(widths, page_width)
    _widen(widths, {index: need.legible for index, need in adjustable.items()}, page_width)
    for stage in ("words", "most_cells", "heading", "all_cells"):
        _widen(widths, {index: getattr(need, stage) + _GUTTER for index, need in adjustable.items()}, page_width)
    numeric = [index for index in numeric if index in adjustable]
    if stub is not None and numeric:
        # Columns of numbers even out; the labels take a third of the page, and in a narrow table the rest.
        _widen(widths, dict.fromkeys(numeric, max(widths[index] for index in numeric)), page_width)
        stub_third = page_width / 3 - sum(widths[:stub])
        for wanted in (
            {stub: stub_third},
            dict.fromkeys(numeric, page_width / 5),
            {stub: page_width},
            dict.fromkeys(numeric, page_width),
        ):
            _widen(widths, {index: width for index, width in wanted.items() if index in adjustable}, page_width)
    else:
        _widen(
            widths,
            {index: widths[index] + (page_width - sum(widths)) / len(adjustable) for index in adjustable},
            page_width,
        )
    return _scaled(widths, page_width)


def _widen(widths: list[float], wanted: Mapping[int, float], page_width: int) -> None:
    """Widens the narrowest columns first, in place, each no further than is wanted, until the page is full."""

    def raised_to(level: float) -> list[float]:
        return [max(width, min(level, wanted.get(index, 0))) for index, width in enumerate(widths)]

    low, high = 0.0, float(page_width)
    for _ in range(24):  # bisection, to far less than a twip
        middle = (low + high) / 2
        if sum(raised_to(middle)) <= page_width:
            low = middle
        else:
            high = middle
    widths[:] = raised_to(low)


def _scaled(widths: list[float], page_width: int) -> tuple[int, ...]:
    """Scales widths to whole twips that add up to the page's width."""
    edges = [round(edge * page_width / sum(widths)) for edge in accumulate(widths, initial=0.0)]
    return tuple(right - left for left, right in pairwise(edges))
