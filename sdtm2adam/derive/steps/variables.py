"""The steps that derive a variable: an extract's USUBJID, and each variable of a dataset."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import SUBJECT, ExpressionUse, Frame
from sdtm2adam.derive.expression import Expression
from sdtm2adam.derive.names.catalog import SUBJECT_LEVEL, Catalog, whole_dataset
from sdtm2adam.derive.names.resolve import RECORDS, DerivationStep, Resolver, needs_of
from sdtm2adam.derive.names.where_clauses import where_clause
from sdtm2adam.derive.steps.preset_values import preset_values
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.tree import Call, Name, OwnVariable, SourceVariable, constant, walk
from sdtm2adam.formats.dataset import ARROW_TYPES, Kind
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, counted, errors_at
from sdtm2adam.workbook.sheets.datasets import ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.row import SheetCell

_BINARY_ERROR = 1e-9  # how far an integer variable's value may lie from a whole number


def subject_step(workspace: Workspace, extract: str, cell: SheetCell) -> DerivationStep:
    """Plans the step that gives an extract its USUBJID by that cell. A blank one, or a blank part, is an error."""
    place = f"{cell.place}, for {workspace.catalog.title(extract)}"
    expression = Resolver(workspace.catalog, extract, SUBJECT).compile(SheetCell(cell.text, place))

    def run() -> None:
        frame = workspace.frame(extract)
        subjects = workspace.column(frame, expression, "text")
        missing, nodes = subjects.mask(pc.is_null), list(walk(expression.node))
        # concat() would make an identifier of the other parts. An expression that tests for blanks knows better.
        if not any(isinstance(node, Call) and node.name in ("coalesce", "case", "if") for node in nodes):
            for node in nodes:
                if isinstance(node, OwnVariable):
                    missing = missing | frame.column(node.variable).mask(pc.is_null)
        blank = np.flatnonzero(missing)
        if len(blank):
            records = f"{counted(len(blank), 'record')} (first on {frame.position(blank[0])})"
            raise StudyError.at(
                place, f"the subject's identifier is blank, or part of it, in {records}. Correct the extract."
            )
        frame.columns[SUBJECT] = subjects
        frame.uses[SUBJECT] = [ExpressionUse(expression)]

    return DerivationStep(place, expression.needs, run)


@dataclass(frozen=True)
class _ValueLevelRule:
    """A row of ValueLevel that derives the variable for some records."""

    row: ValueLevel
    where: Expression | None
    value: Expression


def variable_step(workspace: Workspace, dataset: str, name: str) -> DerivationStep:
    """Plans the step that derives one variable of a dataset or a stage.

    A record's value comes from Records if that presets it, else from the row of ValueLevel that covers it, else from
    the row of Variables.
    """
    catalog = workspace.catalog
    variable = workspace.spec.variables[whole_dataset(dataset)][name]
    value_levels = workspace.spec.value_levels.get((variable.dataset, name), [])
    if variable.faulty or any(row.faulty for row in value_levels):
        raise Skipped
    # Before problems are collected: a source that is not there is one problem, not one for each variable.
    presets = preset_values(workspace, dataset, variable)
    rules, default, problems = [], None, Problems()
    for row in value_levels:
        # A row with a label or a codelist alone derives nothing, unless the variable's Derivation can use its codelist.
        if _states_value(row) or (row.codelist and variable.derivation):
            with problems.collecting():
                rules.append(_value_level_rule(catalog, dataset, variable, row))
    by_value_levels = any(map(_states_value, value_levels))
    if _states_value(variable) or not (presets or by_value_levels) or _is_in_a_source(catalog, dataset, name):
        with problems.collecting():
            default = _value_expression(catalog, dataset, variable, variable)
    elif not by_value_levels:  # such as DTYPE, which only added records have
        default = Resolver(catalog, dataset).compile(variable.cell("derivation"), constant(None))
    problems.raise_errors()

    def run() -> None:
        frame, kind = workspace.frame(dataset), variable.kind(workspace.spec.datasets[variable.dataset].level)
        parts = [preset.values(frame, kind) for preset in presets]
        frame.uses[name] = [preset.use(frame, rows) for preset, (rows, _) in zip(presets, parts, strict=True)]
        frame.preset_rows[name] = frame.store(np.concatenate([frame.all_rows[:0], *(rows for rows, _ in parts)]))
        # What a stage has to warn of, the whole dataset has too.
        is_stage = dataset != variable.dataset
        with workspace.problems.without_warnings() if is_stage else nullcontext():
            shares = _share_out(workspace, frame, variable, rules, default)
            values = _assembled(workspace, frame, kind, parts, shares)
        is_integer = kind == "number" and variable.data_type == "integer"
        frame.columns[name] = _whole_numbers(frame, variable, values) if is_integer else values

    needs = [(dataset, RECORDS), *needs_of(default)]
    for rule in rules:
        needs += needs_of(rule.where, rule.value)
    for preset in presets:
        needs += preset.needs
    return DerivationStep(default.place if default else variable.at("derivation"), tuple(needs), run)


def _states_value(row: VariableRow | ValueLevel) -> bool:
    return bool(row.derivation or row.assigned or row.predecessor)


def _is_in_a_source(catalog: Catalog, dataset: str, name: str) -> bool:
    return any(name in catalog.variables(source) for source in catalog.sources(dataset))


def _value_expression(
    catalog: Catalog, dataset: str, variable: VariableRow, row: VariableRow | ValueLevel
) -> Expression:
    """Resolves the row's Derivation, else its Assigned Value, else its Predecessor, else a copy from the source."""
    resolver = Resolver(catalog, dataset, variable.name, row.codelist or variable.codelist)
    if row.derivation:
        return resolver.compile(row.cell("derivation"))
    if row.assigned:
        return resolver.compile(row.cell("assigned"), constant(row.assigned))
    if row.predecessor:
        return resolver.compile(row.cell("predecessor"))
    return resolver.compile(row.cell("derivation"), Name((variable.name,)))


