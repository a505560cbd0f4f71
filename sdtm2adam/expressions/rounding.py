"""Rounding as SAS does it: halves go away from zero, and binary error is forgiven.

171.45 is stored as 171.4499999..., so a value this close below a half counts as the half. The rule stands
here twice, for Python and for SQL, and a test holds the two together.
"""

import math

# In units of the last decimal kept; the relative part covers large numbers, whose binary error is larger.
_ABSOLUTE, _RELATIVE = 1e-9, 1e-15


def round_half_away(value: float, decimals: int = 0) -> float:
    scale = 10.0**decimals
    scaled = abs(value) * scale
    whole = math.floor(scaled + 0.5 + min(_ABSOLUTE + scaled * _RELATIVE, 1e-3))
    return math.copysign(whole / scale, value) + 0.0  # adding zero removes the sign of -0.0


def round_sql(value: str, decimals: str) -> str:
    scale = f"pow(10, {decimals})"
    scaled = f"abs({value}) * {scale}"
    whole = f"floor({scaled} + 0.5 + least({_ABSOLUTE} + {scaled} * {_RELATIVE}, 1e-3))"
    return f"sign({value}) * {whole} / {scale}"
