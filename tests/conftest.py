"""Small studies written out in the tests themselves.

A sheet or an extract is a block of text with two or more spaces between cells, and a dot for a blank cell.
"""

import csv
import datetime as dt
import gc
import itertools
import os
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import settings

import sdtm2adam
import tlf
from sdtm2adam.study import open_study
from sdtm2adam.workbook.sheets.row import SheetCell

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# Or a fault of the program could pass for the error that a test expects.
os.environ["SDTM2ADAM_DEBUG"] = "1"
# The tests themselves share the cores. Those of the workers ask for them.
os.environ["SDTM2ADAM_JOBS"] = "1"

pytest_plugins = ["tests.built_examples"]

SHARED = Path(__file__).parents[2] / "shared"


def pytest_collection_finish():
    """Keeps the garbage collector from going through all the modules and tests, time after time."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the public reference files are not beside this checkout")
    return SHARED


def cells_of(text):
    rows = [re.split(r" {2,}", line.strip()) for line in text.strip().splitlines()]
    rows = [["" if cell == "." else cell.replace("\\n", "\n") for cell in row] for row in rows]
    return [row + [""] * (len(rows[0]) - len(row)) for row in rows]


def write_files(folder, files):
    """`raw_ae` is raw/ae.csv, likewise `sdtm_` and `adam_`; any other name is a sheet."""
    for name, text in files.items():
        level, _, stem = name.partition("_")
        path = folder / level / f"{stem}.csv" if stem else folder / "spec" / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(cells_of(text))
    return folder


@pytest.fixture
def study(tmp_path):
    numbers = itertools.count()

    def make(**files):
        return write_files(tmp_path / str(next(numbers)), {"Study": "Attribute  Value\nStudyName  S1"} | files)

    return make


@pytest.fixture
def rewrite():
    return lambda folder, **files: write_files(folder, files)


def plain(value):
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    return None if value != value else value


@pytest.fixture
def rows():
    """The named columns of a frame, as lists; one column gives its values."""

    def of(frame, columns):
        found = [[plain(value) for value in row] for row in frame[columns.split()].to_numpy(object)]
        return found if " " in columns else [row[0] for row in found]

    return of


@pytest.fixture
def derive(study):
    """An expression's values for the columns given. Names that end in DT or DTM are SAS dates."""

    def run(expression, sheets=None, warns=None, **columns):
        size = max((len(values) for values in columns.values() if isinstance(values, list)), default=1)
        table = {}
        for name, values in ({"USUBJID": "1"} | columns).items():
            table[name] = pa.array(values if isinstance(values, list) else [values] * size)
            if name.endswith(("DT", "DTM")):
                table[name] = table[name].cast(pa.date32() if name.endswith("DT") else pa.timestamp("us"))
        folder = study(**(sheets or {}))
        (folder / "sdtm").mkdir(exist_ok=True)
        pq.write_table(pa.table(table), folder / "sdtm" / "t.parquet")
        with open_study(folder) as opened_study:
            engine, values = opened_study.engine, None
            with opened_study.problems.collecting():
                compiled = engine.expression("SDTM.T", SheetCell(expression, "the cell"))
                values = engine.values(engine.frame("SDTM.T"), compiled)
            opened_study.problems.raise_errors()
            warnings = "\n".join(map(str, opened_study.problems))
        assert re.search(warns, warnings) if warns else not warnings, warnings
        return [plain(value) for value in values.to_pylist()]

    return run


@pytest.fixture
def errors():
    """The errors of a build that has to fail, one a line."""

    def of(folder, build=tlf.build):
        with pytest.raises(sdtm2adam.StudyError) as caught:
            build(folder)
        return [" ".join(str(p).split()) for p in caught.value.problems if p.severity == "error"]

    return of
