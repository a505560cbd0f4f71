"""Follows RTF's groups and control words, and writes their text."""

from collections.abc import Callable
from dataclasses import dataclass

from sdtm2adam.runtime.problems import Invalid
from tlf.model.font_metrics import Font
from tlf.readers.characters import field_name, missing_result
from tlf.readers.rtf import formats
from tlf.readers.rtf.formats import Words
from tlf.readers.rtf.letters import CHARACTERS, LETTER_CHOICES, LETTERS, Letters
from tlf.readers.rtf.story import Story
from tlf.readers.rtf.tokens import CUT_OFF, Tokens, heading_levels, plain

_DEEPEST = 2000
RUNNING = {
    kind + suffix: (kind, which)
    for kind in ("header", "footer")
    for suffix, which in (("", "default"), ("r", "default"), ("f", "first"), ("l", "even"))
}
_UNREAD = {"info", "nonshppict", "shprslt", "nonesttables", "xe", "tc", "listtable", "revtbl", "pn", "sp"}
_UNREAD |= {"listoverridetable", "template", "ftnsep", "ftnsepc", "ftncn", "aftnsep", "aftnsepc", "aftncn", "filetbl"}
STORIES = {"footnote", "annotation", "shptxt", "dptxbxtext", *RUNNING}
_GROUPS = {"fonttbl", "colortbl", "stylesheet", "fldinst", "pict", "object", "upr", *_UNREAD}
_READ_THOUGH_OPTIONAL = {"fldinst", "shppict", "shpinst", "do", "ud", "nesttableprops", *STORIES}
_EARLY = "the file is damaged: a brace closes the document before its end. Make it anew, or ask for another copy."


@dataclass(slots=True)
class _Group:
    """What a closing brace restores."""

    letters: Words
    paragraph: Words
    story: Story
    font: Font | None = None  # that of `letters`, once it is needed
    field: str = ""
    closing: tuple[Callable[[], None], ...] = ()


class Groups:
    def __init__(self, data: bytes, body: Story) -> None:
        self._tokens, self._letters = Tokens(data), Letters(data)
        self._group, self._outer = _Group({}, {}, body), list[_Group]()
        self._instruction, self._written, self._tracked = "", 0, False
        self._headings: dict[int, int] = {}
        self._actions: dict[str, Callable[[str, int], None]] = {}
        self._on(self._character, *CHARACTERS, "u", "chpgn")
        self._on(self._letter, *LETTER_CHOICES, "plain", "revised", "deleted", "mvt", "mvf")
        self._on(self._letters.set_default, "deff", "ansicpg", "mac", "pc", "pca")
        self._on(self._picture, "shp", "do")
        self._on(self._field, "field", "fldrslt")

    def _on(self, action: Callable[[str, int], None], *words: str) -> None:
        self._actions |= dict.fromkeys(words, action)

    def _follow(self) -> None:
        tokens, optional, paragraph_words = self._tokens, False, formats.PARAGRAPH
        for stretch in tokens.stretches():
            for token in stretch:
                word, digits, text, symbol = token.groups()
                if word:
                    if optional and word not in _READ_THOUGH_OPTIONAL:
                        optional = False
                        tokens.skip(token.end())
                        break
                    optional, number = False, int(digits) if digits else 1
                    if word in paragraph_words:
                        self._group.paragraph[word] = number
                    elif word in LETTERS:
                        self._group.letters[word], self._group.font = number, None
                    elif word in _GROUPS:
                        self._whole_group(word, token.end())
                        break
                    elif action := self._actions.get(word):
                        action(word, number)
                elif text:
                    self._write(self._letters.decoded(text, self._group.letters))
                elif symbol == "{":
                    self._open()
                elif symbol == "}":
                    if len(self._outer) == 1:
                        self._refuse_rest(token.end())
                        return
                    self._close()
                elif symbol == "\\*":
                    optional = True
                elif symbol in ("\\\n", "\\\r"):
                    self._actions["par"]("par", 1)
                elif symbol:
                    self._write(CHARACTERS.get(symbol, ""))
        raise Invalid(CUT_OFF)

    def _refuse_rest(self, at: int) -> None:
        # Word would show only what stands before that brace, and lose the other rows without a word.
        if "\\cell" in self._tokens.text[at:]:
            raise Invalid(_EARLY)

    def _open(self) -> None:
        if len(self._outer) > _DEEPEST:
            raise Invalid("its groups are nested too deeply to be read. Open it in Word and save it again.")
        self._outer.append(group := self._group)
        self._group = _Group(group.letters.copy(), group.paragraph.copy(), group.story, group.font, group.field)
        self._letters.stand_ins = 0

    def _close(self) -> None:
        for action in self._group.closing:
            action()
        self._group, self._letters.stand_ins = self._outer.pop(), 0

    def _whole_group(self, word: str, at: int) -> None:
        content = self._tokens.skip(at, depth=word != "upr")
        if word == "upr":  # its first group is for readers that know no Unicode
            self._tokens.resume = at + len(content) + 1
        elif word in ("fonttbl", "colortbl"):
            self._letters.read_table(word, content)
        elif word == "stylesheet":
            self._headings = heading_levels(content)
        elif word == "fldinst":
            self._instruction = plain(content, "latin-1")
        elif word in ("pict", "object"):
            self._picture(word, 1)

    @property
    def _font(self) -> Font:
        self._group.font = self._group.font or self._letters.font(self._group.letters)
        return self._group.font

    def _unseen(self) -> bool:
        letters = self._group.letters
        return bool(letters.get("v") or letters.get("deleted"))

    def _write(self, text: str) -> None:
        if text and not self._unseen():
            group = self._group
            group.story.draft.write(text.upper() if group.letters.get("caps") else text, self._font, group.field)
            self._written += 1

    def _character(self, word: str, number: int) -> None:
        if word == "u":
            self._write(self._letters.unicode(number, self._group.letters))
        elif word == "chpgn":
            self._group.story.draft.write("1", self._font, "PAGE")
        else:
            self._write(CHARACTERS[word])

    def _letter(self, word: str, number: int) -> None:
        group = self._group
        group.font = None
        if word == "plain":
            group.letters = {"uc": group.letters["uc"]} if "uc" in group.letters else {}
        elif word in ("revised", "deleted", "mvt", "mvf"):
            self._tracked |= bool(number)
            group.letters["deleted" if word in ("deleted", "mvf") else "revised"] = number
        else:
            key, choice = LETTER_CHOICES[word]
            group.letters[key] = choice if number else 0

    def _picture(self, word: str, _: int) -> None:
        draft = self._group.story.draft
        if not self._unseen():
            self._group.closing += (lambda: draft.anchored.append("picture"),)

    def _field(self, word: str, _: int) -> None:
        group, written = self._group, self._written

        def fill() -> None:
            if self._written == written:
                group.field = field_name(self._instruction)
                self._write(missing_result(self._instruction))

        if word == "field":
            self._instruction = ""
            group.closing += (fill,)
        else:
            group.field = field_name(self._instruction)
