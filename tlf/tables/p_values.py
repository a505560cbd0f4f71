"""The tests that fill a table's p-value columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdtm2adam.derive.columns.frame import Rows
from sdtm2adam.runtime.problems import Invalid, StudyError, counted, placed, suggest
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.spec import grouped
from tlf.model.conditions import Condition
from tlf.model.options import validated
from tlf.statistics.estimates import Estimate
from tlf.statistics.method import AnalysisOptions, Method, find
from tlf.statistics.sample import Column, Sample, variables
from tlf.tables.block import Group, Path, Work
from tlf.tables.columns import Arm, Comparison, arm_named
from tlf.tables.groups import describes_subjects
from tlf.tables.sample import SUPPLIED, sample_of

ARM, RESPONSE, EVENT = f"{SUPPLIED}arm", f"{SUPPLIED}response", "Y"
# A column's p is the first of these that the method gives for all of its arms.
_P_VALUES = ("p_overall", "p_joint", "p")


def arm_column(arms: Sequence[Arm], subjects: Rows) -> Column:
    codes = np.full(len(subjects), -1)
    for code, arm in enumerate(arms):
        codes[arm.members[subjects]] = code
    return Column(codes, tuple(arm.name for arm in arms), ordered=True)


def among_columns(
    given: Mapping[str, object], method: Method, arms: Sequence[Arm], reference: bool
) -> dict[str, object]:
    """The options with the columns as the arms. The reference is the first, if one is wanted and none is named."""
    named = str(given.get("reference", ""))
    chosen = arm_named(named, list(arms)).name if named else arms[0].name if reference and arms else ""
    takes = chosen and "reference" in method.options.model_fields
    return {**given, "arm": ARM, **({"reference": chosen} if takes else {})}


@dataclass
class Test:
    work: Work
    column: Comparison
    method: Method
    options: AnalysisOptions
    place: str

    @cached_property
    def _samples(self) -> tuple[Sample, Sample]:
        """A count's strata and covariates: those of the subjects, and those that only their records have."""
        work, names = self.work, {name for _, name, _ in variables(self.options) if not name.startswith(SUPPLIED)}
        own = {name for name in names if describes_subjects(Cell(name, self.place), work.population, work.records)}
        return (
            sample_of(work.population, self.options, {}, self.place, skip=names - own),
            sample_of(work.records, self.options, {}, self.place, skip=own),
        )

    def of_subjects(
        self,
        response: Column,
        group: Group,
        below: Path,
        rows: Rows,
        records: Condition,
        denominator: Condition | None = None,
    ) -> None:
        """For a count: the response has a value for each subject of the population. `rows` are the group's."""
        numeric = any(name == RESPONSE and role.kind == "number" for _, name, role in variables(self.options))
        if numeric and response.scores is None:
            if not response.ordered:
                message = f"{self.method.name} needs numbers or a codelist's order. Use chi-square or fisher."
                raise StudyError.at(self.place, message)
            response = replace(response, scores=np.arange(1.0, len(response.levels) + 1))
        (sample, of_records), places = self._samples, np.searchsorted(self.work.records.rows, rows)
        for name, column in of_records.columns.items():
            subjects, codes = self.work.records.subjects[places], np.full(len(sample), -1)
            codes[subjects] = column.codes[places]
            if (codes[subjects] != column.codes[places]).any():
                raise StudyError.at(self.place, f"a subject has several values of {name} here. Add a By variable.")
            if not np.isin(np.flatnonzero(response.codes >= 0), subjects).all():
                message = f"subjects without a record have no {name}. Use a variable of the population's dataset."
                raise StudyError.at(self.place, message)
            sample = sample.with_column(name, replace(column, codes=codes))
        self.run(
            sample.with_column(RESPONSE, response), self.work.population.subjects, group, below, records, denominator
        )

    def run(
        self,
        sample: Sample,
        subjects: Rows,
        group: Group,
        below: Path,
        records: Condition,
        denominator: Condition | None = None,
    ) -> None:
        work, arms = self.work, arm_column(self.column.arms, subjects)
        with placed(self.place):
            sample = sample.with_column(ARM, arms).take(arms.codes >= 0)
            analysis = work.numbers.analysis(self.method, self.options, sample, work.records)
            note = self._left_out(sample)
            for subgroup, found in grouped(analysis.estimates, lambda estimate: estimate.of.subgroup).items():
                shown = [self._pick(name.rstrip("%"), found) for name in self.column.statistics]
                shown = [replace(e, note="; ".join(filter(None, (e.note, note)))) for e in shown]
                results = work.add(
                    shown, group, self.column, records, below=below, method=self.method.name, denominator=denominator
                )
                work.tests[(*group.path, *below), self.column, subgroup] = tuple(results)
        work.state(analysis, group, self.column, self.method.name)

    def _left_out(self, sample: Sample) -> str:
        """Subjects whom the table's rows show, but whom the test cannot use."""
        needed = [(option, name) for option, name, role in variables(self.options) if role.needed]
        own = [name for option, name in needed if option in ("strata", "covariates")]
        lost = sample.complete([name for _, name in needed if name not in own]) & ~sample.complete(own)
        if not lost.any():
            return ""
        many = counted(len(np.unique(sample.subjects[lost])), "subject")
        return f"the test leaves out {many} without {' or '.join(map(self.work.records.worded, own))}"

    def _pick(self, name: str, found: list[Estimate]) -> Estimate:
        whole = [e for e in found if not (e.of.at or e.of.term) and (e.of.versus or not e.of.arm)]
        for candidate in _P_VALUES if name == "p" else (name,):
            matches = [estimate for estimate in whole if estimate.statistic == candidate]
            if len(matches) > 1:
                raise Invalid(f"{self.method.name} gives a {name} for each pair. Name two arms in the column's Values.")
            if matches:
                return matches[0]
        if failed := next((estimate for estimate in whole if estimate.value is None), None):
            return replace(failed, statistic=name)
        raise Invalid(
            f"{self.method.name} gives no {name} for the column.{suggest(name, (e.statistic for e in whole))}"
        )


def tests_of(work: Work, inherited: Mapping[str, object]) -> list[Test]:
    """One for each p-value column. A test takes those of the block's options that it has too."""
    tests = []
    for column in work.columns.comparisons if work.block.test else ():
        cell = (column.row if column.row.test else work.block).cell("test")
        name, _, rest = cell.text.replace("\n", ";").partition(";")
        with placed(cell.place):
            method = find(name)
            if method.kind != "compares" or (
                RESPONSE in inherited.values() and "response" not in method.options.model_fields
            ):
                raise Invalid(f"{method.name} is no test of this block. Name one that compares arms, such as fisher.")
            fields = method.options.model_fields
            if unmet := (inherited.keys() & {"start", "censoring_covariates"}) - fields.keys():
                raise Invalid(f"{method.name} cannot allow for the block's {min(unmet)}. Choose a test that can.")
            given = {name: value for name, value in inherited.items() if name in fields}
            if given.get("reference") not in [arm.name for arm in column.arms]:
                given.pop("reference", None)
            given |= split_options(rest)
            wants = "pairs" in fields or "event" in given
            options = validated(method.options, among_columns(given, method, column.arms, wants), method.name)
            assert isinstance(options, AnalysisOptions)
            tests.append(Test(work, column, method, options, cell.place))
    return tests
