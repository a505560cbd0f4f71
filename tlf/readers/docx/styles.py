"""Resolves the properties of runs and paragraphs through defaults, styles and the theme."""

import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from tlf.model.document import RuleLine, SideRules, Tab
from tlf.model.font_metrics import Font, family_named
from tlf.readers.docx.package import (
    NO_ELEMENT,
    VAL,
    DocxArchive,
    W,
    child,
    is_on,
    local_name,
    parse_number,
    properties_key,
    value_at,
)
from tlf.readers.paragraphs import Align, ParagraphFormat

# Properties are gathered in layers, of which a later one overrides an earlier. "Direct" ones are those that a
# paragraph or a run states itself.
Properties = dict[str, Any]
TableStyleLayers = tuple[Element, ...]  # the layers of a table's style that apply to a cell
SIDES = {"start": "left", "end": "right"}
ALIGNS: dict[str, Align] = {"center": "center", "right": "right", "end": "right"}
_SWITCHES = ("b", "i", "caps", "vanish")


class RunFormat(NamedTuple):
    """A run's font, and whether its text is in capitals or hidden."""

    font: Font
    caps: bool
    hidden: bool


class ResolvedParagraph:
    """A paragraph's resolved properties, and what its runs inherit.

    `inherited` holds the run properties from all layers, and `styled` those from the paragraph's style alone.
    """

    def __init__(self, properties: Properties, inherited: Properties, styled: Properties) -> None:
        self.properties, self.inherited, self.styled = properties, inherited, styled
        self.format = paragraph_format(properties)
        self.run_formats: dict[object, RunFormat] = {}


class DocxStyles:
    """The styles of one document. It resolves each distinct set of properties only once."""

    def __init__(self, package: DocxArchive) -> None:
        root = package.part("styles")
        self._styles = {style.get(f"{W}styleId", ""): style for style in root.iterfind(f"{W}style")}
        defaults = ((id, s) for id, s in self._styles.items() if s.get(f"{W}default") in ("1", "true", "on"))
        self._defaults = {style.get(f"{W}type"): id for id, style in defaults}
        self._run = child(root, "docDefaults", "rPrDefault", "rPr")
        self._paragraph = child(root, "docDefaults", "pPrDefault", "pPr")
        theme = package.part("theme")
        faces = {kind: theme.find(f".//{{*}}{kind}Font/{{*}}latin") for kind in ("major", "minor")}
        self._theme = {kind: face.get("typeface") for kind, face in faces.items() if face is not None}
        self._paragraphs: dict[object, ResolvedParagraph] = {}

    def chain(self, id: str, kind: str) -> list[Element]:
        """Gives a style after those that it is based on. An unknown ID means the default style of its kind."""
        chain: list[Element] = []
        id = id if id in self._styles else self._defaults.get(kind, "")
        while (style := self._styles.get(id)) is not None and style not in chain:
            chain.insert(0, style)
            id = value_at(style, "basedOn")
        return chain

    def resolve_paragraph(self, direct: Element, context: TableStyleLayers) -> ResolvedParagraph:
        """Resolves a paragraph's properties."""
        key = context, properties_key(direct)
        if key not in self._paragraphs:
            chain = self.chain(value_at(direct, "pStyle"), "paragraph")
            properties: Properties = {}
            if chain and (heading := re.fullmatch(r"heading (\d)", value_at(chain[-1], "name").lower())):
                properties["outline"] = int(heading[1])
            for layer in (self._paragraph, *(child(style, "pPr") for style in (*context, *chain)), direct):
                add_paragraph_layer(layer, properties)
            styled = self._run_properties(*(child(style, "rPr") for style in chain))
            inherited = self._run_properties(self._run, *(child(layer, "rPr") for layer in context)) | styled
            self._paragraphs[key] = ResolvedParagraph(properties, inherited, styled)
        return self._paragraphs[key]

    def run_format(self, direct: Element, resolved: ResolvedParagraph) -> RunFormat:
        """Resolves a run's properties within its paragraph."""
        key = None if direct is NO_ELEMENT else properties_key(direct)
        if key not in resolved.run_formats:
            from_run_style = self._run_properties(
                *(child(style, "rPr") for style in self.chain(value_at(direct, "rStyle"), "character"))
            )
            # Bold in both the paragraph's style and the run's style is not bold (ECMA-376, 17.7.3).
            toggled = {
                name: from_run_style[name] != resolved.styled.get(name, False)
                for name in _SWITCHES
                if name in from_run_style
            }
            merged = resolved.inherited | from_run_style | toggled | self._run_properties(direct)
            font = Font(
                family_named(merged.get("family", "Times New Roman")),
                merged.get("size", 10),
                merged.get("b", False),
                merged.get("i", False),
                merged.get("u", False),
                merged.get("position", ""),
                merged.get("colour", ""),
            )
            resolved.run_formats[key] = RunFormat(font, merged.get("caps", False), merged.get("vanish", False))
        return resolved.run_formats[key]

    def _run_properties(self, *layers: Element) -> Properties:
        """Merges layers of run properties."""
        properties: Properties = {}
        for element in (element for layer in layers for element in layer):
            name, stated = local_name(element), element.get(VAL, "")
            if name in _SWITCHES or name == "u":
                properties[name] = is_on(element)
            elif name == "sz" and (size := parse_number(stated) / (20 if stated.endswith("pt") else 2)) > 0:
                properties["size"] = int(size) if size.is_integer() else size
            elif name == "vertAlign":
                properties["position"] = stated if stated in ("superscript", "subscript") else ""
            elif name == "color":
                properties["colour"] = colour(stated)
            elif name == "rFonts":
                themed = self._theme.get(element.get(f"{W}asciiTheme", "")[:5])  # major or minor
                if family := themed or element.get(f"{W}ascii") or element.get(f"{W}hAnsi"):
                    properties["family"] = family.partition(";")[0]
        return properties


