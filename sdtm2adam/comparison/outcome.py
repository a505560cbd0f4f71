"""What a comparison found, as the summary and the report read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdtm2adam.comparison.accepted import Acceptance
from sdtm2adam.comparison.differences import ComparedItem, ComparisonTerms
from sdtm2adam.comparison.sources import HashedInput
from sdtm2adam.runtime.problems import Problem, counted


@dataclass(frozen=True)
class DifferenceGroup:
    """Differences of one kind that share a pattern, and their reason if they are accepted."""

    item: str  # the dataset or output
    kind: str
    column: str  # blank unless these are values of a dataset
    pattern: str  # what they have in common, such as rounding
    reason: str
    largest: float | None  # the size of the largest difference between numbers
    rows: np.ndarray  # their rows in the frame of all differences


@dataclass(frozen=True, eq=False)
class ComparisonOutcome:
    """All that a comparison found. `differences` has a row for each, whose `reason` is blank unless it is accepted."""

    differences: pd.DataFrame = field(repr=False)
    sources: tuple[HashedInput, ...] = field(repr=False)
    settings: Mapping[str, str]
    accepted: tuple[Acceptance, ...]
    warnings: tuple[Problem, ...]
    terms: ComparisonTerms = field(repr=False)  # the report's nouns, such as dataset, record and variable
    items: tuple[ComparedItem, ...] = field(repr=False)
    groups: tuple[DifferenceGroup, ...] = field(repr=False)

    @property
    def equal(self) -> bool:
        """Whether there is no difference, not even an accepted one. Those of an ignored kind do not count."""
        return not self.groups

    @property
    def passed(self) -> bool:
        """Whether the sides are equal, or every difference is accepted."""
        return all(group.reason for group in self.groups)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say how the sides were matched, and what was not compared."""
        return tuple(f"{item.name}: {note}" for item in self.items for note in item.notes)

    @property
    def verdict(self) -> str:
        """The result in one sentence."""
        text = verdict_of(self.groups)
        if len(self.items) > 1:
            differing, total = len({group.item for group in self.groups}), counted(len(self.items), self.terms.item)
            text += f" in {differing} of {total}" if differing else f": {total}"
        if ignored := sum(sum(item.differences.ignored.values()) for item in self.items):
            text += f", apart from {ignored:,} ignored"
        return f"{text}."


def verdict_of(groups: Sequence[DifferenceGroup]) -> str:
    """Words the result for some groups of differences: Equal, Accepted or Not equal, with the counts."""
    total = sum(len(group.rows) for group in groups)
    accepted = sum(len(group.rows) for group in groups if group.reason)
    if not total:
        return "Equal"
    differences = counted(total, "difference")
    if accepted == total:
        return f"Accepted: {differences}"
    return f"Not equal: {differences} ({accepted:,} accepted)" if accepted else f"Not equal: {differences}"


def text_or_none(value: object) -> str | None:
    """Returns a text from the frame of differences, or None for any of pandas's several missing values."""
    return value if isinstance(value, str) else None
