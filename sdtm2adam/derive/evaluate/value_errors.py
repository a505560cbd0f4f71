"""Turns the objections that helpers raised in a query into problems that name the records."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sdtm2adam.derive.columns.frame import Frame, Rows
from sdtm2adam.derive.evaluate.duckdb import Callback
from sdtm2adam.expressions.tree import FromSource, Lookup, Node, Own, Ranged, walk
from sdtm2adam.runtime.problems import Problem, Severity, counted

_MOST_SHOWN = 10


def problems_of(callbacks: list[Callback], frame: Frame, wanted: Rows, place: str) -> Iterator[Problem]:
    """One problem for each distinct value, however often the expression used it."""
    parts: dict[tuple[Frame, str, str, Severity], list[Rows]] = defaultdict(list)
    about: dict[tuple[Frame, str], Node] = {}
    is_wanted = None
    for callback in callbacks:
        for (what, complaint, severity), objected in callback.objected.items():
            rows = np.concatenate(objected)
            if callback.frame is frame and len(wanted) < frame.size:
                is_wanted = np.bincount(wanted, minlength=frame.size) > 0 if is_wanted is None else is_wanted
                rows = rows[is_wanted[rows]]
            if len(rows):
                parts[callback.frame, what, complaint, severity].append(rows)
                about.setdefault((callback.frame, what), callback.about)
    records = {key: np.unique(np.concatenate(rows)) for key, rows in parts.items()}
    found = sorted(records.items(), key=lambda item: (item[0][3], item[1][0], item[0][1]))
    for (where, what, complaint, severity), rows in found[:_MOST_SHOWN]:
        many, first = counted(len(rows), "record"), int(rows[0])
        if column := _input_column(about[where, what], where, first):
            source, row, variable = column
            position = f"{'first ' * (len(rows) > 1)}on {source.position(row)}"
            message = f"{what} ({many}, {position}) {complaint}\nSee {place}."
            yield Problem(f"{source.file}, column {variable}", message, severity)
        else:
            position = f"{'first' if len(rows) > 1 else 'of'} {where.describe(first)}"
            yield Problem(place, f"{what} ({many}, {position}) {complaint}", severity)
    if rest := found[_MOST_SHOWN:]:
        many = counted(sum(len(rows) for _, rows in rest), "record")
        yield Problem(place, f"{len(rest):,} more values like these, in {many}, are not shown.", rest[0][0][3])


def _input_column(about: Node, frame: Frame, row: int) -> tuple[Frame, int, str] | None:
    """The input column that the node reads first, if it reads one directly."""
    leaf = next((n for n in walk(about) if isinstance(n, Own | Ranged | FromSource | Lookup)), None)
    if isinstance(leaf, FromSource | Lookup) and frame.blocks:
        frame, row = frame.source_of(row)
    if leaf is None or not frame.given or (isinstance(leaf, Lookup) and leaf.dataset != frame.name):
        return None
    headings = {name.upper(): name for name in frame.given.table.column_names}
    return (frame, row, headings[leaf.variable]) if leaf.variable in headings else None
