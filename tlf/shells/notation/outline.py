"""A table's rows as a tree of labels, whether it shows their nesting by indents, by headings or in columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

from tlf.model.table import Table
from tlf.readers.rows import levels_of
from tlf.shells.notation.headings import headings_of
from tlf.shells.notation.placeholders import Label, is_ellipsis, label_of, placeholders_in
from tlf.shells.notation.wording import label_key

# How deep a label stands: its column, and its indent there. A label is a child of the last one that stands less deep.
_Position = tuple[int, float]
_ROOT: _Position = (-2, 0)
_ABOVE_ALL_COLUMNS = -1


@dataclass(eq=False)
class OutlineNode:
    """One label of a table, with the labels that stand under it."""

    text: str
    row: int
    column: int
    has_cells: bool  # it is the last label of its row, so the row's numbers belong to it
    parent: "OutlineNode | None" = None
    children: list["OutlineNode"] = field(default_factory=list)
    # Only `shell_outline` sets these:
    label: Label = Label("")  # noqa: RUF009
    # The second example of a label that repeats, which may be spaced in another way.
    later_example: "OutlineNode | None" = None
    from_ellipsis: bool = False  # an ellipsis: any further rows, like the one above

    @property
    def path(self) -> list[str]:
        """The labels from the outermost down to this one."""
        return [*(self.parent.path if self.parent else []), *filter(None, [" ".join(self.text.split())])]

    @property
    def name(self) -> str:
        return " / ".join(self.path)

    @property
    def depth(self) -> int:
        return self.parent.depth + 1 if self.parent else 0

    @property
    def repeats(self) -> bool:
        """Whether this row of a shell stands for any number of rows."""
        return self.from_ellipsis or self.label.data_driven

    def walk(self) -> Iterator["OutlineNode"]:
        """Yields all nodes under this one, in the table's order."""
        for child in self.children:
            yield child
            yield from child.walk()


def outline(table: Table) -> OutlineNode:
    """Builds the tree of a table's labels. Returns its root, which stands for no row."""
    stub, rows = table.stub, table.rows
    number_columns = [h.index for h in headings_of(table) if h.index > stub and not h.is_p_value]
    has_numbers = [any(row.cells[index].text for index in number_columns) for row in rows]
    # Where a column of labels repeats its text on every row, a blank there is no ditto.
    labels_repeat = any(row.block for row in rows) or any(
        upper.cells[0].text == lower.cells[0].text != "" for upper, lower in pairwise(rows)
    )
    bands = [row.formatting.grid_row for row in rows if row.formatting]
    # A class and its terms may share a column, beside one of grades.
    indents = [levels_of(bands, column) if bands else [0] * len(rows) for column in range(stub)]
    root = OutlineNode("", -1, 0, False)
    ancestors: list[tuple[_Position, OutlineNode]] = [(_ROOT, root)]
    flush_indent: int | None = None  # the indent of a heading whose rows are not indented under it

    def add(text: str, number: int, column: int, position: _Position) -> OutlineNode:
        while ancestors[-1][0] >= position:
            ancestors.pop()
        parent = ancestors[-1][1]
        node = OutlineNode(text, number, column, False, parent)
        parent.children.append(node)
        ancestors.append((position, node))
        return node

    def outlasts_a_blank(ancestor: tuple[_Position, OutlineNode]) -> bool:
        (column, _), node = ancestor
        return column < 0 or node.column == stub

    for number, row in enumerate(rows):
        *outer_labels, label = [cell.text for cell in row.cells[: stub + 1]]
        next_row = rows[min(number + 1, len(rows) - 1)]
        node = None
        if stub and labels_repeat and not row.cells[0].text and not is_ellipsis(label):
            ancestors[:] = takewhile(outlasts_a_blank, ancestors)
        for column, text in enumerate(outer_labels):
            position: _Position = (column, indents[column][number])
            is_ditto = not node and any(
                its_position == position and above.text == text for its_position, above in ancestors
            )
            if text and not is_ditto:
                node = add(text, number, column, position)
                flush_indent = None
        if label or not node:
            is_heading = not has_numbers[number]
            if flush_indent is not None and (row.indent < flush_indent or (row.indent == flush_indent and is_heading)):
                flush_indent = None
            if flush_indent == row.indent and row.starts_group and not row.block and has_numbers[number - 1]:
                flush_indent = None
            # A heading with the columns of labels empty beside it stands above those too.
            heads_all_columns = (
                is_heading
                and not any(outer_labels)
                and next_row.indent > row.indent
                and any(cell.text for cell in next_row.cells[:stub])
            )
            # Half a step of indent puts a row under the heading that it is flush with.
            indent = row.indent + 0.5 if flush_indent == row.indent else row.indent
            node = add(label, number, stub, (_ABOVE_ALL_COLUMNS if heads_all_columns else stub, indent))
            next_is_flush = next_row is not row and next_row.indent == row.indent and has_numbers[number + 1]
            if is_heading and next_is_flush and not is_ellipsis(label):
                flush_indent = row.indent
        node.has_cells = True
    return root


