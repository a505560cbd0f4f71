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

from sdtm2adam.formats.dataset import DEFAULT_FORMATS, SAS_EPOCH_DAYS, Dataset, Format, kind_of
from sdtm2adam.formats.dictionary_arrays import longest, slices, text_sizes
from sdtm2adam.runtime.problems import Invalid, counted

MAX_NAME, MAX_LABEL, MAX_TEXT, MAX_VARIABLES = 8, 40, 200, 9999
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_RECORD = 80
# The first byte of an IBM double, in its place, for each sign and exponent of ours.
_IBM_POWERS = (np.arange(4096) >> 11 << 7 | ((np.arange(4096) % 2048 - 1023) // 4 + 65) % 128).astype(np.int64) << 56
_PIECE, _CACHED = 1 << 22, 1 << 19  # bytes that are converted at once, and that the processor's cache holds
_CHECKED = 1 << 16  # numbers at a time


def name_fault(name: str) -> str | None:
    if re.fullmatch(rf"[A-Za-z_]\w{{0,{MAX_NAME - 1}}}", name, re.ASCII):
        return None
    return (
        f"the name {name} does not fit a version 5 transport file. "
        f"Use at most {MAX_NAME} letters, digits or underscores, with no digit first."
    )


def label_fault(label: str) -> str | None:
    if (size := len(label.encode())) <= MAX_LABEL:
        return None
    return f"the label takes {size} bytes, and a version 5 transport file holds {MAX_LABEL}. Shorten it."


def values_fault(column: pa.Array, length: int | None) -> str | None:
    if kind_of(column) == "text":
        limit = min(length or MAX_TEXT, MAX_TEXT)
        sizes = text_sizes(column)
        if (most := pc.max(sizes).as_py() or 0) <= limit:
            return None
        over, value = pc.sum(pc.greater(sizes, limit)).as_py(), column[pc.index(sizes, most).as_py()].as_py()
        fix = (
            f"Raise Length to {most}."
            if most <= MAX_TEXT
            else f"A transport file holds {MAX_TEXT}: split the text over several variables."
        )
        shown = value if len(value) <= 60 else value[:57] + "..."
        return f'{counted(over, "value")} over {limit} bytes; "{shown}" takes {most}. {fix}'
    for start in range(0, len(column), _CHECKED) if kind_of(column) == "number" else ():
        size = np.abs(sas_numbers(column.slice(start, _CHECKED)))
        # The largest exponent is left out: readers take its top value for infinity.
        if (outside := (size >= 16.0**62) | ((size > 0) & (size < 16.0**-65))).any():
            return f"a transport file cannot hold a number of size {size[outside][0]}. Change its unit."
    return None


def faults(dataset: Dataset) -> Iterator[tuple[str, str]]:
    """Everything that does not fit the format, as variable (blank for the dataset) and message."""
    table = dataset.table
    yield from (("", fault) for fault in (name_fault(dataset.name), label_fault(dataset.label)) if fault)
    if not 0 < table.num_columns <= MAX_VARIABLES:
        yield "", f"a transport file holds 1 to {MAX_VARIABLES} variables, not {table.num_columns}."
    elif table.num_rows and all(kind_of(c) == "text" and not (c[-1].as_py() or "").strip() for c in table):
        yield "", "its last record is all blank, which readers take for padding. Add a numeric variable."
    for name in table.column_names:
        about = dataset.attributes_of(name)
        found = [name_fault(name), label_fault(about.label), values_fault(table[name], about.length)]
        if len(Format.parse(about.format).name) > MAX_NAME:
            found.append(f"a transport file holds {MAX_NAME} characters of a format's name: {about.format}")
        yield from ((name, fault) for fault in found if fault)


def pieces(dataset: Dataset, created: dt.datetime) -> Iterator[bytes | memoryview]:
    """The file, a few megabytes at a time. What does not fit is refused at once."""
    if found := [f"{name or dataset.name}: {fault}" for name, fault in faults(dataset)]:
        raise Invalid("\n".join(found))
    widths = [_width(dataset.table[name], dataset.attributes_of(name).length) for name in dataset.table.column_names]
    return chain([_description(dataset, widths, created)], _records(dataset.table, widths))


def _width(column: pa.Array, length: int | None) -> int:
    return min(length or max(1, longest(column)), MAX_TEXT) if kind_of(column) == "text" else 8


def _description(dataset: Dataset, widths: list[int], created: dt.datetime) -> bytes:
    descriptions, position = [], 0
    for number, (name, width) in enumerate(zip(dataset.table.column_names, widths, strict=True), 1):
        kind, about = kind_of(dataset.table[name]), dataset.attributes_of(name)
        display = Format.parse(about.format or DEFAULT_FORMATS.get(kind, ""))
        descriptions.append(
            struct.pack(">hhhh", 2 if kind == "text" else 1, 0, width, number)
            + _field(name, 8)
            + _field(about.label, 40)
            + _field(display.name, 8)
            + struct.pack(">hhh2x8shhl52x", display.width, display.decimals, 0, b" " * 8, 0, 0, position)
        )
        position += width
    stamp = f"{created:%d}{_MONTHS[created.month - 1]}{created:%y:%H:%M:%S}".encode()
    written_by = _field("9.4", 8) + _field("Python", 32) + stamp
    return b"".join(
        [
            _header("LIBRARY"),
            b"SAS     SAS     SASLIB  " + written_by,
            _padded(stamp),
            _header("MEMBER", "000000000000000001600000000140"),
            _header("DSCRPTR"),
            b"SAS     " + _field(dataset.name, 8) + b"SASDATA " + written_by,
            _padded(stamp + b" " * 16 + _field(dataset.label, 40)),
            _header("NAMESTR", f"{len(widths):010d}"),
            _padded(b"".join(descriptions)),
            _header("OBS"),
        ]
    )


def _header(name: str, numbers: str = "") -> bytes:
    return f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{numbers:0<30}  ".encode()


def _field(text: str, size: int) -> bytes:
    return text.encode().ljust(size)


def _padded(data: bytes) -> bytes:
    return data + b" " * (-len(data) % _RECORD)


def _records(table: pa.Table, widths: list[int]) -> Iterator[bytes | memoryview]:
    layout = np.dtype([("", f"V{width}") for width in widths])
    step = max(_CACHED // layout.itemsize, 250)
    for columns in slices(table, max(_PIECE // layout.itemsize, 1000)):
        records = np.empty(len(columns[0]), layout)
        stored = [
            np.frombuffer(_stored(*pair), f"V{pair[1]}", len(records)) for pair in zip(columns, widths, strict=True)
        ]
        for start in range(0, len(records), step):
            part = records[start : start + step]
            for field, values in zip(layout.names or (), stored, strict=True):
                part[field] = values[start : start + step]
        yield records.view(np.uint8).data
    yield b" " * (-len(table) * layout.itemsize % _RECORD)


def _stored(column: pa.Array, width: int) -> Any:
    if kind_of(column) != "text":
        return _ibm_bytes(sas_numbers(column))
    return pc.ascii_rpad(column.fill_null("") if column.null_count else column, width).buffers()[2]


def sas_numbers(column: pa.Array) -> NDArray[Any]:
    def floats(array: pa.Array) -> NDArray[np.float64]:
        return np.asarray(array.to_numpy(zero_copy_only=False), float)

    match kind_of(column):
        case "date":
            return floats(column.cast(pa.int32())) + SAS_EPOCH_DAYS
        case "datetime":
            return floats(column.cast(pa.int64())) / 1e6 + SAS_EPOCH_DAYS * 86400
        case "time":
            return floats(column.cast(pa.int64())) / 1e6
    return floats(column)


def _ibm_bytes(numbers: NDArray[Any]) -> NDArray[Any]:
    """IBM doubles: a sign, a power of 16 in excess 64, and a 56-bit fraction, which loses no bit of ours."""
    own = numbers.view(np.int64)
    top = own >> 52 & 0xFFF  # the sign and the power of 2
    fraction = own & ((1 << 52) - 1) | 1 << 52
    bits = fraction << ((top - 1023) & 3) | _IBM_POWERS[top]
    bits[numbers == 0] = 0
    bits[np.isnan(numbers)] = ord(".") << 56
    return np.asarray(bits, ">i8")
