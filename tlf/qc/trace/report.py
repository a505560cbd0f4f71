"""A trace in words, and as files."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, groupby
from pathlib import Path

import pandas as pd

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.formats.csv_cells import csv_bytes
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import counted, some
from sdtm2adam.store.new_folder import require_empty
from sdtm2adam.store.publish import write_whole
from tlf.model.results import formula_warnings
from tlf.qc.trace.model import Trace

_SUBJECTS, _RUNS, _DERIVATIONS, _WIDTH = 5, 10, 6, 200


def account(trace: Trace, whole: bool = False) -> Iterator[str]:
    """Lines of text. Unless `whole`, long lists are cut."""

    def most(number: int) -> int:
        return 10**9 if whole else number

    def text(words: str) -> str:
        words = " ".join(words.split())
        return words if whole or len(words) <= _WIDTH else f"{words[:_WIDTH]} ..."

    def people(frame: pd.DataFrame) -> str:
        return f"{len(frame):,}" + f": {some(frame[SUBJECT], most(_SUBJECTS))}" * bool(len(frame))

    def where(dataset: str, condition: str) -> str:
        return text(dataset + f" where {condition}" * bool(condition))

    def listed(frames: Mapping[str, pd.DataFrame]) -> Iterator[str]:
        for name, frame in frames.items():
            yield f"  {name:<18} {len(frame):>7,}  {_positions(frame, most(_RUNS))}".rstrip()

    results, base = trace.statistics, trace.denominator
    values = (f"{name} = {as_text(value) or 'not estimable'}" for name, value in results[["statistic", "value"]].values)
    arms = Counter(trace.subjects.get("column", ()))
    facts = {
        "Output": trace.output,
        "Page": trace.page,
        "Row": trace.row,
        "Column": trace.column,
        "Cell": trace.text,
        "Statistics": ", ".join(values),
        "Note": "; ".join(dict.fromkeys(filter(None, results.note))),
        "Method": f"{trace.method}, from {text(trace.place)}",
        "Convention": trace.convention,
        "Population": where(trace.population, trace.subjects_where),
        "Filter": where(trace.dataset, trace.records_where),
        "Only": trace.subject and f"subject {trace.subject}, from here on",
        "Denominator": "" if base is None else f"{counted(len(base), 'subject')}: {trace.denominator_rule}",
        "": some(base[SUBJECT], most(0)) if whole and base is not None else "",
        "Subjects": people(trace.subjects),
        "Compared": ", ".join(f"{name} ({number})" for name, number in sorted(arms.items())),
        "Left out": f"for a missing value, {_positions(trace.left_out, most(_RUNS))}" * bool(len(trace.left_out)),
    }
    yield from (f"{name:<12} {fact}" for name, fact in facts.items() if fact)
    yield from ("", "The records counted, and the rows that they were made from")
    yield from listed({trace.dataset: trace.records})
    yield from listed({name + " (also)" * (name == trace.dataset): own for name, own in _others(trace).items()})
    if trace.further:
        yield from ("", "Further records that their variables read")
        yield from listed(trace.further)
    if whole and len(trace.readings):
        yield from ("", "Why they were read")
        for (variable, read, how), own in trace.readings.groupby(["variable", "read", "how"], sort=False):
            yield f"  {variable}, from {read}: {how}"
            for source, rows in own.groupby("source", sort=False):
                numbered = rows.rename(columns={"source_record": "record", "source_line": "line"})
                yield f"      {source} {_positions(numbered, most(_RUNS))}"
    derived = trace.derivations[trace.derivations.variable != "the cell"]
    shown = derived if whole else derived[(derived.role != "records") & (derived.expression != "")][:_DERIVATIONS]
    if len(derived):
        yield from ("", "Derivations" + f" ({len(shown)} of {len(derived)})" * (len(shown) < len(derived)))
    for variable, role, expression, place, reads in shown.values:
        yield f"  {variable}{' =' if role == 'value' else f', {role}:'} {text(expression or reads or 'missing')}"
        yield f"      {place}"


def _others(trace: Trace) -> dict[str, pd.DataFrame]:
    """Records that are counted straight from an input file are their own source."""
    return {name: frame for name, frame in trace.sources.items() if not (name == trace.dataset and "/" in name)}


def _positions(frame: pd.DataFrame, most: int) -> str:
    """Such as `lines 3, 88-91`."""
    noun = "line" if "line" in frame and frame.line.notna().all() else "record"
    numbers = sorted(set(frame[noun]))
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    texts = [f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs[:most]]
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(texts)}{', ...' * (len(runs) > most)}" * bool(numbers)


def write(trace: Trace, folder: Path) -> list[Path]:
    """The whole account, and each frame as a CSV file. The folder must be new or empty."""
    require_empty(folder)
    names = ("statistics", "subjects", "denominator", "records", "left_out", "lineage", "readings", "derivations")
    frames = {name: frame for name in names if (frame := getattr(trace, name)) is not None}
    for kind, own in (("sources", trace.sources), ("further", trace.further)):
        frames |= {f"{kind}/{re.sub(r'[.]csv$', '', name)}": frame for name, frame in own.items()}
    cells = {f"{name}.csv": list(_cells(frame)) for name, frame in frames.items()}
    formulas = [one for name, rows in cells.items() for one in formula_warnings(name, chain.from_iterable(rows))]
    lines = [*(f"warning: {warning}" for warning in (*trace.warnings, *formulas)), *account(trace, whole=True), ""]
    files = {"trace.txt": "\n".join(lines).encode()} | {name: csv_bytes(rows) for name, rows in cells.items()}
    for name, data in files.items():
        write_whole(folder / name, data)
    return [folder / name for name in files]


def _cells(frame: pd.DataFrame) -> Iterator[list[str]]:
    yield list(frame.columns)
    yield from (["" if pd.isna(value) else as_text(value) for value in row] for row in frame.astype(object).values)
