"""Aggregates over another dataset's records, such as min(EX.EXDOSE)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.column import Codes, Column, counting
from sdtm2adam.derive.columns.frame import Frame, index_in, spread, true_at
from sdtm2adam.derive.columns.group_keys import combined, firsts, identical
from sdtm2adam.derive.evaluate.relation import Relation, table_of
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.expressions import functions
from sdtm2adam.expressions.conversions import SQL_TYPES
from sdtm2adam.expressions.sql import Writer
from sdtm2adam.expressions.tree import Across, Call, Constant, Ranged, walk
from sdtm2adam.formats.dictionary_arrays import single
from sdtm2adam.runtime.problems import Invalid, counted


class _Join:
    """Pairs each wanted record, _row, with each that its aggregate ranges over, _other_row."""

    def __init__(
        self, scope: QueryScope, node: Across, other: Frame, key: str, select: Callable[[Writer], str]
    ) -> None:
        self._database, self.other = scope.database, other
        self.relation = Relation(scope, self.other)
        writer = Writer(self.relation, inside="aggregate")
        where = writer.sql(node.call.filter, "condition") if node.call.filter else "true"
        self._sql = f"SELECT {select(writer)} FROM this JOIN other ON _subject = _other_subject WHERE {where}"
        if not key:
            ours, theirs = np.zeros(len(scope.rows), np.int8), np.zeros(self.other.size, np.int8)
            self._theirs, subjects = pa.array(theirs), Column(pa.array([0], pa.int8()), ours)
        else:
            known = self.other.column(key).coded()
            self._theirs, subjects = pa.array(known.codes), scope.frame.column(key).take(scope.rows)
            subjects = subjects.mapped(lambda values: pa.array(index_in(values, known.values)))
        self.columns = {**self.relation.columns(), "_subject": subjects}

    def query(self, this: pa.Table, grouping: str) -> pa.Table:
        other = table_of(self.relation.columns(True), _other_row=self.other.all_rows, _other_subject=self._theirs)
        return self._database.query(f"{self._sql} {grouping}", this=this, other=other)


def joined(
    scope: QueryScope, node: Across, other: Frame, key: str, select: Callable[[Writer], str], grouping: str = ""
) -> pa.Table:
    join = _Join(scope, node, other, key, select)
    return join.query(table_of(join.columns, _row=scope.rows), grouping)


def aggregated(scope: QueryScope, node: Across, other: Frame, key: str) -> Column:
    join, call = _Join(scope, node, other, key, lambda writer: f"_row, {_aggregate(writer, node)}"), node.call
    # One record answers for all that have its subject, and its values of what the aggregate reads of it.
    leaders, which = firsts(combined(map(identical, join.columns.values()), len(scope.rows)))
    this = table_of({name: column.take(leaders) for name, column in join.columns.items()}, _row=counting(len(leaders)))
    # What depends on nothing but the subject is reported once for each.
    cases: Codes = which if len(join.columns) > 1 else counting(len(leaders))
    try:
        result = join.query(this, "GROUP BY _row").sort_by("_row")
    finally:
        for callback in (callback for callback in join.relation.callbacks if not callback.ranged):
            callback.spread(cases, scope.rows if cases is which else scope.rows[leaders])
    places = np.asarray(result["_row"], np.int64)
    if "undecided" in result.column_names and len(tied := true_at(single(result["undecided"]))):
        pair = [result[name][tied[0]].as_py() for name in ("one", "another")]
        variable = next((n.variable for n in walk(call) if isinstance(n, Ranged)), "")
        fault, fix = (
            ("finds several records", "Narrow its FILTER, or remove the duplicate.")
            if call.name == "single"
            else ("is left undecided by a tie", "Add a variable that decides it, such as --SEQ, to the ORDER BY.")
        )
        many = counted(int(np.isin(cases, places[tied]).sum()), "case")
        raise Invalid(
            f"{call.name}() {fault} in {join.other.title} ({many}), such as:{join.other.shown(pair, variable)}\n{fix}"
        )
    values = spread(single(result["value"]), places, len(leaders))
    without_records = {"count": 0.0, "bool_or": False}.get(call.name)
    return Column(values if without_records is None else values.fill_null(without_records), which, all_used=True)


def ranking(writer: Writer, call: Call) -> list[str]:
    """For first() or last(). A record whose key is missing is neither, if there is any other."""
    flipped = tuple(replace(o, descending=not o.descending, missing_first=False) for o in call.order)
    return writer.order(flipped if call.name == "last" else call.order)


def _aggregate(writer: Writer, node: Across) -> str:
    call = node.call
    args = writer.arguments(call, functions.AGGREGATES)
    distinct, x = "DISTINCT " * call.distinct, args[0] if args else ""
    checks = ""
    if call.name in ("first", "last"):
        keys = ranking(writer, call)
        up, down = (", ".join([*keys, f"{x} {way}"]) for way in ("ASC NULLS LAST", "DESC NULLS FIRST"))
        sql = f"first({x} ORDER BY {up})"
        checks = f"{sql} IS DISTINCT FROM first({x} ORDER BY {down}) AS undecided, "
        checks += f"first(_other_row ORDER BY {up}) AS one, first(_other_row ORDER BY {down}) AS another"
    elif call.name == "single":
        sql = f"min({x})"
        checks = f"count({distinct + x if distinct else '*'}) > 1 AS undecided, "
        checks += f"first(_other_row ORDER BY {x}, _other_row) AS one, "
        checks += f"last(_other_row ORDER BY {x} NULLS FIRST, _other_row) AS another"
    elif call.name in ("min", "max", "count", "bool_or", "bool_and") or isinstance(call.args[0], Constant):
        sql = f"{call.name}({distinct}{', '.join(args)})"
    else:
        # In a fixed order, or the order of a file would show in a list and in the last digits of a sum.
        sql = f"{call.name}({distinct}{', '.join(args)} ORDER BY {', '.join([*writer.order(call.order), x])})"
    sql_type = SQL_TYPES.get("number" if call.name == "count" else writer.relation.type_of(sql), "VARCHAR")
    return ", ".join(filter(None, [f"CAST({sql} AS {sql_type}) AS value", checks]))