def colour(text: str) -> str:
    """Gives a colour as RRGGBB, or a blank for "auto" and anything else."""
    return text.upper() if re.fullmatch("[0-9A-Fa-f]{6}", text) else ""


def borders(element: Element) -> dict[str, RuleLine | None]:
    """Reads borders by side. None is a border that is switched off, which overrides one that is inherited."""
    rules: dict[str, RuleLine | None] = {}
    for side in element:
        kind, width = (
            side.get(VAL, "nil"),
            max(round(parse_number(side.get(f"{W}sz"), 4) * 2.5), 5),
        )  # sz is in 1/8 points
        rule = RuleLine(width, kind == "double", colour(side.get(f"{W}color", "")))
        rules[SIDES.get(local_name(side), local_name(side))] = None if kind in ("nil", "none") else rule
    return rules


def add_paragraph_layer(layer: Element, properties: Properties) -> None:
    """Adds one layer of paragraph properties to `properties`."""
    for element in layer:
        name, stated = local_name(element), element.get(VAL, "")
        attributes = {key.rpartition("}")[2]: text for key, text in element.items()}
        if name == "jc":
            properties["align"] = ALIGNS.get(stated, "left")
        elif name == "spacing":
            properties |= {
                key: parse_number(attributes[key]) for key in ("before", "after", "line") if key in attributes
            }
            if "line" in attributes:
                properties["line_rule"] = attributes.get("lineRule", "auto")
        elif name == "ind":
            properties |= {
                SIDES.get(k, k): parse_number(v) for k, v in attributes.items() if k in ("left", "right", *SIDES)
            }
            if "hanging" in attributes or "firstLine" in attributes:
                properties["hanging"] = parse_number(attributes.get("hanging")) or -parse_number(
                    attributes.get("firstLine")
                )
        elif name == "tabs":
            properties["tabs"] = properties.get("tabs", {}) | {
                parse_number(tab.get(f"{W}pos")): tab.get(VAL) for tab in element
            }
        elif name == "pBdr":
            properties["rules"] = properties.get("rules", {}) | borders(element)
        elif name == "pageBreakBefore":
            properties["new_page"] = is_on(element)
        elif name == "outlineLvl":
            properties["outline"] = (parse_number(stated) + 1) % 10  # the file counts from 0, and 9 is body text
        elif name == "numPr":
            properties |= {
                local_name(each): parse_number(each.get(VAL))
                for each in element
                if local_name(each) in ("numId", "ilvl")
            }


def paragraph_format(properties: Properties) -> ParagraphFormat:
    """Makes a paragraph's format of its merged properties."""
    stops = (
        (position, kind)
        for position, kind in sorted(properties.get("tabs", {}).items())
        if kind not in ("clear", "bar")
    )
    unchanged = ("align", "hanging", "before", "after", "line", "line_rule", "outline", "new_page")
    return ParagraphFormat(
        left=properties.get("left", 0) - properties.get("hanging", 0),
        inset=properties.get("right", 0),
        tabs=tuple(
            Tab(position, "decimal" if kind == "decimal" else ALIGNS.get(kind, "left")) for position, kind in stops
        ),
        rules=SideRules(*map(properties.get("rules", {}).get, SideRules._fields)),
        **{name: properties[name] for name in unchanged if name in properties},
    )
