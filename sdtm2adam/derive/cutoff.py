"""Takes the inputs back to a day: later rows and subjects are left out, and later entries in a row are undone."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import FrameColumns
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, index_in, spread
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.inputs import VariableCache
from sdtm2adam.derive.names.resolve import RECORDS
from sdtm2adam.expressions.parser import parse, template
from sdtm2adam.expressions.tree import identifier
from sdtm2adam.formats.dataset import kind_of
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.dependencies import cached_with_facts
from sdtm2adam.runtime.problems import Invalid, Problem, Problems, Skipped, StudyError, errors_at, suggest
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, VariableRow
from sdtm2adam.workbook.sheets.monitoring import UNDATED, CutoffRule
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.spec import Spec

Mask = NDArray[np.bool_]
# What goes with a date of SDTM that had not yet come, besides its study day.
_UNDONE = {
    "DTHDTC": {"DTHFL": "null"},
    "AEENDTC": {"AEOUT": "'NOT RECOVERED/NOT RESOLVED'", "AESDTH": "if(AESDTH = 'Y', 'N', AESDTH)"},
}


def cut_engine(
    folder: Path,
    spec: Spec,
    problems: Problems,
    variable_cache: VariableCache | None = None,
    memory: Memory | None = None,
) -> Engine:
    """Makes an engine that sees the inputs as of the spec's cut-off, or whole if it has none."""
    if not spec.cutoff:
        return Engine(folder, spec, problems, variable_cache=variable_cache, memory=memory)
    return _CutEngine(folder, spec, problems, variable_cache, memory)


class _CutEngine(Engine):
    """An engine whose inputs are cut as they are loaded."""

    def __init__(
        self, folder: Path, spec: Spec, problems: Problems, variable_cache: VariableCache | None, memory: Memory | None
    ) -> None:
        self._cutter = _Cutter(folder, spec, problems, memory)
        super().__init__(folder, spec, problems, self._cutter.cut, variable_cache, memory)

    def close(self) -> None:
        self._cutter.uncut.close()
        super().close()


class _Cutter:
    """Applies the rules of the Cutoff sheet.

    Its own engine, `uncut`, has the whole files and no datasets, so that a rule may read any file but nothing derived.
    """

    def __init__(self, folder: Path, spec: Spec, problems: Problems, memory: Memory | None) -> None:
        self._spec = spec
        self._not_yet_enrolled = cached_with_facts(self._find_not_yet_enrolled)
        without_datasets = replace(spec, sheets=spec.sheets | {DatasetRow: [], RecordsRow: [], VariableRow: []})
        self.uncut = Engine(folder, without_datasets, problems, memory=memory)
        self._stated_rules: dict[str, list[CutoffRule]] = {}
        for rule in spec.rows(CutoffRule):
            with problems.collecting(rule.at("source")):
                self._stated_rules.setdefault(self.uncut.catalog.dataset(rule.source), []).append(rule)

    def cut(self, frame: Frame) -> Frame:
        """Gives an input as it stood at the cut-off. A rule with Set undoes values, and one without leaves out rows."""
        name, columns = frame.name, FrameColumns(frame.columns)
        present = self._present(name)
        for rule in self._rules(name):
            if rule.set:
                later = self._is_later(name, rule) & present
                for variable, values in self._undone(name, rule, later).items():
                    columns[variable] = pc.if_else(later, values, columns[variable])
        return _subset(replace(frame, columns=columns), np.flatnonzero(present))

    def _present(self, name: str) -> Mask:
        """Tells which rows existed: dated in time, of an enrolled subject, and in SUPP-- with a parent that existed."""
        present = self._dated_in_time(name)
        if not self.uncut.catalog.is_lookup_table(name) and SUBJECT in self.uncut.catalog.variables(name):
            present &= index_in(self._subjects(name), self._not_yet_enrolled()) < 0
        parent = name.replace("SDTM.SUPP", "SDTM.", 1)
        if parent != name and parent in self.uncut.inputs.available:
            parent_present = self._present(parent)
            for origin in self.uncut.frame(parent).further_origins:
                present[origin.source_rows] &= parent_present[origin.rows]
        return present

    def _dated_in_time(self, name: str) -> Mask:
        """Tells which rows none of the rules without Set dates after the cut-off."""
        later_by_rule = [self._is_later(name, rule) for rule in self._rules(name) if not rule.set]
        in_time = np.ones(self.uncut.frame(name).size, bool)
        for later in later_by_rule:
            in_time &= ~later
        return in_time

    def _subjects(self, name: str) -> pa.Array:
        self.uncut.derive((name, SUBJECT))
        return self.uncut.frame(name).columns[SUBJECT]

    def _find_not_yet_enrolled(self) -> pa.Array:
        """Gives the subjects whose rows in the first source of DM, or else of ADSL, are all after the cut-off."""
        catalog = self.uncut.catalog
        for dataset in ("DM", "ADSL"):
            records_rows = self._spec.records.get(dataset)
            try:
                name = catalog.dataset(records_rows[0].source if records_rows else dataset)
            except Invalid:
                continue
            if SUBJECT in catalog.variables(name):
                subjects = self._subjects(name)
                enrolled = subjects.filter(self._dated_in_time(name))
                return subjects.filter(index_in(subjects, enrolled) < 0)
        return pa.array([], pa.string())

    def _rules(self, name: str) -> list[CutoffRule]:
        """Gives an input's rows of Cutoff, or for SDTM without any the standard rules."""
        if name in self._stated_rules:
            return self._stated_rules[name]
        frame = self.uncut.frame(name)
        if name.startswith("SDTM."):
            return _standard_rules(frame)
        if self.uncut.catalog.is_lookup_table(name) or name in self.uncut.inputs.unblinded:
            return []
        raise StudyError.at(
            frame.file,
            "the Cutoff sheet does not say when its rows became known. Give it a row there with a Date, "
            f"or {UNDATED} if all of a subject's rows are known from the start.",
        )

    def _is_later(self, name: str, rule: CutoffRule) -> Mask:
        """Tells for which rows the rule's Date is after the cut-off.

        A partial date counts from its first possible day, and a missing one is not later.
        """
        if rule.faulty:
            raise Skipped
        if rule.date.lower() == UNDATED:
            return np.zeros(self.uncut.frame(name).size, bool)
        with errors_at(rule.at("date")):
            node = template("impute_date(a, 'first', highest := 'M') > cutoff_date()", a=parse(rule.date))
        self.uncut.derive((name, RECORDS))
        expression = self.uncut.expression(name, rule.cell("date"), node)
        return np.array(self.uncut.values(self.uncut.frame(name), expression, "condition").fill_null(False), bool)

    def _undone(self, name: str, rule: CutoffRule, later: Mask) -> dict[str, pa.Array]:
        """Evaluates the rule's Set on the uncut rows that are later. Gives each variable, missing in the other rows."""
        frame, place, rows = self.uncut.frame(name), rule.at("set"), np.flatnonzero(later)
        variables = {variable.replace("-", "_"): variable for variable in frame.columns}  # as Set's names are read
        undone = {}
        with errors_at(place):
            for written, text in split_options(rule.set).items():
                variable = variables.get(written.upper().strip('"'))
                if not variable:
                    raise Invalid(f"{frame.file} has no {written.upper()}.{suggest(written, frame.columns)}")
                expression = self.uncut.expression(name, SheetCell(text, place))
                values = self.uncut.values(frame, expression, kind_of(frame.columns[variable]), rows)
                undone[variable] = spread(values, rows, frame.size)
        return undone


