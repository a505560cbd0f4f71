"""A laboratory ADaM from SDTM in Parquet files: by a workbook, by a pandas script, and by one DuckDB query.

Each side reads the same files and ends with the sorted dataset in memory. Ours also reads its workbook, looks for
ties, duplicates and lost dates, and makes the lineage. The data are simulated.
"""

import csv
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import Ratio, require, timed
from sdtm2adam.study import open_study

SUBJECTS, TESTS = 25_000, 20
PLANNED_DAYS = (-14, 1, 15, 29, 57, 85, 113, 141, 169, 197)
# Visit, number, target, first and last day.
WINDOWS = [
    ("Baseline", 0, 1, None, 1),
    ("Week 2", 2, 15, 2, 22),
    ("Week 4", 4, 29, 23, 43),
    ("Week 8", 8, 57, 44, 71),
    ("Week 12", 12, 85, 72, 127),
    ("Week 24", 24, 169, 128, None),
]
VARIABLES = [
    ("STUDYID", "text", ""),
    ("USUBJID", "text", ""),
    ("LBSEQ", "integer", ""),
    ("TRTA", "text", "ADSL.TRT01A"),
    ("TRTSDT", "date", "ADSL.TRTSDT"),
    ("PARAMCD", "text", "LBTESTCD"),
    ("PARAM", "text", "LBTEST || ' (' || LBSTRESU || ')'"),
    ("ADT", "date", "to_date(LBDTC)"),
    ("ADY", "integer", "study_day(ADT, TRTSDT)"),
    ("AVISIT", "text", "analysis_visit(ADY)"),
    ("AVISITN", "float", "window_number(AVISIT)"),
    ("AVAL", "float", "LBSTRESN"),
    ("ANRIND", "text", "range_indicator(AVAL, LBSTNRLO, LBSTNRHI)"),
    ("ABLFL", "text", "baseline_flag(AVAL, ADT, TRTSDT, by := PARAMCD, order_by := LBSEQ)"),
    ("BASE", "float", "baseline(AVAL, by := PARAMCD)"),
    ("BNRIND", "text", "baseline(ANRIND, by := PARAMCD)"),
    ("CHG", "float", "case when ADY > 1 then AVAL - BASE end"),
    ("PCHG", "float", "case when ADY > 1 then percent_change(AVAL, BASE) end"),
    ("ONTRTFL", "text", "flag(ADT between TRTSDT and ADSL.TRTEDT)"),
    ("ANL01FL", "text", "visit_flag(AVAL, ADY, 'nearest', by := PARAMCD, order_by := LBSEQ)"),
]
NAMES, KEYS = [name for name, _, _ in VARIABLES], ["USUBJID", "PARAMCD", "ADT", "LBSEQ"]


