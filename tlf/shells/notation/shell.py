"""The shells in a file, ready to be imported, filled or checked against."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from sdtm2adam.runtime.problems import Problem, StudyError, first_few
from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Cell, Row, Table
from tlf.readers.document import DocumentContents, read_bytes, read_document
from tlf.shells.notation.headings import Heading, box_at, headings_of
from tlf.shells.notation.masks import stands_for_numbers
from tlf.shells.notation.notes import without_notes
from tlf.shells.notation.placeholders import DATE_PICTURE, is_ellipsis, label_of, placeholders_in
from tlf.shells.notation.wording import BIG_N, label_key

_CELLS_PER_PLACEHOLDER = 10  # a table is a shell if more than one filled cell in so many is a placeholder


@dataclass(frozen=True)
class Shell:
    """All that a file has under one number. It has several tables if its pages differ in titles or columns."""

    id: str
    place: str
    tables: tuple[Table, ...]
    notes: tuple[str, ...]  # to the programmer
    warnings: tuple[Problem, ...]

    @property
    def kind(self) -> str:
        return self.tables[0].kind

    @property
    def name(self) -> str:
        """What messages and Shell cells call it: "Table 14.1", or without a number its first title."""
        return _name_of(self.tables[0])

    def at(self, table: Table, row: Row | None = None) -> str:
        """Gives the place of a table or row for a message. It names the page if the shell has several."""
        look = row.formatting if row else table.formatting
        first_page = self.tables[0].formatting.page if self.tables[0].formatting else 1
        pages = (
            line.formatting.page for part in self.tables if part.formatting for line in part.rows if line.formatting
        )
        if look and any(page != first_page for page in pages):
            return f"{self.place}, page {look.page}"
        return self.place


def read_shells(path: Path, name: str = "", *, join: bool = False) -> list[Shell]:
    """Reads the shells of a DOCX or RTF file, and raises StudyError if it has none.

    `name` is what messages call the file. With `join`, the parts of a wide table are one table.
    """
    name = name or str(path)
    return _shells_in(path.read_bytes(), name, join) if path.is_file() else _shells(read_document(path), name)


@lru_cache(maxsize=4)
def _shells_in(data: bytes, name: str, join: bool) -> list[Shell]:
    """Reads a file's bytes. The result is cached, since many outputs may name one file."""
    return _shells(read_bytes(data, name, join=join), name)


def _shells(reading: DocumentContents, name: str) -> list[Shell]:
    """Groups a document's tables into shells, and leaves out those that are none."""
    numbered = any(table.id for table in reading.tables)
    # Without numbers, their titles tell shells apart.
    groups = grouped(reading.tables, lambda table: (table.kind, table.id) if numbered else table.titles)
    shells = [tables for tables in groups.values() if (tables[0].id or not numbered) and any(map(_is_shell, tables))]
    # A picture cannot be told from a finished figure, so it counts only beside other shells.
    if not any(_has_placeholders(table) for tables in shells for table in tables):
        what = "no table of it has placeholders such as XX.X" if reading.tables else "it has no table"
        raise StudyError.at(name, f"is no mock shell: {what}. Name the DOCX or RTF file of a shell.")
    notices = [Problem(name, notice, "warning") for notice in reading.notices]
    if len(shells) == 1:
        return [_shell(shells[0], name, notices)]
    return [_shell(tables, f"{name}, {_name_of(tables[0])}", notices) for tables in shells]


def _name_of(table: Table) -> str:
    return f"{table.kind.capitalize()} {table.id}" if table.id else " ".join(table.titles[:1])


def _is_shell(table: Table) -> bool:
    return table.kind == "figure" or _has_placeholders(table)


def _has_placeholders(table: Table) -> bool:
    """Whether a table has the placeholders that tell a shell from a finished output."""
    first_column = 1 if table.kind == "table" else 0
    texts = [cell.text for row in table.rows for cell in row.cells[first_column:] if cell.text]
    placeholders = [
        text
        for text in texts
        if "9" not in text and len(text) > 1 and (stands_for_numbers(text) or DATE_PICTURE.fullmatch(text))
    ]
    if table.kind == "listing":
        placeholders += [text for text in texts if placeholders_in(text)]
    if len(placeholders) * _CELLS_PER_PLACEHOLDER > len(texts):
        return True
    # A few nines may be a result, so they count only if the table has no other numbers.
    numbers = [text for text in texts if re.search(r"\d", text)]
    if numbers and all(map(stands_for_numbers, numbers)):
        return True
    first_label = [row.cells[0].text for row in table.rows[:1]]
    if any(label_of(text).data_driven for text in (*first_label, table.no_data)):
        return True
    if table.kind == "figure" and any(map(placeholders_in, (*table.titles, *table.footnotes))):
        return True
    big_ns = [match["n"] for cells in table.header for cell in cells for match in BIG_N.finditer(cell.text)]
    return any(not big_n[0].isdecimal() for big_n in big_ns)


