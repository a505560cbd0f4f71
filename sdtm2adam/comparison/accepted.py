"""Reads and applies the sheet of differences that have been looked into and may stay, each with its reason."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.differences import ComparisonTerms
from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.csv_cells import CellGrid
from sdtm2adam.formats.excel import read_xlsx
from sdtm2adam.formats.qc_report.escapes import restored
from sdtm2adam.runtime.problems import Invalid, Problems, errors_at, suggest

_CONDITIONS = ("item", "kind", "row", "column", "a", "b", "pattern")
# Any other heading is refused: a condition that was passed over would accept more than was meant.
_REMARKS = ("difference", "comment", "note", "by", "date")
_HEADER_WITHIN = 20  # rows
# The comma between the keys of "USUBJID=1015, AESEQ=2".
_BETWEEN_KEYS = re.compile(r", (?=\w+=)")
# ASCII's signs, which are all that Arrow's regular expressions allow to be escaped.
_ASCII_SIGN = re.compile(r"[^\w\s\x80-\U0010ffff]")


@dataclass(frozen=True)
class Acceptance:
    """A row of the sheet. It accepts the differences that meet all its conditions."""

    place: str
    conditions: Mapping[str, str]  # by column of the differences
    reason: str
    matches: int = 0  # how many differences meet them


def read_accepted(path: Path, terms: ComparisonTerms, encoding: str = "") -> list[Acceptance]:
    """Reads the sheet from a CSV or XLSX file, and reports all its faults at once."""
    columns = {terms.names.get(name, name): name for name in _CONDITIONS}  # by heading
    with errors_at(path):
        grid = _read_sheet(path, encoding)
        top = _header_row(grid)
        if top is None:
            raise Invalid(f"has no column Reason. Head the columns with it and any of {', '.join(columns)}.")
    headings = [_heading(text) for text in grid.rows[top]]
    _check_headings(path, headings, [*columns, "reason", *_REMARKS])
    problems, acceptances = Problems(), []
    for line, row in zip(grid.lines[top + 1 :], grid.rows[top + 1 :], strict=True):
        place = f"{path}, row {line}"
        cells = {heading: text.strip() for heading, text in zip(headings, row, strict=False) if text.strip()}
        conditions = {columns[heading]: text for heading, text in cells.items() if heading in columns}
        kind = conditions.get("kind")
        if "" in cells or "".join(row[len(headings) :]).strip():
            problems.error(place, "has a cell under no heading. Quote a reason that holds a comma.")
        elif not cells:
            continue
        elif "reason" not in cells:
            problems.error(place, "gives no reason. Say why the difference may stay, or remove the row.")
        elif not conditions:
            problems.error(place, f"would accept every difference. Fill in one of {', '.join(columns)}.")
        elif kind and kind.lower() not in terms.kinds:
            problems.error(place, f'"{kind}" is no kind of difference.{suggest(kind, terms.kinds)}')
        else:
            acceptances.append(Acceptance(place, conditions, " ".join(cells["reason"].split())))
    problems.raise_errors()
    return acceptances


def _read_sheet(path: Path, encoding: str) -> CellGrid:
    if not path.is_file():
        raise Invalid("does not exist. Check the path.")
    if path.suffix.lower() in (".csv", ".tsv"):
        try:
            return csv_cells.read_csv(path, encoding)
        except csv_cells.WrongEncoding as error:
            raise Invalid(f"{error} Save it as CSV UTF-8.") from None
    sheets = {name.lower(): grid for name, grid in read_xlsx(path).items() if _header_row(grid) is not None}
    if "accepted" in sheets:
        return sheets["accepted"]
    if len(sheets) > 1:
        raise Invalid("has several sheets with a column Reason. Name the one to read Accepted.")
    return next(iter(sheets.values()), CellGrid([], []))


def _heading(text: str) -> str:
    heading = csv_cells.tidy_name(text).lower()
    return "kind" if heading == "class" else heading


def _header_row(grid: CellGrid) -> int | None:
    for index, row in enumerate(grid.rows[:_HEADER_WITHIN]):
        if "reason" in map(_heading, row):
            return index
    return None


def _check_headings(path: Path, headings: list[str], allowed: list[str]) -> None:
    problems = Problems()
    for heading in filter(None, dict.fromkeys(headings)):
        if heading not in allowed:
            problems.error(str(path), f'the column "{heading}" is not known.{suggest(heading, allowed)}')
        elif headings.count(heading) > 1:
            problems.error(str(path), f'more than one column is called "{heading}". Keep one.')
    problems.raise_errors()


def accept(differences: pa.Table, acceptances: Sequence[Acceptance]) -> tuple[pa.Array, list[Acceptance]]:
    """Applies the sheet. Returns each difference's reason, and the sheet's rows with their counts of matches.

    A difference takes the reason of the first row that matches it. The reason is blank if none does.
    """
    reasons = pa.array(["", *(acceptance.reason for acceptance in acceptances)], pa.large_string())
    reason_numbers = np.zeros(differences.num_rows, np.int32)
    with_counts = []
    for number, acceptance in enumerate(acceptances, 1):
        rows = np.arange(differences.num_rows)
        for name, text in acceptance.conditions.items():
            values = differences[name].take(rows).fill_null("")
            rows = rows[np.asarray(_meets(values, name, text), bool)]
        not_yet_accepted = rows[reason_numbers[rows] == 0]
        reason_numbers[not_yet_accepted] = number
        with_counts.append(replace(acceptance, matches=len(rows)))
    return reasons.take(reason_numbers), with_counts


def _meets(values: pa.ChunkedArray, name: str, text: str) -> pa.ChunkedArray:
    """Tells which values of the differences' column `name` meet the text of a cell of the sheet."""
    if name in ("a", "b"):
        return pc.is_in(values, pa.array([text, restored(text)]))
    if name == "row" and len(keys := _BETWEEN_KEYS.split(text)) > 1:
        return reduce(pc.and_, (_meets(values, name, key) for key in keys))
    if name == "row" and "=" in text:  # USUBJID=1015 stands for every record of that subject
        start, end = "(^|, )", "(, [^=,]+=|$)"
    elif name == "item":  # 14.1.1 stands for each of its files, and for its place in a bound report
        start, end = "(^|/)", r"(\.[a-z]\w*)?$"
    else:
        start, end = "^", "$"
    literal = _ASCII_SIGN.sub(r"\\\g<0>", restored(text))
    return pc.match_substring_regex(values, start + literal + end, ignore_case=name != "row")
