"""Reads CSV files as rows of text, for extracts and workbooks alike. Nothing is retyped."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sdtm2adam.formats import limits
from sdtm2adam.runtime.problems import Invalid

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_SIGNATURES = [
    (b"PK\x03\x04", "an Excel workbook or another ZIP archive"),
    (b"\xd0\xcf\x11\xe0", "a file of Office 97-2003"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"HEADER RECORD*******", "a SAS transport file"),
]
# Exporters write ="007" to keep Excel from taking it for a number.
_EXCEL_TEXT_FORMULA = re.compile(r'^="([^"]*)"$')
# A first line such as sep=; by which Excel is told the delimiter.
_DELIMITER_LINE = re.compile(r'"?sep=(.)"?[,;\t|]*\n', re.IGNORECASE)
END_OF_FILE = "\x1a"  # the mark with which DOS ends a file
ENCODING_SNIFFED = 4_000  # bytes that show a file's encoding
DELIMITERS = (",", ";", "\t", "|")
SNIFFED = 20_000  # characters that show how a file is written


@dataclass(frozen=True)
class CellGrid:
    """The cells of a CSV file or of a sheet, as rows of text."""

    rows: list[list[str]]
    lines: list[int]  # where each row starts in its file: a quoted cell may hold line breaks
    delimiter: str = ""
    # By row and column from 0: cells without a usable value, and what to say if one is needed.
    faults: Mapping[tuple[int, int], str] = field(default_factory=dict)


class WrongEncoding(Invalid):
    """The text is not in the encoding that was tried. The caller knows which setting would help."""


@dataclass(frozen=True)
class Dialect:
    """How a CSV file is written."""

    delimiter: str
    skips_blanks: bool  # whether blanks that lead a value are dropped

    @classmethod
    def detect(cls, text: str, indents: bool, delimiter: str) -> tuple["Dialect", str, int]:
        """Works out how a text is written. Returns the dialect, the text from its first row on, and that row's line."""
        body, first_line = text, 1
        if declared := _DELIMITER_LINE.match(text):
            body, first_line = text[declared.end() :], 2
            delimiter = delimiter or declared[1]
        delimiter = delimiter or _guess_delimiter(body)
        first_row = body[:SNIFFED].lstrip().partition("\n")[0]
        return cls(delimiter, skips_blanks=not indents or f"{delimiter} " in first_row), body, first_line

    def parse(self, text: str, first_line: int, grid: CellGrid, more: bool = False) -> str:
        """Adds the text's rows to the grid. If there is `more` to follow, returns a last row that is not finished."""
        reader = csv.reader(
            io.StringIO(text), delimiter=self.delimiter, strict=True, skipinitialspace=self.skips_blanks
        )
        has_formulas, lines_read = '="' in text, 0
        try:
            for row in reader:
                grid.rows.append([_EXCEL_TEXT_FORMULA.sub(r"\1", cell) for cell in row] if has_formulas else row)
                grid.lines.append(first_line + lines_read)
                lines_read = reader.line_num
        except csv.Error as error:
            if more and "end of data" in str(error):
                return text.split("\n", lines_read)[-1]
            raise Invalid(
                f"the row that starts on line {first_line + lines_read} cannot be read ({error}). "
                "Look for a quotation mark that is not closed or not doubled, or a file that was cut off."
            ) from None
        return ""


def read_csv(path: Path, encoding: str = "", indents: bool = False, delimiter: str = "") -> CellGrid:
    """Reads a whole file. With `indents`, blanks that lead a value are kept, unless the column names have them too."""
    limits.check_size(path)
    text = with_line_feeds(decode(path.read_bytes(), encoding)).removesuffix(END_OF_FILE)
    dialect, body, first_line = Dialect.detect(text, indents, delimiter)
    grid = CellGrid([], [], dialect.delimiter)
    dialect.parse(body, first_line, grid)
    return grid


