"""The inputs as they stood on a day: later rows and subjects are left out, and later entries in a row undone."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import Columns
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Rows, index_in, spread
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.inputs import Keep
from sdtm2adam.derive.names.resolve import RECORDS
from sdtm2adam.expressions.parser import parse, template
from sdtm2adam.expressions.tree import identifier
from sdtm2adam.formats.dataset import kind_of
from sdtm2adam.runtime.dependencies import once
from sdtm2adam.runtime.problems import Invalid, Problem, Problems, Skipped, StudyError, counted, placed, suggest
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, Variable
from sdtm2adam.workbook.sheets.monitoring import UNDATED, CutoffRule
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.spec import Spec

Mask = NDArray[np.bool_]
# What goes with a date of SDTM that had not yet come, besides its study day.
_UNDONE = {
    "DTHDTC": {"DTHFL": "null"},
    "AEENDTC": {"AEOUT": "'NOT RECOVERED/NOT RESOLVED'", "AESDTH": "if(AESDTH = 'Y', 'N', AESDTH)"},
}


def cut_engine(
    folder: Path, spec: Spec, problems: Problems, keep: Keep | None = None, memory: Memory | None = None
) -> Engine:
    """An engine that sees the inputs as of the spec's cut-off, if it has one."""
    if not spec.cutoff:
        return Engine(folder, spec, problems, keep=keep, memory=memory)
    return _CutEngine(folder, spec, problems, keep, memory)


class _CutEngine(Engine):
    def __init__(self, folder: Path, spec: Spec, problems: Problems, keep: Keep | None, memory: Memory | None) -> None:
        self._cutter = _Cutter(folder, spec, problems, memory)
        super().__init__(folder, spec, problems, self._cutter.cut, keep, memory)

    def close(self) -> None:
        self._cutter.whole.close()
        super().close()


class _Cutter:
    """Its own engine has the whole files and no datasets, so that a rule may read any file but nothing derived."""

    def __init__(self, folder: Path, spec: Spec, problems: Problems, memory: Memory | None) -> None:
        self.spec, self._not_yet_enrolled = spec, once(self._enrolled_later)
        self.whole = Engine(
            folder,
            replace(spec, sheets=spec.sheets | {DatasetRow: [], RecordsRow: [], Variable: []}),
            problems,
            memory=memory,
        )
        self.rules: dict[str, list[CutoffRule]] = {}
        for rule in spec.rows(CutoffRule):
            with problems.collecting(rule.at("source")):
                self.rules.setdefault(self.whole.catalog.dataset(rule.source), []).append(rule)

    def cut(self, frame: Frame) -> Frame:
        name, columns = frame.name, Columns(frame.columns)
        keep = self._present(name)
        for rule in (rule for rule in self._rules(name) if rule.set):
            later = self._later(name, rule) & keep
            columns.update({key: pc.if_else(later, new, columns[key]) for key, new in self._undone(name, rule, later)})
        return _taken(replace(frame, columns=columns), np.flatnonzero(keep))

    def _present(self, name: str) -> Mask:
        keep = self._dated(name)
        if not self.whole.catalog.is_lookup_table(name) and SUBJECT in self.whole.catalog.variables(name):
            keep &= index_in(self._subjects(name), self._not_yet_enrolled()) < 0
        if (parent := name.replace("SDTM.SUPP", "SDTM.", 1)) != name and parent in self.whole.inputs.found:
            present = self._present(parent)
            for origin in self.whole.frame(parent).further_origins:
                keep[origin.source_rows] &= present[origin.rows]
        return keep

    def _dated(self, name: str) -> Mask:
        later = [self._later(name, rule) for rule in self._rules(name) if not rule.set]
        return np.asarray(~np.any([np.zeros(self.whole.frame(name).size, bool), *later], axis=0))

    def _subjects(self, name: str) -> pa.Array:
        self.whole.derive((name, SUBJECT))
        return self.whole.frame(name).columns[SUBJECT]

    def _enrolled_later(self) -> pa.Array:
        """Those whose rows in the source of DM, or else of ADSL, are all later."""
        catalog = self.whole.catalog
        for dataset in ("DM", "ADSL"):
            for source in [row.source for row in self.spec.records.get(dataset, [])][:1] or [dataset]:
                try:
                    name = catalog.dataset(source)
                except Invalid:
                    continue
                if SUBJECT in catalog.variables(name):
                    subjects = self._subjects(name)
                    return subjects.filter(index_in(subjects, subjects.filter(self._dated(name))) < 0)
        return pa.array([], pa.string())

    def _rules(self, name: str) -> list[CutoffRule]:
        if name in self.rules:
            return self.rules[name]
        frame = self.whole.frame(name)
        if name.startswith("SDTM."):
            return list(_standard_rules(frame))
        if self.whole.catalog.is_lookup_table(name) or name in self.whole.inputs.unblinded:
            return []
        raise StudyError.at(
            frame.file,
            "the Cutoff sheet does not say when its rows became known. Give it a row there with a Date, "
            f"or {UNDATED} if all of a subject's rows are known from the start.",
        )

    def _later(self, name: str, rule: CutoffRule) -> Mask:
        """A partial date counts from its first possible day, and a missing one as known."""
        if rule.faulty:
            raise Skipped
        if rule.date.lower() == UNDATED:
            return np.zeros(self.whole.frame(name).size, bool)
        with placed(rule.at("date")):
            node = template("impute_date(a, 'first', highest := 'M') > cutoff_date()", a=parse(rule.date))
        self.whole.derive((name, RECORDS))
        expression = self.whole.expression(name, rule.cell("date"), node)
        return np.array(self.whole.values(self.whole.frame(name), expression, "condition").fill_null(False), bool)

    def _undone(self, name: str, rule: CutoffRule, later: Mask) -> Iterator[tuple[str, pa.Array]]:
        frame, place, rows = self.whole.frame(name), rule.at("set"), np.flatnonzero(later)
        known = {variable.replace("-", "_"): variable for variable in frame.columns}
        with placed(place):
            for written, text in split_options(rule.set).items():
                if not (variable := known.get(written.upper().strip('"'))):
                    raise Invalid(f"{frame.file} has no {written.upper()}.{suggest(written, frame.columns)}")
                expression = self.whole.expression(name, Cell(text, place))
                values = self.whole.values(frame, expression, kind_of(frame.columns[variable]), rows)
                yield variable, spread(values, rows, frame.size)


