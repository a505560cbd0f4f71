"""What a derivation may know of the data's cut-off."""

from sdtm2adam.clinical.registry import Scope, helper
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import Node, call, constant


@helper
def cutoff_date(scope: Scope) -> Node:
    return call("_date", constant(str(scope.spec.cutoff) if scope.spec.cutoff else None))


@helper
def visit_expected(scope: Scope, closes: Node, has_data: Node) -> Node:
    """`closes` is the last day of the visit's window. Without a cut-off the trial is over, and all windows closed."""
    closed = "_date(a) <= c" if scope.spec.cutoff else "_date(a) is not null"
    return template(f"coalesce(b, false) or coalesce({closed}, false)", a=closes, b=has_data, c=cutoff_date(scope))
