"""Conditions on records, from a shell's words and from its annotations."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sdtm2adam.expressions.tree import quoted
from sdtm2adam.workbook.sheets.shells import Wording
from tlf.shells.importer.ranges import range_of
from tlf.shells.importer.study_metadata import ADSL, StudyMetadata
from tlf.shells.notation.titles import population_key
from tlf.shells.notation.vocabulary import words_of
from tlf.shells.notation.wording import bare_label, label_key
from tlf.tables.analysis_set import filter_text

_NAME = r"(?:[A-Za-z]\w*\.)?[A-Za-z]\w*"
_LIST_OF_NAMES = re.compile(rf"{_NAME}(?:\s*[,/]\s*{_NAME})*")  # AEBODSYS, ADAE.AEDECOD
_BETWEEN_NAMES = re.compile(r"\s*[,/]\s*")
_BRACKETED = re.compile(r"\[([^\]]+)\]")  # [ADSL.AGE]
_QUOTE = re.compile(r"[\"“”‘’]")
_SAS_EQ_OR_NE = re.compile(r"\s+(eq|ne)\s+", re.IGNORECASE)  # SEX eq 'F'
_WHERE = re.compile(r"(?:^|\s+)where\s+", re.IGNORECASE)
_QUALIFIER = re.compile(r"(?<!['\w])([A-Za-z]\w*)\.[A-Za-z]")  # the group is the ADSL of ADSL.AGE
_PARAMETER_OR_VISIT_EQUALS = re.compile(r"\b(PARAM|AVISIT)(?:CD|N)?\s*=")  # PARAMCD = 'PULSE'
_START_OF_RANGE = re.compile(r"[<>≤≥]|\b\d")  # the < of "Age <65 years"
_UP_TO_LAST_DIGIT = re.compile(r"^.*\d\s*")  # all of "Age <65 years" but the unit
_REVERSING_WORDS = frozenset(["no", "non", "not", "but", "without", "except", "excluding", "or"])


@dataclass(frozen=True)
class WordedCondition:
    """A condition as read from a shell's words. It is sure only if none of them is `unknown`."""

    text: str = ""
    unknown: tuple[str, ...] = ()  # words that may narrow it further

    @property
    def proposal(self) -> str:
        """The condition to propose. It is blank where a word that is not understood may turn it round."""
        return self.text if _REVERSING_WORDS.isdisjoint(self.unknown) else ""


def is_filler(row: Wording) -> bool:
    """Whether a row of Wordings is for words that narrow nothing, such as "subjects with"."""
    return not (row.variable or row.filter or row.value or row.method or row.statistics or row.dataset)


def condition_of(metadata: StudyMetadata, dataset: str, words: Sequence[str]) -> WordedCondition:
    """Reads words as a condition, by Wordings. Every word has to be accounted for: "non-serious" is not "serious"."""

    def usable(row: Wording) -> bool:
        if row.filter:
            return row.dataset in ("", dataset) and metadata.can_run(dataset, row.filter)
        return is_filler(row) or row.dataset == dataset

    phrases, unknown = metadata.vocabulary.parse(words, usable)
    filters = list(dict.fromkeys(row.filter for row in phrases if row.filter))
    # "Serious and severe events" may mean either, or both at once.
    if len(filters) > 1 and "and" in words:
        unknown.append("and")
    return WordedCondition(filter_text(filters), tuple(unknown))


def equals(name: str, value: str) -> str:
    """Writes the condition that a variable has a text value."""
    return f"{name} = {quoted(value)}"


def fixed_by(condition: str) -> set[str]:
    """Gives PARAM, AVISIT or both, if a condition sets them or their codes equal to something."""
    return set(_PARAMETER_OR_VISIT_EQUALS.findall(condition))


def flag_named(metadata: StudyMetadata, label: str) -> str:
    """Gives the condition of the one flag in ADSL that has these words: Efficacy, for Efficacy Population Flag."""
    wanted = population_key(label)
    flags = [
        name
        for name, variable in metadata.variables(ADSL).items()
        if name.endswith("FL") and wanted in (population_key(variable.label), (name.removesuffix("FL").lower(),))
    ]
    return equals(flags[0], "Y") if wanted and len(flags) == 1 else ""


