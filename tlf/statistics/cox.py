"""Cox regression.

Written here because lifelines has only Efron's ties, and statsmodels' PHReg puts a record at risk at its own start
time, which counts a subject twice where a covariate changes. Neither has the exact score test of proportionality.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tlf.statistics.design_matrix import ModelOptions, Terms, described, model_effects
from tlf.statistics.estimates import ALL, ChiSquare, Finding, For, NotEstimable
from tlf.statistics.likelihood import Basis, Derivatives, Fit, maximise, quadratic_test, within
from tlf.statistics.method import Scale, method
from tlf.statistics.risk_sets import RiskSets, TimeOptions, at_risk, before, event_counts, followed, happening, starts
from tlf.statistics.sample import Floats, Ints, Mask, Sample, StartVariable


class CoxOptions(ModelOptions, TimeOptions):
    start: StartVariable = ""
    ties: Literal["breslow", "efron"] = "breslow"
    transform: Literal["rank", "km", "identity", "log"] = "rank"


@dataclass(frozen=True)
class Partial:
    """The partial likelihood of one stratum."""

    z: Floats
    sets: RiskSets
    efron: bool = False

    def by_event(self, beta: Floats) -> tuple[float, Ints, Floats, Floats]:
        """The log-likelihood; and for each event its time's index, its score and its information."""
        z, sets, eta = self.z, self.sets, self.z @ beta
        risk = np.exp(eta - eta.max())
        rows = np.flatnonzero(sets.event)[np.argsort(sets.last[sets.event], kind="stable")]
        index = sets.last[rows] - 1
        # Efron takes a growing share of the tied events out of the risk set.
        gone = (np.arange(len(index)) - np.searchsorted(index, index)) / np.bincount(index)[index] * self.efron
        s0, s1, s2 = (
            sets.at_risk(values)[index] - (gone * sets.of_events(values)[index].T).T
            for values in (risk, risk[:, None] * z, risk[:, None, None] * z[:, :, None] * z[:, None, :])
        )
        mean = s1 / s0[:, None]
        value = (eta[rows] - eta.max() - np.log(s0)).sum()
        return value, index, z[rows] - mean, s2 / s0[:, None, None] - mean[:, :, None] * mean[:, None, :]


@dataclass(frozen=True)
class CoxModel:
    fit: Fit
    parts: list[Partial]

    @classmethod
    def of(
        cls, x: Floats, time: Floats, event: Mask, strata: Ints, start: Floats | None = None, efron: bool = False
    ) -> "CoxModel":
        if not event.any():
            raise NotEstimable("there are no events")
        x = within(x, strata)
        basis, parts = Basis.of(x), []
        for own in (strata == code for code in np.unique(strata[event])):
            sets = RiskSets.of(time[own], event[own], None if start is None else start[own])
            parts.append(Partial(x[own] @ basis.to_model, sets, efron))

        def likelihood(beta: Floats) -> Derivatives:
            values, _, scores, informations = zip(*(part.by_event(beta) for part in parts), strict=True)
            return sum(values), np.concatenate(scores).sum(axis=0), np.concatenate(informations).sum(axis=0)

        return cls(maximise(likelihood, np.zeros(basis.to_model.shape[1]), len(x)).on(basis), parts)


def _model(sample: Sample, options: CoxOptions, terms: Terms) -> CoxModel:
    time, event = followed(sample, options)
    strata, start = sample.crossed(options.strata).codes, starts(sample, options.start, time)
    return CoxModel.of(terms.x, time, event, strata, start, options.ties == "efron")


def _fit(sample: Sample, options: CoxOptions, terms: Terms) -> Fit:
    return _model(sample, options, terms).fit


@method(
    "compares",
    "hazard ratio, and the test of proportional hazards",
    effect="Hazard ratio",
    scale=Scale.RATIO,
    model=_fit,
    listed_at=290,
)
def cox(sample: Sample, options: CoxOptions) -> Iterator[Finding]:
    """PROC PHREG with Wald intervals. With `start`, a record is at risk in (start, time], so covariates can change."""
    yield from event_counts(sample, options, followed(sample, options)[1])
    terms = Terms.of(sample, options, strata_as_factors=False)
    model = _model(sample, options, terms)
    yield from model_effects(model.fit, terms, sample, options, ratio=True)
    yield from _schoenfeld(model, terms, sample, options)
    yield f"{described('Cox model', sample, options)}; {options.ties.title()} ties, Wald intervals."


def _schoenfeld(model: CoxModel, terms: Terms, sample: Sample, options: CoxOptions) -> Iterator[ChiSquare]:
    """Grambsch and Therneau's score test that effects change with time, as R's cox.zph: for all, and each term."""
    fit, name = model.fit, "schoenfeld"
    if fit.flat.size or not fit.beta.size:
        yield ChiSquare.failed("the model has an infinite estimate, or none", ALL, name)
        return
    _, indices, scores, informations = zip(*(part.by_event(fit.beta) for part in model.parts), strict=True)
    moments = np.concatenate([part.sets.moments[index] for part, index in zip(model.parts, indices, strict=True)])
    g = _transformed(moments, sample, options)
    g = (g - g.mean()) / g.std()
    information = np.concatenate(informations)
    mixed = np.tensordot(g, information, 1)
    score, variance = g @ np.concatenate(scores), np.tensordot(g**2, information, 1) - mixed @ fit.covariance @ mixed
    if not np.isfinite(variance).all():
        yield ChiSquare.failed("the events are all at one time, or one is at time 0", ALL, name)
        return
    yield quadratic_test(score, variance, ALL, name)
    columns = {"Arm": list(terms.arms.values())} if terms.arms else {}
    columns |= {
        term: [*range(first, first + max(len(levels), 1))] for term, (first, levels) in terms.covariates.items()
    }
    assert fit.basis
    x = within(terms.x, sample.crossed(options.strata).codes)
    to_columns = x.T @ (x @ fit.basis.to_model) / len(x)
    for term, own in columns.items():
        c = to_columns[own]
        yield replace(quadratic_test(c @ score, c @ variance @ c.T, name=name), of=For(term=term))


def _transformed(moments: Floats, sample: Sample, options: CoxOptions) -> Floats:
    time, event = followed(sample, options)
    if options.transform == "rank":
        from scipy import stats

        return np.asarray(stats.rankdata(time)[np.argsort(time)][np.searchsorted(np.sort(time), moments)])
    if options.transform == "km":
        steps, start = np.unique(time[event]), starts(sample, options.start, time)
        risk = at_risk(time, steps) - (0 if start is None else at_risk(start, steps))
        survival = np.cumprod(1 - happening(time[event], steps) / risk)
        return np.asarray(1 - before(survival, 1)[np.searchsorted(steps, moments)])
    return np.log(moments) if options.transform == "log" else moments
