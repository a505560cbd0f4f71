"""Turns the values that helpers refused in a query into errors and warnings that name the records."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sdtm2adam.derive.columns.frame import Frame
from sdtm2adam.derive.evaluate.duckdb import RegisteredCall, ValueFault
from sdtm2adam.expressions.tree import AggregatedVariable, LookupVariable, Node, OwnVariable, SourceVariable, walk
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Problem, counted

_MOST_SHOWN = 10


def problems_of(python_calls: list[RegisteredCall], frame: Frame, wanted: Rows, place: str) -> Iterator[Problem]:
    """Gives one problem for each refused value, however often the expression used it. Errors come before warnings.

    Of `frame`, only the `wanted` records are reported, though a window may have seen all.
    """
    row_lists: dict[tuple[Frame, ValueFault], list[Rows]] = defaultdict(list)
    nodes: dict[tuple[Frame, str], Node] = {}  # the first part of the expression that refused each value
    is_wanted = None
    for python_call in python_calls:
        for fault, batches in python_call.errors.items():
            rows = np.concatenate(batches)
            if python_call.frame is frame and len(wanted) < frame.size:
                if is_wanted is None:
                    is_wanted = np.bincount(wanted, minlength=frame.size) > 0
                rows = rows[is_wanted[rows]]
            if len(rows):
                row_lists[python_call.frame, fault].append(rows)
                nodes.setdefault((python_call.frame, fault.value), python_call.about)
    faults = [(fault, fault_frame, np.unique(np.concatenate(rows))) for (fault_frame, fault), rows in row_lists.items()]
    faults.sort(key=_reporting_order)
    for fault, fault_frame, rows in faults[:_MOST_SHOWN]:
        yield _problem(fault, nodes[fault_frame, fault.value], fault_frame, rows, place)
    if not_shown := faults[_MOST_SHOWN:]:
        records = counted(sum(len(rows) for _, _, rows in not_shown), "record")
        gravest, _, _ = not_shown[0]
        yield Problem(
            place, f"{len(not_shown):,} more values like these, in {records}, are not shown.", gravest.severity
        )


def _reporting_order(entry: tuple[ValueFault, Frame, Rows]) -> tuple[str, int, str]:
    fault, _, rows = entry
    return fault.severity, int(rows[0]), fault.value  # "error" sorts before "warning"


def _problem(fault: ValueFault, node: Node, frame: Frame, rows: Rows, place: str) -> Problem:
    """Words one refused value. The problem is placed in the input file if the value comes straight from there."""
    records, first_row = counted(len(rows), "record"), int(rows[0])
    if input_cell := _input_cell(node, frame, first_row):
        source, row, heading = input_cell
        position = f"{'first on' if len(rows) > 1 else 'on'} {source.position(row)}"
        message = f"{fault.value} ({records}, {position}) {fault.complaint}\nSee {place}."
        return Problem(f"{source.file}, column {heading}", message, fault.severity)
    position = f"{'first' if len(rows) > 1 else 'of'} {frame.describe(first_row)}"
    return Problem(place, f"{fault.value} ({records}, {position}) {fault.complaint}", fault.severity)


def _input_cell(node: Node, frame: Frame, row: int) -> tuple[Frame, int, str] | None:
    """Gives the input, row and column heading of the node's first variable, if it reads that straight from a file.

    Where the node reads several variables, such as a date and its time, the value may have come from a later one.
    """
    leaf = next(
        (
            part
            for part in walk(node)
            if isinstance(part, OwnVariable | AggregatedVariable | SourceVariable | LookupVariable)
        ),
        None,
    )
    if isinstance(leaf, SourceVariable | LookupVariable) and frame.blocks:
        frame, row = frame.source_of(row)
    if leaf is None or not frame.input_dataset or (isinstance(leaf, LookupVariable) and leaf.dataset != frame.name):
        return None
    headings = {name.upper(): name for name in frame.input_dataset.table.column_names}
    return (frame, row, headings[leaf.variable]) if leaf.variable in headings else None
