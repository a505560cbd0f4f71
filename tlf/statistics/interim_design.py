"""Designs for trials with interim looks, as PROC SEQDESIGN and PROC SEQTEST give them."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from sdtm2adam.runtime.problems import Invalid
from tlf.model.options import Listed, Options
from tlf.statistics import distributions
from tlf.statistics.estimates import OVERALL, Effect, EstimateKey, MethodResult, estimates
from tlf.statistics.method import Positive, Probability, Scale, method
from tlf.statistics.sequential import SPENDING, SequentialPlan, check_looks


class DesignOptions(Options):
    """The options that all designs share."""

    alpha: float = Field(0.05, gt=0, lt=0.5)
    sides: int = Field(2, ge=1, le=2)

    @property
    def critical_z(self) -> float:
        """The critical z of a trial without interim looks."""
        return float(-distributions.ndtri(self.alpha / self.sides))

    @property
    def alpha_in_words(self) -> str:
        """The test's level in words, such as "two-sided alpha 0.05"."""
        sides = "one" if self.sides == 1 else "two"
        return f"{sides}-sided alpha {self.alpha:g}"


class PlanOptions(DesignOptions):
    """The options that set the looks and boundaries of a group sequential trial."""

    information: Listed[Positive]
    spending: Literal["obrien-fleming", "pocock", "haybittle-peto"] = "obrien-fleming"
    interim_z: Listed[Positive] = (3,)
    floor: Probability | None = None

    def plan(self) -> SequentialPlan:
        """Computes the boundaries. Haybittle and Peto's interim ones are `interim_z`, whose last value repeats."""
        check_looks(self.information, "information")
        peto, interims = self.spending == "haybittle-peto", sum(look < 1 for look in self.information)
        if ("interim_z" in self.model_fields_set and not peto) or (peto and self.floor) or not self.interim_z:
            raise Invalid("interim_z goes with spending=haybittle-peto, and floor with the spending functions.")
        fixed = [*self.interim_z, *self.interim_z[-1:] * interims][:interims] if peto else []
        return SequentialPlan.of(self.information, self.alpha, self.sides, self.spending, self.floor, fixed)

    @property
    def sentence(self) -> str:
        """The boundaries' convention in words."""
        kind = f"Lan-DeMets {SPENDING[self.spending]}" if self.spending in SPENDING else "Haybittle-Peto"
        floor = f"; an interim look never needs a nominal p-value below {self.floor:g}" if self.floor else ""
        return f"{kind} boundaries with {self.alpha_in_words}{floor}."


@method("designs", "Lan-DeMets or Haybittle-Peto stopping boundaries", listed_at=330)
def boundaries(options: PlanOptions) -> Iterator[MethodResult]:
    """Gives the z that stops the trial at each look. A look at information 1 spends what is left of alpha."""
    plan = options.plan()
    used = options.sides * np.cumsum(plan.crossings(0))
    for look, bound, alpha in zip(plan.looks, plan.bounds, used, strict=True):
        yield from estimates(
            EstimateKey(at=f"{look:g}"),
            z=bound,
            nominal_p=options.sides * distributions.ndtr(-bound),
            alpha_spent=alpha,
        )
    yield options.sentence


class InformationOptions(PlanOptions):
    """The options of maximum-information."""

    information: Listed[Positive] = (1,)
    power: Probability = 0.9
    difference: float | None = None
    ratio: Positive | None = None
    inflation: float | None = Field(None, ge=1)


def effect_of(difference: float | None, ratio: float | None) -> float | None:
    """Gives an effect on the scale of its standard error: the difference, the ratio's logarithm, or None."""
    if difference is not None and ratio is not None:
        raise Invalid("give the effect as difference= or as ratio=, not both.")
    return difference if ratio is None else math.log(ratio)


