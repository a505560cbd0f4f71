"""From records to the sample that a statistical method takes."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from sdtm2adam.derive.columns.frame import SUBJECT, ranks, sort_order
from sdtm2adam.runtime.problems import Problems, StudyError
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import CodedVariable, Sample, named_variables
from tlf.tables.analysis_set import Factor, Records

# Variables that a block supplies itself, such as the arm that its columns stand for, start with this.
SUPPLIED = "@"


def column_of(factor: Factor) -> CodedVariable:
    """Turns a factor into a sample's column. It is ordered if it is numeric, or if a codelist has all its values."""
    levels = tuple(level.value for level in factor.levels)
    scores = None
    if factor.numeric:
        scores = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").to_numpy(float)
    return CodedVariable(factor.codes, levels, scores, ordered=factor.numeric or factor.listed == len(levels))


def _numeric_column(records: Records, cell: SheetCell) -> CodedVariable:
    coded = records.column(cell, "number").coded()
    distinct = CodedVariable.of_numbers(np.asarray(coded.values.to_numpy(zero_copy_only=False), float))
    return replace(distinct, codes=distinct.codes[coded.codes])


def sample_of(
    records: Records, options: AnalysisOptions, places: dict[str, str], place: str, skip: Collection[str] = ()
) -> Sample:
    """Evaluates on the records each variable that the options name, except those in `skip`.

    `places` says where in the workbook an option was given, if not at `place`.
    """
    columns, problems = {}, Problems()
    # A variable that is a number in any of its roles is one in all, so those roles come last.
    for option, name, role in sorted(named_variables(options), key=lambda item: item[2].kind == "number"):
        if name.startswith(SUPPLIED) or name in skip:
            continue
        cell = SheetCell(name, places.get(option, place))
        with problems.collecting():
            variable = records.engine.spec.variable(records.frame.name, name.upper())
            if option == "censor" and variable and "event_status" in variable.derivation.lower():
                raise StudyError.at(cell.place, f"{name} is 0 if censored, but censor= is 0 for an event. Use CNSR.")
            is_number = role.kind == "number" and not (option == "response" and options.levels)
            columns[name] = _numeric_column(records, cell) if is_number else column_of(records.factor(cell))
    problems.raise_errors()
    # Subjects are numbered by their identifiers, so that a seeded result does not depend on the order of a file.
    frame = records.frame
    if SUBJECT not in frame.columns:
        return Sample(columns, frame.content_rank[records.rows])
    coded = frame.column(SUBJECT).take(records.rows).coded()
    return Sample(columns, ranks(sort_order([coded.values]))[coded.codes])


def require_one_each(records: Records, options: AnalysisOptions, place: str, fix: str) -> None:
    """Raises an error if a subject has several records, unless the method or `repeated=yes` allows for that."""
    if options.option_text("subject") or options.option_text("start"):
        return
    if options.option_text("time"):  # a subject's times to two kinds of event are never one sample
        records.require_one_each(place, f"{fix}, such as PARAMCD.")
    elif not options.repeated:
        records.require_one_each(place, f"{fix}; repeated=yes takes each record for a subject.")
