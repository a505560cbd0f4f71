"""Blocks that run a statistical method: on each column by itself, or on the columns as its arms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from pydantic import Field

from sdtm2adam.derive.names.needs import is_need_met
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.runtime.problems import Invalid, StudyError, counted, errors_at
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.model.conditions import Condition, combined
from tlf.model.options import Levels, Options, validated
from tlf.model.results import path_text
from tlf.statistics.estimates import Estimate
from tlf.statistics.method import AnalysisOptions, Method, find_method
from tlf.statistics.run import AnalysisResults, run_method
from tlf.statistics.sample import CodedVariable, Sample, distinct_codes
from tlf.tables.analysis_set import Records
from tlf.tables.block import BlockContext, ByGroup, ByOptions
from tlf.tables.columns import ArmColumn, arms_to_compare, in_any_of
from tlf.tables.labels import Labels, label_of, labels_of
from tlf.tables.p_values import ARM, arm_column, tests_of, with_columns_as_arms
from tlf.tables.sample import require_one_each, sample_of
from tlf.tables.statistic_rows import arranged_lines, planned_rows
from tlf.tables.sub_columns import PartScope

# ADaM's names, for the variables that a method must have.
ADAM_NAMES = {"response": "AVAL", "time": "AVAL", "censor": "CNSR", "subject": "USUBJID", "visit": "AVISIT"}
# The options that a block's test takes from the block: what the data are, and then which are analysed or imputed.
INHERITED_BY_TEST = (
    *ADAM_NAMES,
    *("start", "censoring_covariates", "status", "event", "censored", "levels", "better", "repeated"),
    *("subgroup", "min_size", "impute", "worst", "best", "allowed", "impute_from", "imputations", "seed"),
)
_DESIGN_DECIMALS = 2


class _TableOptions(ByOptions):
    """Those of a block's options that are about the table, and that its method never sees."""

    decimals: int | None = Field(None, ge=0, le=10)
    arms: Levels = ()
    compare: bool = True
    terms: Levels = ()


@dataclass(frozen=True)
class _Setup:
    """A block's method and Options, read and completed."""

    method: Method
    options: Options
    settings: dict[str, object]  # the options before they were validated
    table_options: _TableOptions
    compared: list[ArmColumn]  # the columns that are the method's arms; none if it runs within each column


def main_option(method: Method) -> str:
    """Names the option that a block's Variable stands for."""
    return "response" if "response" in method.options.model_fields else "time"


def estimates_block(context: BlockContext) -> None:
    """Computes a block whose Method is a statistical method or a design."""
    method = find_method(context.block.method)
    with errors_at(context.block.at("options")):
        setup = _read_options(context, method)
    context.method_and_options = method, setup.options
    if isinstance(setup.options, AnalysisOptions):
        _analyse(context, setup, setup.options)
    else:
        _design(context, method, setup.options)


def _read_options(context: BlockContext, method: Method) -> _Setup:
    """Reads the block's Options, and adds its Variable, ADaM's usual variables, and the columns as the arms."""
    block, fields, main = context.block, method.options.model_fields, main_option(method)
    settings: dict[str, object] = dict(split_options(block.options))
    of_table = {name: settings.pop(name) for name in _TableOptions.model_fields if name in settings}
    table_options = validated(_TableOptions, of_table, method.name)
    if block.variable:
        if main in settings or main not in fields:
            raise Invalid(f"{method.name} has no place for the block's Variable beside these options. Clear it.")
        settings[main] = block.variable
    usual = {option: name for option, name in ADAM_NAMES.items() if option in fields and fields[option].is_required()}
    settings = usual | settings
    can_compare_columns = method.kind == "compares" and "arm" not in settings
    must_compare_columns = can_compare_columns and fields["arm"].is_required()
    if not table_options.compare and (table_options.arms or must_compare_columns):
        raise Invalid(f"with compare=no, {method.name} runs within each column. Name an arm= of its own, not arms=.")
    compared = []
    if can_compare_columns and table_options.compare:
        compared = arms_to_compare(table_options.arms, context.columns.arms)
    if must_compare_columns and not compared:
        raise Invalid(f"{method.name} compares arms. Give the output columns of Kind arms, or name an arm= here.")
    # A model of one arm still has its covariates; a test of one arm has nothing.
    if len(compared) == 1 and not must_compare_columns:
        compared = []
    if compared:
        settings = with_columns_as_arms(settings, method, compared, needs_reference=True)
    return _Setup(method, validated(method.options, settings, method.name), settings, table_options, compared)


