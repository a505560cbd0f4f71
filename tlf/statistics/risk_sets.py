"""Who is at risk when: what the methods for times to an event share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics import distributions
from tlf.statistics.estimates import OVERALL, EstimateKey, MethodResult, estimates
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import CensorVariable, Floats, Ints, Mask, Sample, TimeVariable

Transform = Literal["log-log", "linear", "log", "logit", "arcsine"]


class TimeOptions(AnalysisOptions):
    """The options that name a time to event and its censoring."""

    time: TimeVariable
    censor: CensorVariable


def checked_times(sample: Sample, name: str) -> Floats:
    """Gives the times to event, and refuses a negative one."""
    time = sample[name].numbers
    if (time < 0).any():
        raise Invalid(f"a time to event is negative ({time.min():g}). Correct its dates, or filter it out.")
    return time


def times_and_events(sample: Sample, options: TimeOptions) -> tuple[Floats, Mask]:
    """Gives the times, and marks the events. As in ADaM's CNSR, 0 is an event and any other code is censored."""
    return checked_times(sample, options.time), sample[options.censor].numbers == 0


def interval_starts(sample: Sample, name: str, time: Floats) -> Floats | None:
    """Gives the start of each record's interval, or None without start=. Refuses an interval without length."""
    start = sample[name].numbers if name else None
    if start is not None and (start >= time).any():
        raise Invalid(f"an interval starts at {start[start >= time][0]:g} and does not end after that. Correct it.")
    return start


def at_risk(time: Floats, moments: Floats) -> Floats:
    """Counts the times that are at or after each moment."""
    return np.asarray(len(time) - np.searchsorted(np.sort(time), moments), float)


def counts_at(time: Floats, moments: Floats) -> Floats:
    """Counts the times that fall on each moment. The moments are sorted, and every time is one of them."""
    return np.asarray(np.bincount(np.searchsorted(moments, time), minlength=len(moments)), float)


def follow_up_counts(
    time: Floats, event: Mask, censored: Mask, moments: Sequence[float], curve: bool
) -> Iterator[MethodResult]:
    """Yields what a figure shows beside the estimates: the numbers at risk, and who leaves at each time of a curve."""
    yield from estimates(OVERALL, "no subjects", last_time=time.max(initial=-np.inf))
    for moment, count in zip(moments, at_risk(time, np.array(moments)), strict=True):
        yield from estimates(EstimateKey(at=f"{moment:.10g}"), at_risk=count)
    if curve:
        steps = np.unique(time)
        for step, events, censorings in zip(
            steps, counts_at(time[event], steps), counts_at(time[censored], steps), strict=True
        ):
            yield from estimates(EstimateKey(at=f"{step:.10g}"), events_at=events, censored_at=censorings)


def values_before(curve: Floats, first: float) -> Floats:
    """Gives a step function's values just before each of its steps; `first` is the value before the first."""
    return np.concatenate([np.full_like(curve[:1], first), curve[:-1]])


def event_counts(sample: Sample, options: AnalysisOptions, event: Mask) -> Iterator[MethodResult]:
    """Yields the events and the subjects of each arm, or of all if there are no arms."""
    arms = sample[options.arm].levels if options.arm else ("",)
    for arm in arms:
        in_arm = sample.has_level(options.arm, arm) if arm else np.ones(len(sample), bool)
        yield from estimates(
            EstimateKey(arm=arm), events=event[in_arm].sum(), n=len(np.unique(sample.subjects[in_arm]))
        )


def probability_limits(p: Floats, se: Floats, transform: Transform, level: float) -> tuple[Floats, Floats]:
    """Gives pointwise limits for probabilities, by PROC LIFETEST's CONFTYPE. There are none at 0 and 1."""
    # Two rows: the half-width taken off, and added.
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
        """Finds the event times, and those at which each record is at risk: in (start, time]."""
        moments = np.unique(time[event])
        first = np.zeros(len(time), np.int64) if start is None else np.searchsorted(moments, start, "right")
        return cls(moments, first, np.searchsorted(moments, time, "right"), event)

    def binned(self, values: Floats, index: Ints) -> Floats:
        """Sums the records' values by an index from 0 to the number of event times."""
        sums = np.zeros((len(self.moments) + 1, *values.shape[1:]))
        np.add.at(sums, index, values)
        return sums

    def at_risk(self, values: Floats) -> Floats:
        """Sums the values of the records at risk at each event time."""
        changes = self.binned(values, self.last) - self.binned(values, self.first)
        return np.asarray(np.cumsum(changes[:0:-1], axis=0)[::-1])

    def of_events(self, values: Floats) -> Floats:
        """Sums the values of the records that have an event at each event time."""
        return self.binned(values[self.event], self.last[self.event])[1:]
