"""Group sequential boundaries and inference, by the recursive integration of Armitage, McPherson and Rowe.

Information is a fraction of its maximum. `drift` is the mean of the z statistic at full information.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdtm2adam.runtime.problems import Invalid, counted
from tlf.statistics import distributions
from tlf.statistics.estimates import Effect, MethodResult, estimates
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import Floats

SPENDING = {"obrien-fleming": "O'Brien-Fleming", "pocock": "Pocock"}
LEAST_GAIN = 1e-3  # in information, between two looks
_UNREACHABLE_Z = 40.0


@dataclass(frozen=True)
class _Paths:
    """The trials that are still going on: a grid of scores (z times the root of the information), and their chances."""

    scores: Floats
    chances: Floats
    information: float = 0
    drift: float = 0

    def _step(self, information: float) -> tuple[Floats, float]:
        """Gives the means and the standard deviation of the scores at a later information."""
        gain = information - self.information
        return self.scores + self.drift * gain, math.sqrt(gain)

    def above(self, information: float, z: float) -> float:
        """Gives the chance of going on until a later information, and being above z there."""
        means, sd = self._step(information)
        return float(self.chances @ distributions.ndtr((means - z * math.sqrt(information)) / sd))

    def past(self, information: float, lower: float, upper: float, following: float) -> "_Paths":
        """Gives the trials that go on past a look, between its bounds. `following` is the next look's information.

        It integrates by Simpson's rule over at most 9 standard deviations to a side, on a grid fine enough for both
        steps.
        """
        means, sd = self._step(information)
        root = math.sqrt(information)
        centre = self.drift * root
        low = max(lower, min(centre, upper) - 9) * root
        high = max(min(upper, max(centre, lower) + 9) * root, low)
        smaller_sd = min(sd, math.sqrt(following - information))
        panels = min(max(math.ceil(5 * (high - low) / smaller_sd), 20), 1000)
        count = 2 * panels + 1
        grid, weights = np.linspace(low, high, count), np.resize([2.0, 4.0], count)
        weights[[0, -1]] = 1
        density = np.exp(-(((grid[:, None] - means) / sd) ** 2) / 2) @ self.chances / (sd * math.sqrt(2 * math.pi))
        return _Paths(grid, density * weights * (grid[1] - grid[0]) / 3, information, self.drift)


def check_looks(looks: Sequence[float], option: str) -> None:
    """Refuses information fractions that do not rise, or that reach 1 before the last. The last may overrun to 2."""
    if (
        not looks
        or any(b - a < LEAST_GAIN for a, b in pairwise(looks))
        or any(look >= 1 for look in looks[:-1])
        or looks[-1] > 2
    ):
        raise Invalid(f"{option} must be rising fractions of the maximum, and only the last may reach 1: 0.3,0.6,1.")


def alpha_spent(spending: str, fraction: float, alpha: float) -> float:
    """Gives how much of a one-sided alpha is spent by an information fraction, by Lan and DeMets's functions."""
    fraction = min(fraction, 1)
    if spending == "pocock":
        return alpha * math.log(1 + (math.e - 1) * fraction)
    return float(2 * np.exp(distributions.log_ndtr(distributions.ndtri(alpha / 2) / math.sqrt(fraction))))


