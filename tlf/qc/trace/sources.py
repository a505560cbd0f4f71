"""A selection's records, what they were made from and what their variables read, as frames."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Rows
from sdtm2adam.derive.lineage.provenance import Trail, made_from
from sdtm2adam.derive.names.resolve import RECORDS
from sdtm2adam.expressions.tree import Name
from sdtm2adam.formats.dictionary_arrays import plain_table
from sdtm2adam.study import Study
from tlf.qc.trace.selection import Selection
from tlf.tables.analysis_set import Records

_WHERE = ["source", "source_record", "source_line"]


@dataclass(frozen=True)
class Sources:
    lineage: pd.DataFrame
    sources: dict[str, pd.DataFrame]
    readings: pd.DataFrame
    further: dict[str, pd.DataFrame]
    derivations: pd.DataFrame


def sources_of(study: Study, selection: Selection) -> Sources:
    counted, trail = selection.counted, _trail(study, selection)
    numbers, subjects = study.record_numbers(counted.frame)[counted.rows], identifiers(counted.frame, counted.rows)
    own = list(made_from(study.engine, counted.frame, counted.rows))
    steps = [(origin.source, origin.source_rows, starts, origin.role) for origin, starts in own]
    if counted.frame.given:
        steps.append((counted.frame, counted.rows, np.arange(len(counted)), "record"))
    lineage = [
        _positions(study, frame, rows).assign(record=numbers[starts], **{SUBJECT: subjects[starts]}, role=role)
        for frame, rows, starts, role in steps
    ]
    sources = _gathered((frame, rows) for frame, rows, _, _ in steps)
    known = _gathered([(counted.frame, counted.rows), *sources.items()])
    readings, further = [], []
    for reading, rows in trail.readings.items():
        rows = np.setdiff1d(rows, known.get(reading.frame, rows[:0]))
        subjects, back = identifiers(reading.frame, rows), made_from(study.engine, reading.frame, rows)
        chain = [(reading.frame, rows, np.arange(len(rows))), *((o.source, o.source_rows, at) for o, at in back)]
        for frame, theirs, starts in chain:
            further.append((frame, np.setdiff1d(theirs, known.get(frame, rows[:0]))))
            about = {"variable": reading.variable, "read": name_of(reading.frame), "how": reading.how}
            readings.append(_positions(study, frame, theirs).assign(**about, **{SUBJECT: subjects[starts]}))
    derivations = [(*vars(derivation).values(), ", ".join(named)) for derivation, named in trail.derivations.items()]
    return Sources(
        _stacked(lineage, ["record", SUBJECT, "role", *_WHERE]).sort_values("record", kind="stable", ignore_index=True),
        {name_of(frame): rows_of(study, frame, rows) for frame, rows in sources.items()},
        _stacked(readings, ["variable", "read", "how", SUBJECT, *_WHERE]),
        {name_of(frame): rows_of(study, frame, rows) for frame, rows in _gathered(further).items() if len(rows)},
        pd.DataFrame(derivations, columns=["variable", "role", "expression", "place", "reads"]),
    )


def _trail(study: Study, selection: Selection) -> Trail:
    """One expression at a time, so that the derivations of what the cell shows come before its population's."""
    trail, counted = Trail(study.engine), selection.counted
    for used in selection.used:
        frame, name = used.on.frame, used.cell.text.upper()
        if name:
            node = Name((name,)) if name in frame.columns else used.tree
            trail.follow(
                frame, used.on.rows, study.engine.expression(frame.name, used.cell, node), "the cell", used.role
            )
            trail.finish()
        if used.role == "subjects":
            trail.note("the cell", "is the subject's record", frame, used.on.rows)
    others = {"is left out for a missing value": selection.left_out}
    if selection.denominator is not selection.subjects:
        others["puts its subject in the denominator"] = selection.denominator
    for how, records in others.items():
        if records and records.frame is counted.frame:
            trail.note("the cell", how, records.frame, records.rows)
    trail.want(counted.frame, RECORDS, counted.rows)
    trail.finish()
    return trail


def _gathered(parts: Iterable[tuple[Frame, Rows]]) -> dict[Frame, Rows]:
    found: dict[Frame, Rows] = {}
    for frame, rows in parts:
        found[frame] = np.union1d(found.get(frame, rows), rows)
    return found


def _stacked(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    parts = [part[columns] for part in parts if len(part)]
    return pd.concat(parts).drop_duplicates(ignore_index=True) if parts else pd.DataFrame(columns=columns)


def name_of(frame: Frame) -> str:
    return frame.file or frame.name


def identifiers(frame: Frame, rows: Rows) -> np.ndarray:
    column = frame.columns.get(SUBJECT)
    return np.full(len(rows), None) if column is None else np.array(column.take(rows).to_pylist(), object)


def _positions(study: Study, frame: Frame, rows: Rows) -> pd.DataFrame:
    lines = np.asarray(frame.given.lines)[rows] if frame.given and frame.given.lines else [pd.NA] * len(rows)
    return pd.DataFrame(
        {
            "source": name_of(frame),
            "source_record": study.record_numbers(frame)[rows],
            "source_line": pd.array(lines, "Int64"),
        }
    )


def rows_of(study: Study, frame: Frame, rows: Rows) -> pd.DataFrame:
    """An extract's rows as its file has them; a dataset's with its working and supplemental variables too."""
    where = _positions(study, frame, rows).rename(columns={"source_record": "record", "source_line": "line"})
    if frame.given and frame.name.startswith("RAW."):
        table = frame.given.table
    else:
        table = pa.table({name: frame.column(name).compact() for name in study.engine.catalog.variables(frame.name)})
    where = where[["record", *["line"] * bool(frame.given and frame.given.lines is not None)]]
    values = plain_table(table.take(rows)).to_pandas()
    values.columns = [f"{name}_" if name in ("record", "line") else name for name in values.columns]
    return pd.concat([where, values], axis=1).sort_values("record", ignore_index=True)


def subjects_of(study: Study, selection: Selection, records: Records) -> pd.DataFrame:
    """The subjects of those records, each with its record in the population's dataset."""
    people = selection.subjects.only(np.isin(selection.subjects.subjects, records.subjects))
    found = pd.DataFrame(
        {
            SUBJECT: identifiers(people.frame, people.rows),
            "record": study.record_numbers(people.frame)[people.rows],
            "counted": np.bincount(selection.counted.subjects, minlength=people.subjects.max(initial=0) + 1)[
                people.subjects
            ],
        }
    )
    if arms := selection.arms:
        found["column"] = np.select([np.isin(people.rows, arm.rows) for arm in arms.values()], list(arms), "")
    return found.sort_values(SUBJECT, ignore_index=True)
