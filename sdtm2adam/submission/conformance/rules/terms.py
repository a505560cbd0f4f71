"""Rules on coded values: the workbook's codelists, CDISC terminology, flags, and variables that go in pairs."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sdtm2adam.runtime.problems import some
from sdtm2adam.submission.conformance import standard
from sdtm2adam.submission.conformance.arrays import Mask, in_parts
from sdtm2adam.submission.conformance.dataset import Checked
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule
from sdtm2adam.submission.conformance.terminology import Codelist
from sdtm2adam.workbook.spec import Spec


@rule("error", "sdtm", "adam")
def codelist(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A value is a term of the workbook's codelist: that of its row of ValueLevel, or else its variable's."""
    spec = submission.spec
    for row in (row for row in spec.variables.get(data.name, {}).values() if data.has(row.name)):
        if not row.codelist and (data.name, row.name) not in submission.coverage:
            continue
        rest, own = np.ones(data.size, bool), [row.codelist]
        if (data.name, row.name) not in submission.coverage:  # then any of them will do
            own += [level.codelist for level in spec.value_levels.get((data.name, row.name), [])]
        for name, rows in submission.coverage.get((data.name, row.name), []):
            records = np.zeros(data.size, bool)
            records[rows] = True
            rest &= ~records
            yield from _unlisted(data, row.name, [name], records, spec)
        yield from _unlisted(data, row.name, own, rest, spec)


