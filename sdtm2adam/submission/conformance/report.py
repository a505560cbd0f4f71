"""Writes the findings as an Excel workbook. It holds no time and no path of the machine, so it repeats to the byte."""

from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.formats.qc_report.escapes import printable, visible
from sdtm2adam.formats.qc_report.model import Mark, QcReport, ReportCell, ReportSection, plain_cells
from sdtm2adam.formats.write import as_text
from sdtm2adam.store.manifest import file_sha256
from sdtm2adam.submission.conformance.assessment import Assessment, findings_summary
from sdtm2adam.submission.conformance.finding import RECORD, Finding
from sdtm2adam.submission.conformance.rule import SEVERITIES
from sdtm2adam.submission.conformance.rules import RULES

MOST_RECORDS = 1_000  # records that are listed of one finding
_CAVEAT = "These rules are a first check. They do not replace CDISC CORE or Pinnacle 21."


def report_bytes(assessment: Assessment) -> bytes:
    """Returns the workbook: a summary by dataset, the findings, their records, and the rules that were checked."""
    from sdtm2adam.formats.qc_report import xlsx

    findings, submission = assessment.findings, assessment.submission
    scope = "" if submission.whole else " Only the datasets that this build made or read were checked."
    files = [plain_cells(path.name, file_sha256(path)) for path in submission.terminology.files.values()]
    sections = [
        ReportSection(
            "Datasets",
            ("Dataset", "File", "Records", "Errors", "Warnings", "Notes", "Explained"),
            tuple(_dataset_rows(assessment)),
        ),
        ReportSection(
            "CDISC terminology", ("Name", "SHA-256"), tuple(files) or (plain_cells("None given", "Not checked"),)
        ),
        ReportSection(
            "Findings",
            ("Finding", "Severity", "Rule", "Dataset", "Variable", "Records", "Message", "Explanation"),
            tuple(_finding_row(number, finding) for number, finding in enumerate(findings, 1)),
            sheet="Findings",
        ),
        ReportSection(
            "Records",
            ("Finding", "Rule", "Dataset", "Variable", "Record", SUBJECT, "Values", "Explained"),
            tuple(row for number, finding in enumerate(findings, 1) for row in _record_rows(number, finding)),
            f"The first {MOST_RECORDS:,} of each finding. "
            "A record's number is its place in the dataset's file, from 1.",
            sheet="Records",
        ),
        ReportSection(
            "Rules", ("Rule", "Severity", "What must hold", "Findings"), tuple(_rule_rows(assessment)), sheet="Rules"
        ),
    ]
    title = " of ".join(filter(None, ("Conformance", printable(submission.spec.settings.name))))
    stamp = f"Made by sdtm2adam {version('sdtm2adam')}.{scope}"
    return xlsx.encode(QcReport(title, ReportCell(f"{findings_summary(findings)}."), stamp, _CAVEAT, tuple(sections)))


def _dataset_rows(assessment: Assessment) -> Iterator[tuple[ReportCell, ...]]:
    counts = Counter[tuple[str, str]]()
    for finding in assessment.findings:
        counts[finding.dataset, "explained" if finding.explanation else finding.severity] += 1
    datasets = assessment.submission.datasets
    for name in dict.fromkeys([*datasets, *(finding.dataset for finding in assessment.findings)]):
        file_and_size = (datasets[name].place, f"{datasets[name].size:,}") if name in datasets else ("", "")
        yield plain_cells(
            name, *file_and_size, *(counts[name, severity] or "" for severity in (*SEVERITIES, "explained"))
        )


def _finding_row(number: int, finding: Finding) -> tuple[ReportCell, ...]:
    mark: Mark = ""
    if finding.explanation:
        mark = "accepted"
    elif finding.open:
        mark = "differs"
    count = f"{finding.count:,}" if finding.count else ""
    rest = (finding.rule, finding.dataset, finding.variable, count, finding.message, finding.explanation)
    return *plain_cells(number), ReportCell(finding.severity, mark), *plain_cells(*rest)


def _record_rows(number: int, finding: Finding) -> Iterable[tuple[ReportCell, ...]]:
    leading = plain_cells(number, finding.rule, finding.dataset, finding.variable)
    for values in finding.table.slice(0, MOST_RECORDS).to_pylist():
        record, subject = values.pop(RECORD), as_text(values.pop(SUBJECT, None))
        shown = "; ".join(f"{name} = {visible(as_text(value) or None)}" for name, value in values.items())
        yield *leading, *plain_cells(record, subject, shown, "Yes" if finding.explanation else "No")


def _rule_rows(assessment: Assessment) -> Iterator[tuple[ReportCell, ...]]:
    counts = Counter(finding.rule for finding in assessment.findings)
    for rule in sorted(RULES.values(), key=lambda rule: rule.id):
        not_run = rule.id.startswith("terminology") and not assessment.submission.terminology.files
        yield plain_cells(rule.id, rule.severity, rule.text, "not run" if not_run else counts[rule.id])
