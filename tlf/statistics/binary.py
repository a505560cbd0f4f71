"""Regression of a binary response: odds ratios, risk ratios and propensity scores."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from tlf.statistics.comparisons import ComparisonOptions
from tlf.statistics.design_matrix import DesignMatrix, ModelOptions, model_description, model_effects, propensity_scores
from tlf.statistics.estimates import OVERALL, EstimateKey, MethodResult, NotEstimable, estimates
from tlf.statistics.likelihood import (
    Derivatives,
    Likelihood,
    ModelBasis,
    ModelFit,
    centred_within,
    logit_fit,
    maximise,
    sum_over_strata,
)
from tlf.statistics.method import Scale, method
from tlf.statistics.proportions import risks_by_arm
from tlf.statistics.sample import BinaryResponse, Covariates, Floats, Mask, Sample
from tlf.statistics.usual_rows import UsualRow, standard_rows

FALLBACK = "the log-binomial model did not converge, so this is from Poisson regression with robust errors"


class BinaryOptions(ModelOptions):
    """The options of a regression of a binary response."""

    response: BinaryResponse
    event: str


def _logistic_fit(sample: Sample, options: BinaryOptions, design: DesignMatrix) -> ModelFit:
    """Fits the logistic model; with strata, by the likelihood conditional on each one's number of events."""
    y = sample.has_level(options.response, options.event)
    if not options.strata:
        return logit_fit(design.x, y)
    strata = sample.crossed(options.strata).codes
    x = centred_within(design.x, strata)
    basis = ModelBasis.of(x)
    z = x @ basis.to_model
    parts = [_conditional_likelihood(z[strata == code], y[strata == code]) for code in np.unique(strata)]

    return maximise(lambda beta: sum_over_strata(part(beta) for part in parts), np.zeros(z.shape[1]), len(z)).on(basis)


def _conditional_likelihood(z: Floats, y: Mask) -> Likelihood:
    """Gives one stratum's exact likelihood of who had the events, given their number.

    For each number of events among the subjects so far it carries the log of the sum over subsets, and the mean and
    covariance of their totals. statsmodels' ConditionalLogit recurses, which overflows in a stratum of a thousand.
    """
    if 2 * y.sum() > len(y):  # counting the non-events gives the same likelihood with less work
        z, y = -z, ~y
    events, width = int(y.sum()), z.shape[1]

    def likelihood(beta: Floats) -> Derivatives:
        log_sum = np.append(0.0, np.full(events, -np.inf))
        mean, covariance = np.zeros((events + 1, width)), np.zeros((events + 1, width, width))
        if not events:
            return 0.0, mean[0], covariance[0]
        for seen, (row, eta) in enumerate(zip(z, z @ beta, strict=True), 1):
            # Only the numbers that can have been reached, and that can still lead to the number observed.
            low, high = max(events - len(z) + seen, 1), min(seen, events) + 1
            now, fewer = slice(low, high), slice(low - 1, high - 1)
            with_event = log_sum[fewer] + eta
            joined = np.logaddexp(log_sum[now], with_event)
            share = np.exp(with_event - joined)[:, None]
            gap = mean[fewer] + row - mean[now]
            spread = (share * (1 - share) * gap)[:, :, None] * gap[:, None, :]
            covariance[now] += share[:, None] * (covariance[fewer] - covariance[now]) + spread
            mean[now] += share * gap
            log_sum[now] = joined
        total = z[y].sum(axis=0)
        return total @ beta - log_sum[-1], total - mean[-1], covariance[-1]

    return likelihood


@method(
    "compares",
    "odds ratio; conditional with strata",
    effect="Odds ratio",
    scale=Scale.RATIO,
    model=_logistic_fit,
    listed_at=170,
)
def logistic(sample: Sample, options: BinaryOptions) -> Iterator[MethodResult]:
    """Estimates odds ratios as PROC LOGISTIC does, with Wald intervals; with strata, by its conditional likelihood."""
    yield from risks_by_arm(sample, options, options.response, options.event)
    design = DesignMatrix.of(sample, options, strata_as_factors=False)
    yield from model_effects(_logistic_fit(sample, options, design), design, sample, options, ratio=True)
    yield f"{model_description('Logistic regression', sample, options, 'conditional on')}; Wald intervals."


class RiskRatioOptions(BinaryOptions):
    """The options of risk-ratio."""

    model: Literal["log-binomial", "poisson"] = "log-binomial"
    information: Literal["observed", "expected"] = "observed"

    def may_fall_back(self) -> bool:
        """Tells whether Poisson regression may have to take the log-binomial model's place."""
        return self.model == "log-binomial"


