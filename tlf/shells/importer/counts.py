"""Binds rows that count subjects: by a condition, by category, or by the terms in the data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sdtm2adam.expressions.tree import quoted as literal
from sdtm2adam.runtime.problems import first_few
from sdtm2adam.workbook.sheets.outputs import Population
from tlf.shells.importer.binder import TableBinder
from tlf.shells.importer.categories import bind_categories, grade_expression, variable_for
from tlf.shells.importer.conditions import WordedCondition, condition_for, condition_of, equals, flag_named
from tlf.shells.importer.context import RowContext
from tlf.shells.importer.draft import ProposedRow
from tlf.shells.importer.prose import add_option, asks_for_worst, set_denominator, set_grading, set_order, set_threshold
from tlf.shells.importer.ranges import are_cumulative, range_of
from tlf.shells.importer.statistics import picture_of
from tlf.shells.importer.study_metadata import ADSL
from tlf.shells.notation.masks import mask_of
from tlf.shells.notation.outline import OutlineNode
from tlf.shells.notation.placeholders import is_all_categories
from tlf.shells.notation.titles import population_key
from tlf.shells.notation.vocabulary import UNIT, words_of
from tlf.shells.notation.wording import bare_label, in_quotes, label_key
from tlf.tables.analysis_set import filter_text

# "Number of events", but not "Number of subjects".
_EVENTS = re.compile(r"(?i)\b(?:number|no\.?|count|total) of (?!(?:\w+ )?(?:subjects|patients|participants))")


def set_count_statistics(binder: TableBinder, block: ProposedRow, node: OutlineNode) -> None:
    """Gives a block the Statistics and Picture of a row's mask, unless the parts of the columns state them."""
    text = binder.placeholders(node)
    mask = mask_of(text, samples=True)
    if mask and binder.columns.parts is None:
        of_events = len(mask.slots) == 1 and _EVENTS.search(node.text) and binder.draft.dataset != ADSL
        block.cells |= {
            "statistics": "events" if of_events else " ".join(mask.count_statistics),
            "picture": picture_of(text),
        }


def _row_condition(binder: TableBinder, node: OutlineNode, context: RowContext) -> WordedCondition:
    """Gives the condition that a row counts by: from its annotation, its words, a flag or a population."""
    metadata, annotation = binder.draft.metadata, binder.annotation(node, context.dataset)
    if annotation.filter or (annotation.variables and annotation.variables[0].endswith("FL")):
        return WordedCondition(annotation.filter or equals(annotation.variables[0], "Y"))
    condition = condition_for(metadata, context.dataset, node.text, context.heading)
    if context.dataset == ADSL and not condition.text and "event" in words_of(node.text):
        return WordedCondition("", ("event", *condition.unknown))
    if condition.unknown and context.dataset == ADSL:
        if flag := flag_named(metadata, node.text):
            return WordedCondition(flag)
        for row in metadata.spec.rows(Population):
            if population_key(row.label) == population_key(node.text) and metadata.can_run(ADSL, row.filter):
                return WordedCondition(row.filter)
    return condition


