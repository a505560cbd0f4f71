"""Tests of association in tables of counts."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import stats

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.comparisons import StratifiedTestOptions, TestOptions, compared_pairs, with_pairwise_tests
from tlf.statistics.design_matrix import indicators, model_description
from tlf.statistics.estimates import ChiSquare, Effect, MethodResult, NotEstimable, SeededSentence, estimates
from tlf.statistics.exact import ExactTest
from tlf.statistics.likelihood import quadratic_test
from tlf.statistics.method import Scale, method
from tlf.statistics.proportions import risks_by_arm
from tlf.statistics.sample import CodedVariable, Floats, Ints, NominalResponse, Sample


def crosstab(rows: CodedVariable, columns: CodedVariable) -> Ints:
    """Counts the records at each pair of levels of two complete columns."""
    shape = len(rows.levels), len(columns.levels)
    return np.bincount(rows.codes * shape[1] + columns.codes, minlength=math.prod(shape)).reshape(shape)


def _response(sample: Sample, name: str, event: str) -> CodedVariable:
    """Gives the response; if an event is named, with just two levels, the event first."""
    if not event:
        return sample[name]
    return CodedVariable(np.where(sample.has_level(name, event), 0, 1), (event, ""), np.arange(2.0))


class TableOptions(TestOptions):
    """The options of a test of a table of arm by response. `samples` asks for a Monte Carlo p-value."""

    response: NominalResponse
    event: str = ""
    samples: int = Field(0, ge=0, le=10_000_000)


class ChiSquareOptions(TableOptions):
    """The options of chi-square."""

    exact: bool = False
    correction: bool = False


def arm_by_response(sample: Sample, options: TableOptions) -> Ints:
    """Counts arm by response. Empty rows and columns are left out, as PROC FREQ leaves them out."""
    table = crosstab(
        sample[options.arm].without_unused_levels(),
        _response(sample, options.response, options.event).without_unused_levels(),
    )
    if min(table.shape) < 2:
        raise NotEstimable("the subjects are all in one arm or one category")
    return table


def exact_p(table: Ints, order: Literal["fisher", "chi-square"], options: TableOptions) -> float:
    """Gives the exact p-value of a table, or its Monte Carlo estimate. `order` says which tables are more extreme."""
    if options.samples:
        return ExactTest(table, order).sampled(options.samples, options.seed)
    if table.shape == (2, 2) and order == "fisher":
        return float(stats.fisher_exact(table).pvalue)
    return ExactTest(table, order).p()


def _sentence(test: str, options: TableOptions) -> str:
    """Names the test, and says so if its p-value is estimated from random tables."""
    if not options.samples:
        return f"{test}."
    sentence = f"{test}, estimated from {options.samples:,} random tables (seed {options.seed})."
    return SeededSentence.of(sentence, options.seed)


@method("compares", "Pearson's test, asymptotic or exact", listed_at=90)
def chi_square(sample: Sample, options: ChiSquareOptions) -> Iterator[MethodResult]:
    """Runs Pearson's test, as PROC FREQ's CHISQ gives it, and with EXACT PCHI."""
    exact = options.exact or bool(options.samples)
    if exact and options.correction:
        raise Invalid("an exact test takes no continuity correction. Drop one of the two.")

    def test(part: Sample) -> Iterable[MethodResult]:
        table = arm_by_response(part, options)
        pearson = stats.chi2_contingency(table, correction=options.correction)
        if exact:
            return estimates(chi_square=pearson.statistic, p=exact_p(table, "chi-square", options))
        return [ChiSquare(pearson.statistic, pearson.dof), *estimates(least_expected=pearson.expected_freq.min())]

    yield from with_pairwise_tests(sample, options, test)
    corrected = " with Yates's correction for a 2 x 2 table" if options.correction else ""
    yield _sentence(f"{'Exact ' if exact else ''}Pearson's chi-square test{corrected}", options)


@method("compares", "exact test of an r x c table", listed_at=100)
def fisher(sample: Sample, options: TableOptions) -> Iterator[MethodResult]:
    """Gives the probability of a table no more likely than this one, as PROC FREQ's FISHER does."""
    yield from with_pairwise_tests(
        sample, options, lambda part: estimates(p=exact_p(arm_by_response(part, options), "fisher", options))
    )
    yield _sentence("Fisher's exact test, two-sided", options)


class CmhOptions(StratifiedTestOptions):
    """The options of cmh."""

    response: NominalResponse
    event: str = ""
    alternative: Literal["general-association", "row-mean-scores", "correlation"] = "general-association"
    scores: Literal["table", "rank", "modridit"] = "table"


