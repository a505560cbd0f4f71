"""One row of Outputs, as its results and the tables that show them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TypeVar

from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.derive.names.needs import has
from sdtm2adam.runtime.problems import Skipped, StudyError, placed, some
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population
from sdtm2adam.workbook.spec import Spec
from tlf.figures.figure import figure, kind_of
from tlf.model.conditions import Condition
from tlf.model.results import BLANK_GROUP, LabelPath, Result
from tlf.model.table import Table
from tlf.model.titles import Tabulated, worded
from tlf.tables.analysis_set import Records, as_population, output_records, population_of, split_list
from tlf.tables.groups import combinations_of
from tlf.tables.listing import listing
from tlf.tables.numbers import COMPUTED, Numbers
from tlf.tables.tabulate import tabulate

P = TypeVar("P", ColumnRow, Block)


@dataclass(frozen=True)
class Page:
    """One repeat of an output."""

    output: Output
    columns: list[ColumnRow]
    blocks: list[Block]
    row: Population
    population: Records
    path: LabelPath
    repeat: tuple[str, ...]
    values: tuple[str, ...] = ()  # the title that tells it from the others
    records: Condition = ()  # what the Repeat asks of the records, besides the Filter

    def tabulated(
        self, columns: list[ColumnRow], blocks: list[Block], numbers: Numbers = COMPUTED
    ) -> tuple[Table, list[Result]]:
        # The flow of subjects starts before there are arms.
        in_arms = self.output.kind != "figure" or kind_of(self.output, self.blocks) != "flow"
        return tabulate(self.output, columns, blocks, self.population, self.path, self.records, numbers, in_arms)

    def titled(self, table: Table) -> Table:
        output = self.output
        number = output.number or f"{output.kind.capitalize()} {output.id}"
        titles = (number, *self.values, self.row.label)
        return worded(replace(table, titles=titles, no_data=output.empty, repeat=self.repeat), output)


def make_output(engine: Engine, output: Output, adapted: Callable[[Page], Page] = lambda page: page) -> Tabulated:
    """An output has several tables if it repeats; each starts a page."""
    tables, results = [], []
    for page in map(adapted, pages_of(engine.catalog, output, partial(population_of, engine))):
        table, found = _made(page)
        tables.append(page.titled(table))
        results += found
    return tables, results


def parts_of(spec: Spec, output: Output) -> tuple[list[ColumnRow], list[Block]]:
    columns = [row for name in output.column_sets for row in spec.rows_with(ColumnRow, "id", name) if row.id == name]
    return columns, spec.rows_with(Block, "output", output.id)


def met(catalog: Catalog, dataset: str, rows: list[P]) -> list[P]:
    return [row for row in rows if all(has(catalog, dataset, need) for need in row.needs)]


def pages_of(catalog: Catalog, output: Output, subjects: Callable[[Population], Records]) -> Iterator[Page]:
    """Each has the columns and blocks whose Needs the catalog meets."""
    spec = catalog.spec
    known = {row.id: row for row in spec.rows_with(Population, "id", *output.populations)}
    columns, blocks = parts_of(spec, output)
    if output.faulty or not known.keys() >= set(output.populations) or not columns:
        raise Skipped
    if bool(blocks) == (output.kind == "listing"):
        fault = "a listing takes no Blocks. Remove them" if blocks else f"a {output.kind} needs Blocks. Add them"
        raise StudyError.at(output.at("kind"), f"{fault}, or change the Kind.")
    if output.kind != "figure" and (output.figure or output.options):
        raise StudyError.at(output.at("kind"), "Figure and Options are for figures. Clear them, or change the Kind.")
    for row in (known[name] for name in dict.fromkeys(output.populations)):
        with placed(output.at("dataset")):
            dataset = catalog.dataset(output.dataset or row.dataset)
        own_columns, own_blocks = met(catalog, dataset, columns), met(catalog, dataset, blocks)
        if (blocks and not own_blocks) or not own_columns:
            needs = dict.fromkeys(chain(*(block.needs for block in blocks), *(column.needs for column in columns)))
            raise StudyError.at(output.at("id"), f"nothing is left to show without {some(needs, 6)}. Add them.")
        path = (row.label,) if len(output.populations) > 1 else ()
        whole = Page(output, own_columns, own_blocks, row, subjects(row), path, path)
        yield from list(_repeats(whole)) or [whole]


def _repeats(whole: Page) -> Iterator[Page]:
    """A variable that describes subjects narrows the population, and so N; any other, the records."""
    output, population = whole.output, whole.population
    if cells := split_list(output.cell("repeat")):
        records = output_records(population, output)
        for split in combinations_of(cells, population, records):
            values = [
                f"{(records if size is None else population).label(cell.text)}: {level.label}"
                for cell, level, size in zip(cells, split.levels, split.sizes, strict=True)
            ]
            yield replace(
                whole,
                records=split.records,
                population=as_population(population.only(split.members, split.subjects)),
                path=(*whole.path, *(level.value or BLANK_GROUP for level in split.levels)),
                repeat=(*whole.repeat, *(level.label for level in split.levels)),
                values=("; ".join(values),),
            )


def _made(page: Page) -> tuple[Table, list[Result]]:
    output, columns, blocks = page.output, page.columns, page.blocks
    if output.kind == "figure":
        return figure(output, columns, blocks, page.tabulated, page.population.engine.problems)
    return page.tabulated(columns, blocks) if blocks else (listing(output, columns, page.population, page.records), [])
