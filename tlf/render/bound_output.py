"""Renders one output for the bound report without knowing the others, and later fills in what depends on them."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tlf.layout.bound_report import bound_pages
from tlf.model.document import HeaderFooter, Image, PagedDocument, ShellPageSetup
from tlf.model.font_metrics import Font
from tlf.model.style import Style
from tlf.render.docx import DocxTableWriter, paragraph, picture
from tlf.render.docx_parts import DocxBuilder

# Marks for what only the whole report knows. No text can pass for one, since its < is escaped.
_BOOKMARK_START, _BOOKMARK_END, _SECTION, _PICTURE = "<start/>", "<end/>", "<section/>", "<picture/>"
_STYLE = '<w:pStyle w:val="{}"/>'
_PIECE = 2**20  # bytes of XML that are compressed together, rounded up to whole pages


@dataclass(frozen=True)
class RenderedOutput:
    """One output's XML for the bound report.

    It is small and depends on that output alone, so a rebuild can reuse it.
    """

    titles: tuple[str, ...]
    style: Style
    frame: HeaderFooter
    shell_setup: ShellPageSetup | None
    page_count: int
    xml: tuple[bytes, ...]  # in compressed pieces
    size: int  # of the XML
    styles: tuple[tuple[str, Font], ...]  # roles in the order of their first use; the XML has their numbers
    images: tuple[Image, ...]


class _StyleNumbers(DocxBuilder):
    """A package that gives a style a number in place of its ID, which depends on the outputs before it."""

    def __init__(self, style: Style) -> None:
        super().__init__(style)
        self.numbers: dict[tuple[str, Font], int] = {}

    def paragraph_style(self, role: str, font: Font) -> str:
        return str(self.numbers.setdefault((role, Font("", font.size)), len(self.numbers)))


def render_for_binding(document: PagedDocument) -> RenderedOutput:
    """Renders a paged document for the bound report."""
    package, xml, size = _StyleNumbers(document.style), [], 0
    for piece in _in_pieces(_pages(package, document)):
        xml.append(zlib.compress(piece, 1))
        size += len(piece)
    return RenderedOutput(
        document.titles,
        document.style,
        document.frame,
        document.shell_setup,
        document.page_count,
        xml=tuple(xml),
        size=size,
        styles=tuple(package.numbers),
        images=tuple(page.image for page in document.pages if page.image),
    )


def _pages(package: DocxBuilder, document: PagedDocument) -> Iterator[str]:
    """Yields the XML of each page, with marks for the bookmark, the pictures and the section's properties."""
    tables = DocxTableWriter(package)
    for number, (page_number, page) in enumerate(bound_pages(document), 1):
        pieces = [paragraph(package, page_number, "Output Page", new_page=number > 1)] if page_number else []
        for title in page.titles:
            role = f"heading {title.outline}" if title.outline else "Output Title"
            around = (_BOOKMARK_START, _BOOKMARK_END) if title.outline == 1 else ("", "")
            pieces.append(paragraph(package, title, role, new_page=number > 1 and not pieces, around=around))
        pieces.append(_PICTURE if page.image else tables.write(page))
        for index, note in enumerate(page.footnotes, 1):
            is_last = (number, index) == (document.page_count, len(page.footnotes))
            pieces.append(paragraph(package, note, "Output Footnote", section_end=_SECTION if is_last else ""))
        yield "".join(pieces)


def _in_pieces(pages: Iterable[str]) -> Iterator[bytearray]:
    """Joins pages into pieces that are worth compressing."""
    piece = bytearray()
    for page in pages:
        piece += page.encode()
        if len(piece) >= _PIECE:
            yield piece
            piece = bytearray()
    yield piece


def finished_xml(
    package: DocxBuilder, rendered: RenderedOutput, bookmark: tuple[str, str], section: str
) -> Iterator[bytes]:
    """Yields an output's XML with its marks filled in.

    Its styles and pictures are added to the package at once. The XML is unpacked only as it is asked for.
    """
    replacements = {
        _STYLE.format(n): _STYLE.format(package.paragraph_style(*style)) for n, style in enumerate(rendered.styles)
    }
    replacements |= {_BOOKMARK_START: bookmark[0], _BOOKMARK_END: bookmark[1], _SECTION: section}
    pictures = iter([picture(package, image).encode() for image in rendered.images])

    def unpacked(piece: bytes) -> bytes:
        first, *rest = zlib.decompress(piece).split(_PICTURE.encode())
        xml = b"".join([first, *(next(pictures) + following for following in rest)])
        for mark, replacement in replacements.items():
            xml = xml.replace(mark.encode(), replacement.encode())
        return xml

    return map(unpacked, rendered.xml)
