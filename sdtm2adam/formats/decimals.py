"""Decimal commas, as much of the world writes them, become points."""

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats.read_options import WHERE
from sdtm2adam.runtime.problems import Invalid, some

_SIGN = r"^\s*([<>]=?|[≤≥])? ?[-+]?"
_END = r"([eE][-+]?\d+)?( ?%)?\s*$"
_COMMA = rf"{_SIGN}(\d+|[1-9]\d{{0,2}}([. \x{{a0}}\x{{202f}}]\d{{3}})+),\d+{_END}"
_GROUPED = rf"{_SIGN}[1-9]\d{{0,2}}(\.\d{{3}})+{_END}"
_POINT = rf"{_SIGN}\d*\.\d+{_END}"
_THOUSANDS = rf"{_SIGN}[1-9]\d{{0,2}},\d{{3}}{_END}"  # or three decimals
_LIST = r"^\s*\d+(,\d+){2,}\s*$"


def with_points(
    names: list[str], columns: list[pa.Array], decimal: str, delimiter: str, notes: list[str]
) -> list[pa.Array]:
    """Untold, it takes them only from a file that avoids the comma as a delimiter, and has no decimal point."""
    if decimal == "point" or (not decimal and delimiter in ("", ",")):
        return columns

    def has(index: int, pattern: str) -> pa.Array:
        return pc.match_substring_regex(columns[index], pattern)

    def anywhere(found: pa.Array) -> bool:
        return bool(pc.any(found).as_py())

    # Several ticked boxes are exported as 1,2,5.
    commas = [i for i in range(len(columns)) if anywhere(has(i, _COMMA)) and not anywhere(has(i, _LIST))]
    if not decimal:
        sure = any(anywhere(pc.and_not(has(i, _COMMA), has(i, _THOUSANDS))) for i in commas)
        if not sure or any(anywhere(pc.and_not(has(i, _POINT), has(i, _GROUPED))) for i in range(len(columns))):
            return columns
        if grouped := [names[i] for i in range(len(columns)) if anywhere(has(i, _GROUPED))]:
            raise Invalid(
                f"{names[commas[0]]} has decimal commas, so a point in {some(grouped)} may mark thousands. "
                f"Say decimal=comma if it does, or else decimal=point, {WHERE}."
            )
        notes.append(
            f"a comma in a number is read as a decimal point, in {some((names[i] for i in commas), 6)}. "
            f"To settle it, say decimal=comma or decimal=point {WHERE}."
        )
    changed = list(columns)
    for index in range(len(columns)):
        number = has(index, _GROUPED) if decimal else None
        if index in commas:
            number = has(index, _COMMA) if number is None else pc.or_(number, has(index, _COMMA))
        if number is not None and anywhere(number):
            ungrouped = pc.replace_substring_regex(columns[index], r"[. \x{a0}\x{202f}]", "")
            changed[index] = pc.if_else(number, pc.replace_substring(ungrouped, ",", "."), columns[index])
    return changed
