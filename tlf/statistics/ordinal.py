"""Proportional odds. Written here because statsmodels' OrderedModel has no effects that differ by cut-off."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.comparisons import compared_pairs
from tlf.statistics.design_matrix import (
    DesignMatrix,
    ModelOptions,
    covariate_columns,
    indicators,
    model_description,
    model_effects,
)
from tlf.statistics.estimates import OVERALL, ChiSquare, EstimateKey, MethodResult, NotEstimable
from tlf.statistics.likelihood import (
    ModelBasis,
    ModelFit,
    cumulative_logit_likelihood,
    logit_fit,
    logit_likelihood,
    maximise,
)
from tlf.statistics.method import Scale, method
from tlf.statistics.sample import Covariates, Floats, Ints, OrdinalResponse, Sample
from tlf.statistics.usual_rows import p_value_row, standard_rows

# Where a group has nobody in a category, its two cut-offs would cross. A barrier that fades keeps them in order,
# which comes to merging that category for that group.
_BARRIERS = (1e-2, 1e-4, 1e-6)


class OrdinalOptions(ModelOptions):
    """The options of proportional-odds."""

    response: OrdinalResponse
    better: Literal["lower", "higher"]
    cutoff_covariates: Covariates = ()
    likelihood: Literal["full", "composite"] = "full"
    dichotomies: bool = True


@dataclass(frozen=True)
class _OrdinalModel:
    """A fitted cumulative logit model."""

    fit: ModelFit
    naive: ModelFit  # before the sandwich of a composite likelihood
    width: int  # the number of its columns


def _ranks(sample: Sample, options: OrdinalOptions) -> tuple[Ints, tuple[str, ...]]:
    """Gives each response's rank, from 0 for the best category that anyone is in, and the categories in that order."""
    response = sample[options.response].without_unused_levels()
    if len(response.levels) < 2:
        raise NotEstimable("the subjects are all in one category")
    if not response.ordered:
        raise Invalid(f"the order of {options.response} is not known. Give levels=A|B|C, or use numbers or a codelist.")
    if options.better == "lower":
        return response.codes, response.levels
    return len(response.levels) - 1 - response.codes, response.levels[::-1]


def _cutoff_columns(sample: Sample, options: OrdinalOptions) -> Floats:
    """Gives the columns that get an effect for each cut-off, the intercept first."""
    columns = (covariate_columns(sample, name, options.categorical)[0] for name in options.cutoff_covariates)
    strata = [indicators(sample.crossed(options.strata))] if options.strata else []
    return np.hstack([np.ones((len(sample), 1)), *columns, *strata])


def _fitted_model(y: Ints, common: Floats, varying: Floats, composite: bool) -> _OrdinalModel:
    """Fits ranks y with one effect for each `common` column, and one at each cut-off for each `varying` one."""
    n, cuts = len(y), int(y.max())
    by_cutoff = np.einsum("jk,np->njkp", np.eye(cuts), varying).reshape(n, cuts, -1)
    x = np.concatenate([np.repeat(common[:, None], cuts, axis=1), by_cutoff], axis=2)
    basis = ModelBasis.of(x.reshape(n * cuts, -1))
    z = x @ basis.to_model
    stacked, better = z.reshape(n * cuts, -1), (y[:, None] <= np.arange(cuts)).ravel()
    shares = np.cumsum(np.bincount(y))[:-1] / n
    beta = stacked.T @ np.tile(np.log(shares / (1 - shares)), n) / len(stacked)
    if composite:
        fit = maximise(logit_likelihood(stacked, better), beta, len(stacked)).on(basis)
        scores = (stacked * (better - expit(stacked @ fit.beta))[:, None]).reshape(n, cuts, -1).sum(axis=1)
        return _OrdinalModel(fit.sandwich(scores), fit, x.shape[2])
    patterns = np.unique(varying, axis=0, return_index=True)[1]
    gaps = np.diff(z[patterns], axis=1).reshape(-1, z.shape[2])
    barriers = _BARRIERS if len(patterns) > 1 else (0,)
    for barrier in barriers:
        fit = maximise(cumulative_logit_likelihood(z, y, gaps, barrier), beta, len(stacked)).on(basis)
        beta = fit.beta if (gaps @ fit.beta > 0).all() else beta
    return _OrdinalModel(fit, fit, x.shape[2])


