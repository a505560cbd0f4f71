"""Which column of one table is which of the other, and how their headings differ."""

from collections import Counter
from collections.abc import Iterator

from tlf.qc.compare.alignment import Keys, Step, align
from tlf.qc.compare.grid import Grid, Texts
from tlf.qc.compare.texts import Verdict, flat, key_of, likeness, of_labels, same_but_for_lines, uncounted


def overlap(a: list[str], b: list[str]) -> float:
    """The share of two columns' texts that both have, in whichever rows."""
    x, y = (Counter(key_of(text) for text in texts[:3000] if text) for texts in (a, b))
    return (x & y).total() / max(x.total(), y.total(), 1)


def align_columns(a: Grid, b: Grid) -> list[Step]:
    def keys(grid: Grid, counted: bool) -> list[str]:
        return [key_of(" ".join(stack) if counted else uncounted(" ".join(stack))) for stack in grid.headings]

    bare = keys(a, False), keys(b, False)
    # A blank heading is no sure sign: it is made to differ.
    sure: list[Keys] = [
        ([key or 0 for key in x], [key or 1 for key in y]) for x, y in ((keys(a, True), keys(b, True)), bare)
    ]

    def score(i: int, j: int) -> float:
        wording, content = likeness(bare[0][i], bare[1][j]), overlap(a.column(i), b.column(j))
        if len(a.headings) == len(b.headings) and i == j:
            return wording + 2 * content + 0.1
        return wording + 2 * content if wording > 0.6 or content > 0.5 else 0

    return align((len(a.headings), len(b.headings)), sure, score, bare, sure[1])


def name_of(grid: Grid, column: int) -> str:
    """Without the number of subjects, so that an accepted difference outlasts a data cut."""
    names = [" / ".join(filter(None, (flat(uncounted(text)) for text in stack))) for stack in grid.headings]
    if names[column] and names.count(names[column]) == 1:
        return names[column]
    return f"{names[column]} (column {column + 1})" if names[column] else f"column {column + 1}"


def heading_differences(a: Texts, b: Texts) -> Iterator[tuple[str, str, Verdict]]:
    """It is no difference whether two lines of a heading share a cell."""
    if not same_but_for_lines("\n".join(a), "\n".join(b)):
        for x, y in zip(a, b, strict=True) if len(a) == len(b) else [("\n".join(a), "\n".join(b))]:
            if verdict := of_labels(x, y):
                yield x, y, verdict
