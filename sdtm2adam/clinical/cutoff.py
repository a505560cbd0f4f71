"""What a derivation may know of the data's cut-off."""

from sdtm2adam.clinical.registry import CallContext, helper
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import Node, call, constant


@helper
def cutoff_date(context: CallContext) -> Node:
    """Gives the day of the cut-off, or a missing date without one."""
    return call("_date", constant(str(context.spec.cutoff) if context.spec.cutoff else None))


@helper
def visit_expected(context: CallContext, closes: Node, has_data: Node) -> Node:
    """Tells whether a visit has data, or its window had closed by the cut-off.

    `closes` is the last day of the window. Without a cut-off the trial is over, and all windows have closed.
    """
    closed = "_date(a) <= c" if context.spec.cutoff else "_date(a) is not null"
    return template(f"coalesce(b, false) or coalesce({closed}, false)", a=closes, b=has_data, c=cutoff_date(context))
