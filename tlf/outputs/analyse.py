"""One analysis of any dataset, or one design calculation, outside any workbook."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from sdtm2adam.cli.terminal import print_problems
from sdtm2adam.derive.columns.frame import SUBJECT, index_in
from sdtm2adam.derive.engine import Engine
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.read import from_arrow, read
from sdtm2adam.runtime.problems import Invalid, Problem, Problems, StudyError, errors_at
from sdtm2adam.workbook.option_lists import parse_pairs
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.sheets.study import Encoding
from sdtm2adam.workbook.spec import Spec
from tlf.model.options import Levels, Options, validated
from tlf.model.results import Result, as_frame, as_written, csv_lines, results_csv
from tlf.statistics.method import AnalysisOptions, Method, find_method
from tlf.statistics.run import AnalysisResults, run_method
from tlf.statistics.sample import named_variables
from tlf.tables.analysis_set import Records
from tlf.tables.sample import require_one_each, sample_of

Data = pd.DataFrame | str | os.PathLike[str]


class _ReadingOptions(Options):
    """The options that say how the dataset is read and filtered. The method never sees them."""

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
    """Calculates boundaries, a sample size or power, and returns rows of the results table."""
    results, _ = _results(None, method, options)
    return as_frame(results)


def analysis_csv(data: Path | None, method: str, pairs: Iterable[str]) -> bytes:
    """Runs an analysis, or without data a design, for the command line. Shows the warnings, and gives results.csv."""
    with errors_at(""):
        results, warnings = _results(data, method, parse_pairs(list(pairs)))
    print_problems(warnings)
    return results_csv({"": csv_lines(as_written(results))}, [""])


def _results(data: Data | None, name: str, settings: Mapping[str, object]) -> tuple[list[Result], tuple[Problem, ...]]:
    """Runs the method of that name, and gives its results and the warnings about the data."""
    with errors_at(""):
        method = find_method(name)
        if data is None:
            if method.kind != "designs":
                raise Invalid(f"{method.name} belongs to tlf analyse, with a dataset.")
            return _as_results(
                method, run_method(method, validated(method.options, settings, method.name)), Result()
            ), ()
        if method.kind == "designs":
            raise Invalid(f"{method.name} belongs to tlf design.")
        of_reading = {option: value for option, value in settings.items() if option in _ReadingOptions.model_fields}
        of_method = {option: value for option, value in settings.items() if option not in of_reading}
        reading = validated(_ReadingOptions, of_reading, method.name)
        options = validated(method.options, of_method, method.name)
    assert isinstance(options, AnalysisOptions)
    problems = Problems()
    engine = Engine(None, Spec.empty(), problems)
    try:
        with problems.collecting():
            results = _analysed(engine, data, reading, method, options)
    finally:
        engine.close()
    problems.raise_errors()
    return results, tuple(problems)


def _analysed(
    engine: Engine, data: Data, reading: _ReadingOptions, method: Method, options: AnalysisOptions
) -> list[Result]:
    dataset, place = _read(data, reading)
    frame = engine.inputs.add(dataset, place, reading.missing)
    identifiers = frame.columns.get(SUBJECT)
    # Without USUBJID, each record is a subject.
    subjects = frame.all_rows if identifiers is None else index_in(identifiers, identifiers)
    records = Records(engine, frame, frame.all_rows, subjects).where(SheetCell(reading.where, "where"))
    # There is no workbook, so the place of a fault is the name of its option.
    sample = sample_of(records, options, {option: option for option, _, _ in named_variables(options)}, "")
    require_one_each(records, options, place, "Choose one with where= and a condition on a variable")
    variable = options.option_text("response") or options.option_text("time")
    template = Result(dataset=dataset.name, variable=variable, records=records.condition)
    return _as_results(method, run_method(method, options, sample), template)


def _read(data: Data, reading: _ReadingOptions) -> tuple[Dataset, str]:
    """Gives a frame or a file as a dataset, with what messages call it."""
    if not isinstance(data, pd.DataFrame):
        return read(Path(data), encoding=reading.encoding, sheet=reading.sheet, layout=reading.layout), str(data)
    try:
        return from_arrow("DATA", pa.Table.from_pandas(data, preserve_index=False)), "the data"
    except (pa.ArrowException, ValueError) as error:
        raise StudyError.at("the data", f"{error}. Give each column its own name and one type.") from None


def _as_results(method: Method, analysis: AnalysisResults, template: Result) -> list[Result]:
    """Makes a result of each estimate, and a last one of the convention. `template` says what was analysed."""
    estimates = [*analysis.estimates, analysis.convention_row] if analysis.convention else analysis.estimates
    return [
        replace(
            template,
            method=method.name,
            statistic=estimate.statistic,
            value=estimate.value,
            note=estimate.note,
            seed=estimate.seed,
            **vars(estimate.of),
        )
        for estimate in estimates
    ]
