"""Lines up the numbers of a column on their decimal points, later numbers of a cell too."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from tlf.model.font_metrics import Font
from tlf.model.table import Table

# A word up to where its number's decimal point is, or would be.
_TO_POINT = re.compile(r"\D*\d+|[(\[]?[A-Za-z]*")
_WHOLE_PART = re.compile(r"(?<![.\d])[-<>]?\d+")  # of a number: its sign and its digits before the point
_OPENING_BRACKETS = ("(", "[")


@dataclass(frozen=True)
class DecimalPlacement:
    """Where one text stands relative to the decimal point of its first number."""

    left: float  # from the start of the text to its first decimal point
    right: float  # from there to its end
    stretch: tuple[tuple[int, int], ...]  # extra width for some of its spaces, as position and twips


@dataclass(frozen=True)
class DecimalAlignment:
    """The placement of each text of a column, and how far the widest reach to the left and the right of the point."""

    placements: dict[str, DecimalPlacement]
    left: float
    right: float

    @property
    def width(self) -> int:
        """The width that the lined-up numbers need, with a margin of safety."""
        return int((self.left + self.right) * 1.02) + 40

    def indent(self, text: str, room: int) -> int:
        """Gives a text's left indent, so that the numbers of the column, as one block, stand in its middle."""
        return max(int((room - self.width) / 2 + self.left - self.placements[text].left), 0)


def _point_position(word: str) -> int:
    """Finds the position of a word's decimal point, or where it would be."""
    match = _TO_POINT.match(word)
    return match.end() if match else 0


def align_columns(table: Table, font: Font) -> tuple[DecimalAlignment | None, ...]:
    """Lines up each decimal column of a table. Gives None for the other columns."""
    return tuple(
        align((row.cells[index].text for row in table.rows), font) if column.align == "decimal" else None
        for index, column in enumerate(table.columns)
    )


def align(texts: Iterable[str], font: Font) -> DecimalAlignment:
    """Lines up the texts of one column."""
    by_shape = defaultdict(list)
    for text in dict.fromkeys(filter(None, texts)):
        # Cells with one number format have one shape: "12 (5.0)" and "3 (10.2)" are both "0 (0.0)".
        shape = re.sub(r"\d", "0", _WHOLE_PART.sub("0", text))
        by_shape[shape].append(text)
    placements: dict[str, DecimalPlacement] = {}
    for same_shape in by_shape.values():
        placements |= _place(same_shape, font)
    left = max((placement.left for placement in placements.values()), default=0)
    right = max((placement.right for placement in placements.values()), default=0)
    return DecimalAlignment(placements, left, right)


def _place(texts: list[str], font: Font) -> dict[str, DecimalPlacement]:
    """Places texts of one shape. A later number in brackets is lined up too, by stretching the space before it."""
    word_lists = [text.split(" ") for text in texts]
    lefts = [font.width(first[: _point_position(first)]) for first, *_ in word_lists]
    rights = [font.width(words[0]) - left for words, left in zip(word_lists, lefts, strict=True)]
    stretches: list[list[tuple[int, int]]] = [[] for _ in texts]
    example = word_lists[0]
    for position in range(1, len(example)):
        later_words = [words[position] for words in word_lists]
        points = [
            right + font.width(" " + word[: _point_position(word)])
            for word, right in zip(later_words, rights, strict=True)
        ]
        # Only a number in brackets moves: a gap after "1.5," would look like a slip.
        in_brackets = example[position].startswith(_OPENING_BRACKETS) or example[position - 1] in _OPENING_BRACKETS
        target = max(points) if in_brackets else 0
        for index, words in enumerate(word_lists):
            extra = max(round(target - points[index]), 0)
            if extra:
                stretches[index].append((len(" ".join(words[:position])), extra))
            rights[index] += extra + font.width(" " + words[position])
    return {
        text: DecimalPlacement(left, right, tuple(stretch))
        for text, left, right, stretch in zip(texts, lefts, rights, stretches, strict=True)
    }
