"""A dataset as the rules see it: whole columns, with each value coded as a number, so that no rule loops on records."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT, Rows, index_in
from sdtm2adam.formats.dataset import Dataset, Kind, kind_of
from sdtm2adam.formats.dictionary_arrays import is_coded, narrowed, plain, recoded, single
from sdtm2adam.formats.xpt_writing import sas_numbers
from sdtm2adam.submission.conformance.arrays import (
    ALL,
    Codes,
    Mask,
    Numbers,
    Part,
    firsts,
    looked_up,
    mixed,
    numbered,
    parts,
    repeating,
)

T = TypeVar("T")
_FEW = 100_000  # records, of which all that rules need is kept
_MOST_KEPT = 150 * 10**6  # bytes


@dataclass(frozen=True, eq=False)
class Checked:
    """Names are in capitals, and blank text is missing. An absent variable reads as missing in every record."""

    level: str  # sdtm or adam
    dataset: Dataset
    place: str  # its file, from the study's folder
    keys: Sequence[str] = ()
    file_rows: Rows | None = None  # where its records stand in that file, if a cut-off may have left some out
    _kept: dict[Hashable, tuple[Any, ...]] = field(default_factory=dict, repr=False)

    @property
    def name(self) -> str:
        return self.dataset.name

    @property
    def size(self) -> int:
        return int(self.dataset.table.num_rows)

    @property
    def is_large(self) -> bool:
        return self.size > _FEW

    @cached_property
    def variables(self) -> list[str]:
        return list(self.dataset.table.column_names)

    @property
    def described(self) -> bool:
        """A file of cells has neither labels nor types."""
        return self.dataset.lines is None

    @cached_property
    def domain(self) -> str:
        """What -- stands for. LBCH is a part of LB, and APMH has the variables of MH."""
        if (
            self.level != "sdtm"
            or self.name.startswith(("SUPP", "SQAP", "REL"))
            or self.name in ("POOLDEF", "APRELSUB")
        ):
            return ""
        return self.name[2:4] if self.name.startswith("AP") and len(self.name) >= 4 else self.name[:2]

    def spelt(self, name: str) -> str:
        return name.replace("--", self.domain or "--")

    def has(self, *names: str) -> bool:
        return all(name in self.variables for name in names)

    def among(self, *names: str) -> list[str]:
        return [name for name in map(self.spelt, names) if name in self.variables]

    def matching(self, pattern: str) -> list[str]:
        # The domain leads the text, so that a pattern is compiled once for all domains.
        fits = re.compile(f"(?P<domain>.*):(?:{pattern.replace('--', '(?P=domain)')})").fullmatch
        return [name for name in self.variables if ":" not in name and fits(f"{self.domain or '--'}:{name}")]

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """A tuple of arrays that several rules need. Of large ones, only those that were used last are kept."""
        self._kept[key] = found = self._kept.pop(key, None) or cast(tuple[Any, ...], make())
        while self.is_large and len(self._kept) > 1 and self._bytes_kept() > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return cast(T, found)

    def _bytes_kept(self) -> int:
        return sum(array.nbytes for arrays in self._kept.values() for array in arrays)

    def forget(self) -> None:
        self._kept.clear()

    @cached_property
    def _columns(self) -> dict[str, pa.ChunkedArray]:
        return dict(zip(self.variables, self.dataset.table.columns, strict=True))

    def column(self, name: str) -> pa.ChunkedArray:
        return self._columns[name] if name in self._columns else pa.chunked_array([pa.nulls(self.size, pa.string())])

    def taken(self, name: str, records: Part) -> pa.Array:
        """-1 gives a missing value."""
        column = self.column(name)
        return single(
            column[records] if isinstance(records, slice) else column.take(pa.array(records, mask=records < 0))
        )

    def at(self, name: str, records: Codes) -> Callable[[Codes], pa.Array]:
        """The values for some records of a dataset, each of which has one of these `records`."""
        return lambda rows: self.taken(name, records[rows])

    def kind(self, name: str) -> Kind:
        return kind_of(self._columns[name]) if name in self._columns else "text"

    def filled(self, name: str) -> Mask:
        if name not in self._columns or not self._columns[name].null_count:
            return np.full(self.size, name in self._columns)
        return np.asarray(self.column(name).is_valid(), bool)

    def numbers(self, name: str, records: Part = ALL) -> Numbers:
        """As SAS holds them, dates too. Text, which the rule on types reports, is missing."""
        values = self.taken(name, records)
        return np.full(len(values), np.nan) if self.kind(name) == "text" else sas_numbers(values)

    def codes(self, name: str) -> Codes:
        """Each record's place among the distinct values, or -1 if it is missing."""
        return self.kept(name, lambda: self._encoded(name))[0]

    def texts(self, name: str) -> pa.Array:
        """The distinct values as text. There may be some that no record has."""
        return self.kept(name, lambda: self._encoded(name))[1].cast(pa.string())

    def _encoded(self, name: str) -> tuple[Codes, pa.Array]:
        if name not in self._columns:
            return np.broadcast_to(np.int8(-1), self.size), pa.array([], pa.string())
        column = self._columns[name]
        coded = single(column if is_coded(column) else column.dictionary_encode())
        values = pc.add(coded.dictionary, 0.0) if self.kind(name) == "number" else coded.dictionary  # -0 is 0
        if (is_coded(column) or self.kind(name) == "number") and len(pc.unique(values)) < len(values):
            coded = recoded(coded, values)
            values = coded.dictionary
        codes = narrowed(coded).indices
        return np.asarray(codes.fill_null(-1) if codes.null_count else codes), values

    def where(self, name: str, test: Callable[[pa.Array], pa.Array | Mask]) -> Mask:
        """The records whose value, as text, passes. A missing value never does."""
        if not (passing := np.asarray(test(self.texts(name)), bool)).any():
            return np.zeros(self.size, bool)
        return self.filled(name) if passing.all() else looked_up(passing, self.codes(name), False)

    def is_in(self, name: str, values: Iterable[str]) -> Mask:
        return self.where(name, lambda texts: pc.is_in(texts, pa.array(list(values), pa.string())))

    def outside(self, name: str, values: Iterable[str]) -> Mask:
        return self.where(name, lambda texts: pc.invert(pc.is_in(texts, pa.array(list(values), pa.string()))))

    def like(self, name: str, pattern: str) -> Mask:
        return self.where(name, lambda texts: pc.match_substring_regex(texts, f"^(?:{pattern})$"))

    def values(self, name: str, records: Mask | None = None) -> list[str]:
        if records is not None and not records.any():
            return []
        codes, texts = self.codes(name), self.texts(name)
        used = np.zeros(len(texts) + 1, bool)
        for part in parts(self.size):
            used[codes[part] if records is None else codes[part][records[part]]] = True
        return sorted(texts.filter(pa.array(used[:-1])).to_pylist())

    def groups(self, names: Iterable[str], records: Mask | None = None, dense: bool = True) -> Codes:
        """For those records, numbers from 0 that are equal where the variables are, even if missing."""
        size = self.size if records is None else int(np.count_nonzero(records))
        chosen = ALL if records is None or size == self.size else records
        return numbered((self.codes(name)[chosen] for name in names if size), size, dense)

    def repeated(self, names: Iterable[str], records: Mask | None = None) -> Mask:
        """Those of the records that share these variables' values with another of them."""
        twice = repeating(self.groups(names, records, dense=False))
        return twice if records is None else _among(records, twice)

    def unusual(self, name: str, by: Iterable[str], records: Mask) -> Mask:
        """Those of the records whose value is not the commonest of their group. In a tie, none is."""
        groups, codes = self.groups(by, records), self.codes(name)[ALL if records.all() else records]
        if not (doubtful := mixed(groups, codes)).any():
            return np.zeros(self.size, bool)
        groups = groups[doubtful]
        pairs = numbered([groups, codes[doubtful]], len(groups))
        sizes = np.bincount(pairs)
        group_of = np.zeros(len(sizes), np.int64)
        group_of[pairs] = groups
        largest = np.zeros(groups.max(initial=0) + 1, np.int64)
        np.maximum.at(largest, group_of, sizes)
        top = (sizes == largest[group_of]) & (sizes > 0)
        usual = top & (np.bincount(group_of, top)[group_of] == 1)
        return _among(records, _among(doubtful, ~usual[pairs]))

    def records_in(self, other: "Checked", *names: str | tuple[str, str]) -> Codes:
        """For each record, the first of `other` with its values, or -1. A pair is a name here and one there."""
        return self.kept((other, names), lambda: (self._records_in(other, names),))[0]

    def _records_in(self, other: "Checked", names: Iterable[str | tuple[str, str]]) -> Codes:
        complete = np.ones(self.size, bool)

        def both(own: str, theirs: str) -> Codes:
            texts, their_codes = self.texts(own), other.codes(theirs)
            if other.kind(theirs) == "number":  # SAS's put() leaves blanks before an IDVARVAL
                texts = pc.utf8_trim_whitespace(texts)
            translated = looked_up(index_in(texts, other.texts(theirs)).astype(their_codes.dtype), self.codes(own), -1)
            complete[translated < 0] = False
            return np.concatenate([their_codes, translated])

        pairs = ((name, name) if isinstance(name, str) else name for name in names)
        groups = numbered((both(*pair) for pair in pairs), other.size + self.size)
        found = firsts(groups, np.arange(other.size, dtype=np.int32), slice(other.size, None))
        found[~complete] = -1
        return found

    def subjects_in(self, other: "Checked") -> Codes:
        def records() -> tuple[Codes]:
            places = index_in(self.texts(SUBJECT), plain(other.column(SUBJECT)).cast(pa.string()))
            return (looked_up(places.astype(np.int32), self.codes(SUBJECT), -1),)

        return self.kept((other,), records)[0]


def _among(records: Mask, chosen: Mask) -> Mask:
    """`chosen` has an entry for each of the records."""
    found = np.zeros(len(records), bool)
    if chosen.any():
        found[records] = chosen
    return found
