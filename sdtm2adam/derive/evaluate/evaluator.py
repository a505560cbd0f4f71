"""Evaluates a resolved expression for the records of a frame."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.cohort import RISK_SCORE
from sdtm2adam.clinical.values import CONTENT, REPEATED
from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, as_texts, index_in, ranks, true_rows
from sdtm2adam.derive.evaluate import aggregates, distinct_values, risk_score
from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.derive.evaluate.query_inputs import QueryInputs, table_of, type_of
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.derive.names.catalog import SUBJECT_LEVEL
from sdtm2adam.expressions.conversions import SQL_TYPES
from sdtm2adam.expressions.sql import SqlWriter, may_tie
from sdtm2adam.expressions.tree import (
    Call,
    Constant,
    DatasetAggregate,
    LookupVariable,
    Node,
    OwnVariable,
    SourceVariable,
    is_window,
    walk,
)
from sdtm2adam.formats.dictionary_arrays import as_one_array
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime import fast_paths
from sdtm2adam.runtime.problems import Invalid, counted

__all__ = ["Evaluator", "type_of"]

_MOST_TIES_SHOWN = 4


@dataclass(frozen=True)
class Evaluator:
    """Gives the values of an expression, and of its parts, for some records of a frame. It evaluates each once."""

    database: Database
    frame_of: Callable[[str], Frame]
    is_lookup_table: Callable[[str], bool]
    frame: Frame
    rows: Rows  # the records whose values are wanted, in ascending order
    _evaluated: dict[Node, CodedColumn] = field(default_factory=dict, init=False)

    @cached_property
    def _for_all_records(self) -> "Evaluator":
        return replace(self, rows=self.frame.all_rows)

    @property
    def scope(self) -> QueryScope:
        """The same records, for the parts that write and run queries."""
        return QueryScope(self.database, self.frame, self.rows, self.column)

    def join_key(self, node: DatasetAggregate) -> str:
        """Gives the variable that pairs a record with those of its aggregate, or blank if it pairs with all."""
        return node.key if node.key and not self.is_lookup_table(node.dataset) else ""

    def values(self, node: Node) -> pa.Array:
        """Gives the node's values as a plain array."""
        return self.column(node).array()

    def column(self, node: Node) -> CodedColumn:
        """Gives the node's value for each of `rows`."""
        column = self._evaluated.get(node)
        if column is None:
            column = self._evaluated[node] = self._evaluate(node)
        return column

    def _evaluate(self, node: Node) -> CodedColumn:
        match node:
            case OwnVariable(variable) if variable == CONTENT:
                return CodedColumn(pa.array(self.frame.content_rank[self.rows], pa.float64()))
            case OwnVariable(variable) if variable == REPEATED and not self.frame.blocks:
                return CodedColumn.repeating(pa.array([False]), len(self.rows))
            case OwnVariable(variable):
                return self._at_rows(self.frame.column(variable))
            case Constant(None | str() as text):
                return CodedColumn.repeating(pa.array([text], pa.string()), len(self.rows))
            case Constant(bool() as met):
                return CodedColumn.repeating(pa.array([met]), len(self.rows))
            case Constant(int() | float() as number):
                return CodedColumn.repeating(pa.array([float(number)]), len(self.rows))
            case SourceVariable(variable):
                return self._from_sources(variable)
            case LookupVariable(dataset, variable):
                return self._looked_up(self.frame_of(dataset), variable)
            case DatasetAggregate(dataset):
                return aggregates.evaluate(self.scope, node, self.frame_of(dataset), self.join_key(node))
            case Call(name, args) if name == RISK_SCORE:
                return self._at_rows(CodedColumn(risk_score.scores(*map(self._for_all_records.values, args))))
        # A window sees all records, whichever are wanted.
        needs_all = len(self.rows) < self.frame.size and _has_window(node)
        evaluator = self._for_all_records if needs_all else self
        if fast_paths.apply_to(len(evaluator.rows)):
            column = distinct_values.evaluate(evaluator.scope, node, evaluator._evaluated)
            if column is not None:
                return self._at_rows(column) if needs_all else column
        return CodedColumn(self._by_plain_query(evaluator.scope, node))

    def _at_rows(self, column: CodedColumn) -> CodedColumn:
        """Narrows a column for all of the frame's records to the wanted ones."""
        return column if len(self.rows) == self.frame.size else column.take(self.rows)

    def _from_sources(self, variable: str, only: Frame | None = None) -> CodedColumn:
        """Reads a variable of each record's source row. As when SAS stacks datasets, a source may lack it.

        If the sources have it in different types, all become text.
        """
        origins = [
            origin
            for origin in self.frame.read_origins
            if variable in origin.source.columns and (only is None or origin.source is only)
        ]
        columns = [origin.source.column(variable).take(origin.source_rows) for origin in origins]
        if len({column.type for column in columns}) > 1:
            columns = [column.coded().mapped(as_texts) for column in columns]
        parts = [(origin.rows, column) for origin, column in zip(origins, columns, strict=True)]
        return self._at_rows(CodedColumn.assembled(parts, self.frame.size))

    def _looked_up(self, other: Frame, variable: str) -> CodedColumn:
        """Reads a variable of the records that `records_in` gives, with less work in the two usual cases."""
        origins = [origin for origin in self.frame.read_origins if origin.source is other]
        if origins and sum(len(origin.rows) for origin in origins) == self.frame.size:
            return self._from_sources(variable, other)
        if origins or not len(self.rows):
            return _take_or_missing(other.column(variable), self.records_in(other, variable))
        subjects = self._at_rows(self.frame.column(SUBJECT)).coded()
        of_subjects = _take_or_missing(other.column(variable), _record_of_subjects(other, subjects.values, variable))
        return CodedColumn(of_subjects.array(), subjects.codes, all_used=True)

    def records_in(self, other: Frame, variable: str) -> Rows:
        """Gives for each record the one in `other` that OTHER.VARIABLE reads, or -1.

        That is its source row if it came from there, and else its subject's one record.
        """
        origins = self.frame.read_origins
        other_rows, by_subject = np.full(self.frame.size, -1), np.ones(self.frame.size, bool)
        if other.name not in SUBJECT_LEVEL and any(origin.source is other for origin in origins):
            # A summary or expected record stands for no one row of its dataset's source.
            by_subject[:] = False
            for origin in origins:
                by_subject[origin.rows] = True
        for origin in origins:
            if origin.source is other:
                other_rows[origin.rows] = origin.source_rows
                by_subject[origin.rows] = False
        other_rows = other_rows[self.rows]
        to_look_up = np.flatnonzero(by_subject[self.rows])
        if len(to_look_up):
            subjects = self.frame.column(SUBJECT).take(self.rows[to_look_up]).coded()
            other_rows[to_look_up] = _record_of_subjects(other, subjects.values, variable)[subjects.codes]
        return other_rows

    def _by_plain_query(self, scope: QueryScope, node: Node) -> pa.Array:
        """Runs one query on the scope's records, and gives the values of the wanted ones.

        Where a window's order may have ties, the query breaks them both ways. Two results that differ are an error.
        """
        inputs = QueryInputs(scope)
        versions = [SqlWriter(inputs).value(node)]
        if may_tie(node):
            versions.append(SqlWriter(inputs, reverse_ties=True).value(node))
        sql_type = SQL_TYPES.get(versions[0].type, "VARCHAR")
        selected = ", ".join(f"CAST({value.sql} AS {sql_type}) AS v{number}" for number, value in enumerate(versions))
        this = table_of(inputs.columns(), _row=scope.rows)
        table = self.database.query(f"SELECT _row, {selected} FROM this", this=this)
        results = [as_one_array(column) for column in table.columns[1:]]
        if _has_window(node):  # nothing else changes the order of the records
            index = ranks(np.asarray(table["_row"]))[self.rows]
            results = [values.take(index) for values in results]
        if len(results) > 1 and len(tied := self.rows[_where_different(*results)]):
            raise Invalid(
                f"a tie in the order leaves the result undecided for {counted(len(tied), 'record')}, such as:"
                + self.frame.describe_each(_of_first_subject(self.frame, tied)[:_MOST_TIES_SHOWN])
                + "\nAdd a variable that decides it, such as --SEQ, to the ORDER BY or order_by."
            )
        return results[0]


