"""The conditions that select a result's subjects and records, held as data, and the SQL that is written for them.

A condition is a tuple of terms that must all hold; the empty tuple selects everything. Code that needs to know what
a condition says looks at its terms. `condition_sql` is for a file, a frame or a message, and is never read back.
The expressions in a term have no comments: see `bare_expression`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from sdtm2adam.expressions.tree import quoted
from tlf.model.cell_sql import bare_expression


@dataclass(frozen=True)
class Stated:
    """A condition as a cell of the workbook states it, such as a Filter."""

    expression: str


@dataclass(frozen=True)
class HasValue:
    """A variable, or an expression, has one of some values. The blank value stands for missing."""

    variable: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class NotMissing:
    """A variable, or an expression, has any value."""

    variable: str


@dataclass(frozen=True)
class Grading:
    """How a subject's worst grade is found: as the highest of a variable among the records that meet a condition."""

    variable: str
    among: "Condition"
    by_codelist: bool  # the order of a codelist's terms ranks the values; otherwise their own order does
    codelist: str = ""  # blank for the variable's own


@dataclass(frozen=True)
class IsWorst:
    """The record has its subject's worst grade."""

    grading: Grading


@dataclass(frozen=True)
class IsUngraded:
    """None of the subject's records has a grade."""

    grading: Grading


@dataclass(frozen=True)
class AnyOf:
    """At least one of some conditions holds, as for the subjects of several arms."""

    alternatives: tuple["Condition", ...]


@dataclass(frozen=True)
class AllOf:
    """A condition of several terms that has become part of a longer one. It may be written in brackets."""

    terms: "Condition"


ConditionTerm = Stated | HasValue | NotMissing | IsWorst | IsUngraded | AnyOf | AllOf
Condition = tuple[ConditionTerm, ...]

NOTHING: Condition = (Stated("false"),)


def stated(cell: str) -> Condition:
    """Makes the condition of a workbook's cell, without its comments. A blank cell selects everything."""
    expression = bare_expression(cell)
    return (Stated(expression),) if expression else ()


def combined(*conditions: Condition) -> Condition:
    """Makes the condition that all of these hold."""
    parts = [condition for condition in conditions if condition]
    if len(parts) == 1:
        return parts[0]
    return tuple(part[0] if len(part) == 1 else AllOf(part) for part in parts)


def either(conditions: Sequence[Condition]) -> Condition:
    """Makes the condition that at least one of these holds. Given none, it makes the empty condition."""
    if len(conditions) > 1:
        return (AnyOf(tuple(conditions)),)
    return conditions[0] if conditions else ()


def flat_terms(condition: Condition) -> Iterator[ConditionTerm]:
    """Yields the terms that must all hold, in order, with each `AllOf` opened."""
    for term in condition:
        if isinstance(term, AllOf):
            yield from flat_terms(term.terms)
        else:
            yield term


def includes(condition: Condition, part: Condition) -> bool:
    """Tells whether a condition demands each term of `part`: itself, or in every alternative of an `AnyOf`."""
    terms = list(flat_terms(condition))
    choices = [term.alternatives for term in terms if isinstance(term, AnyOf)]
    for wanted in flat_terms(part):
        in_every_alternative = any(all(includes(other, (wanted,)) for other in choice) for choice in choices)
        if wanted not in terms and not in_every_alternative:
            return False
    return True


def is_missing(term: ConditionTerm) -> bool:
    """Tells whether a term selects the records, or the subjects, that have no value."""
    return isinstance(term, IsUngraded) or (isinstance(term, HasValue) and term.values == ("",))


@lru_cache(maxsize=4096)
def condition_sql(condition: Condition) -> str:
    """Writes a condition as SQL. The empty condition is blank."""
    return joined_by_and(map(term_sql, condition))


def term_sql(term: ConditionTerm) -> str:
    """Writes one term as SQL, without brackets around the whole."""
    match term:
        case Stated(expression):
            return expression
        case HasValue(variable, values):
            name = variable if re.fullmatch(r"[\w.]+", variable) else f"({variable})"
            return " or ".join(f"{name} = {quoted(value)}" if value else f"{name} is null" for value in values)
        case NotMissing(variable):
            return f"({variable}) is not null"
        case IsWorst(grading):
            return f"{_rank_sql(grading)} = {_highest_rank_sql(grading)}"
        case IsUngraded(grading):
            return f"{_highest_rank_sql(grading)} is null"
        case AnyOf(alternatives):
            return " or ".join(f"({condition_sql(alternative) or 'true'})" for alternative in alternatives)
        case AllOf(terms):
            return condition_sql(terms)


def _rank_sql(grading: Grading) -> str:
    if not grading.by_codelist:
        return f"({grading.variable})"
    if grading.codelist:
        return f"term_order({grading.variable}, {quoted(grading.codelist)})"
    return f"term_order({grading.variable})"


def _highest_rank_sql(grading: Grading) -> str:
    among = condition_sql(grading.among) or "true"
    return f"max({_rank_sql(grading)}) filter (where {among}) over (partition by USUBJID)"


_OR = re.compile(r"\bor\b", re.IGNORECASE)


def joined_by_and(texts: Iterable[str]) -> str:
    """Joins conditions in SQL. One that has the word OR anywhere gets brackets, since AND binds more tightly."""
    parts = [text for text in texts if text]
    if len(parts) == 1:
        return parts[0]
    return " and ".join(f"({part})" if _OR.search(part) else part for part in parts)
