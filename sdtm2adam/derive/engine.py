"""Derives what is asked for, and first whatever that refers to."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive import fast_paths
from sdtm2adam.derive.columns.frame import SUBJECT, Frame
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.inputs.inputs import Inputs, Keep
from sdtm2adam.derive.names.catalog import Catalog, whole
from sdtm2adam.derive.names.needs import without_unmet
from sdtm2adam.derive.names.resolve import RECORDS, Expression, Key, Resolver, Step
from sdtm2adam.derive.steps.records import records_step
from sdtm2adam.derive.steps.time_to_event import events_step
from sdtm2adam.derive.steps.variables import subject_step, variable_step
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.tree import Node
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Problems, Skipped, placed
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.spec import Spec


class Engine(Workspace):
    """A step that fails is reported once, in `problems`; whatever needs it then raises Skipped."""

    def __init__(
        self,
        study: Path | None,
        spec: Spec,
        problems: Problems,
        cut: Callable[[Frame], Frame] | None = None,
        keep: Keep | None = None,
        memory: Memory | None = None,
    ) -> None:
        fast_paths.setting()  # refuses a wrong value before any work
        memory = memory or Memory()
        inputs = Inputs(study, spec, problems, cut, keep, memory)
        super().__init__(Catalog(without_unmet(spec, inputs), inputs), problems, memory)
        self.needs: dict[Key, tuple[Key, ...]] = {}  # of each step that has been tried
        # Sees each of the outputs' cells with its dataset, once what it needs has been derived or has failed.
        self.guard: Callable[[str, Expression], None] = lambda *_: None
        self._succeeded: dict[Key, bool] = {}
        self._read: dict[Key, set[dependencies.Fact]] = {}  # by each step, or by those that it needs
        self._under_way: dict[Key, str] = {}

    def respecify(self, spec: Spec) -> None:
        """For what is asked from now on. What has been derived stays."""
        self.spec = self.catalog.spec = spec

    def derive(self, *keys: Key) -> None:
        """Tries all of them, so that one failure does not hide the next."""
        outcomes = [self._derive(key) for key in keys]
        if not all(outcomes):
            raise Skipped

    def expression(self, dataset: str, cell: Cell, node: Node | None = None) -> Expression:
        """A cell that reads a dataset, ready for `values` or `select`."""
        expression = Resolver(self.catalog, dataset).compile(cell, node)
        try:
            self.derive(*expression.needs)
        finally:
            self.guard(dataset, expression)
        return expression

    def read_by(self, key: Key) -> set[str]:
        """The inputs that a step asked for, by itself or through others."""
        return self.inputs.among(self._read.get(key, set()))

    def _derive(self, key: Key) -> bool:
        if key in self._under_way:
            self._report_cycle(key)
            return False
        if key not in self._succeeded:
            succeeded = False
            with dependencies.watching() as self._read[key], self.problems.collecting():
                dependencies.note(dependencies.CONSULTED, whole(key[0]))
                if step := self._step(*key):
                    self._under_way[key], self.needs[key] = step.place, step.needs
                    try:
                        self.derive(*step.needs)
                    finally:
                        del self._under_way[key]
                    with placed(step.place):
                        step.run()
                succeeded = True
            self._succeeded[key] = succeeded
        dependencies.note_again(self._read[key])
        return self._succeeded[key]

    def _step(self, dataset: str, variable: str) -> Step | None:
        if not self.catalog.is_derived(dataset):
            frame, cell = self.inputs.frame(dataset), self.catalog.subject_expression(dataset)
            # An extract's own USUBJID is kept, unless its row of Extracts says otherwise.
            extract = self.inputs.found[dataset].extract
            if variable == SUBJECT and cell and (SUBJECT not in frame.columns or (extract and extract.subject)):
                dependencies.note(dependencies.IDENTIFIED, dataset)
                return subject_step(self, dataset, cell)
            return None
        if variable == RECORDS:
            dependencies.note(dependencies.DERIVED, whole(dataset))
            step = records_step(self, dataset)
            return replace(step, needs=(*self._subjects_of_sources(dataset), *step.needs))
        if variable == EVENT:
            return events_step(self, dataset)
        return variable_step(self, dataset, variable)

    def _subjects_of_sources(self, dataset: str) -> list[Key]:
        """Where USUBJID is a copy it comes first, so that a message names the subject whatever was derived before."""
        row = self.spec.variable(whole(dataset), SUBJECT)
        copied = row and not (row.derivation or row.assigned or row.predecessor)
        sources = self.catalog.sources(dataset) if copied else []
        return [(source, SUBJECT) for source in sources if SUBJECT in self.catalog.variables(source)]

    def _report_cycle(self, key: Key) -> None:
        keys = list(self._under_way)
        cycle = [*keys[keys.index(key) :], key]
        names = [f"the {v[1:].rstrip('s')}s of {whole(d)}" if v[0] == "@" else f"{whole(d)}.{v}" for d, v in cycle]
        self.problems.error(
            self._under_way[key],
            f"these go round in a circle: {names[0]} needs {', which needs '.join(names[1:])}. Change one.",
        )
