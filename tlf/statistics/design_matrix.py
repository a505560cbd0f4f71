"""The columns of a regression model, and the combinations of them that are reported."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.comparisons import pairs
from tlf.statistics.estimates import Finding, For
from tlf.statistics.likelihood import Fit, logit_fit
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import Categories, Column, Covariates, Floats, Sample


class ModelOptions(AnalysisOptions):
    reference: str = ""
    pairs: Literal["reference", "all"] = "reference"
    covariates: Covariates = ()
    strata: Categories = ()
    propensity: Covariates = ()


def indicators(column: Column) -> Floats:
    return np.asarray(column.codes[:, None] == np.arange(len(column.levels)), float)


def is_continuous(sample: Sample, name: str, categorical: Sequence[str]) -> bool:
    return sample[name].scores is not None and name.upper() not in map(str.upper, categorical)


def covariate_columns(sample: Sample, name: str, categorical: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """One column for a number; else one for every level, with their names."""
    if is_continuous(sample, name, categorical):
        return sample[name].numbers[:, None], ()
    column = sample[name].observed()
    return indicators(column), column.levels


@dataclass(frozen=True)
class Terms:
    """Every level has a column, as in SAS. What the data cannot tell apart is found when a contrast is asked for."""

    x: Floats
    arms: dict[str, int] = field(default_factory=dict)
    covariates: dict[str, tuple[int, tuple[str, ...]]] = field(default_factory=dict)  # first column, and levels
    factors: tuple[range, ...] = ()  # the columns of each categorical covariate
    interaction: range = range(0)

    @classmethod
    def of(cls, sample: Sample, options: AnalysisOptions, strata_as_factors: bool = True) -> "Terms":
        """The first column is the intercept."""
        terms = cls(np.ones((len(sample), 1)))
        if options.arm:
            if not options.text("reference"):
                levels = ", ".join(sample[options.arm].levels[:6])
                raise Invalid(f"say which arm the others are compared with: reference= one of {levels}.")
            arms = sample[options.arm]
            terms = replace(terms.plus(indicators(arms)), arms={level: 1 + i for i, level in enumerate(arms.levels)})
        for name in getattr(options, "covariates", ()):
            terms = terms.with_covariate(name, *covariate_columns(sample, name, options.categorical))
        if predictors := getattr(options, "propensity", ()):
            terms = terms.with_covariate("Propensity score", propensity_scores(sample, options, predictors)[:, None])
        for name in getattr(options, "strata", ()) if strata_as_factors else ():
            terms = terms.with_covariate("", *covariate_columns(sample, name, [name]))
        return terms

    @property
    def width(self) -> int:
        return int(self.x.shape[1])

    def plus(self, columns: Floats) -> "Terms":
        return replace(self, x=np.hstack([self.x, columns]))

    def with_covariate(self, name: str, columns: Floats, levels: tuple[str, ...] = ()) -> "Terms":
        """One without a name is adjusted for, but not reported."""
        covariates = self.covariates | ({name: (self.width, levels)} if name else {})
        factors = (*self.factors, range(self.width, self.width + len(levels))) if levels else self.factors
        return replace(self.plus(columns), covariates=covariates, factors=factors)

    def with_interaction(self, sample: Sample, options: AnalysisOptions, name: str, continuous: bool) -> "Terms":
        """Adds the variable, and its products with the arms; the first arm and first level get none."""
        columns = covariate_columns(sample, name, [] if continuous else [name])[0]
        arms, slopes = indicators(sample[options.arm].observed())[:, 1:], columns if continuous else columns[:, 1:]
        terms = self.plus(columns)
        products = (arms[:, :, None] * slopes[:, None, :]).reshape(len(sample), -1)
        return replace(terms.plus(products), interaction=range(terms.width, terms.width + products.shape[1]))

    def rows_of(self, columns: Sequence[int]) -> Floats:
        return np.asarray(np.eye(self.width)[list(columns)])

    def difference(self, pair: For) -> Floats:
        return np.asarray(np.subtract(*self.rows_of([self.arms[pair.arm], self.arms[pair.versus]])))

    def typical(self, margins: str) -> Floats:
        """The row for least-squares means, less its arm: covariates at their means, and levels weighted alike."""
        row = np.asarray(self.x.mean(axis=0))
        row[list(self.arms.values())] = 0
        for columns in self.factors if margins == "equal" else ():
            row[columns] = 1 / len(columns)
        return row

    def coefficients(self) -> Iterator[tuple[str, Floats]]:
        """Each covariate's effect: for one unit, or for each level against the first."""
        for name, (first, levels) in self.covariates.items():
            rows = self.rows_of(range(first, first + max(len(levels), 1)))
            if not levels:
                yield name, rows[0]
            for level, row in zip(levels[1:], rows[1:], strict=True):
                yield f"{name}: {level} vs {levels[0]}", row - rows[0]


def propensity_scores(sample: Sample, options: AnalysisOptions, predictors: Sequence[str]) -> Floats:
    if not options.arm or len(sample[options.arm].levels) != 2:
        raise Invalid("a propensity score needs an arm with two levels.")
    columns = (covariate_columns(sample, name, options.categorical)[0] for name in predictors)
    x = np.hstack([np.ones((len(sample), 1)), *columns])
    treated = ~sample.having(options.arm, options.text("reference"))
    own = first = np.arange(len(sample))
    if start := options.text("start"):
        # A subject who is treated late has two records, and would otherwise count as treated and as untreated.
        subjects, own = np.unique(sample.subjects, return_inverse=True)
        order = np.lexsort([sample[start].numbers, own])
        first = order[np.searchsorted(own[order], np.arange(len(subjects)))]
        treated = np.bincount(own, treated) > 0
    return np.asarray(1 / (1 + np.exp(-logit_fit(x[first], treated).predicted(x[first]))))[own]


def model_effects(fit: Fit, terms: Terms, sample: Sample, options: AnalysisOptions, ratio: bool) -> Iterator[Finding]:
    compared = list(pairs(sample, options))
    yield from (fit.effect(terms.difference(pair), pair, ratio=ratio) for pair in compared)
    if len(terms.arms) > 2:
        present = sample[options.arm].observed().levels
        rows = [terms.difference(For(arm=arm, versus=present[0])) for arm in present[1:]]
        yield fit.wald(np.reshape(rows, (-1, terms.width)), "overall")
    yield from (fit.effect(row, For(term=term), "term", ratio) for term, row in terms.coefficients())


def described(model: str, sample: Sample, options: AnalysisOptions, strata: str = "stratified by") -> str:
    """The start of a sentence on the model, which says how each covariate was taken."""
    covariates = [
        f"{name} ({'continuous' if is_continuous(sample, name, options.categorical) else 'categorical'})"
        for name in getattr(options, "covariates", ())
    ]
    if predictors := getattr(options, "propensity", ()):
        covariates.append(f"a propensity score from {', '.join(predictors)}")
    stratifiers = getattr(options, "strata", ())
    return (
        model
        + (f", adjusted for {', '.join(covariates)}" if covariates else "")
        + (f", {strata} {', '.join(stratifiers)}" if stratifiers else "")
    )
