"""The options of methods that compare arms, and the pairs of arms that they compare."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import Literal

from tlf.statistics.estimates import ChiSquare, Estimate, EstimateKey, MethodResult, NotEstimable
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import ArmVariable, Categories, Sample


class TestOptions(AnalysisOptions):
    """The options of a test of all arms together. With a reference, each other arm is also tested against it."""

    arm: ArmVariable
    reference: str = ""


class StratifiedTestOptions(TestOptions):
    """The options of a test of all arms that can be stratified."""

    strata: Categories = ()


class ComparisonOptions(AnalysisOptions):
    """The options of a method that compares the arms two at a time."""

    arm: ArmVariable
    reference: str
    pairs: Literal["reference", "all"] = "reference"


def compared_pairs(sample: Sample, options: AnalysisOptions) -> Iterator[EstimateKey]:
    """Yields each arm against the reference; with pairs=all, also each against the arms before it."""
    reference = options.option_text("reference")
    if options.arm and reference:
        arms = sample[options.arm]
        reference_arm = arms.levels[arms.required_code(reference, "reference")]
        others = [level for level in arms.levels if level != reference_arm]
        yield from (EstimateKey(arm=level, versus=reference_arm) for level in others)
        if options.option_text("pairs") == "all":
            yield from (EstimateKey(arm=later, versus=earlier) for earlier, later in combinations(others, 2))


def records_of_pair(sample: Sample, options: AnalysisOptions, pair: EstimateKey) -> tuple[Sample, Sample]:
    """Gives the records of a pair's arm, and those of the arm that it is compared with."""
    return sample.take(sample.has_level(options.arm, pair.arm)), sample.take(sample.has_level(options.arm, pair.versus))


def with_pairwise_tests(
    sample: Sample, options: TestOptions, test: Callable[[Sample], Iterable[MethodResult]]
) -> Iterator[MethodResult]:
    """Runs a test on all arms. With more than two and a reference, it adds each pair's p-value as p_pairwise."""
    yield from test(sample)
    if len(sample[options.arm].levels) <= 2:
        return
    for pair in compared_pairs(sample, options):
        in_pair = sample.has_level(options.arm, pair.arm) | sample.has_level(options.arm, pair.versus)
        try:
            results = list(test(sample.take(in_pair)))
        except NotEstimable as reason:
            results = [ChiSquare.failed(str(reason))]
        for result in results:
            if isinstance(result, ChiSquare) and not result.name:
                yield replace(result, of=pair, name="pairwise")
            elif isinstance(result, Estimate) and result.statistic == "p":
                yield replace(result, of=pair, statistic="p_pairwise")
