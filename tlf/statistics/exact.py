"""Exact p-values for r x c tables with fixed margins.

Written here because scipy only samples tables larger than 2 x 2. Tables are built a column at a time, as in
Mehta and Patel's network algorithm: part-built tables that leave the same row totals share their future, and
are counted or dropped together as soon as no way to finish them could change their side.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from tlf.statistics.method import NotEstimable

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]
# Scores this close count as tied, as in R's fisher.test.
_TOLERANCE = 1e-7
# Columns and part-built tables examined: about a minute's work.
_MOST_WORK = 400_000_000
_MOST_AT_ONCE = 20_000_000
_TOO_LARGE = "the table is too large for an exact test"


def fisher_p(table: Counts) -> float:
    log_factorial = gammaln(np.arange(table.sum() + 1) + 1)
    return _Network(table, log_factorial).tail()


@dataclass
class _Network:
    """A table's score is the sum of log(cell!), so the higher it is, the less likely the table."""

    table: Counts
    log_factorial: Floats
    _work: int = 0

    def __post_init__(self) -> None:
        if self.table.shape[0] > self.table.shape[1]:
            self.table = self.table.T
        self.columns: list[int] = sorted(self.table.sum(axis=0).tolist())

    def tail(self) -> float:
        threshold = float(self.log_factorial[self.table].sum()) - _TOLERANCE
        start = tuple(sorted(self.table.sum(axis=1).tolist()))
        # For each set of remaining row totals: the scores so far, and the probability of each.
        states = {start: (np.zeros(1), np.ones(1))}
        p = 0.0
        for stage in range(len(self.columns) - 2):
            reached: dict[tuple[int, ...], list[tuple[Floats, Floats]]] = {}
            for totals, (past, chance) in states.items():
                low, high = self._future(stage, totals)
                p += float(chance[past + low >= threshold].sum())
                undecided = (past + low < threshold) & (past + high >= threshold)
                if undecided.any():
                    self._extend(stage, totals, past[undecided], chance[undecided], reached)
            states = {totals: _merged(parts) for totals, parts in reached.items()}
        for totals, (past, chance) in states.items():
            cells, probability = self._column(len(self.columns) - 2, totals)
            scores = (self.log_factorial[cells] + self.log_factorial[np.array(totals) - cells]).sum(axis=1)
            order = np.argsort(-scores)
            beyond = np.concatenate([[0], np.cumsum(probability[order])])
            p += float(chance @ beyond[np.searchsorted(-scores[order], past - threshold, side="right")])
        return min(p, 1.0)

    def _extend(
        self,
        stage: int,
        totals: tuple[int, ...],
        past: Floats,
        chance: Floats,
        reached: dict[tuple[int, ...], list[tuple[Floats, Floats]]],
    ) -> None:
        cells, probability = self._column(stage, totals)
        self._spend(len(cells) * (len(past) + 20) * 4)
        scores = self.log_factorial[cells].sum(axis=1)[:, None] + past
        chances = probability[:, None] * chance
        for left, score, share in zip(np.sort(totals - cells).tolist(), scores, chances, strict=True):
            reached.setdefault(tuple(left), []).append((score, share))

    def _column(self, stage: int, totals: tuple[int, ...]) -> tuple[Counts, Floats]:
        """Every way to fill the next column, with its hypergeometric probability."""
        size, lf, row_totals = self.columns[stage], self.log_factorial, np.array(totals)
        cells = _compositions(size, totals, self._spend)
        ways = (lf[row_totals] - lf[cells] - lf[row_totals - cells]).sum(axis=1)
        return cells, np.exp(ways - (lf[sum(totals)] - lf[size] - lf[sum(totals) - size]))

    def _future(self, stage: int, totals: tuple[int, ...]) -> tuple[float, float]:
        """Bounds on the score still to come, from keeping only the row totals or only the column totals."""
        columns, lf = self.columns[stage:], self.log_factorial

        def even(total: int, parts: int) -> float:
            each, extra = divmod(total, parts)
            return float((parts - extra) * lf[each] + (extra * lf[each + 1] if extra else 0))

        def lopsided(total: int, limits: list[int]) -> float:
            score = 0.0
            for limit in reversed(limits):
                score, total = score + lf[min(total, limit)], total - min(total, limit)
            return score

        low = max(sum(even(c, len(totals)) for c in columns), sum(even(r, len(columns)) for r in totals))
        high = min(sum(lopsided(c, list(totals)) for c in columns), sum(lopsided(r, columns) for r in totals))
        return low, high

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK or work > 4 * _MOST_AT_ONCE:
            raise NotEstimable(_TOO_LARGE)


def _compositions(size: int, limits: tuple[int, ...], spend: Callable[[int], None]) -> Counts:
    """All ways to share `size` among cells with these upper limits."""
    cells, left = np.zeros((1, 0), np.int64), np.array([size])
    for index, limit in enumerate(limits):
        least = np.maximum(left - sum(limits[index + 1 :]), 0)
        options = np.minimum(left, limit) - least + 1
        spend(int(options.sum()))
        parent = np.repeat(np.arange(len(left)), options)
        chosen = least[parent] + np.arange(len(parent)) - (np.cumsum(options) - options)[parent]
        cells, left = np.column_stack([cells[parent], chosen]), left[parent] - chosen
    return cells


def _merged(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    scores, which = np.unique(np.concatenate([score for score, _ in parts]).round(9), return_inverse=True)
    return scores, np.bincount(which, np.concatenate([chance for _, chance in parts])).astype(float)
