"""Writes the bound report as DOCX: a section for the title page and contents, and one for each output."""

from collections.abc import Iterable, Iterator
from itertools import chain

from tlf.layout.bound_report import BoundOutput, BoundReport
from tlf.model.document import HeaderFooter, PagedDocument
from tlf.render.bound_output import RenderedOutput, finished_xml, render_for_binding
from tlf.render.docx import TAB, field, field_mark, field_opening, house_section, paragraph, run, shell_section
from tlf.render.docx_parts import DocxBuilder


def bound_report_bytes(report: BoundReport) -> bytes:
    """Writes the bound report. An output is either a paged document, or XML that was rendered from one earlier."""
    package = DocxBuilder(report.style)
    title, *about = report.title_page
    pieces = [
        paragraph(package, title, "Title"),
        *(paragraph(package, line, "Subtitle") for line in about),
        paragraph(package, report.contents, "TOC Heading", new_page=True),
        *_contents(package, report),
    ]
    front = "".join(pieces).encode()
    body: list[Iterable[bytes]] = [[front]]
    rendered_outputs = list(map(_rendered, report.outputs))
    for id, (bound, rendered) in enumerate(zip(report.outputs, rendered_outputs, strict=True), 1):
        if bound.shell_setup:
            properties = shell_section(package, bound.shell_setup)
        else:
            properties = _section(package, bound.frame, bound.label, bound.first_page)
        bookmark = f'<w:bookmarkStart w:id="{id}" w:name="{bound.bookmark}"/>', f'<w:bookmarkEnd w:id="{id}"/>'
        # A section's properties stand in its last paragraph; those of the last section, after it.
        is_last = id == len(rendered_outputs)
        body.append(finished_xml(package, rendered, bookmark, "" if is_last else properties))
        body.append([properties.encode() if is_last else b""])
    # The IDs of styles are longer than the numbers that stood for them.
    size = len(front) + sum(rendered.size for rendered in rendered_outputs) * 5 // 4
    return package.to_bytes(chain.from_iterable(body), size, report.title)


def _section(package: DocxBuilder, frame: HeaderFooter, label: str, first_page: int) -> str:
    """Writes the properties of a section in the house style, with the report's page number in its footer."""
    return house_section(package, frame, run(label), run(f"{frame.date} | Report page ") + field("PAGE", first_page))


def _contents(package: DocxBuilder, report: BoundReport) -> Iterator[str]:
    """Writes a table of contents as Word leaves one after an update, so that it needs none and can still have one."""
    for bound in report.outputs:
        entry = bound.entry
        page_break = "<w:pageBreakBefore/>" if bound.entry_opens_page else ""
        title_stop = f'<w:tab w:val="left" w:pos="{entry.hanging}"/>' if "\t" in entry.text else ""
        opening = field_opening(r'TOC \o "1-1" \h \z') if bound is report.outputs[0] else ""
        text = TAB.join(map(run, entry.text.split("\t")))
        page_number = field(rf"PAGEREF {bound.bookmark} \h", bound.first_page)
        yield (
            f'<w:p><w:pPr><w:pStyle w:val="{package.paragraph_style("toc 1", entry.font)}"/>{page_break}'
            f'<w:tabs>{title_stop}<w:tab w:val="right" w:leader="dot" w:pos="{report.style.text_width}"/></w:tabs>'
            f'<w:spacing w:before="0" w:after="{entry.after}"/>'
            f'<w:ind w:left="{entry.hanging}" w:hanging="{entry.hanging}"/></w:pPr>{opening}'
            f'<w:hyperlink w:anchor="{bound.bookmark}" w:history="1">{text}{TAB}{page_number}</w:hyperlink></w:p>'
        )
    # The section ends outside the field, or an update would take it away. The page's spare line has room for that.
    properties = _section(package, report.frame, "", 1)
    yield (
        '<w:p><w:pPr><w:spacing w:line="20" w:lineRule="exact"/></w:pPr>' + field_mark("end") + "</w:p>"
        f'<w:p><w:pPr><w:spacing w:line="20" w:lineRule="exact"/>{properties}</w:pPr></w:p>'
    )


def _rendered(bound: BoundOutput) -> RenderedOutput:
    if isinstance(bound.output, PagedDocument):
        return render_for_binding(bound.output)
    assert isinstance(bound.output, RenderedOutput)
    return bound.output
