"""Gives a shell the columns of an output: it fills their N, and repeats those that stand for any number."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby, pairwise

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.retext import text_of, with_text
from tlf.model.document import Band
from tlf.model.table import Cell, Row, Table
from tlf.shells.notation.headings import Heading, headings_of, paired
from tlf.shells.notation.placeholders import label_of, placeholders_in
from tlf.shells.notation.wording import SIZE, plain, quoted


@dataclass(frozen=True)
class Place:
    """A column of the filled shell."""

    model: Heading
    source: Heading | None = None  # the output's column; none for labels, and for a gap between columns


def places_of(shell: Table, table: Table) -> tuple[list[Place], list[Heading]]:
    """Also the shell's columns that the output lacks."""
    keys, own_keys = (0, 0) if shell.kind == "listing" else (shell.stub + 1, table.stub + 1)
    own, theirs = headings_of(shell)[keys:], all_headings(table)[own_keys:]
    pairs = paired(own, theirs)
    free = [heading for heading in theirs if heading.is_p_value and all(heading is not other for _, other in pairs)]
    lacking = [heading for heading, other in pairs if not other]
    # Where each has one column of p-values, its wording is the shell's affair.
    if len(free) == 1 == sum(h.is_p_value for h in theirs) == sum(h.is_p_value for h in own):
        pairs = [(heading, other or (free[0] if heading.is_p_value else None)) for heading, other in pairs]
        lacking = [heading for heading, other in pairs if not other]
    every, named = all_headings(shell), {heading.index for heading in own}
    places = [Place(heading) for heading in every[:keys]]
    for heading, other in pairs:
        gap = heading.index - 1
        places += [*[Place(every[gap])] * (gap >= keys and gap not in named), Place(heading, other)]
    return places, lacking


def all_headings(table: Table) -> list[Heading]:
    levels = [[cell.text for cell in cells for _ in range(cell.span)] for cells in table.header]
    return [Heading(index, tuple(level[index] for level in levels)) for index in range(len(table.columns))]


def with_columns(shell: Table, places: Sequence[Place]) -> Table:
    """The shell with a column for each place, as wide in all as it was."""
    look = shell.look
    assert look
    order = [place.model.index for place in places]
    widths = [look.widths[index] for index in order]
    if order != list(range(len(look.widths))):
        keys = 0 if shell.kind == "listing" else shell.stub + 1
        scale = (sum(look.widths) - sum(widths[:keys])) / max(sum(widths[keys:]), 1)
        edges = [round(edge * scale) for edge in accumulate(widths[keys:], initial=0)]
        widths[keys:] = [right - left for left, right in pairwise(edges)]
    texts = [list(_texts(place, places)) for place in places]
    header, bands = [], []
    for level, (cells, band) in enumerate(zip(shell.header, look.header, strict=True)):
        lowest = level == len(shell.header) - 1
        apart = [(_identity(place, level), index * lowest * (place.model.open)) for index, place in enumerate(places)]
        starts = _owners([cell.span for cell in cells])
        runs = _runs([(starts[index], mark) for index, mark in zip(order, apart, strict=True)])
        header.append(tuple(Cell(texts[run[0]][level], len(run)) for run in runs))
        bands.append(_rearranged(band, order, widths, apart))
    bands = [_headed(band, level, shell, places, texts) for level, band in enumerate(bands)]
    distinct = [index * place.model.open for index, place in enumerate(places)]

    def arranged(row: Row) -> Row:
        assert row.look
        band, *blanks = (_rearranged(one, order, widths, distinct) for one in (row.look.band, *row.look.blanks))
        return replace(
            row,
            cells=tuple(row.cells[index] for index in order),
            look=replace(row.look, band=band, blanks=tuple(blanks)),
        )

    closing = tuple(_rearranged(band, order, widths, distinct) for band in look.closing)
    return replace(
        shell,
        columns=tuple(shell.columns[index] for index in order),
        header=tuple(header),
        rows=tuple(map(arranged, shell.rows)),
        look=replace(look, widths=tuple(widths), header=tuple(bands), closing=closing),
    )


def _captured(place: Place) -> Iterator[str]:
    return iter((place.source and place.model.open and place.model.captures(place.source)) or ())


def _named(place: Place) -> Iterator[str]:
    """Each level's text, with the output's words for its placeholders."""
    captured = _captured(place)
    for text in place.model.levels:
        text = label_of(text).text if label_of(text).optional else text
        sizes = [size.span() for size in SIZE.finditer(text)]
        own = [found for found in placeholders_in(text) if not any(a <= found.start < b for a, b in sizes)]
        for found, words in reversed([(found, next(captured, found.text)) for found in own]):
            text = text[: found.start] + words + text[found.end :]
        yield text


def _identity(place: Place, level: int) -> tuple[str, ...]:
    """Copies of one column share a heading only where it, and all above it, read the same."""
    return tuple(_named(place))[: level + 1] if place.model.open else ()


def _texts(place: Place, places: Sequence[Place]) -> Iterator[str]:
    own = list(_named(place))
    for level, text in enumerate(own):
        if size := SIZE.search(text):
            under = [
                other.source
                for other in places
                if other.source and list(_named(other))[: level + 1] == own[: level + 1]
            ]
            text = text[: size.start("n")] + _size(under, text) + text[size.end("n") :]
        yield text


def _size(under: Sequence[Heading], heading: str) -> str:
    """The N of the output's lowest heading that stands over all these columns."""
    for level in reversed(range(len(under[0].levels))) if under else ():
        size = SIZE.search(under[0].levels[level])
        if size and len({column.levels[: level + 1] for column in under}) == 1:
            return size["n"]
    raise Invalid(f"nothing gives the N of the heading {quoted(heading)}. Put (N=xx) into the Span of its Columns.")


def _owners(spans: Sequence[int]) -> list[int]:
    return [number for number, span in enumerate(spans) for _ in range(span)]


def _runs(marks: Sequence[object]) -> list[list[int]]:
    return [list(run) for _, run in groupby(range(len(marks)), marks.__getitem__)]


def _rearranged(band: Band, order: Sequence[int], widths: Sequence[int], apart: Sequence[object]) -> Band:
    """A box that reaches over from the labels stays one."""
    owners = _owners([box.span for box in band.boxes])
    marks = [(owners[index], owners[index] and mark) for index, mark in zip(order, apart, strict=True)]
    boxes = (
        replace(band.boxes[owners[order[run[0]]]], span=len(run), width=sum(widths[index] for index in run))
        for run in _runs(marks)
    )
    return replace(band, boxes=tuple(boxes))


def _headed(band: Band, level: int, shell: Table, places: Sequence[Place], texts: Sequence[Sequence[str]]) -> Band:
    """A box that is merged downwards holds the text of a lower level."""
    boxes, start = [], 0
    for box in band.boxes:
        model = places[start].model
        was = re.sub(r"\s", "", plain(text_of(box)))
        levels = (at for at in range(level, len(model.levels)) if model.levels[at] and (at == level or box.merge))
        at = next(levels, None)
        changed = (
            at is not None
            and was
            and texts[start][at] != shell.header[at][_owners([c.span for c in shell.header[at]])[model.index]].text
        )
        boxes.append(with_text(box, texts[start][at]) if changed and at is not None else box)
        start += box.span
    return replace(band, boxes=tuple(boxes))
