"""Brings a variable of both sides to one type. Text is worked on once for each distinct value."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.columns import INVISIBLE, Column, Pair
from sdtm2adam.comparison.options import Rules
from sdtm2adam.comparison.parsing import SECONDS, parsed
from sdtm2adam.comparison.sides import Side
from sdtm2adam.formats.dataset import TEXT_NAMES, Format, Kind, kind_of
from sdtm2adam.formats.dictionary_arrays import code, single
from sdtm2adam.formats.xpt_writing import sas_numbers
from sdtm2adam.runtime.problems import Invalid


@dataclass(frozen=True)
class _Values:
    """Of text, an entry for each distinct value; of any other type, one for each record."""

    given: pa.Array
    text: pa.Array | None = None
    numbers: np.ndarray | None = None

    def all_missing(self) -> bool:
        return self.text is None and (self.numbers is None or bool(np.isnan(self.numbers).all()))


def pair_of(a: Side, b: Side, in_a: str, in_b: str, rules: Rules) -> Pair:
    padded = a.sas or b.sas or "trailing-blanks" in rules.ignore
    stored = [single(code(side.dataset.table[name])) for side, name in ((a, in_a), (b, in_b))]
    x, y = (_values(column, padded, rules) for column in stored)
    kinds = list(map(kind_of, stored))
    kind: Kind = "text"
    if kinds != ["text", "text"]:
        kind = next((k for k in ("datetime", "date", "time") if k in kinds), "number")
        display = format_of(
            b.dataset.attributes_of(in_b).format if kinds[0] == "text" else a.dataset.attributes_of(in_a).format
        )
        x, y = _as(x, kind, display), _as(y, kind, display)
    elif not a.typed and not b.typed:
        kind, x, y = _untyped(in_a.upper(), x, y)
    texts = [pa.nulls(0, pa.string()) if values.text is None else values.text for values in (x, y)]
    codes = np.asarray(pa.concat_arrays(texts).dictionary_encode().indices.fill_null(-1)) + 1
    in_x, in_y = np.split(codes.astype(np.min_scalar_type(len(codes))), [len(texts[0])])
    return Pair(kind, _column(in_a, stored[0], x, in_x), _column(in_b, stored[1], y, in_y))


def format_of(text: str) -> Format:
    try:
        return Format.parse(text.strip())
    except Invalid:
        return Format(text)


def _column(name: str, stored: pa.Array, values: _Values, codes: np.ndarray) -> Column:
    if kind_of(stored) != "text":
        return Column(name, stored, len(stored), numbers=values.numbers)

    def spread(distinct: np.ndarray, missing: float) -> np.ndarray:
        each = pa.array(distinct).take(stored.indices)
        return np.asarray(each.fill_null(missing) if each.null_count else each)

    text = None if values.text is None else spread(codes, 0)
    numbers = None if values.numbers is None else spread(values.numbers, np.nan)
    return Column(name, stored, len(stored), text, numbers, altered=values.text is not values.given)


def _values(stored: pa.Array, padded: bool, rules: Rules) -> _Values:
    if kind_of(stored) != "text":
        return _Values(stored, numbers=sas_numbers(stored))
    text = given = stored.dictionary
    if "whitespace" in rules.ignore:
        text = pc.utf8_trim(pc.replace_substring_regex(text, INVISIBLE, " "), " ")
    if pc.any(pc.ends_with(text, " ")).as_py():
        trimmed = pc.utf8_rtrim(text, " ")
        text = trimmed if padded else pc.if_else(pc.equal(trimmed, ""), trimmed, text)
    for blank in ("", *rules.missing):
        if pc.any(found := pc.equal(text, blank)).as_py():
            text = pc.if_else(found, None, text)
    return _Values(given, pc.utf8_lower(text) if "case" in rules.ignore else text)


def _as(values: _Values, kind: Kind, display: Format) -> _Values:
    if values.numbers is not None:
        days = kind == "datetime" and kind_of(values.given) == "date"
        return replace(values, numbers=values.numbers * SECONDS["date"]) if days else values
    assert values.text is not None
    numbers, odd = parsed(pc.if_else(values.text.is_null(), None, values.given), kind, display)
    return replace(values, numbers=numbers, text=pc.if_else(pa.array(odd), values.text, None) if odd.any() else None)


def _untyped(name: str, a: _Values, b: _Values) -> tuple[Kind, _Values, _Values]:
    """With no types on either side, a variable is a number, a date or a time if every value is one."""
    kinds: list[Kind] = [] if re.fullmatch(TEXT_NAMES, name) and name != "VAL" else ["number"]
    endings: dict[str, Kind] = {"DTM": "datetime", "DT": "date", "TM": "time"}
    kinds += [kind for ending, kind in endings.items() if name.endswith(ending)][:1]
    starts = [_Values(values.given[:100], values.text[:100]) for values in (a, b) if values.text is not None]
    for kind in kinds:
        if all(_as(start, kind, Format()).text is None for start in starts):
            x, y = _as(a, kind, Format()), _as(b, kind, Format())
            # A column with nothing but NA holds no number, and there NA may be a term.
            if x.text is None and y.text is None and not (x.all_missing() and y.all_missing()):
                return kind, x, y
    return "text", a, b
