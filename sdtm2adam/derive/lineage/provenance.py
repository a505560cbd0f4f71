"""Follows variables back through their derivations, and records back to the rows of the inputs."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.columns.frame import ExpressionUse, Frame, RecordOrigin
from sdtm2adam.derive.expression import Expression
from sdtm2adam.derive.lineage import contributing_records
from sdtm2adam.derive.names.catalog import whole_dataset
from sdtm2adam.derive.names.resolve import RECORDS
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.tree import (
    AggregatedVariable,
    Call,
    DatasetAggregate,
    LookupVariable,
    Node,
    OwnVariable,
    SourceVariable,
    children,
)
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import errors_at
from sdtm2adam.workbook.sheets.datasets import RecordsRow


@dataclass(frozen=True)
class TracedDerivation:
    """A cell of the workbook that had a part in what is traced."""

    variable: str  # such as ADSL.TRTSDT
    role: str  # value; where, for a ValueLevel's condition; records; or the role of a row of Events
    expression: str
    place: str


@dataclass(frozen=True)
class ReasonForReading:
    """Why records of `frame` mattered to a variable, though they are not its records' sources."""

    variable: str
    how: str
    frame: Frame


def _pairs(origin: RecordOrigin, rows: Rows) -> tuple[Rows, Rows]:
    """Pairs each of `rows` with each source row that it has. Gives the pairs' places in `rows`, and source rows."""
    order = np.argsort(origin.rows, kind="stable")
    starts = np.searchsorted(origin.rows[order], rows, "left")
    ends = np.searchsorted(origin.rows[order], rows, "right")
    places = np.repeat(np.arange(len(rows)), ends - starts)
    number_within_row = np.arange(len(places)) - np.searchsorted(places, places)
    return places, origin.source_rows[order[starts[places] + number_within_row]]


def _source_rows(origin: RecordOrigin, rows: Rows) -> Rows:
    return np.unique(origin.source_rows[np.isin(origin.rows, rows)])


def lineage_links(workspace: Workspace, frame: Frame, rows: Rows) -> Iterator[tuple[RecordOrigin, Rows]]:
    """Gives every link in the lineage of `rows`, down to the inputs.

    With each link comes, for each of its pairs, the place in `rows` of the record that it was reached from. A role
    other than "record" holds for all the links below it.
    """
    queue = deque([(frame, rows, np.arange(len(rows)), "record")])
    while queue:
        frame, rows, starts, role = queue.popleft()
        if frame.input_dataset:
            continue
        for origin in (*frame.blocks, *frame.further_origins):
            places, source_rows = _pairs(origin, rows)
            if len(places):
                source = workspace.frame(
                    whole_dataset(origin.source.name)
                )  # a stage's records are the first of its dataset
                link_role = origin.role if role == "record" else role
                queue.append((source, source_rows, starts[places], link_role))
                yield RecordOrigin(source, rows[places], source_rows, link_role), starts[places]


@dataclass
class DerivationTrail:
    """Gathers the derivations and the further records behind some values.

    Start it with `follow` or `queue`, and then call `finish`. For no records, it finds every derivation that could
    apply.
    """

    workspace: Workspace
    # In the order in which they are met, each with the variables that it names.
    derivations: dict[TracedDerivation, dict[str, None]] = field(default_factory=dict)
    readings: dict[ReasonForReading, Rows] = field(default_factory=dict)
    # For each frame and variable, the records that have been followed, and those that are still to be.
    _done: dict[tuple[Frame, str], Rows] = field(default_factory=dict)
    _waiting: dict[tuple[Frame, str], Rows] = field(default_factory=dict)

    def follow(self, frame: Frame, rows: Rows, expression: Expression, name: str, role: str) -> None:
        """Notes an expression that was evaluated on those records for `name`, and queues the variables it reads."""
        derivation = TracedDerivation(name, role, expression.text, expression.place)
        _ExpressionWalk(self, derivation, frame).walk(expression.node, rows)

    def note_reading(self, name: str, how: str, frame: Frame, rows: Rows) -> None:
        """Notes that those records mattered to the variable `name`, and how."""
        if len(rows):
            reason = ReasonForReading(name, how, self.workspace.frame(whole_dataset(frame.name)))
            self.readings[reason] = np.union1d(self.readings.get(reason, rows), rows)

    def queue(self, frame: Frame, variable: str, rows: Rows) -> None:
        """Queues a variable of those records to be followed, and with it the records themselves."""
        for key in ((frame, variable), (frame, RECORDS)):
            self._waiting[key] = np.union1d(self._waiting.get(key, rows), rows)

    def finish(self) -> None:
        """Follows all that is queued, and all that this leads to."""
        while self._waiting:
            frame, variable = key = next(iter(self._waiting))
            rows = self._waiting.pop(key)
            if key in self._done:
                rows = np.setdiff1d(rows, self._done[key])
                if not len(rows):
                    continue
            self._done[key] = np.union1d(self._done.get(key, rows), rows)
            if variable == RECORDS:
                self._follow_records(frame, rows)
            else:
                self._follow_variable(frame, variable, rows)

    def _follow_variable(self, frame: Frame, variable: str, rows: Rows) -> None:
        name, uses = _full_name(frame, variable), frame.uses.get(variable, [])
        for origin in frame.further_origins:
            if frame.input_dataset and origin.role == variable:
                self.note_reading(name, "is its supplemental qualifier", origin.source, _source_rows(origin, rows))
        for use in uses:
            served = _rows_served(use, uses, rows)
            if len(rows) and not len(served):
                continue
            if use.evaluated_on:
                self.follow(
                    use.evaluated_on.source, _source_rows(use.evaluated_on, served), use.expression, name, use.role
                )
            else:
                self.follow(frame, served, use.expression, name, use.role)

    def _follow_records(self, frame: Frame, rows: Rows) -> None:
        blocks = zip(self.workspace.catalog.blocks(frame.name), frame.blocks, frame.choices, strict=True)
        for (row, _), origin, choice in blocks:
            in_block = np.intersect1d(rows, origin.rows)
            if len(rows) and not len(in_block):
                continue
            members = [_source_rows(further, in_block) for further in frame.further_origins if further.role == "record"]
            source_rows = np.unique(np.concatenate([_source_rows(origin, in_block), *members]))
            derivation = TracedDerivation(frame.title, "records", _in_words(row, origin.source), row.at("source"))
            self.derivations.setdefault(derivation, {})
            self.queue(origin.source, RECORDS, source_rows)
            for expression in choice.chosen_by:
                _ExpressionWalk(self, derivation, origin.source).walk(expression.node, source_rows)