def with_line_feeds(text: str) -> str:
    """Makes each line end a line feed, be it CR LF, a lone CR, or the CR CR LF of a file that was converted twice."""
    if "\r" not in text:
        return text
    from_windows = text.replace("\r\n", "\n")  # the usual case, and far quicker than the expression
    return from_windows if "\r" not in from_windows else re.sub(r"\r\r\n|\r\n?", "\n", text)


def decode(data: bytes, encoding: str) -> str:
    """Decodes a file. What its bytes show for sure comes before `encoding`, which a study states for all its files."""
    encoding = announced_encoding(data) or _evident_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(codec_for(encoding))
    except UnicodeDecodeError as error:
        # After nothing but ASCII, an odd last byte may as well be a code page's character.
        encoding_is_sure = encoding != "utf-8" or not data[: error.start].isascii()
        ends_early = error.end == len(data) and error.reason.startswith(("unexpected end", "truncated", "incomplete"))
        if encoding_is_sure and ends_early:
            raise Invalid("is cut off in the middle of a character. Ask for another copy.") from None
        line = data.count(b"\n", 0, error.start) + 1
        raise WrongEncoding(f"line {line} is not {encoding} text (byte 0x{data[error.start]:02X}).") from None
    except UnicodeError:
        raise WrongEncoding(f"it is not {encoding} text.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise Invalid(f"is damaged, or is no text: line {line} has a zero byte.")
    return text


def announced_encoding(data: bytes) -> str:
    """Returns the encoding that a file's start shows, or a blank text. Refuses a file of another kind than text."""
    for signature, kind in _OTHER_SIGNATURES:
        if data.startswith(signature):
            raise Invalid(f"is {kind}, whatever its name. Give it its own ending, or save it as CSV.")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Delimiters and line ends are ASCII, and in UTF-16 each has a zero byte on the same side.
    start = data[:ENCODING_SNIFFED]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more > len(start) // 20 and more > 4 * fewer:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return ""


def _evident_encoding(data: bytes) -> str:
    """Returns utf-8 for valid UTF-8 that is more than ASCII: text in a code page is next to never so by chance."""
    if data.isascii():
        return ""
    try:
        data.decode()
    except UnicodeDecodeError:
        return ""
    return "utf-8"


def codec_for(encoding: str) -> str:
    """Returns the codec to use for an encoding's name, and refuses a name that is not known.

    What goes by Shift-JIS or Latin-1 is nearly always Windows's code page, which has more characters.
    """
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError, ValueError):
        raise Invalid(
            f'"{encoding}" is not known as an encoding. Name one such as windows-1252 or shift_jis.'
        ) from None
    return {"shift_jis": "cp932", "iso8859-1": "cp1252"}.get(codecs.lookup(encoding).name, encoding)


def _guess_delimiter(text: str) -> str:
    """Returns the delimiter that splits most of the first rows into one number of cells."""

    def fit(delimiter: str) -> tuple[int, int]:
        """Returns how many rows have the commonest number of cells, and that number."""
        try:
            widths = [len(row) for row in csv.reader(io.StringIO(text[:SNIFFED]), delimiter=delimiter)]
        except csv.Error:
            return 0, 0
        # The names come before the records, perhaps after a title that has the delimiter too.
        split = [width for width in widths if width > 1]
        if not split:
            return 0, 0
        first_split = widths.index(split[0])
        filled_rows = sum(width > 0 for width in widths[first_split:])
        if first_split > 0 and len(split) < 0.8 * filled_rows:
            return 0, 0
        return max((split.count(width), width) for width in set(split))

    return max(DELIMITERS, key=fit)


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """Writes rows as CSV, in UTF-8 with commas and line feeds."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def column_letter(number: int) -> str:
    """Returns A for 1, and AA for 27. Importing openpyxl for it would take longer than reading most files."""
    before, last = divmod(number - 1, 26)
    return (column_letter(before) if before else "") + chr(ord("A") + last)


def tidy_name(name: str) -> str:
    """Returns a sheet's or column's name without stray, doubled or non-breaking spaces."""
    return " ".join(unicodedata.normalize("NFC", name).replace("\ufeff", "").replace("\u200b", "").split())
