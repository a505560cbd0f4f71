"""Where a dataset's records come from: each row of Records chooses rows of a source, or adds to the rows above."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sdtm2adam.clinical.flags import first_of
from sdtm2adam.clinical.values import BLOCK, REPEATED
from sdtm2adam.derive.columns.column import Column, counting
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Made, Origin, Rows, Use, index_in
from sdtm2adam.derive.names.catalog import stage, whole
from sdtm2adam.derive.names.resolve import RECORDS, Expression, Key, Resolver, Step, Summarised, needs_of
from sdtm2adam.derive.steps import derived_records
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.parser import parse, parse_order
from sdtm2adam.expressions.tree import Name, Node, Order, Own, call, constant
from sdtm2adam.formats.dataset import Kind
from sdtm2adam.runtime.problems import Problems, placed
from sdtm2adam.workbook.sheets.datasets import RecordsRow, Variable
from sdtm2adam.workbook.sheets.row import Cell

_OF_THE_SUBJECT = ("STUDYID", SUBJECT)
_VISIT = "AVISIT"


@dataclass(frozen=True)
class Given:
    """Values that a row of Records gives to a variable, in place of its derivation."""

    needs: tuple[Key, ...]
    values: Callable[[Frame, Kind], tuple[Rows, Column]]
    use: Callable[[Frame, Rows], Use]  # for the records that got them


@dataclass(frozen=True)
class _Maker:
    """One row of Records."""

    workspace: Workspace
    dataset: str
    index: int
    row: RecordsRow
    source: str

    @property
    def above(self) -> str:
        return stage(self.dataset, self.index)

    @property
    def group(self) -> Summarised:
        return Summarised(f"@group{self.index}", (*_OF_THE_SUBJECT, *self.row.by))

    def on(self, dataset: str, field: str, node: Node | None = None) -> Expression:
        cell = Cell("", self.row.at(field)) if node else self.row.cell(field)
        return Resolver(self.workspace.catalog, dataset).compile(cell, node)

    def variables(self, dataset: str, field: str, *names: str) -> list[Expression]:
        return [self.on(dataset, field, Name((name,))) for name in names]

    def plan(self) -> tuple[tuple[Key, ...], Callable[[], Made]]:
        plans = {"summary": self._summary, "expected": self._expected, "carried": self._carried}
        expressions, make = plans.get(self.row.make, self._chosen)()
        chosen_by = tuple(one for one in expressions if one and (self.source, RECORDS) == one.needs[0])
        return ((self.source, RECORDS), *needs_of(*expressions)), lambda: replace(make(), chosen_by=chosen_by)

    def _filter(self) -> Expression | None:
        return self.on(self.source, "filter") if self.row.filter else None

    def _order(self) -> tuple[Order, ...]:
        with placed(self.row.at("order")):
            return parse_order(self.row.order) if self.row.order else ()

    def _groups(self, frame: Frame, rows: Rows, names: tuple[str, ...]) -> Rows:
        return derived_records.numbered([frame.column(name).take(rows) for name in names], len(rows))

    def _chosen(self) -> tuple[list[Expression | None], Callable[[], Made]]:
        condition = self._filter()
        if self.row.make:
            with placed(self.row.at("filter")):
                met = parse(self.row.filter) if self.row.filter else constant(True)
            order = tuple(replace(key, descending=key.descending != (self.row.make == "last")) for key in self._order())
            condition = self.on(self.source, "order", first_of(met, tuple(Name((n,)) for n in self.row.by), order))

        def make() -> Made:
            chosen = self.workspace.select(self.workspace.frame(self.source), condition)
            return Made(chosen, chosen)

        return [condition], make

    def _summary(self) -> tuple[list[Expression | None], Callable[[], Made]]:
        condition, names = self._filter(), (SUBJECT, *self.row.by)
        resolver = Resolver(self.workspace.catalog, self.source, group=self.group)
        having = resolver.compile(self.row.cell("having")) if self.row.having else None

        def make() -> Made:
            above = self.workspace.frame(self.source)
            members = self.workspace.select(above, condition)
            groups = self._groups(above, members, names)
            numbers = np.full(above.size, -1)
            numbers[members] = groups
            above.columns[self.group.column] = pa.array(numbers, mask=numbers < 0).cast(pa.string())
            leaders = self.workspace.select(above, having, derived_records.leaders(above, members, groups))
            record = index_in(pa.array(groups), pa.array(numbers[leaders]))
            others = (record >= 0) & ~np.isin(members, leaders)
            return Made(leaders, leaders, members=(record[others], members[others]))

        return [condition, having, *self.variables(self.source, "by", *names)], make

    def _visits(self) -> derived_records.Visits:
        with placed(self.row.at("visits" if self.row.visits else "windows")):
            return derived_records.Visits.of(self.workspace.spec.windows(self.row.windows), self.row.visits)

    def _expected(self) -> tuple[list[Expression | None], Callable[[], Made]]:
        """From the rows above, for the groups that a subject has; from another dataset, for every group there is."""
        condition, visits, by = self._filter(), self._visits(), self.row.by

        def make() -> Made:
            above, source = self.workspace.frame(self.above), self.workspace.frame(self.source)
            rows = self.workspace.select(source, condition)
            if source is above:
                rows = models = derived_records.leaders(above, rows, self._groups(above, rows, (SUBJECT, *by)))
            else:
                rows = derived_records.leaders(source, rows, self._groups(source, rows, (SUBJECT,)))
                models = derived_records.leaders(above, above.all_rows, self._groups(above, above.all_rows, by))
                rows, models = np.repeat(rows, len(models)), np.tile(models, len(rows))
            wanted = [source.columns[SUBJECT].take(rows), *(above.columns[name].take(models) for name in by)]
            which, names = visits.absent(wanted, [above.columns[n] for n in (SUBJECT, *by)], above.columns[_VISIT])
            return Made(rows[which], models[which], names)

        own = self.variables(self.above, "by", SUBJECT, *by) + self.variables(self.above, "make", _VISIT)
        return [condition, *own, *self.variables(self.source, "source", SUBJECT)], make

    def _carried(self) -> tuple[list[Expression | None], Callable[[], Made]]:
        condition, visits, names = self._filter(), self._visits(), (SUBJECT, *self.row.by)
        known = self.workspace.catalog.variables(self.source)
        results = [call("is not null", Name((name,))) for name in ("AVAL", "AVALC") if name in known]
        has_result = self.on(self.source, "make", call("or", *results)) if results else None
        having = self.on(self.source, "having") if self.row.having else None
        day = self.variables(self.source, "make", *["ADY"] * ("ADY" in known))
        order = [(self.on(self.source, "order", key.key), key) for key in self._order()]

        def make() -> Made:
            workspace, above = self.workspace, self.workspace.frame(self.source)
            counted = workspace.select(above, has_result, workspace.select(above, condition))
            rows = workspace.select(above, having, counted)
            days = workspace.values(above, day[0], "number", rows) if day else pa.nulls(len(rows), pa.float64())
            candidates = derived_records.Candidates(above, rows, self._groups(above, rows, names), days)
            keys = [(workspace.values(above, expression, rows=rows), key.descending) for expression, key in order]
            seen = [above.columns[name].take(counted) for name in (*names, _VISIT)]
            with placed(self.row.at("order")):
                parents, carried_to = visits.carried(candidates, keys, names, seen[:-1], seen[-1])
            return Made(parents, parents, carried_to)

        own = self.variables(self.source, "by", *names) + self.variables(self.source, "make", _VISIT)
        return [condition, has_result, having, *day, *own, *(expression for expression, _ in order)], make

    def given(self, variable: Variable, given_above: bool) -> Given | None:
        row, name, workspace, index = self.row, variable.name, self.workspace, self.index

        def use(expression: Expression, dataset: str, from_model: bool = False) -> Callable[[Frame, Rows], Use]:
            def on(frame: Frame, rows: Rows) -> Use:
                made, places = frame.made[index], np.searchsorted(frame.blocks[index].rows, rows)
                theirs = (made.models if from_model else made.source_rows)[places]
                return Use(expression, rows, Origin(workspace.frame(dataset), rows, frame.keep(theirs)))

            return on

        def implied(node: Node, text: str = "") -> Expression:
            return Expression(node, row.at("make" if row.make else "source"), (), text)

        def of(expression: Expression, dataset: str, from_model: bool = False) -> Given:
            def values(frame: Frame, kind: Kind) -> tuple[Rows, Column]:
                made = frame.made[index]
                distinct, which = np.unique(made.models if from_model else made.source_rows, return_inverse=True)
                found = workspace.column(workspace.frame(dataset), expression, kind, distinct)
                return frame.blocks[index].rows, found.take(which)

            return Given(expression.needs, values, use(expression, dataset, from_model))

        def inherited(frame: Frame, _: Kind) -> tuple[Rows, Column]:
            above, parents = workspace.frame(self.above), frame.made[index].models
            kept = np.isin(parents, above.given_rows[name])
            return frame.blocks[index].rows[kept], above.column(name).take(parents[kept])

        if name in row.assignments:
            group = None if row.reads_a_row or self.source != self.above else self.group
            resolver = Resolver(workspace.catalog, self.source, codelist=variable.codelist, group=group)
            return of(resolver.compile(Cell(row.assignments[name], row.at("set"))), self.source)
        if name == _VISIT and row.make in ("expected", "carried"):
            due = use(implied(constant(None), "the visit of Windows that lacks a record"), self.source)
            return Given((), lambda frame, _: (frame.blocks[index].rows, Column(frame.made[index].visits)), due)
        if row.reads_a_row:
            copied = use(implied(Own(name)), self.above, from_model=True)
            return Given(((self.above, name),), inherited, copied) if row.copies and given_above else None
        if name in _OF_THE_SUBJECT and name in workspace.catalog.variables(self.source):
            return of(self.on(self.source, "source", Name((name,))), self.source)
        if name in self.group.constant:
            return of(self.on(self.above, "by", Name((name,))), self.above, from_model=True)
        return None


def _makers(workspace: Workspace, dataset: str) -> list[_Maker]:
    blocks = workspace.catalog.blocks(dataset)
    return [_Maker(workspace, dataset, index, row, source) for index, (row, source) in enumerate(blocks)]


def given_by_records(workspace: Workspace, dataset: str, variable: Variable) -> list[Given]:
    found: list[Given] = []
    for maker in _makers(workspace, dataset):
        found += filter(None, [maker.given(variable, bool(found))])
    return found


def records_step(workspace: Workspace, dataset: str) -> Step:
    makers, plans, problems = _makers(workspace, dataset), [], Problems()
    for maker in makers:
        with problems.collecting():
            plans.append(maker.plan())
    problems.raise_errors()
    last = makers[-1]
    # The rows down to the last that adds to them have been made for it already.
    start = next((maker.index for maker in reversed(makers) if maker.row.adds), 0)

    def run() -> None:
        frame = Frame(dataset, 0, {BLOCK: pa.array([], pa.string()), REPEATED: pa.array([], pa.bool_())})
        frame.kept_by(workspace.memory.keep)
        if start:
            frame.start_as(workspace.frame(stage(dataset, start)))
        for maker, (_, make) in zip(makers[start:], plans[start:], strict=True):
            _append(frame, workspace.frame(maker.source), maker.row, make())
        (workspace.derived if dataset == whole(dataset) else workspace.stages)[dataset] = frame

    return Step(last.row.at("source"), tuple(key for needs, _ in plans for key in needs), run)


def _append(frame: Frame, source: Frame, row: RecordsRow, made: Made) -> None:
    size, chosen = len(made.source_rows), frame.keep(made.source_rows)
    made = replace(made, source_rows=chosen, models=chosen if made.models is made.source_rows else made.models)
    origin = Origin(source, counting(frame.size + size)[frame.size :], made.source_rows)
    own = {
        BLOCK: Column.repeating(pa.array([row.block or None], pa.string()), size),
        REPEATED: Column.repeating(pa.array([row.copies and bool(row.make)]), size),
    }
    if row.copies:
        for name in [BLOCK] if row.make else own:
            own[name] = source.column(name).take(made.source_rows)
        for read in source.reads:
            place = np.full(source.size, -1)
            place[read.rows] = counting(len(read.rows))
            place = place[made.source_rows]
            pair = origin.rows[place >= 0], read.source_rows[place[place >= 0]]
            frame.reads.append(Origin(read.source, *map(frame.keep, pair)))
    elif row.reads_a_row:
        frame.reads.append(origin)
    if made.members:
        frame.further_origins.append(Origin(source, made.members[0] + frame.size, made.members[1]))
    frame.blocks.append(replace(origin, role="expected") if row.make == "expected" else origin)
    frame.made.append(made)
    for name, values in own.items():
        parts = [(frame.all_rows, frame.column(name)), (origin.rows, values)]
        frame.columns[name] = Column.assembled(parts, frame.size + size)
    frame.size += size
