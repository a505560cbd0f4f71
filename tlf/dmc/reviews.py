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
from sdtm2adam.store.publish import write_whole
from tlf.model.results import COLUMNS, RESULTS, WrittenResult

FOLDER, KEY, RECORD, FORMAT = "reviews", "key.pdf", "review.json", 1


class _Record(BaseModel):
    format: int
    cutoff: dt.date
    key: str
    files: dict[str, str]  # their hashes


@dataclass(frozen=True)
class Review:
    name: str
    results: Sequence[WrittenResult]


def kept(study: Path) -> list[Path]:
    return sorted(path.parent for path in (study / FOLDER).glob(f"[0-9]*/{RECORD}"))


def earlier_reviews(study: Path, key: str, before: dt.date | None) -> list[Review]:
    reviews = []
    for folder in kept(study):
        record = _record(folder)
        if record.key != key:
            message = f"was made with key {record.key}, not {key}. Put that key back, or move this review away."
            raise StudyError.at(folder, message)
        if before is None or record.cutoff < before:
            reviews.append(Review(str(record.cutoff), _results(folder / RESULTS, record)))
    return reviews


def _record(folder: Path) -> _Record:
    path = folder / RECORD
    try:
        content = json.loads(path.read_bytes())
        if (found := content["format"]) != FORMAT:
            raise StudyError.at(path, f"has format {found}, and this version reads format {FORMAT}. Upgrade it.")
        record = _Record.model_validate(content)
    except (OSError, ValueError, ValidationError, KeyError, TypeError, RecursionError):
        raise StudyError.at(path, "is damaged. Put back a copy, or build that review again.") from None
    if folder.name != str(record.cutoff):
        raise StudyError.at(folder, f"holds the review of {record.cutoff}. Give it that name, or move it away.")
    return record


def _results(path: Path, record: _Record) -> list[WrittenResult]:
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


def keep(study: Path, cutoff: dt.date, key: str, files: Mapping[str, bytes]) -> Path | None:
    """Returns the new place of a review of that date which had other results. It may have been presented."""
    folder, aside = study / FOLDER / str(cutoff), None
    if (folder / RESULTS).is_file() and (folder / RESULTS).read_bytes() != files[RESULTS]:
        places = (study / FOLDER / "replaced" / f"{cutoff}-{number}" for number in itertools.count(1))
        aside = next(place for place in places if not place.exists())
        aside.parent.mkdir(exist_ok=True)
        folder.rename(aside)
    hashes = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    record = _Record(format=FORMAT, cutoff=cutoff, key=key, files=hashes)
    for name, data in (*files.items(), (RECORD, record.model_dump_json(indent=1).encode() + b"\n")):
        write_whole(folder / name, data)
    return aside