def _standard_rules(frame: Frame) -> list[CutoffRule]:
    """Makes a domain's rules: a record dates from its start, or else its collection, and each later date is undone."""
    dates = [name for name in frame.columns if name.endswith("DTC") and name != "BRTHDTC"]
    record_dates: list[str]
    if frame.name == "SDTM.DM":
        record_dates = [name for name in ("RFICDTC", "DMDTC", "RFSTDTC") if name in dates]
    else:
        record_dates = [name for ending in ("STDTC", "DTC") for name in dates if name[2:] == ending]
    rules = [CutoffRule(source=frame.name, date=f"coalesce({', '.join(record_dates)}, null)")] if record_dates else []
    for name in dates:
        undone = {name: "null", name.removesuffix("DTC") + "DY": "null"} | _UNDONE.get(name, {})
        sets = "; ".join(f"{variable} = {text}" for variable, text in undone.items() if variable in frame.columns)
        rules.append(CutoffRule(source=frame.name, date=identifier(name), set=sets))
    return [rule.with_place(f"{frame.file}, at the cut-off") for rule in rules]


def _subset(frame: Frame, rows: Rows) -> Frame:
    """Gives an input with those records alone. They keep the numbers and lines that they have in the file."""
    assert frame.input_dataset
    lines = frame.input_dataset.lines
    if lines:
        lines = array("i", np.asarray(lines, np.intc)[rows].tobytes())
    origins = []
    for origin in frame.further_origins:  # of SUPP-- values
        stays = np.isin(origin.rows, rows)
        origins.append(
            replace(origin, rows=np.searchsorted(rows, origin.rows[stays]), source_rows=origin.source_rows[stays])
        )
    return replace(
        frame,
        size=len(rows),
        columns={name: frame.column(name).take(rows) for name in frame.columns},
        further_origins=origins,
        input_dataset=replace(frame.input_dataset, table=frame.input_dataset.table.take(rows), lines=lines),
        cutoff_rows=rows,
    )


def dates_after_cutoff(engine: Engine, frames: Iterable[Frame]) -> Iterator[Problem]:
    """Warns of each --DTC variable of derived SDTM with a date after the cut-off, a sign that a rule is lacking."""
    if not engine.spec.cutoff:
        return
    day = str(engine.spec.cutoff)

    def is_later(dates: pa.Array) -> pa.Array:
        return pc.greater(pc.utf8_slice_codeunits(dates.cast(pa.string()), 0, len(day)), day)

    for frame in frames:
        for name in frame.columns:
            variable = engine.spec.variable(frame.name, name)
            if not variable or not name.endswith("DTC") or engine.spec.datasets[frame.name].level != "sdtm":
                continue
            rows = frame.column(name).where(is_later)
            if len(rows):
                fix = "Add a row to Cutoff that leaves them out, or undoes the date with Set."
                message = f"is after the cut-off in {frame.count_and_first(rows)}. {fix}"
                yield Problem(variable.at("derivation"), message, "warning")
