"""Evaluates an aggregate over another dataset's records, such as min(EX.EXDOSE)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.column_keys import exact_key
from sdtm2adam.derive.columns.frame import Frame, index_in, spread, true_rows
from sdtm2adam.derive.evaluate.query_inputs import QueryInputs, table_of
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.expressions import functions
from sdtm2adam.expressions.conversions import SQL_TYPES
from sdtm2adam.expressions.sql import SqlWriter
from sdtm2adam.expressions.tree import AggregatedVariable, Call, Constant, DatasetAggregate, walk
from sdtm2adam.formats.dictionary_arrays import as_one_array
from sdtm2adam.formats.group_keys import combined_key, first_records
from sdtm2adam.formats.index_arrays import Codes, row_numbers
from sdtm2adam.runtime.problems import Invalid, counted

_WITHOUT_RECORDS = {"count": 0.0, "bool_or": False}  # any other aggregate of no records is missing


class _Join:
    """Pairs each wanted record, _row, with each record of `other` that its aggregate ranges over, _other_row.

    Records pair if they agree in the variable `key`, usually the subject. With a blank key, each pairs with all.
    """

    def __init__(
        self, scope: QueryScope, node: DatasetAggregate, other: Frame, key: str, select: Callable[[SqlWriter], str]
    ) -> None:
        self._database, self._other = scope.database, other
        self.inputs = QueryInputs(scope, other)
        writer = SqlWriter(self.inputs, inside="aggregate")
        where = writer.sql(node.call.filter, "condition") if node.call.filter else "true"
        self._sql = f"SELECT {select(writer)} FROM this JOIN other ON _subject = _other_subject WHERE {where}"
        if key:
            other_keys = other.column(key).coded()
            self._other_subjects = pa.array(other_keys.codes)
            keys = scope.frame.column(key).take(scope.rows)
            subjects = keys.mapped(lambda values: pa.array(index_in(values, other_keys.values)))
        else:
            self._other_subjects = pa.array(np.zeros(other.size, np.int8))
            subjects = CodedColumn(pa.array([0], pa.int8()), np.zeros(len(scope.rows), np.int8))
        self.columns = {**self.inputs.columns(), "_subject": subjects}  # what the query reads of the wanted records

    def query(self, this: pa.Table, grouping: str) -> pa.Table:
        columns = self.inputs.columns(ranged=True)
        other = table_of(columns, _other_row=self._other.all_rows, _other_subject=self._other_subjects)
        return self._database.query(f"{self._sql} {grouping}", this=this, other=other)


def query_pairs(
    scope: QueryScope,
    node: DatasetAggregate,
    other: Frame,
    key: str,
    select: Callable[[SqlWriter], str],
    grouping: str = "",
) -> pa.Table:
    """Selects from the pairs of a wanted record, _row, and a record that its aggregate ranges over, _other_row."""
    join = _Join(scope, node, other, key, select)
    return join.query(table_of(join.columns, _row=scope.rows), grouping)


def evaluate(scope: QueryScope, node: DatasetAggregate, other: Frame, key: str) -> CodedColumn:
    """Gives for each wanted record the aggregate over the records of `other` that share its `key`, or over all."""
    join = _Join(scope, node, other, key, lambda writer: f"_row, {_select_list(writer, node.call)}")
    # One record answers for its group: all that have its subject, and its values of what the aggregate reads of it.
    leaders, groups = first_records(combined_key(map(exact_key, join.columns.values()), len(scope.rows)))
    of_leaders = {name: column.take(leaders) for name, column in join.columns.items()}
    this = table_of(of_leaders, _row=row_numbers(len(leaders)))
    # A fault is counted once for each record, or once for each subject if the aggregate reads only the subject.
    case_groups: Codes
    if len(join.columns) > 1:
        case_groups, case_rows = groups, scope.rows
    else:
        case_groups, case_rows = row_numbers(len(leaders)), scope.rows[leaders]
    try:
        result = join.query(this, "GROUP BY _row").sort_by("_row")
    finally:
        for python_call in join.inputs.python_calls:
            if not python_call.ranged:
                python_call.spread_errors(case_groups, case_rows)
    answered_groups = np.asarray(result["_row"], np.int64)
    if "undecided" in result.column_names and len(tied := true_rows(as_one_array(result["undecided"]))):
        rivals = [result[name][tied[0]].as_py() for name in ("first_rival", "second_rival")]
        raise _undecided(node.call, other, rivals, int(np.isin(case_groups, answered_groups[tied]).sum()))
    values = spread(as_one_array(result["value"]), answered_groups, len(leaders))
    if node.call.name in _WITHOUT_RECORDS:
        values = values.fill_null(_WITHOUT_RECORDS[node.call.name])
    return CodedColumn(values, groups, all_used=True)


def _undecided(call: Call, other: Frame, rivals: list[int], cases: int) -> Invalid:
    """Words the error for an aggregate that must choose one record and cannot. It shows two that compete."""
    if call.name == "single":
        fault, fix = "finds several records", "Narrow its FILTER, or remove the duplicate."
    else:
        fault, fix = "is left undecided by a tie", "Add a variable that decides it, such as --SEQ, to the ORDER BY."
    variable = next((node.variable for node in walk(call) if isinstance(node, AggregatedVariable)), "")
    return Invalid(
        f"{call.name}() {fault} in {other.title} ({counted(cases, 'case')}), such as:"
        f"{other.describe_each(rivals, variable)}\n{fix}"
    )


def winning_order(writer: SqlWriter, call: Call) -> list[str]:
    """Writes the ORDER BY keys that put the record of first() or last() in front.

    For last() the directions are reversed, and a record whose key is missing is not the last if there is any other.
    """
    if call.name != "last":
        return writer.order(call.order)
    return writer.order(tuple(replace(key, descending=not key.descending, missing_first=False) for key in call.order))


def _select_list(writer: SqlWriter, call: Call) -> str:
    """Writes the aggregate as `value`. One that chooses a record also tells if that is undecided, and between which."""
    args = writer.arguments(call, functions.AGGREGATES)
    distinct = "DISTINCT " if call.distinct else ""
    value = args[0] if args else ""
    checks = []
    if call.name in ("first", "last"):
        keys = winning_order(writer, call)
        ties_up = ", ".join([*keys, f"{value} ASC NULLS LAST"])
        ties_down = ", ".join([*keys, f"{value} DESC NULLS FIRST"])
        sql = f"first({value} ORDER BY {ties_up})"
        checks = [
            f"{sql} IS DISTINCT FROM first({value} ORDER BY {ties_down}) AS undecided",
            f"first(_other_row ORDER BY {ties_up}) AS first_rival",
            f"first(_other_row ORDER BY {ties_down}) AS second_rival",
        ]
    elif call.name == "single":
        sql = f"min({value})"
        count = f"count(DISTINCT {value})" if call.distinct else "count(*)"
        checks = [
            f"{count} > 1 AS undecided",
            f"first(_other_row ORDER BY {value}, _other_row) AS first_rival",
            f"last(_other_row ORDER BY {value} NULLS FIRST, _other_row) AS second_rival",
        ]
    elif call.name in ("min", "max", "count", "bool_or", "bool_and") or isinstance(call.args[0], Constant):
        sql = f"{call.name}({distinct}{', '.join(args)})"
    else:
        # In a fixed order, or the order of a file would show in a list and in the last digits of a sum.
        sql = f"{call.name}({distinct}{', '.join(args)} ORDER BY {', '.join([*writer.order(call.order), value])})"
    sql_type = SQL_TYPES.get("number" if call.name == "count" else writer.relation.type_of(sql), "VARCHAR")
    return ", ".join([f"CAST({sql} AS {sql_type}) AS value", *checks])