def condition_for(metadata: StudyMetadata, dataset: str, label: str, heading: str = "") -> WordedCondition:
    """Reads a row's label as a condition: by Wordings, or else as a range, or else as the value of one variable."""
    condition = condition_of(metadata, dataset, [word for word in words_of(label) if word != "%"])
    if not condition.unknown:
        return condition
    text = bare_label(label)
    other_reading = _as_range(metadata, dataset, text, heading) or _as_value(metadata, dataset, text, heading)
    return WordedCondition(other_reading) if other_reading else condition


def _as_range(metadata: StudyMetadata, dataset: str, text: str, heading: str) -> str:
    """Reads "Age <65 years", or "<65 years" under the heading Age, as AGE <65. Returns blank if it cannot."""
    first_sign = _START_OF_RANGE.search(text)
    unit = _UP_TO_LAST_DIGIT.sub("", text)
    for start in (0, first_sign.start()) if first_sign else (0,):
        limits = range_of(text[start:])
        names = metadata.named(dataset, text[:start].strip() or heading, numeric=True) if limits else []
        if len(names) == 1 and not metadata.other_unit(dataset, names[0], f"{names[0]} ({unit})" if unit else heading):
            return " and ".join(f"{names[0]} {limit}" for limit in limits.split(" and "))
    return ""


def _as_value(metadata: StudyMetadata, dataset: str, text: str, heading: str) -> str:
    """Reads a label as a value of the heading's variable, or of the only one that has it.

    Returns blank if it cannot.
    """
    levels = {}
    for name in metadata.categorical_variables(dataset):
        if level := metadata.find_level(dataset, name, text):
            levels[name] = level
    names = [name for name in metadata.named(dataset, heading, numeric=False) if name in levels] if heading else []
    # Yes says nothing of whose it is.
    if not names and label_key(text) not in ("yes", "no", "unknown", "other"):
        names = list(levels)
    return equals(names[0], levels[names[0]].value) if len(names) == 1 else ""


@dataclass(frozen=True)
class Annotation:
    """What the comments on a part of a shell say: its dataset, its variables and its filter."""

    dataset: str = ""
    variables: tuple[str, ...] = ()
    filter: str = ""
    prose: tuple[str, ...] = ()  # comments that are neither


def annotation_of(metadata: StudyMetadata, dataset: str, comments: Iterable[str]) -> Annotation:
    """Reads comments such as `ADSL.AGE`, `ADAE.AESER = 'Y'` or `ADVS.AVAL where PARAMCD = "SYSBP"`.

    They may be in square brackets. One that could not run on the study is kept as prose.
    """
    named_dataset = ""
    variables: list[str] = []
    filters: list[str] = []
    prose = []
    for comment in comments:
        for piece in _BRACKETED.findall(comment) or [comment]:
            text = _as_sql(piece)
            head, *where = _WHERE.split(text, maxsplit=1)
            datasets = [name.upper() for name in _QUALIFIER.findall(text) if name.upper() in metadata.datasets]
            if head.upper() in metadata.datasets:
                datasets.insert(0, head.upper())
                head = ""
            source = next((name for name in datasets if name != ADSL), dataset or ADSL)
            source_prefix = re.compile(rf"\b{source}\.", re.IGNORECASE)
            head = source_prefix.sub("", head)
            conditions = [source_prefix.sub("", condition) for condition in where]
            names = []
            if _LIST_OF_NAMES.fullmatch(head):
                names = [_reachable(metadata, source, name.upper()) for name in _BETWEEN_NAMES.split(head)]
            elif head:
                conditions.append(head)
            if all(names) and all(metadata.can_run(source, condition) for condition in conditions):
                if datasets and source != ADSL:
                    named_dataset = source
                variables += names
                filters += conditions
            else:
                prose.append(" ".join(piece.split()))
    return Annotation(named_dataset, tuple(variables), filter_text(filters), tuple(prose))


def _as_sql(annotation: str) -> str:
    """Puts SQL's quotes and operators in the place of Word's quotes and SAS's EQ, NE and ^=."""
    text = _QUOTE.sub("'", annotation.strip().rstrip(".;"))
    text = _SAS_EQ_OR_NE.sub(lambda operator: " = " if operator[1].lower() == "eq" else " <> ", text)
    return text.replace("^=", "<>")


def _reachable(metadata: StudyMetadata, dataset: str, name: str) -> str:
    """Gives the name by which a dataset reads a variable of its own or of ADSL, or blank if neither has it."""
    return next((spelling for spelling in (name, f"{ADSL}.{name}") if metadata.can_run(dataset, spelling)), "")
