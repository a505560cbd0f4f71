"""Builds paragraphs from runs, alike for both formats."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from tlf.model.document import Paragraph, Run, SideRules, Tab, printable
from tlf.model.font_metrics import Font
from tlf.readers.characters import from_symbols, is_symbolic
from tlf.readers.flow import Item

TRACKED = "It has tracked changes, which were read as if they had been accepted."
Align = Literal["left", "center", "right"]


class Form(NamedTuple):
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


class Draft:
    """What has been read since the last paragraph mark."""

    def __init__(self) -> None:
        self.runs: list[Run] = []
        self.stops: list[Tab] = []
        self.comments: list[str] = []
        self.anchored: list[Item] = []  # pictures, and the content of text boxes
        self._breaks: list[int] = []

    def __bool__(self) -> bool:
        return bool(self.runs or self.anchored or self._breaks)

    def write(self, text: str, font: Font, field: str = "") -> None:
        if text:
            self.runs.append(
                Run(text if text.isprintable() else "\t".join(map(printable, text.split("\t"))), font, field)
            )

    def tab_to(self, align: Align, font: Font, width: int) -> None:
        self.write("\t", font)
        if align != "left":
            self.stops.append(Tab(width if align == "right" else width // 2, align))

    def break_page(self) -> None:
        self._breaks.append(len(self.runs))

    def items(self, form: Form, mark: Font) -> list[Item]:
        if self.stops:
            # Such a tab passes over the paragraph's own stops.
            others = form.tabs if sum(run.text.count("\t") for run in self.runs) > len(self.stops) else ()
            form = form._replace(tabs=tuple(sorted({*others, *self.stops})))
        items: list[Item] = ["page"] if form.new_page else []
        start = 0
        for end in self._breaks:
            if end > start:
                items.append(paragraph_of(self.runs[start:end], form, mark))
            items.append("page")
            start = end
        if start < len(self.runs) or self.comments or not (self._breaks or self.anchored):
            items.append(paragraph_of(self.runs[start:], form, mark, tuple(self.comments)))
        return items + self.anchored


def paragraph_of(pieces: Sequence[Run], form: Form, mark: Font, comments: tuple[str, ...] = ()) -> Paragraph:
    runs: list[Run] = []
    for run in pieces:
        if is_symbolic(run.font.family):
            family = next((r.font.family for r in (*pieces, Run("", mark)) if not is_symbolic(r.font.family)), "Arial")
            run = Run(from_symbols(run.text, run.font.family), replace(run.font, family=family), run.field)
        if runs and runs[-1].field == run.field and (runs[-1].font is run.font or runs[-1].font == run.font):
            run = Run(runs.pop().text + run.text, run.font, run.field)
        runs.append(run)
    if len(runs) == 1:
        text, font = runs[0].text, runs[0].font
    else:
        text, font = "".join(run.text for run in runs), first_font(runs, mark)
    return Paragraph(
        text,
        font,
        form.align,
        form.left,
        form.hanging,
        form.before,
        form.after,
        outline=form.outline,
        styled=tuple(runs),
        inset=form.inset,
        tabs=form.tabs,
        leading=_leading(form, font),
        rules=form.rules,
        comments=comments,
    )


def first_font(runs: Iterable[Run], mark: Font) -> Font:
    return next((run.font for run in runs if run.text.strip()), mark)


def _leading(form: Form, font: Font) -> int:
    if form.line_rule == "auto":
        return 0 if form.line == 240 else round(font.leading * form.line / 240)
    return form.line if form.line_rule == "exact" or form.line > font.leading else 0


def with_runs(paragraph: Paragraph, runs: Iterable[Run]) -> Paragraph:
    styled = tuple(run for run in runs if run.text)
    text = "".join(run.text for run in styled)
    return replace(paragraph, text=text, styled=styled, font=first_font(styled, paragraph.font))


def lines_of(paragraph: Paragraph) -> list[Paragraph]:
    """A paragraph for each of its lines."""
    if "\n" not in paragraph.text:
        return [paragraph]
    lines: list[list[Run]] = [[]]
    for run in paragraph.styled:
        first, *others = run.text.split("\n")
        lines[-1].append(run._replace(text=first))
        lines += [[run._replace(text=text)] for text in others]
    later = replace(paragraph, left=paragraph.left + paragraph.hanging, hanging=0, before=0, comments=())
    made = [with_runs(later if index else paragraph, runs) for index, runs in enumerate(lines)]
    return [*(replace(line, after=0) for line in made[:-1]), made[-1]]
