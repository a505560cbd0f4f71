"""The types, lengths and decimals that only the data can tell."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats.dataset import DEFAULT_FORMATS, Attributes, kind_of
from sdtm2adam.formats.xpt_writing import sas_numbers
from sdtm2adam.submission.define.model import Item

SIZED = ("text", "integer", "float")  # the types that have a Length
_BYTES_OF_A_NUMBER = 8
_DIGITS = 15  # that a double keeps


def measured(item: Item, column: pa.Array) -> Item:
    """Text has the length that it has in the transport file. A number's is its digits, and at least 8."""
    if kind_of(column) == "text":
        return replace(item, length=item.length or pc.max(pc.binary_length(column)).as_py() or 1)
    numbers = np.abs(sas_numbers(pc.unique(column).drop_null()))
    before = len(str(int(numbers.max(initial=0))))
    most = max(_DIGITS - before, 0)
    after = next((n for n in range(most) if np.allclose(numbers, numbers.round(n), rtol=1e-13, atol=0)), most)
    if item.data_type == "integer" and not after:
        return replace(item, length=item.length or max(before, _BYTES_OF_A_NUMBER))
    digits = after if item.digits is None else item.digits
    return replace(
        item, data_type="float", digits=digits, length=item.length or max(before + digits, _BYTES_OF_A_NUMBER)
    )


def as_found(name: str, about: Attributes, column: pa.Array) -> Item:
    """A variable that no row of the workbook describes."""
    kind = kind_of(column)
    item = Item(name, about.label, "text" if kind == "text" else "integer", about.length)
    item = measured(replace(item, format=(about.format or DEFAULT_FORMATS.get(kind, "")).upper()), column)
    if kind == "text" and name.endswith("DTC"):
        timed = pc.any(pc.match_substring(column, "T")).as_py()
        return replace(item, data_type="datetime" if timed else "date", length=None)
    return item
