"""What a build of datasets gives its caller."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sdtm2adam.runtime.problems import Problem
from sdtm2adam.store.cache.index import BuildOutcome
from sdtm2adam.store.manifest import MANIFEST

if TYPE_CHECKING:
    import pandas as pd

    from sdtm2adam.submission.conformance.finding import Finding

# The kinds of value in a build's outcome.
DATASETS, LINEAGE, FINDINGS = "datasets", "lineage", "findings"
CONFORMANCE = "conformance.xlsx"


@dataclass(frozen=True)
class Build:
    """What a build or a check gives. After `check`, `files` has at most the report that was asked for."""

    files: tuple[Path, ...]
    warnings: tuple[Problem, ...]
    unchanged: tuple[Path, ...]  # those of `files` that an earlier build made, and that needed no making again
    _outcome: BuildOutcome = field(repr=False)

    @classmethod
    def of(cls, study: Path, outcome: BuildOutcome, written: Collection[str] = ()) -> Self:
        """Makes it from a build's outcome. `written` names the files that the build wrote anew."""
        paths = {name: study / "output" / name for name in outcome.files if name != MANIFEST}
        unchanged = tuple(path for name, path in paths.items() if name not in written)
        return cls(tuple(paths.values()), outcome.warnings, unchanged, outcome)

    def _values(self, kind: str) -> dict[str, Any]:
        """Loads the outcome's values of one kind, by name."""
        return {name: blob.value for name, blob in self._outcome.values.get(kind, {}).items()}

    @cached_property
    def datasets(self) -> "dict[str, pd.DataFrame]":
        """The datasets as frames, by name."""
        # Each value has a dataset together with its SUPP-- dataset.
        return {name: datasets[name].to_pandas() for name, datasets in self._values(DATASETS).items()}

    @cached_property
    def lineage(self) -> "dict[str, pd.DataFrame]":
        """For each derived dataset, the source records of each of its records."""
        return {name: table.to_pandas() for name, table in self._values(LINEAGE).items()}

    @property
    def verdict(self) -> str:
        """The findings in a line, such as `2 errors, 1 warning, 3 explained`."""
        return self._outcome.verdict

    @cached_property
    def findings(self) -> "tuple[Finding, ...]":
        """The findings of the conformance rules."""
        return tuple(finding for findings in self._values(FINDINGS).values() for finding in findings)
