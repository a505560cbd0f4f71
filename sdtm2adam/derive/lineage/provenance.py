"""Follows variables back through their derivations, and records back to the rows of the inputs."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.derive.columns.frame import Frame, Origin, Rows, Use
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.lineage import contributing_records
from sdtm2adam.derive.names.catalog import whole
from sdtm2adam.derive.names.resolve import RECORDS, Expression
from sdtm2adam.expressions.tree import Across, Call, FromSource, Lookup, Node, Own, Ranged, children
from sdtm2adam.runtime.problems import placed
from sdtm2adam.workbook.sheets.datasets import RecordsRow


@dataclass(frozen=True)
class Derivation:
    variable: str  # such as ADSL.TRTSDT
    role: str  # value; where, for a ValueLevel's condition; records; or the role of a row of Events
    expression: str
    place: str


@dataclass(frozen=True)
class Reading:
    """Why a record other than its own source mattered to a variable."""

    variable: str
    how: str
    frame: Frame


def _paired(origin: Origin, rows: Rows) -> tuple[Rows, Rows]:
    """Each of `rows` with each source row that it has: its place in `rows`, and that row."""
    order = np.argsort(origin.rows, kind="stable")
    first, after = (np.searchsorted(origin.rows[order], rows, side) for side in ("left", "right"))
    places = np.repeat(np.arange(len(rows)), after - first)
    within = np.arange(len(places)) - np.searchsorted(places, places)
    return places, origin.source_rows[order[first[places] + within]]


def _sources(origin: Origin, rows: Rows) -> Rows:
    return np.unique(origin.source_rows[np.isin(origin.rows, rows)])


def made_from(engine: Engine, frame: Frame, rows: Rows) -> Iterator[tuple[Origin, Rows]]:
    """Every step of the lineage of `rows`, down to the inputs, with the place in `rows` of each record's start."""
    steps = [(frame, rows, np.arange(len(rows)), "record")]
    for frame, rows, starts, role in steps:
        for origin in () if frame.given else (*frame.blocks, *frame.further_origins):
            places, theirs = _paired(origin, rows)
            if len(places):
                # The records of a stage are the first of its dataset.
                source, own = engine.frame(whole(origin.source.name)), origin.role if role == "record" else role
                steps.append((source, theirs, starts[places], own))
                yield Origin(source, rows[places], theirs, own), starts[places]


