"""Recognises a text by its words: an output's number, a page counter, a value, a message that there are no data."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from tlf.model.document import Box, Paragraph, TextRun
from tlf.readers.characters import PAGE_FIELDS, RAISED, raised

Kind = Literal["table", "listing", "figure"]

# Special spaces become plain ones, invisible characters go, and a non-breaking hyphen becomes a hyphen.
_PLAIN = str.maketrans(
    dict.fromkeys("\xa0\u2002\u2003\u2005\u2007\u2009\u202f", " ") | dict.fromkeys("\xad\u200b\ufeff") | {"\u2011": "-"}
)
_KINDS: dict[str, Kind] = {
    "table": "table", "表": "table", "appendix": "table",
    "listing": "listing", "列表": "listing", "一覧表": "listing",
    "figure": "figure", "fig.": "figure", "graph": "figure", "図": "figure", "图": "figure",
}  # fmt: skip
# The start of a title such as "Table 14.1.1". Line by line, the pattern has:
# 1. perhaps a section's number, and a word such as "Post-text";
# 2. the word for the kind, perhaps followed by "No.", "#" or ":";
# 3. a number with a digit in it, such as 14.1.1, 2a or T-3;
# 4. or else a placeholder such as x.x, or a name such as t_demog that ends the line;
# 5. no lower-case word after it, which would make the number a sentence's subject.
_NUMBER = re.compile(
    r"(?:\d+(?:\.\d+)*\.?\s+)?(?i:(?:post-text|in-text|data|ad[ -]?hoc|shell|mock)\s+)?"
    rf"(?P<word>(?i:{'|'.join(map(re.escape, _KINDS))}))(?:\s+(?i:shell|no\.?|number))?\s*[#:]?\s*"
    r"(?P<id>(?>(?:[A-Z]+[-._]?){0,3}\d\w*(?:[-–._](?:[A-Za-z]{0,3}\d\w*|[A-Za-z]\b|[xX]+\b))*)"
    r"|(?<=\s)(?:[xX]+(?:[-.]\w+)*\b|(?:[a-z][a-z\d_.-]*|[A-Z][A-Z\d_.-]*)$))"
    r"(?![\w,]| +[a-z]{2})",
    re.ASCII,
)
# Words that follow "Table" in a heading, and are no name of one.
_NO_NUMBERS = {"shell", "shells", "continued", "title", "notes", "mock-ups", "templates", "index", "here", "number"}
# A line of contents: text, then a tab or a row of dots, then a page number.
_CONTENTS = re.compile(r"\S+\s.*(?:\t|\.{4} ?|…{2} ?)\d+\s*$", re.DOTALL)
_FIELD = "\ue000"  # stands for a page field
# A page number: digits, a field, or a placeholder such as x, N or <page>.
_COUNT = rf"(?:\d+|{_FIELD}|[xynmXYNM#]{{1,3}}|[<\[{{]\w+[>\]}}])"
# "Page 1 of 3", "p. x/y" and the like, with any bracket or separator; or a line with only a page number.
_PAGE_COUNTER = re.compile(
    rf"(?:[|,;–-] *)?[(\[]?(?:(?:\b|(?=Page))(?:report )?(?:page|pg\.?|p\.):? *"
    rf"(?:{_COUNT} *(?:of|/) *{_COUNT}(?!\w)|{_FIELD})|{_FIELD} *(?:of|/) *{_COUNT})[)\]]?"
    rf"|^\W*(?:page:? *{_COUNT}|{_FIELD})\W*$",
    re.IGNORECASE,
)
# "(continued)", "[cont'd]", "- cont." and the like.
_CONT = r"cont(?:inued|'d|’d|d)?\.?"
CONTINUED = re.compile(rf"\s*(?:[(\[]{_CONT}[)\]]|[,–-] +{_CONT}$|^continued\W*$)", re.IGNORECASE)
# "Continued on the next page" and the like.
_TURN_OVER = re.compile(r"\W*(?:table |listing )?continue[sd] (?:on|from) (?:the )?\w+ page\W*", re.IGNORECASE)
PANEL_TITLE = re.compile(r"Columns: part (\d+) of \d+")
# What may stand before the tab that starts a footnote: a, [1], (iv), **, a superscript, or a label such as "Note:".
_MARK = re.compile(rf"[(\[]?(?:\w|\d\d|[a-z]{{2,3}}(?=[)\].])|[^\w\s]{{1,3}}|[{RAISED}]+)[)\].:]?|\w+(?: \w+)?:")
# Not estimable, not applicable and the like.
_NOT_GIVEN = r"N[EACDR]|N/[AE]|n/a|n\.[ace]\.|Inf"
# Placeholders without an x, such as nn, pp.p or y.yy.
_OTHER_PLACEHOLDERS = r"\b(?i:(?:nn+|pp+|yy+|zz+)(?:\.[npyz]+)?|[nyz]\.[nyz]{2,})\b"
# Digits and placeholders, with the punctuation, footnote marks and exponents that stand among numbers.
_VALUE = re.compile(
    rf"(?:[\d\sxX#.,;:%()\[\]<>=≤≥±+\-–−/*†‡{RAISED}]|{_NOT_GIVEN}|\bto\b|(?<=[xX.])d\b|{_OTHER_PLACEHOLDERS}|\[[a-z]\]|(?<=\d)[Ee])++"
)
_NEUTRAL = re.compile(rf"(?:[\W_]|{_NOT_GIVEN})*")
# "No subjects meet the criteria", "There are no data to report" and the like.
_NO_DATA = re.compile(
    r"\W*(?:there (?:are|were|is|was) )?(?:no|none|not applicable)\b.{0,150}"
    r"\b(?:data|observations?|records?|subjects?|patients?|participants?|events?|report\w*|criteria|deaths?)\b.*",
    re.IGNORECASE,
)


class OutputNumber(NamedTuple):
    """An output's kind and number, as its title gives them."""

    kind: Kind
    id: str


