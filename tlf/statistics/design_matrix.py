"""The columns of a regression model, and the combinations of them that are reported."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.comparisons import compared_pairs
from tlf.statistics.estimates import EstimateKey, MethodResult
from tlf.statistics.likelihood import ModelFit, logit_fit
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import Categories, CodedVariable, Covariates, Floats, Sample


class ModelOptions(AnalysisOptions):
    """The options of a regression. It needs no arm; with one, it needs a reference."""

    reference: str = ""
    pairs: Literal["reference", "all"] = "reference"
    covariates: Covariates = ()
    strata: Categories = ()
    propensity: Covariates = ()


def indicators(column: CodedVariable) -> Floats:
    """Gives a column of 0 and 1 for each level."""
    return np.asarray(column.codes[:, None] == np.arange(len(column.levels)), float)


def is_continuous(sample: Sample, name: str, categorical: Sequence[str]) -> bool:
    """Tells whether a covariate enters a model as a number: it is numeric, and not listed as categorical."""
    return sample[name].scores is not None and name.upper() not in map(str.upper, categorical)


def covariate_columns(sample: Sample, name: str, categorical: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """Gives a covariate's columns and their levels: one column without levels if it is continuous."""
    if is_continuous(sample, name, categorical):
        return sample[name].numbers[:, None], ()
    column = sample[name].without_unused_levels()
    return indicators(column), column.levels


@dataclass(frozen=True)
class DesignMatrix:
    """The columns `x` of a regression, and which of them stand for what.

    Every level has a column, as in SAS. What the data cannot tell apart is found when a contrast is asked for.
    """

    x: Floats
    arms: dict[str, int] = field(default_factory=dict)  # each arm's column
    covariates: dict[str, tuple[int, tuple[str, ...]]] = field(default_factory=dict)  # first column, and levels
    factors: tuple[range, ...] = ()  # the columns of each categorical covariate
    interaction: range = range(0)  # the columns of the products with the arms

    @classmethod
    def of(cls, sample: Sample, options: AnalysisOptions, strata_as_factors: bool = True) -> "DesignMatrix":
        """Builds the intercept, then the arms, the covariates, any propensity score, and the strata.

        A model that is stratified in its likelihood leaves the strata out by `strata_as_factors=False`.
        """
        design = cls(np.ones((len(sample), 1)))
        if options.arm:
            if not options.option_text("reference"):
                levels = ", ".join(sample[options.arm].levels[:6])
                raise Invalid(f"say which arm the others are compared with: reference= one of {levels}.")
            arms = sample[options.arm]
            design = replace(design.plus(indicators(arms)), arms={level: 1 + i for i, level in enumerate(arms.levels)})
        for name in getattr(options, "covariates", ()):
            design = design.with_covariate(name, *covariate_columns(sample, name, options.categorical))
        if predictors := getattr(options, "propensity", ()):
            design = design.with_covariate("Propensity score", propensity_scores(sample, options, predictors)[:, None])
        if strata_as_factors:
            for name in getattr(options, "strata", ()):
                design = design.with_covariate("", *covariate_columns(sample, name, [name]))
        return design

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.x.shape[1])

    def plus(self, columns: Floats) -> "DesignMatrix":
        """Appends columns that are not reported."""
        return replace(self, x=np.hstack([self.x, columns]))

    def with_covariate(self, name: str, columns: Floats, levels: tuple[str, ...] = ()) -> "DesignMatrix":
        """Appends a covariate's columns. One without a name is adjusted for, but not reported."""
        covariates = self.covariates | ({name: (self.width, levels)} if name else {})
        factors = (*self.factors, range(self.width, self.width + len(levels))) if levels else self.factors
        return replace(self.plus(columns), covariates=covariates, factors=factors)

    def with_interaction(self, sample: Sample, options: AnalysisOptions, name: str, continuous: bool) -> "DesignMatrix":
        """Appends a variable and its products with the arms. The first arm and first level get no product."""
        columns = covariate_columns(sample, name, [] if continuous else [name])[0]
        arms, slopes = (
            indicators(sample[options.arm].without_unused_levels())[:, 1:],
            columns if continuous else columns[:, 1:],
        )
        design = self.plus(columns)
        products = (arms[:, :, None] * slopes[:, None, :]).reshape(len(sample), -1)
        return replace(design.plus(products), interaction=range(design.width, design.width + products.shape[1]))

    def rows_of(self, columns: Sequence[int]) -> Floats:
        """Gives, for each of the columns, the contrast that picks its coefficient."""
        return np.asarray(np.eye(self.width)[list(columns)])

    def difference(self, pair: EstimateKey) -> Floats:
        """Gives the contrast of a pair's arm less the arm that it is compared with."""
        return np.asarray(np.subtract(*self.rows_of([self.arms[pair.arm], self.arms[pair.versus]])))

    def typical(self, margins: str) -> Floats:
        """Gives the contrast of a least-squares mean, less its arm.

        Covariates are at their means. A factor's levels are weighted alike, or with margins=observed as in the data.
        """
        row = np.asarray(self.x.mean(axis=0))
        row[list(self.arms.values())] = 0
        if margins == "equal":
            for columns in self.factors:
                row[columns] = 1 / len(columns)
        return row

    def coefficients(self) -> Iterator[tuple[str, Floats]]:
        """Yields the label and contrast of each covariate: for one unit, or for each level against the first."""
        for name, (first, levels) in self.covariates.items():
            rows = self.rows_of(range(first, first + max(len(levels), 1)))
            if not levels:
                yield name, rows[0]
            for level, row in zip(levels[1:], rows[1:], strict=True):
                yield f"{name}: {level} vs {levels[0]}", row - rows[0]