class _ExpressionWalk:
    """Goes through one expression on a frame, and tells the trail which variables and records it read."""

    def __init__(self, trail: DerivationTrail, derivation: TracedDerivation, frame: Frame) -> None:
        self._trail, self._workspace = trail, trail.workspace
        self._derivation, self._frame = derivation, frame
        self._names_read = trail.derivations.setdefault(derivation, {})

    def walk(self, node: Node, rows: Rows) -> None:
        with errors_at(self._derivation.place):
            self._visit(node, rows)

    def _read(self, frame: Frame, variable: str, rows: Rows) -> None:
        """Queues a variable. Of the engine's hidden ones only the events are followed, all as one."""
        if variable.startswith(EVENT):
            variable = EVENT
        elif variable.startswith("@"):
            return
        self._names_read[_full_name(frame, variable)] = None
        self._trail.queue(frame, variable, rows)

    def _visit(self, node: Node, rows: Rows, ranged: tuple[Frame, Rows] | None = None) -> None:
        """Visits a node for those records. Inside an aggregate, `ranged` has the records that contributed to it."""
        trail, frame, name = self._trail, self._frame, self._derivation.variable
        evaluator = self._workspace.evaluator(frame, rows)
        match node:
            case OwnVariable(variable):
                self._read(frame, variable, rows)
            case AggregatedVariable(variable) if ranged:
                other, other_rows = ranged
                self._read(other, variable, other_rows)
            case SourceVariable(variable):
                for origin in frame.read_origins:
                    if variable in origin.source.columns:
                        source_rows = _source_rows(origin, rows)
                        if len(source_rows) or not len(rows):
                            self._read(origin.source, variable, source_rows)
            case LookupVariable(dataset, variable):
                other = self._workspace.frame(dataset)
                other_rows = evaluator.records_in(other, variable)
                other_rows = other_rows[other_rows >= 0]
                sources = [_source_rows(origin, rows) for origin in frame.read_origins if origin.source is other]
                by_subject = np.setdiff1d(other_rows, np.concatenate([rows[:0], *sources]))
                trail.note_reading(name, "is the subject's record", other, by_subject)
                self._read(other, variable, other_rows)
            case DatasetAggregate(dataset, aggregate):
                other = self._workspace.frame(dataset)
                other_rows, how = contributing_records.of_aggregate(evaluator, node) if len(rows) else (rows, "")
                trail.note_reading(name, how, other, other_rows)
                trail.queue(other, RECORDS, other_rows)
                self._visit(aggregate, rows, (other, other_rows))
            case Call(over=over) if over and len(rows):
                peers, how = contributing_records.of_window(evaluator, node)
                trail.note_reading(name, how, frame, peers)
                for child in children(node):
                    self._visit(child, peers)
                # Of the record itself a window reads its partition, and arguments such as the default of lag().
                for child in (*over.partition, *node.args[1:]):
                    self._visit(child, rows)
            case Call(name="coalesce", args=args) if len(rows) and not ranged:
                # A fall-back matters only to the records that had no value before it.
                for arg in args[:-1]:
                    self._visit(arg, rows)
                    if len(rows):
                        rows = rows[np.asarray(self._workspace.evaluator(frame, rows).values(arg).is_null())]
                self._visit(args[-1], rows)
            case _:
                for child in children(node):
                    self._visit(child, rows, ranged)


def _rows_served(use: ExpressionUse, uses: list[ExpressionUse], rows: Rows) -> Rows:
    """Gives those of `rows` that got their value by this one of a variable's uses."""
    if use.rows is not None:
        return np.intersect1d(rows, use.rows)
    return np.setdiff1d(rows, np.concatenate([rows[:0], *(other.rows for other in uses if other.rows is not None)]))


def _full_name(frame: Frame, variable: str) -> str:
    if variable == EVENT:
        return f"{frame.title} events"
    return f"{frame.file}: {variable}" if frame.input_dataset else f"{frame.title}.{variable}"


def _in_words(row: RecordsRow, source: Frame) -> str:
    """Writes a row of Records as one line, such as `last from LB where AVAL > 0 by PARAMCD order by ADT`."""
    clauses = {
        "from": source.file or source.title,
        "where": row.filter,
        "by": ", ".join(row.by),
        "order by": row.order,
        "having": row.having,
    }
    words = [f"{word} {text}" for word, text in clauses.items() if text]
    return " ".join([row.make, *words] if row.make else words)
