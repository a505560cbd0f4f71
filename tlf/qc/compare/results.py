"""Compares two results files, number by number."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from sdtm2adam.comparison.differences import ComparedItem, Differences
from sdtm2adam.comparison.options import QcOptions, Tolerance
from sdtm2adam.comparison.patterns import rounds_to
from sdtm2adam.comparison.sides import Side
from sdtm2adam.runtime.problems import Invalid, counted
from tlf.model.results import COLUMNS
from tlf.qc.compare.difference_log import DifferenceLog
from tlf.qc.compare.qc_layouts import variables_of
from tlf.qc.compare.texts import WITHIN_TOLERANCE, Discrepancy

KEYS = COLUMNS[: COLUMNS.index("value")]
_Columns = dict[str, Sequence[str]]  # by name, in small letters
_Result = dict[str, str]  # a record, by column
_MISSING_NUMBER = re.compile(r"NA|NaN|nan|\.")
_ROUNDS_TO_ZERO = 5e-4  # a larger number that became 0 has lost all that it said


@dataclass
class _SameKeys:
    """The results of each side that have the same keys: as a rule, one of each."""

    a: list[_Result] = field(default_factory=list)
    b: list[_Result] = field(default_factory=list)


def holds_results(side: Side) -> bool:
    """Tells a results file from other datasets, by its columns."""
    return side.has("statistic") and side.has("value")


def compare_results(name: str, a: Side, b: Side, options: QcOptions) -> list[ComparedItem]:
    """Compares two results files by the columns that both have. Returns an item for each output, called `name/ID`."""
    columns_a, columns_b = _columns_of(a, options), _columns_of(b, options)
    shared = [column for column in columns_a if column in columns_b]
    if "value" not in shared:
        raise Invalid("the column value is excluded, so there is nothing to compare.")
    unshared = [f"{column} (A)" for column in columns_a if column not in shared]
    unshared += [f"{column} (B)" for column in columns_b if column not in shared]
    for column in shared:
        columns_a[column] = _blank_for_na(columns_a[column], other=columns_b[column])
        columns_b[column] = _blank_for_na(columns_b[column], other=columns_a[column])
    keys = [column for column in shared if column in KEYS or column not in COLUMNS]
    outputs: dict[str, dict[tuple[str, ...], _SameKeys]] = {}

    def place_of(result: _Result) -> _SameKeys:
        by_key = outputs.setdefault(result.get("output", ""), {})
        return by_key.setdefault(tuple(result[key] for key in keys), _SameKeys())

    for result in _records(columns_a, shared):
        place_of(result).a.append(result)
    for result in _records(columns_b, shared):
        place_of(result).b.append(result)
    if not outputs:
        outputs[""] = {}
    items = []
    for output, by_key in outputs.items():
        item = ComparedItem(f"{name}/{output}" if output else name, Differences(options.ignore))
        if unshared:
            item.notes.append(f"Not compared, since one side lacks them: {', '.join(unshared)}.")
        _compare_output(DifferenceLog(item, options.tolerance), output, keys, list(by_key.values()))
        items.append(item)
    return items


def _columns_of(side: Side, options: QcOptions) -> _Columns:
    excluded = {name.lower() for name in options.exclude}
    columns = {variable.name.lower(): variable.texts for variable in variables_of(side, options.missing)}
    return {name: texts for name, texts in columns.items() if name not in excluded}


def _blank_for_na(texts: Sequence[str], other: Sequence[str]) -> Sequence[str]:
    """Takes NA for a blank, as R writes it, if the column has no blanks while the other side's has."""
    if "" in other and "" not in texts:
        return ["" if text == "NA" else text for text in texts]
    return texts


def _records(columns: _Columns, names: list[str]) -> list[_Result]:
    rows = zip(*(columns[name] for name in names), strict=True)
    return [dict(zip(names, map(str.strip, row), strict=True)) for row in rows]


def _compare_output(log: DifferenceLog, output: str, keys: Sequence[str], results: list[_SameKeys]) -> None:
    size_a, size_b = sum(len(same.a) for same in results), sum(len(same.b) for same in results)
    log.item.extent = f"results {size_a:,} in A, {size_b:,} in B"
    if output and not (size_a and size_b):
        log.add(Discrepancy("output", f"only in {'A' if size_a else 'B'}"))
    else:
        for same in results:
            if same.a != same.b:
                _compare_in_turn(log, keys, same)
    if repeated := sum(len(same.a) > 1 or len(same.b) > 1 for same in results):
        log.item.notes.append(f"Results with the same keys were taken in turn, for {counted(repeated, 'key')}.")
    log.note_tolerated()


def _compare_in_turn(log: DifferenceLog, keys: Sequence[str], same: _SameKeys) -> None:
    first = (same.a or same.b)[0]
    row = ", ".join(f"{key}={first[key]}" for key in keys if first[key] and key not in ("output", "column"))
    column = first.get("column", "")
    for a, b in zip_longest(same.a, same.b):
        if b is None:
            log.add(Discrepancy("value", "result only in A"), row, column, a=a["value"])
        elif a is None:
            log.add(Discrepancy("value", "result only in B"), row, column, b=b["value"])
        else:
            for name in a:
                if name != "value" and a[name] != b[name]:
                    log.add(Discrepancy("label", f"the column {name}"), row, column, a[name], b[name])
            if discrepancy := _compare_numbers(a["value"], b["value"], log.tolerance):
                log.add(discrepancy, row, column, a["value"], b["value"])


def _compare_numbers(text_a: str, text_b: str, tolerance: Tolerance) -> Discrepancy | None:
    text_a = "" if _MISSING_NUMBER.fullmatch(text_a) else text_a
    text_b = "" if _MISSING_NUMBER.fullmatch(text_b) else text_b
    if text_a == text_b:
        return None
    if not text_a or not text_b:
        return Discrepancy("value", f"missing in {'B' if text_a else 'A'}")
    try:
        a, b = float(text_a), float(text_b)
    except ValueError:
        return Discrepancy("value")
    if a == b:
        return None
    gap, array_a, array_b = b - a, np.array([a]), np.array([b])
    may_be_rounded = math.isfinite(gap) and (a * b != 0 or abs(gap) < _ROUNDS_TO_ZERO)
    if tolerance.covers(array_a, array_b)[0]:
        return Discrepancy(WITHIN_TOLERANCE)
    if may_be_rounded and (rounds_to(array_a, array_b)[0] or rounds_to(array_b, array_a)[0]):
        return Discrepancy("rounding", "other decimals", gap)
    return Discrepancy("value", "", gap)
