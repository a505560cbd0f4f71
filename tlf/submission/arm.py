"""The outputs that a build made, as the Analysis Results Metadata of ADaM's define.xml: a result for each block."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import Name, walk
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.submission.define.analyses import parameter_of
from sdtm2adam.submission.define.derivations import cells_of
from sdtm2adam.submission.define.model import (
    OUR_CONTEXT,
    Code,
    DefineAnalysis,
    DefineComment,
    DefineDocument,
    DefineSelection,
    Display,
    Reference,
)
from sdtm2adam.submission.define.where_clauses import WhereClauseBuilder, where_of
from sdtm2adam.workbook.option_lists import split_commas, split_options
from sdtm2adam.workbook.sheets.outputs import Block, Output, Population
from sdtm2adam.workbook.spec import grouped
from tlf.figures.request import method_of
from tlf.model.cell_sql import bare_expression
from tlf.model.conditions import Condition, combined, condition_sql, stated
from tlf.model.results import Result
from tlf.outputs.output import columns_and_blocks, with_needs_met
from tlf.statistics.catalogue import CATALOGUE, DESIGNS
from tlf.statistics.method import find_method
from tlf.tables.condition_trees import condition_tree

_JOIN = DefineComment("JOIN", "Joined by USUBJID: only the records of the selected subjects count.")


def display_of(
    catalog: Catalog, output: Output, results: list[Result], where_clauses: WhereClauseBuilder
) -> Display | None:
    """Describes an output for define.xml. It gives None if the output reads no dataset of that file."""
    populations = {row.id: row for row in catalog.spec.rows_with(Population, "id", *output.populations)}
    analyses = []
    for id in dict.fromkeys(output.populations):
        for analysed in _analysed_parts(catalog, output, populations[id], results):
            analysis = _analysis(catalog, analysed, populations[id], where_clauses)
            if analysis.selections:
                analyses.append(analysis)
    if not analyses:
        return None
    name = _on_one_line(output.number or f"{output.kind.capitalize()} {output.id}")
    file = Reference(DefineDocument(f"OUTPUT.{output.id}", name, f"../tlf/{output.id}.rtf"))
    return Display(output.id, name, _on_one_line(" ".join(output.titles)), tuple(analyses), (file,))


@dataclass(frozen=True)
class _Analysed:
    """What one block, or a listing, analyses."""

    id: str
    label: str
    dataset: str
    condition: Condition  # on that dataset
    expressions: list[str]  # that are analysed or listed
    cells: list[str]  # the workbook's, as lines of its programming code
    conventions: list[str]


def _analysed_parts(
    catalog: Catalog, output: Output, population: Population, results: list[Result]
) -> Iterator[_Analysed]:
    """Yields what an output analyses in one population: the listing, or each block that reads data."""
    dataset = catalog.dataset(output.dataset or population.dataset)
    all_columns, all_blocks = columns_and_blocks(catalog.spec, output)
    columns, blocks = with_needs_met(catalog, dataset, all_columns), with_needs_met(catalog, dataset, all_blocks)
    suffix = f".{population.id}" if len(output.populations) > 1 else ""
    shared_cells = [f"Repeat: {output.repeat}"] if output.repeat else []
    for column in columns:
        if column.kind != "value" and (column.variable or column.filter or column.records or column.test):
            shared_cells.append(f"Column: {cells_of(column, 'kind variable values filter records test')}")
    if not blocks:
        listed = [column.variable for column in columns]
        cells = [f"Listing: {', '.join(listed)}", *shared_cells]
        yield _Analysed(output.id + suffix, "Listing", dataset, stated(output.filter), listed, cells, [])
    headings: dict[int, str] = {}  # the Labels of this block and of those that it is indented under
    by_block = grouped(results, lambda result: result.block)
    for number, block in enumerate(blocks, 1):
        headings = {indent: label for indent, label in headings.items() if indent < block.indent}
        headings[block.indent] = block.label
        method = method_of(block)
        if method == "heading" or method in DESIGNS:  # a design reads no data
            continue
        block_dataset = catalog.dataset(block.dataset) if block.dataset else dataset
        output_filter = stated(output.filter) if block_dataset == dataset else ()
        block_results = by_block.get(number, [])
        yield _Analysed(
            f"{output.id}.{number}{suffix}",
            ": ".join(filter(None, headings.values())) or " ".join(output.titles),
            block_dataset,
            combined(output_filter, stated(block.filter)),
            _expressions(block, method, block_results),
            [cells_of(block, "method variable by options test"), *shared_cells],
            list(dict.fromkeys(result.note for result in block_results if result.statistic == "convention")),
        )


def _expressions(block: Block, method: str, results: list[Result]) -> list[str]:
    """Lists what a block analyses. The results know the variable also where the method took ADaM's usual one."""
    texts = dict.fromkeys([block.variable, *(result.variable for result in results if result.method == method)])
    expressions = [part for text in texts for part in split_commas(bare_expression(text))]
    if method in CATALOGUE and (censor := find_method(method).options.model_fields.get("censor")):
        if named := split_options(block.options).get("censor"):
            expressions.append(named)
        elif censor.is_required():
            expressions.append("CNSR")
    return expressions


