"""The reviews that the examples' pages describe, run as they stand there."""

import csv
import io
import random
import re
import zipfile
from pathlib import Path

import pytest

import tlf
from tests.sweeps import sweep

pytestmark = pytest.mark.slow
DOCS = Path(__file__).parents[2] / "docs"
PASSWORD = "correct horse battery"
# A5395 has its drugs' names in a table of missed blinded doses and of use outside the study, for both groups alike.
ARMS = {"itac": "hIVIG|placebo", "flu-ivig": r"(?<!FLU-)\bIVIG|placebo", "a5395": r"HCQ \+ Azithro|placebo"}


def cutoffs(example, report):
    page = (DOCS / f"{example}.md").read_text(encoding="utf-8")
    return re.findall(rf"^tlf build study --report {report} +--cutoff ([\d-]+)", page, re.MULTILINE)


def files_of(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def shuffle_allocation(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    start = header.index("PATIENT") + 1
    given = random.Random(1).sample([row[start:] for row in rows], len(rows))
    assert given != [row[start:] for row in rows]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *(row[:start] + own for row, own in zip(rows, given, strict=True))])


@pytest.mark.parametrize("example", sweep(ARMS, in_ci=["flu-ivig"]))
def test_the_open_report_is_the_same_whatever_the_allocation_and_without_it(tmp_path, monkeypatch, example):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    folder = tlf.new(tmp_path / "study", example).parent

    def built():
        assert tlf.build(folder, report="open", cutoff=cutoffs(example, "open")[-1]).warnings == ()
        return files_of(folder / "output/open")

    first = built()
    assert len(first) > 12
    shuffle_allocation(folder / "raw/randomisation.csv")
    assert built() == first
    (folder / "raw/randomisation.csv").unlink()
    assert built() == first


@pytest.mark.parametrize("example", sweep(ARMS, in_ci=["flu-ivig"]))
def test_the_last_closed_report_has_every_review_and_names_no_arm(tmp_path, example):
    folder, days, presented = tlf.new(tmp_path / "study", example).parent, cutoffs(example, "closed"), {}
    assert len(days) == (3 if example == "itac" else 2)
    for day in days:
        report = tlf.build(folder, report="closed", cutoff=day, password=PASSWORD)
        assert report.warnings == ()
        tables = {id: own[0] for id, (own, _) in report._values("numbers").items()}
        figures = [id for id, table in tables.items() if "stopping boundaries" in _described(table)]
        drawn = report.results.query("output == @figures[0] and statistic == 'z'").set_index("at").value
        presented[day] = drawn[day]
    assert drawn.to_dict() == presented
    (plot,) = tables[figures[0]].drawing.charts
    assert [z for _, z in plot.series[0].marks] == list(presented.values())
    for name, data in files_of(folder / "output/closed").items():
        if name.endswith(".docx"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            data = b" ".join(archive.read(part) for part in archive.namelist() if not part.endswith(".png"))
        assert not re.search(ARMS[example], data.decode(), re.IGNORECASE), name


def _described(table):
    return table.drawing.description if table.drawing else ""
