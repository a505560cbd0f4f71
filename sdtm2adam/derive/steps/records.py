"""Makes a dataset's records: each row of Records chooses rows of a source, or adds to the records of the rows above."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sdtm2adam.clinical.flags import is_first_in_group
from sdtm2adam.clinical.values import BLOCK, REPEATED
from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, RecordOrigin, RecordsChoice, index_in
from sdtm2adam.derive.expression import Expression, StepKey
from sdtm2adam.derive.names.catalog import stage, whole_dataset
from sdtm2adam.derive.names.resolve import RECORDS, DerivationStep, Resolver, SummaryGroup, needs_of
from sdtm2adam.derive.steps.derived_records import CarryCandidates, DueVisits, group_leaders, groups_by_value
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.parser import parse, parse_order
from sdtm2adam.expressions.tree import Name, Node, OrderKey, call, constant
from sdtm2adam.formats.index_arrays import Rows, row_numbers
from sdtm2adam.runtime.problems import Problems, errors_at
from sdtm2adam.workbook.sheets.datasets import RecordsRow
from sdtm2adam.workbook.sheets.row import SheetCell

IDENTIFIERS = ("STUDYID", SUBJECT)
VISIT = "AVISIT"

# The expressions that a choice of records evaluates, and the function that makes it once they can be evaluated.
_Plan = tuple[list[Expression | None], Callable[[], RecordsChoice]]


@dataclass(frozen=True)
class RecordsBlock:
    """One row of Records, which makes one block of a dataset's records."""

    workspace: Workspace
    dataset: str
    index: int  # among the dataset's rows
    row: RecordsRow
    source: str

    @property
    def above(self) -> str:
        """The name of the stage that has the records of the rows above."""
        return stage(self.dataset, self.index)

    @property
    def group(self) -> SummaryGroup:
        """The groups of its subject and By variables."""
        return SummaryGroup(f"@group{self.index}", (*IDENTIFIERS, *self.row.by))

    def expression(self, dataset: str, field: str, node: Node | None = None) -> Expression:
        """Resolves one of the row's cells for a dataset's records, or a `node` whose faults belong to that cell."""
        cell = SheetCell("", self.row.at(field)) if node else self.row.cell(field)
        return Resolver(self.workspace.catalog, dataset).compile(cell, node)

    def _variables(self, dataset: str, field: str, *names: str) -> list[Expression]:
        return [self.expression(dataset, field, Name((name,))) for name in names]

    def plan(self) -> tuple[tuple[StepKey, ...], Callable[[], RecordsChoice]]:
        """Gives the steps that must run first, and a function that then chooses the block's records."""
        planners = {"summary": self._plan_summary, "expected": self._plan_expected, "carried": self._plan_carried}
        expressions, choose = planners.get(self.row.make, self._plan_selection)()
        source_records = (self.source, RECORDS)
        # An expression's first need is the records that it is evaluated on.
        on_source = tuple(
            expression for expression in expressions if expression and expression.needs[0] == source_records
        )
        return (source_records, *needs_of(*expressions)), lambda: replace(choose(), chosen_by=on_source)

    def _filter(self) -> Expression | None:
        return self.expression(self.source, "filter") if self.row.filter else None

    def _order(self) -> tuple[OrderKey, ...]:
        with errors_at(self.row.at("order")):
            return parse_order(self.row.order) if self.row.order else ()

    def _due_visits(self) -> DueVisits:
        with errors_at(self.row.at("visits" if self.row.visits else "windows")):
            return DueVisits.of(self.workspace.spec.windows(self.row.windows), self.row.visits)

    def _plan_selection(self) -> _Plan:
        """Plans a record for each row that meets the Filter, or for the first or the last of each group."""
        condition = self._filter()
        if self.row.make:
            with errors_at(self.row.at("filter")):
                met = parse(self.row.filter) if self.row.filter else constant(True)
            order = self._order()
            if self.row.make == "last":
                order = tuple(replace(key, descending=not key.descending) for key in order)
            by = tuple(Name((name,)) for name in self.row.by)
            condition = self.expression(self.source, "order", is_first_in_group(met, by, order))

        def choose() -> RecordsChoice:
            rows = self.workspace.select(self.workspace.frame(self.source), condition)
            return RecordsChoice(rows, rows)

        return [condition], choose

    def _plan_summary(self) -> _Plan:
        """Plans a record for each group that meets Having. One of its members, the leader, stands as its source."""
        condition, by = self._filter(), (SUBJECT, *self.row.by)
        resolver = Resolver(self.workspace.catalog, self.source, group=self.group)
        having = resolver.compile(self.row.cell("having")) if self.row.having else None

        def choose() -> RecordsChoice:
            source = self.workspace.frame(self.source)
            members = self.workspace.select(source, condition)
            groups = _groups(source, members, by)
            group_of_record = np.full(source.size, -1)
            group_of_record[members] = groups
            source.columns[self.group.column] = pa.array(group_of_record, mask=group_of_record < 0).cast(pa.string())
            leaders = self.workspace.select(source, having, group_leaders(source, members, groups))
            summary_of_member = index_in(pa.array(groups), pa.array(group_of_record[leaders]))
            followers = (summary_of_member >= 0) & ~np.isin(members, leaders)
            return RecordsChoice(leaders, leaders, members=(summary_of_member[followers], members[followers]))

        return [condition, having, *self._variables(self.source, "by", *by)], choose

    def _plan_expected(self) -> _Plan:
        """Plans an empty record for each due visit that a group lacks.

        If the source is the rows above, a subject has the groups that it has there. If it is another dataset, each
        of its subjects has every group that any subject has.
        """
        condition, visits, by = self._filter(), self._due_visits(), self.row.by

        def choose() -> RecordsChoice:
            above, source = self.workspace.frame(self.above), self.workspace.frame(self.source)
            rows = self.workspace.select(source, condition)
            if source is above:
                rows = parents = group_leaders(above, rows, _groups(above, rows, (SUBJECT, *by)))
            else:
                subjects = group_leaders(source, rows, _groups(source, rows, (SUBJECT,)))
                by_groups = group_leaders(above, above.all_rows, _groups(above, above.all_rows, by))
                rows, parents = np.repeat(subjects, len(by_groups)), np.tile(by_groups, len(subjects))
            wanted = [source.columns[SUBJECT].take(rows), *(above.columns[name].take(parents) for name in by)]
            observed = [above.columns[name] for name in (SUBJECT, *by)]
            lacking, visit_names = visits.missed(wanted, observed, above.columns[VISIT])
            return RecordsChoice(rows[lacking], parents[lacking], visit_names)

        variables = self._variables(self.above, "by", SUBJECT, *by) + self._variables(self.above, "make", VISIT)
        return [condition, *variables, *self._variables(self.source, "source", SUBJECT)], choose

    def _plan_carried(self) -> _Plan:
        """Plans a copy of an earlier record for each due visit at which a group has no result, as for LOCF."""
        condition, visits, by = self._filter(), self._due_visits(), (SUBJECT, *self.row.by)
        names = self.workspace.catalog.variables(self.source)
        results = [call("is not null", Name((name,))) for name in ("AVAL", "AVALC") if name in names]
        has_result = self.expression(self.source, "make", call("or", *results)) if results else None
        having = self.expression(self.source, "having") if self.row.having else None
        day = self.expression(self.source, "make", Name(("ADY",))) if "ADY" in names else None
        order = [(self.expression(self.source, "order", key.key), key.descending) for key in self._order()]

        def choose() -> RecordsChoice:
            workspace, source = self.workspace, self.workspace.frame(self.source)
            observed = workspace.select(source, has_result, workspace.select(source, condition))
            rows = workspace.select(source, having, observed)
            days = workspace.values(source, day, "number", rows) if day else pa.nulls(len(rows), pa.float64())
            candidates = CarryCandidates(source, rows, _groups(source, rows, by), days)
            keys = [(workspace.values(source, key, rows=rows), descending) for key, descending in order]
            observed_groups = [source.columns[name].take(observed) for name in by]
            observed_visits = source.columns[VISIT].take(observed)
            with errors_at(self.row.at("order")):
                parents, visit_names = visits.carried(candidates, keys, by, observed_groups, observed_visits)
            return RecordsChoice(parents, parents, visit_names)

        variables = self._variables(self.source, "by", *by) + self._variables(self.source, "make", VISIT)
        return [condition, has_result, having, day, *variables, *(key for key, _ in order)], choose