def _value_level_rule(catalog: Catalog, dataset: str, variable: VariableRow, row: ValueLevel) -> _ValueLevelRule:
    where = None
    if row.where:
        resolver = Resolver(catalog, dataset, variable.name)
        with errors_at(row.at("where")):
            where = resolver.compile(row.cell("where"), where_clause(catalog.spec, row.where))
    value_row = row if _states_value(row) else variable.model_copy(update={"codelist": row.codelist})
    return _ValueLevelRule(row, where, _value_expression(catalog, dataset, variable, value_row))


def _share_out(
    workspace: Workspace, frame: Frame, variable: VariableRow, rules: list[_ValueLevelRule], default: Expression | None
) -> list[tuple[Expression, Rows]]:
    """Shares the records that are not preset among the expressions, and notes that in the frame's uses.

    It is an error if two rows of ValueLevel cover a record, or if nothing does.
    """
    preset_rows, uses = frame.preset_rows[variable.name], frame.uses[variable.name]
    to_derive = np.delete(frame.all_rows, preset_rows) if len(preset_rows) else frame.all_rows
    rule_of_record = np.full(frame.size if rules else 0, -1, np.int32)
    shares: list[tuple[Expression, Rows]] = []
    for index, rule in enumerate(rules):
        rows = to_derive
        if rule.row.block:
            rows = rows[_in_block(frame.column(BLOCK).take(rows), rule.row.block)]
        rows = frame.store(workspace.select(frame, rule.where, rows))
        covered_twice = rows[rule_of_record[rows] >= 0]
        if len(covered_twice):
            earlier_rule = rules[rule_of_record[covered_twice[0]]]
            raise StudyError.at(
                rule.row.at("where"),
                f"shares {frame.count_and_first(covered_twice)} with {earlier_rule.row.at('where')}. "
                "Make the two conditions exclude each other.",
            )
        rule_of_record[rows] = index
        shares.append((rule.value, rows))
        if rule.where:
            uses.append(ExpressionUse(rule.where, rows, role="where"))
        uses.append(ExpressionUse(rule.value, rows))
    rest = to_derive[rule_of_record[to_derive] < 0] if rules else to_derive
    if default:
        shares.append((default, rest))
        uses.append(ExpressionUse(default))
    elif len(rest):
        raise StudyError.at(
            variable.at("derivation"),
            f"no row of ValueLevel covers {frame.count_and_first(rest)}. "
            "Add one, or give a Derivation here for the rest: null leaves them missing.",
        )
    return shares


def _in_block(blocks: CodedColumn, name: str) -> Rows:
    return blocks.where(lambda names: pc.equal(pc.utf8_upper(names), name.upper()))


def _assembled(
    workspace: Workspace,
    frame: Frame,
    kind: Kind,
    preset_parts: list[tuple[Rows, CodedColumn]],
    shares: list[tuple[Expression, Rows]],
) -> CodedColumn:
    """Evaluates each expression for its records, and joins the results and the preset values into one column."""
    # The empty part gives the column its type.
    parts, problems = [(frame.all_rows[:0], CodedColumn(pa.array([], ARROW_TYPES[kind]))), *preset_parts], Problems()
    for expression, rows in shares:
        with problems.collecting():
            _warn_of_absent_columns(workspace, frame, expression, rows)
            parts.append((rows, workspace.column(frame, expression, kind, rows)))
    problems.raise_errors()
    return CodedColumn.assembled(parts, frame.size)


def _whole_numbers(frame: Frame, variable: VariableRow, values: CodedColumn) -> CodedColumn:
    """Rounds away the binary error of an integer variable. A true fraction is an error."""
    fractions = values.where(lambda x: pc.greater(pc.abs(pc.subtract(x, pc.round(x))), _BINARY_ERROR))
    if len(fractions):
        raise StudyError.at(
            variable.at("data_type"),
            f"{as_text(values.at(fractions[0]))} ({counted(len(fractions), 'record')}, first "
            f"{frame.describe(fractions[0])}) is not a whole number. Make the type float, or round() it.",
        )
    return values.mapped(pc.round)


def _warn_of_absent_columns(workspace: Workspace, frame: Frame, expression: Expression, rows: Rows) -> None:
    """Warns if some of the records come from a source that has none of the source variables in the expression."""
    names = sorted({node.variable for node in walk(expression.node) if isinstance(node, SourceVariable)})
    # A row that makes a record for a subject, such as for a death, says in Set all that the record has.
    exempt = {source for row, source in workspace.catalog.blocks(frame.name) if row.set and source in SUBJECT_LEVEL}
    if not names:
        return
    for origin in frame.read_origins:
        if origin.source.name in exempt or any(name in origin.source.columns for name in names):
            continue
        if np.isin(origin.rows, rows).any():
            workspace.problems.warn(
                expression.place,
                f"{workspace.catalog.title(origin.source.name)} has no {' or '.join(names)}, so its records get "
                "nothing from it. Give their block a row in ValueLevel: null, if that is meant.",
            )
