"""The closed reviews that are kept in a study's reviews/ folder."""

import csv
import datetime as dt
import hashlib
import io
import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.store.publish import write_atomically
from tlf.model.results import COLUMNS, RESULTS, WrittenResult

FOLDER = "reviews"
KEY_FILE = "key.pdf"
_RECORD_FILE = "review.json"
_FORMAT = 1  # of review.json


class _Record(BaseModel):
    """The contents of a review's review.json."""

    format: int
    cutoff: dt.date
    key: str  # the treatment key's ID
    files: dict[str, str]  # the SHA-256 of each


@dataclass(frozen=True)
class Review:
    """The results of one closed report."""

    name: str  # its cut-off
    results: Sequence[WrittenResult]


def review_folders(study: Path) -> list[Path]:
    """Lists the folders of a study's stored reviews, from the earliest to the latest."""
    return sorted(path.parent for path in (study / FOLDER).glob(f"[0-9]*/{_RECORD_FILE}"))


def earlier_reviews(study: Path, key_id: str, before: dt.date | None) -> list[Review]:
    """Reads the reviews before a date, or all without one. Any review that was made with another key is an error."""
    reviews = []
    for folder in review_folders(study):
        record = _read_record(folder)
        if record.key != key_id:
            message = f"was made with key {record.key}, not {key_id}. Put that key back, or move this review away."
            raise StudyError.at(folder, message)
        if before is None or record.cutoff < before:
            reviews.append(Review(str(record.cutoff), _read_results(folder / RESULTS, record)))
    return reviews


def _read_record(folder: Path) -> _Record:
    """Reads review.json, and checks its format and that the folder has the name of its cut-off."""
    path = folder / _RECORD_FILE
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != _FORMAT:
            message = f"has format {content['format']}, and this version reads format {_FORMAT}. Upgrade it."
            raise StudyError.at(path, message)
        record = _Record.model_validate(content)
    except (OSError, ValueError, ValidationError, KeyError, TypeError, RecursionError):
        raise StudyError.at(path, "is damaged. Put back a copy, or build that review again.") from None
    if folder.name != str(record.cutoff):
        raise StudyError.at(folder, f"holds the review of {record.cutoff}. Give it that name, or move it away.")
    return record


def _read_results(path: Path, record: _Record) -> list[WrittenResult]:
    """Reads a review's results.csv, which must still have the recorded hash."""
    data = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(data).hexdigest() != record.files.get(RESULTS):
        raise StudyError.at(path, "is not as that review left it. Put back a copy, or build that review again.")
    rows = csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    return [
        WrittenResult(
            **{name: row.get(name) or "" for name in COLUMNS if name not in ("block", "value")},
            block=int(row["block"]) if row["block"] else None,
            value=float(row["value"]) if row["value"] else None,
        )
        for row in rows
    ]


def store_review(study: Path, cutoff: dt.date, key_id: str, files: Mapping[str, bytes]) -> Path | None:
    """Writes a review's files and its review.json into the folder of its cut-off.

    A review of that date with other results may have been presented, so it is first moved to reviews/replaced. Returns
    its new place, or None if there was no such review.
    """
    folder = study / FOLDER / str(cutoff)
    moved_to = None
    if (folder / RESULTS).is_file() and (folder / RESULTS).read_bytes() != files[RESULTS]:
        places = (study / FOLDER / "replaced" / f"{cutoff}-{number}" for number in itertools.count(1))
        moved_to = next(place for place in places if not place.exists())
        moved_to.parent.mkdir(exist_ok=True)
        folder.rename(moved_to)
    hashes = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    record = _Record(format=_FORMAT, cutoff=cutoff, key=key_id, files=hashes)
    for name, data in files.items():
        write_atomically(folder / name, data)
    write_atomically(folder / _RECORD_FILE, record.model_dump_json(indent=1).encode() + b"\n")
    return moved_to
