"""Writes SAS transport files, version 5, in the record layout of SAS technical paper TS-140.

Written here because pyreadstat cannot set a variable's length. Text is UTF-8, and every limit counts bytes.
"""

import datetime as dt
import re
import struct
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.formats.dataset import DEFAULT_FORMATS, SAS_EPOCH_DAYS, SECONDS_PER_DAY, Dataset, SasFormat, kind_of
from sdtm2adam.formats.dictionary_arrays import longest, slices, text_sizes
from sdtm2adam.runtime.problems import Invalid, counted

MAX_NAME, MAX_LABEL, MAX_TEXT, MAX_VARIABLES = 8, 40, 200, 9999
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_CARD = 80  # bytes: the file is a run of punched cards
# For each value of an IEEE double's top 12 bits, its sign and its power of 2, the first byte of the IBM double, in its
# place: the sign, and the power of 16 in excess 64.
_SIGNS, _POWERS_OF_2 = np.arange(4096) // 2048, np.arange(4096) % 2048 - 1023
_IBM_FIRST_BYTES = (128 * _SIGNS + (_POWERS_OF_2 // 4 + 65) % 128).astype(np.int64) << 56
_PIECE, _CACHED = 1 << 22, 1 << 19  # bytes that are converted at once, and that the processor's cache holds
_CHECKED = 1 << 16  # numbers at a time


def name_fault(name: str) -> str | None:
    """Says why a dataset's or variable's name does not fit a transport file, or returns None if it does."""
    if re.fullmatch(rf"[A-Za-z_]\w{{0,{MAX_NAME - 1}}}", name, re.ASCII):
        return None
    return (
        f"the name {name} does not fit a version 5 transport file. "
        f"Use at most {MAX_NAME} letters, digits or underscores, with no digit first."
    )


def label_fault(label: str) -> str | None:
    """Says why a label does not fit a transport file, or returns None if it does."""
    size = len(label.encode())
    if size <= MAX_LABEL:
        return None
    return f"the label takes {size} bytes, and a version 5 transport file holds {MAX_LABEL}. Shorten it."


def values_fault(column: pa.Array, length: int | None) -> str | None:
    """Says why a variable's values do not fit its length or a transport file, or returns None if they do."""
    if kind_of(column) == "text":
        return _text_fault(column, min(length or MAX_TEXT, MAX_TEXT))
    return _number_fault(column) if kind_of(column) == "number" else None


def _text_fault(column: pa.Array, limit: int) -> str | None:
    sizes = text_sizes(column)
    largest = pc.max(sizes).as_py() or 0
    if largest <= limit:
        return None
    too_long = pc.sum(pc.greater(sizes, limit)).as_py()
    value = column[pc.index(sizes, largest).as_py()].as_py()
    shown = value if len(value) <= 60 else value[:57] + "..."
    if largest <= MAX_TEXT:
        advice = f"Raise Length to {largest}."
    else:
        advice = f"A transport file holds {MAX_TEXT}: split the text over several variables."
    return f'{counted(too_long, "value")} over {limit} bytes; "{shown}" takes {largest}. {advice}'


def _number_fault(column: pa.Array) -> str | None:
    for start in range(0, len(column), _CHECKED):
        size = np.abs(sas_numbers(column.slice(start, _CHECKED)))
        # The largest exponent is left out: readers take its top value for infinity.
        outside = (size >= 16.0**62) | ((size > 0) & (size < 16.0**-65))
        if outside.any():
            return f"a transport file cannot hold a number of size {size[outside][0]}. Change its unit."
    return None


def faults(dataset: Dataset) -> Iterator[tuple[str, str]]:
    """Yields everything that does not fit the format, as variable (blank for the dataset) and message."""
    table = dataset.table
    for fault in filter(None, [name_fault(dataset.name), label_fault(dataset.label)]):
        yield "", fault
    if not 0 < table.num_columns <= MAX_VARIABLES:
        yield "", f"a transport file holds 1 to {MAX_VARIABLES} variables, not {table.num_columns}."
    elif table.num_rows and all(map(_ends_in_blank_text, table.columns)):
        yield "", "its last record is all blank, which readers take for padding. Add a numeric variable."
    for name in table.column_names:
        attributes = dataset.attributes_of(name)
        messages = [name_fault(name), label_fault(attributes.label), values_fault(table[name], attributes.length)]
        if len(SasFormat.parse(attributes.format).name) > MAX_NAME:
            messages.append(f"a transport file holds {MAX_NAME} characters of a format's name: {attributes.format}")
        for fault in filter(None, messages):
            yield name, fault


def _ends_in_blank_text(column: pa.Array) -> bool:
    return kind_of(column) == "text" and not (column[-1].as_py() or "").strip()


def xpt_pieces(dataset: Dataset, created: dt.datetime) -> Iterator[bytes | memoryview]:
    """Returns the file, a few megabytes at a time. What does not fit is refused at once."""
    if messages := [f"{name or dataset.name}: {fault}" for name, fault in faults(dataset)]:
        raise Invalid("\n".join(messages))
    widths = [_width(dataset.table[name], dataset.attributes_of(name).length) for name in dataset.table.column_names]
    return chain([_description(dataset, widths, created)], _records(dataset.table, widths))


def _width(column: pa.Array, length: int | None) -> int:
    return min(length or max(1, longest(column)), MAX_TEXT) if kind_of(column) == "text" else 8


def _description(dataset: Dataset, widths: list[int], created: dt.datetime) -> bytes:
    """Returns all that stands before the records: the headers of the library and the dataset, and the variables."""
    descriptions, position = [], 0
    for number, (name, width) in enumerate(zip(dataset.table.column_names, widths, strict=True), 1):
        kind, attributes = kind_of(dataset.table[name]), dataset.attributes_of(name)
        display = SasFormat.parse(attributes.format or DEFAULT_FORMATS.get(kind, ""))
        # A NAMESTR: type, hash, length and number; name, label and format; then a blank informat and the position.
        descriptions.append(
            struct.pack(">hhhh", 2 if kind == "text" else 1, 0, width, number)
            + _text_field(name, 8)
            + _text_field(attributes.label, 40)
            + _text_field(display.name, 8)
            + struct.pack(">hhh2x8shhl52x", display.width, display.decimals, 0, b" " * 8, 0, 0, position)
        )
        position += width
    stamp = f"{created:%d}{_MONTHS[created.month - 1]}{created:%y:%H:%M:%S}".encode()
    written_by = _text_field("9.4", 8) + _text_field("Python", 32) + stamp
    return b"".join(
        [
            _header("LIBRARY"),
            b"SAS     SAS     SASLIB  " + written_by,
            _padded(stamp),
            _header("MEMBER", "000000000000000001600000000140"),
            _header("DSCRPTR"),
            b"SAS     " + _text_field(dataset.name, 8) + b"SASDATA " + written_by,
            _padded(stamp + b" " * 16 + _text_field(dataset.label, 40)),
            _header("NAMESTR", f"{len(widths):010d}"),
            _padded(b"".join(descriptions)),
            _header("OBS"),
        ]
    )


def _header(name: str, numbers: str = "") -> bytes:
    return f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{numbers:0<30}  ".encode()


def _text_field(text: str, size: int) -> bytes:
    return text.encode().ljust(size)


def _padded(data: bytes) -> bytes:
    return data + b" " * (-len(data) % _CARD)


def _records(table: pa.Table, widths: list[int]) -> Iterator[bytes | memoryview]:
    """Yields the records, and then the blanks that fill the last card."""
    layout = np.dtype([("", f"V{width}") for width in widths])
    step = max(_CACHED // layout.itemsize, 250)
    for columns in slices(table, max(_PIECE // layout.itemsize, 1000)):
        records = np.empty(len(columns[0]), layout)
        stored = [
            np.frombuffer(_stored_bytes(column, width), f"V{width}", len(records))
            for column, width in zip(columns, widths, strict=True)
        ]
        for start in range(0, len(records), step):
            part = records[start : start + step]
            for field, values in zip(layout.names or (), stored, strict=True):
                part[field] = values[start : start + step]
        yield records.view(np.uint8).data
    yield b" " * (-len(table) * layout.itemsize % _CARD)


def _stored_bytes(column: pa.Array, width: int) -> Any:
    if kind_of(column) != "text":
        return _to_ibm(sas_numbers(column))
    return pc.ascii_rpad(column.fill_null("") if column.null_count else column, width).buffers()[2]


def sas_numbers(column: pa.Array) -> NDArray[Any]:
    """Returns a column as SAS holds it: dates in days and datetimes in seconds from 1960, and NaN for missing."""

    def floats(array: pa.Array) -> NDArray[np.float64]:
        return np.asarray(array.to_numpy(zero_copy_only=False), float)

    match kind_of(column):
        case "date":
            return floats(column.cast(pa.int32())) + SAS_EPOCH_DAYS
        case "datetime":
            return floats(column.cast(pa.int64())) / 1e6 + SAS_EPOCH_DAYS * SECONDS_PER_DAY
        case "time":
            return floats(column.cast(pa.int64())) / 1e6
    return floats(column)


def _to_ibm(numbers: NDArray[Any]) -> NDArray[Any]:
    """Converts to IBM doubles: a sign, a power of 16 in excess 64, and a 56-bit fraction, which loses no bit."""
    ieee = numbers.view(np.int64)
    top = (ieee >> 52) & 0xFFF  # the sign and the power of 2
    fraction = (ieee & ((1 << 52) - 1)) | (1 << 52)  # with the leading 1 that IEEE leaves out
    shift = (top - 1023) & 3  # what the power of 16 leaves of the power of 2
    bits = (fraction << shift) | _IBM_FIRST_BYTES[top]
    bits[numbers == 0] = 0
    bits[np.isnan(numbers)] = ord(".") << 56
    return np.asarray(bits, ">i8")
