"""Builds the sections of a flow, alike for both formats."""

from collections.abc import Mapping, Sequence

from tlf.model.document import Paper, Paragraph
from tlf.readers.flow import DocumentGrid, FlowItem, FlowSection
from tlf.readers.grids import paragraphs_in
from tlf.readers.wording import number_in

HeadersAndFooters = Mapping[tuple[str, str], Sequence[FlowItem]]  # by header or footer, and by default, first or even


class SectionBuilder:
    """Collects the items of a document's body into sections, and puts each footnote under its output."""

    def __init__(self) -> None:
        self.done: list[FlowSection] = []
        self.notes: list[FlowItem] = []  # real footnotes that wait for the end of their page or output
        self._body: list[FlowItem] = []
        self._after_grid = False

    def extend(self, items: Sequence[FlowItem]) -> None:
        """Adds items to the open section."""
        for item in items:
            if self.notes and self._ends_output(item):
                self._place_notes()
            self._after_grid = bool(self.notes) and (self._after_grid or isinstance(item, DocumentGrid))
            self._body.append(item)

    def _ends_output(self, item: FlowItem) -> bool:
        return self._after_grid and (item == "page" or (isinstance(item, Paragraph) and bool(number_in(item))))

    def _place_notes(self) -> None:
        self._body += self.notes
        self.notes.clear()

    def end(self, paper: Paper, headers_and_footers: HeadersAndFooters, title_page: bool, continuous: bool) -> None:
        """Ends the open section.

        With `title_page`, its first page has a header and footer of its own. A `continuous` section starts no new page,
        and so joins the section before it up to its first page break.
        """
        self._place_notes()
        body, self._body = tuple(self._body), []
        head, foot = _head_and_foot(headers_and_footers, "default")
        last = self.done[-1] if self.done else None
        if continuous and last and (last.paper.width, last.paper.height) == (paper.width, paper.height):
            end = body.index("page") if "page" in body else len(body)
            self.done[-1] = FlowSection(last.paper, last.head, last.body + body[:end], last.foot)
            body = body[end:]
            if not body:
                return
        elif title_page:
            first_head, first_foot = _head_and_foot(headers_and_footers, "first")
            if "page" in body[1:]:
                end = body.index("page", 1)
                self.done.append(FlowSection(paper, first_head, body[:end], first_foot))
                body = body[end:]
            else:
                # Where the first page ends is not stated, so a blank first header must not hide the titles.
                head = first_head if _has_text(first_head) else head
                foot = first_foot if _has_text(first_foot) else foot
        self.done.append(FlowSection(paper, head, body, foot))


def _head_and_foot(
    headers_and_footers: HeadersAndFooters, pages: str
) -> tuple[tuple[FlowItem, ...], tuple[FlowItem, ...]]:
    return tuple(headers_and_footers.get(("header", pages), ())), tuple(headers_and_footers.get(("footer", pages), ()))


def _has_text(items: Sequence[FlowItem]) -> bool:
    return any(paragraph.text.strip() for paragraph in paragraphs_in(items))
