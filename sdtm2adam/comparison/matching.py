"""Finds which record of A belongs to which of B."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdtm2adam.comparison.columns import ColumnPair, combined
from sdtm2adam.formats.group_keys import group_numbers

_NO_PARTNER = -1
_SAMPLE = 5_000  # records on which it is judged how well the sides agree in a variable


@dataclass(frozen=True)
class RecordMatch:
    """The records of the two sides, from 0: those that go together, and those that have no partner."""

    rows_a: np.ndarray  # the records with a partner, in A's order
    rows_b: np.ndarray  # their partners
    only_a: np.ndarray
    only_b: np.ndarray
    key_codes: tuple[np.ndarray, np.ndarray]  # of all the records of A, and of B

    def aligned(self, pair: ColumnPair) -> ColumnPair:
        """Returns a variable's values for the matched records, partner beside partner."""
        return pair.take(self.rows_a if len(self.only_a) else None, None if self._all_b_in_order else self.rows_b)

    @cached_property
    def _all_b_in_order(self) -> bool:
        return not len(self.only_b) and bool((self.rows_b[1:] > self.rows_b[:-1]).all())


def codes_of(pairs: Sequence[ColumnPair], size: int) -> np.ndarray:
    """Returns a code for each record's combination of the variables, for the `size` records of A and then B."""
    return group_numbers((pair.codes for pair in pairs), size).astype(np.int64)


def match_records(keys: Sequence[ColumnPair], pairs: Sequence[ColumnPair], sizes: tuple[int, int]) -> RecordMatch:
    """Matches the records by their keys.

    Among records with the same keys, those that agree in all of `pairs` go together first, and then the most alike.
    """
    codes = codes_of(keys, sum(sizes))
    codes_a, codes_b = codes[: sizes[0]], codes[sizes[0] :]
    code_count = codes.max(initial=0) + 1
    row_in_b = np.full(code_count, _NO_PARTNER)  # by code
    row_in_b[codes_b] = np.arange(len(codes_b))
    partners = row_in_b[codes_a]
    # A code leaves a choice if both sides have it, and one has it more than once.
    ambiguous = np.bincount(codes_a, minlength=code_count) * np.bincount(codes_b, minlength=code_count) > 1
    if ambiguous.any():
        twins_a, twins_b = np.flatnonzero(ambiguous[codes_a]), np.flatnonzero(ambiguous[codes_b])
        partners[twins_a] = _NO_PARTNER
        twin_keys = np.concatenate([codes_a[twins_a], codes_b[twins_b]])
        variables = [pair.take(twins_a, twins_b).codes for pair in pairs]
        for left, right in _match_duplicates(twin_keys, variables, len(twins_a)):
            partners[twins_a[left]] = twins_b[right - len(twins_a)]
    rows_a, only_a = np.flatnonzero(partners != _NO_PARTNER), np.flatnonzero(partners == _NO_PARTNER)
    rows_b = partners[rows_a]
    unmatched_b = np.ones(len(codes_b), bool)
    unmatched_b[rows_b] = False
    return RecordMatch(rows_a, rows_b, only_a, np.flatnonzero(unmatched_b), (codes_a, codes_b))


def _match_duplicates(
    keys: np.ndarray, variables: list[np.ndarray], size_a: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Matches on the keys and all variables, and then on ever fewer variables. Yields the partners of each round.

    Each array has the codes of A's records and then B's, and the partners are places in those arrays.
    """
    left, right = np.arange(size_a), np.arange(size_a, len(keys))
    while len(left) and len(right):
        rows = np.concatenate([left, right])
        codes = keys[rows]
        for variable in variables:
            codes = combined(codes, variable[rows])
        in_left, in_right = _match_in_turn(codes[: len(left)], codes[len(left) :])
        yield left[in_left], right[in_right]
        left, right = np.delete(left, in_left), np.delete(right, in_right)
        if not variables:
            return
        variables = _drop_least_agreeing(variables, left[:_SAMPLE], right[:_SAMPLE])


def _drop_least_agreeing(variables: list[np.ndarray], left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
    """Gives up the variables in which the sides agree least; of two that agree equally, the later."""
    agreement = [len(_match_in_turn(variable[left], variable[right])[0]) for variable in variables]
    worst_first = sorted(range(len(variables)), key=lambda index: (agreement[index], -index))
    # With very many variables, a round for each would take too long, so an eighth go at once.
    dropped = set(worst_first[: 1 + len(variables) // 8])
    return [variable for index, variable in enumerate(variables) if index not in dropped]


def _match_in_turn(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs A's first record of each code with B's first, the second with the second. Returns their places."""

    def with_turns(codes: np.ndarray) -> np.ndarray:
        order = np.argsort(codes, kind="stable")
        turn = np.empty(len(codes), np.int64)
        turn[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
        return np.asarray(codes * (len(a) + len(b)) + turn)

    _, in_a, in_b = np.intersect1d(with_turns(a), with_turns(b), assume_unique=True, return_indices=True)
    return in_a, in_b
