"""Fits columns to the page: by a slightly smaller font, else in several parts, and last by breaking words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise
from operator import or_

from tlf.layout.decimals import Alignment, align_columns
from tlf.layout.widths import Needs, measure, share
from tlf.model.font_metrics import Font
from tlf.model.style import SMALLEST_FONT, Style
from tlf.model.table import Table

_MODEST = 2  # points by which the font shrinks to spare a part

Alignments = tuple[Alignment | None, ...]


@dataclass(frozen=True)
class Part:
    """The columns that stand on one page."""

    columns: tuple[int, ...]
    widths: tuple[int, ...]


@dataclass(frozen=True)
class Fit:
    font: Font
    parts: tuple[Part, ...]
    alignments: tuple[Alignments, ...]  # for each table
    cramped: tuple[str, ...]  # the headings of columns in which even single words do not fit


def fit(tables: Sequence[Table], style: Style) -> Fit:
    """One set of widths for tables that have the same columns."""
    largest = max(style.size - (tables[0].kind == "listing"), SMALLEST_FONT)
    tried: list[tuple[Fit, bool]] = []
    for size in range(largest, SMALLEST_FONT - 1, -1):
        if size < style.size - _MODEST and not all(fitted.cramped for fitted, _ in tried):
            break
        fitted, squeezed = _fit(tables, Font(style.font, size), style.text_width)
        if len(fitted.parts) == 1 and not fitted.cramped and not squeezed:
            return fitted
        tried.append((fitted, squeezed))

    def cost(fitted: Fit, squeezed: bool) -> tuple[float, ...]:
        """The fewest parts, in the largest font that leaves the labels room; if none does, in the smallest."""
        short = bool(fitted.cramped) or squeezed
        return bool(fitted.cramped), len(fitted.parts), squeezed, fitted.font.size * (1 if short else -1)

    return min(tried, key=lambda attempt: cost(*attempt))[0]


def key_count(table: Table) -> int:
    """A part is of no use without its row labels, nor without the groups that they stand in."""
    groups = next((index for index, column in enumerate(table.columns) if not column.group), 0)
    return min(max(table.keys, table.stub + 1 if table.kind == "table" else groups), len(table.columns))


def _fit(tables: Sequence[Table], font: Font, total: int) -> tuple[Fit, bool]:
    """Also whether a table's labels are left with little room."""
    first, keys = tables[0], key_count(tables[0])
    alignments = tuple(align_columns(table, font) for table in tables)
    measured = (measure(table, own, font, total) for table, own in zip(tables, alignments, strict=True))
    needs = [reduce(or_, column) for column in zip(*measured, strict=True)]
    stub = first.stub if first.kind == "table" else None

    def part(columns: tuple[int, ...], needs: list[Needs]) -> Part:
        numeric = [place for place, index in enumerate(columns) if first.columns[index].align == "decimal"]
        return Part(columns, share([needs[index] for index in columns], total, stub, numeric))

    parts = [part((*range(keys), *columns), needs) for columns in _divide(first, needs, keys, total)]
    if len(parts) > 1:
        # The keys wrap alike in every part, so that the rows are easy to follow from one to the next.
        alike = [replace(needs[index], stated=min(p.widths[index] for p in parts)) for index in range(keys)]
        parts = [part(p.columns, alike + needs[keys:]) for p in parts]
    narrow = {i for p in parts for i, width in zip(p.columns, p.widths, strict=True) if width + 2 < needs[i].words}
    cramped = tuple(" ".join(first.header[-1][index].text.split()) for index in sorted(narrow))
    squeezed = stub is not None and parts[0].widths[stub] < _label_room(needs[stub], total)
    return Fit(font, tuple(parts), alignments, cramped), squeezed


def _label_room(needs: Needs, total: int) -> int:
    return min(needs.most_cells, total // 5)


def _divide(table: Table, needs: list[Needs], keys: int, total: int) -> list[range]:
    """The columns after the keys, in as few parts as hold them, and those as even as can be."""
    least = [need.least for need in needs]
    room, rest = total + 5 - sum(least[:keys]), range(keys, len(needs))
    if sum(least[keys:]) <= room or not rest or room < total / 8:
        return [rest]
    if table.kind == "table":
        # If it has to be divided, its labels need not be squeezed as well.
        spare = max(room - max(least[keys:]), 0)
        room -= min(max(_label_room(needs[table.stub], total) - least[table.stub], 0), spare)
    edges = [set(accumulate(cell.span for cell in cells)) for cells in table.header]

    def units(columns: range, cut: int) -> Iterator[range]:
        """Columns under one heading stay together, unless they are more than a page holds."""
        inner = [at for at in columns[1:] if sum(at not in level for level in edges) <= cut]
        for start, stop in pairwise([columns.start, *inner, columns.stop]):
            unit = range(start, stop)
            yield from units(unit, cut + 1) if len(unit) > 1 and sum(least[start:stop]) > room else [unit]

    def packed(limit: float) -> list[range]:
        parts = whole[:1]
        for unit in whole[1:]:
            if sum(least[parts[-1].start : unit.stop]) <= limit:
                unit = range(parts.pop().start, unit.stop)
            parts.append(unit)
        return parts

    whole = list(units(rest, 0))
    fewest = len(packed(room))
    return next(parts for percent in range(1, 101) if len(parts := packed(room * percent / 100)) <= fewest)
