"""The records of a dataset as far as they are derived, and where each came from."""

from collections.abc import Iterable, MutableMapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import Column, Columns, Keep, counting, gather
from sdtm2adam.derive.columns.group_keys import Key, equal, ordered, ranked
from sdtm2adam.derive.expression import Expression
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.write import as_text

Rows = NDArray[np.int64]
SUBJECT = "USUBJID"


@dataclass(frozen=True, eq=False)
class Origin:
    """Records `rows` of a frame were made from records `source_rows` of `source`. `rows` ascend."""

    source: "Frame"
    rows: Rows
    source_rows: Rows
    role: str = "record"


@dataclass(frozen=True, eq=False)
class Use:
    """An expression that had a part in a variable's values, kept so that they can be traced."""

    expression: Expression
    rows: Rows | None = None  # the records that it served; None for all that no other did
    on: Origin | None = None  # the records that it was evaluated on, if not on those themselves
    role: str = "value"


@dataclass(frozen=True, eq=False)
class Made:
    """What one row of Records chose. Each array has an entry for each of its records."""

    source_rows: Rows
    models: Rows  # the records above that they copy, or whose By values they take
    visits: pa.Array = None
    members: tuple[Rows, Rows] | None = None  # a summary's further records: which summary, and which record above
    chosen_by: tuple[Expression, ...] = ()  # on the source's records


@dataclass(eq=False)
class Frame:
    name: str
    size: int
    columns: MutableMapping[str, pa.Array] = field(default_factory=dict)
    # One origin for each row of Records, in order: every record is in exactly one.
    blocks: list[Origin] = field(default_factory=list)
    made: list[Made] = field(default_factory=list)
    further_origins: list[Origin] = field(default_factory=list)
    # The source rows that derivations read: a copy has its original's, and a summary none.
    reads: list[Origin] = field(default_factory=list)
    # For each variable, the records to which Records gave its value.
    given_rows: dict[str, Rows] = field(default_factory=dict)
    uses: dict[str, list[Use]] = field(default_factory=dict)
    # For an input: the file as messages name it, and what it held.
    file: str = ""
    given: Dataset | None = None
    chosen: Rows | None = None  # the file's records that it has, if a cut-off left some out

    def __post_init__(self) -> None:
        self.columns = Columns(self.columns)
        self.keep: Keep = _as_it_is

    def kept_by(self, keep: Keep) -> "Frame":
        """From now on its large arrays may lie on disk."""
        assert isinstance(self.columns, Columns)
        self.keep = keep
        self.columns.keep_with(keep)
        return self

    def column(self, name: str) -> Column:
        """As it is stored. `columns` writes it out, which for many records is worth avoiding."""
        assert isinstance(self.columns, Columns)
        return self.columns.stored[name]

    @property
    def title(self) -> str:
        level, _, name = self.name.rpartition(".")
        return f"raw.{name.lower()}" if level == "RAW" else name.partition("#")[0]

    def start_as(self, earlier: "Frame") -> None:
        """Takes over the records of a stage, whose variables are derived anew."""
        self.size = earlier.size
        self.columns.update({name: earlier.column(name) for name in self.columns})
        self.blocks, self.made, self.reads = [*earlier.blocks], [*earlier.made], [*earlier.reads]
        self.further_origins = [origin for origin in earlier.further_origins if origin.role == "record"]

    @property
    def all_rows(self) -> Rows:
        return counting(self.size)

    @property
    def file_rows(self) -> Rows:
        return self.all_rows if self.chosen is None else self.chosen

    def source_of(self, row: int) -> tuple["Frame", int]:
        origin = next(o for o in self.blocks if len(o.rows) and row <= o.rows[-1])
        return origin.source, int(origin.source_rows[row - origin.rows[0]])

    def position(self, row: int) -> str:
        """Where a record of an input stands in its file."""
        assert self.given
        return f"record {self.file_rows[row] + 1}" if self.given.lines is None else f"line {self.given.lines[row]}"

    def describe(self, row: int) -> str:
        """Such as `subject 01-001, raw/ae.csv line 88`."""
        frame, subject = self, None
        while True:
            if subject is None and SUBJECT in frame.columns:
                subject = frame.column(SUBJECT).at(row)
            if frame.given:
                return (f"subject {subject}, " if subject else "") + f"{frame.file} {frame.position(row)}"
            frame, row = frame.source_of(row)

    def shown(self, rows: Iterable[int], variable: str = "") -> str:
        """A line for each record, for a message."""

        def value(row: int) -> str:
            return f": {variable} = {as_text(self.column(variable).at(row)) or 'missing'}" if variable else ""

        return "".join(f"\n  {self.describe(row)}{value(row)}" for row in rows)

    @cached_property
    def content_rank(self) -> Rows:
        """Orders the records by what their input rows hold, so by nothing that row order could change."""
        kept: Rows = self.keep(self._content_rank())
        return kept

    def _content_rank(self) -> Rows:
        if self.given:
            names = sorted(name.upper() for name in self.given.table.column_names)
            return ranks(sort_order([self.column(name) for name in names]))
        parts: list[Rows] = []
        for origin, made in zip(self.blocks, self.made, strict=True):
            keys = [Key(origin.source.content_rank[origin.source_rows], origin.source.size)]
            if origin.role == "expected":  # one source row may stand for many groups
                keys.append(Key(np.concatenate(parts)[made.models], self.size))
            parts.append(ranks(ordered(keys, len(origin.rows))[0]) + origin.rows[:1])
        return np.concatenate(parts)


