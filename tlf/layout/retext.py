"""Puts other text into a paragraph that was read from a document, and keeps its fonts."""

import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from tlf.model.document import Box, Paragraph, TextRun


class TextEdit(NamedTuple):
    """A range of a paragraph's text and what replaces it, which may be the result of a field such as PAGE."""

    start: int
    end: int
    text: str
    field: str = ""


def apply_edits(paragraph: Paragraph, edits: Iterable[TextEdit]) -> Paragraph:
    """Applies edits, which must not overlap. New text takes the font of the first character that it replaces."""
    runs = paragraph.styled_runs or (TextRun(paragraph.text, paragraph.font),)
    character_formats = [(run.font, run.field) for run in runs for _ in run.text]
    pieces: list[TextRun] = []

    def add(piece: TextRun) -> None:
        if pieces and (pieces[-1].font, pieces[-1].field) == (piece.font, piece.field):
            pieces[-1] = piece._replace(text=pieces[-1].text + piece.text)
        elif piece.text:
            pieces.append(piece)

    copied = 0
    # The last, empty edit copies what follows the real ones.
    for edit in [*sorted(edits), TextEdit(len(character_formats), len(character_formats), "")]:
        for at in range(copied, edit.start):
            add(TextRun(paragraph.text[at], *character_formats[at]))
        font = character_formats[edit.start][0] if edit.start < edit.end else paragraph.font
        add(TextRun(edit.text, font, edit.field))
        copied = edit.end
    return replace(paragraph, text="".join(piece.text for piece in pieces), styled_runs=tuple(pieces))


def replace_text(paragraph: Paragraph, text: str) -> Paragraph:
    """Replaces a paragraph's text.

    Its leading spaces stay, and so does what both texts start and end with, such as a raised footnote mark.
    """
    old = paragraph.text.strip()
    leading_spaces = len(paragraph.text) - len(paragraph.text.lstrip()) if old else 0
    same_start = _common_prefix_length(old, text)
    same_end = _common_prefix_length(old[same_start:][::-1], text[same_start:][::-1])
    if same_start == len(old) == len(text):
        return paragraph
    edits = [
        TextEdit(
            leading_spaces + same_start, leading_spaces + len(old) - same_end, text[same_start : len(text) - same_end]
        )
    ]
    return apply_edits(paragraph, edits if text and old else [TextEdit(0, len(paragraph.text), text)])


def _common_prefix_length(first: str, second: str) -> int:
    """Counts the characters with which two texts start alike. A raised character equals its plain form."""

    def alike(pair: tuple[str, str]) -> bool:
        return pair[0] == pair[1] or unicodedata.normalize("NFKC", pair[0]) == unicodedata.normalize("NFKC", pair[1])

    return sum(1 for _ in takewhile(alike, zip(first, second, strict=False)))


def text_of(box: Box) -> str:
    """Gives the text of a box, with a line for each paragraph."""
    return "\n".join(paragraph.text for paragraph in box.paragraphs)


def with_text(box: Box, text: str) -> Box:
    """Replaces the text of a box.

    It goes line for line if the box has as many paragraphs with text as the text has lines, and else into the first of
    them.
    """
    filled, lines = [p for p in box.paragraphs if p.text.strip()], text.split("\n")
    if len(filled) != len(lines):
        if _without_spaces(text_of(box)) == _without_spaces(text):
            return box
        return replace(box, paragraph=replace_text(filled[0] if filled else box.paragraph, text), later_paragraphs=())
    unused_lines = iter(lines)
    paragraphs = [replace_text(p, next(unused_lines).strip()) if p.text.strip() else p for p in box.paragraphs]
    return replace(box, paragraph=paragraphs[0], later_paragraphs=tuple(paragraphs[1:]))


def _without_spaces(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).split())
