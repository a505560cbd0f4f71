"""Writes each placeholder that stands for any number of rows as a few numbered examples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tlf.model.table import Cell, Row
from tlf.shells.generate.notation import MORE, UNNUMBERED, numbered


def with_examples(rows: Sequence[Row], stub: int, nested: set[int], brief: bool = False) -> Iterator[Row]:
    """Yields the rows, with each run of rows about one placeholder repeated as its numbered examples.

    `stub` is the index of the label's cell, and `nested` has the blocks of nested terms. Only the first example shows
    two of each level under it; the others are `brief`.
    """
    start = 0
    while start < len(rows):
        first = rows[start]
        match = next(filter(None, (UNNUMBERED.search(cell.text) for cell in first.cells[: stub + 1])), None)
        if not match:
            yield first
            start += 1
            continue
        placeholder, end = match[0], start + 1
        is_heading = placeholder in first.cells[stub].text
        while end < len(rows) and rows[end].block == first.block:
            if not (_is_about(rows[end], placeholder) or (is_heading and rows[end].indent > first.indent)):
                break
            end += 1
        run, start = rows[start:end], end
        alone = len(run) == 1 and sum(len(UNNUMBERED.findall(cell.text)) for cell in first.cells) == 1
        yield from with_examples([_example(row, placeholder, 1) for row in run], stub, nested, brief)
        if alone:
            yield from _further(first, placeholder)
        elif not brief:
            number = 2 if first.block in nested else "n"
            repeated = [_example(row, placeholder, number) for row in run]
            repeated[0] = replace(repeated[0], starts_group=first.starts_group or not (first.indent and is_heading))
            yield from with_examples(repeated, stub, nested, brief=True)


def _further(first: Row, placeholder: str) -> Iterator[Row]:
    """Yields the rest of a run of single rows: any second example, a row of dots, and the last."""
    second = replace(_example(first, placeholder, 2), starts_group=False)
    last = replace(_example(first, placeholder, "n"), starts_group=False)
    # The dots have the pictures of the row above them, which must not be a p-value of all the rows.
    if [bool(cell.text) for cell in second.cells] != [bool(cell.text) for cell in first.cells]:
        yield second
    cells = (
        Cell(MORE) if placeholder in original.text else cell
        for original, cell in zip(first.cells, last.cells, strict=True)
    )
    yield replace(last, cells=tuple(cells))
    yield last


def _is_about(row: Row, placeholder: str) -> bool:
    """Tells whether a row shows the placeholder, or a result for it."""
    return any(placeholder in cell.text or _has_result_for(cell, placeholder) for cell in row.cells)


def _has_result_for(cell: Cell, placeholder: str) -> bool:
    return any(
        placeholder in " ".join((result.row, result.subgroup, result.arm, result.versus, result.at, result.term))
        for result in cell.results
    )


def _example(row: Row, placeholder: str, number: object) -> Row:
    """Gives the row with the placeholder numbered. A test of all the rows together stands on the first alone."""
    cells = (
        replace(cell, text=numbered(cell.text, placeholder, number))
        if number == 1 or not cell.results or _has_result_for(cell, placeholder)
        else Cell()
        for cell in row.cells
    )
    return replace(row, cells=tuple(cells))
