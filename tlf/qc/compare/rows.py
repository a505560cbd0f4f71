"""Which row of one table is which of the other."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from tlf.qc.compare.alignment import Keys, Step, align
from tlf.qc.compare.grid import Grid, Texts, ancestors, filled, grouped_columns
from tlf.qc.compare.texts import bare, flat, key_of, likeness, uncounted


@dataclass(frozen=True)
class Rows:
    """One side's rows, in the columns that both sides have."""

    grid: Grid
    full: list[Texts]  # in all its columns, with the groups' values filled in
    above: list[Texts]
    labels: list[Texts]  # these three are keys
    paths: list[Texts]
    values: list[Texts]

    @cached_property
    def _counts(self) -> Counter[Texts]:
        return Counter(self.paths)

    def is_known_by_labels(self, row: int) -> bool:
        return self._counts[self.paths[row]] == 1

    def name(self, row: int) -> str:
        if not self.grid.labels:
            return f"row {row + 1} ({', '.join([flat(text) for text in self.full[row] if text][:3])})"
        own = self.full[row][: self.grid.labels]
        name = " / ".join(flat(text) for text in (*own[:-1], *self.above[row], own[-1]) if text)
        return name if name and self.is_known_by_labels(row) else f"{name} (row {row + 1})".strip()


def rows_of(a: Grid, b: Grid, columns: Sequence[tuple[int, int]]) -> tuple[Rows, Rows]:
    groups = min((count for grid in (a, b) if (count := grouped_columns(grid)) is not None), default=0)
    sides = []
    for side, grid in enumerate((a, b)):
        labels = [pair[side] for pair in columns if is_label(a, b, *pair)]
        values = [pair[side] for pair in columns if not is_label(a, b, *pair)]
        full, above = filled(grid, min(groups, len(grid.headings))), ancestors(grid)
        keys = [tuple(key_of(uncounted(row[n])) for n in labels) for row in full]
        paths = [(*(key_of(uncounted(text)) for text in over), *own) for over, own in zip(above, keys, strict=True)]
        sides.append(Rows(grid, full, above, keys, paths, [tuple(bare(row[n]) for n in values) for row in full]))
    return sides[0], sides[1]


def is_label(a: Grid, b: Grid, i: int, j: int) -> bool:
    return i < a.labels and j < b.labels


def align_rows(a: Rows, b: Rows) -> list[Step]:
    labelled = any(map(any, a.labels))
    alike = cache(likeness)

    def score(i: int, j: int) -> float:
        same = [x == y for x, y in zip(a.values[i], b.values[j], strict=True) if x or y]
        share = sum(same) / len(same) if same else 1
        if not labelled:
            return share if share >= 0.5 or len(same) == 1 else 0
        if a.labels[i] == b.labels[j]:
            return 2 + share + 0.5 * (a.paths[i] == b.paths[j])
        wording = alike(a.labels[i][-1], b.labels[j][-1])
        return wording + share if wording >= 0.8 or share == 1 or (share >= 0.5 and wording >= 0.5) else 0

    def sure() -> Iterator[Keys]:
        if labelled:
            yield a.paths, b.paths
            yield list(zip(a.paths, a.values, strict=True)), list(zip(b.paths, b.values, strict=True))
            return
        # A listing's row is known by its cells, less those of the columns in which the sides agree least.
        for kept in range(len(order), len(order) * 2 // 3, -1):
            yield _keys(a, order[:kept]), _keys(b, order[:kept])

    order = [] if labelled else _by_agreement(a, b)
    same = [[(*label[-1:], *values) for label, values in zip(side.labels, side.values, strict=True)] for side in (a, b)]
    half = order[: (len(order) + 1) // 2]
    rough = (same[0], same[1]) if labelled else (_keys(a, half), _keys(b, half))
    if a.values == b.values and a.labels == b.labels:
        return [Step(n, n) for n in range(len(a.full))]
    return align((len(a.full), len(b.full)), sure(), score, rough, (same[0], same[1]))


def _keys(rows: Rows, columns: Sequence[int]) -> list[Texts]:
    return [tuple(row[n] for n in columns) for row in rows.values]


def _by_agreement(a: Rows, b: Rows) -> list[int]:
    columns = zip(zip(*a.values, strict=True), zip(*b.values, strict=True), strict=False)
    shared = [(Counter(x) & Counter(y)).total() for x, y in columns]
    # One extra row costs every column the same, and a few changed cells must not cost a row its identifier.
    return sorted(range(len(shared)), key=lambda n: -round(20 * shared[n] / max(*shared, 1)))
