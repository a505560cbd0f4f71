"""Infers the variables that identify a record: from the file, from CDISC's conventions, or from the values."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from sdtm2adam.comparison.columns import Pair, combined
from sdtm2adam.comparison.matching import codes_of, match
from sdtm2adam.comparison.options import Tolerance

_SUBJECT = ("USUBJID", "SUBJID", "SUBJECT(_?ID)?", "(PAT|PT)(NUM|NO|ID)", "ID")
_SEQUENCE = ("ASEQ", "..SEQ", "SRCSEQ")
# What was observed, then when, then what tells repeats apart.
_NATURAL = (
    *("STUDYID", "SITEID", "RDOMAIN", "IDVAR", "IDVARVAL", "QNAM", "TSPARMCD", "PARAMCD", "..TESTCD"),
    *("..TERM", "..TRT", "..DECOD", "ARMCD", "TAETORD", "ETCD", "BASETYPE", "APERIOD"),
    *("AVISITN", "AVISIT", "VISITNUM", "VISIT", "ATPTN", "ATPT", "..TPTNUM", "DTYPE", "..SPEC", "..POS", "..LOC"),
    *("ADT", "ADTM", "ASTDT", "ASTDTM", "..DTC", "..STDTC", "..CAT", "..SPID", "RELID"),
)
_MOST_GUESSED, _SAMPLE = 5, 20_000


def infer(pairs: Sequence[Pair], sizes: tuple[int, int], stated: Sequence[str]) -> tuple[list[Pair], str]:
    """The keys, and where they come from."""
    by_name = {pair.name.upper(): pair for pair in pairs}

    def named(patterns: Iterable[str]) -> list[Pair]:
        return [pair for pattern in patterns for name, pair in by_name.items() if re.fullmatch(pattern, name)]

    if stated and all(name.upper() in by_name for name in stated):
        return [by_name[name.upper()] for name in stated], "as the file states them"
    subject = named(_SUBJECT)[:1]
    keys, unique = _extended(subject, named(_NATURAL + _SEQUENCE), sizes)
    if subject and len(keys) > 1 and named(_SEQUENCE):
        # One missing record shifts the sequence numbers after it, and one wrong date breaks a natural key.
        numbered, also_unique = _extended(subject, named(_SEQUENCE), sizes)
        if also_unique:
            keys, unique = _better(numbered, keys, pairs, sizes), True
    if not unique:
        others = [pair for pair in pairs if _may_identify(pair) and not any(pair is key for key in keys)]
        guessed, unique = _extended(keys, others, sizes)
        if (
            unique
            and 0 < len(guessed) - len(keys) <= _MOST_GUESSED
            and 2 * len(match(guessed, [], sizes).a) > min(sizes)
        ):
            return guessed, "inferred from the values"
    return keys, "inferred from CDISC's conventions"


def _may_identify(pair: Pair) -> bool:
    """Not a measurement."""
    if re.fullmatch(r"AVALC?|VAL(UE)?|RESULT|CHG|PCHG|BASE|..ORRES|..STRES[CN]|QVAL", pair.name.upper()):
        return False
    numbers = pair.a.numbers
    return pair.kind != "number" or numbers is None or bool((np.isnan(numbers) | (numbers == np.rint(numbers))).all())


def _extended(start: list[Pair], candidates: Iterable[Pair], sizes: tuple[int, int]) -> tuple[list[Pair], bool]:
    """Adds each variable that tells more records apart, until none repeats on a side."""

    def distinct(codes: np.ndarray) -> list[int]:
        seen = np.zeros((2, codes.max(initial=0) + 1), bool)
        seen[0][codes[: sizes[0]]] = seen[1][codes[sizes[0] :]] = True
        return [int(np.count_nonzero(side)) for side in seen]

    def enough(counts: list[int]) -> bool:
        # A few repeats on one side are that side's duplicates; many mean that the other side is only a part.
        return any(counts[n] == sizes[n] and 3 * counts[1 - n] >= 2 * sizes[1 - n] for n in (0, 1))

    keys, codes = list(start), codes_of(start, sum(sizes))
    counts = distinct(codes)
    for pair in candidates:
        if enough(counts):
            break
        if (pair.codes == pair.codes[:1]).all():
            continue
        if sum(more := distinct(finer := combined(codes, pair.codes))) > sum(counts):
            keys, codes, counts = [*keys, pair], finer, more
    return keys, enough(counts)


def _better(first: list[Pair], second: list[Pair], pairs: Sequence[Pair], sizes: tuple[int, int]) -> list[Pair]:
    """The keys that leave less to report, judged on some subjects, first those whose records differ in number."""
    x, y = first[0].codes[: sizes[0]], first[0].codes[sizes[0] :]
    in_a, in_b = (np.bincount(side, minlength=first[0].codes.max() + 1) for side in (x, y))
    order = np.argsort((in_a == in_b) | (in_a * in_b == 0), kind="stable")
    chosen = np.zeros(len(order), bool)
    chosen[order[: 1 + np.searchsorted(np.cumsum(in_a[order]), _SAMPLE)]] = True
    i, j = np.flatnonzero(chosen[x]), np.flatnonzero(chosen[y])
    sample = {pair.name: pair.take(i, j) for pair in pairs}

    def cost(keys: list[Pair]) -> float:
        found = match([sample[key.name] for key in keys], list(sample.values()), (len(i), len(j)))
        cells = sum(len(found.aligned(pair).unequal(Tolerance())[0]) for pair in sample.values())
        return cells + (len(found.only_a) + len(found.only_b)) * len(pairs) / 2

    return min(first, second, key=cost)