def _shell(pages: Sequence[Table], place: str, notices: list[Problem]) -> Shell:
    """Makes one shell of the tables that were read under one number."""
    tables: list[Table] = []
    notes, warnings = [], list(notices)
    for table, table_notes in map(without_notes, pages):
        notes += table_notes
        table = _with_leading_row_as_title(table) if table.kind == "listing" else table
        if tables and (rows := _rows_in_earlier_columns(tables[-1], table)):
            assert table.formatting
            names = first_few((heading.name for heading in _number_columns(table)), 8)
            earlier_names = first_few((heading.name for heading in _number_columns(tables[-1])), 8)
            message = (
                f"has other columns ({names}) than the page before it ({earlier_names}). They name no arm, "
                "so its rows are taken to stand under the earlier columns. Have the shell corrected."
            )
            warnings.append(Problem(f"{place}, page {table.formatting.page}", message, "warning"))
            tables[-1] = replace(tables[-1], rows=(*tables[-1].rows, *rows))
        else:
            tables.append(table)
    return Shell(pages[0].id, place, tuple(tables), tuple(dict.fromkeys(notes)), tuple(warnings))


def _number_columns(table: Table) -> list[Heading]:
    return [heading for heading in headings_of(table) if heading.index > table.stub]


def _rows_in_earlier_columns(first: Table, later: Table) -> list[Row]:
    """Moves a later page's rows into the first page's columns, if its own are a template's leftovers.

    Such columns name no arm, like Treatment X. Returns no rows if the page is a table in its own right.
    """
    first_columns, later_columns = _number_columns(first), _number_columns(later)
    unnamed = [heading.index for heading in later_columns if heading.unnamed]
    if (
        first.kind != "table"
        or not unnamed
        or any(heading.unnamed for heading in first_columns)
        or not first.formatting
    ):
        return []
    if first.stub != later.stub or list(map(label_key, first.titles)) != list(map(label_key, later.titles)):
        return []
    if any(len({row.cells[index].text for index in unnamed}) > 1 for row in later.rows):
        return []
    # For each of the first page's columns, the later page's that fills it.
    sources = {index: index for index in range(first.stub + 1)}
    for heading in first_columns:
        namesakes = [other.index for other in later_columns if other.key == heading.key]
        if namesakes or not heading.is_p_value:
            sources[heading.index] = (namesakes or unnamed)[0]
    rows = []
    for row in later.rows:
        assert row.formatting
        cells, boxes = [], []
        for index, width in enumerate(first.formatting.widths):
            cells.append(row.cells[sources[index]] if index in sources else Cell())
            boxes.append(replace(box_at(row.formatting.grid_row, sources.get(index, unnamed[0])), width=width, span=1))
        blanks = tuple(
            replace(
                blank, boxes=tuple(replace(box_at(blank, 0), width=width, span=1) for width in first.formatting.widths)
            )
            for blank in row.formatting.blanks
        )
        look = replace(row.formatting, grid_row=replace(row.formatting.grid_row, boxes=tuple(boxes)), blanks=blanks)
        rows.append(replace(row, cells=tuple(cells), formatting=look))
    return rows


def _with_leading_row_as_title(table: Table) -> Table:
    """Makes a title of a listing's first row if, like "Treatment: <name>", it says what each page is for."""
    look = table.formatting
    if not table.rows or not look:
        return table
    row = table.rows[0]
    if not row.formatting or len(row.cells) < 2 or any(cell.text for cell in row.cells[1:]):
        return table
    text = row.cells[0].text
    if is_ellipsis(text) or ":" not in text or not placeholders_in(text):
        return table
    above = (*look.above, *row.formatting.grid_row.boxes[0].paragraphs)
    rows = tuple(other for other in table.rows if label_key(other.cells[0].text) != label_key(text))
    return replace(table, titles=(*table.titles, text), rows=rows, formatting=replace(look, above=above))
