"""Reads text as numbers, for a side that has no types. Dates and times become SAS's numbers; the rest is NaN."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats.dataset import SECONDS_PER_DAY, Kind, SasFormat

# A leading zero, or more digits than a number keeps, marks an identifier.
_NUMBER = r"^[-+]?(((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[Ii]nf)$"
_ANY_NUMBER = r"^[-+]?((\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[Ii]nf)$"
# Whole numbers up to 2 ** 53, about 9e15, are still exact.
_EXACT_16_DIGITS = r"^-?[1-8]\d{15}$"
# As SAS, R, pandas and databases write a missing number.
_MISSING_NUMBER = r"^$|^(\.[A-Z_]?|NA|NaN|nan|NaT|<NA>|NULL|null)$"
_TIMES = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f")
_DATES = ("%Y-%m-%d", "%d%b%Y", "%d-%b-%Y", "%Y/%m/%d", "%d%b%y")
_DATETIMES = (
    *(f"%Y-%m-%d{separator}{time}" for time in _TIMES for separator in "T "),
    "%Y-%m-%dT%H:%M:%SZ",
    "%d%b%Y:%H:%M:%S",
    "%d%b%Y:%H:%M:%S.%f",
    "%d%b%Y:%H:%M",
)
# What the other side's format says about texts that are ambiguous by themselves.
_DATES_BY_FORMAT = {"MMDDYY": "%m/%d/%Y", "DDMMYY": "%d/%m/%Y"}
SECONDS_PER_UNIT: dict[Kind, int] = {"date": SECONDS_PER_DAY, "datetime": 1, "time": 1}


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Tells in which texts the regular expression is found. It is found in no missing one."""
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False), bool)


def as_numbers(text: pa.Array, any_digits: bool = False) -> np.ndarray:
    """Reads each text as a number. Without `any_digits`, one with leading zeros or over 15 digits is no number."""
    is_number = pc.match_substring_regex(text, _ANY_NUMBER if any_digits else _NUMBER)
    return np.array(pc.if_else(is_number, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False), float)


def as_moments(text: pa.Array, kind: Kind, display: SasFormat) -> np.ndarray:
    """Reads each text as SAS's number for a date, a datetime or a time, by the first layout that fits it."""
    # pandas puts a time that has no date on the first day of 1900.
    origin = np.datetime64("1900-01-01" if kind == "time" else "1960-01-01", "us")
    values = np.full(len(text), np.nan)
    unread = np.flatnonzero(matches(text, r"^\d"))
    for layout in _layouts(kind, display):
        if not len(unread):
            break
        read = pd.to_datetime(text.take(unread).to_pandas(), format=layout, errors="coerce").to_numpy("datetime64[us]")
        values[unread] = (read - origin) / np.timedelta64(SECONDS_PER_UNIT[kind], "s")
        unread = unread[np.isnat(read)]
    return values


def _layouts(kind: Kind, display: SasFormat) -> tuple[str, ...]:
    if kind == "time":
        return _TIMES
    if kind == "date":
        by_format = [layout for name, layout in _DATES_BY_FORMAT.items() if re.fullmatch(f"{name}S?", display.name)]
        return (*_DATES, *by_format, *_DATETIMES)
    return (*_DATETIMES, *_DATES)


def parse_values(text: pa.Array, kind: Kind, display: SasFormat) -> tuple[np.ndarray, np.ndarray]:
    """Reads text as `kind`. Returns SAS's numbers, and which texts are neither such a value nor a missing one."""
    coded = text.fill_null("").dictionary_encode()
    distinct, indices = pc.utf8_trim(coded.dictionary, " "), coded.indices.to_numpy()
    values = as_numbers(distinct, any_digits=display.name == "Z")  # SAS's Z format writes leading zeros
    if kind == "number":
        long = np.flatnonzero(matches(distinct, _EXACT_16_DIGITS))
        values[long] = as_numbers(distinct.take(long), any_digits=True)
    else:
        unread = np.flatnonzero(np.isnan(values))
        values[unread] = as_moments(distinct.take(unread), kind, display)
    unreadable = np.isnan(values) & ~matches(distinct, _MISSING_NUMBER)
    return values[indices], unreadable[indices]
