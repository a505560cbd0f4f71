"""Compares a document with a dataset of its cells, as a QC programmer makes one."""

import re
from dataclasses import replace

from sdtm2adam.comparison.differences import ComparedItem, Differences
from sdtm2adam.comparison.options import QcOptions
from sdtm2adam.comparison.sides import Side
from sdtm2adam.runtime.problems import Invalid, counted, first_few
from tlf.qc.compare.alignment import Pairing
from tlf.qc.compare.cells import Allowances, compare_cells
from tlf.qc.compare.columns import column_name
from tlf.qc.compare.difference_log import DifferenceLog
from tlf.qc.compare.documents import ComparedDocument
from tlf.qc.compare.grid import OutputGrid, Texts, grid_of, heading_row
from tlf.qc.compare.qc_layouts import QcVariable, sorted_by, transposed, variables_of
from tlf.qc.compare.qc_roles import VariableRoles, assign_roles
from tlf.qc.compare.texts import Discrepancy, subject_counts, text_key

_INDENTING = re.compile("indent|level|lvl", re.IGNORECASE)


def compare_with_dataset(
    name: str, document: ComparedDocument, dataset: Side, options: QcOptions, dataset_is_a: bool
) -> ComparedItem:
    """Compares the document with each way of reading the dataset, and returns the one with the fewest differences."""
    grid = _single_grid(document)
    excluded = {variable.upper() for variable in options.exclude}
    variables = [
        variable for variable in variables_of(dataset, options.missing) if variable.name.upper() not in excluded
    ]
    if not variables:
        raise Invalid("the dataset has no variables to compare.")
    shapes = []  # each with whether the dataset has a record for each cell
    if wide := transposed(variables):
        shapes.append((wide, True))
    if not wide or not grid.label_columns:  # a listing may have columns called ARM and VALUE, too
        shapes.append((variables, False))
    attempts = []
    for shape, by_cell in shapes:
        attempts.append(_compare_shape(name, grid, shape, options, dataset_is_a, by_cell))
        # PROC REPORT sorts by the ordering variables, so the dataset itself need not be sorted.
        keys = [variable for variable in shape if variable.is_ordering and not _INDENTING.search(variable.name)]
        if keys and (in_order := sorted_by(shape, keys)) != shape:
            item = _compare_shape(name, grid, in_order, options, dataset_is_a, by_cell)
            item.notes.append(f"The records were sorted by {', '.join(key.name for key in keys)}.")
            attempts.append(item)
    return min(attempts, key=lambda item: item.differences.count + sum(item.differences.ignored.values()))


def _single_grid(document: ComparedDocument) -> OutputGrid:
    """Returns the document's one output, with its repeats one under another."""
    ids = list(dict.fromkeys(table.id for table in document.tables))
    if len(ids) > 1:
        raise Invalid(
            f"the document holds several outputs ({first_few(ids)}), and a dataset is of one. Name that one's file."
        )
    grids = [grid_of(table) for table in document.tables if table.columns]
    if not grids:
        raise Invalid("the document has no cells to compare with a dataset. A figure compares only with a figure.")
    grids = [grid for grid in grids if grid.rows] or grids[:1]
    if len({len(grid.headings) for grid in grids}) > 1:
        raise Invalid("the document's tables have different columns, so one dataset cannot hold their cells.")
    rows = tuple(row for grid in grids for row in grid.rows)
    indents = tuple(indent for grid in grids for indent in grid.indents)
    return replace(grids[0], rows=rows, indents=indents)


def _compare_shape(
    name: str, document: OutputGrid, variables: list[QcVariable], options: QcOptions, dataset_is_a: bool, by_cell: bool
) -> ComparedItem:
    """Compares the document with variables that have a record for each row. Its notes say how they were read."""
    item = ComparedItem(name, Differences(options.ignore))
    log = DifferenceLog(item, options.tolerance)
    roles = assign_roles(document, variables)
    printed = [*roles.columns.values(), *roles.extra]
    dataset = _dataset_grid(document, roles, printed, by_cell)
    item.notes.append("A dataset has no titles, footnotes, column headings or indents: they were not compared.")
    mapping = [f"{variable.name} is {column_name(document, column)}" for column, variable in roles.columns.items()]
    item.notes.append(f"Read as one record for each {'cell' if by_cell else 'row'}: {'; '.join(mapping)}.")
    if roles.unused:
        item.notes.append(f"Left aside, as no cells: {', '.join(variable.name for variable in roles.unused)}.")
    if all(any(row[dataset.label_columns : len(roles.columns)]) for row in dataset.rows):
        document = _without_heading_rows(document, item)
    columns = _pair_columns(document, roles, item)
    _compare_subject_counts(log, document, roles, dataset_is_a)
    unrounded = frozenset(index for index, variable in enumerate(printed) if variable.numeric)
    allowances = Allowances(layout=True, row_order=by_cell)
    if dataset_is_a:
        columns = [Pairing(pairing.b, pairing.a) for pairing in columns]
        compare_cells(log, dataset, document, columns, replace(allowances, unrounded_a=unrounded))
    else:
        compare_cells(log, document, dataset, columns, replace(allowances, unrounded_b=unrounded))
    item.extent = f"rows {len(document.rows):,} in the document, {len(dataset.rows):,} in the dataset"
    log.note_tolerated()
    return item


