"""Toxicity grades, from the criteria on the Grades sheet.

A record with a missing input is graded with each value of it that could matter. It has a grade if all agree.
An argument that is left out is no missing input: without `symptomatic`, subjects count as asymptomatic.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

from sdtm2adam.clinical.concentration_units import convertible_unit
from sdtm2adam.clinical.flags import criterion as as_yes_or_no
from sdtm2adam.clinical.registry import CallContext, helper
from sdtm2adam.expressions.parser import template
from sdtm2adam.expressions.tree import BadValue, Node, PythonCall, call, constant
from sdtm2adam.runtime.problems import Invalid, first_few, suggest
from sdtm2adam.workbook.sheets.grades import (
    DAYS_A_YEAR,
    Direction,
    Grade,
    GradeCriteria,
    GradeLimit,
    GradeRule,
    criteria_of,
)
from sdtm2adam.workbook.spec import grouped

# The grades that a record can reach, from the highest, each with the signs and bounds that must all hold.
Ladder = tuple[tuple[str, tuple[tuple[str, float], ...]], ...]

_FALSE, _NOTHING = constant(False), constant(None)
_MOST_PREPARED = 20_000  # sets of inputs whose ladders are remembered
_EXTREMES = (0.0, 1e15)  # what a missing limit or baseline is tried as
_TOLERANCE = 1e-11  # relative: 1.5 x 0.7 is 1.0499999999999998 in binary
_YES_NO = {"Y": True, "YES": True, "N": False, "NO": False}
_ANSWERS = {
    "after_baseline": _YES_NO,
    "fasting": _YES_NO,
    "symptomatic": _YES_NO,
    "sex": {"M": True, "MALE": True, "F": False, "FEMALE": False},
}
_RANGES = {"L": "low", "LOW": "low", "N": "normal", "NORMAL": "normal", "H": "high", "HIGH": "high"}
# The arguments of toxicity_grade() that criteria may read, in the order in which messages name them.
_INPUTS = ("unit", "lower", "upper", "baseline", "after_baseline", "sex", "age", "fasting", "symptomatic")
# What a message proposes for one that is needed and not given.
_EXAMPLES = {
    "unit": "LBSTRESU",
    "lower": "ANRLO",
    "upper": "ANRHI",
    "baseline": "BASE",
    "after_baseline": "ADT > the baseline's date",
    "sex": "ADSL.SEX",
    "age": "ADSL.AGE",
    "fasting": "LBFAST",
}


@helper
def toxicity_term(context: CallContext, test: Node, scale: str, direction: Direction) -> Node:
    """Gives the name of the toxicity that the scale has for the test in that direction."""
    terms = {code: criteria.term for code, criteria in _criteria(context, scale, direction).items()}
    return PythonCall(lambda code: terms.get(code.upper(), ""), (test,))


@helper
def toxicity_criterion(context: CallContext, test: Node, scale: str, direction: Direction, grade: int) -> Node:
    """Says in words where a grade begins: its rows' criteria, with their units and conditions."""

    def worded(row: Grade) -> str:
        units = [unit for unit in row.units[:1] if unit.lower() != "any"]
        text = " ".join([row.criterion, *units])
        return f"{text} if {row.condition}" if row.condition else text

    texts = {}
    for code, criteria in _criteria(context, scale, direction).items():
        rows = (rule.row for rules in criteria.by_unit.values() for rule in rules if rule.row.grade == grade)
        texts[code] = "; ".join(dict.fromkeys(map(worded, rows)))
    return PythonCall(lambda code: texts.get(code.upper(), ""), (test,))


