"""The peak memory of `tlf build --memory 4GB` for 50,000 subjects and 10 million findings, which are simulated.

The study is the starter example with many more laboratory visits. All its datasets are built from the CSV extracts,
checked and written, and then some tables. The laboratory table is held to a query on the extracts.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

import tlf
from benchmarks.measure import Ratio, require
from fixtures.examples.starter import LABS

SUBJECTS, FINDINGS_EACH = 50_000, 200
LIMIT, OF_THE_PROGRAM = 4.0, 0.5  # GB. A smaller study has the second whole, and its share of the rest.
TABLES = ("14.1.2", "14.3.2", "14.4.1", "14.4.2", "14.4.3", "14.5.1")
_USUAL_FINDINGS, _STEP = 36, 2  # that a subject of the example has at least, on average; days between further visits


def write_study(folder: Path, subjects: int) -> None:
    tlf.new(folder, subjects=subjects)
    rng = np.random.default_rng(11)
    randomised = pd.read_csv(folder / "raw" / "randomisation.csv", dtype=str)
    start = randomised["RAND_DATE"].to_numpy("datetime64[D]")
    with (folder / "raw" / "labs.csv").open("ab") as file:
        for visit in range((FINDINGS_EACH - _USUAL_FINDINGS) // len(LABS)):
            for test, unit, low, high, decimals, _ in LABS:
                results = np.maximum(rng.normal((low + high) / 2, (high - low) / 4, len(start)), low / 2)
                rows = randomised[["SITE", "PATIENT"]].assign(
                    VISIT=f"Unscheduled {100 + visit}",
                    SAMPLE_DATE=np.datetime_as_string(start + 1 + _STEP * visit),
                    TEST=test,
                    RESULT=results.round(decimals),
                    UNIT=unit,
                    LOW=low,
                    HIGH=high,
                )
                options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none", eol="\r\n")
                pyarrow.csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False), file, options)


def _expected(raw: Path) -> pd.DataFrame:
    """For each test, the number and the sum of the results that stand for Week 8, of the subjects who were dosed."""
    query = """
        with dated as (
            select PATIENT, TEST, RESULT::double as result, SAMPLE_DATE::date - RAND_DATE::date + 1 as day, VISIT
            from read_csv($labs, all_varchar = true) labs
            join read_csv($randomisation, all_varchar = true) arms using (PATIENT)
            where PATIENT in (select PATIENT from read_csv($dosing, all_varchar = true))
        ), chosen as (
            from dated where day between 44 and 71
            qualify row_number() over (
                partition by PATIENT, TEST order by abs(day - 57), day desc, VISIT like 'Unscheduled%' desc
            ) = 1
        )
        select count(*) as n, sum(result) as sum from chosen group by TEST order by sum
    """
    files = {name: str(raw / f"{name}.csv") for name in ("labs", "randomisation", "dosing")}
    with duckdb.connect(config={"temp_directory": str(raw.parent / "duckdb")}) as connection:
        connection.execute("set enable_progress_bar = false")
        found: pd.DataFrame = connection.sql(query, params=files).to_arrow_table().to_pandas()
        return found


def check(folder: Path) -> None:
    results = pd.read_csv(folder / "output" / "results.csv", dtype=str)
    week = results[(results["output"] == "14.4.1") & (results["variable"] == "AVAL") & (results["row"] == "Week 8")]
    totals = week.astype({"value": float}).pivot_table("value", "page", "statistic", "sum").sort_values("sum")
    expected = _expected(folder / "raw")
    same = len(totals) == len(expected) == len(LABS) and np.allclose(totals[["n", "sum"]], expected, rtol=1e-10)
    require(same, "the results of Week 8 are not those of the extracts")
    require(not list(folder.glob(".staging-*")), "spilled data were left behind")


def run(scratch: Path, scale: float) -> Iterator[Ratio]:
    folder, subjects = scratch / "study", max(round(SUBJECTS * scale), 100)
    write_study(folder, subjects)
    limit = OF_THE_PROGRAM + (LIMIT - OF_THE_PROGRAM) * scale
    build = [sys.executable, "-c", "from tlf.cli import main; main()", "build", str(folder), *TABLES]
    command = [sys.executable, "-m", "benchmarks.peak", *build, "--memory", f"{limit:.3f}GB"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    require(done.returncode == 0, f"the build failed:\n{done.stderr}")
    check(folder)
    findings = sum(pq.read_metadata(folder / "output" / "lineage" / f"{n}.parquet").num_rows for n in ("lb", "vs"))
    work = f"a build of {subjects:,} subjects and {findings:,} findings"
    yield Ratio(work, "its `--memory`", int(done.stdout) / 1e9, limit, 1, "GB")
