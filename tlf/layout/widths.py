"""What each column needs, and its share of the page's width."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise, repeat

from tlf.layout.decimals import Alignment
from tlf.model.font_metrics import Font
from tlf.model.style import CELL_PADDING, HANGING, INDENT
from tlf.model.table import Table

_PADDING = 2 * CELL_PADDING
_GUTTER = 110  # more room between columns, where the page has it
_NARROWEST_PROSE = 1440
_LONGEST_WORD = 2600  # an endless one breaks, and does not squeeze all other columns
# Chinese and Japanese have no spaces, and a line may end after any character.
_WORDS = re.compile("[\u2e80-\u9fff]{1,4}|[^ \n\u2e80-\u9fff]+")


@dataclass(frozen=True)
class Needs:
    """The widths at which more and more of a column is unwrapped."""

    words: int
    legible: int  # long texts are more than a ribbon of single words
    most_cells: int
    heading: int
    all_cells: int
    stated: int = 0  # by the workbook

    @property
    def least(self) -> int:
        return self.stated or self.legible

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(*map(max, vars(self).values(), vars(other).values()))


def measure(table: Table, alignments: Sequence[Alignment | None], font: Font, total: int) -> list[Needs]:
    needs = [_needs(table, index, alignment, font, total) for index, alignment in enumerate(alignments)]
    bold = replace(font, bold=True)
    # A heading over several columns shares among them the room that it lacks.
    for cells in table.header[-2::-1]:
        start = 0
        for cell in cells:
            under = needs[start : start + cell.span]
            word = _longest_word(cell.text, bold) + _PADDING - sum(need.words for need in under)
            line = bold.room(cell.text) + _PADDING - _GUTTER * (cell.span - 1) - sum(need.heading for need in under)
            for index, need in enumerate(under, start):
                words, heading = need.words + max(word, 0) // cell.span, need.heading + max(line, 0) // cell.span
                needs[index] = need | Needs(words, words, 0, heading, 0)
            start += cell.span
    return needs


def _longest_word(text: str, font: Font) -> int:
    words = _WORDS.findall(" ".join(set(text.replace("\n", " ").split(" "))))
    return min(max(map(font.room, words), default=0), _LONGEST_WORD)


def _texts(table: Table, index: int, labels: bool) -> Mapping[tuple[int, bool], Counter[str]]:
    """How often a column has each text, by indent and boldness."""
    if not labels:
        return {(0, False): Counter([row.cells[index].text for row in table.rows])}
    texts: dict[tuple[int, bool], Counter[str]] = defaultdict(Counter)
    for row in table.rows:
        # A label with nothing beside it may run on across the page.
        if not row.is_heading(index):
            texts[row.indent, row.bold][row.cells[index].text] += 1
    return texts


def _needs(table: Table, index: int, alignment: Alignment | None, font: Font, total: int) -> Needs:
    bold, heading = replace(font, bold=True), table.header[-1][index].text if table.header else ""
    labels = table.kind == "table" and index == table.stub
    cells = [alignment.width if alignment else 0]
    words = max(_longest_word(heading, bold), round(font.size * 20), cells[0])
    distinct = 0
    for (indent, heavy), counts in ({} if alignment else _texts(table, index, labels)).items():
        own, before = bold if heavy else font, indent * INDENT + HANGING * labels
        rooms = [own.room(text) + before for text in counts]
        cells += chain.from_iterable(map(repeat, rooms, counts.values()))
        distinct += len(counts)
        if wider := [text for text, room in zip(counts, rooms, strict=True) if room > words]:
            words = max(words, _longest_word("\n".join(wider), own) + before)
    cells.sort()
    most = cells[len(cells) * 9 // 10]
    if table.columns[index].group and distinct * 10 < len(table.rows):
        most = words  # it is seldom printed
    legible = max(words, min(most // (2 if labels else 3), _NARROWEST_PROSE))
    widths = (words, legible, most, max(words, bold.room(heading)), cells[-1])
    stated = round(total * (table.columns[index].percent or 0) / 100)
    return Needs(*[*(width + _PADDING for width in widths), stated])


def share(needs: Sequence[Needs], total: int, stub: int | None, numeric: Sequence[int]) -> tuple[int, ...]:
    """Room goes first to whole words, then to most cells, then to headings, then to the longest cells."""
    widths: list[float] = [need.stated or need.words for need in needs]
    free = {index: need for index, need in enumerate(needs) if not need.stated}
    if sum(widths) > total:
        return _scaled(widths, total)
    _raise(widths, {index: need.legible for index, need in free.items()}, total)
    for stage in ("words", "most_cells", "heading", "all_cells"):
        _raise(widths, {index: getattr(need, stage) + _GUTTER for index, need in free.items()}, total)
    if stub is not None and (numeric := [index for index in numeric if index in free]):
        # Columns of numbers even out; the labels take a third of the page, and in a narrow table the rest.
        _raise(widths, dict.fromkeys(numeric, max(widths[index] for index in numeric)), total)
        third = total / 3 - sum(widths[:stub])
        for wanted in ({stub: third}, dict.fromkeys(numeric, total / 5), {stub: total}, dict.fromkeys(numeric, total)):
            _raise(widths, {index: width for index, width in wanted.items() if index in free}, total)
    else:
        _raise(widths, {index: widths[index] + (total - sum(widths)) / len(free) for index in free}, total)
    return _scaled(widths, total)


def _raise(widths: list[float], wanted: Mapping[int, float], total: int) -> None:
    """Widens the narrowest columns first, each no further than it wants, until the page is full."""

    def at(level: float) -> list[float]:
        return [max(width, min(level, wanted.get(index, 0))) for index, width in enumerate(widths)]

    low, high = 0.0, float(total)
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(at(middle)) <= total else (low, middle)
    widths[:] = at(low)


def _scaled(widths: list[float], total: int) -> tuple[int, ...]:
    edges = [round(edge * total / sum(widths)) for edge in accumulate(widths, initial=0.0)]
    return tuple(right - left for left, right in pairwise(edges))
