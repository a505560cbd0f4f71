"""Holds a table's rows against its shell's: their labels, their order, and the form of their cells."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache, lru_cache

from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Table
from tlf.shells.check.alignment import RowPair, aligned
from tlf.shells.check.mismatch import ColumnPairs, Mismatch, cell_fault, cell_mismatch, place_of
from tlf.shells.notation.headings import Heading
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.notes import has_annotation
from tlf.shells.notation.outline import OutlineNode, outline, shell_outline
from tlf.shells.notation.placeholders import fits, is_ellipsis, label_of, placeholders_in
from tlf.shells.notation.wording import in_quotes, label_key, normalized

PLACE_OF_MISSING_ROW = "rows"  # the place of a row that is not there

_EXAMPLE_LABEL = re.compile(r"xx|[ #][\dn]+>")  # in a placeholder: "Week xx", <SOC 1>, <PT n>
_PARAMETER = re.compile("param|test|analyte", re.IGNORECASE)  # <Parameter>, <Lab Test 1>
_WHOLE_PART = re.compile(r"\d+(?=\.)|(?<![.\d])\d\d+")  # the 12 and the 34 of "12 (34.5)"

# The costs of pairing two rows. A missing or an extra row costs 1, and so a moved row 2.
_FIXED_ROW_AS_DATA = 3.0
_OTHER_DEPTH = 0.25
_OTHER_CELLS = 0.3
_BY_PLACEHOLDER = 0.01
_OTHER_PUNCTUATION = 0.2
# Rewording costs more than 1 even for like labels, so two swapped rows are one moved row and not two reworded ones.
_REWORDED, _DISCOUNT_FOR_LIKENESS = 1.7, 0.6


@dataclass(frozen=True)
class _CellPair:
    """A document's cell (`node`, `column`, `text`) with the shell's (`shell_row`, `heading`, `wanted`)."""

    shell_row: OutlineNode
    heading: Heading
    node: OutlineNode
    column: int
    wanted: str
    text: str
    place: str


def row_mismatches(shell: Table, table: Table, pairs: ColumnPairs) -> Iterator[Mismatch]:
    """Yields the rows that are extra, moved, reworded or missing, and the cells that depart from their masks."""
    root = shell_outline(shell)
    row_pairs = _align_rows(root, shell, table, pairs)
    missing = [shell_row for shell_row, node in row_pairs if shell_row and not node]
    cells: list[_CellPair] = []
    out_of_place = False  # after a row that is out of place, those under it cannot be judged
    for shell_row, node in row_pairs:
        if not node:
            out_of_place = True
            continue
        place = place_of(table, table.rows[node.row], f"row {in_quotes(node.name)}")
        if not shell_row:
            moved = next((row for row in missing if label_key(row.text) == label_key(node.text)), None)
            missing = [row for row in missing if row is not moved]
            yield Mismatch("row", place, "is not in the shell's order." if moved else "is not in the shell.")
            out_of_place = True
            continue
        out_of_place = out_of_place and shell_row.depth != node.depth
        if fault := _label_fault(shell_row, node, check_indent=not (shell.stub or out_of_place)):
            kind, message = fault
            yield Mismatch(kind, place, message)
        if out_of_place or not (shell_row.has_cells and node.has_cells):
            continue
        for heading, other in pairs:
            wanted = shell.rows[shell_row.row].cells[heading.index].text
            text = table.rows[node.row].cells[other.index].text
            cells.append(
                _CellPair(
                    shell_row, heading, node, other.index, wanted, text, f"{place}, column {in_quotes(other.name)}"
                )
            )
    yield from _cell_mismatches(cells, table)
    seen = {shell_row for shell_row, node in row_pairs if node}
    # Data need not have terms, but a class is there only for its terms.
    for term in root.walk():
        parent = term.parent
        if not parent or not (term.label.data_driven and parent.label.data_driven):
            continue
        if parent in seen and seen.isdisjoint(parent.children):
            missing.append(term)
    for shell_row in missing:
        if not any(row in missing for row in _ancestors(shell_row)):
            yield Mismatch("row", PLACE_OF_MISSING_ROW, f"the shell's row {in_quotes(shell_row.name)} is missing.")


def _align_rows(root: OutlineNode, shell: Table, table: Table, pairs: ColumnPairs) -> list[RowPair]:
    """Pairs the rows by their labels. Where those leave a doubt, a row's depth and the form of its cells decide."""
    forms = [tuple(_form_of(row.cells[other.index].text) for _, other in pairs) for row in table.rows]

    @cache
    def cells_differ(shell_index: int, texts: tuple[str, ...]) -> bool:
        return any(
            cell_fault(shell.rows[shell_index].cells[heading.index].text, text)
            for (heading, _), text in zip(pairs, texts, strict=True)
            if text or not heading.is_p_value
        )

    @cache
    def fixed_rows_near(shell_row: OutlineNode) -> set[tuple[str, int]]:
        """Gives the labels and depths that a repeating row must not take: a moved fixed row is none of the data's."""
        if not shell_row.repeats:
            return set()
        near = (other for ancestor in _ancestors(shell_row) for other in ancestor.children)
        return {
            (label_key(other.text), other.depth) for other in near if not other.repeats and not other.label.optional
        }

    def cost(shell_row: OutlineNode, node: OutlineNode) -> float:
        if (label_key(node.text), node.depth) in fixed_rows_near(shell_row):
            total = _FIXED_ROW_AS_DATA
        else:
            total = _label_cost(shell_row.label.text, shell_row.from_ellipsis, node.text)
        if shell_row.depth != node.depth:
            total += _OTHER_DEPTH
        if shell_row.has_cells != node.has_cells or (node.has_cells and cells_differ(shell_row.row, forms[node.row])):
            total += _OTHER_CELLS
        return total

    return aligned(root, list(outline(table).walk()), cost)