def _groups(frame: Frame, rows: Rows, by: tuple[str, ...]) -> Rows:
    return groups_by_value([frame.column(name).take(rows) for name in by], len(rows))


def blocks_of(workspace: Workspace, dataset: str) -> list[RecordsBlock]:
    """Gives the blocks of a dataset or a stage, in order."""
    rows = workspace.catalog.blocks(dataset)
    return [RecordsBlock(workspace, dataset, index, row, source) for index, (row, source) in enumerate(rows)]


def records_step(workspace: Workspace, dataset: str) -> DerivationStep:
    """Plans the step that puts the frame of a dataset or a stage in the workspace, as yet without variables."""
    blocks, plans, problems = blocks_of(workspace, dataset), [], Problems()
    for block in blocks:
        with problems.collecting():
            plans.append(block.plan())
    problems.raise_errors()
    # The blocks above the last that adds records have been made for it already, as a stage.
    start = next((block.index for block in reversed(blocks) if block.row.needs_rows_above), 0)

    def run() -> None:
        frame = Frame(dataset, 0, {BLOCK: pa.array([], pa.string()), REPEATED: pa.array([], pa.bool_())})
        frame.store_with(workspace.memory.store)
        if start:
            frame.start_as(workspace.frame(stage(dataset, start)))
        for block, (_, choose) in zip(blocks[start:], plans[start:], strict=True):
            _append(frame, workspace.frame(block.source), block.row, choose())
        frames = workspace.derived if dataset == whole_dataset(dataset) else workspace.stages
        frames[dataset] = frame

    return DerivationStep(blocks[-1].row.at("source"), tuple(key for needs, _ in plans for key in needs), run)


