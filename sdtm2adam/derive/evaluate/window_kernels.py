"""The fast path of the windows that the helpers use most: grouping by integer keys, with no sort in the database.

A kernel is a NumPy function that stands in for one of SQL's window functions. It gives None where a tie could decide
its result. The database then finds out whether it does, and for whom.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.values import CONTENT
from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.column_keys import equality_key, exact_key, sort_key
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.expressions.tree import Call, Constant, Node, OrderKey, OwnVariable, Window, children
from sdtm2adam.formats.dictionary_arrays import blank_as_missing
from sdtm2adam.formats.group_keys import IntegerKey, combined_key, lowest_in_groups, order_by_keys
from sdtm2adam.formats.index_arrays import Rows, code_type, gather, row_numbers

# SQL's window frames that begin with the partition's first record.
_FROM_THE_START = (
    "",
    "RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW",
    "RANGE BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING",
)


def is_first_flag(node: Node) -> bool:
    """Recognises `met and row_number() over (partition by met, ...) = 1`, which flag_first() and its like write.

    There the numbers of the records that do not meet the condition do not matter, and nor do their ties.
    """
    match node:
        case Call("and", (met, Call("=", (Call("row_number", (), filter=None, over=Window() as over), Constant(1))))):
            return met in over.partition and not isinstance(met, Constant)
    return False


def evaluate(scope: QueryScope, node: Node) -> CodedColumn | None:
    """Computes a window or a first flag, or gives None if no kernel can. The scope must cover the whole dataset."""
    assert isinstance(node, Call)
    if not node.over:
        met, comparison = node.args
        row_number = children(comparison)[0]
        assert isinstance(row_number, Call) and row_number.over
        return _first_flag(scope, scope.column(met), row_number.over)
    over = node.over
    if node.distinct or over.ignore_missing or over.frame not in _FROM_THE_START:
        return None
    if any(isinstance(part, Constant) for part in (*node.args, node.filter)):
        return None
    if node.name == "row_number" and not node.filter:
        return _row_number(scope, over)
    if node.name == "first_value" and not node.filter:
        return _first_value(scope, scope.column(node.args[0]), over)
    if node.name in ("count", "min", "max", "bool_or", "bool_and") and not over.order:
        return _aggregate(scope, node, _partitions(scope, over, scope.rows))
    return None


def _partitions(scope: QueryScope, over: Window, rows: Rows) -> IntegerKey:
    """Gives the partition of each of `rows`."""
    keys = (equality_key(scope.column(node)) for node in over.partition)
    if len(rows) < len(scope.rows):
        keys = (IntegerKey(gather(key.codes, rows), key.width) for key in keys if key.width > 1)
    return combined_key(keys, len(rows))


def _order_key(scope: QueryScope, order: OrderKey, rows: Rows) -> IntegerKey:
    return sort_key(scope.column(order.key).take(rows), order.descending, order.missing_first)


def _first_in_order(scope: QueryScope, over: Window, rows: Rows, groups: IntegerKey) -> tuple[Rows, IntegerKey]:
    """Keeps the records that none precedes in their partition, which are several if they tie, and their partitions."""
    for order in over.order:
        if _one_record_each(groups):
            break
        key = _order_key(scope, order, rows)
        lowest = np.flatnonzero(gather(lowest_in_groups(groups, key), groups.codes) == key.codes)
        rows, groups = rows[lowest], IntegerKey(groups.codes[lowest], groups.width)
    return rows, groups


def _one_record_each(groups: IntegerKey) -> bool:
    if len(groups.codes) > groups.width:
        return False
    used = np.zeros(groups.width, bool)
    used[groups.codes] = True
    return bool(np.count_nonzero(used) == len(groups.codes))


def _first_flag(scope: QueryScope, met: CodedColumn, over: Window) -> CodedColumn | None:
    """Is true for the first record of each partition among those that meet the condition."""
    if met.type != pa.bool_() or met.values.null_count:
        return None
    rows = met.where()
    rows, groups = _first_in_order(scope, over, rows, _partitions(scope, over, rows))
    if not _one_record_each(groups):
        return None
    codes = np.zeros(len(met), np.int8)
    codes[rows] = 1
    return CodedColumn(pa.array([False, True]), codes, all_used=0 < len(rows) < len(met))


def _first_value(scope: QueryScope, column: CodedColumn, over: Window) -> CodedColumn | None:
    """Gives every record the value of its partition's first. Records may tie for first if their values agree."""
    groups = _partitions(scope, over, scope.rows)
    value_key = exact_key(column)
    first_rows, first_groups = _first_in_order(scope, over, scope.rows, groups)
    first_codes = value_key.codes[first_rows]
    code_of_group = np.zeros(groups.width, code_type(value_key.width))
    code_of_group[first_groups.codes] = first_codes
    if (code_of_group[first_groups.codes] != first_codes).any():
        return None
    return _blank_as_missing(CodedColumn(column.values, gather(code_of_group, groups.codes)))


