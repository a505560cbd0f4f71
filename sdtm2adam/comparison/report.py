"""Makes the report of a comparison, and writes it in the format that the file's ending asks for."""

import math
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from sdtm2adam.comparison.differences import ViewCell
from sdtm2adam.comparison.outcome import ComparisonOutcome, DifferenceGroup, text_or_none, verdict_of
from sdtm2adam.formats.qc_report.escapes import LEGEND, printable, visible
from sdtm2adam.formats.qc_report.model import Mark, QcReport, ReportCell, ReportSection, plain_cells
from sdtm2adam.runtime.problems import StudyError, first_few
from sdtm2adam.runtime.run_date import run_date
from sdtm2adam.store.publish import write_atomically

# The endings that a report may have, and the most differences that each lists.
_MOST_LISTED = {".docx": 2_000, ".html": 5_000, ".xlsx": 100_000}
_MOST_VARIABLES = 8  # that are named for a group


def write_report(comparison: ComparisonOutcome, path: Path) -> None:
    """Writes the report, but never over a file that was compared."""
    ending = path.suffix.lower()
    if ending not in _MOST_LISTED:
        raise StudyError.at(path, f"a report cannot have this ending. Use one of {', '.join(_MOST_LISTED)}.")
    inputs = [source.path for source in comparison.sources if source.path and source.path.exists()]
    if path.exists() and any(map(path.samefile, inputs)):
        raise StudyError.at(path, "is an input of this comparison. Give the report another name.")
    write_atomically(path, _encode(_report_of(comparison, _MOST_LISTED[ending]), ending))


def _encode(report: QcReport, ending: str) -> bytes:
    """Loads only the writer that is needed, since python-docx and openpyxl are slow to import."""
    if ending == ".docx":
        from sdtm2adam.formats.qc_report.docx import encode
    elif ending == ".xlsx":
        from sdtm2adam.formats.qc_report.xlsx import encode
    else:
        from sdtm2adam.formats.qc_report.html import encode
    return encode(report)


def _report_of(comparison: ComparisonOutcome, most_listed: int) -> QcReport:
    files = [(source.side, source.name, source.sha256) for source in comparison.sources]
    warnings = [(warning.place, warning.message) for warning in comparison.warnings]
    sections = [
        _plain_section("Files", ("Side", "File", "SHA-256"), files),
        _plain_section("Settings", ("Setting", "Value"), comparison.settings.items()),
        _results(comparison),
        _plain_section("Warnings", ("Where", "Warning"), warnings),
        _patterns(comparison),
        _accepted(comparison),
        *_views(comparison),
        _listing(comparison, most_listed),
    ]
    date = run_date().replace(second=0)  # to the minute, as it is printed
    return QcReport(
        title=comparison.terms.title,
        verdict=ReportCell(comparison.verdict, _mark(comparison.groups)),
        stamp=f"Made {date:%Y-%m-%d %H:%M} by sdtm2adam {version('sdtm2adam')}.",
        legend="" if comparison.equal else f"Differences are bold on red, accepted ones italic on yellow. {LEGEND}",
        sections=tuple(section for section in sections if section.rows),
        date=date,
    )


def _plain_section(title: str, header: tuple[str, ...], rows: Iterable[Sequence[str]]) -> ReportSection:
    return ReportSection(title, header, tuple(plain_cells(*row) for row in rows))


def _mark(groups: Sequence[DifferenceGroup]) -> Mark:
    if not groups:
        return "equal"
    return "accepted" if all(group.reason for group in groups) else "differs"


def _results(comparison: ComparisonOutcome) -> ReportSection:
    rows = []
    for item in comparison.items:
        groups = [group for group in comparison.groups if group.item == item.name]
        result = ReportCell(verdict_of(groups), _mark(groups))
        rows.append((*plain_cells(item.name), result, *plain_cells(item.extent, " ".join(item.notes))))
    return ReportSection("Results", (comparison.terms.item.title(), "Result", "Compared", "Notes"), tuple(rows))


