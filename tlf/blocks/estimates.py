"""Blocks that run a statistical method: on each column by itself, or on the columns as its arms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from sdtm2adam.problems import Invalid, counted, placed
from sdtm2adam.workbook.row import Cell
from tlf.blocks.block import Group, Work
from tlf.blocks.columns import Arm, any_of, compared
from tlf.blocks.records import Records, all_of
from tlf.blocks.rows import arranged, rows_of
from tlf.blocks.sample import require_one_each, sample_of
from tlf.blocks.tests import ARM, among_columns, arm_column, tests_of
from tlf.options import Levels, Options, split_options, validated
from tlf.statistics.findings import Estimate
from tlf.statistics.method import AnalysisOptions, Method, find
from tlf.statistics.run import run
from tlf.statistics.sample import Sample

# ADaM's names, for the variables that a method must have.
_USUAL = {"response": "AVAL", "time": "AVAL", "censor": "CNSR", "subject": "USUBJID", "visit": "AVISIT"}
# What a block's test has in common with the block.
_VARIABLES = (*_USUAL, "start", "censoring_covariates", "status", "event", "censored", "levels", "better", "repeated")
_AROUND = ("subgroup", "min_size", "impute", "worst", "best", "allowed", "impute_from", "imputations", "seed")
_INHERITED = _VARIABLES + _AROUND


class _Display(Options):
    decimals: int | None = Field(None, ge=0, le=10)
    arms: Levels = ()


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
        given = {k: name for k, name in _USUAL.items() if k in fields and fields[k].is_required()} | given
        arms = compared(display.arms, work.arms) if method.kind == "compares" and "arm" not in given else []
        # A model of one arm still has its covariates; a test of one arm has nothing.
        across = len(arms) > 1 or (method.kind == "compares" and fields["arm"].is_required() and "arm" not in given)
        if across and not arms:
            raise Invalid(f"{method.name} compares arms. Give the output columns of Kind arms, or name an arm= here.")
        options = validated(method.options, among_columns(given, method, arms, True) if across else given, method.name)
    if not isinstance(options, AnalysisOptions):
        _design(work, method, options)
        return
    records = work.records.where(block.cell("filter"))
    places = {main: block.at("variable")} if block.variable else {}
    sample = sample_of(records, options, places, place)
    reference = {"reference": options.text("reference")} if across else {}
    tests = tests_of(work, {name: given[name] for name in _INHERITED if name in given} | reference)
    samples = [sample_of(records, test.options, places, test.place) for test in tests]
    scale = sample[name] if (name := getattr(options, main, "")) else None
    decimals = _decimals(scale.scores if scale else None) if display.decimals is None else display.decimals
    rows = rows_of(work, method, options, decimals)
    labels = _labels(records, options, place)
    for group in work.groups(records):
        own, condition = records.only(group.keep), all_of([records.condition, group.condition])
        require_one_each(own, options, block.at("filter"), "Narrow the Filter or add a By variable")
        _warn_of_absent(work, own, options)
        part = _Part(work, method, options, group, condition)
        with placed(place):
            if across:
                part.across(sample.take(group.keep), own, arms)
            else:
                part.each(sample.take(group.keep), own)
        for test, tested in zip(tests, samples, strict=True):
            require_one_each(own, test.options, test.place, "Choose a test for such data, or narrow the Filter")
            test.run(tested.take(group.keep), own.subjects, group.path, condition)
        work.lines += [*group.headings, *arranged(work, rows, group, labels)]
        work.has_data |= bool(len(own))


@dataclass(frozen=True)
class _Part:
    work: Work
    method: Method
    options: AnalysisOptions
    group: Group
    condition: str

    def _add(self, found: Sequence[Estimate], column: Arm, convention: str) -> None:
        self.work.add(found, self.group.path, column, self.condition, self.method.name)
        self.work.state(convention, self.group.path, column, self.method.name)

    def each(self, sample: Sample, records: Records) -> None:
        for arm in self.work.arms:
            analysis = run(self.method, self.options, sample.take(arm.members[records.subjects]))
            self._add(analysis.estimates, arm, analysis.convention)

    def across(self, sample: Sample, records: Records, arms: list[Arm]) -> None:
        """A comparison stands under the arm that is compared, and what is about all arms under the last."""
        column = arm_column(arms, records.subjects)
        analysis = run(self.method, self.options, sample.with_column(ARM, column).take(column.codes >= 0))
        by_arm = {estimate.statistic for estimate in analysis.estimates if estimate.of.arm and not estimate.of.versus}
        for arm in arms:
            self._add([e for e in analysis.estimates if e.of.arm == arm.name], arm, analysis.convention)
        overall = [e for e in analysis.estimates if not e.of.arm and e.statistic not in by_arm]
        self.work.add(overall, self.group.path, arms[-1], self.condition, self.method.name, any_of(arms))


def _design(work: Work, method: Method, options: Options) -> None:
    """A design needs no data, and stands in the first column."""
    with placed(work.block.at("options")):
        analysis = run(method, options)
    for group in work.groups(work.records) if work.arms else ():
        work.add(analysis.estimates, group.path, work.arms[0], "", method.name)
        work.state(analysis.convention, group.path, work.arms[0], method.name)
        work.lines += [*group.headings, *arranged(work, rows_of(work, method, options, 2), group, {})]
        work.has_data = True


def _decimals(values: np.ndarray | None) -> int:
    """As many as the data have, up to two: a derived value's endless decimals mean nothing."""
    known = np.zeros(0) if values is None else values
    return next((d for d in (0, 1) if np.allclose(known, known.round(d), rtol=0, atol=1e-9)), 2)


def _labels(records: Records, options: AnalysisOptions, place: str) -> dict[tuple[str, str], str]:
    """The decoded values of the subgroups and visits."""
    names = {"subgroup": options.subgroup, "at": getattr(options, "visit", "")}
    factors = {field: records.factor(Cell(name, place)) for field, name in names.items() if name}
    return {(field, level.value): level.label for field, factor in factors.items() for level in factor.levels}


def _warn_of_absent(work: Work, records: Records, options: AnalysisOptions) -> None:
    absent = np.setdiff1d(work.population.subjects, records.subjects)
    if options.impute and len(absent):
        first = work.population.frame.describe(work.population.rows[absent[0]])
        work.population.engine.problems.warn(
            work.block.at("options"),
            f"{counted(len(absent), 'subject')} of the population (first {first}) cannot be imputed without a record "
            f"in {records.frame.title}. Give each subject one, with a missing response.",
        )
