"""Derives what is asked for, and first whatever that refers to."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam import reads
from sdtm2adam.engine.catalog import Catalog, whole
from sdtm2adam.engine.database import Database
from sdtm2adam.engine.doubts import unmatchable_texts
from sdtm2adam.engine.evaluate import Evaluator, type_of
from sdtm2adam.engine.events import events_step
from sdtm2adam.engine.frame import SUBJECT, Frame, Rows, true_at
from sdtm2adam.engine.inputs import Inputs, Keep
from sdtm2adam.engine.needs import without_unmet
from sdtm2adam.engine.objections import problems_of
from sdtm2adam.engine.records import records_step
from sdtm2adam.engine.resolve import RECORDS, Expression, Key, Resolver, Step
from sdtm2adam.engine.steps import subject_step, variable_step
from sdtm2adam.expressions.conversions import Type
from sdtm2adam.expressions.tree import Node, call
from sdtm2adam.helpers.events import EVENT
from sdtm2adam.problems import Invalid, Problems, Skipped, StudyError, counted, placed
from sdtm2adam.workbook.row import Cell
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
    ) -> None:
        self.inputs = Inputs(study, spec, problems, cut, keep)
        self.spec, self.problems = without_unmet(spec, self.inputs), problems
        self.catalog = Catalog(self.spec, self.inputs)
        self.derived: dict[str, Frame] = {}
        self.stages: dict[str, Frame] = {}
        self.needs: dict[Key, tuple[Key, ...]] = {}  # of each step that has been tried
        # Sees each of the outputs' cells with its dataset, once what it needs has been derived or has failed.
        self.guard: Callable[[str, Expression], None] = lambda *_: None
        self._open: Database | None = None
        self._succeeded: dict[Key, bool] = {}
        self._read: dict[Key, set[reads.Fact]] = {}  # by each step, or by those that it needs
        self._under_way: dict[Key, str] = {}

    @property
    def _database(self) -> Database:
        self._open = self._open or Database()
        return self._open

    def close(self) -> None:
        """Ends its threads, as a process must before it forks. It opens again if there is more to do."""
        if self._open:
            self._open.close()
        self._open = None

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
            with reads.watching() as self._read[key], self.problems.collecting():
                reads.note(reads.CONSULTED, whole(key[0]))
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
        reads.note_again(self._read[key])
        return self._succeeded[key]

    def _step(self, dataset: str, variable: str) -> Step | None:
        if not self.catalog.is_derived(dataset):
            frame, cell = self.inputs.frame(dataset), self.catalog.subject_expression(dataset)
            # An extract's own USUBJID is kept, unless its row of Extracts says otherwise.
            extract = self.inputs.found[dataset].extract
            if variable == SUBJECT and cell and (SUBJECT not in frame.columns or (extract and extract.subject)):
                reads.note(reads.IDENTIFIED, dataset)
                return subject_step(self, dataset, cell)
            return None
        if variable == RECORDS:
            reads.note(reads.DERIVED, whole(dataset))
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
        return rows[true_at(self.values(frame, condition, "condition", rows))] if condition else rows

    def values(
        self,
        frame: Frame,
        expression: Expression,
        target: Type | None = None,
        rows: Rows | None = None,
        allow_partial: bool = False,
    ) -> pa.Array:
        """The expression's value for each of `rows`, converted to `target`."""
        rows = frame.all_rows if rows is None else rows
        evaluator = self.evaluator(frame, rows)
        with placed(expression.place):
            try:
                values = given = evaluator.values(expression.node)
                if target and type_of(given) != target:
                    values = evaluator.values(call(f"_{target}", expression.node))
            finally:
                # Also if the query failed: a value that a helper refused is the likelier cause.
                found = list(problems_of(self._database.callbacks, frame, rows, expression.place))
                if any(problem.severity == "error" for problem in found):
                    raise StudyError(found)
            self.problems.extend(found)
            for doubt in unmatchable_texts(self, frame, expression.node):
                self.problems.warn(expression.place, doubt)
            if values.null_count > given.null_count and not allow_partial:
                lost = true_at(pc.and_(values.is_null(), given.is_valid()))
                raise Invalid(
                    f'"{given[lost[0]]}" ({counted(len(lost), "record")}, first {frame.describe(rows[lost[0]])}) is '
                    f"not a complete {target}. Impute it, or convert it with to_{target}()."
                )
        if type_of(values) == "text":
            values = pc.utf8_rtrim_whitespace(values)
            return pc.if_else(pc.equal(values, ""), None, values)
        if type_of(values) == "number" and len(endless := true_at(pc.invert(pc.is_finite(values)))):
            self.problems.warn(
                expression.place,
                f"the result is no finite number for {counted(len(endless), 'record')} (first "
                f"{frame.describe(rows[endless[0]])}), and is left missing. Guard it with a CASE.",
            )
            return pc.if_else(pc.is_finite(values), values, None)
        return values