def shell_outline(table: Table) -> OutlineNode:
    """Builds a shell's outline, in which the examples of a label that repeats (<SOC 1>, <SOC 2>) are one node."""
    root = outline(table)
    _collapse(root, table)
    return root


def _collapse(node: OutlineNode, table: Table) -> None:
    """Reads the labels under a node, merges the examples of each that repeats, and resolves ellipses."""
    children: list[OutlineNode] = []
    for child in node.children:
        child.label = label_of(child.text)
        texts = [cell.text for cell in table.rows[child.row].cells if cell.text]
        if is_ellipsis(child.text) or (not child.text and texts and all(map(is_ellipsis, texts))):
            # After a row that repeats anyway, an ellipsis adds nothing.
            if children and not any(row.repeats for row in (children[-1], *children[-1].walk())):
                children.append(_copy(children[-1], node, more=True))
            continue
        examples = [row for row in repeating_with(children, child) if row.label.stem == child.label.stem]
        _collapse(child, table)
        if examples:
            index = children.index(examples[0])
            children[index : index + 1] = _merged_examples(examples[0], child, table)
        else:
            children.append(child)
    node.children = children


def repeating_with(earlier: Sequence[OutlineNode], node: OutlineNode) -> list[OutlineNode]:
    """Gives the rows just above a node that repeat in turn with it, nearest first.

    They have the same placeholder, as "At risk at <Time>" and "Events by <Time>" do.
    """
    if not node.label.data_driven:
        return []

    def placeholder(row: OutlineNode) -> str:
        return label_of(placeholders_in(row.label.text)[0].text).stem

    return list(
        takewhile(lambda row: row.label.data_driven and placeholder(row) == placeholder(node), reversed(earlier))
    )


def _merged_examples(first: OutlineNode, later: OutlineNode, table: Table) -> list[OutlineNode]:
    """Lets the fuller of two examples stand for both, as a later visit has a change that the first lacks.

    Returns that node, and then any total that ends the later example in a column of its own: it is for them all.
    """

    def lacks(example: OutlineNode, row: OutlineNode) -> bool:
        return not row.repeats and all(label_key(row.text) != label_key(child.text) for child in example.children)

    def filled_cells(example: OutlineNode) -> int:
        rows = (table.rows[node.row] for node in (example, *example.walk()))
        return sum(1 for row in rows for cell in row.cells[table.stub + 1 :] if cell.text)

    totals = [
        row
        for row in later.children[-1:]
        if later.column < row.column
        and lacks(first, row)
        and label_key(row.text).startswith(("total", "all", "overall"))
    ]
    later.children = [row for row in later.children if row not in totals]
    fuller, other = (later, first) if filled_cells(later) > filled_cells(first) else (first, later)
    fuller.later_example = fuller.later_example or later
    if any(not child.repeats for child in other.children):
        for row in fuller.children:
            row.label = replace(row.label, optional=row.label.optional or lacks(other, row))
    for row in totals:
        row.parent = first.parent
    return [fuller, *totals]


def _copy(node: OutlineNode, parent: OutlineNode, more: bool = False) -> OutlineNode:
    copy = replace(node, parent=parent, from_ellipsis=more or node.from_ellipsis)
    copy.children = [_copy(child, copy) for child in node.children]
    return copy
