"""Reads the records of a SAS transport file, a block at a time, to the values that ReadStat gives."""

import codecs
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.formats.dictionary_arrays import blank_as_missing, join_blocks, with_distinct_values
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.runtime.threads import map_in_threads

Bytes = NDArray[np.uint8]
CARD = 80  # bytes: the file is a run of punched cards
_HEADER = b"HEADER RECORD*******"
# Bytes that are parted into variables at once, which the processor's cache holds; and that are converted at once.
_PIECE, _BLOCK = 1 << 19, 1 << 23
_WIDE = 64  # beyond it, hashing a value costs less than trimming its blanks
_FRACTION_BITS = (1 << 56) - 1
# What a unit of the fraction is worth, by the first byte: a sign, and a power of 16 in excess 64.
_UNIT_BY_FIRST_BYTE = np.array([sign * 2.0 ** (4 * (power - 64) - 56) for sign in (1, -1) for power in range(128)])
_INFINITY_BITS = (1 << 63) - 1  # all but the sign
_TAIL = 1 << 16  # bytes that are searched at once for the end of the last record


@dataclass(frozen=True)
class XptField:
    """How a variable is stored in each record."""

    is_text: bool
    width: int  # in bytes


def read_records(path: Path, fields: Sequence[XptField], encoding: str, coded: bool) -> list[pa.Array]:
    """Returns a column of text or numbers for each field.

    Raises UnicodeError for text that is not in `encoding`, or in UTF-8 if that is blank.
    """
    if any(not field.is_text and not 2 <= field.width <= 8 for field in fields):
        raise Invalid("is damaged: it has a number that is not 2 to 8 bytes long. Export it again.")
    width = sum(field.width for field in fields)
    with path.open("rb") as file:
        count, last_is_whole = _count_records(file, width)
        start, size = file.tell(), _records_filling(_BLOCK, width)
        if not last_is_whole:
            while data := file.read(CARD * 10_000):
                _refuse_second_dataset(data)
            raise Invalid("is cut off in the middle of a record. Ask for another copy.")

    def columns(first: int) -> list[pa.Array]:
        with path.open("rb") as file:
            file.seek(start + first * width)
            block = _read_block(file, fields, min(size, count - first))
        return [_values(field, stored, encoding, coded) for field, stored in zip(fields, block, strict=True)]

    return join_blocks(map_in_threads(columns, range(0, max(count, 1), size)), coded)


