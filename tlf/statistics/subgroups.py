"""Across subgroups: the test of interaction, and borrowing by multisource exchangeability models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.design_matrix import Terms
from tlf.statistics.estimates import ALL, ChiSquare, Effect, Finding, For, NotEstimable
from tlf.statistics.imputation import pooled
from tlf.statistics.method import AnalysisOptions, Method
from tlf.statistics.sample import Sample

_MOST_SOURCES = 14


def check(method: Method, options: AnalysisOptions) -> None:
    for option in ("min_size", "interaction", "borrow"):
        if getattr(options, option) and not options.subgroup:
            raise Invalid(f"{option} needs subgroup=VARIABLE.")
    if (options.interaction or options.borrow) and not (method.effect_name(options) and options.text("reference")):
        raise Invalid("interaction and borrow need a method that estimates an effect against a reference.")
    if "borrow_prior" in options.model_fields_set and not options.borrow:
        raise Invalid("borrow_prior needs borrow=mem.")


def too_small(sample: Sample, options: AnalysisOptions) -> str:
    arms = sample[options.arm].levels if options.arm else ()
    sizes = [len(np.unique(sample.subjects[sample.having(options.arm, arm)])) for arm in arms]
    smallest = min(sizes, default=len(np.unique(sample.subjects)))
    return f"fewer than {options.min_size} subjects{' in an arm' * bool(arms)}" if smallest < options.min_size else ""


def across(
    method: Method, options: AnalysisOptions, samples: list[Sample], by_level: Mapping[str, Sequence[Finding]]
) -> Iterator[Finding]:
    """Subgroups that are too small take no part, except in a model's test of a continuous variable."""
    shown = [level for level in by_level if not too_small(_of(samples[0], options, [level]), options)]
    effects: dict[For, dict[str, Effect]] = {}
    for level in shown:
        for finding in by_level[level]:
            if isinstance(finding, Effect) and not finding.name:
                effects.setdefault(finding.of, {})[level] = finding
    if method.model:
        for kind, name in {"interaction": options.subgroup, "interaction_trend": options.interaction}.items():
            continuous = kind == "interaction_trend"
            if name:
                own = [s.take(s.complete([name])) if continuous else _of(s, options, shown) for s in samples]
                yield from pooled([[_in_model(method, options, s, name, kind)] for s in own], options)
        yield "Interaction is tested by adding its terms to the model (Wald test)."
    else:
        for of, found in effects.items():
            yield _heterogeneity(found, of, None)
            if options.interaction:
                means = {
                    k: float(np.nanmean(_of(samples[0], options, [k])[options.interaction].numbers)) for k in found
                }
                yield _heterogeneity(found, of, means)
        yield "Interaction is tested by comparing the subgroups' estimates, weighted by their inverse variances."
    if len(shown) < len(by_level):
        yield "Subgroups that are too small take no part in the test of categories."
    if options.borrow:
        for of, found in effects.items():
            for level in found:
                yield _borrowed(level, found, replace(of, subgroup=level), options)
        yield (
            "Borrowed estimates are posterior means of multisource exchangeability models, "
            f"in which each other subgroup is exchangeable with prior probability {options.borrow_prior:g}."
        )


def _of(sample: Sample, options: AnalysisOptions, levels: list[str]) -> Sample:
    column = sample[options.subgroup]
    return sample.take(np.isin(column.codes, [column.levels.index(level) for level in levels]))


def _in_model(method: Method, options: AnalysisOptions, sample: Sample, name: str, kind: str) -> ChiSquare:
    assert method.model
    try:
        if not len(sample):
            raise NotEstimable("no subgroup is large enough")
        terms = Terms.of(sample, options).with_interaction(sample, options, name, kind == "interaction_trend")
        fit = method.model(sample, options, terms)
        test: ChiSquare = fit.wald(terms.rows_of(terms.interaction), kind)
    except (NotEstimable, np.linalg.LinAlgError) as reason:
        return ChiSquare.failed(str(reason), ALL, kind)
    return test


def _heterogeneity(found: dict[str, Effect], of: For, scores: Mapping[str, float] | None) -> ChiSquare:
    """Cochran's Q; with scores, the test of a linear trend over them."""
    name = "interaction" if scores is None else "interaction_trend"
    if len(found) < 2 or not all(effect.usable for effect in found.values()):
        return ChiSquare.failed("the effect cannot be estimated in two or more, and all, subgroups", of, name)
    values, weights = np.array([(effect.value, effect.se**-2) for effect in found.values()]).T
    centred = values - np.average(values, weights=weights)
    if scores is None:
        return ChiSquare(float(weights @ centred**2), len(found) - 1, of, name)
    x = np.array([scores[level] for level in found])
    x = x - np.average(x, weights=weights)
    value = float((weights @ (x * centred)) ** 2 / (weights @ x**2))
    return ChiSquare(value, 1, of, name, "the variable does not differ between the subgroups")


def _borrowed(level: str, found: dict[str, Effect], of: For, options: AnalysisOptions) -> Effect:
    """Kaizer, Koopmeiners and Hobbs's Gaussian model (Biostatistics 2018), with known variances and flat priors."""
    from scipy import optimize, stats

    own, others = found[level], [effect for name, effect in found.items() if name != level and effect.usable]
    if not own.usable:
        return Effect.failed(own.note or "the subgroup has no standard error", of, "borrowed", tested=False)
    if len(others) > _MOST_SOURCES:
        raise Invalid(f"borrow handles up to {_MOST_SOURCES + 1} subgroups. Pool some of them.")
    values, precisions = np.array([(effect.value, effect.se**-2) for effect in (own, *others)]).T
    included = np.array([(1, *pattern) for pattern in product((0, 1), repeat=len(others))])
    precision = included @ precisions
    means, sds, joined = included @ (precisions * values) / precision, precision**-0.5, included.sum(axis=1) - 1
    densities = stats.norm.logpdf(values, means[:, None], precisions**-0.5)
    evidence = (included * densities).sum(axis=1) + np.log(math.sqrt(2 * math.pi) * sds)
    evidence += joined * math.log(options.borrow_prior / (1 - options.borrow_prior))
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    mean = float(weights @ means)

    def quantile(share: float) -> float:
        span = means.min() - 10 * own.se, means.max() + 10 * own.se
        return float(optimize.brentq(lambda x: weights @ stats.norm.cdf(x, means, sds) - share, *span))

    limits = quantile((1 - options.level) / 2), quantile((1 + options.level) / 2)
    sd = math.sqrt(weights @ (sds**2 + (means - mean) ** 2))
    return Effect(mean, sd, of, "borrowed", own.ratio, tested=False, limits=limits)
