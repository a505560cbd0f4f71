"""Turns a column into a key, by which `formats/group_keys.py` groups and sorts its records."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.formats.group_keys import IntegerKey
from sdtm2adam.formats.index_arrays import code_type, gather


def exact_key(column: CodedColumn) -> IntegerKey:
    """Makes a key that is equal where the values are the same to the bit. Missing values equal each other."""
    coded = column.coded()
    return IntegerKey(coded.codes, len(coded.values))


def sort_key(column: CodedColumn, descending: bool = False, missing_first: bool = False) -> IntegerKey:
    """Makes a key that sorts as the values do, text by its bytes, and is equal where they are: also for 0 and -0."""
    coded = column.coded()
    width = len(coded.values) + 2  # ranks start at 1, and the codes at both ends are left for missing
    ranks = np.asarray(pc.rank(coded.values, tiebreaker="dense"), np.int64)
    if descending:
        ranks = width - 1 - ranks
    ranks[np.asarray(coded.values.is_null())] = 0 if missing_first else width - 1
    return IntegerKey(gather(ranks.astype(code_type(width)), coded.codes), width)


def equality_key(column: CodedColumn) -> IntegerKey:
    """Makes a key that is equal where SQL would group the values together. Unlike `exact_key`, it joins 0 and -0."""
    if pa.types.is_floating(column.type) and len(column.coded().values) > 1:
        return sort_key(column)
    return exact_key(column)
