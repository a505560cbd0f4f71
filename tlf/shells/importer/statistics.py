"""Binds the rows of a shell that name statistics, and the tests that its footnotes name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import first_few
from tlf.shells.importer.draft import ProposedRow, ShellDraft
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.vocabulary import NamedStatistics
from tlf.shells.notation.wording import bare_label

_PADDING = re.compile(r"(?<=[(\[]) +")  # the space of ( xx.x)
# "At risk", which is the group, or else "Survival", "Event-free" or "Alive".
_AT_RISK_OR_SURVIVAL = re.compile(r"(at risk)|(?:surviv|event.free|alive)", re.IGNORECASE)
_TIME = re.compile(r"(?<![\d.])\d+(?:\.\d+)?(?![\d.]| ?%)")  # the 28 of "Day 28 (95% CI)", and not the 95
_CONFIDENCE_LEVEL = re.compile(r"(\d\d(?:\.\d+)?) ?% ?C")  # the group is the 95 of "95% CI"
_STANDARD_ERROR = re.compile(r"\bS\.?E\b")  # SE, S.E.
_ADJUSTED = re.compile("stratif|adjust", re.IGNORECASE)  # "stratified by site"
# The tests that suit each method of a block.
_TESTS = {
    "summary": ("anova", "kruskal-wallis", "wilcoxon", "t-test", "ancova"),
    "count": ("chi-square", "fisher", "cmh"),
    "kaplan-meier": ("log-rank",),
}
_SUMMARY_STATISTICS = frozenset(
    ["n", "left_out", "mean", "sd", "se", "median", "min", "max", "q1", "q3", "p10", "p90", "sum", "lower", "upper"]
)


def picture_of(text: str) -> str:
    """Writes a shell's mask as a Picture of the workbook: "XX ( XX.X)" becomes "xx (xx.x)"."""
    mask = mask_of(text, samples=True)
    assert mask
    picture = mask.between[0]
    for slot, after in zip(mask.slots, mask.between[1:], strict=True):
        picture += "x" * max(slot.digits, 1)
        if slot.decimals:
            picture += "." + "x" * slot.decimals
        picture += after
    return _PADDING.sub("", picture)


@dataclass(frozen=True)
class StatisticLine:
    """A shell's row, with the statistics that its label names, if they are known."""

    label: str
    text: str  # its placeholders
    named: NamedStatistics | None
    at: str = ""  # the time that its label names


def survival_line(label: str, text: str, heading: str) -> StatisticLine | None:
    """Reads a row such as "Event-free at Day 28, % (95% CI)", and puts {at} for the time.

    Returns None for any other row.
    """
    label, mask = bare_label(label), mask_of(text, samples=True)
    kind = _AT_RISK_OR_SURVIVAL.search(f"{label} {heading}")
    times = list(_TIME.finditer(label))
    if not kind or not mask or len(times) != 1:
        return None
    if len(mask.slots) == 2 and not _STANDARD_ERROR.search(label):
        return None
    if kind[1]:
        names = ["at_risk"]
    else:
        precision = {2: ["survival_se"], 3: ["survival_lower", "survival_upper"]}.get(len(mask.slots), [])
        scale = "%" if mask.slots[0].digits > 1 else ""  # xx.x is a percentage, and x.xxx a proportion
        names = [name + scale for name in ("survival", *precision)]
    level, time = _CONFIDENCE_LEVEL.search(label), times[0]
    named = NamedStatistics(tuple(names), "kaplan-meier", float(level[1]) / 100 if level else None)
    return StatisticLine(label[: time.start()] + "{at}" + label[time.end() :], text, named, time[0])


def method_of(draft: ShellDraft, lines: Sequence[StatisticLine]) -> str:
    """Chooses the method that gives the lines. Least-squares means are an ANCOVA's, unless the shell names MMRM."""
    methods = [line.named.method for line in lines if line.named and line.named.method]
    if draft.dataset == "ADTTE":
        return "cox" if "cox" in methods else "kaplan-meier"
    if "ancova" in methods and "mmrm" in draft.metadata.vocabulary.methods(
        " ".join([*draft.shell.tables[0].titles, *draft.prose])
    ):
        return "mmrm"
    return next((method for method in methods if method != "summary"), "summary")


def statistics_of(line: StatisticLine, method: str, estimate: str) -> tuple[str, ...]:
    """Gives a line's statistics in the method's own names, or none if they do not fit its mask or the method.

    `estimate` is that of the row above, for a row that has its limits alone.
    """
    mask = mask_of(line.text, samples=True)
    if not line.named or not mask:
        return ()
    names = list(line.named.statistics)
    if names in (["n", "events"], ["n", "censored"]):  # as in "Number of subjects censored"
        names = names[1:]
    if method == "summary":
        return tuple(names) if len(names) == len(mask.slots) and _SUMMARY_STATISTICS.issuperset(names) else ()
    estimate = next((name for name in names if name not in ("se", "lower", "upper", "p")), estimate)
    method_names = {"n": "used"} | (
        {} if estimate == "estimate" else {name: f"{estimate}_{name}" for name in ("se", "lower", "upper")}
    )
    names = [method_names.get(name, name) for name in names]
    if names in (["events"], ["censored"]) and len(mask.slots) == 2:
        names.append(f"{estimate}_pct")
    return tuple(names) if len(names) == len(mask.slots) and not {"min", "max", "sd"} & set(names) else ()


def bind_test(draft: ShellDraft, block: ProposedRow, what: str, kind: str) -> None:
    """Sets a block's Test to the one that the headings, or else the footnotes, name.

    It asks if they name none or several, or one that needs strata or covariates.
    """
    table = draft.shell.tables[0]
    headings = " ".join(cell.text for cells in table.header for cell in cells)
    for text in (headings, " ".join(draft.prose)):
        if tests := [name for name in draft.metadata.vocabulary.methods(text) if name in _TESTS.get(kind, ())]:
            break
    if len(tests) == 1 and tests[0] not in ("cmh", "ancova") and not _ADJUSTED.search(text):
        block.cells["test"] = tests[0]
        block.report(f"p-value of {what}", tests[0])
    else:
        hint = (
            f"The shell names {first_few(tests)}; add any strata or covariates." if tests else "The shell names none."
        )
        block.ask("test", f"p-value of {what}", f"which test is it? {hint}", "".join(tests[:1]))