def text_of(paragraph: Paragraph, page_field: str = "") -> str:
    """Gives a paragraph's text, unstripped, with plain spaces and with superscripts as raised characters.

    If `page_field` is given, it takes the place of each field that counts pages.
    """
    text = paragraph.text
    if page_field or len(paragraph.styled_runs) > 1 or paragraph.font.position:
        text = "".join(_run_text(run, page_field) for run in paragraph.styled_runs)
    # LibreOffice pads each of several spaces in RTF with a thin one.
    return text if text.isascii() else text.replace("\u2006 ", " ").translate(_PLAIN)


def _run_text(run: TextRun, page_field: str) -> str:
    if page_field and run.field in PAGE_FIELDS:
        return page_field
    return raised(run.text) if run.font.position == "superscript" else run.text


def box_text(box: Box) -> str:
    """Gives the stripped text of a box, with a line for each paragraph."""
    return ("\n".join(map(text_of, box.paragraphs)) if box.later_paragraphs else text_of(box.paragraph)).strip()


@lru_cache(maxsize=4096)
def tabbed_texts(paragraph: Paragraph) -> tuple[str, ...]:
    """Divides a paragraph at its tabs into what stands at the left, in the middle and at the right.

    Page counters are dropped. A footnote's mark stays with its text, and the word "Table" with its number.
    """
    pieces: list[str] = []
    after_mark = False
    for piece in text_of(paragraph, _FIELD).split("\t"):
        piece = "\n".join(_without_page_counters(line) for line in piece.split("\n")).strip()
        if piece and not _TURN_OVER.fullmatch(piece):
            pieces.append(f"{pieces.pop()} {piece}" if after_mark else piece)
            after_mark = len(pieces) == 1 and bool(_MARK.fullmatch(pieces[0]) or pieces[0].lower() in _KINDS)
    return tuple(pieces)


def _without_page_counters(line: str) -> str:
    """Removes page counters from a line. One inside a sentence stays, as in "see page 2 of 3 for details"."""

    def replacement(counter: re.Match[str]) -> str:
        in_sentence = counter[0].startswith("p") and re.search(r"[^\W\d] $", line[: counter.start()])
        return counter[0] if in_sentence and _FIELD not in counter[0] and line[counter.end() :] else ""

    rest = _PAGE_COUNTER.sub(replacement, line).replace(_FIELD, "")
    return line if rest == line else rest.rstrip()


def has_page_counter(paragraph: Paragraph) -> bool:
    """Tells whether a paragraph holds a page counter, such as "Page 1 of 3"."""
    return any(map(_PAGE_COUNTER.search, re.split("[\t\n]", text_of(paragraph, _FIELD))))


def title_lines(paragraphs: Iterable[Paragraph]) -> list[str]:
    """Gives the titles in paragraphs, without page counters and "(continued)".

    A line break parts titles as a paragraph does: a heading that a table of contents is to show needs one.
    """
    lines = (line for paragraph in paragraphs for piece in tabbed_texts(paragraph) for line in piece.split("\n"))
    return [text for line in lines if (text := CONTINUED.sub("", line).strip())]


def number_of(title: str) -> OutputNumber | None:
    """Reads the output's kind and number from the start of a title, or gives None."""
    match = _NUMBER.match(title)
    if not match or match["id"].lower() in _NO_NUMBERS:
        return None
    word, id = match["word"].lower(), match["id"].rstrip(".").replace("–", "-")
    # ICH E3 puts the listings into appendix 16.
    return OutputNumber("listing" if word == "appendix" and re.match(r"16[.-]", id) else _KINDS[word], id)


def number_in(paragraph: Paragraph) -> OutputNumber | None:
    """Finds the first output number among a paragraph's titles. A line of contents has none."""
    if not paragraph.text or is_contents(paragraph):
        return None
    return next(filter(None, map(number_of, title_lines([paragraph]))), None)


def is_contents(paragraph: Paragraph) -> bool:
    """Tells whether a paragraph is a line of a table of contents."""
    return bool(_CONTENTS.match(text_of(paragraph, _FIELD).lstrip()))


def is_prose(paragraph: Paragraph) -> bool:
    """Tells whether a paragraph is running text: a sentence of more than 7 words, or any text of more than 25."""
    return any(len(piece.split()) > (7 if piece.endswith(".") else 25) for piece in tabbed_texts(paragraph))


@lru_cache(maxsize=50_000)
def is_value(text: str) -> bool:
    """Tells whether a text is made of numbers, or of their placeholders in a shell."""
    return bool(_VALUE.fullmatch(text) and re.search(f"[0-9xX#]|{_OTHER_PLACEHOLDERS}", text))


def is_neutral(text: str) -> bool:
    """Tells whether a text is blank, a dash, NE or the like, which any column may hold."""
    return bool(_NEUTRAL.fullmatch(text))


def says_no_data(text: str) -> bool:
    """Tells whether a text is a message that the output has no data."""
    return bool(_NO_DATA.fullmatch(text))
