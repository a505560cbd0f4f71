"""Puts an output's numbers into the rows of its shell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from sdtm2adam.runtime.problems import Invalid, Problems, counted, some
from tlf.model.document import Band, Rule
from tlf.model.number_formats import number
from tlf.model.shell_style import RowLook
from tlf.model.table import Cell, Row, Table
from tlf.shells.fill.columns import Place
from tlf.shells.fill.rows import Match, has_results
from tlf.shells.fill.texts import Known
from tlf.shells.notation.dates import formatted
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.outline import Node
from tlf.shells.notation.placeholders import DATE, is_ellipsis
from tlf.shells.notation.shell import Shell
from tlf.shells.notation.wording import SIZE, quoted

_ISO = re.compile(r"(?<![\w-])\d{4}-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)?(?![\w-])")


@dataclass
class Body:
    """One table of a shell, with the output's columns, being filled."""

    shell: Shell
    model: Table
    table: Table
    places: Sequence[Place]
    known: Known
    problems: Problems
    shown: set[tuple[int, int]]  # the output's cells that some table of the shell has taken, as row and column
    _filled: set[tuple[int, int]] = field(default_factory=set)  # the shell's
    _blank: dict[tuple[int, int], tuple[Node, Place, str, bool]] = field(default_factory=dict)

    def rows(self, root: Match) -> list[Row]:
        rows = list(self._rows(root, ("",) * self.model.stub, False))
        for at, (node, place, text, repeated) in self._blank.items():
            # Not every value of the data need have every number, as a baseline has no change.
            if at not in self._filled and not (repeated and place.model.is_p_value):
                self._error(
                    node,
                    f"nothing fills {quoted(text)} in row {quoted(node.name)}, "
                    f"column {quoted(place.model.name)}. Give its block that result, take it out of the shell, or put "
                    f'"{node.name} / {place.model.name}" on the Placeholders sheet with the Text none.',
                )
        return _paged(rows)

    def _error(self, node: Node, message: str) -> None:
        self.problems.error(self.shell.at(self.model, self.model.rows[node.row]), message)

    def _rows(self, parent: Match, keys: tuple[str, ...], repeated: bool) -> Iterator[tuple[Row, bool]]:
        for match in parent.children:
            node, source = match.model, match.source
            if not source and not any(below.source for below in match.walk()) and self._wants_numbers(node):
                others = [child.text for child in parent.source.children] if parent.source else []
                hint = f" The output has there: {some(map(quoted, others), 8)}." * bool(others)
                self._error(
                    node,
                    f"row {quoted(node.name)} is bound to nothing, so its placeholders cannot be filled.{hint} Run tlf "
                    "import-shell again, or give a row of Blocks or Rows its Label.",
                )
                continue
            label = (source.text if node.more else node.label.filled(source.text)) if source else node.label.text
            if source and (size := SIZE.search(label)) and (own := SIZE.search(source.text)):
                label = label[: size.start("n")] + own["n"] + label[size.end("n") :]
            labels = [*keys, ""]
            labels[node.column] = label
            within = repeated or node.repeats
            if node.last:
                example = self.model.rows[node.row if match.first or not node.later else node.later.row]
                numbers = range(self.model.stub + 1, len(self.places))
                cells = (*map(Cell, labels), *(self._cell(node, source, index, within) for index in numbers))
                group = example.starts_group or (node.repeats and not node.depth and bool(node.children))
                yield replace(example, cells=cells, indent=self.model.rows[node.row].indent, starts_group=group), within
            yield from self._rows(match, tuple(labels[:-1]), within)

    def _wants_numbers(self, node: Node) -> bool:
        rows = (self.model.rows[one.row] for one in (node, *node.walk()))
        return any(mask_of(cell.text, samples=True) for row in rows for cell in row.cells[self.model.stub + 1 :])

    def _cell(self, node: Node, source: Node | None, index: int, repeated: bool) -> Cell:
        place, text = self.places[index], self.model.rows[node.row].cells[index].text
        mask = mask_of(text, samples=True)
        if not mask:
            return Cell(text)
        if stated := self.known.for_cell(node.name, place.model.name):
            if re.search(r"\d", stated.text):
                self.problems.error(stated.at("text"), "a number has to come from a block. Write none, or words.")
            return Cell("" if stated.text.lower() == "none" else stated.text)
        at = self._source(source, place) if source and place.source else None
        if not at or not (printing := (cell := self.table.rows[at[0]].cells[at[1]]).printing):
            self._blank[node.row, place.model.index] = node, place, text, repeated
            return Cell()
        self._filled.add((node.row, place.model.index))
        where = f"row {quoted(node.name)}, column {quoted(place.model.name)}"
        if at in self.shown:
            self._error(
                node,
                f"{where} would repeat a number that stands on another page of the shell. Give the output a Repeat, or "
                "the rows labels of their own.",
            )
        self.shown.add(at)
        if len(mask.fields) != len(printing.statistics):
            self._error(
                node,
                f"{quoted(text)} in row {quoted(node.name)} has places for {counted(len(mask.fields), 'number')}, but "
                f"the workbook gives {' '.join(printing.statistics)}. Change its Statistics, or the shell.",
            )
            return Cell()
        # n (%) and n/N have as many places, and the one would pass for the other.
        if {mask.counts, printing.statistics} == {("n", "pct"), ("n", "denominator")}:
            self._error(
                node,
                f"{quoted(text)} in row {quoted(node.name)} reads as {' '.join(mask.counts)}, but the workbook gives "
                f"{' '.join(printing.statistics)}. Change its Statistics, or the shell.",
            )
        picture, widths = mask.picture(printing.picture.decimals)
        printing = replace(printing, picture=picture)
        return Cell(printing.text([result.value for result in cell.results], widths), 1, cell.results, printing)

    def _source(self, node: Node, place: Place) -> tuple[int, int] | None:
        """A test of a whole block goes to whichever of its rows the shell has a place in."""
        assert place.source
        column, rows = place.source.index, self.table.rows
        if node.last and rows[node.row].cells[column].results and not self._is_shared(node, column):
            return node.row, column
        heads = not (node.last and has_results(rows[node.row]))
        beside = (
            [one for one in node.parent.children if rows[one.row].block == rows[node.row].block] if node.parent else []
        )
        tests = [(one.row, column) for one in (node.children if heads else beside) if self._is_shared(one, column)]
        if (node.row, column) in tests and (node.row, column) not in self.shown:
            return node.row, column
        return tests[0] if len(tests) == 1 and tests[0] not in self.shown else None

    def _is_shared(self, node: Node, column: int) -> bool:
        row = self.table.rows[node.row]
        cell = row.cells[column]
        if not node.last or not cell.results or not node.parent:
            return False
        own = next((other.results[0] for other in row.cells if other.results), cell.results[0])
        tested = cell.results[0].method != own.method
        return tested and (cell.results[0].row_path != own.row_path or own.method not in ("count", "nested-count"))


