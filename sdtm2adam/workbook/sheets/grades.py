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
from sdtm2adam.workbook.sheets.row import REQUIRED, Items, Row, Upper, column

Direction = Literal["low", "high"]
YEAR = 365.25
_DAYS = {"day": 1, "month": YEAR / 12, "year": YEAR}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_LIMIT = re.compile(rf"([<>]=?)(?:(-?{_NUMBER})|(?:({_NUMBER})[x×*])?(uln|lln|baseline)([-+]{_NUMBER})?)")
_AGE = re.compile(r"age([<>]=?)(\d+)(day|month|year)s?")
_REFERENCES = {"uln": "upper", "lln": "lower", "baseline": "baseline", None: ""}
_FACTS = {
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
class Limit:
    """`times` the reference, plus an amount in the row's unit."""

    sign: str
    times: float
    reference: str  # the argument of toxicity_grade() that gives it, or blank
    amount: float

    def beyond(self, other: "Limit") -> bool:
        way = 1 if ">" in self.sign else -1
        own, others = ((way * x.times, way * x.amount, "=" not in x.sign) for x in (self, other))
        return own > others


@dataclass(frozen=True)
class Condition:
    facts: dict[str, bool]
    youngest: float = 0  # days of age
    too_old: float = math.inf

    def meets(self, other: "Condition") -> bool:
        ages = max(self.youngest, other.youngest) < min(self.too_old, other.too_old)
        return ages and all(other.facts.get(name, fact) == fact for name, fact in self.facts.items())


def _parts(text: str, word: str) -> list[str]:
    text = text.lower().replace("≤", "<=").replace("≥", ">=")
    return re.split(rf"\b{word}\b", text)


def _limit(text: str) -> Limit:
    if not (match := _LIMIT.fullmatch("".join(text.split()))) or re.search(r"\d\s+\d", text):
        raise ValueError(
            "is not a criterion. Write where the grade begins, such as <8.0, >=1.5 x ULN or >baseline + 20, "
            "with `and` or `or` between several"
        )
    sign, number, times, reference, amount = match.groups()
    return Limit(sign, float(times or 1) if reference else 0, _REFERENCES[reference], float(number or amount or 0))


def _alternatives(text: str) -> list[list[Limit]]:
    return [[_limit(part) for part in _parts(alternative, "and")] for alternative in _parts(text, "or")]


def _condition(text: str) -> Condition:
    whole = Condition({})
    for part in ("".join(part.split()) for part in _parts(text, "and") if text):
        if part in _FACTS:
            one = Condition(dict([_FACTS[part]]))
        elif age := _AGE.fullmatch(part):
            # Ages are completed ones: over 14 years begins on the 15th birthday.
            days = (int(age[2]) + (age[1] in (">", "<="))) * _DAYS[age[3]]
            one = Condition({}, youngest=days) if ">" in age[1] else Condition({}, too_old=days)
        else:
            raise ValueError(
                "is not a condition. Write male, female, fasting, not fasting, symptomatic, not symptomatic, "
                "baseline normal, baseline abnormal or an age such as age >=13 years, with `and` between several"
            )
        if not whole.meets(one):
            raise ValueError("holds for nobody. Correct it")
        whole = Condition(whole.facts | one.facts, max(whole.youngest, one.youngest), min(whole.too_old, one.too_old))
    return whole


def _read_by(read: Callable[[str], object]) -> AfterValidator:
    def checked(text: str) -> str:
        read(text)
        return text

    return AfterValidator(checked)


class Grade(Row):
    sheet = "Grades"
    id: Upper = column("ID", "Rows with one ID make one scale.", REQUIRED, width=9)
    tests: Items = column("Test", "The test's code, with | between several.", REQUIRED, width=12)
    direction: Direction = column("Direction", "Which way the result is abnormal.", REQUIRED, width=9)
    term: str = column("Term", "What toxicity_term() gives. Once for a test and direction is enough.", width=34)
    units: Items = column(
        "Unit", "Of the criterion's amounts, with | between equal units; `any` if the test has none.", (), width=16
    )
    grade: int = column("Grade", "From 1 to 4. The highest that is met counts.", REQUIRED, ge=1, le=4, width=7)
    criterion: Annotated[str, _read_by(_alternatives)] = column(
        "Criterion", "Where the grade begins, such as <8.0 or >3 x ULN.", REQUIRED, width=34
    )
    condition: Annotated[str, _read_by(_condition)] = column(
        "Condition", "Whom the row is for, such as male and age >=13 years. Blank is everybody.", width=30
    )
    note: str = column("Note", "How a clause was read. Documentation.", width=60)

    def about(self) -> str:
        return f"{self.id} {' '.join(self.tests)}"


@dataclass(frozen=True)
class Step:
    """A row, read."""

    row: Grade
    alternatives: list[list[Limit]]
    condition: Condition

    @property
    def limits(self) -> list[Limit]:
        return [limit for alternative in self.alternatives for limit in alternative]


@dataclass(frozen=True)
class Criteria:
    """Of one test in one direction."""

    scale: str
    term: str
    by_unit: dict[str, list[Step]]  # the only key is blank if any unit will do


def criteria_of(rows: list[Grade], direction: Direction) -> dict[str, Criteria]:
    """A scale's criteria by test. Rows are held against each other only here, so an unused scale costs nothing."""
    if any(row.faulty for row in rows):
        raise Skipped
    problems, found = Problems(), {}
    by_test: dict[str, list[Step]] = {}
    for row in (row for row in rows if row.direction == direction):
        step = Step(row, _alternatives(row.criterion), _condition(row.condition))
        for test in dict.fromkeys(map(str.upper, row.tests)):
            by_test.setdefault(test, []).append(step)
    for test, steps in by_test.items():
        units = dict.fromkeys(unit for step in steps for unit in _units(step.row)) or {"": None}
        by_unit = {unit: [step for step in steps if unit in (_units(step.row) or [unit])] for unit in units}
        found[test] = Criteria(rows[0].id, next((step.row.term for step in steps if step.row.term), ""), by_unit)
        for row, field, fault in _faults(steps, found[test]):
            problems.error(row.at(field), fault)
    problems.raise_errors()
    return found


def _units(row: Grade) -> list[str]:
    return [unit for unit in row.units if unit.lower() != "any"]


def _faults(steps: list[Step], criteria: Criteria) -> Iterator[tuple[Grade, str, str]]:
    for step in steps:
        row, sign = step.row, ">" if step.row.direction == "high" else "<"
        if any(sign not in limit.sign for limit in step.limits):
            fix = "Write only where the grade begins: it ends where the next one does."
            yield row, "criterion", f"the limits of a {row.direction} result take {sign} or {sign}=. {fix}"
        if not row.units and any(limit.amount or not limit.reference for limit in step.limits):
            yield row, "units", "an amount needs its Unit. Give it, or write `any` if the test has none."
        if row.term not in ("", criteria.term):
            yield row, "term", f"a test has one term in each direction: here {criteria.term}."
        for unit, others in criteria.by_unit.items():
            if not any(o.row.grade == row.grade and o.condition.meets(step.condition) for o in others):
                yield row, "units", f"grade {row.grade} has no such row in {unit}. Add it."
    for together in criteria.by_unit.values():
        for low, high in combinations(sorted(together, key=lambda step: step.row.grade), 2):
            if not low.condition.meets(high.condition):
                continue
            place = low.row.at("criterion")
            if low.row.grade == high.row.grade:
                yield high.row, "criterion", f"overlaps {place}. Join the two with `or`, or part them by Condition."
            elif _out_of_order(low, high):
                yield high.row, "criterion", f"must begin beyond grade {low.row.grade} in {place}. Correct one."


def _out_of_order(low: Step, high: Step) -> bool:
    lows, highs = ([limits[0] for limits in step.alternatives if len(limits) == 1] for step in (low, high))
    return any(a.reference == b.reference and not b.beyond(a) for a in lows for b in highs)
