"""What a comparison found, as the summary and the report read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdtm2adam.comparison.accepted import Acceptance
from sdtm2adam.comparison.differences import Part, Terms
from sdtm2adam.comparison.sources import Source
from sdtm2adam.runtime.problems import Problem, counted


@dataclass(frozen=True)
class Group:
    """Differences of one kind that share a pattern, and their reason if they are accepted."""

    item: str
    kind: str
    column: str  # only of the values of a dataset
    pattern: str
    reason: str
    largest: float | None
    numbers: np.ndarray  # among all differences


@dataclass(frozen=True, eq=False)
class ComparisonOutcome:
    """`differences` has a row for each; its `reason` is blank unless the difference is accepted."""

    differences: pd.DataFrame = field(repr=False)
    sources: tuple[Source, ...] = field(repr=False)
    settings: Mapping[str, str]
    accepted: tuple[Acceptance, ...]
    warnings: tuple[Problem, ...]
    terms: Terms = field(repr=False)
    parts: tuple[Part, ...] = field(repr=False)
    groups: tuple[Group, ...] = field(repr=False)

    @property
    def equal(self) -> bool:
        return not self.groups

    @property
    def passed(self) -> bool:
        """Equal, or every difference is accepted."""
        return all(group.reason for group in self.groups)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the sides were matched, and what was not compared."""
        return tuple(f"{part.name}: {note}" for part in self.parts for note in part.notes)

    @property
    def verdict(self) -> str:
        ignored = sum(sum(part.differences.left_out.values()) for part in self.parts)
        text = outcome(self.groups)
        if len(self.parts) > 1:
            differing = len({group.item for group in self.groups})
            text += f" in {differing} of " if differing else ": "
            text += counted(len(self.parts), self.terms.item)
        return text + (f", apart from {ignored:,} ignored." if ignored else ".")


def outcome(groups: Sequence[Group]) -> str:
    total = sum(len(group.numbers) for group in groups)
    accepted = sum(len(group.numbers) for group in groups if group.reason)
    if not total:
        return "Equal"
    if accepted == total:
        return f"Accepted: {counted(total, 'difference')}"
    return f"Not equal: {counted(total, 'difference')}" + f" ({accepted:,} accepted)" * bool(accepted)
