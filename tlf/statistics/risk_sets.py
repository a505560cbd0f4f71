"""Who is at risk when: what the methods for times to an event share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics import distributions
from tlf.statistics.estimates import ALL, Finding, For, estimates
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import CensorVariable, Floats, Ints, Mask, Sample, TimeVariable

Transform = Literal["log-log", "linear", "log", "logit", "arcsine"]


class TimeOptions(AnalysisOptions):
    time: TimeVariable
    censor: CensorVariable


def times(sample: Sample, name: str) -> Floats:
    time = sample[name].numbers
    if (time < 0).any():
        raise Invalid(f"a time to event is negative ({time.min():g}). Correct its dates, or filter it out.")
    return time


def followed(sample: Sample, options: TimeOptions) -> tuple[Floats, Mask]:
    """As ADaM's CNSR: 0 is an event, and any other code is censored."""
    return times(sample, options.time), sample[options.censor].numbers == 0


def starts(sample: Sample, name: str, time: Floats) -> Floats | None:
    start = sample[name].numbers if name else None
    if start is not None and (start >= time).any():
        raise Invalid(f"an interval starts at {start[start >= time][0]:g} and does not end after that. Correct it.")
    return start


def at_risk(time: Floats, moments: Floats) -> Floats:
    """Those whose time is at or after each moment."""
    return np.asarray(len(time) - np.searchsorted(np.sort(time), moments), float)


def happening(time: Floats, moments: Floats) -> Floats:
    return np.asarray(np.bincount(np.searchsorted(moments, time), minlength=len(moments)), float)


def follow_up(time: Floats, event: Mask, censored: Mask, moments: Sequence[float], curve: bool) -> Iterator[Finding]:
    """What a figure shows beside the estimates: the numbers at risk, and who leaves at each time of a curve."""
    yield from estimates(ALL, "no subjects", last_time=time.max(initial=-np.inf))
    for moment, count in zip(moments, at_risk(time, np.array(moments)), strict=True):
        yield from estimates(For(at=f"{moment:.10g}"), at_risk=count)
    if curve:
        steps = np.unique(time)
        for step, had, left in zip(steps, happening(time[event], steps), happening(time[censored], steps), strict=True):
            yield from estimates(For(at=f"{step:.10g}"), events_at=had, censored_at=left)


def before(curve: Floats, first: float) -> Floats:
    """A step function's values just before each of its steps."""
    return np.concatenate([np.full_like(curve[:1], first), curve[:-1]])


def event_counts(sample: Sample, options: AnalysisOptions, event: Mask) -> Iterator[Finding]:
    for arm in sample[options.arm].levels if options.arm else ("",):
        own = sample.having(options.arm, arm) if arm else np.ones(len(sample), bool)
        yield from estimates(For(arm=arm), events=event[own].sum(), n=len(np.unique(sample.subjects[own])))


def limits(p: Floats, se: Floats, transform: Transform, level: float) -> tuple[Floats, Floats]:
    """Pointwise limits for a probability, by PROC LIFETEST's CONFTYPE. There are none at 0 and 1."""
    half = np.where((p > 0) & (p < 1), distributions.t_quantile((1 + level) / 2) * se, np.nan) * np.array([[-1], [1]])
    match transform:
        case "log-log":
            ends = p ** np.exp(half / (p * np.log(p)))
        case "log":
            ends = p * np.exp(half / p)
        case "logit":
            ends = expit(logit(p) + half / (p * (1 - p)))
        case "arcsine":
            ends = np.sin(np.clip(np.arcsin(np.sqrt(p)) + half / (2 * np.sqrt(p * (1 - p))), 0, np.pi / 2)) ** 2
        case _:
            ends = p + half
    lower, upper = np.where(np.isnan(half), np.nan, np.clip(ends, 0, 1))
    return lower, upper


@dataclass(frozen=True)
class RiskSets:
    """Sums over the records at risk, and over those with an event, at each event time."""

    moments: Floats
    first: Ints  # a record is at risk at moments[first:last]
    last: Ints
    event: Mask

    @classmethod
    def of(cls, time: Floats, event: Mask, start: Floats | None = None) -> "RiskSets":
        moments = np.unique(time[event])
        first = np.zeros(len(time), np.int64) if start is None else np.searchsorted(moments, start, "right")
        return cls(moments, first, np.searchsorted(moments, time, "right"), event)

    def binned(self, values: Floats, index: Ints) -> Floats:
        sums = np.zeros((len(self.moments) + 1, *values.shape[1:]))
        np.add.at(sums, index, values)
        return sums

    def at_risk(self, values: Floats) -> Floats:
        changes = self.binned(values, self.last) - self.binned(values, self.first)
        return np.asarray(np.cumsum(changes[:0:-1], axis=0)[::-1])

    def of_events(self, values: Floats) -> Floats:
        return self.binned(values[self.event], self.last[self.event])[1:]