def _analysis(
    catalog: Catalog, analysed: _Analysed, population: Population, where_clauses: WhereClauseBuilder
) -> DefineAnalysis:
    """Makes an analysis result, which selects from its dataset and from the population's, if those are two."""
    subjects, dataset = catalog.title(catalog.dataset(population.dataset)), catalog.title(analysed.dataset)
    if dataset == subjects:
        conditions = {dataset: combined(stated(population.filter), analysed.condition)}
    else:
        conditions = {dataset: analysed.condition, subjects: stated(population.filter)}
    variables = _variables(analysed.expressions, [dataset, subjects], where_clauses)
    selections, notes, code = [], [], list(analysed.cells)
    for name, condition in conditions.items():
        text = condition_sql(condition)
        code.append(f"Records: {name} where {text}" if text else f"Records: {name}")
        if name not in where_clauses.variables:
            notes.append(f"{name} is read too, which this file does not describe.")
            continue
        checks, is_whole = (
            where_clauses.expressible_checks(name, condition_tree(condition)) if condition else ((), True)
        )
        if not is_whole:
            notes.append(f"A where clause cannot hold the whole condition on {name}, which is: {text}")
        selections.append(DefineSelection(name, where_of(checks) if checks else None, tuple(variables[name])))
    return DefineAnalysis(
        analysed.id,
        _on_one_line(f"{analysed.label} ({population.label})"),
        "",
        "",
        tuple(selections),
        parameter_of(selections, where_clauses),
        _JOIN if len(selections) > 1 else None,
        "\n".join([*analysed.conventions, *notes]),
        code=Code(OUR_CONTEXT, "\n".join(code).replace("\u00a0", " ")),
    )


def _variables(
    expressions: list[str], datasets: list[str], where_clauses: WhereClauseBuilder
) -> dict[str, dict[str, None]]:
    """Finds the variables in expressions, in order and by dataset. A bare name is of the first dataset that has it.

    What counts records without naming a variable counts subjects, and so analyses USUBJID.
    """
    names: list[Name] = []
    for text in expressions:
        with suppress(Invalid):
            names += [node for node in walk(parse(text)) if isinstance(node, Name)]
    by_dataset: dict[str, dict[str, None]] = defaultdict(dict)
    for name in names or [Name((SUBJECT,))]:
        *qualifiers, variable = name.parts
        candidates = [".".join(qualifiers)] if qualifiers else datasets
        for dataset in candidates:
            if variable in where_clauses.variables.get(dataset, ()):
                by_dataset[dataset][variable] = None
                break
    return by_dataset


def _on_one_line(text: str) -> str:
    return " ".join(text.split())
