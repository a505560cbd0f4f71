"""Pairs the rows, columns or tables of two sides, so that an extra, dropped or moved one is a single difference.

Throughout, i is the index of an item of A, and j that of an item of B.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from sdtm2adam.comparison.order import out_of_order

Keys = tuple[Sequence[Hashable], Sequence[Hashable]]  # one for each item of A, and of B
Score = Callable[[int, int], float]  # positive where two items may be the same one
_Partners = dict[int, int]  # from i to j
_MOST_SCORED = 40_000  # pairs in one stretch
_WINDOW = 40  # items of each side


@dataclass(frozen=True)
class Pairing:
    """An item of A and its partner in B, by their indexes. One is None if the other has no partner."""

    a: int | None
    b: int | None
    moved: bool = False

    @property
    def side(self) -> str:
        """The letter of the side to take the item from: A, unless it is only in B."""
        return "B" if self.a is None else "A"

    @property
    def index(self) -> int:
        """The item's index on that side."""
        index = self.b if self.a is None else self.a
        assert index is not None
        return index


def align(
    sizes: tuple[int, int], sure_keys: Iterable[Keys], score: Score, rough_keys: Keys, moved_keys: Keys
) -> list[Pairing]:
    """Pairs the items. Returns all of them in A's order, with those that only B has where they stand.

    Items with a sure key that no other has go together wherever they are. Between those, `score` decides and the
    order is kept; `rough_keys` first divide a stretch that is too long for that. Of the rest, those with the same
    `moved_keys` go together.
    """
    partners: _Partners = {}
    all_a, all_b = range(sizes[0]), range(sizes[1])
    for keys in sure_keys:
        left, right = _unpaired(all_a, all_b, partners)
        if not left or not right:
            break
        partners |= _pair_unique(left, right, keys)
    for left, right in _stretches(all_a, all_b, partners):
        if len(left) * len(right) <= _MOST_SCORED:
            partners |= _pair_by_score(left, right, score)
            continue
        # The stretch is long, as where a whole column differs.
        anchors = _unmoved(_pair_unique(left, right, rough_keys))
        partners |= anchors
        for inner_left, inner_right in _stretches(left, right, anchors):
            partners |= _pair_by_windows(inner_left, inner_right, score)
    partners |= _pair_in_turn(*_unpaired(all_a, all_b, partners), moved_keys)
    return list(_pairings(sizes, partners))


def blanks_apart(a: Sequence[str], b: Sequence[str]) -> Keys:
    """Makes keys of two sides' texts, such that a blank text matches nothing on the other side."""
    return [text or ("blank", "A") for text in a], [text or ("blank", "B") for text in b]


def _unpaired(left: Sequence[int], right: Sequence[int], partners: _Partners) -> tuple[list[int], list[int]]:
    taken = set(partners.values())
    return [i for i in left if i not in partners], [j for j in right if j not in taken]


def _pair_unique(left: list[int], right: list[int], keys: Keys) -> _Partners:
    """Pairs the items whose key occurs just once on each side."""
    keys_a, keys_b = keys
    count_a, count_b = Counter(keys_a[i] for i in left), Counter(keys_b[j] for j in right)
    in_b = {keys_b[j]: j for j in right}
    return {i: in_b[keys_a[i]] for i in left if count_a[keys_a[i]] == 1 and count_b[keys_a[i]] == 1}


def _pair_in_turn(left: list[int], right: list[int], keys: Keys) -> _Partners:
    """Pairs A's first item of each key with B's first, and the second with the second."""
    keys_a, keys_b = keys
    waiting: dict[Hashable, list[int]] = {}
    for j in reversed(right):
        waiting.setdefault(keys_b[j], []).append(j)
    partners = {}
    for i in left:
        if candidates := waiting.get(keys_a[i]):
            partners[i] = candidates.pop()
    return partners


def _unmoved(partners: _Partners) -> _Partners:
    """Returns the pairs that are left, in order, once the fewest are taken to have moved."""
    pairs = sorted(partners.items())
    moved = set(out_of_order([j for _, j in pairs]))
    return {i: j for place, (i, j) in enumerate(pairs) if place not in moved}


def _stretches(left: Sequence[int], right: Sequence[int], partners: _Partners) -> list[tuple[list[int], list[int]]]:
    """Groups the items without a partner by the two pairs that they lie between. Each group has some of both sides."""
    left, right = _unpaired(left, right, partners)
    cuts, x, y = [(0, 0)], 0, 0  # x and y are places in `left` and `right`
    for i, j in _unmoved(partners).items():
        while x < len(left) and left[x] < i:
            x += 1
        while y < len(right) and right[y] < j:
            y += 1
        cuts.append((x, y))
    cuts.append((len(left), len(right)))
    return [(left[x:end_x], right[y:end_y]) for (x, y), (end_x, end_y) in pairwise(cuts) if x < end_x and y < end_y]


def _pair_by_score(left: list[int], right: list[int], score: Score) -> _Partners:
    """Finds the pairs in order that have the highest total score, by dynamic programming. A tie takes the earlier."""
    # best[x][y] is the highest total that left[x:] and right[y:] can reach.
    best = [[0.0] * (len(right) + 1) for _ in range(len(left) + 1)]
    for x in reversed(range(len(left))):
        for y in reversed(range(len(right))):
            best[x][y] = max(best[x + 1][y], best[x][y + 1], best[x + 1][y + 1] + score(left[x], right[y]))
    partners, x, y = {}, 0, 0
    while x < len(left) and y < len(right):
        gain = score(left[x], right[y])
        if gain > 0 and best[x][y] <= best[x + 1][y + 1] + gain + 1e-9:
            partners[left[x]] = right[y]
            x, y = x + 1, y + 1
        elif best[x][y] == best[x + 1][y]:
            x += 1
        else:
            y += 1
    return partners


def _pair_by_windows(left: list[int], right: list[int], score: Score) -> _Partners:
    """Pairs a long stretch by score a window at a time, and trusts only the first half of each window's pairs."""
    partners: _Partners = {}
    x = y = 0
    while (len(left) - x) * (len(right) - y) > _MOST_SCORED:
        pairs = list(_pair_by_score(left[x : x + _WINDOW], right[y : y + _WINDOW], score).items())
        if trusted := pairs[: (len(pairs) + 1) // 2]:
            partners |= trusted
            i, j = trusted[-1]
            x, y = left.index(i, x) + 1, right.index(j, y) + 1
        elif len(left) - x > len(right) - y:
            x += _WINDOW
        else:
            y += _WINDOW
    return partners | _pair_by_score(left[x:], right[y:], score)


def _pairings(sizes: tuple[int, int], partners: _Partners) -> Iterator[Pairing]:
    unmoved, taken = _unmoved(partners), set(partners.values())
    next_j = 0
    for i in range(sizes[0]):
        if i in unmoved:
            yield from (Pairing(None, j) for j in range(next_j, unmoved[i]) if j not in taken)
            next_j = unmoved[i] + 1
        yield Pairing(i, partners.get(i), moved=i in partners and i not in unmoved)
    yield from (Pairing(None, j) for j in range(next_j, sizes[1]) if j not in taken)
