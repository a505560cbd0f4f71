"""Packs the ZIP archive of XML parts that DOCX and XLSX files both are.

Every such file that we write is packed here, so the same parts give the same bytes at any time and on any system.
"""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from openpyxl import Workbook

SCHEMAS = "http://schemas.openxmlformats.org"
RELATIONSHIPS = f"{SCHEMAS}/officeDocument/2006/relationships"
XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
# The earliest date that a ZIP archive can hold. It stands wherever a date is required and none is meant.
NO_DATE = dt.datetime(1980, 1, 1)
# The subject in the document properties of our QC reports. Reports on file have it, so it must not change.
REPORT_SUBJECT = "sdtm2adam comparison record"
# The only methods of packing that Office knows, and that zipfile can unpack a piece at a time.
OFFICE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_PROPERTIES = "docProps/core.xml"
_PROPERTIES_READ = 10_000  # bytes
_SUBJECT_ELEMENT = re.compile(f"<dc:subject( [^>]*)?>{REPORT_SUBJECT}</dc:subject>".encode())


@dataclass(frozen=True)
class StreamedPart:
    """A part that is too large to be held whole, such as the body of a long listing."""

    pieces: Iterable[bytes]
    size: int  # of all the pieces, roughly; it decides whether the entry needs ZIP64


def pack(parts: Mapping[str, bytes | StreamedPart]) -> bytes:
    """Returns the archive of the parts, which are given by name and keep their order."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, part in parts.items():
            entry = zipfile.ZipInfo(name, NO_DATE.timetuple()[:6])
            entry.create_system = 0  # or it is that of the machine
            entry.compress_type = zipfile.ZIP_DEFLATED
            if isinstance(part, StreamedPart):
                entry.file_size = part.size
                with archive.open(entry, "w") as stream:
                    stream.writelines(part.pieces)
            else:
                archive.writestr(entry, part)
    return file.getvalue()


def unpack(data: bytes) -> dict[str, bytes]:
    """Returns an archive's parts by name. A file from outside must have passed zip_checks.checked_archive first."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(data: bytes) -> bytes:
    """Packs again an archive that a library wrote, to remove the clock's time from its entries."""
    return pack(unpack(data))


def workbook_bytes(book: "Workbook", date: dt.datetime = NO_DATE) -> bytes:
    """Saves an openpyxl workbook with `date` in its properties, where Workbook.save would write the clock's time."""
    from openpyxl.writer.excel import ExcelWriter

    book.properties.created = book.properties.modified = date
    file = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(file, "w")).save()
    return repack(file.getvalue())


def is_qc_report(path: Path) -> bool:
    """Tells whether a file is one of our QC reports, which may be overwritten and is not a thing to compare."""
    if path.suffix.lower() not in (".docx", ".xlsx"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.getinfo(_PROPERTIES).compress_type not in OFFICE_METHODS:
                return False
            with archive.open(_PROPERTIES) as properties:
                return bool(_SUBJECT_ELEMENT.search(properties.read(_PROPERTIES_READ)))
    except Exception:  # whatever is wrong with the file is said where it is read
        return False
