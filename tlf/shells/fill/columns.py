"""Gives a shell the columns of an output: it fills their N, and repeats those that stand for any number."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby, pairwise

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.retext import text_of, with_text
from tlf.model.document import GridRow
from tlf.model.table import Cell, Row, Table
from tlf.shells.notation.headings import Heading, headings_of, pair_columns
from tlf.shells.notation.placeholders import label_of, placeholders_in
from tlf.shells.notation.wording import BIG_N, in_quotes, normalized


@dataclass(frozen=True)
class FilledColumn:
    """A column of the filled shell: the shell's column, and the output's column that fills it."""

    shell_heading: Heading
    output_heading: Heading | None = None  # the output's column; none for labels, and for a gap between columns


def places_of(shell: Table, table: Table) -> tuple[list[FilledColumn], list[Heading]]:
    """Gives the columns of the filled shell, and the shell's columns that the output lacks."""
    shell_labels, output_labels = (0, 0) if shell.kind == "listing" else (shell.stub + 1, table.stub + 1)
    shell_columns = headings_of(shell)[shell_labels:]
    output_columns = all_headings(table)[output_labels:]
    pairs = pair_columns(shell_columns, output_columns)
    # Where each has one column of p-values, its wording is the shell's affair.
    shell_tests = [heading for heading in shell_columns if heading.is_p_value]
    output_tests = [heading for heading in output_columns if heading.is_p_value]
    if len(shell_tests) == len(output_tests) == 1 and all(other is not output_tests[0] for _, other in pairs):
        pairs = [(heading, output_tests[0] if heading.is_p_value and not other else other) for heading, other in pairs]
    with_spacers = all_headings(shell)
    spacers = set(range(shell_labels, len(with_spacers))) - {heading.index for heading in shell_columns}
    places = [FilledColumn(heading) for heading in with_spacers[:shell_labels]]
    for heading, other in pairs:
        if heading.index - 1 in spacers:
            places.append(FilledColumn(with_spacers[heading.index - 1]))
        places.append(FilledColumn(heading, other))
    return places, [heading for heading, other in pairs if not other]


def all_headings(table: Table) -> list[Heading]:
    """Gives the heading of every column, even of one that only keeps others apart."""
    levels = [[cell.text for cell in cells for _ in range(cell.span)] for cells in table.header]
    return [Heading(index, tuple(level[index] for level in levels)) for index in range(len(table.columns))]


def with_columns(shell: Table, places: Sequence[FilledColumn]) -> Table:
    """Gives the shell with a column for each place, and its headings filled. It is as wide in all as it was."""
    look = shell.formatting
    assert look
    order = [place.shell_heading.index for place in places]
    widths = [look.widths[index] for index in order]
    if order != list(range(len(look.widths))):
        label_columns = 0 if shell.kind == "listing" else shell.stub + 1
        scale = (sum(look.widths) - sum(widths[:label_columns])) / max(sum(widths[label_columns:]), 1)
        edges = [round(edge * scale) for edge in accumulate(widths[label_columns:], initial=0)]
        widths[label_columns:] = [right - left for left, right in pairwise(edges)]
    texts = [list(_heading_texts(place, places)) for place in places]
    # The copies of a data-driven column get cells of their own in the body and in the lowest row of the header.
    copy_numbers = [index if place.shell_heading.data_driven else 0 for index, place in enumerate(places)]
    header, bands = [], []
    for level, (cells, band) in enumerate(zip(shell.header, look.header, strict=True)):
        lowest = level == len(shell.header) - 1
        distinctions = [
            (_identity(place, level), copy if lowest else 0) for place, copy in zip(places, copy_numbers, strict=True)
        ]
        cell_of = _cell_of_each_column([cell.span for cell in cells])
        runs = _runs([(cell_of[index], distinction) for index, distinction in zip(order, distinctions, strict=True)])
        header.append(tuple(Cell(texts[run[0]][level], len(run)) for run in runs))
        bands.append(_rearranged(band, order, widths, distinctions))
    bands = [_with_heading_texts(band, level, shell, places, texts) for level, band in enumerate(bands)]

    def arranged(row: Row) -> Row:
        assert row.formatting
        band = _rearranged(row.formatting.grid_row, order, widths, copy_numbers)
        blanks = [_rearranged(blank, order, widths, copy_numbers) for blank in row.formatting.blanks]
        return replace(
            row,
            cells=tuple(row.cells[index] for index in order),
            formatting=replace(row.formatting, grid_row=band, blanks=tuple(blanks)),
        )

    closing = tuple(_rearranged(band, order, widths, copy_numbers) for band in look.closing)
    return replace(
        shell,
        columns=tuple(shell.columns[index] for index in order),
        header=tuple(header),
        rows=tuple(map(arranged, shell.rows)),
        formatting=replace(look, widths=tuple(widths), header=tuple(bands), closing=closing),
    )


