"""What the parts of an evaluation share: its records, its database, and a way to evaluate a part of the tree."""

from collections.abc import Callable
from dataclasses import dataclass

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import Frame
from sdtm2adam.derive.evaluate.duckdb import Database
from sdtm2adam.expressions.tree import Node
from sdtm2adam.formats.index_arrays import Rows


@dataclass(frozen=True)
class QueryScope:
    """The records for which an expression is being evaluated."""

    database: Database
    frame: Frame
    rows: Rows  # in ascending order
    column: Callable[[Node], CodedColumn]  # evaluates a part of the expression for those records
