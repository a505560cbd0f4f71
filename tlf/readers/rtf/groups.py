"""Follows RTF's groups and control words, and writes their text."""

from collections.abc import Callable
from dataclasses import dataclass

from sdtm2adam.runtime.problems import Invalid
from tlf.model.font_metrics import Font
from tlf.readers.characters import field_name, missing_result
from tlf.readers.rtf import formats
from tlf.readers.rtf.decoding import CHARACTER_CHOICES, CHARACTER_WORDS, CHARACTERS, CharacterDecoder
from tlf.readers.rtf.formats import Words
from tlf.readers.rtf.story import Story
from tlf.readers.rtf.tokens import CUT_OFF, RtfTokens, heading_levels, plain_text

_MOST_NESTING = 2000  # groups in groups
# The control words of page headers and footers, each with its kind and the pages that it is for.
HEADERS_AND_FOOTERS = {
    kind + suffix: (kind, which)
    for kind in ("header", "footer")
    for suffix, which in (("", "default"), ("r", "default"), ("f", "first"), ("l", "even"))
}
_UNREAD = {"info", "nonshppict", "shprslt", "nonesttables", "xe", "tc", "listtable", "revtbl", "pn", "sp"}
_UNREAD |= {"listoverridetable", "template", "ftnsep", "ftnsepc", "ftncn", "aftnsep", "aftnsepc", "aftncn", "filetbl"}
STORIES = {"footnote", "annotation", "shptxt", "dptxbxtext", *HEADERS_AND_FOOTERS}
# Groups that are taken or passed over whole, and not word by word.
_WHOLE_GROUPS = {"fonttbl", "colortbl", "stylesheet", "fldinst", "pict", "object", "upr", *_UNREAD}
# A group that starts with \* is optional, and is passed over unless it is one of these.
_READ_THOUGH_OPTIONAL = {"fldinst", "shppict", "shpinst", "do", "ud", "nesttableprops", *STORIES}
_CLOSED_EARLY = (
    "the file is damaged: a brace closes the document before its end. Make it anew, or ask for another copy."
)


@dataclass(slots=True)
class _Group:
    """The state inside one pair of braces. The closing brace restores that of the outer group."""

    character_words: Words
    paragraph: Words
    story: Story
    font: Font | None = None  # that of `character_words`, once it is needed
    field: str = ""
    closing: tuple[Callable[[], None], ...] = ()  # actions for its closing brace


class GroupReader:
    """Reads text and character formats. A subclass registers the control words for paragraphs, rows and sections."""

    def __init__(self, data: bytes, body: Story) -> None:
        self._tokens, self._decoder = RtfTokens(data), CharacterDecoder(data)
        self._group, self._outer = _Group({}, {}, body), list[_Group]()
        self._instruction = ""  # of the latest field
        self._written = 0  # counts the texts, to tell whether a field has shown any
        self._tracked = False  # whether the file has tracked changes
        self._headings: dict[int, int] = {}  # the level of each heading style
        self._actions: dict[str, Callable[[str, int], None]] = {}
        self._on(self._character, *CHARACTERS, "u", "chpgn")
        self._on(self._character_format, *CHARACTER_CHOICES, "plain", "revised", "deleted", "mvt", "mvf")
        self._on(self._decoder.set_default, "deff", "ansicpg", "mac", "pc", "pca")
        self._on(self._picture, "shp", "do")
        self._on(self._field, "field", "fldrslt")

    def _on(self, action: Callable[[str, int], None], *words: str) -> None:
        """Registers the action for some control words. It is called with the word and its number."""
        self._actions |= dict.fromkeys(words, action)

    def _read_all(self) -> None:
        """Reads the whole file. This loop runs for every token, so the commonest words are handled in it."""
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
                    elif word in CHARACTER_WORDS:
                        self._group.character_words[word], self._group.font = number, None
                    elif word in _WHOLE_GROUPS:
                        self._whole_group(word, token.end())
                        break
                    elif action := self._actions.get(word):
                        action(word, number)
                elif text:
                    self._write(self._decoder.decoded(text, self._group.character_words))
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
        """Raises Invalid if table cells follow the brace that closes the document."""
        # Word would show only what stands before that brace, and lose the other rows without a word.
        if "\\cell" in self._tokens.text[at:]:
            raise Invalid(_CLOSED_EARLY)

    def _open(self) -> None:
        if len(self._outer) > _MOST_NESTING:
            raise Invalid("its groups are nested too deeply to be read. Open it in Word and save it again.")
        group = self._group
        self._outer.append(group)
        self._group = _Group(group.character_words.copy(), group.paragraph.copy(), group.story, group.font, group.field)
        self._decoder.stand_ins = 0

    def _close(self) -> None:
        for action in self._group.closing:
            action()
        self._group, self._decoder.stand_ins = self._outer.pop(), 0

    def _whole_group(self, word: str, at: int) -> None:
        """Reads or passes over the rest of a group in one step."""
        content = self._tokens.skip(at, depth=0 if word == "upr" else 1)
        if word == "upr":  # its first group is for readers that know no Unicode
            self._tokens.resume = at + len(content) + 1
        elif word in ("fonttbl", "colortbl"):
            self._decoder.read_table(word, content)
        elif word == "stylesheet":
            self._headings = heading_levels(content)
        elif word == "fldinst":
            self._instruction = plain_text(content, "latin-1")
        elif word in ("pict", "object"):
            self._picture(word, 1)

    @property
    def _font(self) -> Font:
        self._group.font = self._group.font or self._decoder.font(self._group.character_words)
        return self._group.font

    def _is_hidden(self) -> bool:
        """Tells whether the current text is hidden, or is a tracked deletion."""
        character_words = self._group.character_words
        return bool(character_words.get("v") or character_words.get("deleted"))

    def _write(self, text: str) -> None:
        if text and not self._is_hidden():
            group = self._group
            group.story.builder.write(
                text.upper() if group.character_words.get("caps") else text, self._font, group.field
            )
            self._written += 1

    def _character(self, word: str, number: int) -> None:
        if word == "u":
            self._write(self._decoder.unicode(number, self._group.character_words))
        elif word == "chpgn":
            self._group.story.builder.write("1", self._font, "PAGE")
        else:
            self._write(CHARACTERS[word])

    def _character_format(self, word: str, number: int) -> None:
        group = self._group
        group.font = None
        if word == "plain":
            group.character_words = {"uc": group.character_words["uc"]} if "uc" in group.character_words else {}
        elif word in ("revised", "deleted", "mvt", "mvf"):
            self._tracked |= bool(number)
            group.character_words["deleted" if word in ("deleted", "mvf") else "revised"] = number
        else:
            key, choice = CHARACTER_CHOICES[word]
            group.character_words[key] = choice if number else 0

    def _picture(self, word: str, _: int) -> None:
        builder = self._group.story.builder
        if not self._is_hidden():
            self._group.closing += (lambda: builder.anchored.append("picture"),)

    def _field(self, word: str, _: int) -> None:
        """Starts a field or its stored result. A field that has written nothing by its end gets a default result."""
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
