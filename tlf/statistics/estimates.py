"""What a method gives: single numbers, effects with their errors, tests, and words for the convention used."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from tlf.statistics import distributions

LARGEST_EXPONENT = 700  # exp of a little more overflows


class NotEstimable(Exception):
    """The data do not allow the estimate. The message is the reason, for the results and the footnote."""


@dataclass(frozen=True)
class EstimateKey:
    """What a result is for: its subgroup, arm, time and term. An effect compares `arm` with `versus`."""

    subgroup: str = ""
    arm: str = ""
    versus: str = ""
    at: str = ""  # a time, a visit or a look
    term: str = ""  # a covariate, a stratum, a cut-off or a category


OVERALL = EstimateKey()


@dataclass(frozen=True)
class Estimate:
    """One row of results. Without a value it is not estimable, and `note` says why."""

    statistic: str
    value: float | None
    of: EstimateKey = OVERALL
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


def estimates(of: EstimateKey = OVERALL, reason: str = "", /, **values: float | None) -> list[Estimate]:
    """Makes a row of each named value. One that is None or not finite is not estimable, for the reason given."""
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
    of: EstimateKey = OVERALL
    name: str = ""  # blank for the comparison of arms; else such as lsmean
    ratio: bool = False  # the value is a logarithm
    df: float = math.inf
    tested: bool = True  # whether it gets a p-value
    # A method that has better limits or a better p-value than Wald's gives them here. A ratio's limits are logarithms.
    limits: tuple[float, float] | None = None
    p: float | None = None
    note: str = ""

    @classmethod
    def failed(cls, reason: str, of: EstimateKey, name: str = "", tested: bool = True) -> "Effect":
        """Makes an effect that is not estimable, for the reason given."""
        return cls(math.nan, math.nan, of, name, tested=tested, note=reason)

    @property
    def usable(self) -> bool:
        """Whether it has a finite value and a standard error above 0, as an interval or a test needs."""
        return math.isfinite(self.value) and 0 < self.se < math.inf

    def is_walds(self, level: float) -> bool:
        """Tells whether its limits and p-value are those that follow from its standard error."""
        wald = replace(self, limits=None, p=None)
        pairs = zip(self.rows(level), wald.rows(level), strict=False)
        return all(math.isclose(row.value or 0, walds_row.value or 0, rel_tol=1e-6) for row, walds_row in pairs)

    def on_reported_scale(self, value: float) -> float:
        """Takes a value from the scale of the standard error to the one that is printed: a ratio's is exponentiated."""
        if not self.ratio:
            return value
        return math.inf if value > LARGEST_EXPONENT else math.exp(value)

    def rows(self, level: float) -> Iterator[Estimate]:
        """Yields the estimate, its standard error, limits and test. Wald's use the t distribution if `df` is finite."""
        half_width = distributions.t_quantile((1 + level) / 2, self.df) * self.se if self.usable else math.nan
        lower, upper = self.limits or (self.value - half_width, self.value + half_width)
        details = {"se": self.se, "lower": self.on_reported_scale(lower), "upper": self.on_reported_scale(upper)}
        if self.tested and self.p is not None:
            details["p"] = self.p
        elif self.tested:
            z = self.value / self.se if self.usable else math.nan
            details["p"] = 2 * distributions.t_above(abs(z), self.df)
            if not self.name:
                details["z"] = z
        if math.isfinite(self.df):
            details["df"] = self.df
        prefix = f"{self.name}_" if self.name else ""
        values = {self.name or "estimate": self.on_reported_scale(self.value)}
        values |= {prefix + name: value for name, value in details.items()}
        reason = self.note if self.note and math.isnan(self.value) else "the values do not vary enough"
        for row in estimates(self.of, reason, **values):
            yield row if row.value is None else replace(row, note=self.note)


@dataclass(frozen=True)
class ChiSquare:
    """A chi-square test, which imputations can pool. `name` ends the names of its statistics, as in p_overall."""

    value: float
    df: float
    of: EstimateKey = OVERALL
    name: str = ""
    note: str = ""

    @classmethod
    def failed(cls, reason: str, of: EstimateKey = OVERALL, name: str = "") -> "ChiSquare":
        """Makes a test that cannot be done, for the reason given."""
        return cls(math.nan, math.nan, of, name, reason)

    def rows(self, level: float) -> Iterator[Estimate]:
        """Yields the statistic, its degrees of freedom and its p-value."""
        values = {"chi_square": self.value, "df": self.df, "p": distributions.chi_square_above(self.value, self.df)}
        suffix = f"_{self.name}" if self.name else ""
        yield from estimates(self.of, self.note, **{name + suffix: value for name, value in values.items()})


# What a method yields. A text is a sentence on the convention used, fit for a footnote.
MethodResult = Estimate | Effect | ChiSquare | str
