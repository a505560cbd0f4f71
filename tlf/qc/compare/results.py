"""Compares two results files, number by number."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from sdtm2adam.comparison.differences import Differences, Part
from sdtm2adam.comparison.options import Rules
from sdtm2adam.comparison.patterns import rounds_to
from sdtm2adam.comparison.sides import Side
from sdtm2adam.runtime.problems import Invalid, counted
from tlf.model.results import COLUMNS
from tlf.qc.compare.cells import Findings
from tlf.qc.compare.documents import note_forgiven
from tlf.qc.compare.qc_layouts import variables_of
from tlf.qc.compare.texts import Verdict

KEYS = COLUMNS[: COLUMNS.index("value")]
Record = dict[str, str]


def holds_results(side: Side) -> bool:
    names = {name.lower() for name in side.names}
    return {"statistic", "value"} <= names


def compare_results(name: str, a: Side, b: Side, rules: Rules) -> list[Part]:
    """A part for each output, called `name/ID`."""
    columns = [
        {
            v.name.lower(): v.texts
            for v in variables_of(side, rules.missing)
            if v.name.lower() not in map(str.lower, rules.exclude)
        }
        for side in (a, b)
    ]
    shared = [column for column in columns[0] if column in columns[1]]
    if "value" not in shared:
        raise Invalid("the column value is excluded, so there is nothing to compare.")
    for own, other in (columns, columns[::-1]):
        # R writes NA where a cell is blank.
        for column in (column for column in shared if "" in other[column] and "" not in own[column]):
            own[column] = ["" if text == "NA" else text for text in own[column]]
    keys = [column for column in shared if column in KEYS or column not in COLUMNS]
    outputs: dict[str, dict[tuple[str, ...], tuple[list[Record], list[Record]]]] = {}
    for side, texts in enumerate(columns):
        for values in zip(*(texts[column] for column in shared), strict=True):
            record = dict(zip(shared, map(str.strip, values), strict=True))
            by_key = outputs.setdefault(record.get("output", ""), {})
            by_key.setdefault(tuple(record[key] for key in keys), ([], []))[side].append(record)
    alone = [
        f"{column} ({letter})"
        for letter, own in zip("AB", columns, strict=True)
        for column in own
        if column not in shared
    ]
    parts = []
    for output, by_key in (outputs or {"": {}}).items():
        part = Part(f"{name}/{output}" if output else name, Differences(rules.ignore))
        sizes = [sum(len(records[side]) for records in by_key.values()) for side in (0, 1)]
        part.extent = f"results {sizes[0]:,} in A, {sizes[1]:,} in B"
        part.notes += [f"Not compared, since one side lacks them: {', '.join(alone)}."] * bool(alone)
        findings = Findings(part, rules.tolerance)
        if output and not all(sizes):
            findings.add(Verdict("output", f"only in {'A' if sizes[0] else 'B'}"))
        else:
            for ours, theirs in by_key.values():
                _compare_records(findings, keys, ours, theirs)
        if repeats := sum(max(map(len, records)) > 1 for records in by_key.values()):
            part.notes.append(f"Results with the same keys were taken in turn, for {counted(repeats, 'key')}.")
        note_forgiven(findings)
        parts.append(part)
    return parts


def _compare_records(findings: Findings, keys: Sequence[str], ours: list[Record], theirs: list[Record]) -> None:
    if ours == theirs:
        return
    known = (ours or theirs)[0]
    row = ", ".join(f"{key}={known[key]}" for key in keys if known[key] and key not in ("output", "column"))
    for x, y in zip_longest(ours, theirs):
        if x is None or y is None:
            values = (record["value"] if record else "" for record in (x, y))
            findings.add(Verdict("value", f"result only in {'A' if x else 'B'}"), row, known.get("column", ""), *values)
        else:
            for column, verdict in _verdicts(findings, x, y):
                findings.add(verdict, row, known.get("column", ""), x[column], y[column])


def _verdicts(findings: Findings, a: Record, b: Record) -> Iterator[tuple[str, Verdict]]:
    yield from ((name, Verdict("label", f"the column {name}")) for name in a if name != "value" and a[name] != b[name])
    texts = [re.sub(r"^(NA|NaN|nan|\.)$", "", record["value"]) for record in (a, b)]
    if texts[0] == texts[1]:
        return
    try:
        x, y = (np.array([float(text)]) for text in texts)
    except ValueError:
        yield "value", Verdict("value", "" if all(texts) else f"missing in {'B' if texts[0] else 'A'}")
        return
    if x != y:
        rounded = np.isfinite(x - y) and (x * y != 0 or abs(x - y) < 5e-4) and (rounds_to(x, y) | rounds_to(y, x))
        kind = "" if findings.tolerance.covers(x, y) else "rounding" if rounded else "value"
        yield "value", Verdict(kind, "other decimals" * bool(rounded), float((y - x)[0]))
