"""A trace in words, and as files."""

import sys
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.formats.csv_cells import csv_bytes
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import counted, first_few
from sdtm2adam.store.new_folder import require_empty
from sdtm2adam.store.publish import write_atomically
from tlf.model.results import formula_warnings
from tlf.qc.trace.model import THE_CELL, Trace

_FRAMES = ("statistics", "subjects", "denominator", "records", "left_out", "lineage", "readings", "derivations")


class _Limits(NamedTuple):
    """How much an account shows at most."""

    subjects: int
    runs: int  # of line or record numbers
    derivations: int
    characters: int  # of an expression


_SHORT = _Limits(subjects=5, runs=10, derivations=6, characters=200)
_WHOLE = _Limits(sys.maxsize, sys.maxsize, sys.maxsize, sys.maxsize)


def trace_lines(trace: Trace, whole: bool = False) -> Iterator[str]:
    """Yields the lines that tell a trace. Unless `whole`, long lists are cut, and why records were read is left out."""
    limits = _WHOLE if whole else _SHORT
    yield from (f"{name:<12} {fact}" for name, fact in _facts(trace, limits).items() if fact)
    yield from ("", "The records counted, and the rows that they were made from")
    yield _source_line(trace.dataset, trace.records, limits)
    for name, frame in trace.sources.items():
        if name != trace.dataset:
            yield _source_line(name, frame, limits)
        elif "/" not in name:  # records that are counted straight from an input file are their own source
            yield _source_line(f"{name} (also)", frame, limits)
    if trace.further:
        yield from ("", "Further records that their variables read")
        yield from (_source_line(name, frame, limits) for name, frame in trace.further.items())
    if whole and len(trace.readings):
        yield from ("", "Why they were read")
        yield from _reading_lines(trace.readings, limits)
    yield from _derivation_lines(trace.derivations, limits)


def _facts(trace: Trace, limits: _Limits) -> dict[str, str]:
    """Words the head of the account, by the label of each line. A fact that does not apply is blank."""

    def where(dataset: str, condition: str) -> str:
        return _on_one_line(f"{dataset} where {condition}" if condition else dataset, limits)

    results, denominator = trace.statistics, trace.denominator
    values = (f"{name} = {as_text(value) or 'not estimable'}" for name, value in results[["statistic", "value"]].values)
    facts = {
        "Output": trace.output,
        "Page": trace.page,
        "Row": trace.row,
        "Column": trace.column,
        "Cell": trace.text,
        "Statistics": ", ".join(values),
        "Note": "; ".join(dict.fromkeys(filter(None, results.note))),
        "Method": f"{trace.method}, from {_on_one_line(trace.place, limits)}",
        "Convention": trace.convention,
        "Population": where(trace.population, trace.subjects_where),
        "Filter": where(trace.dataset, trace.records_where),
        "Only": f"subject {trace.subject}, from here on" if trace.subject else "",
    }
    if denominator is not None:
        facts["Denominator"] = f"{counted(len(denominator), 'subject')}: {trace.denominator_rule}"
        if limits is _WHOLE:
            facts[""] = first_few(denominator[SUBJECT], limits.subjects)  # a line of its own, without a label
    facts["Subjects"] = f"{len(trace.subjects):,}"
    if len(trace.subjects):
        facts["Subjects"] += f": {first_few(trace.subjects[SUBJECT], limits.subjects)}"
    arms = Counter(trace.subjects.get("column", ()))
    facts["Compared"] = ", ".join(f"{name} ({number})" for name, number in sorted(arms.items()))
    if len(trace.left_out):
        facts["Left out"] = f"for a missing value, {_positions(trace.left_out, limits)}"
    return facts


def _on_one_line(text: str, limits: _Limits) -> str:
    text = " ".join(text.split())
    return text if len(text) <= limits.characters else f"{text[: limits.characters]} ..."


def _source_line(name: str, frame: pd.DataFrame, limits: _Limits) -> str:
    return f"  {name:<18} {len(frame):>7,}  {_positions(frame, limits)}".rstrip()


def _reading_lines(readings: pd.DataFrame, limits: _Limits) -> Iterator[str]:
    for (variable, read, how), records in readings.groupby(["variable", "read", "how"], sort=False):
        yield f"  {variable}, from {read}: {how}"
        for source, rows in records.groupby("source", sort=False):
            numbered = rows.rename(columns={"source_record": "record", "source_line": "line"})
            yield f"      {source} {_positions(numbered, limits)}"


def _derivation_lines(derivations: pd.DataFrame, limits: _Limits) -> Iterator[str]:
    """Words the variables' derivations. A short account has only the first few that give a value by an expression."""
    derived = derivations[derivations.variable != THE_CELL]
    if not len(derived):
        return
    shown = derived
    if limits is not _WHOLE:
        shown = derived[(derived.role != "records") & (derived.expression != "")][: limits.derivations]
    yield ""
    yield f"Derivations ({len(shown)} of {len(derived)})" if len(shown) < len(derived) else "Derivations"
    for variable, role, expression, place, reads in shown.values:
        label = f"{variable} =" if role == "value" else f"{variable}, {role}:"
        yield f"  {label} {_on_one_line(expression or reads or 'missing', limits)}"
        yield f"      {place}"


def _positions(frame: pd.DataFrame, limits: _Limits) -> str:
    """Words where a frame's rows stand, such as `lines 3, 88-91`. Rows without lines go by their record numbers."""
    noun = "line" if "line" in frame and frame.line.notna().all() else "record"
    numbers = sorted(set(frame[noun]))
    if not numbers:
        return ""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[: limits.runs]]
    if len(runs) > limits.runs:
        texts.append("...")
    return f"{noun}s {', '.join(texts)}" if len(numbers) > 1 else f"{noun} {texts[0]}"


def write_trace(trace: Trace, folder: Path) -> list[Path]:
    """Writes the whole account, and each frame as a CSV file, to a new or empty folder. Gives the files written."""
    require_empty(folder)
    frames = {name: getattr(trace, name) for name in _FRAMES if getattr(trace, name) is not None}
    for subfolder, by_source in (("sources", trace.sources), ("further", trace.further)):
        frames |= {f"{subfolder}/{name.removesuffix('.csv')}": frame for name, frame in by_source.items()}
    tables = {f"{name}.csv": list(_csv_rows(frame)) for name, frame in frames.items()}
    warnings = list(trace.warnings)
    for name, rows in tables.items():
        warnings += formula_warnings(name, chain.from_iterable(rows))
    lines = [*(f"warning: {warning}" for warning in warnings), *trace_lines(trace, whole=True), ""]
    files = {"trace.txt": "\n".join(lines).encode()} | {name: csv_bytes(rows) for name, rows in tables.items()}
    for name, data in files.items():
        write_atomically(folder / name, data)
    return [folder / name for name in files]


def _csv_rows(frame: pd.DataFrame) -> Iterator[list[str]]:
    yield list(frame.columns)
    yield from (["" if pd.isna(value) else as_text(value) for value in row] for row in frame.astype(object).values)
