"""One effect over a trial's interim reviews, against its stopping boundaries."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from sdtm2adam.runtime.problems import Invalid
from tlf.model.options import Levels, Listed
from tlf.statistics.estimates import Effect, EstimateKey, MethodResult, estimates
from tlf.statistics.interim_design import DesignOptions, chance_of_success, effect_of
from tlf.statistics.method import Positive, Probability, Scale, method
from tlf.statistics.sequential import LEAST_GAIN, SPENDING, SequentialPlan

NumberOrNone = Annotated[float | None, BeforeValidator(lambda text: None if str(text).lower() == "none" else text)]


class ReviewsOptions(DesignOptions):
    """The options of reviews: each review's estimate, and the design that it is monitored against."""

    at: Levels
    estimates: Listed[NumberOrNone]
    errors: Listed[NumberOrNone]
    subjects: Listed[Annotated[float, Field(ge=0)]]
    scale: Literal["difference", "ratio"] = "difference"
    compared: str = "the compared arm"
    reference: str = "the reference"
    planned: Positive | None = None
    information: Positive | None = None
    spending: Literal["obrien-fleming", "pocock", "none"] = "obrien-fleming"
    floor: Probability | None = None
    further: Listed[Probability] = ()
    harm_z: Listed[Positive] = ()
    harm_until: Listed[Positive] = ()
    difference: float | None = None
    ratio: Positive | None = None
    better: Literal["", "higher", "lower"] = ""
    level: Probability = 0.95

    def check(self) -> None:
        """Refuses options that do not fit together."""
        if not len(self.at) == len(self.estimates) == len(self.errors) == len(self.subjects) > 0:
            raise Invalid("give estimates=, errors= and subjects= one value for each review of at=.")
        if (self.planned is None) == (self.information is None):
            raise Invalid("give the full information either as planned= subjects, or as information=, 1 ÷ se².")
        if len(self.harm_until) != max(len(self.harm_z) - 1, 0) or any(a >= b for a, b in pairwise(self.harm_until)):
            raise Invalid("harm_until has the rising numbers of subjects up to which each harm_z but the last holds.")
        if (self.difference if self.scale == "ratio" else self.ratio) is not None:
            raise Invalid(f"the estimates are {self.scale}s, so give the design's effect as {self.scale}=.")
        if self.scale == "ratio" and any(value is not None and value <= 0 for value in self.estimates):
            raise Invalid("a ratio is above 0. Correct estimates=.")

    @property
    def absent_statistics(self) -> set[str]:
        """The statistics that this design does not have."""
        needs = {
            "boundary": self.spending != "none",
            "harm": self.harm_z,
            "power_design%": self.ratio or self.difference,
        }
        return {name for name, option in needs.items() if not option}

    def harm(self, subjects: float) -> float:
        """Gives the harm boundary that holds at a number of subjects."""
        limits_passed = [limit for limit in self.harm_until if subjects > limit]
        return self.harm_z[len(limits_passed)]


def _scale(options: ReviewsOptions | None) -> Scale:
    return Scale(options.scale) if options else Scale.DIFFERENCE


@method(
    "designs", "an effect over interim reviews, with its boundaries and conditional power", scale=_scale, listed_at=370
)
def reviews(options: ReviewsOptions) -> Iterator[MethodResult]:
    """Gives each review's Wald statistic and boundaries, and the last review's conditional power.

    It is not told which arm is the experimental one, so boundaries are sizes of z, and power is given both ways.
    """
    options.check()
    effects = [_effect(options, *review) for review in zip(options.at, options.estimates, options.errors, strict=True)]
    fractions = [
        subjects / options.planned if options.planned else effect.se**-2 / (options.information or 1)
        for subjects, effect in zip(options.subjects, effects, strict=True)
    ]
    looks = _counted_looks(effects, fractions)
    last = max(looks.values(), default=0)
    # The looks still to come: those of further= that add information, and the final one.
    ahead = [
        fraction
        for fraction in (*sorted(set(options.further)), 1)
        if fraction - last >= LEAST_GAIN and (fraction == 1 or fraction < 1 - LEAST_GAIN)
    ]
    bounds: dict[float, float] = {}
    if options.spending != "none":
        plan = SequentialPlan.of(
            [*looks.values(), *ahead], options.alpha, options.sides, options.spending, options.floor
        )
        bounds = dict(zip(plan.looks, plan.bounds, strict=True))
    for index, (effect, subjects, fraction) in enumerate(zip(effects, options.subjects, fractions, strict=True)):
        yield from estimates(effect.of, effect.note, subjects=subjects, information=fraction)
        yield effect
        if bounds:
            reason = effect.note or "the review adds no information to the one before, or follows the final look"
            yield from estimates(effect.of, reason, boundary=bounds[fraction] if index in looks else None)
        if options.harm_z:
            yield from estimates(effect.of, harm=options.harm(subjects))
    if bounds:
        for fraction in ahead:
            yield from estimates(
                EstimateKey(term=f"{fraction:g}"), further_information=fraction, further_boundary=bounds[fraction]
            )
    yield from _harm_line(options, fractions)
    yield from _conditional_powers(options, effects[-1], fractions[-1], bounds.get(1))
    yield from _sentences(options, ahead)