@dataclass(frozen=True)
class SequentialPlan:
    """The looks of a trial and their boundaries. Two-sided ones are symmetric, and each side spends half of alpha."""

    looks: tuple[float, ...]
    bounds: tuple[float, ...]
    sides: int

    @classmethod
    def of(
        cls,
        looks: Sequence[float],
        alpha: float,
        sides: int,
        spending: str,
        floor: float | None = None,
        fixed: Sequence[float] = (),
    ) -> "SequentialPlan":
        """Solves for the boundaries, look by look.

        `fixed` gives the first bounds. No interim bound asks for a nominal p-value below `floor`.
        """
        paths, used, bounds = _Paths(np.zeros(1), np.ones(1)), 0.0, []
        for index, look in enumerate(looks):
            if index < len(fixed):
                bound = fixed[index]
            else:
                bound = _bound_spending(paths, look, alpha_spent(spending, look, alpha / sides) - used)
                bound = min(bound, -distributions.ndtri(floor / sides)) if floor and look < 1 else bound
            if bound >= _UNREACHABLE_Z and look >= 1:
                raise Invalid("the interim boundaries use up all of alpha. Raise them, or alpha.")
            used += paths.above(look, bound)
            bounds.append(float(bound))
            if index + 1 < len(looks):
                paths = paths.past(look, -bound if sides == 2 else -_UNREACHABLE_Z, bound, looks[index + 1])
        return cls(tuple(looks), tuple(bounds), sides)

    def crossings(self, drift: float, last: float | None = None) -> list[float]:
        """Gives the chance of stopping at the upper boundary at each look; `last` takes the last boundary's place."""
        paths, chances = _Paths(np.zeros(1), np.ones(1), drift=drift), []
        for (look, following), bound in zip(pairwise(self.looks), self.bounds, strict=False):
            chances.append(paths.above(look, bound))
            paths = paths.past(look, -bound if self.sides == 2 else -_UNREACHABLE_Z, bound, following)
        return [*chances, paths.above(self.looks[-1], self.bounds[-1] if last is None else last)]

    def drift_for(self, chance: float, last: float | None = None) -> float:
        """Finds the drift at which the upper boundary is crossed with this chance, at any look."""
        from scipy import optimize

        reach = (abs(last or 0) + 12) / math.sqrt(self.looks[0])
        return float(optimize.brentq(lambda d: sum(self.crossings(d, last)) - chance, -reach, reach, xtol=1e-9))

    def adjusted(self, effect: Effect, level: float) -> Iterator[MethodResult]:
        """Yields the inference for a trial that ends at the last look, by stagewise ordering.

        It adds the repeated interval, which holds at any look.
        """
        # Symmetric boundaries let a negative result be mirrored, which keeps a small p-value precise.
        sign = -1 if self.sides == 2 and effect.value < 0 else 1
        z, unit = sign * effect.value / effect.se, sign * effect.se * math.sqrt(self.looks[-1])
        median = unit * self.drift_for(0.5, z)
        ends = [unit * self.drift_for(chance, z) for chance in ((1 - level) / 2, (1 + level) / 2)]
        half = self.bounds[-1] * effect.se
        values = {"adjusted": median, "adjusted_lower": min(ends), "adjusted_upper": max(ends)}
        values |= {"repeated_lower": effect.value - half, "repeated_upper": effect.value + half}
        yield from estimates(effect.of, **{name: effect.on_reported_scale(value) for name, value in values.items()})
        p = min(self.sides * sum(self.crossings(0, z)), 1)
        yield from estimates(effect.of, adjusted_p=p, boundary=self.bounds[-1], crossed=z >= self.bounds[-1])


def _bound_spending(paths: _Paths, look: float, share: float) -> float:
    """Finds the bound that the continuing trials cross at a look with the chance `share`."""
    from scipy import optimize

    if share <= paths.above(look, _UNREACHABLE_Z - 3):
        return _UNREACHABLE_Z
    return float(optimize.brentq(lambda z: paths.above(look, z) / share - 1, -5, _UNREACHABLE_Z - 3, xtol=1e-10))


def adjusted_effects(results: list[MethodResult], options: AnalysisOptions) -> Iterator[MethodResult]:
    """Yields each comparison of arms adjusted for interim looks, if the options have looks=."""
    if not options.looks:
        if {"spending", "floor"} & options.model_fields_set:
            raise Invalid("spending and floor need looks=, the information fractions so far.")
        return
    check_looks(options.looks, "looks")
    plan = SequentialPlan.of(options.looks, 1 - options.level, 2, options.spending, options.floor)
    effects = [result for result in results if isinstance(result, Effect) and not result.name and result.of.versus]
    if not effects:
        raise Invalid("looks needs a method that estimates an effect against a reference, such as cox or logistic.")
    for effect in effects:
        if effect.usable:
            yield from plan.adjusted(effect, options.level)
        else:
            yield Effect.failed(effect.note or "there is no standard error", effect.of, "adjusted")
    earlier = counted(len(options.looks) - 1, "earlier look")
    spending = f"{SPENDING[options.spending]} spending"
    yield f"Adjusted results allow for {earlier} with {spending}, by stagewise ordering of the normal Wald statistic."
