"""Writes each placeholder that stands for any number of rows as a few numbered examples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tlf.model.table import Cell, Row
from tlf.shells.generate.notation import MORE, UNNUMBERED, numbered


def with_examples(rows: Sequence[Row], stub: int, nested: set[int], brief: bool = False) -> Iterator[Row]:
    """`nested` are the blocks of nested terms. Only the first example shows two of each level under it."""
    start = 0
    while start < len(rows):
        first = rows[start]
        found = next(filter(None, (UNNUMBERED.search(cell.text) for cell in first.cells[: stub + 1])), None)
        if not found:
            yield first
            start += 1
            continue
        placeholder, end = found[0], start + 1
        heads = placeholder in first.cells[stub].text
        while end < len(rows) and rows[end].block == first.block:
            if not (_is_about(rows[end], placeholder) or (heads and rows[end].indent > first.indent)):
                break
            end += 1
        own, start = rows[start:end], end
        alone = len(own) == 1 and sum(len(UNNUMBERED.findall(cell.text)) for cell in first.cells) == 1
        yield from with_examples([_example(row, placeholder, 1) for row in own], stub, nested, brief)
        if alone:
            yield from _further(first, placeholder)
        elif not brief:
            number = 2 if first.block in nested else "n"
            again = [_example(row, placeholder, number) for row in own]
            again[0] = replace(again[0], starts_group=first.starts_group or not (first.indent and heads))
            yield from with_examples(again, stub, nested, brief=True)


def _further(first: Row, placeholder: str) -> Iterator[Row]:
    """The rest of a run of single rows."""
    second, last = (replace(_example(first, placeholder, number), starts_group=False) for number in (2, "n"))
    # The dots have the pictures of the row above them, which must not be a p-value of all the rows.
    if [bool(cell.text) for cell in second.cells] != [bool(cell.text) for cell in first.cells]:
        yield second
    cells = (Cell(MORE) if placeholder in own.text else cell for own, cell in zip(first.cells, last.cells, strict=True))
    yield replace(last, cells=tuple(cells))
    yield last


def _is_about(row: Row, placeholder: str) -> bool:
    return any(placeholder in cell.text or _has_result_for(cell, placeholder) for cell in row.cells)


def _has_result_for(cell: Cell, placeholder: str) -> bool:
    return any(placeholder in " ".join((r.row, r.subgroup, r.arm, r.versus, r.at, r.term)) for r in cell.results)


def _example(row: Row, placeholder: str, number: object) -> Row:
    """A test of all the rows together stands on the first alone."""
    cells = (
        replace(cell, text=numbered(cell.text, placeholder, number))
        if number == 1 or not cell.results or _has_result_for(cell, placeholder)
        else Cell()
        for cell in row.cells
    )
    return replace(row, cells=tuple(cells))
