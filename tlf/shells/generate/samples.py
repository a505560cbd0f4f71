"""Invents a sample on which a method succeeds, from the kinds of values that its options declare."""

from collections.abc import Collection, Sequence

import numpy as np

from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import (
    CodedVariable,
    Floats,
    Ints,
    Sample,
    ValueKind,
    VariableRole,
    named_variables,
    variable_holding,
)

INVENTED = "\ue003"  # starts the name of an invented level; no page shows this character
FIRST, SECOND, THIRD = (f"{INVENTED}{number}" for number in (1, 2, 3))
_SUBJECTS_PER_CELL = 32  # in each arm of each subgroup
_SHORTEST_FOLLOW_UP = 10
_CENSORED_SHARE = 0.3
_MEAN_COUNT = 3


def invented_sample(options: AnalysisOptions, arms: Sequence[str], continuous: Collection[str]) -> Sample:
    """Makes a sample with every variable that the options name. `continuous` names the covariates that are numbers.

    Arms and subgroups are balanced, and the rest is random with a fixed seed.
    """
    inventor = _Inventor(options, arms, continuous)
    # A variable with several roles gets the values of the last, so the roles that ask most of the values come last.
    in_order = sorted(named_variables(options), key=lambda variable: _strictness(variable[2]))
    return Sample({name: inventor.column(name, role) for _, name, role in in_order}, inventor.subjects)


def _strictness(role: VariableRole) -> int:
    """Ranks a role by how much it asks of a variable's values."""
    if role.holds is ValueKind.EXPLANATORY:
        return 0
    return 2 if role.holds in (ValueKind.ARM, ValueKind.VISIT) else 1


class _Inventor:
    """Draws the columns of one sample. A subject has one record, or three visits if the method takes a subject."""

    def __init__(self, options: AnalysisOptions, arms: Sequence[str], continuous: Collection[str]) -> None:
        self._options, self._arms, self._continuous = options, arms, continuous
        self._random = np.random.default_rng(1)
        visits = 3 if variable_holding(options, ValueKind.SUBJECT) else 1
        subgroups = 2 if options.subgroup else 1
        self._subject_count = _SUBJECTS_PER_CELL * max(len(arms), 1) * subgroups
        self.subjects, self._visits = np.divmod(np.arange(self._subject_count * visits), visits)

    def column(self, name: str, role: VariableRole) -> CodedVariable:
        """Draws the values of one variable."""
        options, random, records = self._options, self._random, len(self.subjects)
        match role.holds:
            case ValueKind.CONTINUOUS if not (options.levels or options.allowed):
                return CodedVariable.of_numbers(self._normal_by_subject() + random.normal(size=records))
            case ValueKind.CONTINUOUS | ValueKind.BINARY | ValueKind.NOMINAL:
                return self._response_categories(2)  # exact tests take long with more
            case ValueKind.ORDINAL:
                return self._response_categories(3)
            case ValueKind.COUNT:
                return CodedVariable.of_numbers(random.poisson(_MEAN_COUNT, records).astype(float))
            case ValueKind.EXPOSURE:
                return CodedVariable.of_numbers(1 + random.random(records))
            case ValueKind.TIME:
                horizon = 2 * max(_SHORTEST_FOLLOW_UP, options.follow_up_needed())
                return CodedVariable.of_numbers(1 + horizon * random.random(records))
            case ValueKind.START:
                return CodedVariable.of_numbers(np.zeros(records))
            case ValueKind.CENSOR:
                return CodedVariable.of_numbers((random.random(records) < _CENSORED_SHARE).astype(float))
            case ValueKind.STATUS:
                return self._random_categories(*options.named_outcomes(), FIRST)  # the last is a competing event
            case ValueKind.DATE:
                return self._random_categories("2000-01-01")
            case ValueKind.ARM:
                return _categories(self.subjects % len(self._arms), *self._arms)
            case ValueKind.SUBGROUP:
                return _categories(self.subjects * 2 // self._subject_count, FIRST, SECOND)
            case ValueKind.SUBJECT:
                return CodedVariable.of_numbers(self.subjects.astype(float))
            case ValueKind.VISIT:
                return _categories(self._visits, FIRST, SECOND, THIRD)
            case ValueKind.ALLOWED_LEVELS:
                return CodedVariable(np.full(records, -1), ())  # all missing, which allows every level
            case ValueKind.EXPLANATORY:
                if role.kind == "number" or name in self._continuous:
                    return CodedVariable.of_numbers(self._normal_by_subject())
                return CodedVariable((self._normal_by_subject() > 0).astype(np.int64), (FIRST, SECOND))

    def _normal_by_subject(self) -> Floats:
        """Draws a standard normal value for each subject, the same in all of the subject's records."""
        return np.asarray(self._random.normal(size=self._subject_count)[self.subjects])

    def _response_categories(self, fewest: int) -> CodedVariable:
        """Draws a response from the levels that the options name, with invented ones up to `fewest`."""
        options = self._options
        named = dict.fromkeys(level for level in (*options.named_outcomes(), options.worst, options.best) if level)
        levels = [*named, FIRST, SECOND, THIRD]
        return self._random_categories(*levels[: max(len(named), fewest)])

    def _random_categories(self, *levels: str) -> CodedVariable:
        distinct = tuple(dict.fromkeys(levels))
        return _categories(self._random.integers(len(distinct), size=len(self.subjects)), *distinct)


def _categories(codes: Ints, *levels: str) -> CodedVariable:
    """Makes a column of ordered levels, scored from 0."""
    return CodedVariable(codes, levels, np.arange(len(levels), dtype=float), ordered=True)