def _effect(options: ReviewsOptions, at: str, estimate: float | None, se: float | None) -> Effect:
    """Makes one review's effect, on the scale of its standard error."""
    if estimate is None or se is None or se <= 0:
        return Effect.failed("the review had no estimate", EstimateKey(at=at))
    ratio = options.scale == "ratio"
    return Effect(math.log(estimate) if ratio else estimate, se, EstimateKey(at=at), ratio=ratio)


def _counted_looks(effects: list[Effect], fractions: list[float]) -> dict[int, float]:
    """Gives the information of the reviews that count as looks, by index. The first at full information is last."""
    looks, last = {}, 0.0
    for index, (effect, fraction) in enumerate(zip(effects, fractions, strict=True)):
        if effect.usable and last < 1 and fraction - last >= LEAST_GAIN:
            looks[index] = last = fraction
    return looks


def _harm_line(options: ReviewsOptions, fractions: list[float]) -> Iterator[MethodResult]:
    """Yields where on the scale of information each harm limit starts.

    Fisher's information is taken to grow evenly with the subjects.
    """
    implied_sizes = [
        subjects / information
        for subjects, information in zip(options.subjects, fractions, strict=True)
        if information > 0
    ]
    full_size = options.planned or (implied_sizes[-1] if implied_sizes else math.nan)
    for start, z in zip((0, *options.harm_until), options.harm_z, strict=False):
        fraction = start / full_size if start else 0
        yield from estimates(EstimateKey(term=f"after {start:g} subjects"), harm_from=fraction, harm_limit=z)


def _favourable_sign(options: ReviewsOptions) -> int:
    """Gives the sign of a z that favours the compared arm, or 0 if the options do not tell it."""
    design = effect_of(options.difference, options.ratio) or 0
    stated = {"higher": 1, "lower": -1, "": 0}[options.better]
    implied = int(math.copysign(1, design)) if design else 0
    if stated * implied < 0:
        raise Invalid(f"better={options.better} contradicts the design's effect. Correct one of them.")
    return stated or implied


def _conditional_powers(
    options: ReviewsOptions, effect: Effect, fraction: float, final: float | None
) -> Iterator[MethodResult]:
    """Yields the conditional power with either arm as the experimental one, if it is known which way is better."""
    design, sign = effect_of(options.difference, options.ratio), _favourable_sign(options)
    if not sign:
        return
    names = ["power_current_trend", "power_null"]
    if design:
        names.append("power_design")
    for arm, side in ((options.compared, 1), (options.reference, -1)):
        if not effect.usable or not 0 < fraction < 1:
            reason = effect.note or "the trial has its full information"
            yield from estimates(EstimateKey(term=arm), reason, **dict.fromkeys(names))
            continue
        z = side * sign * effect.value / effect.se
        drifts = (z / math.sqrt(fraction), 0, abs(design or 0) / effect.se / math.sqrt(fraction))
        chances = (chance_of_success(z, fraction, drift, final or options.critical_z) for drift in drifts)
        yield from estimates(EstimateKey(term=arm), **dict(zip(names, chances, strict=False)))


def _sentences(options: ReviewsOptions, ahead: list[float]) -> Iterator[str]:
    """Yields the conventions in words. `ahead` has the information of the looks still to come."""
    favoured = {1: options.compared, -1: options.reference}.get(_favourable_sign(options))
    direction = f"; a positive one favours {favoured}" if favoured else ""
    yield f"Z is the Wald statistic of {options.compared} against {options.reference}{direction}."
    if options.planned:
        yield f"Information is the subjects with an outcome, as a fraction of {options.planned:g}."
    else:
        yield f"Information is the inverse of the estimate's variance, as a fraction of {options.information:g}."
    if options.spending != "none":
        floor = f", never asking a nominal p-value below {options.floor:g} of an interim look" if options.floor else ""
        interims = ", ".join(f"{t:g}" for t in ahead if t < 1)
        looks = (
            f"further interim looks at information {interims}" if interims else "that the next look is the final one"
        )
        looks = f" It assumes {looks}." if ahead else ""
        spending = SPENDING[options.spending]
        yield f"The efficacy boundary is Lan-DeMets {spending} with {options.alpha_in_words}{floor}.{looks}"
    if options.harm_z:
        steps = [f"{z:g} up to {n:g} subjects" for z, n in zip(options.harm_z, options.harm_until, strict=False)]
        yield f"The harm boundary is Haybittle-Peto: {', then '.join([*steps, f'{options.harm_z[-1]:g}'])}."
    yield "Either arm may be the experimental one, so a boundary holds on both sides."
