"""Binds the rows of a shell that name statistics, and the tests that its footnotes name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sdtm2adam.runtime.problems import some
from tlf.shells.importer.draft import Draft, Drafted
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.vocabulary import Named
from tlf.shells.notation.wording import bare

_TESTS = {
    "summary": ("anova", "kruskal-wallis", "wilcoxon", "t-test", "ancova"),
    "count": ("chi-square", "fisher", "cmh"),
    "kaplan-meier": ("log-rank",),
}
_SUMMARY = frozenset(
    ["n", "left_out", "mean", "sd", "se", "median", "min", "max", "q1", "q3", "p10", "p90", "sum", "lower", "upper"]
)


def picture_of(text: str) -> str:
    mask = mask_of(text, samples=True)
    assert mask
    fields = ("x" * max(field.digits, 1) + f".{'x' * field.decimals}".rstrip(".") for field in mask.fields)
    return re.sub(
        r"(?<=[(\[]) +", "", "".join(piece for pair in zip(mask.between, [*fields, ""], strict=True) for piece in pair)
    )


@dataclass(frozen=True)
class StatisticLine:
    label: str
    text: str  # its placeholders
    named: Named | None
    at: str = ""  # the time that its label names


def at_a_time(label: str, text: str, heading: str) -> StatisticLine | None:
    """Such as "Event-free at Day 28, % (95% CI)". Its label gets {at} for the time."""
    label, mask = bare(label), mask_of(text, samples=True)
    kind = re.search(r"(?i)(at risk)|(?:surviv|event.free|alive)", f"{label} {heading}")
    times = list(re.finditer(r"(?<![\d.])\d+(?:\.\d+)?(?![\d.]| ?%)", label))
    if not kind or not mask or len(times) != 1:
        return None
    scale, level = "%" * (mask.fields[0].digits > 1), re.search(r"(\d\d(?:\.\d+)?) ?% ?C", label)
    more = {2: ["survival_se"], 3: ["survival_lower", "survival_upper"]}.get(len(mask.fields), [])
    names = ("at_risk",) if kind[1] else tuple(name + scale for name in ("survival", *more))
    if len(mask.fields) == 2 and not re.search(r"\bS\.?E\b", label):
        return None
    label = label[: times[0].start()] + "{at}" + label[times[0].end() :]
    return StatisticLine(
        label, text, Named(names, "kaplan-meier", float(level[1]) / 100 if level else None), times[0][0]
    )


def method_of(draft: Draft, lines: Sequence[StatisticLine]) -> str:
    named = [line.named.method for line in lines if line.named and line.named.method]
    if draft.dataset == "ADTTE":
        return "cox" if "cox" in named else "kaplan-meier"
    if "ancova" in named and "mmrm" in draft.facts.vocabulary.methods(
        " ".join([*draft.shell.tables[0].titles, *draft.prose])
    ):
        return "mmrm"
    return next((method for method in named if method != "summary"), "summary")


def statistics_of(line: StatisticLine, method: str, main: str) -> tuple[str, ...]:
    """In the method's own names. `main` is the estimate of the row above, for a row of its limits alone."""
    mask = mask_of(line.text, samples=True)
    if not line.named or not mask:
        return ()
    names = list(line.named.statistics)
    if names in (["n", "events"], ["n", "censored"]):  # as in "Number of subjects censored"
        names = names[1:]
    if method == "summary":
        return tuple(names) if len(names) == len(mask.fields) and _SUMMARY.issuperset(names) else ()
    main = next((name for name in names if name not in ("se", "lower", "upper", "p")), main)
    own = {"n": "used"} | ({} if main == "estimate" else {name: f"{main}_{name}" for name in ("se", "lower", "upper")})
    names = [own.get(name, name) for name in names]
    names += [f"{main}_pct"] * (names in (["events"], ["censored"]) and len(mask.fields) == 2)
    return tuple(names) if len(names) == len(mask.fields) and not {"min", "max", "sd"} & set(names) else ()


def bind_test(draft: Draft, block: Drafted, what: str, kind: str) -> None:
    table = draft.shell.tables[0]
    headings = " ".join(cell.text for cells in table.header for cell in cells)
    for text in (headings, " ".join(draft.prose)):
        if found := [name for name in draft.facts.vocabulary.methods(text) if name in _TESTS.get(kind, ())]:
            break
    if len(found) == 1 and found[0] not in ("cmh", "ancova") and not re.search(r"(?i)stratif|adjust", text):
        block.cells["test"] = found[0]
        block.say(f"p-value of {what}", found[0])
    else:
        named = f"The shell names {some(found)}; add any strata or covariates." if found else "The shell names none."
        block.ask("test", f"p-value of {what}", f"which test is it? {named}", "".join(found[:1]))
