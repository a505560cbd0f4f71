"""Writes the parts of a DOCX file round its body: styles, headers, footers and pictures. Packs them with the body."""

from collections.abc import Iterable
from itertools import chain
from xml.sax.saxutils import escape

from sdtm2adam.formats.ooxml import RELATIONSHIPS, SCHEMAS, XML_DECLARATION, StreamedPart, pack
from tlf.model.font_metrics import FAMILIES, Font
from tlf.model.style import Style

OOXML_SCHEMAS = SCHEMAS  # the start of every namespace, for the writers of the body
_NAMESPACES = (
    f'xmlns:w="{SCHEMAS}/wordprocessingml/2006/main" xmlns:r="{RELATIONSHIPS}" '
    f'xmlns:wp="{SCHEMAS}/drawingml/2006/wordprocessingDrawing"'
)
_SETTINGS = (
    '<w:compat><w:compatSetting w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" '
    'w:val="15"/></w:compat>'
)
_BODY = "word/document.xml"
_ROOTS = {"header": "hdr", "footer": "ftr"}
_OUTLINE_LEVELS = {"heading 1": 0, "heading 2": 1}


class DocxBuilder:
    """Collects what a body refers to while it is being written."""

    def __init__(self, style: Style) -> None:
        self.style = style
        self._style_ids: dict[tuple[str, float], str] = {}
        self._styles: list[str] = []
        self._parts: dict[str, tuple[str, str | bytes]] = {}  # by name under word/: its kind and content

    def paragraph_style(self, role: str, font: Font) -> str:
        """Returns the ID of a role's style. A second size of one role makes a second style, named for it."""
        if (role, font.size) not in self._style_ids:
            name = f"{role} {font.size:g} pt" if any(role == earlier for earlier, _ in self._style_ids) else role
            self._style_ids[role, font.size] = name.title().replace(" ", "")
            half_points = round(2 * font.size)
            outline = f'<w:outlineLvl w:val="{_OUTLINE_LEVELS[role]}"/>' if role in _OUTLINE_LEVELS else ""
            self._styles.append(
                f'<w:style w:type="paragraph" w:styleId="{self._style_ids[role, font.size]}"><w:name w:val="{name}"/>'
                f'<w:basedOn w:val="Normal"/><w:qFormat/><w:pPr><w:spacing w:line="{font.leading}" w:lineRule="exact"/>'
                f'{outline}</w:pPr><w:rPr><w:sz w:val="{half_points}"/><w:szCs w:val="{half_points}"/></w:rPr>'
                "</w:style>"
            )
        return self._style_ids[role, font.size]

    def add_header_or_footer(self, kind: str, xml: str) -> str:
        """Adds a header or a footer, and returns the ID that refers to it."""
        name = f"{kind}{self._next_number(kind)}"
        self._parts[f"{name}.xml"] = kind, _root(_ROOTS[kind], xml)
        return f"rId{len(self._parts)}"

    def add_image(self, png: bytes) -> tuple[int, str]:
        """Adds a picture. Returns its number, and the ID that refers to it."""
        number = self._next_number("image")
        self._parts[f"media/image{number}.png"] = "image", png
        return number, f"rId{len(self._parts)}"

    def _next_number(self, kind: str) -> int:
        return 1 + sum(kind == earlier for earlier, _ in self._parts.values())

    def to_bytes(self, body: Iterable[bytes], size: int, title: str) -> bytes:
        """Returns the DOCX file. The body's pieces have about `size` bytes; what they refer to must have been added."""
        font = f'<w:font w:name="{self.style.font}"><w:family w:val="{FAMILIES[self.style.font]}"/></w:font>'
        parts = self._parts | {
            "styles.xml": ("styles", _root("styles", self._defaults() + "".join(self._styles))),
            "fontTable.xml": ("fontTable", _root("fonts", font)),
            "settings.xml": ("settings", _root("settings", _SETTINGS)),
        }
        opening = f"{XML_DECLARATION}<w:document {_NAMESPACES}><w:body>".encode()
        files: dict[str, str | bytes | StreamedPart] = {
            "[Content_Types].xml": _content_types({name: kind for name, (kind, _) in parts.items()}),
            "_rels/.rels": _relationships(
                (f"{RELATIONSHIPS}/officeDocument", "word/document.xml"),
                (f"{SCHEMAS}/package/2006/relationships/metadata/core-properties", "docProps/core.xml"),
            ),
            "docProps/core.xml": self._properties(title),
            "word/_rels/document.xml.rels": _relationships(
                *((f"{RELATIONSHIPS}/{kind}", name) for name, (kind, _) in parts.items())
            ),
            _BODY: StreamedPart(chain([opening], body, [b"</w:body></w:document>"]), size),
            **{f"word/{name}": data for name, (_, data) in parts.items()},
        }
        return pack({name: _encoded(part) for name, part in files.items()})

    def _defaults(self) -> str:
        family = self.style.font
        return (
            f'<w:docDefaults><w:rPrDefault><w:rPr><w:rFonts w:ascii="{family}" w:hAnsi="{family}" w:cs="{family}"/>'
            '<w:noProof/></w:rPr></w:rPrDefault><w:pPrDefault><w:pPr><w:widowControl w:val="0"/>'
            # Else Word adds space, which was not measured, between Chinese or Japanese text and Latin.
            '<w:autoSpaceDE w:val="0"/><w:autoSpaceDN w:val="0"/></w:pPr>'
            '</w:pPrDefault></w:docDefaults><w:style w:type="paragraph" w:default="1" w:styleId="Normal">'
            '<w:name w:val="Normal"/><w:qFormat/></w:style>'
        )

    def _properties(self, title: str) -> str:
        return (
            f'<cp:coreProperties xmlns:cp="{SCHEMAS}/package/2006/metadata/core-properties" '
            'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/" '
            f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><dc:title>{escape(title[:255])}</dc:title>'
            f'<dcterms:created xsi:type="dcterms:W3CDTF">{self.style.run_date:%Y-%m-%dT%H:%M:%S}Z</dcterms:created>'
            "</cp:coreProperties>"
        )


def _encoded(part: str | bytes | StreamedPart) -> bytes | StreamedPart:
    """Makes bytes of a part that is XML text. The body and the pictures are bytes already."""
    return (XML_DECLARATION + part).encode() if isinstance(part, str) else part


def _root(name: str, xml: str) -> str:
    return f"<w:{name} {_NAMESPACES}>{xml}</w:{name}>"


def _content_types(kinds: dict[str, str]) -> str:
    """Declares the type of every part. `kinds` has those under word/, by name; a picture is known by its ending."""
    word = "application/vnd.openxmlformats-officedocument.wordprocessingml"
    package = "application/vnd.openxmlformats-package"
    overrides = "".join(
        f'<Override PartName="/word/{name}" ContentType="{word}.{kind}+xml"/>'
        for name, kind in kinds.items()
        if kind != "image"
    )
    return (
        f'<Types xmlns="{SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{package}.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        '<Default Extension="png" ContentType="image/png"/>'
        f'<Override PartName="/docProps/core.xml" ContentType="{package}.core-properties+xml"/>'
        f'<Override PartName="/word/document.xml" ContentType="{word}.document.main+xml"/>'
        f"{overrides}</Types>"
    )


def _relationships(*links: tuple[str, str]) -> str:
    """Writes links, each a type and a target, numbered in order as `add_header_or_footer` and `add_image` expect."""
    items = (f'<Relationship Id="rId{n}" Type="{kind}" Target="{to}"/>' for n, (kind, to) in enumerate(links, 1))
    return f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{"".join(items)}</Relationships>'
