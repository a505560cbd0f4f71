"""Walks a DOCX document's body, headers, footers and notes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from sdtm2adam.runtime.problems import Invalid
from tlf.model.document import Paper
from tlf.model.font_metrics import Font
from tlf.readers.characters import field_name, from_symbols, missing_result, numeral
from tlf.readers.docx.cells import REMOVED, DocxTableReader
from tlf.readers.docx.numbering import ListNumbering
from tlf.readers.docx.package import (
    NO_ELEMENT,
    VAL,
    DocxArchive,
    R,
    W,
    child,
    is_on,
    local_name,
    parse_number,
    value_at,
)
from tlf.readers.docx.styles import (
    ALIGNS,
    DocxStyles,
    ResolvedParagraph,
    TableStyleLayers,
    add_paragraph_layer,
    paragraph_format,
)
from tlf.readers.flow import DocumentFlow, FlowItem
from tlf.readers.grids import paragraphs_in
from tlf.readers.paragraphs import TRACKED_CHANGES_NOTICE, ParagraphBuilder, ParagraphFormat
from tlf.readers.sections import SectionBuilder

_P, _TBL, _R, _T, _PPR, _RPR = (W + name for name in ("p", "tbl", "r", "t", "pPr", "rPr"))
_CHANGES = (*REMOVED, f"{W}ins", f"{W}moveTo", f"{W}cellDel", f"{W}cellIns")
_CHARACTERS = {"tab": "\t", "cr": "\n", "br": "\n", "noBreakHyphen": "-"}
_EMBEDDED = "It embeds another file (altChunk), which was not read. Open it in Word and save it again."


def docx_flow(data: bytes) -> DocumentFlow:
    """Parses a DOCX file."""
    try:
        return _Reader(DocxArchive(data)).flow()
    except RecursionError:
        raise Invalid("its content is nested too deeply to be read. Open it in Word and save it again.") from None


@dataclass
class _Field:
    """A field that has begun and not yet ended."""

    instruction: str = ""
    separated: bool = False  # its instruction has ended, and its stored result follows
    shown: bool = False  # some of its result has been written


class _Reader:
    """Reads one file, and keeps the state of open fields and of the counts of notes."""

    def __init__(self, package: DocxArchive) -> None:
        self._package, self._styles, self._sections = package, DocxStyles(package), SectionBuilder()
        self._numbering, self._settings = ListNumbering(package.part("numbering")), package.part("settings")
        self._notes = {
            (kind, note.get(f"{W}id")): note
            for kind in ("footnote", "endnote", "comment")
            for note in package.part(f"{kind}s")
        }
        modes = (each for each in child(self._settings, "compat") if each.get(f"{W}name") == "compatibilityMode")
        # Mode 15 is Word 2013.
        self._before_word_2013 = parse_number(next(modes, NO_ELEMENT).get(VAL)) < 15
        self._notices: dict[str, None] = {}
        self._fields: list[_Field] = []
        self._note_counts: Counter[str] = Counter()
        self._note_mark = ""  # of the footnote that is being read
        self._width, self._section_properties = 0, NO_ELEMENT  # of the section that is being read

    def flow(self) -> DocumentFlow:
        headers_and_footers: dict[tuple[str, str], list[FlowItem]] = {}
        self._notice_changes(self._package.body)
        for blocks, properties in _split_sections(self._package.body):
            paper = _paper(properties)
            self._width, self._section_properties = paper.text_width, properties
            for kind in ("header", "footer"):
                for reference in properties.iterfind(f"{W}{kind}Reference"):
                    part = self._package.header_or_footer(reference.get(f"{R}id", ""))
                    self._notice_changes(part)
                    headers_and_footers[kind, reference.get(f"{W}type", "default")] = self._story(part)
            for items in self._read_blocks(blocks, ()):
                self._sections.extend(items)
            continuous = value_at(properties, "type") in ("continuous", "nextColumn")
            self._sections.end(paper, headers_and_footers, is_on(child(properties, "titlePg")), continuous)
        return DocumentFlow(tuple(self._sections.done), tuple(self._notices))

    def _notice_changes(self, root: Element) -> None:
        if any(next(root.iter(tag), None) is not None for tag in _CHANGES):
            self._notices[TRACKED_CHANGES_NOTICE] = None
        if next(root.iter(f"{W}altChunk"), None) is not None:
            self._notices[_EMBEDDED] = None

    def _story(self, parent: Element) -> list[FlowItem]:
        """Reads a page header or footer, a note or a text box. The fields round it do not reach into it."""
        outer, self._fields = self._fields, []
        items = self._items(parent, ())
        self._fields = outer
        return items

    def _items(self, parent: Element, context: TableStyleLayers) -> list[FlowItem]:
        return [item for items in self._read_blocks(_blocks(parent), context) for item in items]

    def _read_blocks(self, blocks: Iterable[Element], context: TableStyleLayers) -> Iterator[list[FlowItem]]:
        """Yields the flow items of each paragraph and table in turn."""
        builder, unfinished = ParagraphBuilder(), None
        for block in blocks:
            if block.tag == _TBL:
                if builder and unfinished:
                    yield builder.items(*unfinished)
                    builder = ParagraphBuilder()
                yield DocxTableReader(block, self._styles).items(self._items, self._width, self._before_word_2013)
                continue
            direct = child(block, "pPr")
            resolved, mark_properties = self._styles.resolve_paragraph(direct, context), child(direct, "rPr")
            mark, form = self._styles.run_format(mark_properties, resolved), resolved.format
            mark_is_gone = mark.hidden or (
                mark_properties is not NO_ELEMENT and any(element.tag in REMOVED for element in mark_properties)
            )
            if resolved.properties.get("numId") and not mark_is_gone:
                form = self._write_list_label(builder, resolved, direct)
            self._read_runs(block, builder, resolved)
            # Without its mark, a paragraph runs on into the next.
            unfinished = (form, mark.font) if mark_is_gone else None
            if not mark_is_gone:
                yield builder.items(form, mark.font)
                builder = ParagraphBuilder()
        if builder and unfinished:
            yield builder.items(*unfinished)

    def _write_list_label(
        self, builder: ParagraphBuilder, resolved: ResolvedParagraph, direct: Element
    ) -> ParagraphFormat:
        """Writes a list item's number or bullet, and gives the paragraph's format with the list's indents."""
        id, depth = resolved.properties["numId"], resolved.properties.get("ilvl", 0)
        level, properties = self._numbering.level(id, depth), dict(resolved.properties)
        font = self._styles.run_format(child(direct, "rPr"), resolved).font
        list_font = self._styles.run_format(child(level, "rPr"), resolved).font
        builder.write(self._numbering.next_label(id, depth), replace(font, position=list_font.position))
        add_paragraph_layer(child(level, "pPr"), properties)
        add_paragraph_layer(direct, properties)
        return paragraph_format(properties)

    def _read_runs(self, parent: Element, builder: ParagraphBuilder, resolved: ResolvedParagraph) -> None:
        """Reads the runs of a paragraph, also those inside links, fields and content controls."""
        for element in parent:
            if element.tag == _R:
                font, caps, hidden = self._styles.run_format(child(element, "rPr"), resolved)
                # Hidden text goes to a builder that is thrown away, since its fields must still begin and end.
                self._read_run(element, ParagraphBuilder() if hidden else builder, font, caps)
            elif element.tag == _PPR or element.tag in REMOVED:
                continue
            elif (name := local_name(element)) == "fldSimple":
                self._fields.append(_Field(element.get(f"{W}instr", ""), separated=True))
                self._read_runs(element, builder, resolved)
                self._end_field(builder, self._styles.run_format(child(element, "r", "rPr"), resolved).font)
            elif name == "r":  # of an equation
                text = "".join(each.text or "" for each in element.iterfind("{*}t"))
                self._write(builder, text, self._styles.run_format(child(element, "rPr"), resolved).font)
            else:
                self._read_runs(_first_alternative(element), builder, resolved)

    def _read_run(self, run: Element, builder: ParagraphBuilder, font: Font, caps: bool) -> None:
        for element in run:
            if element.tag == _T:
                text = (element.text or "").replace("\n", " ")
                self._write(builder, text.upper() if caps else text, font)
            elif element.tag != _RPR:
                self._read_special(element, builder, font)

    def _read_special(self, element: Element, builder: ParagraphBuilder, font: Font) -> None:
        """Reads what a run holds besides text: a break, tab, symbol, field mark, note or picture."""
        name = local_name(element)
        if name == "br" and element.get(f"{W}type") == "page":
            builder.break_page()
        elif name in _CHARACTERS:
            self._write(builder, _CHARACTERS[name], font)
        elif name == "ptab":
            builder.tab_to(ALIGNS.get(element.get(f"{W}alignment", ""), "left"), font, self._width)
        elif name == "sym":
            self._write(builder, _symbol(element), font)
        elif name == "instrText" and self._fields:
            self._fields[-1].instruction += element.text or ""
        elif name == "fldChar":
            kind = element.get(f"{W}fldCharType")
            if kind == "begin":
                self._fields.append(_Field())
            elif kind == "end":
                self._end_field(builder, font)
            elif self._fields:
                self._fields[-1].separated = True
        elif name in ("footnoteReference", "endnoteReference", "commentReference"):
            self._read_note(name.removesuffix("Reference"), element, builder, font)
        elif name in ("footnoteRef", "endnoteRef"):
            builder.write(self._note_mark, replace(font, position="superscript"))
        elif name in ("drawing", "pict", "object", "AlternateContent"):
            builder.anchored += [item for box in _text_boxes(element) for item in self._story(box)]
            builder.anchored.append("picture")

    def _write(self, builder: ParagraphBuilder, text: str, font: Font) -> None:
        """Writes text, unless it belongs to the instruction of a field."""
        if not self._fields:
            builder.write(text, font)
        elif text and all(field.separated for field in self._fields):
            for field in self._fields:
                field.shown = True
            builder.write(text, font, field_name(self._fields[-1].instruction))

    def _end_field(self, builder: ParagraphBuilder, font: Font) -> None:
        if self._fields:
            field = self._fields[-1]
            field.separated = True
            if not field.shown:
                self._write(builder, missing_result(field.instruction), font)
            self._fields.pop()

    def _read_note(self, kind: str, reference: Element, builder: ParagraphBuilder, font: Font) -> None:
        """Reads a comment into its paragraph, or a footnote or endnote into those that wait for the output's end."""
        note = self._notes.pop((kind, reference.get(f"{W}id")), NO_ELEMENT)
        if kind == "comment":
            if comment := "\n".join(p.text for p in paragraphs_in(self._story(note))).strip():
                builder.comments.append(comment)
            return
        self._note_mark = ""
        if reference.get(f"{W}customMarkFollows") not in ("1", "true", "on"):
            self._note_counts[kind] += 1
            style = value_at(self._section_properties, f"{kind}Pr", "numFmt") or value_at(
                self._settings, f"{kind}Pr", "numFmt"
            )
            default_style = "lowerRoman" if kind == "endnote" else "decimal"
            self._note_mark = numeral(self._note_counts[kind], style or default_style)
        builder.write(self._note_mark, replace(font, position="superscript"))
        self._sections.notes += self._story(note)


