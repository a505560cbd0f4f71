"""What a method gives: single numbers, effects with their errors, tests, and words for the convention used."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from tlf.statistics import distributions


class NotEstimable(Exception):
    """The data do not allow the estimate. The message is the reason, for the results and the footnote."""


@dataclass(frozen=True)
class For:
    """What a finding is for. An effect compares `arm` with `versus`."""

    subgroup: str = ""
    arm: str = ""
    versus: str = ""
    at: str = ""  # a time, a visit or a look
    term: str = ""  # a covariate, a stratum, a cut-off or a category


ALL = For()


@dataclass(frozen=True)
class Estimate:
    """One row of results. Without a value it is not estimable, and `note` says why."""

    statistic: str
    value: float | None
    of: For = ALL
    note: str = ""
    seed: int | None = None  # on the row that states a convention, if the method drew random numbers


class SeededSentence(str):
    """A sentence on a convention that draws random numbers. It carries their seed, for the manifest."""

    seed: int

    @classmethod
    def of(cls, sentence: str, seed: int) -> "SeededSentence":
        """Attaches the seed to the sentence."""
        seeded = cls(sentence)
        seeded.seed = seed
        return seeded


def estimates(of: For = ALL, reason: str = "", /, **values: float | None) -> list[Estimate]:
    """A value that is None or not finite is not estimable, for the reason given."""
    return [
        Estimate(name, float(value), of)
        if value is not None and math.isfinite(value)
        else Estimate(name, None, of, reason)
        for name, value in values.items()
    ]


@dataclass(frozen=True)
class Effect:
    """An estimate with its standard error, on the scale on which it is about normal.

    Pooling over imputations, tests of interaction, borrowing and interim adjustment all work from these.
    """

    value: float
    se: float
    of: For = ALL
    name: str = ""  # blank for the comparison of arms; else such as lsmean
    ratio: bool = False  # the value is a logarithm
    df: float = math.inf
    tested: bool = True
    # Where the method has better than Wald's:
    limits: tuple[float, float] | None = None
    p: float | None = None
    note: str = ""

    @classmethod
    def failed(cls, reason: str, of: For, name: str = "", tested: bool = True) -> "Effect":
        return cls(math.nan, math.nan, of, name, tested=tested, note=reason)

    @property
    def usable(self) -> bool:
        return math.isfinite(self.value) and 0 < self.se < math.inf

    def shown(self, value: float) -> float:
        return (math.exp(value) if not value > 700 else math.inf) if self.ratio else value

    def rows(self, level: float) -> Iterator[Estimate]:
        half = distributions.t_quantile((1 + level) / 2, self.df) * self.se if self.usable else math.nan
        lower, upper = self.limits or (self.value - half, self.value + half)
        values = {"se": self.se, "lower": self.shown(lower), "upper": self.shown(upper)}
        if self.tested:
            z = self.value / self.se if self.usable else math.nan
            values |= {"p": 2 * distributions.t_above(abs(z), self.df) if self.p is None else self.p}
            values |= {"z": z} if self.p is None and not self.name else {}
        if math.isfinite(self.df):
            values["df"] = self.df
        named = {f"{self.name}_{name}".lstrip("_"): value for name, value in values.items()}
        main = {self.name or "estimate": self.shown(self.value)}
        reason = self.note if self.note and math.isnan(self.value) else "the values do not vary enough"
        for row in estimates(self.of, reason, **main, **named):
            yield row if row.value is None else replace(row, note=self.note)


@dataclass(frozen=True)
class ChiSquare:
    """A test, which imputations can pool. `name` ends its statistics' names: p_overall."""

    value: float
    df: float
    of: For = ALL
    name: str = ""
    note: str = ""

    @classmethod
    def failed(cls, reason: str, of: For = ALL, name: str = "") -> "ChiSquare":
        return cls(math.nan, math.nan, of, name, reason)

    def rows(self, level: float) -> Iterator[Estimate]:
        values = {"chi_square": self.value, "df": self.df, "p": distributions.chi_square_above(self.value, self.df)}
        yield from estimates(self.of, self.note, **{f"{k}_{self.name}".rstrip("_"): v for k, v in values.items()})


# A text is a sentence on the convention used, fit for a footnote.
Finding = Estimate | Effect | ChiSquare | str
