"""What stands for words in a shell: <SOC 1>, an ellipsis, a date, a file's name."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

from tlf.shells.notation.wording import bare_label, label_key, normalized

PlaceholderKind = Literal["file", "date", "named", "exes"]

_MONTH = "(?:MONTH|MMMM|MMM|MON)"
_DAY = (
    rf"DD[-/ .]?(?:{_MONTH}|MM)[-/ .]?YY(?:YY)?"  # DDMONYYYY
    rf"|YYYY[-/.]?(?:{_MONTH}|MM)[-/.]?DD"  # YYYY-MM-DD
    rf"|(?:{_MONTH}|MM)[-/ ]DD,?[-/ ]YY(?:YY)?"  # MM/DD/YYYY
)
_TIME = "HH:M[MI](?::SS)?"
# The picture of a date, a time or both: DDMONYYYY:HH:MM.
DATE_PICTURE = re.compile(rf"\b(?:(?:{_DAY})(?:(?:[:T/]|,? +){_TIME})?|{_TIME})\b", re.IGNORECASE)
# <SOC 1>, < name > or «name». "<LLN or >ULN" is none, as it has a space before the closing bracket alone.
_NAMED = r"<+ ?[^\W\d](?:[^<>\n]*[^<>\s=-])?>+|<+ [^\W\d][^<>\n]* >+|«[^»\n]+»"
_NUMBERED = "visit|week|day|month|cycle|period|site|cent(?:er|re)|version|study|protocol"
_EXES = (
    r"(?<![\w.])[xX]{2,}(?:[-._/][xX]+)*(?!\w)"  # xx, xxx-xxx
    r"|(?<![\w.])[xX](?:\.[xX]+)+(?!\w)"  # x.x
    r"|(?<=\d\.)[xX]+(?:\.[xX]+)*(?!\w)"  # the end of 14.x.x
    rf"|\b(?:{_NUMBERED}) (?P<letter>[xX])\b(?!-)"  # the X of "Visit X", but not of "Study X-ray"
)
# A file's name with a placeholder in it: <pid>.sas, t_xxx.rtf.
_FILE = rf"(?>[\w\\/:.-]*?(?:{_NAMED}|[xX]{{3}}))(?:[\w\\/:.-]|{_NAMED})*\.(?:sas|r|py|rtf|docx?|pdf|lst|out)\b"
# It has a group for each kind of placeholder.
_PLACEHOLDER = re.compile(
    rf"(?P<file>{_FILE})|(?P<date><?(?:{DATE_PICTURE.pattern})>?)|(?P<named>{_NAMED})|(?P<exes>{_EXES})", re.IGNORECASE
)
# What may stand for each kind in a finished document. A placeholder that was left unfilled fits too.
_FILLED_WITH = {
    "named": "(.*?)",  # anything, or nothing
    "exes": r"([\w<].*?)",  # 26.1
    "file": r"(\S.*?)",  # t_ae.sas
    "date": r"(\w*\d.*?|[A-Za-z]+,? .*?\d|<?[DMYHdmyh]{2}.*?)",  # 01JAN2024; January 1, 2024; DDMONYYYY
}
_TERM_NAMES = (
    r"(?:meddra )?(?:primary )?(?:system organ class|system organ|soc|body system|preferred (?:term|name)|pt|hlg?t"
    r"|high level (?:group )?term"
    r"|term|atc(?: level ?\d)?(?: class| term| category)?|(?:drug|therapeutic|medication) (?:class|name)"
    r"|generic (?:name|term)"
    r"|medication|parameter|(?:lab|laboratory) (?:test|parameter)|reason|deviation|condition|adverse event)"
)
# An example of a term, without angle brackets: "Preferred Term 2", "SOC #1", "Reason n", "[Preferred Term]".
_EXAMPLE_TERM = re.compile(
    rf"\[?({_TERM_NAMES}) ?#?(?:\d+(?:[.-]\d+)?|[a-c]|[knxyz]+)\]?|\[({_TERM_NAMES})\]", re.IGNORECASE
)
# What numbers an example: the 1 of <SOC 1>, the n of <SOC n>, the xx of "Week xx".
_EXAMPLE_NUMBER = re.compile(r"(?:[ #_]+(?:[a-cijkmnx-z]|xx+)|[ #_]*\d+(?:\.\d+)?)\s*(?=>|$)", re.IGNORECASE)
# "Treatment A", "Dose Level 2", "Group X".
_EXAMPLE_ARM = re.compile(
    r"(?:treatment|trt|arm|group|dose|drug)(?: group| arm| level)? #?(?:\d|[a-fxyzn])", re.IGNORECASE
)
# "...", "etc.", "<Repeat for all visits>", "and so on".
_ELLIPSIS = re.compile(
    r"[<\[(]*(?:(?:\. ?){2,}|⋮|etc\.*|\.* ?(?:repeat|continue)(?:ed)? (?:for|with|as|the|above|this)\b.*"
    r"|(?:and )?so on\.*)[>\])]*",
    re.IGNORECASE,
)
# "<Missing, if any>" or "Missing (if applicable)". One of the two groups is the label.
_IF_ANY = re.compile(
    r"<([^<>]+), if any>|(.+?) ?[(\[<]if (?:any|applicable|needed|present|required)[)\]>]", re.IGNORECASE
)
# The key of "Any grade", "All severities" or "Total".
_ALL_CATEGORIES = re.compile(r"(?:any|all|total|overall)(?: (?:grade|severity|severities|intensity|relationship)s?)?")
_WORD_OR_SIGN = re.compile(r"\w+|\S")


@dataclass(frozen=True)
class Placeholder:
    """A placeholder and its place in a line. Its kind is file (<pid>.sas), date, named (<SOC 1>) or exes (xx.x)."""

    start: int
    end: int
    kind: PlaceholderKind
    text: str


@lru_cache(maxsize=10_000)
def placeholders_in(text: str) -> tuple[Placeholder, ...]:
    """Finds the placeholders of a line, from left to right."""
    placeholders = []
    for match in _PLACEHOLDER.finditer(text):
        kind = next(kind for kind in get_args(PlaceholderKind) if match[kind])
        start = match.start("letter") if match["letter"] else match.start()
        placeholders.append(Placeholder(start, match.end(), kind, text[start : match.end()]))
    return tuple(placeholders)


@dataclass(frozen=True)
class Label:
    """A row's or a column's label in a shell."""

    text: str  # with angle brackets round whatever the data give
    optional: bool = False

    @property
    def data_driven(self) -> bool:
        """Whether it stands for any number of the data's values. The xx of a big N does not make it so."""
        return any(
            placeholder.kind == "named" or not self.text[: placeholder.start].rstrip().upper().endswith(("N=", "N ="))
            for placeholder in placeholders_in(self.text)
        )

    @property
    def stem(self) -> str:
        """What <SOC 1>, <SOC 2> and <SOC n> have in common."""
        unnumbered = _EXAMPLE_NUMBER.sub("", bare_label(self.text))
        return label_key(unnumbered.replace("<", " ").replace(">", " "))

    def filled(self, label: str) -> str:
        """Puts the data's label in the placeholder's place: "Week xx" and "4" give "Week 4".

        The data's label stands alone if it has the words round the placeholder already, or is no number for an xx.
        """
        if not self.data_driven:
            return self.text
        first = placeholders_in(self.text)[0]
        if fits(self.text, label) or (first.kind == "exes" and not label[:1].isdecimal()):
            return label
        return self.text[: first.start] + label + self.text[first.end :]


