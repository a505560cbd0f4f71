"""The records that a method analyses, and how its options name their variables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from sdtm2adam.files.write import as_text
from sdtm2adam.problems import Invalid, suggest
from tlf.options import Listed, Options

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Role:
    """Marks an option whose values are variables. A record without a `needed` one is left out."""

    kind: Literal["number", "category", "covariate"]
    needed: bool = True


Number = Annotated[str, Role("number")]
Category = Annotated[str, Role("category")]
Categories = Annotated[Listed[str], Role("category")]
Covariates = Annotated[Listed[str], Role("covariate")]


def variables(options: Options) -> Iterator[tuple[str, str, Role]]:
    """Each variable that the options name, with the option and its role."""
    for option, about in type(options).model_fields.items():
        if role := next((item for item in about.metadata if isinstance(item, Role)), None):
            value = getattr(options, option)
            yield from ((option, name, role) for name in ([value] if isinstance(value, str) else value) if name)


@dataclass(frozen=True)
class Column:
    codes: Ints  # into `levels`; -1 is missing
    levels: tuple[str, ...]
    scores: Floats | None = None  # the levels as numbers, if the variable is numeric
    ordered: bool = False  # whether the order of the levels means something

    @classmethod
    def of_numbers(cls, values: Floats) -> "Column":
        scores = np.unique(values[~np.isnan(values)])
        codes = np.where(np.isnan(values), -1, np.searchsorted(scores, values))
        return cls(codes, tuple(map(as_text, scores.tolist())), scores, ordered=True)

    @property
    def numbers(self) -> Floats:
        assert self.scores is not None
        return np.asarray(np.append(self.scores, np.nan)[self.codes])

    def find(self, level: str) -> int | None:
        if level in self.levels:
            return self.levels.index(level)
        try:
            return None if self.scores is None else self.scores.tolist().index(float(level))
        except ValueError:
            return None

    def code(self, level: str, option: str) -> int:
        if (code := self.find(level)) is None:
            raise Invalid(f"{option}: there is no level {level}.{suggest(level, self.levels)}")
        return code

    def observed(self) -> "Column":
        """Without the levels that no record has."""
        present = np.unique(self.codes[self.codes >= 0])
        codes = np.where(self.codes < 0, -1, np.searchsorted(present, self.codes))
        scores = None if self.scores is None else self.scores[present]
        return Column(codes, tuple(self.levels[code] for code in present), scores, self.ordered)


@dataclass(frozen=True)
class Sample:
    columns: Mapping[str, Column]
    subjects: Ints

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def take(self, which: Mask | Ints) -> "Sample":
        columns = {name: replace(column, codes=column.codes[which]) for name, column in self.columns.items()}
        return Sample(columns, self.subjects[which])

    def with_column(self, name: str, column: Column) -> "Sample":
        return Sample({**self.columns, name: column}, self.subjects)

    def complete(self, names: Sequence[str]) -> Mask:
        return np.asarray(np.all([np.ones(len(self), bool), *(self[name].codes >= 0 for name in names)], axis=0))

    def having(self, name: str, level: str) -> Mask:
        code = self[name].find(level)
        return np.zeros(len(self), bool) if code is None else np.asarray(self[name].codes == code)

    def crossed(self, names: Sequence[str]) -> Column:
        """One level for each combination that occurs; a single level if there are no variables."""
        codes = np.column_stack([np.zeros(len(self), np.int64), *(self[name].codes for name in names)])
        combinations, which = np.unique(codes, axis=0, return_inverse=True)
        levels = (", ".join(self[n].levels[c] for n, c in zip(names, row[1:], strict=True)) for row in combinations)
        return Column(which.ravel(), tuple(levels))

    def strata(self, names: Sequence[str]) -> Iterator[tuple[str, "Sample"]]:
        strata = self.crossed(names)
        yield from ((level, self.take(strata.codes == code)) for code, level in enumerate(strata.levels))