def _row_number(scope: QueryScope, over: Window) -> CodedColumn | None:
    """Numbers the records of each partition from 1."""
    rows, groups = scope.rows, _partitions(scope, over, scope.rows)

    def keys(orders: tuple[OrderKey, ...]) -> Iterator[IntegerKey]:
        yield groups
        yield from (_order_key(scope, order, rows) for order in orders)

    # The last key of seq() is costly, and there only for ties.
    ends_in_content = bool(over.order) and over.order[-1].key == OwnVariable(CONTENT)
    order, tied = order_by_keys(keys(over.order[:-1] if ends_in_content else over.order), len(rows))
    if ends_in_content and tied.any():
        order, tied = order_by_keys(keys(over.order), len(rows))
    if tied.any():
        return None
    sizes = np.bincount(groups.codes)
    starts, largest = np.cumsum(sizes) - sizes, int(sizes.max())
    codes = np.empty(len(rows), code_type(largest))
    codes[order] = row_numbers(len(rows)) - np.repeat(starts, sizes)
    return CodedColumn(pa.array(row_numbers(largest) + 1), codes, all_used=True)


def _aggregate(scope: QueryScope, node: Call, groups: IntegerKey) -> CodedColumn | None:
    """Gives every record the count, or the lowest or highest value, of its whole partition."""
    columns = [scope.column(arg) for arg in node.args]
    if node.name in ("bool_or", "bool_and") and columns[0].type != pa.bool_():
        return None
    masks = [column.mask(pc.is_valid) for column in columns]
    if node.filter:
        masks.append(scope.column(node.filter).mask())
    counting_rows = np.flatnonzero(np.logical_and.reduce(masks)) if masks else scope.rows
    counting_groups = IntegerKey(groups.codes[counting_rows], groups.width)
    if node.name == "count":
        counts = CodedColumn(pa.array(np.bincount(counting_groups.codes, minlength=groups.width))).coded()
        return CodedColumn(counts.values, gather(counts.codes, groups.codes))
    column = columns[0].take(counting_rows).coded()
    if pa.types.is_floating(column.type) and pc.equal(column.values, 0).true_count > 1:
        return None  # 0 and -0 tie, and the database's choice between them is to stand
    key = sort_key(column, descending=node.name in ("max", "bool_or"))
    # The last value is missing, for a partition in which no record counts.
    values = pa.concat_arrays([column.values, pa.nulls(1, column.type)])
    code_of_rank = np.full(key.width + 1, len(values) - 1, code_type(len(values)))
    code_of_rank[key.codes] = column.codes
    code_of_group = code_of_rank[lowest_in_groups(counting_groups, key)]
    return _blank_as_missing(CodedColumn(values, gather(code_of_group, groups.codes)))


def _blank_as_missing(column: CodedColumn) -> CodedColumn:
    return column.mapped(blank_as_missing) if column.type == pa.string() else column
