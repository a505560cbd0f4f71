"""The records that a method analyses, and how its options name their variables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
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


class ValueKind(Enum):
    """The kind of values that a method needs a variable to hold. A mock shell invents its data from this."""

    CONTINUOUS = auto()  # a measured response
    BINARY = auto()  # a response that is the option `event`, or is not
    NOMINAL = auto()  # a response in categories
    ORDINAL = auto()  # a response in ordered categories
    COUNT = auto()  # a response in whole numbers from 0
    EXPOSURE = auto()  # a number above 0, such as the years in which events were counted
    TIME = auto()  # the time to an event, or of a measurement
    START = auto()  # the time at which a record's interval starts
    CENSOR = auto()  # as ADaM's CNSR: 0 for an event
    STATUS = auto()  # the event, a competing event, or censored
    DATE = auto()
    ARM = auto()
    SUBGROUP = auto()
    SUBJECT = auto()
    VISIT = auto()
    ALLOWED_LEVELS = auto()  # the levels that a missing response may be given, as 1|2
    EXPLANATORY = auto()  # a covariate or a stratum, which may have any values


RESPONSES = (ValueKind.CONTINUOUS, ValueKind.BINARY, ValueKind.NOMINAL, ValueKind.ORDINAL, ValueKind.COUNT)


@dataclass(frozen=True)
class VariableRole:
    """Marks an option whose values are the names of variables."""

    kind: Literal["number", "category", "covariate"]  # how it is read: a covariate as whichever it is
    holds: ValueKind = ValueKind.EXPLANATORY
    excludes_if_missing: bool = True  # a record without a value is left out


# The annotations of options that name variables.
ContinuousResponse = Annotated[str, VariableRole("number", ValueKind.CONTINUOUS)]
BinaryResponse = Annotated[str, VariableRole("category", ValueKind.BINARY)]
NominalResponse = Annotated[str, VariableRole("category", ValueKind.NOMINAL)]
OrdinalResponse = Annotated[str, VariableRole("category", ValueKind.ORDINAL)]
CountResponse = Annotated[str, VariableRole("number", ValueKind.COUNT)]
ExposureVariable = Annotated[str, VariableRole("number", ValueKind.EXPOSURE)]
TimeVariable = Annotated[str, VariableRole("number", ValueKind.TIME)]
StartVariable = Annotated[str, VariableRole("number", ValueKind.START)]
CensorVariable = Annotated[str, VariableRole("number", ValueKind.CENSOR)]
StatusVariable = Annotated[str, VariableRole("category", ValueKind.STATUS)]
DateVariable = Annotated[str, VariableRole("category", ValueKind.DATE)]
ArmVariable = Annotated[str, VariableRole("category", ValueKind.ARM)]
SubjectVariable = Annotated[str, VariableRole("category", ValueKind.SUBJECT)]
VisitVariable = Annotated[str, VariableRole("category", ValueKind.VISIT)]
NumericCovariate = Annotated[str, VariableRole("number")]  # any number, negative ones too
Categories = Annotated[Listed[str], VariableRole("category")]
Covariates = Annotated[Listed[str], VariableRole("covariate")]


@cache
def roles_by_option(model: type[Options]) -> dict[str, VariableRole]:
    """Gives the options of an options class that name variables, each with its role."""
    fields = model.model_fields.items()
    return {option: mark for option, field in fields for mark in field.metadata if isinstance(mark, VariableRole)}


def named_variables(options: Options) -> Iterator[tuple[str, str, VariableRole]]:
    """Yields each variable that the options name, as the option, the variable's name and its role."""
    for option, role in roles_by_option(type(options)).items():
        value = getattr(options, option) or ()
        names = [value] if isinstance(value, str) else value
        yield from ((option, name, role) for name in names if name)


def variable_holding(options: Options, holds: ValueKind) -> str:
    """Gives the name of the variable that holds a kind of values. It is blank if the options name none."""
    return next((name for _, name, role in named_variables(options) if role.holds is holds), "")


def is_plain_number(text: str) -> bool:
    """Tells whether a text is digits, with at most a minus sign before them and a decimal point."""
    return text.lstrip("-").replace(".", "", 1).isdecimal()


def distinct_codes(codes: Ints) -> Ints:
    """Gives the distinct codes in rising order, as np.unique does, at a fraction of its cost. Codes start at -1."""
    if len(codes) > 200:
        highest = codes.max()
        if highest < 20 * len(codes):  # for many codes in a narrow range, ticking them off is quicker than sorting
            seen = np.zeros(int(highest) + 2, bool)
            seen[codes + 1] = True
            return np.flatnonzero(seen) - 1
    ordered = np.sort(codes)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def grouped_by_code(items: Ints, codes: Ints) -> dict[int, Ints]:
    """Groups the items by their codes. The lowest code comes first, and each group keeps the items' order."""
    if not len(codes):
        return {}
    # NumPy sorts narrow numbers in one pass.
    order = np.argsort(codes.astype(np.int16) if codes.max() < 2**15 else codes, kind="stable")
    codes = codes[order]
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(codes)]
    items = items[order]
    return {int(codes[start]): items[start:stop] for start, stop in pairwise(edges)}


