"""Formats the rows of a filled shell, each like the shell's row that it comes from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from tlf.layout.panels import Panel
from tlf.layout.retext import text_of, with_text
from tlf.layout.table_rows import shown_texts
from tlf.model.document import Box, GridRow, Paragraph, TextRun, printable
from tlf.model.font_metrics import Font, measured_as
from tlf.model.shell_style import TableFormatting
from tlf.model.table import Row, Table

# The height of a single-spaced line in ems, from the fonts' ascent, descent and line gap.
_LINE_HEIGHTS = {"Courier New": 1.133, "Times New Roman": 1.15, "Arial": 1.15}
_OTHER_LINE_HEIGHT = 1.22
# A number or its placeholder up to the decimal point: 12, -3, <0, xx or NE.
_WHOLE_PART = re.compile(r"(?<![.\w])[-<>]?(?:[\dXx#]+|NE)")


@dataclass(frozen=True)
class _RowWithBlanks(GridRow):
    """A grid row that takes the empty rows above it along to its page."""

    blanks: tuple[GridRow, ...] = ()

    @property
    def height(self) -> int:
        return super().height + sum(blank.height for blank in self.blanks)


def print_ready(paragraph: Paragraph) -> Paragraph:
    """Makes a shell's paragraph ready to print.

    It gets an exact line height, so that page breaks can be worked out, and loses its comments, its outline level and
    any character that a document cannot carry.
    """
    runs = tuple(
        run if run.text.isprintable() else run._replace(text="\t".join(map(printable, run.text.split("\t"))))
        for run in paragraph.styled_runs or [TextRun(paragraph.text, paragraph.font)]
    )
    line_height = max(run.font.size * 20 * _LINE_HEIGHTS.get(run.font.family, _OTHER_LINE_HEIGHT) for run in runs)
    text = "".join(run.text for run in runs)
    return replace(
        paragraph, text=text, styled_runs=runs, leading=paragraph.leading or round(line_height), comments=(), outline=0
    )


def _print_ready_row(grid_row: GridRow, heading: bool = False) -> GridRow:
    """Makes every box of a shell's row ready to print."""
    return replace(grid_row, boxes=tuple(_print_ready_box(box, heading) for box in grid_row.boxes), heading=heading)


def _print_ready_box(box: Box, heading: bool) -> Box:
    """Makes a box ready to print. A page may end between any two body rows, so merges there are undone."""
    paragraphs = tuple(map(print_ready, box.paragraphs))
    if box.merge and not heading:
        rules = box.rules._replace(bottom=None, top=box.rules.top if box.merge == "start" else None)
        box = replace(box, merge="", rules=rules, valign="top")
    return replace(box, paragraph=paragraphs[0], later_paragraphs=paragraphs[1:], valign=box.valign or "top")


