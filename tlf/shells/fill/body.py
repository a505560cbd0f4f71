"""Puts an output's numbers into the rows of its shell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sdtm2adam.runtime.problems import Invalid, Problems, counted, first_few
from tlf.model.document import GridRow, RuleLine
from tlf.model.number_formats import number
from tlf.model.shell_style import RowFormatting
from tlf.model.table import Cell, Row, Table
from tlf.shells.fill.columns import FilledColumn
from tlf.shells.fill.rows import RowMatch, has_results
from tlf.shells.fill.texts import PlaceholderValues
from tlf.shells.notation.dates import format_date
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.outline import OutlineNode
from tlf.shells.notation.placeholders import DATE_PICTURE, is_ellipsis
from tlf.shells.notation.shell import Shell
from tlf.shells.notation.wording import BIG_N, in_quotes

# An ISO 8601 month, day, or day with its time, that is no part of a longer word or number.
_ISO_DATE = re.compile(r"(?<![\w-])\d{4}-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)?(?![\w-])")
# Counts that have as many numbers, so that one would pass for the other: n/N would print its N as a percentage.
_LOOK_ALIKES = ({("n", "pct"), ("n", "denominator")}, {("n", "pct", "events"), ("n", "denominator", "pct")})
_Position = tuple[int, int]  # of a cell: its row and its column


class _BlankCell(NamedTuple):
    """A cell of the shell that has placeholders, and for which a row of the output had no number."""

    node: OutlineNode
    target: FilledColumn
    text: str
    repeats: bool  # its row stands for any number of rows


@dataclass
class BodyFiller:
    """Fills the body of one table of a shell with an output's numbers."""

    shell: Shell
    shell_table: Table  # the shell's table
    table: Table  # the output's
    columns: Sequence[FilledColumn]
    fill_ins: PlaceholderValues
    problems: Problems
    shown: set[_Position]  # the output's cells that some table of the shell has taken
    _filled: set[_Position] = field(default_factory=set)  # the shell's cells that have had a number
    _blank: dict[_Position, _BlankCell] = field(default_factory=dict)

    def rows(self, root: RowMatch) -> list[Row]:
        """Makes a row for each match under the root, and reports the shell's cells that nothing fills."""
        rows = list(self._rows(root, ("",) * self.shell_table.stub, False))
        for position, (node, target, text, repeats) in self._blank.items():
            # Not every value of the data need have every number, as a baseline has no change.
            # A repeating row may even have no p-value at all.
            if position not in self._filled and not (repeats and target.shell_heading.is_p_value):
                self._error(
                    node,
                    f"nothing fills {in_quotes(text)} in row {in_quotes(node.name)}, "
                    f"column {in_quotes(target.shell_heading.name)}. Give its block that result, take it out of the "
                    f'shell, or put "{node.name} / {target.shell_heading.name}" on the Placeholders sheet with the '
                    "Text none.",
                )
        return _with_pages(rows)

    def _error(self, node: OutlineNode, message: str) -> None:
        self.problems.error(self.shell.at(self.shell_table, self.shell_table.rows[node.row]), message)

    def _rows(self, parent: RowMatch, by_labels: tuple[str, ...], within_repeat: bool) -> Iterator[tuple[Row, bool]]:
        """Yields the rows under a match, each with whether it, or a heading over it, repeats in the shell.

        `by_labels` are the labels so far in the columns left of the stub.
        """
        for match in parent.children:
            node, source = match.shell_row, match.output_row
            if not source and not any(below.output_row for below in match.walk()) and self._wants_numbers(node):
                self._report_unbound(node, parent)
                continue
            labels = [*by_labels, ""]
            labels[node.column] = _label(node, source)
            repeats = within_repeat or node.repeats
            if node.has_cells:
                # The shell's second example, if it has one, shows how the further rows are spaced.
                example = self.shell_table.rows[
                    node.row if match.first or not node.later_example else node.later_example.row
                ]
                indexes = range(self.shell_table.stub + 1, len(self.columns))
                cells = (*map(Cell, labels), *(self._cell(node, source, column, repeats) for column in indexes))
                starts_group = example.starts_group or (node.repeats and not node.depth and bool(node.children))
                indent = self.shell_table.rows[node.row].indent
                yield replace(example, cells=cells, indent=indent, starts_group=starts_group), repeats
            yield from self._rows(match, tuple(labels[:-1]), repeats)

    def _report_unbound(self, node: OutlineNode, parent: RowMatch) -> None:
        hint = ""
        if parent.output_row and parent.output_row.children:
            labels = [in_quotes(child.text) for child in parent.output_row.children]
            hint = f" The output has there: {first_few(labels, 8)}."
        self._error(
            node,
            f"row {in_quotes(node.name)} is bound to nothing, so its placeholders cannot be filled.{hint} Run tlf "
            "import-shell again, or give a row of Blocks or Rows its Label.",
        )

    def _wants_numbers(self, node: OutlineNode) -> bool:
        """Tells whether a row of the shell, or one under it, has placeholders for numbers."""
        rows = (self.shell_table.rows[below.row] for below in (node, *node.walk()))
        return any(mask_of(cell.text, samples=True) for row in rows for cell in row.cells[self.shell_table.stub + 1 :])

    def _cell(self, node: OutlineNode, source: OutlineNode | None, column: int, repeats: bool) -> Cell:
        """Fills one cell of the shell's row `node` from the output's row `source`, in the shell's picture."""
        target, text = self.columns[column], self.shell_table.rows[node.row].cells[column].text
        mask = mask_of(text, samples=True)
        if not mask:
            return Cell(text)
        if stated := self.fill_ins.for_cell(node.name, target.shell_heading.name):
            if re.search(r"\d", stated.text):
                self.problems.error(stated.at("text"), "a number has to come from a block. Write none, or words.")
            return Cell("" if stated.text.lower() == "none" else stated.text)
        position = (
            self._source_position(source, target.output_heading.index) if source and target.output_heading else None
        )
        cell = self.table.rows[position[0]].cells[position[1]] if position else Cell()
        if not position or not cell.printing:
            self._blank[node.row, target.shell_heading.index] = _BlankCell(node, target, text, repeats)
            return Cell()
        self._filled.add((node.row, target.shell_heading.index))
        if position in self.shown:
            self._error(
                node,
                f"row {in_quotes(node.name)}, column {in_quotes(target.shell_heading.name)} would repeat a number "
                "that stands on another page of the shell. Give the output a Repeat, or the rows labels of their own.",
            )
        self.shown.add(position)
        statistics = cell.printing.statistics
        but = f"but the workbook gives {' '.join(statistics)}. Change its Statistics, or the shell."
        if len(mask.slots) != len(statistics):
            room = counted(len(mask.slots), "number")
            self._error(node, f"{in_quotes(text)} in row {in_quotes(node.name)} has places for {room}, {but}")
            return Cell()
        if {mask.count_statistics, statistics} in _LOOK_ALIKES:
            self._error(
                node,
                f"{in_quotes(text)} in row {in_quotes(node.name)} reads as {' '.join(mask.count_statistics)}, {but}",
            )
        picture, widths = mask.picture(cell.printing.picture.decimals)
        printing = replace(cell.printing, picture=picture)
        values = [result.value for result in cell.results]
        return Cell(printing.text(values, widths), results=cell.results, printing=printing)

    def _source_position(self, node: OutlineNode, column: int) -> _Position | None:
        """Finds the output's cell to show for its row `node` in a column.

        That is the row's own cell, except that a test of a whole block goes to whichever of the block's rows the shell
        has a place in.
        """
        rows = self.table.rows
        if node.has_cells and rows[node.row].cells[column].results and not self._has_test_of_block(node, column):
            return node.row, column
        if not (node.has_cells and has_results(rows[node.row])):  # a heading
            candidates = node.children
        elif node.parent:
            candidates = [other for other in node.parent.children if rows[other.row].block == rows[node.row].block]
        else:
            candidates = []
        tests = [(other.row, column) for other in candidates if self._has_test_of_block(other, column)]
        if (node.row, column) in tests and (node.row, column) not in self.shown:
            return node.row, column
        return tests[0] if len(tests) == 1 and tests[0] not in self.shown else None

    def _has_test_of_block(self, node: OutlineNode, column: int) -> bool:
        """Tells whether the output's cell has a test that is about more than its own row."""
        row = self.table.rows[node.row]
        if not node.has_cells or not row.cells[column].results or not node.parent:
            return False
        result = row.cells[column].results[0]
        first_result = next(cell.results[0] for cell in row.cells if cell.results)
        if result.method == first_result.method:
            return False
        # Only a count can have a test for a single row, and that test has the row's path.
        return result.row_path != first_result.row_path or first_result.method not in ("count", "nested-count")


