"""The linear predictor of a cumulative logit model, fitted to a dataset's own records.

It is written here because a derivation must give a score for any data, where statsmodels' OrderedModel stops short or
fails if a predictor separates the outcomes, and because the statistics of `tlf` are out of this package's reach.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sdtm2adam.formats.dataset import kind_of
from sdtm2adam.runtime.problems import Invalid

Floats = NDArray[np.floating[Any]]

# The precision of a normal prior on each coefficient. The faint one only keeps an infinite effect finite.
_FAINT, _SHRINKING = 1e-8, 2.5**-2
_MOST_LEVELS = 100  # of the outcome, and of a text predictor
_ITERATIONS, _TOLERANCE = 200, 1e-12
_DECIMALS = 7


def scores(outcome: pa.Array, among: pa.Array, shrink: pa.Array, *predictors: pa.Array) -> pa.Array:
    """Gives each record's log odds of a higher outcome, less their mean over the records that the model is fitted to.

    A record is scored if it meets `among` and has all its predictors, and fitted to if it has an outcome too. The
    coefficients are the posterior mode under normal priors, which without `shrink` is maximum likelihood in effect.
    """
    scored = _numbers(among) == 1
    for predictor in predictors:
        scored &= np.asarray(predictor.is_valid())
    y = _numbers(outcome)[scored]
    fitted = ~np.isnan(y)
    levels = np.unique(y[fitted])
    if len(levels) > _MOST_LEVELS:
        raise Invalid(f"risk_score() is for an outcome in categories, and this has {len(levels)} values. Group them.")
    log_odds = np.full(len(outcome), np.nan)
    if len(levels) > 1:
        x = _design_matrix([predictor.filter(scored) for predictor in predictors], fitted)
        # Sorted, or the order of a file would show in the last digits.
        records = np.column_stack([np.searchsorted(levels, y[fitted]), x[fitted]])
        records = records[np.lexsort(records.T)]
        centre = records[:, 1:].mean(axis=0)
        precision = _SHRINKING if shrink[0].as_py() else _FAINT
        beta = _coefficients(records[:, 0].astype(int), records[:, 1:] - centre, precision)
        log_odds[scored] = ((x - centre) * beta).sum(axis=1).round(_DECIMALS) + 0.0  # which turns -0 into 0
    return pa.array(log_odds, from_pandas=True)


def _numbers(column: pa.Array) -> Floats:
    return np.asarray(column.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _design_matrix(predictors: Sequence[pa.Array], fitted: NDArray[np.bool_]) -> Floats:
    """Codes the predictors. Text gets an indicator for each value but the first.

    A number is put in units of two standard deviations, or of its range if it has only two values.
    """
    columns = [np.zeros((len(fitted), 0))]
    for place, predictor in enumerate(predictors, 1):
        kind = "number" if predictor.type == pa.bool_() else kind_of(predictor)
        if kind == "text":
            texts = np.array(predictor.to_pylist(), object)
            levels = np.unique(texts[fitted])
            if len(levels) > _MOST_LEVELS:
                raise Invalid(f"risk_score(): predictor {place} is text of {len(levels)} values. Use to_number().")
            columns.append(texts[:, None] == levels[1:])
        elif kind == "number":
            values = np.sort(_numbers(predictor)[fitted])
            unit = 2 * values.std() if len(np.unique(values)) > 2 else np.ptp(values)
            columns.append(_numbers(predictor)[:, None] / (unit or np.inf))  # a constant becomes 0
        else:
            raise Invalid(f"risk_score(): predictor {place} is a {kind}. Make a number of it, as with study_day().")
    return np.hstack(columns).astype(float)


def _coefficients(y: NDArray[np.int64], x: Floats, precision: float) -> Floats:
    """Fits P(Y <= j) = logistic(cut-off j - x @ beta) by Newton's method with step halving, and gives beta.

    `y` numbers the outcome's levels from 0. `theta` holds the cut-offs and then beta.
    """
    cutoffs, predictors = int(y.max()), x.shape[1]
    # Times theta, these give each record's logit at the cut-off above its level, and at the one below.
    indicators = np.eye(cutoffs + 2)[:, 1:-1]
    upper, lower = np.hstack([indicators[y + 1], -x]), np.hstack([indicators[y], -x])
    prior = np.append(np.zeros(cutoffs), np.full(predictors, precision))

    def fit_at(theta: Floats) -> tuple[Floats, Floats, float]:
        """Gives P(Y <= y), P(Y < y) and the log posterior. The logistic is written with tanh, which cannot overflow."""
        at_most = np.where(y < cutoffs, (1 + np.tanh(upper @ theta / 2)) / 2, 1)
        below = np.where(y > 0, (1 + np.tanh(lower @ theta / 2)) / 2, 0)
        if not (at_most > below).all():
            return at_most, below, -np.inf
        return at_most, below, float(np.log(at_most - below).sum() - prior @ theta**2 / 2)

    cumulative_shares = np.cumsum(np.bincount(y))[:-1] / len(y)
    theta = np.append(np.log(cumulative_shares / (1 - cumulative_shares)), np.zeros(predictors))
    for _ in range(_ITERATIONS):
        at_most, below, log_posterior = fit_at(theta)
        upper_slope = at_most * (1 - at_most) / (at_most - below)
        lower_slope = below * (1 - below) / (at_most - below)
        record_scores = upper * upper_slope[:, None] - lower * lower_slope[:, None]
        upper_curvature = upper.T * (upper_slope * (1 - 2 * at_most)) @ upper
        lower_curvature = lower.T * (lower_slope * (1 - 2 * below)) @ lower
        information = record_scores.T @ record_scores - (upper_curvature - lower_curvature) + np.diag(prior)
        score = record_scores.sum(axis=0) - prior * theta
        step = np.linalg.lstsq(information, score)[0]
        if score @ step < _TOLERANCE:
            return np.asarray((theta + step)[cutoffs:])
        while fit_at(theta + step)[2] < log_posterior and np.abs(step).max() > _TOLERANCE:
            step = step / 2
        theta = theta + step
    raise Invalid("risk_score(): the model did not converge. Drop a predictor, or give shrink := true.")
