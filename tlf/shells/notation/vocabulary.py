"""What a shell's words mean, by the Wordings sheet."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from sdtm2adam.workbook.sheets.shells import Wording
from tlf.shells.notation.wording import bare, key

# Words that may stand beside a statistic's name, and change nothing.
_IDLE = frozenset(["and", "to", "of", "for", "the", "with", "+", "±", "%", "estimate", "time"])
_LEVEL = re.compile(r"(\d\d(?:\.\d+)?) ?% ?(?=C\.?I\b|conf)", re.IGNORECASE)
UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def words_of(text: str) -> tuple[str, ...]:
    """In the singular, roughly: both sides of a comparison lose the same s."""
    return tuple(
        word[:-1] if len(word) > 2 and word.endswith("s") and word[-2] != "s" else word for word in key(text).split()
    )


@dataclass(frozen=True)
class Named:
    """The statistics that a label names."""

    statistics: tuple[str, ...]
    method: str = ""
    level: float | None = None


@dataclass(frozen=True)
class Vocabulary:
    rows: Sequence[Wording]

    @cached_property
    def _phrases(self) -> dict[tuple[str, ...], list[Wording]]:
        phrases: dict[tuple[str, ...], list[Wording]] = {}
        for row in self.rows:
            for text in (row.id, *row.synonyms):
                phrases.setdefault(words_of(text), []).append(row)
        return phrases

    def meanings(self, text: str) -> list[Wording]:
        return self._phrases.get(words_of(text), [])

    def parse(self, words: Sequence[str], usable: Callable[[Wording], bool]) -> tuple[list[Wording], list[str]]:
        """The longest phrases from left to right, and the words that are in none."""
        found, rest, start = [], [], 0
        while start < len(words):
            for end in range(min(len(words), start + 8), start, -1):
                if row := next(filter(usable, self._phrases.get(tuple(words[start:end]), ())), None):
                    found.append(row)
                    break
            else:
                rest.append(words[start])
            start = end
        return found, rest

    def variables(self, label: str) -> list[str]:
        return [name.upper() for row in self.meanings(label) for name in row.variable]

    def methods(self, text: str) -> list[str]:
        found, _ = self.parse(words_of(text), lambda row: bool(row.method and not row.statistics))
        return list(dict.fromkeys(row.method for row in found))

    def statistics(self, label: str) -> Named | None:
        """Only if every word is accounted for: a geometric mean is no mean."""
        level = _LEVEL.search(label)
        text = re.sub(r"\b(?:vs\.?|versus)\s[^(]*", "", _LEVEL.sub("", bare(label)), flags=re.IGNORECASE)
        found, rest = self.parse(words_of(text), lambda row: bool(row.statistics))
        if not found or not _IDLE.union(("day", "week", "month", "year")).issuperset(rest):
            return None
        names = tuple(name.lower() for row in found for name in row.statistics)
        return Named(
            names, next((row.method for row in found if row.method), ""), float(level[1]) / 100 if level else None
        )
