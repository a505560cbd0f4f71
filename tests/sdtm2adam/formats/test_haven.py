"""Our transport files, read by R's haven and by pyreadstat. R prints each value in a form that loses nothing."""

import datetime as dt
import random
import shutil
import subprocess

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import ARROW_TYPES, Dataset, VariableAttributes

pytestmark = pytest.mark.slow

SCRIPT = r"""
hex <- function(texts) vapply(texts, function(text) paste0("x", paste(charToRaw(text), collapse = "")), "")
for (path in commandArgs(TRUE)) {
  data <- haven::read_xpt(path)
  cat(hex(paste0("", attr(data, "label"))), "\n")
  for (name in names(data)) {
    x <- data[[name]]
    values <- if (is.character(x)) hex(x) else sprintf("%a", as.numeric(x))
    cat(name, class(x)[1], hex(paste0("", attr(x, "label"))), values, "\n")
  }
}
"""


@pytest.fixture
def haven(tmp_path):
    """Each file's label, and each of its variables' class, label and values."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(haven)"], capture_output=True).returncode
    ):
        pytest.skip("needs R with the package haven")
    (tmp_path / "read.R").write_text(SCRIPT)

    def value(word):
        return bytes.fromhex(word[1:]).decode() if word[0] == "x" else None if word == "NA" else float.fromhex(word)

    def read(*paths):
        files = []
        lines = subprocess.run(["Rscript", tmp_path / "read.R", *paths], capture_output=True, text=True, check=True)
        for first, *rest in map(str.split, lines.stdout.splitlines()):
            if rest:
                files[-1][1][first] = rest[0], value(rest[1]), list(map(value, rest[2:]))
            else:
                files.append((value(first), {}))
        return files

    return read


def test_haven_reads_seeded_values_as_they_were_written(haven, tmp_path):
    rng = random.Random(1)
    makers = {
        "text": lambda: "".join(rng.choices(" aZ9'\"é紅", k=rng.randint(0, 60))) + ".",
        "number": lambda: rng.choice([0.0, float(rng.randint(-9, 9)), rng.uniform(-1, 1) * 10 ** rng.randint(-70, 70)]),
        "date": lambda: dt.date(1960, 1, 1) + dt.timedelta(rng.randint(-40_000, 40_000)),
        "datetime": lambda: dt.datetime(1960, 1, 1) + dt.timedelta(seconds=rng.randint(-(10**9), 4 * 10**9)),
        "time": lambda: dt.time(rng.randrange(24), rng.randrange(60), rng.randrange(60)),
    }
    values = {kind: [None if rng.random() < 0.1 else make() for _ in range(2000)] for kind, make in makers.items()}
    labels = {kind: VariableAttributes(f"Größe of {kind}") for kind in makers}
    dataset = Dataset("T", pa.table(values, pa.schema(ARROW_TYPES)), "Seeded", labels)
    (tmp_path / "t.xpt").write_bytes(b"".join(xpt_writing.xpt_pieces(dataset, dt.datetime(2024, 3, 31))))
    in_r = {
        "text": ("character", lambda text: text),
        "number": ("numeric", lambda number: number),
        "date": ("Date", lambda day: (day - dt.date(1970, 1, 1)).days),
        "datetime": ("POSIXct", lambda moment: (moment - dt.datetime(1970, 1, 1)).total_seconds()),
        "time": ("hms", lambda time: time.hour * 3600 + time.minute * 60 + time.second),
    }
    expected = {
        kind: (
            name,
            f"Größe of {kind}",
            [("" if kind == "text" else None) if v is None else of(v) for v in values[kind]],
        )
        for kind, (name, of) in in_r.items()
    }
    assert haven(tmp_path / "t.xpt") == [("Seeded", expected)]


def test_haven_and_pyreadstat_agree_on_every_file_of_a_study(haven, starter):
    paths = sorted(starter[0].glob("output/*/*.xpt"))
    assert len(paths) > 20
    for path, (label, variables) in zip(paths, haven(*paths), strict=True):
        frame, meta = pyreadstat.read_xport(str(path), disable_datetime_conversion=True)
        assert (label, list(variables)) == (meta.file_label, meta.column_names)
        for name, (kind, own, values) in variables.items():
            shift = {"Date": 3653, "POSIXct": 3653 * 86400}.get(kind)
            theirs = frame[name] - shift if shift else frame[name]
            assert own == meta.column_names_to_labels[name]
            assert values == [None if pd.isna(value) else value for value in theirs], (path.name, name)
