"""Brings the compared datasets or outputs together into the Comparison that the user gets."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.accepted import Acceptance, accept
from sdtm2adam.comparison.differences import ComparedItem, ComparisonTerms
from sdtm2adam.comparison.outcome import ComparisonOutcome, DifferenceGroup
from sdtm2adam.comparison.sources import HashedInput
from sdtm2adam.comparison.summary import summarise
from sdtm2adam.runtime.problems import Problem


@dataclass(frozen=True, eq=False)
class Comparison(ComparisonOutcome):
    """The result of either compare command: what it found, and the ways to print that.

    `differences` has a row for each; its `reason` is blank unless the difference is accepted.
    """

    def summary(self) -> str:
        """Returns the text that the command prints."""
        return summarise(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the report for the study file: DOCX, XLSX or HTML, by the ending."""
        from sdtm2adam.comparison.report import write_report

        write_report(self, Path(path))


def conclude(
    terms: ComparisonTerms,
    items: Sequence[ComparedItem],
    sources: Sequence[HashedInput],
    settings: Mapping[str, str],
    acceptances: Sequence[Acceptance],
    warnings: Iterable[Problem],
) -> Comparison:
    """Joins the items' differences, applies the accepted ones, and groups them by pattern."""
    table = _all_differences(items)
    reasons, acceptances = accept(table, acceptances)
    table = table.append_column("reason", reasons)
    for item in items:
        if counts := [f"{count:,} of kind {kind}" for kind, count in item.differences.ignored.items()]:
            item.notes.append(f"Ignored: {', '.join(counts)}.")
    warnings = list(warnings)
    for acceptance in acceptances:
        if not acceptance.matches:
            message = "matches no difference. Remove the row, or correct it."
            warnings.append(Problem(acceptance.place, message, "warning"))
    if _sides_are_the_same_files(sources):
        warnings.append(Problem("", "A and B are the very same file or folder. Check the paths.", "warning"))
    return Comparison(
        differences=table.to_pandas().rename(columns=terms.names),
        sources=tuple(sources),
        settings={name: value for name, value in settings.items() if value},
        accepted=tuple(acceptances),
        warnings=tuple(dict.fromkeys(warnings)),
        terms=terms,
        items=tuple(items),
        groups=_group_by_pattern(table, terms),
    )


def _all_differences(items: Sequence[ComparedItem]) -> pa.Table:
    tables = [item.differences.table() for item in items]
    names = pa.array([item.name for item in items], pa.large_string())
    item_of_row = np.repeat(np.arange(len(items)), [table.num_rows for table in tables])
    return pa.concat_tables(tables).add_column(0, "item", names.take(item_of_row))


def _sides_are_the_same_files(sources: Sequence[HashedInput]) -> bool:
    def paths(side: str) -> set[Path]:
        return {source.path.resolve() for source in sources if source.side == side and source.path}

    return bool(paths("A")) and paths("A") == paths("B")


def _group_by_pattern(table: pa.Table, terms: ComparisonTerms) -> tuple[DifferenceGroup, ...]:
    """Returns the groups in the order of their first differences."""
    keys = {name: table[name] for name in ("item", "kind", "column", "pattern", "reason")}
    keys["column"] = pc.if_else(pc.and_(pc.equal(table["kind"], "value"), terms.by_column), table["column"], "")
    sized = pa.table(keys | {"size": pc.abs(table["difference"]), "number": np.arange(len(table))})
    grouped = sized.group_by(list(keys), use_threads=False).aggregate([("size", "max"), ("number", "list")])
    key_values = grouped.select(list(keys)).to_pylist()
    groups = [
        DifferenceGroup(**values, largest=largest.as_py(), rows=np.asarray(numbers.values))
        for values, largest, numbers in zip(key_values, grouped["size_max"], grouped["number_list"], strict=True)
    ]
    return tuple(sorted(groups, key=lambda group: group.rows[0]))
