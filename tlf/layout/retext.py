"""Puts other text into a paragraph that was read from a document, and keeps its fonts."""

import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from tlf.model.document import Box, Paragraph, Run


class Edit(NamedTuple):
    start: int
    end: int
    text: str
    field: str = ""


def edited(paragraph: Paragraph, edits: Iterable[Edit]) -> Paragraph:
    """New text takes the font of the first character that it replaces. The edits must not overlap."""
    runs = paragraph.styled or (Run(paragraph.text, paragraph.font),)
    letters = [(run.font, run.field) for run in runs for _ in run.text]
    pieces: list[Run] = []

    def add(piece: Run) -> None:
        if pieces and pieces[-1][1:] == piece[1:]:
            pieces[-1] = piece._replace(text=pieces[-1].text + piece.text)
        elif piece.text:
            pieces.append(piece)

    done = 0
    for edit in [*sorted(edits), Edit(len(letters), len(letters), "")]:
        for at in range(done, edit.start):
            add(Run(paragraph.text[at], *letters[at]))
        add(Run(edit.text, letters[edit.start][0] if edit.start < edit.end else paragraph.font, edit.field))
        done = edit.end
    return replace(paragraph, text="".join(piece.text for piece in pieces), styled=tuple(pieces))


def retext(paragraph: Paragraph, text: str) -> Paragraph:
    """Its leading spaces stay, and so does what both texts start and end with, such as a raised footnote mark."""
    old = paragraph.text.strip()
    lead = len(paragraph.text) - len(paragraph.text.lstrip()) if old else 0
    start = _shared(old, text)
    end = _shared(old[start:][::-1], text[start:][::-1])
    if start == len(old) == len(text):
        return paragraph
    edits = [Edit(lead + start, lead + len(old) - end, text[start : len(text) - end])]
    return edited(paragraph, edits if text and old else [Edit(0, len(paragraph.text), text)])


def _shared(one: str, other: str) -> int:
    def alike(pair: tuple[str, str]) -> bool:
        return pair[0] == pair[1] or unicodedata.normalize("NFKC", pair[0]) == unicodedata.normalize("NFKC", pair[1])

    return sum(1 for _ in takewhile(alike, zip(one, other, strict=False)))


def text_of(box: Box) -> str:
    return "\n".join(paragraph.text for paragraph in box.paragraphs)


def with_text(box: Box, text: str) -> Box:
    """Line for line, if the box has as many paragraphs as the text has lines; otherwise in its first with text."""
    filled, lines = [p for p in box.paragraphs if p.text.strip()], text.split("\n")
    if len(filled) != len(lines):
        if _squeezed(text_of(box)) == _squeezed(text):
            return box
        return replace(box, paragraph=retext(filled[0] if filled else box.paragraph, text), more=())
    rest = iter(lines)
    first, *more = (retext(p, next(rest).strip()) if p.text.strip() else p for p in box.paragraphs)
    return replace(box, paragraph=first, more=tuple(more))


def _squeezed(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).split())
