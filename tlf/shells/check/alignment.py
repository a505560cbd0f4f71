"""Lines up a document's rows with a shell's, in which some may repeat or be left out, at the least cost."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tlf.shells.notation.outline import OutlineNode, repeating_with

RowPair = tuple[
    OutlineNode | None, OutlineNode | None
]  # the shell's row and the document's; one of them may be without the other
_IMPOSSIBLE = 1e9  # a cost that no alignment reaches
_EXTRA = -1  # in the place of a predecessor: the document's row is not in the shell


def aligned(
    shell: OutlineNode, rows: Sequence[OutlineNode], cost: Callable[[OutlineNode, OutlineNode], float]
) -> list[RowPair]:
    """Pairs a document's rows with those of a shell's outline at the least total cost, by Viterbi's algorithm.

    A state is the shell's row that was matched last. `cost` prices a match, and a missing or extra row costs 1.
    """
    end = OutlineNode("", -1, 0, False)
    nodes = [shell, *shell.walk(), end]  # the root is the start
    states = range(len(nodes))
    state_of = {node: state for state, node in enumerate(nodes)}
    successors = {}
    for node in nodes[:-1]:
        next_rows = _first_rows(node.children, list(_rows_after(node, end)))
        successors[state_of[node]] = [state_of[row] for row in next_rows]
    routes = [_routes(start, successors) for start in states]
    skip_costs = np.array(
        [[len(route[to]) if to in route else _IMPOSSIBLE for to in states] for route in routes], float
    )

    costs = np.full(len(nodes), _IMPOSSIBLE)
    costs[0] = 0
    predecessors = []  # for each of the document's rows, the best state before each state
    for row in rows:
        arriving = costs[:, None] + skip_costs
        match_costs = np.array([_IMPOSSIBLE, *(cost(node, row) for node in nodes[1:-1]), _IMPOSSIBLE])
        if_matched = arriving.min(axis=0) + match_costs
        if_extra = costs + 1
        predecessors.append(np.where(if_matched <= if_extra, arriving.argmin(axis=0), _EXTRA))
        costs = np.minimum(if_matched, if_extra)

    # The cheapest path is read from its end.
    state = int((costs + skip_costs[:, -1]).argmin())
    pairs: list[RowPair] = [(nodes[skipped], None) for skipped in reversed(routes[state][state_of[end]])]
    for row, came_from in zip(reversed(rows), reversed(predecessors), strict=True):
        before = int(came_from[state])
        if before == _EXTRA:
            pairs.append((None, row))
        else:
            pairs.append((nodes[state], row))
            pairs += [(nodes[skipped], None) for skipped in reversed(routes[before][state])]
            state = before
    return pairs[::-1]


def _first_rows(siblings: Sequence[OutlineNode], then: list[OutlineNode]) -> list[OutlineNode]:
    """Gives the siblings that can come first, and also the rows of `then` if all siblings may be left out."""
    for index, node in enumerate(siblings):
        if not (node.repeats or node.label.optional):
            return list(siblings[: index + 1])
    return [*siblings, *then]


def _rows_after(node: OutlineNode, end: OutlineNode) -> Iterator[OutlineNode]:
    """Yields the rows that can come next, once a row and all that stand under it are done."""
    if not node.parent:
        yield end
        return
    siblings = node.parent.children
    if node.repeats:
        yield node
        yield from repeating_with(siblings[: siblings.index(node)], node)
    yield from _first_rows(siblings[siblings.index(node) + 1 :], list(_rows_after(node.parent, end)))


def _routes(start: int, successors: dict[int, list[int]]) -> dict[int, tuple[int, ...]]:
    """Gives, for each state that can be reached from `start`, the fewest that are passed over on the way."""
    routes: dict[int, tuple[int, ...]] = dict.fromkeys(successors.get(start, []), ())
    waiting = deque(routes)
    while waiting:
        state = waiting.popleft()
        for successor in successors.get(state, []):
            if successor not in routes:
                routes[successor] = (*routes[state], state)
                waiting.append(successor)
    return routes