def _fit(sample: Sample, options: OrdinalOptions, design: DesignMatrix) -> ModelFit:
    y = _ranks(sample, options)[0]
    return _fitted_model(y, design.x, _cutoff_columns(sample, options), options.likelihood == "composite").fit


@method(
    "compares",
    "odds ratio of an ordinal response",
    effect="Odds ratio",
    scale=Scale.RATIO,
    other_effects=["cutoff"],
    model=_fit,
    rows=standard_rows(after=[p_value_row("p-value, proportional odds", "p_proportional")]),
    term_words={"cutoff": "Cut-off", "cut_point": "Cut-off"},
    listed_at=230,
)
def proportional_odds(sample: Sample, options: OrdinalOptions) -> Iterator[MethodResult]:
    """Estimates the odds ratio of a better category as PROC LOGISTIC does; UNEQUALSLOPES for `cutoff_covariates`.

    The composite likelihood takes the dichotomies as independent, and corrects the errors by subject.
    """
    design = DesignMatrix.of(sample, options, strata_as_factors=False)
    y, levels = _ranks(sample, options)
    varying = _cutoff_columns(sample, options)
    composite, cuts = options.likelihood == "composite", len(levels) - 1
    model = _fitted_model(y, design.x, varying, composite)
    yield from model_effects(model.fit, design, sample, options, ratio=True)
    labels = [f"{level} or better" if cut else level for cut, level in enumerate(levels[:-1])]
    if design.width == 1 and varying.shape[1] == 1:
        for label, row in zip(labels, np.eye(cuts), strict=True):
            yield model.fit.effect(np.append(1, row), EstimateKey(term=label), "cut_point", tested=False)
    if options.arm and options.dichotomies:
        yield _proportionality(
            model, y, design.x, varying, indicators(sample[options.arm].without_unused_levels())[:, 1:], composite
        )
        for cut, label in enumerate(labels):
            fit = logit_fit(np.hstack([design.x, varying]), y <= cut)
            for pair in compared_pairs(sample, options):
                yield fit.effect(design.difference(pair), replace(pair, term=label), "cutoff", ratio=True)
    names = ", ".join(options.cutoff_covariates)
    by_cutoff = f"; effects of {names} differ by cut-off" if names else ""
    yield (
        f"{model_description('Proportional odds model', sample, options)}{by_cutoff}; {options.likelihood} likelihood. "
        f"An odds ratio above 1 means {options.better} categories, which are better."
    )


def _proportionality(
    model: _OrdinalModel, y: Ints, common: Floats, varying: Floats, arms: Floats, composite: bool
) -> ChiSquare:
    """Runs the likelihood ratio test that the arm's effect is the same at every cut-off."""
    cuts, name = int(y.max()), "proportional"
    if cuts < 2 or not arms.shape[1]:
        return ChiSquare.failed("there are only two categories, or one arm", OVERALL, name)
    try:
        wider = _fitted_model(y, common, np.hstack([varying, arms]), composite)
    except NotEstimable as reason:
        return ChiSquare.failed(str(reason), OVERALL, name)
    ratio = max(2 * (wider.fit.log_likelihood - model.fit.log_likelihood), 0)
    df = len(wider.fit.beta) - len(model.fit.beta)
    if not df:
        return ChiSquare.failed("the arm cannot be told apart from the strata", OVERALL, name)
    if not composite:
        return ChiSquare(ratio, df, OVERALL, name)
    # A composite ratio is a weighted sum of chi-squares; Satterthwaite's rule matches its mean and variance.
    arm_by_cutoff = np.eye(wider.width)[common.shape[1] :].reshape(cuts, -1, wider.width)[:, varying.shape[1] :]
    contrasts = np.diff(arm_by_cutoff, axis=0).reshape(-1, wider.width)
    for contrast in contrasts:
        if fault := wider.fit.fault(contrast):
            return ChiSquare.failed(f"at some cut-off, {fault}", OVERALL, name)
    c = wider.fit.mapped(contrasts)
    weights = np.linalg.eigvals(np.linalg.solve(c @ wider.naive.covariance @ c.T, c @ wider.fit.covariance @ c.T)).real
    scale = float((weights**2).sum() / weights.sum())
    return ChiSquare(ratio / scale, weights.sum() / scale, OVERALL, name)
