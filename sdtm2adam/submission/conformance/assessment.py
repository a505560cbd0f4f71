"""Runs every rule, and holds what they found."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import counted, suggest
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.finding import Finding, explained
from sdtm2adam.submission.conformance.rule import SEVERITIES, ConformanceRule, Submission
from sdtm2adam.submission.conformance.rules import RULES
from sdtm2adam.workbook.sheets.explanations import Explanation

EXPLANATION = "explanation"


@dataclass(frozen=True)
class Assessment:
    """What was checked, and what was found."""

    submission: Submission
    findings: tuple[Finding, ...]  # the open ones first, and of those the gravest


def assess(submission: Submission) -> Assessment:
    """Runs every rule on the submission, and applies the workbook's explanations to the findings."""
    unexplained = []
    for rule in RULES.values():
        if not rule.levels:
            unexplained += _run(rule, submission, None)
    for data in submission.datasets.values():
        for rule in RULES.values():
            if data.level in rule.levels:
                unexplained += _run(rule, submission, data)
        for other in submission.datasets.values():
            if other.is_large:
                other.clear_cache()
    rows, used = submission.spec.rows(Explanation), set[int]()
    findings = [part for finding in unexplained for part in explained(finding, rows, used)]
    findings += _unused_explanations((row for index, row in enumerate(rows) if index not in used), submission.whole)
    for data in submission.datasets.values():
        data.clear_cache()
    return Assessment(submission, tuple(sorted(findings, key=_report_order)))


def _report_order(finding: Finding) -> tuple[bool, int, str, str]:
    return bool(finding.explanation), SEVERITIES.index(finding.severity), finding.dataset, finding.rule


def _run(rule: ConformanceRule, submission: Submission, data: CheckedDataset | None) -> list[Finding]:
    """Runs one rule. If the rule itself fails, that is a finding."""
    try:
        breaches = rule.find(data, submission) if data else rule.find(submission)
        real_breaches = (breach for breach in breaches if breach.records is None or breach.records.any())
        return [Finding.of(rule, breach, submission.datasets.get(breach.dataset)) for breach in real_breaches]
    except Exception as error:  # no check is worth the loss of a build, and none may pass for having been made
        if os.environ.get("SDTM2ADAM_DEBUG"):
            raise
        message = f"was not checked, for a fault in sdtm2adam itself ({error!r}). Please report it."
        return [Finding(rule.id, "error", data.name if data else "The study", "", message)]


def _unused_explanations(rows: Iterable[Explanation], whole: bool) -> Iterator[Finding]:
    """Reports the rows of Explanations that explain nothing."""
    for row in rows:
        if row.rule not in RULES:
            message = f"{row.at('rule')}: there is no rule {row.rule}.{suggest(row.rule, RULES)}"
            yield Finding(EXPLANATION, "warning", "Explanations", "", message)
        elif whole:
            message = f"{row.at('rule')}: explains no finding. Remove it, if that has been corrected."
            yield Finding(EXPLANATION, "note", "Explanations", "", message)


def findings_summary(findings: Sequence[Finding]) -> str:
    """Counts the findings in words, such as `2 errors, 1 warning, 3 explained`."""
    counts = Counter(finding.severity for finding in findings if not finding.explanation)
    parts = [counted(counts["error"], "error"), counted(counts["warning"], "warning")]
    if counts["note"]:
        parts.append(counted(counts["note"], "note"))
    explained_count = len(findings) - counts.total()
    if explained_count:
        parts.append(f"{explained_count:,} explained")
    return ", ".join(parts)
