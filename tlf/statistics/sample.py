"""The records that a method analyses, and how its options name their variables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, suggest
from tlf.model.options import Listed, Options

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


@cache
def _roles(model: type[Options]) -> list[tuple[str, Role]]:
    roles = ((name, item) for name, about in model.model_fields.items() for item in about.metadata)
    return [(name, item) for name, item in roles if isinstance(item, Role)]


def variables(options: Options) -> Iterator[tuple[str, str, Role]]:
    """Each variable that the options name, with the option and its role."""
    for option, role in _roles(type(options)):
        if value := getattr(options, option):
            yield from ((option, name, role) for name in ([value] if isinstance(value, str) else value) if name)


def once_each(codes: Ints) -> Ints:
    """np.unique, at a fraction of its cost for codes, which are from -1 up."""
    if len(codes) > 200 and (top := codes.max()) < 20 * len(codes):
        seen = np.zeros(int(top) + 2, bool)
        seen[codes + 1] = True
        return np.flatnonzero(seen) - 1
    ordered = np.sort(codes)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def by_code(items: Ints, codes: Ints) -> dict[int, Ints]:
    """The items, in their order, for each code that some have; the lowest first."""
    if not len(codes):
        return {}
    # NumPy sorts narrow numbers in one pass.
    order = np.argsort(codes.astype(np.int16) if codes.max() < 2**15 else codes, kind="stable")
    codes = codes[order]
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(codes)]
    items = items[order]
    return {int(codes[start]): items[start:stop] for start, stop in pairwise(edges)}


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
        return np.where(self.codes < 0, np.nan, self.scores[self.codes] if len(self.scores) else np.nan)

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
        present = once_each(self.codes[self.codes >= 0])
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
        columns = {name: Column(c.codes[which], c.levels, c.scores, c.ordered) for name, c in self.columns.items()}
        return Sample(columns, self.subjects[which])

    def with_column(self, name: str, column: Column) -> "Sample":
        return Sample({**self.columns, name: column}, self.subjects)

    def complete(self, names: Sequence[str]) -> Mask:
        complete = np.ones(len(self), bool)
        for name in names:
            complete &= self[name].codes >= 0
        return complete

    def having(self, name: str, level: str) -> Mask:
        code = self[name].find(level)
        return np.zeros(len(self), bool) if code is None else np.asarray(self[name].codes == code)

    def crossed(self, names: Sequence[str]) -> Column:
        """One level for each combination that occurs; a single level if there are no variables."""
        codes = np.zeros(len(self), np.int64)
        first = np.arange(min(len(self), 1))  # a record of each combination
        for name in names:
            combined = codes * (len(self[name].levels) + 1) + self[name].codes + 1
            _, first, codes = np.unique(combined, return_index=True, return_inverse=True)
        levels = (", ".join(self[name].levels[self[name].codes[row]] for name in names) for row in first)
        return Column(codes, tuple(levels))

    def strata(self, names: Sequence[str]) -> Iterator[tuple[str, "Sample"]]:
        strata = self.crossed(names)
        for code, rows in by_code(np.arange(len(self)), strata.codes).items():
            yield strata.levels[code], self.take(rows)
