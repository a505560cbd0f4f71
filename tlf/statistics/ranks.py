"""Rank tests."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.comparisons import (
    ComparisonOptions,
    StratifiedTestOptions,
    compared_pairs,
    records_of_pair,
    with_pairwise_tests,
)
from tlf.statistics.contingency import mantel_haenszel_test
from tlf.statistics.design_matrix import model_description
from tlf.statistics.estimates import ChiSquare, Effect, EstimateKey, MethodResult, NotEstimable
from tlf.statistics.likelihood import quadratic_test
from tlf.statistics.method import method
from tlf.statistics.sample import Categories, ContinuousResponse, Floats, Sample, SubjectVariable, VisitVariable
from tlf.statistics.usual_rows import interval_row, standard_rows
from tlf.statistics.visits import require_one_a_visit

_TOO_FEW = "an arm has fewer than two values at a visit"


class RankOptions(StratifiedTestOptions):
    """The options of a rank test."""

    response: ContinuousResponse


class WilcoxonOptions(RankOptions):
    """The options of wilcoxon."""

    correction: bool = True


def _rank_test(sample: Sample, options: RankOptions) -> Iterator[MethodResult]:
    """Compares the arms' mean ranks within strata: PROC FREQ's row mean scores test with SCORES=MODRIDIT."""
    yield mantel_haenszel_test(sample, options, options.response, "row-mean-scores", "modridit")


@method("compares", "rank-sum test; van Elteren's with strata", listed_at=60)
def wilcoxon(sample: Sample, options: WilcoxonOptions) -> Iterator[MethodResult]:
    """Runs PROC NPAR1WAY's normal approximation, with its continuity correction; with strata, van Elteren's test.

    The latter, which scipy lacks, is PROC FREQ's row mean scores test with SCORES=MODRIDIT.
    """
    several_arms = len(sample[options.arm].levels) > 2
    if several_arms and not options.reference:
        raise Invalid("wilcoxon compares two arms. Give a reference= to test each against it, or use kruskal-wallis.")

    def test(part: Sample) -> Iterator[MethodResult]:
        groups = [arm[options.response].numbers for _, arm in part.strata([options.arm])]
        if part is sample and several_arms:
            return  # there is no test of all arms, only those of the pairs
        if options.strata:
            yield from _rank_test(part, options)
        elif len(groups) < 2 or np.ptp(part[options.response].numbers) == 0:
            raise NotEstimable("an arm has no values, or the values do not vary")
        else:
            p = stats.mannwhitneyu(*groups, use_continuity=options.correction, method="asymptotic").pvalue
            yield ChiSquare(stats.chi2.isf(p, 1), 1)

    yield from with_pairwise_tests(sample, options, test)
    if options.strata:
        yield model_description("Van Elteren's test", sample, options) + "."
    else:
        yield f"Wilcoxon rank-sum test, normal approximation {'with' if options.correction else 'without'} correction."


@method("compares", "rank test of several arms", listed_at=70)
def kruskal_wallis(sample: Sample, options: RankOptions) -> Iterator[MethodResult]:
    """Runs the test with the correction for ties, as PROC NPAR1WAY does; with strata, on the ranks within each."""
    yield from with_pairwise_tests(sample, options, lambda part: _rank_test(part, options))
    yield model_description("Kruskal-Wallis test", sample, options) + "."


class DeLongOptions(ComparisonOptions):
    """The options of delong."""

    response: ContinuousResponse
    subject: SubjectVariable
    visit: VisitVariable
    strata: Categories = ()


@method(
    "compares",
    "joint rank test over visits",
    rows=standard_rows(before=[interval_row("Concordance", "concordance", "x.xx")]),
    over_visits=True,
    listed_at=80,
)
def delong(sample: Sample, options: DeLongOptions) -> Iterator[MethodResult]:
    """Tests that the chance of a higher value than the reference arm's is a half at every visit.

    The covariance is that of DeLong, DeLong and Clarke-Pearson (1988), from the subjects that two visits share; strata
    get van Elteren's weights. No maintained Python library has it.
    """
    require_one_a_visit(sample, options.visit)
    visits = sample[options.visit].without_unused_levels().levels
    for pair in compared_pairs(sample, options):
        weights, sums, covariance = np.zeros(len(visits)), np.zeros(len(visits)), np.zeros((len(visits),) * 2)
        for _, stratum in sample.strata(options.strata):
            arm_records, versus_records = records_of_pair(stratum, options, pair)
            arm_values, versus_values = (
                _subject_by_visit(arm_records, options, visits),
                _subject_by_visit(versus_records, options, visits),
            )
            m, n = (
                np.isfinite(arm_values).sum(axis=0),
                np.isfinite(versus_values).sum(axis=0),
            )  # each arm's subjects at each visit
            weight = np.where((m > 1) & (n > 1), m * n / (m + n + 1), 0)
            above = _placements(arm_values, versus_values)
            chance = np.nan_to_num(np.nansum(above, axis=0) / m)
            for placements, size in ((above, m), (1 - _placements(versus_values, arm_values), n)):
                scaled = np.nan_to_num(
                    (placements - chance) * weight / np.sqrt(size * (size - 1.0)), posinf=0, neginf=0
                )
                covariance += scaled.T @ scaled
            weights, sums = weights + weight, sums + weight * chance
        chances, covariance = sums / weights, covariance / np.outer(weights, weights)
        for index, visit in enumerate(visits):
            of = EstimateKey(arm=pair.arm, versus=pair.versus, at=visit)
            effect = Effect(chances[index], covariance[index, index] ** 0.5, of, "concordance", tested=False)
            yield effect if weights[index] else Effect.failed(_TOO_FEW, of, "concordance", tested=False)
        if not weights.all() or not (np.diag(covariance) > 0).all():
            yield ChiSquare.failed(f"{_TOO_FEW}, or the arms do not overlap", pair)
        else:
            yield quadratic_test(chances - 0.5, covariance, pair)
    yield "DeLong's joint test of the Wilcoxon statistics of all visits."


def _subject_by_visit(sample: Sample, options: DeLongOptions, visits: tuple[str, ...]) -> Floats:
    """Lays the responses out with a row for each subject and a column for each visit; NaN if it was missed."""
    subjects, rows = np.unique(sample.subjects, return_inverse=True)
    values = np.full((len(subjects), len(visits)), np.nan)
    columns = [visits.index(sample[options.visit].levels[code]) for code in sample[options.visit].codes]
    values[rows, np.array(columns, int)] = sample[options.response].numbers
    return values


def _placements(values: Floats, others: Floats) -> Floats:
    """Gives, for each value, the share of the other arm's values at that visit that lie below it.

    A tie counts half.
    """
    shares = np.full(values.shape, np.nan)
    for visit in range(values.shape[1]):
        sorted_others = np.sort(others[np.isfinite(others[:, visit]), visit])
        below = sum(np.searchsorted(sorted_others, values[:, visit], side) for side in ("left", "right"))
        shares[:, visit] = np.where(np.isfinite(values[:, visit]), below / np.float64(2 * len(sorted_others)), np.nan)
    return shares