def _standard_rules(frame: Frame) -> Iterator[CutoffRule]:
    """A domain's record dates from its start, or else its collection. Its other dates are undone one by one."""
    dates = [name for name in frame.columns if name.endswith("DTC") and name != "BRTHDTC"]
    first: list[str]
    if frame.name == "SDTM.DM":
        first = [name for name in ("RFICDTC", "DMDTC", "RFSTDTC") if name in dates]
    else:
        first = [name for ending in ("STDTC", "DTC") for name in dates if name[2:] == ending]
    rules = [CutoffRule(source=frame.name, date=f"coalesce({', '.join(first)}, null)")] if first else []
    for name in dates:
        undone = {name: "null", name.removesuffix("DTC") + "DY": "null"} | _UNDONE.get(name, {})
        sets = "; ".join(f"{variable} = {text}" for variable, text in undone.items() if variable in frame.columns)
        rules.append(CutoffRule(source=frame.name, date=identifier(name), set=sets))
    return (rule.standing_at(f"{frame.file}, at the cut-off") for rule in rules)


def _taken(frame: Frame, rows: Rows) -> Frame:
    """Its records keep the numbers and lines that they have in the file."""
    assert frame.given
    lines = frame.given.lines and array("i", np.asarray(frame.given.lines, np.intc)[rows].tobytes())
    origins = []
    for origin in frame.further_origins:  # of SUPP-- values
        kept = np.isin(origin.rows, rows)
        origins.append(
            replace(origin, rows=np.searchsorted(rows, origin.rows[kept]), source_rows=origin.source_rows[kept])
        )
    return replace(
        frame,
        size=len(rows),
        columns={name: frame.column(name).take(rows) for name in frame.columns},
        further_origins=origins,
        given=replace(frame.given, table=frame.given.table.take(rows), lines=lines),
        chosen=rows,
    )


def later_dates(engine: Engine, frames: Iterable[Frame]) -> Iterator[Problem]:
    """A collected date after the cut-off shows that a rule is lacking."""
    day = str(engine.spec.cutoff)

    def later(dates: pa.Array) -> pa.Array:
        return pc.greater(pc.utf8_slice_codeunits(dates.cast(pa.string()), 0, 10), day)

    for frame in frames if engine.spec.cutoff else ():
        for name in frame.columns:
            variable = engine.spec.variable(frame.name, name)
            if not variable or not name.endswith("DTC") or engine.spec.datasets[frame.name].level != "sdtm":
                continue
            if len(rows := frame.column(name).where(later)):
                where = f"{counted(len(rows), 'record')} (first {frame.describe(rows[0])})"
                fix = "Add a row to Cutoff that leaves them out, or undoes the date with Set."
                yield Problem(variable.at("derivation"), f"is after the cut-off in {where}. {fix}", "warning")
