"""Across subgroups: the test of interaction, and borrowing by multisource exchangeability models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.design_matrix import DesignMatrix
from tlf.statistics.estimates import OVERALL, ChiSquare, Effect, EstimateKey, MethodResult, NotEstimable
from tlf.statistics.imputation import pooled_results
from tlf.statistics.method import AnalysisOptions, Method
from tlf.statistics.sample import Sample

_MOST_SOURCES = 14  # every subset of the other subgroups is a model of its own


def check_options(method: Method, options: AnalysisOptions) -> None:
    """Refuses options for subgroups that lack what they depend on."""
    for option in ("min_size", "interaction", "borrow"):
        if getattr(options, option) and not options.subgroup:
            raise Invalid(f"{option} needs subgroup=VARIABLE.")
    if (options.interaction or options.borrow) and not (
        method.effect_name(options) and options.option_text("reference")
    ):
        raise Invalid("interaction and borrow need a method that estimates an effect against a reference.")
    if "borrow_prior" in options.model_fields_set and not options.borrow:
        raise Invalid("borrow_prior needs borrow=mem.")


def too_small(sample: Sample, options: AnalysisOptions) -> str:
    """Says why a subgroup is below min_size. The text is blank if it is large enough."""
    arms = sample[options.arm].levels if options.arm else ()
    sizes = [len(np.unique(sample.subjects[sample.has_level(options.arm, arm)])) for arm in arms]
    if min(sizes, default=len(np.unique(sample.subjects))) >= options.min_size:
        return ""
    return f"fewer than {options.min_size} subjects{' in an arm' if arms else ''}"


def across_subgroups(
    method: Method, options: AnalysisOptions, samples: list[Sample], by_level: Mapping[str, Sequence[MethodResult]]
) -> Iterator[MethodResult]:
    """Yields the tests of interaction and the borrowed effects. `samples` has one sample for each imputation.

    Subgroups that are too small take no part, except in a model's test of a continuous variable.
    """
    large_enough = [level for level in by_level if not too_small(_in_subgroups(samples[0], options, [level]), options)]
    effects: dict[EstimateKey, dict[str, Effect]] = {}
    for level in large_enough:
        for result in by_level[level]:
            if isinstance(result, Effect) and not result.name:
                effects.setdefault(result.of, {})[level] = result
    if method.model:
        in_large_enough = [_in_subgroups(sample, options, large_enough) for sample in samples]
        yield from _pooled_interaction(method, options, in_large_enough, options.subgroup, "interaction")
        if options.interaction:
            with_values = [sample.take(sample.complete([options.interaction])) for sample in samples]
            yield from _pooled_interaction(method, options, with_values, options.interaction, "interaction_trend")
        yield "Interaction is tested by adding its terms to the model (Wald test)."
    else:
        for of, effect_by_level in effects.items():
            yield _heterogeneity(effect_by_level, of, None)
            if options.interaction:
                means = {
                    level: float(np.nanmean(_in_subgroups(samples[0], options, [level])[options.interaction].numbers))
                    for level in effect_by_level
                }
                yield _heterogeneity(effect_by_level, of, means)
        yield "Interaction is tested by comparing the subgroups' estimates, weighted by their inverse variances."
    if len(large_enough) < len(by_level):
        yield "Subgroups that are too small take no part in the test of categories."
    if options.borrow:
        for of, effect_by_level in effects.items():
            for level in effect_by_level:
                yield _borrowed(level, effect_by_level, replace(of, subgroup=level), options)
        yield (
            "Borrowed estimates are posterior means of multisource exchangeability models, "
            f"in which each other subgroup is exchangeable with prior probability {options.borrow_prior:g}."
        )


def _in_subgroups(sample: Sample, options: AnalysisOptions, levels: list[str]) -> Sample:
    column = sample[options.subgroup]
    return sample.take(np.isin(column.codes, [column.levels.index(level) for level in levels]))


def _pooled_interaction(
    method: Method, options: AnalysisOptions, samples: list[Sample], name: str, kind: str
) -> Iterator[MethodResult]:
    """Tests an interaction in the model of each imputed sample, and pools the tests."""
    return pooled_results([[_interaction_in_model(method, options, sample, name, kind)] for sample in samples], options)


def _interaction_in_model(method: Method, options: AnalysisOptions, sample: Sample, name: str, kind: str) -> ChiSquare:
    """Runs the Wald test of the arm's products with the variable `name`. `kind` names the statistic."""
    assert method.model
    try:
        if not len(sample):
            raise NotEstimable("no subgroup is large enough")
        design = DesignMatrix.of(sample, options).with_interaction(sample, options, name, kind == "interaction_trend")
        fit = method.model(sample, options, design)
        test: ChiSquare = fit.wald(design.rows_of(design.interaction), kind)
    except (NotEstimable, np.linalg.LinAlgError) as reason:
        return ChiSquare.failed(str(reason), OVERALL, kind)
    return test


