"""Brings a variable of both sides to one type. Text is worked on once for each distinct value."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.columns import INVISIBLE, ColumnPair, ComparedColumn
from sdtm2adam.comparison.options import QcOptions
from sdtm2adam.comparison.parsing import SECONDS_PER_UNIT, parse_values
from sdtm2adam.comparison.sides import Side
from sdtm2adam.formats.dataset import TEXT_NAMES, Kind, SasFormat, kind_of
from sdtm2adam.formats.dictionary_arrays import as_one_array, code_text
from sdtm2adam.formats.xpt_writing import sas_numbers
from sdtm2adam.runtime.problems import Invalid

# Where the sides have different types, they are compared in the first of these that either has.
_PRECEDENCE: tuple[Kind, ...] = ("datetime", "date", "time", "number")
# ADaM's endings of names. The first that fits counts.
_KIND_BY_ENDING: dict[str, Kind] = {"DTM": "datetime", "DT": "date", "TM": "time"}
_TRIED_FIRST = 100  # distinct values


@dataclass(frozen=True)
class _Values:
    """A side's values on their way to the common type: of text each distinct value, of other types each record's."""

    original: pa.Array
    text: pa.Array | None = None
    numbers: np.ndarray | None = None

    def all_missing(self) -> bool:
        return self.text is None and (self.numbers is None or bool(np.isnan(self.numbers).all()))


def pair_columns(a: Side, b: Side, name_a: str, name_b: str, options: QcOptions) -> ColumnPair:
    """Returns a variable of A and one of B in a form in which they can be compared.

    Text is read as the other side's type. If neither file has types, the values decide.
    """
    padded = a.is_sas or b.is_sas or "trailing-blanks" in options.ignore
    stored_a, stored_b = (
        as_one_array(code_text(a.dataset.table[name_a])),
        as_one_array(code_text(b.dataset.table[name_b])),
    )
    values_a, values_b = _normalised(stored_a, padded, options), _normalised(stored_b, padded, options)
    kinds = [kind_of(stored_a), kind_of(stored_b)]
    kind: Kind = "text"
    if kinds != ["text", "text"]:
        kind = next(candidate for candidate in _PRECEDENCE if candidate in kinds)
        typed = b.dataset.attributes_of(name_b) if kinds[0] == "text" else a.dataset.attributes_of(name_a)
        display = format_of(typed.format)
        values_a, values_b = _converted(values_a, kind, display), _converted(values_b, kind, display)
    elif not a.has_types and not b.has_types:
        kind, values_a, values_b = _infer_type(name_a.upper(), values_a, values_b)
    codes_a, codes_b = _shared_codes(values_a, values_b)
    return ColumnPair(kind, _column(name_a, stored_a, values_a, codes_a), _column(name_b, stored_b, values_b, codes_b))


def format_of(text: str) -> SasFormat:
    """Parses a SAS format. A text that is none becomes the format's name, so that it can still be compared."""
    try:
        return SasFormat.parse(text.strip())
    except Invalid:
        return SasFormat(text)


def _shared_codes(a: _Values, b: _Values) -> list[np.ndarray]:
    """Numbers the texts of both sides together from 1, with 0 for a missing one. Returns each side's codes."""
    texts = [pa.nulls(0, pa.string()) if values.text is None else values.text for values in (a, b)]
    codes = np.asarray(pa.concat_arrays(texts).dictionary_encode().indices.fill_null(-1)) + 1
    return np.split(codes.astype(np.min_scalar_type(len(codes))), [len(texts[0])])


def _column(name: str, stored: pa.Array, values: _Values, codes: np.ndarray) -> ComparedColumn:
    if kind_of(stored) != "text":
        return ComparedColumn(name, stored, len(stored), numbers=values.numbers)

    def by_record(distinct: np.ndarray, missing: float) -> np.ndarray:
        spread = pa.array(distinct).take(stored.indices)
        return np.asarray(spread.fill_null(missing) if spread.null_count else spread)

    text_codes = None if values.text is None else by_record(codes, 0)
    numbers = None if values.numbers is None else by_record(values.numbers, np.nan)
    return ComparedColumn(name, stored, len(stored), text_codes, numbers, altered=values.text is not values.original)


def _normalised(stored: pa.Array, padded: bool, options: QcOptions) -> _Values:
    """Removes from text what is not to count, and makes blank text missing. `padded` drops trailing blanks."""
    if kind_of(stored) != "text":
        return _Values(stored, numbers=sas_numbers(stored))
    text = original = stored.dictionary
    if "whitespace" in options.ignore:
        text = pc.utf8_trim(pc.replace_substring_regex(text, INVISIBLE, " "), " ")
    if pc.any(pc.ends_with(text, " ")).as_py():
        trimmed = pc.utf8_rtrim(text, " ")
        text = trimmed if padded else pc.if_else(pc.equal(trimmed, ""), trimmed, text)
    for blank in ("", *options.missing):
        is_missing = pc.equal(text, blank)
        if pc.any(is_missing).as_py():
            text = pc.if_else(is_missing, None, text)
    return _Values(original, pc.utf8_lower(text) if "case" in options.ignore else text)


def _converted(values: _Values, kind: Kind, display: SasFormat) -> _Values:
    """Converts the values to SAS's numbers for `kind`. Only a text that does not convert stays text."""
    if values.numbers is not None:
        if kind == "datetime" and kind_of(values.original) == "date":
            return replace(values, numbers=values.numbers * SECONDS_PER_UNIT["date"])
        return values
    assert values.text is not None
    numbers, unreadable = parse_values(pc.if_else(values.text.is_null(), None, values.original), kind, display)
    text = pc.if_else(pa.array(unreadable), values.text, None) if unreadable.any() else None
    return replace(values, numbers=numbers, text=text)


def _infer_type(name: str, a: _Values, b: _Values) -> tuple[Kind, _Values, _Values]:
    """Takes a variable for a number, a date or a time if its name allows that and every value is one."""
    candidates: list[Kind] = []
    if name == "VAL" or not re.fullmatch(TEXT_NAMES, name):
        candidates.append("number")
    for ending, kind in _KIND_BY_ENDING.items():
        if name.endswith(ending):
            candidates.append(kind)
            break
    # The first few values rule most types out, at little cost.
    samples = [
        _Values(values.original[:_TRIED_FIRST], values.text[:_TRIED_FIRST])
        for values in (a, b)
        if values.text is not None
    ]
    for kind in candidates:
        if all(_converted(sample, kind, SasFormat()).text is None for sample in samples):
            typed_a, typed_b = _converted(a, kind, SasFormat()), _converted(b, kind, SasFormat())
            # A column with nothing but NA holds no number, and there NA may be a term.
            if typed_a.text is None and typed_b.text is None and not (typed_a.all_missing() and typed_b.all_missing()):
                return kind, typed_a, typed_b
    return "text", a, b
