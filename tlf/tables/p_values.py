"""The tests that fill a table's p-value columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Invalid, StudyError, counted, errors_at, suggest
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.spec import grouped
from tlf.model.conditions import Condition
from tlf.model.options import validated
from tlf.model.results import LabelPath
from tlf.statistics.estimates import Estimate
from tlf.statistics.method import AnalysisOptions, Method, find_method
from tlf.statistics.sample import CodedVariable, Sample, named_variables
from tlf.tables.block import BlockContext, ByGroup
from tlf.tables.columns import ArmColumn, PValueColumn, arm_named
from tlf.tables.groups import describes_subjects
from tlf.tables.sample import SUPPLIED, sample_of

ARM = f"{SUPPLIED}arm"  # the variable that says which column a subject is in
RESPONSE = f"{SUPPLIED}response"  # the variable that says how a count counted a subject
EVENT = "Y"  # its value for a subject whom a single row counted
# A column's p is the first of these that the method gives for all of its arms.
_P_VALUES = ("p_overall", "p_joint", "p")


def arm_column(arms: Sequence[ArmColumn], subjects: Rows) -> CodedVariable:
    """Makes the sample's variable that says which of the columns each subject is in. It is missing for the others."""
    codes = np.full(len(subjects), -1)
    for code, arm in enumerate(arms):
        codes[arm.members[subjects]] = code
    return CodedVariable(codes, tuple(arm.name for arm in arms), ordered=True)


def with_columns_as_arms(
    options: Mapping[str, object], method: Method, arms: Sequence[ArmColumn], needs_reference: bool
) -> dict[str, object]:
    """Completes a method's options so that its arms are the columns.

    If a reference is needed and the options name none, it is the first column.
    """
    reference = str(options.get("reference", ""))
    if reference:
        reference = arm_named(reference, list(arms)).name
    elif needs_reference and arms:
        reference = arms[0].name
    completed = {**options, "arm": ARM}
    if reference and "reference" in method.options.model_fields:
        completed["reference"] = reference
    return completed


def split_test(cell: SheetCell) -> tuple[str, str]:
    """Splits a Test into the name of its method and the text of its options."""
    name, _, options = cell.text.replace("\n", ";").partition(";")
    return name, options


