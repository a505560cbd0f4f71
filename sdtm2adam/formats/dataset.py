"""A dataset as a file holds it, and SAS's display formats."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from sdtm2adam.formats.dictionary_arrays import is_coded, uncoded_table
from sdtm2adam.runtime.problems import Invalid, Problem

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["text", "number", "date", "datetime", "time"]

ARROW_TYPES: dict[Kind, pa.DataType] = {
    "text": pa.string(),
    "number": pa.float64(),
    "date": pa.date32(),
    "datetime": pa.timestamp("us"),
    "time": pa.time64("us"),
}
DEFAULT_FORMATS: dict[Kind, str] = {"date": "DATE9.", "datetime": "DATETIME20.", "time": "TIME8."}
# SAS counts from 1960-01-01, Arrow from 1970-01-01.
SAS_EPOCH_DAYS = 3653
SECONDS_PER_DAY = 86_400
# The standards make these text, though they often hold only digits.
TEXT_NAMES = r".*(ID|ORRES|STRESC|DTC|ORNRLO|ORNRHI|TESTCD|PARAMCD|ARMCD|GR\d+|TOXGR)|Q?VAL|TSVAL|IDVARVAL|AVALC"

# A name, which cannot end in a digit, a width and decimals. Each may be left out.
_FORMAT = re.compile(r"(\$?(?:[A-Z_](?:\w*[A-Z_])?)?)(\d{0,4})(?:\.(\d{0,2}))?", re.ASCII)
_TEMPORAL_FORMATS: dict[Kind, str] = {
    "datetime": r"DATETIME|DATEAMPM|DTDATE|MDYAMPM|(E|B|IS)8601D[TNZ]",
    "date": r"DATE|(YYMMDD|MMDDYY|DDMMYY)[BCDNPS]?|MONYY|YYMON|WORDDAT[EX]|WEEKDAT[EX]|(E|B|IS)8601DA",
    "time": r"TIME|TIMEAMPM|TOD|HHMM|(E|B|IS)8601TM",
}


@dataclass(frozen=True)
class SasFormat:
    """A SAS format, such as DATE9. or 8.2."""

    name: str = ""
    width: int = 0
    decimals: int = 0

    @classmethod
    def parse(cls, text: str) -> "SasFormat":
        match = _FORMAT.fullmatch(text.upper())
        if not match:
            raise Invalid(f'"{text}" is not a SAS format. Write one such as DATE9., 8.2 or $20.')
        return cls(match[1], int(match[2] or 0), int(match[3] or 0))

    @property
    def temporal(self) -> Kind | None:
        """What a number with this format stands for, if it is a date or a time."""
        return next((kind for kind, names in _TEMPORAL_FORMATS.items() if re.fullmatch(names, self.name)), None)


@dataclass(frozen=True)
class VariableAttributes:
    """What a file says of a variable, besides its values."""

    label: str = ""
    length: int | None = None
    format: str = ""
    # These two are read from SAS files, to be compared.
    informat: str = ""
    short: int | None = None  # the bytes of a number that is stored in fewer than 8
    # What Dataset-JSON says of the variable besides, under its names, such as itemOID and dataType.
    json_metadata: Mapping[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Dataset:
    """A dataset's records and attributes. Every column has one of ARROW_TYPES, or is text coded as a dictionary."""

    name: str
    table: pa.Table
    label: str = ""
    attributes: Mapping[str, VariableAttributes] = field(default_factory=dict)
    # Files of cells (CSV, XLSX) are all text, and know the line on which each record starts.
    lines: Sequence[int] | None = None  # of a file, an array of 4 bytes each
    warnings: Sequence[Problem] = ()
    keys: Sequence[str] = ()  # where the file states them
    json_metadata: Mapping[str, Any] = field(default_factory=dict)  # as for Attributes, such as studyOID

    def attributes_of(self, variable: str) -> VariableAttributes:
        """Returns a variable's attributes, which are blank if the file has none."""
        return self.attributes.get(variable, VariableAttributes())

    def to_pandas(self) -> "pd.DataFrame":
        """Returns the records as a frame, with the labels in its `attrs`."""
        frame: pd.DataFrame = uncoded_table(self.table).to_pandas()
        frame.attrs["label"] = self.label
        frame.attrs["labels"] = {name: self.attributes_of(name).label for name in self.table.column_names}
        return frame


def kind_of(column: pa.Array) -> Kind:
    """Returns the type of a dataset's column, in our words."""
    value_type = column.type.value_type if is_coded(column) else column.type
    return next(kind for kind, arrow_type in ARROW_TYPES.items() if value_type == arrow_type)
