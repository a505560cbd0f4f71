"""Exact p-values for r x c tables with fixed margins.

Written here because scipy only samples tables larger than 2 x 2. Tables are built a column at a time, as in Mehta and
Patel's network algorithm: part-built tables that leave the same row totals share their future, and are counted
together as soon as every way to finish them is at least as extreme as the observed table.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlogy

from tlf.statistics.estimates import NotEstimable
from tlf.statistics.sample import Floats, Ints

# Scores this close count as tied, as in R's fisher.test.
_TOLERANCE = 1e-7
# In cells examined: about a minute's work, and some hundred megabytes at once.
_MOST_WORK, _MOST_AT_ONCE = 2_000_000_000, 40_000_000
# Columns so unlikely that together they are below this share of the p-value are not listed.
_NEGLIGIBLE = 1e-12

_States = dict[tuple[int, ...], tuple[Floats, Floats]]  # remaining row totals: scores so far, and their chances


class ExactTest:
    """The exact test of one table, in Fisher's order of tables or Pearson's.

    A table's score is a sum over its cells, and higher is more extreme: log(cell!), or Pearson's statistic up to a
    constant.
    """

    def __init__(self, table: Ints, order: Literal["fisher", "chi-square"]) -> None:
        table = table.T if table.shape[0] > table.shape[1] else table
        self._table = table[:, np.argsort(table.sum(axis=0), kind="stable")]
        self._rows, self._columns = self._table.sum(axis=1), self._table.sum(axis=0)
        self._log_factorial = gammaln(np.arange(table.sum() + 1) + 1)
        self._fisher, self._work = order == "fisher", 0
        self._threshold = self._total(self._table) - _TOLERANCE

    def sampled(self, samples: int, seed: int) -> float:
        """Estimates the p-value from random tables with the same margins."""
        tables = stats.random_table(self._rows, self._columns).rvs(samples, random_state=np.random.default_rng(seed))
        return float(np.mean(self._total(tables) >= self._threshold))

    def p(self) -> float:
        """Gives the exact p-value. Raises NotEstimable if the table is too large to enumerate."""
        states: _States = {tuple(self._rows.tolist()): (np.zeros(1), np.ones(1))}
        p, last = 0.0, len(self._columns) - 2
        for stage in range(last + 1):
            reached: dict[tuple[int, ...], list[tuple[Floats, Floats]]] = {}
            for totals, (scores_so_far, chance) in states.items():
                cells, probability = self._ways(stage, np.array(totals))
                remaining, scores = np.array(totals) - cells, self._score(cells, stage)
                least_to_come = (
                    self._score(remaining, stage + 1) if stage == last else self._least(remaining, stage + 1)
                )
                undecided = np.searchsorted(scores_so_far, self._threshold - scores - least_to_come)
                p += float(probability @ np.append(np.cumsum(chance[::-1])[::-1], 0)[undecided])
                going_on = np.flatnonzero(undecided) if stage < last else undecided[:0]
                self._spend(400 * len(going_on) + 10 * int(undecided[going_on].sum()), at_once=False)
                # Fisher's score does not care which row has which total.
                keys = np.sort(remaining[going_on]) if self._fisher else remaining[going_on]
                for index, key in zip(going_on, keys.tolist(), strict=True):
                    part = (
                        scores_so_far[: undecided[index]] + scores[index],
                        chance[: undecided[index]] * probability[index],
                    )
                    reached.setdefault(tuple(key), []).append(part)
            states = dict(_merged(reached))
        return 1.0 if p > 1 - 1e-10 else p

    def _total(self, tables: Ints) -> Floats:
        """Gives the score of each whole table."""
        return np.asarray(sum(self._score(tables[..., stage], stage) for stage in range(len(self._columns))))

    def _score(self, cells: Ints, stage: int) -> Floats:
        """Gives the score of each way to fill the column `stage`."""
        if self._fisher:
            return np.asarray(self._log_factorial[cells].sum(axis=-1))
        return np.asarray(cells**2 @ (self._rows.sum() / self._rows / self._columns[stage]))

    def _least(self, remaining: Ints, stage: int) -> Floats:
        """Gives a bound below the score still to come: that of the table in proportion, by Lagrange duality."""
        columns = self._columns[stage:]
        if not self._fisher:
            return np.asarray(remaining**2 @ (self._rows.sum() / self._rows / columns.sum()))
        expected = np.arange(remaining.max(initial=0) + 1)[:, None] * columns / columns.sum()
        whole = np.floor(expected).astype(np.int64)
        by_total = (self._log_factorial[whole] + xlogy(expected - whole, expected)).sum(axis=1)
        return np.asarray(by_total[remaining].sum(axis=1) - 1e-9)

    def _ways(self, stage: int, totals: Ints) -> tuple[Ints, Floats]:
        """Gives every way to fill a column from the remaining row totals, with its hypergeometric probability."""
        size, log_factorial, grand_total = int(self._columns[stage]), self._log_factorial, int(totals.sum())
        log_observed_chance = (
            log_factorial[self._rows].sum()
            + log_factorial[self._columns].sum()
            - log_factorial[-1]
            - log_factorial[self._table].sum()
        )
        # By Hoeffding's inequality, a cell is further than this from its mean with negligible probability.
        reach = np.sqrt(np.minimum(totals, size) * (-math.log(_NEGLIGIBLE) - log_observed_chance) / 2)
        lows = np.maximum(np.ceil(totals * size / grand_total - reach), 0).astype(np.int64)
        highs = np.minimum(np.floor(totals * size / grand_total + reach), totals).astype(np.int64)
        cells, remaining, log_ways = np.zeros((1, 0), np.int64), np.array([size]), np.zeros(1)
        for index, total in enumerate(totals):
            least = np.maximum(remaining - highs[index + 1 :].sum(), lows[index])
            choices = np.maximum(np.minimum(remaining - lows[index + 1 :].sum(), highs[index]) - least + 1, 0)
            self._spend(int(choices.sum()) * (index + 1) + 2000)
            parent = np.repeat(np.arange(len(remaining)), choices)
            chosen = np.arange(len(parent)) + (least - np.cumsum(choices) + choices)[parent]
            cells, remaining = np.column_stack([cells[parent], chosen]), remaining[parent] - chosen
            log_ways = log_ways[parent] + log_factorial[total] - log_factorial[chosen] - log_factorial[total - chosen]
        return cells, np.exp(
            log_ways - log_factorial[grand_total] + log_factorial[size] + log_factorial[grand_total - size]
        )

    def _spend(self, work: int, at_once: bool = True) -> None:
        """Counts the work done, in cells examined or their equal in time, and gives up at the limits."""
        self._work += work
        if self._work > _MOST_WORK or (at_once and work > _MOST_AT_ONCE):
            raise NotEstimable("the table is too large to enumerate; samples=100000 estimates the exact p-value")


def _merged(
    reached: dict[tuple[int, ...], list[tuple[Floats, Floats]]],
) -> Iterator[tuple[tuple[int, ...], tuple[Floats, Floats]]]:
    """Merges the part-built tables that have the same remaining totals and the same score, adding their chances."""
    for totals, parts in reached.items():
        scores, which = np.unique(np.concatenate([score for score, _ in parts]).round(9), return_inverse=True)
        yield totals, (scores, np.bincount(which, np.concatenate([chance for _, chance in parts])).astype(float))
