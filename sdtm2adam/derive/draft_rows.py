"""Lets a study that an import has left to be completed build as far as it can, and says what it is without.

What is marked is left out, and so is all that needs it: an empty column would pass for a result.
"""

from collections.abc import Iterator
from dataclasses import replace

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.expression import StepKey
from sdtm2adam.derive.names.catalog import whole_dataset
from sdtm2adam.derive.names.resolve import RECORDS
from sdtm2adam.derive.steps.records import records_step
from sdtm2adam.derive.steps.time_to_event import events_step
from sdtm2adam.derive.steps.variables import variable_step
from sdtm2adam.runtime.problems import Invalid, Problem, Problems, Skipped, StudyError, counted, first_few
from sdtm2adam.workbook.sheets.datasets import ABOVE, DatasetRow, RecordsRow, ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.row import TO_COMPLETE, SheetRow
from sdtm2adam.workbook.sheets.rules import EventSource
from sdtm2adam.workbook.spec import Spec

DraftRow = RecordsRow | VariableRow | ValueLevel  # the rows that an import may mark
_FIELDS_THAT_RUN = ("source", "filter", "derivation")
_MOST_NAMES = 12  # in one message


def _unfinished_field(row: DraftRow) -> str:
    """Gives the field that is still to be completed before the row can run, or blank."""
    return next((field for field in _FIELDS_THAT_RUN if field in row.fields_to_complete), "")


def leave_out_unfinished(engine: Engine, faults: Problems) -> Iterator[Problem]:
    """Takes what cannot be derived yet out of the engine's spec, once the result has been read to its end.

    Gives warnings of what is left out, and then the workbook's `faults`, of which those in such rows become warnings.
    """
    spec = engine.spec
    rows: list[DraftRow] = [*spec.rows(RecordsRow), *spec.rows(VariableRow), *spec.rows(ValueLevel)]
    if not any(row.review or _unfinished_field(row) for row in rows):
        yield from faults
        return
    blocked = _BlockedSteps(engine)
    from_files = [name for name in spec.datasets if blocked.is_blocked(name, RECORDS) and _file_of(engine, name)]
    if from_files:
        engine.respecify(_copying_files(spec, from_files))
        blocked = _BlockedSteps(engine)
    for name, dataset in spec.datasets.items():
        if name in from_files:
            message = f"cannot be derived yet, so it is taken as it is from {_file_of(engine, name)}."
            yield _warning(dataset.at("name"), message)
        yield from blocked.warnings(dataset)
    left_out = [row for row in (*rows, *spec.rows(DatasetRow)) if blocked.leaves_out(row)]
    places = {row.at(field) for row in left_out for field in type(row).model_fields} if faults.failed else set()
    yield from (replace(fault, severity="warning") if fault.place in places else fault for fault in faults)
    engine.respecify(blocked.remaining_spec())


def _file_of(engine: Engine, dataset: str) -> str:
    """Gives the file in sdtm/ or adam/ that has the dataset's name, or blank."""
    entry = engine.inputs.available.get(f"{engine.spec.datasets[dataset].level.upper()}.{dataset}")
    return engine.inputs.place(entry.paths[0]) if entry and entry.paths else ""


def _copying_files(spec: Spec, datasets: list[str]) -> Spec:
    """Gives a spec in which those datasets have no Records or derivations, and so copy the file of their name."""
    blanks = dict.fromkeys(("derivation", "assigned", "predecessor", "review"), "")
    sheets = dict(spec.sheets)
    for model in (RecordsRow, ValueLevel, EventSource):
        sheets[model] = [row for row in spec.rows(model) if row.texts.get("dataset", "").upper() not in datasets]
    sheets[VariableRow] = [
        row.with_values(**blanks) if row.dataset in datasets else row for row in spec.rows(VariableRow)
    ]
    return replace(spec, sheets=sheets)


