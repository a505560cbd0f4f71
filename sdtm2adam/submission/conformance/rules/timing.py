"""Rules on dates, times and study days."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.submission.conformance.arrays import ALL, Batch, Codes, Mask, Numbers, in_batches, values_at
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.iso8601 import invalid_moments, is_duration, spans, starts_after_end
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule


def _invalid_durations(data: CheckedDataset, name: str) -> Mask:
    return data.where(name, lambda texts: ~is_duration(texts))


@rule("error", "sdtm", "adam")
def iso_8601(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A --DTC is a possible date or time in ISO 8601, whole or partial; a --DUR, --ELTM or --EVLINT is a duration."""
    for pattern, find_invalid, wanted in (
        (r"\w+DTC", invalid_moments, "a possible date in ISO 8601, such as 2024-03 or 2024-03-31T08:30"),
        ("--(DUR|ELTM|EVLINT|STINT|ENINT)", _invalid_durations, "a duration in ISO 8601, such as P2W or -PT30M"),
    ):
        for variable in data.matching(pattern):
            if data.kind(variable) != "text":
                continue
            wrong = find_invalid(data, variable)
            yield Breach(data.name, variable, f"{quoted(data, variable, wrong)}: write {wanted}.", wrong)


def _periods(data: CheckedDataset) -> Iterator[tuple[str, str]]:
    """Yields the names of each start and its end, such as AESTDTC and AEENDTC, or TRTSDT and TRTEDT."""
    for start in data.variables:
        if data.level == "sdtm":
            ends = [re.sub("STDTC$", "ENDTC", start)]
        else:
            ends = [re.sub("ST(DTM?)$", r"EN\1", start), re.sub("S(DTM?)$", r"E\1", start)]
        yield from ((start, end) for end in data.present(*ends) if end != start)
    # In a findings domain, --DTC starts the collection.
    pair = data.present("--DTC", "--ENDTC")
    if len(pair) == 2 and data.present("--TESTCD") and not data.present("--STDTC"):
        yield pair[0], pair[1]
    if data.has("CNSR", "STARTDT", "ADT"):
        yield "STARTDT", "ADT"


@rule("error", "sdtm", "adam")
def start_end(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """Nothing starts after it ends: --STDTC, RFSTDTC, ASTDT, TRTSDT, STARTDT and their like. Partial dates count
    only where no completion of them would do."""
    for start, end in _periods(data):
        yield Breach(data.name, start, f"is after {end}. Check both.", starts_after_end(data, start, end), [end])


class _StudyDay:
    """A --DY, with the --DTC and the subjects' RFSTDTC from which it follows."""

    def __init__(self, data: CheckedDataset, subjects: CheckedDataset, name: str, date: str) -> None:
        self.name, self.date, self._data = name, date, data
        self._subjects, self._dates = data.subjects_in(subjects), spans(data, date)
        self._starts = spans(subjects, "RFSTDTC")(ALL).day

    def expected(self, batch: Batch) -> Numbers:
        """Gives the days that follow from the dates. A record whose subject is not in DM keeps the day that it has."""
        elapsed = self._dates(batch).day - values_at(self._starts, self._subjects[batch])
        days = np.where(elapsed >= 0, elapsed + 1, elapsed)
        return np.where(self._subjects[batch] >= 0, days, self._data.numbers(self.name, batch))

    def shown(self, records: Codes) -> pa.Array:
        """Gives the expected days as a column of the report."""
        return pa.array(self.expected(records), from_pandas=True)

    def wrong(self) -> Mask:
        """Finds the records that have a day, and not the expected one."""
        data = self._data
        differs: Mask = in_batches(data.size, lambda batch: data.numbers(self.name, batch) != self.expected(batch))
        return data.filled(self.name) & differs

    def omitted(self) -> Mask:
        """Finds the records that have no day, although one follows from their dates."""
        missing = ~self._data.filled(self.name)
        missing[missing] = ~np.isnan(self.expected(np.flatnonzero(missing)))
        return missing


def _study_days(data: CheckedDataset, submission: Submission) -> Iterator[_StudyDay]:
    subjects = submission.datasets.get("DM")
    if subjects and subjects.has("RFSTDTC") and data.has(SUBJECT):
        for day in data.present("--DY", "--STDY", "--ENDY"):
            date = day.removesuffix("DY") + "DTC"
            if data.has(date) and data.kind(day) == "number":
                yield _StudyDay(data, subjects, day, date)


@rule("error", "sdtm", "adam")
def study_day(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A --DY counts from DM.RFSTDTC, and is missing unless both dates are complete. In ADaM too, no day is 0."""
    for day in _study_days(data, submission):
        message = f"is not the day of {day.date}, counted from DM.RFSTDTC. Derive it with study_day()."
        yield Breach(data.name, day.name, message, day.wrong(), [day.date], {"due": day.shown})
    for name in data.matching(r"A(ST|EN)?DY" if data.level == "adam" else "VISITDY"):
        yield Breach(data.name, name, "is 0, but the day before day 1 is -1. See study_day().", data.numbers(name) == 0)


@rule("warning", "sdtm")
def study_day_missing(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A --DY has a value where its date and DM.RFSTDTC are complete."""
    for day in _study_days(data, submission):
        message = f"is missing, although {day.date} and DM.RFSTDTC are complete. Derive it with study_day()."
        yield Breach(data.name, day.name, message, day.omitted(), [day.date])


def _on_different_days(data: CheckedDataset, date: str, moment: str) -> Mask:
    dates, moments = spans(data, date), spans(data, moment)
    return in_batches(data.size, lambda batch: np.abs(dates(batch).day - moments(batch).day) > 0)


@rule("error", "adam")
def date_part(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A date, such as ADT, is the day of its datetime, ADTM."""
    for date in data.matching(r"\w+DT"):
        moment = f"{date}M"
        if data.has(moment):
            wrong = _on_different_days(data, date, moment)
            yield Breach(data.name, date, f"is not the day of {moment}. Derive one from the other.", wrong, [moment])


@rule("warning", "adam")
def date_format(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A --DT has a date format, and a --DTM a datetime format."""
    if not data.has_metadata:
        return
    for variable in data.matching(r"\w+DTM?"):
        expected = "datetime" if variable.endswith("M") else "date"
        if data.kind(variable) not in (expected, "text"):
            yield Breach(data.name, variable, f"does not show as a {expected}. Give it the Data Type {expected}.")