@dataclass(frozen=True)
class CodedVariable:
    """One variable of a sample: its distinct values as levels, and for each record the code of its level."""

    codes: Ints  # into `levels`; -1 is missing
    levels: tuple[str, ...]
    scores: Floats | None = None  # the levels as numbers, if the variable is numeric
    ordered: bool = False  # whether the order of the levels means something

    @classmethod
    def of_numbers(cls, values: Floats) -> "CodedVariable":
        """Codes numbers in rising order. NaN is missing."""
        scores = np.unique(values[~np.isnan(values)])
        codes = np.where(np.isnan(values), -1, np.searchsorted(scores, values))
        return cls(codes, tuple(map(as_text, scores.tolist())), scores, ordered=True)

    @property
    def numbers(self) -> Floats:
        """Each record's value as a number, with NaN for a missing one. The variable must be numeric."""
        assert self.scores is not None
        return np.where(self.codes < 0, np.nan, self.scores[self.codes] if len(self.scores) else np.nan)

    def find_code(self, level: str) -> int | None:
        """Gives the code of a level, or None. A numeric level is also found by its value, so that 1.0 finds 1."""
        if level in self.levels:
            return self.levels.index(level)
        try:
            return None if self.scores is None else self.scores.tolist().index(float(level))
        except ValueError:
            return None

    def required_code(self, level: str, option: str) -> int:
        """Gives the code of a level that an option names. Raises Invalid if there is no such level."""
        code = self.find_code(level)
        if code is None:
            raise Invalid(f"{option}: there is no level {level}.{suggest(level, self.levels)}")
        return code

    def without_unused_levels(self) -> "CodedVariable":
        """Gives the column without the levels that no record has."""
        present = distinct_codes(self.codes[self.codes >= 0])
        codes = np.where(self.codes < 0, -1, np.searchsorted(present, self.codes))
        scores = None if self.scores is None else self.scores[present]
        return CodedVariable(codes, tuple(self.levels[code] for code in present), scores, self.ordered)


@dataclass(frozen=True)
class Sample:
    """The records that a method analyses: a column for each variable, and each record's subject as a number."""

    columns: Mapping[str, CodedVariable]
    subjects: Ints

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, name: str) -> CodedVariable:
        return self.columns[name]

    def take(self, selection: Mask | Ints) -> "Sample":
        """Gives the records that a mask or a list of positions selects. Every column keeps all its levels."""
        columns = {
            name: CodedVariable(column.codes[selection], column.levels, column.scores, column.ordered)
            for name, column in self.columns.items()
        }
        return Sample(columns, self.subjects[selection])

    def with_column(self, name: str, column: CodedVariable) -> "Sample":
        """Gives the sample with a column added or replaced."""
        return Sample({**self.columns, name: column}, self.subjects)

    def complete(self, names: Sequence[str]) -> Mask:
        """Marks the records that have a value of every variable named."""
        complete = np.ones(len(self), bool)
        for name in names:
            complete &= self[name].codes >= 0
        return complete

    def has_level(self, name: str, level: str) -> Mask:
        """Marks the records in which a variable has a level. None is marked if there is no such level."""
        code = self[name].find_code(level)
        return np.zeros(len(self), bool) if code is None else np.asarray(self[name].codes == code)

    def crossed(self, names: Sequence[str]) -> CodedVariable:
        """Makes a column with a level for each combination of the variables that occurs; one if there are none."""
        codes = np.zeros(len(self), np.int64)
        example_rows = np.arange(min(len(self), 1))  # a record of each combination
        for name in names:
            combined = codes * (len(self[name].levels) + 1) + self[name].codes + 1
            _, example_rows, codes = np.unique(combined, return_index=True, return_inverse=True)
        levels = (", ".join(self[name].levels[self[name].codes[row]] for name in names) for row in example_rows)
        return CodedVariable(codes, tuple(levels))

    def strata(self, names: Sequence[str]) -> Iterator[tuple[str, "Sample"]]:
        """Yields the label and the records of each combination of the variables that occurs."""
        strata = self.crossed(names)
        for code, rows in grouped_by_code(np.arange(len(self)), strata.codes).items():
            yield strata.levels[code], self.take(rows)
