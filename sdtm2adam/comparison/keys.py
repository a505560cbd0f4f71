"""Infers the variables that identify a record: from the file, from CDISC's conventions, or from the values."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from sdtm2adam.comparison.columns import ColumnPair, combined
from sdtm2adam.comparison.matching import codes_of, match_records
from sdtm2adam.comparison.options import Tolerance

# These are regular expressions for names, in which .. stands for a domain's prefix.
_SUBJECT = ("USUBJID", "SUBJID", "SUBJECT(_?ID)?", "(PAT|PT)(NUM|NO|ID)", "ID")
_SEQUENCE = ("ASEQ", "..SEQ", "SRCSEQ")
# What was observed, then when, then what tells repeats apart.
_NATURAL = (
    *("STUDYID", "SITEID", "RDOMAIN", "IDVAR", "IDVARVAL", "QNAM", "TSPARMCD", "PARAMCD", "..TESTCD"),
    *("..TERM", "..TRT", "..DECOD", "ARMCD", "TAETORD", "ETCD", "BASETYPE", "APERIOD"),
    *("AVISITN", "AVISIT", "VISITNUM", "VISIT", "ATPTN", "ATPT", "..TPTNUM", "DTYPE", "..SPEC", "..POS", "..LOC"),
    *("ADT", "ADTM", "ASTDT", "ASTDTM", "..DTC", "..STDTC", "..CAT", "..SPID", "RELID"),
)
_RESULT = r"AVALC?|VAL(UE)?|RESULT|CHG|PCHG|BASE|..ORRES|..STRES[CN]|QVAL"
_MOST_GUESSED = 5  # keys beyond CDISC's
_SAMPLE = 20_000  # records on which two sets of keys are tried


def infer_keys(
    pairs: Sequence[ColumnPair], sizes: tuple[int, int], file_keys: Sequence[str]
) -> tuple[list[ColumnPair], str]:
    """Chooses the keys. Returns them, and the words that say where they come from."""
    by_name = {pair.name.upper(): pair for pair in pairs}

    def named(patterns: Iterable[str]) -> list[ColumnPair]:
        return [pair for pattern in patterns for name, pair in by_name.items() if re.fullmatch(pattern, name)]

    if file_keys and all(name.upper() in by_name for name in file_keys):
        return [by_name[name.upper()] for name in file_keys], "as the file states them"
    subject = named(_SUBJECT)[:1]
    keys, unique = _extend_keys(subject, named(_NATURAL + _SEQUENCE), sizes)
    if subject and len(keys) > 1 and named(_SEQUENCE):
        # One missing record shifts the sequence numbers after it, and one wrong date breaks a natural key.
        sequence_keys, also_unique = _extend_keys(subject, named(_SEQUENCE), sizes)
        if also_unique:
            keys, unique = _better_keys(sequence_keys, keys, pairs, sizes), True
    if not unique:
        others = [pair for pair in pairs if _may_identify(pair) and not any(pair is key for key in keys)]
        guessed, unique = _extend_keys(keys, others, sizes)
        if unique and 0 < len(guessed) - len(keys) <= _MOST_GUESSED:
            matched = len(match_records(guessed, [], sizes).rows_a)
            if matched > min(sizes) / 2:
                return guessed, "inferred from the values"
    return keys, "inferred from CDISC's conventions"


def _may_identify(pair: ColumnPair) -> bool:
    """Tells whether a variable could be a key. A result cannot, nor a number with decimals."""
    if re.fullmatch(_RESULT, pair.name.upper()):
        return False
    numbers = pair.a.numbers
    if pair.kind != "number" or numbers is None:
        return True
    return bool((np.isnan(numbers) | (numbers == np.rint(numbers))).all())


def _extend_keys(
    start: list[ColumnPair], candidates: Iterable[ColumnPair], sizes: tuple[int, int]
) -> tuple[list[ColumnPair], bool]:
    """Adds each candidate that tells more records apart, until the keys are unique. Returns them, and if they are."""
    keys, codes = list(start), codes_of(start, sum(sizes))
    counts = _count_distinct(codes, sizes[0])
    for pair in candidates:
        if _unique_enough(counts, sizes):
            break
        if (pair.codes == pair.codes[:1]).all():  # it is constant
            continue
        finer_codes = combined(codes, pair.codes)
        finer_counts = _count_distinct(finer_codes, sizes[0])
        if sum(finer_counts) > sum(counts):
            keys.append(pair)
            codes, counts = finer_codes, finer_counts
    return keys, _unique_enough(counts, sizes)


def _count_distinct(codes: np.ndarray, size_a: int) -> tuple[int, int]:
    """Counts the distinct codes of A's records, which come first, and of B's."""

    def count(side: np.ndarray) -> int:
        seen = np.zeros(side.max(initial=0) + 1, bool)
        seen[side] = True
        return int(np.count_nonzero(seen))

    return count(codes[:size_a]), count(codes[size_a:])


def _unique_enough(counts: tuple[int, int], sizes: tuple[int, int]) -> bool:
    """Tells whether the keys are unique on one side, and tell apart two thirds of the other's records.

    A few repeats on one side are that side's duplicates; many mean that the other side is only a part.
    """
    (distinct_a, distinct_b), (size_a, size_b) = counts, sizes
    if distinct_a == size_a and 3 * distinct_b >= 2 * size_b:
        return True
    return distinct_b == size_b and 3 * distinct_a >= 2 * size_a


def _better_keys(
    first: list[ColumnPair], second: list[ColumnPair], pairs: Sequence[ColumnPair], sizes: tuple[int, int]
) -> list[ColumnPair]:
    """Returns the keys that leave less to report, judged on some subjects. Both start with the subject."""
    rows_a, rows_b = _sample_subjects(first[0], sizes[0])
    sample = {pair.name: pair.take(rows_a, rows_b) for pair in pairs}

    def cost(keys: list[ColumnPair]) -> float:
        match = match_records([sample[key.name] for key in keys], list(sample.values()), (len(rows_a), len(rows_b)))
        cells = sum(len(match.aligned(pair).unequal(Tolerance())[0]) for pair in sample.values())
        # A record without a partner counts as if half of its values differed.
        return cells + (len(match.only_a) + len(match.only_b)) * len(pairs) / 2

    return min(first, second, key=cost)


def _sample_subjects(subject: ColumnPair, size_a: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns each side's records of some subjects. Those with more records on one side than the other come first."""
    codes_a, codes_b = subject.codes[:size_a], subject.codes[size_a:]
    subjects = subject.codes.max() + 1
    records_a, records_b = np.bincount(codes_a, minlength=subjects), np.bincount(codes_b, minlength=subjects)
    tells_little = (records_a == records_b) | (records_a == 0) | (records_b == 0)
    order = np.argsort(tells_little, kind="stable")
    needed = 1 + np.searchsorted(np.cumsum(records_a[order]), _SAMPLE)
    chosen = np.zeros(subjects, bool)
    chosen[order[:needed]] = True
    return np.flatnonzero(chosen[codes_a]), np.flatnonzero(chosen[codes_b])
