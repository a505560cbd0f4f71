"""What a trace finds."""

from dataclasses import dataclass, field

import pandas as pd

from sdtm2adam.runtime.problems import Problem

THE_CELL = "the cell"  # in the frames, it stands in place of a variable for what the cell itself names


@dataclass(frozen=True, eq=False)
class Trace:
    """One cell of an output, with the subjects, records, derivations and input rows behind it.

    In the frames, `record` is a record's number in its written dataset or its input file, and `line` is the line on
    which it starts there. `lineage` and `readings` give the source's as `source_record` and `source_line`.
    """

    output: str
    page: str
    row: str
    column: str
    text: str  # as it would be printed now
    subject: str  # the one to whom the subjects and records are narrowed, if any
    method: str
    convention: str
    place: str  # the cell of the workbook that asks for it
    population: str  # not ITT or Safety, but the dataset that `subjects_where` is a condition on
    subjects_where: str
    dataset: str  # the dataset that `records_where` is a condition on
    records_where: str
    denominator_rule: str  # who is in a count's denominator, in words
    warnings: tuple[Problem, ...]
    statistics: pd.DataFrame = field(repr=False)  # the cell's results, computed anew, as in results.csv
    subjects: pd.DataFrame = field(repr=False)  # the subjects with a record counted
    denominator: pd.DataFrame | None = field(repr=False)  # the subjects of a count's denominator
    records: pd.DataFrame = field(repr=False)  # the records counted or analysed
    left_out: pd.DataFrame = field(repr=False)  # the records that meet the conditions, but lack a needed value
    lineage: pd.DataFrame = field(repr=False)  # for each record counted, each record or row that it was made from
    sources: dict[str, pd.DataFrame] = field(repr=False)  # the records that `lineage` names, by dataset or file
    readings: pd.DataFrame = field(repr=False)  # each further record that a variable read, and how
    further: dict[str, pd.DataFrame] = field(repr=False)  # the records that `readings` names, by dataset or file
    derivations: pd.DataFrame = field(repr=False)  # each expression that served, with its cell of the workbook
