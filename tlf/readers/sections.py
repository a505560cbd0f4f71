"""Builds the sections of a flow, alike for both formats."""

from collections.abc import Mapping, Sequence

from tlf.model.document import Paper, Paragraph
from tlf.readers.flow import Grid, Item, Section
from tlf.readers.grids import paragraphs_in
from tlf.readers.wording import number_in

Running = Mapping[tuple[str, str], Sequence[Item]]  # by header or footer, and by default, first or even


class Sections:
    def __init__(self) -> None:
        self.done: list[Section] = []
        self.notes: list[Item] = []  # real footnotes that wait for the end of their page or output
        self._body: list[Item] = []
        self._after_grid = False

    def extend(self, items: Sequence[Item]) -> None:
        for item in items:
            if self.notes and self._ends_output(item):
                self._place_notes()
            self._after_grid = bool(self.notes) and (self._after_grid or isinstance(item, Grid))
            self._body.append(item)

    def _ends_output(self, item: Item) -> bool:
        return self._after_grid and (item == "page" or (isinstance(item, Paragraph) and bool(number_in(item))))

    def _place_notes(self) -> None:
        self._body += self.notes
        self.notes.clear()

    def end(self, paper: Paper, running: Running, title_page: bool, continuous: bool) -> None:
        self._place_notes()
        body, self._body = tuple(self._body), []
        head, foot = (tuple(running.get((kind, "default"), ())) for kind in ("header", "footer"))
        if continuous and self.done and (last := self.done[-1]).paper[:2] == paper[:2]:
            end = body.index("page") if "page" in body else len(body)
            self.done[-1] = Section(last.paper, last.head, last.body + body[:end], last.foot)
            if not (body := body[end:]):
                return
        elif title_page:
            top, bottom = (tuple(running.get((kind, "first"), ())) for kind in ("header", "footer"))
            if "page" in body[1:]:
                end = body.index("page", 1)
                self.done.append(Section(paper, top, body[:end], bottom))
                body = body[end:]
            else:
                # Where the first page ends is not stated, so a blank first header must not hide the titles.
                head, foot = top if _says(top) else head, bottom if _says(bottom) else foot
        self.done.append(Section(paper, head, body, foot))


def _says(items: Sequence[Item]) -> bool:
    return any(paragraph.text.strip() for paragraph in paragraphs_in(items))
