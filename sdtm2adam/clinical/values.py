"""Helpers on single values: conversions, rounding, units, formulas, and what a record knows about itself."""

import re
from collections.abc import Callable

from sdtm2adam.clinical.registry import CallContext, helper
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import (
    BadValue,
    Call,
    Constant,
    Name,
    Node,
    OrderKey,
    OwnVariable,
    PythonCall,
    Window,
    call,
    constant,
)
from sdtm2adam.formats.read_options import WHERE_TO_SET_LAYOUT
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.sheets.rules import Unit
from sdtm2adam.workbook.spec import grouped

# Variables that the engine gives each record.
BLOCK = "@block"  # the Block of its row in Records
CONTENT = "@content"  # orders records by what their source rows hold
REPEATED = "@repeated"  # true for a record that shows an earlier result again: carried forward, or the last
SUBJECT = Name(("USUBJID",))
_ZERO = constant(0)


@helper
def study_id(context: CallContext) -> Node:
    """Gives the Study sheet's StudyName."""
    return constant(context.spec.settings.name)


@helper
def block(_: CallContext) -> Node:
    """Gives the Block of the record's row in Records."""
    return OwnVariable(BLOCK)


@helper
def seq(_: CallContext, *keys: Node) -> Node:
    """Gives --SEQ: 1, 2, ... within the subject. Records that tie go by the content of their source rows."""
    order = tuple(OrderKey(key) for key in (*keys, OwnVariable(CONTENT)))
    return Call("row_number", over=Window((SUBJECT,), order))


@helper
def to_text(_: CallContext, value: Node) -> Node:
    """Converts to text. A number has no trailing .0, and a date or time is in ISO 8601."""
    return call("_text", value)


@helper
def to_number(_: CallContext, value: Node) -> Node:
    """Converts to a number. Text that is no number is an error."""
    return call("_number", value)


@helper
def number_or_missing(_: CallContext, value: Node) -> Node:
    """Converts to a number, as for --STRESN: a result such as <0.5 or POSITIVE gives a missing value."""
    return _number_or(value, _text_result)


def _number_or(value: Node, otherwise: Callable[[str], str]) -> Node:
    """Converts text that is a number, and hands any other to `otherwise`."""
    other = PythonCall(otherwise, (value,))
    return template("case when _is_number(x) then _number(x) else _number(other) end", x=value, other=other)


def _text_result(text: str) -> str:
    """Gives a missing value for a text result, but refuses a number in another notation, such as 80,5."""
    if re.fullmatch(r"[-+−–]? ?\d[\d ,.'’]*", " ".join(text.split())):
        fix = (
            f"For a decimal comma say decimal=comma {WHERE_TO_SET_LAYOUT}; "
            "a thousands mark can be dropped with replace()."
        )
        raise BadValue(f'"{text}"', f"is a number in another notation. {fix}")
    return ""


def _text_measurement(text: str) -> str:
    """Gives a missing value for a measurement that is text, with a warning unless it is a limit such as <0.5."""
    if text and not _text_result(text) and not text.startswith(("<", ">", "≤", "≥")):
        raise BadValue(
            f'"{text}"',
            "is no number, so it has no standard value. Check it, or pass number_or_missing(X) if that is meant.",
            "warning",
        )
    return ""


@helper
def round_(_: CallContext, value: Node, decimals: Node = _ZERO) -> Node:
    """Rounds to so many decimals as SAS does: halves go away from zero."""
    if isinstance(decimals, Constant) and isinstance(decimals.value, float):
        raise Invalid("round() takes decimal places, not SAS's rounding unit: round(x, 1) for tenths.")
    return call("_round", value, decimals)


@helper
def standard_unit(context: CallContext, unit: Node, test: Node) -> Node:
    """Gives --STRESU: the unit that the Units sheet has for the test and its collected unit."""
    return _from_units(context, unit, test, "standard")


@helper
def standard_value(context: CallContext, result: Node, unit: Node, test: Node) -> Node:
    """Gives --STRESN: (result + offset) * factor by the Units sheet, rounded if its row has Decimals."""
    offset = call("_number", _from_units(context, unit, test, "offset"))
    factor = call("_number", _from_units(context, unit, test, "factor"))
    decimals = call("_number", _from_units(context, unit, test, "decimals"))
    number = _number_or(result, _text_measurement)
    converted = template("(x + shift) * factor", x=number, shift=offset, factor=factor)
    return template(
        "case when x is not null then coalesce(_round(converted, decimals), converted) end",
        x=number,
        converted=converted,
        decimals=decimals,
    )


def _from_units(context: CallContext, unit: Node, test: Node, field: str) -> Node:
    """Looks up one field of the Units sheet. Rows without a test serve the tests that have none of their own."""
    by_test = grouped(context.spec.rows(Unit), lambda row: row.test)

    def find(unit: str, test: str) -> str:
        # Letter case is kept: mU/L and MU/L are a billion times apart.
        rows = by_test.get(test, by_test.get("", []))
        for row in rows:
            if unit and row.collected == unit:
                decimals = "" if row.decimals is None else row.decimals
                fields = {"standard": row.standard, "offset": row.offset, "factor": row.factor or 1}
                return str(decimals if field == "decimals" else fields[field])
        # A result that is in the standard unit already, or of a test without units, stays as it is.
        if any(row.standard == unit for row in rows) or (not unit and test not in by_test):
            return {"standard": unit, "offset": "0", "factor": "1", "decimals": ""}[field]
        if not unit and field == "standard":
            return ""
        what = f'unit "{unit}" of {test}' if unit else f"a result of {test} without a unit"
        raise BadValue(what, "has no row on the Units sheet. Add one with its factor, or correct the unit.")

    return PythonCall(find, (unit, test))
