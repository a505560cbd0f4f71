"""Finds what has moved, when the same things stand in two orders."""

from bisect import bisect_left
from collections.abc import Sequence


def out_of_order(positions: Sequence[int]) -> list[int]:
    """Returns the indexes of the fewest positions without which the rest ascend.

    For [0, 3, 1, 2] that is [1]: only the 3 has moved. The rest are a longest increasing subsequence.
    """
    # Of the ascending runs of each length, the one that ends lowest: the index and the position of its end.
    end_indexes: list[int] = []
    end_positions: list[int] = []
    predecessors: list[int | None] = []  # for each index, the one before it in its run
    for index, position in enumerate(positions):
        length = bisect_left(end_positions, position)  # of the longest run that this position can follow
        predecessors.append(end_indexes[length - 1] if length else None)
        if length == len(end_indexes):
            end_indexes.append(index)
            end_positions.append(position)
        else:
            end_indexes[length], end_positions[length] = index, position
    in_order = set()
    member = end_indexes[-1] if end_indexes else None
    while member is not None:
        in_order.add(member)
        member = predecessors[member]
    return [index for index in range(len(positions)) if index not in in_order]
