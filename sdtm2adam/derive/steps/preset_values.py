"""The values that rows of Records give to a variable in place of its derivation.

They are those of Set, the visit of an expected or carried record, the subject and By values of a summary or expected
record, and in a copy those that its original got in one of these ways.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import ExpressionUse, Frame, RecordOrigin
from sdtm2adam.derive.expression import Expression, StepKey
from sdtm2adam.derive.names.resolve import Resolver
from sdtm2adam.derive.steps.records import IDENTIFIERS, VISIT, RecordsBlock, blocks_of
from sdtm2adam.derive.workspace import Workspace
from sdtm2adam.expressions.tree import Name, Node, OwnVariable, constant
from sdtm2adam.formats.dataset import Kind
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.workbook.sheets.datasets import VariableRow
from sdtm2adam.workbook.sheets.row import SheetCell


@dataclass(frozen=True)
class PresetValues:
    """What one row of Records gives to one variable."""

    needs: tuple[StepKey, ...]
    values: Callable[[Frame, Kind], tuple[Rows, CodedColumn]]  # gives the records that get a value, and their values
    use: Callable[[Frame, Rows], ExpressionUse]  # says how those records got them, for tracing


def preset_values(workspace: Workspace, dataset: str, variable: VariableRow) -> list[PresetValues]:
    """Gives an entry for each of the dataset's rows of Records that sets the variable."""
    presets: list[PresetValues] = []
    for block in blocks_of(workspace, dataset):
        if preset := _of_block(block, variable, preset_above=bool(presets)):
            presets.append(preset)
    return presets


def _of_block(block: RecordsBlock, variable: VariableRow, preset_above: bool) -> PresetValues | None:
    row, name, catalog = block.row, variable.name, block.workspace.catalog
    if name in row.assignments:
        group = block.group if block.source == block.above and not row.has_source_row else None
        resolver = Resolver(catalog, block.source, codelist=variable.codelist, group=group)
        return _evaluated(block, resolver.compile(SheetCell(row.assignments[name], row.at("set"))))
    if name == VISIT and row.make in ("expected", "carried"):
        return _due_visit(block)
    if row.has_source_row:
        return _inherited(block, name) if row.copies_records and preset_above else None
    if name in IDENTIFIERS and name in catalog.variables(block.source):
        return _evaluated(block, block.expression(block.source, "source", Name((name,))))
    if name in block.group.constant:
        return _evaluated(block, block.expression(block.above, "by", Name((name,))), on_parent=True)
    return None


def _evaluated(block: RecordsBlock, expression: Expression, on_parent: bool = False) -> PresetValues:
    """Presets an expression's value on each record's source row, or on its parent among the records above."""

    def values(frame: Frame, kind: Kind) -> tuple[Rows, CodedColumn]:
        source, source_rows = _read_rows(block, frame, on_parent)
        distinct_rows, places = np.unique(source_rows, return_inverse=True)
        column = block.workspace.column(source, expression, kind, distinct_rows)
        return frame.blocks[block.index].rows, column.take(places)

    return PresetValues(expression.needs, values, partial(_use, block, expression, on_parent))


def _due_visit(block: RecordsBlock) -> PresetValues:
    """Presets AVISIT as the visit for which the record was added."""

    def values(frame: Frame, _: Kind) -> tuple[Rows, CodedColumn]:
        return frame.blocks[block.index].rows, CodedColumn(frame.choices[block.index].visits)

    expression = _implied(block, constant(None), "the visit of Windows that lacks a record")
    return PresetValues((), values, partial(_use, block, expression, False))


def _inherited(block: RecordsBlock, name: str) -> PresetValues:
    """Presets a copy's value as its original's, where that was preset too."""

    def values(frame: Frame, _: Kind) -> tuple[Rows, CodedColumn]:
        above, parents = _read_rows(block, frame, on_parent=True)
        was_preset = np.isin(parents, above.preset_rows[name])
        return frame.blocks[block.index].rows[was_preset], above.column(name).take(parents[was_preset])

    return PresetValues(((block.above, name),), values, partial(_use, block, _implied(block, OwnVariable(name)), True))


def _implied(block: RecordsBlock, node: Node, text: str = "") -> Expression:
    """Makes an expression, for tracing alone, of a value that no cell spells out."""
    return Expression(node, block.row.at("make" if block.row.make else "source"), (), text)


def _read_rows(block: RecordsBlock, frame: Frame, on_parent: bool) -> tuple[Frame, Rows]:
    """Gives the frame that a preset reads, and its row for each of the block's records."""
    choice = frame.choices[block.index]
    if on_parent:
        return block.workspace.frame(block.above), choice.parent_rows
    return block.workspace.frame(block.source), choice.source_rows


def _use(block: RecordsBlock, expression: Expression, on_parent: bool, frame: Frame, rows: Rows) -> ExpressionUse:
    source, source_rows = _read_rows(block, frame, on_parent)
    places = np.searchsorted(frame.blocks[block.index].rows, rows)
    return ExpressionUse(expression, rows, RecordOrigin(source, rows, frame.store(source_rows[places])))
