"""A dataset's records as far as they are derived, where each came from, and how its columns are sorted and matched."""

from collections.abc import Iterable, MutableMapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.derive.columns.column import ArrayStore, CodedColumn, FrameColumns, true_mask
from sdtm2adam.derive.columns.column_keys import equality_key, sort_key
from sdtm2adam.derive.expression import Expression
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.group_keys import IntegerKey, order_by_keys
from sdtm2adam.formats.index_arrays import Rows, gather, row_numbers
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import counted

SUBJECT = "USUBJID"


@dataclass(frozen=True, eq=False)
class RecordOrigin:
    """Records `rows` of a frame were made from records `source_rows` of `source`, pair by pair."""

    source: "Frame"
    rows: Rows
    source_rows: Rows
    role: str = "record"  # or expected, the role of a row of Events, or the QNAM of a supplemental qualifier


@dataclass(frozen=True, eq=False)
class ExpressionUse:
    """An expression that had a part in a variable's values, kept so that they can be traced."""

    expression: Expression
    rows: Rows | None = None  # the records that it served; None for all that no other did
    evaluated_on: RecordOrigin | None = None  # the records that it was evaluated on, if not on those themselves
    role: str = "value"


@dataclass(frozen=True, eq=False)
class RecordsChoice:
    """The records that one row of Records adds. The first three arrays have an entry for each."""

    source_rows: Rows
    parent_rows: Rows  # the records above that they copy, or whose By values they take
    visits: pa.Array = None  # of expected and carried records
    # The further records of summaries, pair by pair: the summary's place in this choice, and the source's record.
    members: tuple[Rows, Rows] | None = None
    chosen_by: tuple[Expression, ...] = ()  # the expressions that were evaluated on the source's records


@dataclass(eq=False)
class Frame:
    """An input or a derived dataset in memory. A derived one has its records in the order of its rows of Records."""

    name: str
    size: int
    columns: MutableMapping[str, pa.Array] = field(default_factory=dict)
    # One origin and one choice for each row of Records, in order: every record is in exactly one.
    blocks: list[RecordOrigin] = field(default_factory=list)
    choices: list[RecordsChoice] = field(default_factory=list)
    # The members of summaries, the sources of events, and supplemental qualifiers.
    further_origins: list[RecordOrigin] = field(default_factory=list)
    # The source rows that derivations read: a copy has its original's, and a summary none.
    read_origins: list[RecordOrigin] = field(default_factory=list)
    # For each variable, the records whose value comes from Records, and not from the variable's derivation.
    preset_rows: dict[str, Rows] = field(default_factory=dict)
    uses: dict[str, list[ExpressionUse]] = field(default_factory=dict)
    # For an input: the file as messages name it, and what it held.
    file: str = ""
    input_dataset: Dataset | None = None
    cutoff_rows: Rows | None = None  # the file's records that it has, if a cut-off was applied

    def __post_init__(self) -> None:
        self.columns = FrameColumns(self.columns)
        self.store: ArrayStore = _in_memory

    def store_with(self, store: ArrayStore) -> "Frame":
        """Lets the store decide from now on whether its large arrays lie on disk, and gives itself."""
        assert isinstance(self.columns, FrameColumns)
        self.store = store
        self.columns.store_with(store)
        return self

    def column(self, name: str) -> CodedColumn:
        """Gives a variable as it is held. `columns[name]` makes a plain array, which is costly for many records."""
        assert isinstance(self.columns, FrameColumns)
        return self.columns.stored[name]

    @property
    def title(self) -> str:
        """Its name in messages: raw.ae for RAW.AE, DM for SDTM.DM, and ADLB for a stage such as ADLB#2."""
        level, _, name = self.name.rpartition(".")
        return f"raw.{name.lower()}" if level == "RAW" else name.partition("#")[0]

    def start_as(self, stage: "Frame") -> None:
        """Takes over the records of a stage. Their variables are derived anew."""
        self.size = stage.size
        self.columns.update({name: stage.column(name) for name in self.columns})
        self.blocks, self.choices, self.read_origins = list(stage.blocks), list(stage.choices), list(stage.read_origins)
        self.further_origins = [origin for origin in stage.further_origins if origin.role == "record"]

    @property
    def all_rows(self) -> Rows:
        """The numbers of all its records."""
        return row_numbers(self.size)

    @property
    def file_rows(self) -> Rows:
        """For each record of an input, its number in the file, from 0."""
        return self.all_rows if self.cutoff_rows is None else self.cutoff_rows

    def source_of(self, row: int) -> tuple["Frame", int]:
        """Gives the frame and the record from which a derived record was made."""
        origin = next(block for block in self.blocks if len(block.rows) and row <= block.rows[-1])
        return origin.source, int(origin.source_rows[row - origin.rows[0]])

    def position(self, row: int) -> str:
        """Says where a record of an input stands in its file: `line 88`, or `record 87` in a file without lines."""
        assert self.input_dataset
        return (
            f"record {self.file_rows[row] + 1}"
            if self.input_dataset.lines is None
            else f"line {self.input_dataset.lines[row]}"
        )

    def describe(self, row: int) -> str:
        """Names a record by its subject and the input row behind it: `subject 01-001, raw/ae.csv line 88`."""
        frame, subject = self, None
        while True:
            if subject is None and SUBJECT in frame.columns:
                subject = frame.column(SUBJECT).at(row)
            if frame.input_dataset:
                place = f"{frame.file} {frame.position(row)}"
                return f"subject {subject}, {place}" if subject else place
            frame, row = frame.source_of(row)

    def count_and_first(self, rows: Rows) -> str:
        """Names records for a message: `3 records (first subject 01-001, raw/ae.csv line 88)`."""
        return f"{counted(len(rows), 'record')} (first {self.describe(rows[0])})"

    def describe_each(self, rows: Iterable[int], variable: str = "") -> str:
        """Gives an indented line of a message for each record, with the variable's value if one is named."""
        text = ""
        for row in rows:
            text += f"\n  {self.describe(row)}"
            if variable:
                text += f": {variable} = {as_text(self.column(variable).at(row)) or 'missing'}"
        return text

    @cached_property
    def content_rank(self) -> Rows:
        """A distinct rank for each record, by what its input row holds. The order of a file cannot change it."""
        stored: Rows = self.store(self._content_rank())
        return stored

    def _content_rank(self) -> Rows:
        if self.input_dataset:
            names = sorted(name.upper() for name in self.input_dataset.table.column_names)
            return ranks(sort_order([self.column(name) for name in names]))
        block_ranks: list[Rows] = []
        for origin, choice in zip(self.blocks, self.choices, strict=True):
            keys = [IntegerKey(origin.source.content_rank[origin.source_rows], origin.source.size)]
            if origin.role == "expected":  # one source row may stand for many groups
                keys.append(IntegerKey(np.concatenate(block_ranks)[choice.parent_rows], self.size))
            order, _ = order_by_keys(keys, len(origin.rows))
            first_row = origin.rows[0] if len(origin.rows) else 0
            block_ranks.append(ranks(order) + first_row)
        return np.concatenate(block_ranks)