def _as_it_is(array: object) -> object:
    return array


def sort_order(columns: Iterable[pa.Array | Column]) -> Rows:
    """As SAS sorts: by bytes, with missing values first."""
    return sorted_with_ties(columns)[0]


def sorted_with_ties(columns: Iterable[pa.Array | Column]) -> tuple[Rows, NDArray[np.bool_]]:
    """That order, and which records in it equal the one before."""
    given = [Column.of(column) for column in columns]
    return ordered((ranked(column, missing_first=True) for column in given), len(given[0]))


def repeats(columns: Iterable[pa.Array | Column], order: Rows) -> Rows:
    """The records that equal the one before them in that order."""
    same = np.ones(max(len(order) - 1, 0), bool)
    for column in columns:
        if same.any() and (key := equal(Column.of(column))).width > 1:
            codes = gather(key.codes, order)
            same &= codes[1:] == codes[:-1]
    return order[1:][same]


def ranks(order: NDArray[np.integer]) -> Rows:
    """Where each record stands in an order."""
    result = np.empty(len(order), np.int64)
    result[order] = counting(len(order))
    return result


def value_ranks(
    values: pa.Array | Column, descending: bool = False, missing_first: bool = False
) -> NDArray[np.float64]:
    """Numbers that sort as the values are to, and tie where they do."""
    coded = Column.of(values).coded()
    places = (ranks(sort_order([coded.values])) - coded.values.null_count) * (-1.0 if descending else 1.0)
    places[np.asarray(coded.values.is_null())] = -np.inf if missing_first else np.inf
    return gather(places, coded.codes)


def as_texts(values: pa.Array) -> pa.Array:
    return pa.array([as_text(value) or None for value in values.to_pylist()], pa.string())


def true_at(condition: pa.Array) -> Rows:
    return np.flatnonzero(condition.fill_null(False).to_numpy(zero_copy_only=False))


def spread(values: pa.Array, rows: Rows, size: int) -> pa.Array:
    """An array of `size` with `values` at `rows`, and missing elsewhere."""
    index = np.full(size, -1)
    index[rows] = np.arange(len(rows))
    return take(values, index)


def take(values: pa.Array, index: Rows) -> pa.Array:
    """-1 gives a missing value."""
    return values.take(pa.array(index, mask=index < 0))


def index_in(values: pa.Array | Column, among: pa.Array) -> Rows:
    """The first place of each value, or -1. A missing value matches nothing."""
    if isinstance(values, Column):
        return index_in(values.values, among)[values.codes]
    found = pc.index_in(values, value_set=among, skip_nulls=True)
    return np.asarray(found.fill_null(-1), np.int64)
