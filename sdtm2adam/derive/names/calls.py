"""Checks that a cell calls only the functions that it may, and in a way that they take."""

from sdtm2adam.clinical import HELPERS
from sdtm2adam.clinical.registry import AGGREGATING_HELPERS
from sdtm2adam.expressions import functions, sas_habits
from sdtm2adam.expressions.tree import Call, Node, walk
from sdtm2adam.runtime.problems import Invalid, closest_match


def is_aggregate(node: Node) -> bool:
    """Tells whether the node calls an aggregate without OVER, and so ranges over another dataset or a group."""
    return isinstance(node, Call) and not node.over and node.name in functions.AGGREGATES


def check_calls(written: Node) -> None:
    """Raises Invalid at the first wrong call in what a user wrote. Helpers must not have been expanded yet."""
    callable_names = [*HELPERS, *functions.SCALARS, *functions.AGGREGATES, *functions.WINDOWS]
    for node in walk(written):
        if not isinstance(node, Call):
            continue
        name = node.name
        if name in sas_habits.FUNCTION_ADVICE:
            raise Invalid(f"{name}() is SAS's. Here, use {sas_habits.FUNCTION_ADVICE[name]}.")
        if name in ("&", "|"):
            raise Invalid(f"{name} is SAS's. Write AND and OR.")
        if name not in callable_names and name not in functions.OPERATORS:
            similar = closest_match(name, callable_names)
            hint = f" Did you mean {similar}()?" if similar else ""
            raise Invalid(f"there is no function {name}().{hint}")
        if node.named and name not in HELPERS:
            raise Invalid(f"{name}() takes no named arguments. Remove {node.named[0][0]} := .")
        if node.over and (name not in functions.WINDOWS or node.order):
            raise Invalid(f"{name}() cannot be used like this with OVER. Put ORDER BY inside OVER (...).")
        if not node.over and name in functions.WINDOWS and name not in functions.AGGREGATES:
            raise Invalid(f"{name}() needs OVER (PARTITION BY USUBJID ORDER BY ...).")
        has_aggregate_clause = node.order or node.distinct or (node.filter and name not in AGGREGATING_HELPERS)
        if has_aggregate_clause and not node.over and not is_aggregate(node):
            raise Invalid(f"{name}() is no aggregate, so it takes no FILTER, ORDER BY or DISTINCT.")