def propensity_scores(sample: Sample, options: AnalysisOptions, predictors: Sequence[str]) -> Floats:
    """Gives each record's fitted probability of not being in the reference arm, by logistic regression."""
    if not options.arm or len(sample[options.arm].levels) != 2:
        raise Invalid("a propensity score needs an arm with two levels.")
    columns = (covariate_columns(sample, name, options.categorical)[0] for name in predictors)
    x = np.hstack([np.ones((len(sample), 1)), *columns])
    treated = ~sample.has_level(options.arm, options.option_text("reference"))
    subject_of_record = first_records = np.arange(len(sample))
    if start := options.option_text("start"):
        # A subject who is treated late has two records, and would otherwise count as treated and as untreated.
        subjects, subject_of_record = np.unique(sample.subjects, return_inverse=True)
        order = np.lexsort([sample[start].numbers, subject_of_record])
        first_records = order[np.searchsorted(subject_of_record[order], np.arange(len(subjects)))]
        treated = np.bincount(subject_of_record, treated) > 0
    return np.asarray(1 / (1 + np.exp(-logit_fit(x[first_records], treated).predicted(x[first_records]))))[
        subject_of_record
    ]


def model_effects(
    fit: ModelFit, design: DesignMatrix, sample: Sample, options: AnalysisOptions, ratio: bool
) -> Iterator[MethodResult]:
    """Yields what any regression reports: each pair's effect, the test of several arms, and the covariates.

    `ratio` says that the coefficients are logarithms of ratios.
    """
    yield from (fit.effect(design.difference(pair), pair, ratio=ratio) for pair in compared_pairs(sample, options))
    if len(design.arms) > 2:
        present = sample[options.arm].without_unused_levels().levels
        rows = [design.difference(EstimateKey(arm=arm, versus=present[0])) for arm in present[1:]]
        yield fit.wald(np.reshape(rows, (-1, design.width)), "overall")
    yield from (fit.effect(row, EstimateKey(term=term), "term", ratio) for term, row in design.coefficients())


def model_description(model: str, sample: Sample, options: AnalysisOptions, strata: str = "stratified by") -> str:
    """Starts a sentence on the model, which says how each covariate was taken. `strata` introduces the strata."""
    covariates = [
        f"{name} ({'continuous' if is_continuous(sample, name, options.categorical) else 'categorical'})"
        for name in getattr(options, "covariates", ())
    ]
    if predictors := getattr(options, "propensity", ()):
        covariates.append(f"a propensity score from {', '.join(predictors)}")
    parts = [model]
    if covariates:
        parts.append(f"adjusted for {', '.join(covariates)}")
    if stratifiers := getattr(options, "strata", ()):
        parts.append(f"{strata} {', '.join(stratifiers)}")
    return ", ".join(parts)
