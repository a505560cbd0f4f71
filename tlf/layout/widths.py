"""Shares the page's width among a table's columns."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

from tlf.layout.decimals import Alignment, align
from tlf.layout.fonts import Font
from tlf.layout.style import CELL_PADDING, HANGING, INDENT
from tlf.table import Table

_PADDING = 2 * CELL_PADDING
_GUTTER = 110  # more room between columns, where the page has it


@dataclass(frozen=True)
class Fit:
    font: Font
    widths: tuple[int, ...]
    alignments: tuple[Alignment | None, ...]
    cramped: bool  # even single words do not fit
    squeezed: bool = False  # a table's labels have little more room than their longest word


@dataclass(frozen=True)
class _Needs:
    """The widths at which more and more of a column is unwrapped."""

    words: int
    most_cells: int
    heading: int
    all_cells: int


def fit(table: Table, font: Font, total: int) -> Fit:
    """Room goes first to whole words, then to most cells, then to headings, then to the longest cells."""
    alignments = tuple(
        align((row.cells[index].text for row in table.rows), font) if column.align == "decimal" else None
        for index, column in enumerate(table.columns)
    )
    needs = [_needs(table, index, alignment, font, total) for index, alignment in enumerate(alignments)]
    needs = _with_spans(table, needs, font)
    widths = [total * c.percent / 100 if c.percent else n.words for c, n in zip(table.columns, needs, strict=True)]
    if sum(widths) > total + 1:
        return Fit(font, _scaled(widths, total), (None,) * len(widths), cramped=True)
    free = {index: need for index, need in enumerate(needs) if not table.columns[index].percent}
    for stage in ("words", "most_cells", "heading", "all_cells"):
        _raise(widths, {index: getattr(need, stage) + _GUTTER for index, need in free.items()}, total)
    if numeric := [index for index in free if alignments[index] and table.kind == "table"]:
        # Columns of numbers even out; the labels take a third of the page, and in a narrow table the rest.
        _raise(widths, dict.fromkeys(numeric, max(widths[index] for index in numeric)), total)
        for wanted in ({0: total / 3}, dict.fromkeys(numeric, total / 5), {0: total}):
            _raise(widths, wanted, total)
    else:
        _raise(widths, {index: widths[index] + (total - sum(widths)) / len(free) for index in free}, total)
    squeezed = table.kind == "table" and widths[0] < min(needs[0].most_cells, total / 5)
    # A column of a stated width may be too narrow to line up its numbers.
    fitting = (a if a and a.width + _PADDING <= w + 1 else None for a, w in zip(alignments, widths, strict=True))
    return Fit(font, _scaled(widths, total), tuple(fitting), cramped=False, squeezed=squeezed)


def _needs(table: Table, index: int, alignment: Alignment | None, font: Font, total: int) -> _Needs:
    bold, heading = replace(font, bold=True), table.header[-1][index].text
    words = max((bold.room(word) for word in heading.split()), default=font.size * 20)
    cells = [alignment.width if alignment else 0]
    distinct = Counter((row.cells[index].text, row.indent, row.bold) for row in table.rows if not alignment)
    for (text, indent, heavy), count in distinct.items():
        own = bold if heavy and not index else font
        before = indent * INDENT + HANGING if table.kind == "table" else 0
        # One endless word must not squeeze all other columns.
        words = max([words, *(min(own.room(word) + before, total // 5) for word in text.split())])
        cells += [own.room(text) + before] * count
    words, cells = max(words, cells[0]), sorted(cells)
    most = cells[len(cells) * 9 // 10]
    if table.columns[index].group and len(distinct) * 10 < len(table.rows):
        most = words  # it is seldom printed
    return _Needs(*(width + _PADDING for width in (words, most, bold.room(heading), cells[-1])))


def _with_spans(table: Table, needs: list[_Needs], font: Font) -> list[_Needs]:
    """A heading over several columns shares among them the room that it lacks."""
    for cells in table.header[:-1]:
        start = 0
        for cell in cells:
            under = slice(start, start := start + cell.span)
            widths = [max(need.words, need.heading) for need in needs[under]]
            lack = replace(font, bold=True).room(cell.text) + _PADDING - _GUTTER * (cell.span - 1) - sum(widths)
            more = max(lack, 0) // cell.span
            needs[under] = [replace(n, heading=w + more) for n, w in zip(needs[under], widths, strict=True)]
    return needs


def _raise(widths: list[float], wanted: Mapping[int, float], total: int) -> None:
    """Widens the narrowest columns first, each no further than it wants, until the page is full."""

    def at(level: float) -> list[float]:
        return [max(width, min(level, wanted.get(index, 0))) for index, width in enumerate(widths)]

    low, high = 0.0, float(total)
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(at(middle)) <= total else (low, middle)
    widths[:] = at(low)


def _scaled(widths: list[float], total: int) -> tuple[int, ...]:
    whole = [round(width * total / sum(widths)) for width in widths]
    whole[whole.index(max(whole))] += total - sum(whole)
    return tuple(whole)