def _without_heading_rows(document: OutputGrid, item: ComparedItem) -> OutputGrid:
    rows = tuple(row for index, row in enumerate(document.rows) if not document.is_heading(index))
    dropped = len(document.rows) - len(rows)
    if not dropped:
        return document
    item.notes.append(f"Not compared, since the dataset has none: {counted(dropped, 'heading row')}.")
    return replace(document, rows=rows, indents=(0,) * len(rows))


def _pair_columns(document: OutputGrid, roles: VariableRoles, item: ComparedItem) -> list[Pairing]:
    """Pairs the document's columns, as A, with those of the dataset's grid. Labels that it lacks are only noted."""
    in_dataset = {column: index for index, column in enumerate(roles.columns)}
    lacking = [column for column in range(document.label_columns) if column not in in_dataset]
    if lacking:
        names = first_few(column_name(document, column) for column in lacking)
        item.notes.append(f"Not compared, since the dataset lacks them: the labels in {names}.")
    columns = [column for column in range(len(document.headings)) if column not in lacking]
    pairings = [Pairing(column, in_dataset.get(column)) for column in columns]
    return pairings + [Pairing(None, len(in_dataset) + index) for index in range(len(roles.extra))]


def _compare_subject_counts(log: DifferenceLog, document: OutputGrid, roles: VariableRoles, dataset_is_a: bool) -> None:
    """Compares an (N=86) in a variable's name or label with that in its column's heading."""
    for column, variable in roles.columns.items():
        heading, label = " ".join(document.headings[column]), f"{variable.name} {variable.label}"
        in_heading, in_label = set(subject_counts(heading)), set(subject_counts(label))
        if in_heading and not in_label <= in_heading:
            a, b = (label, heading) if dataset_is_a else (heading, label)
            log.add(Discrepancy("value", "the number of subjects"), "heading", column_name(document, column), a, b)


def _dataset_grid(document: OutputGrid, roles: VariableRoles, printed: list[QcVariable], by_cell: bool) -> OutputGrid:
    """Lays the dataset out as the document is: `printed` as its columns, and its groups' values as heading rows."""
    label_columns = sum(column < document.label_columns for column in roles.columns)
    label_column = label_columns - 1
    document_headings = set(map(text_key, document.heading_row_labels()))
    records = list(range(len(printed[0].texts))) if printed else []
    if by_cell:  # its records may come in any order, so each group's are brought together
        records.sort(key=lambda record: [group.texts.index(group.texts[record]) for group in roles.groups])
    rows: list[Texts] = []
    indents: list[int] = []
    last_path: list[str] = []
    for record in records:
        cells = [variable.texts[record].strip() for variable in printed]
        path = [group.texts[record].strip() for group in roles.groups]
        if label_columns:
            # The record of a body system has no term, and is labelled by its own name.
            if not cells[label_column] and any(cells[label_columns:]):
                cells[label_column] = next((text for text in reversed(path) if text), "")
            for depth, text in enumerate(path):
                starts_group = path[: depth + 1] != last_path[: depth + 1]
                if starts_group and text_key(text) in document_headings and text != cells[label_column]:
                    rows.append(heading_row(text, label_column, len(printed)))
                    indents.append(depth)
        if any(cells):
            groups_above = sum(text not in ("", cells[label_column]) for text in path)
            label = printed[label_column].texts[record] if label_columns else ""
            leading_blanks = len(label) - len(label.lstrip())
            rows.append(tuple(cells))
            indents.append(groups_above or leading_blanks)
            last_path = path
    headings = [document.headings[column] for column in roles.columns]
    headings += [(variable.label or variable.name,) for variable in roles.extra]
    return OutputGrid(tuple(headings), tuple(rows), tuple(indents), label_columns)
