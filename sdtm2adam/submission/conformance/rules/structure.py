"""Rules on what datasets and variables there are: names, labels, types, lengths, required values and keys."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dictionary_arrays import is_coded, text_sizes
from sdtm2adam.runtime.problems import first_few
from sdtm2adam.submission.conformance import standard
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Breach, Submission, rule


@rule("error")
def unreadable(submission: Submission) -> Iterator[Breach]:
    """Every file of datasets or terminology can be read."""
    for name, reason in submission.unreadable.items():
        yield Breach(name, "", f"is not checked. {reason}")


@rule("error")
def required_dataset(submission: Submission) -> Iterator[Breach]:
    """SDTM has DM, and ADaM has ADSL."""
    for level, name in (("sdtm", "DM"), ("adam", "ADSL")):
        if submission.at(level) and submission.lacks(name):
            yield Breach(name, "", "is absent, so no dataset's subjects are checked against it. Add it.")


@rule("warning", "sdtm", "adam")
def empty(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A dataset has records."""
    if not data.size:
        yield Breach(data.name, "", "has no records. Check its source, or leave it out of the submission.")


@rule("error", "sdtm", "adam")
def name(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A name has at most 8 letters, digits or underscores, with a letter first. An ADaM dataset's starts with AD."""
    for variable in ("", *data.variables):  # the blank one stands for the dataset
        if not re.fullmatch(r"[A-Z]\w{0,7}", variable or data.name, re.ASCII):
            yield Breach(data.name, variable, "is no name of 8 letters, digits or underscores at most. Rename it.")
    if data.level == "adam" and not data.name.startswith("AD"):
        yield Breach(data.name, "", "is an analysis dataset. Start its name with AD, or make its Purpose Work.")


@rule("error", "sdtm", "adam")
def label(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """Each dataset and variable has a label, of at most 40 bytes."""
    labels = {"": data.dataset.label} | {name: data.dataset.attributes_of(name).label for name in data.variables}
    if data.has_metadata and not any(labels.values()):
        yield Breach(data.name, "", "has no labels at all. Give them on the Datasets and Variables sheets.")
    elif data.has_metadata:
        for variable, text in labels.items():
            fault = xpt_writing.label_fault(text) if text.strip() else "has no label. Give it one."
            if fault:
                yield Breach(data.name, variable, fault)


@rule("warning", "sdtm", "adam")
def standard_label(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """The commonest standard variables, such as USUBJID, --SEQ, PARAM and AVAL, have the standard's label."""
    for variable, expected in standard.LABELS.items():
        actual = data.dataset.attributes_of(data.with_domain(variable)).label
        if actual.strip() and actual != expected:
            yield Breach(data.name, data.with_domain(variable), f'is labelled "{actual}". Label it "{expected}".')


@rule("error", "sdtm", "adam")
def type_(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A standard variable is a number or text as the standard has it, and a file's variable as the workbook does."""
    for variable in data.matching(standard.NUMBERS[data.level]):
        if data.kind(variable) == "text" and (data.has_metadata or data.filled(variable).any()):
            yield Breach(data.name, variable, "is text, so no rule can calculate with it. Make it a number.")
    for variable in data.matching(standard.TEXTS[data.level]):
        if data.kind(variable) != "text" and data.has_metadata:
            yield Breach(data.name, variable, f"is a {data.kind(variable)}. Make it text.")
    source = submission.sources.get(data.name)
    if source and source.has_metadata:
        for variable in source.present(*data.variables):
            row = submission.spec.variable(data.name, variable)
            copied = row and not (row.derivation or row.assigned or row.predecessor)
            if copied and (source.kind(variable) == "text") != (data.kind(variable) == "text"):
                both_types = f"{source.kind(variable)} in {source.place}, and {data.kind(variable)} in the workbook"
                yield Breach(data.name, variable, f"is of type {both_types}. Correct one of them.")


@rule("error", "sdtm", "adam")
def length(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """Text fits its stated length, and 200 bytes. --TEST, TSPARM and QLABEL fit 40, and ARMCD and ACTARMCD 20."""
    limits = dict.fromkeys(data.present("--TEST", "TSPARM", "QLABEL"), 40) | {"ARMCD": 20, "ACTARMCD": 20, "ETCD": 8}
    limits.pop("IETEST", None)  # a criterion's text may take 200
    for variable in data.text_variables():
        limit = min(
            data.dataset.attributes_of(variable).length or xpt_writing.MAX_TEXT,
            limits.get(variable, xpt_writing.MAX_TEXT),
        )
        if all((pc.max(pc.binary_length(texts)).as_py() or 0) <= limit for texts in _stored_texts(data, variable)):
            continue
        sizes = text_sizes(data.column(variable))
        longest = pc.max(sizes).as_py() or 0
        if longest > limit:
            message = f"takes up to {longest} bytes, and may take {limit}. Shorten or split it."
            yield Breach(data.name, variable, message, np.asarray(sizes.fill_null(0)) > limit)


@rule("note", "sdtm", "adam")
def ascii_(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """Text is ASCII, since a transport file does not state its encoding."""
    for variable in data.text_variables():
        if not all(map(_is_ascii, _stored_texts(data, variable))):
            records = data.where(variable, lambda texts: pc.invert(pc.string_is_ascii(texts)))
            yield Breach(data.name, variable, "has characters beyond ASCII. Tell the reader its encoding.", records)


def _stored_texts(data: CheckedDataset, name: str) -> list[pa.Array]:
    """Gives the arrays in which a variable's texts are stored. They may hold texts that no record has."""
    return [chunk.dictionary if is_coded(chunk) else chunk for chunk in data.column(name).chunks]


def _is_ascii(texts: pa.Array) -> bool:
    """Looks at all the array's bytes at once, which is many times quicker than a look at each value."""
    return bool(np.frombuffer(texts.buffers()[2] or b"", np.uint8).max(initial=0) < 128)


@rule("error", "sdtm", "adam")
def required_variable(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A dataset has the identifiers, the topic and the other variables that its domain or structure requires."""
    required = standard.required_values(data)
    if data.name == "ADSL":
        required += standard.ADSL_VARIABLES
    for variable in required:
        if not data.has(variable):
            yield Breach(data.name, variable, "is required, and absent. Add it.")
    if data.level == "adam" and data.has("PARAMCD") and not data.present("AVAL", "AVALC"):
        yield Breach(data.name, "AVAL", "is absent, and so is AVALC. Add one of them.")


@rule("error", "sdtm", "adam")
def required_value(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """Required variables, the workbook's Mandatory ones and ADSL's standard population flags are never missing."""
    mandatory = [row.name for row in submission.spec.variables.get(data.name, {}).values() if row.mandatory]
    flags = standard.POPULATION_FLAGS if data.name == "ADSL" else ()
    for variable in data.present(*dict.fromkeys([*standard.required_values(data), *mandatory, *flags])):
        if data.column(variable).null_count:
            yield Breach(data.name, variable, "is required, and missing. Check the data.", ~data.filled(variable))


@rule("error", "sdtm", "adam")
def keys(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """No two records share the Key Variables of the workbook, or those that a Dataset-JSON file states."""
    if data.keys and data.has(*data.keys):
        message = f"records share {first_few(data.keys, 12)}. Look for duplicates in the data, or add a key variable."
        yield Breach(data.name, "", message, data.repeated(data.keys), data.keys)
