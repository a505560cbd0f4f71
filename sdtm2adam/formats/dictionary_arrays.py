"""Large columns without second copies. Text may be coded: its distinct values, and for each record which it has."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.runtime.threads import mapped

_MANY = 2_000_000  # records


def is_coded(column: pa.Array) -> bool:
    return bool(pa.types.is_dictionary(column.type))


def single(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """As one array. Arrow's own combine_chunks copies even a column that is one already."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    if column.num_chunks == 1:
        return column.chunk(0)
    if not is_coded(column) or not column.num_chunks:
        return column.combine_chunks()
    # Arrow would keep the codes' type, though together the parts may have more values than that can tell apart.
    every = narrowed(pa.concat_arrays([part.dictionary for part in column.chunks]).dictionary_encode())
    starts = accumulate((len(part.dictionary) for part in column.chunks), initial=0)
    codes = [every.indices[start:].take(part.indices) for start, part in zip(starts, column.chunks, strict=False)]
    return pa.DictionaryArray.from_arrays(pa.concat_arrays(codes), every.dictionary, safe=False)


def plain(column: pa.Array) -> pa.Array:
    return column.cast(column.type.value_type) if is_coded(column) else column


def plain_table(table: pa.Table) -> pa.Table:
    return pa.table(list(map(plain, table.columns)), table.column_names)


def recoded(column: pa.DictionaryArray, values: pa.Array) -> pa.DictionaryArray:
    """With `values` in place of its distinct ones. They may repeat, or be missing."""
    coded = narrowed(values.dictionary_encode())
    if len(coded.dictionary) == len(values):
        return narrowed(pa.DictionaryArray.from_arrays(column.indices, values, safe=False))
    return coded.take(column.indices)


def blank_as_missing(text: pa.StringArray) -> pa.StringArray:
    """It shares the text's bytes."""
    filled = pc.binary_length(text).cast(pa.bool_())
    if text.offset or text.null_count:
        return pc.if_else(filled, text, None)
    return pa.Array.from_buffers(pa.string(), len(text), [filled.buffers()[1], *text.buffers()[1:]])


def text_sizes(column: pa.Array) -> pa.Array:
    """In bytes."""
    if not is_coded(column):
        return pc.binary_length(column)
    column = single(column)
    return pc.binary_length(column.dictionary).take(column.indices)


def longest(column: pa.Array) -> int:
    return int(pc.max(text_sizes(column)).as_py() or 0)


def slices(table: pa.Table, size: int) -> Iterator[list[pa.Array]]:
    """Its columns, plain, for so many records at a time."""
    for start in range(0, len(table), size):
        yield [single(plain(column)) for column in table.slice(start, size).columns]


def gathered(blocks: Iterable[Sequence[pa.Array]], coded: bool) -> list[pa.Array]:
    """Whole columns from one or more blocks of records, which are let go as they are used."""
    parts: list[list[pa.Array]] = []
    for block in blocks:
        parts = parts or [[] for _ in block]
        for own, column in zip(parts, block, strict=True):
            own.append(narrowed(code(column)) if coded else plain(column))
    return list(mapped(joined, parts)) if parts and len(parts[0]) > 2 else [joined(own) for own in parts]


def code(column: pa.Array) -> pa.Array:
    return single(column).dictionary_encode() if column.type == pa.string() else column


def narrowed(column: pa.Array) -> pa.Array:
    """With codes of as few bytes as its distinct values allow."""
    if not is_coded(column):
        return column
    count = len(column.dictionary)
    narrow = pa.int8() if count < 2**7 else pa.int16() if count < 2**15 else pa.int32()
    if column.type.index_type == narrow:
        return column
    return pa.DictionaryArray.from_arrays(column.indices.cast(narrow, safe=False), column.dictionary, safe=False)


def joined(parts: list[pa.Array]) -> pa.Array:
    """Empties the list. Plain text stays in its parts, of which one array might not hold all."""
    if is_coded(parts[0]):  # those of one column must have one type
        widest = max((part.type for part in parts), key=lambda coded: coded.bit_width)
        parts[:] = [part if part.type == widest else part.cast(widest) for part in parts]
    column = pa.chunked_array(parts)
    parts.clear()
    column = column if column.type == pa.string() else single(column)
    if len(column) > _MANY:
        pa.default_memory_pool().release_unused()  # or the parts' memory is kept, though it is too scattered for use
    return column
