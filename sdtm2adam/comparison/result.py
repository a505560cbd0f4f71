"""What a comparison of datasets or of outputs comes to."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.accepted import Acceptance, accept
from sdtm2adam.comparison.differences import Part, Terms
from sdtm2adam.comparison.outcome import ComparisonOutcome, Group
from sdtm2adam.comparison.sources import Source
from sdtm2adam.comparison.summary import summary
from sdtm2adam.runtime.problems import Problem, StudyError, suggest


@dataclass(frozen=True, eq=False)
class Comparison(ComparisonOutcome):
    """The result of either compare command: what it found, and the ways to print that."""

    def summary(self) -> str:
        return summary(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the record for the study file: DOCX, XLSX or HTML, by the ending."""
        from sdtm2adam.comparison.report import write

        write(self, Path(path))


def names_in(given: str | Iterable[str]) -> list[str]:
    """A list of names, or a text with commas between them."""
    texts = [given] if isinstance(given, str) else given
    return list(dict.fromkeys(name.strip() for text in texts for name in text.split(",") if name.strip()))


def kinds_in(given: str | Iterable[str], known: Iterable[str]) -> frozenset[str]:
    kinds, known = [kind.lower() for kind in names_in(given)], list(known)
    for kind in kinds:
        if kind not in known:
            raise StudyError.at("--ignore", f'"{kind}" cannot be ignored.{suggest(kind, known)}')
    return frozenset(kinds)


def conclude(
    terms: Terms,
    parts: Sequence[Part],
    sources: Sequence[Source],
    settings: Mapping[str, str],
    acceptances: Sequence[Acceptance],
    warnings: Iterable[Problem],
) -> Comparison:
    tables = [part.differences.table() for part in parts]
    items = pa.array([part.name for part in parts], pa.large_string())
    table = pa.concat_tables(tables).add_column(
        0, "item", items.take(np.repeat(np.arange(len(parts)), [found.num_rows for found in tables]))
    )
    reasons, acceptances = accept(table, acceptances)
    table = table.append_column("reason", reasons)
    for part in parts:
        if left_out := part.differences.left_out:
            part.notes.append(
                "Ignored: " + ", ".join(f"{count:,} of kind {kind}" for kind, count in left_out.items()) + "."
            )
    warnings = list(warnings)
    for unused in (acceptance for acceptance in acceptances if not acceptance.matches):
        warnings.append(Problem(unused.place, "matches no difference. Remove the row, or correct it.", "warning"))
    paths = [{source.path.resolve() for source in sources if source.side == side and source.path} for side in "AB"]
    if paths[0] and paths[0] == paths[1]:
        warnings.append(Problem("", "A and B are the very same file or folder. Check the paths.", "warning"))
    frame = table.to_pandas().rename(columns=terms.names)
    settings = {name: value for name, value in settings.items() if value}
    problems = tuple(dict.fromkeys(warnings))
    return Comparison(
        frame, tuple(sources), settings, tuple(acceptances), problems, terms, tuple(parts), _groups(table, terms)
    )


def _groups(table: pa.Table, terms: Terms) -> tuple[Group, ...]:
    keys = {name: table[name] for name in ("item", "kind", "column", "pattern", "reason")}
    keys["column"] = pc.if_else(pc.and_(pc.equal(table["kind"], "value"), terms.by_column), table["column"], "")
    sized = pa.table(keys | {"size": pc.abs(table["difference"]), "number": np.arange(len(table))})
    grouped = sized.group_by(list(keys), use_threads=False).aggregate([("size", "max"), ("number", "list")])
    groups = [
        Group(**row, largest=largest.as_py(), numbers=np.asarray(numbers.values))
        for row, largest, numbers in zip(
            grouped.select(list(keys)).to_pylist(), grouped["size_max"], grouped["number_list"], strict=True
        )
    ]
    return tuple(sorted(groups, key=lambda group: group.numbers[0]))
