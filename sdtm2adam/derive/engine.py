"""Derives what is asked for, and first whatever that refers to."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Rows
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.data_checks import unmatchable_texts
from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.derive.evaluate.evaluator import Evaluator, type_of
from sdtm2adam.derive.evaluate.value_errors import problems_of
from sdtm2adam.derive.inputs.inputs import Inputs, Keep
from sdtm2adam.derive.names.catalog import Catalog, whole
from sdtm2adam.derive.names.needs import without_unmet
from sdtm2adam.derive.names.resolve import RECORDS, Expression, Key, Resolver, Step
from sdtm2adam.derive.steps.records import records_step
from sdtm2adam.derive.steps.time_to_event import events_step
from sdtm2adam.derive.steps.variables import subject_step, variable_step
from sdtm2adam.expressions.conversions import Type
from sdtm2adam.expressions.tree import Node, call
from sdtm2adam.formats.dictionary_arrays import blank_as_missing
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Invalid, Problems, Skipped, StudyError, counted, placed
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.spec import Spec


class Engine:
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
        self.memory = memory or Memory()
        self.inputs = Inputs(study, spec, problems, cut, keep, self.memory)
        self.spec, self.problems = without_unmet(spec, self.inputs), problems
        self.catalog = Catalog(self.spec, self.inputs)
        self.derived: dict[str, Frame] = {}
        self.stages: dict[str, Frame] = {}
        self.needs: dict[Key, tuple[Key, ...]] = {}  # of each step that has been tried
        # Sees each of the outputs' cells with its dataset, once what it needs has been derived or has failed.
        self.guard: Callable[[str, Expression], None] = lambda *_: None
        self._database = Database(self.memory)
        self._succeeded: dict[Key, bool] = {}
        self._read: dict[Key, set[dependencies.Fact]] = {}  # by each step, or by those that it needs
        self._under_way: dict[Key, str] = {}

    def close(self) -> None:
        """Ends its threads, as a process must before it forks. It opens again if there is more to do."""
        self._database.close()
        self.memory.close()

    def respecify(self, spec: Spec) -> None:
        """For what is asked from now on. What has been derived stays."""
        self.spec = self.catalog.spec = spec

    def frame(self, dataset: str) -> Frame:
        if not self.catalog.is_derived(dataset):
            return self.inputs.frame(dataset)
        return self.stages.get(dataset) or self.derived[dataset]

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

    def evaluator(self, frame: Frame, rows: Rows) -> Evaluator:
        self._database.callbacks.clear()
        return Evaluator(self._database, self.frame, self.catalog.is_lookup_table, frame, rows)

    def select(self, frame: Frame, condition: Expression | None, rows: Rows | None = None) -> Rows:
        rows = frame.all_rows if rows is None else rows
        if not condition or (met := self.column(frame, condition, "condition", rows).mask()).all():
            return rows
        return rows[met]

    def values(
        self,
        frame: Frame,
        expression: Expression,
        target: Type | None = None,
        rows: Rows | None = None,
        allow_partial: bool = False,
    ) -> pa.Array:
        """The expression's value for each of `rows`, converted to `target`."""
        return self.column(frame, expression, target, rows, allow_partial).array()

    def column(
        self,
        frame: Frame,
        expression: Expression,
        target: Type | None = None,
        rows: Rows | None = None,
        allow_partial: bool = False,
    ) -> Column:
        """Likewise, without writing out values that repeat."""
        rows = frame.all_rows if rows is None else rows
        evaluator = self.evaluator(frame, rows)
        with placed(expression.place):
            try:
                values = given = evaluator.column(expression.node)
                if target and type_of(given) != target:
                    values = evaluator.column(call(f"_{target}", expression.node))
            finally:
                # Also if the query failed: a value that a helper refused is the likelier cause.
                found = list(problems_of(self._database.callbacks, frame, rows, expression.place))
                if any(problem.severity == "error" for problem in found):
                    raise StudyError(found)
            self.problems.extend(found)
            for doubt in unmatchable_texts(self, frame, expression.node):
                self.problems.warn(expression.place, doubt)
            partial = values is not given and values.values.null_count and not allow_partial
            if partial and len(lost := np.flatnonzero(values.mask(pc.is_null) & given.mask(pc.is_valid))):
                raise Invalid(
                    f'"{given.at(lost[0])}" ({counted(len(lost), "record")}, first {frame.describe(rows[lost[0]])}) is '
                    f"not a complete {target}. Impute it, or convert it with to_{target}()."
                )
        if type_of(values) == "text":
            return values.mapped(_trimmed)
        if type_of(values) == "number" and len(endless := values.where(lambda x: pc.invert(pc.is_finite(x)))):
            self.problems.warn(
                expression.place,
                f"the result is no finite number for {counted(len(endless), 'record')} (first "
                f"{frame.describe(rows[endless[0]])}), and is left missing. Guard it with a CASE.",
            )
            return values.mapped(lambda x: pc.if_else(pc.is_finite(x), x, None))
        return values


def _trimmed(texts: pa.Array) -> pa.Array:
    return blank_as_missing(pc.utf8_rtrim_whitespace(texts))
