"""Builds the flow from RTF's paragraphs, rows, sections and notes."""

from dataclasses import replace

from tlf.model.document import Box
from tlf.readers.characters import numeral
from tlf.readers.flow import Flow, Item
from tlf.readers.grids import paragraphs_in
from tlf.readers.paragraphs import TRACKED, Draft, Form
from tlf.readers.rtf import formats
from tlf.readers.rtf.formats import RowFormat, Words
from tlf.readers.rtf.groups import RUNNING, STORIES, Groups
from tlf.readers.rtf.story import Story
from tlf.readers.sections import Sections


def rtf_flow(data: bytes) -> Flow:
    return _Reader(data).flow()


class _Reader(Groups):
    def __init__(self, data: bytes) -> None:
        self._sections = Sections()
        self._body = Story(self._sections.extend)
        super().__init__(data, self._body)
        self._document: Words = {}
        self._section: Words = {}
        self._running: dict[tuple[str, str], list[Item]] = {}
        self._border: tuple[Words, str] = {}, ""
        self._forms: dict[object, Form] = {}
        self._boxes: dict[object, Box] = {}
        self._notes = 0
        self._on(self._tab, *(f"p{to}tabq{side}" for to in ("mar", "ind") for side in "lcr"))
        self._on(self._paragraph, *formats.PARAGRAPH_CHOICES, "pard", "tx", "s")
        self._on(self._side, *formats.PARAGRAPH_SIDES, *formats.CELL_SIDES, *formats.ROW_SIDES, "chbrdr")
        self._on(self._line, *formats.BORDER)
        self._on(self._row_format, *formats.ROW, *formats.CELL, "cellx", "trowd", "nesttableprops")
        self._on(self._page_format, *formats.DOCUMENT, *formats.SECTION, "sectd", "sbkpage")
        self._on(self._par, "par", "page")
        self._on(self._cell, "cell", "nestcell")
        self._on(self._row, "row", "nestrow")
        self._on(self._sect, "sect")
        self._on(self._story, *STORIES)
        self._on(self._note_mark, "chftn")

    def flow(self) -> Flow:
        self._follow()
        self._sect("sect", 1)
        return Flow(tuple(self._sections.done), (TRACKED,) * self._tracked)

    @property
    def _width(self) -> int:
        return formats.paper_of(self._document, self._section).text_width

    def _tab(self, word: str, _: int) -> None:
        self._group.story.draft.tab_to(formats.ALIGNS["lcr".index(word[-1])], self._font, self._width)

    def _paragraph(self, word: str, number: int) -> None:
        words = self._group.paragraph
        if word == "pard":
            words.clear()
        elif word == "s":
            words["outlinelevel"] = self._headings.get(number, 10) - 1
        elif word == "tx":
            words[f"tx {number}"] = words.pop("tq", 0)
        else:
            key, choice = formats.PARAGRAPH_CHOICES[word]
            words[key] = choice

    def _side(self, word: str, _: int) -> None:
        row = self._group.story.format
        owners = {"cl": row.cell, "tr": row.row, "br": self._group.paragraph, "bo": self._group.paragraph}
        self._border = owners.get(word[:2], {}), word

    def _line(self, word: str, number: int) -> None:
        words, side = self._border
        words[f"{side} {word}"] = number

    def _row_format(self, word: str, number: int) -> None:
        story = self._group.story
        if word == "cellx":
            story.format.end_cell(number)
        elif word == "trowd":
            story.format = RowFormat()
        elif word == "nesttableprops":
            outer = story.format
            self._group.closing += (lambda: setattr(story, "format", outer),)
        else:
            (story.format.row if word in formats.ROW else story.format.cell)[word] = number

    def _page_format(self, word: str, number: int) -> None:
        if word in ("sectd", "sbkpage"):
            self._section = {key: n for key, n in self._section.items() if word != "sectd" and key != "sbknone"}
        else:
            (self._section if word in formats.SECTION else self._document)[word] = number

    def _depth(self) -> int:
        words = self._group.paragraph
        return max(words.get("itap", 0), bool(words.get("intbl")))

    def _finished(self) -> list[Item]:
        story, words = self._group.story, self._group.paragraph
        if (key := tuple(words.items())) not in self._forms:
            self._forms[key] = formats.form_of(words, self._letters.colours)
        draft, story.draft = story.draft, Draft()
        return draft.items(self._forms[key], self._font)

    def _par(self, word: str, _: int) -> None:
        story = self._group.story
        if self._unseen():
            return
        if word == "par":
            story.add(self._finished(), self._depth())
        elif story.draft:
            story.draft.break_page()
        else:
            story.add(["page"], self._depth())

    def _cell(self, word: str, _: int) -> None:
        level = self._group.story.level(1 if word == "cell" else max(self._depth(), 2))
        level.cells.append(level.items + self._finished())
        level.items, level.kept = [], level.kept or not self._group.letters.get("deleted")

    def _row(self, word: str, _: int) -> None:
        story = self._group.story
        level = story.level(1 if word == "row" else max(self._depth(), 2))
        if level.kept:
            story.format.add_to(level.stack, level.cells, self._width, self._letters.colours, self._boxes)
        level.cells, level.kept = [], False

    def _end_story(self) -> None:
        story = self._group.story
        if story.draft:
            story.add(self._finished(), 0)
        story.close(0)

    def _sect(self, _word: str, _: int) -> None:
        if self._group.story is self._body:
            self._end_story()
            paper, words = formats.paper_of(self._document, self._section), self._section
            self._sections.end(paper, self._running, bool(words.get("titlepg")), "sbknone" in words)

    def _story(self, word: str, _: int) -> None:
        group, items = self._group, list[Item]()
        draft, unseen = group.story.draft, self._unseen()

        def deliver() -> None:
            if word in RUNNING:
                self._running[RUNNING[word]] = items
            elif word == "annotation":
                draft.comments += filter(None, ["\n".join(p.text for p in paragraphs_in(items)).strip()])
            elif not unseen:
                (self._sections.notes if word == "footnote" else draft.anchored).extend(items)

        group.story, group.paragraph, group.field = Story(items.extend), {}, ""
        if word == "annotation":  # its anchor is hidden text
            group.letters["v"] = 0
        group.closing += (self._end_story, deliver)

    def _note_mark(self, _word: str, _: int) -> None:
        if not self._unseen():
            self._notes += self._group.story is self._body
            mark = numeral(self._notes, formats.note_style(self._document))
            self._group.story.draft.write(mark, replace(self._font, position="superscript"))