@method(
    "compares", "Cochran-Mantel-Haenszel tests and odds ratio", effect="Odds ratio", scale=Scale.RATIO, listed_at=130
)
def cmh(sample: Sample, options: CmhOptions) -> Iterator[MethodResult]:
    """Runs PROC FREQ's CMH, without a continuity correction.

    Written here because statsmodels has it for 2 x 2 only.

    With an event and a reference it adds the Mantel-Haenszel odds ratio, with Robins, Breslow and Greenland's variance.
    """
    response = _response(sample, options.response, options.event)
    scored = {"general-association": [], "row-mean-scores": [response], "correlation": [response, sample[options.arm]]}[
        options.alternative
    ]
    if any(len(column.without_unused_levels().levels) > 2 and not column.ordered for column in scored):
        raise Invalid(f"{options.alternative} needs ordered levels. Use numbers or a codelist, or give levels=A|B|C.")
    if not scored and "scores" in options.model_fields_set:
        raise Invalid("scores needs alternative=row-mean-scores or correlation.")
    if options.event:
        yield from risks_by_arm(sample, options, options.response, options.event)
    sample = sample.with_column(options.response, response)

    def test(part: Sample) -> Iterator[MethodResult]:
        yield mantel_haenszel_test(part, options, options.response, options.alternative, options.scores)

    yield from with_pairwise_tests(sample, options, test)
    if options.event:
        for pair in compared_pairs(sample, options):
            arms = [sample[options.arm].levels.index(arm) for arm in (pair.arm, pair.versus)]
            strata = [stratum for _, stratum in sample.strata(options.strata)]
            tables = np.array([crosstab(stratum[options.arm], stratum[options.response])[arms] for stratum in strata])
            yield replace(_odds_ratio(tables[tables.sum(axis=(1, 2)) > 0]), of=pair)
    scores = f" ({options.scores} scores)" if scored else ""
    name = f"Cochran-Mantel-Haenszel test of {options.alternative.replace('-', ' ')}{scores}"
    yield model_description(name, sample, options) + "."


def _odds_ratio(tables: Ints) -> Effect:
    """Gives the Mantel-Haenszel odds ratio of 2 x 2 tables, one for each stratum."""
    from statsmodels.stats.contingency_tables import StratifiedTable

    if not ((tables[:, 0, 0] * tables[:, 1, 1]).any() and (tables[:, 0, 1] * tables[:, 1, 0]).any()):
        return Effect(math.nan, math.nan, tested=False, note="the odds ratio is zero or infinite")
    pooled = StratifiedTable(np.moveaxis(tables, 0, 2).astype(float))
    return Effect(pooled.logodds_pooled, pooled.logodds_pooled_se, ratio=True, tested=False)


def mantel_haenszel_test(
    sample: Sample, options: StratifiedTestOptions, response: str, alternative: str, scores: str
) -> ChiSquare:
    """Runs the generalised Cochran-Mantel-Haenszel test, with the hypergeometric covariance of each stratum."""
    sample = sample.with_column(response, sample[response].without_unused_levels())
    sample = sample.with_column(options.arm, sample[options.arm].without_unused_levels())
    if len(sample[options.arm].levels) < 2 or len(sample[response].levels) < 2:
        return ChiSquare.failed("the subjects are all in one arm or one category")
    deviations, covariances = [], []
    for _, stratum in sample.strata(options.strata):
        n = len(stratum)
        if n > 1:
            arm_scores = _centred(stratum[options.arm], scores if alternative == "correlation" else "")
            response_scores = _centred(stratum[response], "" if alternative == "general-association" else scores)
            deviations.append((arm_scores.T @ response_scores).ravel())
            covariances.append(np.kron(arm_scores.T @ arm_scores, response_scores.T @ response_scores) / (n - 1))
    if not deviations:
        return ChiSquare.failed("no stratum has two subjects")
    return quadratic_test(np.sum(deviations, axis=0), np.sum(covariances, axis=0))


def _centred(column: CodedVariable, scores: str) -> Floats:
    """Gives each record's score less the mean; without scores, its indicators less theirs."""
    if not scores:
        values = indicators(column)
    elif scores == "table":
        values = (column.codes + 1.0 if column.scores is None else column.numbers)[:, None]
    else:
        values = stats.rankdata(column.codes)[:, None] / (len(column.codes) + 1 if scores == "modridit" else 1)
    return np.asarray(values - values.mean(axis=0))
