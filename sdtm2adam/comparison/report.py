"""Makes the record of a comparison, and writes it in the form that the file's ending asks for."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from sdtm2adam.comparison.result import Comparison, Group, outcome
from sdtm2adam.comparison.summary import text_of
from sdtm2adam.formats.qc_report import docx, html, xlsx
from sdtm2adam.formats.qc_report.escapes import LEGEND, printable, visible
from sdtm2adam.formats.qc_report.model import Cell, Mark, Record, Section
from sdtm2adam.runtime.problems import StudyError, some
from sdtm2adam.runtime.run_date import run_date
from sdtm2adam.store.publish import write_whole

# Each with the most differences that it lists.
_WRITERS = {".docx": (docx.encode, 2_000), ".html": (html.encode, 5_000), ".xlsx": (xlsx.encode, 100_000)}


def write(comparison: Comparison, path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise StudyError.at(path, f"a report cannot have this ending. Use one of {', '.join(_WRITERS)}.")
    if path.exists() and any(s.path and s.path.exists() and path.samefile(s.path) for s in comparison.sources):
        raise StudyError.at(path, "is an input of this comparison. Give the report another name.")
    encode, most = _WRITERS[path.suffix.lower()]
    write_whole(path, encode(record_of(comparison, most)))


def record_of(comparison: Comparison, most: int) -> Record:
    item = comparison.terms.item.title()
    sections = [
        Section("Files", ("Side", "File", "SHA-256"), _plain((s.side, s.name, s.sha256) for s in comparison.sources)),
        Section("Settings", ("Setting", "Value"), _plain(comparison.settings.items())),
        Section("Results", (item, "Result", "Compared", "Notes"), tuple(_results(comparison))),
        Section("Warnings", ("Where", "Warning"), _plain((w.place, w.message) for w in comparison.warnings)),
        _patterns(comparison),
        _accepted(comparison),
        *_views(comparison),
        _listing(comparison, most),
    ]
    return Record(
        comparison.terms.title,
        Cell(comparison.verdict, _mark(comparison.groups)),
        f"Made {run_date():%Y-%m-%d %H:%M} by sdtm2adam {version('sdtm2adam')}.",
        "" if comparison.equal else f"Differences are bold on red, accepted ones italic on yellow. {LEGEND}",
        tuple(section for section in sections if section.rows),
    )


def _cells(*texts: str) -> tuple[Cell, ...]:
    return tuple(Cell(printable(text)) for text in texts)


def _plain(rows: Iterable[Sequence[str]]) -> tuple[tuple[Cell, ...], ...]:
    return tuple(_cells(*row) for row in rows)


def _mark(groups: Sequence[Group]) -> Mark:
    return "equal" if not groups else "accepted" if all(group.reason for group in groups) else "differs"


def _results(comparison: Comparison) -> Iterator[tuple[Cell, ...]]:
    for part in comparison.parts:
        groups = [group for group in comparison.groups if group.item == part.name]
        yield *_cells(part.name), Cell(outcome(groups), _mark(groups)), *_cells(part.extent, " ".join(part.notes))


def _patterns(comparison: Comparison) -> Section:
    terms = comparison.terms
    column = [terms.column.title()] * terms.by_column

    def variables(group: Group) -> str:
        named = group.column or group.kind == "record"
        return (
            group.column if named else some(filter(None, comparison.differences[terms.column].iloc[group.numbers]), 8)
        )

    rows = [
        (
            *_cells(group.item, group.kind, *[variables(group)] * terms.by_column, group.pattern),
            Cell(f"{len(group.numbers):,}", _mark([group])),
            *_cells(f"{group.largest:.6g}" if group.largest else "", group.reason),
        )
        for group in comparison.groups
    ]
    header = (terms.item.title(), "Kind", *column, "Pattern", "Count", "Largest", "Accepted because")
    return Section("Differences by pattern", header, tuple(rows))


def _accepted(comparison: Comparison) -> Section:
    names = comparison.terms.names
    rows = [
        (
            *_cells(
                row.place, "; ".join(f"{names.get(k, k).title()}: {v}" for k, v in row.conditions.items()), row.reason
            ),
            Cell(f"{row.matches:,}", "accepted") if row.matches else Cell("none", "differs"),
        )
        for row in comparison.accepted
    ]
    return Section("Accepted differences", ("Listed in", "Accepts", "Because", "Matches"), tuple(rows))


def _views(comparison: Comparison) -> Iterator[Section]:
    accepted, start = (comparison.differences["reason"] != "").to_numpy(bool), 0
    for part in comparison.parts:
        for view in part.views:
            rows = tuple(
                tuple(
                    Cell(
                        printable(spot.text),
                        ""
                        if spot.difference is None
                        else "accepted"
                        if accepted[start + spot.difference]
                        else "differs",
                    )
                    for spot in row
                )
                for row in view.rows
            )
            title = printable(f"{part.name}: {view.title}")
            yield Section(title, tuple(map(printable, view.header)), rows, view.note, view.keys, printable(part.name))
        start += part.differences.count


def _listing(comparison: Comparison, most: int) -> Section:
    frame, note = comparison.differences, ""
    if len(frame) > most:
        # One variable that differs everywhere must not crowd out the rest.
        rank = np.zeros(len(frame), int)
        for group in comparison.groups:
            rank[group.numbers] = np.arange(len(group.numbers))
        note = f"Only {most:,} of the {len(frame):,} differences are listed: the first of each pattern."
        frame = frame.iloc[np.sort(np.argsort(rank, kind="stable")[:most])]
    rows = []
    for item, kind, row, column, a, b, difference, pattern, reason in frame.to_numpy(object):
        mark: Mark = "accepted" if reason else "differs"
        rows.append(
            (
                *_cells(item, kind, visible(row), column),
                *(Cell(visible(text_of(value)), "" if a == b == "" else mark) for value in (a, b)),
                *_cells(f"{difference:.6g}" if difference == difference else "", pattern, reason),
            )
        )
    return Section(
        "All differences" if not note else "Differences",
        tuple(map(str.title, frame.columns)),
        tuple(rows),
        note,
        4,
        "Differences",
    )
