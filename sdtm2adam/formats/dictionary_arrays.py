"""Handles large columns without making second copies.

Text is either plain, with a string for each record, or coded: an Arrow dictionary array, which has the distinct values
once, and for each record the code of the one that it has.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats.index_arrays import code_type
from sdtm2adam.runtime.threads import map_in_threads

_LONG_COLUMN = 2_000_000  # records


def is_coded(column: pa.Array) -> bool:
    """Tells coded text from any other column."""
    return bool(pa.types.is_dictionary(column.type))


def as_one_array(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Returns a column as one array. Arrow's own combine_chunks copies even a column that is one already."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    if column.num_chunks == 1:
        return column.chunk(0)
    if not is_coded(column) or not column.num_chunks:
        return column.combine_chunks()
    # Arrow would keep the codes' type, though together the parts may have more values than that can tell apart.
    merged = with_narrow_codes(pa.concat_arrays([part.dictionary for part in column.chunks]).dictionary_encode())
    starts = accumulate((len(part.dictionary) for part in column.chunks), initial=0)
    codes = [merged.indices[start:].take(part.indices) for start, part in zip(starts, column.chunks, strict=False)]
    return pa.DictionaryArray.from_arrays(pa.concat_arrays(codes), merged.dictionary, safe=False)


def uncoded(column: pa.Array) -> pa.Array:
    """Returns coded text as plain text, and any other column as it is."""
    return column.cast(column.type.value_type) if is_coded(column) else column


def uncoded_table(table: pa.Table) -> pa.Table:
    """Returns a table with all its text plain."""
    return pa.table(list(map(uncoded, table.columns)), table.column_names)


def with_distinct_values(column: pa.DictionaryArray, values: pa.Array) -> pa.DictionaryArray:
    """Returns a coded column with `values` in place of its distinct ones. They may repeat, or be missing."""
    coded = with_narrow_codes(values.dictionary_encode())
    if len(coded.dictionary) == len(values):
        return with_narrow_codes(pa.DictionaryArray.from_arrays(column.indices, values, safe=False))
    return coded.take(column.indices)


def blank_as_missing(text: pa.StringArray) -> pa.StringArray:
    """Makes each empty text missing. The result shares the text's bytes where it can."""
    filled = pc.binary_length(text).cast(pa.bool_())
    if text.offset or text.null_count:
        return pc.if_else(filled, text, None)
    # The bits that say which texts are filled become the bitmap that says which are not missing.
    return pa.Array.from_buffers(pa.string(), len(text), [filled.buffers()[1], *text.buffers()[1:]])


def text_sizes(column: pa.Array) -> pa.Array:
    """Returns the size of each record's text in bytes."""
    if not is_coded(column):
        return pc.binary_length(column)
    column = as_one_array(column)
    return pc.binary_length(column.dictionary).take(column.indices)


def longest(column: pa.Array) -> int:
    """Returns the size of the longest text in bytes, or 0 if there is none."""
    return int(pc.max(text_sizes(column)).as_py() or 0)


def slices(table: pa.Table, size: int) -> Iterator[list[pa.Array]]:
    """Yields a table's columns, plain, for `size` records at a time."""
    for start in range(0, len(table), size):
        yield [as_one_array(uncoded(column)) for column in table.slice(start, size).columns]


def join_blocks(blocks: Iterable[Sequence[pa.Array]], coded: bool) -> list[pa.Array]:
    """Makes whole columns of one or more blocks of records, which are let go as they are used."""
    parts: list[list[pa.Array]] = []
    for block in blocks:
        parts = parts or [[] for _ in block]
        for column_parts, column in zip(parts, block, strict=True):
            column_parts.append(with_narrow_codes(code_text(column)) if coded else uncoded(column))
    if parts and len(parts[0]) > 2:  # for fewer blocks, threads are not worth starting
        return list(map_in_threads(join_parts, parts))
    return list(map(join_parts, parts))


def code_text(column: pa.Array) -> pa.Array:
    """Returns plain text as coded text, and any other column as it is."""
    return as_one_array(column).dictionary_encode() if column.type == pa.string() else column


def with_narrow_codes(column: pa.Array) -> pa.Array:
    """Returns a coded column with codes of as few bytes as its distinct values allow, and any other as it is."""
    if not is_coded(column):
        return column
    narrow = pa.from_numpy_dtype(code_type(len(column.dictionary)))
    if column.type.index_type == narrow:
        return column
    return pa.DictionaryArray.from_arrays(column.indices.cast(narrow, safe=False), column.dictionary, safe=False)


def join_parts(parts: list[pa.Array]) -> pa.Array:
    """Joins a column's parts, and empties the list. Plain text stays chunked, as one array may be too small."""
    if is_coded(parts[0]):  # those of one column must have one type
        widest = max((part.type for part in parts), key=lambda coded: coded.bit_width)
        parts[:] = [part if part.type == widest else part.cast(widest) for part in parts]
    column = pa.chunked_array(parts)
    parts.clear()
    if column.type != pa.string():
        column = as_one_array(column)
    if len(column) > _LONG_COLUMN:
        pa.default_memory_pool().release_unused()  # or the parts' memory is kept, though it is too scattered for use
    return column
