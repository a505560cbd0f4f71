"""Builds paragraphs from runs, alike for both formats."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from tlf.model.document import Paragraph, SideRules, Tab, TextRun, printable
from tlf.model.font_metrics import Font
from tlf.readers.characters import from_symbols, is_symbolic
from tlf.readers.flow import FlowItem

TRACKED_CHANGES_NOTICE = "It has tracked changes, which were read as if they had been accepted."
Align = Literal["left", "center", "right"]


class ParagraphFormat(NamedTuple):
    """A paragraph's properties, with its styles resolved."""

    align: Align = "left"
    left: int = 0
    hanging: int = 0
    inset: int = 0
    before: int = 0
    after: int = 0
    tabs: tuple[Tab, ...] = ()
    line: int = 0
    line_rule: str = "auto"  # or exact or atLeast; with auto, `line` is in 240ths of a line
    rules: SideRules = SideRules()
    outline: int = 0
    new_page: bool = False


class ParagraphBuilder:
    """Collects what has been read since the last paragraph mark."""

    def __init__(self) -> None:
        self.runs: list[TextRun] = []
        self.stops: list[Tab] = []
        self.comments: list[str] = []
        self.anchored: list[FlowItem] = []  # pictures, and the content of text boxes
        self._breaks: list[int] = []

    def __bool__(self) -> bool:
        return bool(self.runs or self.anchored or self._breaks)

    def write(self, text: str, font: Font, field: str = "") -> None:
        """Adds text, which may be the result of a field."""
        if text:
            self.runs.append(
                TextRun(text if text.isprintable() else "\t".join(map(printable, text.split("\t"))), font, field)
            )

    def tab_to(self, align: Align, font: Font, width: int) -> None:
        """Adds a tab that goes to the middle or the right margin, wherever the paragraph's tab stops are."""
        self.write("\t", font)
        if align != "left":
            self.stops.append(Tab(width if align == "right" else width // 2, align))

    def break_page(self) -> None:
        self._breaks.append(len(self.runs))

    def items(self, paragraph_format: ParagraphFormat, mark: Font) -> list[FlowItem]:
        """Ends the paragraph. Gives its pieces between page breaks, and then what is anchored in it.

        `mark` is the font of the paragraph mark, which an empty paragraph takes.
        """
        if self.stops:
            # Such a tab passes over the paragraph's own stops.
            paragraph_stops = (
                paragraph_format.tabs if sum(run.text.count("\t") for run in self.runs) > len(self.stops) else ()
            )
            paragraph_format = paragraph_format._replace(tabs=tuple(sorted({*paragraph_stops, *self.stops})))
        items: list[FlowItem] = ["page"] if paragraph_format.new_page else []
        start = 0
        for end in self._breaks:
            if end > start:
                items.append(paragraph_of(self.runs[start:end], paragraph_format, mark))
            items.append("page")
            start = end
        if start < len(self.runs) or self.comments or not (self._breaks or self.anchored):
            items.append(paragraph_of(self.runs[start:], paragraph_format, mark, tuple(self.comments)))
        return items + self.anchored


def paragraph_of(
    pieces: Sequence[TextRun], paragraph_format: ParagraphFormat, mark: Font, comments: tuple[str, ...] = ()
) -> Paragraph:
    """Makes a paragraph of runs. Symbol fonts are translated, and neighbouring runs in one font are joined."""
    runs: list[TextRun] = []
    for run in pieces:
        if is_symbolic(run.font.family):
            family = next(
                (r.font.family for r in (*pieces, TextRun("", mark)) if not is_symbolic(r.font.family)), "Arial"
            )
            run = TextRun(from_symbols(run.text, run.font.family), replace(run.font, family=family), run.field)
        if runs and runs[-1].field == run.field and (runs[-1].font is run.font or runs[-1].font == run.font):
            run = TextRun(runs.pop().text + run.text, run.font, run.field)
        runs.append(run)
    if len(runs) == 1:
        text, font = runs[0].text, runs[0].font
    else:
        text, font = "".join(run.text for run in runs), first_font(runs, mark)
    return Paragraph(
        text,
        font,
        paragraph_format.align,
        paragraph_format.left,
        paragraph_format.hanging,
        paragraph_format.before,
        paragraph_format.after,
        outline=paragraph_format.outline,
        styled_runs=tuple(runs),
        right_indent=paragraph_format.inset,
        tabs=paragraph_format.tabs,
        leading=_leading(paragraph_format, font),
        rules=paragraph_format.rules,
        comments=comments,
    )


def first_font(runs: Iterable[TextRun], mark: Font) -> Font:
    """Gives the font of the first run with text, or else `mark`."""
    return next((run.font for run in runs if run.text.strip()), mark)


def _leading(paragraph_format: ParagraphFormat, font: Font) -> int:
    """Gives the distance from line to line, or 0 if it is the font's."""
    if paragraph_format.line_rule == "auto":
        return 0 if paragraph_format.line == 240 else round(font.leading * paragraph_format.line / 240)
    return paragraph_format.line if paragraph_format.line_rule == "exact" or paragraph_format.line > font.leading else 0


def with_runs(paragraph: Paragraph, runs: Iterable[TextRun]) -> Paragraph:
    """Gives a paragraph other runs, and the text and font that go with them."""
    styled = tuple(run for run in runs if run.text)
    text = "".join(run.text for run in styled)
    return replace(paragraph, text=text, styled_runs=styled, font=first_font(styled, paragraph.font))


def lines_of(paragraph: Paragraph) -> list[Paragraph]:
    """Divides a paragraph at its line breaks into a paragraph for each line."""
    if "\n" not in paragraph.text:
        return [paragraph]
    lines: list[list[TextRun]] = [[]]
    for run in paragraph.styled_runs:
        first, *others = run.text.split("\n")
        lines[-1].append(run._replace(text=first))
        lines += [[run._replace(text=text)] for text in others]
    later_format = replace(paragraph, left=paragraph.left + paragraph.hanging, hanging=0, before=0, comments=())
    paragraphs = [with_runs(later_format if index else paragraph, runs) for index, runs in enumerate(lines)]
    return [*(replace(line, after=0) for line in paragraphs[:-1]), paragraphs[-1]]
