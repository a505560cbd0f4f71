"""The steps of a derivation: an extract's subjects, and each variable of a dataset."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Rows, Use
from sdtm2adam.derive.names.catalog import SUBJECT_LEVEL, whole
from sdtm2adam.derive.names.resolve import RECORDS, Expression, Resolver, Step, needs_of
from sdtm2adam.derive.names.where_clauses import where_clause
from sdtm2adam.derive.steps.records import given_by_records
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.tree import Call, FromSource, Name, Own, constant, walk
from sdtm2adam.formats.dataset import ARROW_TYPES, Kind
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, counted, placed
from sdtm2adam.workbook.sheets.datasets import ValueLevel, Variable
from sdtm2adam.workbook.sheets.row import Cell


def subject_step(workspace: Workspace, extract: str, cell: Cell) -> Step:
    place = f"{cell.place}, for {workspace.catalog.title(extract)}"
    expression = Resolver(workspace.catalog, extract, SUBJECT).compile(Cell(cell.text, place))

    def run() -> None:
        frame = workspace.frame(extract)
        subjects = workspace.column(frame, expression, "text")
        missing, nodes = subjects.mask(pc.is_null), list(walk(expression.node))
        # concat() would make an identifier of the other parts. An expression that tests for blanks knows better.
        if not any(isinstance(node, Call) and node.name in ("coalesce", "case", "if") for node in nodes):
            for node in (node for node in nodes if isinstance(node, Own)):
                missing = missing | frame.column(node.variable).mask(pc.is_null)
        if len(blank := np.flatnonzero(missing)):
            where = f"{counted(len(blank), 'record')} (first on {frame.position(blank[0])})"
            raise StudyError.at(
                place, f"the subject's identifier is blank, or part of it, in {where}. Correct the extract."
            )
        frame.columns[SUBJECT], frame.uses[SUBJECT] = subjects, [Use(expression)]

    return Step(place, expression.needs, run)


@dataclass(frozen=True)
class _Level:
    row: ValueLevel
    where: Expression | None
    value: Expression


def variable_step(workspace: Workspace, dataset: str, name: str) -> Step:
    variable = workspace.spec.variables[whole(dataset)][name]
    rows = workspace.spec.value_levels.get((variable.dataset, name), [])
    if variable.faulty or any(row.faulty for row in rows):
        raise Skipped
    # Before problems are collected: a source that is not there is one problem, not one for each variable.
    givens = given_by_records(workspace, dataset, variable)
    levels, default, problems = [], None, Problems()

    def compiled(row: Variable | ValueLevel) -> Expression:
        resolver = Resolver(workspace.catalog, dataset, name, row.codelist or variable.codelist)
        if row.derivation:
            return resolver.compile(row.cell("derivation"))
        if row.assigned:
            return resolver.compile(row.cell("assigned"), constant(row.assigned))
        if row.predecessor:
            return resolver.compile(row.cell("predecessor"))
        return resolver.compile(row.cell("derivation"), Name((name,)))

    def stated(row: Variable | ValueLevel) -> bool:
        return bool(row.derivation or row.assigned or row.predecessor)

    def copyable() -> bool:
        return any(name in workspace.catalog.variables(source) for source in workspace.catalog.sources(dataset))

    for row in rows:
        # A row with a label or a codelist alone documents the variable; it derives nothing.
        if stated(row) or (row.codelist and variable.derivation):
            with problems.collecting():
                where = None
                if row.where:
                    resolver = Resolver(workspace.catalog, dataset, name)
                    with placed(row.at("where")):
                        where = resolver.compile(row.cell("where"), where_clause(workspace.spec, row.where))
                value = row if stated(row) else variable.model_copy(update={"codelist": row.codelist})
                levels.append(_Level(row, where, compiled(value)))
    if stated(variable) or not (givens or any(map(stated, rows))) or copyable():
        with problems.collecting():
            default = compiled(variable)
    elif not any(map(stated, rows)):  # such as DTYPE, which only added records have
        default = Resolver(workspace.catalog, dataset).compile(variable.cell("derivation"), constant(None))
    problems.raise_errors()

    def run() -> None:
        frame, kind = workspace.frame(dataset), variable.kind(workspace.spec.datasets[variable.dataset].level)
        given = [one.values(frame, kind) for one in givens]
        frame.uses[name] = [one.use(frame, rows) for one, (rows, _) in zip(givens, given, strict=True)]
        # What a stage has to warn of, the whole dataset has too.
        with workspace.problems.without_warnings() if dataset != variable.dataset else nullcontext():
            frame.columns[name] = _derive(workspace, frame, variable, kind, given, levels, default)

    expressions = [default, *(e for level in levels for e in (level.where, level.value))]
    needs = ((dataset, RECORDS), *needs_of(*expressions), *(key for one in givens for key in one.needs))
    return Step(default.place if default else variable.at("derivation"), needs, run)


def _derive(
    workspace: Workspace,
    frame: Frame,
    variable: Variable,
    kind: Kind,
    given: list[tuple[Rows, Column]],
    levels: list[_Level],
    default: Expression | None,
) -> Column:
    frame.given_rows[variable.name] = frame.keep(np.concatenate([frame.all_rows[:0], *(rows for rows, _ in given)]))
    derived, owner = frame.all_rows, np.full(frame.size if levels else 0, -1, np.int32)
    if given:
        derived = np.delete(derived, frame.given_rows[variable.name])
    parts: list[tuple[Expression, Rows]] = []
    for index, level in enumerate(levels):
        rows = derived
        if level.row.block:
            rows = rows[_in_block(frame.column(BLOCK).take(rows), level.row.block)]
        rows = frame.keep(workspace.select(frame, level.where, rows))
        if len(twice := rows[owner[rows] >= 0]):
            raise StudyError.at(
                level.row.at("where"),
                f"shares {counted(len(twice), 'record')} (first {frame.describe(twice[0])}) with "
                f"{levels[owner[twice[0]]].row.at('where')}. Make the two conditions exclude each other.",
            )
        owner[rows] = index
        parts.append((level.value, rows))
        frame.uses[variable.name] += [Use(level.where, rows, role="where")] if level.where else []
        frame.uses[variable.name].append(Use(level.value, rows))
    rest = derived[owner[derived] < 0] if levels else derived
    if default:
        parts.append((default, rest))
        frame.uses[variable.name].append(Use(default))
    elif len(rest):
        raise StudyError.at(
            variable.at("derivation"),
            f"no row of ValueLevel covers {counted(len(rest), 'record')} (first {frame.describe(rest[0])}). "
            "Add one, or give a Derivation here for the rest: null leaves them missing.",
        )
    columns, problems = [(frame.all_rows[:0], Column(pa.array([], ARROW_TYPES[kind]))), *given], Problems()
    for expression, rows in parts:
        with problems.collecting():
            _warn_of_absent_columns(workspace, frame, expression, rows)
            columns.append((rows, workspace.column(frame, expression, kind, rows)))
    problems.raise_errors()
    values = Column.assembled(columns, frame.size)
    if kind == "number" and variable.data_type == "integer":
        if len(broken := values.where(lambda x: pc.greater(pc.abs(pc.subtract(x, pc.round(x))), 1e-9))):
            raise StudyError.at(
                variable.at("data_type"),
                f"{as_text(values.at(broken[0]))} ({counted(len(broken), 'record')}, first "
                f"{frame.describe(broken[0])}) is not a whole number. Make the type float, or round() it.",
            )
        return values.mapped(pc.round)
    return values


def _in_block(blocks: Column, name: str) -> Rows:
    return blocks.where(lambda names: pc.equal(pc.utf8_upper(names), name.upper()))


def _warn_of_absent_columns(workspace: Workspace, frame: Frame, expression: Expression, rows: Rows) -> None:
    read = sorted({node.variable for node in walk(expression.node) if isinstance(node, FromSource)})
    # A row that makes a record for a subject, such as for a death, says in Set all that the record has.
    stated = {source for row, source in workspace.catalog.blocks(frame.name) if row.set and source in SUBJECT_LEVEL}
    for origin in (origin for origin in frame.reads if read and origin.source.name not in stated):
        if not any(name in origin.source.columns for name in read) and np.isin(origin.rows, rows).any():
            workspace.problems.warn(
                expression.place,
                f"{workspace.catalog.title(origin.source.name)} has no {' or '.join(read)}, so its records get "
                "nothing from it. Give their block a row in ValueLevel: null, if that is meant.",
            )