def _label(node: OutlineNode, source: OutlineNode | None) -> str:
    """Words a row's label as the shell does, with the output's value for a placeholder, and its N for the shell's."""
    if not source:
        return node.label.text
    label = source.text if node.from_ellipsis else node.label.filled(source.text)
    placeholder, size = BIG_N.search(label), BIG_N.search(source.text)
    if placeholder and size:
        return label[: placeholder.start("n")] + size["n"] + label[placeholder.end("n") :]
    return label


def _with_pages(rows: list[tuple[Row, bool]]) -> list[Row]:
    """Keeps the shell's page breaks up to the first row that repeats. From there on, the rows flow."""
    paged, page, is_flowing = [], 1, False
    for row, repeats in rows:
        assert row.formatting
        is_flowing = is_flowing or repeats
        if not is_flowing:
            page = row.formatting.page
        paged.append(replace(row, formatting=replace(row.formatting, page=page)))
    return paged


def listed_rows(shell_table: Table, table: Table, columns: Sequence[FilledColumn]) -> list[Row]:
    """Fills a listing's shell. Every record looks like the shell's first, with its columns' decimals and dates."""
    examples = [row for row in shell_table.rows if not all(is_ellipsis(cell.text) for cell in row.cells if cell.text)]
    if not examples or not examples[0].formatting:
        raise Invalid("the listing's shell has no row to show how a record looks. Give it one.")
    pictures = [_first_text(examples, column) for column in range(len(columns))]
    gap = next((row.formatting.blanks for row in examples[1:] if row.formatting and row.formatting.blanks), ())
    usual, set_off = (
        RowFormatting(examples[0].formatting.grid_row),
        RowFormatting(examples[0].formatting.grid_row, blanks=gap),
    )
    rows = []
    for index, row in enumerate(table.rows):
        cells = (
            _in_picture(row.cells[target.output_heading.index], picture) if target.output_heading else Cell()
            for target, picture in zip(columns, pictures, strict=True)
        )
        formatting = set_off if row.starts_group and index > 0 else usual
        rows.append(Row(tuple(cells), starts_group=row.starts_group, formatting=formatting))
    return rows


