"""Binds rows that show statistics of a measurement, or the results of a model."""

import re
from collections.abc import Sequence

from sdtm2adam.runtime.problems import some
from sdtm2adam.workbook.sheets.outputs import StatisticRow
from tlf.shells.importer.binder import Binder
from tlf.shells.importer.categories import split
from tlf.shells.importer.context import Context, narrowed
from tlf.shells.importer.draft import Drafted
from tlf.shells.importer.statistics import StatisticLine, method_of, picture_of, statistics_of
from tlf.shells.notation.outline import Node
from tlf.shells.notation.wording import bare, key, quoted
from tlf.tables.analysis_set import all_of


def bind_statistics(binder: Binder, nodes: Sequence[Node], context: Context, heading: Node | None) -> None:
    """Without nodes, the parts of the columns say what is shown."""
    lines = [binder.line(node) for node in nodes]
    tests = [node for node in nodes if _test_in(binder, node)]
    if tests:
        inner = binder.headed(heading, context) if heading else context
        for node in tests:
            _test_line(binder, node, inner)
        if others := [node for node in nodes if node not in tests]:
            bind_statistics(binder, others, inner, None)
        return
    if nodes and not any(line.named for line in lines) and (not heading or all("," in node.text for node in nodes)):
        inner = binder.headed(heading, context) if heading else context
        for node in nodes:
            _one_line(binder, node, inner)
        return
    method = method_of(binder.draft, lines)
    # A model's rows may follow those that describe the same values, and a test those of a survival curve.
    own = [bool(line.named and line.named.method == method != "summary") for line in lines]
    start = own.index(True) if any(own) and method != "kaplan-meier" else 0
    if start:
        inner = binder.headed(heading, context) if heading else context
        bind_statistics(binder, nodes[:start], inner, None)
        bind_statistics(binder, nodes[start:], inner, None)
        return
    block, what = binder.block(method, context, heading)
    _variable(binder, block, what, context)
    if lines:
        _rows(binder, block, what, lines, key(heading.name if heading else context.heading))
    elif binder.columns.parts is None:
        block.ask("statistics", what, "which statistics does it show? Give their Picture too.")
    if method not in ("summary", "kaplan-meier"):
        question = f"a shell does not state the model. Give {method} its covariates, strata and reference."
        block.ask("options", what, question, block.cells.get("options", ""))
    binder.test(block, what, method, [*filter(None, [heading]), *nodes])


def _rows(binder: Binder, block: Drafted, what: str, lines: Sequence[StatisticLine], name: str) -> None:
    draft, method, main = binder.draft, block.cells["method"], "estimate"
    block.cells["rows"] = id = draft.new_id(StatisticRow, name[:30] or "rows")
    for line in {line.label if line.at else number: line for number, line in enumerate(lines)}.values():
        statistics, label = statistics_of(line, method, main), bare(line.label) or line.label or "value"
        main = statistics[0] if statistics and not statistics[0].endswith(("se", "lower", "p")) else main
        row = draft.add(
            StatisticRow, id=id, label=label, statistics=" ".join(statistics), picture=picture_of(line.text)
        )
        if not statistics:
            row.ask(
                "statistics",
                f"row {quoted(label)} of {what.removeprefix('row ')}",
                f"which statistics of {method} does it show?",
            )
    if len(levels := {line.named.level for line in lines if line.named and line.named.level}) > 1:
        block.ask("options", what, "a block has one level of confidence. Give the other rows a block of their own.")
    elif levels - {0.95}:
        block.cells["options"] = f"level={levels.pop():g}"
    if times := ", ".join(dict.fromkeys(line.at for line in lines if line.at)):
        options = "; ".join(filter(None, [block.cells.get("options"), f"at={times}"]))
        block.ask("options", what, f"are the times {times} in the unit of AVAL? If not, convert the Variable.", options)


def _test_in(binder: Binder, node: Node) -> str:
    """The test that a row of p-values names."""
    methods = binder.draft.facts.vocabulary.methods(node.text) if re.search(r"(?i)\bp[- ]?val", node.text) else []
    return next((method for method in methods if method not in ("ancova", "mmrm", "kaplan-meier")), "")


def _test_line(binder: Binder, node: Node, context: Context) -> None:
    block, what = binder.block(_test_in(binder, node), context, node)
    block.cells["picture"] = picture_of(binder.placeholders(node))
    _variable(binder, block, what, context)
    question = "is it p, of all arms together, or p_pairwise, of each against the first? Give any strata under Options."
    block.ask("statistics", what, question)


def _one_line(binder: Binder, node: Node, context: Context) -> None:
    """Such as "Age (years), mean (SD)"."""
    vocabulary, parts = binder.draft.facts.vocabulary, bare(node.text).split(",")
    at = next((at for at in range(1, len(parts)) if vocabulary.statistics(",".join(parts[at:]))), len(parts))
    line = StatisticLine(node.text, binder.placeholders(node), vocabulary.statistics(",".join(parts[at:])))
    inner = narrowed(binder.draft, context, ",".join(parts[:at]), binder.annotation(node, context.dataset))
    block, what = binder.block("summary", inner, node)
    block.cells |= {"statistics": " ".join(statistics_of(line, "summary", "")), "picture": picture_of(line.text)}
    if not block.cells["statistics"]:
        block.ask("statistics", what, "which statistics does it show? Change the Method too, if they are no summary's.")
    _variable(binder, block, what, inner)
    binder.test(block, what, "summary", [node])


def _variable(binder: Binder, block: Drafted, what: str, context: Context) -> None:
    facts, dataset = binder.draft.facts, context.dataset
    findings = "PARAM" in facts.variables(dataset)
    named = [] if findings else facts.named(dataset, context.heading, numeric=True)
    found = list(context.variables) or named or [context.variable or "AVAL"] * findings
    unit = len(found) == 1 and not context.variables and facts.other_unit(*split(found[0], dataset), context.heading)
    if len(found) == 1 and not unit:
        block.cells["variable"] = found[0]
        if (
            found[0] in ("CHG", "PCHG")
            and context.by[-1:] == ("AVISIT",)
            and not block.cells["by"].endswith("'")
            and binder.columns.parts is None
        ):
            block.cells["filter"] = all_of([block.cells["filter"], f"{found[0]} is not null"])
        if found[0] == "BASE":
            block.say(what, "the baseline of the subjects who have a record at that visit", "assumed")
        where = f" where {all_of(context.filters)}" * bool(context.filters)
        by = f" by {', '.join(context.by)}" * bool(context.by)
        block.say(what, f"{block.cells['method']} of {'.'.join(split(found[0], dataset))}{where}{by}")
    else:
        hint = f"It could be {some(found, 6)}." if found else f"No variable of {dataset} has such a label."
        hint = f"{found[0]} is in {unit}. Convert it." if unit else hint
        block.ask("variable", what, f"what does it summarise? {hint}", "".join(found[:1]))
    binder.check_context(block, what, context, heading_known=not findings)
