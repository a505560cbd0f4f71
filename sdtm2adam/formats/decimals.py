"""Decimal commas, as much of the world writes them, become points."""

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats.read_options import WHERE_TO_SET_LAYOUT
from sdtm2adam.runtime.problems import Invalid, first_few

# A whole value: perhaps a comparison and a sign, the digits, and perhaps an exponent and a percent sign.
_START = r"^\s*([<>]=?|[≤≥])? ?[-+]?"
_END = r"([eE][-+]?\d+)?( ?%)?\s*$"
_GROUP_MARK = r"[. \x{a0}\x{202f}]"  # between thousands: a point, or a space of some kind
_DECIMAL_COMMA = rf"{_START}(\d+|[1-9]\d{{0,2}}({_GROUP_MARK}\d{{3}})+),\d+{_END}"  # 1,5 or 1.234,5
_DECIMAL_POINT = rf"{_START}\d*\.\d+{_END}"  # 1.5
# These two may mark thousands, or else three decimals.
_THOUSANDS_POINT = rf"{_START}[1-9]\d{{0,2}}(\.\d{{3}})+{_END}"  # 1.234
_THOUSANDS_COMMA = rf"{_START}[1-9]\d{{0,2}},\d{{3}}{_END}"  # 1,234
_TICKED_BOXES = r"^\s*\d+(,\d+){2,}\s*$"  # several are exported as 1,2,5


def with_decimal_points(
    names: list[str], columns: list[pa.Array], decimal: str, delimiter: str, notes: list[str]
) -> list[pa.Array]:
    """Returns the columns with points for decimal commas. One that does not change is returned as the same object.

    Unless `decimal` says so, commas are taken as decimal only in a file that avoids the comma as a delimiter and has
    no decimal point. A note then says that they were.
    """
    if decimal == "point" or (not decimal and delimiter in ("", ",")):
        return columns
    with_commas = [
        index
        for index, column in enumerate(columns)
        if _has(column, _DECIMAL_COMMA) and not _has(column, _TICKED_BOXES)
    ]
    if not decimal:
        if not any(_has(columns[index], _DECIMAL_COMMA, unless=_THOUSANDS_COMMA) for index in with_commas):
            return columns
        if any(_has(column, _DECIMAL_POINT, unless=_THOUSANDS_POINT) for column in columns):
            return columns
        if in_doubt := [name for name, column in zip(names, columns, strict=True) if _has(column, _THOUSANDS_POINT)]:
            raise Invalid(
                f"{names[with_commas[0]]} has decimal commas, so a point in {first_few(in_doubt)} may mark thousands. "
                f"Say decimal=comma if it does, or else decimal=point, {WHERE_TO_SET_LAYOUT}."
            )
        notes.append(
            f"a comma in a number is read as a decimal point, "
            f"in {first_few((names[index] for index in with_commas), 6)}. "
            f"To settle it, say decimal=comma or decimal=point {WHERE_TO_SET_LAYOUT}."
        )
    converted = []
    for index, column in enumerate(columns):
        patterns = [_THOUSANDS_POINT] if decimal else []
        if index in with_commas:
            patterns.append(_DECIMAL_COMMA)
        converted.append(_convert(column, "|".join(patterns)) if patterns else column)
    return converted


def _has(column: pa.Array, pattern: str, unless: str = "") -> bool:
    """Tells whether any value fits the pattern, and not `unless` as well."""
    fits = pc.match_substring_regex(column, pattern)
    if unless:
        fits = pc.and_not(fits, pc.match_substring_regex(column, unless))
    return bool(pc.any(fits).as_py())


def _convert(column: pa.Array, pattern: str) -> pa.Array:
    is_number = pc.match_substring_regex(column, pattern)
    if not pc.any(is_number).as_py():
        return column
    ungrouped = pc.replace_substring_regex(column, _GROUP_MARK, "")
    return pc.if_else(is_number, pc.replace_substring(ungrouped, ",", "."), column)
