"""What a text is, going by its words: an output's number, a page counter, a value."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from tlf.model.document import Box, Paragraph
from tlf.readers.characters import PAGE_FIELDS, RAISED, raised

Kind = Literal["table", "listing", "figure"]

_PLAIN = str.maketrans(
    dict.fromkeys("\xa0\u2002\u2003\u2005\u2007\u2009\u202f", " ") | dict.fromkeys("\xad\u200b\ufeff") | {"\u2011": "-"}
)
_KINDS: dict[str, Kind] = {
    "table": "table", "表": "table", "appendix": "table",
    "listing": "listing", "列表": "listing", "一覧表": "listing",
    "figure": "figure", "fig.": "figure", "graph": "figure", "図": "figure", "图": "figure",
}  # fmt: skip
# A number that lower-case words follow is a sentence's subject, and no title.
_NUMBER = re.compile(
    r"(?:\d+(?:\.\d+)*\.?\s+)?(?i:(?:post-text|in-text|data|ad[ -]?hoc|shell|mock)\s+)?"
    rf"(?P<word>(?i:{'|'.join(map(re.escape, _KINDS))}))(?:\s+(?i:shell|no\.?|number))?\s*[#:]?\s*"
    r"(?P<id>(?>(?:[A-Z]+[-._]?){0,3}\d\w*(?:[-–._](?:[A-Za-z]{0,3}\d\w*|[A-Za-z]\b|[xX]+\b))*)"
    r"|(?<=\s)(?:[xX]+(?:[-.]\w+)*\b|(?:[a-z][a-z\d_.-]*|[A-Z][A-Z\d_.-]*)$))"
    r"(?![\w,]| +[a-z]{2})",
    re.ASCII,
)
_NO_NUMBERS = {"shell", "shells", "continued", "title", "notes", "mock-ups", "templates", "index", "here", "number"}
_CONTENTS = re.compile(r"\S+\s.*(?:\t|\.{4} ?|…{2} ?)\d+\s*$", re.DOTALL)
_FIELD = "\ue000"  # stands for a page field
_COUNT = rf"(?:\d+|{_FIELD}|[xynmXYNM#]{{1,3}}|[<\[{{]\w+[>\]}}])"
_COUNTER = re.compile(
    rf"(?:[|,;–-] *)?[(\[]?(?:(?:\b|(?=Page))(?:report )?(?:page|pg\.?|p\.):? *"
    rf"(?:{_COUNT} *(?:of|/) *{_COUNT}(?!\w)|{_FIELD})|{_FIELD} *(?:of|/) *{_COUNT})[)\]]?"
    rf"|^\W*(?:page:? *{_COUNT}|{_FIELD})\W*$",
    re.IGNORECASE,
)
_CONT = r"cont(?:inued|'d|’d|d)?\.?"
CONTINUED = re.compile(rf"\s*(?:[(\[]{_CONT}[)\]]|[,–-] +{_CONT}$|^continued\W*$)", re.IGNORECASE)
_TURN_OVER = re.compile(r"\W*(?:table |listing )?continue[sd] (?:on|from) (?:the )?\w+ page\W*", re.IGNORECASE)
PART = re.compile(r"Columns: part (\d+) of \d+")
_MARK = re.compile(rf"[(\[]?(?:\w|\d\d|[a-z]{{2,3}}(?=[)\].])|[^\w\s]{{1,3}}|[{RAISED}]+)[)\].:]?|\w+(?: \w+)?:")
_NOT_GIVEN = r"N[EACDR]|N/[AE]|n/a|n\.[ace]\.|Inf"
_OTHER_PLACEHOLDERS = r"\b(?i:(?:nn+|pp+|yy+|zz+)(?:\.[npyz]+)?|[nyz]\.[nyz]{2,})\b"
_VALUE = re.compile(
    rf"(?:[\d\sxX#.,;:%()\[\]<>=≤≥±+\-–−/*†‡{RAISED}]|{_NOT_GIVEN}|\bto\b|(?<=[xX.])d\b|{_OTHER_PLACEHOLDERS}|\[[a-z]\]|(?<=\d)[Ee])++"
)
_NEUTRAL = re.compile(rf"(?:[\W_]|{_NOT_GIVEN})*")
_NO_DATA = re.compile(
    r"\W*(?:there (?:are|were|is|was) )?(?:no|none|not applicable)\b.{0,150}"
    r"\b(?:data|observations?|records?|subjects?|patients?|participants?|events?|report\w*|criteria|deaths?)\b.*",
    re.IGNORECASE,
)


class Number(NamedTuple):
    kind: Kind
    id: str


def text_of(paragraph: Paragraph, page_field: str = "") -> str:
    """Unstripped. Superscripts stay visible."""
    text, runs = paragraph.text, paragraph.styled
    if page_field or len(runs) > 1 or paragraph.font.position:
        text = "".join(
            page_field
            if page_field and run.field in PAGE_FIELDS
            else raised(run.text)
            if run.font.position == "superscript"
            else run.text
            for run in runs
        )
    # LibreOffice pads each of several spaces in RTF with a thin one.
    return text if text.isascii() else text.replace("\u2006 ", " ").translate(_PLAIN)


def box_text(box: Box) -> str:
    return ("\n".join(map(text_of, box.paragraphs)) if box.more else text_of(box.paragraph)).strip()


@lru_cache(maxsize=4096)
def pieces_of(paragraph: Paragraph) -> tuple[str, ...]:
    """What stands at the left, in the middle and at the right of a line, without page counters."""
    pieces: list[str] = []
    after_mark = False
    for piece in text_of(paragraph, _FIELD).split("\t"):
        piece = "\n".join(_uncounted(line) for line in piece.split("\n")).strip()
        if piece and not _TURN_OVER.fullmatch(piece):
            pieces.append(f"{pieces.pop()} {piece}" if after_mark else piece)
            after_mark = len(pieces) == 1 and bool(_MARK.fullmatch(pieces[0]) or pieces[0].lower() in _KINDS)
    return tuple(pieces)


def _uncounted(line: str) -> str:
    def without(counter: re.Match[str]) -> str:
        in_sentence = counter[0].startswith("p") and re.search(r"[^\W\d] $", line[: counter.start()])
        return counter[0] if in_sentence and _FIELD not in counter[0] and line[counter.end() :] else ""

    rest = _COUNTER.sub(without, line).replace(_FIELD, "")
    return line if rest == line else rest.rstrip()


def has_counter(paragraph: Paragraph) -> bool:
    return any(map(_COUNTER.search, re.split("[\t\n]", text_of(paragraph, _FIELD))))


def title_lines(paragraphs: Iterable[Paragraph]) -> list[str]:
    """A line break parts titles as a paragraph does: a heading that a table of contents is to show needs one."""
    lines = (line for paragraph in paragraphs for piece in pieces_of(paragraph) for line in piece.split("\n"))
    return [text for line in lines if (text := CONTINUED.sub("", line).strip())]


def number_of(title: str) -> Number | None:
    found = _NUMBER.match(title)
    if not found or found["id"].lower() in _NO_NUMBERS:
        return None
    word, id = found["word"].lower(), found["id"].rstrip(".").replace("–", "-")
    # ICH E3 puts the listings into appendix 16.
    return Number("listing" if word == "appendix" and re.match(r"16[.-]", id) else _KINDS[word], id)


def number_in(paragraph: Paragraph) -> Number | None:
    if not paragraph.text or is_contents(paragraph):
        return None
    return next(filter(None, map(number_of, title_lines([paragraph]))), None)


def is_contents(paragraph: Paragraph) -> bool:
    return bool(_CONTENTS.match(text_of(paragraph, _FIELD).lstrip()))


def is_prose(paragraph: Paragraph) -> bool:
    return any(len(piece.split()) > (7 if piece.endswith(".") else 25) for piece in pieces_of(paragraph))


@lru_cache(maxsize=50_000)
def is_value(text: str) -> bool:
    """Numbers, or their placeholders in a shell."""
    return bool(_VALUE.fullmatch(text) and re.search(f"[0-9xX#]|{_OTHER_PLACEHOLDERS}", text))


def is_neutral(text: str) -> bool:
    """Blank, a dash or the like, which any column may hold."""
    return bool(_NEUTRAL.fullmatch(text))


def says_no_data(text: str) -> bool:
    return bool(_NO_DATA.fullmatch(text))