def _paged(rows: list[tuple[Row, bool]]) -> list[Row]:
    """The shell's page breaks hold until its rows start to repeat."""
    done, page, flowing = [], 1, False
    for row, repeated in rows:
        assert row.look
        flowing |= repeated
        page = page if flowing else row.look.page
        done.append(replace(row, look=replace(row.look, page=page)))
    return done


def listed_rows(model: Table, table: Table, places: Sequence[Place]) -> list[Row]:
    """Every record looks like the shell's first, and has the decimals and the dates of its columns."""
    examples = [row for row in model.rows if not all(is_ellipsis(cell.text) for cell in row.cells if cell.text)]
    if not examples or not examples[0].look:
        raise Invalid("the listing's shell has no row to show how a record looks. Give it one.")
    pictures = [next((row.cells[i].text for row in examples if row.cells[i].text), "") for i in range(len(places))]
    gaps = next((row.look.blanks for row in examples[1:] if row.look and row.look.blanks), ())
    usual, apart = RowLook(examples[0].look.band), RowLook(examples[0].look.band, blanks=gaps)

    def cell(row: Row, place: Place, picture: str) -> Cell:
        own = row.cells[place.source.index] if place.source else Cell()
        mask = mask_of(picture)
        if (
            own.number is not None
            and mask
            and len(mask.fields) == 1
            and mask.fields[0].decimals
            and not mask.fields[0].relative
        ):
            return replace(own, text=number(own.number, mask.fields[0].decimals))
        date = DATE.search(picture)
        return (
            replace(own, text=_ISO.sub(lambda iso: formatted(iso[0], date[0]), own.text))
            if date and "Y" in date[0].upper()
            else own
        )

    return [
        Row(
            tuple(cell(row, place, picture) for place, picture in zip(places, pictures, strict=True)),
            starts_group=row.starts_group,
            look=apart if row.starts_group and index else usual,
        )
        for index, row in enumerate(table.rows)
    ]


def with_outer_rules_apart(model: Table) -> Table:
    """The rules that open and close the body belong to each page, not to the rows that happen to have them."""
    look, rows = model.look, list(model.rows)
    assert look
    bands = [row.look.band for row in rows if row.look]
    if not bands:
        return model
    top, end = bands[0].boxes[0].rules.top, bands[-1].boxes[0].rules.bottom
    pages = [row.look.page for row in rows if row.look]
    opening = [i for i in range(len(rows)) if not i or pages[i] != pages[i - 1]]
    closing = [i for i in range(len(rows)) if i == len(rows) - 1 or pages[i] != pages[i + 1]]
    header = look.header
    if top and header and not any(band.boxes[0].rules.top for i, band in enumerate(bands) if i not in opening):
        header = (*header[:-1], _ruled(header[-1], bottom=top))
        bands = [_ruled(band, top=None) for band in bands]
    if end and not any(band.boxes[0].rules.bottom for i, band in enumerate(bands) if i not in closing):
        bands = [_ruled(band, bottom=None) for band in bands]
    rows = [replace(row, look=row.look and replace(row.look, band=band)) for row, band in zip(rows, bands, strict=True)]
    return replace(model, rows=tuple(rows), look=replace(look, header=header, end=end))


def _ruled(band: Band, **sides: Rule | None) -> Band:
    return replace(band, boxes=tuple(replace(box, rules=box.rules._replace(**sides)) for box in band.boxes))
