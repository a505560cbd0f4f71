"""Shares the page's width among a table's columns."""

from dataclasses import dataclass, replace

from tlf.layout.decimals import Alignment, align
from tlf.layout.fonts import Font
from tlf.layout.style import CELL_PADDING, HANGING, INDENT
from tlf.table import Table

_PADDING = 2 * CELL_PADDING
_GUTTER = 160  # more room between columns, where the page has it


@dataclass(frozen=True)
class Fit:
    font: Font
    widths: tuple[int, ...]
    alignments: tuple[Alignment | None, ...]
    cramped: bool  # even single words do not fit


def fit(table: Table, font: Font, total: int) -> Fit:
    """Room goes first to whole words, then to unwrapped cells, then to unwrapped headings."""
    bold, alignments = replace(font, bold=True), []
    least, body, whole = [], [], []
    for index, (column, heading) in enumerate(zip(table.columns, table.header[-1], strict=True)):
        alignment = (
            align((row.cells[index].text for row in table.rows), font) if column.align == "decimal" else None
        )
        words = max((bold.room(word) for word in heading.text.split()), default=font.size * 20)
        cells = 0
        if alignment:
            words = max(words, cells := alignment.width)
        for text, indent, heavy in (
            () if alignment else {(r.cells[index].text, r.indent, r.bold) for r in table.rows}
        ):
            own = bold if heavy and not index else font
            before = indent * INDENT + HANGING if table.kind == "table" else 0
            # One endless word must not squeeze all other columns.
            words = max([words, *(min(own.room(word) + before, total // 5) for word in text.split())])
            cells = max(cells, own.room(text) + before)
        alignments.append(alignment)
        fixed = int(total * column.percent / 100) if column.percent else None
        least.append(fixed or words + _PADDING)
        body.append(fixed or max(words, cells) + _PADDING)
        whole.append(fixed or max(words, cells, bold.room(heading.text)) + _PADDING + _GUTTER)
    if sum(least) > total:
        return Fit(
            font, _exactly([width * total / sum(least) for width in least], total), (None,) * len(least), True
        )
    free = [index for index, column in enumerate(table.columns) if not column.percent]
    numeric = [index for index in free if alignments[index] and table.kind == "table"]
    widths = [float(width) for width in least]
    gutters = [width + _GUTTER * (index in numeric) for index, width in enumerate(least)]
    for wanted in (gutters, body, whole):
        _raise(widths, {index: wanted[index] for index in free}, total)
    if numeric:  # columns of numbers even out, and the labels keep at least a third of the page
        _raise(widths, {0: total / 3}, total)
        _raise(widths, dict.fromkeys(numeric, total / 5), total)
    _raise(
        widths,
        {0: total} if numeric else {i: widths[i] + (total - sum(widths)) / len(free) for i in free},
        total,
    )
    return Fit(
        font, _exactly([width * total / sum(widths) for width in widths], total), tuple(alignments), False
    )


def _raise(widths: list[float], wanted: dict[int, float], total: int) -> None:
    """Widens the narrowest columns first, each no further than it wants, until the page is full."""

    def at(level: float) -> list[float]:
        return [max(width, min(level, wanted.get(index, 0))) for index, width in enumerate(widths)]

    low, high = 0.0, float(total)
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(at(middle)) <= total else (low, middle)
    widths[:] = at(low)


def _exactly(widths: list[float], total: int) -> tuple[int, ...]:
    whole = [round(width) for width in widths]
    whole[whole.index(max(whole))] += total - sum(whole)
    return tuple(whole)
