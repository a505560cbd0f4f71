"""Rules on what SDTM records say: results, baselines, seriousness and deaths."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.submission.conformance import standard
from sdtm2adam.submission.conformance.arrays import Mask, apart, in_parts, picked
from sdtm2adam.submission.conformance.dataset import Checked
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?$"
# What tells one series of a subject's results from another.
_SERIES = ("--TESTCD", "--CAT", "--SCAT", "--SPEC", "--METHOD", "--OBJ", "--TSTDTL")
_SITES = (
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


def _misread(data: Checked, text: str, number: str) -> Mask:
    codes, texts = data.codes(text), pc.utf8_trim_whitespace(data.texts(text))
    read = pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, None).cast(pa.float64())
    numbers = read.to_numpy(zero_copy_only=False)

    def wrong(part: slice) -> Mask:
        due, found = picked(numbers, codes[part]), data.numbers(number, part)
        if (other := apart(due, found)).any():
            other &= ~np.isclose(due, found, 1e-9, 1e-9)  # SAS's BEST12. writes some ten digits of a number
        return np.asarray((np.isnan(due) != np.isnan(found)) | other)

    return in_parts(data.size, wrong)


@rule("error", "sdtm")
def numeric_result(data: Checked, _: Submission) -> Iterator[Breach]:
    """--STRESN is the number that --STRESC holds."""
    text, number = map(data.spelt, ("--STRESC", "--STRESN"))
    if data.has(text, number) and data.kind(number) == "number":
        wrong = _misread(data, text, number)
        yield Breach(data.name, number, f"is not the number in {text}. Derive one from the other.", wrong, [text])


@rule("warning", "sdtm")
def result(data: Checked, _: Submission) -> Iterator[Breach]:
    """A record that is NOT DONE has no --ORRES, and one with an --ORRES has a --STRESC."""
    original, standardised, status = map(data.spelt, ("--ORRES", "--STRESC", "--STAT"))
    if data.has(original):
        done = data.filled(original)
        wrong = done & data.is_in(status, ["NOT DONE"])
        yield Breach(data.name, status, "is NOT DONE, but there is a result. Clear one of them.", wrong, [original])
        if data.has(standardised):
            wrong = done & ~data.filled(standardised) & ~wrong
            yield Breach(data.name, standardised, "is missing beside a result. Derive it.", wrong, [original])


@rule("warning", "sdtm")
def standard_unit(data: Checked, _: Submission) -> Iterator[Breach]:
    """A test has one standard unit, within its category, specimen and method."""
    if data.has(unit := data.spelt("--STRESU"), test := data.spelt("--TESTCD")):
        wrong = data.unusual(unit, series := data.among(*_SERIES), data.filled(unit))
        message = f"differs within {quoted(data, test, wrong)}. Convert to one unit, on the Units sheet."
        yield Breach(data.name, unit, message, wrong, series)


@rule("warning", "sdtm", "adam")
def normal_range(data: Checked, _: Submission) -> Iterator[Breach]:
    """A normal range's lower limit is not above its upper one."""
    if len(limits := data.among("--STNRLO", "--STNRHI", "ANRLO", "ANRHI")[:2]) == 2:
        low, high = limits
        wrong = in_parts(data.size, lambda part: data.numbers(low, part) > data.numbers(high, part))
        yield Breach(data.name, low, f"is above {high}. Check both.", wrong, [high])


@rule("warning", "sdtm")
def baseline_flag(data: Checked, _: Submission) -> Iterator[Breach]:
    """--BLFL and --LOBXFL mark one record of a subject's test, within its category, position, time point and so on."""
    series = data.among(*_SERIES, *_SITES)
    for variable in data.among("--BLFL", "--LOBXFL") if data.has(SUBJECT) and series else ():
        twice = data.repeated([SUBJECT, *series], data.is_in(variable, ["Y"]))
        yield Breach(data.name, variable, "marks several records of one test. Choose one.", twice, series)


@rule("error", "sdtm")
def serious(data: Checked, _: Submission) -> Iterator[Breach]:
    """An adverse event that meets a criterion of seriousness, such as AESHOSP, has AESER Y."""
    if data.has("AESER") and (criteria := data.among(*standard.SERIOUS_IF)):
        met = np.any([data.is_in(criterion, ["Y"]) for criterion in criteria], axis=0)
        message = "is not Y, although the event meets a criterion of seriousness. Query it."
        yield Breach(data.name, "AESER", message, met & ~data.is_in("AESER", ["Y"]), criteria)


@rule("warning", "sdtm")
def death(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A subject with a date of death, a fatal adverse event or a disposition of DEATH has DM.DTHFL Y."""
    if (subjects := submission.datasets.get("DM")) and subjects.has("DTHFL"):
        signs = {"DTHDTC": ".+", "AEOUT": "FATAL", "AESDTH": "Y", "DSDECOD": "DEATH"}
        for variable in data.among(*signs):
            alive = np.append(~subjects.is_in("DTHFL", ["Y"]), False)[data.subjects_in(subjects)]
            wrong = alive & data.like(variable, signs[variable])
            yield Breach(data.name, variable, "tells of a death, but DM.DTHFL is not Y. Reconcile them.", wrong)
