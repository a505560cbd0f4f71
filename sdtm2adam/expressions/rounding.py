"""Rounding as SAS does it: halves go away from zero, and binary error is forgiven.

171.45 is stored as 171.4499999..., so a value this close below a half counts as the half. The rule stands
here twice, for Python and for SQL, and a test holds the two together.
"""

import math

# In units of the last decimal kept; the relative part covers large numbers, whose binary error is larger.
_ABSOLUTE, _RELATIVE = 1e-9, 1e-15
_MOST_FORGIVEN = 1e-3


def round_half_away(value: float, decimals: int = 0) -> float:
    """Rounds to so many decimals, as SAS's ROUND does."""
    scale = 10.0**decimals
    scaled = abs(value) * scale
    whole = math.floor(scaled + 0.5 + min(_ABSOLUTE + scaled * _RELATIVE, _MOST_FORGIVEN))
    return math.copysign(whole / scale, value) + 0.0  # adding zero removes the sign of -0.0


def round_sql(value: str, decimals: str) -> str:
    """Gives the SQL of `round_half_away`, from the SQL of its two arguments."""
    scale = f"pow(10, {decimals})"
    scaled = f"abs({value}) * {scale}"
    whole = f"floor({scaled} + 0.5 + least({_ABSOLUTE} + {scaled} * {_RELATIVE}, {_MOST_FORGIVEN:e}))"
    return f"sign({value}) * {whole} / {scale}"
