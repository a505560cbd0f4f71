"""Finds which statistics a method gives, and for what, by running it on made-up samples. The values are dropped."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.workbook.sheets.row import Cell
from tlf.model.number_formats import Printing
from tlf.model.options import Options
from tlf.model.results import Result
from tlf.shells.generate.dummy_records import StandIn
from tlf.shells.generate.notation import METHODS, NUMBERED, UNNUMBERED, any_number_of
from tlf.shells.generate.samples import FIRST, MADE_UP, SECOND, THIRD, made_up
from tlf.statistics.estimates import Estimate, For
from tlf.statistics.method import AnalysisOptions, Method
from tlf.statistics.run import Analysis, run
from tlf.statistics.sample import Floats, Sample, variables
from tlf.tables.analysis_set import Records
from tlf.tables.numbers import Numbers

# In place of an estimate's value: whether all data give it.
ALWAYS, SOMETIMES = 0.0, -1.0


class Pictures(Numbers):
    """Prints no number."""

    def analysis(self, method: Method, options: Options, sample: Sample, records: Records) -> Analysis:
        assert isinstance(options, AnalysisOptions)
        assert isinstance(records, StandIn)
        covariates = [name for _, name, role in variables(options) if role.kind == "covariate"]
        visit = options.text("visit") and any_number_of(records.words(Cell(options.text("visit"), "")))
        known = _Known(
            sample[options.arm].levels if options.arm else (),
            sample[options.subgroup].levels if options.subgroup else (),
            visit or any_number_of("Date" if options.text("per") else "Time"),
            frozenset(name for name in covariates if sample[name].scores is not None),
            frozenset(name for name in covariates if not _is_described(records, name)),
        )
        return _rehearsed(method, options, known)

    def decimals(self, values: Floats) -> int | None:
        return None

    def size(self, subjects: int) -> str:
        return "xx"

    def text(self, printing: Printing, picture: str, results: tuple[Result, ...]) -> str:
        return picture


def _is_described(records: StandIn, name: str) -> bool:
    """A count's test may name a variable of the population, which these records lack."""
    own = records.engine.catalog.is_derived(records.frame.name)
    return bool(records.variable(name)) or (own and (name.isidentifier() or bool(records.type_of(Cell(name, "")))))


@dataclass(frozen=True)
class _Known:
    """What the workbook tells of a method's variables."""

    arms: tuple[str, ...]
    subgroups: tuple[str, ...]
    at: str  # the placeholder for visits or times
    continuous: frozenset[str]
    untyped: frozenset[str]  # covariates that may be numbers or categories


@lru_cache(maxsize=256)
def _rehearsed(method: Method, options: AnalysisOptions, known: _Known) -> Analysis:
    quick = options.model_copy(update={"levels": (), "min_size": 0})
    quick = quick.model_copy(update={"imputations": 2}) if options.impute == "multiple" else quick
    analyses, faults = [], []
    for arms in _possible_arms(options, known.arms):
        try:
            analyses.append(run(method, quick, made_up(quick, arms, known.continuous)))
        except Invalid as fault:
            faults.append(fault)
    if not analyses:
        raise faults[0]
    given = [dict.fromkeys(_general(analysis, options, known)) for analysis in analyses]
    sure = set(given[0]).intersection(*given)
    if any(map(UNNUMBERED.search, known.arms)):
        # The placeholder stands for the reference too, which is compared with nothing.
        sure = {(name, of) for name, of in sure if not of.versus}
    if options.min_size or (options.subgroup and method.kind == "compares"):
        # A subgroup may be too small for the model.
        small = quick.model_copy(update={"min_size": 10**6})
        arms = next(_possible_arms(options, known.arms))
        sure &= set(_general(run(method, small, made_up(small, arms, known.continuous)), options, known))
    every = dict.fromkeys(key for keys in reversed(given) for key in keys)
    estimates = [Estimate(name, ALWAYS if (name, of) in sure else SOMETIMES, of) for name, of in every]
    sentence, *others = {analysis.convention for analysis in analyses}
    # A method may fall back on another, and says so if there are no events or a subgroup is too small.
    falls_back = options.text("model") == "log-binomial" or options.text("link") == "log"
    varies = falls_back or options.text("censor") or options.min_size or known.untyped or others
    if varies or MADE_UP in sentence or NUMBERED.search(sentence):
        return Analysis(estimates, METHODS)
    return Analysis(estimates, sentence.replace("imputed 2 times", f"imputed {options.imputations} times"))


def _possible_arms(options: AnalysisOptions, arms: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Where the data decide the arms, there may be two or more."""
    if any(map(UNNUMBERED.search, arms)):
        arms = (options.text("reference") or FIRST, SECOND)
    elif not any(map(NUMBERED.search, arms)):
        yield arms
        return
    yield arms
    more = max(len(getattr(options, "contrast", ())) - len(arms), 1)
    yield (*arms, *(f"{THIRD}{number}" for number in range(more)))


def _general(analysis: Analysis, options: AnalysisOptions, known: _Known) -> Iterator[tuple[str, For]]:
    """Each statistic and what it is for, with placeholders for whatever came from the sample."""
    listed = {f"{time:.10g}" for name in ("at", "risk_at") for time in _listed(getattr(options, name, ()))}
    times_listed = all(estimate.of.at in ("", *listed) for estimate in analysis.estimates)
    for estimate in analysis.estimates:
        of = estimate.of
        of = replace(
            of,
            arm=of.arm and (of.arm if of.arm in known.arms else known.arms[-1]),
            versus=known.arms[-1] if MADE_UP in of.versus else of.versus,
            at=of.at and (of.at if times_listed else known.at),
            term=_term(of.term, estimate.statistic, known),
        )
        for subgroup in {"": ("",), FIRST: known.subgroups}.get(of.subgroup, ()):
            yield estimate.statistic, replace(of, subgroup=subgroup)


def _listed(times: float | tuple[float, ...]) -> tuple[float, ...]:
    return times if isinstance(times, tuple) else (times,)


def _term(term: str, statistic: str, known: _Known) -> str:
    if statistic.startswith("cut"):
        return any_number_of("Cut-off")
    if statistic.startswith("stratum") and term:
        return any_number_of("Stratum")
    name, colon, _ = term.partition(": ")
    if name in known.untyped or (MADE_UP in term and not colon):
        return any_number_of("Term")
    return f"{name}: {any_number_of('Levels compared')}" if MADE_UP in term else term
