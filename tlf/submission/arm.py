"""The outputs that a build made, as the Analysis Results Metadata of ADaM's define.xml: a result for each block."""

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
from sdtm2adam.submission.define.model import OURS, Analysis, Code, Comment, Display, Document, Reference, Selection
from sdtm2adam.submission.define.where_clauses import Conditions, where_of
from sdtm2adam.workbook.option_lists import split_commas, split_options
from sdtm2adam.workbook.sheets.outputs import Block, Output, Population
from sdtm2adam.workbook.spec import grouped
from tlf.figures.request import method_of
from tlf.model.cell_sql import bare_expression
from tlf.model.conditions import Condition, combined, condition_sql, stated
from tlf.model.results import Result
from tlf.outputs.output import met, parts_of
from tlf.statistics.catalogue import ANALYSES, CATALOGUE
from tlf.statistics.method import find
from tlf.tables.condition_trees import condition_tree

_JOIN = Comment("JOIN", "Joined by USUBJID: only the records of the selected subjects count.")


def display_of(catalog: Catalog, output: Output, results: list[Result], conditions: Conditions) -> Display | None:
    """None for an output that reads no dataset of this define.xml."""
    return _Output(output, results, catalog, conditions).display()


@dataclass(frozen=True)
class _Output:
    row: Output
    results: list[Result]
    catalog: Catalog
    conditions: Conditions

    def display(self) -> Display | None:
        row = self.row
        populations = {one.id: one for one in self.catalog.spec.rows_with(Population, "id", *row.populations)}
        found = (one for id in dict.fromkeys(row.populations) for one in self._analyses(populations[id]))
        analyses = tuple(analysis for analysis in found if analysis.selections)
        name = _plain(row.number or f"{row.kind.capitalize()} {row.id}")
        file = Reference(Document(f"OUTPUT.{row.id}", name, f"../tlf/{row.id}.rtf"))
        return Display(row.id, name, _plain(" ".join(row.titles)), analyses, (file,)) if analyses else None

    def _analyses(self, population: Population) -> Iterator[Analysis]:
        row = self.row
        dataset = self.catalog.dataset(row.dataset or population.dataset)
        every_column, every_block = parts_of(self.catalog.spec, row)
        columns, blocks = met(self.catalog, dataset, every_column), met(self.catalog, dataset, every_block)
        suffix = f".{population.id}" * (len(row.populations) > 1)
        shared = [f"Repeat: {row.repeat}"] * bool(row.repeat) + [
            f"Column: {cells_of(one, 'kind variable values filter records test')}"
            for one in columns
            if one.kind != "value" and (one.variable or one.filter or one.records or one.test)
        ]
        if not blocks:
            shown = [one.variable for one in columns]
            lines = [f"Listing: {', '.join(shown)}", *shared]
            yield self._analysis(row.id + suffix, "Listing", population, dataset, stated(row.filter), shown, lines, [])
        headings: dict[int, str] = {}
        by_block = grouped(self.results, lambda result: result.block)
        for number, block in enumerate(blocks, 1):
            headings = {indent: label for indent, label in headings.items() if indent < block.indent}
            headings[block.indent] = block.label
            method = method_of(block)
            if method == "heading" or (method in CATALOGUE and method not in ANALYSES):  # a design reads no data
                continue
            own = self.catalog.dataset(block.dataset) if block.dataset else dataset
            results = by_block.get(number, [])
            yield self._analysis(
                f"{row.id}.{number}{suffix}",
                ": ".join(filter(None, headings.values())) or " ".join(row.titles),
                population,
                own,
                combined(stated(row.filter) if own == dataset else (), stated(block.filter)),
                _analysed(block, method, results),
                [cells_of(block, "method variable by options test"), *shared],
                list(dict.fromkeys(result.note for result in results if result.statistic == "convention")),
            )

    def _analysis(
        self,
        id: str,
        label: str,
        population: Population,
        dataset: str,
        condition: Condition,
        expressions: list[str],
        lines: list[str],
        conventions: list[str],
    ) -> Analysis:
        subjects, dataset = (self.catalog.title(name) for name in (self.catalog.dataset(population.dataset), dataset))
        wanted = {
            dataset: condition,
            subjects: combined(stated(population.filter), condition if dataset == subjects else ()),
        }
        named = grouped(self._variables(expressions, dataset, subjects), lambda pair: pair[0])
        selections, notes = [], []
        for name, terms in wanted.items():
            text = condition_sql(terms)
            if name not in self.conditions.variables:
                notes.append(f"{name} is read too, which this file does not describe.")
                continue
            checks, whole = self.conditions.partly(name, condition_tree(terms)) if terms else ((), True)
            notes += [f"A where clause cannot hold the whole condition on {name}, which is: {text}"] * (not whole)
            variables = tuple(dict.fromkeys(variable for _, variable in named.get(name, [])))
            selections.append(Selection(name, where_of(checks) if checks else None, variables))
        chosen = [f"Records: {name}" + f" where {condition_sql(terms)}" * bool(terms) for name, terms in wanted.items()]
        return Analysis(
            id,
            _plain(f"{label} ({population.label})"),
            "",
            "",
            tuple(selections),
            parameter_of(selections, self.conditions),
            _JOIN if len(selections) > 1 else None,
            "\n".join([*conventions, *notes]),
            code=Code(OURS, "\n".join([*lines, *chosen]).replace("\u00a0", " ")),
        )

    def _variables(self, expressions: list[str], dataset: str, subjects: str) -> list[tuple[str, str]]:
        """What counts records without naming a variable counts subjects."""
        names: list[Name] = []
        for text in expressions:
            with suppress(Invalid):
                names += [node for node in walk(parse(text)) if isinstance(node, Name)]
        found, known = [], self.conditions.variables
        for *place, variable in (name.parts for name in names or [Name((SUBJECT,))]):
            homes = [".".join(place)] if place else [dataset, subjects]
            found += [(home, variable) for home in homes if variable in known.get(home, ())][:1]
        return found


def _analysed(block: Block, method: str, results: list[Result]) -> list[str]:
    """The results know the variable also where the method took ADaM's usual one."""
    texts = dict.fromkeys([block.variable, *(result.variable for result in results if result.method == method)])
    found = [part for text in texts for part in split_commas(bare_expression(text))]
    if method in CATALOGUE and (censor := find(method).options.model_fields.get("censor")):
        found.append(split_options(block.options).get("censor") or "CNSR" * censor.is_required())
    return list(filter(None, found))


def _plain(text: str) -> str:
    return " ".join(text.split())
