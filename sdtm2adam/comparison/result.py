"""What a comparison of datasets or of outputs comes to."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.comparison.accepted import Acceptance, accept
from sdtm2adam.comparison.differences import Part, Terms
from sdtm2adam.comparison.sources import Source
from sdtm2adam.comparison.summary import summary
from sdtm2adam.runtime.problems import Problem, StudyError, counted, suggest


@dataclass(frozen=True)
class Group:
    """Differences of one kind that share a pattern, and their reason if they are accepted."""

    item: str
    kind: str
    column: str  # only of the values of a dataset
    pattern: str
    reason: str
    largest: float | None
    numbers: np.ndarray  # among all differences


@dataclass(frozen=True, eq=False)
class Comparison:
    """`differences` has a row for each; its `reason` is blank unless the difference is accepted."""

    differences: pd.DataFrame = field(repr=False)
    sources: tuple[Source, ...] = field(repr=False)
    settings: Mapping[str, str]
    accepted: tuple[Acceptance, ...]
    warnings: tuple[Problem, ...]
    terms: Terms = field(repr=False)
    parts: tuple[Part, ...] = field(repr=False)
    groups: tuple[Group, ...] = field(repr=False)

    @property
    def equal(self) -> bool:
        return not self.groups

    @property
    def passed(self) -> bool:
        """Equal, or every difference is accepted."""
        return all(group.reason for group in self.groups)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the sides were matched, and what was not compared."""
        return tuple(f"{part.name}: {note}" for part in self.parts for note in part.notes)

    @property
    def verdict(self) -> str:
        ignored = sum(sum(part.differences.left_out.values()) for part in self.parts)
        text = outcome(self.groups)
        if len(self.parts) > 1:
            differing = len({group.item for group in self.groups})
            text += f" in {differing} of " if differing else ": "
            text += counted(len(self.parts), self.terms.item)
        return text + (f", apart from {ignored:,} ignored." if ignored else ".")

    def summary(self) -> str:
        return summary(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the record for the study file: DOCX, XLSX or HTML, by the ending."""
        from sdtm2adam.comparison.report import write

        write(self, Path(path))


def outcome(groups: Sequence[Group]) -> str:
    total = sum(len(group.numbers) for group in groups)
    accepted = sum(len(group.numbers) for group in groups if group.reason)
    if not total:
        return "Equal"
    if accepted == total:
        return f"Accepted: {counted(total, 'difference')}"
    return f"Not equal: {counted(total, 'difference')}" + f" ({accepted:,} accepted)" * bool(accepted)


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
