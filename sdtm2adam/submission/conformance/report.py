"""The findings as an Excel workbook. It holds no time and no path of the machine, so it repeats to the byte."""

from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.formats.qc_report.escapes import printable, visible
from sdtm2adam.formats.qc_report.model import Mark, QcReport, ReportCell, ReportSection
from sdtm2adam.formats.write import as_text
from sdtm2adam.store.manifest import sha256
from sdtm2adam.submission.conformance.assessment import Assessment, verdict
from sdtm2adam.submission.conformance.finding import RECORD, Finding
from sdtm2adam.submission.conformance.rule import SEVERITIES
from sdtm2adam.submission.conformance.rules import RULES

MOST = 1_000  # records that are listed of one finding
_LIMITS = "These rules are a first check. They do not replace CDISC CORE or Pinnacle 21."


def report_bytes(assessment: Assessment) -> bytes:
    from sdtm2adam.formats.qc_report import xlsx

    findings, submission = assessment.findings, assessment.submission
    partial = "" if submission.whole else " Only the datasets that this build made or read were checked."
    files = [_cells(path.name, sha256(path)) for path in submission.terminology.files.values()]
    sections = [
        ReportSection(
            "Datasets",
            ("Dataset", "File", "Records", "Errors", "Warnings", "Notes", "Explained"),
            tuple(_datasets(assessment)),
        ),
        ReportSection("CDISC terminology", ("Name", "SHA-256"), tuple(files) or (_cells("None given", "Not checked"),)),
        ReportSection(
            "Findings",
            ("Finding", "Severity", "Rule", "Dataset", "Variable", "Records", "Message", "Explanation"),
            tuple(_finding(number, finding) for number, finding in enumerate(findings, 1)),
            sheet="Findings",
        ),
        ReportSection(
            "Records",
            ("Finding", "Rule", "Dataset", "Variable", "Record", SUBJECT, "Values", "Explained"),
            tuple(row for number, finding in enumerate(findings, 1) for row in _records(number, finding)),
            f"The first {MOST:,} of each finding. A record's number is its place in the dataset's file, from 1.",
            sheet="Records",
        ),
        ReportSection(
            "Rules", ("Rule", "Severity", "What must hold", "Findings"), tuple(_rules(assessment)), sheet="Rules"
        ),
    ]
    title = " of ".join(filter(None, ("Conformance", printable(submission.spec.settings.name))))
    made = f"Made by sdtm2adam {version('sdtm2adam')}.{partial}"
    return xlsx.encode(QcReport(title, ReportCell(f"{verdict(findings)}."), made, _LIMITS, tuple(sections)))


def _cells(*texts: object) -> tuple[ReportCell, ...]:
    return tuple(ReportCell(printable(str(text))) for text in texts)


def _datasets(assessment: Assessment) -> Iterator[tuple[ReportCell, ...]]:
    counts = Counter[tuple[str, str]]((f.dataset, "" if f.explanation else f.severity) for f in assessment.findings)
    datasets = assessment.submission.datasets
    for name in dict.fromkeys([*datasets, *(finding.dataset for finding in assessment.findings)]):
        about = (datasets[name].place, f"{datasets[name].size:,}") if name in datasets else ("", "")
        yield _cells(name, *about, *(counts[name, severity] or "" for severity in (*SEVERITIES, "")))


def _finding(number: int, finding: Finding) -> tuple[ReportCell, ...]:
    mark: Mark = "accepted" if finding.explanation else "differs" if finding.open else ""
    count = f"{finding.count:,}" if finding.count else ""
    rest = (finding.rule, finding.dataset, finding.variable, count, finding.message, finding.explanation)
    return *_cells(number), ReportCell(finding.severity, mark), *_cells(*rest)


def _records(number: int, finding: Finding) -> Iterable[tuple[ReportCell, ...]]:
    about = _cells(number, finding.rule, finding.dataset, finding.variable)
    for values in finding.table.slice(0, MOST).to_pylist():
        record, subject = values.pop(RECORD), as_text(values.pop(SUBJECT, None))
        shown = "; ".join(f"{name} = {visible(as_text(value) or None)}" for name, value in values.items())
        yield *about, *_cells(record, subject, shown, "Yes" if finding.explanation else "No")


def _rules(assessment: Assessment) -> Iterator[tuple[ReportCell, ...]]:
    counts = Counter(finding.rule for finding in assessment.findings)
    for rule in sorted(RULES.values(), key=lambda rule: rule.id):
        idle = rule.id.startswith("terminology") and not assessment.submission.terminology.files
        yield _cells(rule.id, rule.severity, rule.text, "not run" if idle else counts[rule.id])
