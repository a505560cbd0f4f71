"""Compares two documents, each with one output or many."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from sdtm2adam.comparison.differences import ComparedItem, Differences
from sdtm2adam.comparison.options import QcOptions
from sdtm2adam.runtime.problems import Problems, StudyError, counted, errors_at
from tlf.model.table import Table
from tlf.qc.compare.alignment import Pairing, align, blanks_apart
from tlf.qc.compare.cells import Allowances, compare_cells
from tlf.qc.compare.columns import align_columns
from tlf.qc.compare.difference_log import DifferenceLog
from tlf.qc.compare.grid import OutputGrid, grid_of, with_heading_rows
from tlf.qc.compare.images import pictures_in
from tlf.qc.compare.lines import compare_lines, without_run_date
from tlf.qc.compare.texts import Discrepancy, compare_labels, likeness, one_line, text_key, without_n
from tlf.readers.document import read_document

_HASH_SHOWN = 16  # digits


@dataclass(frozen=True)
class ComparedDocument:
    """A DOCX or RTF file as it is compared: its tables, listings and figures, and the hashes of its pictures."""

    tables: Sequence[Table]
    pictures: Sequence[str] = ()

    @property
    def figures(self) -> list[Table]:
        return [table for table in self.tables if table.kind == "figure" and not table.no_data]

    def pictures_of(self, table: Table) -> list[str]:
        """Returns a figure's picture, or none for a table. The document must have one picture for each figure."""
        return [picture for figure, picture in zip(self.figures, self.pictures, strict=True) if figure is table]


def load_document(path: Path, problems: Problems) -> ComparedDocument:
    """Reads a document, and passes the reader's notices on as warnings."""
    reading = read_document(path)
    for notice in reading.notices:
        problems.warn(str(path), notice)
    if not reading.tables:
        raise StudyError.at(path, "holds no table, listing or figure, so there is nothing to compare.")
    with errors_at(path):
        return ComparedDocument(reading.tables, pictures_in(path.read_bytes()))


def compare_documents(name: str, a: ComparedDocument, b: ComparedDocument, options: QcOptions) -> list[ComparedItem]:
    """Compares two documents. Returns an item for each output, which in a bound report is called `name/ID`."""
    (a, odd_pages_a), (b, odd_pages_b) = _rejoin_pages(a, other=b), _rejoin_pages(b, other=a)
    pairings = _align_tables(a.tables, b.tables)
    tables = [(b if pairing.a is None else a).tables[pairing.index] for pairing in pairings]
    is_bound = len({table.id for table in tables}) > 1
    # Unless each figure has one picture, it is not known which is whose, and all figures make one item.
    one_picture_each = all(len(side.figures) == len(side.pictures) for side in (a, b))
    items: dict[str, ComparedItem] = {}
    rows_a, rows_b = Counter[str](), Counter[str]()  # by item

    def log_for(output: str, page: str = "") -> DifferenceLog:
        item_name = f"{name}/{output}" if is_bound else name
        item = items.setdefault(item_name, ComparedItem(item_name, Differences(options.ignore)))
        return DifferenceLog(item, options.tolerance, page)

    for pairing, table in zip(pairings, tables, strict=True):
        page = _page_name(table, [other for other in tables if other.id == table.id])
        if is_bound and table.kind == "figure" and not one_picture_each:
            log = log_for("figures", f"{table.id} {page}".strip())
        else:
            log = log_for(table.id or "unnumbered", page)
        if pairing.a is None or pairing.b is None:
            # A missing repeat of an output is missing numbers; a missing output may just not be programmed yet.
            lacking_side = a if pairing.a is None else b
            kind = "value" if any(other.id == table.id for other in lacking_side.tables) else "output"
            log.add(Discrepancy(kind, f"{table.kind} only in {pairing.side}"))
            continue
        if pairing.moved:
            log.add(Discrepancy("layout", f"{table.kind} moved"))
        partner, item = b.tables[pairing.b], log.item
        _compare_tables(log, table, partner)
        for odd_page in odd_pages_a.get(table.id, ()):
            _compare_page_tops(log, odd_page, table, odd_page)
        for odd_page in odd_pages_b.get(partner.id, ()):
            _compare_page_tops(log, partner, odd_page, odd_page)
        rows_a[item.name] += len(table.rows)
        rows_b[item.name] += len(partner.rows)
        item.extent = "titles and footnotes"
        if rows_a[item.name] or rows_b[item.name]:
            item.extent += f"; rows {rows_a[item.name]:,} in A, {rows_b[item.name]:,} in B"
        if one_picture_each:
            _compare_pictures(log, a.pictures_of(table), b.pictures_of(partner))
        log.note_tolerated()
    if not one_picture_each:
        log = log_for("figures")
        if any(len(side.pictures) < len({figure.id for figure in side.figures}) for side in (a, b)):
            log.add(Discrepancy("figure", "not compared: a figure is drawn or linked, not a picture; look at both"))
        _compare_pictures(log, a.pictures, b.pictures)
    return list(items.values())