def _records_filling(size: int, width: int) -> int:
    """Returns a count of records that take about `size` bytes, and fill whole cards."""
    return CARD * max(size // (CARD * max(width, 1)), 1)


def _count_records(file: IO[bytes], width: int) -> tuple[int, bool]:
    """Counts the records, which the format does not state, and seeks to the first. Also tells if the last is whole."""
    while not (card := file.read(CARD)).startswith(_HEADER + b"OBS"):
        if not card:
            raise Invalid("is cut off before its records. Ask for another copy.")
    start = file.tell()
    count, rest = divmod(file.seek(0, os.SEEK_END) - start, max(width, 1))
    file.seek(-rest, os.SEEK_END)
    last_is_whole = rest < CARD and not file.read().strip(b" \0")
    size = count * width
    while size:  # blank records at the end are padding
        tail_start = max(0, size - _TAIL)
        file.seek(start + tail_start)
        filled = len(file.read(size - tail_start).rstrip(b" "))
        size = tail_start + filled
        if filled:
            break
    file.seek(start)
    return math.ceil(size / max(width, 1)), last_is_whole


def _refuse_second_dataset(cards: bytes) -> None:
    # Each card's first 8 bytes are compared as one number, which is quick.
    card_starts = np.frombuffer(cards, np.int64, len(cards) // 8)[:: CARD // 8]
    starts_as_header = card_starts == np.frombuffer(_HEADER[:8], np.int64)
    if any(cards.startswith(_HEADER + b"MEMB", CARD * card) for card in np.flatnonzero(starts_as_header)):
        raise Invalid("holds several datasets. Export each to a file of its own.")


def _read_block(file: IO[bytes], fields: Sequence[XptField], count: int) -> list[Bytes]:
    """Returns each variable's bytes in the next `count` records, with a row for each record."""
    layout = np.dtype([("", f"V{field.width}") for field in fields])
    block = [np.empty(count, layout[index]) for index in range(len(fields))]
    size = _records_filling(_PIECE, layout.itemsize)
    for start in range(0, count, size):
        data = file.read(min(size, count - start) * layout.itemsize)
        _refuse_second_dataset(data)
        records = np.frombuffer(data, layout)
        for stored, name in zip(block, layout.names or (), strict=True):
            stored[start : start + size] = records[name]
    return [np.ndarray((count, stored.itemsize), np.uint8, stored.data) for stored in block]


def _values(field: XptField, stored: Bytes, encoding: str, coded: bool) -> pa.Array:
    if not field.is_text:
        return _from_ibm(stored)
    if not stored.size:
        return pa.nulls(len(stored), pa.string())
    if not coded and field.width <= _WIDE and _is_ascii(stored):
        return _trimmed(stored)
    padded, distinct = _distinct(stored)
    if _is_ascii(distinct):
        return with_distinct_values(padded, _trimmed(distinct))
    return with_distinct_values(
        padded, pa.array([_decoded(value.tobytes(), encoding) or None for value in distinct], pa.string())
    )


def _distinct(stored: Bytes) -> tuple[pa.DictionaryArray, Bytes]:
    """Codes a variable's padded values. Returns the coded column, and the distinct values as rows of bytes."""
    size, width = stored.shape
    if width <= 8:  # a number is hashed several times faster than bytes are
        keys = pa.array(stored.view(f"S{width}").astype("S8").view(np.int64)[:, 0])
    else:
        keys = pa.Array.from_buffers(pa.binary(width), size, [None, pa.py_buffer(stored)])
    coded = keys.dictionary_encode()
    distinct = np.ndarray((len(coded.dictionary), max(width, 8)), np.uint8, coded.dictionary.buffers()[1])
    return coded, np.ascontiguousarray(distinct[:, :width])


def _is_ascii(stored: Bytes) -> bool:
    """Tells whether text is the same in any encoding. With an escape of ISO 2022 or a zero byte, it is not."""
    return bool(stored.view(np.int8).min() >= ord(" "))


def _trimmed(stored: Bytes) -> pa.Array:
    """Makes text of rows of ASCII bytes, without their padding. A blank one is missing."""
    starts = pa.py_buffer(np.arange(0, stored.size + 1, stored.shape[1], dtype=np.int32))
    return blank_as_missing(
        pc.ascii_rtrim_whitespace(pa.StringArray.from_buffers(len(stored), starts, pa.py_buffer(stored)))
    )


def _decoded(value: bytes, encoding: str) -> str:
    """Decodes a value as far as any zero byte. In a code page, a last character that was cut in two is left out."""
    value = value.rstrip(b" \0")
    if encoding in ("", "UTF-8"):
        return value.partition(b"\0")[0].decode()
    return codecs.getincrementaldecoder(encoding)().decode(value).partition("\0")[0]


def _from_ibm(stored: Bytes) -> pa.Array:
    """Converts IBM doubles, of which a short variable keeps only the first bytes."""
    if stored.shape[1] < 8:
        stored = np.pad(stored, ((0, 0), (0, 8 - stored.shape[1])))
    bits = stored.view(">i8")[:, 0].astype(np.int64)
    fraction, first = bits & _FRACTION_BITS, stored[:, 0].astype(np.intp)
    missing = (fraction == 0) & (first != 0)  # ., ._ and .A to .Z
    # The fraction has up to 3 bits more than ours. SAS cuts them off, where a cast would round.
    excess = fraction >> 53
    fraction &= ~(excess | excess >> 1 | excess >> 2)
    # Arrow's memory is used again once it is free, where NumPy's would be asked of the system anew.
    numbers = np.multiply(fraction, _UNIT_BY_FIRST_BYTE.take(first), out=np.frombuffer(pa.allocate_buffer(bits.nbytes)))
    numbers[(bits & _INFINITY_BITS) == _INFINITY_BITS] *= np.inf
    valid = pa.py_buffer(np.packbits(~missing, bitorder="little")) if missing.any() else None
    return pa.Array.from_buffers(pa.float64(), len(numbers), [valid, pa.py_buffer(numbers)])
