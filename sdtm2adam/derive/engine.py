"""Derives what is asked for, and first whatever that refers to."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.columns.frame import SUBJECT, Frame
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.expression import Expression, StepKey
from sdtm2adam.derive.inputs.inputs import Inputs, VariableCache
from sdtm2adam.derive.names.catalog import Catalog, whole_dataset
from sdtm2adam.derive.names.needs import without_unmet_needs
from sdtm2adam.derive.names.resolve import RECORDS, DerivationStep, Resolver
from sdtm2adam.derive.steps.records import records_step
from sdtm2adam.derive.steps.time_to_event import events_step
from sdtm2adam.derive.steps.variables import subject_step, variable_step
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.tree import Node
from sdtm2adam.runtime import dependencies, fast_paths
from sdtm2adam.runtime.problems import Problems, Skipped, errors_at
from sdtm2adam.workbook.sheets.row import SheetCell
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
        super().__init__(Catalog(without_unmet_needs(spec, inputs), inputs), problems, memory)
        self.needs: dict[StepKey, tuple[StepKey, ...]] = {}  # of each step that has been tried
        # Sees each of the outputs' cells with its dataset, once what it needs has been derived or has failed.
        self.guard: Callable[[str, Expression], None] = lambda *_: None
        self._succeeded: dict[StepKey, bool] = {}
        self._facts: dict[StepKey, set[dependencies.Fact]] = {}  # what each step read, or those that it needs did
        self._under_way: dict[StepKey, str] = {}  # the chain of steps that wait for the next, each with its place

    def respecify(self, spec: Spec) -> None:
        """Uses another spec for what is asked from now on. What has been derived stays."""
        self.spec = self.catalog.spec = spec

    def derive(self, *keys: StepKey) -> None:
        """Runs those steps, and raises Skipped if any fails. It tries all, so that one failure hides no other."""
        outcomes = [self._derive(key) for key in keys]
        if not all(outcomes):
            raise Skipped

    def expression(self, dataset: str, cell: SheetCell, node: Node | None = None) -> Expression:
        """Resolves a cell that reads a dataset and derives all that it needs, so that it is ready to be evaluated."""
        expression = Resolver(self.catalog, dataset).compile(cell, node)
        try:
            self.derive(*expression.needs)
        finally:
            self.guard(dataset, expression)
        return expression

    def inputs_read_by(self, key: StepKey) -> set[str]:
        """Gives the inputs that a step asked for, by itself or through others."""
        return self.inputs.names_behind(self._facts.get(key, set()))

    def _derive(self, key: StepKey) -> bool:
        """Runs a step unless it has been tried, and tells whether it succeeded. The caller depends on what it read."""
        if key in self._under_way:
            self._report_cycle(key)
            return False
        if key not in self._succeeded:
            dataset, variable = key
            succeeded = False
            with dependencies.collecting_facts() as self._facts[key], self.problems.collecting():
                dependencies.note_fact(dependencies.INPUTS_FOR_NEEDS, whole_dataset(dataset))
                if step := self._step(dataset, variable):
                    self._under_way[key], self.needs[key] = step.place, step.needs
                    try:
                        self.derive(*step.needs)
                    finally:
                        del self._under_way[key]
                    with errors_at(step.place):
                        step.run()
                succeeded = True
            self._succeeded[key] = succeeded
        dependencies.note_facts(self._facts[key])
        return self._succeeded[key]

    def _step(self, dataset: str, variable: str) -> DerivationStep | None:
        """Plans a step. An input is loaded here, and needs none unless its USUBJID has to be made."""
        if not self.catalog.is_derived(dataset):
            frame, cell = self.inputs.frame(dataset), self.catalog.subject_expression(dataset)
            # An extract's own USUBJID is kept, unless its row of Extracts says otherwise.
            extract = self.inputs.available[dataset].extract
            if variable == SUBJECT and cell and (SUBJECT not in frame.columns or (extract and extract.subject)):
                dependencies.note_fact(dependencies.USUBJID_DERIVED, dataset)
                return subject_step(self, dataset, cell)
            return None
        if variable == RECORDS:
            dependencies.note_fact(dependencies.DATASET_DERIVED, whole_dataset(dataset))
            step = records_step(self, dataset)
            return replace(step, needs=(*self._subjects_of_sources(dataset), *step.needs))
        if variable == EVENT:
            return events_step(self, dataset)
        return variable_step(self, dataset, variable)

    def _subjects_of_sources(self, dataset: str) -> list[StepKey]:
        """Gives the steps for the sources' USUBJID, if the dataset copies it.

        They run before its records are made, so that a message names the subject whatever was derived before.
        """
        row = self.spec.variable(whole_dataset(dataset), SUBJECT)
        if not row or row.derivation or row.assigned or row.predecessor:
            return []
        sources = self.catalog.sources(dataset)
        return [(source, SUBJECT) for source in sources if SUBJECT in self.catalog.variables(source)]

    def _report_cycle(self, key: StepKey) -> None:
        chain = list(self._under_way)
        first, *others = map(_step_in_words, [*chain[chain.index(key) :], key])
        self.problems.error(
            self._under_way[key],
            f"these go round in a circle: {first} needs {', which needs '.join(others)}. Change one.",
        )


def _step_in_words(key: StepKey) -> str:
    dataset, variable = key
    if variable == RECORDS:
        return f"the records of {whole_dataset(dataset)}"
    if variable == EVENT:
        return f"the events of {whole_dataset(dataset)}"
    return f"{whole_dataset(dataset)}.{variable}"
