"""Derives what is asked for, and first whatever that refers to."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive import fast_paths
from sdtm2adam.derive.columns.frame import SUBJECT, Frame
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.expression import Expression, Key
from sdtm2adam.derive.inputs.inputs import Inputs, VariableCache
from sdtm2adam.derive.names.catalog import Catalog, whole
from sdtm2adam.derive.names.needs import without_unmet
from sdtm2adam.derive.names.resolve import RECORDS, DerivationStep, Resolver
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
    """A workspace that fills itself: it runs each step when it is first needed, after the steps that it needs.

    A step that fails is reported once, in `problems`; whatever needs it then raises Skipped.
    """

    def __init__(
        self,
        study: Path | None,
        spec: Spec,
        problems: Problems,
        cut: Callable[[Frame], Frame] | None = None,
        variable_cache: VariableCache | None = None,
        memory: Memory | None = None,
    ) -> None:
        fast_paths.setting()  # refuses a wrong value before any work
        memory = memory or Memory()
        inputs = Inputs(study, spec, problems, cut, variable_cache, memory)
        super().__init__(Catalog(without_unmet(spec, inputs), inputs), problems, memory)
        self.needs: dict[Key, tuple[Key, ...]] = {}  # of each step that has been tried
        # Sees each of the outputs' cells with its dataset, once what it needs has been derived or has failed.
        self.guard: Callable[[str, Expression], None] = lambda *_: None
        self._succeeded: dict[Key, bool] = {}
        self._facts: dict[Key, set[dependencies.Fact]] = {}  # what each step read, or those that it needs did
        self._under_way: dict[Key, str] = {}  # the chain of steps that wait for the next, each with its place

    def respecify(self, spec: Spec) -> None:
        """Uses another spec for what is asked from now on. What has been derived stays."""
        self.spec = self.catalog.spec = spec

    def derive(self, *keys: Key) -> None:
        """Runs those steps, and raises Skipped if any fails. It tries all, so that one failure hides no other."""
        outcomes = [self._derive(key) for key in keys]
        if not all(outcomes):
            raise Skipped

    def expression(self, dataset: str, cell: Cell, node: Node | None = None) -> Expression:
        """Resolves a cell that reads a dataset and derives all that it needs, so that it is ready to be evaluated."""
        expression = Resolver(self.catalog, dataset).compile(cell, node)
        try:
            self.derive(*expression.needs)
        finally:
            self.guard(dataset, expression)
        return expression

    def read_by(self, key: Key) -> set[str]:
        """Gives the inputs that a step asked for, by itself or through others."""
        return self.inputs.among(self._facts.get(key, set()))

    def _derive(self, key: Key) -> bool:
        """Runs a step unless it has been tried, and tells whether it succeeded. The caller depends on what it read."""
        if key in self._under_way:
            self._report_cycle(key)
            return False
        if key not in self._succeeded:
            dataset, variable = key
            succeeded = False
            with dependencies.watching() as self._facts[key], self.problems.collecting():
                dependencies.note(dependencies.CONSULTED, whole(dataset))
                if step := self._step(dataset, variable):
                    self._under_way[key], self.needs[key] = step.place, step.needs
                    try:
                        self.derive(*step.needs)
                    finally:
                        del self._under_way[key]
                    with placed(step.place):
                        step.run()
                succeeded = True
            self._succeeded[key] = succeeded
        dependencies.note_again(self._facts[key])
        return self._succeeded[key]

    def _step(self, dataset: str, variable: str) -> DerivationStep | None:
        """Plans a step. An input is loaded here, and needs none unless its USUBJID has to be made."""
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
        """Gives the steps for the sources' USUBJID, if the dataset copies it.

        They run before its records are made, so that a message names the subject whatever was derived before.
        """
        row = self.spec.variable(whole(dataset), SUBJECT)
        if not row or row.derivation or row.assigned or row.predecessor:
            return []
        sources = self.catalog.sources(dataset)
        return [(source, SUBJECT) for source in sources if SUBJECT in self.catalog.variables(source)]

    def _report_cycle(self, key: Key) -> None:
        chain = list(self._under_way)
        first, *others = map(_step_in_words, [*chain[chain.index(key) :], key])
        self.problems.error(
            self._under_way[key],
            f"these go round in a circle: {first} needs {', which needs '.join(others)}. Change one.",
        )


def _step_in_words(key: Key) -> str:
    dataset, variable = key
    if variable == RECORDS:
        return f"the records of {whole(dataset)}"
    if variable == EVENT:
        return f"the events of {whole(dataset)}"
    return f"{whole(dataset)}.{variable}"
