"""The rows of a filled shell, each set like the shell's row that it comes from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from tlf.layout.panels import Part
from tlf.layout.retext import text_of, with_text
from tlf.layout.table_rows import shown_texts
from tlf.model.document import Band, Box, Paragraph, Run, printable
from tlf.model.font_metrics import Font, measured_as
from tlf.model.shell_style import Look
from tlf.model.table import Row, Table

# The height of a single-spaced line in ems, from the fonts' ascent, descent and line gap.
_SINGLE = {"Courier New": 1.133, "Times New Roman": 1.15, "Arial": 1.15}
_OTHER_SINGLE = 1.22
_WHOLE_PART = re.compile(r"(?<![.\w])[-<>]?(?:[\dXx#]+|NE)")


@dataclass(frozen=True)
class Spaced(Band):
    """A row that takes the empty rows above it along."""

    blanks: tuple[Band, ...] = ()

    @property
    def height(self) -> int:
        return super().height + sum(blank.height for blank in self.blanks)


def settled(paragraph: Paragraph) -> Paragraph:
    """With an exact line height, so that its pages can be worked out, and nothing that a document cannot carry."""
    runs = tuple(
        run if run.text.isprintable() else run._replace(text="\t".join(map(printable, run.text.split("\t"))))
        for run in paragraph.styled or [Run(paragraph.text, paragraph.font)]
    )
    single = max(run.font.size * 20 * _SINGLE.get(run.font.family, _OTHER_SINGLE) for run in runs)
    text = "".join(run.text for run in runs)
    return replace(
        paragraph, text=text, styled=runs, leading=paragraph.leading or round(single), comments=(), outline=0
    )


def settled_band(band: Band, heading: bool = False) -> Band:
    return replace(band, boxes=tuple(_settled_box(box, heading) for box in band.boxes), heading=heading)


def _settled_box(box: Box, heading: bool) -> Box:
    """A page may end between any two rows of the body, so none of its boxes is merged downwards."""
    first, *more = map(settled, box.paragraphs)
    if box.merge and not heading:
        rules = box.rules._replace(bottom=None, top=box.rules.top if box.merge == "start" else None)
        box = replace(box, merge="", rules=rules, valign="top")
    return replace(box, paragraph=first, more=tuple(more), valign=box.valign or "top")


@dataclass(frozen=True)
class ShellSheet:
    table: Table
    look: Look

    @cached_property
    def part(self) -> Part:
        return Part(tuple(range(len(self.look.widths))), self.look.widths)

    @cached_property
    def header(self) -> tuple[Band, ...]:
        return tuple(settled_band(band, heading=True) for band in self.look.header)

    @cached_property
    def header_height(self) -> int:
        bands = self.header
        merged = (
            sum(band.height for band in bands[:level]) + box.height + 60
            for level, band in enumerate(bands)
            for box in band.boxes
            if box.merge == "start"
        )
        return max(sum(band.height for band in bands), *merged, 0)

    @cached_property
    def font(self) -> Font:
        bands = [row.look.band for row in self.table.rows[:1] if row.look] or self.look.header
        return replace(bands[-1].boxes[0].paragraph.font, bold=False) if bands else Font("Times New Roman", 10)

    def band(self, row: Row, above: Row | None) -> Band:
        assert row.look
        texts, boxes, start = shown_texts(self.table, row, above), [], 0
        for box in row.look.band.boxes:
            text = " ".join(filter(None, texts[start : start + box.span]))
            filled = with_text(box, text)
            if filled.paragraph is not box.paragraph and text:
                number = self.table.columns[start].align == "decimal"
                filled = replace(filled, paragraph=_lined_up(filled, box) if number else _hung(filled.paragraph))
            boxes.append(filled)
            start += box.span
        band = settled_band(replace(row.look.band, boxes=tuple(boxes)))
        blanks = () if row.cells[self.table.stub].text.endswith("(continued)") else row.look.blanks
        return Spaced(band.boxes, least=band.least, blanks=tuple(map(settled_band, blanks)))

    def message(self, text: str) -> Band:
        paragraph = settled(Paragraph(text, self.font, "center", before=600, after=600))
        return Band((Box(paragraph, sum(self.look.widths), len(self.look.widths)),))

    def closed(self, bands: Iterable[Band]) -> tuple[Band, ...]:
        """The rows of a page, with their empty rows, and with the rule that ends the shell's table."""
        *rows, last = (row for band in bands for row in (*getattr(band, "blanks", ()), band))
        last = replace(last, blanks=()) if isinstance(last, Spaced) else last
        if self.look.closing:
            return (*rows, last, *map(settled_band, self.look.closing))
        ruled = (replace(box, rules=box.rules._replace(bottom=self.look.end or box.rules.bottom)) for box in last.boxes)
        return (*rows, replace(last, boxes=tuple(ruled)))


def _hung(paragraph: Paragraph) -> Paragraph:
    """A term that wraps stays under its own start, or its second line would read as a row of the level above."""
    spaces = paragraph.text[: len(paragraph.text) - len(paragraph.text.lstrip(" "))]
    return replace(paragraph, hanging=max(paragraph.hanging, int(paragraph.font.width(spaces))))


def _lined_up(box: Box, placeholder: Box) -> Paragraph:
    """Each number's decimal point stands where the placeholder's does, by indents: the text gets no padding."""
    paragraph, picture = box.paragraph, text_of(placeholder).rstrip()
    text, font = paragraph.text, paragraph.font
    numbers, places = list(_WHOLE_PART.finditer(text)), list(_WHOLE_PART.finditer(picture))
    if not numbers or not places or "\n" in picture or "\t" in picture or paragraph.tabs:
        return paragraph
    digits = re.sub("[Xx#]", "0", picture)

    def lag(index: int) -> float:
        return font.width(digits[: places[index].end()]) - font.width(text[: numbers[index].end()])

    lead = moved = lag(0)
    stretch = []
    for index in range(1, min(len(numbers), len(places))):
        gap = text.find(" ", numbers[index - 1].end(), numbers[index].start())
        # A gap looks like a slip in a typewriter font, and anywhere but after a count.
        if (
            gap >= 0
            and text[gap + 1] in "(["
            and "." not in text[:gap]
            and lag(index) > moved
            and measured_as(font.family)[0] != "Courier New"
        ):
            stretch.append((gap, round(lag(index) - moved)))
            moved = lag(index)
    tail = font.width(digits) - font.width(text.rstrip()) - moved
    left, right = {"left": (lead, 0.0), "center": (lead - tail, tail - lead), "right": (0.0, tail)}[paragraph.align]
    spare = box.inside - paragraph.left - paragraph.inset - font.room(text) - sum(extra for _, extra in stretch)
    left, right = (round(max(min(side, spare), 0)) for side in (left, right))
    if spare < 0:
        return paragraph
    return replace(paragraph, left=paragraph.left + left, inset=paragraph.inset + right, stretch=tuple(stretch))
