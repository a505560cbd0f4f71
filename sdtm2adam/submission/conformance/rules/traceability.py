"""Same name, same meaning, same values: ADaM's variables against those of SDTM and of ADSL."""

from collections.abc import Iterator

import numpy as np

from sdtm2adam.derive.columns.frame import SUBJECT, index_in
from sdtm2adam.submission.conformance.arrays import NO_MATCH, Codes, Mask, in_batches, numbers_differ
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Breach, Submission, rule

# Other datasets, each with the record there of every record here, or -1.
_Links = list[tuple[CheckedDataset, Codes]]


def _differs(data: CheckedDataset, other: CheckedDataset, variable: str, records: Codes) -> Mask:
    """Finds the records with another value than their record of `other`. A missing value differs from any other."""

    def in_numbers(batch: slice) -> Mask:
        here, there = data.numbers(variable, batch), other.numbers(variable, records[batch])
        return np.asarray((np.isnan(here) != np.isnan(there)) | numbers_differ(here, there))

    if "text" not in (data.kind(variable), other.kind(variable)):
        return in_batches(data.size, in_numbers)
    # Both are compared in the other's codes. The -1 at the end of each table is what the index -1 finds.
    codes, their_codes = data.codes(variable), np.append(other.codes(variable), np.int8(-1))
    places = index_in(data.texts(variable), other.texts(variable))
    translation = np.append(np.where(places < 0, NO_MATCH, places), -1).astype(their_codes.dtype)
    return in_batches(data.size, lambda batch: translation.take(codes[batch]) != their_codes.take(records[batch]))


def _compared(data: CheckedDataset, links: _Links, variable: str) -> Iterator[Breach]:
    """Finds the records whose value is not that of their linked record.

    A domain may come in parts, and a record is right if it agrees with one. An added record may leave a value
    out.
    """
    links = [(other, records) for other, records in links if other.has(variable)]
    if not links:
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


def _added(data: CheckedDataset) -> Mask:
    """Finds the records that ADaM added, which have a DTYPE or a PARAMTYP."""
    return data.filled("DTYPE") | data.filled("PARAMTYP")


def _domains(data: CheckedDataset, submission: Submission) -> Iterator[tuple[str, Mask, _Links]]:
    """Yields, for each domain that records point to, the pointing variable, those records, and their links."""
    if not data.has(SUBJECT):
        return
    tabulations = [other for other in submission.at("sdtm") if other.has(SUBJECT) and other.present("--SEQ")]
    for code in dict.fromkeys(other.domain for other in tabulations):
        parts, sequence = [other for other in tabulations if other.domain == code], f"{code}SEQ"
        if data.has(sequence):
            link, pointing = sequence, data.filled(sequence)
        elif data.has("SRCDOM", "SRCSEQ"):
            link, pointing = (
                "SRCSEQ",
                data.filled("SRCSEQ") & data.is_in("SRCDOM", [code, *(part.name for part in parts)]),
            )
        else:
            continue
        if pointing.any():
            links = [(part, np.where(pointing, data.records_in(part, SUBJECT, (link, sequence)), -1)) for part in parts]
            yield link, pointing, links


@rule("error", "adam")
def sdtm_value(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A variable with the name of one in DM, or in the record that --SEQ or SRCSEQ points to, has its value."""
    subjects, adsl = submission.datasets.get("DM"), submission.datasets.get("ADSL")
    compared_already = {SUBJECT, "DOMAIN"}
    if subjects and data.has(SUBJECT):
        links = [(subjects, data.subjects_in(subjects))]
        for variable in data.present(*subjects.variables):
            left_to_adsl_value = adsl and adsl is not data and adsl.has(variable)
            if variable not in compared_already and not left_to_adsl_value:
                yield from _compared(data, links, variable)
        compared_already |= set(subjects.variables)
    for link, _, links in _domains(data, submission):
        # An added record may be of another visit than the one that it was carried from.
        links = [(other, np.where(_added(data), -1, records)) for other, records in links]
        for variable in data.variables:
            is_of_domain = variable.startswith(links[0][0].domain)
            # With several --SEQ, a variable such as VISIT could be from any of their domains.
            if variable not in (*compared_already, link) and (is_of_domain or len(data.matching(r"\w\wSEQ")) <= 1):
                yield from _compared(data, links, variable)


@rule("error", "adam")
def source_record(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """The SDTM record that --SEQ, or SRCDOM and SRCSEQ, point to exists."""
    for link, pointing, links in _domains(data, submission):
        code = links[0][0].domain
        if submission.whole and not any(name.startswith(code) for name in submission.unreadable):
            lost = pointing & np.all([records < 0 for _, records in links], axis=0)
            yield Breach(data.name, link, f"points to no record of {code}. Derive the dataset again.", lost)


@rule("error", "adam")
def adsl_value(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A variable with the name of one in ADSL has the subject's value there."""
    subjects = submission.datasets.get("ADSL")
    if subjects and subjects is not data and data.has(SUBJECT):
        links = [(subjects, data.subjects_in(subjects))]
        for variable in data.present(*subjects.variables):
            if variable != SUBJECT:
                yield from _compared(data, links, variable)


@rule("warning", "adam")
def sdtm_attributes(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A variable with the name of one in DM, or of a domain's own, has its label and its type."""
    if not data.has_metadata:
        return
    for variable in data.variables:
        holders = [
            other
            for other in submission.at("sdtm")
            if other.has_metadata and other.has(variable) and (other.name == "DM" or variable[:2] == other.domain)
        ]
        sdtm_labels = [other.dataset.attributes_of(variable).label for other in holders]
        adam_label = data.dataset.attributes_of(variable).label
        if adam_label and sdtm_labels and all(sdtm_labels) and adam_label not in sdtm_labels:
            yield Breach(
                data.name,
                variable,
                f'is labelled "{adam_label}". Label it "{sdtm_labels[0]}", as {holders[0].name} does.',
            )
        if holders and (data.kind(variable) == "text") not in {other.kind(variable) == "text" for other in holders}:
            kind = holders[0].kind(variable)
            yield Breach(data.name, variable, f"is of type {kind} in {holders[0].name}. Keep that, or rename it.")