@lru_cache(maxsize=10_000)
def label_of(text: str) -> Label:
    """Reads a shell's label: "Missing (if any)" is optional, and "Preferred Term 2" is <Preferred Term 2>."""
    if match := _IF_ANY.fullmatch(normalized(text)):
        return Label(match[1] or match[2], optional=True)
    if match := _EXAMPLE_TERM.fullmatch(normalized(text)):
        return Label(f"<{match[0].strip('[]')}>")
    return Label(text)


def is_ellipsis(text: str) -> bool:
    """Whether the text says that more rows like the one above follow."""
    return bool(_ELLIPSIS.fullmatch(normalized(text)))


def is_all_categories(label: str) -> bool:
    """Whether a label among grades or categories is that of the row for all of them."""
    return bool(_ALL_CATEGORIES.fullmatch(label_key(label)))


def names_no_arm(heading: str) -> bool:
    """Whether a heading is a stand-in such as Treatment X, from before the arms were named or for want of an edit."""
    return bool(_EXAMPLE_ARM.fullmatch(bare_label(heading))) or label_of(bare_label(heading)).data_driven


@lru_cache(maxsize=10_000)
def pattern_of(text: str) -> re.Pattern[str]:
    """Gives the pattern that a shell's line matches once it is filled and `normalized`.

    It has a group for each placeholder.
    """
    text = normalized(text)
    pattern, position = "", 0
    for placeholder in placeholders_in(text):
        pattern += _literal(text[position : placeholder.start]) + _FILLED_WITH[placeholder.kind]
        position = placeholder.end
    return re.compile(pattern + _literal(text[position:]))


def _literal(text: str) -> str:
    """Gives a pattern for fixed text, in which spacing counts between words, and not beside a sign."""
    pattern, previous = "", ""
    for token in _WORD_OR_SIGN.findall(text):
        space = " " if previous[-1:].isalpha() and token[0].isalpha() else " ?"
        pattern += space + re.escape(token)
        previous = token
    return pattern + " ?"


def fits(shell: str, text: str) -> bool:
    """Whether a text is the shell's line, with anything suitable in the places of its placeholders."""
    return bool(pattern_of(shell).fullmatch(normalized(text)))