def _has_window(node: Node) -> bool:
    return any(map(is_window, walk(node)))


def _take_or_missing(column: CodedColumn, rows: Rows) -> CodedColumn:
    """Gives the column's values at `rows`, and a missing value where a row is -1."""
    present = np.flatnonzero(rows >= 0)
    return CodedColumn.assembled([(present, column.take(rows[present]))], len(rows))


def _record_of_subjects(other: Frame, subjects: pa.Array, variable: str) -> Rows:
    """Gives each subject's one record in `other`, or -1. It is an error if one of these subjects has several."""
    other_subjects = other.column(SUBJECT).coded()
    codes = index_in(subjects, other_subjects.values)
    # Both tables that `codes` index have a last entry for the code -1.
    has_several = np.append(np.bincount(other_subjects.codes) > 1, False)
    repeated_codes = np.unique(codes[has_several[codes]])
    if len(repeated_codes):
        rows = np.flatnonzero(np.isin(other_subjects.codes, repeated_codes))
        row_codes = pa.array(other_subjects.codes[rows])
        first_of_subject = rows[index_in(row_codes, row_codes)]
        duplicate = np.flatnonzero(first_of_subject != rows)[0]
        raise Invalid(
            f"{other.title}.{variable} means the subject's one record, but {other.title} has several for "
            f"{counted(len(repeated_codes), 'subject')}:"
            + other.describe_each([first_of_subject[duplicate], rows[duplicate]], variable)
            + "\nRemove the duplicate, or choose a record with min(), first(... order by ...) or "
            "single(...) filter (where ...)."
        )
    record_of_code = np.full(len(other_subjects.values) + 1, -1)
    record_of_code[other_subjects.codes] = other.all_rows
    return record_of_code[codes]


def _where_different(left: pa.Array, right: pa.Array) -> Rows:
    """Gives the places where the values differ, or just one is missing. Two undefined numbers (NaN) do not differ."""
    different = pc.not_equal(left, right)
    if pa.types.is_floating(left.type):
        different = pc.and_not(different, pc.and_(pc.is_nan(left), pc.is_nan(right)))
    return true_rows(different.fill_null(pc.xor(left.is_null(), right.is_null())))


def _of_first_subject(frame: Frame, rows: Rows) -> Rows:
    """Keeps the records that have the first one's subject, or no subject."""
    if SUBJECT not in frame.columns:
        return rows
    subjects = frame.column(SUBJECT).take(rows).array()
    return rows[index_in(subjects, subjects) <= 0]
