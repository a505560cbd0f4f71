"""Characters that depend on their font, on being raised, on a field or on a list's numbering."""

import re
import unicodedata
from string import ascii_lowercase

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
_NOTE_SIGNS = "*†‡§"
_ROMAN = {
    "m": 1000, "cm": 900, "d": 500, "cd": 400, "c": 100, "xc": 90, "l": 50, "xl": 40, "x": 10, "ix": 9, "v": 5, "iv": 4,
    "i": 1,
}  # fmt: skip


def is_symbolic(family: str) -> bool:
    """Tells whether a font shows signs in place of the letters that its codes stand for."""
    return family.lower() in ("symbol", "symbolmt", "symbol mt", "wingdings")


def from_symbols(text: str, family: str) -> str:
    """Translates text in the Symbol or Wingdings font to Unicode."""
    signs = _WINGDINGS if family.lower() == "wingdings" else _SYMBOL
    translated = []
    for character in text:
        code = ord(character)
        if unicodedata.category(character) == "Co":  # Word may keep it in the private use area, at its code + 0xF000
            code -= 0xF000
        translated.append(signs.get(code, character))
    return "".join(translated)


def raised(text: str) -> str:
    """Turns a text into superscript characters, as far as Unicode has them."""
    return "".join(_RAISED.get(character, character) for character in text)


def field_name(instruction: str) -> str:
    """Gives the name of a field whose result changes, such as PAGE. Any other field is just text, and gives a blank."""
    name = re.match(r"\s*([A-Za-z]*)", instruction)
    return name[1].upper() if name and name[1].upper() in _LIVE_FIELDS else ""


def missing_result(instruction: str) -> str:
    """Gives the text of a field that has no stored result."""
    if symbol := re.match(r"\s*SYMBOL\s+(\d{1,4})\b", instruction):
        family = re.search(r"Symbol|Wingdings", instruction)
        return from_symbols(chr(int(symbol[1])), family[0]) if family else chr(int(symbol[1]))
    return "1" if field_name(instruction) in PAGE_FIELDS else ""


def numeral(count: int, style: str) -> str:
    """Writes the number of a list's item or of a footnote, in a style as DOCX names it."""
    if style == "none":
        return ""
    if not 0 < count < 4000:
        return str(count)
    if style == "chicago":
        return _cycled(_NOTE_SIGNS, count)
    if style.endswith("Letter"):
        text = _cycled(ascii_lowercase, count)
    elif style.endswith("Roman"):
        text = _roman(count)
    else:
        text = f"{count:02}" if style == "decimalZero" else str(count)
    return text.upper() if style.startswith("upper") else text


def _cycled(signs: str, count: int) -> str:
    """Counts through the signs, then through them doubled, and so on: z is followed by aa and bb."""
    rounds, index = divmod(count - 1, len(signs))
    return signs[index] * (rounds + 1)


def _roman(count: int) -> str:
    text = ""
    for letters, value in _ROMAN.items():
        times, count = divmod(count, value)
        text += letters * times
    return text
