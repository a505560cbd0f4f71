"""The datasets that are in memory, and the values of expressions on their records."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import Frame
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.evaluate.compared_texts import unmatchable_texts
from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.derive.evaluate.evaluator import Evaluator, type_of
from sdtm2adam.derive.evaluate.value_errors import problems_of
from sdtm2adam.derive.expression import Expression
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.expressions.conversions import ValueType
from sdtm2adam.expressions.tree import call
from sdtm2adam.formats.dictionary_arrays import blank_as_missing
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, counted, errors_at


class Workspace:
    """Holds the datasets as far as they are derived, like SAS's WORK library, and evaluates expressions on them.

    It derives nothing by itself: what an expression needs must be there already. The engine sees to that.
    """

    def __init__(self, catalog: Catalog, problems: Problems, memory: Memory) -> None:
        self.catalog, self.spec, self.inputs = catalog, catalog.spec, catalog.inputs
        self.problems, self.memory = problems, memory
        self.derived: dict[str, Frame] = {}
        self.stages: dict[str, Frame] = {}
        self._database = Database(memory)

    def close(self) -> None:
        """Ends DuckDB's threads, as a process must before it forks. It opens again if there is more to do."""
        self._database.close()
        self.memory.close()

    def frame(self, dataset: str) -> Frame:
        """Gives the records of a derived dataset, of one of its stages, or of an input."""
        if not self.catalog.is_derived(dataset):
            return self.inputs.frame(dataset)
        return self.stages.get(dataset) or self.derived[dataset]

    def evaluator(self, frame: Frame, rows: Rows) -> Evaluator:
        """Starts an evaluation for those records, and forgets the value errors of the one before."""
        self._database.python_calls.clear()
        return Evaluator(self._database, self.frame, self.catalog.is_lookup_table, frame, rows)

    def select(self, frame: Frame, condition: Expression | None, rows: Rows | None = None) -> Rows:
        """Gives the records that meet the condition, among `rows` or else among all."""
        rows = frame.all_rows if rows is None else rows
        if not condition:
            return rows
        met = self.column(frame, condition, "condition", rows).mask()
        return rows if met.all() else rows[met]

    def values(
        self,
        frame: Frame,
        expression: Expression,
        target: ValueType | None = None,
        rows: Rows | None = None,
        allow_partial: bool = False,
    ) -> pa.Array:
        """Evaluates as `column` does, and gives a plain array with one value for each record."""
        return self.column(frame, expression, target, rows, allow_partial).array()

    def column(
        self,
        frame: Frame,
        expression: Expression,
        target: ValueType | None = None,
        rows: Rows | None = None,
        allow_partial: bool = False,
    ) -> CodedColumn:
        """Evaluates the expression for `rows`, or else for all records, and converts the result to `target`.

        Text loses its trailing blanks, and blank text is missing. A partial date that the conversion would lose is an
        error, unless `allow_partial` lets it become missing.
        """
        rows = frame.all_rows if rows is None else rows
        evaluator = self.evaluator(frame, rows)
        with errors_at(expression.place):
            try:
                values = unconverted = evaluator.column(expression.node)
                if target and type_of(unconverted) != target:
                    values = evaluator.column(call(f"_{target}", expression.node))
            finally:
                # Also if the query failed: a value that a helper refused is the likelier cause.
                value_errors = list(problems_of(self._database.python_calls, frame, rows, expression.place))
                if any(problem.severity == "error" for problem in value_errors):
                    raise StudyError(value_errors)
            self.problems.extend(value_errors)
            for message in unmatchable_texts(self.catalog, self.frame, frame, expression.node):
                self.problems.warn(expression.place, message)
            if values is not unconverted and values.values.null_count and not allow_partial:
                lost = np.flatnonzero(values.mask(pc.is_null) & unconverted.mask(pc.is_valid))
                if len(lost):
                    raise Invalid(
                        f'"{unconverted.at(lost[0])}" ({counted(len(lost), "record")}, first '
                        f"{frame.describe(rows[lost[0]])}) is "
                        f"not a complete {target}. Impute it, or convert it with to_{target}()."
                    )
        if type_of(values) == "text":
            return values.mapped(_trimmed)
        if type_of(values) == "number":
            return self._finite(values, frame, rows, expression.place)
        return values

    def _finite(self, numbers: CodedColumn, frame: Frame, rows: Rows, place: str) -> CodedColumn:
        """Makes infinite and undefined results missing, with a warning."""
        not_finite = numbers.where(lambda values: pc.invert(pc.is_finite(values)))
        if not len(not_finite):
            return numbers
        self.problems.warn(
            place,
            f"the result is no finite number for {frame.count_and_first(rows[not_finite])}, and is left missing. "
            "Guard it with a CASE.",
        )
        return numbers.mapped(lambda values: pc.if_else(pc.is_finite(values), values, None))


def _trimmed(texts: pa.Array) -> pa.Array:
    return blank_as_missing(pc.utf8_rtrim_whitespace(texts))
