"""Maximises a concave likelihood, and tells which combinations of its parameters the data really fix.

statsmodels' optimisers stop at a large number when the data are separated, and drop or keep aliased columns as they
come. Here a model is fitted on an orthonormal basis of its columns, and run until nothing is gained. Directions in
which the likelihood is then flat have no estimate, and a contrast has one only if it is clear of them.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from tlf.statistics import distributions
from tlf.statistics.estimates import LARGEST_EXPONENT, OVERALL, ChiSquare, Effect, EstimateKey, NotEstimable
from tlf.statistics.sample import Floats, Ints, Mask

Derivatives = tuple[float, Floats, Floats]  # log-likelihood, score, information
Likelihood = Callable[[Floats], Derivatives]

# Where a parameter runs off to infinity, the information left at the end is at most the last gain times the number of
# records, since no record weighs more than that on the basis. Any real information is far above it.
_GAIN, _FLAT = 1e-11, 1e-8
_ITERATIONS, _HALVINGS, _LONGEST_STEP = 200, 50, 20
ALIASED = "an arm has no subjects, or cannot be told apart from the covariates"
SEPARATED = "it is infinite, as when all or none of a group have the event"


@dataclass(frozen=True)
class ModelBasis:
    """The basis on which a model is fitted: x @ to_model has orthogonal columns of unit mean square."""

    to_model: Floats
    scale: Floats  # each column's root mean square
    row_space: Floats  # the directions of the scaled columns that the data can tell

    @classmethod
    def of(cls, x: Floats) -> "ModelBasis":
        """Finds the basis of a design matrix by singular value decomposition. Aliased columns add nothing to it."""
        scale = np.sqrt((x**2).mean(axis=0)) if len(x) else np.ones(x.shape[1])
        scale = np.where(scale > 1e-12, scale, np.inf)
        _, singular_values, directions = np.linalg.svd(x / scale, full_matrices=False)
        nonzero = singular_values > 1e-9 * singular_values.max(initial=0)
        to_model = directions[nonzero].T / singular_values[nonzero] / scale[:, None] * math.sqrt(len(x))
        return cls(to_model, np.where(np.isfinite(scale), scale, 1), directions[nonzero])

    def _outside(self, contrasts: Floats) -> Floats:
        """Gives the part of each contrast that the columns cannot tell, relative to the longest contrast."""
        c = np.pad(contrasts, ((0, 0), (0, len(self.scale) - contrasts.shape[1]))) / self.scale
        return np.asarray((c - c @ self.row_space.T @ self.row_space) / np.linalg.norm(c, axis=1).max(initial=1e-300))

    def spans(self, contrast: Floats) -> bool:
        """Tells whether a contrast is estimable, in SAS's sense."""
        return bool(np.linalg.norm(self._outside(contrast[None])) <= 1e-6)

    def testable(self, contrasts: Floats) -> Floats:
        """Gives the combinations of the contrasts that are estimable, as when one cell of an interaction is empty."""
        directions, singular_values, _ = np.linalg.svd(self._outside(contrasts))
        not_estimable = np.count_nonzero(singular_values > 1e-6)
        return np.asarray(directions[:, not_estimable:].T @ contrasts) if not_estimable else contrasts


