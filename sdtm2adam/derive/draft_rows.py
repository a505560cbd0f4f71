"""A study that an import has left to be completed builds as far as it can, and says what it is without.

What is marked is left out, and so is all that needs it: an empty column would pass for a result.
"""

from collections.abc import Iterator
from dataclasses import replace

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.catalog import whole
from sdtm2adam.derive.names.resolve import RECORDS, Key
from sdtm2adam.derive.steps.records import records_step
from sdtm2adam.derive.steps.time_to_event import events_step
from sdtm2adam.derive.steps.variables import variable_step
from sdtm2adam.runtime.problems import Invalid, Problem, Problems, Skipped, StudyError, counted, some
from sdtm2adam.workbook.sheets.datasets import ABOVE, DatasetRow, RecordsRow, ValueLevel, Variable
from sdtm2adam.workbook.sheets.row import UNSURE, Row
from sdtm2adam.workbook.sheets.rules import EventSource
from sdtm2adam.workbook.spec import Spec

Marked = RecordsRow | Variable | ValueLevel
_RUN = ("source", "filter", "derivation")
_NAMES = 12


def open_cell(row: Marked) -> str:
    """The field that is still to be completed, if there is one."""
    return next((field for field in _RUN if field in row.unsure), "")


def leave_out_unfinished(engine: Engine, faults: Problems) -> Iterator[Problem]:
    """Narrows the engine's spec. Gives its warnings, and the `faults`: as warnings too, if of a row left out."""
    full = engine.spec
    rows: list[Marked] = [*full.rows(RecordsRow), *full.rows(Variable), *full.rows(ValueLevel)]
    if not any(row.review or open_cell(row) for row in rows):
        yield from faults
        return
    stopped = _Stopped(engine)
    if finished := [name for name in full.datasets if stopped.holds(name, RECORDS) and _file_of(engine, name)]:
        engine.respecify(_as_given(full, finished))
        stopped = _Stopped(engine)
    for name, dataset in full.datasets.items():
        if name in finished:
            message = f"cannot be derived yet, so it is taken as it is from {_file_of(engine, name)}."
            yield Problem(dataset.at("name"), message, "warning")
        yield from stopped.account(dataset)
    gone = [row for row in (*rows, *full.rows(DatasetRow)) if stopped.covers(row)]
    places = {row.at(field) for row in gone for field in type(row).model_fields} if faults.failed else set()
    yield from (replace(fault, severity="warning") if fault.place in places else fault for fault in faults)
    engine.respecify(stopped.rest())


def _file_of(engine: Engine, dataset: str) -> str:
    entry = engine.inputs.found.get(f"{engine.spec.datasets[dataset].level.upper()}.{dataset}")
    return engine.inputs.place(entry.paths[0]) if entry and entry.paths else ""


def _as_given(spec: Spec, names: list[str]) -> Spec:
    """Without Records, a dataset is its own source."""
    plain = dict.fromkeys(("derivation", "assigned", "predecessor", "review"), "")
    sheets = dict(spec.sheets)
    for model in (RecordsRow, ValueLevel, EventSource):
        sheets[model] = [row for row in spec.rows(model) if row.texts.get("dataset", "").upper() not in names]
    sheets[Variable] = [row.changed(**plain) if row.dataset in names else row for row in spec.rows(Variable)]
    return replace(spec, sheets=sheets)


