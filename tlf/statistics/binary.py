"""Regression of a binary response: odds ratios, risk ratios and propensity scores."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from tlf.statistics.comparisons import ComparisonOptions
from tlf.statistics.design_matrix import ModelOptions, Terms, described, model_effects, propensity_scores
from tlf.statistics.estimates import ALL, Finding, For, NotEstimable, estimates
from tlf.statistics.likelihood import Basis, Derivatives, Fit, Likelihood, logit_fit, maximise, summed, within
from tlf.statistics.method import Scale, method
from tlf.statistics.proportions import risks
from tlf.statistics.sample import BinaryResponse, Covariates, Floats, Mask, Sample
from tlf.statistics.usual_rows import UsualRow, standard_rows

FALLBACK = "the log-binomial model did not converge, so this is from Poisson regression with robust errors"


class BinaryOptions(ModelOptions):
    response: BinaryResponse
    event: str


def _logistic(sample: Sample, options: BinaryOptions, terms: Terms) -> Fit:
    y = sample.having(options.response, options.event)
    if not options.strata:
        return logit_fit(terms.x, y)
    strata = sample.crossed(options.strata).codes
    x = within(terms.x, strata)
    basis = Basis.of(x)
    z = x @ basis.to_model
    parts = [_conditional(z[strata == code], y[strata == code]) for code in np.unique(strata)]

    return maximise(lambda beta: summed(part(beta) for part in parts), np.zeros(z.shape[1]), len(z)).on(basis)


def _conditional(z: Floats, y: Mask) -> Likelihood:
    """The exact likelihood of who had the events, given their number.

    For each number of events among the subjects so far it carries the log of the sum over subsets, and the mean and
    covariance of their totals. statsmodels' ConditionalLogit recurses, which overflows in a stratum of a thousand.
    """
    z, y = (-z, ~y) if 2 * y.sum() > len(y) else (z, y)
    events, width = int(y.sum()), z.shape[1]

    def likelihood(beta: Floats) -> Derivatives:
        log_sum = np.append(0.0, np.full(events, -np.inf))
        mean, covariance = np.zeros((events + 1, width)), np.zeros((events + 1, width, width))
        for seen, (row, eta) in enumerate(zip(z, z @ beta, strict=True), 1) if events else ():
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
    model=_logistic,
    listed_at=170,
)
def logistic(sample: Sample, options: BinaryOptions) -> Iterator[Finding]:
    """PROC LOGISTIC with Wald intervals; with strata, its conditional likelihood."""
    yield from risks(sample, options, options.response, options.event)
    terms = Terms.of(sample, options, strata_as_factors=False)
    yield from model_effects(_logistic(sample, options, terms), terms, sample, options, ratio=True)
    yield f"{described('Logistic regression', sample, options, 'conditional on')}; Wald intervals."


class RatioOptions(BinaryOptions):
    model: Literal["log-binomial", "poisson"] = "log-binomial"
    information: Literal["observed", "expected"] = "observed"

    def may_fall_back(self) -> bool:
        """Tells whether Poisson regression may have to take the log-binomial model's place."""
        return self.model == "log-binomial"


def poisson_fit(z: Floats, y: Mask) -> Fit:
    def likelihood(beta: Floats) -> Derivatives:
        mean = np.exp(z @ beta)
        return y @ z @ beta - mean.sum(), (y - mean) @ z, z.T * mean @ z

    return maximise(likelihood, _level_start(z, y), len(z))


def _level_start(z: Floats, y: Mask) -> Floats:
    """The same risk for everyone; the columns of z are orthonormal and span the intercept."""
    return np.asarray(z.mean(axis=0) * math.log((y.sum() + 0.5) / (len(y) + 1)))


def _log_binomial(z: Floats, y: Mask, expected: bool) -> Fit:
    """statsmodels' GLM clips a fitted risk above 1 and reports convergence; here that is the failure it is."""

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


def _ratio(sample: Sample, options: RatioOptions, terms: Terms) -> Fit:
    y, basis, note = sample.having(options.response, options.event), Basis.of(terms.x), ""
    z = terms.x @ basis.to_model
    if options.model == "log-binomial":
        try:
            return _log_binomial(z, y, options.information == "expected").on(basis)
        except NotEstimable:
            note = FALLBACK
    fit = poisson_fit(z, y)
    return replace(fit.sandwich(z * (y - np.exp(z @ fit.beta))[:, None]), basis=basis, note=note)


@method(
    "compares", "log-binomial, or robust Poisson", effect="Risk ratio", scale=Scale.RATIO, model=_ratio, listed_at=180
)
def risk_ratio(sample: Sample, options: RatioOptions) -> Iterator[Finding]:
    """PROC GENMOD with a log link: binomial, or if that fails Poisson with sandwich errors (Zou 2004)."""
    yield from risks(sample, options, options.response, options.event)
    terms = Terms.of(sample, options)
    fit = _ratio(sample, options, terms)
    yield from model_effects(fit, terms, sample, options, ratio=True)
    yield from estimates(fell_back=bool(fit.note))
    poisson = fit.note or options.model == "poisson"
    model = "Poisson regression with robust errors" if poisson else "Log-binomial regression"
    yield f"{described(model, sample, options, 'with factors')}; Wald intervals."


class PropensityOptions(ComparisonOptions):
    covariates: Covariates


@method(
    "compares",
    "the propensity model and its C-statistic",
    scale=Scale.RATIO,  # its covariates have odds ratios
    rows=standard_rows(after=[UsualRow("C-statistic", "c_statistic", "x.xxx")]),
    listed_at=190,
)
def propensity(sample: Sample, options: PropensityOptions) -> Iterator[Finding]:
    """The logistic model of being in the other arm than the reference, and PROC LOGISTIC's c of its scores."""
    from scipy import stats

    scores = propensity_scores(sample, options, options.covariates)
    treated = ~sample.having(options.arm, options.reference)
    if treated.all() or not treated.any():
        raise NotEstimable("an arm has no subjects")
    # Equal covariates must give tied scores, whatever the last bits of the arithmetic.
    pairs = stats.mannwhitneyu(scores[treated].round(10), scores[~treated].round(10)).statistic
    yield from estimates(ALL, c_statistic=pairs / treated.sum() / (~treated).sum())
    for arm, part in zip(sample[options.arm].levels, (0, 1), strict=True):
        own = scores[sample[options.arm].codes == part]
        yield from estimates(For(arm=arm), score_mean=own.mean(), score_min=own.min(), score_max=own.max())
    terms = Terms.of(sample, options.model_copy(update={"arm": ""}))
    fit = logit_fit(terms.x, treated)
    yield from (fit.effect(row, For(term=term), "term", ratio=True) for term, row in terms.coefficients())
    yield f"{described('Logistic model of the arm', sample, options)}."
