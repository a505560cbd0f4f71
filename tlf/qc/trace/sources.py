"""A cell's records, what they were made from and what their variables read, as frames."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from sdtm2adam.derive.columns.frame import SUBJECT, Frame
from sdtm2adam.derive.lineage.provenance import DerivationTrail, lineage_links
from sdtm2adam.derive.names.resolve import RECORDS
from sdtm2adam.expressions.tree import Name
from sdtm2adam.formats.dictionary_arrays import uncoded_table
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.study import Study
from tlf.qc.trace.model import THE_CELL
from tlf.qc.trace.selection import CellRecords
from tlf.tables.analysis_set import Records

_POSITION = ["source", "source_record", "source_line"]


@dataclass(frozen=True)
class SourceFrames:
    """The frames of a `Trace` that lead from the records counted back to the inputs. `Trace` says what each holds."""

    lineage: pd.DataFrame
    sources: dict[str, pd.DataFrame]
    readings: pd.DataFrame
    further: dict[str, pd.DataFrame]
    derivations: pd.DataFrame


class _Link(NamedTuple):
    """Rows of one dataset or file that some records were made from."""

    frame: Frame
    rows: Rows
    starts: Rows  # for each row, the place among those records of the one that it went into
    role: str


def source_frames(study: Study, chosen: CellRecords) -> SourceFrames:
    """Follows a cell's records through their lineage, and its expressions through their derivations."""
    counted, trail = chosen.counted, _trail(study, chosen)
    numbers, subjects = study.record_numbers(counted.frame)[counted.rows], identifiers(counted.frame, counted.rows)
    links = _links(study, counted.frame, counted.rows)
    if counted.frame.input_dataset:  # an input's records are their own source
        links.append(_Link(counted.frame, counted.rows, np.arange(len(counted)), "record"))
    lineage = []
    for link in links:
        of_record = {"record": numbers[link.starts], SUBJECT: subjects[link.starts]}
        lineage.append(_positions(study, link.frame, link.rows).assign(**of_record, role=link.role))
    sources = _rows_by_frame((link.frame, link.rows) for link in links)
    readings, further = _readings(study, trail, _rows_by_frame([(counted.frame, counted.rows), *sources.items()]))
    derivations = [
        (derivation.variable, derivation.role, derivation.expression, derivation.place, ", ".join(reads))
        for derivation, reads in trail.derivations.items()
    ]
    all_lineage = _stacked(lineage, ["record", SUBJECT, "role", *_POSITION])
    return SourceFrames(
        all_lineage.sort_values("record", kind="stable", ignore_index=True),
        {source_name(frame): records_frame(study, frame, rows) for frame, rows in sources.items()},
        readings,
        {source_name(frame): records_frame(study, frame, rows) for frame, rows in further.items() if len(rows)},
        pd.DataFrame(derivations, columns=["variable", "role", "expression", "place", "reads"]),
    )


def _links(study: Study, frame: Frame, rows: Rows) -> list[_Link]:
    origins = lineage_links(study.engine, frame, rows)
    return [_Link(origin.source, origin.source_rows, starts, origin.role) for origin, starts in origins]


def _readings(
    study: Study, trail: DerivationTrail, listed: dict[Frame, Rows]
) -> tuple[pd.DataFrame, dict[Frame, Rows]]:
    """Gives what the variables read beyond the rows already `listed`: why each record was read, and the rows."""
    reasons, further = [], []
    for reading, all_rows in trail.readings.items():
        no_rows = all_rows[:0]
        rows = np.setdiff1d(all_rows, listed.get(reading.frame, no_rows))
        subjects = identifiers(reading.frame, rows)
        why = {"variable": reading.variable, "read": source_name(reading.frame), "how": reading.how}
        for link in [_Link(reading.frame, rows, np.arange(len(rows)), "record"), *_links(study, reading.frame, rows)]:
            further.append((link.frame, np.setdiff1d(link.rows, listed.get(link.frame, no_rows))))
            reasons.append(_positions(study, link.frame, link.rows).assign(**why, **{SUBJECT: subjects[link.starts]}))
    return _stacked(reasons, ["variable", "read", "how", SUBJECT, *_POSITION]), _rows_by_frame(further)


