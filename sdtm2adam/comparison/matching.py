"""Which record of A belongs to which of B."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from sdtm2adam.comparison.columns import Pair, combined


@dataclass(frozen=True)
class Match:
    a: np.ndarray  # the records with a partner, in A's order
    b: np.ndarray  # their partners
    only_a: np.ndarray
    only_b: np.ndarray
    codes: tuple[np.ndarray, np.ndarray]  # of each side's keys

    def aligned(self, pair: Pair) -> Pair:
        """The two sides' values, record by record."""
        return pair.take(self.a if len(self.only_a) else None, None if self._b_as_it_stands else self.b)

    @cached_property
    def _b_as_it_stands(self) -> bool:
        return not len(self.only_b) and bool((self.b[1:] > self.b[:-1]).all())

    def repeated(self, side: int) -> np.ndarray:
        """For each record of a side, whether another there has its keys."""
        several = np.bincount(self.codes[side]) > 1
        return several[self.codes[side]] if several.any() else np.zeros(len(self.codes[side]), bool)


def codes_of(pairs: Sequence[Pair], size: int) -> np.ndarray:
    return reduce(combined, (pair.codes for pair in pairs)) if pairs else np.zeros(size, np.int64)


def match(keys: Sequence[Pair], pairs: Sequence[Pair], sizes: tuple[int, int]) -> Match:
    """Among records with the same keys, those that are the same throughout go together, then the likest."""
    codes = codes_of(keys, sum(sizes))
    x, y = codes[: sizes[0]], codes[sizes[0] :]
    in_a, in_b = (np.bincount(side, minlength=codes.max(initial=0) + 1) for side in (x, y))
    where = np.full(len(in_a), -1)
    where[y] = np.arange(len(y))
    partner = where[x]
    crowded = (in_a * in_b) > 1
    if crowded.any():
        i, j = np.flatnonzero(crowded[x]), np.flatnonzero(crowded[y])
        partner[i] = -1
        values = [pair.take(i, j).codes for pair in pairs]
        for left, right in _among_twins(np.concatenate([x[i], y[j]]), values, len(i)):
            partner[i[left]] = j[right - len(i)]
    found = np.flatnonzero(partner >= 0)
    alone = np.ones(len(y), bool)
    alone[partner[found]] = False
    return Match(found, partner[found], np.flatnonzero(partner < 0), np.flatnonzero(alone), (x, y))


def _among_twins(keys: np.ndarray, values: list[np.ndarray], size: int) -> Iterable[tuple[np.ndarray, np.ndarray]]:
    """Matches on all variables; then on ever fewer, giving up first those on which the sides agree least."""
    left, right = np.arange(size), np.arange(size, len(keys))
    while len(left) and len(right):
        rows = np.concatenate([left, right])
        codes = keys[rows]
        for column in values:
            codes = combined(codes, column[rows])
        i, j = _in_turn(codes[: len(left)], codes[len(left) :])
        yield left[i], right[j]
        left, right = np.delete(left, i), np.delete(right, j)
        if not values:
            return
        shared = [len(_in_turn(column[left[:5000]], column[right[:5000]])[0]) for column in values]
        # With very many variables, a round for each would take too long.
        worst = set(np.argsort(shared[::-1], kind="stable")[: 1 + len(values) // 8].tolist())
        values = [column for n, column in enumerate(values) if len(values) - 1 - n not in worst]


def _in_turn(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first with a code goes with the first, the second with the second."""

    def numbered(codes: np.ndarray) -> np.ndarray:
        order = np.argsort(codes, kind="stable")
        turn = np.empty(len(codes), np.int64)
        turn[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
        return np.asarray(codes * (len(x) + len(y)) + turn)

    _, i, j = np.intersect1d(numbered(x), numbered(y), assume_unique=True, return_indices=True)
    return i, j
