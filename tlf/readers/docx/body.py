"""Walks a DOCX document's body, headers, footers and notes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from sdtm2adam.runtime.problems import Invalid
from tlf.model.document import Paper
from tlf.model.font_metrics import Font
from tlf.readers.characters import field_name, from_symbols, missing_result, numeral
from tlf.readers.docx.cells import REMOVED, Cells
from tlf.readers.docx.numbering import Numbering
from tlf.readers.docx.package import NOTHING, VAL, Package, R, W, child, is_on, local, number, value
from tlf.readers.docx.styles import ALIGNS, Context, Setting, Styles, form_of, read_paragraph
from tlf.readers.flow import Flow, Item
from tlf.readers.grids import paragraphs_in
from tlf.readers.paragraphs import TRACKED, Draft, Form
from tlf.readers.sections import Sections

_P, _TBL, _R, _T, _PPR, _RPR = (W + name for name in ("p", "tbl", "r", "t", "pPr", "rPr"))
_CHANGES = (*REMOVED, f"{W}ins", f"{W}moveTo", f"{W}cellDel", f"{W}cellIns")
_CHARACTERS = {"tab": "\t", "cr": "\n", "br": "\n", "noBreakHyphen": "-"}
_EMBEDDED = "It embeds another file (altChunk), which was not read. Open it in Word and save it again."


def docx_flow(data: bytes) -> Flow:
    try:
        return _Reader(Package(data)).flow()
    except RecursionError:
        raise Invalid("its content is nested too deeply to be read. Open it in Word and save it again.") from None


@dataclass
class _Field:
    instruction: str = ""
    separated: bool = False
    shown: bool = False


class _Reader:
    def __init__(self, package: Package) -> None:
        self._package, self._styles, self._sections = package, Styles(package), Sections()
        self._numbering, self._settings = Numbering(package.part("numbering")), package.part("settings")
        self._notes = {
            (kind, note.get(f"{W}id")): note
            for kind in ("footnote", "endnote", "comment")
            for note in package.part(f"{kind}s")
        }
        modes = (each for each in child(self._settings, "compat") if each.get(f"{W}name") == "compatibilityMode")
        self._hangs = number(next(modes, NOTHING).get(VAL)) < 15
        self._notices: dict[str, None] = {}
        self._fields: list[_Field] = []
        self._counts: Counter[str] = Counter()
        self._mark, self._width, self._ending = "", 0, NOTHING

    def flow(self) -> Flow:
        running: dict[tuple[str, str], list[Item]] = {}
        self._notice_changes(self._package.body)
        for blocks, ending in _divided(self._package.body):
            paper = _paper(ending)
            self._width, self._ending = paper.text_width, ending
            for kind in ("header", "footer"):
                for reference in ending.iterfind(f"{W}{kind}Reference"):
                    self._notice_changes(part := self._package.linked(reference.get(f"{R}id", "")))
                    running[kind, reference.get(f"{W}type", "default")] = self._story(part)
            for items in self._each(blocks, ()):
                self._sections.extend(items)
            continuous = value(ending, "type") in ("continuous", "nextColumn")
            self._sections.end(paper, running, is_on(child(ending, "titlePg")), continuous)
        return Flow(tuple(self._sections.done), tuple(self._notices))

    def _notice_changes(self, root: Element) -> None:
        if any(next(root.iter(tag), None) is not None for tag in _CHANGES):
            self._notices[TRACKED] = None
        if next(root.iter(f"{W}altChunk"), None) is not None:
            self._notices[_EMBEDDED] = None

    def _story(self, parent: Element) -> list[Item]:
        """A header, note or text box, which the fields round it do not reach into."""
        outer, self._fields = self._fields, []
        items = self._items(parent, ())
        self._fields = outer
        return items

    def _items(self, parent: Element, context: Context) -> list[Item]:
        return [item for items in self._each(_blocks(parent), context) for item in items]

    def _each(self, blocks: Iterable[Element], context: Context) -> Iterator[list[Item]]:
        draft, unfinished = Draft(), None
        for block in blocks:
            if block.tag == _TBL:
                if draft and unfinished:
                    yield draft.items(*unfinished)
                    draft = Draft()
                yield Cells(block, self._styles).items(self._items, self._width, self._hangs)
                continue
            direct = child(block, "pPr")
            setting, own = self._styles.setting(direct, context), child(direct, "rPr")
            mark, form = self._styles.lettering(own, setting), setting.form
            gone = mark.hidden or (own is not NOTHING and any(each.tag in REMOVED for each in own))
            if setting.properties.get("numId") and not gone:
                form = self._number(draft, setting, direct)
            self._inline(block, draft, setting)
            # Without its mark, a paragraph runs on into the next.
            unfinished = (form, mark.font) if gone else None
            if not gone:
                yield draft.items(form, mark.font)
                draft = Draft()
        if draft and unfinished:
            yield draft.items(*unfinished)

    def _number(self, draft: Draft, setting: Setting, direct: Element) -> Form:
        id, depth = setting.properties["numId"], setting.properties.get("ilvl", 0)
        level, properties = self._numbering.level(id, depth), dict(setting.properties)
        font = self._styles.lettering(child(direct, "rPr"), setting).font
        own = self._styles.lettering(child(level, "rPr"), setting).font
        draft.write(self._numbering.next_label(id, depth), replace(font, position=own.position))
        read_paragraph(child(level, "pPr"), properties)
        read_paragraph(direct, properties)
        return form_of(properties)

    def _inline(self, parent: Element, draft: Draft, setting: Setting) -> None:
        for element in parent:
            if element.tag == _R:
                font, caps, hidden = self._styles.lettering(child(element, "rPr"), setting)
                self._run(element, Draft() if hidden else draft, font, caps)
            elif element.tag == _PPR or element.tag in REMOVED:
                continue
            elif (name := local(element)) == "fldSimple":
                self._fields.append(_Field(element.get(f"{W}instr", ""), separated=True))
                self._inline(element, draft, setting)
                self._end_field(draft, self._styles.lettering(child(element, "r", "rPr"), setting).font)
            elif name == "r":  # of an equation
                text = "".join(each.text or "" for each in element.iterfind("{*}t"))
                self._write(draft, text, self._styles.lettering(child(element, "rPr"), setting).font)
            else:
                self._inline(_chosen(element), draft, setting)

    def _run(self, run: Element, draft: Draft, font: Font, caps: bool) -> None:
        for element in run:
            if element.tag == _T:
                text = (element.text or "").replace("\n", " ")
                self._write(draft, text.upper() if caps else text, font)
            elif element.tag != _RPR:
                self._special(element, draft, font)

    def _special(self, element: Element, draft: Draft, font: Font) -> None:
        name = local(element)
        if name == "br" and element.get(f"{W}type") == "page":
            draft.break_page()
        elif name in _CHARACTERS:
            self._write(draft, _CHARACTERS[name], font)
        elif name == "ptab":
            draft.tab_to(ALIGNS.get(element.get(f"{W}alignment", ""), "left"), font, self._width)
        elif name == "sym":
            self._write(draft, _symbol(element), font)
        elif name == "instrText" and self._fields:
            self._fields[-1].instruction += element.text or ""
        elif name == "fldChar":
            if (kind := element.get(f"{W}fldCharType")) == "begin":
                self._fields.append(_Field())
            elif kind == "end":
                self._end_field(draft, font)
            elif self._fields:
                self._fields[-1].separated = True
        elif name in ("footnoteReference", "endnoteReference", "commentReference"):
            self._note(name.removesuffix("Reference"), element, draft, font)
        elif name in ("footnoteRef", "endnoteRef"):
            draft.write(self._mark, replace(font, position="superscript"))
        elif name in ("drawing", "pict", "object", "AlternateContent"):
            draft.anchored += [item for box in _text_boxes(element) for item in self._story(box)]
            draft.anchored.append("picture")

    def _write(self, draft: Draft, text: str, font: Font) -> None:
        if not self._fields:
            draft.write(text, font)
        elif text and all(field.separated for field in self._fields):
            for field in self._fields:
                field.shown = True
            draft.write(text, font, field_name(self._fields[-1].instruction))

    def _end_field(self, draft: Draft, font: Font) -> None:
        if self._fields:
            (field := self._fields[-1]).separated = True
            if not field.shown:
                self._write(draft, missing_result(field.instruction), font)
            self._fields.pop()

    def _note(self, kind: str, reference: Element, draft: Draft, font: Font) -> None:
        note = self._notes.pop((kind, reference.get(f"{W}id")), NOTHING)
        if kind == "comment":
            draft.comments += filter(None, ["\n".join(p.text for p in paragraphs_in(self._story(note))).strip()])
            return
        self._mark = ""
        if reference.get(f"{W}customMarkFollows") not in ("1", "true", "on"):
            self._counts[kind] += 1
            style = value(self._ending, f"{kind}Pr", "numFmt") or value(self._settings, f"{kind}Pr", "numFmt")
            self._mark = numeral(self._counts[kind], style or "lowerRoman" * (kind == "endnote"))
        draft.write(self._mark, replace(font, position="superscript"))
        self._sections.notes += self._story(note)


def _blocks(parent: Element) -> Iterator[Element]:
    for element in parent:
        if element.tag in (_P, _TBL):
            yield element
        elif local(element) in ("sdt", "sdtContent", "customXml", "ins", "moveTo", "AlternateContent"):
            yield from _blocks(_chosen(element))


def _chosen(element: Element) -> Element:
    """Alternatives say the same in several ways."""
    return element[0] if local(element) == "AlternateContent" and len(element) else element


def _text_boxes(parent: Element) -> Iterator[Element]:
    for element in _chosen(parent):
        yield from [element] if local(element) == "txbxContent" else _text_boxes(element)


def _symbol(element: Element) -> str:
    try:
        return from_symbols(chr(int(element.get(f"{W}char", ""), 16)), element.get(f"{W}font", ""))
    except (ValueError, OverflowError):
        return "\ufffd"


def _divided(body: Element) -> Iterator[tuple[list[Element], Element]]:
    """Each section's blocks, and its properties."""
    blocks = []
    for block in _blocks(body):
        blocks.append(block)
        if (ending := child(block, "pPr", "sectPr")) is not NOTHING:
            yield blocks, ending
            blocks = []
    if blocks:
        yield blocks, child(body, "sectPr")


def _paper(ending: Element) -> Paper:
    size, margins, usual = child(ending, "pgSz"), child(ending, "pgMar"), Paper()
    stated = (size.get(f"{W}w"), size.get(f"{W}h"), *(margins.get(W + name) for name in Paper._fields[2:]))
    return Paper(*(abs(number(text, default)) for text, default in zip(stated, usual, strict=True)))