def _trail(study: Study, chosen: CellRecords) -> DerivationTrail:
    """Follows the cell's expressions one at a time, so that what it shows comes before its population's derivations."""
    trail, counted = DerivationTrail(study.engine), chosen.counted
    for used in chosen.used:
        frame, rows, name = used.records.frame, used.records.rows, used.cell.text.upper()
        if name:
            node = Name((name,)) if name in frame.columns else used.tree
            trail.follow(frame, rows, study.engine.expression(frame.name, used.cell, node), THE_CELL, used.role)
            trail.finish()
        if used.role == "subjects":
            trail.note_reading(THE_CELL, "is the subject's record", frame, rows)
    uncounted = {"is left out for a missing value": chosen.left_out}
    if chosen.denominator is not chosen.subjects:
        uncounted["puts its subject in the denominator"] = chosen.denominator
    for how, records in uncounted.items():
        if records and records.frame is counted.frame:
            trail.note_reading(THE_CELL, how, records.frame, records.rows)
    trail.queue(counted.frame, RECORDS, counted.rows)
    trail.finish()
    return trail


def _rows_by_frame(parts: Iterable[tuple[Frame, Rows]]) -> dict[Frame, Rows]:
    """Unites the rows that are of the same frame."""
    united: dict[Frame, Rows] = {}
    for frame, rows in parts:
        united[frame] = np.union1d(united.get(frame, rows), rows)
    return united


def _stacked(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    parts = [part[columns] for part in parts if len(part)]
    return pd.concat(parts).drop_duplicates(ignore_index=True) if parts else pd.DataFrame(columns=columns)


def source_name(frame: Frame) -> str:
    """Names an input by its file, and a derived dataset by its name."""
    return frame.file or frame.name


def identifiers(frame: Frame, rows: Rows) -> np.ndarray:
    """Gives each row's USUBJID, or None for each if the frame has no such variable."""
    column = frame.columns.get(SUBJECT)
    return np.full(len(rows), None) if column is None else np.array(column.take(rows).to_pylist(), object)


def _positions(study: Study, frame: Frame, rows: Rows) -> pd.DataFrame:
    """Says where each row stands: its dataset or file, its record's number, and its line if the file has lines."""
    lines = (
        np.asarray(frame.input_dataset.lines)[rows]
        if frame.input_dataset and frame.input_dataset.lines
        else [pd.NA] * len(rows)
    )
    return pd.DataFrame(
        {
            "source": source_name(frame),
            "source_record": study.record_numbers(frame)[rows],
            "source_line": pd.array(lines, "Int64"),
        }
    )


def records_frame(study: Study, frame: Frame, rows: Rows) -> pd.DataFrame:
    """Gives rows with their record numbers and any lines, in that order.

    An extract's are as its file has them. A dataset's have its working and supplemental variables too.
    """
    positions = _positions(study, frame, rows).rename(columns={"source_record": "record", "source_line": "line"})
    if frame.input_dataset and frame.name.startswith("RAW."):
        table = frame.input_dataset.table
    else:
        table = pa.table({name: frame.column(name).compact() for name in study.engine.catalog.variables(frame.name)})
    has_lines = frame.input_dataset and frame.input_dataset.lines is not None
    positions = positions[["record", "line"] if has_lines else ["record"]]
    values = uncoded_table(table.take(rows)).to_pandas()
    values.columns = [f"{name}_" if name in ("record", "line") else name for name in values.columns]
    return pd.concat([positions, values], axis=1).sort_values("record", ignore_index=True)


def subjects_frame(study: Study, chosen: CellRecords, records: Records) -> pd.DataFrame:
    """Lists the subjects of some records, each with its record in the population's dataset and how many are counted."""
    subjects = chosen.subjects.only(np.isin(chosen.subjects.subjects, records.subjects))
    counts = np.bincount(chosen.counted.subjects, minlength=subjects.subjects.max(initial=0) + 1)
    listed = pd.DataFrame(
        {
            SUBJECT: identifiers(subjects.frame, subjects.rows),
            "record": study.record_numbers(subjects.frame)[subjects.rows],
            "counted": counts[subjects.subjects],
        }
    )
    if chosen.arms:
        is_in_arm = [np.isin(subjects.rows, arm.rows) for arm in chosen.arms.values()]
        listed["column"] = np.select(is_in_arm, list(chosen.arms), "")
    return listed.sort_values(SUBJECT, ignore_index=True)