def _with_output_words(place: FilledColumn) -> Iterator[str]:
    """Yields each level's text, with the output's words for its placeholders. A big N is left unfilled."""
    captured = (
        place.shell_heading.captures(place.output_heading)
        if place.output_heading and place.shell_heading.data_driven
        else None
    )
    output_words = iter(captured or ())
    for text in place.shell_heading.levels:
        text = label_of(text).text if label_of(text).optional else text
        big_ns = [match.span() for match in BIG_N.finditer(text)]
        replacements = [
            (placeholder, next(output_words, placeholder.text))
            for placeholder in placeholders_in(text)
            if not any(start <= placeholder.start < end for start, end in big_ns)
        ]
        for placeholder, words in reversed(replacements):
            text = text[: placeholder.start] + words + text[placeholder.end :]
        yield text


def _identity(place: FilledColumn, level: int) -> tuple[str, ...]:
    """Gives what tells the copies of one column apart at a level.

    They share a heading only where it, and all above it, read the same.
    """
    return tuple(_with_output_words(place))[: level + 1] if place.shell_heading.data_driven else ()


def _heading_texts(place: FilledColumn, places: Sequence[FilledColumn]) -> Iterator[str]:
    """Yields each level's text with all filled in, the big N too."""
    texts = list(_with_output_words(place))
    for level, text in enumerate(texts):
        if big_n := BIG_N.search(text):
            under = [
                other.output_heading
                for other in places
                if other.output_heading and list(_with_output_words(other))[: level + 1] == texts[: level + 1]
            ]
            text = text[: big_n.start("n")] + _big_n(under, text) + text[big_n.end("n") :]
        yield text


def _big_n(under: Sequence[Heading], heading: str) -> str:
    """Gives the N of the output's lowest heading that stands over all these columns."""
    for level in reversed(range(len(under[0].levels))) if under else ():
        big_n = BIG_N.search(under[0].levels[level])
        if big_n and len({column.levels[: level + 1] for column in under}) == 1:
            return big_n["n"]
    raise Invalid(f"nothing gives the N of the heading {in_quotes(heading)}. Put (N=xx) into the Span of its Columns.")


def _cell_of_each_column(spans: Sequence[int]) -> list[int]:
    """Gives the number of the cell that covers each column: spans of 1 and 2 give 0, 1, 1."""
    return [number for number, span in enumerate(spans) for _ in range(span)]


def _runs(marks: Sequence[object]) -> list[list[int]]:
    """Groups the indexes of equal neighbours: a, b, b give [0], [1, 2]."""
    return [list(run) for _, run in groupby(range(len(marks)), marks.__getitem__)]


def _rearranged(band: GridRow, order: Sequence[int], widths: Sequence[int], distinctions: Sequence[object]) -> GridRow:
    """Gives a row's boxes for the columns in `order`. Columns of one box share it where their `distinctions` agree.

    The first box, which may reach over from the labels, always stays one.
    """
    box_of = _cell_of_each_column([box.span for box in band.boxes])
    marks = [
        (box_of[index], distinction if box_of[index] > 0 else None)
        for index, distinction in zip(order, distinctions, strict=True)
    ]
    boxes = (
        replace(band.boxes[box_of[order[run[0]]]], span=len(run), width=sum(widths[index] for index in run))
        for run in _runs(marks)
    )
    return replace(band, boxes=tuple(boxes))


def _with_heading_texts(
    band: GridRow, level: int, shell: Table, places: Sequence[FilledColumn], texts: Sequence[Sequence[str]]
) -> GridRow:
    """Writes the filled headings into one row of the header. A box whose text is the same is left as it is."""
    boxes, column = [], 0
    for box in band.boxes:
        heading = places[column].shell_heading
        # A box that is merged downwards holds the text of a lower level.
        levels = range(level, len(heading.levels) if box.merge else level + 1)
        text_level = next((lower for lower in levels if heading.levels[lower]), None)
        if text_level is not None and normalized(text_of(box)):
            cells = shell.header[text_level]
            original = cells[_cell_of_each_column([cell.span for cell in cells])[heading.index]].text
            if texts[column][text_level] != original:
                box = with_text(box, texts[column][text_level])
        boxes.append(box)
        column += box.span
    return replace(band, boxes=tuple(boxes))
