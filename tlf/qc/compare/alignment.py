"""Pairs the rows, columns or tables of two sides, so that an extra, dropped or moved one is a single difference."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from sdtm2adam.comparison.order import out_of_order

Keys = tuple[Sequence[Hashable], Sequence[Hashable]]  # one for each item of A, and of B
Score = Callable[[int, int], float]  # positive where two items may be the same one
_MOST_TRIALS, _STRIDE = 40_000, 40


@dataclass(frozen=True)
class Step:
    a: int | None
    b: int | None
    moved: bool = False


def align(sizes: tuple[int, int], sure: Iterable[Keys], score: Score, rough: Keys, same: Keys) -> list[Step]:
    """In A's order, with B's own items where they stand.

    Items with a `sure` key that no other has go together wherever they are. Between those, `score` decides and the
    order is kept; `rough` keys first divide a stretch that is too long for that. Of the rest, the `same` have moved.
    """
    partners: dict[int, int] = {}

    def alone() -> tuple[list[int], list[int]]:
        taken = set(partners.values())
        return [i for i in range(sizes[0]) if i not in partners], [j for j in range(sizes[1]) if j not in taken]

    for keys in sure:
        left, right = alone()
        if not left or not right:
            break
        partners |= _unique(left, right, keys)
    for left, right in _gaps(*alone(), partners):
        if len(left) * len(right) <= _MOST_TRIALS:
            partners |= _best(left, right, score)
            continue
        # In a long stretch, as where a whole column differs.
        pegs = _in_order(_unique(left, right, rough))
        partners |= pegs
        for some, others in _gaps([i for i in left if i not in pegs], sorted(set(right) - set(pegs.values())), pegs):
            partners |= _striding(some, others, score)
    partners |= _in_turn(*alone(), same)
    return list(_steps(sizes, partners))


def _unique(left: list[int], right: list[int], keys: Keys) -> dict[int, int]:
    in_a, in_b = Counter(keys[0][i] for i in left), Counter(keys[1][j] for j in right)
    where = {keys[1][j]: j for j in right}
    return {i: where[keys[0][i]] for i in left if in_a[keys[0][i]] == 1 == in_b[keys[0][i]]}


def _in_turn(left: list[int], right: list[int], keys: Keys) -> dict[int, int]:
    waiting: dict[Hashable, list[int]] = {}
    for j in reversed(right):
        waiting.setdefault(keys[1][j], []).append(j)
    return {i: queue.pop() for i in left if (queue := waiting.get(keys[0][i]))}


def _in_order(partners: dict[int, int]) -> dict[int, int]:
    pairs = sorted(partners.items())
    moved = set(out_of_order([j for _, j in pairs]))
    return {i: j for n, (i, j) in enumerate(pairs) if n not in moved}


def _gaps(left: list[int], right: list[int], partners: dict[int, int]) -> list[tuple[list[int], list[int]]]:
    """The items without a partner that lie between the same two pairs."""
    cuts, x, y = [(0, 0)], 0, 0
    for i, j in _in_order(partners).items():
        while x < len(left) and left[x] < i:
            x += 1
        while y < len(right) and right[y] < j:
            y += 1
        cuts.append((x, y))
    cuts.append((len(left), len(right)))
    return [(left[x:to_x], right[y:to_y]) for (x, y), (to_x, to_y) in pairwise(cuts) if x < to_x and y < to_y]


def _best(left: list[int], right: list[int], score: Score) -> dict[int, int]:
    """The pairs in order with the highest total; on a tie, the earlier items."""
    totals = [[0.0] * (len(right) + 1) for _ in range(len(left) + 1)]
    for x in reversed(range(len(left))):
        for y in reversed(range(len(right))):
            totals[x][y] = max(totals[x + 1][y], totals[x][y + 1], totals[x + 1][y + 1] + score(left[x], right[y]))
    pairs, x, y = {}, 0, 0
    while x < len(left) and y < len(right):
        if (gain := score(left[x], right[y])) > 0 and totals[x][y] <= totals[x + 1][y + 1] + gain + 1e-9:
            pairs[left[x]] = right[y]
            x, y = x + 1, y + 1
        elif totals[x][y] == totals[x + 1][y]:
            x += 1
        else:
            y += 1
    return pairs


def _striding(left: list[int], right: list[int], score: Score) -> dict[int, int]:
    """Aligns a window at a time, and trusts only its first half."""
    pairs: dict[int, int] = {}
    x = y = 0
    while (len(left) - x) * (len(right) - y) > _MOST_TRIALS:
        found = list(_best(left[x : x + _STRIDE], right[y : y + _STRIDE], score).items())
        if found := found[: (len(found) + 1) // 2]:
            pairs |= found
            x, y = left.index(found[-1][0], x) + 1, right.index(found[-1][1], y) + 1
        elif len(left) - x > len(right) - y:
            x += _STRIDE
        else:
            y += _STRIDE
    return pairs | _best(left[x:], right[y:], score)


def _steps(sizes: tuple[int, int], partners: dict[int, int]) -> Iterator[Step]:
    steady, taken, done = _in_order(partners), set(partners.values()), 0
    for i in range(sizes[0]):
        if i in steady:
            yield from (Step(None, j) for j in range(done, steady[i]) if j not in taken)
            done = steady[i] + 1
        yield Step(i, partners.get(i), i in partners and i not in steady)
    yield from (Step(None, j) for j in range(done, sizes[1]) if j not in taken)
