"""Compares two documents, each with one output or many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from sdtm2adam.comparison.differences import Differences, Part
from sdtm2adam.comparison.options import Rules
from sdtm2adam.runtime.problems import Problems, StudyError, counted, placed
from tlf.model.table import Table
from tlf.qc.compare.alignment import Keys, Step, align
from tlf.qc.compare.cells import Findings, Laxity, compare_cells
from tlf.qc.compare.columns import align_columns
from tlf.qc.compare.grid import Grid, grid_of, unfolded
from tlf.qc.compare.images import pictures_in
from tlf.qc.compare.lines import compare_lines, unstamped
from tlf.qc.compare.texts import Verdict, flat, key_of, likeness, of_labels, uncounted
from tlf.readers.document import read_document


@dataclass(frozen=True)
class Document:
    tables: Sequence[Table]
    pictures: Sequence[str] = ()

    @property
    def figures(self) -> list[Table]:
        return [table for table in self.tables if table.kind == "figure" and not table.no_data]

    def picture_of(self, table: Table) -> list[str]:
        return [picture for figure, picture in zip(self.figures, self.pictures, strict=True) if figure is table]


def document_of(path: Path, problems: Problems) -> Document:
    reading = read_document(path)
    for notice in reading.notices:
        problems.warn(str(path), notice)
    if not reading.tables:
        raise StudyError.at(path, "holds no table, listing or figure, so there is nothing to compare.")
    with placed(path):
        return Document(reading.tables, pictures_in(path.read_bytes()))


def compare_documents(name: str, a: Document, b: Document, rules: Rules) -> list[Part]:
    """A part for each output. In a bound report they are called `name/ID`."""
    (a, slips_a), (b, slips_b) = _whole(a, b), _whole(b, a)
    steps = _paired(a.tables, b.tables)
    tables = [b.tables[step.b or 0] if step.a is None else a.tables[step.a] for step in steps]
    bound = len({table.id for table in tables}) > 1
    # Unless each figure has one picture, it is not known which is whose, and all figures make one part.
    one_each = all(len(side.figures) == len(side.pictures) for side in (a, b))
    parts: dict[str, Part] = {}
    rows: dict[str, list[int]] = {}

    def findings_of(output: str, page: str = "") -> Findings:
        own = f"{name}/{output}" if bound else name
        return Findings(parts.setdefault(own, Part(own, Differences(rules.ignore))), rules.tolerance, page)

    for step, table in zip(steps, tables, strict=True):
        page = _page(table, [other for other in tables if other.id == table.id])
        if bound and table.kind == "figure" and not one_each:
            findings = findings_of("figures", f"{table.id} {page}".strip())
        else:
            findings = findings_of(table.id or "unnumbered", page)
        if step.a is None or step.b is None:
            # A missing repeat of an output is missing numbers; a missing output may just not be programmed yet.
            kind = "value" if any(other.id == table.id for other in (a if step.a is None else b).tables) else "output"
            findings.add(Verdict(kind, f"{table.kind} only in {'B' if step.a is None else 'A'}"))
            continue
        if step.moved:
            findings.add(Verdict("layout", f"{table.kind} moved"))
        other, sizes = b.tables[step.b], rows.setdefault(findings.part.name, [0, 0])
        _compare_tables(findings, table, other)
        for odd in slips_a.get(table.id, ()):
            _compare_tops(findings, odd, table, odd)
        for odd in slips_b.get(other.id, ()):
            _compare_tops(findings, other, odd, odd)
        sizes[:] = sizes[0] + len(table.rows), sizes[1] + len(other.rows)
        findings.part.extent = "titles and footnotes" + f"; rows {sizes[0]:,} in A, {sizes[1]:,} in B" * any(sizes)
        if one_each:
            _compare_pictures(findings, a.picture_of(table), b.picture_of(other))
        note_forgiven(findings)
    if not one_each:
        findings = findings_of("figures")
        if any(len(side.pictures) < len({figure.id for figure in side.figures}) for side in (a, b)):
            findings.add(Verdict("figure", "not compared: a figure is drawn or linked, not a picture; look at both"))
        _compare_pictures(findings, a.pictures, b.pictures)
    return list(parts.values())


def _whole(document: Document, other: Document) -> tuple[Document, dict[str, list[Table]]]:
    """A page with a slip in its titles or headings reads as a table of its own. It is put back, and given apart too."""
    tables: list[Table] = []
    slips = {}
    for id, group in groupby(document.tables, lambda table: table.id):
        own, theirs = list(group), [table for table in other.tables if table.id == id]
        rows = sorted((row for table in own for row in table.rows), key=lambda row: row.look.page if row.look else 0)
        alike = len(theirs) == 1 and all(len(table.columns) == len(theirs[0].columns) > 0 for table in own)
        if len(own) > 1 and alike and abs(len(rows) - len(theirs[0].rows)) < min(len(table.rows) for table in own):
            usual = max(own, key=lambda table: (table.titles == theirs[0].titles) + (table.header == theirs[0].header))
            slips[id], own = [table for table in own if table is not usual], [replace(usual, rows=tuple(rows))]
        tables += own
    return replace(document, tables=tables), slips


def _compare_tops(findings: Findings, a: Table, b: Table, odd: Table) -> None:
    findings = replace(findings, page=f"page {odd.look.page}" if odd.look else findings.page)
    compare_lines(findings, "title", a.titles, b.titles)
    for own, theirs in zip(grid_of(a).headings, grid_of(b).headings, strict=True):
        if verdict := of_labels(x := " ".join(own), y := " ".join(theirs)):
            findings.add(verdict, "heading", flat(uncounted(x)), x, y)


def note_forgiven(findings: Findings) -> None:
    if findings.forgiven:
        where = f" of {findings.page}" * bool(findings.page)
        findings.part.notes.append(f"Equal only within the tolerance: {counted(findings.forgiven, 'cell')}{where}.")


def _paired(a: Sequence[Table], b: Sequence[Table]) -> list[Step]:
    if len(a) == len(b) == 1:
        return [Step(0, 0)]
    titles = [[key_of("".join(map(unstamped, table.titles))) for table in side] for side in (a, b)]
    worded: Keys = titles[0], titles[1]
    numbered: Keys = [table.id or 0 for table in a], [table.id or 1 for table in b]

    def score(i: int, j: int) -> float:
        wording = likeness(titles[0][i], titles[1][j])
        headings = grid_of(a[i]).headings == grid_of(b[j]).headings if a[i].id == b[j].id else False
        return wording + headings + 1 if a[i].id == b[j].id else wording * (wording > 0.95)

    return align((len(a), len(b)), [worded, numbered], score, numbered, worded)


def _page(table: Table, repeats: Sequence[Table]) -> str:
    if len(repeats) == 1:
        return ""
    own = [flat(title) for title in table.titles if not all(title in other.titles for other in repeats)]
    return ", ".join(own) or f"part {next(n for n, other in enumerate(repeats, 1) if other is table)}"


def _compare_tables(findings: Findings, a: Table, b: Table) -> None:
    compare_lines(findings, "title", a.titles, b.titles)
    x, y = grid_of(a), grid_of(b)
    if a.no_data and b.no_data and (verdict := of_labels(a.no_data, b.no_data)):
        findings.add(verdict, "no data", "", a.no_data, b.no_data)
    if bool(x.rows) != bool(y.rows):
        said = [counted(len(table.rows), "row") if table.rows else table.no_data for table in (a, b)]
        findings.add(Verdict("value", f"no rows in {'B' if x.rows else 'A'}"), "", "", *said)
    elif bool(a.no_data) != bool(b.no_data):
        findings.add(Verdict("value" if "figure" in (a.kind, b.kind) else "label"), "no data", "", a.no_data, b.no_data)
    elif x.headings or y.headings:
        if _has_a_column_for_headings(x, y) or _has_a_column_for_headings(y, x):
            findings.add(
                Verdict("layout", f"groups have a column in {'A' if x.labels > y.labels else 'B'}, not heading rows")
            )
            x, y = (unfolded(x), y) if x.labels > y.labels else (x, unfolded(y))
        compare_cells(findings, x, y, align_columns(x, y), Laxity())
    compare_lines(findings, "footnote", (*a.footnotes, a.source), (*b.footnotes, b.source))


def _has_a_column_for_headings(grid: Grid, other: Grid) -> bool:
    if not (grid.labels > other.labels > 0 and len(grid.headings) > len(other.headings)):
        return False
    groups = set(map(key_of, grid.column(0))) - {""}
    headings = {key_of(row[other.labels - 1]) for n, row in enumerate(other.rows) if other.is_heading(n)}
    return 3 * len(groups & headings) > len(groups)


def _compare_pictures(findings: Findings, a: Sequence[str], b: Sequence[str]) -> None:
    for step in align((len(a), len(b)), [(a, b)], lambda i, j: 1, (a, b), (a, b)):
        x, y = ("" if n is None else f"SHA-256 {side[n][:16]}" for side, n in ((a, step.a), (b, step.b)))
        pattern = "other bytes; look at both" if x and y else f"picture only in {'A' if x else 'B'}"
        if x != y or step.moved:
            row = f"picture {((step.b if step.a is None else step.a) or 0) + 1}"
            findings.add(Verdict("figure", "picture moved" if x == y else pattern), row, "", x, y)
    if a or b:
        findings.part.extent = f"{findings.part.extent}; pictures, by their bytes".removeprefix("; ")