class _BlockedSteps:
    """The steps that cannot run: those that are marked, those that fail to be planned, and those that wait for them."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._spec = engine, engine.spec
        self._marked: dict[StepKey, str] = {}  # with the place of the mark
        self._failed: dict[StepKey, Problem] = {}
        self._needs: dict[StepKey, set[StepKey]] = {}
        for name, variables in self._spec.variables.items():
            if variables:
                self._examine_dataset(name)
            elif not _file_of(engine, name) and name not in self._spec.records:
                place = self._spec.datasets[name].at("name")
                self._failed[name, RECORDS] = Problem(place, "it has no variables, and no file.")
        self._blocked = {*self._marked, *self._failed}
        while newly_blocked := self._waiting() - self._blocked:
            self._blocked |= newly_blocked

    def _waiting(self) -> set[StepKey]:
        """Gives the steps that need a blocked one, and the records of each dataset whose variables are all blocked."""
        waiting = {key for key, needs in self._needs.items() if needs & self._blocked}
        for name, variables in self._spec.variables.items():
            if variables and all(self.is_blocked(name, variable) for variable in variables):
                waiting.add((name, RECORDS))
        return waiting

    def _examine_dataset(self, name: str) -> None:
        self._examine((name, RECORDS), list(self._spec.records.get(name, [])))
        has_records = (name, RECORDS) in self._needs
        for row in self._spec.variables[name].values():
            value_levels = self._spec.value_levels.get((name, row.name), [])
            self._examine((name, row.name), [row, *value_levels], can_plan=has_records)
            self._needs.setdefault((name, row.name), set()).add((name, RECORDS))
        if has_records and any(row.dataset == name for row in self._spec.rows(EventSource)):
            self._examine((name, EVENT), [])

    def _examine(self, key: StepKey, rows: list[DraftRow], can_plan: bool = True) -> None:
        """Notes a step as marked, as failed, or with its needs. It plans the step, but does not run it."""
        dataset, name = key
        if marked := next((row for row in rows if _unfinished_field(row)), None):
            self._marked[key] = marked.at(_unfinished_field(marked))
        elif can_plan:
            try:
                self._needs[key] = {
                    (whole_dataset(other), variable) for other, variable in self._needs_of(dataset, name)
                }
            except Skipped:
                self._needs[key] = set()
            except StudyError as error:
                # What was typed and does not work is an error, as in any study. The real run reports it.
                if (name == RECORDS and self._lacks_source(dataset)) or not any(map(_was_typed, rows)):
                    self._failed[key] = error.problems[0]
                else:
                    self._needs[key] = set()

    def _needs_of(self, dataset: str, name: str) -> tuple[StepKey, ...]:
        if name == RECORDS:
            return records_step(self._engine, dataset).needs
        if name == EVENT:
            return events_step(self._engine, dataset).needs
        return variable_step(self._engine, dataset, name).needs

    def _lacks_source(self, dataset: str) -> bool:
        try:
            for row in self._spec.records.get(dataset, []):
                if row.source != ABOVE:
                    self._engine.catalog.dataset(row.source, dataset)
        except (Invalid, Skipped):
            return True
        return False

    def is_blocked(self, dataset: str, name: str) -> bool:
        return (dataset, name) in self._blocked

    def leaves_out(self, row: SheetRow) -> bool:
        """Tells whether the row belongs to a blocked variable, or to a dataset whose records are blocked."""
        if isinstance(row, DatasetRow):
            return self.is_blocked(row.name, RECORDS)
        if isinstance(row, VariableRow | ValueLevel) and self.is_blocked(row.dataset, row.name):
            return True
        return isinstance(row, DraftRow | EventSource) and self.is_blocked(row.dataset, RECORDS)

    def remaining_spec(self) -> Spec:
        """Gives the spec without the rows left out. A dataset that loses a key is sorted by its variables instead."""
        sheets = {model: [row for row in rows if not self.leaves_out(row)] for model, rows in self._spec.sheets.items()}
        sheets[DatasetRow] = [
            row.with_values(keys=()) if any(self.is_blocked(row.name, key) for key in row.keys) else row
            for row in self._spec.rows(DatasetRow)
            if not self.leaves_out(row)
        ]
        return replace(self._spec, sheets=sheets)

    def warnings(self, dataset: DatasetRow) -> Iterator[Problem]:
        """Says what a dataset is without and why, and what in it ran without having been reviewed."""
        name, variables = dataset.name, self._spec.variables[dataset.name]
        marked = [variable for variable in variables if (name, variable) in self._marked]
        failed = [variable for variable in variables if (name, variable) in self._failed]
        advice = []
        if marked:
            count = counted(len(marked), "variable")
            advice.append(f"Complete the cells marked {TO_COMPLETE} of {count}: {first_few(marked, _MOST_NAMES)}.")
        if self.is_blocked(name, RECORDS):
            place, reason = self._why_not_built(dataset)
            yield _warning(place, "\n".join([f"{name} is not built: {reason}", *advice]))
            return
        if absent := [variable for variable in variables if self.is_blocked(name, variable)]:
            if waiting := [variable for variable in absent if variable not in {*marked, *failed}]:
                advice.append(f"These wait for others: {first_few(waiting, _MOST_NAMES)}.")
            summary = f"{name} is built without {len(absent)} of its {counted(len(variables), 'variable')}."
            place = self._marked[name, marked[0]] if marked else dataset.at("name")
            yield _warning(place, "\n".join([summary, *advice]))
        for variable in failed:
            fault = self._failed[name, variable]
            yield _warning(fault.place, f"is left out: {fault.message}")
        for records_row in self._spec.records.get(name, []):
            if records_row.review:
                yield _warning(records_row.at("review"), f"{records_row.review} Then clear this cell.")
        rows: list[VariableRow | ValueLevel] = [*variables.values()]
        rows += [row for row in self._spec.rows(ValueLevel) if row.dataset == name]
        if unreviewed := [row for row in rows if row.review and not self.leaves_out(row)]:
            names = first_few(dict.fromkeys(row.name for row in unreviewed), _MOST_NAMES)
            message = f"these ran as an import proposed them: {names}. Check each, and clear its To Review."
            yield _warning(unreviewed[0].at("review"), message)

    def _why_not_built(self, dataset: DatasetRow) -> tuple[str, str]:
        """Gives the place and the reason for which a dataset's records are blocked."""
        key = (dataset.name, RECORDS)
        if key in self._marked:
            note = next((row.review for row in self._spec.records[dataset.name] if _unfinished_field(row)), "")
            return self._marked[key], f"this cell is still to be completed. {note}".strip()
        if key in self._failed:
            return self._failed[key].place, self._failed[key].message
        awaited = sorted(
            other if name in (RECORDS, EVENT) else f"{other}.{name}"
            for other, name in self._needs[key] & self._blocked
            if other != dataset.name
        )
        reason = (
            f"its records wait for {first_few(awaited)}." if awaited else "none of its variables can be derived yet."
        )
        return dataset.at("name"), reason


def _was_typed(row: DraftRow) -> bool:
    """Tells whether the row is the user's work: it is not to be reviewed, and is no plain copy of a variable."""
    return not row.review and (isinstance(row, RecordsRow) or bool(row.derivation))


def _warning(place: str, message: str) -> Problem:
    return Problem(place, message, "warning")