def bind_category_rows(
    binder: TableBinder, nodes: Sequence[OutlineNode], context: RowContext, heading: OutlineNode | None
) -> bool:
    """Binds rows as the categories of one variable, and so as one block with any totals after it.

    Returns False, and adds nothing, if they are not: each row is then a condition.
    """
    draft, totals = binder.draft, [node for node in nodes if is_all_categories(node.text)]
    categories = [node for node in nodes if label_key(node.label.text) not in ("n", "missing") and node not in totals]
    labels = [node.label.text for node in categories]
    if not categories or any(node.children or binder.annotation(node, context.dataset).filter for node in nodes):
        return False
    is_condition = [not condition_of(draft.metadata, context.dataset, words_of(label)).unknown for label in labels]
    if (all(is_condition) and not context.heading) or are_cumulative([range_of(label) for label in labels]):
        return False
    variables = list(context.variables) or variable_for(draft, context.dataset, context.heading, labels)
    variables = [name for name in variables if name != binder.columns.records] or variables
    variables = [draft.metadata.variable_under(context.dataset, name, context.filters) for name in variables]
    variables = [name for name in variables if name]
    if not variables and (any(is_condition) or not context.heading or len(categories) == 1):
        return False
    if totals and heading:
        context, heading = binder.add_heading(heading, context), None
    block, what = binder.block("count", context, heading)
    set_count_statistics(binder, block, categories[0])
    graded = context.dataset != ADSL and asks_for_worst(binder, context)
    if len(variables) == 1:
        has_ellipsis = bool(categories[0].parent and any(node.from_ellipsis for node in categories[0].parent.children))
        bind_categories(draft, block, what, variables[0], [] if has_ellipsis else labels, graded)
    else:
        choices = f" It could be {first_few(variables, 6)}." if variables else ""
        block.ask("variable", what, f"which variable has these categories?{choices}", "".join(variables[:1]))
    _category_options(binder, block, what, context, {label_key(node.label.text): node for node in nodes}, graded)
    binder.query_context(block, what, context, heading_known=True)
    binder.test(block, what, "count", [*filter(None, [heading]), *(node for node in nodes if node not in totals)])
    for node in totals:
        # A total adds up the rows; "any" also has the subjects whose records lack a value.
        adds_up_categories = (
            label_key(node.text).startswith("total")
            and len(variables) == 1
            and "missing" not in (label_key(row.text) for row in nodes)
        )
        filters = (*context.filters, f"{variables[0]} is not null") if adds_up_categories else context.filters
        total, what = binder.block("count", replace(context, filters=filters), node)
        set_count_statistics(binder, total, node)
        total.report(what, f"subjects with {total.cells['filter'] or 'any record of ' + context.dataset}", "assumed")
        if "denominator=observed" in block.cells.get("options", "") and adds_up_categories:
            add_option(total, f"among={total.cells['filter']}")
        binder.query_context(total, what, context, heading_known=True)
        binder.test(total, what, "count", [node])
    return True


def _category_options(
    binder: TableBinder,
    block: ProposedRow,
    what: str,
    context: RowContext,
    rows: Mapping[str, OutlineNode],
    graded: bool,
) -> None:
    """Sets a block's options for missing values, its denominator and its grades. `rows` are by their keys."""
    findings = "PARAM" in binder.draft.metadata.variables(context.dataset)
    if "missing" in rows and not rows["missing"].label.optional:
        add_option(block, "missing=show")
    if "n" in rows:
        add_option(block, "n=yes; denominator=observed")
        block.report(what, "percentages are of the subjects in its row n", "assumed")
    elif findings:
        block.report(what, "percentages are of N; denominator=observed makes them of those with a value", "assumed")
    if graded:
        set_grading(binder, block, what, context, "worst=yes")
    elif context.dataset != ADSL and not findings:
        block.report(what, "a subject counts in every category that a record has; worst=yes changes that", "assumed")
    set_denominator(binder, block, what, context, categories=True)


def bind_count(binder: TableBinder, node: OutlineNode, context: RowContext) -> RowContext:
    """Binds a row that counts by one condition.

    Returns the context of the rows under it, which count some of its subjects.
    """
    condition, annotation = _row_condition(binder, node, context), binder.annotation(node, context.dataset)
    filters = tuple(dict.fromkeys(filter(None, (*context.filters, condition.text))))
    inner = replace(context, dataset=annotation.dataset or context.dataset, filters=filters, prose=annotation.prose)
    block, what = binder.block("count", inner, node)
    set_count_statistics(binder, block, node)
    if binder.columns.across:
        block.cells["variable"] = binder.columns.across
        set_grading(binder, block, what, context, "worst=yes")
    if condition.unknown:
        words = in_quotes(" ".join(condition.unknown))
        question = f"which records of {inner.dataset} does it count? The words {words} are not known."
        block.ask("filter", what, question, filter_text([*context.filters, condition.proposal]))
    else:
        counted = "the events of subjects" if block.cells.get("statistics") == "events" else "subjects"
        block.report(what, f"{counted} with {block.cells['filter'] or 'any record of ' + inner.dataset}")
        binder.query_context(
            block, what, context, heading_known=bool(binder.draft.metadata.named(inner.dataset, context.heading))
        )
    set_denominator(binder, block, what, context, categories=False)
    binder.test(block, what, "count", [node])
    unknown = (*inner.unknown, node.text) if condition.unknown else ()
    below = replace(inner, heading="", variables=(), unknown=unknown, prose=(), under_unknown_count=bool(unknown))
    if inner.by:
        return replace(below, by=(*inner.by, literal(bare_label(node.text))))
    return replace(below, indent=inner.indent + 1)


