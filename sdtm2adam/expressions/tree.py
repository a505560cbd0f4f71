"""The tree of an expression. Only what has a node here can ever reach the database."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sdtm2adam.runtime.problems import Severity


@dataclass(frozen=True)
class Name:
    """A variable as it was written, such as AGE, DM.AGE or raw.dm.AGE, in capitals."""

    parts: tuple[str, ...]


@dataclass(frozen=True)
class Constant:
    value: str | int | float | bool | None
    sql: str


@dataclass(frozen=True)
class Order:
    key: "Node"
    descending: bool = False
    missing_first: bool = False


@dataclass(frozen=True)
class Window:
    partition: tuple["Node", ...] = ()
    order: tuple[Order, ...] = ()
    frame: str = ""
    ignore_missing: bool = False


@dataclass(frozen=True)
class Call:
    """A function or an operator. CASE has its conditions and results in turn, then the ELSE."""

    name: str
    args: tuple["Node", ...] = ()
    named: tuple[tuple[str, "Node"], ...] = ()
    distinct: bool = False
    order: tuple[Order, ...] = ()
    filter: "Node | None" = None
    over: Window | None = None


@dataclass(frozen=True)
class Mapped:
    """A Python function from texts to a text, called once for each distinct set of arguments.

    Missing is the empty text, both ways. The function raises Objection to have the records reported.
    """

    function: Callable[..., str]
    args: tuple["Node", ...]


class Objection(Exception):
    """A value that a helper cannot take as it is. `result` stands in for it."""

    def __init__(self, what: str, complaint: str, severity: Severity = "error", result: str = "") -> None:
        self.what, self.complaint, self.severity, self.result = what, complaint, severity, result


@dataclass(frozen=True)
class Own:
    """A variable of the record itself. Names that start with @ are the engine's."""

    variable: str


@dataclass(frozen=True)
class FromSource:
    """A variable of the record's source record."""

    variable: str


@dataclass(frozen=True)
class Lookup:
    """A variable of the source record, if that is in `dataset`; else of the subject's one record there."""

    dataset: str
    variable: str


@dataclass(frozen=True)
class Across:
    """An aggregate over the subject's records in `dataset`."""

    dataset: str
    call: Call
    key: str = "USUBJID"  # a summary record ranges over its group instead


@dataclass(frozen=True)
class Ranged:
    """Inside Across: a variable of the records that it ranges over."""

    variable: str


Node = Name | Constant | Call | Mapped | Own | FromSource | Lookup | Across | Ranged


# Missing, like all blank text; but where it is joined to other text, it was written to stand for nothing.
BLANK = Constant(None, "(NULL)")


def constant(value: str | int | float | bool | None) -> Constant:
    if isinstance(value, str):
        return Constant(value, quoted(value))
    if isinstance(value, float):
        return Constant(value, f"CAST('{value!r}' AS DOUBLE)")
    return Constant(value, "NULL" if value is None else f"({value})")


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def call(name: str, *args: Node) -> Call:
    return Call(name, args)


def rebuilt(node: Node, change: Callable[[Node], Node]) -> Node:
    """The node with `change` applied to each of its children."""

    def keys(order: tuple[Order, ...]) -> tuple[Order, ...]:
        return tuple(replace(item, key=change(item.key)) for item in order)

    if isinstance(node, Mapped):
        return replace(node, args=tuple(map(change, node.args)))
    if not isinstance(node, Call):
        return node
    over = node.over
    return Call(
        node.name,
        tuple(map(change, node.args)),
        tuple((name, change(value)) for name, value in node.named),
        node.distinct,
        keys(node.order),
        node.filter and change(node.filter),
        over and replace(over, partition=tuple(map(change, over.partition)), order=keys(over.order)),
    )


def children(node: Node) -> tuple[Node, ...]:
    """In the order in which `rebuilt` changes them."""
    if isinstance(node, Mapped):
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
        *filter(None, [node.filter]),
        *over.partition,
        *(item.key for item in over.order),
    )


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, from left to right. An Across counts as a leaf."""
    todo = [node]
    while todo:
        yield (node := todo.pop())
        todo += children(node)[::-1]


def is_window(node: Node) -> bool:
    return isinstance(node, Call) and node.over is not None