def _rejoin_pages(
    document: ComparedDocument, other: ComparedDocument
) -> tuple[ComparedDocument, dict[str, list[Table]]]:
    """Puts back into its table each page that was read as a table by itself, for a slip in its titles or headings.

    Returns the mended document, and those odd pages by their output's ID.
    """
    tables: list[Table] = []
    odd_pages = {}
    for output, group in groupby(document.tables, lambda table: table.id):
        pieces = list(group)
        counterparts = [table for table in other.tables if table.id == output]
        if len(counterparts) != 1 or not _are_pieces_of(pieces, counterparts[0]):
            tables += pieces
            continue
        usual = _most_like(pieces, counterparts[0])
        odd_pages[output] = [piece for piece in pieces if piece is not usual]
        rows = [row for piece in pieces for row in piece.rows]
        rows.sort(key=lambda row: row.formatting.page if row.formatting else 0)
        tables.append(replace(usual, rows=tuple(rows)))
    return replace(document, tables=tables), odd_pages


def _are_pieces_of(pieces: list[Table], whole: Table) -> bool:
    """Tells whether several tables have the columns of one, and together come nearer to its length than a piece."""
    if len(pieces) < 2 or not whole.columns or any(len(piece.columns) != len(whole.columns) for piece in pieces):
        return False
    lengths = [len(piece.rows) for piece in pieces]
    return abs(sum(lengths) - len(whole.rows)) < min(lengths)


def _most_like(pieces: list[Table], whole: Table) -> Table:
    """Returns the first piece with the titles and the headings of the whole, or else with either."""
    return max(pieces, key=lambda piece: [piece.titles == whole.titles, piece.header == whole.header].count(True))


def _compare_page_tops(log: DifferenceLog, a: Table, b: Table, odd_page: Table) -> None:
    """Compares the titles and headings of an odd page, which is `a` or `b`, with those of its table."""
    log = replace(log, page=f"page {odd_page.formatting.page}" if odd_page.formatting else log.page)
    compare_lines(log, "title", a.titles, b.titles)
    for headings_a, headings_b in zip(grid_of(a).headings, grid_of(b).headings, strict=True):
        text_a, text_b = " ".join(headings_a), " ".join(headings_b)
        if discrepancy := compare_labels(text_a, text_b):
            log.add(discrepancy, "heading", one_line(without_n(text_a)), text_a, text_b)