@dataclass(frozen=True)
class ModelFit:
    """A fitted model. `beta`, `covariance` and `flat` are on the basis; contrasts are given on the original columns."""

    beta: Floats
    covariance: Floats
    flat: Floats  # a column for each direction in which the likelihood is flat
    log_likelihood: float = math.nan
    basis: ModelBasis | None = None
    df: Callable[[Floats], float] = lambda _: math.inf  # of a contrast on the basis
    note: str = ""
    unspanned: str = ALIASED  # why a contrast can lie outside the basis

    def on(self, basis: ModelBasis) -> "ModelFit":
        """Notes the basis that the model was fitted on."""
        return replace(self, basis=basis)

    def sandwich(self, scores: Floats) -> "ModelFit":
        """Replaces the covariance by the robust one. `scores` has a row for each independent unit."""
        scores = np.where(np.abs(scores) > 1e-9, scores, 0)  # the rounding of a perfect fit is no error
        return replace(self, covariance=self.covariance @ scores.T @ scores @ self.covariance)

    def mapped(self, contrasts: Floats) -> Floats:
        """Takes contrasts to the basis. A model may have columns after the design's, which a contrast leaves out."""
        return contrasts @ self.basis.to_model[: contrasts.shape[-1]] if self.basis else contrasts

    def predicted(self, x: Floats) -> Floats:
        """Gives the linear predictor of each row of a design matrix."""
        return self.mapped(x) @ self.beta

    def fault(self, contrast: Floats) -> str:
        """Says why a contrast has no estimate. The text is blank if it has one."""
        if self.basis and not self.basis.spans(contrast):
            return self.unspanned
        c = self.mapped(contrast)
        return SEPARATED if np.linalg.norm(c @ self.flat) > 1e-4 * np.linalg.norm(c) else ""

    def effect(
        self, contrast: Floats, of: EstimateKey, name: str = "", ratio: bool = False, tested: bool = True
    ) -> Effect:
        """Estimates a contrast with its standard error, or says why it has no estimate."""
        if fault := self.fault(contrast):
            return Effect.failed(fault, of, name, tested)
        c = self.mapped(contrast)
        se = math.sqrt(max(float(c @ self.covariance @ c), 0))
        return Effect(float(c @ self.beta), se, of, name, ratio, self.df(c), tested, note=self.note)

    def wald(self, contrasts: Floats, name: str, of: EstimateKey = OVERALL) -> ChiSquare:
        """Tests that all the contrasts are 0.

        With a finite df it is the F test, given as the chi-square of the same p.
        """
        if self.basis and len(contrasts) and self.unspanned == ALIASED:
            contrasts = self.basis.testable(contrasts)
        if not len(contrasts):
            return ChiSquare.failed(ALIASED, of, name)
        for contrast in contrasts:
            if fault := self.fault(contrast):
                return ChiSquare.failed(fault, of, name)
        c = self.mapped(contrasts)
        variances = np.einsum("ip,pq,iq->i", c, self.covariance, c)
        if not (variances > 0).all():
            return ChiSquare.failed("the values do not vary enough", of, name)
        c = c / np.sqrt(variances)[:, None]  # so that no contrast drowns another
        test = quadratic_test(c @ self.beta, c @ self.covariance @ c.T, of, name)
        df = self.df(c[0])
        if math.isfinite(df):
            p = distributions.f_above(test.value / test.df, test.df, df)
            test = replace(test, value=distributions.chi_square_with(p, test.df))
        return test


def no_flat_directions(z: Floats) -> Floats:
    """Gives `flat` for a model on the columns of z whose estimates are all finite."""
    return np.zeros((z.shape[1], 0))


def quadratic_test(values: Floats, covariance: Floats, of: EstimateKey = OVERALL, name: str = "") -> ChiSquare:
    """Tests that normal values have mean 0, on as many degrees of freedom as their covariance has rank."""
    eigenvalues, directions = np.linalg.eigh(np.nan_to_num(covariance))
    nonzero = eigenvalues > max(1e-10 * eigenvalues.max(initial=0), 1e-20)
    if not nonzero.any():
        return ChiSquare.failed("the data hold no comparison of the arms", of, name)
    return ChiSquare(
        float(((values @ directions[:, nonzero]) ** 2 / eigenvalues[nonzero]).sum()), int(nonzero.sum()), of, name
    )


