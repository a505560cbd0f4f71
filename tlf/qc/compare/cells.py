"""The differences between the grids of two tables, and the view that shows them in place."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sdtm2adam.comparison.differences import Part, Spot, View
from sdtm2adam.comparison.options import Tolerance
from tlf.qc.compare.alignment import Step
from tlf.qc.compare.columns import heading_differences, name_of
from tlf.qc.compare.grid import Grid
from tlf.qc.compare.rows import Rows, align_rows, is_label, rows_of
from tlf.qc.compare.texts import Verdict, flat, of_row_labels, of_values, prints

_WHOLE, _MOST_SHOWN = 70, 300


@dataclass
class Findings:
    """Where the differences of one table go."""

    part: Part
    tolerance: Tolerance
    page: str = ""  # tells it from the other tables of its output
    forgiven: int = 0

    def add(self, verdict: Verdict, row: str = "", column: str = "", a: str = "", b: str = "") -> int | None:
        if not verdict.kind:
            self.forgiven += 1
            return None
        row = " / ".join(filter(None, [self.page, row]))
        return self.part.differences.add(
            verdict.kind, verdict.pattern, row=row, column=column, a=flat(a), b=flat(b), difference=verdict.difference
        )


@dataclass(frozen=True)
class Laxity:
    """What a dataset of cells cannot say, and a document can."""

    looks: bool = False  # headings, indents and the order of columns
    order: bool = False  # of rows that are known by their labels
    unrounded: tuple[frozenset[int], frozenset[int]] = (frozenset(), frozenset())  # each side's numeric columns


@dataclass
class _Table:
    findings: Findings
    a: Rows
    b: Rows
    columns: Sequence[Step]
    laxity: Laxity
    indents: bool = False  # whether they are compared row by row
    names: list[str] = field(default_factory=list)
    reported: dict[int, tuple[str, str]] = field(default_factory=dict)  # the last difference in each column


def compare_cells(findings: Findings, a: Grid, b: Grid, columns: Sequence[Step], laxity: Laxity) -> None:
    shared = [(step.a, step.b) for step in columns if step.a is not None and step.b is not None]
    table = _Table(findings, *rows_of(a, b, shared), columns, laxity)
    table.names = [name_of(b, step.b or 0) if step.a is None else name_of(a, step.a) for step in columns]
    before = findings.part.differences.count
    header = _headings(table)
    indented = [sum(map(bool, grid.indents)) for grid in (a, b)]
    if not laxity.looks and not min(indented) and max(indented) > 1:
        findings.add(Verdict("layout", f"rows are indented only in {'A' if indented[0] else 'B'}"))
    else:
        table.indents = not laxity.looks
    body = [_row(table, step) for step in align_rows(table.a, table.b)] if shared else []
    if findings.part.differences.count > before:
        findings.part.views.append(_view(table, header, body))


def _both(a: str, b: str) -> str:
    return f"{flat(a) or '(blank)'} → {flat(b) or '(blank)'}"


def _alone(step: Step, noun: str, holds_values: bool) -> Verdict:
    """Missing numbers are never a mere matter of layout."""
    return Verdict("value" if holds_values else "layout", f"{noun} only in {'B' if step.a is None else 'A'}")


def _headings(table: _Table) -> list[Spot]:
    add, a, b = table.findings.add, table.a.grid, table.b.grid
    spots: list[Spot] = []
    seen: dict[tuple[str, str], int | None] = {}
    for step, name in zip(table.columns, table.names, strict=True):
        grid, own = (b, step.b or 0) if step.a is None else (a, step.a)
        text, number = flat(" ".join(grid.headings[own])), None
        if step.a is None or step.b is None:
            verdict = _alone(step, "column", own >= grid.labels and any(grid.column(own)))
            text, number = f"{text} ({verdict.pattern})", add(verdict, column=name)
        elif not table.laxity.looks:
            if step.moved:
                text += " (moved)"
                number = add(
                    Verdict("layout", "column moved"), "", name, f"column {step.a + 1}", f"column {step.b + 1}"
                )
            # A spanning heading stands over several columns, and differs once.
            earlier, seen = seen, {}
            for x, y, verdict in heading_differences(a.headings[step.a], b.headings[step.b]):
                spans = (x,) != a.headings[step.a][-1:] and (x, y) in earlier
                number = seen[x, y] = earlier[x, y] if spans else add(verdict, "heading", name, x, y)
                text = _both(" ".join(a.headings[step.a]), " ".join(b.headings[step.b]))
        spots.append(Spot(text, number))
    return spots


def _row(table: _Table, step: Step) -> list[Spot]:
    add, a, b = table.findings.add, table.a, table.b
    if step.a is None or step.b is None:
        side, row = (b, step.b or 0) if step.a is None else (a, step.a)
        verdict, whole = _alone(step, "row", not side.grid.is_heading(row)), " | ".join(side.grid.rows[row]).strip(" |")
        number = add(verdict, side.name(row), "", *(("", whole) if step.a is None else (whole, "")))
        own = [column.b if step.a is None else column.a for column in table.columns]
        texts = ["" if n is None else flat(side.grid.rows[row][n]) for n in own]
        return [Spot(text, number) for text in (verdict.pattern.removeprefix("row "), *texts)]
    i, j, first = step.a, step.b, Spot(str(step.a + 1))
    if step.moved and not (table.laxity.order and a.paths[i] == b.paths[j] and a.is_known_by_labels(i)):
        # Under another heading, its numbers say something else.
        away = a.paths[i] != b.paths[j]
        verdict = Verdict("value", "row moved to another group") if away else Verdict("layout", "row moved")
        first = Spot(f"{i + 1} → {j + 1}", add(verdict, a.name(i), "", f"row {i + 1}", f"row {j + 1}"))
    # Levels are ranks within a document, so one odd row shifts them; depths change under a dropped heading.
    elif table.indents and a.grid.indents[i] != b.grid.indents[j] and _depth(a, i) != _depth(b, j):
        levels = f"level {_depth(a, i)}", f"level {_depth(b, j)}"
        first = Spot(f"{i + 1}, indent", add(Verdict("layout", "indent"), a.name(i), "", *levels))
    return [first, *(_cell(table, n, i, j) for n in range(len(table.columns)))]


def _depth(rows: Rows, row: int) -> int:
    return len(rows.above[row]) if rows.grid.indents[row] else 0


def _cell(table: _Table, index: int, i: int, j: int) -> Spot:
    a, b, column = table.a, table.b, table.columns[index]
    if column.a is None or column.b is None:
        return Spot(flat(b.grid.rows[j][column.b or 0] if column.a is None else a.grid.rows[i][column.a]))
    x, y, printed = a.full[i][column.a], b.full[j][column.b], (a.grid.rows[i][column.a], b.grid.rows[j][column.b])
    indent = "  " * a.grid.indents[i] * (column.a == a.grid.labels - 1)
    last, table.reported[index] = table.reported.get(index), (x, y)
    # A group's value that was filled in has been reported where it is printed.
    if x == y or (printed != (x, y) and last == (x, y)):
        return Spot(indent + flat(printed[0]))
    if is_label(a.grid, b.grid, column.a, column.b):
        verdict = of_row_labels(x, y)
    elif (column.a in table.laxity.unrounded[0] and prints(y, x)) or (
        column.b in table.laxity.unrounded[1] and prints(x, y)
    ):
        verdict = None
    else:
        verdict = of_values(x, y, table.findings.tolerance)
    number = table.findings.add(verdict, a.name(i), table.names[index], x, y) if verdict else None
    return Spot(indent + (flat(printed[0]) if number is None else _both(x, y)), number)


def _view(table: _Table, header: list[Spot], body: list[list[Spot]]) -> View:
    shown, note = list(range(len(body))), "Where the sides differ, a cell reads A → B."
    if len(body) > _WHOLE:
        marked = [n for n, row in enumerate(body) if any(spot.difference is not None for spot in row)]
        near = sorted({m for n in marked for m in (n - 1, n, n + 1) if 0 <= m < len(body)})
        shown = near[:_MOST_SHOWN] or shown[:5]
        note += f" Only {len(shown):,} of the {len(body):,} rows are shown: "
        note += f"{'the first of ' * (len(near) > _MOST_SHOWN)}those that differ, and their neighbours."
    top = [(Spot("heading"), *header)] if any(spot.text for spot in header) else []
    marks = any(spot.difference is not None for spot in header)
    return View(
        table.findings.page or "cells",
        ("Row", *(table.names if marks or not top else [spot.text for spot in header])),
        (*top * marks, *(tuple(body[n]) for n in shown)),
        1 + max(table.a.grid.labels, 1),
        note,
    )
