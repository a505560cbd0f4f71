"""A breach of a rule as its reader gets it, and the workbook's explanations of such breaches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.formats.dictionary_arrays import uncoded_table
from sdtm2adam.runtime.problems import counted
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Breach, ConformanceRule, Severity
from sdtm2adam.workbook.sheets.explanations import Explanation

if TYPE_CHECKING:
    import pandas as pd

RECORD = "record"
# Made without pa.array or pa.table, which would import pandas.
_NO_RECORDS = pa.Table.from_batches([], pa.schema([(RECORD, pa.int64())]))
# What a reader finds a record by.
_IDENTIFIERS = (SUBJECT, "--SEQ", "ASEQ", "--TESTCD", "PARAMCD")


@dataclass(frozen=True)
class Finding:
    """One rule that one dataset or variable breaks. It never stops a build."""

    rule: str
    severity: Severity
    dataset: str
    variable: str
    message: str
    explanation: str = ""  # the workbook's
    table: pa.Table = field(default_factory=lambda: _NO_RECORDS, repr=False, hash=False)

    @classmethod
    def of(cls, rule: ConformanceRule, breach: Breach, data: CheckedDataset | None) -> "Finding":
        """Makes the finding of a breach, with a table of the records at fault."""
        finding = cls(rule.id, rule.severity, breach.dataset, breach.variable, breach.message)
        if breach.records is None or data is None:
            return finding
        rows = np.flatnonzero(breach.records)
        names = dict.fromkeys(data.present(*_IDENTIFIERS, *breach.shown, breach.variable))
        rows_in_file = rows if data.file_rows is None else data.file_rows[rows]
        columns = {RECORD: pa.array(rows_in_file + 1)}
        columns |= {name: data.column(name).take(rows) for name in names}
        columns |= {heading: values_for(rows) for heading, values_for in breach.beside.items()}
        return replace(finding, table=pa.table(columns))

    @property
    def count(self) -> int:
        """The number of its records: 0 if it is about the dataset or the variable as such."""
        return int(self.table.num_rows)

    @cached_property
    def records(self) -> "pd.DataFrame":
        """Each record's number in its dataset, from 1, with its identifiers and the values at fault."""
        frame: pd.DataFrame = uncoded_table(self.table).to_pandas()
        return frame

    @property
    def open(self) -> bool:
        """Whether someone has still to correct or explain it."""
        return self.severity != "note" and not self.explanation

    def __str__(self) -> str:
        where = ".".join(filter(None, (self.dataset, self.variable)))
        if self.count:
            subject = self.table[SUBJECT][0].as_py() if SUBJECT in self.table.column_names else None
            first = f"record {self.table[RECORD][0]}" + (f", subject {subject}" if subject else "")
            where += f" ({first})" if self.count == 1 else f" ({counted(self.count, 'record')}, first {first})"
        return f"{where}: {self.message} [{self.rule}]"


def explained(finding: Finding, rows: Sequence[Explanation], used: set[int]) -> Iterator[Finding]:
    """Yields the finding with its explanation, in parts if rows explain only some of its subjects.

    The index of each row that applies is added to `used`.
    """
    for_subjects = [(index, row) for index, row in enumerate(rows) if row.subjects]
    for_all = [(index, row) for index, row in enumerate(rows) if not row.subjects]
    for index, row in for_subjects + for_all:
        if row.faulty or not row.covers(finding.rule, finding.dataset, finding.variable):
            continue
        covered, rest = finding.table, _NO_RECORDS
        if row.subjects:
            if SUBJECT not in covered.column_names:
                continue
            of_subjects = pc.is_in(covered[SUBJECT].cast(pa.string()), pa.array(row.subjects))
            covered, rest = covered.filter(of_subjects), covered.filter(pc.invert(of_subjects))
            if not len(covered):
                continue
        used.add(index)
        if row.records is not None and len(covered) > row.records:
            more = f" Explanations, row {row.row_number}, allows for only {counted(row.records, 'record')}."
            finding = replace(finding, message=finding.message + more)
            continue
        yield replace(finding, table=covered, explanation=row.reason)
        if not len(rest):
            return
        finding = replace(finding, table=rest)
    yield finding
