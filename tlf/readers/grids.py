"""Builds grids from rows whose cells have edges of their own, and turns rows that only arrange text into paragraphs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from sdtm2adam.runtime.problems import Invalid
from tlf.model.document import Box, GridRow, Paragraph, SideRules, Tab, TextRun
from tlf.model.font_metrics import Font
from tlf.readers.flow import DocumentGrid, FlowItem
from tlf.readers.paragraphs import Align, lines_of, with_runs

MOST_COLUMNS = 1000
_EDGE_TOLERANCE = 30  # edges of different rows that are this near are one edge
# The paragraph of a filler box, where a row begins later or ends sooner than its grid. Compare it with `is`.
FILLER = Paragraph("", Font("Times New Roman", 1))


class PlacedRow(NamedTuple):
    """A grid row with the positions of its cells' edges. The spans of its boxes mean nothing."""

    edges: tuple[int, ...]  # from the left margin; one more than its boxes
    grid_row: GridRow


class GridBuilder:
    """Collects the rows of a word processor's table. A page break in a row divides it."""

    def __init__(self) -> None:
        self._items: list[FlowItem] = []
        self._rows: list[PlacedRow] = []

    def add(self, left: int, cells: Sequence[tuple[Box, list[FlowItem]]], heading: bool, min_height: int) -> None:
        """Adds a row that starts at `left`. Each cell is given as an empty box and its content."""
        if not cells:
            return
        other_than_text = [item for _, items in cells for item in items if not isinstance(item, Paragraph)]
        if len(cells) == 1 and any(isinstance(item, DocumentGrid) for item in other_than_text):
            _, content = cells[0]
            self._flush(*content)  # the row is only a frame round a whole output
            return
        if "page" in other_than_text:
            self._flush("page")
        boxes = tuple(_filled(box, items) for box, items in cells)
        edges = tuple(accumulate((box.width for box in boxes), initial=left))
        row = PlacedRow(edges, GridRow(boxes, heading, min_height=min_height))
        if "picture" in other_than_text and not any(map(has_text, boxes)):
            self._flush("picture")
            return
        self._rows.append(row)
        if "picture" in other_than_text and len(cells) == 1:
            self._flush("picture")

    def items(self) -> list[FlowItem]:
        """Ends the table, and gives its grids with the page breaks and pictures between them."""
        self._flush()
        return self._items

    def _flush(self, *following: FlowItem) -> None:
        """Makes a grid of the rows so far, and puts other items after it."""
        if self._rows:
            self._items.append(grid_of(self._rows))
        self._items += following
        self._rows = []


def _filled(box: Box, items: list[FlowItem]) -> Box:
    """Puts a cell's content into its box. A nested table becomes paragraphs."""
    first, *more = paragraphs_in(items) or [box.paragraph]
    if box.merge == "continued":
        first, more = with_runs(first, ()), []  # Word does not show what such a cell holds
    return Box(first, max(box.width, 1), 1, tuple(more), box.rules, box.fill, box.valign, box.padding, box.merge)


def has_text(box: Box) -> bool:
    """Tells whether a box holds anything but white space."""
    return bool(box.paragraph.text.strip()) or any(paragraph.text.strip() for paragraph in box.later_paragraphs)


def check_column_count(columns: int) -> None:
    """Raises Invalid if a table has more columns than any real one."""
    if columns > MOST_COLUMNS:
        raise Invalid(f"one of its tables has more than {MOST_COLUMNS:,} columns. Divide it, or ask for another copy.")


def grid_of(rows: Sequence[PlacedRow]) -> DocumentGrid:
    """Makes one grid of rows. Edges that nearly meet become one, unless a cell lies between them."""
    shapes = {row.edges for row in rows}
    neighbours = {pair for shape in shapes for pair in pairwise(shape)}
    clusters: list[list[int]] = []
    for edge in sorted({edge for shape in shapes for edge in shape}):
        if (
            not clusters
            or edge - clusters[-1][0] > _EDGE_TOLERANCE
            or any((other, edge) in neighbours for other in clusters[-1])
        ):
            clusters.append([])
        clusters[-1].append(edge)
    check_column_count(len(clusters) - 1)
    cluster_of = {edge: number for number, cluster in enumerate(clusters) for edge in cluster}
    edges = [cluster[0] for cluster in clusters]
    grid_rows = (placed_on(edges, row.grid_row, [cluster_of[edge] for edge in row.edges]) for row in rows)
    return DocumentGrid(tuple(right - left for left, right in pairwise(edges)), tuple(grid_rows), edges[0])


