"""Rules on coded values: the workbook's codelists, CDISC terminology, flags, and variables that go in pairs."""

import re
from collections.abc import Iterator

import numpy as np

from sdtm2adam.runtime.problems import first_few
from sdtm2adam.submission.conformance import standard
from sdtm2adam.submission.conformance.arrays import NO_MATCH, Mask, in_batches, looked_up
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Breach, Submission, quoted, rule
from sdtm2adam.submission.conformance.terminology import CdiscCodelist
from sdtm2adam.workbook.spec import Spec


@rule("error", "sdtm", "adam")
def codelist(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A value is a term of the workbook's codelist: that of its row of ValueLevel, or else its variable's."""
    spec = submission.spec
    for row in spec.variables.get(data.name, {}).values():
        key = (data.name, row.name)
        if not data.has(row.name) or (not row.codelist and key not in submission.coverage):
            continue
        rest, codelists_of_rest = np.ones(data.size, bool), [row.codelist]
        if key not in submission.coverage:  # which row is for which records is unknown, so any row's codelist will do
            codelists_of_rest += [level.codelist for level in spec.value_levels.get(key, [])]
        for name, rows in submission.coverage.get(key, []):
            records = np.zeros(data.size, bool)
            records[rows] = True
            rest &= ~records
            yield from _unlisted(data, row.name, [name], records, spec)
        yield from _unlisted(data, row.name, codelists_of_rest, rest, spec)


def _unlisted(data: CheckedDataset, variable: str, names: list[str], records: Mask, spec: Spec) -> Iterator[Breach]:
    """Finds those of the records whose value is in none of the named codelists.

    If the first is a dictionary, its terms are unknown and nothing is checked.
    """
    if names[0].upper() in spec.codelists:
        terms = [term.term for name in names for term in spec.codelists.get(name.upper(), [])]
        if data.kind(variable) == "number":
            numbers = [float(term) for term in terms if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", term)]
            listed = in_batches(data.size, lambda part: np.isin(data.numbers(variable, part), numbers))
            unlisted = records & data.filled(variable) & ~listed
        else:
            unlisted = records & data.outside(variable, terms)
        message = f"{quoted(data, variable, unlisted)}: not in codelist {names[0]}. Add the term, or recode it."
        yield Breach(data.name, variable, message, unlisted)


def _controlled(data: CheckedDataset, submission: Submission) -> Iterator[tuple[str, CdiscCodelist, Mask]]:
    """Yields each variable that has a CDISC codelist, with that codelist and the records for which it holds."""
    codelists = submission.terminology.codelists
    if not codelists:
        return
    all_records = np.ones(data.size, bool)
    usual = {data.with_domain(variable): name for variable, name in standard.CODELISTS.items()}
    usual |= {variable: variable for variable in data.present("--TESTCD", "--TEST", "TSPARMCD", "TSPARM")}
    for variable in data.text_variables():
        row = submission.spec.variable(data.name, variable)
        terms = submission.spec.codelists.get(row.codelist.upper(), []) if row else []
        stated = next((term.list_code.upper() for term in terms if term.list_code), "")
        cdisc_list = codelists.get(stated) or codelists.get(usual.get(variable, ""))
        if variable == "DSDECOD":
            for category, name in (("DISPOSITION EVENT", "NCOMPLT"), ("PROTOCOL MILESTONE", "PROTMLST")):
                if name in codelists:
                    yield variable, codelists[name], data.is_in("DSCAT", [category])
        elif cdisc_list and variable == "RACE":
            # The guide itself writes MULTIPLE for a race that the codelist cannot give.
            yield variable, cdisc_list, ~data.is_in(variable, ["MULTIPLE"])
        elif cdisc_list:
            yield variable, cdisc_list, all_records


def _uncontrolled(data: CheckedDataset, submission: Submission, extensible: bool) -> Iterator[Breach]:
    """Finds values that are no CDISC terms: with `extensible` those that a sponsor may add, and else the others.

    A term in another spelling may not be added even to an extensible codelist.
    """
    for variable, cdisc_list, records in _controlled(data, submission):
        unlisted = records & data.outside(variable, cdisc_list.terms)
        meant = {text: cdisc_list.value_by_synonym.get(text.casefold()) for text in data.values(variable, unlisted)}
        forbidden = data.is_in(variable, (text for text, term in meant.items() if term or not cdisc_list.extensible))
        wrong = unlisted & (~forbidden if extensible else forbidden)
        if wrong.any():
            hints = [f'"{meant[text]}" for "{text}"' for text in data.values(variable, wrong) if meant[text]]
            if hints:
                advice = f"Write {first_few(hints)}."
            else:
                advice = "Check that no term of it means the same." if extensible else "Use one of its terms."
            message = f"{quoted(data, variable, wrong)}: not in CDISC's {cdisc_list.name} ({cdisc_list.code}). {advice}"
            yield Breach(data.name, variable, message, wrong)


@rule("error", "sdtm", "adam")
def terminology(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A value is a term of its CDISC codelist, if that is not extensible; and is never a synonym of a term."""
    yield from _uncontrolled(data, submission, extensible=False)


@rule("warning", "sdtm", "adam")
def terminology_extended(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A value is a term of its extensible CDISC codelist."""
    yield from _uncontrolled(data, submission, extensible=True)


@rule("error", "sdtm")
def terminology_pair(data: CheckedDataset, submission: Submission) -> Iterator[Breach]:
    """A --TESTCD and its --TEST, or a TSPARMCD and its TSPARM, are the same CDISC concept."""
    codelists = submission.terminology.codelists
    for code in data.present("--TESTCD", "TSPARMCD"):
        name = code.removesuffix("CD")
        if data.has(name) and code in codelists and name in codelists:
            name_of_concept = {concept: term for term, concept in codelists[name].terms.items()}
            place_of_name = {text: place for place, text in enumerate(data.texts(name).to_pylist())}
            # For each distinct test code, the place that CDISC's name for it has among the variable's names.
            places = []
            for text in data.texts(code).to_pylist():
                cdisc_name = name_of_concept.get(codelists[code].terms.get(text, ""))
                places.append(place_of_name.get(cdisc_name, NO_MATCH) if cdisc_name else -1)
            expected = looked_up(np.array(places, np.int32), data.codes(code), -1)
            wrong = (expected != -1) & data.filled(name) & (expected != data.codes(name))
            message = f"is not CDISC's name for {quoted(data, code, wrong)}. Correct the name or the code."
            yield Breach(data.name, name, message, wrong, [code])


@rule("error", "sdtm", "adam")
def short_name(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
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
def flag(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A flag is Y or N; a baseline, analysis, occurrence or SDTM flag is Y; its FN is 1 or 0 to match. --STAT is
    NOT DONE, and an imputation flag D, M or Y, or H, M or S. Any of them may be missing."""
    allowed: dict[str, tuple[str, ...]] = {}
    for pattern, values in reversed(_FLAGS[data.level].items()):  # an earlier pattern overrules a later one
        allowed |= dict.fromkeys(data.matching(pattern), values)
    for variable in data.present(*allowed):
        wrong, terms = data.outside(variable, allowed[variable]), ", ".join(allowed[variable])
        yield Breach(data.name, variable, f"{quoted(data, variable, wrong)}: use {terms} or a missing value.", wrong)
    if data.level != "adam":
        return
    for text in data.matching(r"\w+FL"):
        number = text.removesuffix("FL") + "FN"
        if data.has(number):
            agree = ~data.filled(text) & ~data.filled(number)
            for letter, digit in (("Y", "1"), ("N", "0")):
                agree |= data.is_in(text, [letter]) & data.is_in(number, [digit])
            yield Breach(data.name, number, f"is not 1 where {text} is Y, and 0 where it is N.", ~agree, [text])


_PAIRS = (
    *(("--TESTCD", "--TEST"), ("ARMCD", "ARM"), ("ACTARMCD", "ACTARM"), ("ETCD", "ELEMENT"), ("QNAM", "QLABEL")),
    *(("TSPARMCD", "TSPARM"), ("VISITNUM", "VISIT"), ("PARAMCD", "PARAM")),
)
# These go one to one with their numbers only within a parameter.
_OF_A_PARAMETER = r"AVISIT|ATPT|(AVAL|BASE|P?CHG)CAT?\d+|SHIFT\d+|MCRIT\d+ML|[AB]TOXGR[LH]?"


def _pairs(data: CheckedDataset) -> Iterator[tuple[str, str, list[str]]]:
    """Yields each code and text that must go one to one, with the variables within whose values they must."""
    for pair in _PAIRS:
        names = data.present(*pair)
        if len(names) == 2 and (data.level == "sdtm" or pair[0] == "PARAMCD"):
            yield names[0], names[1], []
    if data.level != "adam":
        return
    for text in data.text_variables():
        # A name of 8 characters has no room for the N: the number of AVALCAT1 is AVALCA1N.
        number = f"{text}N" if len(text) < 8 else re.sub(r"CAT(\d)$", r"CA\1N", text)
        if number != text and data.has(number) and data.kind(number) == "number":
            # PARAMN is held to PARAMCD, or a wrong PARAM would count twice.
            partner = "PARAMCD" if text == "PARAM" and data.has("PARAMCD") else text
            within = data.present("PARAMCD") if re.fullmatch(_OF_A_PARAMETER, text) else []
            yield number, partner, within
    if data.has("PARAMCD", "AVAL", "AVALC"):
        yield "AVAL", "AVALC", ["PARAMCD"]


@rule("error", "sdtm", "adam")
def one_to_one(data: CheckedDataset, _: Submission) -> Iterator[Breach]:
    """A code and its text go one to one: PARAMCD and PARAM, --TESTCD and --TEST, VISITNUM and VISIT, ARMCD and ARM,
    QNAM and QLABEL, an ADaM variable and its N, and within a parameter AVAL and AVALC."""
    for code, text, within in _pairs(data):
        both = data.filled(code) & data.filled(text)
        if text == "VISIT":  # unplanned visits may share a name, or a number
            both &= ~data.like(text, "(?i).*(UNSCH|UNPLANNED).*")
        wrong = data.not_commonest(text, [*within, code], both) | data.not_commonest(code, [*within, text], both)
        message = f"does not go one to one with {code}: see {quoted(data, text, wrong)}. Give each its own {code}."
        yield Breach(data.name, text, message, wrong, [*within, code])
