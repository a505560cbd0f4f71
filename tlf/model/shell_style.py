"""The formatting of a table that was read from a DOCX or RTF file. A filled shell is printed with it."""

from dataclasses import dataclass

from tlf.model.document import GridRow, Paper, Paragraph, RuleLine


@dataclass(frozen=True)
class RowFormatting:
    """One body row as it stands in the file."""

    grid_row: GridRow  # its spans add up to the table's columns
    page: int = 1  # of the file, counting only the breaks that it states
    blanks: tuple[GridRow, ...] = ()  # the empty rows above it


@dataclass(frozen=True)
class PageText:
    """Whether one page of a table repeats the titles and the header rows, and which footnotes it has."""

    number: int
    titled: bool
    headed: bool
    footnotes: tuple[str, ...]


@dataclass(frozen=True)
class TableFormatting:
    """The paper, paragraphs, column widths and header rows of a table's first page.

    Grid rows that held titles or footnotes have become paragraphs.
    """

    page: int
    paper: Paper
    head: tuple[Paragraph, ...]  # in the page's header
    above: tuple[Paragraph, ...]  # in the body, above the table
    below: tuple[Paragraph, ...]  # in the body, below it
    foot: tuple[Paragraph, ...]  # in the page's footer
    widths: tuple[int, ...] = ()
    left: int = 0  # from the left margin to the table's first edge
    header: tuple[GridRow, ...] = ()
    closing: tuple[GridRow, ...] = ()  # the empty rows under the last
    pages: tuple[PageText, ...] = ()
    end: RuleLine | None = None  # of a filled shell: under the last row of each page
