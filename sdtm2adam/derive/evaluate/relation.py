"""The columns that a query reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.values import CONTENT
from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import Frame
from sdtm2adam.derive.evaluate.duckdb import Callback
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.expressions.conversions import NUMERAL, Type, Value
from sdtm2adam.expressions.tree import FromSource, Lookup, Node, Own, Ranged, identifier, walk
from sdtm2adam.formats.dataset import kind_of
from sdtm2adam.runtime.problems import Invalid


def type_of(column: pa.Array | Column) -> Type:
    if pa.types.is_integer(column.type):  # a part of an expression, such as a count
        return "number"
    return (
        "condition" if column.type == pa.bool_() else kind_of(column.values if isinstance(column, Column) else column)
    )


@dataclass
class Relation:
    """Gathers the columns that a query needs while its SQL is being written."""

    scope: QueryScope
    other: Frame | None = None
    ready: Mapping[Node, Column] = field(default_factory=dict)  # parts of the expression that have been evaluated
    callbacks: list[Callback] = field(default_factory=list)
    _leaves: dict[Node, tuple[str, Type]] = field(default_factory=dict)

    def _column(self, node: Node) -> Column:
        if isinstance(node, Ranged):
            assert self.other
            return self.other.column(node.variable)
        return self.ready[node] if self.has(node) else self.scope.column(node)

    def has(self, node: Node) -> bool:
        return bool(self.ready) and node in self.ready

    def leaf(self, node: Node) -> Value:
        if (known := self._leaves.get(node)) is None:
            # To rank the records by their content is costly, and may turn out not to be needed.
            value_type = "number" if node == Own(CONTENT) else type_of(self._column(node))
            known = self._leaves[node] = f"c{len(self._leaves)}", value_type
        return Value(identifier(known[0]), known[1])

    def python(self, about: Node, function: Callable[..., str], *texts: str) -> str:
        ranged = self.other if self.other and any(isinstance(n, Ranged) for n in walk(about)) else None
        self.callbacks.append(callback := Callback(function, about, ranged or self.scope.frame, bool(ranged)))
        return self.scope.database.call_sql(callback, "_other_row" if ranged else "_row", texts)

    def type_of(self, sql: str) -> Type:
        return self.scope.database.type_of(sql, dict(self._leaves.values()))

    def check_order(self, node: Node) -> None:
        if not isinstance(node, Own | FromSource | Lookup | Ranged) or node == Own(CONTENT):
            return
        if type_of(column := self._column(node)) != "text":
            return
        texts = column.coded().values.drop_null()
        if pc.all(pc.match_substring_regex(texts, f"^{NUMERAL}$")).as_py():
            numbers = [float(text) for text in sorted(texts.to_pylist())]
            if numbers != sorted(numbers):
                raise Invalid(
                    f"{node.variable} is text that holds numbers, and as text 10 comes before 9. "
                    f"Write to_number({node.variable}), or to_text({node.variable}) if the order of text is meant."
                )

    def columns(self, ranged: bool = False) -> dict[str, Column]:
        """Those of the records themselves, or of the records that an aggregate ranges over."""
        return {name: self._column(n) for n, (name, _) in self._leaves.items() if isinstance(n, Ranged) == ranged}


def table_of(columns: Mapping[str, Column], **further: object) -> pa.Table:
    return pa.table({**{name: column.array() for name, column in columns.items()}, **further})