class _Stopped:
    """The steps that cannot run: those with a cause of their own, and those that wait for one of them."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._spec = engine, engine.spec
        self._marked: dict[Key, str] = {}  # with the place of the mark
        self._failed: dict[Key, Problem] = {}
        self._needs: dict[Key, set[Key]] = {}
        for name, variables in self._spec.variables.items():
            if variables:
                self._probe((name, RECORDS), list(self._spec.records.get(name, [])))
                runs = (name, RECORDS) in self._needs
                for row in variables.values():
                    self._probe((name, row.name), [row, *self._spec.value_levels.get((name, row.name), [])], runs)
                    self._needs.setdefault((name, row.name), set()).add((name, RECORDS))
                if runs and any(row.dataset == name for row in self._spec.rows(EventSource)):
                    self._probe((name, EVENT), [])
            elif not _file_of(engine, name) and name not in self._spec.records:
                place = self._spec.datasets[name].at("name")
                self._failed[name, RECORDS] = Problem(place, "it has no variables, and no file.")
        self._keys = {*self._marked, *self._failed}
        while more := self._waiting() - self._keys:
            self._keys |= more

    def _waiting(self) -> set[Key]:
        found = {key for key, needs in self._needs.items() if needs & self._keys}
        empty = (name for name, rows in self._spec.variables.items() if rows and all(self.holds(name, v) for v in rows))
        return found | {(name, RECORDS) for name in empty}

    def _probe(self, key: Key, rows: list[Marked], runs: bool = True) -> None:
        if marked := next((row for row in rows if open_cell(row)), None):
            self._marked[key] = marked.at(open_cell(marked))
        elif runs:
            try:
                self._needs[key] = {(whole(dataset), name) for dataset, name in self._needs_of(*key)}
            except Skipped:
                self._needs[key] = set()
            except StudyError as error:
                # What was typed and does not work is an error, as in any study. The real run reports it.
                if (key[1] == RECORDS and self._lacks_source(key[0])) or not any(map(_typed, rows)):
                    self._failed[key] = error.problems[0]
                else:
                    self._needs[key] = set()

    def _needs_of(self, dataset: str, name: str) -> tuple[Key, ...]:
        if name in (RECORDS, EVENT):
            return (records_step if name == RECORDS else events_step)(self._engine, dataset).needs
        return variable_step(self._engine, dataset, name).needs

    def _lacks_source(self, dataset: str) -> bool:
        try:
            for row in self._spec.records.get(dataset, []):
                if row.source != ABOVE:
                    self._engine.catalog.dataset(row.source, dataset)
        except (Invalid, Skipped):
            return True
        return False

    def holds(self, dataset: str, name: str) -> bool:
        return (dataset, name) in self._keys

    def covers(self, row: Row) -> bool:
        if isinstance(row, DatasetRow):
            return self.holds(row.name, RECORDS)
        if isinstance(row, Variable | ValueLevel) and self.holds(row.dataset, row.name):
            return True
        return isinstance(row, Marked | EventSource) and self.holds(row.dataset, RECORDS)

    def rest(self) -> Spec:
        """Without all its keys, a dataset is sorted by its variables."""
        sheets = {model: [row for row in rows if not self.covers(row)] for model, rows in self._spec.sheets.items()}
        sheets[DatasetRow] = [
            row.changed(keys=()) if any(self.holds(row.name, key) for key in row.keys) else row
            for row in self._spec.rows(DatasetRow)
            if not self.covers(row)
        ]
        return replace(self._spec, sheets=sheets)

    def account(self, dataset: DatasetRow) -> Iterator[Problem]:
        name, variables = dataset.name, self._spec.variables[dataset.name]
        marked = [variable for variable in variables if (name, variable) in self._marked]
        failed = [variable for variable in variables if (name, variable) in self._failed]
        todo = f"Complete the cells marked {UNSURE} of {counted(len(marked), 'variable')}: {some(marked, _NAMES)}."
        if self.holds(name, RECORDS):
            place, why = self._why_not(dataset)
            yield _warning(place, f"{name} is not built: {why}" + f"\n{todo}" * bool(marked))
            return
        if absent := [variable for variable in variables if self.holds(name, variable)]:
            waiting = [variable for variable in absent if variable not in {*marked, *failed}]
            lines = [f"{name} is built without {len(absent)} of its {counted(len(variables), 'variable')}."]
            lines += [todo] * bool(marked) + [f"These wait for others: {some(waiting, _NAMES)}."] * bool(waiting)
            yield _warning(self._marked[name, marked[0]] if marked else dataset.at("name"), "\n".join(lines))
        for fault in (self._failed[name, variable] for variable in failed):
            yield _warning(fault.place, f"is left out: {fault.message}")
        for records in (row for row in self._spec.records.get(name, []) if row.review):
            yield _warning(records.at("review"), f"{records.review} Then clear this cell.")
        rows: list[Variable | ValueLevel] = [*variables.values()]
        rows += [row for row in self._spec.rows(ValueLevel) if row.dataset == name]
        if unreviewed := [row for row in rows if row.review and not self.covers(row)]:
            names = some(dict.fromkeys(row.name for row in unreviewed), _NAMES)
            message = f"these ran as an import proposed them: {names}. Check each, and clear its To Review."
            yield _warning(unreviewed[0].at("review"), message)

    def _why_not(self, dataset: DatasetRow) -> tuple[str, str]:
        key = (dataset.name, RECORDS)
        if key in self._marked:
            note = next((row.review for row in self._spec.records[dataset.name] if open_cell(row)), "")
            return self._marked[key], f"this cell is still to be completed. {note}".strip()
        if key in self._failed:
            return self._failed[key].place, self._failed[key].message
        awaited = sorted(d if v[0] == "@" else f"{d}.{v}" for d, v in self._needs[key] & self._keys if d != key[0])
        why = f"its records wait for {some(awaited)}." if awaited else "none of its variables can be derived yet."
        return dataset.at("name"), why


def _typed(row: Marked) -> bool:
    return not row.review and (isinstance(row, RecordsRow) or bool(row.derivation))


def _warning(place: str, message: str) -> Problem:
    return Problem(place, message, "warning")
