"""Evaluates an expression for many records with less work than a query on all of them, and with the same result.

The SQL is the same, but it runs once for each combination of its inputs' values that occurs. Where there are too
many of those, parts of the expression that have few are evaluated first, and become inputs themselves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np
import pyarrow as pa

from sdtm2adam.derive import fast_paths
from sdtm2adam.derive.columns.column import Codes, Column, Rows, counting
from sdtm2adam.derive.columns.group_keys import combined, firsts, identical
from sdtm2adam.derive.evaluate import window_kernels
from sdtm2adam.derive.evaluate.duckdb import Callback
from sdtm2adam.derive.evaluate.relation import Relation, table_of
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.expressions.conversions import SQL_TYPES
from sdtm2adam.expressions.sql import Writer
from sdtm2adam.expressions.tree import Call, Constant, Mapped, Node, children, is_window
from sdtm2adam.formats.dictionary_arrays import single
from sdtm2adam.runtime.problems import Invalid

_BATCH = 500_000  # records in one query, so that only so many are ever written out
_SAMPLE = 16_000
# The records that a combination must stand for, on average, to be worth finding. Python is far slower than SQL, and
# arithmetic is faster than looking a combination up among very many.
_REPEATS, _REPEATS_FOR_PYTHON, _REPEATS_FOR_SUMS = 12, 1.5, 100
_REPEATS_IF_FORCED = 2  # so few that small data, too, have parts of an expression evaluated first


def shortcut(scope: QueryScope, node: Node, evaluated: Mapping[Node, Column]) -> Column | None:
    """None if it has a window that only the database can evaluate, or whose order has a tie."""
    # Written out whole, it meets every check of types, and each of its leaves is evaluated.
    Writer(Relation(scope)).value(node)
    work = _Work(scope, evaluated)
    if not work.take_windows(node):
        return None
    return work.ready[node].mapped(_as_result) if node in work.ready else work.whole(node)


def _as_result(values: pa.Array) -> pa.Array:
    return values.cast(pa.float64()) if pa.types.is_integer(values.type) else values


@dataclass
class _Work:
    scope: QueryScope
    evaluated: Mapping[Node, Column]
    ready: dict[Node, Column] = field(default_factory=dict)
    _refused: set[Node] = field(default_factory=set)

    @property
    def size(self) -> int:
        return len(self.scope.rows)

    @property
    def _forced(self) -> bool:
        """Whether the switch asks for evaluation by combination even where it saves nothing."""
        return fast_paths.setting() == fast_paths.ALWAYS

    def take_windows(self, node: Node) -> bool:
        if node in self.ready:
            return True
        if not is_window(node) and not window_kernels.is_first_of(node):
            return all(map(self.take_windows, children(node)))
        if (column := window_kernels.evaluated(self.scope, node)) is not None:
            self.ready[node] = column
        return column is not None

    def whole(self, node: Node) -> Column:
        # A conversion of what has just been evaluated.
        self.ready |= {part: self.evaluated[part] for part in children(node) if self._is_known(node, part)}
        self._simplify(node)
        relation = Relation(self.scope, ready=self.ready)
        value = Writer(relation).value(node)
        sql, inputs = f"CAST({value.sql} AS {SQL_TYPES.get(value.type, 'VARCHAR')})", relation.columns()
        if self._forced or self._repeat(list(inputs.values()), relation.callbacks):
            try:
                column = self._by_combination(sql, inputs)
            except Invalid:
                # Record by record it fails too, and then the objections have their records.
                for callback in relation.callbacks:
                    callback.objected.clear()
            else:
                for callback in relation.callbacks:
                    callback.spread(column.codes, self.scope.rows)
                return column
        return Column(self._by_batch(sql, inputs, self.scope.rows))

    def _is_known(self, node: Node, part: Node) -> bool:
        converts = isinstance(node, Call) and node.name[1:] in SQL_TYPES and node.name[0] == "_"
        # What has no type at all is kept as missing text, and converts to more than text does.
        known = self.evaluated.get(part) if converts else None
        return known is not None and known.values.null_count < len(known.values)

    def _is_input(self, node: Node) -> bool:
        return not isinstance(node, Constant | Call | Mapped) or node in self.ready

    def _inputs(self, node: Node) -> dict[Node, Column]:
        if self._is_input(node):
            return {node: self.ready[node] if node in self.ready else self.scope.column(node)}
        return {leaf: column for child in children(node) for leaf, column in self._inputs(child).items()}

    def _simplify(self, node: Node) -> None:
        """Evaluates the largest parts that have few combinations, unless the node itself has."""
        if self._is_input(node) or self._repeat(list(self._inputs(node).values())):
            return
        for part in children(node):
            if not self._is_input(part) and part not in self._refused:
                self._simplify(part)
                inputs = list(self._inputs(part).values())
                if inputs and self._repeat(inputs) and (column := self._harmless(part)) is not None:
                    self.ready[part] = column
                else:
                    self._refused.add(part)

    def _harmless(self, part: Node) -> Column | None:
        """None if any record makes it object or fail: in its place, a CASE may keep that record from it."""
        relation = Relation(self.scope, ready=self.ready)
        try:
            value = Writer(relation).value(part)
            column = self._by_combination(value.sql, relation.columns())
        except Invalid:
            return None
        finally:
            objected = any(callback.objected for callback in relation.callbacks)
            for callback in relation.callbacks:
                callback.objected.clear()
        return column if not objected and value.type != "missing" and column.type in _INPUT_TYPES else None

    def _repeat(self, columns: list[Column], callbacks: Sequence[Callback] = ()) -> bool:
        """Whether a combination of their values seems to stand for enough records. Only speed depends on it."""
        if self._forced:
            return len(firsts(combined(map(identical, columns), self.size))[0]) * _REPEATS_IF_FORCED <= self.size
        short = [column.coded() if len(column.values) * _REPEATS <= self.size else column for column in columns]
        possible, on_text = prod(len(column.values) for column in short), any(c.type == pa.string() for c in columns)
        if any(on_text or isinstance(callback.about, Mapped) for callback in callbacks):
            most = self.size / _REPEATS_FOR_PYTHON
        else:
            most = self.size / (_REPEATS if on_text or possible <= self.size else _REPEATS_FOR_SUMS)
        if possible <= max(most, 1):
            return True
        rows = np.random.default_rng(0).choice(self.size, min(_SAMPLE, self.size), replace=False, shuffle=False)
        counts = np.bincount(combined((identical(column.take(rows)) for column in columns), len(rows)).codes)
        seen, once, twice = np.count_nonzero(counts), np.sum(counts == 1), np.sum(counts == 2)
        return bool(seen + once * (once - 1) / (2 * twice + 2) <= most)  # Chao's estimate of the number of species

    def _by_combination(self, sql: str, inputs: dict[str, Column]) -> Column:
        """Objections are left with the numbers of the combinations, which are the result's codes."""
        varying = [column for column in inputs.values() if len(column.coded().values) > 1]
        which: Codes
        if len(varying) > 1:
            rows, which = firsts(combined(map(identical, varying), self.size))
            count, distinct = len(rows), {name: column.take(rows) for name, column in inputs.items()}
        else:
            count, which = (len(varying[0].values), varying[0].codes) if varying else (1, np.zeros(self.size, np.int8))
            distinct = {
                name: Column(column.values) if column in varying else Column.repeating(column.values, count)
                for name, column in inputs.items()
            }
        return Column(self._by_batch(sql, distinct, counting(count)), which, all_used=True)

    def _by_batch(self, sql: str, inputs: dict[str, Column], rows: Rows) -> pa.Array:
        chunks = []
        for start in range(0, len(rows), _BATCH):
            places = counting(len(rows))[start : start + _BATCH]
            batch = table_of({name: column.take(places) for name, column in inputs.items()}, _row=rows[start:][:_BATCH])
            chunks += self.scope.database.query(f"SELECT {sql} AS v FROM this", this=batch)["v"].chunks
        return single(pa.chunked_array(chunks))


_INPUT_TYPES = (
    *(pa.string(), pa.bool_(), pa.float64(), pa.int32(), pa.int64()),
    *(pa.date32(), pa.timestamp("us"), pa.time64("us")),
)
