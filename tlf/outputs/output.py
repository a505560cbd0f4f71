"""One row of Outputs, as its results and the tables that show them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TypeVar

from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.derive.names.needs import is_need_met
from sdtm2adam.runtime.problems import Skipped, StudyError, errors_at, first_few
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population
from sdtm2adam.workbook.spec import Spec
from tlf.figures.figure import figure_kind, make_figure
from tlf.model.conditions import Condition
from tlf.model.results import BLANK_GROUP, LabelPath, Result
from tlf.model.table import Table
from tlf.model.titles import TablesAndResults, with_titles_and_footnotes
from tlf.tables.analysis_set import Records, as_population, output_records, population_of, split_list
from tlf.tables.groups import combinations_of
from tlf.tables.listing import listing
from tlf.tables.numbers import COMPUTED, NumberSource
from tlf.tables.tabulate import tabulate

RowWithNeeds = TypeVar("RowWithNeeds", ColumnRow, Block)


@dataclass(frozen=True)
class OutputPage:
    """One repeat of an output: one population, and one value of each Repeat variable.

    It is what the column `page` of results.csv names, and may fill many printed pages.
    """

    output: Output
    columns: list[ColumnRow]
    blocks: list[Block]
    population_row: Population  # the population's row of the workbook
    population: Records  # narrowed by the Repeat variables that describe subjects
    path: LabelPath  # the population's label if there are several, and the values, as its results hold them
    repeat: tuple[str, ...]  # likewise, with the values decoded
    subtitles: tuple[str, ...] = ()  # the title that gives the values, if there are any
    record_condition: Condition = ()  # what the Repeat asks of the records, besides the Filter

    def compute_blocks(
        self, columns: list[ColumnRow], blocks: list[Block], numbers: NumberSource = COMPUTED
    ) -> tuple[Table, list[Result]]:
        """Computes blocks on this page's subjects and records. Figures and shells pass altered columns and blocks."""
        # The flow of subjects starts before there are arms.
        is_flow = self.output.kind == "figure" and figure_kind(self.output, self.blocks) == "flow"
        return tabulate(
            self.output,
            columns,
            blocks,
            self.population,
            self.path,
            self.record_condition,
            numbers,
            expects_arms=not is_flow,
        )

    def with_titles(self, table: Table) -> Table:
        """Gives the page's table its number, its titles, its footnotes, and its text for no data."""
        output = self.output
        number = output.number or f"{output.kind.capitalize()} {output.id}"
        titles = (number, *self.subtitles, self.population_row.label)
        return with_titles_and_footnotes(
            replace(table, titles=titles, no_data=output.empty, repeat=self.repeat), output
        )


def make_output(
    engine: Engine, output: Output, adapted: Callable[[OutputPage], OutputPage] = lambda page: page
) -> TablesAndResults:
    """Computes an output. Gives a table for each of its pages, and all their results.

    `adapted` changes each page before it is computed, as an interim report does to pool or mask the arms.
    """
    tables, results = [], []
    for page in map(adapted, pages_of(engine.catalog, output, partial(population_of, engine))):
        table, page_results = _computed(page)
        tables.append(page.with_titles(table))
        results += page_results
    return tables, results


def _computed(page: OutputPage) -> tuple[Table, list[Result]]:
    output, columns, blocks = page.output, page.columns, page.blocks
    if output.kind == "figure":
        return make_figure(output, columns, blocks, page.compute_blocks, page.population.engine.problems)
    if blocks:
        return page.compute_blocks(columns, blocks)
    return listing(output, columns, page.population, page.record_condition), []


def columns_and_blocks(spec: Spec, output: Output) -> tuple[list[ColumnRow], list[Block]]:
    """Finds an output's rows of Columns, those of its Parts included, and its rows of Blocks."""
    columns = [row for name in output.column_sets for row in spec.rows_with(ColumnRow, "id", name) if row.id == name]
    return columns, spec.rows_with(Block, "output", output.id)


def with_needs_met(catalog: Catalog, dataset: str, rows: list[RowWithNeeds]) -> list[RowWithNeeds]:
    """Keeps the rows for which the study has all that their Needs name. A bare name is one of `dataset`."""
    return [row for row in rows if all(is_need_met(catalog, dataset, need) for need in row.needs)]


def pages_of(catalog: Catalog, output: Output, subjects: Callable[[Population], Records]) -> Iterator[OutputPage]:
    """Yields an output's pages, each with the columns and blocks whose Needs the catalog meets.

    `subjects` chooses the subjects of a population.
    """
    spec = catalog.spec
    populations = {row.id: row for row in spec.rows_with(Population, "id", *output.populations)}
    all_columns, all_blocks = columns_and_blocks(spec, output)
    if output.faulty or not populations.keys() >= set(output.populations) or not all_columns:
        raise Skipped  # reading the workbook has reported it
    _check_kind(output, all_blocks)
    for id in dict.fromkeys(output.populations):
        row = populations[id]
        with errors_at(output.at("dataset")):
            dataset = catalog.dataset(output.dataset or row.dataset)
        columns, blocks = with_needs_met(catalog, dataset, all_columns), with_needs_met(catalog, dataset, all_blocks)
        if (all_blocks and not blocks) or not columns:
            needs = chain(*(block.needs for block in all_blocks), *(column.needs for column in all_columns))
            unmet = dict.fromkeys(need for need in needs if not is_need_met(catalog, dataset, need))
            raise StudyError.at(output.at("id"), f"nothing is left to show without {first_few(unmet, 6)}. Add them.")
        path = (row.label,) if len(output.populations) > 1 else ()
        whole = OutputPage(output, columns, blocks, row, subjects(row), path, repeat=path)
        # Without a Repeat, or without a value of it, there is still one page.
        yield from list(_repeats(whole)) or [whole]


def _check_kind(output: Output, blocks: list[Block]) -> None:
    if output.kind == "listing" and blocks:
        raise StudyError.at(output.at("kind"), "a listing takes no Blocks. Remove them, or change the Kind.")
    if output.kind != "listing" and not blocks:
        raise StudyError.at(output.at("kind"), f"a {output.kind} needs Blocks. Add them, or change the Kind.")
    if output.kind != "figure" and (output.figure or output.options):
        raise StudyError.at(output.at("kind"), "Figure and Options are for figures. Clear them, or change the Kind.")


def _repeats(whole: OutputPage) -> Iterator[OutputPage]:
    """Yields a page for each combination of the Repeat's values.

    A variable that describes subjects narrows the population, and so N. Any other narrows the records.
    """
    output, population = whole.output, whole.population
    cells = split_list(output.cell("repeat"))
    if not cells:
        return
    records = output_records(population, output)
    for combination in combinations_of(cells, population, records):
        levels, values = combination.levels, []
        for cell, level, size in zip(cells, levels, combination.sizes, strict=True):
            describes_subjects = size is not None  # only such a variable has an N of its own
            label = (population if describes_subjects else records).label(cell.text)
            values.append(f"{label}: {level.label}")
        yield replace(
            whole,
            population=as_population(population.only(combination.members, combination.subjects)),
            path=(*whole.path, *(level.value or BLANK_GROUP for level in levels)),
            repeat=(*whole.repeat, *(level.label for level in levels)),
            subtitles=("; ".join(values),),
            record_condition=combination.records,
        )