@dataclass
class Trail:
    """What `follow` has found so far. Without any records, it finds every derivation that could apply."""

    engine: Engine
    # In the order in which they are met, each with the variables that it names.
    derivations: dict[Derivation, dict[str, None]] = field(default_factory=dict)
    readings: dict[Reading, Rows] = field(default_factory=dict)
    _done: dict[tuple[Frame, str], Rows] = field(default_factory=dict)
    _waiting: dict[tuple[Frame, str], Rows] = field(default_factory=dict)

    def follow(self, frame: Frame, rows: Rows, expression: Expression, name: str, role: str) -> None:
        """An expression that was evaluated on those records."""
        self._expression(Derivation(name, role, expression.text, expression.place), expression.node, frame, rows)

    def note(self, name: str, how: str, frame: Frame, rows: Rows) -> None:
        if len(rows):
            reading = Reading(name, how, self.engine.frame(whole(frame.name)))
            self.readings[reading] = np.union1d(self.readings.get(reading, rows), rows)

    def finish(self) -> None:
        while self._waiting:
            key = next(iter(self._waiting))
            (frame, variable), rows = key, self._waiting.pop(key)
            if key in self._done and not len(rows := np.setdiff1d(rows, self._done[key])):
                continue
            self._done[key] = np.union1d(self._done.get(key, rows), rows)
            (self._records if variable == RECORDS else self._variable)(frame, variable, rows)

    def want(self, frame: Frame, variable: str, rows: Rows) -> None:
        for key in ((frame, variable), (frame, RECORDS)):
            self._waiting[key] = np.union1d(self._waiting.get(key, rows), rows)

    def _variable(self, frame: Frame, variable: str, rows: Rows) -> None:
        name, uses = _name(frame, variable), frame.uses.get(variable, [])
        for origin in (origin for origin in frame.further_origins if frame.given and origin.role == variable):
            self.note(name, "is its supplemental qualifier", origin.source, _sources(origin, rows))
        for use in uses:
            if len(own := _served(use, uses, rows)) or not len(rows):
                on = (use.on.source, _sources(use.on, own)) if use.on else (frame, own)
                self.follow(*on, use.expression, name, use.role)

    def _records(self, frame: Frame, _: str, rows: Rows) -> None:
        blocks = zip(self.engine.catalog.blocks(frame.name), frame.blocks, frame.made, strict=True)
        for (row, _), origin, made in blocks:
            own = np.intersect1d(rows, origin.rows)
            if len(own) or not len(rows):
                members = (_sources(other, own) for other in frame.further_origins if other.role == "record")
                theirs = np.unique(np.concatenate([_sources(origin, own), *members]))
                derivation = Derivation(frame.title, "records", _described(row, origin.source), row.at("source"))
                self.derivations.setdefault(derivation, {})
                self.want(origin.source, RECORDS, theirs)
                for expression in made.chosen_by:
                    self._expression(derivation, expression.node, origin.source, theirs)

    def _expression(self, derivation: Derivation, node: Node, frame: Frame, rows: Rows) -> None:
        named = self.derivations.setdefault(derivation, {})

        def read(frame: Frame, variable: str, rows: Rows) -> None:
            variable = EVENT if variable.startswith(EVENT) else variable
            if variable == EVENT or not variable.startswith("@"):
                named[_name(frame, variable)] = None
                self.want(frame, variable, rows)

        def visit(node: Node, rows: Rows, ranged: tuple[Frame, Rows] | None = None) -> None:
            evaluator = self.engine.evaluator(frame, rows)
            match node:
                case Own(variable):
                    read(frame, variable, rows)
                case Ranged(variable) if ranged:
                    read(ranged[0], variable, ranged[1])
                case FromSource(variable):
                    for origin in (origin for origin in frame.reads if variable in origin.source.columns):
                        if len(theirs := _sources(origin, rows)) or not len(rows):
                            read(origin.source, variable, theirs)
                case Lookup(dataset, variable):
                    other = self.engine.frame(dataset)
                    found = evaluator.records_in(other, variable)
                    own = [_sources(origin, rows) for origin in frame.reads if origin.source is other]
                    theirs = np.setdiff1d(found, np.concatenate([[-1], *own]))
                    self.note(derivation.variable, "is the subject's record", other, theirs)
                    read(other, variable, found[found >= 0])
                case Across(dataset, inner):
                    other = self.engine.frame(dataset)
                    theirs, how = contributing_records.of_aggregate(evaluator, node) if len(rows) else (rows, "")
                    self.note(derivation.variable, how, other, theirs)
                    self.want(other, RECORDS, theirs)
                    visit(inner, rows, (other, theirs))
                case Call(over=over) if over and len(rows):
                    peers, how = contributing_records.of_window(evaluator, node)
                    self.note(derivation.variable, how, frame, peers)
                    visit(Call("", tuple(children(node))), peers)
                    visit(Call("", (*over.partition, *node.args[1:])), rows)
                case Call(name="coalesce", args=args) if len(rows) and not ranged:
                    # A fall-back matters only to the records that had no value before it.
                    for arg in args[:-1]:
                        visit(arg, rows)
                        if len(rows):
                            rows = rows[np.asarray(self.engine.evaluator(frame, rows).values(arg).is_null())]
                    visit(args[-1], rows)
                case _:
                    for child in children(node):
                        visit(child, rows, ranged)

        with placed(derivation.place):
            visit(node, rows)


def _served(use: Use, uses: list[Use], rows: Rows) -> Rows:
    if use.rows is not None:
        return np.intersect1d(rows, use.rows)
    return np.setdiff1d(rows, np.concatenate([rows[:0], *(other.rows for other in uses if other.rows is not None)]))


def _name(frame: Frame, variable: str) -> str:
    if variable == EVENT:
        return f"{frame.title} events"
    return f"{frame.file}: {variable}" if frame.given else f"{frame.title}.{variable}"


def _described(row: RecordsRow, source: Frame) -> str:
    clauses = {
        "from": source.file or source.title,
        "where": row.filter,
        "by": ", ".join(row.by),
        "order by": row.order,
        "having": row.having,
    }
    return " ".join(filter(None, [row.make, *(f"{word} {text}" for word, text in clauses.items() if text)]))
