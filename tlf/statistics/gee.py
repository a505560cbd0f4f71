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
from tlf.statistics.comparisons import pairs
from tlf.statistics.design_matrix import described
from tlf.statistics.estimates import Finding, NotEstimable, estimates
from tlf.statistics.likelihood import SEPARATED, Basis, Fit, logit, maximise
from tlf.statistics.method import Scale, method
from tlf.statistics.sample import BinaryResponse, Floats, Ints, Mask, Sample
from tlf.statistics.visits import VisitOptions, VisitTerms, patterns


class GeeOptions(VisitOptions):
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
def gee(sample: Sample, options: GeeOptions) -> Iterator[Finding]:
    """PROC GENMOD's REPEATED statement, with sandwich errors and the joint Wald test of all visits."""
    terms, y = VisitTerms.of(sample, options), sample.having(options.response, options.event)
    x, log = terms.terms.x, options.link == "log"
    # Records that are predicted without fail, as at a visit where an arm has no event, inform nothing else.
    whole = Basis.of(x)
    z = x @ whole.to_model
    alone = _independent(z, y, log).on(whole)
    keep = np.linalg.norm(z @ alone.flat, axis=1) < 1e-4
    if not keep.any():
        raise NotEstimable(SEPARATED)
    basis = Basis.of(x[keep])
    data = x[keep] @ basis.to_model, y[keep], sample.subjects[keep], terms.visits.codes[keep]
    try:
        fit = _solve(*data, options, poisson=False)
    except NotEstimable:
        if not log:
            raise
        fit = replace(_solve(*data, options, poisson=True), note=FALLBACK)
    fit = replace(fit, basis=basis, unspanned=SEPARATED if not keep.all() else fit.unspanned)
    for finding in terms.effects(fit, sample, options, ratio=True):
        if getattr(finding, "name", "") != "lsmean":
            yield finding
    yield from (fit.wald(terms.differences(pair), "joint", pair) for pair in pairs(sample, options))
    yield from estimates(fell_back=bool(fit.note))
    model = f"GEE for the {'risk' if log else 'odds'} ratio with {options.correlation} working correlation"
    yield f"{described(model, sample, options, 'with factors')}; sandwich errors."


def _independent(z: Floats, y: Mask, log: bool) -> Fit:
    return poisson_fit(z, y) if log else maximise(logit(z, y), np.zeros(z.shape[1]), len(z))


def _solve(z: Floats, y: Mask, subjects: Ints, visits: Ints, options: GeeOptions, poisson: bool) -> Fit:
    log, groups = options.link == "log", list(patterns(subjects, visits))
    beta = _independent(z, y, log).beta
    lost = z.shape[1] * (options.moments == "corrected")
    for _ in range(100):
        mean = np.exp(z @ beta) if log else expit(z @ beta)
        rest = 1 - mean if log else expit(-z @ beta)
        sd = np.sqrt(mean if poisson else mean * rest)
        if not (sd > 0).all() or (log and not poisson and rest.min() < 1e-6):
            break
        residuals, slopes = np.where(y, rest, -mean) / sd, z * ((mean if log else mean * rest) / sd)[:, None]
        correlation = _correlation(residuals, groups, visits, options.correlation, lost)
        information, scores = np.zeros((len(beta),) * 2), []
        for rows in groups:
            own = correlation[np.ix_(visits[rows[0]], visits[rows[0]])]
            if not np.isfinite(own).all() or np.linalg.eigvalsh(own)[0] < 1e-8:
                raise NotEstimable("the working correlation cannot be estimated; try a simpler one")
            weighted = np.linalg.solve(own, slopes[rows])
            information += np.einsum("nmp,nmq->pq", slopes[rows], weighted, optimize=True)
            scores.append(np.einsum("nmp,nm->np", weighted, residuals[rows]))
        bread = np.linalg.inv(information)
        step = bread @ np.vstack(scores).sum(axis=0)
        if np.abs(step).max() < 1e-10:
            return Fit(beta, bread, z[:0].T).sandwich(np.vstack(scores))
        beta = beta + step
    raise NotEstimable("the model did not converge")


def _correlation(residuals: Floats, groups: list[Ints], visits: Ints, structure: str, lost: int) -> Floats:
    """By moments. SAS takes the number of parameters, `lost`, off each count; R's geepack does not."""
    size = int(visits.max()) + 1
    products, counts = np.zeros((size, size)), np.zeros((size, size))
    for rows in groups:
        where = np.ix_(visits[rows[0]], visits[rows[0]])
        products[where] += residuals[rows].T @ residuals[rows]
        counts[where] += len(rows)
    dispersion = residuals @ residuals / (len(residuals) - lost)
    if structure == "exchangeable":
        products, counts = (np.full((size, size), np.triu(matrix, 1).sum()) for matrix in (products, counts))
    values = np.where(counts > lost, products / (counts - lost) / dispersion, np.nan)
    return np.where(np.eye(size, dtype=bool), 1, 0 if structure == "independent" else values)
