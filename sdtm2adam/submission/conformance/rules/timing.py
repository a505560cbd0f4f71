"""Rules on dates, times and study days."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.submission.conformance.arrays import ALL, Codes, Mask, Numbers, Part, in_parts, picked
from sdtm2adam.submission.conformance.dataset import Checked
from sdtm2adam.submission.conformance.iso8601 import invalid_moments, is_duration, spans, starts_after_end
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule


def _no_duration(data: Checked, name: str) -> Mask:
    return data.where(name, lambda texts: ~is_duration(texts))


@rule("error", "sdtm", "adam")
def iso_8601(data: Checked, _: Submission) -> Iterator[Breach]:
    """A --DTC is a possible date or time in ISO 8601, whole or partial; a --DUR, --ELTM or --EVLINT is a duration."""
    for pattern, unfit, wanted in (
        (r"\w+DTC", invalid_moments, "a possible date in ISO 8601, such as 2024-03 or 2024-03-31T08:30"),
        ("--(DUR|ELTM|EVLINT|STINT|ENINT)", _no_duration, "a duration in ISO 8601, such as P2W or -PT30M"),
    ):
        for variable in (variable for variable in data.matching(pattern) if data.kind(variable) == "text"):
            wrong = unfit(data, variable)
            yield Breach(data.name, variable, f"{quoted(data, variable, wrong)}: write {wanted}.", wrong)


def _periods(data: Checked) -> Iterator[tuple[str, str]]:
    for start in data.variables:
        if data.level == "sdtm":
            ends = [re.sub("STDTC$", "ENDTC", start)]
        else:
            ends = [re.sub("ST(DTM?)$", r"EN\1", start), re.sub("S(DTM?)$", r"E\1", start)]
        yield from ((start, end) for end in data.among(*ends) if end != start)
    # In a findings domain, --DTC starts the collection.
    if len(pair := data.among("--DTC", "--ENDTC")) == 2 and data.among("--TESTCD") and not data.among("--STDTC"):
        yield pair[0], pair[1]
    if data.has("CNSR", "STARTDT", "ADT"):
        yield "STARTDT", "ADT"


@rule("error", "sdtm", "adam")
def start_end(data: Checked, _: Submission) -> Iterator[Breach]:
    """Nothing starts after it ends: --STDTC, RFSTDTC, ASTDT, TRTSDT, STARTDT and their like. Partial dates count
    only where no completion of them would do."""
    for start, end in _periods(data):
        yield Breach(data.name, start, f"is after {end}. Check both.", starts_after_end(data, start, end), [end])


class _StudyDay:
    """A --DY with its --DTC."""

    def __init__(self, data: Checked, subjects: Checked, name: str, date: str) -> None:
        self.name, self.date, self._data = name, date, data
        self._subjects, self._dates = data.subjects_in(subjects), spans(data, date)
        self._starts = spans(subjects, "RFSTDTC")(ALL).day

    def due(self, part: Part) -> Numbers:
        """The days that follow from the date. Where the subject is unknown, those that it has."""
        days = self._dates(part).day - picked(self._starts, self._subjects[part])
        return np.where(self._subjects[part] >= 0, days + (days >= 0), self._data.numbers(self.name, part))

    def shown(self, records: Codes) -> pa.Array:
        return pa.array(self.due(records), from_pandas=True)

    def wrong(self) -> Mask:
        data = self._data
        other: Mask = in_parts(data.size, lambda part: data.numbers(self.name, part) != self.due(part))
        return data.filled(self.name) & other

    def omitted(self) -> Mask:
        found = ~self._data.filled(self.name)
        found[found] = ~np.isnan(self.due(np.flatnonzero(found)))
        return found


def _study_days(data: Checked, submission: Submission) -> Iterator[_StudyDay]:
    subjects = submission.datasets.get("DM")
    if subjects and subjects.has("RFSTDTC") and data.has(SUBJECT):
        for day in data.among("--DY", "--STDY", "--ENDY"):
            if data.has(date := f"{day[:-2]}DTC") and data.kind(day) == "number":
                yield _StudyDay(data, subjects, day, date)


@rule("error", "sdtm", "adam")
def study_day(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A --DY counts from DM.RFSTDTC, and is missing unless both dates are complete. In ADaM too, no day is 0."""
    for day in _study_days(data, submission):
        message = f"is not the day of {day.date}, counted from DM.RFSTDTC. Derive it with study_day()."
        yield Breach(data.name, day.name, message, day.wrong(), [day.date], {"due": day.shown})
    for name in data.matching(r"A(ST|EN)?DY" if data.level == "adam" else "VISITDY"):
        yield Breach(data.name, name, "is 0, but the day before day 1 is -1. See study_day().", data.numbers(name) == 0)


@rule("warning", "sdtm")
def study_day_missing(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A --DY has a value where its date and DM.RFSTDTC are complete."""
    for day in _study_days(data, submission):
        message = f"is missing, although {day.date} and DM.RFSTDTC are complete. Derive it with study_day()."
        yield Breach(data.name, day.name, message, day.omitted(), [day.date])


def _other_day(data: Checked, date: str, moment: str) -> Mask:
    dates, moments = spans(data, date), spans(data, moment)
    return in_parts(data.size, lambda part: np.abs(dates(part).day - moments(part).day) > 0)


@rule("error", "adam")
def date_part(data: Checked, _: Submission) -> Iterator[Breach]:
    """A date, such as ADT, is the day of its datetime, ADTM."""
    for date in data.matching(r"\w+DT"):
        if data.has(moment := f"{date}M"):
            wrong = _other_day(data, date, moment)
            yield Breach(data.name, date, f"is not the day of {moment}. Derive one from the other.", wrong, [moment])


@rule("warning", "adam")
def date_format(data: Checked, _: Submission) -> Iterator[Breach]:
    """A --DT has a date format, and a --DTM a datetime format."""
    for variable in data.matching(r"\w+DTM?") if data.described else ():
        due = "datetime" if variable.endswith("M") else "date"
        if data.kind(variable) not in (due, "text"):
            yield Breach(data.name, variable, f"does not show as a {due}. Give it the Data Type {due}.")
