"""Pictures such as `xx (xx.x%)`: each run of x's takes a number, with as many decimals as it shows."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sdtm2adam.expressions.rounding import round_half_away
from sdtm2adam.runtime.problems import Invalid, counted

NOT_ESTIMABLE = "NE"
MOST_DECIMALS = 30
_PERCENT = re.compile(r".*pct|power\w*%")
_FIELD = re.compile(r"(?<![a-z])x+(?:\.(x+))?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Picture:
    between: tuple[str, ...]  # the text before, between and after the fields
    decimals: tuple[int, ...]

    def __post_init__(self) -> None:
        if max(self.decimals, default=0) > MOST_DECIMALS:
            raise Invalid(f"a picture shows at most {MOST_DECIMALS} decimals. Remove some of its x's.")

    @classmethod
    def parse(cls, text: str, statistics: Sequence[str]) -> "Picture":
        parts = _FIELD.split(text)
        picture = cls(tuple(parts[::2]), tuple(len(decimals or "") for decimals in parts[1::2]))
        if len(picture.decimals) != len(statistics):
            raise Invalid(
                f"the picture {text} has places for {counted(len(picture.decimals), 'number')}, but "
                f"{len(statistics)} are to fill it ({' '.join(statistics)}). Change the one or the other."
            )
        return picture

    def fill(self, texts: Sequence[str]) -> str:
        pieces = [self.between[0]]
        for text, after in zip(texts, self.between[1:], strict=True):
            pieces += [text, after.removeprefix("%") if text.strip() == NOT_ESTIMABLE else after]
        return "".join(pieces)


@dataclass(frozen=True)
class Printing:
    """How a cell's results become its text. A shell gives it another picture."""

    statistics: tuple[str, ...]
    picture: Picture
    zero: Literal["alone", "blank", "full"] = "full"
    extremes: Literal["mark", "round"] = "round"  # of percentages
    small_p: Literal["mark", "round"] = "mark"
    above: float | None = None  # a larger p-value prints as >this
    mark: float | None = None  # a smaller one gets an asterisk

    def text(self, values: Sequence[float | None], widths: Sequence[int] = ()) -> str:
        """`widths` are the characters that each number takes at least."""
        if self.zero != "full" and values[0] == 0 and self.statistics[:2] == ("n", "pct"):
            return "0"
        if self.zero == "blank" and values[0] == 0 and self.statistics == ("events",):
            return ""
        if all(value is None for value in values):
            return NOT_ESTIMABLE
        named = list(zip(self.statistics, values, self.picture.decimals, strict=True))
        marked = any(is_p(name) and value is not None and value < (self.mark or 0) for name, value, _ in named)
        texts = [self._number(*one).rjust(width) for one, width in zip(named, widths or [0] * len(named), strict=True)]
        return self.picture.fill(texts) + "*" * marked

    def _number(self, name: str, value: float | None, decimals: int) -> str:
        if is_percentage(name) and value is not None:
            value *= 100
        if is_p(name):
            text = p_value(value, decimals, self.above)
            return number(value, decimals) if self.small_p == "round" and text.startswith("<") else text
        return (percent if self.extremes == "mark" and _PERCENT.fullmatch(name) else number)(value, decimals)


def is_percentage(statistic: str) -> bool:
    """Tells whether a workbook asks for a statistic times 100, as by `estimate%`."""
    return statistic.endswith("%")


def is_p(statistic: str) -> bool:
    return "p" in statistic.split("_")


def number(value: float | None, decimals: int) -> str:
    if value is None or not math.isfinite(value):
        return NOT_ESTIMABLE
    # A number this large has no fraction to round, and scaling it could overflow.
    return f"{round_half_away(value, decimals) if abs(value) < 2**53 else value:.{decimals}f}"


def percent(value: float | None, decimals: int) -> str:
    """Some subjects never print as 0%, nor all but a few as 100%."""
    text, step = number(value, decimals), 10.0**-decimals
    if value is not None and 0 < value < 100 and float(text) in (0, 100):
        return f"<{step:.{decimals}f}" if value < 50 else f">{100 - step:.{decimals}f}"
    return text


def p_value(value: float | None, decimals: int, above: float | None = None) -> str:
    """Below the smallest number that the picture can show, as SAS's PVALUE format does: <0.0001."""
    step = 10.0**-decimals
    if value is not None and value < step:
        return f"<{step:.{decimals}f}"
    if value is not None and above is not None and value > above:
        return f">{above:g}"
    return number(value, decimals)
