"""Reads the tables, listings and figures of a DOCX or RTF file."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sdtm2adam.runtime.problems import Invalid, StudyError, errors_at
from tlf.model.table import Table
from tlf.readers.docx.body import docx_flow
from tlf.readers.flow import DocumentFlow
from tlf.readers.rtf.body import rtf_flow
from tlf.readers.tables import tables_of

_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # starts an Office 97-2003 file, and an encrypted DOCX
_SAVE = "Open it in Word and save it as DOCX or RTF."


@dataclass(frozen=True)
class DocumentContents:
    """The tables of a file, and notices of what a user should know about how it was read."""

    tables: tuple[Table, ...]
    notices: tuple[str, ...]


def read_document(path: Path) -> DocumentContents:
    """Reads a DOCX or RTF file. Raises StudyError if the file is missing, damaged or of another format."""
    if path.is_dir():
        raise StudyError.at(path, "this is a folder. Name a DOCX or RTF file.")
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise StudyError.at(path, "there is no such file. Check its name and its folder.") from None
    except OSError as error:
        raise StudyError.at(path, f"it cannot be read ({error.strerror}). Close it, or check your rights.") from None
    return read_bytes(data, str(path))


def read_bytes(data: bytes, place: str, *, join: bool = True) -> DocumentContents:
    """Reads the bytes of a DOCX or RTF file, which `place` names in errors.

    With `join`, the panels of a table that is too wide for its page become one table.
    """
    with errors_at(place), _without_garbage_collection():
        flow = flow_of(data)
        tables, notices = tables_of(flow, join)
    return DocumentContents(tables, (*flow.notices, *notices))


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pauses the garbage collector, which would search the millions of objects of a long listing again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def flow_of(data: bytes) -> DocumentFlow:
    """Parses a file by the format that its content shows: SAS programs often give an RTF file the ending .doc."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):  # an editor saved it as UTF-16
        data = data.decode("utf-16", "replace").encode("utf-8-sig")
    opening = data[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()
    if opening.startswith(b"{\\rtf"):
        return rtf_flow(data)
    if data.startswith(b"PK"):
        return docx_flow(data)
    raise Invalid(_refusal(data, opening))


def _refusal(data: bytes, opening: bytes) -> str:
    """Says what a file is that cannot be read, and what to do."""
    if not data.strip():
        return "the file is empty. Make it anew, or ask for another copy."
    if data.startswith(_OLE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            return "the file is locked by a password. Open it in Word, remove the password and save it again."
        return f"this is a binary file of Office 97-2003, such as .doc. {_SAVE}"
    if opening.startswith(b"%PDF"):
        return "this is a PDF file, which holds no table cells. Use the DOCX or RTF file that it was made from."
    if re.search(rb"<(!doctype html|html|body|table)\b|^MIME-Version", opening, re.IGNORECASE):
        return f"this is an HTML page. {_SAVE}"
    return f"this is neither a DOCX nor an RTF file. {_SAVE}"