def _form_of(text: str) -> str:
    """Turns "12 (34.5)" into "1 (1.1)", so that the many rows of one form are checked once."""
    return _WHOLE_PART.sub("1", re.sub("[2-9]", "1", text))


@lru_cache(maxsize=100_000)
def _label_cost(wanted: str, after_ellipsis: bool, text: str) -> float:
    if after_ellipsis:
        return _BY_PLACEHOLDER
    if fits(wanted, text):
        return _BY_PLACEHOLDER if label_of(wanted).data_driven else 0.0
    if label_key(wanted) == label_key(text):
        return _OTHER_PUNCTUATION
    return _REWORDED - _DISCOUNT_FOR_LIKENESS * SequenceMatcher(None, label_key(wanted), label_key(text)).quick_ratio()


def _label_fault(shell_row: OutlineNode, node: OutlineNode, check_indent: bool) -> tuple[str, str] | None:
    """Gives the kind and the message of a mismatch in a row's label, if there is one."""
    is_copied = normalized(node.text) == normalized(shell_row.text) or has_annotation(node.text)
    is_example = any(_EXAMPLE_LABEL.search(placeholder.text) for placeholder in placeholders_in(node.text))
    if is_ellipsis(node.text) or (shell_row.label.data_driven and (is_copied or is_example)):
        return "placeholder", "is left over from the shell."
    if not shell_row.from_ellipsis and not fits(shell_row.label.text, node.text):
        return "row", f"differs from the shell's {in_quotes(shell_row.text)}."
    if check_indent and shell_row.depth != node.depth:
        return "row", f"is not indented as the shell's {in_quotes(shell_row.name)} is."
    return None


def _ancestors(node: OutlineNode) -> Iterator[OutlineNode]:
    if node.parent:
        yield node.parent
        yield from _ancestors(node.parent)


def _cell_mismatches(cells: list[_CellPair], table: Table) -> Iterator[Mismatch]:
    """Yields the cells that depart from their masks, are blank, or have other decimals than their neighbours."""
    well_formed = []
    for cell in cells:
        if cell.text and (kind := cell_fault(cell.wanted, cell.text)):
            yield cell_mismatch(kind, cell.place, cell.wanted, cell.text)
        else:
            well_formed.append(cell)
    yield from _blank_mismatches([cell for cell in cells if cell.wanted], table)
    # A d is one number for the rows under one heading, unless each of them is a parameter.
    relative = []
    for cell in well_formed:
        if mask := mask_of(cell.wanted):
            relative += [(cell, decimals) for decimals in mask.data_decimals(cell.text)]
    for of_measurement in grouped(relative, lambda pair: (_measurement(pair[0]), pair[0].column)).values():
        commonest = Counter(decimals for _, decimals in of_measurement).most_common(1)[0][0]
        for cell in (cell for cell, decimals in of_measurement if decimals != commonest):
            yield Mismatch(
                "precision", cell.place, f"{in_quotes(cell.text)} has other decimals than the rows beside it."
            )


def _measurement(cell: _CellPair) -> OutlineNode | None:
    """Gives the row that names what a cell measures: its own row if that is a parameter, or else its heading."""
    label = cell.shell_row.label
    return cell.node if label.data_driven and _PARAMETER.search(label.text) else cell.node.parent


def _blank_mismatches(cells: list[_CellPair], table: Table) -> Iterator[Mismatch]:
    """Yields each of the shell's placeholders that is blank wherever it occurs.

    Some blanks are no fault: a test is not possible in every row, nor a value at every visit or for every arm.
    """
    # Where the data give the arms, they also say which is the reference, so any arm's cell may be the blank one.
    arms_from_data = any(cell.heading.data_driven for cell in cells)

    def follows_zeros(cell: _CellPair) -> bool:
        """Where there is no subject, there are no events and no test to show."""
        texts = [other.text for other in table.rows[cell.node.row].cells[table.stub + 1 : cell.column]]
        return texts[-1:] == ["0"] or (any(texts) and not re.search("[1-9]", "".join(texts)))

    def placeholder_of(cell: _CellPair) -> tuple[OutlineNode | None, int | None]:
        if cell.heading.is_p_value:
            return None, cell.heading.index
        return cell.shell_row, None if arms_from_data else cell.heading.index

    cells = [cell for cell in cells if cell.text or not follows_zeros(cell)]
    for first, *others in grouped(cells, placeholder_of).values():
        if not first.text and not any(cell.text for cell in others):
            likewise = ", as in every such row" if others else ""
            yield Mismatch("blank", first.place, f"is blank where the shell has {in_quotes(first.wanted)}{likewise}.")
