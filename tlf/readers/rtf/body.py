"""Builds the flow from RTF's paragraphs, rows, sections and notes."""

from dataclasses import replace

from tlf.model.document import Box
from tlf.readers.characters import numeral
from tlf.readers.flow import DocumentFlow, FlowItem
from tlf.readers.grids import paragraphs_in
from tlf.readers.paragraphs import TRACKED_CHANGES_NOTICE, ParagraphBuilder, ParagraphFormat
from tlf.readers.rtf import formats
from tlf.readers.rtf.formats import RowDefinition, Words
from tlf.readers.rtf.groups import HEADERS_AND_FOOTERS, STORIES, GroupReader
from tlf.readers.rtf.story import Story
from tlf.readers.sections import SectionBuilder


def rtf_flow(data: bytes) -> DocumentFlow:
    """Parses an RTF file."""
    return _Reader(data).flow()


class _Reader(GroupReader):
    """Reads one file. Most of its methods are the actions of control words, which `__init__` registers."""

    def __init__(self, data: bytes) -> None:
        self._sections = SectionBuilder()
        self._body = Story(self._sections.extend)
        super().__init__(data, self._body)
        self._document: Words = {}
        self._section: Words = {}
        self._headers_and_footers: dict[tuple[str, str], list[FlowItem]] = {}
        self._border: tuple[Words, str] = {}, ""  # the owner and the side of the border that is being described
        self._paragraph_formats: dict[object, ParagraphFormat] = {}
        self._boxes: dict[object, Box] = {}
        self._note_count = 0
        self._on(self._tab, *(f"p{to}tabq{side}" for to in ("mar", "ind") for side in "lcr"))
        self._on(self._paragraph_format, *formats.PARAGRAPH_CHOICES, "pard", "tx", "s")
        self._on(self._border_side, *formats.PARAGRAPH_SIDES, *formats.CELL_SIDES, *formats.ROW_SIDES, "chbrdr")
        self._on(self._border_format, *formats.BORDER)
        self._on(self._row_format, *formats.ROW, *formats.CELL, "cellx", "trowd", "nesttableprops")
        self._on(self._page_format, *formats.DOCUMENT, *formats.SECTION, "sectd", "sbkpage")
        self._on(self._end_paragraph, "par", "page")
        self._on(self._end_cell, "cell", "nestcell")
        self._on(self._end_row, "row", "nestrow")
        self._on(self._end_section, "sect")
        self._on(self._start_story, *STORIES)
        self._on(self._note_mark, "chftn")

    def flow(self) -> DocumentFlow:
        self._read_all()
        self._end_section("sect", 1)
        return DocumentFlow(tuple(self._sections.done), (TRACKED_CHANGES_NOTICE,) if self._tracked else ())

    @property
    def _width(self) -> int:
        return formats.paper_of(self._document, self._section).text_width

    def _tab(self, word: str, _: int) -> None:
        self._group.story.builder.tab_to(formats.ALIGNS["lcr".index(word[-1])], self._font, self._width)

    def _paragraph_format(self, word: str, number: int) -> None:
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

    def _border_side(self, word: str, _: int) -> None:
        """Starts the border of one side of a cell, a row or a paragraph. A border round characters is ignored."""
        row = self._group.story.row_definition
        owners = {"cl": row.cell, "tr": row.row, "br": self._group.paragraph, "bo": self._group.paragraph}
        self._border = owners.get(word[:2], {}), word

    def _border_format(self, word: str, number: int) -> None:
        words, side = self._border
        words[f"{side} {word}"] = number

    def _row_format(self, word: str, number: int) -> None:
        story = self._group.story
        if word == "cellx":
            story.row_definition.end_cell(number)
        elif word == "trowd":
            story.row_definition = RowDefinition()
        elif word == "nesttableprops":
            outer = story.row_definition
            self._group.closing += (lambda: setattr(story, "row_definition", outer),)
        else:
            words = story.row_definition.row if word in formats.ROW else story.row_definition.cell
            words[word] = number

    def _page_format(self, word: str, number: int) -> None:
        if word == "sectd":
            self._section = {}
        elif word == "sbkpage":
            self._section.pop("sbknone", None)
        elif word in formats.SECTION:
            self._section[word] = number
        else:
            self._document[word] = number

    def _depth(self) -> int:
        """Gives how deep in tables the current paragraph stands: 0 outside any, 2 in a nested one."""
        words = self._group.paragraph
        return max(words.get("itap", 0), 1 if words.get("intbl") else 0)

    def _finish_paragraph(self) -> list[FlowItem]:
        """Ends the current paragraph, and gives its flow items."""
        story, words = self._group.story, self._group.paragraph
        if (key := tuple(words.items())) not in self._paragraph_formats:
            self._paragraph_formats[key] = formats.paragraph_format(words, self._decoder.colours)
        builder, story.builder = story.builder, ParagraphBuilder()
        return builder.items(self._paragraph_formats[key], self._font)

    def _end_paragraph(self, word: str, _: int) -> None:
        story = self._group.story
        if self._is_hidden():
            return
        if word == "par":
            story.add(self._finish_paragraph(), self._depth())
        elif story.builder:
            story.builder.break_page()
        else:
            story.add(["page"], self._depth())

    def _end_cell(self, word: str, _: int) -> None:
        table = self._group.story.table_at(1 if word == "cell" else max(self._depth(), 2))
        table.cells.append(table.items + self._finish_paragraph())
        table.items = []
        if not self._group.character_words.get("deleted"):
            table.row_survives = True

    def _end_row(self, word: str, _: int) -> None:
        story = self._group.story
        table = story.table_at(1 if word == "row" else max(self._depth(), 2))
        if table.row_survives:
            story.row_definition.add_to(table.grid, table.cells, self._width, self._decoder.colours, self._boxes)
        table.cells, table.row_survives = [], False

    def _end_story(self) -> None:
        story = self._group.story
        if story.builder:
            story.add(self._finish_paragraph(), 0)
        story.close(0)

    def _end_section(self, _word: str, _: int) -> None:
        if self._group.story is self._body:
            self._end_story()
            paper, words = formats.paper_of(self._document, self._section), self._section
            self._sections.end(paper, self._headers_and_footers, bool(words.get("titlepg")), "sbknone" in words)

    def _start_story(self, word: str, _: int) -> None:
        """Starts a page header or footer, a note or a text box, whose items go to their place when its group closes."""
        group, items = self._group, list[FlowItem]()
        builder, unseen = group.story.builder, self._is_hidden()

        def deliver() -> None:
            if word in HEADERS_AND_FOOTERS:
                self._headers_and_footers[HEADERS_AND_FOOTERS[word]] = items
            elif word == "annotation":
                if comment := "\n".join(p.text for p in paragraphs_in(items)).strip():
                    builder.comments.append(comment)
            elif not unseen:
                destination = self._sections.notes if word == "footnote" else builder.anchored
                destination.extend(items)

        group.story, group.paragraph, group.field = Story(items.extend), {}, ""
        if word == "annotation":  # its anchor is hidden text
            group.character_words["v"] = 0
        group.closing += (self._end_story, deliver)

    def _note_mark(self, _word: str, _: int) -> None:
        if not self._is_hidden():
            if self._group.story is self._body:  # the same mark stands again in the note itself
                self._note_count += 1
            mark = numeral(self._note_count, formats.note_style(self._document))
            self._group.story.builder.write(mark, replace(self._font, position="superscript"))
