"""Blocks that run a statistical method: on each column by itself, or on the columns as its arms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from pydantic import Field

from sdtm2adam.derive.columns.frame import Rows
from sdtm2adam.derive.names.needs import has
from sdtm2adam.runtime.problems import Invalid, StudyError, counted, placed
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.row import Cell
from tlf.model.conditions import Condition, combined
from tlf.model.options import Levels, Options, validated
from tlf.statistics.estimates import Estimate
from tlf.statistics.method import AnalysisOptions, Method, find
from tlf.statistics.run import Analysis, run
from tlf.statistics.sample import Column, Sample, once_each
from tlf.tables.analysis_set import Records
from tlf.tables.block import ByOptions, Group, Work
from tlf.tables.columns import Arm, any_of, compared
from tlf.tables.labels import Labels, label_of, labels_of
from tlf.tables.p_values import ARM, among_columns, arm_column, tests_of
from tlf.tables.sample import require_one_each, sample_of
from tlf.tables.statistic_rows import arranged, rows_of
from tlf.tables.sub_columns import View

# ADaM's names, for the variables that a method must have.
ADAM_NAMES = {"response": "AVAL", "time": "AVAL", "censor": "CNSR", "subject": "USUBJID", "visit": "AVISIT"}
# What a block's test has in common with the block.
_VARIABLES = (
    *ADAM_NAMES,
    "start",
    "censoring_covariates",
    "status",
    "event",
    "censored",
    "levels",
    "better",
    "repeated",
)
_AROUND = ("subgroup", "min_size", "impute", "worst", "best", "allowed", "impute_from", "imputations", "seed")
INHERITED = _VARIABLES + _AROUND


class _Display(ByOptions):
    decimals: int | None = Field(None, ge=0, le=10)
    arms: Levels = ()
    compare: bool = True
    terms: Levels = ()


def estimates_block(work: Work) -> None:
    block, method = work.block, find(work.block.method)
    fields, place = method.options.model_fields, block.at("options")
    with placed(place):
        given: dict[str, object] = dict(split_options(block.options))
        display = validated(_Display, {k: given.pop(k) for k in _Display.model_fields if k in given}, method.name)
        main = "response" if "response" in fields else "time"
        if block.variable and (main in given or main not in fields):
            raise Invalid(f"{method.name} has no place for the block's Variable beside these options. Clear it.")
        given |= {main: block.variable} if block.variable else {}
        given = {k: name for k, name in ADAM_NAMES.items() if k in fields and fields[k].is_required()} | given
        compares = method.kind == "compares" and "arm" not in given
        if not display.compare and (display.arms or (compares and fields["arm"].is_required())):
            raise Invalid(
                f"with compare=no, {method.name} runs within each column. Name an arm= of its own, not arms=."
            )
        arms = compared(display.arms, work.columns.arms) if compares and display.compare else []
        # A model of one arm still has its covariates; a test of one arm has nothing.
        across = len(arms) > 1 or (compares and fields["arm"].is_required())
        if across and not arms:
            raise Invalid(f"{method.name} compares arms. Give the output columns of Kind arms, or name an arm= here.")
        given = among_columns(given, method, arms, True) if across else given
        options = validated(method.options, given, method.name)
    work.analysis = method, options
    if not isinstance(options, AnalysisOptions):
        _design(work, method, options)
        return
    records = work.records.where(block.cell("filter"))
    own = Cell(options.text(main), block.at("variable") if block.variable else place)
    variables = {view: view.variable or own for view in work.columns.views}
    if main not in fields and (stray := next((view.variable for view in variables if view.variable), None)):
        raise StudyError.at(stray.place, f"{method.name} has no place for a part's Variable. Clear it.")
    settings = {
        view: options.model_copy(update={main: cell.text} if view.variable else {}) for view, cell in variables.items()
    }
    samples = {view: sample_of(records, settings[view], {main: cell.place}, place) for view, cell in variables.items()}
    tests = tests_of(work, {name: given[name] for name in (*INHERITED, *["reference"] * across) if name in given})
    tested = [sample_of(records, test.options, {main: own.place}, test.place) for test in tests]
    labels, lenses = labels_of(records, options, display.terms, place), work.lenses(records)
    parameters = _parameters(records)
    if len(times := np.ravel(getattr(options, "at", ()))) == 1 and any(part.statistics for part in work.columns.parts):
        work.one_time = f"{times[0]:.10g}"

    @cache
    def decimals_of(view: View, own: tuple[int, ...]) -> int | None:
        return _decimals(work, samples[view].columns.get(variables[view].text), parameters, own)

    for group in work.groups(records, display):
        present = tuple(once_each(parameters[group.rows]).tolist())
        condition, decimals = combined(records.condition, group.condition), {}
        _warn_of_absent(work, group, records.only(group.rows), options)
        for lens in lenses:
            view, rows = lens.view, group.rows[lens.keep[group.rows]]
            scale = samples[view].columns.get(variables[view].text)
            stated = _stated(display, records, variables[view])
            decimals[view] = decimals_of(view, present) if stated is None else stated
            # Such as the change at baseline: not a failure to estimate, but nothing to show.
            if view.variable and scale and (scale.codes[group.rows] < 0).all():
                continue
            require_one_each(records.only(rows), options, block.at("filter"), "Narrow the Filter or add a By variable")
            run_on = _Run(work, method, settings[view], group, view, combined(condition, lens.condition))
            with placed(place):
                if across:
                    run_on.across(samples[view].take(rows), records.subjects[rows], arms)
                else:
                    run_on.each(samples[view].take(rows), records.subjects[rows], lens.arms)
        for test, sample in zip(tests, tested, strict=True):
            fix = "Choose a test for such data, or narrow the Filter"
            require_one_each(records.only(group.rows), test.options, test.place, fix)
            test.run(sample.take(group.rows), records.subjects[group.rows], group, (), condition)
        work.lines += arranged(work, rows_of(work, method, options, decimals), group, labels)
        work.has_data |= bool(len(group.rows))
    _remark_on_terms(work, labels)


@dataclass(frozen=True)
class _Run:
    work: Work
    method: Method
    options: Options
    group: Group
    view: View
    condition: Condition

    def add(self, found: Sequence[Estimate], column: Arm, analysis: Analysis, subjects: Condition = ()) -> None:
        name = self.method.name
        self.work.add(found, self.group, column, self.condition, view=self.view, method=name, subjects=subjects)
        self.work.state(analysis, self.group, column, name)

    def analysis(self, sample: Sample) -> Analysis:
        return self.work.numbers.analysis(self.method, self.options, sample, self.work.records)

    def each(self, sample: Sample, subjects: Rows, arms: Sequence[Arm]) -> None:
        for arm in arms:
            analysis = self.analysis(sample.take(arm.members[subjects]))
            self.add(analysis.estimates, arm, analysis)

    def across(self, sample: Sample, subjects: Rows, arms: list[Arm]) -> None:
        """A comparison stands under the arm that is compared, and what is about all arms under the last."""
        column = arm_column(arms, subjects)
        analysis = self.analysis(sample.with_column(ARM, column).take(column.codes >= 0))
        by_arm = {estimate.statistic for estimate in analysis.estimates if estimate.of.arm and not estimate.of.versus}
        for arm in arms:
            self.add([e for e in analysis.estimates if e.of.arm == arm.name], arm, analysis)
        overall = [e for e in analysis.estimates if not e.of.arm and e.statistic not in by_arm]
        self.add(overall, arms[-1], analysis, any_of(arms))


def _design(work: Work, method: Method, options: Options) -> None:
    """A design needs no data, and stands in the first column."""
    with placed(work.block.at("options")):
        analysis = run(method, options)
    for group in work.groups(work.records, ByOptions()) if work.columns.arms else ():
        for view in work.columns.views:
            _Run(work, method, options, group, view, ()).add(analysis.estimates, work.columns.arms[0], analysis)
        work.lines += arranged(work, rows_of(work, method, options, dict.fromkeys(work.columns.views, 2)), group, {})
        work.has_data = True


def _parameters(records: Records) -> Rows:
    if not has(records.engine.catalog, records.frame.name, "PARAMCD"):
        return np.zeros(len(records), np.int64)
    return records.factor(Cell("PARAMCD", records.frame.title)).codes


def _stated(display: _Display, records: Records, cell: Cell) -> int | None:
    """The decimals, if the workbook tells them."""
    variable = records.variable(cell.text)
    return variable.decimals if variable and display.decimals is None else display.decimals


def _decimals(work: Work, scale: Column | None, parameters: Rows, own: tuple[int, ...]) -> int | None:
    """Those of the data of some parameters."""
    if scale is None or scale.scores is None:
        return 0
    codes = scale.codes[parameters == own[0] if len(own) == 1 else np.isin(parameters, own)]
    return work.numbers.decimals(scale.scores[once_each(codes[codes >= 0])])


def _remark_on_terms(work: Work, labels: Labels) -> None:
    """A covariate without an estimate does not cost the arm its own, but a reader who sees only that should know."""
    if not work.shows("term") and work.shows("estimate", "p", "lsmean"):
        for result in (r for r in work.all_results if r.statistic == "term" and r.value is None):
            place = " / ".join(filter(None, (work.block.label, result.row, result.subgroup)))
            name = label_of(labels, "term", result.term.partition(": ")[0])
            work.remarks.append((place, f"a coefficient of {name} is not estimable: {result.note}"))


def _warn_of_absent(work: Work, group: Group, records: Records, options: AnalysisOptions) -> None:
    if options.impute and len(absent := np.setdiff1d(np.flatnonzero(group.members), records.subjects)):
        first = work.population.frame.describe(work.population.rows[absent[0]])
        work.population.engine.problems.warn(
            work.block.at("options"),
            f"{counted(len(absent), 'subject')} of the population (first {first}) cannot be imputed without a record "
            f"in {records.frame.title}. Give each subject one, with a missing response.",
        )
