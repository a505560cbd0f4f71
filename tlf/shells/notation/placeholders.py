"""What stands for words in a shell: <SOC 1>, an ellipsis, a date, a file's name."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from tlf.shells.notation.wording import bare, key, plain

_MONTH = "(?:MONTH|MMMM|MMM|MON)"
_DAY = (
    rf"DD[-/ .]?(?:{_MONTH}|MM)[-/ .]?YY(?:YY)?|YYYY[-/.]?(?:{_MONTH}|MM)[-/.]?DD|(?:{_MONTH}"
    r"|MM)[-/ ]DD,?[-/ ]YY(?:YY)?"
)
_TIME = "HH:M[MI](?::SS)?"
DATE = re.compile(rf"\b(?:(?:{_DAY})(?:(?:[:T/]|,? +){_TIME})?|{_TIME})\b", re.IGNORECASE)
# "<LLN or >ULN" is none: a placeholder ends with no space before its bracket.
_NAMED = r"<+ ?[^\W\d](?:[^<>\n]*[^<>\s=-])?>+|<+ [^\W\d][^<>\n]* >+|«[^»\n]+»"
_NUMBERED = "visit|week|day|month|cycle|period|site|cent(?:er|re)|version|study|protocol"
_EXES = (
    rf"(?<![\w.])[xX]{{2,}}(?:[-._/][xX]+)*(?!\w)|(?<![\w.])[xX](?:\.[xX]+)+(?!\w)|(?<=\d\.)[xX]+(?:\.[xX]+)*(?!\w)"
    rf"|\b(?:{_NUMBERED}) (?P<letter>[xX])\b(?!-)"
)
_FILE = rf"(?>[\w\\/:.-]*?(?:{_NAMED}|[xX]{{3}}))(?:[\w\\/:.-]|{_NAMED})*\.(?:sas|r|py|rtf|docx?|pdf|lst|out)\b"
_ANY = re.compile(
    rf"(?P<file>{_FILE})|(?P<date><?(?:{DATE.pattern})>?)|(?P<named>{_NAMED})|(?P<exes>{_EXES})", re.IGNORECASE
)
_WILD = {
    "named": "(.*?)",
    "exes": r"([\w<].*?)",
    "file": r"(\S.*?)",
    "date": r"(\w*\d.*?|[A-Za-z]+,? .*?\d|<?[DMYHdmyh]{2}.*?)",
}
_TERMS = (
    r"(?:meddra )?(?:primary )?(?:system organ class|system organ|soc|body system|preferred (?:term|name)|pt|hlg?t"
    r"|high level (?:group )?term"
    r"|term|atc(?: level ?\d)?(?: class| term| category)?|(?:drug|therapeutic|medication) (?:class|name)"
    r"|generic (?:name|term)"
    r"|medication|parameter|(?:lab|laboratory) (?:test|parameter)|reason|deviation|condition|adverse event)"
)
_TERM = re.compile(rf"\[?({_TERMS}) ?#?(?:\d+(?:[.-]\d+)?|[a-c]|[knxyz]+)\]?|\[({_TERMS})\]", re.IGNORECASE)
_ARM = re.compile(r"(?:treatment|trt|arm|group|dose|drug)(?: group| arm| level)? #?(?:\d|[a-fxyzn])", re.IGNORECASE)
_MORE = re.compile(
    r"[<\[(]*(?:(?:\. ?){2,}|⋮|etc\.*|\.* ?(?:repeat|continue)(?:ed)? (?:for|with|as|the|above|this)\b.*"
    r"|(?:and )?so on\.*)[>\])]*",
    re.IGNORECASE,
)
_IF_ANY = re.compile(
    r"<([^<>]+), if any>|(.+?) ?[(\[<]if (?:any|applicable|needed|present|required)[)\]>]", re.IGNORECASE
)


@dataclass(frozen=True)
class Placeholder:
    start: int
    end: int
    kind: Literal["file", "date", "named", "exes"]
    text: str


@lru_cache(maxsize=10_000)
def placeholders_in(text: str) -> tuple[Placeholder, ...]:
    found = []
    for match in _ANY.finditer(text):
        kind: Literal["file", "date", "named", "exes"] = (
            "file" if match["file"] else "date" if match["date"] else "named" if match["named"] else "exes"
        )
        start = match.start("letter" if match["letter"] else 0)
        found.append(Placeholder(start, match.end(), kind, text[start : match.end()]))
    return tuple(found)


@dataclass(frozen=True)
class Label:
    """A row's or a column's label in a shell."""

    text: str  # with angle brackets round whatever the data give
    optional: bool = False

    @property
    def open(self) -> bool:
        """It stands for any number of the data's values."""
        return any(
            p.kind == "named" or not self.text[: p.start].rstrip().upper().endswith(("N=", "N ="))
            for p in placeholders_in(self.text)
        )

    @property
    def stem(self) -> str:
        """What <SOC 1>, <SOC 2> and <SOC n> have in common."""
        return key(
            re.sub(r"(?:[ #_]+(?:[a-cijkmnx-z]|xx+)|[ #_]*\d+(?:\.\d+)?)\s*(?=>|$)", "", bare(self.text), flags=re.I)
            .replace("<", " ")
            .replace(">", " ")
        )

    def filled(self, label: str) -> str:
        """The data's label in its place, unless that has the words round the placeholder already."""
        found = placeholders_in(self.text)
        if not self.open:
            return self.text
        if pattern_of(self.text).fullmatch(plain(label)) or (found[0].kind == "exes" and not label[:1].isdecimal()):
            return label
        return self.text[: found[0].start] + label + self.text[found[0].end :]


@lru_cache(maxsize=10_000)
def label_of(text: str) -> Label:
    if match := _IF_ANY.fullmatch(plain(text)):
        return Label(match[1] or match[2], optional=True)
    if match := _TERM.fullmatch(plain(text)):
        return Label(f"<{match[0].strip('[]')}>")
    return Label(text)


def is_ellipsis(text: str) -> bool:
    return bool(_MORE.fullmatch(plain(text)))


def is_any(label: str) -> bool:
    """Among grades or categories, the row for all of them."""
    return bool(
        re.fullmatch(
            r"(?:any|all|total|overall)(?: (?:grade|severity|severities|intensity|relationship)s?)?", key(label)
        )
    )


def names_no_arm(heading: str) -> bool:
    """Such as Treatment X, which a shell has before the arms are named, or for want of an edit."""
    return bool(_ARM.fullmatch(bare(heading))) or label_of(bare(heading)).open


@lru_cache(maxsize=10_000)
def pattern_of(text: str) -> re.Pattern[str]:
    """For `plain` text, with a group for each placeholder."""
    text, pieces, done = plain(text), [], 0

    def literal(part: str) -> str:
        # Spacing counts between words, and not beside a sign.
        tokens = re.findall(r"\w+|\S", part)
        joined = "".join(
            (" " if before[-1:].isalpha() and token[0].isalpha() else " ?") + re.escape(token)
            for before, token in zip(["", *tokens], tokens, strict=False)
        )
        return joined + " ?"

    for found in placeholders_in(text):
        pieces += [literal(text[done : found.start]), _WILD[found.kind]]
        done = found.end
    return re.compile("".join(pieces) + literal(text[done:]))


def fits(shell: str, text: str) -> bool:
    return bool(pattern_of(shell).fullmatch(plain(text)))
