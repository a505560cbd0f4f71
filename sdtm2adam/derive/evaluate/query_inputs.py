"""Gathers the columns that a query reads, while its SQL is being written."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.values import CONTENT
from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import Frame
from sdtm2adam.derive.evaluate.duckdb import RegisteredCall
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.expressions.conversions import NUMERAL, TypedSql, ValueType
from sdtm2adam.expressions.tree import (
    AggregatedVariable,
    LookupVariable,
    Node,
    OwnVariable,
    SourceVariable,
    identifier,
    walk,
)
from sdtm2adam.formats.dataset import kind_of
from sdtm2adam.runtime.problems import Invalid


def type_of(column: pa.Array | CodedColumn) -> ValueType:
    """Gives the type that the values have in an expression."""
    if pa.types.is_integer(column.type):  # a part of an expression, such as a count
        return "number"
    if column.type == pa.bool_():
        return "condition"
    return kind_of(column.values if isinstance(column, CodedColumn) else column)


@dataclass
class QueryInputs:
    """Answers the SQL writer's questions about the records, and notes which columns and Python functions it uses."""

    scope: QueryScope
    other: Frame | None = None  # the dataset that an aggregate ranges over
    ready: Mapping[Node, CodedColumn] = field(default_factory=dict)  # parts of the expression that have been evaluated
    python_calls: list[RegisteredCall] = field(default_factory=list)
    _leaves: dict[Node, tuple[str, ValueType]] = field(default_factory=dict)  # each with its column's name and type

    def _column(self, node: Node) -> CodedColumn:
        if isinstance(node, AggregatedVariable):
            assert self.other
            return self.other.column(node.variable)
        return self.ready[node] if self.has(node) else self.scope.column(node)

    def has(self, node: Node) -> bool:
        """Tells whether the node has been evaluated already, and so needs no SQL."""
        return bool(self.ready) and node in self.ready  # to hash a tree is slow

    def leaf(self, node: Node) -> TypedSql:
        """Gives the query a column that holds the node's values."""
        name_and_type = self._leaves.get(node)
        if name_and_type is None:
            # To rank the records by their content is costly, and may turn out not to be needed.
            value_type = "number" if node == OwnVariable(CONTENT) else type_of(self._column(node))
            name_and_type = self._leaves[node] = f"c{len(self._leaves)}", value_type
        name, value_type = name_and_type
        return TypedSql(identifier(name), value_type)

    def python(self, about: Node, function: Callable[..., str], *texts: str) -> str:
        """Gives SQL that calls a Python function. The values that it refuses are reported as those of `about`."""
        if self.other and any(isinstance(node, AggregatedVariable) for node in walk(about)):
            python_call, row_column = RegisteredCall(function, about, self.other, ranged=True), "_other_row"
        else:
            python_call, row_column = RegisteredCall(function, about, self.scope.frame), "_row"
        self.python_calls.append(python_call)
        return self.scope.database.call_sql(python_call, row_column, texts)

    def type_of(self, sql: str) -> ValueType:
        """Asks the database for the type of SQL that reads these columns."""
        return self.scope.database.type_of(sql, dict(self._leaves.values()))

    def check_order(self, node: Node) -> None:
        """Refuses to order by a text variable whose values are all numbers, if as text they sort differently."""
        if not isinstance(
            node, OwnVariable | SourceVariable | LookupVariable | AggregatedVariable
        ) or node == OwnVariable(CONTENT):
            return
        column = self._column(node)
        if type_of(column) != "text":
            return
        texts = column.coded().values.drop_null()
        if pc.all(pc.match_substring_regex(texts, f"^{NUMERAL}$")).as_py():
            numbers = [float(text) for text in sorted(texts.to_pylist())]
            if numbers != sorted(numbers):
                raise Invalid(
                    f"{node.variable} is text that holds numbers, and as text 10 comes before 9. "
                    f"Write to_number({node.variable}), or to_text({node.variable}) if the order of text is meant."
                )

    def columns(self, ranged: bool = False) -> dict[str, CodedColumn]:
        """Gives the columns read of the records themselves, or if `ranged` of those that an aggregate ranges over."""
        return {
            name: self._column(node)
            for node, (name, _) in self._leaves.items()
            if isinstance(node, AggregatedVariable) == ranged
        }


def table_of(columns: Mapping[str, CodedColumn], **arrays: object) -> pa.Table:
    """Makes the table that is handed to the database, from columns and further arrays."""
    return pa.table({name: column.array() for name, column in columns.items()} | arrays)
