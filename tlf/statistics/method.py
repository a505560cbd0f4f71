"""What a method is and what it gives."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar, get_type_hints

import pandas as pd

from tlf.options import Options


@dataclass(frozen=True)
class Estimate:
    """`value` is None if it is not estimable, and then `note` says why."""

    statistic: str
    value: float | None
    at: str = ""  # a time or a visit
    note: str = ""


class NotEstimable(Exception):
    """The data do not allow the estimate. The message is the reason, for the results and the footnote."""


def estimates(reason: str = "", at: str = "", **values: float | None) -> list[Estimate]:
    """A value that is None or not finite is not estimable, for the reason given."""
    return [
        Estimate(name, float(value), at)
        if value is not None and math.isfinite(value)
        else Estimate(name, None, at, reason)
        for name, value in values.items()
    ]


@dataclass(frozen=True)
class Method:
    name: str
    options: type[Options]
    function: Callable[[pd.DataFrame, Any], Iterable[Estimate]]

    def run(self, data: pd.DataFrame, options: Options) -> list[Estimate]:
        try:
            return list(self.function(data, options))
        except NotEstimable as reason:
            return estimates(str(reason), p=None)


METHODS: dict[str, Method] = {}
F = TypeVar("F", bound=Callable[[pd.DataFrame, Any], Iterable[Estimate]])


def method(function: F) -> F:
    name = function.__name__.replace("_", "-")
    METHODS[name] = Method(name, get_type_hints(function)["options"], function)
    return function
