"""Lines up a document's rows with a shell's, in which some may repeat or be left out, at the least cost."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tlf.shells.notation.outline import Node, together

Step = tuple[Node | None, Node | None]  # the shell's row and the document's; one of them may be without the other
_NEVER = 1e9


def aligned(shell: Node, rows: Sequence[Node], cost: Callable[[Node, Node], float]) -> list[Step]:
    """Viterbi's algorithm over the shell's rows. A row that is missing or extra costs 1."""
    nodes = [shell, *shell.walk(), Node("", -1, 0, False)]  # from the start to the end
    number = {node: index for index, node in enumerate(nodes)}
    following = {
        number[node]: [number[after] for after in _opening(node.children, list(_after(node, nodes[-1])))]
        for node in nodes[:-1]
    }
    routes = [_routes(start, following) for start in range(len(nodes))]
    skips = np.array(
        [[len(route[to]) if to in route else _NEVER for to in range(len(nodes))] for route in routes], float
    )
    costs = np.full(len(nodes), _NEVER)
    costs[0], history = 0, []
    for row in rows:
        arriving = costs[:, None] + skips
        matched = arriving.min(axis=0) + np.array([_NEVER, *(cost(node, row) for node in nodes[1:-1]), _NEVER])
        history.append(np.where(matched <= costs + 1, arriving.argmin(axis=0), -1))
        costs = np.minimum(matched, costs + 1)
    state = int((costs + skips[:, -1]).argmin())
    steps: list[Step] = [(nodes[skipped], None) for skipped in reversed(routes[state][len(nodes) - 1])]
    for row, came_from in zip(reversed(rows), reversed(history), strict=True):
        if (before := int(came_from[state])) < 0:
            steps.append((None, row))
        else:
            steps += [(nodes[state], row), *((nodes[skipped], None) for skipped in reversed(routes[before][state]))]
            state = before
    return steps[::-1]


def _opening(siblings: Sequence[Node], then: list[Node]) -> list[Node]:
    """The rows that can come first."""
    for index, node in enumerate(siblings):
        if not (node.repeats or node.label.optional):
            return list(siblings[: index + 1])
    return [*siblings, *then]


def _after(node: Node, end: Node) -> Iterator[Node]:
    """The rows that can follow a row and all that stand under it."""
    if not node.parent:
        yield end
        return
    siblings = node.parent.children
    yield from [node, *together(siblings[: siblings.index(node)], node)] * node.repeats
    yield from _opening(siblings[siblings.index(node) + 1 :], list(_after(node.parent, end)))


def _routes(start: int, following: dict[int, list[int]]) -> dict[int, tuple[int, ...]]:
    """For each row that can be reached, the fewest that are passed over on the way."""
    routes: dict[int, tuple[int, ...]] = dict.fromkeys(following.get(start, []), ())
    waiting = deque(routes)
    while waiting:
        at = waiting.popleft()
        for to in following.get(at, []):
            if to not in routes:
                routes[to] = (*routes[at], at)
                waiting.append(to)
    return routes
