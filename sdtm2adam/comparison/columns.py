"""A variable of both sides in one type, and where its values differ."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.options import Tolerance
from sdtm2adam.comparison.parsing import SECONDS
from sdtm2adam.formats.dataset import Kind, kind_of
from sdtm2adam.formats.dictionary_arrays import plain

Rows = np.ndarray | None  # None for all, in their order
INVISIBLE = r"[\s\p{Z}\p{Cf}\p{Cc}]+"


@dataclass(frozen=True)
class Column:
    name: str
    stored: pa.Array  # as the file has it, of which these are the `rows`
    size: int
    # What is compared: numbers where the pair has them, and text where there is no number.
    text: np.ndarray | None = None  # a code for each text, which both sides share; 0 if it is missing
    numbers: np.ndarray | None = None
    altered: bool = False  # whether any text is compared in another form than it has
    rows: Rows = None

    @property
    def kind(self) -> Kind:
        return kind_of(self.stored)

    @cached_property
    def given(self) -> pa.Array:
        return plain(self.stored if self.rows is None else self.stored.take(self.rows))

    def take(self, rows: Rows) -> "Column":
        if rows is None:
            return self
        text, numbers = (None if values is None else values.take(rows) for values in (self.text, self.numbers))
        own = rows if self.rows is None else self.rows[rows]
        return replace(self, size=len(rows), text=text, numbers=numbers, rows=own)

    def missing(self) -> np.ndarray:
        blank = np.ones(self.size, bool) if self.text is None else self.text == 0
        return blank if self.numbers is None else blank & np.isnan(self.numbers)

    def shown(self) -> pa.Array:
        """As the file has it, with ISO 8601 for dates and times, and null for a missing value."""
        text = self.given.cast(pa.string())
        if self.kind in ("datetime", "time"):
            text = pc.replace_substring(pc.replace_substring_regex(text, r"\.0+$", ""), " ", "T")
        elif self.kind == "number":
            # Arrow writes a long identifier with an exponent.
            whole = pc.and_(pc.equal(pc.floor(self.given), self.given), pc.less(pc.abs(self.given), 2.0**53))
            text = pc.coalesce(pc.if_else(whole, self.given, None).cast(pa.int64()).cast(pa.string()), text)
        return pc.if_else(pa.array(self.missing()), None, text)


@dataclass(frozen=True)
class Pair:
    kind: Kind
    a: Column
    b: Column

    @property
    def name(self) -> str:
        return self.a.name

    def take(self, in_a: Rows, in_b: Rows) -> "Pair":
        return Pair(self.kind, self.a.take(in_a), self.b.take(in_b))

    def unequal(self, tolerance: Tolerance) -> tuple[np.ndarray, int]:
        """Where the sides differ, and how many numbers are not the same but within the tolerance."""
        differs, forgiven = np.zeros(self.a.size, bool), 0
        if self.a.numbers is not None and self.b.numbers is not None:
            x, y = self.a.numbers, self.b.numbers
            differs = (x != y) & ~(np.isnan(x) & np.isnan(y))
            at = np.flatnonzero(differs)
            if self.kind == "number":
                # By the standards' names it is a date or a time, though it has no format to say so.
                dated = self.name.upper().endswith(("DT", "TM")) and not tolerance.exact
                close = (Tolerance() if dated else tolerance).covers(x[at], y[at])
                forgiven = int(close.sum())
            else:
                close = abs(x[at] - y[at]) * SECONDS[self.kind] < 6e-7  # times are kept to the microsecond
            differs[at[close]] = False
        if self.a.text is not None or self.b.text is not None:
            differs |= np.not_equal(*self._texts())
        return np.flatnonzero(differs), forgiven

    def _texts(self) -> list[np.ndarray]:
        return [np.zeros(c.size, np.uint8) if c.text is None else c.text for c in (self.a, self.b)]

    @cached_property
    def codes(self) -> np.ndarray:
        """A small number for each value, for A's records and then B's."""
        codes = np.zeros(self.a.size + self.b.size, np.int64)
        if self.a.numbers is not None and self.b.numbers is not None:
            found = pa.array(np.concatenate([self.a.numbers, self.b.numbers])).dictionary_encode()
            numbers = found.dictionary.to_numpy()
            # A visit number of 3.1 may have been reached by adding; adding zero removes the sign of -0.0.
            numbers = np.where(abs(numbers) < 1e5, np.round(np.clip(numbers, -1e5, 1e5), 10), numbers) + 0.0
            codes = _encoded(pa.array(numbers, from_pandas=True)).take(found.indices.to_numpy())
        if self.a.text is not None or self.b.text is not None:
            texts = np.concatenate(self._texts(), dtype=np.int64)
            codes = texts if self.a.numbers is None else combined(codes, texts)
        return codes


def _encoded(values: pa.Array) -> np.ndarray:
    return np.asarray(values.dictionary_encode(null_encoding="encode").indices, np.int64)


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Codes for the combinations of two codes. They stay small enough to be counted in an array."""
    product = first * (second.max(initial=0) + 1)
    product += second
    return product if product.max(initial=0) <= 4 * len(product) else _encoded(pa.array(product))
