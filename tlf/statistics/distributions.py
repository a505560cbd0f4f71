"""The functions of scipy.special, loaded at their first use, and the usual tail areas by way of them.

scipy.stats gives the same numbers, but takes a second to load and a hundred times as long for each.
"""

import math
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _special() -> Any:
    return import_module("scipy.special")


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(_special(), name)


def t_quantile(share: float, df: float = math.inf) -> float:
    """With endless degrees of freedom, the normal distribution's."""
    quantile: float = _special().stdtrit(df, share) if math.isfinite(df) else _special().ndtri(share)
    return quantile


def t_above(value: float, df: float = math.inf) -> float:
    share: float = _special().stdtr(df, -value) if math.isfinite(df) else _special().ndtr(-value)
    return share


def chi_square_above(value: float, df: float) -> float:
    share: float = _special().chdtrc(df if df > 0 else math.nan, max(value, 0))
    return share


def chi_square_with(p: float, df: float) -> float:
    """The statistic that has this p-value."""
    value: float = _special().chdtri(df if df > 0 else math.nan, p)
    return value


def f_above(value: float, df: float, df_error: float) -> float:
    share: float = _special().fdtrc(df, df_error, max(value, 0))
    return share
