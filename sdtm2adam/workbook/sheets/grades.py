"""The Grades sheet: toxicity criteria as data.

A row says only where its grade begins, and the highest grade that is met counts. So no value can fall between
two bands, or into two.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Literal

from pydantic import AfterValidator

from sdtm2adam.runtime.problems import Problems, Skipped
from sdtm2adam.workbook.sheets.row import REQUIRED, Items, SheetRow, Upper, column

Direction = Literal["low", "high"]
DAYS_A_YEAR = 365.25  # days
_DAYS_IN = {"day": 1, "month": DAYS_A_YEAR / 12, "year": DAYS_A_YEAR}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
# These two match text in lower case and without spaces. A limit is a sign and then either a number (<8.0), or a
# reference with an optional multiple before it and an optional amount after it (>=1.5xuln, >baseline+20).
_LIMIT = re.compile(rf"([<>]=?)(?:(-?{_NUMBER})|(?:({_NUMBER})[x×*])?(uln|lln|baseline)([-+]{_NUMBER})?)")
_AGE = re.compile(r"age([<>]=?)(\d+)(day|month|year)s?")  # age>=13years
_REFERENCES = {"uln": "upper", "lln": "lower", "baseline": "baseline"}
_CONDITION_WORDS = {
    "male": ("sex", True),
    "female": ("sex", False),
    "fasting": ("fasting", True),
    "notfasting": ("fasting", False),
    "symptomatic": ("symptomatic", True),
    "notsymptomatic": ("symptomatic", False),
    "baselineabnormal": ("abnormal", True),
    "baselinenormal": ("abnormal", False),
}


@dataclass(frozen=True)
class GradeLimit:
    """One comparison of a criterion: of the result with `times` the reference, plus `amount` in the row's unit."""

    sign: str
    times: float
    reference: str  # the argument of toxicity_grade() that gives it, or blank
    amount: float

    def beyond(self, other: "GradeLimit") -> bool:
        """Says whether it begins at a more abnormal result than another limit with the same reference."""
        direction = 1 if ">" in self.sign else -1

        def severity(limit: GradeLimit) -> tuple[float, float, bool]:
            is_strict = "=" not in limit.sign  # >3 begins beyond >=3
            return direction * limit.times, direction * limit.amount, is_strict

        return severity(self) > severity(other)


@dataclass(frozen=True)
class GradeCondition:
    """Whom a row of Grades is for."""

    facts: dict[str, bool]  # what has to be true or false, such as "fasting". "sex" is true for male.
    from_age: float = 0  # the first day of age that it is for
    below_age: float = math.inf  # the first that it is not for any more

    def overlaps(self, other: "GradeCondition") -> bool:
        """Says whether anybody could meet both conditions."""
        ages_overlap = max(self.from_age, other.from_age) < min(self.below_age, other.below_age)
        return ages_overlap and all(other.facts.get(name, value) == value for name, value in self.facts.items())


def _split_at_word(text: str, word: str) -> list[str]:
    text = text.lower().replace("≤", "<=").replace("≥", ">=")
    return re.split(rf"\b{word}\b", text)


def _parse_limit(text: str) -> GradeLimit:
    match = _LIMIT.fullmatch("".join(text.split()))
    has_split_number = re.search(r"\d\s+\d", text)  # 1 5 must not be read as 15
    if not match or has_split_number:
        raise ValueError(
            "is not a criterion. Write where the grade begins, such as <8.0, >=1.5 x ULN or >baseline + 20, "
            "with `and` or `or` between several"
        )
    sign, number, times, reference, amount = match.groups()
    if not reference:
        return GradeLimit(sign, 0, "", float(number))
    return GradeLimit(sign, float(times or 1), _REFERENCES[reference], float(amount or 0))


def _parse_criterion(text: str) -> list[list[GradeLimit]]:
    """Reads a criterion. It is met if all limits of any one of its alternatives are."""
    return [
        [_parse_limit(part) for part in _split_at_word(alternative, "and")]
        for alternative in _split_at_word(text, "or")
    ]


def _parse_condition(text: str) -> GradeCondition:
    """Reads a Condition cell, whose clauses all have to hold. A blank one is for everybody."""
    condition = GradeCondition({})
    if not text:
        return condition
    for part in _split_at_word(text, "and"):
        clause = _parse_clause("".join(part.split()))
        if not condition.overlaps(clause):
            raise ValueError("holds for nobody. Correct it")
        condition = GradeCondition(
            condition.facts | clause.facts,
            max(condition.from_age, clause.from_age),
            min(condition.below_age, clause.below_age),
        )
    return condition


def _parse_clause(text: str) -> GradeCondition:
    if text in _CONDITION_WORDS:
        name, value = _CONDITION_WORDS[text]
        return GradeCondition({name: value})
    age = _AGE.fullmatch(text)
    if not age:
        raise ValueError(
            "is not a condition. Write male, female, fasting, not fasting, symptomatic, not symptomatic, "
            "baseline normal, baseline abnormal or an age such as age >=13 years, with `and` between several"
        )
    sign, number, unit = age[1], int(age[2]), age[3]
    # Ages are completed ones: over 14 years begins, and up to 14 years ends, on the 15th birthday.
    if sign in (">", "<="):
        number += 1
    days = number * _DAYS_IN[unit]
    return GradeCondition({}, from_age=days) if ">" in sign else GradeCondition({}, below_age=days)


def _checked_by(read: Callable[[str], object]) -> AfterValidator:
    """Gives a validator that keeps a cell as text, once the function has been able to read it."""

    def checked(text: str) -> str:
        read(text)
        return text

    return AfterValidator(checked)


