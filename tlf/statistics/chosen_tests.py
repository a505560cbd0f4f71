"""Tests that a plan leaves to the data to choose. A note on the p-value says which one it is."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from tlf.statistics.comparisons import TestOptions, with_pairwise_tests
from tlf.statistics.contingency import TableOptions, arm_by_response, exact_p
from tlf.statistics.estimates import Estimate, MethodResult, NotEstimable, estimates
from tlf.statistics.method import Probability, method
from tlf.statistics.sample import ContinuousResponse, Sample


class NormalityOptions(TestOptions):
    """The options of by-normality."""

    response: ContinuousResponse
    normal_above: Probability = 0.05


@method("compares", "t test or ANOVA if the arms are normal, else a rank test", listed_at=110)
def by_normality(sample: Sample, options: NormalityOptions) -> Iterator[MethodResult]:
    """Runs the pooled t test or ANOVA if Shapiro and Wilk's test finds every arm normal, and else a rank test."""

    def test(part: Sample) -> list[Estimate]:
        groups = [arm[options.response].numbers for _, arm in part.strata([options.arm])]
        if len(groups) < 2 or np.ptp(np.concatenate(groups)) == 0:
            raise NotEstimable("the subjects are all in one arm, or their values do not vary")
        # An arm that cannot be tested is not known to be normal.
        normal = all(
            3 <= len(group) <= 5000 and np.ptp(group) > 0 and stats.shapiro(group).pvalue > options.normal_above
            for group in groups
        )
        if normal:
            name, p = "t test" if len(groups) == 2 else "analysis of variance", stats.f_oneway(*groups).pvalue
        elif len(groups) == 2:
            name, p = "Wilcoxon test", stats.mannwhitneyu(*groups, method="asymptotic").pvalue
        else:
            name, p = "Kruskal-Wallis test", stats.kruskal(*groups).pvalue
        return [Estimate("p", float(p), note=name), *estimates(normal=normal)]

    yield from with_pairwise_tests(sample, options, test)
    yield (
        f"The t test or analysis of variance if the Shapiro-Wilk test gives over {options.normal_above:g} in every "
        "group, and otherwise the Wilcoxon or Kruskal-Wallis test."
    )


@method("compares", "Pearson's test, or Fisher's for a sparse table", listed_at=120)
def chi_square_or_fisher(sample: Sample, options: TableOptions) -> Iterator[MethodResult]:
    """Runs Pearson's test, or Fisher's if any cell expects fewer than 5 subjects."""

    def test(part: Sample) -> list[Estimate]:
        table = arm_by_response(part, options)
        pearson = stats.chi2_contingency(table, correction=False)
        least_expected = round(pearson.expected_freq.min(), 9)
        if least_expected < 5:
            p = Estimate("p", exact_p(table, "fisher", options), note="Fisher's exact test")
        else:
            p = Estimate("p", float(pearson.pvalue))
        return [p, *estimates(least_expected=least_expected)]

    yield from with_pairwise_tests(sample, options, test)
    yield "Pearson's chi-square test, or where a note says so Fisher's, since a cell expects fewer than 5 subjects."
