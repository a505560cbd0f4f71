"""The tree of an expression. Only what has a node here can ever reach the database.

The parser makes Name, Constant and Call, and a helper may add PythonCall. Resolving the names then turns each Name, and
each aggregate over another dataset, into one of the nodes that say where its values are: OwnVariable, SourceVariable,
LookupVariable, DatasetAggregate and AggregatedVariable.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sdtm2adam.runtime.problems import Severity


@dataclass(frozen=True)
class Name:
    """A variable as it was written, such as AGE, DM.AGE or raw.dm.AGE, in capitals."""

    parts: tuple[str, ...]


@dataclass(frozen=True)
class Constant:
    """A value that stands in the expression itself, with its SQL. None is missing."""

    value: str | int | float | bool | None
    sql: str


@dataclass(frozen=True)
class OrderKey:
    """One key of an ORDER BY."""

    key: "Node"
    descending: bool = False
    missing_first: bool = False


@dataclass(frozen=True)
class Window:
    """What follows OVER. The frame is SQL, such as ROWS BETWEEN 2 PRECEDING AND CURRENT ROW."""

    partition: tuple["Node", ...] = ()
    order: tuple[OrderKey, ...] = ()
    frame: str = ""
    ignore_missing: bool = False


@dataclass(frozen=True)
class Call:
    """A function or an operator. CASE has its conditions and results in turn, then the ELSE."""

    name: str
    args: tuple["Node", ...] = ()
    named: tuple[tuple[str, "Node"], ...] = ()
    distinct: bool = False
    order: tuple[OrderKey, ...] = ()
    filter: "Node | None" = None
    over: Window | None = None


@dataclass(frozen=True)
class PythonCall:
    """A Python function from texts to a text, called once for each distinct set of arguments.

    Missing is the empty text, both ways. The function raises BadValue to have the records reported.
    """

    function: Callable[..., str]
    args: tuple["Node", ...]


class BadValue(Exception):
    """Reports a value that a helper cannot take as it is.

    The message names `what`, then its records, then the `complaint`. `result` stands in for the value.
    """

    def __init__(self, what: str, complaint: str, severity: Severity = "error", result: str = "") -> None:
        self.what, self.complaint, self.severity, self.result = what, complaint, severity, result


@dataclass(frozen=True)
class OwnVariable:
    """A variable of the record itself. Names that start with @ are the engine's."""

    variable: str


@dataclass(frozen=True)
class SourceVariable:
    """A variable of the record's source record."""

    variable: str


@dataclass(frozen=True)
class LookupVariable:
    """A variable of the source record, if that is in `dataset`; else of the subject's one record there."""

    dataset: str
    variable: str


@dataclass(frozen=True)
class DatasetAggregate:
    """An aggregate over the subject's records in `dataset`."""

    dataset: str
    call: Call
    key: str = "USUBJID"  # a summary record ranges over its group instead


@dataclass(frozen=True)
class AggregatedVariable:
    """Inside a DatasetAggregate: a variable of the records that it ranges over."""

    variable: str


Node = (
    Name
    | Constant
    | Call
    | PythonCall
    | OwnVariable
    | SourceVariable
    | LookupVariable
    | DatasetAggregate
    | AggregatedVariable
)


# Missing, like all blank text; but where it is joined to other text, it was written to stand for nothing.
BLANK = Constant(None, "(NULL)")


def constant(value: str | int | float | bool | None) -> Constant:
    """Makes the node of a Python value."""
    if isinstance(value, str):
        return Constant(value, quoted(value))
    if isinstance(value, float):
        return Constant(value, f"CAST('{value!r}' AS DOUBLE)")
    return Constant(value, "NULL" if value is None else f"({value})")


def quoted(text: str) -> str:
    """Writes a text as a constant of SQL."""
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    """Writes a name as a quoted identifier of SQL."""
    return '"' + name.replace('"', '""') + '"'


def call(name: str, *args: Node) -> Call:
    """Makes the node of a function or an operator with plain arguments."""
    return Call(name, args)


def map_children(node: Node, change: Callable[[Node], Node]) -> Node:
    """Gives the node with `change` applied to each of its children."""

    def changed_keys(order: tuple[OrderKey, ...]) -> tuple[OrderKey, ...]:
        return tuple(replace(item, key=change(item.key)) for item in order)

    def changed_window(window: Window) -> Window:
        return replace(window, partition=tuple(map(change, window.partition)), order=changed_keys(window.order))

    if isinstance(node, PythonCall):
        return replace(node, args=tuple(map(change, node.args)))
    if not isinstance(node, Call):
        return node
    return Call(
        node.name,
        tuple(map(change, node.args)),
        tuple((name, change(value)) for name, value in node.named),
        node.distinct,
        changed_keys(node.order),
        change(node.filter) if node.filter else None,
        changed_window(node.over) if node.over else None,
    )


def children(node: Node) -> tuple[Node, ...]:
    """Gives the nodes directly below a node, in the order in which `map_children` changes them."""
    if isinstance(node, PythonCall):
        return node.args
    if not isinstance(node, Call):
        return ()
    if not (node.named or node.order or node.filter or node.over):
        return node.args
    over = node.over or Window()
    return (
        *node.args,
        *(value for _, value in node.named),
        *(item.key for item in node.order),
        *([node.filter] if node.filter else []),
        *over.partition,
        *(item.key for item in over.order),
    )


def walk(node: Node) -> Iterator[Node]:
    """Yields the node and all below it, from left to right. A DatasetAggregate counts as a leaf."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending += reversed(children(current))


def is_window(node: Node) -> bool:
    """Tells whether the node is a call with an OVER."""
    return isinstance(node, Call) and node.over is not None
