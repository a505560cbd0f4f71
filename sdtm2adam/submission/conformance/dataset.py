"""A dataset as the rules see it: whole columns, with each value coded as a number, so that no rule loops on records."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT, index_in
from sdtm2adam.formats.dataset import Dataset, Kind, kind_of
from sdtm2adam.formats.dictionary_arrays import as_one_array, is_coded, uncoded, with_distinct_values, with_narrow_codes
from sdtm2adam.formats.group_keys import group_numbers
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.formats.xpt_writing import sas_numbers
from sdtm2adam.submission.conformance.arrays import (
    ALL,
    Batch,
    Codes,
    Mask,
    Numbers,
    RecordNumbers,
    batches,
    first_in_group,
    in_mixed_groups,
    looked_up,
    repeating,
)

T = TypeVar("T")
_SMALL_UP_TO = 100_000  # a dataset with more records than this is large, and its cache is limited
_MOST_CACHED = 150 * 10**6  # bytes in the cache of a large dataset


@dataclass(frozen=True, eq=False)
class CheckedDataset:
    """A dataset under check, with the questions that rules ask of it.

    Names are in capitals, and blank text is missing. An absent variable reads as missing in every record.
    """

    level: str  # sdtm or adam
    dataset: Dataset
    place: str  # its file, from the study's folder
    keys: Sequence[str] = ()
    file_rows: Rows | None = None  # where its records stand in that file, if a cut-off may have left some out
    _cache: dict[Hashable, tuple[Any, ...]] = field(default_factory=dict, repr=False)

    @property
    def name(self) -> str:
        return self.dataset.name

    @property
    def size(self) -> int:
        return int(self.dataset.table.num_rows)

    @property
    def is_large(self) -> bool:
        return self.size > _SMALL_UP_TO

    @cached_property
    def variables(self) -> list[str]:
        return list(self.dataset.table.column_names)

    @property
    def has_metadata(self) -> bool:
        """Whether its file can have labels and types. A CSV or Excel file has neither."""
        return self.dataset.lines is None  # only those two kinds of file have numbered lines

    @cached_property
    def domain(self) -> str:
        """What -- stands for, if anything. LBCH is a part of LB, and APMH has the variables of MH."""
        relates_others = self.name.startswith(("SUPP", "SQAP", "REL")) or self.name in ("POOLDEF", "APRELSUB")
        if self.level != "sdtm" or relates_others:
            return ""
        return self.name[2:4] if self.name.startswith("AP") and len(self.name) >= 4 else self.name[:2]

    def with_domain(self, name: str) -> str:
        """Puts the domain in place of --: in AE, --SEQ is AESEQ."""
        return name.replace("--", self.domain or "--")

    def has(self, *names: str) -> bool:
        """Tells whether it has all these variables. Unlike `present` and `matching`, it does not expand --."""
        return all(name in self.variables for name in names)

    def present(self, *names: str) -> list[str]:
        """Gives those of the variables that it has, with the domain in place of --."""
        return [name for name in map(self.with_domain, names) if name in self.variables]

    def matching(self, pattern: str) -> list[str]:
        """Gives the variables whose whole name fits a regular expression, in which -- is the domain."""
        # The domain leads the text, so that a pattern is compiled once for all domains.
        fits = re.compile(f"(?P<domain>.*):(?:{pattern.replace('--', '(?P=domain)')})").fullmatch
        return [name for name in self.variables if ":" not in name and fits(f"{self.domain or '--'}:{name}")]

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Makes a tuple of arrays that several rules need, once. A large dataset drops those longest unused."""
        arrays = self._cache.pop(key, None) or cast(tuple[Any, ...], make())
        self._cache[key] = arrays  # at the end, as the last used
        while self.is_large and len(self._cache) > 1 and self._bytes_cached() > _MOST_CACHED:
            del self._cache[next(iter(self._cache))]
        return cast(T, arrays)

    def _bytes_cached(self) -> int:
        return sum(array.nbytes for arrays in self._cache.values() for array in arrays)

    def clear_cache(self) -> None:
        self._cache.clear()

    @cached_property
    def _columns(self) -> dict[str, pa.ChunkedArray]:
        return dict(zip(self.variables, self.dataset.table.columns, strict=True))

    def column(self, name: str) -> pa.ChunkedArray:
        return self._columns[name] if name in self._columns else pa.chunked_array([pa.nulls(self.size, pa.string())])

    def taken(self, name: str, records: Batch) -> pa.Array:
        """Gives a variable's values for some records. The record -1 gives a missing value."""
        column = self.column(name)
        return as_one_array(
            column[records] if isinstance(records, slice) else column.take(pa.array(records, mask=records < 0))
        )

    def at(self, name: str, records: RecordNumbers) -> Callable[[RecordNumbers], pa.Array]:
        """Returns a function from rows of another dataset to this one's values.

        `records` has, for each row of that other dataset, its record here.
        """
        return lambda rows: self.taken(name, records[rows])

    def kind(self, name: str) -> Kind:
        return kind_of(self._columns[name]) if name in self._columns else "text"

    def text_variables(self) -> list[str]:
        return [name for name in self.variables if self.kind(name) == "text"]

    def filled(self, name: str) -> Mask:
        """Finds the records in which the variable has a value."""
        if name not in self._columns or not self._columns[name].null_count:
            return np.full(self.size, name in self._columns)
        return np.asarray(self.column(name).is_valid(), bool)

    def numbers(self, name: str, records: Batch = ALL) -> Numbers:
        """Gives the values as SAS's numbers, dates too. Text, which the rule on types reports, is missing."""
        values = self.taken(name, records)
        return np.full(len(values), np.nan) if self.kind(name) == "text" else sas_numbers(values)

    def codes(self, name: str) -> Codes:
        """Gives each record's place among the variable's distinct values, or -1 if it is missing."""
        return self.cached(name, lambda: self._encoded(name))[0]

    def texts(self, name: str) -> pa.Array:
        """Gives the distinct values as text, in the order of their codes. Some may be of no record."""
        return self.cached(name, lambda: self._encoded(name))[1].cast(pa.string())

    def _encoded(self, name: str) -> tuple[Codes, pa.Array]:
        """Gives the codes and the distinct values, in which no value stands twice."""
        if name not in self._columns:
            return np.broadcast_to(np.int8(-1), self.size), pa.array([], pa.string())
        column = self._columns[name]
        coded = as_one_array(column if is_coded(column) else column.dictionary_encode())
        values = pc.add(coded.dictionary, 0.0) if self.kind(name) == "number" else coded.dictionary  # -0 is 0
        if (is_coded(column) or self.kind(name) == "number") and len(pc.unique(values)) < len(values):
            coded = with_distinct_values(coded, values)
            values = coded.dictionary
        codes = with_narrow_codes(coded).indices
        return np.asarray(codes.fill_null(-1) if codes.null_count else codes), values

    def where(self, name: str, test: Callable[[pa.Array], pa.Array | Mask]) -> Mask:
        """Finds the records whose value, as text, passes the test. A missing value never does."""
        passing = np.asarray(test(self.texts(name)), bool)
        if not passing.any():
            return np.zeros(self.size, bool)
        return self.filled(name) if passing.all() else looked_up(passing, self.codes(name), False)

    def is_in(self, name: str, values: Iterable[str]) -> Mask:
        """Finds the records that have one of the values."""
        return self.where(name, lambda texts: pc.is_in(texts, pa.array(list(values), pa.string())))

    def outside(self, name: str, values: Iterable[str]) -> Mask:
        """Finds the records that have a value, and none of these."""
        return self.where(name, lambda texts: pc.invert(pc.is_in(texts, pa.array(list(values), pa.string()))))

    def like(self, name: str, pattern: str) -> Mask:
        """Finds the records whose whole value fits a regular expression."""
        return self.where(name, lambda texts: pc.match_substring_regex(texts, f"^(?:{pattern})$"))

    def values(self, name: str, records: Mask | None = None) -> list[str]:
        """Gives the distinct values that those records have, or all records, as sorted texts."""
        if records is not None and not records.any():
            return []
        codes, texts = self.codes(name), self.texts(name)
        used = np.zeros(len(texts) + 1, bool)  # the last is for the code -1
        for batch in batches(self.size):
            used[codes[batch] if records is None else codes[batch][records[batch]]] = True
        return sorted(texts.filter(pa.array(used[:-1])).to_pylist())

    def groups(self, names: Iterable[str], records: Mask | None = None, dense: bool = True) -> Codes:
        """Gives each of those records a number from 0 that is equal where the variables are, even if missing.

        With `dense`, the numbers are small enough to index an array.
        """
        size = self.size if records is None else int(np.count_nonzero(records))
        chosen = ALL if records is None or size == self.size else records
        return group_numbers((self.codes(name)[chosen] for name in names if size), size, dense)

    def repeated(self, names: Iterable[str], records: Mask | None = None) -> Mask:
        """Finds those of the records that share these variables' values with another of them."""
        twice = repeating(self.groups(names, records, dense=False))
        return twice if records is None else _over_all_records(records, twice)

    def not_commonest(self, name: str, by: Iterable[str], records: Mask) -> Mask:
        """Finds those of the records whose value is not the commonest of their group. In a tie, none is commonest."""
        groups, codes = self.groups(by, records), self.codes(name)[ALL if records.all() else records]
        in_mixed_group = in_mixed_groups(groups, codes)
        if not in_mixed_group.any():
            return np.zeros(self.size, bool)
        groups = groups[in_mixed_group]
        # A cell is one value in one group, as in a cross-table.
        cells = group_numbers([groups, codes[in_mixed_group]], len(groups))
        cell_sizes = np.bincount(cells)
        group_of_cell = np.zeros(len(cell_sizes), np.int64)
        group_of_cell[cells] = groups
        largest_size = np.zeros(groups.max(initial=0) + 1, np.int64)
        np.maximum.at(largest_size, group_of_cell, cell_sizes)
        is_largest = (cell_sizes == largest_size[group_of_cell]) & (cell_sizes > 0)
        largest_cells_in_group = np.bincount(group_of_cell, weights=is_largest)
        is_commonest = is_largest & (largest_cells_in_group[group_of_cell] == 1)
        return _over_all_records(records, _over_all_records(in_mixed_group, ~is_commonest[cells]))

    def records_in(self, other: "CheckedDataset", *names: str | tuple[str, str]) -> RecordNumbers:
        """Gives, for each record, the first record of `other` with its values in these variables, or -1.

        A pair of names is a variable here and its counterpart there. A missing value matches nothing.
        """
        return self.cached((other, names), lambda: (self._records_in(other, names),))[0]

    def _records_in(self, other: "CheckedDataset", names: Iterable[str | tuple[str, str]]) -> RecordNumbers:
        may_match = np.ones(self.size, bool)

        def shared_codes(name_here: str, name_there: str) -> Codes:
            """Gives the other's codes, then this one's values in the same codes. It also updates `may_match`."""
            texts, their_codes = self.texts(name_here), other.codes(name_there)
            if other.kind(name_there) == "number":  # SAS's put() leaves blanks before an IDVARVAL
                texts = pc.utf8_trim_whitespace(texts)
            translated = looked_up(
                index_in(texts, other.texts(name_there)).astype(their_codes.dtype), self.codes(name_here), -1
            )
            may_match[translated < 0] = False
            return np.concatenate([their_codes, translated])

        pairs = ((name, name) if isinstance(name, str) else name for name in names)
        groups = group_numbers((shared_codes(*pair) for pair in pairs), other.size + self.size)
        matches = first_in_group(groups, np.arange(other.size, dtype=np.int32), slice(other.size, None))
        matches[~may_match] = -1
        return matches

    def subjects_in(self, other: "CheckedDataset") -> RecordNumbers:
        """Gives, for each record, its subject's record in `other`, such as DM or ADSL; or -1."""

        def records() -> tuple[Codes]:
            places = index_in(self.texts(SUBJECT), uncoded(other.column(SUBJECT)).cast(pa.string()))
            return (looked_up(places.astype(np.int32), self.codes(SUBJECT), -1),)

        return self.cached((other,), records)[0]


def _over_all_records(records: Mask, chosen: Mask) -> Mask:
    """Spreads `chosen`, which has an entry for each record that `records` marks, over all records."""
    spread = np.zeros(len(records), bool)
    if chosen.any():
        spread[records] = chosen
    return spread
