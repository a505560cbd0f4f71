"""Takes out of a shell what speaks to the programmer: notes, and annotations such as [ADSL.AGE]."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tlf.layout.retext import TextEdit, apply_edits
from tlf.model.document import Box, GridRow, Paragraph
from tlf.model.shell_style import TableFormatting
from tlf.model.table import Cell, Row, Table
from tlf.shells.notation.wording import normalized

# How a note begins: "Programming note", "Prog. instructions", "Note to the programmer", "Programmer:", "PN:".
_OPENING = (
    r"(?:prog(?:\.|ram|ramming|rammer'?s?|rammers'|rammer’s)? ?(?:notes?|instructions?|comments?|guidance)"
    r"|(?:notes?|instructions?) (?:to|for) (?:the )?(?:programm(?:ers?|ing)|developers?)|programmers?(?= ?:)|PN(?= ?:))"
)
# The start of a paragraph that is a note. "Repeat this table for ..." is one too.
_NOTE = re.compile(rf"\s*[<\[({{*]*\s*(?:{_OPENING}\b|repeat (?:this|the above|table|listing)\b)", re.IGNORECASE)
# A note in brackets within a line: [Programming note: sort by frequency].
_INLINE_NOTE = rf"\s*(?i:\[\s*{_OPENING}\b[^\]]*\]|<\s*{_OPENING}\b[^>]*>|\(\s*{_OPENING}\b[^)]*\))"
# [SD] and [ITT] are no annotations, so a short name needs its dataset or an operator. The group is what the brackets
# hold.
_ANNOTATION = (
    r"\s*\[\s*((?i:(?:where\s+)?(?:AD\w+|[A-Z]{2})\.[A-Z]\w+)[^\]]*"  # [ADSL.AGE]
    r"|(?i:where\s+)?[A-Z][A-Z0-9_]{2,}\s*(?:[<>=!^]|(?i:in|is|eq|ne)\b)[^\]]*"  # [AESER = 'Y']
    r"|(?:[A-Z][A-Z0-9_]{4,7}|AGE|SEX|RACE|AVAL|BASE|P?CHG|TRT[AP]|ARM|AD(?:SL|AE|LB|VS|CM|MH|EX|EG))"  # [AEDECOD]
    r"(?:\s*[,/]\s*[A-Z][A-Z0-9_]+)*)\s*\]"  # further names, as in [AEBODSYS, AEDECOD]
)
_NOTE_OR_ANNOTATION = re.compile(f"{_INLINE_NOTE}|{_ANNOTATION}")
_ADAM_ANNOTATION = re.compile(r"\[\s*AD\w+\.\w+")  # [ADSL.AGE
# The start of a true footnote: "Note:", "Source", "[a]" or "*".
_FOOTNOTE = re.compile(r"\s*(?:notes?:|source|program(?: name)?:|abbreviations?|\[\w\]|[*†‡])", re.IGNORECASE)
# The start of a line that carries on the one above: "- ", "1. ", or words in lower case.
_CONTINUATION = re.compile(r"[-•·–]\s|\(?\d+[.)]\s|[a-z]{2,} [a-z]")


def without_notes(table: Table) -> tuple[Table, list[str]]:
    """Takes the programming notes and annotations out of a table. Returns the clean table and the notes.

    The annotations become comments on their paragraphs, like those that were made in Word.
    """
    look, notes = table.formatting, list[str]()
    assert look
    head = _take_out_notes(look.head, notes)
    above = _take_out_notes(look.above, notes)
    below = _take_out_notes(look.below, notes)
    foot = _take_out_notes(look.foot, notes)
    rows = []
    for row in table.rows:
        texts = [cell.text for cell in row.cells if cell.text]
        if len(texts) == 1 and _NOTE.match(texts[0]):
            notes.append(texts[0])
        else:
            rows.append(_clean_row(row))
    note_texts = [normalized(note) for note in notes]

    def clean_lines(texts: Sequence[str]) -> tuple[str, ...]:
        remaining = (
            text
            for text in texts
            if not any(normalized(text) in note for note in note_texts) or _stands_outside_notes(text, look, notes)
        )
        return tuple(filter(None, map(_clean_text, remaining)))

    return replace(
        table,
        titles=clean_lines(table.titles),
        footnotes=clean_lines(table.footnotes),
        header=tuple(tuple(replace(cell, text=_clean_text(cell.text)) for cell in cells) for cells in table.header),
        rows=tuple(rows),
        formatting=replace(
            look, head=head, above=above, below=below, foot=foot, header=tuple(map(_clean_band, look.header))
        ),
    ), notes


def has_annotation(text: str) -> bool:
    """Whether the text has an annotation with an ADaM dataset, such as [ADSL.AGE]."""
    return bool(_ADAM_ANNOTATION.search(text))


def _stands_outside_notes(text: str, look: TableFormatting, notes: list[str]) -> bool:
    """Whether a paragraph that is no note has the text. A title has to stay, even if a note quotes it."""
    others = (p.text for p in (*look.head, *look.above, *look.below, *look.foot) if p.text not in notes)
    return any(normalized(text) in normalized(other) for other in others)


def _take_out_notes(paragraphs: Sequence[Paragraph], notes: list[str]) -> tuple[Paragraph, ...]:
    """Adds the paragraphs that are notes to `notes`. Returns the others, without their annotations."""
    printed: list[Paragraph] = []
    opening, opens_list = None, False
    for paragraph in paragraphs:
        if _NOTE.match(paragraph.text):
            opening, opens_list = paragraph, paragraph.text.rstrip().endswith(":") or _stands_out(paragraph, printed)
        elif opening and not _continues_note(paragraph, opening, opens_list):
            opening = None
        if opening:
            notes.append(paragraph.text)
        else:
            printed.append(_clean_paragraph(paragraph))
    return tuple(printed)


def _stands_out(paragraph: Paragraph, others: Sequence[Paragraph]) -> bool:
    """Whether a paragraph is in italics or colour, in a font that none of the others has."""
    font = paragraph.font
    return (font.italic or font.colour not in ("", "000000")) and all(p.font != font for p in others if p.text.strip())


def _continues_note(paragraph: Paragraph, opening: Paragraph, opens_list: bool) -> bool:
    """Whether a paragraph belongs to the note that `opening` began.

    A footnote that is lost is worse than a note that stays, so this needs a sign.
    """
    text = paragraph.text.strip()
    if not text or _FOOTNOTE.match(text):
        return False
    same_font = (paragraph.font.italic, paragraph.font.colour) == (opening.font.italic, opening.font.colour)
    return bool(_CONTINUATION.match(text)) or (opens_list and same_font)


def _clean_text(text: str) -> str:
    return _NOTE_OR_ANNOTATION.sub("", text).strip()


def _clean_paragraph(paragraph: Paragraph) -> Paragraph:
    if not (matches := list(_NOTE_OR_ANNOTATION.finditer(paragraph.text))):
        return paragraph
    comments = (*paragraph.comments, *(match[1].strip() for match in matches if match[1]))
    return replace(apply_edits(paragraph, (TextEdit(*match.span(), "") for match in matches)), comments=comments)


def _clean_box(box: Box) -> Box:
    """Cleans a cell's paragraphs, and drops those that held an annotation alone. The first gets all comments."""
    cleaned = [(_clean_paragraph(p), bool(p.text.strip())) for p in box.paragraphs]
    first, *more = [p for p, had_text in cleaned if p.text.strip() or not had_text] or [cleaned[0][0]]
    comments = tuple(comment for p, _ in cleaned for comment in p.comments)
    return replace(
        box, paragraph=replace(first, comments=comments), later_paragraphs=tuple(replace(p, comments=()) for p in more)
    )


def _clean_band(band: GridRow) -> GridRow:
    return replace(band, boxes=tuple(map(_clean_box, band.boxes)))


def _clean_row(row: Row) -> Row:
    assert row.formatting
    cells = tuple(Cell(_clean_text(cell.text), cell.span) for cell in row.cells)
    return replace(row, cells=cells, formatting=replace(row.formatting, grid_row=_clean_band(row.formatting.grid_row)))
