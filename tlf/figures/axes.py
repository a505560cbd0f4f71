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

_MAX_TICKS = 100
_MAX_DECIMALS = 12
_TOLERANCE = 1e-9  # keeps floating-point error from adding or losing a tick
_NUMBER = r"(-?\d*\.?\d+)"


def _expand_range(text: object) -> object:
    """Turns a range as in SAS, `0 to 84 by 14`, into its numbers. Anything else passes unchanged."""
    if not isinstance(text, str):
        return text
    match = re.fullmatch(f"{_NUMBER} +to +{_NUMBER} +by +{_NUMBER}", text.lower())
    if not match:
        return text
    first, last, step = float(match[1]), float(match[2]), float(match[3])
    if not (step > 0 and 0 < (last - first) / step < _MAX_TICKS):
        raise PydanticCustomError("ticks", f"should go up, in fewer than {_MAX_TICKS} steps")
    steps = math.floor((last - first) / step + _TOLERANCE)
    return tuple(_without_float_error(first + index * step) for index in range(steps + 1))


def _check_rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) < 2 or list(values) != sorted(set(values)):
        raise PydanticCustomError("rising", "should be two or more numbers, from low to high")
    return values


def _check_limits(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 2:
        raise PydanticCustomError("pair", "should be two numbers, with a comma between")
    return _check_rising(values)


Ticks = Annotated[Listed[float], BeforeValidator(_expand_range), AfterValidator(_check_rising)]
Limits = Annotated[Listed[float], AfterValidator(_check_limits)]


class XOptions(Options):
    """The options of a horizontal axis of numbers."""

    x_label: str = ""
    x_limits: Limits = ()
    x_ticks: Ticks = ()


class YOptions(Options):
    """The options of a vertical axis of numbers."""

    y_label: str = ""
    y_limits: Limits = ()
    y_ticks: Ticks = ()


def _without_float_error(value: float) -> float:
    """Rounds to 12 significant digits, so that 3 times 0.1 is 0.3."""
    return float(f"{value:.12g}")


def _stated_range(limits: tuple[float, ...], ticks: tuple[float, ...]) -> tuple[float, ...]:
    """Gives the limits, or else the first and the last tick. It is empty if the user has stated neither."""
    if ticks and not limits:
        return ticks[0], ticks[-1]
    return limits


def linear_axis(
    label: str,
    values: Iterable[float],
    limits: tuple[float, ...],
    ticks: tuple[float, ...],
    max_intervals: int = 7,
    min_step: float = 0,
) -> Axis:
    """Makes a linear axis. Unless limits or ticks are stated, it runs between round numbers that take in the values."""
    finite = [value for value in values if math.isfinite(value)] or [0]
    low, high = _stated_range(limits, ticks) or (min(finite), max(finite))
    if not (limits or ticks) and math.isclose(low, high):
        low, high = (low - abs(low) / 2, high + abs(high) / 2) if low else (0, 1)
    if not ticks:
        step = max(_round_step(high - low, max_intervals), min_step)
        first, last = math.floor(low / step + _TOLERANCE), math.ceil(high / step - _TOLERANCE)
        ticks = tuple(_without_float_error(index * step) for index in range(first, last + 1))
        low, high = _stated_range(limits, ticks)
    decimals = _decimals_needed(ticks)
    return Axis(label, low, high, tuple((tick, f"{tick:z.{decimals}f}") for tick in ticks if low <= tick <= high))


def _round_step(length: float, max_intervals: int) -> float:
    """Gives the least step of 1, 2 or 5 times a power of ten that covers a length in so many intervals."""
    power = 10.0 ** math.floor(math.log10(length / max_intervals))
    steps = (multiple * power for multiple in (1, 2, 5, 10))
    return next(step for step in steps if length / step <= max_intervals + _TOLERANCE)


def _decimals_needed(ticks: tuple[float, ...]) -> int:
    for decimals in range(_MAX_DECIMALS):
        if all(math.isclose(round(tick, decimals), tick) for tick in ticks):
            return decimals
    return _MAX_DECIMALS


def log_axis(label: str, values: Iterable[float], limits: tuple[float, ...], ticks: tuple[float, ...]) -> Axis:
    """Makes a logarithmic axis. Unless limits or ticks are stated, it takes in the positive values and 0.7 to 1.5."""
    if min((*limits, *ticks), default=1) <= 0:
        raise Invalid("a logarithmic axis has no 0 and nothing below. Change its limits and ticks, or scale=linear.")
    positive = [value for value in values if 0 < value < math.inf]
    low, high = _stated_range(limits, ticks) or (min([*positive, 0.7]), max([*positive, 1.5]))
    if not ticks:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        ticks = tuple(float(f"{tick}e{power}") for power in powers for tick in _ticks_in_a_decade(high / low))
        low, high = limits or (max(tick for tick in ticks if tick <= low), min(tick for tick in ticks if tick >= high))
    return Axis(label, low, high, tuple((tick, f"{tick:g}") for tick in ticks if low <= tick <= high), log=True)


def _ticks_in_a_decade(high_to_low: float) -> tuple[float, ...]:
    """Chooses the ticks from 1 up to 10: the longer the axis, the fewer."""
    if high_to_low < 8:
        return (1, 1.5, 2, 3, 5, 7)
    if high_to_low < 500:
        return (1, 2, 5)
    return (1,)


def clipping_footnotes(plots: Iterable[Plot]) -> list[str]:
    """Gives a footnote if a vertical axis hides a value. A curve that runs on to the right shows so by itself."""
    for plot in plots:
        for series in plot.series:
            points = list(series.points)
            for x, lower, upper in (*series.whiskers, *series.band):
                points += [(x, lower), (x, upper)]
            if any(plot.x.holds(x) and not (math.isnan(y) or plot.y.holds(y)) for x, y in points):
                return ["Some values lie beyond the vertical axis, and are cut off."]
    return []