def _append(frame: Frame, source: Frame, row: RecordsRow, choice: RecordsChoice) -> None:
    """Adds a block's records to the frame, with their origins and the engine's two variables."""
    source_rows, size = frame.store(choice.source_rows), len(choice.source_rows)
    parent_rows = source_rows if choice.parent_rows is choice.source_rows else choice.parent_rows
    origin = RecordOrigin(source, row_numbers(frame.size + size)[frame.size :], source_rows)
    # A copy stays in its original's block. One that Make chose shows a result again; a plain one is as its original.
    if row.copies_records:
        block_names = source.column(BLOCK).take(source_rows)
        repeated = (
            CodedColumn.repeating(pa.array([True]), size) if row.make else source.column(REPEATED).take(source_rows)
        )
        frame.read_origins += [_inherited_origin(frame, origin, read) for read in source.read_origins]
    else:
        block_names = CodedColumn.repeating(pa.array([row.block or None], pa.string()), size)
        repeated = CodedColumn.repeating(pa.array([False]), size)
        if row.has_source_row:
            frame.read_origins.append(origin)
    if choice.members:
        summaries, members = choice.members
        frame.further_origins.append(RecordOrigin(source, summaries + frame.size, members))
    frame.blocks.append(replace(origin, role="expected") if row.make == "expected" else origin)
    frame.choices.append(replace(choice, source_rows=source_rows, parent_rows=parent_rows))
    for name, values in ((BLOCK, block_names), (REPEATED, repeated)):
        parts = [(frame.all_rows, frame.column(name)), (origin.rows, values)]
        frame.columns[name] = CodedColumn.assembled(parts, frame.size + size)
    frame.size += size


def _inherited_origin(frame: Frame, copies: RecordOrigin, read: RecordOrigin) -> RecordOrigin:
    """Links copies to the source rows that their originals have in `read`."""
    place_in_read = np.full(copies.source.size, -1)
    place_in_read[read.rows] = row_numbers(len(read.rows))
    places = place_in_read[copies.source_rows]
    linked = places >= 0
    return RecordOrigin(read.source, frame.store(copies.rows[linked]), frame.store(read.source_rows[places[linked]]))
