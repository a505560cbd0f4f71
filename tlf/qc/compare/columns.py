"""Finds which column of one table is which of the other, and how their headings differ."""

from collections import Counter
from collections.abc import Iterator, Sequence

from tlf.qc.compare.alignment import Pairing, align, blanks_apart
from tlf.qc.compare.grid import OutputGrid, Texts
from tlf.qc.compare.texts import (
    Discrepancy,
    compare_labels,
    likeness,
    one_line,
    same_but_for_line_breaks,
    text_key,
    without_n,
)

_SAMPLE = 3_000  # rows


def shared_content(a: Sequence[str], b: Sequence[str]) -> float:
    """Returns the share of two columns' texts that both have, in whichever rows, from 0 to 1."""
    in_a = Counter(text_key(text) for text in a[:_SAMPLE] if text)
    in_b = Counter(text_key(text) for text in b[:_SAMPLE] if text)
    return (in_a & in_b).total() / max(in_a.total(), in_b.total(), 1)


def align_columns(a: OutputGrid, b: OutputGrid) -> list[Pairing]:
    """Pairs the columns by their headings, with and then without (N=86), and else by like headings and content."""
    headings_a, headings_b = list(map(" ".join, a.headings)), list(map(" ".join, b.headings))
    by_heading = blanks_apart(list(map(text_key, headings_a)), list(map(text_key, headings_b)))
    keys_without_n_a = [text_key(without_n(heading)) for heading in headings_a]
    keys_without_n_b = [text_key(without_n(heading)) for heading in headings_b]
    by_heading_without_n = blanks_apart(keys_without_n_a, keys_without_n_b)

    def score(i: int, j: int) -> float:
        wording, content = likeness(keys_without_n_a[i], keys_without_n_b[j]), shared_content(a.column(i), b.column(j))
        if len(a.headings) == len(b.headings) and i == j:  # the same place is reason enough
            return wording + 2 * content + 0.1
        return wording + 2 * content if wording > 0.6 or content > 0.5 else 0

    sizes = len(a.headings), len(b.headings)
    return align(
        sizes,
        [by_heading, by_heading_without_n],
        score,
        rough_keys=(keys_without_n_a, keys_without_n_b),
        moved_keys=by_heading_without_n,
    )


def column_name(grid: OutputGrid, column: int) -> str:
    """Names a column by its headings, and by its number where they do not tell it from the others.

    The number of subjects is left out, so that an accepted difference outlasts a data cut.
    """
    names = [_joined_headings(headings) for headings in grid.headings]
    name = names[column]
    if not name:
        return f"column {column + 1}"
    return name if names.count(name) == 1 else f"{name} (column {column + 1})"


def _joined_headings(headings: Texts) -> str:
    texts = [one_line(without_n(heading)) for heading in headings]
    return " / ".join(filter(None, texts))


def heading_differences(a: Texts, b: Texts) -> Iterator[tuple[str, str, Discrepancy]]:
    """Yields A's text, B's and their discrepancy for each level at which two columns' headings differ.

    It is no difference whether two lines of a heading share a cell.
    """
    whole_a, whole_b = "\n".join(a), "\n".join(b)
    if same_but_for_line_breaks(whole_a, whole_b):
        return
    levels = list(zip(a, b, strict=True)) if len(a) == len(b) else [(whole_a, whole_b)]
    for text_a, text_b in levels:
        if discrepancy := compare_labels(text_a, text_b):
            yield text_a, text_b, discrepancy
