"""Resolves the properties of runs and paragraphs through defaults, styles and the theme."""

import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from tlf.model.document import Rule, SideRules, Tab
from tlf.model.font_metrics import Font, family_named
from tlf.readers.docx.package import NOTHING, VAL, Package, W, child, is_on, local, number, signature, value
from tlf.readers.paragraphs import Align, Form

Properties = dict[str, Any]
Context = tuple[Element, ...]  # the layers of a table's style that apply to a cell
SIDES = {"start": "left", "end": "right"}
ALIGNS: dict[str, Align] = {"center": "center", "right": "right", "end": "right"}
_SWITCHES = ("b", "i", "caps", "vanish")


class Lettering(NamedTuple):
    font: Font
    caps: bool
    hidden: bool


class Setting:
    """How a paragraph is set, and what its runs inherit."""

    def __init__(self, properties: Properties, inherited: Properties, styled: Properties) -> None:
        self.properties, self.inherited, self.styled = properties, inherited, styled
        self.form = form_of(properties)
        self.letterings: dict[object, Lettering] = {}


class Styles:
    def __init__(self, package: Package) -> None:
        root = package.part("styles")
        self._styles = {style.get(f"{W}styleId", ""): style for style in root.iterfind(f"{W}style")}
        defaults = ((id, s) for id, s in self._styles.items() if s.get(f"{W}default") in ("1", "true", "on"))
        self._defaults = {style.get(f"{W}type"): id for id, style in defaults}
        self._run = child(root, "docDefaults", "rPrDefault", "rPr")
        self._paragraph = child(root, "docDefaults", "pPrDefault", "pPr")
        theme = package.part("theme")
        faces = {kind: theme.find(f".//{{*}}{kind}Font/{{*}}latin") for kind in ("major", "minor")}
        self._theme = {kind: face.get("typeface") for kind, face in faces.items() if face is not None}
        self._settings: dict[object, Setting] = {}

    def chain(self, id: str, kind: str) -> list[Element]:
        """A style after those that it is based on."""
        chain: list[Element] = []
        id = id if id in self._styles else self._defaults.get(kind, "")
        while (style := self._styles.get(id)) is not None and style not in chain:
            chain.insert(0, style)
            id = value(style, "basedOn")
        return chain

    def setting(self, direct: Element, context: Context) -> Setting:
        key = context, signature(direct)
        if key not in self._settings:
            chain = self.chain(value(direct, "pStyle"), "paragraph")
            properties: Properties = {}
            if chain and (heading := re.fullmatch(r"heading (\d)", value(chain[-1], "name").lower())):
                properties["outline"] = int(heading[1])
            for layer in (self._paragraph, *(child(style, "pPr") for style in (*context, *chain)), direct):
                read_paragraph(layer, properties)
            styled = self._letters(*(child(style, "rPr") for style in chain))
            inherited = self._letters(self._run, *(child(layer, "rPr") for layer in context)) | styled
            self._settings[key] = Setting(properties, inherited, styled)
        return self._settings[key]

    def lettering(self, direct: Element, setting: Setting) -> Lettering:
        key = None if direct is NOTHING else signature(direct)
        if key not in setting.letterings:
            own = self._letters(*(child(style, "rPr") for style in self.chain(value(direct, "rStyle"), "character")))
            # Bold in both the paragraph's style and the run's style is not bold (ECMA-376, 17.7.3).
            toggled = {name: own[name] != setting.styled.get(name, False) for name in _SWITCHES if name in own}
            p = setting.inherited | own | toggled | self._letters(direct)
            font = Font(
                family_named(p.get("family", "Times New Roman")),
                p.get("size", 10),
                p.get("b", False),
                p.get("i", False),
                p.get("u", False),
                p.get("position", ""),
                p.get("colour", ""),
            )
            setting.letterings[key] = Lettering(font, p.get("caps", False), p.get("vanish", False))
        return setting.letterings[key]

    def _letters(self, *layers: Element) -> Properties:
        found: Properties = {}
        for element in (element for layer in layers for element in layer):
            name, given = local(element), element.get(VAL, "")
            if name in _SWITCHES or name == "u":
                found[name] = is_on(element)
            elif name == "sz" and (size := number(given) / (20 if given.endswith("pt") else 2)) > 0:
                found["size"] = int(size) if size.is_integer() else size
            elif name == "vertAlign":
                found["position"] = given if given in ("superscript", "subscript") else ""
            elif name == "color":
                found["colour"] = colour(given)
            elif name == "rFonts":
                themed = self._theme.get(element.get(f"{W}asciiTheme", "")[:5])
                if family := themed or element.get(f"{W}ascii") or element.get(f"{W}hAnsi"):
                    found["family"] = family.partition(";")[0]
        return found


def colour(text: str) -> str:
    return text.upper() if re.fullmatch("[0-9A-Fa-f]{6}", text) else ""


def borders(element: Element) -> dict[str, Rule | None]:
    """None is a border that is switched off, which overrides one that is inherited."""
    found: dict[str, Rule | None] = {}
    for side in element:
        kind, width = side.get(VAL, "nil"), max(round(number(side.get(f"{W}sz"), 4) * 2.5), 5)
        rule = Rule(width, kind == "double", colour(side.get(f"{W}color", "")))
        found[SIDES.get(local(side), local(side))] = None if kind in ("nil", "none") else rule
    return found


def read_paragraph(layer: Element, found: Properties) -> None:
    for element in layer:
        name, given = local(element), element.get(VAL, "")
        attributes = {key.rpartition("}")[2]: text for key, text in element.items()}
        if name == "jc":
            found["align"] = ALIGNS.get(given, "left")
        elif name == "spacing":
            found |= {key: number(attributes[key]) for key in ("before", "after", "line") if key in attributes}
            if "line" in attributes:
                found["line_rule"] = attributes.get("lineRule", "auto")
        elif name == "ind":
            found |= {SIDES.get(k, k): number(v) for k, v in attributes.items() if k in ("left", "right", *SIDES)}
            if "hanging" in attributes or "firstLine" in attributes:
                found["hanging"] = number(attributes.get("hanging")) or -number(attributes.get("firstLine"))
        elif name == "tabs":
            found["tabs"] = found.get("tabs", {}) | {number(tab.get(f"{W}pos")): tab.get(VAL) for tab in element}
        elif name == "pBdr":
            found["rules"] = found.get("rules", {}) | borders(element)
        elif name == "pageBreakBefore":
            found["new_page"] = is_on(element)
        elif name == "outlineLvl":
            found["outline"] = (number(given) + 1) % 10
        elif name == "numPr":
            found |= {local(each): number(each.get(VAL)) for each in element if local(each) in ("numId", "ilvl")}


def form_of(p: Properties) -> Form:
    stops = ((at, kind) for at, kind in sorted(p.get("tabs", {}).items()) if kind not in ("clear", "bar"))
    plain = ("align", "hanging", "before", "after", "line", "line_rule", "outline", "new_page")
    return Form(
        left=p.get("left", 0) - p.get("hanging", 0),
        inset=p.get("right", 0),
        tabs=tuple(Tab(at, "decimal" if kind == "decimal" else ALIGNS.get(kind, "left")) for at, kind in stops),
        rules=SideRules(*map(p.get("rules", {}).get, SideRules._fields)),
        **{name: p[name] for name in plain if name in p},
    )
