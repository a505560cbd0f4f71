"""One analysis of any dataset, or one design calculation, outside any workbook."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa

from sdtm2adam.cli.terminal import show
from sdtm2adam.derive.columns.frame import SUBJECT, index_in
from sdtm2adam.derive.engine import Engine
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.read import from_arrow, read
from sdtm2adam.runtime.problems import Invalid, Problem, Problems, StudyError, placed
from sdtm2adam.workbook.option_lists import named
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.sheets.study import Encoding
from sdtm2adam.workbook.spec import Spec
from tlf.model.conditions import Condition
from tlf.model.options import Levels, Options, validated
from tlf.model.results import Result, as_frame, as_written, csv_lines, results_csv
from tlf.statistics.method import AnalysisOptions, Method, find
from tlf.statistics.run import Analysis, run
from tlf.statistics.sample import variables
from tlf.tables.analysis_set import Records
from tlf.tables.sample import require_one_each, sample_of

Data = pd.DataFrame | str | os.PathLike[str]


class _Reading(Options):
    where: str = ""
    missing: Levels = ()
    encoding: Encoding = ""
    sheet: str = ""
    layout: str = ""


def analyse(data: Data, method: str, /, **options: object) -> pd.DataFrame:
    """Runs a method on a frame or a dataset file, and returns rows of the results table.

    Warnings about the data are in the frame's `attrs["warnings"]`.
    """
    results, warnings = _results(data, method, options)
    frame = as_frame(results)
    frame.attrs["warnings"] = warnings
    return frame


def design(method: str, /, **options: object) -> pd.DataFrame:
    """Boundaries, sample size or power, as rows of the results table."""
    return as_frame(_results(None, method, options)[0])


def analysis_csv(data: Path | None, method: str, pairs: Iterable[str]) -> bytes:
    with placed(""):
        results, warnings = _results(data, method, named(list(pairs)))
    show(warnings)
    return results_csv({"": csv_lines(as_written(results))}, [""])


def _results(data: Data | None, name: str, given: Mapping[str, object]) -> tuple[list[Result], tuple[Problem, ...]]:
    with placed(""):
        method = find(name)
        if (method.kind == "designs") != (data is None):
            raise Invalid(f"{method.name} belongs to tlf {'analyse, with a dataset' if data is None else 'design'}.")
        if data is None:
            return _rows(method, run(method, validated(method.options, given, method.name))), ()
        reading = validated(_Reading, {k: v for k, v in given.items() if k in _Reading.model_fields}, method.name)
        own = {k: v for k, v in given.items() if k not in _Reading.model_fields}
        options = validated(method.options, own, method.name)
        assert isinstance(options, AnalysisOptions)
    problems = Problems()
    engine = Engine(None, Spec.empty(), problems)
    try:
        with problems.collecting():
            dataset, place = _dataset(data, reading)
            frame = engine.inputs.add(dataset, place, reading.missing)
            subjects = frame.columns.get(SUBJECT)
            records = Records(
                engine, frame, frame.all_rows, frame.all_rows if subjects is None else index_in(subjects, subjects)
            )
            records = records.where(Cell(reading.where, "where"))
            sample = sample_of(records, options, {option: option for option, _, _ in variables(options)}, "")
            require_one_each(records, options, place, "Choose one with where= and a condition on a variable")
            variable = options.text("response") or options.text("time")
            results = _rows(method, run(method, options, sample), dataset.name, variable, records.condition)
    finally:
        engine.close()
    problems.raise_errors()
    return results, tuple(problems)


def _dataset(data: Data, reading: _Reading) -> tuple[Dataset, str]:
    if not isinstance(data, pd.DataFrame):
        return read(Path(data), encoding=reading.encoding, sheet=reading.sheet, layout=reading.layout), str(data)
    try:
        return from_arrow("DATA", pa.Table.from_pandas(data, preserve_index=False)), "the data"
    except (pa.ArrowException, ValueError) as error:
        raise StudyError.at("the data", f"{error}. Give each column its own name and one type.") from None


def _rows(
    method: Method, analysis: Analysis, dataset: str = "", variable: str = "", records: Condition = ()
) -> list[Result]:
    stated = [analysis.convention_row] if analysis.convention else []
    return [
        Result(
            method=method.name,
            dataset=dataset,
            variable=variable,
            statistic=estimate.statistic,
            value=estimate.value,
            note=estimate.note,
            records=records,
            seed=estimate.seed,
            **vars(estimate.of),
        )
        for estimate in (*analysis.estimates, *stated)
    ]
