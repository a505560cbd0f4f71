"""Runs every rule, and holds what they found."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import counted, suggest
from sdtm2adam.submission.conformance.dataset import Checked
from sdtm2adam.submission.conformance.finding import Finding, explained
from sdtm2adam.submission.conformance.rule import SEVERITIES, Rule, Submission
from sdtm2adam.submission.conformance.rules import RULES
from sdtm2adam.workbook.sheets.explanations import Explanation

EXPLANATION = "explanation"


@dataclass(frozen=True)
class Assessment:
    submission: Submission
    findings: tuple[Finding, ...]  # the open ones first, and of those the gravest


def assess(submission: Submission) -> Assessment:
    found = [finding for rule in RULES.values() if not rule.levels for finding in _run(rule, submission, None)]
    for data in submission.datasets.values():
        found += [f for rule in RULES.values() if data.level in rule.levels for f in _run(rule, submission, data)]
        for large in (other for other in submission.datasets.values() if other.is_large):
            large.forget()
    rows, used = submission.spec.rows(Explanation), set[int]()
    findings = [part for finding in found for part in explained(finding, rows, used)]
    findings += _idle((row for index, row in enumerate(rows) if index not in used), submission.whole)
    for data in submission.datasets.values():
        data.forget()
    findings.sort(key=lambda f: (bool(f.explanation), SEVERITIES.index(f.severity), f.dataset, f.rule))
    return Assessment(submission, tuple(findings))


def _run(rule: Rule, submission: Submission, data: Checked | None) -> list[Finding]:
    try:
        breaches = rule.find(data, submission) if data else rule.find(submission)
        counting = (breach for breach in breaches if breach.records is None or breach.records.any())
        return [Finding.of(rule, breach, submission.datasets.get(breach.dataset)) for breach in counting]
    except Exception as error:  # no check is worth the loss of a build, and none may pass for having been made
        if os.environ.get("SDTM2ADAM_DEBUG"):
            raise
        message = f"was not checked, for a fault in sdtm2adam itself ({error!r}). Please report it."
        return [Finding(rule.id, "error", data.name if data else "The study", "", message)]


def _idle(rows: Iterable[Explanation], whole: bool) -> Iterator[Finding]:
    for row in rows:
        if row.rule not in RULES:
            message = f"{row.at('rule')}: there is no rule {row.rule}.{suggest(row.rule, RULES)}"
            yield Finding(EXPLANATION, "warning", "Explanations", "", message)
        elif whole:
            message = f"{row.at('rule')}: explains no finding. Remove it, if that has been corrected."
            yield Finding(EXPLANATION, "note", "Explanations", "", message)


def verdict(findings: Sequence[Finding]) -> str:
    """Such as `2 errors, 1 warning, 3 explained`."""
    counts = Counter("" if finding.explanation else finding.severity for finding in findings)
    parts = [counted(counts[severity], severity) for severity in SEVERITIES if counts[severity] or severity != "note"]
    return ", ".join([*parts, *[f"{counts['']:,} explained"] * bool(counts[""])])
