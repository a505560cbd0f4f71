"""The numbers and bullets that Word puts before the paragraphs of a list."""

import re
from xml.etree.ElementTree import Element

from tlf.readers.characters import from_symbols, numeral
from tlf.readers.docx.package import NO_ELEMENT, W, child, parse_number, value_at


class ListNumbering:
    """Counts the items of a document's lists."""

    def __init__(self, root: Element) -> None:
        self._abstract = {each.get(f"{W}abstractNumId"): each for each in root.iterfind(f"{W}abstractNum")}
        self._lists = {parse_number(each.get(f"{W}numId")): each for each in root.iterfind(f"{W}num")}
        self._counts: dict[str, dict[int, int]] = {}  # lists of one definition count together
        self._begun: set[tuple[int, int]] = set()  # each list and depth whose startOverride has been applied

    def level(self, id: int, depth: int) -> Element:
        """Finds the definition of one level of a list."""
        override = child(self._override(id, depth), "lvl")
        shared = self._abstract.get(value_at(self._lists.get(id, NO_ELEMENT), "abstractNumId"), NO_ELEMENT)
        return override if override is not NO_ELEMENT else _child_at_depth(shared, "lvl", depth)

    def _override(self, id: int, depth: int) -> Element:
        return _child_at_depth(self._lists.get(id, NO_ELEMENT), "lvlOverride", depth)

    def next_label(self, id: int, depth: int) -> str:
        """Counts one more item, and gives its number or bullet with the tab or space that follows it."""
        if (level := self.level(id, depth)) is NO_ELEMENT:
            return ""
        counts = self._counts.setdefault(value_at(self._lists[id], "abstractNumId"), {})
        counts[depth] = counts[depth] + 1 if depth in counts else parse_number(value_at(level, "start"))
        if (id, depth) not in self._begun:
            counts[depth] = parse_number(value_at(self._override(id, depth), "startOverride"), counts[depth])
            self._begun.add((id, depth))
        for deeper in [counted_depth for counted_depth in counts if counted_depth > depth]:
            del counts[deeper]

        def count_as_text(match: re.Match[str]) -> str:
            outer_depth = int(match[1]) - 1  # %1 is the count of the outermost level
            outer = self.level(id, outer_depth)
            return numeral(
                counts.setdefault(outer_depth, parse_number(value_at(outer, "start"))), value_at(outer, "numFmt")
            )

        label = re.sub(r"%(\d)", count_as_text, value_at(level, "lvlText"))
        if re.search("[\uf020-\uf0ff]", label):  # a bullet in a symbol font
            label = from_symbols(label, child(level, "rPr", "rFonts").get(f"{W}ascii", ""))
        suffix = {"space": " ", "nothing": ""}.get(value_at(level, "suff"), "\t")
        return label + suffix if label else ""


def _child_at_depth(parent: Element, name: str, depth: int) -> Element:
    return next((each for each in parent.iterfind(W + name) if parse_number(each.get(f"{W}ilvl")) == depth), NO_ELEMENT)
