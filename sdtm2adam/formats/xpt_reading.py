"""Reads the records of a SAS transport file, a block at a time, to the values that ReadStat gives."""

import codecs
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.formats.dictionary_arrays import blank_as_missing, gathered, recoded
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.runtime.threads import mapped

Bytes = NDArray[np.uint8]
CARD = 80
_HEADER = b"HEADER RECORD*******"
# Bytes that are parted into variables at once, which the processor's cache holds; and that are converted at once.
_PIECE, _BLOCK = 1 << 19, 1 << 23
_WIDE = 64  # beyond it, hashing a value costs less than trimming its blanks
_FRACTION = (1 << 56) - 1
# What a unit of the fraction is worth, by the first byte: a sign, and a power of 16 in excess 64.
_WORTH = np.array([sign * 2.0 ** (4 * (power - 64) - 56) for sign in (1, -1) for power in range(128)])
_INFINITE = (1 << 63) - 1


@dataclass(frozen=True)
class Field:
    text: bool
    width: int


def read_records(path: Path, fields: Sequence[Field], encoding: str, coded: bool) -> list[pa.Array]:
    """Text and numbers. Raises UnicodeError for text that is not in `encoding`, or in UTF-8 if that is blank."""
    if any(not field.text and not 2 <= field.width <= 8 for field in fields):
        raise Invalid("is damaged: it has a number that is not 2 to 8 bytes long. Export it again.")
    width = sum(field.width for field in fields)
    with path.open("rb") as file:
        count, whole = _extent(file, width)
        start, size = file.tell(), _records_in(_BLOCK, width)
        if not whole:
            while data := file.read(CARD * 10_000):
                _refuse_second_dataset(data)
            raise Invalid("is cut off in the middle of a record. Ask for another copy.")

    def columns(first: int) -> list[pa.Array]:
        with path.open("rb") as file:
            file.seek(start + first * width)
            block = _block(file, fields, min(size, count - first))
        return [_values(field, stored, encoding, coded) for field, stored in zip(fields, block, strict=True)]

    return gathered(mapped(columns, range(0, max(count, 1), size)), coded)


def _records_in(size: int, width: int) -> int:
    """So many that they fill whole cards."""
    return CARD * max(size // (CARD * max(width, 1)), 1)


def _extent(file: IO[bytes], width: int) -> tuple[int, bool]:
    """The number of records, which the format does not state, and whether the last is whole. Seeks to the first."""
    while not (card := file.read(CARD)).startswith(_HEADER + b"OBS"):
        if not card:
            raise Invalid("is cut off before its records. Ask for another copy.")
    start = file.tell()
    count, rest = divmod(file.seek(0, os.SEEK_END) - start, max(width, 1))
    file.seek(-rest, os.SEEK_END)
    whole = rest < CARD and not file.read().strip(b" \0")
    end = count * width
    while end:  # blank records at the end are padding
        end = file.seek(start + max(0, (last := end) - (1 << 16))) - start
        if filled := len(file.read(last - end).rstrip(b" ")):
            end += filled
            break
    file.seek(start)
    return -(-end // max(width, 1)), whole


def _refuse_second_dataset(cards: bytes) -> None:
    likely = np.frombuffer(cards, np.int64, len(cards) // 8)[:: CARD // 8] == np.frombuffer(_HEADER[:8], np.int64)
    if any(cards.startswith(_HEADER + b"MEMB", CARD * card) for card in np.flatnonzero(likely)):
        raise Invalid("holds several datasets. Export each to a file of its own.")


def _block(file: IO[bytes], fields: Sequence[Field], count: int) -> list[Bytes]:
    """For each variable, its bytes in the next `count` records, as a row for each."""
    layout = np.dtype([("", f"V{field.width}") for field in fields])
    block = [np.empty(count, layout[index]) for index in range(len(fields))]
    size = _records_in(_PIECE, layout.itemsize)
    for start in range(0, count, size):
        _refuse_second_dataset(data := file.read(min(size, count - start) * layout.itemsize))
        records = np.frombuffer(data, layout)
        for stored, name in zip(block, layout.names or (), strict=True):
            stored[start : start + size] = records[name]
    return [np.ndarray((count, stored.itemsize), np.uint8, stored.data) for stored in block]


def _values(field: Field, stored: Bytes, encoding: str, coded: bool) -> pa.Array:
    if not field.text:
        return _numbers(stored)
    if not stored.size:
        return pa.nulls(len(stored), pa.string())
    if not coded and field.width <= _WIDE and _is_ascii(stored):
        return _trimmed(stored)
    padded, distinct = _distinct(stored)
    if _is_ascii(distinct):
        return recoded(padded, _trimmed(distinct))
    return recoded(padded, pa.array([_decoded(value.tobytes(), encoding) or None for value in distinct], pa.string()))


def _distinct(stored: Bytes) -> tuple[pa.DictionaryArray, Bytes]:
    size, width = stored.shape
    if width <= 8:  # a number is hashed several times faster than bytes are
        keys = pa.array(stored.view(f"S{width}").astype("S8").view(np.int64)[:, 0])
    else:
        keys = pa.Array.from_buffers(pa.binary(width), size, [None, pa.py_buffer(stored)])
    coded = keys.dictionary_encode()
    distinct = np.ndarray((len(coded.dictionary), max(width, 8)), np.uint8, coded.dictionary.buffers()[1])
    return coded, np.ascontiguousarray(distinct[:, :width])


def _is_ascii(stored: Bytes) -> bool:
    """And so the same in any encoding: the escapes of ISO 2022 and zero bytes do not count."""
    return bool(stored.view(np.int8).min() >= ord(" "))


def _trimmed(stored: Bytes) -> pa.Array:
    starts = pa.py_buffer(np.arange(0, stored.size + 1, stored.shape[1], dtype=np.int32))
    return blank_as_missing(
        pc.ascii_rtrim_whitespace(pa.StringArray.from_buffers(len(stored), starts, pa.py_buffer(stored)))
    )


def _decoded(value: bytes, encoding: str) -> str:
    """A zero byte ends it. In a code page, a last character that the variable's length cut in two is left out."""
    value = value.rstrip(b" \0")
    if encoding in ("", "UTF-8"):
        return value.partition(b"\0")[0].decode()
    return codecs.getincrementaldecoder(encoding)().decode(value).partition("\0")[0]


def _numbers(stored: Bytes) -> pa.Array:
    """From IBM doubles, of which a short variable keeps the first bytes."""
    if (short := 8 - stored.shape[1]) > 0:
        stored = np.pad(stored, ((0, 0), (0, short)))
    bits = stored.view(">i8")[:, 0].astype(np.int64)
    fraction, first = bits & _FRACTION, stored[:, 0].astype(np.intp)
    missing = (fraction == 0) & (first != 0)  # ., ._ and .A to .Z
    # The fraction has up to 3 bits more than ours. SAS cuts them off, where a cast would round.
    over = fraction >> 53
    fraction &= ~(over | over >> 1 | over >> 2)
    # Arrow's memory is used again once it is free, where NumPy's would be asked of the system anew.
    numbers = np.multiply(fraction, _WORTH.take(first), out=np.frombuffer(pa.allocate_buffer(bits.nbytes)))
    numbers[bits & _INFINITE == _INFINITE] *= np.inf
    valid = pa.py_buffer(np.packbits(~missing, bitorder="little")) if missing.any() else None
    return pa.Array.from_buffers(pa.float64(), len(numbers), [valid, pa.py_buffer(numbers)])