@dataclass(frozen=True)
class _PartData:
    """What the method gets in one part of the columns, for all the block's records."""

    variable: SheetCell  # the part's own, or else the block's
    options: AnalysisOptions  # with that variable
    sample: Sample

    @property
    def values(self) -> CodedVariable | None:
        """The variable's values, if the method has such a variable."""
        return self.sample.columns.get(self.variable.text)


def _part_data(
    context: BlockContext, method: Method, options: AnalysisOptions, records: Records, variable: SheetCell
) -> dict[PartScope, _PartData]:
    main, views = main_option(method), context.columns.views
    for view in views:
        if view.variable and main not in method.options.model_fields:
            raise StudyError.at(view.variable.place, f"{method.name} has no place for a part's Variable. Clear it.")
    data = {}
    for view in views:
        cell = view.variable or variable
        part_options = options.model_copy(update={main: cell.text}) if view.variable else options
        sample = sample_of(records, part_options, {main: cell.place}, context.block.at("options"))
        data[view] = _PartData(cell, part_options, sample)
    return data


def _analyse(context: BlockContext, setup: _Setup, options: AnalysisOptions) -> None:
    """Runs the method and the block's tests in each By group, and plans the group's rows."""
    block, method, main = context.block, setup.method, main_option(setup.method)
    place = block.at("options")
    records = context.records.where(block.cell("filter"))
    variable = SheetCell(options.option_text(main), block.at("variable") if block.variable else place)
    data = _part_data(context, method, options, records, variable)
    inherited = (*INHERITED_BY_TEST, "reference") if setup.compared else INHERITED_BY_TEST
    tests = tests_of(context, {name: setup.settings[name] for name in inherited if name in setup.settings})
    test_samples = [sample_of(records, test.options, {main: variable.place}, test.place) for test in tests]
    labels = labels_of(records, options, setup.table_options.terms, place)
    subsets = context.column_subsets(records)
    parameters = _parameter_codes(records)
    times = np.ravel(getattr(options, "at", ()))
    if len(times) == 1 and any(part.statistics for part in context.columns.parts):
        context.only_time = f"{times[0]:.10g}"

    @cache
    def decimals_of(view: PartScope, of_parameters: tuple[int, ...]) -> int | None:
        stated = _stated_decimals(setup.table_options, records, data[view].variable)
        return _decimals_of_data(context, data[view].values, parameters, of_parameters) if stated is None else stated

    for group in context.by_groups(records, setup.table_options):
        group_parameters = tuple(distinct_codes(parameters[group.rows]).tolist())
        condition = combined(records.condition, group.condition)
        _warn_of_subjects_without_record(context, group, records.only(group.rows), options)
        decimals = {}
        for subset in subsets:
            view, rows = subset.view, group.rows[subset.keep[group.rows]]
            part = data[view]
            decimals[view] = decimals_of(view, group_parameters)
            # A part without any value, such as the change at baseline, has nothing to show, and is no failure.
            if view.variable and part.values and (part.values.codes[group.rows] < 0).all():
                continue
            require_one_each(records.only(rows), options, block.at("filter"), "Narrow the Filter or add a By variable")
            runner = _Runner(context, method, part.options, group, view, combined(condition, subset.condition))
            with errors_at(place):
                if setup.compared:
                    runner.across_arms(part.sample.take(rows), records.subjects[rows], setup.compared)
                else:
                    runner.within_each_arm(part.sample.take(rows), records.subjects[rows], subset.arms)
        for test, sample in zip(tests, test_samples, strict=True):
            fix = "Choose a test for such data, or narrow the Filter"
            require_one_each(records.only(group.rows), test.options, test.place, fix)
            test.run(sample.take(group.rows), records.subjects[group.rows], group, (), condition)
        context.lines += arranged_lines(context, planned_rows(context, method, options, decimals), group, labels)
        if len(group.rows):
            context.has_data = True
    _remark_on_terms(context, labels)