def maximise(likelihood: Likelihood, start: Floats, records: int) -> ModelFit:
    """Maximises a likelihood by Newton's method with step halving. Raises NotEstimable if it does not converge.

    A likelihood gives minus infinity outside its range.
    """
    beta = start
    value, score, information = likelihood(beta)
    for _ in range(_ITERATIONS):
        if not (math.isfinite(value) and np.isfinite(information).all()):
            break
        eigenvalues, directions = np.linalg.eigh(information)
        step = directions @ (score @ directions / np.maximum(eigenvalues, 1e-9))
        if score @ step < _GAIN:
            informed = eigenvalues > _FLAT * records
            covariance = directions[:, informed] / eigenvalues[informed] @ directions[:, informed].T
            return ModelFit(beta + covariance @ score, covariance, directions[:, ~informed], value)
        step = step * min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(_HALVINGS):
            trial = likelihood(beta + step)
            if trial[0] >= value - 1e-13 * abs(value):
                break
            step = step / 2
        else:
            break
        beta = beta + step
        value, score, information = trial
    raise NotEstimable("the model did not converge")


def centred_within(x: Floats, strata: Ints) -> Floats:
    """Takes each stratum's mean off the columns, since a stratified likelihood cannot see it."""
    sums = np.zeros((strata.max(initial=0) + 1, x.shape[1]))
    np.add.at(sums, strata, x)
    centred = x - (sums / np.maximum(np.bincount(strata), 1)[:, None])[strata]
    return np.where(np.abs(centred) > 1e-12 * np.abs(x).max(axis=0, initial=0), centred, 0)


def sum_over_strata(parts: Iterable[Derivatives]) -> Derivatives:
    """Adds up the log-likelihoods, scores and informations of independent strata."""
    values, scores, informations = zip(*parts, strict=True)
    return sum(values), np.sum(scores, axis=0), np.sum(informations, axis=0)


def logit_likelihood(z: Floats, y: Mask) -> Likelihood:
    """Gives the likelihood of logistic regression of y on the columns of z."""
    sign = np.where(y, 1.0, -1.0)

    def likelihood(beta: Floats) -> Derivatives:
        eta = sign * (z @ beta)
        hit, miss = distributions.expit(eta), distributions.expit(-eta)
        return distributions.log_expit(eta).sum(), (sign * miss) @ z, z.T * (hit * miss) @ z

    return likelihood


def logit_fit(x: Floats, y: Mask) -> ModelFit:
    """Fits a logistic regression of y on a design matrix."""
    basis = ModelBasis.of(x)
    return maximise(logit_likelihood(x @ basis.to_model, y), np.zeros(basis.to_model.shape[1]), len(x)).on(basis)


def cumulative_logit_likelihood(z: Floats, y: Ints, ordered: Floats | None = None, barrier: float = 0) -> Likelihood:
    """Gives the likelihood of an ordinal response, in which z[i, j] @ beta is the logit of y <= j.

    Rows of `ordered` are kept positive by a barrier of that weight. F(a) - F(b) = F(a) F(-b) (1 - exp(b - a)), so this
    is a logistic likelihood with a term for each gap.
    """
    rows, cuts = np.arange(len(y)), z.shape[1]
    upper, lower, middle = y < cuts, y > 0, (y > 0) & (y < cuts)
    ends = np.vstack([z[rows[upper], y[upper]], z[rows[lower], y[lower] - 1]])
    binary = logit_likelihood(ends, np.arange(len(ends)) < upper.sum())
    gaps = z[rows[middle], y[middle]] - z[rows[middle], y[middle] - 1]
    weights = np.ones(len(gaps))
    if ordered is not None:
        gaps, weights = np.vstack([gaps, ordered]), np.append(weights, np.full(len(ordered), barrier))

    def likelihood(beta: Floats) -> Derivatives:
        value, score, information = binary(beta)
        gap = gaps @ beta
        if (gap <= 0).any():
            return -math.inf, score, information
        slope = 1 / np.expm1(np.minimum(gap, LARGEST_EXPONENT))
        value += weights @ np.log(-np.expm1(-gap))
        return value, score + (weights * slope) @ gaps, information + gaps.T * (weights * slope * (1 + slope)) @ gaps

    return likelihood
