"""`tlf build` of cdisc-pilot as a whole command: again with nothing changed, and after one footnote was changed."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from openpyxl import load_workbook

import tlf
from benchmarks.measure import Ratio, require, timed
from sdtm2adam.store.symlinks import CACHE_FOLDER

_OUTPUT, _RUNS = "14-2.01", 3


def _build(study: Path) -> float:
    command, dated = [sys.executable, "-m", "tlf.cli", "build", str(study)], os.environ | {"SOURCE_DATE_EPOCH": "0"}
    return timed(lambda: subprocess.run(command, env=dated, check=True, capture_output=True), runs=1)[0]


def _first_build(study: Path, copy: Path) -> tuple[float, dict[Path, bytes]]:
    shutil.copytree(study, copy, ignore=shutil.ignore_patterns("output", CACHE_FOLDER))
    return _build(copy), _files(copy)


def _files(study: Path) -> dict[Path, bytes]:
    return {path.relative_to(study): path.read_bytes() for path in study.glob("output/**/*") if path.is_file()}


def _after_a_footnote(study: Path, text: str) -> float:
    workbook = load_workbook(study / "study.xlsx")
    headings, *rows = workbook["Outputs"].iter_rows()
    column = [cell.value for cell in headings].index("Footnotes")
    workbook["Outputs"].cell(2 + [row[0].value for row in rows].index(_OUTPUT), 1 + column, text)
    workbook.save(study / "study.xlsx")
    return _build(study)


def run(scratch: Path, scale: float) -> Iterator[Ratio]:
    """The pilot has one size."""
    study = tlf.new(scratch / "study", "cdisc-pilot").parent
    first, before = _build(study), _files(study)
    idle = min(_build(study) for _ in range(_RUNS))
    require(_files(study) == before, "a build with nothing changed has changed a file")
    edited = min(_after_a_footnote(study, f"Footnote {number}.") for number in range(_RUNS))
    clean, expected = _first_build(study, scratch / "clean")
    require(_files(study) == expected != before, "the rebuild does not have the bytes of a first build")
    yield Ratio("a rebuild with nothing changed", "the first build", idle, min(first, clean), 1 / 10)
    yield Ratio("a rebuild after one footnote changed", "the first build", edited, min(first, clean), 1 / 5)
