"""Writes the bound report as DOCX: a section for the title page and contents, and one for each output."""

from collections.abc import Iterable, Iterator
from itertools import chain

from tlf.layout.bound_report import Chapter, Volume
from tlf.model.document import Document, Frame
from tlf.render.chapter import Part, part_of, placed
from tlf.render.docx import TAB, field, field_mark, field_opening, own_section, paragraph, run, section
from tlf.render.docx_parts import Package


def volume_bytes(volume: Volume) -> bytes:
    """Its outputs are Documents, or the parts made of them earlier, which leaves little to do."""
    package = Package(volume.style)
    title, *about = volume.cover
    pieces = [
        paragraph(package, title, "Title"),
        *(paragraph(package, line, "Subtitle") for line in about),
        paragraph(package, volume.contents, "TOC Heading", new_page=True),
        *_contents(package, volume),
    ]
    front = "".join(pieces).encode()
    body: list[Iterable[bytes]] = [[front]]
    parts = list(map(_part, volume.chapters))
    for id, (chapter, part) in enumerate(zip(volume.chapters, parts, strict=True), 1):
        own = chapter.stationery
        ending = (
            own_section(package, own) if own else _section(package, chapter.frame, chapter.label, chapter.first_page)
        )
        bookmark = f'<w:bookmarkStart w:id="{id}" w:name="{chapter.bookmark}"/>', f'<w:bookmarkEnd w:id="{id}"/>'
        # A section's properties stand in its last paragraph; those of the last section, after it.
        last = id == len(parts)
        body += [placed(package, part, bookmark, ending * (not last)), [ending.encode() * last]]
    # The IDs of styles are longer than the numbers that stood for them.
    size = len(front) + sum(part.size for part in parts) * 5 // 4
    return package.zipped(chain.from_iterable(body), size, volume.title)


def _section(package: Package, frame: Frame, label: str, first_page: int) -> str:
    return section(package, frame, run(label), run(f"{frame.date} | Report page ") + field("PAGE", first_page))


def _contents(package: Package, volume: Volume) -> Iterator[str]:
    """A table of contents as Word leaves one after an update, so that it needs none and can still have one."""
    for chapter in volume.chapters:
        entry, name = chapter.entry, chapter.bookmark
        yield (
            f'<w:p><w:pPr><w:pStyle w:val="{package.paragraph_style("toc 1", entry.font)}"/>'
            + "<w:pageBreakBefore/>" * chapter.entry_opens_page
            + "<w:tabs>"
            + f'<w:tab w:val="left" w:pos="{entry.hanging}"/>' * ("\t" in entry.text)
            + f'<w:tab w:val="right" w:leader="dot" w:pos="{volume.style.text_width}"/></w:tabs>'
            f'<w:spacing w:before="0" w:after="{entry.after}"/>'
            f'<w:ind w:left="{entry.hanging}" w:hanging="{entry.hanging}"/></w:pPr>'
            + field_opening(r'TOC \o "1-1" \h \z') * (chapter is volume.chapters[0])
            + f'<w:hyperlink w:anchor="{name}" w:history="1">{TAB.join(map(run, entry.text.split(chr(9))))}{TAB}'
            + field(rf"PAGEREF {name} \h", chapter.first_page)
            + "</w:hyperlink></w:p>"
        )
    # The section ends outside the field, or an update would take it away. The line kept in hand holds this one.
    yield (
        '<w:p><w:pPr><w:spacing w:line="20" w:lineRule="exact"/></w:pPr>' + field_mark("end") + "</w:p>"
        f'<w:p><w:pPr><w:spacing w:line="20" w:lineRule="exact"/>{_section(package, volume.frame, "", 1)}</w:pPr></w:p>'
    )


def _part(chapter: Chapter) -> Part:
    if isinstance(chapter.output, Document):
        return part_of(chapter.output)
    assert isinstance(chapter.output, Part)
    return chapter.output
