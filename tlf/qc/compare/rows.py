"""Finds which row of one table is which of the other. Throughout, i is a row of A, and j a row of B."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from tlf.qc.compare.alignment import Keys, Pairing, align
from tlf.qc.compare.grid import OutputGrid, Texts, ancestors, count_group_columns, fill_groups
from tlf.qc.compare.texts import likeness, one_line, text_key, value_key, without_n

_NAMING_CELLS = 3  # of a listing's row
_AGREEMENT_GRADES = 20


@dataclass(frozen=True)
class KeyedRows:
    """One side's rows, with the keys by which they are aligned. The keys have only the columns that both sides have."""

    grid: OutputGrid
    filled: list[Texts]  # in all its columns, with the groups' values filled in
    ancestors: list[Texts]  # the labels that a row stands under
    label_keys: list[Texts]
    path_keys: list[Texts]  # of the ancestors and then the labels
    value_keys: list[Texts]

    @cached_property
    def _path_counts(self) -> Counter[Texts]:
        return Counter(self.path_keys)

    def is_known_by_labels(self, row: int) -> bool:
        """Tells whether no other row has the same labels under the same ancestors."""
        return self._path_counts[self.path_keys[row]] == 1

    def depth(self, row: int) -> int:
        """Counts the labels that a row is indented under."""
        return len(self.ancestors[row]) if self.grid.indents[row] else 0

    def name(self, row: int) -> str:
        """Names a row by its labels, and by its number where they do not tell it from the others."""
        if not self.grid.label_columns:
            cells = [one_line(text) for text in self.filled[row] if text]
            return f"row {row + 1} ({', '.join(cells[:_NAMING_CELLS])})"
        *groups, label = self.filled[row][: self.grid.label_columns]
        name = " / ".join(one_line(text) for text in (*groups, *self.ancestors[row], label) if text)
        return name if name and self.is_known_by_labels(row) else f"{name} (row {row + 1})".strip()


def keyed_rows(a: OutputGrid, b: OutputGrid, columns: Sequence[tuple[int, int]]) -> tuple[KeyedRows, KeyedRows]:
    """Makes the keys of both sides' rows. `columns` has each column of A that has a partner, with that partner."""
    counts = [count_group_columns(a), count_group_columns(b)]
    group_columns = min((count for count in counts if count is not None), default=0)
    labels = [pair for pair in columns if is_label(a, b, *pair)]
    values = [pair for pair in columns if not is_label(a, b, *pair)]
    return (
        _keyed(a, group_columns, [in_a for in_a, _ in labels], [in_a for in_a, _ in values]),
        _keyed(b, group_columns, [in_b for _, in_b in labels], [in_b for _, in_b in values]),
    )


def _keyed(grid: OutputGrid, group_columns: int, label_columns: list[int], value_columns: list[int]) -> KeyedRows:
    filled, labels_above = fill_groups(grid, min(group_columns, len(grid.headings))), ancestors(grid)
    label_keys = [tuple(_label_key(row[column]) for column in label_columns) for row in filled]
    path_keys = [(*map(_label_key, above), *keys) for above, keys in zip(labels_above, label_keys, strict=True)]
    value_keys = [tuple(value_key(row[column]) for column in value_columns) for row in filled]
    return KeyedRows(grid, filled, labels_above, label_keys, path_keys, value_keys)


def _label_key(label: str) -> str:
    return text_key(without_n(label))


def is_label(a: OutputGrid, b: OutputGrid, column_a: int, column_b: int) -> bool:
    """Tells whether a pair of columns holds labels on both sides."""
    return column_a < a.label_columns and column_b < b.label_columns


def align_rows(a: KeyedRows, b: KeyedRows) -> list[Pairing]:
    """Pairs the rows: those of a table chiefly by their labels, and those of a listing by their values."""
    if a.value_keys == b.value_keys and a.label_keys == b.label_keys:
        return [Pairing(row, row) for row in range(len(a.filled))]
    has_labels = any(map(any, a.label_keys))
    return _align_by_labels(a, b) if has_labels else _align_by_values(a, b)


def _align_by_labels(a: KeyedRows, b: KeyedRows) -> list[Pairing]:
    cached_likeness = cache(likeness)

    def score(i: int, j: int) -> float:
        share, _ = _agreement(a.value_keys[i], b.value_keys[j])
        if a.label_keys[i] == b.label_keys[j]:
            return 2 + share + (0.5 if a.path_keys[i] == b.path_keys[j] else 0)
        wording = cached_likeness(a.label_keys[i][-1], b.label_keys[j][-1])
        alike = wording >= 0.8 or share == 1 or (share >= 0.5 and wording >= 0.5)
        return wording + share if alike else 0

    sure_keys: list[Keys] = [
        (a.path_keys, b.path_keys),
        (list(zip(a.path_keys, a.value_keys, strict=True)), list(zip(b.path_keys, b.value_keys, strict=True))),
    ]
    as_printed = _printed_keys(a), _printed_keys(b)
    return align((len(a.filled), len(b.filled)), sure_keys, score, rough_keys=as_printed, moved_keys=as_printed)


def _align_by_values(a: KeyedRows, b: KeyedRows) -> list[Pairing]:
    columns = _columns_by_agreement(a, b)

    def keys_of_best(count: int) -> Keys:
        return _values_in(a, columns[:count]), _values_in(b, columns[:count])

    def sure_keys() -> Iterator[Keys]:
        # A listing's row is known by its cells, less up to a third of the columns, in which the sides agree least.
        for count in range(len(columns), len(columns) * 2 // 3, -1):
            yield keys_of_best(count)

    def score(i: int, j: int) -> float:
        share, filled_cells = _agreement(a.value_keys[i], b.value_keys[j])
        return share if share >= 0.5 or filled_cells == 1 else 0

    better_half = keys_of_best((len(columns) + 1) // 2)
    as_printed = _printed_keys(a), _printed_keys(b)
    return align((len(a.filled), len(b.filled)), sure_keys(), score, rough_keys=better_half, moved_keys=as_printed)


def _agreement(a: Texts, b: Texts) -> tuple[float, int]:
    """Of the cells that either row fills, returns the share that are equal, and the count. Blank rows agree wholly."""
    equal = [in_a == in_b for in_a, in_b in zip(a, b, strict=True) if in_a or in_b]
    return equal.count(True) / len(equal) if equal else 1, len(equal)


def _printed_keys(rows: KeyedRows) -> list[Texts]:
    """Returns each row's last label and values, which it keeps if it moves to another group."""
    return [(*labels[-1:], *values) for labels, values in zip(rows.label_keys, rows.value_keys, strict=True)]


def _values_in(rows: KeyedRows, columns: Sequence[int]) -> list[Texts]:
    return [tuple(row[column] for column in columns) for row in rows.value_keys]


def _columns_by_agreement(a: KeyedRows, b: KeyedRows) -> list[int]:
    """Orders the columns of values from that in which the sides share most values, in whichever rows."""
    columns_a, columns_b = zip(*a.value_keys, strict=True), zip(*b.value_keys, strict=True)
    shared = [(Counter(in_a) & Counter(in_b)).total() for in_a, in_b in zip(columns_a, columns_b, strict=False)]
    # The counts are graded coarsely, so that a few changed cells do not cost a row its identifier.
    # One extra row costs every column the same.
    return sorted(range(len(shared)), key=lambda column: -round(_AGREEMENT_GRADES * shared[column] / max(*shared, 1)))
