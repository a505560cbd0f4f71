"""The types, lengths and decimals that only the data can tell."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdtm2adam.formats.dataset import DEFAULT_FORMATS, VariableAttributes, kind_of
from sdtm2adam.formats.xpt_writing import sas_numbers
from sdtm2adam.submission.define.model import Item

SIZED = ("text", "integer", "float")  # the types that have a Length
_BYTES_OF_A_NUMBER = 8
_DIGITS = 15  # that a double keeps


def measured(item: Item, column: pa.Array) -> Item:
    """Completes an item's length and decimals from its values, and makes an integer with decimals a float.

    Text has the length that it has in the transport file. A number's length is its digits, and at least 8.
    """
    if kind_of(column) == "text":
        return replace(item, length=item.length or pc.max(pc.binary_length(column)).as_py() or 1)
    numbers = np.abs(sas_numbers(pc.unique(column).drop_null()))
    whole_digits = len(str(int(numbers.max(initial=0))))
    decimals = _decimals_needed(numbers, most=max(_DIGITS - whole_digits, 0))
    if item.data_type == "integer" and not decimals:
        return replace(item, length=item.length or max(whole_digits, _BYTES_OF_A_NUMBER))
    digits = decimals if item.digits is None else item.digits
    return replace(
        item, data_type="float", digits=digits, length=item.length or max(whole_digits + digits, _BYTES_OF_A_NUMBER)
    )


def _decimals_needed(numbers: NDArray[np.float64], most: int) -> int:
    """Gives the fewest decimals that write all the numbers, but for binary error."""
    for decimals in range(most):
        if np.allclose(numbers, numbers.round(decimals), rtol=1e-13, atol=0):
            return decimals
    return most


def item_from_file(name: str, attributes: VariableAttributes, column: pa.Array) -> Item:
    """Describes a variable that has no row in the workbook, from its file's attributes and its values."""
    kind = kind_of(column)
    item = Item(name, attributes.label, "text" if kind == "text" else "integer", attributes.length)
    item = measured(replace(item, format=(attributes.format or DEFAULT_FORMATS.get(kind, "")).upper()), column)
    if kind == "text" and name.endswith("DTC"):
        has_times = pc.any(pc.match_substring(column, "T")).as_py()
        return replace(item, data_type="datetime" if has_times else "date", length=None)
    return item