@dataclass(frozen=True)
class ShellRowFormatter:
    """Formats a table's rows as its shell does. The table is one panel, with the shell's widths."""

    table: Table
    formatting: TableFormatting

    @cached_property
    def panel(self) -> Panel:
        return Panel(tuple(range(len(self.formatting.widths))), self.formatting.widths)

    @cached_property
    def header(self) -> tuple[GridRow, ...]:
        return tuple(_print_ready_row(grid_row, heading=True) for grid_row in self.formatting.header)

    @cached_property
    def header_height(self) -> int:
        """The height of the header rows, or more if a heading that is merged downwards needs it."""
        grid_rows = self.header
        merged_bottoms = (
            sum(grid_row.height for grid_row in grid_rows[:level]) + box.height + 60
            for level, grid_row in enumerate(grid_rows)
            for box in grid_row.boxes
            if box.merge == "start"
        )
        return max(sum(grid_row.height for grid_row in grid_rows), *merged_bottoms, 0)

    @cached_property
    def font(self) -> Font:
        """The font of the first row label, else of the lowest header row."""
        grid_rows = [row.formatting.grid_row for row in self.table.rows[:1] if row.formatting] or self.formatting.header
        return replace(grid_rows[-1].boxes[0].paragraph.font, bold=False) if grid_rows else Font("Times New Roman", 10)

    def format_row(self, row: Row, above: Row | None) -> GridRow:
        """Puts a row's texts into the boxes of its shell row. `above` is the row before it on the page."""
        assert row.formatting
        texts, _ = shown_texts(self.table, row, above)
        boxes, start = [], 0
        for placeholder in row.formatting.grid_row.boxes:
            text = " ".join(filter(None, texts[start : start + placeholder.span]))
            box = with_text(placeholder, text)
            if text and box.paragraph is not placeholder.paragraph:
                is_number = self.table.columns[start].align == "decimal"
                box = replace(
                    box, paragraph=_lined_up(box, placeholder) if is_number else _with_hanging_indent(box.paragraph)
                )
            boxes.append(box)
            start += placeholder.span
        grid_row = _print_ready_row(replace(row.formatting.grid_row, boxes=tuple(boxes)))
        blanks = () if row.cells[self.table.stub].text.endswith("(continued)") else row.formatting.blanks
        return _RowWithBlanks(
            grid_row.boxes, min_height=grid_row.min_height, blanks=tuple(map(_print_ready_row, blanks))
        )

    def message_row(self, text: str) -> GridRow:
        """Makes the row that stands in for the body of a table without rows."""
        paragraph = print_ready(Paragraph(text, self.font, "center", before=600, after=600))
        return GridRow((Box(paragraph, sum(self.formatting.widths), len(self.formatting.widths)),))

    def page_rows(self, body: Iterable[GridRow]) -> tuple[GridRow, ...]:
        """Gives the body rows of a page with the empty rows above them, and the rule that ends the shell's table."""
        rows: list[GridRow] = []
        for row in body:
            if isinstance(row, _RowWithBlanks):
                rows += row.blanks
            rows.append(row)
        last = rows.pop()
        if isinstance(last, _RowWithBlanks):
            last = replace(last, blanks=())
        if self.formatting.closing:
            return (*rows, last, *map(_print_ready_row, self.formatting.closing))
        ruled = (
            replace(box, rules=box.rules._replace(bottom=self.formatting.end or box.rules.bottom)) for box in last.boxes
        )
        return (*rows, replace(last, boxes=tuple(ruled)))


def _with_hanging_indent(paragraph: Paragraph) -> Paragraph:
    """Keeps a label that wraps under its own start, or its second line would read as a row of the level above."""
    spaces = paragraph.text[: len(paragraph.text) - len(paragraph.text.lstrip(" "))]
    return replace(paragraph, hanging=max(paragraph.hanging, int(paragraph.font.width(spaces))))


def _lined_up(box: Box, placeholder: Box) -> Paragraph:
    """Indents a box's text so that each decimal point stands where the placeholder's does. The text gets no padding."""
    paragraph, mask = box.paragraph, text_of(placeholder).rstrip()
    text, font = paragraph.text, paragraph.font
    numbers, mask_numbers = list(_WHOLE_PART.finditer(text)), list(_WHOLE_PART.finditer(mask))
    if not numbers or not mask_numbers or "\n" in mask or "\t" in mask or paragraph.tabs:
        return paragraph
    mask_as_digits = re.sub("[Xx#]", "0", mask)
    # How far each number has to move to the right.
    shifts = [
        font.width(mask_as_digits[: mask_number.end()]) - font.width(text[: number.end()])
        for number, mask_number in zip(numbers, mask_numbers, strict=False)
    ]
    lead = moved = shifts[0]
    stretch = []
    for index in range(1, len(shifts)):
        space = text.find(" ", numbers[index - 1].end(), numbers[index].start())
        # A gap looks like a slip in a typewriter font, and anywhere but between a count and a bracket.
        after_count = space >= 0 and text[space + 1] in "([" and "." not in text[:space]
        if after_count and shifts[index] > moved and measured_as(font.family)[0] != "Courier New":
            stretch.append((space, round(shifts[index] - moved)))
            moved = shifts[index]
    spare = (
        box.text_width - paragraph.left - paragraph.right_indent - font.room(text) - sum(extra for _, extra in stretch)
    )
    if spare < 0:
        return paragraph
    tail = font.width(mask_as_digits) - font.width(text.rstrip()) - moved
    left, right = {"left": (lead, 0.0), "center": (lead - tail, tail - lead), "right": (0.0, tail)}[paragraph.align]
    left, right = round(max(min(left, spare), 0)), round(max(min(right, spare), 0))
    return replace(
        paragraph, left=paragraph.left + left, right_indent=paragraph.right_indent + right, stretch=tuple(stretch)
    )
