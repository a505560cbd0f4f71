"""Conditions on records, from a shell's words and from its annotations."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sdtm2adam.expressions.tree import quoted
from sdtm2adam.workbook.sheets.shells import Wording
from tlf.shells.importer.ranges import range_of
from tlf.shells.importer.study_metadata import SUBJECTS, Facts
from tlf.shells.notation.titles import set_name
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import bare, key
from tlf.tables.analysis_set import all_of

_NAME = r"(?:([A-Za-z]\w*)\.)?([A-Za-z]\w*)"


@dataclass(frozen=True)
class Condition:
    text: str = ""
    unknown: tuple[str, ...] = ()  # words that may narrow it further

    @property
    def proposal(self) -> str:
        """Nothing, where a word that is not understood may turn it round."""
        return self.text * {"no", "non", "not", "but", "without", "except", "excluding", "or"}.isdisjoint(self.unknown)


def is_filler(row: Wording) -> bool:
    return not (row.variable or row.filter or row.value or row.method or row.statistics or row.dataset)


def condition_of(facts: Facts, dataset: str, words: Sequence[str]) -> Condition:
    """Sure only if every word is accounted for: "non-serious" must never bind as "serious"."""

    def usable(row: Wording) -> bool:
        if row.filter:
            return row.dataset in ("", dataset) and facts.can_run(dataset, row.filter)
        return is_filler(row) or row.dataset == dataset

    found, rest = facts.vocabulary.parse(words, usable)
    filters = list(dict.fromkeys(row.filter for row in found if row.filter))
    # "Serious and severe events" may mean either, or both at once.
    joined = ["and"] * (len(filters) > 1 and "and" in words)
    return Condition(all_of(filters), (*rest, *joined))


def equals(name: str, value: str) -> str:
    return f"{name} = {quoted(value)}"


def flag_named(facts: Facts, label: str) -> str:
    """The condition of a flag of the subjects whose label has these words: Efficacy, for Efficacy Population Flag."""
    flags = [v for v in facts.variables(SUBJECTS).values() if v.name.endswith("FL")]
    found = [v.name for v in flags if (own := set_name(label)) and own in (set_name(v.label), (v.name[:-2].lower(),))]
    return equals(found[0], "Y") if len(found) == 1 else ""


def condition_for(facts: Facts, dataset: str, label: str, heading: str = "") -> Condition:
    """By its words; or as a range of the variable that it or its heading names; or as the value of one variable."""
    condition = condition_of(facts, dataset, [word for word in words_of(label) if word != "%"])
    if not condition.unknown:
        return condition
    text = bare(label)
    for at in [0, *(match.start() for match in re.finditer(r"[<>≤≥]|\b\d", text))][:2]:
        names = facts.named(dataset, text[:at].strip() or heading, numeric=True) if range_of(text[at:]) else []
        unit = re.sub(r"^.*\d\s*", "", text)
        if len(names) == 1 and not facts.other_unit(dataset, names[0], f"{names[0]} ({unit})" if unit else heading):
            return Condition(" and ".join(f"{names[0]} {limit}" for limit in range_of(text[at:]).split(" and ")))
    levels = {name: level for name in facts.coded(dataset) if (level := facts.level_named(dataset, name, text))}
    named = [name for name in facts.named(dataset, heading, numeric=False) if name in levels] if heading else []
    # Yes says nothing of whose it is.
    found = named or [
        name for name in levels if len(levels) == 1 and key(text) not in ("yes", "no", "unknown", "other")
    ]
    return Condition(equals(found[0], levels[found[0]].value)) if len(found) == 1 else condition


@dataclass(frozen=True)
class Annotation:
    dataset: str = ""
    variables: tuple[str, ...] = ()
    filter: str = ""
    prose: tuple[str, ...] = ()  # comments that are neither


def annotation_of(facts: Facts, dataset: str, comments: Iterable[str]) -> Annotation:
    """`ADSL.AGE`, `ADAE.AESER = 'Y'` or `ADVS.AVAL where PARAMCD = "SYSBP"`, with or without square brackets."""
    named, variables, filters, prose = "", list[str](), list[str](), []
    for comment in comments:
        for piece in re.findall(r"\[([^\]]+)\]", comment) or [comment]:
            text = re.sub(r"[\"“”‘’]", "'", piece.strip().rstrip(".;"))
            text = re.sub(
                r"(?i)\s+(eq|ne)\s+", lambda word: " = " if word[1].lower() == "eq" else " <> ", text
            ).replace("^=", "<>")
            head, *tail = re.split(r"(?i)(?:^|\s+)where\s+", text, maxsplit=1)
            sets = [
                name.upper()
                for name in re.findall(r"(?<!['\w])([A-Za-z]\w*)\.[A-Za-z]", text)
                if name.upper() in facts.datasets
            ]
            if head.upper() in facts.datasets:
                sets, head = [head.upper(), *sets], ""
            own = next((name for name in sets if name != SUBJECTS), dataset or next(iter(sets), SUBJECTS))
            head, *tail = (re.sub(rf"(?i)\b{own}\.", "", part) for part in (head, *tail))
            listed = re.fullmatch(rf"{_NAME}(?:\s*[,/]\s*{_NAME})*", head)
            names = [_reachable(facts, own, name.upper()) for name in re.split(r"\s*[,/]\s*", head)] if listed else []
            conditions = [*tail, *[head] * bool(head and not listed)]
            if all(names) and all(facts.can_run(own, condition) for condition in conditions):
                named = own if sets and own != SUBJECTS else named
                variables, filters = [*variables, *names], [*filters, *conditions]
            else:
                prose.append(" ".join(piece.split()))
    return Annotation(named, tuple(variables), all_of(filters), tuple(prose))


def _reachable(facts: Facts, dataset: str, name: str) -> str:
    return next((one for one in (name, f"{SUBJECTS}.{name}") if facts.can_run(dataset, one)), "")