def _patterns(comparison: ComparisonOutcome) -> ReportSection:
    terms = comparison.terms
    rows = []
    for group in comparison.groups:
        variables = [_variables_of(comparison, group)] if terms.by_column else []
        count = ReportCell(f"{len(group.rows):,}", _mark([group]))
        largest = f"{group.largest:.6g}" if group.largest else ""
        leading = plain_cells(group.item, group.kind, *variables, group.pattern)
        rows.append((*leading, count, *plain_cells(largest, group.reason)))
    variable_heading = [terms.column.title()] if terms.by_column else []
    header = (terms.item.title(), "Kind", *variable_heading, "Pattern", "Count", "Largest", "Accepted because")
    return ReportSection("Differences by pattern", header, tuple(rows))


def _variables_of(comparison: ComparisonOutcome, group: DifferenceGroup) -> str:
    if group.column or group.kind == "record":
        return group.column
    names = comparison.differences[comparison.terms.column].iloc[group.rows]
    return first_few(filter(None, names), _MOST_VARIABLES)


def _accepted(comparison: ComparisonOutcome) -> ReportSection:
    headings = comparison.terms.names
    rows = []
    for acceptance in comparison.accepted:
        conditions = [f"{headings.get(name, name).title()}: {text}" for name, text in acceptance.conditions.items()]
        if acceptance.matches:
            matches = ReportCell(f"{acceptance.matches:,}", "accepted")
        else:
            matches = ReportCell("none", "differs")
        rows.append((*plain_cells(acceptance.place, "; ".join(conditions), acceptance.reason), matches))
    return ReportSection("Accepted differences", ("Listed in", "Accepts", "Because", "Matches"), tuple(rows))


def _views(comparison: ComparisonOutcome) -> Iterator[ReportSection]:
    is_accepted = (comparison.differences["reason"] != "").to_numpy(bool)
    start = 0  # an item numbers its differences from 0, and the frame has those of all the items
    for item in comparison.items:
        for view in item.views:
            yield ReportSection(
                title=printable(f"{item.name}: {view.title}"),
                header=tuple(map(printable, view.header)),
                rows=tuple(_view_row(row, is_accepted[start:]) for row in view.rows),
                note=view.note,
                key_columns=view.key_columns,
                sheet=printable(item.name),
            )
        start += item.differences.count


def _view_row(row: Sequence[ViewCell], is_accepted: np.ndarray) -> tuple[ReportCell, ...]:
    cells = []
    for cell in row:
        mark: Mark = ""
        if cell.difference is not None:
            mark = "accepted" if is_accepted[cell.difference] else "differs"
        cells.append(ReportCell(printable(cell.text), mark))
    return tuple(cells)


def _listing(comparison: ComparisonOutcome, most: int) -> ReportSection:
    frame, title, note = comparison.differences, "All differences", ""
    if len(frame) > most:
        # One variable that differs everywhere must not crowd out the rest.
        rank_in_group = np.zeros(len(frame), int)
        for group in comparison.groups:
            rank_in_group[group.rows] = np.arange(len(group.rows))
        title = "Differences"
        note = f"Only {most:,} of the {len(frame):,} differences are listed: the first of each pattern."
        frame = frame.iloc[np.sort(np.argsort(rank_in_group, kind="stable")[:most])]
    rows = []
    for item, kind, row, column, a, b, difference, pattern, reason in frame.to_numpy(object):
        mark: Mark = "accepted" if reason else "differs"
        if a == b == "":
            mark = ""
        values = [ReportCell(visible(text_or_none(value)), mark) for value in (a, b)]
        size = "" if math.isnan(difference) else f"{difference:.6g}"
        rows.append((*plain_cells(item, kind, visible(row), column), *values, *plain_cells(size, pattern, reason)))
    header = tuple(map(str.title, frame.columns))
    return ReportSection(title, header, tuple(rows), note, key_columns=4, sheet="Differences")
