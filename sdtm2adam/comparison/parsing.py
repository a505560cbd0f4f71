"""Text as numbers, for a side that has no types. Dates and times become SAS's numbers; the rest is NaN."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats.dataset import Format, Kind

# A leading zero, or more digits than a number keeps, marks an identifier.
_NUMBER = r"^[-+]?(((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[Ii]nf)$"
_ANY_NUMBER = r"^[-+]?((\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[Ii]nf)$"
# As SAS, R, pandas and databases write a missing number.
NO_NUMBER = r"^(\.[A-Z_]?|NA|NaN|nan|NaT|<NA>|NULL|null)$"
_ISO_TIMES = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f")
_DATES = ("%Y-%m-%d", "%d%b%Y", "%d-%b-%Y", "%Y/%m/%d", "%d%b%y")
_DATETIMES = (
    *(f"%Y-%m-%d{t}{time}" for time in _ISO_TIMES for t in "T "),
    "%Y-%m-%dT%H:%M:%SZ",
    "%d%b%Y:%H:%M:%S",
    "%d%b%Y:%H:%M:%S.%f",
    "%d%b%Y:%H:%M",
)
# What the other side's format says about texts that are ambiguous by themselves.
_BY_FORMAT = {"MMDDYY": "%m/%d/%Y", "DDMMYY": "%d/%m/%Y"}
SECONDS: dict[Kind, int] = {"date": 86_400, "datetime": 1, "time": 1}


def matching(text: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False), bool)


def as_numbers(text: pa.Array, zeros: bool = False) -> np.ndarray:
    plain = pc.match_substring_regex(text, _ANY_NUMBER if zeros else _NUMBER)
    return np.array(pc.if_else(plain, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False), float)


def as_moments(text: pa.Array, kind: Kind, display: Format) -> np.ndarray:
    own = [layout for name, layout in _BY_FORMAT.items() if re.fullmatch(f"{name}S?", display.name)]
    layouts = (
        _ISO_TIMES if kind == "time" else (*_DATES, *own, *_DATETIMES) if kind == "date" else (*_DATETIMES, *_DATES)
    )
    origin = np.datetime64("1900-01-01" if kind == "time" else "1960-01-01", "us")
    values = np.full(len(text), np.nan)
    waiting = np.flatnonzero(matching(text, r"^\d"))
    for layout in layouts:
        if not len(waiting):
            break
        read = pd.to_datetime(text.take(waiting).to_pandas(), format=layout, errors="coerce").to_numpy("datetime64[us]")
        values[waiting] = (read - origin) / np.timedelta64(SECONDS[kind], "s")
        waiting = waiting[np.isnat(read)]
    return values


def parsed(text: pa.Array, kind: Kind, display: Format) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, and where there is a text that is neither such a number nor a missing value."""
    coded = text.fill_null("").dictionary_encode()
    distinct, at = pc.utf8_trim(coded.dictionary, " "), coded.indices.to_numpy()
    values = as_numbers(distinct, zeros=display.name == "Z")
    if kind != "number":
        rest = np.flatnonzero(np.isnan(values))
        values[rest] = as_moments(distinct.take(rest), kind, display)
    else:
        # Whole numbers up to 2 ** 53 are still exact.
        long = np.flatnonzero(matching(distinct, r"^-?[1-8]\d{15}$"))
        values[long] = as_numbers(distinct.take(long), zeros=True)
    return values[at], (np.isnan(values) & ~matching(distinct, f"^$|{NO_NUMBER}"))[at]
