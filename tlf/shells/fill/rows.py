"""Finds an output's rows for a shell's, which keep their order and wording, and repeat where they say so."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Row, Table
from tlf.shells.notation.outline import OutlineNode, outline, repeating_with
from tlf.shells.notation.placeholders import fits, is_all_categories, placeholders_in
from tlf.shells.notation.vocabulary import UNIT, Vocabulary
from tlf.shells.notation.wording import bare_label, label_key


@dataclass
class RowMatch:
    """A row of the shell (`shell_row`) with the output's row that fills it (`output_row`), and the matches under it."""

    shell_row: OutlineNode
    output_row: OutlineNode | None  # none for a caption, and for a row that the output lacks
    first: bool = True  # of the rows that a repeating one becomes
    children: list["RowMatch"] = field(default_factory=list)

    def walk(self) -> Iterator["RowMatch"]:
        """Yields all matches under this one, in order."""
        for child in self.children:
            yield child
            yield from child.walk()


def output_outline(table: Table) -> OutlineNode:
    """Builds an output's outline.

    Blocks with the same headings or By values share them, so that a shell can show them together.
    """

    def merge_headings(parent: OutlineNode) -> None:
        def first_alike(child: OutlineNode) -> OutlineNode:
            is_heading = child.children and not (child.has_cells and has_results(table.rows[child.row]))
            if not is_heading:
                return child
            return next(other for other in parent.children if (other.text, other.column) == (child.text, child.column))

        groups = grouped(parent.children, first_alike).values()
        parent.children = [first for first, *_ in groups]
        for first, *others in groups:
            first.children += [child for other in others for child in other.children]
            for child in first.children:
                child.parent = first
            merge_headings(first)

    root = outline(table)
    merge_headings(root)
    return root


def is_from_data(table: Table, node: OutlineNode) -> bool:
    """Whether an output's label is a value of the data, such as a term or a visit, and not the workbook's words."""
    return node.column < table.stub or table.rows[node.row].from_data


def has_results(row: Row) -> bool:
    """Whether any cell of an output's row shows a result."""
    return any(cell.results for cell in row.cells)


