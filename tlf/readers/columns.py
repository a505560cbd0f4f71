"""Finds a table's columns among the edges of its rows, and the text in each."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from tlf.model.document import Band
from tlf.readers.flow import Grid
from tlf.readers.grids import Line, has_text, placed_on
from tlf.readers.wording import box_text

_SLIVER = 120  # an empty box that is narrower is left by dragging an edge, unless most rows have it


def aligned(lines: Sequence[Line]) -> Grid:
    """The rows with the most cells give the columns. Other rows' edges go to the nearest of theirs."""
    written = Counter(line.edges for line in lines if any(map(has_text, line.band.boxes)))
    shapes = written or Counter(line.edges for line in lines)
    edges = list(max(shapes, key=lambda shape: (_cells(shape), shapes[shape])))
    for shape in shapes:
        edges = sorted({*edges, *_lacking(shape, edges)})
    places = {shape: _places(shape, edges) for shape in {line.edges for line in lines}}
    bands = []
    for line in lines:
        own = places[line.edges]
        if any(a == b and has_text(box) for (a, b), box in zip(pairwise(own), line.band.boxes, strict=True)):
            edges = sorted({edge for shape in shapes for edge in shape})
            return _on(edges, lines)
        bands.append(placed_on(edges, line.band, own))
    return Grid(tuple(b - a for a, b in pairwise(edges)), tuple(bands), edges[0])


def _on(edges: list[int], lines: Sequence[Line]) -> Grid:
    bands = (placed_on(edges, line.band, _places(line.edges, edges)) for line in lines)
    return Grid(tuple(b - a for a, b in pairwise(edges)), tuple(bands), edges[0])


def _cells(shape: Sequence[int]) -> int:
    return sum(right - left >= _SLIVER for left, right in pairwise(shape))


def _places(shape: Sequence[int], edges: list[int]) -> list[int]:
    if len(shape) == len(edges):
        return list(range(len(edges)))
    return [min(range(len(edges)), key=lambda index: abs(edges[index] - edge)) for edge in shape]


def _lacking(shape: Sequence[int], edges: list[int]) -> list[int]:
    """Edges without which a cell would have no column."""
    pairs = zip(pairwise(shape), pairwise(_places(shape, edges)), strict=True)
    return [
        max(left, right, key=lambda edge: abs(edge - edges[start]))
        for (left, right), (start, end) in pairs
        if start == end and right - left >= _SLIVER
    ]


def texts_of(band: Band) -> list[str]:
    """One for each column."""
    texts = []
    for box in band.boxes:
        texts.append(box_text(box))
        if box.span > 1:
            texts += [""] * (box.span - 1)
    return texts


def index_at(band: Band, column: int) -> int:
    """Which of its boxes covers the column."""
    for index, box in enumerate(band.boxes):
        if (column := column - box.span) < 0:
            return index
    return len(band.boxes) - 1


def is_blank(band: Band) -> bool:
    return not any(has_text(box) and box_text(box) for box in band.boxes)
