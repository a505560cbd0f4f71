"""Fine and Gray's model of the subdistribution hazard, which no maintained Python library has."""

from collections.abc import Iterator

import numpy as np

from tlf.statistics.competing import CompetingOptions, competing_outcomes
from tlf.statistics.design_matrix import DesignMatrix, ModelOptions, model_description, model_effects
from tlf.statistics.estimates import MethodResult, NotEstimable
from tlf.statistics.likelihood import Derivatives, ModelBasis, ModelFit, centred_within, maximise, sum_over_strata
from tlf.statistics.method import Scale, method
from tlf.statistics.risk_sets import at_risk, counts_at, event_counts, values_before
from tlf.statistics.sample import Floats, Mask, Sample


class FineGrayOptions(ModelOptions, CompetingOptions):
    """The options of fine-gray."""


class _Stratum:
    """The weighted partial likelihood of one stratum.

    A subject with a competing event stays at risk, weighted by the chance of not being censored since.
    """

    def __init__(self, z: Floats, time: Floats, event: Mask, competing: Mask) -> None:
        moments, self._index = np.unique(time, return_inverse=True)
        self._z, self._event, self._competing, self._censored = z, event, competing, ~event & ~competing
        self._events, self._present = counts_at(time[event], moments), at_risk(time, moments)
        self._censoring = counts_at(time[self._censored], moments) / self._present
        self._followed = values_before(np.cumprod(1 - self._censoring), 1)

    def _binned(self, values: Floats) -> Floats:
        """Sums the subjects' values at each distinct time."""
        sums = np.zeros((len(self._events), *values.shape[1:]))
        np.add.at(sums, self._index, values)
        return sums

    def _earlier(self, values: Floats) -> Floats:
        """Sums, at each time, the values of earlier competing events, each over its chance of being followed."""
        weighted = (values.T * self._competing / self._followed[self._index]).T
        return values_before(np.cumsum(self._binned(weighted), axis=0), 0)

    def _at_risk(self, values: Floats) -> Floats:
        """Sums the values over the weighted risk set at each time."""
        return np.asarray(_onwards(self._binned(values)) + (self._earlier(values).T * self._followed).T)

    def _moments(self, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """Gives each subject's risk; and at each time the risk set's total risk and its mean of z."""
        eta = self._z @ beta
        risk = np.exp(eta - eta.max())
        total = np.where(self._events > 0, self._at_risk(risk), 1)
        return risk, total, self._at_risk(risk[:, None] * self._z) / total[:, None]

    def derivatives(self, beta: Floats) -> Derivatives:
        """Gives the log-likelihood, the score and the information."""
        z = self._z
        risk, total, mean = self._moments(beta)
        squares = self._at_risk(risk[:, None, None] * z[:, :, None] * z[:, None, :])
        return (
            np.log(risk[self._event]).sum() - self._events @ np.log(total),
            z[self._event].sum(axis=0) - self._events @ mean,
            np.tensordot(self._events / total, squares, 1) - mean.T * self._events @ mean,
        )

    def influences(self, beta: Floats) -> Floats:
        """Gives each subject's part in the score: Fine and Gray's eta, plus their psi for the estimated censoring."""
        z, index = self._z, self._index
        risk, total, mean = self._moments(beta)
        # A column for the hazard's steps, then those times the mean of each covariate.
        steps = (self._events / total)[:, None] * np.column_stack([np.ones(len(total)), mean])
        weighted = steps * self._followed[:, None]
        later = _onwards(weighted)
        stays = (self._competing / self._followed[index])[:, None]
        exposure = np.cumsum(steps, axis=0)[index] + stays * (later - weighted)[index]
        eta = self._event[:, None] * (z - mean[index]) - risk[:, None] * (z * exposure[:, :1] - exposure[:, 1:])
        q = self._earlier(risk[:, None] * z) * later[:, :1] - self._earlier(risk)[:, None] * later[:, 1:]
        q /= self._present[:, None]
        psi = self._censored[:, None] * q[index] - np.cumsum(q * self._censoring[:, None], axis=0)[index]
        return np.asarray(eta + psi)


def _onwards(values: Floats) -> Floats:
    """Sums the values from each time to the end."""
    return np.asarray(np.cumsum(values[::-1], axis=0)[::-1])


def _fit(sample: Sample, options: FineGrayOptions, design: DesignMatrix) -> ModelFit:
    """Fits the model on a design matrix, with sandwich errors."""
    time, event, competing = competing_outcomes(sample, options)
    if not event.any():
        raise NotEstimable("there are no events")
    codes = sample.crossed(options.strata).codes
    x = centred_within(design.x, codes)
    basis = ModelBasis.of(x)
    groups = (codes == code for code in np.unique(codes[event]))
    strata = [_Stratum(x[rows] @ basis.to_model, time[rows], event[rows], competing[rows]) for rows in groups]

    def likelihood(beta: Floats) -> Derivatives:
        return sum_over_strata(stratum.derivatives(beta) for stratum in strata)

    fit = maximise(likelihood, np.zeros(basis.to_model.shape[1]), len(x)).on(basis)
    return fit.sandwich(np.vstack([stratum.influences(fit.beta) for stratum in strata]))


@method(
    "compares",
    "subdistribution hazard ratio",
    effect="Subdistribution hazard ratio",
    scale=Scale.RATIO,
    model=_fit,
    listed_at=320,
)
def fine_gray(sample: Sample, options: FineGrayOptions) -> Iterator[MethodResult]:
    """Estimates subdistribution hazard ratios as PROC PHREG's EVENTCODE= does: Breslow's ties, sandwich errors.

    Each stratum has its own censoring curve.
    """
    yield from event_counts(sample, options, competing_outcomes(sample, options)[1])
    design = DesignMatrix.of(sample, options, strata_as_factors=False)
    yield from model_effects(_fit(sample, options, design), design, sample, options, ratio=True)
    yield f"{model_description('Fine-Gray model', sample, options)}; Wald intervals."