def _align_tables(a: Sequence[Table], b: Sequence[Table]) -> list[Pairing]:
    """Pairs the tables by their titles, and then by their outputs' IDs."""
    if len(a) == len(b) == 1:
        return [Pairing(0, 0)]
    titles_a, titles_b = list(map(_title_key, a)), list(map(_title_key, b))
    by_title = titles_a, titles_b
    by_id = blanks_apart([table.id for table in a], [table.id for table in b])

    def score(i: int, j: int) -> float:
        wording = likeness(titles_a[i], titles_b[j])
        if a[i].id != b[j].id:
            return wording if wording > 0.95 else 0
        for_headings = 1 if grid_of(a[i]).headings == grid_of(b[j]).headings else 0
        return wording + for_headings + 1

    return align((len(a), len(b)), [by_title, by_id], score, rough_keys=by_id, moved_keys=by_title)


def _title_key(table: Table) -> str:
    return text_key("".join(map(without_run_date, table.titles)))


def _page_name(table: Table, repeats: Sequence[Table]) -> str:
    """Tells a table from the other repeats of its output, by the titles that they do not all share."""
    if len(repeats) == 1:
        return ""
    telling = [one_line(title) for title in table.titles if not all(title in other.titles for other in repeats)]
    number = next(number for number, other in enumerate(repeats, 1) if other is table)
    return ", ".join(telling) or f"part {number}"


def _compare_tables(log: DifferenceLog, a: Table, b: Table) -> None:
    compare_lines(log, "title", a.titles, b.titles)
    grid_a, grid_b = grid_of(a), grid_of(b)
    if a.no_data and b.no_data and (discrepancy := compare_labels(a.no_data, b.no_data)):
        log.add(discrepancy, "no data", "", a.no_data, b.no_data)
    if bool(grid_a.rows) != bool(grid_b.rows):
        contents = [counted(len(table.rows), "row") if table.rows else table.no_data for table in (a, b)]
        log.add(Discrepancy("value", f"no rows in {'B' if grid_a.rows else 'A'}"), "", "", *contents)
    elif bool(a.no_data) != bool(b.no_data):
        log.add(Discrepancy("value" if "figure" in (a.kind, b.kind) else "label"), "no data", "", a.no_data, b.no_data)
    elif grid_a.headings or grid_b.headings:
        if _has_group_column(grid_a, other=grid_b):
            log.add(Discrepancy("layout", "groups have a column in A, not heading rows"))
            grid_a = with_heading_rows(grid_a)
        elif _has_group_column(grid_b, other=grid_a):
            log.add(Discrepancy("layout", "groups have a column in B, not heading rows"))
            grid_b = with_heading_rows(grid_b)
        compare_cells(log, grid_a, grid_b, align_columns(grid_a, grid_b), Allowances())
    compare_lines(log, "footnote", (*a.footnotes, a.source), (*b.footnotes, b.source))


def _has_group_column(grid: OutputGrid, other: OutputGrid) -> bool:
    """Tells whether a grid has a further first column, over a third of whose values are the other's heading rows."""
    if not (grid.label_columns > other.label_columns > 0 and len(grid.headings) > len(other.headings)):
        return False
    groups = set(map(text_key, grid.column(0))) - {""}
    return len(groups & set(map(text_key, other.heading_row_labels()))) > len(groups) / 3


def _compare_pictures(log: DifferenceLog, a: Sequence[str], b: Sequence[str]) -> None:
    hashes = a, b
    for pairing in align((len(a), len(b)), [hashes], lambda i, j: 1, rough_keys=hashes, moved_keys=hashes):
        hash_a = "" if pairing.a is None else f"SHA-256 {a[pairing.a][:_HASH_SHOWN]}"
        hash_b = "" if pairing.b is None else f"SHA-256 {b[pairing.b][:_HASH_SHOWN]}"
        if not hash_a or not hash_b:
            pattern = f"picture only in {pairing.side}"
        elif hash_a != hash_b:
            pattern = "other bytes; look at both"
        elif pairing.moved:
            pattern = "picture moved"
        else:
            continue
        log.add(Discrepancy("figure", pattern), f"picture {pairing.index + 1}", "", hash_a, hash_b)
    if a or b:
        log.item.extent = "; ".join(filter(None, [log.item.extent, "pictures, by their bytes"]))