def write_study(folder: Path, subjects: int) -> None:
    rng = np.random.default_rng(11)
    ids = pa.array([f"LAB-{number % 200:03d}-{number:06d}" for number in range(subjects)])
    start = rng.integers(19_000, 19_730, subjects).astype(np.int32)
    adsl = {
        "USUBJID": ids,
        "TRT01A": rng.choice(["Placebo", "Low dose", "High dose"], subjects),
        "TRTSDT": pa.array(start, pa.date32()),
        "TRTEDT": pa.array(start + rng.integers(20, 200, subjects).astype(np.int32), pa.date32()),
    }
    # As a laboratory sends them: by subject, sample and test. Half of the samples have a time.
    planned = np.array(PLANNED_DAYS)
    days = start[:, None] + planned - (planned > 0) + rng.integers(-9, 10, (subjects, len(planned))) * (planned != 1)
    dates = np.datetime_as_string(days.ravel().astype("datetime64[D]"))
    times = np.array(["", *(f"T{hour:02d}:{minute:02d}" for hour in range(7, 12) for minute in (0, 15, 30, 45))])
    moments = pa.array(np.char.add(dates, times[rng.integers(1, 21, len(dates)) * rng.integers(0, 2, len(dates))]))
    each = len(planned) * TESTS
    record = np.arange(subjects * each)
    test, usual = record % TESTS, np.round(np.geomspace(2, 300, TESTS), 1)
    results = np.round(usual[test] * rng.lognormal(0, 0.25, len(record)), 1)
    lb = {
        "STUDYID": pa.repeat("LAB", len(record)),
        "USUBJID": ids.take(record // each),
        "LBSEQ": record % each + 1.0,
        "LBTESTCD": pa.array([f"TEST{number:02d}" for number in range(TESTS)]).take(test),
        "LBTEST": pa.array([f"Laboratory analyte {number}" for number in range(TESTS)]).take(test),
        "LBSTRESN": pa.array(results, mask=rng.random(len(record)) < 0.02),
        "LBSTRESU": pa.array(["U/L", "mmol/L", "g/L"]).take(test % 3),
        "LBSTNRLO": np.round(usual * 0.7, 1)[test],
        "LBSTNRHI": np.round(usual * 1.4, 1)[test],
        "LBDTC": moments.take(record // TESTS),
    }
    sheets: dict[str, list[tuple[object, ...]]] = {
        "Study": [("Attribute", "Value"), ("StudyName", "LAB")],
        "Datasets": [("Dataset", "Purpose", "Key Variables"), ("ADLB", "Analysis", ", ".join(KEYS))],
        "Records": [("Dataset", "Source"), ("ADLB", "LB")],
        "Variables": [("Dataset", "Variable", "Data Type", "Derivation"), *(("ADLB", *row) for row in VARIABLES)],
        "Windows": [("Visit", "Number", "Target", "From", "To"), *WINDOWS],
    }
    for name in ("sdtm", "adam", "spec"):
        (folder / name).mkdir()
    pq.write_table(pa.table(lb), folder / "sdtm" / "lb.parquet")
    pq.write_table(pa.table(adsl), folder / "adam" / "adsl.parquet")
    for name, rows in sheets.items():
        with (folder / "spec" / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)


def by_workbook(folder: Path) -> pa.Table:
    with open_study(folder) as study:
        study.derive()
        study.problems.raise_errors()
        require(len(study.lineage["ADLB"]) == len(study.datasets["ADLB"].table), "the lineage lacks records")
        return study.datasets["ADLB"].table


def by_pandas(folder: Path) -> pd.DataFrame:
    """Whole columns throughout, one sort, and no apply."""
    adsl = pq.read_table(folder / "adam" / "adsl.parquet").to_pandas(date_as_object=False)
    lb: pd.DataFrame = pd.read_parquet(folder / "sdtm" / "lb.parquet").merge(adsl, on="USUBJID", how="left")
    lb = lb.rename(columns={"TRT01A": "TRTA", "LBTESTCD": "PARAMCD", "LBSTRESN": "AVAL"})
    lb["ADT"] = pd.to_datetime(lb["LBDTC"].str[:10], format="%Y-%m-%d")
    lb = lb.sort_values(KEYS, ignore_index=True)
    lb["PARAM"] = lb["LBTEST"] + " (" + lb["LBSTRESU"] + ")"
    days = (lb["ADT"] - lb["TRTSDT"]).dt.days
    lb["ADY"] = days + (days >= 0)
    visits, numbers, targets, _, lasts = zip(*WINDOWS, strict=True)
    lb["AVISIT"] = pd.cut(lb["ADY"], [-np.inf, *lasts[:-1], np.inf], labels=visits)
    window = lb["AVISIT"].cat.codes
    lb["AVISITN"] = np.array(numbers)[window]
    known = lb["AVAL"].notna()
    ranges = np.select([lb["AVAL"] < lb["LBSTNRLO"], lb["AVAL"] > lb["LBSTNRHI"], known], [0, 1, 2], -1)
    lb["ANRIND"] = pd.Categorical.from_codes(ranges, pd.Index(["LOW", "HIGH", "NORMAL"]))
    lb["series"] = lb.groupby(["USUBJID", "PARAMCD"], sort=False).ngroup()

    def flag(met: "pd.Series[bool] | np.ndarray") -> "pd.Categorical[str]":
        return pd.Categorical.from_codes(np.where(met, 0, -1), pd.Index(["Y"]))

    before = lb.loc[known & (lb["ADT"] <= lb["TRTSDT"]), ["series", "AVAL", "ANRIND"]]
    baseline = before.drop_duplicates("series", keep="last")
    lb["ABLFL"] = flag(lb.index.isin(baseline.index))
    lb[["BASE", "BNRIND"]] = baseline.set_index("series").reindex(lb["series"]).reset_index(drop=True)
    lb["CHG"] = (lb["AVAL"] - lb["BASE"]).where(lb["ADY"] > 1)
    lb["PCHG"] = 100 * lb["CHG"] / lb["BASE"].abs().replace(0, np.nan)
    lb["ONTRTFL"] = flag(lb["ADT"].between(lb["TRTSDT"], lb["TRTEDT"]))
    lb["distance"] = (lb["ADY"] - np.array(targets)[window]).abs()
    latest_first = lb.loc[known, ["series", "AVISITN", "distance"]].iloc[::-1]
    nearest = latest_first.groupby(["series", "AVISITN"], sort=False)["distance"].idxmin()
    lb["ANL01FL"] = flag(lb.index.isin(nearest))
    return lb[NAMES]


def by_duckdb(folder: Path) -> pa.Table:
    def of_window(field: int) -> str:
        return f"case {' '.join(f'when ADY <= {w[4] or 99999} then {w[field]!r}' for w in WINDOWS)} end"

    query = f"""
        with dated as (
            select STUDYID, USUBJID, LBSEQ, TRT01A as TRTA, TRTSDT, TRTEDT, LBTESTCD as PARAMCD,
                LBTEST || ' (' || LBSTRESU || ')' as PARAM, LBDTC[:10]::date as ADT,
                ADT - TRTSDT + (ADT >= TRTSDT)::int as ADY, {of_window(0)} as AVISIT, {of_window(1)} as AVISITN,
                abs(ADY - {of_window(2)}) as distance, LBSTRESN as AVAL,
                case when AVAL < LBSTNRLO then 'LOW' when AVAL > LBSTNRHI then 'HIGH'
                    when AVAL is not null then 'NORMAL' end as ANRIND
            from read_parquet($lb) lb left join read_parquet($adsl) adsl using (USUBJID)
        ), baselines as (
            select USUBJID, PARAMCD, max({{day: ADT, seq: LBSEQ, result: AVAL, range: ANRIND}}) as found
            from dated where AVAL is not null and ADT <= TRTSDT group by all
        ), nearest as (
            select USUBJID, PARAMCD, AVISITN, arg_max(LBSEQ, (-distance * 1e4 + ADY) * 1e4 + LBSEQ) as chosen
            from dated where AVAL is not null group by all
        )
        select STUDYID, USUBJID, LBSEQ, TRTA, TRTSDT, PARAMCD, PARAM, ADT, ADY, AVISIT, AVISITN, AVAL, ANRIND,
            case when LBSEQ = found.seq then 'Y' end as ABLFL, found.result as BASE, found.range as BNRIND,
            case when ADY > 1 then AVAL - BASE end as CHG, 100 * CHG / nullif(abs(BASE), 0) as PCHG,
            case when ADT between TRTSDT and TRTEDT then 'Y' end as ONTRTFL,
            case when LBSEQ = chosen then 'Y' end as ANL01FL
        from dated left join baselines using (USUBJID, PARAMCD) left join nearest using (USUBJID, PARAMCD, AVISITN)
        order by {", ".join(KEYS)}
    """
    files = {"lb": str(folder / "sdtm" / "lb.parquet"), "adsl": str(folder / "adam" / "adsl.parquet")}
    with duckdb.connect(config={"temp_directory": str(folder / "duckdb")}) as connection:
        connection.execute("set enable_progress_bar = false")
        return connection.sql(query, params=files).to_arrow_table()


def _require_equal(ours: pa.Table, theirs: pa.Table, peer: str) -> None:
    require(ours.column_names == theirs.column_names == NAMES, f"{peer} has other variables")
    for name, kind, _ in VARIABLES:
        common = {"text": pa.string(), "date": pa.date32()}.get(kind, pa.float64())
        require(ours[name].cast(common).equals(theirs[name].cast(common)), f"{name} differs from that of {peer}")


def run(scratch: Path, scale: float) -> Iterator[Ratio]:
    write_study(scratch, max(round(SUBJECTS * scale), 1))
    seconds, ours = timed(lambda: by_workbook(scratch))
    work = f"a laboratory ADaM of {len(ours):,} records"
    theirs, frame = timed(lambda: by_pandas(scratch))
    _require_equal(ours, pa.Table.from_pandas(frame), "pandas")
    del frame
    yield Ratio(work, "a pandas script", seconds, theirs, 1 / 3)
    theirs, table = timed(lambda: by_duckdb(scratch))
    _require_equal(ours, table, "DuckDB")
    yield Ratio(work, "one DuckDB query", seconds, theirs, 1.5)
