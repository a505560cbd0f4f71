"""Follows a comparison over the reviews, for the blocks that name a row of Monitoring."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sdtm2adam.runtime.problems import Invalid, Problems, Skipped, StudyError, placed, suggest
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.monitoring import Monitored
from sdtm2adam.workbook.spec import Spec
from tlf.dmc.reviews import Review
from tlf.figures.request import completed, method_of, options_of
from tlf.model.options import validated
from tlf.model.results import WrittenResult
from tlf.outputs.output import Page
from tlf.statistics.interim_reviews import ReviewsOptions
from tlf.statistics.method import find


def with_history(page: Page, spec: Spec, reviews: Callable[[Monitored], Sequence[Review]], problems: Problems) -> Page:
    """Such blocks get the reviews' estimates as options. Parts for what the design does not have are left out."""
    rows, blocks, unshown = {row.id: row for row in spec.rows(Monitored)}, [], set()
    for block in page.blocks:
        if block.faulty or method_of(block) != "reviews" or not (name := (own := options_of(block)).pop("of", "")):
            blocks.append(block)
            continue
        if not (row := rows.get(name.upper())):
            raise StudyError.at(block.at("options"), f"Monitoring has no {name}.{suggest(name, rows)}")
        if row.faulty:
            raise Skipped
        series = reviews(row)
        with placed(row.at("options")):
            options = split_options(row.options) | own | _estimates(row, series, problems)
            design = validated(ReviewsOptions, options, "reviews")
            design.check()
        unshown |= design.lacks
        blocks.append(completed(block, options))
    return replace(page, blocks=blocks, columns=[row for row in page.columns if not unshown & set(row.statistics)])


def _estimates(row: Monitored, reviews: Sequence[Review], problems: Problems) -> dict[str, str]:
    """The last review is the present one."""
    with placed(row.at("output")):
        if not (now := _comparison(reviews[-1], row.output, row.block)):
            where = f"block {row.block} of {row.output}" if row.block else row.output
            raise Invalid(f"{where} gives no estimate that compares two groups. Name an Output and Block that does.")
        first, series = now["estimate"], {}
        for review in reviews:
            found = _comparison(review, row.output, first.block)
            if not found or _kind(found["estimate"]) != _kind(first):
                message = f"the review of {review.name} had no such {first.method} in block {first.block}"
                problems.warn(row.at("output"), f"{message}, so the history and the boundaries leave it out.")
                continue
            if found["estimate"].records != first.records:
                problems.warn(row.at("output"), f"the review of {review.name} chose its records by another filter.")
            series[review.name] = found
    options = {"at": " | ".join(series), "compared": first.arm, "reference": first.versus}
    for option, statistic in (("estimates", "estimate"), ("errors", "se"), ("subjects", "used")):
        values = (found[statistic].value if statistic in found else None for found in series.values())
        options[option] = ", ".join("none" if value is None else repr(value) for value in values)
    return options | {"scale": find(first.method).scale().value}


def _kind(estimate: WrittenResult) -> tuple[str, ...]:
    return estimate.method, estimate.dataset, estimate.variable, estimate.arm, estimate.versus


def _comparison(review: Review, output: str, block: int | None) -> dict[str, WrittenResult]:
    """By statistic, on the output's first page. `used` counts both groups, less those whose outcome is imputed."""
    own = [r for r in review.results if r.output.lower() == output.lower() and not (r.subgroup or r.term)]
    effects = [r for r in own if r.statistic == "estimate" and r.versus and block in (None, r.block)]
    effects = [r for r in effects if (r.page, r.block) == (effects[0].page, effects[0].block)]
    if len(effects) > 1:
        raise Invalid(f"block {effects[0].block} has {len(effects)} estimates. Name a Block that has one.")
    if not effects:
        return {}
    (one,) = effects
    beside = [r for r in own if (r.page, r.block, r.row, r.method) == (one.page, one.block, one.row, one.method)]
    signs = {"used": 1, "imputed": -1}
    used = [
        signs[r.statistic] * (r.value or 0) for r in beside if r.statistic in signs and r.arm in (one.arm, one.versus)
    ]
    if not used:
        raise Invalid(f"{one.method} is a Test here. Follow a block that has it as its Method.")
    found = {r.statistic: r for r in beside if (r.arm, r.versus, r.at) == (one.arm, one.versus, one.at)}
    return found | {"used": one._replace(statistic="used", value=sum(used))}
