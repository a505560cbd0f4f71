"""Finds which statistics a method gives, and for what, by running it on invented samples. The values are dropped."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.model.number_formats import Printing
from tlf.model.options import Options
from tlf.model.results import Result
from tlf.shells.generate.dummy_records import DummyRecords
from tlf.shells.generate.notation import METHODS, NUMBERED, UNNUMBERED, any_number_of
from tlf.shells.generate.samples import FIRST, INVENTED, SECOND, THIRD, invented_sample
from tlf.statistics.estimates import Estimate, EstimateKey
from tlf.statistics.method import AnalysisOptions, Method
from tlf.statistics.run import AnalysisResults, run_method
from tlf.statistics.sample import Floats, Sample, ValueKind, named_variables, variable_holding
from tlf.tables.analysis_set import Records
from tlf.tables.numbers import NumberSource

# In place of an estimate's value: whether all data give it, or only some.
ALWAYS, SOMETIMES = 0.0, -1.0
_FEW_IMPUTATIONS = 2
_UNREACHABLE_SIZE = 10**6  # as min_size, it makes every subgroup too small


class ShellNumbers(NumberSource):
    """Takes the place of a table's numbers in a shell: analyses are dry runs, and cells show their pictures."""

    def analysis(self, method: Method, options: Options, sample: Sample, records: Records) -> AnalysisResults:
        """Gives the statistics that the method would give, each with ALWAYS or SOMETIMES for its value."""
        assert isinstance(options, AnalysisOptions)
        assert isinstance(records, DummyRecords)
        covariates = [name for _, name, role in named_variables(options) if role.kind == "covariate"]
        facts = _WorkbookFacts(
            arms=sample[options.arm].levels if options.arm else (),
            subgroups=sample[options.subgroup].levels if options.subgroup else (),
            at=any_number_of(_words_for_times(options, records)),
            continuous=frozenset(name for name in covariates if sample[name].scores is not None),
            untyped=frozenset(name for name in covariates if not _is_described(records, name)),
        )
        return _dry_run(method, options, facts)

    def decimals(self, values: Floats) -> int | None:
        """Gives None, since only the data can tell their decimals."""
        return None

    def size(self, subjects: int) -> str:
        """Gives the picture of a column's number of subjects."""
        return "xx"

    def text(self, printing: Printing, picture: str, results: tuple[Result, ...]) -> str:
        """Gives the cell's picture as it was written."""
        return picture


def _words_for_times(options: AnalysisOptions, records: DummyRecords) -> str:
    """Gives what a placeholder calls the visits, dates or times at which the method gives estimates."""
    if visit := variable_holding(options, ValueKind.VISIT):
        return records.words(SheetCell(visit, ""))
    return "Date" if variable_holding(options, ValueKind.DATE) else "Time"


def _is_described(records: DummyRecords, name: str) -> bool:
    """Tells whether the workbook gives a covariate's type.

    A count's test may name a variable of the population, which these records lack.
    """
    if records.variable(name):
        return True
    is_derived = records.engine.catalog.is_derived(records.frame.name)
    return is_derived and (name.isidentifier() or bool(records.type_of(SheetCell(name, ""))))


@dataclass(frozen=True)
class _WorkbookFacts:
    """What the workbook tells of a method's variables."""

    arms: tuple[str, ...]
    subgroups: tuple[str, ...]
    at: str  # the placeholder for visits or times
    continuous: frozenset[str]
    untyped: frozenset[str]  # covariates that may be numbers or categories


