"""Characters that depend on their font, their position or a field."""

import re
import unicodedata

PAGE_FIELDS = ("PAGE", "NUMPAGES", "SECTIONPAGES")
_LIVE_FIELDS = (*PAGE_FIELDS, "DATE", "TIME", "FILENAME")
# Adobe's Symbol encoding, from 0x20 and from 0xA0. Its mu is given as the micro sign, which is what units mean by it.
_SYMBOL = dict(
    enumerate(" !∀#∃%&∋()*+,−./0123456789:;<=>?≅ΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ[∴]⊥_‾αβχδεφγηιϕκλµνοπθρστυϖωξψζ{|}∼", 0x20)
) | dict(enumerate("€ϒ′≤⁄∞ƒ♣♦♥♠↔←↑→↓°±″≥×∝∂•÷≠≡≈…⏐⎯↵ℵℑℜ℘⊗⊕∅∩∪⊃⊇⊄⊂⊆∈∉∠∇®©™∏√⋅¬∧∨⇔⇐⇑⇒⇓◊〈®©™∑", 0xA0))
_WINGDINGS = {0x20: " ", 0x6C: "●", 0x6E: "■", 0x6F: "□", 0xA7: "▪", 0xA8: "☐", 0xD8: "➢", 0xFC: "✓", 0xFE: "☑"}
_RAISED = dict(
    zip(
        "0123456789+-−=()abcdefghijklmnoprstuvwxyzABDEGHIJKLMNOPRTUVW",
        "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁼⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᴬᴮᴰᴱᴳᴴᴵᴶᴷᴸᴹᴺᴼᴾᴿᵀᵁⱽᵂ",
        strict=True,
    )
)
RAISED = "".join(_RAISED.values())


def is_symbolic(family: str) -> bool:
    return family.lower() in ("symbol", "symbolmt", "symbol mt", "wingdings")


def from_symbols(text: str, family: str) -> str:
    """Word keeps a symbol font's characters at their own codes, or at those plus 0xF000."""
    known = _WINGDINGS if family.lower() == "wingdings" else _SYMBOL
    codes = ((c, ord(c) - 0xF000 * (unicodedata.category(c) == "Co")) for c in text)
    return "".join(known.get(code, character) for character, code in codes)


def raised(text: str) -> str:
    return "".join(_RAISED.get(character, character) for character in text)


def field_name(instruction: str) -> str:
    """Blank for a field whose result is just text."""
    name = re.match(r"\s*([A-Za-z]*)", instruction)
    return name[1].upper() if name and name[1].upper() in _LIVE_FIELDS else ""


def missing_result(instruction: str) -> str:
    """What a field shows that has no stored result."""
    if symbol := re.match(r"\s*SYMBOL\s+(\d{1,4})\b", instruction):
        family = re.search(r"Symbol|Wingdings", instruction)
        return from_symbols(chr(int(symbol[1])), family[0]) if family else chr(int(symbol[1]))
    return "1" * (field_name(instruction) in PAGE_FIELDS)


def numeral(count: int, style: str) -> str:
    """The number of a list's item or of a footnote, in a style as DOCX names it."""
    turns, place = divmod(count - 1, 4 if style == "chicago" else 26)
    if style == "none" or not 0 < count < 4000:
        return "" if style == "none" else str(count)
    if style == "chicago":
        return "*†‡§"[place] * (turns + 1)
    if style.endswith("Letter"):
        text = chr(ord("a") + place) * (turns + 1)
    elif style.endswith("Roman"):
        shapes = ("", "a", "aa", "aaa", "ab", "b", "ba", "baa", "baaa", "ac")
        places = zip(f"{count:04}", ("m  ", "cdm", "xlc", "ivx"), strict=True)
        text = "".join(shapes[int(digit)].translate(str.maketrans("abc", letters)) for digit, letters in places)
    else:
        text = f"{count:02}" if style == "decimalZero" else str(count)
    return text.upper() if style.startswith("upper") else text