@helper
def toxicity_grade(
    context: CallContext,
    value: Node,
    test: Node,
    scale: str,
    direction: Direction,
    *,
    unit: Node | None = None,
    lower: Node | None = None,
    upper: Node | None = None,
    baseline: Node | None = None,
    after_baseline: Node | None = None,
    baseline_range: Node = _NOTHING,
    sex: Node | None = None,
    age: Node | None = None,
    age_days: Node | None = None,
    fasting: Node | None = None,
    symptomatic: Node = _FALSE,
) -> Node:
    """Gives the grade from 0 to 4, or a missing value for a test that the scale does not have.

    The criteria of a test decide which of the named arguments it needs. `baseline_range` is BNRIND: LOW, NORMAL or
    HIGH overrides the comparison of the baseline with the normal limit, and other text is ignored.
    """
    numbers = {"lower": lower, "upper": upper, "baseline": baseline, "age": age, "age_days": age_days}
    conditions = {"after_baseline": after_baseline, "symptomatic": symptomatic}
    texts = {"unit": unit, "baseline_range": baseline_range, "sex": sex, "fasting": fasting}
    arguments = (
        {name: call("_number", node) for name, node in numbers.items() if node}
        | {name: as_yes_or_no(context, node) for name, node in conditions.items() if node}
        | {name: node for name, node in texts.items() if node}
    )
    graders = {
        code: _Grader(code, direction, criteria) for code, criteria in _criteria(context, scale, direction).items()
    }

    by_age = {code for code, grader in graders.items() if "age" in grader.required_arguments}
    # Blank for the other tests, so that far more records are alike and are graded together.
    for name in arguments.keys() & {"age", "age_days"}:
        arguments[name] = PythonCall(
            lambda code, age: age if code in by_age else "", (call("upper", test), arguments[name])
        )

    value_errors: dict[str, BadValue] = {}

    @lru_cache(maxsize=_MOST_PREPARED)
    def prepared(code: str, *inputs: str) -> Callable[[float], str]:
        return graders[code].prepared(dict(zip(arguments, inputs, strict=True)))

    def grade(result: str, test_code: str, *inputs: str) -> str:
        try:
            return prepared(test_code, *inputs)(float(result)) if result else ""
        except BadValue as error:
            # Raised by report_errors(), once for each kind of fault rather than for each distinct result.
            key = f"{error.what} {error.complaint}"
            value_errors[key] = error
            return key

    def report_errors(text: str) -> str:
        if text in value_errors:
            raise value_errors[text]
        return text

    # Tests without criteria skip the grading, so that their text results are never converted.
    code = PythonCall(lambda text: text.upper() if text.upper() in graders else "", (test,))
    graded = PythonCall(
        report_errors, (PythonCall(grade, (call("_number", value), call("upper", test), *arguments.values())),)
    )
    # strpos turns the digit into its number. A conversion would run the function several times, to check its text.
    return template("case when code is not null then strpos('01234', graded) - 1 end", code=code, graded=graded)


def _criteria(context: CallContext, names: str, direction: Direction) -> dict[str, GradeCriteria]:
    """Gives each test's criteria. Of several scales, the first that has a test in this direction grades it."""
    scales = grouped(context.spec.rows(Grade), lambda row: row.id)
    by_test: dict[str, GradeCriteria] = {}
    for name in (name.strip().upper() for name in names.split("|")):
        if name not in scales:
            raise Invalid(f"Grades has no scale '{name}'.{suggest(name, scales) or ' Add its rows.'}")
        by_test = criteria_of(scales[name], direction) | by_test
    return by_test