def _unlisted(data: Checked, variable: str, names: list[str], records: Mask, spec: Spec) -> Iterator[Breach]:
    """The terms of a dictionary are not known."""
    if names[0].upper() in spec.codelists:
        terms = [term.term for name in names for term in spec.codelists.get(name.upper(), [])]
        if data.kind(variable) == "number":
            numbers = [float(term) for term in terms if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", term)]
            listed = in_parts(data.size, lambda part: np.isin(data.numbers(variable, part), numbers))
            strange = records & data.filled(variable) & ~listed
        else:
            strange = records & data.outside(variable, terms)
        message = f"{quoted(data, variable, strange)}: not in codelist {names[0]}. Add the term, or recode it."
        yield Breach(data.name, variable, message, strange)


def _controlled(data: Checked, submission: Submission) -> Iterator[tuple[str, Codelist, Mask]]:
    """Each variable that has a CDISC codelist, with the records for which it holds."""
    known, every = submission.terminology.codelists, np.ones(data.size, bool)
    usual = {data.spelt(variable): name for variable, name in standard.CODELISTS.items()}
    usual |= {variable: variable for variable in data.among("--TESTCD", "--TEST", "TSPARMCD", "TSPARM")}
    for variable in (variable for variable in data.variables if known and data.kind(variable) == "text"):
        row = submission.spec.variable(data.name, variable)
        terms = submission.spec.codelists.get(row.codelist.upper(), []) if row else []
        stated = next((term.list_code.upper() for term in terms if term.list_code), "")
        if variable == "DSDECOD":
            for category, name in (("DISPOSITION EVENT", "NCOMPLT"), ("PROTOCOL MILESTONE", "PROTMLST")):
                if name in known:
                    yield variable, known[name], data.is_in("DSCAT", [category])
        elif found := known.get(stated) or known.get(usual.get(variable, "")):
            # The guide itself writes these for a race that the codelist cannot give.
            yield variable, found, ~data.is_in(variable, ["MULTIPLE"]) if variable == "RACE" else every


def _uncontrolled(data: Checked, submission: Submission, extensible: bool) -> Iterator[Breach]:
    """A term in another spelling is an error even where a sponsor may add terms."""
    for variable, terms, records in _controlled(data, submission):
        strange = records & data.outside(variable, terms.terms)
        meant = {text: terms.meant.get(text.casefold()) for text in data.values(variable, strange)}
        wrong = data.is_in(variable, (text for text, term in meant.items() if term or not terms.extensible))
        if (chosen := strange & (wrong != extensible)).any():
            hints = [f'"{meant[text]}" for "{text}"' for text in data.values(variable, chosen) if meant[text]]
            advice = "Check that no term of it means the same." if extensible else "Use one of its terms."
            advice = f"Write {some(hints)}." if hints else advice
            message = f"{quoted(data, variable, chosen)}: not in CDISC's {terms.name} ({terms.code}). {advice}"
            yield Breach(data.name, variable, message, chosen)


@rule("error", "sdtm", "adam")
def terminology(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A value is a term of its CDISC codelist, if that is not extensible; and is never a synonym of a term."""
    yield from _uncontrolled(data, submission, extensible=False)


@rule("warning", "sdtm", "adam")
def terminology_extended(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A value is a term of its extensible CDISC codelist."""
    yield from _uncontrolled(data, submission, extensible=True)


@rule("error", "sdtm")
def terminology_pair(data: Checked, submission: Submission) -> Iterator[Breach]:
    """A --TESTCD and its --TEST, or a TSPARMCD and its TSPARM, are the same CDISC concept."""
    known = submission.terminology.codelists
    for code in data.among("--TESTCD", "TSPARMCD"):
        if data.has(name := code.removesuffix("CD")) and code in known and name in known:
            names = {concept: term for term, concept in known[name].terms.items()}
            codes, texts = data.codes(code), data.texts(code)
            due = pa.array([names.get(known[code].terms.get(text, "")) for text in texts.to_pylist()], pa.string())
            places = {text: place for place, text in enumerate(data.texts(name).to_pylist())}
            wanted = np.array([*(places.get(term, -2) if term else -1 for term in due.to_pylist()), -1], np.int32)[
                codes
            ]
            wrong = (wanted != -1) & data.filled(name) & (wanted != data.codes(name))
            message = f"is not CDISC's name for {quoted(data, code, wrong)}. Correct the name or the code."
            yield Breach(data.name, name, message, wrong, [code])


@rule("error", "sdtm", "adam")
def short_name(data: Checked, _: Submission) -> Iterator[Breach]:
    """A --TESTCD, IETESTCD, TSPARMCD, QNAM or PARAMCD could name a variable: at most 8 characters, a letter first."""
    pattern = r"[A-Z][A-Z0-9_]{0,7}" if data.level == "adam" else r"[A-Za-z_]\w{0,7}"
    for variable in data.matching("PARAMCD" if data.level == "adam" else "--TESTCD|IETESTCD|TSPARMCD|QNAM"):
        wrong = data.filled(variable) & ~data.like(variable, pattern)
        message = f"{quoted(data, variable, wrong)}: use at most 8 capitals, digits or underscores, a letter first."
        yield Breach(data.name, variable, message, wrong)


# The first pattern that a name fits decides.
_FLAGS = {
    "sdtm": {
        "--(BLFL|LOBXFL|DRVFL|PRESP)|DTHFL": ("Y",),
        "--STAT": ("NOT DONE",),
        "|".join(("AESER", *standard.SERIOUS_IF)): ("Y", "N", "U", "NA"),
    },
    "adam": {
        r"ABLFL|ANL\d\dFL|AOCC\w*FL": ("Y",),
        r"\w+FL": ("Y", "N"),
        r"ABLFN|ANL\d\dFN": ("1",),
        r"\w+DTF": ("D", "M", "Y"),
        r"\w+TMF": ("H", "M", "S"),
    },
}


@rule("error", "sdtm", "adam")
def flag(data: Checked, _: Submission) -> Iterator[Breach]:
    """A flag is Y or N; a baseline, analysis, occurrence or SDTM flag is Y; its FN is 1 or 0 to match. --STAT is
    NOT DONE, and an imputation flag D, M or Y, or H, M or S. Any of them may be missing."""
    allowed = {
        name: terms for pattern, terms in reversed(_FLAGS[data.level].items()) for name in data.matching(pattern)
    }
    for variable in data.among(*allowed):
        wrong, terms = data.outside(variable, allowed[variable]), ", ".join(allowed[variable])
        yield Breach(data.name, variable, f"{quoted(data, variable, wrong)}: use {terms} or a missing value.", wrong)
    for text in data.matching(r"\w+FL") if data.level == "adam" else ():
        if data.has(number := f"{text[:-1]}N"):
            agree = ~data.filled(text) & ~data.filled(number)
            for letter, digit in ("Y1", "N0"):
                agree |= data.is_in(text, [letter]) & data.is_in(number, [digit])
            yield Breach(data.name, number, f"is not 1 where {text} is Y, and 0 where it is N.", ~agree, [text])


_PAIRS = (
    *(("--TESTCD", "--TEST"), ("ARMCD", "ARM"), ("ACTARMCD", "ACTARM"), ("ETCD", "ELEMENT"), ("QNAM", "QLABEL")),
    *(("TSPARMCD", "TSPARM"), ("VISITNUM", "VISIT"), ("PARAMCD", "PARAM")),
)
_OF_A_PARAMETER = r"AVISIT|ATPT|(AVAL|BASE|P?CHG)CAT?\d+|SHIFT\d+|MCRIT\d+ML|[AB]TOXGR[LH]?"


def _pairs(data: Checked) -> Iterator[tuple[str, str, list[str]]]:
    """With the variables within whose values the two go together."""
    for pair in _PAIRS:
        if len(names := data.among(*pair)) == 2 and (data.level == "sdtm" or pair[0] == "PARAMCD"):
            yield names[0], names[1], []
    for text in data.variables if data.level == "adam" else ():
        number = f"{text}N" if len(text) < 8 else re.sub(r"CAT(\d)$", r"CA\1N", text)
        if number != text and data.has(number) and data.kind(text) == "text" and data.kind(number) == "number":
            named = "PARAMCD" if text == "PARAM" and data.has("PARAMCD") else text  # or a wrong PARAM would count twice
            yield number, named, data.among("PARAMCD") if re.fullmatch(_OF_A_PARAMETER, text) else []
    if data.level == "adam" and data.has("PARAMCD", "AVAL", "AVALC"):
        yield "AVAL", "AVALC", ["PARAMCD"]


@rule("error", "sdtm", "adam")
def one_to_one(data: Checked, _: Submission) -> Iterator[Breach]:
    """A code and its text go one to one: PARAMCD and PARAM, --TESTCD and --TEST, VISITNUM and VISIT, ARMCD and ARM,
    QNAM and QLABEL, an ADaM variable and its N, and within a parameter AVAL and AVALC."""
    for code, text, within in _pairs(data):
        both = data.filled(code) & data.filled(text)
        if text == "VISIT":  # unplanned visits may share a name, or a number
            both &= ~data.like(text, "(?i).*(UNSCH|UNPLANNED).*")
        wrong = data.unusual(text, [*within, code], both) | data.unusual(code, [*within, text], both)
        message = f"does not go one to one with {code}: see {quoted(data, text, wrong)}. Give each its own {code}."
        yield Breach(data.name, text, message, wrong, [*within, code])
