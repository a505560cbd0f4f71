"""Holds a table's rows against its shell's: their labels, their order, and the form of their cells."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache, lru_cache

from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Table
from tlf.shells.check.alignment import Step, aligned
from tlf.shells.check.mismatch import Mismatch, Pairs, cell_fault, cell_mismatch, place_of
from tlf.shells.notation.headings import Heading
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.notes import has_annotation
from tlf.shells.notation.outline import Node, outline, pattern
from tlf.shells.notation.placeholders import fits, is_ellipsis, label_of, placeholders_in
from tlf.shells.notation.wording import key, plain, quoted

MISSING = "rows"  # the place of a row that is not there


@dataclass(frozen=True)
class _Cell:
    model: Node
    heading: Heading
    node: Node
    column: int
    wanted: str
    text: str
    place: str


def row_faults(shell: Table, table: Table, pairs: Pairs) -> Iterator[Mismatch]:
    root = pattern(shell)
    steps = _steps(root, shell, table, pairs)
    missing = [model for model, node in steps if model and not node]
    cells: list[_Cell] = []
    astray = False  # after a row that is out of place, those under it cannot be judged
    for model, node in steps:
        if not node:
            astray = True
            continue
        place = place_of(table, table.rows[node.row], f"row {quoted(node.name)}")
        if not model:
            moved = next((lost for lost in missing if key(lost.text) == key(node.text)), None)
            missing = [lost for lost in missing if lost is not moved]
            yield Mismatch("row", place, "is not in the shell's order." if moved else "is not in the shell.")
            astray = True
            continue
        astray = astray and model.depth != node.depth
        if fault := _label_fault(model, node, indents=not (shell.stub or astray)):
            yield Mismatch(fault[0], place, fault[1])
        for heading, other in pairs if model.last and node.last and not astray else ():
            wanted, text = shell.rows[model.row].cells[heading.index].text, table.rows[node.row].cells[other.index].text
            cells.append(
                _Cell(model, heading, node, other.index, wanted, text, f"{place}, column {quoted(other.name)}")
            )
    yield from _cell_faults(cells, table)
    seen = {model for model, node in steps if node}
    # Data need not have terms, but a class is there only for its terms.
    missing += [
        m
        for m in root.walk()
        if m.label.open
        and m.parent in seen
        and m.parent
        and m.parent.label.open
        and not seen.intersection(m.parent.children)
    ]
    for model in missing:
        if not any(lost in missing for lost in _above(model)):
            yield Mismatch("row", MISSING, f"the shell's row {quoted(model.name)} is missing.")


def _steps(root: Node, shell: Table, table: Table, pairs: Pairs) -> list[Step]:
    """Where labels leave a doubt, a row's depth and the form of its cells decide which of the shell's it is."""
    forms = [
        tuple(
            re.sub(r"\d+(?=\.)|(?<![.\d])\d\d+", "1", re.sub("[2-9]", "1", row.cells[other.index].text))
            for _, other in pairs
        )
        for row in table.rows
    ]

    @cache
    def misfits(model: int, texts: tuple[str, ...]) -> bool:
        cells = zip(pairs, texts, strict=True)
        return any(
            cell_fault(shell.rows[model].cells[h.index].text, text)
            for (h, _), text in cells
            if text or not h.is_p_value
        )

    @cache
    def beside(model: Node) -> set[tuple[str, int]]:
        """A fixed row that stands twice or elsewhere is not to pass for one of the data's."""
        others = (other for above in _above(model) for other in above.children if model.repeats)
        return {(key(other.text), other.depth) for other in others if not other.repeats and not other.label.optional}

    def cost(model: Node, node: Node) -> float:
        unlike = misfits(model.row, forms[node.row]) if model.last and node.last else model.last != node.last
        label = (
            3 if (key(node.text), node.depth) in beside(model) else _label_cost(model.label.text, model.more, node.text)
        )
        return label + 0.25 * (model.depth != node.depth) + 0.3 * unlike

    return aligned(root, list(outline(table).walk()), cost)


@lru_cache(maxsize=100_000)
def _label_cost(model: str, more: bool, text: str) -> float:
    """Two rows that are swapped must cost less as one moved (2) than as two reworded."""
    if more or fits(model, text):
        return 0.01 * (more or label_of(model).open)
    return 0.2 if key(model) == key(text) else 1.7 - 0.6 * SequenceMatcher(None, key(model), key(text)).quick_ratio()


def _label_fault(model: Node, node: Node, indents: bool) -> tuple[str, str] | None:
    same = plain(node.text) == plain(model.text) or has_annotation(node.text)
    marked = any(re.search(r"xx|[ #][\dn]+>", found.text) for found in placeholders_in(node.text))
    if is_ellipsis(node.text) or (model.label.open and (same or marked)):
        return "placeholder", "is left over from the shell."
    if not model.more and not fits(model.label.text, node.text):
        return "row", f"differs from the shell's {quoted(model.text)}."
    if indents and model.depth != node.depth:
        return "row", f"is not indented as the shell's {quoted(model.name)} is."
    return None


def _above(node: Node) -> Iterator[Node]:
    if node.parent:
        yield node.parent
        yield from _above(node.parent)


def _cell_faults(cells: list[_Cell], table: Table) -> Iterator[Mismatch]:
    sound = []
    for cell in cells:
        if cell.text and (kind := cell_fault(cell.wanted, cell.text)):
            yield cell_mismatch(kind, cell.place, cell.wanted, cell.text)
        else:
            sound.append(cell)
    yield from _blanks([cell for cell in cells if cell.wanted], table)
    # A d is one number for the rows under one heading, unless each of them is a parameter.
    relative = [(cell, d) for cell in sound if (mask := mask_of(cell.wanted)) for d in mask.own_decimals(cell.text)]
    for own in grouped(relative, lambda pair: (_measure(pair[0]), pair[0].column)).values():
        usual = Counter(decimals for _, decimals in own).most_common(1)[0][0]
        for cell in (cell for cell, decimals in own if decimals != usual):
            yield Mismatch("precision", cell.place, f"{quoted(cell.text)} has other decimals than the rows beside it.")


def _measure(cell: _Cell) -> Node | None:
    label = cell.model.label
    return cell.node if label.open and re.search("param|test|analyte", label.text, re.IGNORECASE) else cell.node.parent


def _blanks(cells: list[_Cell], table: Table) -> Iterator[Mismatch]:
    """A test is not possible in every row, nor a value at every visit or for every arm. In some they have to be."""

    def of_nobody(cell: _Cell) -> bool:
        """No subject has no events, and no test."""
        texts = [other.text for other in table.rows[cell.node.row].cells[table.stub + 1 : cell.column]]
        return texts[-1:] == ["0"] or (any(texts) and not re.search("[1-9]", "".join(texts)))

    def group(cell: _Cell) -> object:
        return (
            (None, cell.heading.index)
            if cell.heading.is_p_value
            else (cell.model, -1 if any_arms else cell.heading.index)
        )

    # Where the data give the arms, they also say which is the reference.
    any_arms = any(cell.heading.open for cell in cells)
    cells = [cell for cell in cells if cell.text or not of_nobody(cell)]
    for first, *others in grouped(cells, group).values():
        if not first.text and not any(cell.text for cell in others):
            likewise = ", as in every such row" * bool(others)
            yield Mismatch("blank", first.place, f"is blank where the shell has {quoted(first.wanted)}{likewise}.")