def _heterogeneity(
    effect_by_level: dict[str, Effect], of: EstimateKey, scores: Mapping[str, float] | None
) -> ChiSquare:
    """Tests that the subgroups' effects are equal by Cochran's Q; with scores, tests a linear trend over them."""
    name = "interaction" if scores is None else "interaction_trend"
    if len(effect_by_level) < 2 or not all(effect.usable for effect in effect_by_level.values()):
        return ChiSquare.failed("the effect cannot be estimated in two or more, and all, subgroups", of, name)
    values, weights = np.array([(effect.value, effect.se**-2) for effect in effect_by_level.values()]).T
    centred = values - np.average(values, weights=weights)
    if scores is None:
        return ChiSquare(float(weights @ centred**2), len(effect_by_level) - 1, of, name)
    x = np.array([scores[level] for level in effect_by_level])
    x = x - np.average(x, weights=weights)
    value = float((weights @ (x * centred)) ** 2 / (weights @ x**2))
    return ChiSquare(value, 1, of, name, "the variable does not differ between the subgroups")


def _borrowed(level: str, effect_by_level: dict[str, Effect], of: EstimateKey, options: AnalysisOptions) -> Effect:
    """Gives a subgroup's posterior effect by Kaizer, Koopmeiners and Hobbs's Gaussian model (Biostatistics 2018).

    Variances are taken as known, and priors are flat. Each row of `included` is one model: it marks the subgroups that
    share the primary one's effect.
    """
    from scipy import optimize, stats

    primary, others = (
        effect_by_level[level],
        [effect for name, effect in effect_by_level.items() if name != level and effect.usable],
    )
    if not primary.usable:
        return Effect.failed(primary.note or "the subgroup has no standard error", of, "borrowed", tested=False)
    if len(others) > _MOST_SOURCES:
        raise Invalid(f"borrow handles up to {_MOST_SOURCES + 1} subgroups. Pool some of them.")
    values, precisions = np.array([(effect.value, effect.se**-2) for effect in (primary, *others)]).T
    included = np.array([(1, *pattern) for pattern in product((0, 1), repeat=len(others))])
    precision = included @ precisions
    means, sds, sources = included @ (precisions * values) / precision, precision**-0.5, included.sum(axis=1) - 1
    densities = stats.norm.logpdf(values, means[:, None], precisions**-0.5)
    evidence = (included * densities).sum(axis=1) + np.log(math.sqrt(2 * math.pi) * sds)
    evidence += sources * math.log(options.borrow_prior / (1 - options.borrow_prior))
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    mean = float(weights @ means)

    def quantile(share: float) -> float:
        span = means.min() - 10 * primary.se, means.max() + 10 * primary.se
        return float(optimize.brentq(lambda x: weights @ stats.norm.cdf(x, means, sds) - share, *span))

    limits = quantile((1 - options.level) / 2), quantile((1 + options.level) / 2)
    sd = math.sqrt(weights @ (sds**2 + (means - mean) ** 2))
    return Effect(mean, sd, of, "borrowed", primary.ratio, tested=False, limits=limits)
