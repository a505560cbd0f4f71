"""CSV files as rows of text, for extracts and workbooks alike. Nothing is retyped."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sdtm2adam.formats import limits
from sdtm2adam.runtime.problems import Invalid

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_KINDS = [
    (b"PK\x03\x04", "an Excel workbook or another ZIP archive"),
    (b"\xd0\xcf\x11\xe0", "a file of Office 97-2003"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"HEADER RECORD*******", "a SAS transport file"),
]
_GUARDED = re.compile(r'^="([^"]*)"$')
DELIMITERS = (",", ";", "\t", "|")
SNIFFED = 20_000  # characters that show how a file is written


@dataclass(frozen=True)
class Grid:
    rows: list[list[str]]
    lines: list[int]  # where each row starts in its file: a quoted cell may hold line breaks
    delimiter: str = ""
    # By row and column from 0: cells without a usable value, and what to say if one is needed.
    faults: Mapping[tuple[int, int], str] = field(default_factory=dict)


class Undecodable(Invalid):
    """The text is not in the encoding that was tried. The caller knows which setting would help."""


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    spaced: bool  # whether blanks that lead a value are dropped

    @classmethod
    def of(cls, text: str, indents: bool, delimiter: str) -> tuple["Dialect", str, int]:
        """Also gives the text from its first row on, and that row's line."""
        declared = re.match(r'"?sep=(.)"?[,;\t|]*\n', text, re.IGNORECASE)
        body, line = (text[declared.end() :], 2) if declared else (text, 1)
        delimiter = delimiter or (declared[1] if declared else _delimiter(body))
        return cls(delimiter, not indents or f"{delimiter} " in body[:SNIFFED].lstrip().partition("\n")[0]), body, line

    def parse(self, text: str, first_line: int, grid: Grid, more: bool = False) -> str:
        """Adds its rows to the grid. If there is `more` to follow, a last row that is not finished is given back."""
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, strict=True, skipinitialspace=self.spaced)
        guarded, done = '="' in text, 0  # as exporters keep Excel from taking 007 for a number
        try:
            for row in reader:
                grid.rows.append([_GUARDED.sub(r"\1", cell) for cell in row] if guarded else row)
                grid.lines.append(first_line + done)
                done = reader.line_num
        except csv.Error as error:
            if more and "end of data" in str(error):
                return text.split("\n", done)[-1]
            raise Invalid(
                f"the row that starts on line {first_line + done} cannot be read ({error}). "
                "Look for a quotation mark that is not closed or not doubled, or a file that was cut off."
            ) from None
        return ""


def read_csv(path: Path, encoding: str = "", indents: bool = False, delimiter: str = "") -> Grid:
    """With `indents`, blanks that lead a value are kept, unless the column names have them too."""
    limits.check_size(path)
    text = with_line_feeds(decode(path.read_bytes(), encoding)).removesuffix("\x1a")
    dialect, body, line = Dialect.of(text, indents, delimiter)
    dialect.parse(body, line, grid := Grid([], [], dialect.delimiter))
    return grid


def with_line_feeds(text: str) -> str:
    if "\r" in text and "\r" not in (usual := text.replace("\r\n", "\n")):
        return usual
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text


def decode(data: bytes, encoding: str) -> str:
    """What the bytes show for sure comes before `encoding`, which a study states once for all its files."""
    encoding = announced(data) or _evident(data) or encoding or "utf-8"
    try:
        text = data.decode(windows_form(encoding))
    except UnicodeDecodeError as error:
        sure = encoding != "utf-8" or not data[: error.start].isascii()
        if sure and error.end == len(data) and error.reason.startswith(("unexpected end", "truncated", "incomplete")):
            raise Invalid("is cut off in the middle of a character. Ask for another copy.") from None
        line = data.count(b"\n", 0, error.start) + 1
        raise Undecodable(f"line {line} is not {encoding} text (byte 0x{data[error.start]:02X}).") from None
    except UnicodeError:
        raise Undecodable(f"it is not {encoding} text.") from None
    if "\0" in text:
        raise Invalid(
            f"is damaged, or is no text: line {text.count(chr(10), 0, text.index(chr(0))) + 1} has a zero byte."
        )
    return text


def announced(data: bytes) -> str:
    """The encoding that a file's first 4,000 bytes show, if any."""
    if kind := next((kind for start, kind in _OTHER_KINDS if data.startswith(start)), None):
        raise Invalid(f"is {kind}, whatever its name. Give it its own ending, or save it as CSV.")
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    # Delimiters and line ends are ASCII, and in UTF-16 each has a zero byte on the same side.
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > max(len(data[:4000]) // 20, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return ""


def _evident(data: bytes) -> str:
    """Text in a code page is next to never valid UTF-8 by chance."""
    with suppress(UnicodeDecodeError):
        return "utf-8" if not data.isascii() and data.decode() else ""
    return ""


def windows_form(encoding: str) -> str:
    """What goes by Shift-JIS or Latin-1 is nearly always Windows's code page, which has more characters."""
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError, ValueError):
        raise Invalid(
            f'"{encoding}" is not known as an encoding. Name one such as windows-1252 or shift_jis.'
        ) from None
    return {"shift_jis": "cp932", "iso8859-1": "cp1252"}.get(codecs.lookup(encoding).name, encoding)


def _delimiter(text: str) -> str:
    """The delimiter that splits most of the first rows into one number of cells."""

    def fit(delimiter: str) -> tuple[int, int]:
        try:
            widths = [len(row) for row in csv.reader(io.StringIO(text[:SNIFFED]), delimiter=delimiter)]
        except csv.Error:
            return 0, 0
        # The names come before the records, perhaps after a title that has the delimiter too.
        split = [width for width in widths if width > 1]
        first = next((index for index, width in enumerate(widths) if width > 1), len(widths))
        if first == len(widths) or (first and len(split) < 0.8 * sum(map(bool, widths[first:]))):
            return 0, 0
        return max((split.count(width), width) for width in set(split))

    return max(DELIMITERS, key=fit)


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def column_letter(number: int) -> str:
    """A for 1, and AA for 27. Importing openpyxl for it would take longer than reading most files."""
    before, last = divmod(number - 1, 26)
    return (column_letter(before) if before else "") + chr(ord("A") + last)


def tidy(name: str) -> str:
    """A sheet's or column's name without stray, doubled or non-breaking spaces."""
    return " ".join(unicodedata.normalize("NFC", name).replace("\ufeff", "").replace("\u200b", "").split())
