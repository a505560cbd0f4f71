"""Takes out of a shell what speaks to the programmer: notes, and annotations such as [ADSL.AGE]."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tlf.layout.retext import Edit, edited
from tlf.model.document import Band, Box, Paragraph
from tlf.model.shell_style import Look
from tlf.model.table import Cell, Row, Table
from tlf.shells.notation.wording import plain

_OPENING = (
    r"(?:prog(?:\.|ram|ramming|rammer'?s?|rammers'|rammer’s)? ?(?:notes?|instructions?|comments?|guidance)"
    r"|(?:notes?|instructions?) (?:to|for) (?:the )?(?:programm(?:ers?|ing)|developers?)|programmers?(?= ?:)|PN(?= ?:))"
)
_NOTE = re.compile(rf"\s*[<\[({{*]*\s*(?:{_OPENING}\b|repeat (?:this|the above|table|listing)\b)", re.IGNORECASE)
_INLINE_NOTE = rf"\s*(?i:\[\s*{_OPENING}\b[^\]]*\]|<\s*{_OPENING}\b[^>]*>|\(\s*{_OPENING}\b[^)]*\))"
# [SD] and [ITT] are no annotations, so a short name needs its dataset or an operator.
_ANNOTATION = (
    r"\s*\[\s*((?i:(?:where\s+)?(?:AD\w+|[A-Z]{2})\.[A-Z]\w+)[^\]]*|(?i:where\s+)?[A-Z][A-Z0-9_]{2,}\s*(?:[<>=!^]|(?i:in|is|eq|ne)\b)[^\]]*"
    r"|(?:[A-Z][A-Z0-9_]{4,7}|AGE|SEX|RACE|AVAL|BASE|P?CHG|TRT[AP]|ARM|AD(?:SL|AE|LB|VS|CM|MH|EX|EG))(?:\s*[,/]\s*[A-Z][A-Z0-9_]+)*)\s*\]"
)
_ASIDE = re.compile(f"{_INLINE_NOTE}|{_ANNOTATION}")
_FOOTNOTE = re.compile(r"\s*(?:notes?:|source|program(?: name)?:|abbreviations?|\[\w\]|[*†‡])", re.IGNORECASE)


def without_notes(table: Table) -> tuple[Table, list[str]]:
    """The annotations become comments on their paragraphs, as those that were made in Word are."""
    look, notes = table.look, list[str]()
    assert look
    head, above, below, foot = (_lines(part, notes) for part in (look.head, look.above, look.below, look.foot))
    rows = []
    for row in table.rows:
        texts = [cell.text for cell in row.cells if cell.text]
        if len(texts) == 1 and _NOTE.match(texts[0]):
            notes.append(texts[0])
        else:
            rows.append(_row(row))
    gone = [plain(note) for note in notes]

    def kept(texts: Sequence[str]) -> tuple[str, ...]:
        left = (text for text in texts if not any(plain(text) in note for note in gone) or _stays(text, look, notes))
        return tuple(filter(None, map(_text, left)))

    return replace(
        table,
        titles=kept(table.titles),
        footnotes=kept(table.footnotes),
        header=tuple(tuple(replace(cell, text=_text(cell.text)) for cell in cells) for cells in table.header),
        rows=tuple(rows),
        look=replace(look, head=head, above=above, below=below, foot=foot, header=tuple(map(_band, look.header))),
    ), notes


def has_annotation(text: str) -> bool:
    return bool(re.search(r"\[\s*AD\w+\.\w+", text))


def _stays(text: str, look: Look, notes: list[str]) -> bool:
    """A note may quote a title."""
    others = (p.text for p in (*look.head, *look.above, *look.below, *look.foot) if p.text not in notes)
    return any(plain(text) in plain(other) for other in others)


def _lines(paragraphs: Sequence[Paragraph], notes: list[str]) -> tuple[Paragraph, ...]:
    kept: list[Paragraph] = []
    opening, listed = None, False
    for paragraph in paragraphs:
        if _NOTE.match(paragraph.text):
            opening, listed = paragraph, paragraph.text.rstrip().endswith(":") or _stands_out(paragraph, kept)
        elif opening and not _continues(paragraph, opening, listed):
            opening = None
        if opening:
            notes.append(paragraph.text)
        else:
            kept.append(_paragraph(paragraph))
    return tuple(kept)


def _stands_out(paragraph: Paragraph, others: Sequence[Paragraph]) -> bool:
    font = paragraph.font
    return (font.italic or font.colour not in ("", "000000")) and all(p.font != font for p in others if p.text.strip())


def _continues(paragraph: Paragraph, opening: Paragraph, listed: bool) -> bool:
    """A footnote that is lost is worse than a note that stays, so this needs a sign."""
    text = paragraph.text.strip()
    if not text or _FOOTNOTE.match(text):
        return False
    alike = (paragraph.font.italic, paragraph.font.colour) == (opening.font.italic, opening.font.colour)
    return bool(re.match(r"[-•·–]\s|\(?\d+[.)]\s|[a-z]{2,} [a-z]", text)) or (listed and alike)


def _text(text: str) -> str:
    return _ASIDE.sub("", text).strip()


def _paragraph(paragraph: Paragraph) -> Paragraph:
    if not (found := list(_ASIDE.finditer(paragraph.text))):
        return paragraph
    comments = (*paragraph.comments, *(match[1].strip() for match in found if match[1]))
    return replace(edited(paragraph, (Edit(*match.span(), "") for match in found)), comments=comments)


def _box(box: Box) -> Box:
    """A paragraph that held an annotation alone goes with it."""
    cleaned = [(_paragraph(p), bool(p.text.strip())) for p in box.paragraphs]
    first, *more = [p for p, had in cleaned if p.text.strip() or not had] or [cleaned[0][0]]
    comments = tuple(comment for p, _ in cleaned for comment in p.comments)
    return replace(box, paragraph=replace(first, comments=comments), more=tuple(replace(p, comments=()) for p in more))


def _band(band: Band) -> Band:
    return replace(band, boxes=tuple(map(_box, band.boxes)))


def _row(row: Row) -> Row:
    assert row.look
    cells = tuple(Cell(_text(cell.text), cell.span) for cell in row.cells)
    return replace(row, cells=cells, look=replace(row.look, band=_band(row.look.band)))
