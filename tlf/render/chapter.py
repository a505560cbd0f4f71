"""One output's part of the bound report, written without knowing the others, and later put in its place."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tlf.layout.bound_report import bound_pages
from tlf.model.document import Document, Frame, Image, Stationery
from tlf.model.font_metrics import Font
from tlf.model.style import Style
from tlf.render.docx import Tables, paragraph, picture
from tlf.render.docx_parts import Package

# Marks for what only the volume knows. No text can pass for one, since its < is escaped.
_START, _END, _SECTION, _PICTURE = "<start/>", "<end/>", "<section/>", "<picture/>"
_STYLE = '<w:pStyle w:val="{}"/>'
_PIECE = 2**20  # bytes, and then to the end of the page


@dataclass(frozen=True)
class Part:
    """It is small, and depends on its Document alone."""

    titles: tuple[str, ...]
    style: Style
    frame: Frame
    stationery: Stationery | None
    page_count: int
    xml: tuple[bytes, ...]  # in compressed pieces
    size: int  # of the XML
    styles: tuple[tuple[str, Font], ...]  # roles in the order of their first use; the XML has their numbers
    images: tuple[Image, ...]


class _Numbering(Package):
    """A style's ID depends on the styles before it in the volume, so until then it has a number."""

    def __init__(self, style: Style) -> None:
        super().__init__(style)
        self.numbers: dict[tuple[str, Font], int] = {}

    def paragraph_style(self, role: str, font: Font) -> str:
        return str(self.numbers.setdefault((role, Font("", font.size)), len(self.numbers)))


def part_of(document: Document) -> Part:
    package, xml, size = _Numbering(document.style), [], 0
    for piece in _gathered(_pages(package, document)):
        xml.append(zlib.compress(piece, 1))
        size += len(piece)
    about = (document.titles, document.style, document.frame, document.stationery, document.page_count)
    images = tuple(page.image for page in document.pages if page.image)
    return Part(*about, tuple(xml), size, tuple(package.numbers), images)


def _pages(package: Package, document: Document) -> Iterator[str]:
    tables = Tables(package)
    for number, (count, page) in enumerate(bound_pages(document), 1):
        pieces = [paragraph(package, count, "Output Page", new_page=number > 1)] if count else []
        for title in page.titles:
            role = f"heading {title.outline}" if title.outline else "Output Title"
            around = (_START, _END) if title.outline == 1 else ("", "")
            pieces.append(paragraph(package, title, role, new_page=number > 1 and not pieces, around=around))
        pieces.append(_PICTURE if page.image else tables.of(page))
        for index, note in enumerate(page.footnotes, 1):
            last = (number, index) == (document.page_count, len(page.footnotes))
            pieces.append(paragraph(package, note, "Output Footnote", last=_SECTION * last))
        yield "".join(pieces)


def _gathered(pages: Iterable[str]) -> Iterator[bytearray]:
    piece = bytearray()
    for page in pages:
        piece += page.encode()
        if len(piece) >= _PIECE:
            yield piece
            piece = bytearray()
    yield piece


def placed(package: Package, part: Part, bookmark: tuple[str, str], section: str) -> Iterator[bytes]:
    """Adds the part's styles and pictures to the package at once, and unpacks its XML only as that is asked for."""
    marks = {_STYLE.format(n): _STYLE.format(package.paragraph_style(*style)) for n, style in enumerate(part.styles)}
    marks |= {_START: bookmark[0], _END: bookmark[1], _SECTION: section}
    pictures = iter([picture(package, image).encode() for image in part.images])

    def unpacked(piece: bytes) -> bytes:
        first, *rest = zlib.decompress(piece).split(_PICTURE.encode())
        xml = b"".join([first, *(next(pictures) + more for more in rest)])
        for mark, meaning in marks.items():
            xml = xml.replace(mark.encode(), meaning.encode())
        return xml

    return map(unpacked, part.xml)
