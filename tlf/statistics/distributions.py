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
    """Makes every function of scipy.special an attribute of this module, as in `distributions.ndtr`."""
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(_special(), name)


def t_quantile(probability: float, df: float = math.inf) -> float:
    """Gives a quantile of the t distribution; with infinite degrees of freedom, of the normal distribution."""
    quantile: float = _special().stdtrit(df, probability) if math.isfinite(df) else _special().ndtri(probability)
    return quantile


def t_above(value: float, df: float = math.inf) -> float:
    """Gives the upper tail area of the t distribution; with infinite degrees of freedom, of the normal one."""
    probability: float = _special().stdtr(df, -value) if math.isfinite(df) else _special().ndtr(-value)
    return probability


def chi_square_above(value: float, df: float) -> float:
    """Gives the upper tail area of the chi-square distribution. Without degrees of freedom it is NaN."""
    probability: float = _special().chdtrc(df if df > 0 else math.nan, max(value, 0))
    return probability


def chi_square_with(p: float, df: float) -> float:
    """Gives the chi-square statistic that has this p-value."""
    value: float = _special().chdtri(df if df > 0 else math.nan, p)
    return value


def f_above(value: float, df: float, df_error: float) -> float:
    """Gives the upper tail area of the F distribution."""
    probability: float = _special().fdtrc(df, df_error, max(value, 0))
    return probability
