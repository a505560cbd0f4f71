"""What a shell's words mean, by the Wordings sheet."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from sdtm2adam.workbook.sheets.shells import Wording
from tlf.shells.notation.wording import bare_label, label_key

# Words that may stand beside a statistic's name, and change nothing.
_FILLER_WORDS = frozenset(
    ["and", "to", "of", "for", "the", "with", "+", "±", "%", "estimate", "time", "day", "week", "month", "year"]
)
_CONFIDENCE_LEVEL = re.compile(r"(\d\d(?:\.\d+)?) ?% ?(?=C\.?I\b|conf)", re.IGNORECASE)  # the 95% of "95% CI"
_COMPARATOR = re.compile(r"\b(?:vs\.?|versus)\s[^(]*", re.IGNORECASE)  # "vs Placebo", up to any bracket
UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")  # the brackets that end "Weight (kg)"; the group is kg
_LONGEST_PHRASE = 8  # words


def words_of(text: str) -> tuple[str, ...]:
    """Gives a text's words without a plural s. That is rough, but both sides of a comparison lose the same s."""
    return tuple(
        word[:-1] if len(word) > 2 and word.endswith("s") and word[-2] != "s" else word
        for word in label_key(text).split()
    )


@dataclass(frozen=True)
class NamedStatistics:
    """The statistics that a label names."""

    statistics: tuple[str, ...]
    method: str = ""
    level: float | None = None


@dataclass(frozen=True)
class Vocabulary:
    """The rows of Wordings, to be looked up by a shell's words."""

    rows: Sequence[Wording]

    @cached_property
    def _phrases(self) -> dict[tuple[str, ...], list[Wording]]:
        phrases: dict[tuple[str, ...], list[Wording]] = {}
        for row in self.rows:
            for text in (row.id, *row.synonyms):
                phrases.setdefault(words_of(text), []).append(row)
        return phrases

    def meanings(self, text: str) -> list[Wording]:
        """Gives the rows that have the whole text as their Wording or as a synonym."""
        return self._phrases.get(words_of(text), [])

    def parse(self, words: Sequence[str], usable: Callable[[Wording], bool]) -> tuple[list[Wording], list[str]]:
        """Reads the longest `usable` phrases from left to right. Returns their rows, and the words in no phrase."""
        phrases, other_words, start = [], [], 0
        while start < len(words):
            for end in range(min(len(words), start + _LONGEST_PHRASE), start, -1):
                if row := next(filter(usable, self._phrases.get(tuple(words[start:end]), ())), None):
                    phrases.append(row)
                    break
            else:
                other_words.append(words[start])
            start = end
        return phrases, other_words

    def variables(self, label: str) -> list[str]:
        """Gives the variables that a label can mean."""
        return [name.upper() for row in self.meanings(label) for name in row.variable]

    def methods(self, text: str) -> list[str]:
        """Gives the statistical methods that a text names."""
        phrases, _ = self.parse(words_of(text), lambda row: bool(row.method and not row.statistics))
        return list(dict.fromkeys(row.method for row in phrases))

    def statistics(self, label: str) -> NamedStatistics | None:
        """Gives the statistics that a label names, if every word is accounted for: a geometric mean is no mean."""
        text = _COMPARATOR.sub("", _CONFIDENCE_LEVEL.sub("", bare_label(label)))
        phrases, other_words = self.parse(words_of(text), lambda row: bool(row.statistics))
        if not phrases or not _FILLER_WORDS.issuperset(other_words):
            return None
        names = tuple(name.lower() for row in phrases for name in row.statistics)
        method = next((row.method for row in phrases if row.method), "")
        level = _CONFIDENCE_LEVEL.search(label)
        return NamedStatistics(names, method, float(level[1]) / 100 if level else None)
