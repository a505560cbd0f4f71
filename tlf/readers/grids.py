"""Rows of boxes at their own edges, and the grid that they make together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from sdtm2adam.runtime.problems import Invalid
from tlf.model.document import Band, Box, Paragraph, Run, SideRules, Tab
from tlf.model.font_metrics import Font
from tlf.readers.flow import Grid, Item
from tlf.readers.paragraphs import Align, lines_of, with_runs

MOST_COLUMNS = 1000
_SLIP = 30  # edges of different rows that are this near are one edge
# Stands where a row begins later or ends sooner than its grid. It is told by its identity.
GAP = Paragraph("", Font("Times New Roman", 1))


class Line(NamedTuple):
    """A row that knows where it stands. Its boxes' spans mean nothing."""

    edges: tuple[int, ...]  # from the left margin; one more than its boxes
    band: Band


class Stack:
    """Collects the rows of a word processor's table. A page break in a row divides it."""

    def __init__(self) -> None:
        self._items: list[Item] = []
        self._lines: list[Line] = []

    def add(self, left: int, cells: Sequence[tuple[Box, list[Item]]], heading: bool, least: int) -> None:
        """A cell is an empty box and its content."""
        contents = [item for _, items in cells for item in items if not isinstance(item, Paragraph)]
        if len(cells) == 1 and any(isinstance(item, Grid) for item in contents):
            self._flush(*cells[0][1])  # a frame round a whole output
            return
        if "page" in contents:
            self._flush("page")
        if cells:
            boxes = tuple(_filled(box, items) for box, items in cells)
            edges = tuple(accumulate((box.width for box in boxes), initial=left))
            self._lines.append(Line(edges, Band(boxes, heading, least=least)))
        if "picture" in contents and (len(cells) == 1 or not any(map(has_text, boxes))):
            if not any(map(has_text, boxes)):
                self._lines.pop()
            self._flush("picture")

    def items(self) -> list[Item]:
        self._flush()
        return self._items

    def _flush(self, *following: Item) -> None:
        if self._lines:
            self._items.append(grid_of(self._lines))
        self._items += following
        self._lines = []


def _filled(box: Box, items: list[Item]) -> Box:
    first, *more = paragraphs_in(items) or [box.paragraph]
    if box.merge == "continued":
        first, more = with_runs(first, ()), []  # Word does not show what such a cell holds
    return Box(first, max(box.width, 1), 1, tuple(more), box.rules, box.fill, box.valign, box.padding, box.merge)


def has_text(box: Box) -> bool:
    return bool(box.paragraph.text.strip()) or any(paragraph.text.strip() for paragraph in box.more)


def refuse_wider(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise Invalid(f"one of its tables has more than {MOST_COLUMNS:,} columns. Divide it, or ask for another copy.")


def grid_of(lines: Sequence[Line]) -> Grid:
    shapes = {line.edges for line in lines}
    neighbours = {pair for shape in shapes for pair in pairwise(shape)}
    clusters: list[list[int]] = []
    for edge in sorted({edge for shape in shapes for edge in shape}):
        if not clusters or edge - clusters[-1][0] > _SLIP or any((e, edge) in neighbours for e in clusters[-1]):
            clusters.append([])
        clusters[-1].append(edge)
    refuse_wider(len(clusters) - 1)
    index = {edge: number for number, cluster in enumerate(clusters) for edge in cluster}
    edges = [cluster[0] for cluster in clusters]
    bands = (placed_on(edges, line.band, [index[edge] for edge in line.edges]) for line in lines)
    return Grid(tuple(right - left for left, right in pairwise(edges)), tuple(bands), edges[0])


def placed_on(edges: Sequence[int], band: Band, places: Sequence[int]) -> Band:
    """`places` say at which of the edges its own stand. A box between two that are the same is left out."""
    boxes = [
        box if (box.width, box.span) == (width, end - start) else replace(box, width=width, span=end - start)
        for box, (start, end) in zip(band.boxes, pairwise(places), strict=True)
        if (width := edges[end] - edges[start])
    ]
    if places[0]:
        boxes.insert(0, gap(edges[places[0]] - edges[0], places[0]))
    if missing := len(edges) - 1 - places[-1]:
        boxes.append(gap(edges[-1] - edges[places[-1]], missing))
    return Band(tuple(boxes), band.heading, least=band.least)


def gap(width: int, span: int = 1) -> Box:
    return Box(GAP, width, span, padding=(0, 0, 0, 0))


def lines_in(grid: Grid) -> Iterator[Line]:
    for band in grid.bands:
        boxes, left = band.boxes, grid.left
        if boxes[0].paragraph is GAP or boxes[-1].paragraph is GAP:
            left += boxes[0].width * (boxes[0].paragraph is GAP)
            band = replace(band, boxes=tuple(box for box in boxes if box.paragraph is not GAP))
        yield Line(tuple(accumulate((box.width for box in band.boxes), initial=left)), band)


def paragraphs_in(items: Iterable[Item], width: int = 0) -> list[Paragraph]:
    paragraphs = []
    for item in items:
        if isinstance(item, Paragraph):
            paragraphs.append(item)
        elif isinstance(item, Grid):
            paragraphs += [paragraph for line in lines_in(item) for paragraph in flattened(line, width)]
    return paragraphs


def flattened(line: Line, width: int) -> list[Paragraph]:
    """Paragraphs that stand where the row's text does, between margins that are `width` apart, if that is known."""
    boxes = line.band.boxes
    if len(boxes) == 1:
        left = line.edges[0] + boxes[0].padding[1]
        inset = width and width - line.edges[1] + boxes[0].padding[3]
        paragraphs = [
            replace(p, left=p.left + left, inset=p.inset + inset, tabs=tuple(Tab(at + left, to) for at, to in p.tabs))
            for p in boxes[0].paragraphs
        ]
    else:
        paragraphs = list(_tabbed(line))
    top, bottom = (next(filter(None, (box.rules[side] for box in boxes)), None) for side in (0, 2))
    first = paragraphs[0]
    paragraphs[0] = replace(first, rules=first.rules._replace(top=top or first.rules.top))
    last = paragraphs[-1]
    paragraphs[-1] = replace(last, rules=last.rules._replace(bottom=bottom or last.rules.bottom))
    return paragraphs


def _tabbed(line: Line) -> Iterator[Paragraph]:
    boxes = line.band.boxes
    columns = [[one for paragraph in box.paragraphs for one in lines_of(paragraph)] for box in boxes]
    for depth in range(max(map(len, columns))):
        runs: list[Run] = []
        tabs, comments, left = [], list[str](), line.edges[0] + boxes[0].padding[1]
        for index, (box, column) in enumerate(zip(boxes, columns, strict=True)):
            if depth >= len(column) or not (p := column[depth]).text.strip():
                continue
            start, end = line.edges[index] + box.padding[1] + p.left, line.edges[index + 1] - box.padding[3] - p.inset
            stops: dict[Align, int] = {"left": start, "center": (start + end) // 2, "right": end}
            if index or p.align != "left":
                tabs.append(Tab(stops[p.align], p.align))
                runs.append(Run("\t", p.font))
            else:
                left = start
            runs += p.styled
            comments += p.comments
        model = next(column[depth] for column in columns if depth < len(column))
        made = replace(model, align="left", left=left, hanging=0, inset=0, tabs=tuple(tabs), rules=SideRules())
        yield replace(with_runs(made, runs), comments=tuple(comments))