@dataclass
class BlockTest:
    """A block's test, as one p-value column runs it."""

    context: BlockContext
    column: PValueColumn
    method: Method
    options: AnalysisOptions
    place: str  # the cell that names it

    @cached_property
    def _samples(self) -> tuple[Sample, Sample]:
        """A count's strata and covariates: those of the subjects, and those that only their records have."""
        population, records = self.context.population, self.context.records
        names = {name for _, name, _ in named_variables(self.options) if not name.startswith(SUPPLIED)}
        of_subjects = {name for name in names if describes_subjects(SheetCell(name, self.place), population, records)}
        return (
            sample_of(population, self.options, {}, self.place, skip=names - of_subjects),
            sample_of(records, self.options, {}, self.place, skip=of_subjects),
        )

    def run_on_subjects(
        self,
        response: CodedVariable,
        group: ByGroup,
        below: LabelPath,
        frame_rows: Rows,
        records: Condition,
        denominator: Condition | None = None,
    ) -> None:
        """Runs the test of a count, whose response has a value, or none, for each subject of the population.

        `frame_rows` are the group's records, as places in their dataset. They give any strata that subjects lack.
        """
        needs_numbers = any(
            name == RESPONSE and role.kind == "number" for _, name, role in named_variables(self.options)
        )
        if needs_numbers and response.scores is None:
            if not response.ordered:
                message = f"{self.method.name} needs numbers or a codelist's order. Use chi-square or fisher."
                raise StudyError.at(self.place, message)
            response = replace(response, scores=np.arange(1.0, len(response.levels) + 1))
        sample, of_records = self._samples
        places = np.searchsorted(self.context.records.rows, frame_rows)
        for name, column in of_records.columns.items():
            subjects, codes = self.context.records.subjects[places], np.full(len(sample), -1)
            codes[subjects] = column.codes[places]
            if (codes[subjects] != column.codes[places]).any():
                raise StudyError.at(self.place, f"a subject has several values of {name} here. Add a By variable.")
            if not np.isin(np.flatnonzero(response.codes >= 0), subjects).all():
                message = f"subjects without a record have no {name}. Use a variable of the population's dataset."
                raise StudyError.at(self.place, message)
            sample = sample.with_column(name, replace(column, codes=codes))
        sample = sample.with_column(RESPONSE, response)
        self.run(sample, self.context.population.subjects, group, below, records, denominator)

    def run(
        self,
        sample: Sample,
        subjects: Rows,
        group: ByGroup,
        below: LabelPath,
        records: Condition,
        denominator: Condition | None = None,
    ) -> None:
        """Runs the test on the column's arms, and adds what the column shows to the block, for each subgroup.

        `subjects` are the sample's, as places in the population. The rest says what the results are about.
        """
        context, column, method = self.context, self.column, self.method.name
        arms = arm_column(column.arms, subjects)
        with errors_at(self.place):
            sample = sample.with_column(ARM, arms).take(arms.codes >= 0)
            analysis = context.numbers.analysis(self.method, self.options, sample, context.records)
            left_out = self._left_out_note(sample)
            for subgroup, estimates in grouped(analysis.estimates, lambda estimate: estimate.of.subgroup).items():
                shown = []
                for statistic in column.statistics:
                    estimate = self._pick(statistic.rstrip("%"), estimates)
                    shown.append(replace(estimate, note="; ".join(filter(None, (estimate.note, left_out)))))
                results = context.add_results(
                    shown, group, column, records, below=below, method=method, denominator=denominator
                )
                context.tests[(*group.path, *below), column, subgroup] = tuple(results)
        context.add_convention(analysis, group, column, method)

    def _left_out_note(self, sample: Sample) -> str:
        """Words a note on the subjects whom the table's rows show, but who lack a stratum or covariate of the test."""
        needed = [(option, name) for option, name, role in named_variables(self.options) if role.excludes_if_missing]
        adjusted_for = [name for option, name in needed if option in ("strata", "covariates")]
        others = [name for _, name in needed if name not in adjusted_for]
        is_left_out = sample.complete(others) & ~sample.complete(adjusted_for)
        if not is_left_out.any():
            return ""
        how_many = counted(len(np.unique(sample.subjects[is_left_out])), "subject")
        return (
            f"the test leaves out {how_many} without {' or '.join(map(self.context.records.with_labels, adjusted_for))}"
        )

    def _pick(self, statistic: str, estimates: list[Estimate]) -> Estimate:
        """Finds the one estimate of a statistic that compares the arms, and is for no single time or term."""
        comparing = [
            estimate
            for estimate in estimates
            if not (estimate.of.at or estimate.of.term) and (estimate.of.versus or not estimate.of.arm)
        ]
        for candidate in _P_VALUES if statistic == "p" else (statistic,):
            matches = [estimate for estimate in comparing if estimate.statistic == candidate]
            if len(matches) > 1:
                fault = f"{self.method.name} gives a {statistic} for each pair."
                raise Invalid(f"{fault} Name two arms in the column's Values.")
            if matches:
                return matches[0]
        for estimate in comparing:
            if estimate.value is None:  # the method gave up, and its reason stands for what it would have given
                return replace(estimate, statistic=statistic)
        hint = suggest(statistic, (estimate.statistic for estimate in comparing))
        raise Invalid(f"{self.method.name} gives no {statistic} for the column.{hint}")


def tests_of(context: BlockContext, inherited: Mapping[str, object]) -> list[BlockTest]:
    """Prepares the block's test for each p-value column. A test takes those `inherited` options that it has too."""
    if not context.block.test:
        return []
    return [_test_for(context, column, inherited) for column in context.columns.p_values]


def _test_for(context: BlockContext, column: PValueColumn, inherited: Mapping[str, object]) -> BlockTest:
    cell = column.row.cell("test") if column.row.test else context.block.cell("test")
    name, options_text = split_test(cell)
    with errors_at(cell.place):
        method = find_method(name)
        fields = method.options.model_fields
        is_of_count = RESPONSE in inherited.values()
        if method.kind != "compares" or (is_of_count and "response" not in fields):
            raise Invalid(f"{method.name} is no test of this block. Name one that compares arms, such as fisher.")
        if unmet := (inherited.keys() & {"start", "censoring_covariates"}) - fields.keys():
            raise Invalid(f"{method.name} cannot allow for the block's {min(unmet)}. Choose a test that can.")
        settings = {option: value for option, value in inherited.items() if option in fields}
        if settings.get("reference") not in [arm.name for arm in column.arms]:
            settings.pop("reference", None)
        settings |= split_options(options_text)
        needs_reference = "pairs" in fields or "event" in settings
        settings = with_columns_as_arms(settings, method, column.arms, needs_reference)
        options = validated(method.options, settings, method.name)
    assert isinstance(options, AnalysisOptions)
    return BlockTest(context, column, method, options, cell.place)
