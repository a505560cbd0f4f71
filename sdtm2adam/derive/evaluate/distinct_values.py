"""The fast path of an expression: less work than a query on all records, and the same result.

The SQL is the same, but it runs once for each combination of its inputs' values that occurs. Where there are too
many of those, parts of the expression that have few are evaluated first, and become inputs themselves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.column_keys import exact_key
from sdtm2adam.derive.evaluate import window_kernels
from sdtm2adam.derive.evaluate.duckdb import RegisteredCall
from sdtm2adam.derive.evaluate.query_inputs import QueryInputs, table_of
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.expressions.conversions import SQL_TYPES
from sdtm2adam.expressions.sql import SqlWriter
from sdtm2adam.expressions.tree import Call, Constant, Node, PythonCall, children, is_window
from sdtm2adam.formats.dictionary_arrays import as_one_array
from sdtm2adam.formats.group_keys import combined_key, first_records
from sdtm2adam.formats.index_arrays import Codes, Rows, row_numbers
from sdtm2adam.runtime import fast_paths
from sdtm2adam.runtime.problems import Invalid

_BATCH = 500_000  # records in one query, so that only so many are ever held as plain arrays
_SAMPLE = 16_000  # records from which the number of combinations is estimated
# The records that a combination must stand for, on average, to be worth finding.
_REPEATS = 12
_REPEATS_FOR_PYTHON = 1.5  # Python is far slower than SQL
_REPEATS_FOR_ARITHMETIC = 100  # arithmetic is faster than looking a combination up among very many
_REPEATS_IF_FORCED = 2  # so few that small data, too, have parts of an expression evaluated first
_CONVERSIONS = {f"_{value_type}" for value_type in SQL_TYPES}
# The types in which a part's values can be handed to the next query.
_INPUT_TYPES = (
    pa.string(),
    pa.bool_(),
    pa.float64(),
    pa.int32(),
    pa.int64(),
    pa.date32(),
    pa.timestamp("us"),
    pa.time64("us"),
)


def evaluate(scope: QueryScope, node: Node, evaluated: Mapping[Node, CodedColumn]) -> CodedColumn | None:
    """Gives the node's values, or None if the plain route has to.

    That is so if a window has no kernel or a tie in its order, or if a helper refuses a value.
    `evaluated` has the nodes whose values are known for the same records.
    """
    # To write the whole SQL makes every check of types, and evaluates each leaf, as on the plain route.
    SqlWriter(QueryInputs(scope)).value(node)
    evaluation = _FastEvaluation(scope, evaluated)
    if not evaluation.compute_windows(node):
        return None
    if node in evaluation.ready:
        return evaluation.ready[node].mapped(_integers_as_floats)
    return evaluation.evaluate(node)


def _integers_as_floats(values: pa.Array) -> pa.Array:
    return values.cast(pa.float64()) if pa.types.is_integer(values.type) else values


@dataclass
class _FastEvaluation:
    """The evaluation of one expression. `ready` gathers the parts that are computed ahead of its last query."""

    scope: QueryScope
    evaluated: Mapping[Node, CodedColumn]
    ready: dict[Node, CodedColumn] = field(default_factory=dict)
    _left_in_place: set[Node] = field(default_factory=set)  # the parts that are not to be computed ahead

    @property
    def _size(self) -> int:
        return len(self.scope.rows)

    @property
    def _forced(self) -> bool:
        """Whether the switch asks for evaluation by combination even where it saves nothing."""
        return fast_paths.setting() == fast_paths.ALWAYS

    def compute_windows(self, node: Node) -> bool:
        """Has the kernels compute the expression's windows. Tells whether they could compute all."""
        if node in self.ready:
            return True
        if not is_window(node) and not window_kernels.is_first_flag(node):
            return all(map(self.compute_windows, children(node)))
        column = window_kernels.evaluate(self.scope, node)
        if column is None:
            return False
        self.ready[node] = column
        return True

    def evaluate(self, node: Node) -> CodedColumn | None:
        """Gives the values of an expression whose windows are ready, or None if a helper refuses a value.

        DuckDB skips a function's later arguments for a batch in which an earlier one is missing throughout. So which
        records reach a helper depends on the query, and it is the plain one that decides on errors.
        """
        self._reuse_converted(node)
        self._evaluate_parts(node)
        inputs = QueryInputs(self.scope, ready=self.ready)
        value = SqlWriter(inputs).value(node)
        sql, columns = f"CAST({value.sql} AS {SQL_TYPES.get(value.type, 'VARCHAR')})", inputs.columns()
        column = self._run(sql, columns, inputs.python_calls)
        if not any(fault.severity == "error" for python_call in inputs.python_calls for fault in python_call.errors):
            return column
        for python_call in inputs.python_calls:
            python_call.errors.clear()
        return None

    def _run(self, sql: str, columns: dict[str, CodedColumn], python_calls: list[RegisteredCall]) -> CodedColumn:
        """Runs the SQL by combination if that pays, and else by record."""
        if self._forced or self._has_few_combinations(list(columns.values()), python_calls):
            try:
                column = self._by_combination(sql, columns)
            except Invalid:
                # Record by record it fails too, and then the value errors have their records.
                for python_call in python_calls:
                    python_call.errors.clear()
            else:
                for python_call in python_calls:
                    python_call.spread_errors(column.codes, self.scope.rows)
                return column
        return CodedColumn(self._in_batches(sql, columns, self.scope.rows))

    def _reuse_converted(self, node: Node) -> None:
        """If the node converts what has just been evaluated, takes those values as ready."""
        if not isinstance(node, Call) or node.name not in _CONVERSIONS:
            return
        for part in children(node):
            column = self.evaluated.get(part)
            # What has no type at all is kept as missing text, and converts to more than text does.
            if column is not None and column.values.null_count < len(column.values):
                self.ready[part] = column

    def _is_input(self, node: Node) -> bool:
        return not isinstance(node, Constant | Call | PythonCall) or node in self.ready

    def _inputs(self, node: Node) -> dict[Node, CodedColumn]:
        """Gives the columns that a query for the node would read."""
        if self._is_input(node):
            return {node: self.ready[node] if node in self.ready else self.scope.column(node)}
        return {leaf: column for child in children(node) for leaf, column in self._inputs(child).items()}

    def _evaluate_parts(self, node: Node) -> None:
        """Evaluates the largest parts that have few combinations, unless the node itself has few."""
        if self._is_input(node) or self._has_few_combinations(list(self._inputs(node).values())):
            return
        for part in children(node):
            if self._is_input(part) or part in self._left_in_place:
                continue
            self._evaluate_parts(part)
            columns = list(self._inputs(part).values())
            column = self._try_part(part) if columns and self._has_few_combinations(columns) else None
            if column is None:
                self._left_in_place.add(part)
            else:
                self.ready[part] = column

    def _try_part(self, part: Node) -> CodedColumn | None:
        """Evaluates a part for all records. Gives None if any has a value error, or makes the query fail.

        In its place in the expression, a CASE may keep that record from the part.
        """
        inputs = QueryInputs(self.scope, ready=self.ready)
        try:
            value = SqlWriter(inputs).value(part)
            column = self._by_combination(value.sql, inputs.columns())
        except Invalid:
            return None
        finally:
            had_errors = any(python_call.errors for python_call in inputs.python_calls)
            for python_call in inputs.python_calls:
                python_call.errors.clear()
        if had_errors or value.type == "missing" or column.type not in _INPUT_TYPES:
            return None
        return column

    def _has_few_combinations(self, columns: list[CodedColumn], python_calls: Sequence[RegisteredCall] = ()) -> bool:
        """Tells whether a combination of the values seems to stand for enough records. Only speed depends on it."""
        if self._forced:
            leaders, _ = first_records(combined_key(map(exact_key, columns), self._size))
            return len(leaders) * _REPEATS_IF_FORCED <= self._size
        for column in columns:
            if len(column.values) * _REPEATS <= self._size:
                column.coded()  # cheap with so few values, and it drops those that no record has
        possible = prod(len(column.values) for column in columns)
        has_text = any(column.type == pa.string() for column in columns)
        if any(has_text or isinstance(python_call.about, PythonCall) for python_call in python_calls):
            most = self._size / _REPEATS_FOR_PYTHON
        elif has_text or possible <= self._size:
            most = self._size / _REPEATS
        else:
            most = self._size / _REPEATS_FOR_ARITHMETIC
        return possible <= max(most, 1) or self._estimated_combinations(columns) <= most

    def _estimated_combinations(self, columns: list[CodedColumn]) -> float:
        """Estimates from a seeded sample how many combinations occur, by Chao's estimate of the number of species."""
        rows = np.random.default_rng(0).choice(self._size, min(_SAMPLE, self._size), replace=False, shuffle=False)
        counts = np.bincount(combined_key((exact_key(column.take(rows)) for column in columns), len(rows)).codes)
        seen, seen_once, seen_twice = np.count_nonzero(counts), np.sum(counts == 1), np.sum(counts == 2)
        return float(seen + seen_once * (seen_once - 1) / (2 * seen_twice + 2))

    def _by_combination(self, sql: str, columns: dict[str, CodedColumn]) -> CodedColumn:
        """Runs the SQL once for each combination, whose number is then its records' code in the result.

        Value errors are left with those numbers in place of records.
        """
        varying = [column for column in columns.values() if len(column.coded().values) > 1]
        codes: Codes
        if len(varying) > 1:
            leaders, codes = first_records(combined_key(map(exact_key, varying), self._size))
            count, combinations = len(leaders), {name: column.take(leaders) for name, column in columns.items()}
        else:
            if varying:
                count, codes = len(varying[0].values), varying[0].codes
            else:
                count, codes = 1, np.zeros(self._size, np.int8)
            combinations = {
                name: CodedColumn(column.values) if column in varying else CodedColumn.repeating(column.values, count)
                for name, column in columns.items()
            }
        return CodedColumn(self._in_batches(sql, combinations, row_numbers(count)), codes, all_used=True)

    def _in_batches(self, sql: str, columns: dict[str, CodedColumn], rows: Rows) -> pa.Array:
        """Runs the SQL on the columns, a batch at a time. Value errors are noted under the numbers in `rows`."""
        chunks = []
        for start in range(0, len(rows), _BATCH):
            batch = slice(start, start + _BATCH)
            places = row_numbers(len(rows))[batch]
            this = table_of({name: column.take(places) for name, column in columns.items()}, _row=rows[batch])
            chunks += self.scope.database.query(f"SELECT {sql} AS v FROM this", this=this)["v"].chunks
        return as_one_array(pa.chunked_array(chunks))
