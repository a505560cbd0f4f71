"""What a rule is given, what it yields, and the list of all rules."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pyarrow as pa

from sdtm2adam.runtime.problems import some
from sdtm2adam.submission.conformance.arrays import Codes, Mask
from sdtm2adam.submission.conformance.dataset import Checked
from sdtm2adam.submission.conformance.terminology import Terminology
from sdtm2adam.submission.conformance.value_levels import Coverage
from sdtm2adam.workbook.spec import Spec

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")


@dataclass(frozen=True)
class Submission:
    """All that is checked together."""

    datasets: Mapping[str, Checked]
    spec: Spec = field(default_factory=Spec.empty)
    terminology: Terminology = field(default_factory=Terminology)
    sources: Mapping[str, Checked] = field(default_factory=dict)  # files that the workbook types and labels anew
    unreadable: Mapping[str, str] = field(default_factory=dict)  # by name, with the reason
    coverage: Coverage = field(default_factory=dict)
    whole: bool = True  # if not, a dataset that is absent may only not have been built

    def at(self, level: str) -> list[Checked]:
        return [data for data in self.datasets.values() if data.level == level]

    def lacks(self, name: str) -> bool:
        return self.whole and name not in self.datasets and name not in self.unreadable


@dataclass(frozen=True)
class Breach:
    """With `records`, it counts only if there are any."""

    dataset: str
    variable: str
    message: str
    records: Mask | None = None
    shown: Sequence[str] = ()  # the further variables that a reader needs, to see the fault
    # Values from elsewhere to show beside them, by heading. They are made only for the records at fault.
    beside: Mapping[str, Callable[[Codes], pa.Array]] = field(default_factory=dict)


@dataclass(frozen=True)
class Rule:
    id: str
    severity: Severity
    text: str
    levels: Sequence[str]  # of the datasets that it is run on, one at a time; none if it is run once
    find: Callable[..., Iterable[Breach]]


RULES: dict[str, Rule] = {}
Find = Callable[..., Iterator[Breach]]


def rule(severity: Severity, *levels: Literal["sdtm", "adam"]) -> Callable[[Find], Find]:
    """Its ID is the function's name, and its text the docstring. With levels, it takes a dataset first."""

    def register(find: Find) -> Find:
        name = find.__name__.strip("_").replace("_", "-")
        RULES[name] = Rule(name, severity, " ".join((find.__doc__ or "").split()), levels, find)
        return find

    return register


def quoted(data: Checked, name: str, records: Mask) -> str:
    """The first few of the values that those records have."""
    return some(f'"{text if len(text) <= 60 else text[:57] + "..."}"' for text in data.values(name, records))
