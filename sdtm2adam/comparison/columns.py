"""Holds a variable of both sides in one type, and finds where its values differ."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.options import Tolerance
from sdtm2adam.comparison.parsing import SECONDS_PER_UNIT
from sdtm2adam.formats.dataset import Kind, kind_of
from sdtm2adam.formats.dictionary_arrays import uncoded
from sdtm2adam.formats.group_keys import group_numbers

RowSelection = np.ndarray | None  # None for all, in their order
# White space, and Unicode's separators, format characters and control characters.
INVISIBLE = r"[\s\p{Z}\p{Cf}\p{Cc}]+"
_SAME_MOMENT = 6e-7  # seconds: times are kept to the microsecond
_LARGEST_EXACT = 2.0**53  # up to it, a double holds every whole number
# As keys, numbers below this size are the same if they agree to so many decimals.
_ROUNDED_BELOW, _KEY_DECIMALS = 1e5, 10


@dataclass(frozen=True)
class ComparedColumn:
    """One side's values of a variable, both as its file has them and in the form in which they are compared.

    A value is compared as a number where the pair of columns has numbers, and as text where it is no number.
    """

    name: str
    stored: pa.Array  # the file's whole column
    size: int
    text_codes: np.ndarray | None = None  # a code for each text, which both sides share; 0 if it is missing
    numbers: np.ndarray | None = None  # dates and times as SAS counts them; NaN if there is no number
    altered: bool = False  # whether any text is compared in another form than it has
    rows: RowSelection = None  # which records of `stored` these are

    @property
    def kind(self) -> Kind:
        """The type that the file gives the variable."""
        return kind_of(self.stored)

    @cached_property
    def original(self) -> pa.Array:
        """These records' values as the file has them."""
        return uncoded(self.stored if self.rows is None else self.stored.take(self.rows))

    def take(self, rows: RowSelection) -> "ComparedColumn":
        """Returns the column for some of its records."""
        if rows is None:
            return self
        return replace(
            self,
            size=len(rows),
            text_codes=None if self.text_codes is None else self.text_codes.take(rows),
            numbers=None if self.numbers is None else self.numbers.take(rows),
            rows=rows if self.rows is None else self.rows[rows],
        )

    def missing(self) -> np.ndarray:
        """Tells which records have neither a text nor a number."""
        no_text = np.ones(self.size, bool) if self.text_codes is None else self.text_codes == 0
        return no_text if self.numbers is None else no_text & np.isnan(self.numbers)

    def shown(self) -> pa.Array:
        """Returns the file's values as text, with ISO 8601 for dates and times, and null for a missing value."""
        values = self.original
        text = values.cast(pa.string())
        if self.kind in ("datetime", "time"):
            text = pc.replace_substring(pc.replace_substring_regex(text, r"\.0+$", ""), " ", "T")
        elif self.kind == "number":
            # Arrow writes a long identifier with an exponent.
            whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), _LARGEST_EXACT))
            text = pc.coalesce(pc.if_else(whole, values, None).cast(pa.int64()).cast(pa.string()), text)
        return pc.if_else(pa.array(self.missing()), None, text)


@dataclass(frozen=True)
class ColumnPair:
    """A variable of A and its partner in B, and the type in which they are compared."""

    kind: Kind
    a: ComparedColumn
    b: ComparedColumn

    @property
    def name(self) -> str:
        return self.a.name

    @property
    def has_text(self) -> bool:
        """Whether any value on either side is compared as text."""
        return self.a.text_codes is not None or self.b.text_codes is not None

    def take(self, rows_a: RowSelection, rows_b: RowSelection) -> "ColumnPair":
        """Returns the pair for some records of each side."""
        return ColumnPair(self.kind, self.a.take(rows_a), self.b.take(rows_b))

    def unequal(self, tolerance: Tolerance) -> tuple[np.ndarray, int]:
        """Compares the sides record by record, so they must be aligned.

        Returns the records that differ, and how many numbers are equal only within the tolerance.
        """
        differs, tolerated = np.zeros(self.a.size, bool), 0
        if self.a.numbers is not None and self.b.numbers is not None:
            a, b = self.a.numbers, self.b.numbers
            differs = (a != b) & ~(np.isnan(a) & np.isnan(b))
            rows = np.flatnonzero(differs)
            if self.kind == "number":
                # By the standards' names it is a date or a time, though it has no format to say so.
                if self.name.upper().endswith(("DT", "TM")) and not tolerance.exact:
                    tolerance = Tolerance()
                close = tolerance.covers(a[rows], b[rows])
                tolerated = int(close.sum())
            else:
                close = abs(a[rows] - b[rows]) * SECONDS_PER_UNIT[self.kind] < _SAME_MOMENT
            differs[rows[close]] = False
        if self.has_text:
            differs |= _text_codes(self.a) != _text_codes(self.b)
        return np.flatnonzero(differs), tolerated

    @cached_property
    def codes(self) -> np.ndarray:
        """A small whole number for each record, A's and then B's. Records with the same value have the same code."""
        codes = np.zeros(self.a.size + self.b.size, np.int64)
        if self.a.numbers is not None and self.b.numbers is not None:
            coded = pa.array(np.concatenate([self.a.numbers, self.b.numbers])).dictionary_encode()
            distinct = coded.dictionary.to_numpy()
            # A visit number of 3.1 may have been reached by adding; adding zero removes the sign of -0.0.
            rounded = np.round(np.clip(distinct, -_ROUNDED_BELOW, _ROUNDED_BELOW), _KEY_DECIMALS)
            distinct = np.where(abs(distinct) < _ROUNDED_BELOW, rounded, distinct) + 0.0
            codes = _encoded(pa.array(distinct, from_pandas=True)).take(coded.indices.to_numpy())
        if self.has_text:
            texts = np.concatenate([_text_codes(self.a), _text_codes(self.b)], dtype=np.int64)
            codes = texts if self.a.numbers is None else combined(codes, texts)
        return codes


def _text_codes(column: ComparedColumn) -> np.ndarray:
    return np.zeros(column.size, np.uint8) if column.text_codes is None else column.text_codes


def _encoded(values: pa.Array) -> np.ndarray:
    """Numbers the distinct values from 0. A missing value gets a number too."""
    return np.asarray(values.dictionary_encode(null_encoding="encode").indices, np.int64)


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns a code for each combination of two codes. The codes stay small enough to be counted in an array."""
    return group_numbers([first, second], len(first)).astype(np.int64)
