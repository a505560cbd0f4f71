"""What a trace finds."""

from dataclasses import dataclass, field

import pandas as pd

from sdtm2adam.runtime.problems import Problem


@dataclass(frozen=True, eq=False)
class Trace:
    """A `record` is a record's number in its written dataset or its input file; a `line`, where it starts there."""

    output: str
    page: str
    row: str
    column: str
    text: str  # as it is printed
    subject: str  # the one to whom the subjects and records are narrowed, if any
    method: str
    convention: str
    place: str  # the cell of the workbook that asks for it
    population: str  # the dataset that `subjects_where` is a condition on
    subjects_where: str
    dataset: str  # and `records_where`
    records_where: str
    denominator_rule: str
    warnings: tuple[Problem, ...]
    statistics: pd.DataFrame = field(repr=False)  # the cell's rows of results.csv
    subjects: pd.DataFrame = field(repr=False)  # those with a record counted
    denominator: pd.DataFrame | None = field(repr=False)  # a count's
    records: pd.DataFrame = field(repr=False)  # those counted or analysed
    left_out: pd.DataFrame = field(repr=False)  # those that meet the conditions, but lack a value that is needed
    lineage: pd.DataFrame = field(repr=False)  # for each record counted, each record or row that it was made from
    sources: dict[str, pd.DataFrame] = field(repr=False)  # those, by dataset or file
    readings: pd.DataFrame = field(repr=False)  # each further record that a variable read, and how
    further: dict[str, pd.DataFrame] = field(repr=False)  # those, by dataset or file
    derivations: pd.DataFrame = field(repr=False)
