"""How a table that was read from a document looks there. A filled shell takes this over."""

from dataclasses import dataclass

from tlf.model.document import Band, Paper, Paragraph, Rule


@dataclass(frozen=True)
class RowLook:
    band: Band  # as it stands in the document; its spans add up to the table's columns
    page: int = 1  # of the file, counting only the breaks that it states
    blanks: tuple[Band, ...] = ()  # the empty rows above it


@dataclass(frozen=True)
class PageText:
    """What one of a table's pages has besides its rows."""

    number: int
    titled: bool
    headed: bool
    footnotes: tuple[str, ...]


@dataclass(frozen=True)
class Look:
    """Of a table's first page. Rows of the grid that hold titles or footnotes have become paragraphs."""

    page: int
    paper: Paper
    head: tuple[Paragraph, ...]  # in the page's header
    above: tuple[Paragraph, ...]
    below: tuple[Paragraph, ...]
    foot: tuple[Paragraph, ...]
    widths: tuple[int, ...] = ()
    left: int = 0  # from the left margin to the table's first edge
    header: tuple[Band, ...] = ()
    closing: tuple[Band, ...] = ()  # the empty rows under the last
    pages: tuple[PageText, ...] = ()
    end: Rule | None = None  # of a filled shell: under the last row of each page