@dataclass(frozen=True)
class RowMatcher:
    """Matches the rows of one of a shell's tables with those of an output's `table`."""

    shell: Table
    table: Table
    vocabulary: Vocabulary

    def matched(self, model: OutlineNode, source: OutlineNode, first: bool = True) -> RowMatch:
        """Matches the rows under `shell_row` with those under `output_row`, and so on downwards."""
        unused = list(source.children)
        sources, captions = self._match_fixed_rows(model, unused)
        repeating = [node for node in _rows_under(model, captions) if node.repeats]
        # Those with fixed words, as in "Week xx", take the rows that have these words, if there are any.
        for node in filter(_has_fixed_words, repeating):
            if fitting := [other for other in unused if fits(node.label.text, other.text)]:
                sources[node] = fitting
                unused = [other for other in unused if other not in fitting]
        repeating = [node for node in repeating if node not in sources]
        for node in repeating:
            sources[node] = self._take_data_rows(node, unused, node is repeating[-1])

        def matches_under(parent: OutlineNode) -> Iterator[RowMatch]:
            for node in parent.children:
                if node in sources:
                    for index, row in enumerate(sources[node]):
                        yield self.matched(node, row, first=index == 0 and not node.from_ellipsis)
                elif (
                    parent is model
                    and is_all_categories(node.text)
                    and source.has_cells
                    and not self.has_placeholders(model)
                ):
                    yield RowMatch(node, source)  # the term's own numbers, on a row beside its grades
                elif not node.label.optional:
                    yield RowMatch(node, None, children=list(matches_under(node)) if node in captions else [])

        return RowMatch(model, source, first, _in_turn(list(matches_under(model))))

    def _match_fixed_rows(
        self, model: OutlineNode, unused: list[OutlineNode]
    ) -> tuple[dict[OutlineNode, list[OutlineNode]], set[OutlineNode]]:
        """Finds the output's row for each fixed row under `shell_row`, by words and then by meaning, and takes it
        out of `unused`.

        Returns those rows, and the captions: the shell's headings that the output lacks. A caption's rows are looked
        for beside it.
        """
        sources: dict[OutlineNode, list[OutlineNode]] = {}
        captions: set[OutlineNode] = set()
        waiting = model.children
        while waiting:
            fixed = [node for node in waiting if not node.repeats]
            for is_same in (self._same_words, self._same_meaning):
                for node in fixed:
                    if node in sources:
                        continue
                    if row := next((other for other in unused if is_same(node, other)), None):
                        sources[node] = [row]
                        unused.remove(row)
            new_captions = [node for node in fixed if node not in sources and not self.has_placeholders(node)]
            captions.update(new_captions)
            waiting = [child for caption in new_captions for child in caption.children]
        return sources, captions

    def has_placeholders(self, node: OutlineNode) -> bool:
        """Whether a shell's row has anything in its columns of numbers."""
        return node.has_cells and any(cell.text for cell in self.shell.rows[node.row].cells[self.shell.stub + 1 :])

    def _take_data_rows(self, node: OutlineNode, unused: list[OutlineNode], last: bool) -> list[OutlineNode]:
        """Takes out of `unused` the rows of the data that are built like a repeating row of the shell.

        Unless that is the `last` to choose, it gets those of one block only.
        """
        chosen = [
            other
            for other in unused
            if (node.from_ellipsis or is_from_data(self.table, other)) and (other.children or not _needs_rows(node))
        ]
        blocks = [self.table.rows[other.row].block for other in chosen]
        chosen = [other for other, block in zip(chosen, blocks, strict=True) if last or block == blocks[0]]
        unused[:] = [other for other in unused if other not in chosen]
        return chosen

    def _same_words(self, node: OutlineNode, other: OutlineNode) -> bool:
        value = self.table.rows[other.row].value if other.column == self.table.stub else ""
        wanted = label_key(node.label.text)
        return wanted == label_key(other.text) or (value != "" and wanted == label_key(value))

    def _same_meaning(self, node: OutlineNode, other: OutlineNode) -> bool:
        """Whether Wordings makes two labels one: Std Dev is SD, Gender is Sex, and Men are M.

        A unit, or a level of confidence, has to be the same.
        """
        row, label = self.table.rows[other.row], node.label.text
        if is_from_data(self.table, other):
            terms = (term for meaning in self.vocabulary.meanings(label) for term in meaning.value)
            return bool(row.value) and label_key(row.value) in map(label_key, terms)
        if statistics := self.vocabulary.statistics(label):
            return statistics == self.vocabulary.statistics(other.text)
        variables, unit = self._variables_and_unit(label)
        return bool(variables) and (variables, unit) == self._variables_and_unit(other.text)

    def _variables_and_unit(self, label: str) -> tuple[list[str], str]:
        text = bare_label(label)
        unit = UNIT.search(text)
        return self.vocabulary.variables(UNIT.sub("", text)), unit[1].casefold() if unit else ""


def _rows_under(parent: OutlineNode, captions: set[OutlineNode]) -> Iterator[OutlineNode]:
    """Yields a node's children, with each caption's rows in the caption's place."""
    for node in parent.children:
        if node in captions:
            yield from _rows_under(node, captions)
        else:
            yield node


def _has_fixed_words(node: OutlineNode) -> bool:
    text = bare_label(node.label.text)
    return node.label.data_driven and len(text) > sum(len(placeholder.text) for placeholder in placeholders_in(text))


def _in_turn(matches: list[RowMatch]) -> list[RowMatch]:
    """Puts the rows that repeat together, such as "At risk at <Time>" and "Events by <Time>", in the output's order."""
    runs: list[list[RowMatch]] = []
    for match in matches:
        if (
            runs
            and match.output_row
            and runs[-1][-1].output_row
            and repeating_with([runs[-1][-1].shell_row], match.shell_row)
        ):
            runs[-1].append(match)
        else:
            runs.append([match])
    return [
        match
        for run in runs
        for match in sorted(run, key=lambda match: match.output_row.row if match.output_row else 0)
    ]


def _needs_rows(node: OutlineNode) -> bool:
    """Whether a shell's row has a row under it that has to be there."""
    return any(not (child.repeats or child.label.optional) for child in node.children)
