"""The shells in a file, ready to be imported, filled or checked against."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from sdtm2adam.runtime.problems import Problem, StudyError, some
from sdtm2adam.workbook.spec import grouped
from tlf.model.table import Cell, Row, Table
from tlf.readers.document import Reading, read_bytes, read_document
from tlf.shells.notation.headings import Heading, box_at, headings_of
from tlf.shells.notation.masks import stands_for_numbers
from tlf.shells.notation.notes import without_notes
from tlf.shells.notation.placeholders import DATE, is_ellipsis, label_of, placeholders_in
from tlf.shells.notation.wording import SIZE, key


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
        return _number(self.tables[0])

    def at(self, table: Table, row: Row | None = None) -> str:
        look = row.look if row else table.look
        several = any(r.look and t.look and r.look.page != self._first for t in self.tables for r in t.rows)
        return self.place + (f", page {look.page}" if look and several else "")

    @property
    def _first(self) -> int:
        return self.tables[0].look.page if self.tables[0].look else 1


def read_shells(path: Path, name: str = "", *, join: bool = False) -> list[Shell]:
    """`name` is what messages call the file. With `join`, the parts of a wide table are one table."""
    name = name or str(path)
    return _shells_in(path.read_bytes(), name, join) if path.is_file() else _shells(read_document(path), name)


@lru_cache(maxsize=4)
def _shells_in(data: bytes, name: str, join: bool) -> list[Shell]:
    """Many outputs may name one file."""
    return _shells(read_bytes(data, name, join=join), name)


def _shells(reading: Reading, name: str) -> list[Shell]:
    numbered = any(table.id for table in reading.tables)
    # Without numbers, their titles tell shells apart.
    groups = grouped(reading.tables, lambda table: (table.kind, table.id) if numbered else table.titles)
    found = [tables for tables in groups.values() if (tables[0].id or not numbered) and any(map(_is_shell, tables))]
    # A picture cannot be told from a finished figure, so it counts only beside other shells.
    if not any(_has_placeholders(table) for tables in found for table in tables):
        what = "no table of it has placeholders such as XX.X" if reading.tables else "it has no table"
        raise StudyError.at(name, f"is no mock shell: {what}. Name the DOCX or RTF file of a shell.")
    notices = [Problem(name, notice, "warning") for notice in reading.notices]
    return [_shell(tables, name + f", {_number(tables[0])}" * (len(found) > 1), notices) for tables in found]


def _number(table: Table) -> str:
    return f"{table.kind.capitalize()} {table.id}" if table.id else " ".join(table.titles[:1])


def _is_shell(table: Table) -> bool:
    return table.kind == "figure" or _has_placeholders(table)


def _has_placeholders(table: Table) -> bool:
    """A few nines may be a result, so digits count only if a table has no other numbers."""
    texts = [cell.text for row in table.rows for cell in row.cells[table.kind == "table" :] if cell.text]
    marked = sum(
        stands_for_numbers(text) or bool(DATE.fullmatch(text)) for text in texts if "9" not in text and len(text) > 1
    )
    if table.kind == "listing":
        marked += sum(bool(placeholders_in(text)) for text in texts)
    sizes = [size["n"] for cells in table.header for cell in cells for size in SIZE.finditer(cell.text)]
    labels = any(label_of(text).open for text in (*(row.cells[0].text for row in table.rows[:1]), table.no_data))
    labels = labels or (table.kind == "figure" and any(map(placeholders_in, (*table.titles, *table.footnotes))))
    numbers = [text for text in texts if re.search(r"\d", text)]
    nines = bool(numbers) and all(map(stands_for_numbers, numbers))
    return marked * 10 > len(texts) or nines or labels or any(not size[0].isdecimal() for size in sizes)


def _shell(read: Sequence[Table], place: str, notices: list[Problem]) -> Shell:
    tables: list[Table] = []
    notes, warnings = [], list(notices)
    for table, own in map(without_notes, read):
        notes += own
        table = _with_leading_row_as_title(table) if table.kind == "listing" else table
        if tables and (rows := _under(tables[-1], table)):
            assert table.look
            names = some((heading.name for heading in _of_numbers(table)), 8)
            first = some((heading.name for heading in _of_numbers(tables[-1])), 8)
            message = (
                f"has other columns ({names}) than the page before it ({first}). They name no arm, so its rows are "
                "taken to stand under the earlier columns. Have the shell corrected."
            )
            warnings.append(Problem(f"{place}, page {table.look.page}", message, "warning"))
            tables[-1] = replace(tables[-1], rows=(*tables[-1].rows, *rows))
        else:
            tables.append(table)
    return Shell(read[0].id, place, tuple(tables), tuple(dict.fromkeys(notes)), tuple(warnings))


def _of_numbers(table: Table) -> list[Heading]:
    return [heading for heading in headings_of(table) if heading.index > table.stub]


def _under(first: Table, later: Table) -> list[Row]:
    """The later page's rows in the first's columns, if its own are a template's leftovers such as Treatment X."""
    own, theirs = _of_numbers(first), _of_numbers(later)
    unnamed = [heading.index for heading in theirs if heading.unnamed]
    if first.kind != "table" or not unnamed or any(heading.unnamed for heading in own) or not first.look:
        return []
    if first.stub != later.stub or list(map(key, first.titles)) != list(map(key, later.titles)):
        return []
    if any(len({row.cells[index].text for index in unnamed}) > 1 for row in later.rows):
        return []
    sources = {index: index for index in range(first.stub + 1)}
    for heading in own:
        same = [other.index for other in theirs if other.key == heading.key]
        if same or not heading.is_p_value:
            sources[heading.index] = (same or unnamed)[0]
    rows = []
    for row in later.rows:
        assert row.look
        cells, boxes = [], []
        for index, width in enumerate(first.look.widths):
            cells.append(row.cells[sources[index]] if index in sources else Cell())
            boxes.append(replace(box_at(row.look.band, sources.get(index, unnamed[0])), width=width, span=1))
        blanks = tuple(
            replace(blank, boxes=tuple(replace(box_at(blank, 0), width=width, span=1) for width in first.look.widths))
            for blank in row.look.blanks
        )
        look = replace(row.look, band=replace(row.look.band, boxes=tuple(boxes)), blanks=blanks)
        rows.append(replace(row, cells=tuple(cells), look=look))
    return rows


def _with_leading_row_as_title(table: Table) -> Table:
    """A listing's first row such as "Treatment: <name>" says what each of its pages is for."""
    row, look = table.rows[0] if table.rows else None, table.look
    if not row or not row.look or not look or len(row.cells) < 2 or any(cell.text for cell in row.cells[1:]):
        return table
    if is_ellipsis(text := row.cells[0].text) or ":" not in text or not placeholders_in(text):
        return table
    above = (*look.above, *row.look.band.boxes[0].paragraphs)
    rows = tuple(other for other in table.rows if key(other.cells[0].text) != key(text))
    return replace(table, titles=(*table.titles, text), rows=rows, look=replace(look, above=above))