def placed_on(edges: Sequence[int], grid_row: GridRow, places: Sequence[int]) -> GridRow:
    """Sets a row on a grid's `edges`. `places` gives the index there of each edge of the row.

    A box between two edges that have become one is left out, and fillers complete a short row.
    """
    boxes = []
    for box, (start, end) in zip(grid_row.boxes, pairwise(places), strict=True):
        width, span = edges[end] - edges[start], end - start
        if width:
            boxes.append(box if box.width == width and box.span == span else replace(box, width=width, span=span))
    if places[0]:
        boxes.insert(0, filler_box(edges[places[0]] - edges[0], places[0]))
    if missing := len(edges) - 1 - places[-1]:
        boxes.append(filler_box(edges[-1] - edges[places[-1]], missing))
    return GridRow(tuple(boxes), grid_row.heading, min_height=grid_row.min_height)


def filler_box(width: int, span: int = 1) -> Box:
    """Makes an empty box that fills a row up to its grid's width."""
    return Box(FILLER, width, span, padding=(0, 0, 0, 0))


def rows_in(grid: DocumentGrid) -> Iterator[PlacedRow]:
    """Yields a grid's rows with their edges, and without their fillers."""
    for grid_row in grid.grid_rows:
        boxes, left = grid_row.boxes, grid.left
        if boxes[0].paragraph is FILLER or boxes[-1].paragraph is FILLER:
            if boxes[0].paragraph is FILLER:
                left += boxes[0].width
            grid_row = replace(grid_row, boxes=tuple(box for box in boxes if box.paragraph is not FILLER))
        yield PlacedRow(tuple(accumulate((box.width for box in grid_row.boxes), initial=left)), grid_row)


def paragraphs_in(items: Iterable[FlowItem], width: int = 0) -> list[Paragraph]:
    """Gives the text of items as paragraphs, with each grid flattened. `width` is as for `flattened`."""
    paragraphs = []
    for item in items:
        if isinstance(item, Paragraph):
            paragraphs.append(item)
        elif isinstance(item, DocumentGrid):
            paragraphs += [paragraph for row in rows_in(item) for paragraph in flattened(row, width)]
    return paragraphs


def flattened(row: PlacedRow, width: int) -> list[Paragraph]:
    """Turns a row into paragraphs that stand where its text does. `width` is between the margins, or 0 if unknown."""
    boxes = row.grid_row.boxes
    if len(boxes) == 1:
        left = row.edges[0] + boxes[0].padding[1]
        inset = width - row.edges[1] + boxes[0].padding[3] if width else 0
        paragraphs = [
            replace(
                p,
                left=p.left + left,
                right_indent=p.right_indent + inset,
                tabs=tuple(Tab(tab.position + left, tab.align) for tab in p.tabs),
            )
            for p in boxes[0].paragraphs
        ]
    else:
        paragraphs = list(_tabbed(row))
    top = next((box.rules.top for box in boxes if box.rules.top), None)
    bottom = next((box.rules.bottom for box in boxes if box.rules.bottom), None)
    first = paragraphs[0]
    paragraphs[0] = replace(first, rules=first.rules._replace(top=top or first.rules.top))
    last = paragraphs[-1]
    paragraphs[-1] = replace(last, rules=last.rules._replace(bottom=bottom or last.rules.bottom))
    return paragraphs


def _tabbed(row: PlacedRow) -> Iterator[Paragraph]:
    """Yields a paragraph for each line of a row's text, with a tab stop where each cell's text stands."""
    boxes = row.grid_row.boxes
    columns = [[text_line for paragraph in box.paragraphs for text_line in lines_of(paragraph)] for box in boxes]
    for depth in range(max(map(len, columns))):
        runs: list[TextRun] = []
        tabs, comments, left = [], list[str](), row.edges[0] + boxes[0].padding[1]
        for index, (box, column) in enumerate(zip(boxes, columns, strict=True)):
            if depth >= len(column) or not column[depth].text.strip():
                continue
            p = column[depth]
            start, end = (
                row.edges[index] + box.padding[1] + p.left,
                row.edges[index + 1] - box.padding[3] - p.right_indent,
            )
            stops: dict[Align, int] = {"left": start, "center": (start + end) // 2, "right": end}
            if index or p.align != "left":
                tabs.append(Tab(stops[p.align], p.align))
                runs.append(TextRun("\t", p.font))
            else:
                left = start
            runs += p.styled_runs
            comments += p.comments
        template = next(column[depth] for column in columns if depth < len(column))
        empty = replace(
            template, align="left", left=left, hanging=0, right_indent=0, tabs=tuple(tabs), rules=SideRules()
        )
        yield replace(with_runs(empty, runs), comments=tuple(comments))
