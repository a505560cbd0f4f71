"""Finds an output's rows for a shell's, which keep their order and wording, and repeat where they say so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Row, Table
from tlf.shells.notation.outline import Node, outline, together
from tlf.shells.notation.placeholders import is_any, pattern_of, placeholders_in
from tlf.shells.notation.vocabulary import UNIT, Vocabulary
from tlf.shells.notation.wording import bare, key, plain


@dataclass
class Match:
    model: Node
    source: Node | None  # none for a caption, and for a row that the output lacks
    first: bool = True  # of the rows that a repeating one becomes
    children: list["Match"] = field(default_factory=list)

    def walk(self) -> Iterator["Match"]:
        for child in self.children:
            yield child
            yield from child.walk()


def content_of(table: Table) -> Node:
    """Blocks with the same headings or By values share them, so that a shell can show them together."""

    def merge(node: Node) -> None:
        def identity(child: Node) -> object:
            heads = child.children and not (child.last and has_results(table.rows[child.row]))
            return (
                next(one for one in node.children if (one.text, one.column) == (child.text, child.column))
                if heads
                else child
            )

        groups = grouped(node.children, identity).values()
        node.children = [first for first, *_ in groups]
        for first, *others in groups:
            first.children += [child for other in others for child in other.children]
            for child in first.children:
                child.parent = first
            merge(first)

    root = outline(table)
    merge(root)
    return root


def is_data(table: Table, node: Node) -> bool:
    return node.column < table.stub or table.rows[node.row].from_data


def has_results(row: Row) -> bool:
    return any(cell.results for cell in row.cells)


@dataclass(frozen=True)
class Matcher:
    shell: Table
    table: Table
    vocabulary: Vocabulary

    def matched(self, model: Node, source: Node, first: bool = True) -> Match:
        free, found = list(source.children), dict[Node, list[Node]]()
        waiting, captions = model.children, set[Node]()
        while waiting:
            fixed = [node for node in waiting if not node.repeats]
            for same in (self._same_words, self._same_meaning):
                for node in (node for node in fixed if node not in found):
                    if candidate := next((other for other in free if same(node, other)), None):
                        found[node] = [candidate]
                        free.remove(candidate)
            # A heading that the output lacks is a caption, and its rows are looked for beside it.
            own = [node for node in fixed if node not in found and not self.has_placeholders(node)]
            captions.update(own)
            waiting = [child for node in own for child in node.children]

        def level(parent: Node) -> Iterator[Node]:
            for node in parent.children:
                yield from level(node) if node in captions else [node]

        repeating = [node for node in level(model) if node.repeats]
        # Those with words of their own take the rows that have these words, if there are any.
        for node in (node for node in repeating if _own_words(node)):
            if own := [other for other in free if pattern_of(node.label.text).fullmatch(plain(other.text))]:
                found[node], free = own, [other for other in free if other not in own]
        repeating = [node for node in repeating if node not in found]
        for node in repeating:
            found[node] = self._taken(node, free, node is repeating[-1])

        def children(parent: Node) -> Iterator[Match]:
            for node in parent.children:
                if node in found:
                    yield from (self.matched(node, one, not (i or node.more)) for i, one in enumerate(found[node]))
                elif parent is model and is_any(node.text) and source.last and not self.has_placeholders(model):
                    yield Match(node, source)  # the term's own numbers, on a row beside its grades
                elif not node.label.optional:
                    yield Match(node, None, children=list(children(node)) if node in captions else [])

        return Match(model, source, first, _in_turn(list(children(model))))

    def has_placeholders(self, node: Node) -> bool:
        return node.last and any(cell.text for cell in self.shell.rows[node.row].cells[self.shell.stub + 1 :])

    def _taken(self, node: Node, free: list[Node], last: bool) -> list[Node]:
        """Rows of the data that are built like it. Unless it is the last to choose, those of one block."""
        chosen = [
            other
            for other in free
            if (node.more or is_data(self.table, other)) and (other.children or not _needs_rows(node))
        ]
        blocks = [self.table.rows[other.row].block for other in chosen]
        chosen = [other for other, block in zip(chosen, blocks, strict=True) if last or block == blocks[0]]
        free[:] = [other for other in free if other not in chosen]
        return chosen

    def _same_words(self, node: Node, other: Node) -> bool:
        value = self.table.rows[other.row].value if other.column == self.table.stub else ""
        return key(node.label.text) in (key(other.text), *[key(value)] * bool(value))

    def _same_meaning(self, node: Node, other: Node) -> bool:
        """Std Dev is SD, Gender is Sex, and Men are M. A unit, or a level of confidence, has to be the same."""
        row, label = self.table.rows[other.row], node.label.text
        if is_data(self.table, other):
            terms = (term for meaning in self.vocabulary.meanings(label) for term in meaning.value)
            return bool(row.value) and key(row.value) in map(key, terms)
        if named := self.vocabulary.statistics(label):
            return named == self.vocabulary.statistics(other.text)
        units = [unit[1].casefold() if (unit := UNIT.search(bare(text))) else "" for text in (label, other.text)]
        names: Sequence[list[str]] = [
            self.vocabulary.variables(UNIT.sub("", bare(text))) for text in (label, other.text)
        ]
        return units[0] == units[1] and bool(names[0]) and names[0] == names[1]


def _own_words(node: Node) -> bool:
    text = bare(node.label.text)
    return node.label.open and len(text) > sum(len(found.text) for found in placeholders_in(text))


def _in_turn(matches: list[Match]) -> list[Match]:
    """Rows that repeat together stand in the output's order."""
    runs: list[list[Match]] = []
    for match in matches:
        if runs and match.source and runs[-1][-1].source and together([runs[-1][-1].model], match.model):
            runs[-1].append(match)
        else:
            runs.append([match])
    return [match for run in runs for match in sorted(run, key=lambda one: one.source.row if one.source else 0)]


def _needs_rows(node: Node) -> bool:
    return any(not (child.repeats or child.label.optional) for child in node.children)
