"""The numbers and bullets that Word puts before the paragraphs of a list."""

import re
from xml.etree.ElementTree import Element

from tlf.readers.characters import from_symbols, numeral
from tlf.readers.docx.package import NOTHING, W, child, number, value


class Numbering:
    def __init__(self, root: Element) -> None:
        self._abstract = {each.get(f"{W}abstractNumId"): each for each in root.iterfind(f"{W}abstractNum")}
        self._lists = {number(each.get(f"{W}numId")): each for each in root.iterfind(f"{W}num")}
        self._counts: dict[str, dict[int, int]] = {}  # lists of one definition count together
        self._begun: set[tuple[int, int]] = set()

    def level(self, id: int, depth: int) -> Element:
        own = child(self._override(id, depth), "lvl")
        shared = self._abstract.get(value(self._lists.get(id, NOTHING), "abstractNumId"), NOTHING)
        return own if own is not NOTHING else _at(shared, "lvl", depth)

    def _override(self, id: int, depth: int) -> Element:
        return _at(self._lists.get(id, NOTHING), "lvlOverride", depth)

    def next_label(self, id: int, depth: int) -> str:
        """With the tab or space that follows it."""
        if (level := self.level(id, depth)) is NOTHING:
            return ""
        counts = self._counts.setdefault(value(self._lists[id], "abstractNumId"), {})
        counts[depth] = counts[depth] + 1 if depth in counts else number(value(level, "start"))
        if (id, depth) not in self._begun:
            counts[depth] = number(value(self._override(id, depth), "startOverride"), counts[depth])
            self._begun.add((id, depth))
        for deeper in [known for known in counts if known > depth]:
            del counts[deeper]

        def spelt(match: re.Match[str]) -> str:
            outer = self.level(id, at := int(match[1]) - 1)
            return numeral(counts.setdefault(at, number(value(outer, "start"))), value(outer, "numFmt"))

        label = re.sub(r"%(\d)", spelt, value(level, "lvlText"))
        if re.search("[\uf020-\uf0ff]", label):
            label = from_symbols(label, child(level, "rPr", "rFonts").get(f"{W}ascii", ""))
        return label and label + {"space": " ", "nothing": ""}.get(value(level, "suff"), "\t")


def _at(parent: Element, name: str, depth: int) -> Element:
    return next((each for each in parent.iterfind(W + name) if number(each.get(f"{W}ilvl")) == depth), NOTHING)
