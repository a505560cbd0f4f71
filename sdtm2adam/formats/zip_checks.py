"""The checks that an XLSX or a DOCX file passes before any of it is unpacked into memory."""

import io
import zipfile
import zlib
from contextlib import suppress
from copy import copy

from sdtm2adam.formats import limits
from sdtm2adam.formats.ooxml import OFFICE_METHODS
from sdtm2adam.runtime.problems import Invalid

ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)
_PIECE = 1 << 20


def checked_archive(data: bytes, program: str) -> zipfile.ZipFile:
    """Opens an archive, once its entries have proved to be within the limit and no larger than they state.

    `program` is Word or Excel, for the messages. A broken archive raises one of ZIP_FAULTS.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    entries, advice = archive.infolist(), f"Ask for another copy, or save it again in {program}."
    if sum(entry.file_size for entry in entries) > limits.most_unpacked(len(data)):
        raise limits.too_packed(len(data))
    if any(entry.compress_type not in OFFICE_METHODS for entry in entries):
        raise Invalid(f"is damaged: its ZIP archive is packed in a way that {program} cannot read. {advice}")
    for entry in entries:
        if _is_larger_than_stated(archive, entry):
            raise Invalid(f"is damaged: {entry.filename} is larger than its ZIP archive states. {advice}")
    return archive


def _is_larger_than_stated(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bool:
    """Measures an entry a piece at a time.

    Asked for a whole entry, zipfile unpacks all that is there, and only then cuts it to the stated size.
    """
    unbounded, size = copy(entry), 0
    unbounded.file_size += 2 * _PIECE
    del unbounded.CRC  # a wrong sum would raise before the size is known
    # Any other fault is for the reader to report, if it needs this entry.
    with suppress(*ZIP_FAULTS), archive.open(unbounded) as file:
        while size <= entry.file_size and (piece := file.read(_PIECE)):
            size += len(piece)
    return size > entry.file_size
