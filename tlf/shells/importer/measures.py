"""Binds rows that show statistics of a measurement, or the results of a model."""

import re
from collections.abc import Sequence

from sdtm2adam.runtime.problems import first_few
from sdtm2adam.workbook.sheets.outputs import StatisticRow
from tlf.shells.importer.binder import TableBinder
from tlf.shells.importer.categories import dataset_and_variable
from tlf.shells.importer.context import RowContext, under_heading
from tlf.shells.importer.draft import ProposedRow
from tlf.shells.importer.statistics import StatisticLine, method_of, picture_of, statistics_of
from tlf.shells.notation.outline import OutlineNode
from tlf.shells.notation.wording import bare_label, in_quotes, label_key
from tlf.tables.analysis_set import filter_text

_P_VALUE = re.compile(r"\bp[- ]?val", re.IGNORECASE)  # "p-value", "P value"
_LONGEST_ROWS_NAME = 30  # characters of a heading, in the ID of its set of Rows
_USUAL_LEVEL = 0.95


def bind_statistics(
    binder: TableBinder, nodes: Sequence[OutlineNode], context: RowContext, heading: OutlineNode | None
) -> None:
    """Binds neighbouring rows of statistics, as one block where one method gives them all.

    Without `nodes`, the parts of the columns say what is shown.
    """
    lines = [binder.line(node) for node in nodes]
    tests = [node for node in nodes if _test_named(binder, node)]
    if tests:
        inner = binder.add_heading(heading, context) if heading else context
        for node in tests:
            _bind_test_row(binder, node, inner)
        if others := [node for node in nodes if node not in tests]:
            bind_statistics(binder, others, inner, None)
        return
    if nodes and not any(line.named for line in lines) and (not heading or all("," in node.text for node in nodes)):
        inner = binder.add_heading(heading, context) if heading else context
        for node in nodes:
            _bind_one_line_summary(binder, node, inner)
        return
    method = method_of(binder.draft, lines)
    # A model's rows may follow those that describe the same values, and a test those of a survival curve.
    is_of_model = [bool(line.named and line.named.method == method != "summary") for line in lines]
    model_start = is_of_model.index(True) if any(is_of_model) and method != "kaplan-meier" else 0
    if model_start:
        inner = binder.add_heading(heading, context) if heading else context
        bind_statistics(binder, nodes[:model_start], inner, None)
        bind_statistics(binder, nodes[model_start:], inner, None)
        return
    block, what = binder.block(method, context, heading)
    _bind_variable(binder, block, what, context)
    if lines:
        _add_statistic_rows(binder, block, what, lines, label_key(heading.name if heading else context.heading))
    elif binder.columns.parts is None:
        block.ask("statistics", what, "which statistics does it show? Give their Picture too.")
    if method not in ("summary", "kaplan-meier"):
        question = f"a shell does not state the model. Give {method} its covariates, strata and reference."
        block.ask("options", what, question, block.cells.get("options", ""))
    binder.test(block, what, method, [*filter(None, [heading]), *nodes])


def _add_statistic_rows(
    binder: TableBinder, block: ProposedRow, what: str, lines: Sequence[StatisticLine], name: str
) -> None:
    """Adds the set of Rows for a block, and sets the block's level of confidence and its times."""
    draft, method, estimate = binder.draft, block.cells["method"], "estimate"
    block.cells["rows"] = id = draft.new_id(StatisticRow, name[:_LONGEST_ROWS_NAME] or "rows")
    # Lines that differ only in their time are one row, whose label has {at}.
    distinct = {line.label if line.at else number: line for number, line in enumerate(lines)}
    for line in distinct.values():
        statistics, label = statistics_of(line, method, estimate), bare_label(line.label) or line.label or "value"
        estimate = statistics[0] if statistics and not statistics[0].endswith(("se", "lower", "p")) else estimate
        row = draft.add(
            StatisticRow, id=id, label=label, statistics=" ".join(statistics), picture=picture_of(line.text)
        )
        if not statistics:
            row.ask(
                "statistics",
                f"row {in_quotes(label)} of {what.removeprefix('row ')}",
                f"which statistics of {method} does it show?",
            )
    levels = {line.named.level for line in lines if line.named and line.named.level}
    if len(levels) > 1:
        block.ask("options", what, "a block has one level of confidence. Give the other rows a block of their own.")
    elif levels - {_USUAL_LEVEL}:
        block.cells["options"] = f"level={levels.pop():g}"
    if times := ", ".join(dict.fromkeys(line.at for line in lines if line.at)):
        options = "; ".join(filter(None, [block.cells.get("options"), f"at={times}"]))
        block.ask("options", what, f"are the times {times} in the unit of AVAL? If not, convert the Variable.", options)


