"""Collects the differences of one pair of datasets or outputs, as they are found."""

from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

# `difference` is B less A, where both are numbers.
SCHEMA = pa.schema(
    [
        *((name, pa.large_string()) for name in ("kind", "row", "column", "a", "b")),
        ("difference", pa.float64()),
        ("pattern", pa.large_string()),
    ]
)


@dataclass(frozen=True)
class ComparisonTerms:
    """The words of one of the two commands: dataset, record and variable, or output, row and column."""

    title: str
    item: str
    row: str
    column: str
    kinds: tuple[str, ...]  # of difference
    by_column: bool  # whether differences in values are grouped by their column

    @property
    def names(self) -> dict[str, str]:
        """What the user calls each column of the differences that has no fixed name."""
        return {"item": self.item, "row": self.row, "column": self.column}


@dataclass(frozen=True)
class ViewCell:
    """A cell of a view, and the number of the difference that it shows, if any."""

    text: str
    difference: int | None = None


@dataclass(frozen=True)
class DifferenceView:
    """A table for the report that shows differences where they stand, among their records or in their output."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[ViewCell, ...], ...]
    key_columns: int = 1  # the leading columns, which each panel of a wide view repeats
    note: str = ""


class Differences:
    """The differences found so far, numbered from 0. Those of a kind that the user ignores are only counted."""

    def __init__(self, ignored_kinds: frozenset[str] = frozenset()) -> None:
        self._ignored_kinds = ignored_kinds
        self._tables: list[pa.Table] = []
        self._pending_rows: list[dict[str, Any]] = []
        self.count = 0
        self.ignored: dict[str, int] = {}  # how many of each kind

    def add(
        self,
        kind: str,
        pattern: str,
        *,
        row: str = "",
        column: str = "",
        a: str | None = "",
        b: str | None = "",
        difference: float | None = None,
    ) -> int | None:
        """Adds one difference. Returns its number, or None if its kind is ignored."""
        number = self._take_numbers(kind, 1)
        if number is not None:
            values = (kind, row, column, a, b, difference, pattern)
            self._pending_rows.append(dict(zip(SCHEMA.names, values, strict=True)))
        return number

    def add_many(self, kind: str, size: int, **columns: pa.Array | str) -> int | None:
        """Adds `size` differences. Returns the number of the first, or None if none was added.

        Each keyword is a column of SCHEMA: an array, or one text for all of them.
        """
        if not size:
            return None
        first = self._take_numbers(kind, size)
        if first is None:
            return None
        columns = {"kind": kind, "difference": pa.nulls(size), **columns}
        values = [columns.get(name, "") for name in SCHEMA.names]
        arrays = [pa.repeat(value, size) if isinstance(value, str) else value for value in values]
        self._flush()
        self._tables.append(pa.table(arrays, SCHEMA.names))
        return first

    def table(self) -> pa.Table:
        """Returns all the differences, in the order of their numbers."""
        self._flush()
        return pa.concat_tables(table.cast(SCHEMA) for table in self._tables)

    def _take_numbers(self, kind: str, size: int) -> int | None:
        if kind in self._ignored_kinds:
            self.ignored[kind] = self.ignored.get(kind, 0) + size
            return None
        first = self.count
        self.count += size
        return first

    def _flush(self) -> None:
        self._tables.append(pa.Table.from_pylist(self._pending_rows, SCHEMA))
        self._pending_rows = []


@dataclass
class ComparedItem:
    """One dataset or output of a comparison, with all that was found about it."""

    name: str
    differences: Differences
    extent: str = ""  # says how much was compared
    matched_records: int = 0  # so many differences in one variable mean that all its values differ
    notes: list[str] = field(default_factory=list)
    views: list[DifferenceView] = field(default_factory=list)
