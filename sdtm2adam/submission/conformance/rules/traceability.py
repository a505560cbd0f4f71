"""Same name, same meaning, same values: ADaM's variables against those of SDTM and of ADSL."""

from collections.abc import Iterator

import numpy as np

from sdtm2adam.derive.columns.frame import SUBJECT, index_in
from sdtm2adam.submission.conformance.arrays import Codes, Mask, apart, in_parts
from sdtm2adam.submission.conformance.dataset import Checked
from sdtm2adam.submission.conformance.rule import Breach, Submission, rule


def _differs(data: Checked, other: Checked, variable: str, records: Codes) -> Mask:
    """Which records have another value than their record of `other`. A missing value differs from any other."""

    def in_numbers(part: slice) -> Mask:
        ours, theirs = data.numbers(variable, part), other.numbers(variable, records[part])
        return np.asarray((np.isnan(ours) != np.isnan(theirs)) | apart(ours, theirs))

    if "text" not in (data.kind(variable), other.kind(variable)):
        return in_parts(data.size, in_numbers)
    codes, theirs = data.codes(variable), np.append(other.codes(variable), np.int8(-1))
    places = index_in(data.texts(variable), other.texts(variable))
    places = np.append(np.where(places < 0, -2, places), -1).astype(theirs.dtype)
    return in_parts(data.size, lambda part: places.take(codes[part]) != theirs.take(records[part]))


def _compared(data: Checked, links: list[tuple[Checked, Codes]], variable: str) -> Iterator[Breach]:
    """A domain may come in parts; a record is right if it agrees with one. An added record may leave a value out."""
    if not (links := [(other, records) for other, records in links if other.has(variable)]):
        return
    wrong = np.ones(data.size, bool)
    for other, records in links:
        wrong &= (records < 0) | _differs(data, other, variable, records)
    if wrong.any():
        wrong &= np.any([records >= 0 for _, records in links], axis=0) & (data.filled(variable) | ~_added(data))
    if wrong.any():
        links = [(other, records) for other, records in links if (records[wrong] >= 0).any()]
        beside = {f"{other.name}.{variable}": other.at(variable, records) for other, records in links}
        message = f"differs from {' and '.join(beside)}. Copy it unchanged, or give it another name."
        yield Breach(data.name, variable, message, wrong, beside=beside)


def _added(data: Checked) -> Mask:
    return data.filled("DTYPE") | data.filled("PARAMTYP")


def _domains(data: Checked, submission: Submission) -> Iterator[tuple[str, Mask, list[tuple[Checked, Codes]]]]:
    """For each domain that records point to: the pointing variable, those records, and their records in its parts."""
    tabulations = [other for other in submission.at("sdtm") if other.has(SUBJECT) and other.among("--SEQ")]
    for code in dict.fromkeys(other.domain for other in tabulations) if data.has(SUBJECT) else ():
        parts, sequence = [other for other in tabulations if other.domain == code], f"{code}SEQ"
        if data.has(sequence):
            link, pointing = sequence, data.filled(sequence)
        elif data.has("SRCDOM", "SRCSEQ"):
            link, pointing = "SRCSEQ", data.filled("SRCSEQ") & data.is_in("SRCDOM", [code, *(p.name for p in parts)])
        else:
            continue
        if pointing.any():
            found = [(p, np.where(pointing, data.records_in(p, SUBJECT, (link, sequence)), -1)) for p in parts]
            yield link, pointing, found


@rule("error", "adam")
def sdtm_value(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A variable with the name of one in DM, or in the record that --SEQ or SRCSEQ points to, has its value."""
    subjects, analysed = submission.datasets.get("DM"), submission.datasets.get("ADSL")
    done = {SUBJECT, "DOMAIN"}
    if subjects and data.has(SUBJECT):
        links = [(subjects, data.subjects_in(subjects))]
        for variable in (variable for variable in data.among(*subjects.variables) if variable not in done):
            if not analysed or analysed is data or not analysed.has(variable):  # else adsl-value's
                yield from _compared(data, links, variable)
        done |= set(subjects.variables)
    for link, _, links in _domains(data, submission):
        # An added record may be of another visit than the one that it was carried from.
        links = [(other, np.where(_added(data), -1, records)) for other, records in links]
        for variable in data.variables:
            own = variable.startswith(links[0][0].domain)
            if variable not in (*done, link) and (own or len(data.matching(r"\w\wSEQ")) <= 1):
                yield from _compared(data, links, variable)


@rule("error", "adam")
def source_record(data: Checked, submission: Submission) -> Iterator[Breach]:
    """The SDTM record that --SEQ, or SRCDOM and SRCSEQ, point to exists."""
    for link, pointing, links in _domains(data, submission):
        code = links[0][0].domain
        if submission.whole and not any(name.startswith(code) for name in submission.unreadable):
            lost = pointing & np.all([records < 0 for _, records in links], axis=0)
            yield Breach(data.name, link, f"points to no record of {code}. Derive the dataset again.", lost)


@rule("error", "adam")
def adsl_value(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A variable with the name of one in ADSL has the subject's value there."""
    subjects = submission.datasets.get("ADSL")
    if subjects and subjects is not data and data.has(SUBJECT):
        links = [(subjects, data.subjects_in(subjects))]
        for variable in data.among(*subjects.variables):
            if variable != SUBJECT:
                yield from _compared(data, links, variable)


@rule("warning", "adam")
def sdtm_attributes(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A variable with the name of one in DM, or of a domain's own, has its label and its type."""
    for variable in data.variables if data.described else ():
        holders = [
            other
            for other in submission.at("sdtm")
            if other.described and other.has(variable) and (other.name == "DM" or variable[:2] == other.domain)
        ]
        labels = [other.dataset.attributes_of(variable).label for other in holders]
        own = data.dataset.attributes_of(variable).label
        if own and labels and all(labels) and own not in labels:
            yield Breach(
                data.name, variable, f'is labelled "{own}". Label it "{labels[0]}", as {holders[0].name} does.'
            )
        if holders and (data.kind(variable) == "text") not in {other.kind(variable) == "text" for other in holders}:
            kind = holders[0].kind(variable)
            yield Breach(data.name, variable, f"is of type {kind} in {holders[0].name}. Keep that, or rename it.")
