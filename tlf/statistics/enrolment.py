"""Subjects over calendar time."""

import datetime as dt
from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.estimates import OVERALL, EstimateKey, MethodResult, estimates
from tlf.statistics.method import AnalysisOptions, method
from tlf.statistics.sample import DateVariable, Sample
from tlf.statistics.usual_rows import UsualRow

_PERIODS = {"day": "D", "week": "W-SUN", "month": "M"}


class AccrualOptions(AnalysisOptions):
    """The options of enrolment."""

    time: DateVariable
    per: Literal["week", "day", "month"] = "week"


@method(
    "describes",
    "subjects by day, week or month, and in all so far",
    rows=[UsualRow("{at}: enrolled (in all)", "enrolled cumulative", "xx (xx)")],
    listed_at=20,
)
def enrolment(sample: Sample, options: AccrualOptions) -> Iterator[MethodResult]:
    """Counts the subjects enrolled in each calendar period, and in all by its end.

    The periods come from the variable's levels, which all arms share, and so are the same for each arm.
    """
    column = sample[options.time]
    dates = [_date(level, options.time) for level in column.levels]
    yield from estimates(OVERALL, n=len(sample))
    if dates:
        periods = pd.PeriodIndex(dates, freq=_PERIODS[options.per])
        enrolment_dates = np.sort(np.array(dates, "datetime64[D]")[column.codes])
        ends = np.array(pd.period_range(periods.min() - 1, periods.max()).end_time.date, "datetime64[D]")
        so_far = np.searchsorted(enrolment_dates, ends, "right")
        for end, new, total in zip(ends, np.diff(so_far, prepend=0), so_far, strict=True):
            yield from estimates(EstimateKey(at=str(end)), enrolled=new, cumulative=total)
    weekdays = ", from Monday to Sunday" if options.per == "week" else ""
    yield f"Subjects are counted by calendar {options.per}{weekdays}."


def _date(text: str, name: str) -> dt.date:
    """Reads the date at the start of a text in ISO 8601."""
    try:
        return dt.datetime.strptime(text[:10], "%Y-%m-%d").date()
    except ValueError:
        raise Invalid(f'{name} is "{text}", which is no full date. Name a date variable, or impute it.') from None
