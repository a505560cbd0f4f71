"""What the Events sheet chose for a record of a time-to-event dataset."""

from sdtm2adam.clinical.dates import TimeUnit, duration
from sdtm2adam.clinical.registry import HELPERS, CallContext, helper
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import BadValue, Node, OwnVariable, PythonCall

EVENT = "@event"  # the engine keeps the chosen row's fields as variables of the record, such as @event.date
FIELDS = ("date", "censor", "status", "description", "dataset", "variable", "seq")


def _register_field_helper(field: str) -> None:
    """Registers event_date(), event_censor() and the like, each of which gives one field."""
    HELPERS[f"event_{field}"] = lambda _: OwnVariable(f"{EVENT}.{field}")


for _field in FIELDS:
    _register_field_helper(_field)


@helper
def event_time(context: CallContext, start: Node, unit: TimeUnit = "days", *, inclusive: bool = True) -> Node:
    """Gives the time from the start to the event or censoring, counted as duration() counts it."""
    date = OwnVariable(f"{EVENT}.date")
    return template(
        "case when _date(a) is null and b is not null then _number(reported) else length end",
        a=start,
        b=date,
        reported=PythonCall(_report_no_start, (date,)),
        length=duration(context, start, date, unit, inclusive=inclusive),
    )


def _report_no_start(_: str) -> str:
    raise BadValue(
        "an event or censoring date", "has no start date, so its time is missing. Check the subject.", "warning"
    )
