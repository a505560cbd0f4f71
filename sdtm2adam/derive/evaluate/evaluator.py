"""Evaluates a resolved expression for the records of a frame."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.cohort import RISK_SCORE
from sdtm2adam.clinical.values import CONTENT, REPEATED
from sdtm2adam.derive import fast_paths
from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Rows, as_texts, index_in, ranks, true_at
from sdtm2adam.derive.evaluate import risk_score
from sdtm2adam.derive.evaluate.aggregates import aggregated
from sdtm2adam.derive.evaluate.distinct_values import shortcut
from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.derive.evaluate.relation import Relation, table_of, type_of
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.derive.names.catalog import SUBJECT_LEVEL
from sdtm2adam.expressions.conversions import SQL_TYPES
from sdtm2adam.expressions.sql import Writer, may_tie
from sdtm2adam.expressions.tree import Across, Call, Constant, FromSource, Lookup, Node, Own, is_window, walk
from sdtm2adam.formats.dictionary_arrays import single
from sdtm2adam.runtime.problems import Invalid, counted

__all__ = ["Evaluator", "type_of"]


@dataclass(frozen=True)
class Evaluator:
    database: Database
    frame_of: Callable[[str], Frame]
    is_lookup_table: Callable[[str], bool]
    frame: Frame
    rows: Rows  # the records whose values are wanted, in ascending order
    known: dict[Node, Column] = field(default_factory=dict, init=False)

    @cached_property
    def _everyone(self) -> "Evaluator":
        return replace(self, rows=self.frame.all_rows)

    @property
    def scope(self) -> QueryScope:
        """The same records, for the parts that write and run queries."""
        return QueryScope(self.database, self.frame, self.rows, self.column)

    def join_key(self, node: Across) -> str:
        """Gives the variable that pairs a record with those of its aggregate, or blank if it pairs with all."""
        return node.key if node.key and not self.is_lookup_table(node.dataset) else ""

    def values(self, node: Node) -> pa.Array:
        return self.column(node).array()

    def column(self, node: Node) -> Column:
        if (found := self.known.get(node)) is None:
            found = self.known[node] = self._column(node)
        return found

    def _column(self, node: Node) -> Column:
        match node:
            case Own(variable) if variable == CONTENT:
                return Column(pa.array(self.frame.content_rank[self.rows], pa.float64()))
            case Own(variable) if variable == REPEATED and not self.frame.blocks:
                return Column.repeating(pa.array([False]), len(self.rows))
            case Own(variable):
                return self._wanted(self.frame.column(variable))
            case Constant(None | str() as text):
                return Column.repeating(pa.array([text], pa.string()), len(self.rows))
            case Constant(bool() as met):
                return Column.repeating(pa.array([met]), len(self.rows))
            case Constant(int() | float() as number):
                return Column.repeating(pa.array([float(number)]), len(self.rows))
            case FromSource(variable):
                return self._from_sources(variable)
            case Lookup(dataset, variable):
                return self._looked_up(self.frame_of(dataset), variable)
            case Across():
                return aggregated(self.scope, node, self.frame_of(node.dataset), self.join_key(node))
            case Call(name, args) if name == RISK_SCORE:
                return self._wanted(Column(risk_score.scores(*map(self._everyone.values, args))))
        # A window sees all records, whichever are wanted.
        seeing = self._everyone if len(self.rows) < self.frame.size and any(map(is_window, walk(node))) else self
        if fast_paths.apply_to(len(seeing.rows)) and (found := shortcut(seeing.scope, node, seeing.known)) is not None:
            return found if seeing is self else self._wanted(found)
        return Column(self._by_sql(seeing, node))

    def _wanted(self, column: Column) -> Column:
        return column if len(self.rows) == self.frame.size else column.take(self.rows)

    def _from_sources(self, variable: str, only: Frame | None = None) -> Column:
        """Missing for the records of a source that lacks it, as when SAS stacks datasets."""
        having = [o for o in self.frame.reads if variable in o.source.columns and only in (None, o.source)]
        parts = [origin.source.column(variable).take(origin.source_rows) for origin in having]
        if len({part.type for part in parts}) > 1:
            parts = [part.coded().mapped(as_texts) for part in parts]
        placed = [(origin.rows, part) for origin, part in zip(having, parts, strict=True)]
        return self._wanted(Column.assembled(placed, self.frame.size))

    def _looked_up(self, other: Frame, variable: str) -> Column:
        own = [origin for origin in self.frame.reads if origin.source is other]
        if own and sum(len(origin.rows) for origin in own) == self.frame.size:
            return self._from_sources(variable, other)
        if own or not len(self.rows):
            return _taken(other.column(variable), self.records_in(other, variable))
        subjects = self._wanted(self.frame.column(SUBJECT)).coded()
        found = _taken(other.column(variable), _one_record(other, subjects.values, variable))
        return Column(found.array(), subjects.codes, all_used=True)

    def records_in(self, other: Frame, variable: str) -> Rows:
        found, by_subject = np.full(self.frame.size, -1), np.ones(self.frame.size, bool)
        if other.name not in SUBJECT_LEVEL and any(origin.source is other for origin in self.frame.reads):
            # A summary or expected record stands for no one row of its dataset's source.
            by_subject[:] = False
            for origin in self.frame.reads:
                by_subject[origin.rows] = True
        for origin in self.frame.reads:
            if origin.source is other:
                found[origin.rows], by_subject[origin.rows] = origin.source_rows, False
        found = found[self.rows]
        if len(unknown := np.flatnonzero(by_subject[self.rows])):
            subjects = self.frame.column(SUBJECT).take(self.rows[unknown]).coded()
            found[unknown] = _one_record(other, subjects.values, variable)[subjects.codes]
        return found

    def _by_sql(self, seeing: "Evaluator", node: Node) -> pa.Array:
        relation = Relation(seeing.scope)
        values = [Writer(relation, reverse).value(node) for reverse in (False, True)[: 1 + may_tie(node)]]
        sql_type = SQL_TYPES.get(values[0].type, "VARCHAR")
        selected = ", ".join(f"CAST({value.sql} AS {sql_type}) AS v{i}" for i, value in enumerate(values))
        this = table_of(relation.columns(), _row=seeing.rows)
        result = self.database.query(f"SELECT _row, {selected} FROM this", this=this)
        one, *other = map(single, result.columns[1:])
        if any(map(is_window, walk(node))):  # nothing else changes the order of the records
            index = ranks(np.asarray(result["_row"]))[self.rows]
            one, *other = (values.take(index) for values in (one, *other))
        if other and len(tied := self.rows[_differ(one, other[0])]):
            raise Invalid(
                f"a tie in the order leaves the result undecided for {counted(len(tied), 'record')}, such as:"
                + self.frame.shown(_same_subject(self.frame, tied))
                + "\nAdd a variable that decides it, such as --SEQ, to the ORDER BY or order_by."
            )
        return one


def _taken(column: Column, rows: Rows) -> Column:
    """-1 gives a missing value."""
    found = np.flatnonzero(rows >= 0)
    return Column.assembled([(found, column.take(rows[found]))], len(rows))


def _one_record(other: Frame, subjects: pa.Array, variable: str) -> Rows:
    """Of each subject, or -1."""
    theirs = other.column(SUBJECT).coded()
    codes, counts = index_in(subjects, theirs.values), np.bincount(theirs.codes)
    if len(several := np.unique(codes[np.append(counts > 1, False)[codes]])):
        rows = np.flatnonzero(np.isin(theirs.codes, several))
        first = rows[index_in(pa.array(theirs.codes[rows]), pa.array(theirs.codes[rows]))]
        second = np.flatnonzero(first != rows)[0]
        raise Invalid(
            f"{other.title}.{variable} means the subject's one record, but {other.title} has several for "
            f"{counted(len(several), 'subject')}:"
            + other.shown([first[second], rows[second]], variable)
            + "\nRemove the duplicate, or choose a record with min(), first(... order by ...) or "
            "single(...) filter (where ...)."
        )
    record = np.full(len(theirs.values) + 1, -1)
    record[theirs.codes] = other.all_rows
    return record[codes]


def _differ(a: pa.Array, b: pa.Array) -> Rows:
    return true_at(pc.not_equal(a, b).fill_null(pc.xor(a.is_null(), b.is_null())))


def _same_subject(frame: Frame, rows: Rows) -> list[int]:
    if SUBJECT in frame.columns:
        subjects = frame.column(SUBJECT).take(rows).array()
        rows = rows[index_in(subjects, subjects) <= 0]
    return list(rows[:4])
