"""Fits columns to the page: by a slightly smaller font, else in several panels, and last by breaking words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise

from tlf.layout.decimals import DecimalAlignment, align_columns
from tlf.layout.widths import WidthNeeds, measure_columns, share_width
from tlf.model.font_metrics import Font
from tlf.model.style import SMALLEST_FONT, Style
from tlf.model.table import Table

_MOST_SHRINKING = 2  # points by which the font may shrink to spare a panel

Alignments = tuple[DecimalAlignment | None, ...]


@dataclass(frozen=True)
class Panel:
    """The columns that stand on one page, by their index in the table, and their widths."""

    columns: tuple[int, ...]
    widths: tuple[int, ...]


@dataclass(frozen=True)
class ColumnFit:
    """The font, panels and widths with which a table fits the page."""

    font: Font
    panels: tuple[Panel, ...]
    alignments: tuple[Alignments, ...]  # for each table
    cramped: tuple[str, ...]  # the headings of columns in which even single words do not fit
    narrow_stub: bool  # whether the row labels are left with little room


def fit_columns(tables: Sequence[Table], style: Style) -> ColumnFit:
    """Chooses one font size and one set of panels for tables that have the same columns."""
    usual_size = style.size - 1 if tables[0].kind == "listing" else style.size
    attempts: list[ColumnFit] = []
    for size in range(max(usual_size, SMALLEST_FONT), SMALLEST_FONT - 1, -1):
        # The font shrinks further only to keep words from breaking.
        if size < style.size - _MOST_SHRINKING and not all(attempt.cramped for attempt in attempts):
            break
        attempt = _fit_in_font(tables, Font(style.font, size), style.text_width)
        if len(attempt.panels) == 1 and not attempt.cramped and not attempt.narrow_stub:
            return attempt
        attempts.append(attempt)
    return min(attempts, key=_drawbacks)


def _drawbacks(attempt: ColumnFit) -> tuple[float, ...]:
    """Ranks attempts: whole words first, then the fewest panels, then room for the labels, then the largest font.

    Among attempts that all lack room, the smallest font is the best.
    """
    lacks_room = bool(attempt.cramped) or attempt.narrow_stub
    size_rank = attempt.font.size if lacks_room else -attempt.font.size
    return bool(attempt.cramped), len(attempt.panels), attempt.narrow_stub, size_rank


def key_count(table: Table) -> int:
    """Counts the leading columns that every panel repeats: the row labels, and the groups that they stand in."""
    groups = next((index for index, column in enumerate(table.columns) if not column.group), 0)
    return min(max(table.keys, table.stub + 1 if table.kind == "table" else groups), len(table.columns))


def _fit_in_font(tables: Sequence[Table], font: Font, page_width: int) -> ColumnFit:
    """Fits the columns in one font."""
    first, keys = tables[0], key_count(tables[0])
    alignments = tuple(align_columns(table, font) for table in tables)
    needs_by_table = [
        measure_columns(table, aligned, font, page_width) for table, aligned in zip(tables, alignments, strict=True)
    ]
    needs = [reduce(WidthNeeds.widened_to, column) for column in zip(*needs_by_table, strict=True)]
    stub = first.stub if first.kind == "table" else None

    def panel_of(columns: tuple[int, ...], needs: list[WidthNeeds]) -> Panel:
        numeric = [place for place, index in enumerate(columns) if first.columns[index].align == "decimal"]
        return Panel(columns, share_width([needs[index] for index in columns], page_width, stub, numeric))

    panels = [panel_of((*range(keys), *columns), needs) for columns in _divide_columns(first, needs, keys, page_width)]
    if len(panels) > 1:
        # The keys wrap alike in every panel, so that the rows are easy to follow from one to the next.
        key_needs = [replace(needs[key], stated=min(panel.widths[key] for panel in panels)) for key in range(keys)]
        panels = [panel_of(panel.columns, key_needs + needs[keys:]) for panel in panels]
    too_narrow = {
        index
        for panel in panels
        for index, width in zip(panel.columns, panel.widths, strict=True)
        if width + 2 < needs[index].words
    }
    cramped = tuple(" ".join(first.header[-1][index].text.split()) for index in sorted(too_narrow))
    narrow_stub = stub is not None and panels[0].widths[stub] < _label_room(needs[stub], page_width)
    return ColumnFit(font, tuple(panels), alignments, cramped, narrow_stub)


def _label_room(needs: WidthNeeds, page_width: int) -> int:
    """Gives the width that row labels should have: enough for most of them, up to a fifth of the page."""
    return min(needs.most_cells, page_width // 5)


def _divide_columns(table: Table, needs: list[WidthNeeds], keys: int, page_width: int) -> list[range]:
    """Divides the columns after the keys among as few panels as hold them, and as evenly as can be."""
    least = [need.least for need in needs]
    room, rest = page_width + 5 - sum(least[:keys]), range(keys, len(needs))
    if sum(least[keys:]) <= room or not rest or room < page_width / 8:
        return [rest]
    if table.kind == "table":
        # If it has to be divided, its labels need not be squeezed as well.
        spare = max(room - max(least[keys:]), 0)
        room -= min(max(_label_room(needs[table.stub], page_width) - least[table.stub], 0), spare)
    header_edges = [set(accumulate(cell.span for cell in cells)) for cells in table.header]

    def units_of(columns: range, headings_cut: int) -> Iterator[range]:
        """Yields runs of columns that stay together. A spanning heading is cut only if a page cannot hold it."""
        cuts = [at for at in columns[1:] if sum(at not in edges for edges in header_edges) <= headings_cut]
        for start, stop in pairwise([columns.start, *cuts, columns.stop]):
            unit = range(start, stop)
            if len(unit) > 1 and sum(least[start:stop]) > room:
                yield from units_of(unit, headings_cut + 1)
            else:
                yield unit

    units = list(units_of(rest, 0))
    fewest = len(_pack(units, least, room))
    # The narrowest limit that needs no more panels makes them most even.
    packings = (_pack(units, least, room * percent / 100) for percent in range(1, 101))
    return next(panels for panels in packings if len(panels) <= fewest)


def _pack(units: list[range], widths: list[int], limit: float) -> list[range]:
    """Fills panel after panel with runs of columns, each up to a limit of width."""
    panels = units[:1]
    for unit in units[1:]:
        if sum(widths[panels[-1].start : unit.stop]) <= limit:
            panels[-1] = range(panels[-1].start, unit.stop)
        else:
            panels.append(unit)
    return panels