@method("designs", "the information that a sequential trial needs", listed_at=340)
def maximum_information(options: InformationOptions) -> Iterator[MethodResult]:
    """Gives Tsiatis's (2006) maximum information: a fixed design's, times the inflation that the looks need."""
    effect = effect_of(options.difference, options.ratio)
    if not effect:
        raise Invalid("give the effect to detect: a difference= other than 0, or a ratio= other than 1.")
    look_options = {"information", "spending", "interim_z", "floor"} & options.model_fields_set
    if options.information[-1:] != (1,) or (options.inflation and look_options):
        raise Invalid("give either inflation=, or the looks: information= that ends in 1, with its spending.")
    if options.power <= options.alpha:
        raise Invalid("power must be above alpha.")
    drift = options.critical_z + distributions.ndtri(options.power)
    inflation = options.inflation or (options.plan().drift_for(options.power) / drift) ** 2
    fixed = (drift / effect) ** 2
    yield from estimates(OVERALL, information=fixed * inflation, fixed_information=fixed, inflation=inflation)
    yield (
        f"Power {options.power:g} with {options.alpha_in_words}." if len(options.information) == 1 else options.sentence
    )


def chance_of_success(z: float, information: float, drift: float, final: float) -> float:
    """Gives the conditional power: the chance that the last z is above `final`, given today's z and a drift."""
    lacking = final - z * math.sqrt(information)
    return float(distributions.ndtr((drift * (1 - information) - lacking) / math.sqrt(1 - information)))


class ConditionalOptions(DesignOptions):
    """The options of conditional-power."""

    z: float
    information: Probability
    final_z: Positive | None = None
    power: Probability | None = None
    difference: float | None = None
    ratio: Positive | None = None
    se: Positive | None = None


@method("designs", "the chance of success, given an interim result", listed_at=350)
def conditional_power(options: ConditionalOptions) -> Iterator[MethodResult]:
    """Gives the chance that the final z is above its boundary, by Lan and Wittes's B-value.

    Later interim looks are ignored. The design's effect is given by its `power`, or by its size and today's standard
    error. Benefit is a z of that effect's sign, and otherwise a positive one.
    """
    t, effect = options.information, effect_of(options.difference, options.ratio)
    if (effect is None) != (options.se is None) or (effect is not None and options.power):
        raise Invalid("give the design's effect either by power=, or by difference= or ratio= with se=.")
    z = -options.z if (effect or 0) < 0 else options.z
    drifts = {"current_trend": z / math.sqrt(t), "null": 0.0}
    if options.power:
        drifts["design"] = options.critical_z + distributions.ndtri(options.power)
    elif effect is not None and options.se:
        drifts["design"] = abs(effect) / options.se / math.sqrt(t)
    final = options.final_z or options.critical_z
    yield from estimates(**{f"power_{name}": chance_of_success(z, t, drift, final) for name, drift in drifts.items()})
    benefit = "negative" if (effect or 0) < 0 else "positive"
    yield f"Conditional power with {options.alpha_in_words}; a {benefit} z is benefit."


class AdjustedOptions(PlanOptions):
    """The options of adjusted."""

    difference: float | None = None
    ratio: Positive | None = None
    se: Positive
    level: Probability = 0.95


def _adjusted_scale(options: AdjustedOptions | None) -> Scale:
    return Scale.RATIO if options and options.ratio else Scale.DIFFERENCE


@method("designs", "estimate, interval and p-value adjusted for interim looks", scale=_adjusted_scale, listed_at=360)
def adjusted(options: AdjustedOptions) -> Iterator[MethodResult]:
    """Gives the median-unbiased estimate, interval and p-value after the last look of `information`.

    For a ratio, `se` is that of its logarithm. With one side, the boundary is for large values.
    """
    effect = effect_of(options.difference, options.ratio)
    if effect is None:
        raise Invalid("give the observed effect as difference= or ratio=.")
    yield from options.plan().adjusted(Effect(effect, options.se, ratio=bool(options.ratio)), options.level)
    upward = "; the one-sided test is of a difference above 0 or a ratio above 1" if options.sides == 1 else ""
    yield f"{options.sentence} Inference is by stagewise ordering{upward}."