def _blocks(parent: Element) -> Iterator[Element]:
    """Yields the paragraphs and tables in an element, also those in content controls and tracked insertions."""
    for element in parent:
        if element.tag in (_P, _TBL):
            yield element
        elif local_name(element) in ("sdt", "sdtContent", "customXml", "ins", "moveTo", "AlternateContent"):
            yield from _blocks(_first_alternative(element))


def _first_alternative(element: Element) -> Element:
    """Gives the first of several alternatives, which all say the same. Any other element is given back as it is."""
    return element[0] if local_name(element) == "AlternateContent" and len(element) else element


def _text_boxes(parent: Element) -> Iterator[Element]:
    for element in _first_alternative(parent):
        if local_name(element) == "txbxContent":
            yield element
        else:
            yield from _text_boxes(element)


def _symbol(element: Element) -> str:
    try:
        return from_symbols(chr(int(element.get(f"{W}char", ""), 16)), element.get(f"{W}font", ""))
    except (ValueError, OverflowError):
        return "\ufffd"


def _split_sections(body: Element) -> Iterator[tuple[list[Element], Element]]:
    """Yields each section's paragraphs and tables, and its properties."""
    blocks = []
    for block in _blocks(body):
        blocks.append(block)
        if (properties := child(block, "pPr", "sectPr")) is not NO_ELEMENT:
            yield blocks, properties
            blocks = []
    if blocks:
        yield blocks, child(body, "sectPr")


def _paper(section: Element) -> Paper:
    size, margins, defaults = child(section, "pgSz"), child(section, "pgMar"), Paper()
    stated = (size.get(f"{W}w"), size.get(f"{W}h"), *(margins.get(W + name) for name in Paper._fields[2:]))
    return Paper(*(abs(parse_number(text, default)) for text, default in zip(stated, defaults, strict=True)))
