"""Compares a document with a dataset of its cells, as a QC programmer makes one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdtm2adam.comparison.differences import Differences, Part
from sdtm2adam.comparison.options import Rules
from sdtm2adam.comparison.sides import Side
from sdtm2adam.runtime.problems import Invalid, counted, some
from tlf.qc.compare.alignment import Keys, Step, align
from tlf.qc.compare.cells import Findings, Laxity, compare_cells
from tlf.qc.compare.columns import name_of, overlap
from tlf.qc.compare.documents import Document, note_forgiven
from tlf.qc.compare.grid import Grid, grid_of
from tlf.qc.compare.qc_layouts import Variable, sorted_by, variables_of, widened
from tlf.qc.compare.texts import Verdict, counts_in, key_of, uncounted


@dataclass(frozen=True)
class _Roles:
    columns: dict[int, Variable]  # by the document's column
    sections: list[Variable]  # whose values the document prints as heading rows
    extra: list[Variable]  # cells that the document lacks
    aside: list[Variable]


def compare_with_dataset(name: str, document: Document, side: Side, rules: Rules, dataset_first: bool) -> Part:
    grid, variables = _one_grid(document), variables_of(side, rules.missing)
    variables = [v for v in variables if v.name.upper() not in map(str.upper, rules.exclude)]
    if not variables:
        raise Invalid("the dataset has no variables to compare.")
    shapes = [(variables, False)] + ([(wide, True)] if (wide := widened(variables)) else [])
    tries = []
    for shape, by_cell in reversed(shapes):
        tries.append(_compared(name, grid, shape, rules, dataset_first, by_cell))
        # PROC REPORT sorts by the ordering variables, so the dataset itself need not be sorted.
        keys = [v for v in shape if v.orders and not re.search("indent|level|lvl", v.name, re.IGNORECASE)]
        if keys and (ordered := sorted_by(shape, keys)) != shape:
            tries.append(_compared(name, grid, ordered, rules, dataset_first, by_cell))
            tries[-1].notes.append(f"The records were sorted by {', '.join(key.name for key in keys)}.")
        # A listing may have columns called ARM and VALUE, too.
        if grid.labels:
            break
    return min(tries, key=lambda part: part.differences.count + sum(part.differences.left_out.values()))


def _one_grid(document: Document) -> Grid:
    """An output's repeats stand one under another."""
    if len(ids := list(dict.fromkeys(table.id for table in document.tables))) > 1:
        raise Invalid(
            f"the document holds several outputs ({some(ids)}), and a dataset is of one. Name that one's file."
        )
    grids = [grid_of(table) for table in document.tables if table.columns]
    if not grids:
        raise Invalid("the document has no cells to compare with a dataset. A figure compares only with a figure.")
    grids = [grid for grid in grids if grid.rows] or grids[:1]
    if len({len(grid.headings) for grid in grids}) > 1:
        raise Invalid("the document's tables have different columns, so one dataset cannot hold their cells.")
    rows, indents = (row for grid in grids for row in grid.rows), (n for grid in grids for n in grid.indents)
    return replace(grids[0], rows=tuple(rows), indents=tuple(indents))


def _compared(name: str, grid: Grid, variables: list[Variable], rules: Rules, flipped: bool, by_cell: bool) -> Part:
    findings = Findings(part := Part(name, Differences(rules.ignore)), rules.tolerance)
    roles = _roles(grid, variables)
    used = [*(roles.columns[n] for n in sorted(roles.columns)), *roles.extra]
    theirs = _grid(grid, roles, used, by_cell)
    part.notes.append("A dataset has no titles, footnotes, column headings or indents: they were not compared.")
    mapped = (f"{v.name} is {name_of(grid, n)}" for n, v in sorted(roles.columns.items()))
    part.notes.append(f"Read as one record for each {'cell' if by_cell else 'row'}: {'; '.join(mapped)}.")
    if roles.aside:
        part.notes.append(f"Left aside, as no cells: {', '.join(v.name for v in roles.aside)}.")
    values = [n for n, column in enumerate(sorted(roles.columns)) if column >= grid.labels]
    if all(any(row[n] for n in values) for row in theirs.rows):
        kept = [n for n in range(len(grid.rows)) if not grid.is_heading(n)]
        if len(kept) < len(grid.rows):
            count = counted(len(grid.rows) - len(kept), "heading row")
            part.notes.append(f"Not compared, since the dataset has none: {count}.")
            grid = replace(grid.with_rows(kept), indents=(0,) * len(kept))
    at = {column: n for n, column in enumerate(sorted(roles.columns))}
    steps = [Step(n, at.get(n)) for n in range(len(grid.headings))] + [Step(None, n) for n in range(len(at), len(used))]
    if unlabelled := [step for step in steps[: grid.labels] if step.b is None]:
        lacking = some(name_of(grid, step.a or 0) for step in unlabelled)
        part.notes.append(f"Not compared, since the dataset lacks them: the labels in {lacking}.")
        steps = [step for step in steps if step not in unlabelled]
    for n, variable in sorted(roles.columns.items()):
        texts = " ".join(grid.headings[n]), f"{variable.name} {variable.label}"
        if all(map(counts_in, texts)) and not set(counts_in(texts[1])) <= set(counts_in(texts[0])):
            findings.add(
                Verdict("value", "the number of subjects"), "heading", name_of(grid, n), *texts[:: -1 if flipped else 1]
            )
    numeric, none = frozenset(n for n, variable in enumerate(used) if variable.numeric), frozenset[int]()
    if flipped:
        compare_cells(findings, theirs, grid, [Step(s.b, s.a) for s in steps], Laxity(True, by_cell, (numeric, none)))
    else:
        compare_cells(findings, grid, theirs, steps, Laxity(True, by_cell, (none, numeric)))
    part.extent = f"rows {len(grid.rows):,} in the document, {len(theirs.rows):,} in the dataset"
    note_forgiven(findings)
    return part


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", uncounted(text).casefold())


