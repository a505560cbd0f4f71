"""One effect over a trial's interim reviews, against its stopping boundaries."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from sdtm2adam.runtime.problems import Invalid
from tlf.model.options import Levels, Listed
from tlf.statistics.estimates import Effect, Finding, For, estimates
from tlf.statistics.interim_design import DesignOptions, chance_of_success, effect_of
from tlf.statistics.method import Positive, Probability, Scale, method
from tlf.statistics.sequential import LEAST_GAIN, SPENDING, Plan

Known = Annotated[float | None, BeforeValidator(lambda text: None if str(text).lower() == "none" else text)]


class ReviewsOptions(DesignOptions):
    at: Levels
    estimates: Listed[Known]
    errors: Listed[Known]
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
    def lacks(self) -> set[str]:
        """The statistics that this design does not have."""
        given = {
            "boundary": self.spending != "none",
            "harm": self.harm_z,
            "power_design%": self.ratio or self.difference,
        }
        return {name for name, has in given.items() if not has}

    def harm(self, subjects: float) -> float:
        return self.harm_z[sum(subjects > limit for limit in self.harm_until)]


def _scale(options: ReviewsOptions | None) -> Scale:
    return Scale(options.scale) if options else Scale.DIFFERENCE


@method(
    "designs", "an effect over interim reviews, with its boundaries and conditional power", scale=_scale, listed_at=370
)
def reviews(options: ReviewsOptions) -> Iterator[Finding]:
    """Each review's Wald statistic and boundaries, and the last one's conditional power.

    It is not told which arm is the experimental one, so boundaries are sizes of z, and power is given both ways.
    """
    options.check()
    effects = [_effect(options, *review) for review in zip(options.at, options.estimates, options.errors, strict=True)]
    fractions = [
        n / options.planned if options.planned else effect.se**-2 / (options.information or 1)
        for n, effect in zip(options.subjects, effects, strict=True)
    ]
    spent = _spending(effects, fractions)
    last = max(spent.values(), default=0)
    ahead = [t for t in (*sorted(set(options.further)), 1) if t - last >= LEAST_GAIN and (t == 1 or t < 1 - LEAST_GAIN)]
    bounds: dict[float, float] = {}
    if options.spending != "none":
        plan = Plan.of([*spent.values(), *ahead], options.alpha, options.sides, options.spending, options.floor)
        bounds = dict(zip(plan.looks, plan.bounds, strict=True))
    for index, (effect, n, t) in enumerate(zip(effects, options.subjects, fractions, strict=True)):
        yield from estimates(effect.of, effect.note, subjects=n, information=t)
        yield effect
        if bounds:
            reason = effect.note or "the review adds no information to the one before, or follows the final look"
            yield from estimates(effect.of, reason, boundary=bounds[t] if index in spent else None)
        if options.harm_z:
            yield from estimates(effect.of, harm=options.harm(n))
    for t in ahead if bounds else ():
        yield from estimates(For(term=f"{t:g}"), further_information=t, further_boundary=bounds[t])
    yield from _harm_line(options, fractions)
    yield from _power(options, effects[-1], fractions[-1], bounds.get(1))
    yield from _sentences(options, ahead)


def _effect(options: ReviewsOptions, at: str, estimate: float | None, se: float | None) -> Effect:
    if estimate is None or se is None or se <= 0:
        return Effect.failed("the review had no estimate", For(at=at))
    ratio = options.scale == "ratio"
    return Effect(math.log(estimate) if ratio else estimate, se, For(at=at), ratio=ratio)


def _spending(effects: list[Effect], fractions: list[float]) -> dict[int, float]:
    """The reviews that count as looks. The first to reach the full information is the last."""
    looks, last = {}, 0.0
    for index, (effect, fraction) in enumerate(zip(effects, fractions, strict=True)):
        if effect.usable and last < 1 and fraction - last >= LEAST_GAIN:
            looks[index] = last = fraction
    return looks


def _harm_line(options: ReviewsOptions, fractions: list[float]) -> Iterator[Finding]:
    """Where on the scale of information each limit starts. Fisher's is taken to grow evenly with the subjects."""
    known = [n / t for n, t in zip(options.subjects, fractions, strict=True) if t > 0]
    full = options.planned or (known[-1] if known else math.nan)
    for start, z in zip((0, *options.harm_until), options.harm_z, strict=False):
        yield from estimates(For(term=f"after {start:g} subjects"), harm_from=start and start / full, harm_limit=z)


def _sign(options: ReviewsOptions) -> int:
    """Of the z that favours the compared arm; 0 if that is not told."""
    design = effect_of(options.difference, options.ratio) or 0
    stated, implied = {"higher": 1, "lower": -1, "": 0}[options.better], (design > 0) - (design < 0)
    if stated * implied < 0:
        raise Invalid(f"better={options.better} contradicts the design's effect. Correct one of them.")
    return stated or implied


def _power(options: ReviewsOptions, effect: Effect, t: float, final: float | None) -> Iterator[Finding]:
    design = effect_of(options.difference, options.ratio)
    for arm, side in ((options.compared, 1), (options.reference, -1)) if _sign(options) else ():
        names = ("power_current_trend", "power_null", *["power_design"] * bool(design))
        if not effect.usable or not 0 < t < 1:
            reason = effect.note or "the trial has its full information"
            yield from estimates(For(term=arm), reason, **dict.fromkeys(names))
            continue
        z = side * _sign(options) * effect.value / effect.se
        drifts = (z / math.sqrt(t), 0, abs(design or 0) / effect.se / math.sqrt(t))
        chances = (chance_of_success(z, t, drift, final or options.critical) for drift in drifts)
        yield from estimates(For(term=arm), **dict(zip(names, chances, strict=False)))


def _sentences(options: ReviewsOptions, ahead: list[float]) -> Iterator[str]:
    favoured = {1: options.compared, -1: options.reference}.get(_sign(options))
    yield f"Z is the Wald statistic of {options.compared} against {options.reference}" + (
        f"; a positive one favours {favoured}." if favoured else "."
    )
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
        looks = f" It assumes {looks}." * bool(ahead)
        yield f"The efficacy boundary is Lan-DeMets {SPENDING[options.spending]} with {options.stated}{floor}.{looks}"
    if options.harm_z:
        steps = [f"{z:g} up to {n:g} subjects" for z, n in zip(options.harm_z, options.harm_until, strict=False)]
        yield f"The harm boundary is Haybittle-Peto: {', then '.join([*steps, f'{options.harm_z[-1]:g}'])}."
    yield "Either arm may be the experimental one, so a boundary holds on both sides."
