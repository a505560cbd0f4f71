"""SQL that converts a value between text, numbers, dates and times, and reports what does not convert."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from sdtm2adam.expressions import iso
from sdtm2adam.expressions.tree import BadValue
from sdtm2adam.formats.dataset import Kind
from sdtm2adam.formats.read_options import WHERE_TO_SET_LAYOUT
from sdtm2adam.runtime.problems import Invalid

ValueType = Kind | Literal["condition", "missing"]
SQL_TYPES: dict[ValueType, str] = {
    "text": "VARCHAR",
    "number": "DOUBLE",
    "date": "DATE",
    "datetime": "TIMESTAMP",
    "time": "TIME",
    "condition": "BOOLEAN",
}
# A number as text, such as 12, -0.5, .5 or 1E3.
NUMERAL = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?"
_ADVICE: dict[tuple[ValueType, ValueType], str] = {
    ("condition", "text"): "Wrap it in flag() or yes_no().",
    ("date", "number"): "If the variable is a date, make its Data Type date or give it a Format like DATE9.",
    ("datetime", "number"): "If the variable is a datetime, make that its Data Type.",
    ("date", "datetime"): "Give it a time with impute_datetime().",
    ("text", "condition"): "Compare it with something, as in SAFFL = 'Y'.",
    ("number", "condition"): "Compare it with something, as in AGE >= 65.",
}


@dataclass(frozen=True)
class TypedSql:
    """A piece of SQL, and the type of what it gives."""

    sql: str
    type: ValueType


# Gives the SQL that calls a Python function on a text.
Caller = Callable[[Callable[[str], str], str], str]


def convert(value: TypedSql, target: ValueType, python: Caller) -> TypedSql:
    """Converts a value to the target type, or raises Invalid if the two types do not go together.

    Text that is only part of a date or time becomes missing.
    """
    x, sql_type = value.sql, SQL_TYPES[target]
    match value.type, target:
        case (source, _) if source == target:
            return value
        case ("missing", _) | ("condition", "number") | ("datetime", "date" | "time"):
            sql = f"CAST({x} AS {sql_type})"
        case ("number", "text"):
            # Adding zero removes the sign of -0.0.
            sql = f"printf('%.15g', CAST({x} AS DOUBLE) + 0.0)"
        case ("date" | "time", "text"):
            sql = f"CAST({x} AS VARCHAR)"
        case ("datetime", "text"):
            sql = f"strftime({x}, '%Y-%m-%dT%H:%M:%S')"
        case ("text", "number"):
            in_python = f"CAST({python(_not_a_number, x)} AS DOUBLE)"
            sql = f"CASE WHEN {x} IS NULL OR regexp_full_match({x}, '{NUMERAL}') THEN CAST({x} AS DOUBLE) "
            sql += f"ELSE {in_python} END"
        case ("text", "date"):
            in_python = f"CAST({python(iso.date_part, x)} AS DATE)"
            sql = f"CASE WHEN {x} IS NULL OR {_is_plain_date(x)} THEN CAST({x} AS DATE) ELSE {in_python} END"
        case ("text", "datetime" | "time"):
            sql = f"CAST({python(iso.time_part if target == 'time' else iso.datetime_part, x)} AS {sql_type})"
        case _:
            advice = _ADVICE.get((value.type, target), "Check the expression and the Data Type.")
            raise Invalid(f"{_with_article(value.type)} stands where {_with_article(target)} is needed. {advice}")
    return TypedSql(sql, target)


def bound(value: TypedSql, latest: bool, python: Caller) -> TypedSql:
    """Gives the first or the last whole second that a date, perhaps partial, can mean."""
    if value.type == "text":
        return TypedSql(f"CAST({python(iso.latest if latest else iso.earliest, value.sql)} AS TIMESTAMP)", "datetime")
    if value.type == "date":
        return TypedSql(f"({value.sql} + TIME '{'23:59:59' if latest else '00:00:00'}')", "datetime")
    return TypedSql(f"date_trunc('second', {convert(value, 'datetime', python).sql})", "datetime")


def exact_text(value: TypedSql, python: Caller) -> TypedSql:
    """Converts to text as `convert` does, but keeps a datetime's fraction of a second."""
    if value.type == "datetime":
        return TypedSql(f"strftime({value.sql}, '%Y-%m-%dT%H:%M:%S.%f')", "text")
    return convert(value, "text", python)


def _is_plain_date(x: str) -> str:
    """Gives the SQL that tells whether a text is a whole, possible date, which DuckDB converts without Python."""
    return f"(regexp_full_match({x}, '[1-9]\\d{{3}}-\\d\\d-\\d\\d') AND TRY_CAST({x} AS DATE) IS NOT NULL)"


def _not_a_number(text: str) -> str:
    """Reports a text that was to be a number and is none."""
    if not text:
        return ""
    if re.fullmatch(r"[-+]?[\d.]*,\d+", text):
        raise BadValue(
            f'"{text}"', f"is not a number. If that is a decimal comma, say decimal=comma {WHERE_TO_SET_LAYOUT}."
        )
    raise BadValue(
        f'"{text}"',
        "is not a number. Correct the data, or use number_or_missing() where results may be text, "
        "and to_date() for a date.",
    )


def _with_article(value_type: ValueType) -> str:
    return "text" if value_type == "text" else f"a {value_type}"
