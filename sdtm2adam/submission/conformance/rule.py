"""What a rule is given, what it yields, and the list of all rules."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pyarrow as pa

from sdtm2adam.runtime.problems import first_few
from sdtm2adam.submission.conformance.arrays import Codes, Mask
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.terminology import Terminology
from sdtm2adam.submission.conformance.value_levels import Coverage
from sdtm2adam.workbook.spec import Spec

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")
_LONGEST_QUOTE = 60  # characters


@dataclass(frozen=True)
class Submission:
    """All that is checked together."""

    datasets: Mapping[str, CheckedDataset]
    spec: Spec = field(default_factory=Spec.empty)
    terminology: Terminology = field(default_factory=Terminology)
    sources: Mapping[str, CheckedDataset] = field(default_factory=dict)  # files that the workbook types and labels anew
    unreadable: Mapping[str, str] = field(default_factory=dict)  # by name, with the reason
    coverage: Coverage = field(default_factory=dict)
    whole: bool = True  # if not, a dataset that is absent may only not have been built

    def at(self, level: str) -> list[CheckedDataset]:
        """Gives the datasets of a level: sdtm or adam."""
        return [data for data in self.datasets.values() if data.level == level]

    def lacks(self, name: str) -> bool:
        """Tells whether a dataset is really absent, and not just unbuilt or unreadable."""
        return self.whole and name not in self.datasets and name not in self.unreadable


@dataclass(frozen=True)
class Breach:
    """A fault that a rule may have found. One with `records` counts only if any record is marked.

    So a rule yields its breach without first asking whether anything is wrong.
    """

    dataset: str
    variable: str
    message: str
    records: Mask | None = None
    shown: Sequence[str] = ()  # the further variables that a reader needs, to see the fault
    # Values from elsewhere to show beside them, by heading. They are made only for the records at fault.
    beside: Mapping[str, Callable[[Codes], pa.Array]] = field(default_factory=dict)


@dataclass(frozen=True)
class ConformanceRule:
    """A rule as the report lists it, with the function that finds its breaches."""

    id: str
    severity: Severity
    text: str
    levels: Sequence[str]  # of the datasets that it is run on, one at a time; none if it is run once
    find: Callable[..., Iterable[Breach]]


RULES: dict[str, ConformanceRule] = {}
Find = Callable[..., Iterator[Breach]]


def rule(severity: Severity, *levels: Literal["sdtm", "adam"]) -> Callable[[Find], Find]:
    """Registers a function as a rule. Its name gives the rule's ID, and its docstring the text that users read.

    With levels, it is run on each dataset of those levels, and takes that and the Submission. Without, it is run once.
    """

    def register(find: Find) -> Find:
        name = find.__name__.strip("_").replace("_", "-")
        RULES[name] = ConformanceRule(name, severity, " ".join((find.__doc__ or "").split()), levels, find)
        return find

    return register


def quoted(data: CheckedDataset, name: str, records: Mask) -> str:
    """Lists the first few of the values that those records have, in quotes, for a message."""
    return first_few(f'"{_shortened(text)}"' for text in data.values(name, records))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