def _in_memory(array: object) -> object:
    return array


def sort_order(columns: Iterable[pa.Array | CodedColumn]) -> Rows:
    """Gives the records in the order of the columns, as SAS sorts: text by its bytes, and missing values first."""
    order, _ = sorted_with_ties(columns)
    return order


def sorted_with_ties(columns: Iterable[pa.Array | CodedColumn]) -> tuple[Rows, NDArray[np.bool_]]:
    """Gives the order of `sort_order`, and which records in that order equal the one before."""
    by = [CodedColumn.of(column) for column in columns]
    return order_by_keys((sort_key(column, missing_first=True) for column in by), len(by[0]))


def duplicates(columns: Iterable[pa.Array | CodedColumn], order: Rows) -> Rows:
    """Gives the records that equal, in all the columns, the one before them in `order`."""
    same = np.ones(max(len(order) - 1, 0), bool)
    for column in columns:
        if not same.any():
            break
        key = equality_key(CodedColumn.of(column))
        if key.width > 1:
            codes = gather(key.codes, order)
            same &= codes[1:] == codes[:-1]
    return order[1:][same]


def ranks(order: NDArray[np.integer]) -> Rows:
    """Gives for each record its place in the order, from 0."""
    places = np.empty(len(order), np.int64)
    places[order] = row_numbers(len(order))
    return places


def value_ranks(
    values: pa.Array | CodedColumn, descending: bool = False, missing_first: bool = False
) -> NDArray[np.float64]:
    """Gives numbers whose ascending order is the order asked for, and which are equal where the values are the same."""
    coded = CodedColumn.of(values).coded()
    places = (ranks(sort_order([coded.values])) - coded.values.null_count).astype(np.float64)
    if descending:
        places = -places
    places[np.asarray(coded.values.is_null())] = -np.inf if missing_first else np.inf
    return gather(places, coded.codes)


def as_texts(values: pa.Array) -> pa.Array:
    """Converts values of any type to text. Blank text becomes missing."""
    return pa.array([as_text(value) or None for value in values.to_pylist()], pa.string())


def true_rows(condition: pa.Array) -> Rows:
    """Gives the records for which the condition is true, and so neither false nor missing."""
    return np.flatnonzero(true_mask(condition))


def spread(values: pa.Array, rows: Rows, size: int) -> pa.Array:
    """Makes an array of `size` that has `values` at `rows`, and is missing elsewhere."""
    index = np.full(size, -1)
    index[rows] = np.arange(len(rows))
    return take_or_missing(values, index)


def take_or_missing(values: pa.Array, index: Rows) -> pa.Array:
    """Gives values[index], with a missing value where the index is -1."""
    return values.take(pa.array(index, mask=index < 0))


def index_in(values: pa.Array | CodedColumn, among: pa.Array) -> Rows:
    """Gives for each value its first place in `among`, or -1. A missing value matches nothing."""
    if isinstance(values, CodedColumn):
        return index_in(values.values, among)[values.codes]
    places = pc.index_in(values, value_set=among, skip_nulls=True)
    return np.asarray(places.fill_null(-1), np.int64)