def _roles(grid: Grid, variables: Sequence[Variable]) -> _Roles:
    columns = _by_heading(grid, variables)
    rest = [v for v in variables if v not in columns.values() and not v.orders]
    numbered = sorted((v for v in rest if v.position is not None), key=lambda v: v.position or 0)
    named = [v for v in rest if v.position is None]
    for n in reversed(range(grid.labels)):
        shares = [_share(v, grid.column(n)) for v in named + numbered[: grid.labels]]
        if n not in columns and any(shares):
            columns[n] = chosen = (named + numbered)[shares.index(max(shares))]
            (named if chosen in named else numbered).remove(chosen)
    free = [n for n in range(grid.labels, len(grid.headings)) if n not in columns]
    if grid.labels and grid.labels - 1 not in columns and len(named + numbered) > len(free):
        columns[grid.labels - 1] = named.pop(0) if named else numbered.pop(0)
    labels = [text for n in range(grid.labels) for text in grid.column(n)]
    sections = [v for v in named if 2 * _share(v, labels) > len(set(v.texts) - {""})]
    named = [v for v in named if v not in sections]
    if numbered and len(numbered) >= len(free):
        later = (v for v in named if rest.index(v) > rest.index(numbered[-1]))
        cells = numbered + [
            v for v in later if all(re.match(r"\W*(\d|$|N[AE]$)", text) for text in v.texts) and any(v.texts)
        ]
    elif not grid.labels:
        cells = [v for v in rest if v in named + numbered]
    elif numbered:  # and after them, such as PVAL
        cells = numbered + [v for v in named if rest.index(v) > rest.index(numbered[0])]
    else:
        cells = [v for v in named if len(named) <= len(free) or any(re.match(r"\W*\d", text) for text in v.texts)]
    aside = [v for v in variables if v not in (*columns.values(), *sections, *cells)]

    # The order is kept, and never chosen by the values: that would hide two arms that are swapped.
    def score(i: int, j: int) -> float:
        return 0.01 + overlap(grid.column(free[i]), list(cells[j].texts))

    apart: Keys = [0] * len(free), [1] * len(cells)
    steps = align((len(free), len(cells)), [], (lambda i, j: 1) if len(free) == len(cells) else score, apart, apart)
    columns |= {free[step.a]: cells[step.b] for step in steps if step.a is not None and step.b is not None}
    return _Roles(columns, sections, [cells[step.b or 0] for step in steps if step.a is None], aside)


def _share(variable: Variable, labels: Sequence[str]) -> int:
    return len(set(map(key_of, variable.texts)) & set(map(key_of, labels)) - {""})


def _by_heading(grid: Grid, variables: Sequence[Variable]) -> dict[int, Variable]:
    """Variables whose name or label is one column's heading, or else a part of only one."""
    headings = [_words(" ".join(stack)) for stack in grid.headings]
    found: dict[int, Variable] = {}
    for whole in (True, False):
        for variable in variables:
            names = [words for words in (_words(variable.name), _words(variable.label)) if words]
            fits = [
                n
                for n, heading in enumerate(headings)
                if any("".join(words) == "".join(heading) if whole else set(words) <= set(heading) for words in names)
                and n not in found
                and (whole or (n >= grid.labels and not variable.orders and variable.position is None))
            ]
            if len(fits) == 1 and variable not in found.values():
                found[fits[0]] = variable
    return found


def _grid(document: Grid, roles: _Roles, used: Sequence[Variable], by_cell: bool) -> Grid:
    labels = sum(n < document.labels for n in roles.columns)
    printed = {
        key_of(document.rows[n][document.labels - 1]) for n in range(len(document.rows)) if document.is_heading(n)
    }
    rows: list[tuple[str, ...]] = []
    indents: list[int] = []
    last: list[str] = []
    records = list(range(len(used[0].texts) if used else 0))
    if by_cell:  # which may come in any order
        records.sort(key=lambda n: [v.texts.index(v.texts[n]) for v in roles.sections])
    for n in records:
        cells, path = [variable.texts[n].strip() for variable in used], [v.texts[n].strip() for v in roles.sections]
        if labels:
            # The record of a body system has no term, and is labelled by its own name.
            cells[labels - 1] = cells[labels - 1] or next(filter(None, reversed(path)), "") * any(cells[labels:])
            for depth, text in enumerate(path):
                if path[: depth + 1] != last[: depth + 1] and key_of(text) in printed and text != cells[labels - 1]:
                    rows.append((*[""] * (labels - 1), text, *[""] * (len(used) - labels)))
                    indents.append(depth)
        if any(cells):
            label = used[labels - 1].texts[n] if labels else ""
            rows.append(tuple(cells))
            indents.append(
                sum(text not in ("", cells[labels - 1]) for text in path) or len(label) - len(label.lstrip())
            )
            last = path
    headings = [document.headings[n] for n in sorted(roles.columns)] + [(v.label or v.name,) for v in roles.extra]
    return Grid(tuple(headings), tuple(rows), tuple(indents), labels)
