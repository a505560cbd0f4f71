"""Finds the other records from which an aggregate or a window took its value."""

from dataclasses import replace
from functools import partial

import numpy as np

from sdtm2adam.clinical.values import CONTENT
from sdtm2adam.derive.columns.frame import SUBJECT, true_rows
from sdtm2adam.derive.evaluate.aggregates import query_pairs, winning_order
from sdtm2adam.derive.evaluate.evaluator import Evaluator
from sdtm2adam.derive.steps.derived_records import groups_by_value
from sdtm2adam.expressions import functions
from sdtm2adam.expressions.sql import SqlWriter
from sdtm2adam.expressions.tree import Call, DatasetAggregate, OrderKey, OwnVariable, call
from sdtm2adam.formats.index_arrays import Rows


def of_aggregate(evaluator: Evaluator, node: DatasetAggregate) -> tuple[Rows, str]:
    """Gives the other dataset's records behind an aggregate, and words for their part in it.

    For first(), last(), min() and max() they are those that gave the value, which all that tie did.
    """
    name = node.call.name
    query = partial(query_pairs, evaluator.scope, node, evaluator.frame_of(node.dataset), evaluator.join_key(node))
    if name in ("first", "last", "min", "max"):
        winners = []
        for record in query(partial(_select_ranking, node.call), "GROUP BY _row").to_pylist():
            if record["has_value"]:
                ranking = record["ranking"]
                winners += ranking[: ranking.index(record["last_winner"]) + 1]
        return np.unique(np.array(winners, np.int64)), f"gave the value of {name}()"
    rows = np.unique(np.asarray(query(lambda _: "DISTINCT _other_row")["_other_row"], np.int64))
    if name == "single":
        return rows, "gave the value of single()"
    if evaluator.is_lookup_table(node.dataset):
        whose = "the"
    else:
        whose = "the subject's" if node.key == SUBJECT else "the group's"
    return rows, _ranged_over(node.call, whose)


def _select_ranking(aggregate: Call, writer: SqlWriter) -> str:
    """Writes the list of the records, best first, and the last that ties for best.

    It does without rank() OVER, which refuses a helper's Python function.
    """
    if aggregate.name in ("first", "last"):
        keys, has_value = ", ".join(winning_order(writer, aggregate)), "true"
    else:
        (value,) = writer.arguments(aggregate, functions.AGGREGATES)
        keys, has_value = f"{value} {'ASC' if aggregate.name == 'min' else 'DESC'} NULLS LAST", f"count({value}) > 0"
    return (
        f"list(_other_row ORDER BY {keys}, _other_row) AS ranking, "
        f"first(_other_row ORDER BY {keys}, _other_row DESC) AS last_winner, {has_value} AS has_value"
    )


def of_window(evaluator: Evaluator, node: Call) -> tuple[Rows, str]:
    """Gives the same dataset's records behind a window, and words for their part in it."""
    assert node.over
    frame, over = evaluator.frame, node.over
    # A further key in the order would move the edges of a frame such as RANGE BETWEEN 7 PRECEDING.
    takes_further_key = over.frame.startswith("ROWS") or not any(map(str.isdigit, over.frame))
    if node.name in ("first_value", "last_value", "lag", "lead") and takes_further_key and not over.ignore_missing:
        # The same window, asked for the record's content rank, which identifies it, in place of its value.
        without_ties = replace(over, order=(*over.order, OrderKey(OwnVariable(CONTENT))))
        content_ranks = evaluator.values(replace(node, args=(OwnVariable(CONTENT), *node.args[1:2]), over=without_ties))
        if node.name in ("first_value", "last_value"):
            content_ranks = content_ranks.filter(evaluator.values(node).is_valid())
        gave_value = np.isin(frame.content_rank, np.asarray(content_ranks.drop_null(), np.int64))
        return np.flatnonzero(gave_value), f"gave the value of {node.name}()"
    for_all_records = replace(evaluator, rows=frame.all_rows)
    partitions = groups_by_value([for_all_records.values(key) for key in over.partition], frame.size)
    rows = np.flatnonzero(np.isin(partitions, partitions[evaluator.rows]))
    if node.filter:
        rows = np.intersect1d(rows, true_rows(for_all_records.values(call("as condition", node.filter))))
    return rows, _ranged_over(replace(node, name=node.name.lstrip("_")), "the partition's")


def _ranged_over(node: Call, whose: str) -> str:
    words = f"{node.name}() ranged over all {whose} records"
    return f"{words} that meet its FILTER" if node.filter else words
