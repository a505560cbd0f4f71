"""Generalised estimating equations for a binary response over visits.

Written here because statsmodels estimates the unstructured correlation otherwise than SAS, and goes on from a fitted
risk above 1.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import expit

from tlf.statistics.binary import FALLBACK, poisson_fit
from tlf.statistics.comparisons import compared_pairs
from tlf.statistics.design_matrix import model_description
from tlf.statistics.estimates import MethodResult, NotEstimable, estimates
from tlf.statistics.likelihood import SEPARATED, ModelBasis, ModelFit, logit_likelihood, maximise, no_flat_directions
from tlf.statistics.method import Scale, method
from tlf.statistics.sample import BinaryResponse, Floats, Ints, Mask, Sample
from tlf.statistics.visits import VisitDesign, VisitOptions, visit_patterns


class GeeOptions(VisitOptions):
    """The options of gee."""

    response: BinaryResponse
    event: str
    link: Literal["logit", "log"] = "logit"
    correlation: Literal["independent", "exchangeable", "unstructured"] = "independent"
    moments: Literal["corrected", "plain"] = "corrected"

    def may_fall_back(self) -> bool:
        """Tells whether Poisson regression may have to take the binomial model's place."""
        return self.link == "log"


def _effect_name(options: GeeOptions | None) -> str:
    """Names the effect after the link."""
    if options is None:
        return "Ratio"
    return "Risk ratio" if options.link == "log" else "Odds ratio"


@method(
    "compares", "a binary response over visits", effect=_effect_name, scale=Scale.RATIO, over_visits=True, listed_at=200
)
def gee(sample: Sample, options: GeeOptions) -> Iterator[MethodResult]:
    """Estimates odds or risk ratios at each visit, as PROC GENMOD's REPEATED statement does.

    The errors are the sandwich's, and a joint Wald test covers all visits.
    """
    design, y = VisitDesign.of(sample, options), sample.has_level(options.response, options.event)
    x, log_link = design.matrix.x, options.link == "log"
    # Records that are predicted without fail, as at a visit where an arm has no event, inform nothing else.
    full_basis = ModelBasis.of(x)
    z = x @ full_basis.to_model
    independent_fit = _independent(z, y, log_link).on(full_basis)
    informative = np.linalg.norm(z @ independent_fit.flat, axis=1) < 1e-4
    if not informative.any():
        raise NotEstimable(SEPARATED)
    basis = ModelBasis.of(x[informative])
    data = (
        x[informative] @ basis.to_model,
        y[informative],
        sample.subjects[informative],
        design.visits.codes[informative],
    )
    try:
        fit = _solve(*data, options, poisson=False)
    except NotEstimable:
        if not log_link:
            raise
        fit = replace(_solve(*data, options, poisson=True), note=FALLBACK)
    fit = replace(fit, basis=basis, unspanned=SEPARATED if not informative.all() else fit.unspanned)
    for result in design.effects(fit, sample, options, ratio=True):
        if getattr(result, "name", "") != "lsmean":
            yield result
    yield from (fit.wald(design.differences(pair), "joint", pair) for pair in compared_pairs(sample, options))
    yield from estimates(fell_back=bool(fit.note))
    model = f"GEE for the {'risk' if log_link else 'odds'} ratio with {options.correlation} working correlation"
    yield f"{model_description(model, sample, options, 'with factors')}; sandwich errors."


def _independent(z: Floats, y: Mask, log_link: bool) -> ModelFit:
    """Fits the model as if all records were independent, for starting values."""
    return poisson_fit(z, y) if log_link else maximise(logit_likelihood(z, y), np.zeros(z.shape[1]), len(z))


def _solve(z: Floats, y: Mask, subjects: Ints, visits: Ints, options: GeeOptions, poisson: bool) -> ModelFit:
    """Solves the estimating equations by Fisher scoring, with the binomial variance or Poisson's."""
    log_link, groups = options.link == "log", list(visit_patterns(subjects, visits))
    beta = _independent(z, y, log_link).beta
    lost_df = z.shape[1] if options.moments == "corrected" else 0
    for _ in range(100):
        mean = np.exp(z @ beta) if log_link else expit(z @ beta)
        complement = 1 - mean if log_link else expit(-z @ beta)
        sd = np.sqrt(mean if poisson else mean * complement)
        if not (sd > 0).all() or (log_link and not poisson and complement.min() < 1e-6):
            break
        residuals, slopes = (
            np.where(y, complement, -mean) / sd,
            z * ((mean if log_link else mean * complement) / sd)[:, None],
        )
        correlation = _correlation(residuals, groups, visits, options.correlation, lost_df)
        information, scores = np.zeros((len(beta),) * 2), []
        for rows in groups:
            working = correlation[np.ix_(visits[rows[0]], visits[rows[0]])]
            if not np.isfinite(working).all() or np.linalg.eigvalsh(working)[0] < 1e-8:
                raise NotEstimable("the working correlation cannot be estimated; try a simpler one")
            weighted = np.linalg.solve(working, slopes[rows])
            information += np.einsum("nmp,nmq->pq", slopes[rows], weighted, optimize=True)
            scores.append(np.einsum("nmp,nm->np", weighted, residuals[rows]))
        bread = np.linalg.inv(information)
        step = bread @ np.vstack(scores).sum(axis=0)
        if np.abs(step).max() < 1e-10:
            return ModelFit(beta, bread, no_flat_directions(z)).sandwich(np.vstack(scores))
        beta = beta + step
    raise NotEstimable("the model did not converge")


def _correlation(residuals: Floats, groups: list[Ints], visits: Ints, structure: str, lost_df: int) -> Floats:
    """Estimates the working correlation of the visits by moments.

    SAS takes the number of parameters, `lost_df`, off each count; R's geepack does not.
    """
    size = int(visits.max()) + 1
    products, counts = np.zeros((size, size)), np.zeros((size, size))
    for rows in groups:
        cells = np.ix_(visits[rows[0]], visits[rows[0]])
        products[cells] += residuals[rows].T @ residuals[rows]
        counts[cells] += len(rows)
    dispersion = residuals @ residuals / (len(residuals) - lost_df)
    if structure == "exchangeable":
        products = np.full((size, size), np.triu(products, 1).sum())
        counts = np.full((size, size), np.triu(counts, 1).sum())
    values = np.where(counts > lost_df, products / (counts - lost_df) / dispersion, np.nan)
    return np.where(np.eye(size, dtype=bool), 1, 0 if structure == "independent" else values)
