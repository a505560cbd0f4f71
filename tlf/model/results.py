"""The results table: every number of every table, unrounded, with what selects its records."""

import csv
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from sdtm2adam.formats.csv_cells import csv_bytes
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Problem, some
from sdtm2adam.store.manifest import Seed
from sdtm2adam.workbook.spec import grouped

if TYPE_CHECKING:
    import pandas as pd

RESULTS = "results.csv"
# With a sign first, only what calls a function or another program: ++ and -ve are results.
_FORMULA = re.compile(r"\s*(=.|[-+@].*\w[(|!])", re.DOTALL)


@dataclass(frozen=True)
class Result:
    output: str = ""
    page: str = ""  # of an output that repeats: its population and Repeat values, with " / " between
    block: int | None = None  # from 1; 0 for the counts in the column headings
    method: str = ""
    dataset: str = ""
    variable: str = ""
    row: str = ""  # By values and categories, outermost first, with " / " between
    column: str = ""
    subgroup: str = ""
    arm: str = ""
    versus: str = ""
    at: str = ""
    term: str = ""
    statistic: str = ""
    value: float | None = None
    note: str = ""  # why there is no value, or what a reader must know of it
    subjects: str = ""  # a condition on the population's dataset
    records: str = ""  # a condition on `dataset`


COLUMNS = [field.name for field in fields(Result)]


def as_frame(results: Iterable[Result]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([vars(result) for result in results], columns=COLUMNS).astype({"value": float})


def seeds_of(results: Iterable[Result]) -> list[Seed]:
    """A method that draws random numbers names its seed in its convention, also if that is the default."""
    found = dict.fromkeys(
        (result.output, result.block or 0, result.method, int(seed))
        for result in results
        if result.statistic == "convention"
        for seed in re.findall(r"\(seed (\d+)\)", result.note)
    )
    return [Seed(output=output, block=block, method=method, seed=seed) for output, block, method, seed in found]


def formulas_in(results: Iterable[Result]) -> list[str]:
    values = dict.fromkeys(chain.from_iterable(vars(result).values() for result in results))
    return [text for text in values if isinstance(text, str) and _FORMULA.match(text)]


def formula_warnings(place: str, texts: Iterable[str]) -> list[Problem]:
    """A CSV file is for programs, so its values stay exact: no apostrophe is put before one."""
    found = [f'"{text[:40]}"' for text in dict.fromkeys(texts) if _FORMULA.match(text)]
    message = (
        f"holds text that a spreadsheet would run as a formula: {some(found)}. Do not open it by a double click; "
        "import it with its columns as text."
    )
    return [Problem(place, message, "warning")] if found else []


def csv_lines(results: Iterable[Result]) -> bytes:
    return csv_bytes([v if type(v) is str else as_text(v) for v in vars(result).values()] for result in results)


def results_csv(lines: Mapping[str, bytes], order: list[str], earlier: Path | None = None) -> bytes:
    """`lines` are by output. With `earlier`, those of outputs that were not built this time come from that file."""
    if earlier and earlier.is_file():
        with earlier.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            old = grouped(([row.get(name) or "" for name in COLUMNS] for row in csv.DictReader(file)), lambda r: r[0])
        lines = {id: csv_bytes(rows) for id, rows in old.items()} | dict(lines)
    return b"".join([csv_bytes([COLUMNS]), *(lines.get(id, b"") for id in order)])
