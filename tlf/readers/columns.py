"""Finds a table's columns among the edges of its rows, and the text in each."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from tlf.model.document import GridRow
from tlf.readers.flow import DocumentGrid
from tlf.readers.grids import PlacedRow, has_text, placed_on
from tlf.readers.wording import box_text

_SLIVER = 120  # an empty box that is narrower is left by dragging an edge, unless most rows have it


def on_common_columns(rows: Sequence[PlacedRow]) -> DocumentGrid:
    """Sets rows on common columns.

    The rows with the most cells give the columns, and the edges of other rows move to the nearest of theirs. If that
    would lose a text, every edge of every row starts a column.
    """
    # A shape is the edges of a row.
    shapes_with_text = Counter(row.edges for row in rows if any(map(has_text, row.grid_row.boxes)))
    shapes = shapes_with_text or Counter(row.edges for row in rows)
    edges = list(max(shapes, key=lambda shape: (_cell_count(shape), shapes[shape])))
    for shape in shapes:
        edges = sorted({*edges, *_lacking_edges(shape, edges)})
    places_by_shape = {shape: _places(shape, edges) for shape in {row.edges for row in rows}}
    grid_rows = []
    for row in rows:
        places = places_by_shape[row.edges]
        if any(
            start == end and has_text(box)
            for (start, end), box in zip(pairwise(places), row.grid_row.boxes, strict=True)
        ):
            return _grid_on(sorted({edge for shape in shapes for edge in shape}), rows)
        grid_rows.append(placed_on(edges, row.grid_row, places))
    return DocumentGrid(tuple(right - left for left, right in pairwise(edges)), tuple(grid_rows), edges[0])


def _grid_on(edges: list[int], rows: Sequence[PlacedRow]) -> DocumentGrid:
    grid_rows = (placed_on(edges, row.grid_row, _places(row.edges, edges)) for row in rows)
    return DocumentGrid(tuple(right - left for left, right in pairwise(edges)), tuple(grid_rows), edges[0])


def _cell_count(shape: Sequence[int]) -> int:
    return sum(right - left >= _SLIVER for left, right in pairwise(shape))


def _places(shape: Sequence[int], edges: list[int]) -> list[int]:
    """Gives the index of the nearest column edge for each edge of a row."""
    if len(shape) == len(edges):
        return list(range(len(edges)))
    return [min(range(len(edges)), key=lambda index: abs(edges[index] - edge)) for edge in shape]


def _lacking_edges(shape: Sequence[int], edges: list[int]) -> list[int]:
    """Finds the edges of a row without which one of its cells would have no column."""
    pairs = zip(pairwise(shape), pairwise(_places(shape, edges)), strict=True)
    return [
        max(left, right, key=lambda edge: abs(edge - edges[start]))
        for (left, right), (start, end) in pairs
        if start == end and right - left >= _SLIVER
    ]


def column_texts(grid_row: GridRow) -> list[str]:
    """Gives a row's text in each column. A box that spans several has its text in the first."""
    texts = []
    for box in grid_row.boxes:
        texts.append(box_text(box))
        if box.span > 1:
            texts += [""] * (box.span - 1)
    return texts


def box_index_at(grid_row: GridRow, column: int) -> int:
    """Finds which of a row's boxes covers a column."""
    for index, box in enumerate(grid_row.boxes):
        column -= box.span
        if column < 0:
            return index
    return len(grid_row.boxes) - 1


def is_blank(grid_row: GridRow) -> bool:
    """Tells whether a row has no visible text."""
    return not any(has_text(box) and box_text(box) for box in grid_row.boxes)
