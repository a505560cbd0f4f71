"""The sheet of differences that have been looked into and may stay, each with its reason."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.differences import Terms
from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.excel import read_xlsx
from sdtm2adam.formats.qc_report.escapes import restored
from sdtm2adam.runtime.problems import Invalid, Problems, placed, suggest

# Any other heading is refused: a condition that was passed over would accept more than was meant.
_REMARKS = ("difference", "comment", "note", "by", "date")


@dataclass(frozen=True)
class Acceptance:
    place: str
    conditions: Mapping[str, str]  # by column of the differences
    reason: str
    matches: int = 0


def read_accepted(path: Path, terms: Terms, encoding: str = "") -> list[Acceptance]:
    fields = {terms.names.get(name, name): name for name in ("item", "kind", "row", "column", "a", "b", "pattern")}
    problems, found = Problems(), []
    with placed(path):
        grid = _grid(path, encoding)
        if (top := _header(grid)) is None:
            raise Invalid(f"has no column Reason. Head the columns with it and any of {', '.join(fields)}.")
    headings = [_heading(text) for text in grid.rows[top]]
    for heading in filter(None, dict.fromkeys(headings)):
        if heading not in (known := [*fields, "reason", *_REMARKS]):
            problems.error(str(path), f'the column "{heading}" is not known.{suggest(heading, known)}')
        elif headings.count(heading) > 1:
            problems.error(str(path), f'more than one column is called "{heading}". Keep one.')
    problems.raise_errors()
    for line, row in zip(grid.lines[top + 1 :], grid.rows[top + 1 :], strict=True):
        given = {heading: text.strip() for heading, text in zip(headings, row, strict=False) if text.strip()}
        place, conditions = f"{path}, row {line}", {fields[name]: given[name] for name in given if name in fields}
        if "" in given or "".join(row[len(headings) :]).strip():
            problems.error(place, "has a cell under no heading. Quote a reason that holds a comma.")
        elif given and "reason" not in given:
            problems.error(place, "gives no reason. Say why the difference may stay, or remove the row.")
        elif given and not conditions:
            problems.error(place, f"would accept every difference. Fill in one of {', '.join(fields)}.")
        elif (kind := conditions.get("kind")) and kind.lower() not in terms.kinds:
            problems.error(place, f'"{kind}" is no kind of difference.{suggest(kind, terms.kinds)}')
        elif given:
            found.append(Acceptance(place, conditions, " ".join(given["reason"].split())))
    problems.raise_errors()
    return found


def _grid(path: Path, encoding: str) -> csv_cells.Grid:
    if not path.is_file():
        raise Invalid("does not exist. Check the path.")
    if path.suffix.lower() in (".csv", ".tsv"):
        try:
            return csv_cells.read_csv(path, encoding)
        except csv_cells.Undecodable as error:
            raise Invalid(f"{error} Save it as CSV UTF-8.") from None
    sheets = {name.lower(): grid for name, grid in read_xlsx(path).items() if _header(grid) is not None}
    if len(sheets) > 1 and "accepted" not in sheets:
        raise Invalid("has several sheets with a column Reason. Name the one to read Accepted.")
    return sheets.get("accepted") or next(iter(sheets.values()), csv_cells.Grid([], []))


def _heading(text: str) -> str:
    return "kind" if (heading := csv_cells.tidy(text).lower()) == "class" else heading


def _header(grid: csv_cells.Grid) -> int | None:
    return next((n for n, row in enumerate(grid.rows[:20]) if "reason" in map(_heading, row)), None)


def accept(differences: pa.Table, acceptances: Sequence[Acceptance]) -> tuple[pa.Array, list[Acceptance]]:
    """Each difference's reason, from the first row that matches it, and the rows with their counts."""
    chosen, counted = np.zeros(differences.num_rows, np.int32), []
    for number, acceptance in enumerate(acceptances, 1):
        at = np.arange(differences.num_rows)
        for name, text in acceptance.conditions.items():
            at = at[np.asarray(_matches(differences[name].take(at).fill_null(""), name, text), bool)]
        chosen[at[chosen[at] == 0]] = number
        counted.append(replace(acceptance, matches=len(at)))
    return pa.array(["", *(acceptance.reason for acceptance in acceptances)], pa.large_string()).take(chosen), counted


def _matches(column: pa.ChunkedArray, name: str, text: str) -> pa.ChunkedArray:
    if name in ("a", "b"):
        return pc.is_in(column, pa.array([text, restored(text)]))
    if name == "row" and len(keys := re.split(r", (?=\w+=)", text)) > 1:
        return reduce(pc.and_, (_matches(column, name, key) for key in keys))
    # USUBJID=1015 stands for every record of that subject.
    start, end = ("(^|, )", "(, [^=,]+=|$)") if name == "row" and "=" in text else ("^", "$")
    if name == "item":  # 14.1.1 stands for each of its files, and for its place in a bound report
        start, end = "(^|/)", r"(\.[a-z]\w*)?$"
    literal = re.sub(r"[^\w\s\x80-\U0010ffff]", r"\\\g<0>", restored(text))
    return pc.match_substring_regex(column, start + literal + end, ignore_case=name != "row")
