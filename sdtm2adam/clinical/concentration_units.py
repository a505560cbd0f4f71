"""Units of concentration that differ only by a power of ten, such as g/dL and g/L, however they are spelt."""

import re
import unicodedata
from functools import cache

# Powers of ten: of the prefixes of grams, moles and litres, and of the words for a count of cells.
_PREFIXES = {"": 0, "d": -1, "m": -3, "u": -6, "mc": -6, "n": -9, "p": -12}
_COUNTS = {"": 0, "1": 0, "k": 3, "thou": 3, "thousand": 3, "gi": 9, "giga": 9}
_SUPERSCRIPTS = "[⁰¹²³⁴-⁹]+"
_CUBIC_MILLIMETRE = r"(mm\^?3|cumm|cmm)$"
_AMOUNT = r"(.*?)(g|mol|eq)m?"  # a prefix, then grams (g or gm), moles or equivalents
_POWER_OF_TEN = r"[x×*]?10(?:\^|\*\*?|e)(\d\d?)"  # 10^9, x10*9, 10**9 or 10e9


@cache
def convertible_unit(unit: str, candidates: tuple[str, ...]) -> tuple[str, float] | None:
    """Finds the nearest candidate that differs from the unit only by a power of ten.

    Returns it with the factor that turns its amounts into the unit, or None. Mass is never converted to moles.
    """
    kind, power = _quantity(unit)
    power_by_kind = {kind: power}
    # G/L is also how 10^9/L is written, and no test is both weighed and counted.
    if (kind, power) == ("g", 0):
        power_by_kind["cells"] = 9
    exponents = {}
    for candidate in candidates:
        candidate_kind, candidate_power = _quantity(candidate)
        if candidate_kind in power_by_kind:
            exponents[candidate] = candidate_power - power_by_kind[candidate_kind]
    nearest = min(exponents, key=lambda candidate: abs(exponents[candidate]), default=None)
    return None if nearest is None else (nearest, 10.0 ** exponents[nearest])


def _quantity(unit: str) -> tuple[str, int]:
    """Gives what a concentration measures, and its power of ten in a litre. Any other unit is a kind of its own."""
    text = unicodedata.normalize("NFKC", re.sub(_SUPERSCRIPTS, r"^\g<0>", unit)).lower()
    text = re.sub(r"\s|cells?", "", text).replace("μ", "u")
    numerator, _, denominator = re.sub(_CUBIC_MILLIMETRE, "ul", text).partition("/")
    volume_power = _PREFIXES.get(denominator[:-1]) if denominator.endswith("l") else None
    if volume_power is not None:
        amount = re.fullmatch(_AMOUNT, numerator)
        if amount and amount[1] in _PREFIXES:
            return amount[2], _PREFIXES[amount[1]] - volume_power
        if count := re.fullmatch(_POWER_OF_TEN, numerator):
            return "cells", int(count[1]) - volume_power
        if numerator in _COUNTS:
            return "cells", _COUNTS[numerator] - volume_power
    return f"[{text}]", 0
