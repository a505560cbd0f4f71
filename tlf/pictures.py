"""Pictures such as `xx (xx.x%)`: each run of x's takes a number, with as many decimals as it shows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sdtm2adam.problems import Invalid, counted
from sdtm2adam.rounding import round_half_away

NOT_ESTIMABLE = "NE"
_FIELD = re.compile(r"(?<![a-z])x+(?:\.(x+))?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Picture:
    between: tuple[str, ...]  # the text before, between and after the fields
    decimals: tuple[int, ...]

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
            pieces += [text, after.removeprefix("%") if text == NOT_ESTIMABLE else after]
        return "".join(pieces)


def number(value: float | None, decimals: int) -> str:
    return NOT_ESTIMABLE if value is None else f"{round_half_away(value, decimals):.{decimals}f}"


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
