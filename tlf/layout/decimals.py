"""Lines up the numbers of a column on their decimal points, later numbers of a cell too."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from tlf.model.font_metrics import Font
from tlf.model.table import Table

# A word up to where its number's decimal point is, or would be.
_TO_POINT = re.compile(r"\D*\d+|[(\[]?[A-Za-z]*")


@dataclass(frozen=True)
class Placement:
    left: float  # from the start of the text to its first decimal point
    right: float
    stretch: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Alignment:
    placements: dict[str, Placement]
    left: float
    right: float

    @property
    def width(self) -> int:
        return int((self.left + self.right) * 1.02) + 40

    def indent(self, text: str, room: int) -> int:
        """The numbers of the column, as one block, stand in its middle."""
        return max(int((room - self.width) / 2 + self.left - self.placements[text].left), 0)


def _point(word: str) -> int:
    match = _TO_POINT.match(word)
    return match.end() if match else 0


def align_columns(table: Table, font: Font) -> tuple[Alignment | None, ...]:
    """None for a column that is not lined up on decimal points."""
    return tuple(
        align((row.cells[index].text for row in table.rows), font) if column.align == "decimal" else None
        for index, column in enumerate(table.columns)
    )


def align(texts: Iterable[str], font: Font) -> Alignment:
    shapes = defaultdict(list)
    for text in dict.fromkeys(filter(None, texts)):
        # Cells of one picture have one shape.
        shapes[re.sub(r"\d", "0", re.sub(r"(?<![.\d])[-<>]?\d+", "0", text))].append(text)
    placements = {}
    for alike in shapes.values():
        words = [text.split(" ") for text in alike]
        lefts = [font.width(first[: _point(first)]) for first, *_ in words]
        ends = [font.width(w[0]) - left for w, left in zip(words, lefts, strict=True)]
        stretches: list[list[tuple[int, int]]] = [[] for _ in alike]
        for k in range(1, len(words[0])):
            points = [end + font.width(" " + w[k][: _point(w[k])]) for w, end in zip(words, ends, strict=True)]
            # Only a number in brackets moves: a gap after "1.5," would look like a slip.
            target = max(points) if words[0][k][:1] in ("(", "[") or words[0][k - 1] in ("(", "[") else 0
            for i, w in enumerate(words):
                extra = max(round(target - points[i]), 0)
                stretches[i] += [(len(" ".join(w[:k])), extra)] * bool(extra)
                ends[i] += extra + font.width(" " + w[k])
        for text, left, end, stretch in zip(alike, lefts, ends, stretches, strict=True):
            placements[text] = Placement(left, end, tuple(stretch))
    every = placements.values()
    return Alignment(placements, max((p.left for p in every), default=0), max((p.right for p in every), default=0))
