"""Follows a comparison over the reviews, for the blocks that name a row of Monitoring."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sdtm2adam.runtime.problems import Invalid, Problems, Skipped, StudyError, errors_at, suggest
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.monitoring import MonitoringRow
from sdtm2adam.workbook.spec import Spec
from tlf.dmc.reviews import Review
from tlf.figures.request import block_with_options, method_of, options_of
from tlf.model.options import validated
from tlf.model.results import WrittenResult
from tlf.outputs.output import OutputPage
from tlf.statistics.interim_reviews import ReviewsOptions
from tlf.statistics.method import find_method


def with_history(
    page: OutputPage, spec: Spec, reviews_of: Callable[[MonitoringRow], Sequence[Review]], problems: Problems
) -> OutputPage:
    """Gives each `reviews` block with `of=` the design and the reviews' estimates of that row, as its options.

    Columns for statistics that the design does not have are left out of the page.
    """
    monitored = {row.id: row for row in spec.rows(MonitoringRow)}
    blocks, absent_statistics = [], set()
    for block in page.blocks:
        is_reviews = not block.faulty and method_of(block) == "reviews"
        block_options = options_of(block) if is_reviews else {}
        name = block_options.pop("of", "")
        if not name:
            blocks.append(block)
            continue
        row = monitored.get(name.upper())
        if not row:
            raise StudyError.at(block.at("options"), f"Monitoring has no {name}.{suggest(name, monitored)}")
        if row.faulty:
            raise Skipped
        reviews = reviews_of(row)
        with errors_at(row.at("options")):
            options = split_options(row.options) | block_options | _estimate_options(row, reviews, problems)
            design = validated(ReviewsOptions, options, "reviews")
            design.check()
        absent_statistics |= design.absent_statistics
        blocks.append(block_with_options(block, options))
    columns = [column for column in page.columns if not absent_statistics & set(column.statistics)]
    return replace(page, blocks=blocks, columns=columns)


def _estimate_options(row: MonitoringRow, reviews: Sequence[Review], problems: Problems) -> dict[str, str]:
    """Writes each review's estimate, standard error and subjects as options of the method `reviews`.

    The last review is the present one. An earlier one that had no such comparison is left out, with a warning.
    """
    with errors_at(row.at("output")):
        present_comparison = _comparison(reviews[-1], row.output, row.block)
        if not present_comparison:
            where = f"block {row.block} of {row.output}" if row.block else row.output
            raise Invalid(f"{where} gives no estimate that compares two groups. Name an Output and Block that does.")
        present = present_comparison["estimate"]
        comparisons = {}
        for review in reviews:
            comparison = _comparison(review, row.output, present.block)
            if not comparison or _what_is_compared(comparison["estimate"]) != _what_is_compared(present):
                message = f"the review of {review.name} had no such {present.method} in block {present.block}"
                problems.warn(row.at("output"), f"{message}, so the history and the boundaries leave it out.")
                continue
            if comparison["estimate"].records != present.records:
                problems.warn(row.at("output"), f"the review of {review.name} chose its records by another filter.")
            comparisons[review.name] = comparison
    options = {"at": " | ".join(comparisons), "compared": present.arm, "reference": present.versus}
    for option, statistic in (("estimates", "estimate"), ("errors", "se"), ("subjects", "used")):
        options[option] = ", ".join(_option_value(comparison.get(statistic)) for comparison in comparisons.values())
    return options | {"scale": find_method(present.method).scale().value}


def _option_value(result: WrittenResult | None) -> str:
    return "none" if result is None or result.value is None else repr(result.value)


def _what_is_compared(estimate: WrittenResult) -> tuple[str, ...]:
    return estimate.method, estimate.dataset, estimate.variable, estimate.arm, estimate.versus


def _comparison(review: Review, output: str, block: int | None) -> dict[str, WrittenResult]:
    """Finds the results of an output's comparison of two groups, by statistic. It is empty if there is none.

    They are those of the first page that has one and, unless a block is named, of the first such block. `used` counts
    the subjects of both groups, less those whose outcome is imputed.
    """
    results = [
        result
        for result in review.results
        if result.output.lower() == output.lower() and not (result.subgroup or result.term)
    ]
    estimates = [
        result
        for result in results
        if result.statistic == "estimate" and result.versus and block in (None, result.block)
    ]
    if not estimates:
        return {}
    estimate = estimates[0]
    in_same_block = [other for other in estimates if (other.page, other.block) == (estimate.page, estimate.block)]
    if len(in_same_block) > 1:
        raise Invalid(f"block {estimate.block} has {len(in_same_block)} estimates. Name a Block that has one.")
    analysis = [result for result in results if _analysis_of(result) == _analysis_of(estimate)]
    counts = [
        result
        for result in analysis
        if result.statistic in ("used", "imputed") and result.arm in (estimate.arm, estimate.versus)
    ]
    if not counts:
        raise Invalid(f"{estimate.method} is a Test here. Follow a block that has it as its Method.")
    used = sum(count.value or 0 for count in counts if count.statistic == "used")
    imputed = sum(count.value or 0 for count in counts if count.statistic == "imputed")
    by_statistic = {
        result.statistic: result
        for result in analysis
        if (result.arm, result.versus, result.at) == (estimate.arm, estimate.versus, estimate.at)
    }
    return by_statistic | {"used": estimate._replace(statistic="used", value=used - imputed)}


def _analysis_of(result: WrittenResult) -> tuple[object, ...]:
    """Identifies the run of a method that gave a result."""
    return result.page, result.block, result.row, result.method
