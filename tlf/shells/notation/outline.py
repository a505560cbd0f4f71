"""A table's rows as a tree of labels, whether it shows their nesting by indents, by headings or in columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

from tlf.model.table import Table
from tlf.readers.rows import levels_of
from tlf.shells.notation.headings import headings_of
from tlf.shells.notation.placeholders import Label, is_ellipsis, label_of, placeholders_in
from tlf.shells.notation.wording import key


@dataclass(eq=False)
class Node:
    text: str
    row: int
    column: int
    last: bool  # of its row's labels, so that the row's cells are its own
    parent: "Node | None" = None
    children: list["Node"] = field(default_factory=list)
    # For a shell's:
    label: Label = Label("")  # noqa: RUF009
    later: "Node | None" = None  # the second example of a label that repeats, which may be spaced in another way
    more: bool = False  # an ellipsis: any further rows, like the one above

    @property
    def path(self) -> list[str]:
        return [*(self.parent.path if self.parent else []), *filter(None, [" ".join(self.text.split())])]

    @property
    def name(self) -> str:
        return " / ".join(self.path)

    @property
    def depth(self) -> int:
        return self.parent.depth + 1 if self.parent else 0

    @property
    def repeats(self) -> bool:
        return self.more or self.label.open

    def walk(self) -> Iterator["Node"]:
        for child in self.children:
            yield child
            yield from child.walk()


def outline(table: Table) -> Node:
    """The root stands for no row."""
    stub, rows = table.stub, table.rows
    counted = [h.index for h in headings_of(table) if h.index > stub and not h.is_p_value]
    filled = [any(row.cells[index].text for index in counted) for row in rows]
    # Where a column of labels repeats its text on every row, a blank there is no ditto.
    spelt = any(row.block for row in rows) or any(a.cells[0].text == b.cells[0].text != "" for a, b in pairwise(rows))
    bands = [row.look.band for row in rows if row.look]
    # A class and its terms may share a column, beside one of grades.
    levels = [levels_of(bands, column) if bands else [0] * len(rows) for column in range(stub)]
    root = Node("", -1, 0, False)
    stack: list[tuple[tuple[int, float], Node]] = [((-2, 0), root)]
    adopting: int | None = None  # the indent of a heading whose rows are not indented under it

    def add(text: str, number: int, column: int, place: tuple[int, float]) -> Node:
        while stack[-1][0] >= place:
            stack.pop()
        node = Node(text, number, column, False, stack[-1][1])
        stack[-1][1].children.append(node)
        stack.append((place, node))
        return node

    for number, row in enumerate(rows):
        texts, node = [cell.text for cell in row.cells[: stub + 1]], None
        after = rows[min(number + 1, len(rows) - 1)]
        if stub and spelt and not texts[0] and not is_ellipsis(texts[-1]):
            stack[:] = takewhile(lambda entry: entry[0][0] < 0 or entry[1].column == stub, stack)
        for column, text in enumerate(texts[:-1]):
            if text and (node or not any(at == (column, levels[column][number]) and n.text == text for at, n in stack)):
                node, adopting = add(text, number, column, (column, levels[column][number])), None
        if texts[-1] or not node:
            if adopting is not None and (row.indent < adopting or (row.indent == adopting and not filled[number])):
                adopting = None
            if adopting == row.indent and row.starts_group and not row.block and filled[number - 1]:
                adopting = None
            # A heading with the columns of labels empty beside it stands above those too.
            above = stub and not any(texts[:-1]) and not filled[number] and after.indent > row.indent
            above = above and any(cell.text for cell in after.cells[:stub])
            place = (-1 if above else stub, row.indent + 0.5 * (adopting == row.indent))
            node = add(texts[-1], number, stub, place)
            if not filled[number] and after is not row and after.indent == row.indent and filled[number + 1]:
                adopting = row.indent if not is_ellipsis(texts[-1]) else adopting
        node.last = True
    return root


def pattern(table: Table) -> Node:
    """A shell's outline, in which the examples of a label that repeats are one node."""
    root = outline(table)
    _collapse(root, table)
    return root


def _collapse(node: Node, table: Table) -> None:
    kept: list[Node] = []
    for child in node.children:
        child.label, before = label_of(child.text), kept[-1] if kept else None
        texts = [cell.text for cell in table.rows[child.row].cells if cell.text]
        if is_ellipsis(child.text) or (not child.text and texts and all(map(is_ellipsis, texts))):
            if before and not before.repeats and not any(deeper.repeats for deeper in before.walk()):
                kept.append(_copy(before, node, more=True))
        elif same := [one for one in together(kept, child) if one.label.stem == child.label.stem]:
            _collapse(child, table)
            at = kept.index(same[0])
            kept[at : at + 1] = _united(same[0], child, table)
        else:
            _collapse(child, table)
            kept.append(child)
    node.children = kept


def together(earlier: Sequence[Node], node: Node) -> list[Node]:
    """The rows just above it that repeat in turn with it, as "At risk at <Time>" does with "Events by <Time>"."""

    def name(one: Node) -> str:
        return label_of(found[0].text).stem if one.label.open and (found := placeholders_in(one.label.text)) else ""

    return (
        list(takewhile(lambda one: one.label.open and name(one) == name(node), reversed(earlier)))
        if node.label.open
        else []
    )


def _united(first: Node, later: Node, table: Table) -> list[Node]:
    """The fuller of two examples stands for both, as a later visit has a change that the first lacks.

    A total that ends the last example of a column of labels is for them all, and comes after.
    """

    def lacks(node: Node, row: Node) -> bool:
        return not row.repeats and all(key(row.text) != key(own.text) for own in node.children)

    def size(node: Node) -> int:
        return sum(
            bool(cell.text) for one in (node, *node.walk()) for cell in table.rows[one.row].cells[table.stub + 1 :]
        )

    after = [row for row in later.children[-1:] if later.column < row.column and lacks(first, row)]
    after = [row for row in after if key(row.text).startswith(("total", "all", "overall"))]
    later.children = [row for row in later.children if row not in after]
    fuller, other = (later, first) if size(later) > size(first) else (first, later)
    fuller.later = fuller.later or later
    for row in fuller.children if any(not own.repeats for own in other.children) else ():
        row.label = replace(row.label, optional=row.label.optional or lacks(other, row))
    for row in after:
        row.parent = first.parent
    return [fuller, *after]


def _copy(node: Node, parent: Node, more: bool = False) -> Node:
    copy = replace(node, parent=parent, more=more or node.more)
    copy.children = [_copy(child, copy) for child in node.children]
    return copy