def variable_of(binder: TableBinder, node: OutlineNode, context: RowContext) -> str:
    """Gives the variable whose values a repeating row stands for, or blank.

    It goes by the row's annotation, its heading, its own words, and the heading of the column of labels.
    """
    metadata, stem = binder.draft.metadata, node.label.stem
    if annotated := binder.annotation(node, context.dataset).variables:
        return annotated[0]
    if "TRT01P" in metadata.vocabulary.variables(stem):
        return f"{ADSL}.{binder.columns.arm}"
    stub_lines = [line for cells in binder.table.header[-1:] for line in cells[node.column].text.split("\n")]
    for label in (context.heading, stem, stem.removesuffix(" name"), *stub_lines[node.depth : node.depth + 1]):
        names = metadata.named(context.dataset, UNIT.sub("", label), numeric=False) if label else []
        if len(names) == 1:
            return metadata.variable_under(context.dataset, names[0], context.filters)
    return ""


def bind_terms(binder: TableBinder, node: OutlineNode, context: RowContext) -> None:
    """Binds rows such as <SOC 1> and <PT 1> under it as one block that counts the terms in the data."""
    levels, metadata = list(_nested_terms(node)), binder.draft.metadata
    names = [variable_of(binder, row, context if row is node else replace(context, heading="")) for row in levels]
    # A subject without a value is Missing, and not a term that has still to be coded.
    nested = context.dataset != ADSL or bool(node.children or binder.columns.across)
    block, _ = binder.block("nested-count" if nested else "count", context, None)
    what = f"rows {first_few((in_quotes(row.text) for row in levels), 5)}"
    set_count_statistics(binder, block, node)
    block.cells["variable"] = terms = ", ".join(name or row.label.stem for name, row in zip(names, levels, strict=True))
    if all(names):
        where = f" where {filter_text(context.filters)}" if context.filters else ""
        block.report(what, f"subjects by {terms}{where}")
    else:
        block.ask("variable", what, f"which variables of {context.dataset} are they, outermost first?", terms)
    add_option(block, "" if nested else "empty=hide")
    set_order(binder, block, what, len(levels), nested)
    grades = [
        row.label.text
        for row in levels[-1].children
        if label_key(row.label.text) != "missing" and not is_all_categories(row.text)
    ]
    grade_variables = variable_for(binder.draft, context.dataset, "", grades) if grades else []
    if binder.columns.across:
        set_grading(binder, block, what, context, f"worst={binder.columns.across}")
    elif len(grade_variables) == 1:
        grade = grade_expression(binder.draft, block, what, grade_variables[0], grades)
        set_grading(binder, block, what, context, f"worst={grade}")
    elif grades:
        block.ask("options", what, "which variable grades them? Add worst=NAME or each=NAME.", block.cells["options"])
    if nested:
        set_threshold(binder, block, what)
    set_denominator(binder, block, what, context, categories=not nested)
    binder.query_context(block, what, context, heading_known=bool(metadata.named(context.dataset, context.heading)))
    with_p_value = (row for term in levels for row in (term, *term.children) if binder.p_value_columns(row))
    binder.test(block, what, "count", [next(with_p_value, node)])


def _nested_terms(node: OutlineNode) -> Iterator[OutlineNode]:
    """Yields a repeating row and those nested in it, outermost first."""
    yield node
    if inner := next((child for child in node.children if child.label.data_driven), None):
        yield from _nested_terms(inner)