@lru_cache(maxsize=256)
def _dry_run(method: Method, options: AnalysisOptions, facts: _WorkbookFacts) -> AnalysisResults:
    """Runs the method for each number of arms that the data may have, and notes which statistics all runs give."""
    quick_options = options.model_copy(update={"levels": (), "min_size": 0})
    if options.impute == "multiple":
        quick_options = quick_options.model_copy(update={"imputations": _FEW_IMPUTATIONS})
    analyses, faults = [], []
    for arms in _possible_arms(options, facts.arms):
        try:
            analyses.append(run_method(method, quick_options, invented_sample(quick_options, arms, facts.continuous)))
        except Invalid as fault:
            faults.append(fault)
    if not analyses:
        raise faults[0]
    keys_by_run = [list(_statistic_keys(method, analysis, options, facts)) for analysis in analyses]
    certain = set(keys_by_run[0]).intersection(*keys_by_run)
    if any(map(UNNUMBERED.search, facts.arms)):
        # The placeholder stands for the reference too, which is compared with nothing.
        certain = {(name, of) for name, of in certain if not of.versus}
    if options.min_size or (options.subgroup and method.kind == "compares"):
        # A subgroup may be too small for the model.
        too_small = quick_options.model_copy(update={"min_size": _UNREACHABLE_SIZE})
        sample = invented_sample(too_small, next(_possible_arms(options, facts.arms)), facts.continuous)
        certain &= set(_statistic_keys(method, run_method(method, too_small, sample), options, facts))
    possible = dict.fromkeys(key for keys in reversed(keys_by_run) for key in keys)
    estimates = [Estimate(name, ALWAYS if (name, of) in certain else SOMETIMES, of) for name, of in possible]
    return AnalysisResults(estimates, _convention(analyses, options, facts))


def _convention(analyses: list[AnalysisResults], options: AnalysisOptions, facts: _WorkbookFacts) -> str:
    """Gives the sentence on the method if all data would give the same one, and otherwise its placeholder."""
    sentence, *other_sentences = {analysis.convention for analysis in analyses}
    depends_on_data = (
        options.may_fall_back()
        or variable_holding(options, ValueKind.CENSOR)  # the sentence says so if there are no events
        or options.min_size  # or if a subgroup is too small
        or facts.untyped  # and whether each covariate is continuous
        or other_sentences
    )
    if depends_on_data or INVENTED in sentence or NUMBERED.search(sentence):
        return METHODS
    return sentence.replace(f"imputed {_FEW_IMPUTATIONS} times", f"imputed {options.imputations} times")


def _possible_arms(options: AnalysisOptions, arms: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Yields the arms to try: those that the workbook lists, or if the data decide them, two and then more."""
    if any(map(UNNUMBERED.search, arms)):
        arms = (options.option_text("reference") or FIRST, SECOND)
    elif not any(map(NUMBERED.search, arms)):
        yield arms
        return
    yield arms
    further_arms = max(options.arms_needed() - len(arms), 1)
    yield (*arms, *(f"{THIRD}{number}" for number in range(further_arms)))


def _statistic_keys(
    method: Method, analysis: AnalysisResults, options: AnalysisOptions, facts: _WorkbookFacts
) -> Iterator[tuple[str, EstimateKey]]:
    """Yields each statistic and what it is for, with placeholders for whatever came from the invented sample."""
    reported_times = {f"{time:.10g}" for time in options.reported_times()}
    times_are_known = all(estimate.of.at in ("", *reported_times) for estimate in analysis.estimates)
    for estimate in analysis.estimates:
        of = replace(estimate.of, term=_term_placeholder(method, estimate, facts))
        if of.arm and of.arm not in facts.arms:
            of = replace(of, arm=facts.arms[-1])
        if INVENTED in of.versus:
            of = replace(of, versus=facts.arms[-1])
        if of.at and not times_are_known:
            of = replace(of, at=facts.at)
        if not of.subgroup:
            yield estimate.statistic, of
        elif of.subgroup == FIRST:  # it stands for each of the workbook's subgroups
            yield from ((estimate.statistic, replace(of, subgroup=subgroup)) for subgroup in facts.subgroups)


def _term_placeholder(method: Method, estimate: Estimate, facts: _WorkbookFacts) -> str:
    """Gives an estimate's term as a shell shows it. A categorical covariate's is written "SEX: M vs F"."""
    term = estimate.of.term
    if not term:
        return ""
    for statistic, words in method.term_words.items():
        if estimate.statistic.startswith(statistic):  # its limits and p-value too
            return any_number_of(words)
    covariate, colon, _ = term.partition(": ")
    if covariate in facts.untyped or (INVENTED in term and not colon):
        return any_number_of("Term")
    return f"{covariate}: {any_number_of('Levels compared')}" if INVENTED in term else term