def _first_text(rows: list[Row], column: int) -> str:
    return next((row.cells[column].text for row in rows if row.cells[column].text), "")


def _in_picture(cell: Cell, picture: str) -> Cell:
    """Prints a listed number in the shell's picture, or the dates in a text in its form of date.

    A picture without decimals, or with a d, leaves the number as the listing has it.
    """
    mask = mask_of(picture)
    if cell.number is not None and mask and len(mask.slots) == 1:
        (number_field,) = mask.slots
        if number_field.decimals and not number_field.relative:
            shell_picture, _ = mask.picture([number_field.decimals])
            return replace(cell, text=shell_picture.fill([number(cell.number, number_field.decimals)]))
    date = DATE_PICTURE.search(picture)
    if date and "Y" in date[0].upper():  # without a year, the picture is of a time
        return replace(cell, text=_ISO_DATE.sub(lambda iso: format_date(iso[0], date[0]), cell.text))
    return cell


def with_outer_rules_apart(shell_table: Table) -> Table:
    """Moves the rules that open and close a shell's body from the rows that happen to have them to each page.

    A rule stays with the rows if any row inside a page has it too.
    """
    formatting = shell_table.formatting
    assert formatting
    grid_rows = [row.formatting.grid_row for row in shell_table.rows if row.formatting]
    if not grid_rows:
        return shell_table
    top, bottom = grid_rows[0].boxes[0].rules.top, grid_rows[-1].boxes[0].rules.bottom
    pages = [row.formatting.page for row in shell_table.rows if row.formatting]
    # The rules between two rows of one page: over the lower, and under the upper.
    lower_rows = [index for index in range(1, len(pages)) if pages[index] == pages[index - 1]]
    has_inner_tops = any(grid_rows[index].boxes[0].rules.top for index in lower_rows)
    has_inner_bottoms = any(grid_rows[index - 1].boxes[0].rules.bottom for index in lower_rows)
    header = formatting.header
    if top and header and not has_inner_tops:
        header = (*header[:-1], _with_rules(header[-1], bottom=top))
        grid_rows = [_with_rules(grid_row, top=None) for grid_row in grid_rows]
    if bottom and not has_inner_bottoms:
        grid_rows = [_with_rules(grid_row, bottom=None) for grid_row in grid_rows]
    rows = (
        replace(row, formatting=replace(row.formatting, grid_row=grid_row)) if row.formatting else row
        for row, grid_row in zip(shell_table.rows, grid_rows, strict=True)
    )
    return replace(shell_table, rows=tuple(rows), formatting=replace(formatting, header=header, end=bottom))


def _with_rules(grid_row: GridRow, **sides: RuleLine | None) -> GridRow:
    return replace(grid_row, boxes=tuple(replace(box, rules=box.rules._replace(**sides)) for box in grid_row.boxes))
