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
_MOST_LEVELS, _ITERATIONS, _DECIMALS = 100, 200, 7


def scores(outcome: pa.Array, among: pa.Array, shrink: pa.Array, *predictors: pa.Array) -> pa.Array:
    """The log odds of a higher outcome, less their mean. A record needs its predictors for one, but no outcome."""
    scored = np.all([_numbers(among) == 1, *(_numbers(column.is_valid()) == 1 for column in predictors)], axis=0)
    y = _numbers(outcome)[scored]
    levels, fitted = np.unique(y[~np.isnan(y)]), ~np.isnan(y)
    if len(levels) > _MOST_LEVELS:
        raise Invalid(f"risk_score() is for an outcome in categories, and this has {len(levels)} values. Group them.")
    found = np.full(len(outcome), np.nan)
    if len(levels) > 1:
        x = _design([column.filter(scored) for column in predictors], fitted)
        # Sorted, or the order of a file would show in the last digits.
        records = np.column_stack([np.searchsorted(levels, y[fitted]), x[fitted]])
        records = records[np.lexsort(records.T)]
        centre, precision = records[:, 1:].mean(axis=0), _SHRINKING if shrink[0].as_py() else _FAINT
        beta = _coefficients(records[:, 0].astype(int), records[:, 1:] - centre, precision)
        found[scored] = ((x - centre) * beta).sum(axis=1).round(_DECIMALS) + 0.0
    return pa.array(found, from_pandas=True)


def _numbers(column: pa.Array) -> Floats:
    return np.asarray(column.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _design(predictors: Sequence[pa.Array], fitted: NDArray[np.bool_]) -> Floats:
    """An indicator for each text but the first; a number of over two values in units of two standard deviations."""
    columns = [np.zeros((len(fitted), 0))]
    for place, column in enumerate(predictors, 1):
        kind = "number" if column.type == pa.bool_() else kind_of(column)
        if kind == "text":
            texts = np.array(column.to_pylist(), object)
            if len(levels := np.unique(texts[fitted])) > _MOST_LEVELS:
                raise Invalid(f"risk_score(): predictor {place} is text of {len(levels)} values. Use to_number().")
            columns.append(texts[:, None] == levels[1:])
        elif kind == "number":
            own = np.sort(_numbers(column)[fitted])
            unit = 2 * own.std() if len(np.unique(own)) > 2 else np.ptp(own)
            columns.append(_numbers(column)[:, None] / (unit or np.inf))
        else:
            raise Invalid(f"risk_score(): predictor {place} is a {kind}. Make a number of it, as with study_day().")
    return np.hstack(columns).astype(float)


def _coefficients(y: NDArray[np.int64], x: Floats, precision: float) -> Floats:
    """Newton's method with step halving, for P(Y <= j) = F(cut-off j - x @ beta)."""
    cuts, width = int(y.max()), x.shape[1]
    upper, lower = (np.hstack([np.eye(cuts + 2)[y + side, 1:-1], -x]) for side in (1, 0))
    prior = np.append(np.zeros(cuts), np.full(width, precision))

    def chances(theta: Floats) -> tuple[Floats, Floats, float]:
        a = np.where(y < cuts, (1 + np.tanh(upper @ theta / 2)) / 2, 1)
        b = np.where(y > 0, (1 + np.tanh(lower @ theta / 2)) / 2, 0)
        return a, b, float(np.log(a - b).sum() - prior @ theta**2 / 2) if (a > b).all() else -np.inf

    shares = np.cumsum(np.bincount(y))[:-1] / len(y)
    theta = np.append(np.log(shares / (1 - shares)), np.zeros(width))
    for _ in range(_ITERATIONS):
        a, b, value = chances(theta)
        up, down = a * (1 - a) / (a - b), b * (1 - b) / (a - b)
        each = upper * up[:, None] - lower * down[:, None]
        bend = upper.T * (up * (1 - 2 * a)) @ upper - lower.T * (down * (1 - 2 * b)) @ lower
        score = each.sum(axis=0) - prior * theta
        step = np.linalg.lstsq(each.T @ each - bend + np.diag(prior), score)[0]
        if score @ step < 1e-12:
            return np.asarray((theta + step)[cuts:])
        while chances(theta + step)[2] < value and np.abs(step).max() > 1e-12:
            step = step / 2
        theta = theta + step
    raise Invalid("risk_score(): the model did not converge. Drop a predictor, or give shrink := true.")