def poisson_fit(z: Floats, y: Mask) -> ModelFit:
    """Fits a Poisson regression with a log link to a binary response, on the columns of a basis."""

    def likelihood(beta: Floats) -> Derivatives:
        mean = np.exp(z @ beta)
        return y @ z @ beta - mean.sum(), (y - mean) @ z, z.T * mean @ z

    return maximise(likelihood, _level_start(z, y), len(z))


def _level_start(z: Floats, y: Mask) -> Floats:
    """Gives starting values with the same risk for everyone.

    The columns of z are orthonormal and span the intercept.
    """
    return np.asarray(z.mean(axis=0) * math.log((y.sum() + 0.5) / (len(y) + 1)))


def _log_binomial(z: Floats, y: Mask, expected: bool) -> ModelFit:
    """Fits the binomial model with a log link. Raises NotEstimable if a fitted risk reaches 1.

    statsmodels' GLM clips such a risk and reports convergence.
    """

    def likelihood(beta: Floats) -> Derivatives:
        eta = z @ beta
        odds = 1 / np.expm1(-eta)
        value = eta[y].sum() + np.log(-np.expm1(eta[~y])).sum() if eta.max() < 0 else -math.inf
        weights = odds if expected else np.where(y, 0, odds * (1 + odds))
        return value, np.where(y, 1, -odds) @ z, z.T * weights @ z

    fit = maximise(likelihood, _level_start(z, y), len(z))
    if (z @ fit.beta).max() > -1e-6:
        raise NotEstimable(FALLBACK)
    return fit


def _risk_ratio_fit(sample: Sample, options: RiskRatioOptions, design: DesignMatrix) -> ModelFit:
    """Fits the log-binomial model, or Poisson regression with sandwich errors if that fails or is asked for."""
    y, basis, note = sample.has_level(options.response, options.event), ModelBasis.of(design.x), ""
    z = design.x @ basis.to_model
    if options.model == "log-binomial":
        try:
            return _log_binomial(z, y, options.information == "expected").on(basis)
        except NotEstimable:
            note = FALLBACK
    fit = poisson_fit(z, y)
    return replace(fit.sandwich(z * (y - np.exp(z @ fit.beta))[:, None]), basis=basis, note=note)


@method(
    "compares",
    "log-binomial, or robust Poisson",
    effect="Risk ratio",
    scale=Scale.RATIO,
    model=_risk_ratio_fit,
    listed_at=180,
)
def risk_ratio(sample: Sample, options: RiskRatioOptions) -> Iterator[MethodResult]:
    """Estimates risk ratios as PROC GENMOD does with a log link: binomial, or else robust Poisson (Zou 2004)."""
    yield from risks_by_arm(sample, options, options.response, options.event)
    design = DesignMatrix.of(sample, options)
    fit = _risk_ratio_fit(sample, options, design)
    yield from model_effects(fit, design, sample, options, ratio=True)
    yield from estimates(fell_back=bool(fit.note))
    poisson = fit.note or options.model == "poisson"
    model = "Poisson regression with robust errors" if poisson else "Log-binomial regression"
    yield f"{model_description(model, sample, options, 'with factors')}; Wald intervals."


class PropensityOptions(ComparisonOptions):
    """The options of propensity."""

    covariates: Covariates


@method(
    "compares",
    "the propensity model and its C-statistic",
    scale=Scale.RATIO,  # its covariates have odds ratios
    rows=standard_rows(after=[UsualRow("C-statistic", "c_statistic", "x.xxx")]),
    listed_at=190,
)
def propensity(sample: Sample, options: PropensityOptions) -> Iterator[MethodResult]:
    """Fits the logistic model of not being in the reference arm, and gives PROC LOGISTIC's c of its scores."""
    from scipy import stats

    scores = propensity_scores(sample, options, options.covariates)
    treated = ~sample.has_level(options.arm, options.reference)
    if treated.all() or not treated.any():
        raise NotEstimable("an arm has no subjects")
    # Equal covariates must give tied scores, whatever the last bits of the arithmetic.
    concordant_pairs = stats.mannwhitneyu(scores[treated].round(10), scores[~treated].round(10)).statistic
    yield from estimates(OVERALL, c_statistic=concordant_pairs / treated.sum() / (~treated).sum())
    for arm, code in zip(sample[options.arm].levels, (0, 1), strict=True):
        arm_scores = scores[sample[options.arm].codes == code]
        yield from estimates(
            EstimateKey(arm=arm), score_mean=arm_scores.mean(), score_min=arm_scores.min(), score_max=arm_scores.max()
        )
    design = DesignMatrix.of(sample, options.model_copy(update={"arm": ""}))
    fit = logit_fit(design.x, treated)
    yield from (fit.effect(row, EstimateKey(term=term), "term", ratio=True) for term, row in design.coefficients())
    yield f"{model_description('Logistic model of the arm', sample, options)}."