class Grade(SheetRow):
    """A row of Grades: where one grade of a test begins, in one direction."""

    sheet = "Grades"
    id: Upper = column("ID", "Rows with one ID make one scale.", REQUIRED, width=9)
    tests: Items = column("Test", "The test's code, with | between several.", REQUIRED, width=12)
    direction: Direction = column("Direction", "Which way the result is abnormal.", REQUIRED, width=9)
    term: str = column("Term", "What toxicity_term() gives. Once for a test and direction is enough.", width=34)
    units: Items = column(
        "Unit", "Of the criterion's amounts, with | between equal units; `any` if the test has none.", (), width=16
    )
    grade: int = column("Grade", "From 1 to 4. The highest that is met counts.", REQUIRED, ge=1, le=4, width=7)
    criterion: Annotated[str, _checked_by(_parse_criterion)] = column(
        "Criterion", "Where the grade begins, such as <8.0 or >3 x ULN.", REQUIRED, width=34
    )
    condition: Annotated[str, _checked_by(_parse_condition)] = column(
        "Condition", "Whom the row is for, such as male and age >=13 years. Blank is everybody.", width=30
    )
    note: str = column("Note", "How a clause was read. Documentation.", width=60)

    def about(self) -> str:
        return f"{self.id} {' '.join(self.tests)}"


@dataclass(frozen=True)
class GradeRule:
    """A row of Grades, with its Criterion and its Condition read."""

    row: Grade
    alternatives: list[list[GradeLimit]]
    condition: GradeCondition

    @property
    def limits(self) -> list[GradeLimit]:
        """The limits of all its alternatives."""
        return [limit for alternative in self.alternatives for limit in alternative]


@dataclass(frozen=True)
class GradeCriteria:
    """A scale's rows for one test in one direction."""

    scale: str
    term: str
    by_unit: dict[str, list[GradeRule]]  # the only key is blank if any unit will do


def criteria_of(rows: list[Grade], direction: Direction) -> dict[str, GradeCriteria]:
    """Gives a scale's criteria in one direction, by test. Raises a StudyError if its rows contradict each other.

    Rows are held against each other only here, so that a scale that is not used costs nothing.
    """
    if any(row.faulty for row in rows):
        raise Skipped
    by_test: dict[str, list[GradeRule]] = {}
    for row in rows:
        if row.direction == direction:
            step = GradeRule(row, _parse_criterion(row.criterion), _parse_condition(row.condition))
            for test in dict.fromkeys(map(str.upper, row.tests)):
                by_test.setdefault(test, []).append(step)
    problems = Problems()
    criteria = {}
    for test, steps in by_test.items():
        term = next((step.row.term for step in steps if step.row.term), "")
        criteria[test] = GradeCriteria(rows[0].id, term, _by_unit(steps))
        for row, field, fault in _faults(steps, criteria[test]):
            problems.error(row.at(field), fault)
    problems.raise_errors()
    return criteria


def _by_unit(steps: list[GradeRule]) -> dict[str, list[GradeRule]]:
    """Groups a test's rows by unit. A row that states no unit is in every group."""
    units = [unit for step in steps for unit in _stated_units(step.row)]
    if not units:
        return {"": list(steps)}
    return {
        unit: [step for step in steps if unit in _stated_units(step.row) or not _stated_units(step.row)]
        for unit in dict.fromkeys(units)
    }


def _stated_units(row: Grade) -> list[str]:
    return [unit for unit in row.units if unit.lower() != "any"]


def _faults(steps: list[GradeRule], criteria: GradeCriteria) -> Iterator[tuple[Grade, str, str]]:
    """Gives each row of one test that is wrong or contradicts another, with the field and the reason."""
    for step in steps:
        row = step.row
        sign = ">" if row.direction == "high" else "<"
        if any(sign not in limit.sign for limit in step.limits):
            fix = "Write only where the grade begins: it ends where the next one does."
            yield row, "criterion", f"the limits of a {row.direction} result take {sign} or {sign}=. {fix}"
        if not row.units and any(limit.amount or not limit.reference for limit in step.limits):
            yield row, "units", "an amount needs its Unit. Give it, or write `any` if the test has none."
        if row.term not in ("", criteria.term):
            yield row, "term", f"a test has one term in each direction: here {criteria.term}."
        for unit, others in criteria.by_unit.items():
            if not any(other.row.grade == row.grade and other.condition.overlaps(step.condition) for other in others):
                yield row, "units", f"grade {row.grade} has no such row in {unit}. Add it."
    for unit_steps in criteria.by_unit.values():
        for low, high in combinations(sorted(unit_steps, key=lambda step: step.row.grade), 2):
            if not low.condition.overlaps(high.condition):
                continue
            place = low.row.at("criterion")
            if low.row.grade == high.row.grade:
                yield high.row, "criterion", f"overlaps {place}. Join the two with `or`, or part them by Condition."
            elif _out_of_order(low, high):
                yield high.row, "criterion", f"must begin beyond grade {low.row.grade} in {place}. Correct one."


def _out_of_order(low: GradeRule, high: GradeRule) -> bool:
    """Says whether the higher grade does not begin beyond the lower. Only alternatives of one limit are compared."""
    low_limits = [limits[0] for limits in low.alternatives if len(limits) == 1]
    high_limits = [limits[0] for limits in high.alternatives if len(limits) == 1]
    return any(
        lower.reference == higher.reference and not higher.beyond(lower)
        for lower in low_limits
        for higher in high_limits
    )