@dataclass(frozen=True)
class _Grader:
    """Grades the results of one test in one direction."""

    test: str
    direction: Direction
    criteria: GradeCriteria

    @cached_property
    def _rules(self) -> list[GradeRule]:
        return [rule for rules in self.criteria.by_unit.values() for rule in rules]

    @cached_property
    def _normal_limit(self) -> str:
        return "upper" if self.direction == "high" else "lower"

    @cached_property
    def _birthdays(self) -> set[float]:
        """The days of age at which the criteria change."""
        days = {day for rule in self._rules for day in (rule.condition.from_age, rule.condition.below_age)}
        return days - {0, math.inf}

    @cached_property
    def required_arguments(self) -> list[str]:
        """The arguments of toxicity_grade() that these criteria read."""
        used = {limit.reference for rule in self._rules for limit in rule.limits}
        used |= {name for rule in self._rules for name in rule.condition.facts}
        if "abnormal" in used:
            used |= {"baseline", self._normal_limit}
        if "baseline" in used:
            used.add("after_baseline")
        if self._birthdays:
            used.add("age")
        if "" not in self.criteria.by_unit:
            used.add("unit")
        return [name for name in _INPUTS if name in used]

    def prepared(self, inputs: dict[str, str]) -> Callable[[float], str]:
        """Returns the function that grades the results of the records that share these inputs."""
        scale = self.criteria.scale
        if "age_days" in inputs:
            inputs.setdefault("age", "")
        if absent := [name for name in self.required_arguments if name not in inputs]:
            arguments = ", ".join(f"{name} := {_EXAMPLES[name]}" for name in absent)
            raise BadValue(self.test, f"needs more to be graded by {scale}. Give toxicity_grade() {arguments}.")
        rules, factor = self._in_unit(inputs.get("unit", ""))
        tried = {name: self._values_to_try(name, inputs) for name in self.required_arguments if name != "unit"}
        baseline_range = _RANGES.get(inputs["baseline_range"].upper())
        cases = (dict(zip(tried, values, strict=True)) for values in product(*tried.values()))
        ladders = {self._ladder(rules, factor, case, baseline_range) for case in cases}
        if not any(ladders):
            covered = "; ".join(dict.fromkeys(rule.row.condition for rule in rules))
            complaint = f"has no {self.direction} grade: {scale} has rows only for {covered}. Add rows if it needs one."
            raise BadValue(self.test, complaint, "warning")
        unknown = " and ".join(name for name, values in tried.items() if len(values) > 1)
        fix = "Give age_days for an infant." if unknown == "age" and inputs["age"] else "Check the data."

        def grade(value: float) -> str:
            grades = {_highest(ladder, value) for ladder in ladders}
            if len(grades) > 1:
                complaint = f"has no {self.direction} grade of {scale} while {unknown} is unknown. {fix}"
                raise BadValue(self.test, complaint, "warning")
            return grades.pop()

        return grade

    def _in_unit(self, unit: str) -> tuple[list[GradeRule], float]:
        """Gives the criteria for a unit, and the factor that turns their amounts into that unit."""
        by_unit = self.criteria.by_unit
        if "" in by_unit:
            return by_unit[""], 1
        if not unit:
            raise BadValue(self.test, "has a result without a unit, and so no grade. Check the data.", "warning")
        match = convertible_unit(unit, tuple(by_unit))
        if not match:
            raise BadValue(
                f'{self.test} in "{unit}"',
                f"cannot be graded: {self.criteria.scale} has it in {first_few(by_unit, 6)}. Convert the result, add "
                "rows in this unit to Grades, or pass no test code for these records.",
            )
        unit_of_rows, factor = match
        return by_unit[unit_of_rows], factor

    def _values_to_try(self, name: str, inputs: dict[str, str]) -> Sequence[float]:
        """Gives an input's value; or if it is missing, values that give different grades if the input matters."""
        text = inputs[name]
        if name in _ANSWERS:
            answer = _ANSWERS[name].get(text.upper())
            return (False, True) if answer is None else (answer,)
        if name == "age":
            return self._ages(text, inputs.get("age_days", ""))
        if text:
            return (float(text),)
        # The rows change where the baseline crosses the normal limit.
        other = inputs.get(self._normal_limit if name == "baseline" else "baseline")
        return (*_EXTREMES, *(float(other) * near for near in (1 - 1e-9, 1 + 1e-9))) if other else _EXTREMES

    def _ages(self, years: str, days: str) -> Sequence[float]:
        """Gives the ages in days that could matter. An AGE of 0 may be a newborn's, or nearly a year."""
        first, stop = 0.0, math.inf
        if years:
            completed_years = float(years) // 1
            first, stop = completed_years * DAYS_A_YEAR, (completed_years + 1) * DAYS_A_YEAR
        if days:  # kept inside the stated year of age
            return (min(max(float(days), first), stop - 0.5),)
        return (first, *(day for day in self._birthdays if first < day < stop))

    def _ladder(
        self, rules: list[GradeRule], factor: float, case: dict[str, float], baseline_range: str | None
    ) -> Ladder:
        """Works out the bounds of each grade for one case, in which every input has a value."""
        if not case.get("after_baseline"):
            # Up to baseline, grade by the normal limits: against itself, an abnormal baseline would be grade 0.
            # NaN makes every comparison with the baseline false.
            case["abnormal"], case["baseline"] = False, math.nan
        elif baseline_range:
            case["abnormal"] = baseline_range == self.direction
        elif self._normal_limit in case:
            sign = ">" if self.direction == "high" else "<"
            case["abnormal"] = _holds(case["baseline"], sign, case[self._normal_limit])

        def bound(limit: GradeLimit) -> tuple[str, float]:
            return limit.sign, limit.times * case.get(limit.reference, 0) + limit.amount * factor

        ladder = []
        for rule in sorted(rules, key=lambda rule: -rule.row.grade):
            age_fits = rule.condition.from_age <= case.get("age", 0) < rule.condition.below_age
            facts_hold = rule.condition.facts.items() <= case.items()
            if age_fits and facts_hold:
                ladder += [(str(rule.row.grade), tuple(map(bound, limits))) for limits in rule.alternatives]
        return tuple(ladder)


def _highest(ladder: Ladder, value: float) -> str:
    """Gives the highest grade whose bounds all hold, or 0. An empty ladder gives no grade."""
    for grade, bounds in ladder:
        for sign, bound in bounds:
            if not _holds(value, sign, bound):
                break
        else:
            return grade
    return "0" if ladder else ""


def _holds(value: float, sign: str, bound: float) -> bool:
    """Compares a value with a bound. One that differs only by binary error is on the bound."""
    if math.isclose(value, bound, rel_tol=_TOLERANCE):
        return "=" in sign
    return value > bound if ">" in sign else value < bound