@dataclass(frozen=True)
class _Runner:
    """Runs a method for one By group and one part, and adds the results to the block."""

    context: BlockContext
    method: Method
    options: Options
    group: ByGroup
    view: PartScope
    condition: Condition  # on the records

    def within_each_arm(self, sample: Sample, subjects: Rows, arms: Sequence[ArmColumn]) -> None:
        """Runs the method on each column's records by themselves."""
        for arm in arms:
            analysis = self._analysis(sample.take(arm.members[subjects]))
            self.add(analysis.estimates, arm, analysis)

    def across_arms(self, sample: Sample, subjects: Rows, arms: list[ArmColumn]) -> None:
        """Runs the method once, with the columns as its arms.

        A comparison stands under the arm that is compared. What is about all arms stands under the last, unless each
        arm has that statistic for itself.
        """
        column = arm_column(arms, subjects)
        analysis = self._analysis(sample.with_column(ARM, column).take(column.codes >= 0))
        estimates = analysis.estimates
        for arm in arms:
            self.add([estimate for estimate in estimates if estimate.of.arm == arm.name], arm, analysis)
        of_each_arm = {estimate.statistic for estimate in estimates if estimate.of.arm and not estimate.of.versus}
        overall = [estimate for estimate in estimates if not estimate.of.arm and estimate.statistic not in of_each_arm]
        self.add(overall, arms[-1], analysis, in_any_of(arms))

    def add(
        self, estimates: Sequence[Estimate], column: ArmColumn, analysis: AnalysisResults, subjects: Condition = ()
    ) -> None:
        """Adds some of an analysis's estimates under a column, and its convention."""
        context, group, name = self.context, self.group, self.method.name
        context.add_results(estimates, group, column, self.condition, view=self.view, method=name, subjects=subjects)
        context.add_convention(analysis, group, column, name)

    def _analysis(self, sample: Sample) -> AnalysisResults:
        return self.context.numbers.analysis(self.method, self.options, sample, self.context.records)


def _design(context: BlockContext, method: Method, options: Options) -> None:
    """Computes a design, which needs no data, and puts it in the first column."""
    with errors_at(context.block.at("options")):
        analysis = run_method(method, options)
    arms, views = context.columns.arms, context.columns.views
    if not arms:
        return
    for group in context.by_groups(context.records, ByOptions()):
        for view in views:
            _Runner(context, method, options, group, view, ()).add(analysis.estimates, arms[0], analysis)
        planned = planned_rows(context, method, options, dict.fromkeys(views, _DESIGN_DECIMALS))
        context.lines += arranged_lines(context, planned, group, {})
        context.has_data = True


def _parameter_codes(records: Records) -> Rows:
    """Numbers each record's PARAMCD. In a dataset without it, all records are of one parameter."""
    if not is_need_met(records.engine.catalog, records.frame.name, "PARAMCD"):
        return np.zeros(len(records), np.int64)
    return records.factor(SheetCell("PARAMCD", records.frame.title)).codes


def _stated_decimals(options: _TableOptions, records: Records, cell: SheetCell) -> int | None:
    """Gives the decimals of the data if the block's options or the variable's row of the workbook state them."""
    variable = records.variable(cell.text)
    return variable.decimals if variable and options.decimals is None else options.decimals


def _decimals_of_data(
    context: BlockContext, values: CodedVariable | None, parameters: Rows, chosen: tuple[int, ...]
) -> int | None:
    """Finds the decimals that the values of the chosen parameters have, in all By groups together."""
    if values is None or values.scores is None:
        return 0
    is_chosen = parameters == chosen[0] if len(chosen) == 1 else np.isin(parameters, chosen)  # == is quicker
    codes = values.codes[is_chosen]
    return context.numbers.decimals(values.scores[distinct_codes(codes[codes >= 0])])


def _remark_on_terms(context: BlockContext, labels: Labels) -> None:
    """Adds a remark for each covariate that is not estimable, if the rows show the arms' estimates but no terms.

    Such a covariate does not cost the arm its estimate, but a reader who sees only that should know.
    """
    if context.shows("term") or not context.shows("estimate", "p", "lsmean"):
        return
    for result in context.all_results:
        if result.statistic == "term" and result.value is None:
            place = path_text(filter(None, (context.block.label, result.row, result.subgroup)))
            covariate = label_of(labels, "term", result.term.partition(": ")[0])
            context.remarks.append((place, f"a coefficient of {covariate} is not estimable: {result.note}"))


def _warn_of_subjects_without_record(
    context: BlockContext, group: ByGroup, records: Records, options: AnalysisOptions
) -> None:
    """Warns, if the block imputes, of the subjects who have no record in which a response could be imputed."""
    if not options.impute:
        return
    population = context.population
    absent = np.setdiff1d(np.flatnonzero(group.members), records.subjects)
    if len(absent):
        first = population.frame.describe(population.rows[absent[0]])
        population.engine.problems.warn(
            context.block.at("options"),
            f"{counted(len(absent), 'subject')} of the population (first {first}) cannot be imputed without a record "
            f"in {records.frame.title}. Give each subject one, with a missing response.",
        )
