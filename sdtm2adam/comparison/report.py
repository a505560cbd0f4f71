"""Makes the record of a comparison, and writes it in the form that the file's ending asks for."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from sdtm2adam.comparison.outcome import ComparisonOutcome, Group, outcome
from sdtm2adam.comparison.summary import text_of
from sdtm2adam.formats.qc_report.escapes import LEGEND, printable, visible
from sdtm2adam.formats.qc_report.model import Mark, QcReport, ReportCell, ReportSection
from sdtm2adam.runtime.problems import StudyError, some
from sdtm2adam.runtime.run_date import run_date
from sdtm2adam.store.publish import write_whole

# The endings that a report may have, and the most differences that each lists.
_MOST_LISTED = {".docx": 2_000, ".html": 5_000, ".xlsx": 100_000}


def write(comparison: ComparisonOutcome, path: Path) -> None:
    ending = path.suffix.lower()
    if ending not in _MOST_LISTED:
        raise StudyError.at(path, f"a report cannot have this ending. Use one of {', '.join(_MOST_LISTED)}.")
    if path.exists() and any(s.path and s.path.exists() and path.samefile(s.path) for s in comparison.sources):
        raise StudyError.at(path, "is an input of this comparison. Give the report another name.")
    write_whole(path, _encode(record_of(comparison, _MOST_LISTED[ending]), ending))


def _encode(report: QcReport, ending: str) -> bytes:
    """Loads only the writer that is needed, since python-docx and openpyxl are slow to import."""
    if ending == ".docx":
        from sdtm2adam.formats.qc_report.docx import encode
    elif ending == ".xlsx":
        from sdtm2adam.formats.qc_report.xlsx import encode
    else:
        from sdtm2adam.formats.qc_report.html import encode
    return encode(report)


def record_of(comparison: ComparisonOutcome, most: int) -> QcReport:
    item = comparison.terms.item.title()
    sections = [
        ReportSection(
            "Files", ("Side", "File", "SHA-256"), _plain((s.side, s.name, s.sha256) for s in comparison.sources)
        ),
        ReportSection("Settings", ("Setting", "Value"), _plain(comparison.settings.items())),
        ReportSection("Results", (item, "Result", "Compared", "Notes"), tuple(_results(comparison))),
        ReportSection("Warnings", ("Where", "Warning"), _plain((w.place, w.message) for w in comparison.warnings)),
        _patterns(comparison),
        _accepted(comparison),
        *_views(comparison),
        _listing(comparison, most),
    ]
    date = run_date().replace(second=0)  # to the minute, as it is printed
    return QcReport(
        comparison.terms.title,
        ReportCell(comparison.verdict, _mark(comparison.groups)),
        f"Made {date:%Y-%m-%d %H:%M} by sdtm2adam {version('sdtm2adam')}.",
        "" if comparison.equal else f"Differences are bold on red, accepted ones italic on yellow. {LEGEND}",
        tuple(section for section in sections if section.rows),
        date,
    )


def _cells(*texts: str) -> tuple[ReportCell, ...]:
    return tuple(ReportCell(printable(text)) for text in texts)


def _plain(rows: Iterable[Sequence[str]]) -> tuple[tuple[ReportCell, ...], ...]:
    return tuple(_cells(*row) for row in rows)


def _mark(groups: Sequence[Group]) -> Mark:
    return "equal" if not groups else "accepted" if all(group.reason for group in groups) else "differs"


def _results(comparison: ComparisonOutcome) -> Iterator[tuple[ReportCell, ...]]:
    for part in comparison.parts:
        groups = [group for group in comparison.groups if group.item == part.name]
        yield *_cells(part.name), ReportCell(outcome(groups), _mark(groups)), *_cells(part.extent, " ".join(part.notes))


def _patterns(comparison: ComparisonOutcome) -> ReportSection:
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
            ReportCell(f"{len(group.numbers):,}", _mark([group])),
            *_cells(f"{group.largest:.6g}" if group.largest else "", group.reason),
        )
        for group in comparison.groups
    ]
    header = (terms.item.title(), "Kind", *column, "Pattern", "Count", "Largest", "Accepted because")
    return ReportSection("Differences by pattern", header, tuple(rows))


def _accepted(comparison: ComparisonOutcome) -> ReportSection:
    names = comparison.terms.names
    rows = [
        (
            *_cells(
                row.place, "; ".join(f"{names.get(k, k).title()}: {v}" for k, v in row.conditions.items()), row.reason
            ),
            ReportCell(f"{row.matches:,}", "accepted") if row.matches else ReportCell("none", "differs"),
        )
        for row in comparison.accepted
    ]
    return ReportSection("Accepted differences", ("Listed in", "Accepts", "Because", "Matches"), tuple(rows))


def _views(comparison: ComparisonOutcome) -> Iterator[ReportSection]:
    accepted, start = (comparison.differences["reason"] != "").to_numpy(bool), 0
    for part in comparison.parts:
        for view in part.views:
            rows = tuple(
                tuple(
                    ReportCell(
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
            yield ReportSection(
                title, tuple(map(printable, view.header)), rows, view.note, view.keys, printable(part.name)
            )
        start += part.differences.count


def _listing(comparison: ComparisonOutcome, most: int) -> ReportSection:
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
                *(ReportCell(visible(text_of(value)), "" if a == b == "" else mark) for value in (a, b)),
                *_cells(f"{difference:.6g}" if difference == difference else "", pattern, reason),
            )
        )
    return ReportSection(
        "All differences" if not note else "Differences",
        tuple(map(str.title, frame.columns)),
        tuple(rows),
        note,
        4,
        "Differences",
    )
