"""Cox regression.

Written here because lifelines has only Efron's ties, and statsmodels' PHReg puts a record at risk at its own start
time, which counts a subject twice where a covariate changes. Neither has the exact score test of proportionality.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tlf.statistics.design_matrix import DesignMatrix, ModelOptions, model_description, model_effects
from tlf.statistics.estimates import OVERALL, ChiSquare, EstimateKey, MethodResult, NotEstimable
from tlf.statistics.likelihood import Derivatives, ModelBasis, ModelFit, centred_within, maximise, quadratic_test
from tlf.statistics.method import Scale, method
from tlf.statistics.risk_sets import (
    RiskSets,
    TimeOptions,
    at_risk,
    counts_at,
    event_counts,
    interval_starts,
    times_and_events,
    values_before,
)
from tlf.statistics.sample import Floats, Ints, Mask, Sample, StartVariable


class CoxOptions(ModelOptions, TimeOptions):
    """The options of cox. `transform` is the function of time in the test of proportional hazards."""

    start: StartVariable = ""
    ties: Literal["breslow", "efron"] = "breslow"
    transform: Literal["rank", "km", "identity", "log"] = "rank"


@dataclass(frozen=True)
class PartialLikelihood:
    """The partial likelihood of one stratum."""

    z: Floats
    sets: RiskSets
    efron: bool = False

    def by_event(self, beta: Floats) -> tuple[float, Ints, Floats, Floats]:
        """Gives the log-likelihood; and for each event the index of its time, its score and its information.

        s0, s1 and s2 are the usual sums over the risk set: of the risk, of the risk times z, and of the risk times z
        z'.
        """
        z, sets, eta = self.z, self.sets, self.z @ beta
        risk = np.exp(eta - eta.max())
        rows = np.flatnonzero(sets.event)[np.argsort(sets.last[sets.event], kind="stable")]
        index = sets.last[rows] - 1
        removed_share: Floats = np.zeros(len(index))
        if self.efron:  # Efron takes a growing share of the tied events out of the risk set
            removed_share = (np.arange(len(index)) - np.searchsorted(index, index)) / np.bincount(index)[index]

        def risk_set_sums(values: Floats) -> Floats:
            return np.asarray(sets.at_risk(values)[index] - (removed_share * sets.of_events(values)[index].T).T)

        s0 = risk_set_sums(risk)
        s1 = risk_set_sums(risk[:, None] * z)
        s2 = risk_set_sums(risk[:, None, None] * z[:, :, None] * z[:, None, :])
        mean = s1 / s0[:, None]
        value = (eta[rows] - eta.max() - np.log(s0)).sum()
        return value, index, z[rows] - mean, s2 / s0[:, None, None] - mean[:, :, None] * mean[:, None, :]


@dataclass(frozen=True)
class CoxModel:
    """A fitted Cox model, with the partial likelihood of each stratum that has an event."""

    fit: ModelFit
    parts: list[PartialLikelihood]

    @classmethod
    def of(
        cls, x: Floats, time: Floats, event: Mask, strata: Ints, start: Floats | None = None, efron: bool = False
    ) -> "CoxModel":
        """Fits the model to the columns x. Ties are Breslow's, or Efron's if asked for."""
        if not event.any():
            raise NotEstimable("there are no events")
        x = centred_within(x, strata)
        basis, parts = ModelBasis.of(x), []
        for code in np.unique(strata[event]):
            in_stratum = strata == code
            sets = RiskSets.of(time[in_stratum], event[in_stratum], None if start is None else start[in_stratum])
            parts.append(PartialLikelihood(x[in_stratum] @ basis.to_model, sets, efron))

        def likelihood(beta: Floats) -> Derivatives:
            values, _, scores, informations = zip(*(part.by_event(beta) for part in parts), strict=True)
            return sum(values), np.concatenate(scores).sum(axis=0), np.concatenate(informations).sum(axis=0)

        return cls(maximise(likelihood, np.zeros(basis.to_model.shape[1]), len(x)).on(basis), parts)


def _model(sample: Sample, options: CoxOptions, design: DesignMatrix) -> CoxModel:
    """Fits the Cox model that the options describe, on a design matrix."""
    time, event = times_and_events(sample, options)
    strata, start = sample.crossed(options.strata).codes, interval_starts(sample, options.start, time)
    return CoxModel.of(design.x, time, event, strata, start, options.ties == "efron")


def _fit(sample: Sample, options: CoxOptions, design: DesignMatrix) -> ModelFit:
    return _model(sample, options, design).fit


@method(
    "compares",
    "hazard ratio, and the test of proportional hazards",
    effect="Hazard ratio",
    scale=Scale.RATIO,
    model=_fit,
    listed_at=290,
)
def cox(sample: Sample, options: CoxOptions) -> Iterator[MethodResult]:
    """Estimates hazard ratios as PROC PHREG does, with Wald intervals.

    With `start`, a record is at risk in (start, time], so that covariates can change.
    """
    yield from event_counts(sample, options, times_and_events(sample, options)[1])
    design = DesignMatrix.of(sample, options, strata_as_factors=False)
    model = _model(sample, options, design)
    yield from model_effects(model.fit, design, sample, options, ratio=True)
    yield from _schoenfeld(model, design, sample, options)
    yield f"{model_description('Cox model', sample, options)}; {options.ties.title()} ties, Wald intervals."


def _schoenfeld(model: CoxModel, design: DesignMatrix, sample: Sample, options: CoxOptions) -> Iterator[ChiSquare]:
    """Runs Grambsch and Therneau's score test that effects change with time, as R's cox.zph does.

    There is one test of all terms, and one of each. g is the transformed time of each event.
    """
    fit, name = model.fit, "schoenfeld"
    if fit.flat.size or not fit.beta.size:
        yield ChiSquare.failed("the model has an infinite estimate, or none", OVERALL, name)
        return
    _, indices, scores, informations = zip(*(part.by_event(fit.beta) for part in model.parts), strict=True)
    moments = np.concatenate([part.sets.moments[index] for part, index in zip(model.parts, indices, strict=True)])
    g = _transformed_times(moments, sample, options)
    g = (g - g.mean()) / g.std()
    information = np.concatenate(informations)
    cross_information = np.tensordot(g, information, 1)
    score, variance = (
        g @ np.concatenate(scores),
        np.tensordot(g**2, information, 1) - cross_information @ fit.covariance @ cross_information,
    )
    if not np.isfinite(variance).all():
        yield ChiSquare.failed("the events are all at one time, or one is at time 0", OVERALL, name)
        return
    yield quadratic_test(score, variance, OVERALL, name)
    columns = {"Arm": list(design.arms.values())} if design.arms else {}
    columns |= {
        term: [*range(first, first + max(len(levels), 1))] for term, (first, levels) in design.covariates.items()
    }
    assert fit.basis
    x = centred_within(design.x, sample.crossed(options.strata).codes)
    to_columns = x.T @ (x @ fit.basis.to_model) / len(x)
    for term, term_columns in columns.items():
        c = to_columns[term_columns]
        yield replace(quadratic_test(c @ score, c @ variance @ c.T, name=name), of=EstimateKey(term=term))


def _transformed_times(moments: Floats, sample: Sample, options: CoxOptions) -> Floats:
    """Gives the event times on the scale of transform=, as cox.zph defines it."""
    time, event = times_and_events(sample, options)
    if options.transform == "rank":
        from scipy import stats

        return np.asarray(stats.rankdata(time)[np.argsort(time)][np.searchsorted(np.sort(time), moments)])
    if options.transform == "km":
        steps, start = np.unique(time[event]), interval_starts(sample, options.start, time)
        risk = at_risk(time, steps) - (0 if start is None else at_risk(start, steps))
        survival = np.cumprod(1 - counts_at(time[event], steps) / risk)
        return np.asarray(1 - values_before(survival, 1)[np.searchsorted(steps, moments)])
    return np.log(moments) if options.transform == "log" else moments
