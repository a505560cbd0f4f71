"""Rules on ADaM's basic data structure: baselines, changes, criteria and times to event."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT, index_in
from sdtm2adam.submission.conformance.arrays import (
    Codes,
    Mask,
    Numbers,
    Part,
    apart,
    firsts,
    in_parts,
    looked_up,
    parts,
)
from sdtm2adam.submission.conformance.dataset import Checked
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule


def _series(data: Checked) -> list[str]:
    return data.among(SUBJECT, "PARAMCD", "BASETYPE") if data.has(SUBJECT, "PARAMCD", "ABLFL") else []


@rule("error", "adam")
def one_baseline(data: Checked, _: Submission) -> Iterator[Breach]:
    """ABLFL marks one record of a subject's parameter, or one for each BASETYPE."""
    if series := _series(data):
        twice = data.repeated(series, data.is_in("ABLFL", ["Y"]))
        message = "marks several records of one parameter. Choose one, or tell the baselines apart by BASETYPE."
        yield Breach(data.name, "ABLFL", message, twice, [*series, *data.among("ATPT", "AVISIT", "AVAL")])


@rule("error", "adam")
def base(data: Checked, _: Submission) -> Iterator[Breach]:
    """BASE is the AVAL of the baseline record; likewise BASEC, BNRIND and BTOXGR."""
    if not (series := _series(data)):
        return
    groups, flagged = data.groups(series), np.flatnonzero(data.is_in("ABLFL", ["Y"]))
    baselines = firsts(groups, flagged)
    decided = baselines == firsts(groups, flagged[::-1])  # the others are one-baseline's
    for copy, value in (("BASE", "AVAL"), ("BASEC", "AVALC"), ("BNRIND", "ANRIND"), ("BTOXGR", "ATOXGR")):
        if data.has(copy, value):
            wrong = decided & data.filled(copy) & _not_copied(data, copy, value, baselines)
            message = f"is not the {value} of the record that ABLFL marks. Derive it with baseline()."
            yield Breach(data.name, copy, message, wrong, series, {f"baseline {value}": data.at(value, baselines)})


def _not_copied(data: Checked, copy: str, value: str, baselines: Codes) -> Mask:
    def differs(part: slice) -> Mask:
        due = data.numbers(value, baselines[part])
        return np.isnan(due) | apart(data.numbers(copy, part), due)

    if data.kind(copy) == data.kind(value) == "number":
        return in_parts(data.size, differs)
    texts, codes = data.texts(copy), data.codes(value)
    texts = pc.utf8_trim_whitespace(texts) if data.kind(value) == "number" else texts
    found = looked_up(index_in(texts, data.texts(value)).astype(codes.dtype), data.codes(copy), -1)
    return np.asarray((found < 0) | (found != looked_up(codes, baselines, -1)))


_FORMULAS = {"CHG": "AVAL - BASE", "PCHG": "100 * (AVAL - BASE) / BASE", "R2BASE": "AVAL / BASE"}


def _due(data: Checked, variable: str, records: Part) -> tuple[Numbers, Numbers]:
    """What the formula gives, and the size to which its error is proportional."""
    value, start = data.numbers("AVAL", records), data.numbers("BASE", records)
    with np.errstate(all="ignore"):
        if variable == "CHG":
            return value - start, np.abs(value) + np.abs(start)
        if variable == "R2BASE":
            return value / start, np.abs(value / start)
        return 100 * (value - start) / start, 100 * (np.abs(value / start) + 1)


def _shown(data: Checked, variable: str, records: Codes) -> pa.Array:
    due = _due(data, variable, records)[0]
    return pa.array(due, mask=~np.isfinite(due))


def _misses(data: Checked, variable: str) -> Mask:
    """A variable may be rounded, if that is to the same decimals in every record."""

    def gaps(part: slice) -> tuple[Numbers, Numbers, Numbers]:
        found, (due, scale) = data.numbers(variable, part), _due(data, variable, part)
        return found, np.abs(found - due), 1e-9 * scale

    def inexact(part: slice) -> Mask:
        found, gap, slack = gaps(part)
        return np.asarray(~np.isnan(found) & ~((gap <= slack) & np.isfinite(gap)))

    def rounded(part: slice, decimals: int) -> bool:
        found, gap, slack = gaps(part)
        near = found[gap <= 0.5 + slack]
        return bool(np.allclose(near, np.round(near, decimals), rtol=1e-13, atol=1e-13))

    def beyond(decimals: int, part: slice) -> Mask:
        _, gap, slack = gaps(part)
        return ~(gap <= 0.5 * 10.0**-decimals + slack)

    with np.errstate(invalid="ignore", over="ignore"):
        wrong = in_parts(data.size, inexact)
        for decimals in range(9) if wrong.any() else ():
            if all(rounded(part, decimals) for part in parts(data.size)):
                return np.asarray(wrong & in_parts(data.size, partial(beyond, decimals)))
    return wrong


@rule("error", "adam")
def change(data: Checked, _: Submission) -> Iterator[Breach]:
    """CHG is AVAL - BASE, PCHG is 100 * (AVAL - BASE) / BASE, and R2BASE is AVAL / BASE, where they have a value."""
    for variable in data.among(*_FORMULAS) if data.kind("AVAL") == data.kind("BASE") == "number" else ():
        message, beside = f"is not {_FORMULAS[variable]}. Derive it so.", {"due": partial(_shown, data, variable)}
        yield Breach(data.name, variable, message, _misses(data, variable), ["AVAL", "BASE"], beside)


@rule("error", "adam")
def parameter_category(data: Checked, _: Submission) -> Iterator[Breach]:
    """A parameter is in one PARCATy."""
    for variable in data.matching(r"PARCAT\d+") if data.has("PARAMCD") else ():
        wrong = data.unusual(variable, ["PARAMCD"], data.filled(variable))
        message = f"differs within {quoted(data, 'PARAMCD', wrong)}. Give each category a parameter of its own."
        yield Breach(data.name, variable, message, wrong)


@rule("error", "adam")
def criterion(data: Checked, _: Submission) -> Iterator[Breach]:
    """A CRITyFL has a value only where CRITy says what the criterion is."""
    for variable in data.matching(r"CRIT\d+FL"):
        wrong = data.filled(variable) & ~data.filled(text := variable.removesuffix("FL"))
        yield Breach(data.name, variable, f"has a value, but {text} has none. State the criterion.", wrong)


@rule("error", "adam")
def censor(data: Checked, _: Submission) -> Iterator[Breach]:
    """CNSR is 0 for an event and a whole number above 0 otherwise. Every time has one, and no time is negative."""
    if data.kind("CNSR") == "number":
        codes, times = data.numbers("CNSR"), data.numbers("AVAL")
        wrong = (codes < 0) | (np.floor(codes) < codes)
        message = f"{quoted(data, 'CNSR', wrong)}: write 0 for an event, and 1 or more for a censored time."
        yield Breach(data.name, "CNSR", message, wrong)
        # A dataset may have other parameters beside its times to event.
        groups = data.groups(data.among("PARAMCD"))
        timed = (np.bincount(groups, ~np.isnan(codes))[groups] > 0) | np.isnan(codes).all()
        wrong = timed & np.isnan(codes) & ~np.isnan(times)
        yield Breach(data.name, "CNSR", "is missing beside a time. See event_censor().", wrong, ["AVAL"])
        yield Breach(data.name, "AVAL", "is a negative time. Check its dates.", timed & (times < 0), ["CNSR"])
