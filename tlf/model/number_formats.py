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
# The statistics that never round to 0 or 100: percentages of subjects, and power.
_NEVER_ROUNDED_TO_AN_END = re.compile(r".*pct|power\w*%")
# A run of x's that is no part of a word, with any x's after a decimal point.
_FIELD = re.compile(r"(?<![a-z])x+(?:\.(x+))?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Picture:
    """A picture, taken apart into its fields for numbers and the text around them."""

    between: tuple[str, ...]  # the text before, between and after the fields
    decimals: tuple[int, ...]  # of each field

    def __post_init__(self) -> None:
        if max(self.decimals, default=0) > MOST_DECIMALS:
            raise Invalid(f"a picture shows at most {MOST_DECIMALS} decimals. Remove some of its x's.")

    @classmethod
    def parse(cls, text: str, statistics: Sequence[str]) -> "Picture":
        """Reads a picture, which must have one field for each of the statistics."""
        parts = _FIELD.split(text)  # text and decimals by turns
        picture = cls(tuple(parts[::2]), tuple(len(decimals or "") for decimals in parts[1::2]))
        if len(picture.decimals) != len(statistics):
            raise Invalid(
                f"the picture {text} has places for {counted(len(picture.decimals), 'number')}, but "
                f"{len(statistics)} are to fill it ({' '.join(statistics)}). Change the one or the other."
            )
        return picture

    def fill(self, texts: Sequence[str]) -> str:
        """Puts a text in each field. A percent sign after NE is left out."""
        pieces = [self.between[0]]
        for text, after in zip(texts, self.between[1:], strict=True):
            pieces += [text, after.removeprefix("%") if text.strip() == NOT_ESTIMABLE else after]
        return "".join(pieces)


@dataclass(frozen=True)
class Printing:
    """How a cell's results become its text. A shell gives it another picture."""

    statistics: tuple[str, ...]
    picture: Picture
    # "full" prints 0 (0.0%), the others 0; "blank" also hides 0 events.
    zero: Literal["alone", "blank", "full"] = "full"
    extremes: Literal["mark", "round"] = "round"  # a percentage near 0 or 100 prints as <0.1 or >99.9, or is rounded
    small_p: Literal["mark", "round"] = "mark"  # a small p-value prints as <0.0001, or is rounded
    above: float | None = None  # a larger p-value prints as >this
    mark: float | None = None  # a smaller one gets an asterisk

    def text(self, values: Sequence[float | None], widths: Sequence[int] = ()) -> str:
        """Prints one value for each statistic. `widths` are the characters that each takes at least."""
        if self.zero != "full" and values[0] == 0 and self.statistics[:2] == ("n", "pct"):
            return "0"
        if self.zero == "blank" and values[0] == 0 and self.statistics == ("events",):
            return ""
        if all(value is None for value in values):
            return NOT_ESTIMABLE
        texts, asterisk = [], ""
        widths = widths or [0] * len(values)
        for name, value, decimals, width in zip(self.statistics, values, self.picture.decimals, widths, strict=True):
            texts.append(self._number(name, value, decimals).rjust(width))
            if self.mark and is_p_value(name) and value is not None and value < self.mark:
                asterisk = "*"
        return self.picture.fill(texts) + asterisk

    def _number(self, name: str, value: float | None, decimals: int) -> str:
        if is_percentage(name) and value is not None:
            value *= 100
        if is_p_value(name):
            text = p_value(value, decimals, self.above)
            return number(value, decimals) if self.small_p == "round" and text.startswith("<") else text
        if self.extremes == "mark" and _NEVER_ROUNDED_TO_AN_END.fullmatch(name):
            return percent(value, decimals)
        return number(value, decimals)


def is_percentage(statistic: str) -> bool:
    """Tells whether a workbook asks for a statistic times 100, as by `estimate%`."""
    return statistic.endswith("%")


def is_p_value(statistic: str) -> bool:
    """Tells whether a statistic is a p-value, such as `p`, `p_overall` or `trend_p`."""
    return "p" in statistic.split("_")


def number(value: float | None, decimals: int) -> str:
    """Prints a number rounded half away from zero, as SAS does, or NE if there is none."""
    if value is None or not math.isfinite(value):
        return NOT_ESTIMABLE
    # A number this large has no fraction to round, and scaling it could overflow.
    rounded = value if abs(value) >= 2**53 else round_half_away(value, decimals)
    return f"{rounded:.{decimals}f}"


def percent(value: float | None, decimals: int) -> str:
    """Prints a percentage so that some subjects never read as 0, nor all but a few as 100: <0.1 and >99.9."""
    text, step = number(value, decimals), 10.0**-decimals
    if value is not None and 0 < value < 100 and float(text) in (0, 100):
        return f"<{step:.{decimals}f}" if value < 50 else f">{100 - step:.{decimals}f}"
    return text


def p_value(value: float | None, decimals: int, above: float | None = None) -> str:
    """Prints a p-value. One below the smallest that the decimals can show is <0.0001, as in SAS's PVALUE format.

    One greater than `above` prints as, for example, >0.99.
    """
    step = 10.0**-decimals
    if value is not None and value < step:
        return f"<{step:.{decimals}f}"
    if value is not None and above is not None and value > above:
        return f">{above:g}"
    return number(value, decimals)