def _test_named(binder: TableBinder, node: OutlineNode) -> str:
    """Gives the test that a row of p-values names, or blank. A model's p-value belongs to the model's block."""
    methods = binder.draft.metadata.vocabulary.methods(node.text) if _P_VALUE.search(node.text) else []
    return next((method for method in methods if method not in ("ancova", "mmrm", "kaplan-meier")), "")


def _bind_test_row(binder: TableBinder, node: OutlineNode, context: RowContext) -> None:
    block, what = binder.block(_test_named(binder, node), context, node)
    block.cells["picture"] = picture_of(binder.placeholders(node))
    _bind_variable(binder, block, what, context)
    question = "is it p, of all arms together, or p_pairwise, of each against the first? Give any strata under Options."
    block.ask("statistics", what, question)


def _bind_one_line_summary(binder: TableBinder, node: OutlineNode, context: RowContext) -> None:
    """Binds a row that names both its variable and its statistics, such as "Age (years), mean (SD)"."""
    vocabulary, parts = binder.draft.metadata.vocabulary, bare_label(node.text).split(",")
    # The statistics start at the first comma after which all words name some.
    start = next(
        (index for index in range(1, len(parts)) if vocabulary.statistics(",".join(parts[index:]))), len(parts)
    )
    line = StatisticLine(node.text, binder.placeholders(node), vocabulary.statistics(",".join(parts[start:])))
    inner = under_heading(binder.draft, context, ",".join(parts[:start]), binder.annotation(node, context.dataset))
    block, what = binder.block("summary", inner, node)
    block.cells |= {"statistics": " ".join(statistics_of(line, "summary", "")), "picture": picture_of(line.text)}
    if not block.cells["statistics"]:
        block.ask("statistics", what, "which statistics does it show? Change the Method too, if they are no summary's.")
    _bind_variable(binder, block, what, inner)
    binder.test(block, what, "summary", [node])


def _bind_variable(binder: TableBinder, block: ProposedRow, what: str, context: RowContext) -> None:
    """Sets what a block summarises: the annotated variable, a findings dataset's value or change, or what its heading
    names.
    """
    metadata, dataset = binder.draft.metadata, context.dataset
    is_findings = "PARAM" in metadata.variables(dataset)
    if context.variables:
        names = list(context.variables)
    elif is_findings:
        names = [context.variable or "AVAL"]
    else:
        names = metadata.named(dataset, context.heading, numeric=True)
    other_unit = ""
    if len(names) == 1 and not context.variables:
        other_unit = metadata.other_unit(*dataset_and_variable(names[0], dataset), context.heading)
    if len(names) == 1 and not other_unit:
        name = block.cells["variable"] = names[0]
        # Baseline has no change, and is to get no rows of it. A By that ends in a quote ends in a heading.
        by_visit = context.by[-1:] == ("AVISIT",) and not block.cells["by"].endswith("'")
        if name in ("CHG", "PCHG") and by_visit and binder.columns.parts is None:
            block.cells["filter"] = filter_text([block.cells["filter"], f"{name} is not null"])
        if name == "BASE":
            block.report(what, "the baseline of the subjects who have a record at that visit", "assumed")
        where = f" where {filter_text(context.filters)}" if context.filters else ""
        by = f" by {', '.join(context.by)}" if context.by else ""
        block.report(what, f"{block.cells['method']} of {'.'.join(dataset_and_variable(name, dataset))}{where}{by}")
    else:
        if other_unit:
            hint = f"{names[0]} is in {other_unit}. Convert it."
        elif names:
            hint = f"It could be {first_few(names, 6)}."
        else:
            hint = f"No variable of {dataset} has such a label."
        block.ask("variable", what, f"what does it summarise? {hint}", names[0] if names else "")
    binder.query_context(block, what, context, heading_known=not is_findings)
