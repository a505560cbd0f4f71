"""The windows that the helpers use most, by grouping integer keys instead of sorting records in the database.

Each gives None where a tie could decide its result. The database then finds out whether it does, and for whom.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.clinical.values import CONTENT
from sdtm2adam.derive.columns.column import Column, Rows, counting, gather, narrowest
from sdtm2adam.derive.columns.group_keys import Key, combined, equal, identical, lowest, ordered, ranked
from sdtm2adam.derive.evaluate.scope import QueryScope
from sdtm2adam.expressions.tree import Call, Constant, Node, Order, Own, Window, children
from sdtm2adam.formats.dictionary_arrays import blank_as_missing

_FROM_THE_START = (
    "",
    *(f"RANGE BETWEEN UNBOUNDED PRECEDING AND {end}" for end in ("CURRENT ROW", "UNBOUNDED FOLLOWING")),
)


def is_first_of(node: Node) -> bool:
    """`met and row_number() over (partition by met, ...) = 1`, in which the other records' numbers do not matter."""
    match node:
        case Call("and", (met, Call("=", (Call("row_number", (), filter=None, over=Window() as over), Constant(1))))):
            return met in over.partition and not isinstance(met, Constant)
    return False


def evaluated(scope: QueryScope, node: Node) -> Column | None:
    """For all of the frame's records."""
    assert isinstance(node, Call)
    if not node.over:
        met, comparison = node.args
        number = children(comparison)[0]
        assert isinstance(number, Call) and number.over
        return _first_of(scope, scope.column(met), number.over)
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
        return _of_partition(scope, node, _groups(scope, over, scope.rows))
    return None


def _groups(scope: QueryScope, over: Window, rows: Rows) -> Key:
    keys = (equal(scope.column(key)) for key in over.partition)
    every = len(rows) == len(scope.rows)
    taken = (key if every else Key(gather(key.codes, rows), key.width) for key in keys if key.width > 1)
    return combined(taken, len(rows))


def _key(scope: QueryScope, item: Order, rows: Rows) -> Key:
    return ranked(scope.column(item.key).take(rows), item.descending, item.missing_first)


def _leading(scope: QueryScope, over: Window, rows: Rows, groups: Key) -> tuple[Rows, Key]:
    """The records that nothing precedes in their group, and their groups."""
    for item in over.order:
        if _alone(groups):
            break
        key = _key(scope, item, rows)
        kept = np.flatnonzero(gather(lowest(groups, key), groups.codes) == key.codes)
        rows, groups = rows[kept], Key(groups.codes[kept], groups.width)
    return rows, groups


def _alone(groups: Key) -> bool:
    if len(groups.codes) > groups.width:
        return False
    used = np.zeros(groups.width, bool)
    used[groups.codes] = True
    return bool(np.count_nonzero(used) == len(groups.codes))


def _first_of(scope: QueryScope, met: Column, over: Window) -> Column | None:
    if met.type != pa.bool_() or met.values.null_count:
        return None
    rows = met.where()
    rows, groups = _leading(scope, over, rows, _groups(scope, over, rows))
    if not _alone(groups):
        return None
    codes = np.zeros(len(met), np.int8)
    codes[rows] = 1
    return Column(pa.array([False, True]), codes, all_used=0 < len(rows) < len(met))


def _first_value(scope: QueryScope, column: Column, over: Window) -> Column | None:
    groups, (codes, width) = _groups(scope, over, scope.rows), identical(column)
    rows, theirs = _leading(scope, over, scope.rows, groups)
    chosen, candidates = np.zeros(groups.width, narrowest(width)), codes[rows]
    chosen[theirs.codes] = candidates
    if (chosen[theirs.codes] != candidates).any():
        return None
    return _blank_as_missing(Column(column.values, gather(chosen, groups.codes)))


def _row_number(scope: QueryScope, over: Window) -> Column | None:
    rows, groups = scope.rows, _groups(scope, over, scope.rows)

    def keys(items: tuple[Order, ...]) -> Iterator[Key]:
        yield groups
        yield from (_key(scope, item, rows) for item in items)

    # The last key of seq() is costly, and there only for ties.
    costly = bool(over.order) and over.order[-1].key == Own(CONTENT)
    order, tied = ordered(keys(over.order[:-1] if costly else over.order), len(rows))
    if costly and tied.any():
        order, tied = ordered(keys(over.order), len(rows))
    if tied.any():
        return None
    sizes = np.bincount(groups.codes)
    most = int(sizes.max())
    codes = np.empty(len(rows), narrowest(most))
    codes[order] = rows - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return Column(pa.array(counting(most) + 1), codes, all_used=True)


def _of_partition(scope: QueryScope, node: Call, groups: Key) -> Column | None:
    columns = [scope.column(arg) for arg in node.args]
    if node.name.startswith("bool") and columns[0].type != pa.bool_():
        return None
    masks = [column.mask(pc.is_valid) for column in columns]
    masks += [scope.column(node.filter).mask()] if node.filter else []
    rows = np.flatnonzero(np.logical_and.reduce(masks)) if masks else scope.rows
    theirs = Key(groups.codes[rows], groups.width)
    if node.name == "count":
        counts = Column(pa.array(np.bincount(theirs.codes, minlength=groups.width))).coded()
        return Column(counts.values, gather(counts.codes, groups.codes))
    column = columns[0].take(rows)
    key = ranked(column, descending=node.name in ("max", "bool_or"))
    values = pa.concat_arrays([column.values, pa.nulls(1, column.type)])
    code_of_rank = np.full(key.width + 1, len(values) - 1, narrowest(len(values)))
    code_of_rank[key.codes] = column.codes
    return _blank_as_missing(Column(values, gather(code_of_rank[lowest(theirs, key)], groups.codes)))


def _blank_as_missing(column: Column) -> Column:
    return column.mapped(blank_as_missing) if column.type == pa.string() else column
