"""Rules on what SDTM records say: results, baselines, seriousness and deaths."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.expressions.conversions import NUMERAL
from sdtm2adam.submission.conformance import standard
from sdtm2adam.submission.conformance.arrays import Mask, in_batches, looked_up, numbers_differ, values_at
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule

# What tells one series of a subject's results from another.
_SERIES = ("--TESTCD", "--CAT", "--SCAT", "--SPEC", "--METHOD", "--OBJ", "--TSTDTL")
# What tells apart the results of one series that may each have a baseline.
_BASELINE_QUALIFIERS = (
    "--POS",
    "--LOC",
    "--LAT",
    "--DIR",
    "--TPT",
    "--TPTNUM",
    "--TPTREF",
    "--EVAL",
    "--EVALID",
    "--LNKID",
    "--REPNUM",
)


def _misread(data: CheckedDataset, text: str, number: str) -> Mask:
    """Finds the records in which the variable `number` is not the number that the variable `text` holds."""
    codes, texts = data.codes(text), pc.utf8_trim_whitespace(data.texts(text))
    numerals = pc.if_else(pc.match_substring_regex(texts, f"^{NUMERAL}$"), texts, None)
    numbers = numerals.cast(pa.float64()).to_numpy(zero_copy_only=False)

    def wrong(batch: slice) -> Mask:
        expected, actual = values_at(numbers, codes[batch]), data.numbers(number, batch)
        differs = numbers_differ(expected, actual)
        if differs.any():  # SAS's BEST12. writes some ten digits of a number
            differs &= ~np.isclose(expected, actual, rtol=1e-9, atol=1e-9)
        return np.asarray((np.isnan(expected) != np.isnan(actual)) | differs)

    return in_batches(data.size, wrong)


@rule("error", "sdtm")
def numeric_result(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """--STRESN is the number that --STRESC holds."""
    text, number = data.with_domain("--STRESC"), data.with_domain("--STRESN")
    if data.has(text, number) and data.kind(number) == "number":
        wrong = _misread(data, text, number)
        yield Breach(data.name, number, f"is not the number in {text}. Derive one from the other.", wrong, [text])


@rule("warning", "sdtm")
def result(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A record that is NOT DONE has no --ORRES, and one with an --ORRES has a --STRESC."""
    original, standardised, status = (
        data.with_domain("--ORRES"),
        data.with_domain("--STRESC"),
        data.with_domain("--STAT"),
    )
    if data.has(original):
        has_result = data.filled(original)
        wrong = has_result & data.is_in(status, ["NOT DONE"])
        yield Breach(data.name, status, "is NOT DONE, but there is a result. Clear one of them.", wrong, [original])
        if data.has(standardised):
            wrong = has_result & ~data.filled(standardised) & ~wrong
            yield Breach(data.name, standardised, "is missing beside a result. Derive it.", wrong, [original])


@rule("warning", "sdtm")
def standard_unit(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A test has one standard unit, within its category, specimen and method."""
    unit, test = data.with_domain("--STRESU"), data.with_domain("--TESTCD")
    if data.has(unit, test):
        series = data.present(*_SERIES)
        wrong = data.not_commonest(unit, series, data.filled(unit))
        message = f"differs within {quoted(data, test, wrong)}. Convert to one unit, on the Units sheet."
        yield Breach(data.name, unit, message, wrong, series)


@rule("warning", "sdtm", "adam")
def normal_range(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A normal range's lower limit is not above its upper one."""
    limits = data.present("--STNRLO", "--STNRHI", "ANRLO", "ANRHI")
    if len(limits) >= 2:
        low, high = limits[:2]
        wrong = in_batches(data.size, lambda batch: data.numbers(low, batch) > data.numbers(high, batch))
        yield Breach(data.name, low, f"is above {high}. Check both.", wrong, [high])


@rule("warning", "sdtm")
def baseline_flag(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """--BLFL and --LOBXFL mark one record of a subject's test, within its category, position, time point and so on."""
    series = data.present(*_SERIES, *_BASELINE_QUALIFIERS)
    if not data.has(SUBJECT) or not series:
        return
    for variable in data.present("--BLFL", "--LOBXFL"):
        twice = data.repeated([SUBJECT, *series], data.is_in(variable, ["Y"]))
        yield Breach(data.name, variable, "marks several records of one test. Choose one.", twice, series)


@rule("error", "sdtm")
def serious(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """An adverse event that meets a criterion of seriousness, such as AESHOSP, has AESER Y."""
    criteria = data.present(*standard.SERIOUS_IF)
    if data.has("AESER") and criteria:
        met = np.any([data.is_in(criterion, ["Y"]) for criterion in criteria], axis=0)
        message = "is not Y, although the event meets a criterion of seriousness. Query it."
        yield Breach(data.name, "AESER", message, met & ~data.is_in("AESER", ["Y"]), criteria)


@rule("warning", "sdtm")
def death(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A subject with a date of death, a fatal adverse event or a disposition of DEATH has DM.DTHFL Y."""
    subjects = submission.datasets.get("DM")
    if subjects and subjects.has("DTHFL"):
        signs = {"DTHDTC": ".+", "AEOUT": "FATAL", "AESDTH": "Y", "DSDECOD": "DEATH"}
        for variable in data.present(*signs):
            alive = looked_up(~subjects.is_in("DTHFL", ["Y"]), data.subjects_in(subjects), False)
            wrong = alive & data.like(variable, signs[variable])
            yield Breach(data.name, variable, "tells of a death, but DM.DTHFL is not Y. Reconcile them.", wrong)
