"""Rules on the trial design datasets, and on the subjects' data against them."""

from collections.abc import Iterator

import numpy as np

from sdtm2adam.submission.conformance import standard
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.iso8601 import is_duration, is_moment
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule
from sdtm2adam.workbook.sheets.trial_design import TRIAL_SHEETS

# Before SDTMIG 3.3, DM wrote these for a subject who is in no arm.
_NO_ARM = "(?i)SCRNFAIL|NOTASSGN|NOTTRT|UNPLAN"


def _absent(submission: Submission, *names: str) -> Iterator[Breach]:
    if not submission.at("sdtm"):
        return
    for name in filter(submission.lacks, names):
        advice = f"Fill in the sheet {TRIAL_SHEETS[name].sheet}, and give Datasets a row {name} with Template {name}."
        yield Breach(name, "", f"is absent. {advice}")


@rule("error")
def trial_summary(submission: Submission) -> Iterator[Breach]:
    """SDTM has TS, with the study's start date, SSTDTC."""
    yield from _absent(submission, "TS")
    data = submission.datasets.get("TS")
    if data and not (data.is_in("TSPARMCD", ["SSTDTC"]) & (data.filled("TSVAL") | data.filled("TSVALNF"))).any():
        yield Breach("TS", "TSPARMCD", "SSTDTC, the study's start date, is not given. Add it.")


@rule("note")
def trial_design(submission: Submission) -> Iterator[Breach]:
    """SDTM has TA, TE, TI and TV."""
    yield from _absent(submission, "TA", "TE", "TI", "TV")


@rule("warning")
def trial_parameter(submission: Submission) -> Iterator[Breach]:
    """TS has the parameters that describe any interventional trial."""
    if data := submission.datasets.get("TS"):
        parameters = data.values("TSPARMCD")
        if absent := [code for code in standard.TRIAL_PARAMETERS if code not in parameters]:
            yield Breach("TS", "TSPARMCD", f"lacks {', '.join(absent)}. Add each, with a TSVALNF if it has no value.")


@rule("error")
def trial_value(submission: Submission) -> Iterator[Breach]:
    """A TS record has either a value or a null flavour. Dates, ages, lengths, counts and answers have their form."""
    data = submission.datasets.get("TS")
    if not data:
        return
    has_value, shown = data.filled("TSVAL"), ["TSPARMCD"]
    wrong = has_value == data.filled("TSVALNF")
    yield Breach("TS", "TSVAL", "give either a value or a TSVALNF.", wrong, data.present("TSPARMCD", "TSVALNF"))
    wrong = data.outside("TSVALNF", standard.NULL_FLAVOURS)
    message = f"{quoted(data, 'TSVALNF', wrong)}: write a null flavour of ISO 21090, such as NA, UNK or PINF."
    yield Breach("TS", "TSVALNF", message, wrong, shown)
    for codes, fits, form in (
        ("SSTDTC|SENDTC|DCUTDTC", data.where("TSVAL", is_moment), "a date in ISO 8601"),
        ("AGEMIN|AGEMAX|LENGTH", data.where("TSVAL", is_duration), "a duration in ISO 8601, such as P18Y"),
        ("ACTSUB|PLANSUB|NARMS", data.like("TSVAL", r"\d+"), "a whole number"),
        ("ADAPT|ADDON|HLTSUBJI|RANDOM", data.is_in("TSVAL", ["Y", "N"]), "Y or N"),
    ):
        wrong = has_value & data.like("TSPARMCD", codes) & ~fits
        yield Breach("TS", "TSVAL", f"for {quoted(data, 'TSPARMCD', wrong)}, write {form}.", wrong, shown)


@rule("error", "sdtm")
def planned(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """DM's arms are in TA, the elements of TA and SE in TE, and IE's criteria in TI. A visit with a name or a
    number of TV has both."""
    # Each row: the plan's dataset, those that follow it, their code and text, and the plan's own code and text.
    for name, followers, code, text, (plan_code, plan_text) in (
        ("TA", ["DM"], "ARMCD", "ARM", ("ARMCD", "ARM")),
        ("TA", ["DM"], "ACTARMCD", "ACTARM", ("ARMCD", "ARM")),
        ("TE", ["TA", "SE"], "ETCD", "ELEMENT", ("ETCD", "ELEMENT")),
        ("TI", ["IE"], "IETESTCD", "", ("IETESTCD", "")),
        ("TV", [data.name], "VISITNUM", "VISIT", ("VISITNUM", "VISIT")),
    ):
        plan = submission.datasets.get(name)
        if not plan or plan is data or data.name not in followers or not data.has(code) or not plan.has(plan_code):
            continue
        codes = (code, plan_code)
        in_plan = data.records_in(plan, codes) >= 0
        # A visit may be unplanned, so it is held to TV only if TV has its number or its name.
        must_be_planned = data.filled(code) & (in_plan if name == "TV" else ~data.like(code, _NO_ARM))
        if data.has(text) and plan.has(plan_text):
            in_plan = np.where(data.filled(text), data.records_in(plan, codes, (text, plan_text)) >= 0, in_plan)
            if name == "TV":
                must_be_planned |= data.filled(code) & (data.records_in(plan, text) >= 0)
        wrong = must_be_planned & ~in_plan
        message = f"{quoted(data, code, wrong)}: not as {name} has it. Correct the one that is wrong."
        yield Breach(data.name, code, message, wrong, data.present(text))
