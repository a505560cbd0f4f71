"""Rules on ADaM's basic data structure: baselines, changes, criteria and times to event."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT, index_in
from sdtm2adam.submission.conformance.arrays import (
    Batch,
    Codes,
    Mask,
    Numbers,
    batches,
    first_in_group,
    in_batches,
    looked_up,
    numbers_differ,
)
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule


def _baseline_keys(data: CheckedDataset) -> list[str]:
    """Gives the variables within which there is one baseline, or none if the dataset has no baselines."""
    return data.present(SUBJECT, "PARAMCD", "BASETYPE") if data.has(SUBJECT, "PARAMCD", "ABLFL") else []


@rule("error", "adam")
def one_baseline(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """ABLFL marks one record of a subject's parameter, or one for each BASETYPE."""
    if keys := _baseline_keys(data):
        twice = data.repeated(keys, data.is_in("ABLFL", ["Y"]))
        message = "marks several records of one parameter. Choose one, or tell the baselines apart by BASETYPE."
        yield Breach(data.name, "ABLFL", message, twice, [*keys, *data.present("ATPT", "AVISIT", "AVAL")])


@rule("error", "adam")
def base(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """BASE is the AVAL of the baseline record; likewise BASEC, BNRIND and BTOXGR."""
    if not (keys := _baseline_keys(data)):
        return
    groups, flagged = data.groups(keys), np.flatnonzero(data.is_in("ABLFL", ["Y"]))
    baselines = first_in_group(groups, flagged)
    has_one_baseline = baselines == first_in_group(groups, flagged[::-1])  # one-baseline reports the others
    for copy, value in (("BASE", "AVAL"), ("BASEC", "AVALC"), ("BNRIND", "ANRIND"), ("BTOXGR", "ATOXGR")):
        if data.has(copy, value):
            wrong = has_one_baseline & data.filled(copy) & _not_copied(data, copy, value, baselines)
            message = f"is not the {value} of the record that ABLFL marks. Derive it with baseline()."
            yield Breach(data.name, copy, message, wrong, keys, {f"baseline {value}": data.at(value, baselines)})


def _not_copied(data: CheckedDataset, copy: str, value: str, baselines: Codes) -> Mask:
    """Finds the records in which `copy` is not the `value` of their baseline record."""

    def differs(batch: slice) -> Mask:
        expected = data.numbers(value, baselines[batch])
        return np.isnan(expected) | numbers_differ(data.numbers(copy, batch), expected)

    if data.kind(copy) == data.kind(value) == "number":
        return in_batches(data.size, differs)
    texts, codes = data.texts(copy), data.codes(value)
    texts = pc.utf8_trim_whitespace(texts) if data.kind(value) == "number" else texts
    copy_codes = looked_up(index_in(texts, data.texts(value)).astype(codes.dtype), data.codes(copy), -1)
    return np.asarray((copy_codes < 0) | (copy_codes != looked_up(codes, baselines, -1)))


_MOST_DECIMALS = 8  # to which a change is taken to have been rounded
_FORMULAS = {"CHG": "AVAL - BASE", "PCHG": "100 * (AVAL - BASE) / BASE", "R2BASE": "AVAL / BASE"}


def _by_formula(data: CheckedDataset, variable: str, records: Batch) -> tuple[Numbers, Numbers]:
    """Gives the value of the variable's formula, and the size to which its binary error is proportional."""
    value, baseline = data.numbers("AVAL", records), data.numbers("BASE", records)
    with np.errstate(all="ignore"):
        if variable == "CHG":
            return value - baseline, np.abs(value) + np.abs(baseline)
        if variable == "R2BASE":
            return value / baseline, np.abs(value / baseline)
        return 100 * (value - baseline) / baseline, 100 * (np.abs(value / baseline) + 1)


def _expected_values(data: CheckedDataset, variable: str, records: Codes) -> pa.Array:
    expected = _by_formula(data, variable, records)[0]
    return pa.array(expected, mask=~np.isfinite(expected))


def _off_formula(data: CheckedDataset, variable: str) -> Mask:
    """Finds the values that do not follow the formula. They may be rounded, if all are to the same decimals."""

    def gaps(batch: slice) -> tuple[Numbers, Numbers, Numbers]:
        """Gives the values, how far they are from the formula, and how much of that binary error explains."""
        values = data.numbers(variable, batch)
        expected, scale = _by_formula(data, variable, batch)
        return values, np.abs(values - expected), 1e-9 * scale

    def inexact(batch: slice) -> Mask:
        values, gap, slack = gaps(batch)
        return np.asarray(~np.isnan(values) & ~((gap <= slack) & np.isfinite(gap)))

    def is_rounded(batch: slice, decimals: int) -> bool:
        values, gap, slack = gaps(batch)
        near = values[gap <= 0.5 + slack]  # no rounding explains the others, so they say nothing of the decimals
        return bool(np.allclose(near, np.round(near, decimals), rtol=1e-13, atol=1e-13))

    def beyond_rounding(decimals: int, batch: slice) -> Mask:
        _, gap, slack = gaps(batch)
        return ~(gap <= 0.5 * 10.0**-decimals + slack)

    with np.errstate(invalid="ignore", over="ignore"):
        wrong = in_batches(data.size, inexact)
        if not wrong.any():
            return wrong
        for decimals in range(_MOST_DECIMALS + 1):
            if all(is_rounded(batch, decimals) for batch in batches(data.size)):
                return np.asarray(wrong & in_batches(data.size, partial(beyond_rounding, decimals)))
    return wrong


@rule("error", "adam")
def change(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """CHG is AVAL - BASE, PCHG is 100 * (AVAL - BASE) / BASE, and R2BASE is AVAL / BASE, where they have a value."""
    if data.kind("AVAL") != "number" or data.kind("BASE") != "number":
        return
    for variable in data.present(*_FORMULAS):
        message = f"is not {_FORMULAS[variable]}. Derive it so."
        beside = {"due": partial(_expected_values, data, variable)}
        yield Breach(data.name, variable, message, _off_formula(data, variable), ["AVAL", "BASE"], beside)


@rule("error", "adam")
def parameter_category(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A parameter is in one PARCATy."""
    if not data.has("PARAMCD"):
        return
    for variable in data.matching(r"PARCAT\d+"):
        wrong = data.not_commonest(variable, ["PARAMCD"], data.filled(variable))
        message = f"differs within {quoted(data, 'PARAMCD', wrong)}. Give each category a parameter of its own."
        yield Breach(data.name, variable, message, wrong)


@rule("error", "adam")
def criterion(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A CRITyFL has a value only where CRITy says what the criterion is."""
    for variable in data.matching(r"CRIT\d+FL"):
        text = variable.removesuffix("FL")
        wrong = data.filled(variable) & ~data.filled(text)
        yield Breach(data.name, variable, f"has a value, but {text} has none. State the criterion.", wrong)


@rule("error", "adam")
def censor(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """CNSR is 0 for an event and a whole number above 0 otherwise. Every time has one, and no time is negative."""
    if data.kind("CNSR") == "number":
        codes, times = data.numbers("CNSR"), data.numbers("AVAL")
        wrong = (codes < 0) | (np.floor(codes) < codes)
        message = f"{quoted(data, 'CNSR', wrong)}: write 0 for an event, and 1 or more for a censored time."
        yield Breach(data.name, "CNSR", message, wrong)
        # A dataset may have other parameters beside its times to event.
        groups = data.groups(data.present("PARAMCD"))
        codes_in_parameter = np.bincount(groups, weights=~np.isnan(codes))
        is_time_to_event = (codes_in_parameter[groups] > 0) | np.isnan(codes).all()
        wrong = is_time_to_event & np.isnan(codes) & ~np.isnan(times)
        yield Breach(data.name, "CNSR", "is missing beside a time. See event_censor().", wrong, ["AVAL"])
        yield Breach(
            data.name, "AVAL", "is a negative time. Check its dates.", is_time_to_event & (times < 0), ["CNSR"]
        )
