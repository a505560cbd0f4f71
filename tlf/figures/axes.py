"""An axis's range and ticks: as the options say, or round numbers that take in all that is drawn."""

import math
import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator
from pydantic_core import PydanticCustomError

from sdtm2adam.runtime.problems import Invalid
from tlf.figures.draw.chart import Axis
from tlf.figures.draw.plot import Plot
from tlf.model.options import Listed, Options

_MOST_TICKS = 100


def _sequence(text: object) -> object:
    """0 to 84 by 14, as in SAS."""
    number = r"(-?\d*\.?\d+)"
    if not isinstance(text, str) or not (match := re.fullmatch(f"{number} +to +{number} +by +{number}", text.lower())):
        return text
    first, last, step = map(float, match.groups())
    if not (step > 0 and 0 < (last - first) / step < _MOST_TICKS):
        raise PydanticCustomError("ticks", f"should go up, in fewer than {_MOST_TICKS} steps")
    return _steps(first, last, step)


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) < 2 or list(values) != sorted(set(values)):
        raise PydanticCustomError("rising", "should be two or more numbers, from low to high")
    return values


def _pair(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 2:
        raise PydanticCustomError("pair", "should be two numbers, with a comma between")
    return _rising(values)


Ticks = Annotated[Listed[float], BeforeValidator(_sequence), AfterValidator(_rising)]
Limits = Annotated[Listed[float], AfterValidator(_pair)]


class XOptions(Options):
    x_label: str = ""
    x_limits: Limits = ()
    x_ticks: Ticks = ()


class YOptions(Options):
    y_label: str = ""
    y_limits: Limits = ()
    y_ticks: Ticks = ()


def _steps(first: float, last: float, step: float) -> tuple[float, ...]:
    return tuple(float(f"{first + i * step:.12g}") for i in range(math.floor((last - first) / step + 1e-9) + 1))


def linear(
    label: str,
    values: Iterable[float],
    limits: tuple[float, ...],
    ticks: tuple[float, ...],
    most: int = 7,
    least_step: float = 0,
) -> Axis:
    """Ticks alone are also the limits."""
    known = [value for value in values if math.isfinite(value)] or [0]
    low, high = limits or (ticks and (ticks[0], ticks[-1])) or (min(known), max(known))
    if not (limits or ticks) and math.isclose(low, high):
        low, high = (low - abs(low) / 2, high + abs(high) / 2) if low else (0, 1)
    if not ticks:
        power = 10.0 ** math.floor(math.log10((high - low) / most))
        step = max(next(m * power for m in (1, 2, 5, 10) if (high - low) / (m * power) <= most + 1e-9), least_step)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        ticks = tuple(float(f"{index * step:.12g}") for index in range(first, last + 1))
        low, high = limits or (ticks[0], ticks[-1])
    decimals = next((d for d in range(12) if all(math.isclose(round(tick, d), tick) for tick in ticks)), 12)
    return Axis(label, low, high, tuple((t, f"{t:z.{decimals}f}") for t in ticks if low <= t <= high))


def logarithmic(label: str, values: Iterable[float], limits: tuple[float, ...], ticks: tuple[float, ...]) -> Axis:
    if min((*limits, *ticks), default=1) <= 0:
        raise Invalid("a logarithmic axis has no 0 and nothing below. Change its limits and ticks, or scale=linear.")
    known = [value for value in values if 0 < value < math.inf]
    low, high = limits or (ticks and (ticks[0], ticks[-1])) or (min([*known, 0.7]), max([*known, 1.5]))
    if not ticks:
        steps = (1, 1.5, 2, 3, 5, 7) if high / low < 8 else (1, 2, 5) if high / low < 500 else (1,)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        ticks = tuple(float(f"{step}e{power}") for power in powers for step in steps)
        low, high = limits or (max(t for t in ticks if t <= low), min(t for t in ticks if t >= high))
    return Axis(label, low, high, tuple((tick, f"{tick:g}") for tick in ticks if low <= tick <= high), log=True)


def cut_off(plots: Iterable[Plot]) -> list[str]:
    """The footnote for limits that hide something. A curve that runs on to the right shows so by itself."""
    for plot in plots:
        for series in plot.series:
            ranges = ((x, y) for x, *ends in (*series.whiskers, *series.band) for y in ends)
            if any(plot.x.holds(x) and not (math.isnan(y) or plot.y.holds(y)) for x, y in (*series.points, *ranges)):
                return ["Some values lie beyond the vertical axis, and are cut off."]
    return []
