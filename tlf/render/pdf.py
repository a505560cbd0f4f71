"""Converts the bytes of a DOCX file to PDF, through LibreOffice."""

import datetime as dt
import hashlib
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from sdtm2adam.runtime.problems import StudyError

_WHERE = "report.pdf"
# The default, JPEG, blurs a figure's lines and letters.
_OPTIONS = {"UseLosslessCompression": "true", "ReduceImageResolution": "false", "ExportBookmarks": "true"}
_FILTER = "pdf:writer_pdf_Export:" + json.dumps({k: {"type": "boolean", "value": v} for k, v in _OPTIONS.items()})


def find_libreoffice() -> str:
    """Finds the LibreOffice program. Its installers for macOS and Windows do not put it on the PATH."""
    windows = Path(os.environ.get("PROGRAMFILES", "C:/Program Files"), "LibreOffice/program/soffice.com")
    for name in ("soffice", "libreoffice", "/Applications/LibreOffice.app/Contents/MacOS/soffice", str(windows)):
        if program := shutil.which(name):
            return program
    raise StudyError.at(
        _WHERE,
        "a PDF is made by LibreOffice, which was not found. Install it (on Debian or Ubuntu: apt install "
        "libreoffice-writer fonts-liberation) and put soffice on the PATH, or build without --pdf.",
    )


def pdf_bytes(libreoffice: str, docx: bytes, pages: int, run_date: dt.datetime) -> bytes:
    """Converts a DOCX file, and dates the PDF with the run date. The number of `pages` only sets the time allowed."""
    with tempfile.TemporaryDirectory(prefix="tlf-", ignore_cleanup_errors=True) as temporary:
        source, target = Path(temporary, "report.docx"), Path(temporary, "report.pdf")
        source.write_bytes(docx)
        # With the user's own profile, an open LibreOffice would take the job over and do nothing.
        profile = f"-env:UserInstallation={Path(temporary, 'profile').as_uri()}"
        command = [libreoffice, profile, "--headless", "--convert-to", _FILTER, "--outdir", temporary, str(source)]
        environment = os.environ | {"TZ": "UTC0"}  # the PDF's date names the zone
        try:
            process = subprocess.run(
                command, capture_output=True, text=True, errors="replace", timeout=600 + 5 * pages, env=environment
            )
            reason = " ".join(process.stderr.split())[-300:] or f"exit status {process.returncode}"
            if not process.returncode and target.is_file():
                return _with_run_date(target.read_bytes(), docx, run_date)
        except subprocess.TimeoutExpired as error:
            reason = f"no answer in {error.timeout:.0f} seconds"
        except OSError as error:
            reason = str(error.strerror)
    advice = "Check that LibreOffice Writer is installed and starts, or build without --pdf."
    raise StudyError.at(_WHERE, f"LibreOffice made no PDF ({reason}). {advice}")


def page_count(pdf: bytes) -> int:
    """Counts the pages of a PDF that LibreOffice wrote."""
    return len(re.findall(rb"<<\s*/Type\s*/Page\b", pdf))


def _with_run_date(pdf: bytes, docx: bytes, run_date: dt.datetime) -> bytes:
    """Replaces the clock's time, and the identifiers made from it, by texts of the same length: no offset moves."""
    pdf = re.sub(rb"(?<=/CreationDate\(D:)\d{14}", f"{run_date:%Y%m%d%H%M%S}".zfill(14).encode(), pdf)
    body, keyword, trailer = pdf.rpartition(b"trailer")
    if not keyword:
        return pdf
    digest = hashlib.sha256(docx).hexdigest()[:32].upper().encode()
    return body + keyword + re.sub(rb"\b[0-9A-F]{32}\b", digest, trailer)
