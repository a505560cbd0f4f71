"""Opens the parts of a DOCX file, and reads the values in their XML."""

import posixpath
import re
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from sdtm2adam.formats import limits
from sdtm2adam.formats.safe_xml import BadXmlEncoding, DoctypeDeclared, MalformedXml, parse_tree
from sdtm2adam.formats.zip_checks import ZIP_FAULTS, checked_archive
from sdtm2adam.runtime.problems import Invalid

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
R = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}"
VAL = f"{W}val"
NO_ELEMENT = Element("nothing")  # stands for any element that is not there, and has no attributes or children
# Strict Open XML has namespaces of its own, which are replaced by the usual ones.
_STRICT_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/wordprocessingml/main": W[1:-1].encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": R[1:-1].encode(),
}
_ENCRYPTED = 1  # the bit in a ZIP entry's flags
_UNIT_FACTORS = {"": 1, "pt": 20, "in": 1440, "cm": 1440 / 2.54, "mm": 144 / 2.54, "pc": 240, "pi": 240, "%": 50}


def damaged(reason: str) -> Invalid:
    """Returns the error for a document that cannot be read."""
    return Invalid(f"the file is damaged: {reason}. Ask for another copy, or let Word repair it and save it again.")


class DocxArchive:
    """An open DOCX file: its `body`, and the other parts when they are asked for. Any other ZIP archive is refused."""

    def __init__(self, data: bytes) -> None:
        try:
            self._archive = checked_archive(data, "Word")
        except ZIP_FAULTS:
            raise damaged("its ZIP archive is cut off or broken") from None
        self._entries = {entry.filename.replace("\\", "/").lower(): entry for entry in self._archive.infolist()}
        self._unpacked, self._packed = 0, len(data)
        links = self._read_links("").values()
        main = next((name for kind, name in links if kind == "officeDocument"), "word/document.xml")
        if "mimetype" in self._entries:
            raise Invalid("this is an OpenDocument file. Open it in LibreOffice and save it as DOCX or RTF.")
        if main.startswith(("xl/", "ppt/")):
            kind = "an Excel workbook" if main.startswith("xl/") else "a PowerPoint presentation"
            raise Invalid(f"this is {kind}. Put its tables into a Word document, and save that as DOCX or RTF.")
        if main.lower() not in self._entries:
            raise Invalid("this is a ZIP archive without a Word document. Unpack it, and name a DOCX or RTF file.")
        self._related = self._read_links(main)
        body = self._read_part(main).find(f"{W}body")
        if body is None:
            raise damaged(f"{main} has no body")
        self.body = body

    def part(self, kind: str) -> Element:
        """Returns the part of a kind, such as the styles, or NO_ELEMENT if the document has none."""
        return next(
            (self._read_part(name) for link_kind, name in self._related.values() if link_kind == kind), NO_ELEMENT
        )

    def header_or_footer(self, id: str) -> Element:
        """Returns the page header or footer that the body refers to by an ID."""
        if id not in self._related or self._related[id][1].lower() not in self._entries:
            raise damaged("a page header or footer is missing")
        return self._read_part(self._related[id][1])

    def _read_links(self, name: str) -> dict[str, tuple[str, str]]:
        """Returns by ID the kind and the name of each part that a part links to. A blank name is the file."""
        folder, file = posixpath.split(name)
        links = {}
        for link in self._read_part(posixpath.join(folder, "_rels", f"{file}.rels")):
            if link.get("TargetMode") != "External":
                target = posixpath.normpath(posixpath.join(folder, unquote(link.get("Target", "")))).lstrip("/")
                links[link.get("Id", "")] = link.get("Type", "").rpartition("/")[2], target
        return links

    def _read_part(self, name: str) -> Element:
        """Parses a part, or returns NO_ELEMENT if the file has none of that name."""
        entry = self._entries.get(name.lower())
        if entry is None:
            return NO_ELEMENT
        if entry.flag_bits & _ENCRYPTED:
            raise Invalid("the file is locked by a password. Ask for a copy without one.")
        self._unpacked += entry.file_size  # many sections may name one header
        if self._unpacked > limits.most_unpacked(self._packed):
            raise limits.too_packed(self._packed)
        try:
            data = self._archive.read(entry)
        except ZIP_FAULTS:
            raise damaged(f"{name} cannot be unpacked") from None
        for strict, usual in _STRICT_NAMESPACES.items():
            data = data.replace(strict, usual)
        return parse_part(name, data)


def parse_part(name: str, data: bytes) -> Element:
    """Parses the XML of one part of a DOCX file, and returns its root. `name` is for the messages."""
    try:
        return parse_tree(data)
    except DoctypeDeclared:
        raise damaged(f"{name} declares a document type, which Word does not allow") from None
    except (MalformedXml, BadXmlEncoding) as error:
        raise damaged(f"{name} is not well-formed XML ({error})") from None


def child(element: Element, *path: str) -> Element:
    """Follows a path of Word's element names downward. Returns NO_ELEMENT if any is not there."""
    for name in path:
        inner = element.find(W + name)
        if inner is None:
            return NO_ELEMENT
        element = inner
    return element


def value_at(element: Element, *path: str) -> str:
    """Returns the w:val of the element at the end of a path, or a blank text."""
    return child(element, *path).get(VAL, "")


def is_on(element: Element) -> bool:
    """Tells whether a switch such as w:b is on: it is there, and its value does not say otherwise."""
    return element is not NO_ELEMENT and element.get(VAL, "").lower() not in ("0", "false", "off", "none")


def parse_number(text: str | None, default: int = 0) -> int:
    """Reads a number. A length with a unit is returned in twips, and a percentage in fiftieths."""
    match = re.fullmatch(r"(-?\d{1,9}(?:\.\d*)?)(pt|in|cm|mm|pc|pi|%|)", text or "")
    return round(float(match[1]) * _UNIT_FACTORS[match[2]]) if match else default


def local_name(element: Element) -> str:
    """Returns an element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def properties_key(element: Element) -> tuple[object, ...]:
    """Returns a key that is equal for elements with equal properties, so that these are resolved only once."""
    return tuple([(node.tag, len(node), *node.items()) for node in element.iter()])
