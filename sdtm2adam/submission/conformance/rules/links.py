"""Rules on what identifies a record, and on records that point to others."""

from collections.abc import Iterator

import numpy as np

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.submission.conformance.dataset import Checked
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule


@rule("error", "sdtm")
def domain(data: Checked, _: Submission) -> Iterator[Breach]:
    """DOMAIN, and the RDOMAIN of a SUPP-- dataset, is the code with which the dataset's name starts."""
    variable, name = ("RDOMAIN", data.name[4:]) if data.name.startswith("SUPP") else ("DOMAIN", data.name)
    if (data.domain or variable == "RDOMAIN") and name != "QUAL":
        due = name[: 4 if name.startswith("AP") else 2]
        wrong = data.outside(variable, [due])
        yield Breach(data.name, variable, f"{quoted(data, variable, wrong)}: write {due}.", wrong)


@rule("error", "sdtm", "adam")
def one_per_subject(data: Checked, _: Submission) -> Iterator[Breach]:
    """DM and ADSL have one record for a subject."""
    if data.name in ("DM", "ADSL"):
        twice = data.repeated([SUBJECT], data.filled(SUBJECT))
        yield Breach(data.name, SUBJECT, f"{quoted(data, SUBJECT, twice)}: more than one record. Keep one.", twice)


def _strangers(data: Checked, subjects: Checked | None) -> Iterator[Breach]:
    if subjects and subjects is not data and subjects.has(SUBJECT):
        wrong = data.filled(SUBJECT) & (data.subjects_in(subjects) < 0)
        message = f"{quoted(data, SUBJECT, wrong)}: not in {subjects.name}. Correct the identifier."
        yield Breach(data.name, SUBJECT, message, wrong)


@rule("error", "sdtm", "adam")
def subject_in_dm(data: Checked, submission: Submission) -> Iterator[Breach]:
    """The subjects of every SDTM dataset and of ADSL are in DM."""
    if data.level == "sdtm" or data.name == "ADSL" or "ADSL" not in submission.datasets:
        yield from _strangers(data, submission.datasets.get("DM"))


@rule("error", "adam")
def subject_in_adsl(data: Checked, submission: Submission) -> Iterator[Breach]:
    """The subjects of every ADaM dataset are in ADSL."""
    yield from _strangers(data, submission.datasets.get("ADSL"))


@rule("error", "sdtm")
def study_id(data: Checked, submission: Submission) -> Iterator[Breach]:
    """STUDYID is that of DM."""
    if (subjects := submission.datasets.get("DM")) and (known := subjects.values("STUDYID")):
        wrong = data.outside("STUDYID", known)
        yield Breach(data.name, "STUDYID", f'{quoted(data, "STUDYID", wrong)}: DM has "{known[0]}". Use that.', wrong)


@rule("error", "sdtm", "adam")
def sequence(data: Checked, _: Submission) -> Iterator[Breach]:
    """A --SEQ or ASEQ is unique within a subject, and TSSEQ within a parameter."""
    within = data.among(SUBJECT, "APID", "POOLID", "SPDEVID") or data.among("TSPARMCD")
    for variable in data.among("--SEQ" if data.level == "sdtm" else "ASEQ") if within else ():
        twice = data.repeated([*within, variable], data.filled(variable))
        yield Breach(data.name, variable, f"repeats within {within[0]}. Number the records with seq().", twice, within)


@rule("error", "sdtm")
def parent(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A record of a SUPP-- dataset, RELREC or CO points to a record that exists."""
    if not data.has("RDOMAIN", SUBJECT):
        return
    # RELREC without a subject relates whole datasets.
    orphans = data.filled("RDOMAIN") & data.filled(SUBJECT)
    own = submission.datasets.get(data.name.removeprefix("SUPP")) if data.name.startswith("SUPP") else None
    for code in data.values("RDOMAIN"):
        records = data.is_in("RDOMAIN", [code])
        parents = [own] if own else [other for other in submission.at("sdtm") if other.name.startswith(code)]
        if not own and (not submission.whole or any(name.startswith(code) for name in submission.unreadable)):
            orphans &= ~records
        for other in parents:
            orphans &= ~(records & ~data.filled("IDVAR") & (data.subjects_in(other) >= 0))
            for link in other.among(*data.values("IDVAR", records)):
                found = data.records_in(other, SUBJECT, ("IDVARVAL", link)) >= 0
                orphans &= ~(records & data.is_in("IDVAR", [link]) & found)
    message = f"points to no record of {quoted(data, 'RDOMAIN', orphans)}. Check USUBJID, IDVAR and IDVARVAL."
    yield Breach(data.name, "IDVARVAL", message, orphans, data.among("RDOMAIN", "IDVAR", "QNAM"))


@rule("error", "sdtm")
def qualifier(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A QNAM stands once for its parent record, and is no variable of the parent."""
    if data.name.startswith("SUPP") and data.has("QNAM"):
        links = data.among("RDOMAIN", SUBJECT, "APID", "POOLID", "IDVAR", "IDVARVAL", "QNAM")
        yield Breach(data.name, "QNAM", "stands twice for one record. Remove one.", data.repeated(links), links)
        other = submission.datasets.get(data.name[4:])
        taken = data.is_in("QNAM", other.variables) if other else np.zeros(data.size, bool)
        yield Breach(data.name, "QNAM", f"{quoted(data, 'QNAM', taken)}: the parent has it too. Rename one.", taken)
