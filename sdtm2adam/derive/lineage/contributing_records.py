"""Which other records an aggregate or a window took its value from."""

from dataclasses import replace

import numpy as np

from sdtm2adam.clinical.values import CONTENT
from sdtm2adam.derive.columns.frame import SUBJECT, Rows, true_at
from sdtm2adam.derive.evaluate.aggregates import joined, ranking
from sdtm2adam.derive.evaluate.evaluator import Evaluator
from sdtm2adam.derive.steps.derived_records import numbered
from sdtm2adam.expressions import functions
from sdtm2adam.expressions.sql import Writer
from sdtm2adam.expressions.tree import Across, Call, Order, Own, call


def of_aggregate(evaluator: Evaluator, node: Across) -> tuple[Rows, str]:
    """The records of the other dataset, and in words how exact that is. Records that tie all gave the value."""
    name, other, key = node.call.name, evaluator.frame_of(node.dataset), evaluator.join_key(node)

    def ranked(writer: Writer) -> str:
        """Not by rank() OVER, which refuses a helper's Python function."""
        if name in ("first", "last"):
            keys, known = ", ".join(ranking(writer, node.call)), "true"
        else:
            (x,) = writer.arguments(node.call, functions.AGGREGATES)
            keys, known = f"{x} {'ASC' if name == 'min' else 'DESC'} NULLS LAST", f"count({x}) > 0"
        last_tied = f"first(_other_row ORDER BY {keys}, _other_row DESC)"
        return f"list(_other_row ORDER BY {keys}, _other_row) AS ordered, {last_tied} AS tied, {known} AS known"

    if name in ("first", "last", "min", "max"):
        found = joined(evaluator.scope, node, other, key, ranked, "GROUP BY _row").to_pylist()
        gave = [row for own in found if own["known"] for row in own["ordered"][: own["ordered"].index(own["tied"]) + 1]]
        return np.unique(np.array(gave, np.int64)), f"gave the value of {name}()"
    rows = np.unique(
        np.asarray(joined(evaluator.scope, node, other, key, lambda _: "DISTINCT _other_row")["_other_row"], np.int64)
    )
    if name == "single":
        return rows, "gave the value of single()"
    whose = (
        "the" if evaluator.is_lookup_table(node.dataset) else "the subject's" if node.key == SUBJECT else "the group's"
    )
    return rows, f"{name}() ranged over all {whose} records" + " that meet its FILTER" * bool(node.call.filter)


def of_window(evaluator: Evaluator, node: Call) -> tuple[Rows, str]:
    """Likewise, for records of the same dataset."""
    assert node.over
    frame, over, name = evaluator.frame, node.over, node.name.lstrip("_")
    # A further key in the order would move the edges of a frame such as RANGE BETWEEN 7 PRECEDING.
    steady = over.frame.startswith("ROWS") or not any(map(str.isdigit, over.frame))
    if node.name in ("first_value", "last_value", "lag", "lead") and steady and not over.ignore_missing:
        # The same window, asked for the record's identity in place of its value.
        decided = replace(over, order=(*over.order, Order(Own(CONTENT))))
        found = evaluator.values(replace(node, args=(Own(CONTENT), *node.args[1:2]), over=decided))
        if node.name.endswith("value"):
            found = found.filter(evaluator.values(node).is_valid())
        ranks = np.asarray(found.drop_null(), np.int64)
        return np.flatnonzero(np.isin(frame.content_rank, ranks)), f"gave the value of {node.name}()"
    everyone = replace(evaluator, rows=frame.all_rows)
    groups = numbered([everyone.values(key) for key in over.partition], frame.size)
    rows = np.flatnonzero(np.isin(groups, groups[evaluator.rows]))
    if node.filter:
        rows = np.intersect1d(rows, true_at(everyone.values(call("as condition", node.filter))))
    return rows, f"{name}() ranged over all the partition's records" + " that meet its FILTER" * bool(node.filter)
