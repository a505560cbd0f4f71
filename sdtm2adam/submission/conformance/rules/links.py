"""Rules on what identifies a record, and on records that point to others."""

from collections.abc import Iterator

import numpy as np

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule


@rule("error", "sdtm")
def domain(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """DOMAIN, and the RDOMAIN of a SUPP-- dataset, is the code with which the dataset's name starts."""
    variable, name = ("RDOMAIN", data.name[4:]) if data.name.startswith("SUPP") else ("DOMAIN", data.name)
    if (data.domain or variable == "RDOMAIN") and name != "QUAL":
        expected = name[: 4 if name.startswith("AP") else 2]
        wrong = data.outside(variable, [expected])
        yield Breach(data.name, variable, f"{quoted(data, variable, wrong)}: write {expected}.", wrong)


@rule("error", "sdtm", "adam")
def one_per_subject(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """DM and ADSL have one record for a subject."""
    if data.name in ("DM", "ADSL"):
        twice = data.repeated([SUBJECT], data.filled(SUBJECT))
        yield Breach(data.name, SUBJECT, f"{quoted(data, SUBJECT, twice)}: more than one record. Keep one.", twice)


def _unknown_subjects(data: CheckedDataset, subjects: CheckedDataset | None) -> Iterator[Breach]:
    if subjects and subjects is not data and subjects.has(SUBJECT):
        wrong = data.filled(SUBJECT) & (data.subjects_in(subjects) < 0)
        message = f"{quoted(data, SUBJECT, wrong)}: not in {subjects.name}. Correct the identifier."
        yield Breach(data.name, SUBJECT, message, wrong)


@rule("error", "sdtm", "adam")
def subject_in_dm(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """The subjects of every SDTM dataset and of ADSL are in DM."""
    if data.level == "sdtm" or data.name == "ADSL" or "ADSL" not in submission.datasets:
        yield from _unknown_subjects(data, submission.datasets.get("DM"))


@rule("error", "adam")
def subject_in_adsl(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """The subjects of every ADaM dataset are in ADSL."""
    yield from _unknown_subjects(data, submission.datasets.get("ADSL"))


@rule("error", "sdtm")
def study_id(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """STUDYID is that of DM."""
    subjects = submission.datasets.get("DM")
    study_ids = subjects.values("STUDYID") if subjects else []
    if study_ids:
        wrong = data.outside("STUDYID", study_ids)
        yield Breach(
            data.name, "STUDYID", f'{quoted(data, "STUDYID", wrong)}: DM has "{study_ids[0]}". Use that.', wrong
        )


@rule("error", "sdtm", "adam")
def sequence(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A --SEQ or ASEQ is unique within a subject, and TSSEQ within a parameter."""
    within = data.present(SUBJECT, "APID", "POOLID", "SPDEVID") or data.present("TSPARMCD")
    if not within:
        return
    for variable in data.present("--SEQ" if data.level == "sdtm" else "ASEQ"):
        twice = data.repeated([*within, variable], data.filled(variable))
        yield Breach(data.name, variable, f"repeats within {within[0]}. Number the records with seq().", twice, within)


@rule("error", "sdtm")
def parent(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A record of a SUPP-- dataset, RELREC or CO points to a record that exists."""
    if not data.has("RDOMAIN", SUBJECT):
        return
    # A record is an orphan until its parent is found. RELREC without a subject relates whole datasets.
    orphans = data.filled("RDOMAIN") & data.filled(SUBJECT)
    named_parent = submission.datasets.get(data.name.removeprefix("SUPP")) if data.name.startswith("SUPP") else None
    for code in data.values("RDOMAIN"):
        records = data.is_in("RDOMAIN", [code])
        parents = (
            [named_parent]
            if named_parent
            else [other for other in submission.at("sdtm") if other.name.startswith(code)]
        )
        if not named_parent and (not submission.whole or any(name.startswith(code) for name in submission.unreadable)):
            orphans &= ~records
        for other in parents:
            orphans &= ~(records & ~data.filled("IDVAR") & (data.subjects_in(other) >= 0))
            for link in other.present(*data.values("IDVAR", records)):
                has_match = data.records_in(other, SUBJECT, ("IDVARVAL", link)) >= 0
                orphans &= ~(records & data.is_in("IDVAR", [link]) & has_match)
    message = f"points to no record of {quoted(data, 'RDOMAIN', orphans)}. Check USUBJID, IDVAR and IDVARVAL."
    yield Breach(data.name, "IDVARVAL", message, orphans, data.present("RDOMAIN", "IDVAR", "QNAM"))


@rule("error", "sdtm")
def qualifier(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A QNAM stands once for its parent record, and is no variable of the parent."""
    if data.name.startswith("SUPP") and data.has("QNAM"):
        links = data.present("RDOMAIN", SUBJECT, "APID", "POOLID", "IDVAR", "IDVARVAL", "QNAM")
        yield Breach(data.name, "QNAM", "stands twice for one record. Remove one.", data.repeated(links), links)
        parent_data = submission.datasets.get(data.name[4:])
        taken = data.is_in("QNAM", parent_data.variables) if parent_data else np.zeros(data.size, bool)
        yield Breach(data.name, "QNAM", f"{quoted(data, 'QNAM', taken)}: the parent has it too. Rename one.", taken)
