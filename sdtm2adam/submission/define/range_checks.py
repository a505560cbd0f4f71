"""A variable compared with constants: all that the where clauses of CDISC's standards are made of."""

import re

from sdtm2adam.expressions.tree import Call, Constant, Name, Node
from sdtm2adam.formats.write import as_text
from sdtm2adam.submission.define.model import Check

_COMPARATORS = {"=": "EQ", "<>": "NE", "<": "LT", "<=": "LE", ">": "GT", ">=": "GE", "in": "IN"}
_MIRRORED = {"<": "GT", "<=": "GE", ">": "LT", ">=": "LE", "=": "EQ", "<>": "NE"}


def check_of(node: Node, dataset: str) -> Check | None:
    """Gives the check that a node stands for, or None if it does not compare a variable with constants.

    A bare name is a variable of `dataset`, and a missing value is blank.
    """
    match node:
        case Call("not", (Call("in", (Name() as name, *others)),)):
            comparator, values = "NOTIN", list(map(_value, others))
        case Call("is null" | "is not null" as test, (Name() as name,)):
            comparator, values = "EQ" if test == "is null" else "NE", [""]
        case Call(sign, (Name() as name, *others)) if sign in _COMPARATORS:
            comparator, values = _COMPARATORS[sign], list(map(_value, others))
        case Call(sign, (other, Name() as name)) if sign in _MIRRORED:
            comparator, values = _MIRRORED[sign], [_value(other)]
        case _:
            return None
    if None in values:
        return None
    return Check(
        ".".join(name.parts[:-1]) or dataset, name.parts[-1], comparator, tuple(value or "" for value in values)
    )


def _value(node: Node) -> str | None:
    """Gives a constant as text, or None if the node is no constant."""
    match node:
        case Constant(value) if not isinstance(value, bool):
            return as_text(value)
        case Call("-", (Constant(int() | float() as number),)):
            return as_text(-number)
        case Call("to_date", (Constant(str() as day),)) if re.fullmatch(r"\d{4}-\d\d-\d\d", day):
            return day
    return None
