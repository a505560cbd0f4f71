"""The subjects and records behind a result, chosen anew by its conditions, and the expressions that it used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, get_origin

import numpy as np

from sdtm2adam.expressions.tree import Node
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.workbook.option_lists import split_commas, split_options
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.figures.request import method_of, options_of
from tlf.model.conditions import AnyOf, Condition, condition_sql, flat_terms
from tlf.model.results import Result, path_text
from tlf.outputs.output import OutputPage
from tlf.statistics.method import find_method
from tlf.statistics.sample import VariableRole
from tlf.tables.analysis_set import Records, records_of
from tlf.tables.columns import column_path
from tlf.tables.condition_trees import condition_tree
from tlf.tables.estimates import ADAM_NAMES, INHERITED_BY_TEST, main_option
from tlf.tables.groups import describes_subjects
from tlf.tables.p_values import split_test

# What a method that compares arms says of one arm alone. All else comes from the fit to all of them.
_OF_ONE_ARM = {"used", "left_out", "imputed", "n", "events", "competing", "risk", "mean", "mean_se"}


@dataclass(frozen=True)
class UsedExpression:
    """An expression that a cell's number rests on, with the records that it was evaluated on."""

    role: str  # "subjects" or "records" for those conditions; else the option that names it
    cell: SheetCell
    records: Records
    tree: Node | None = None  # of a condition; the cell's text is then only shown

    @classmethod
    def of_condition(cls, role: str, condition: Condition, place: str, records: Records) -> Self:
        """Makes one from a result's condition."""
        return cls(role, SheetCell(condition_sql(condition), place), records, condition_tree(condition))


@dataclass(frozen=True)
class CellRecords:
    """The subjects and records behind one cell."""

    place: str  # the cell of the workbook that asks for it
    subjects: Records  # all that the condition on subjects chooses
    counted: Records  # the records counted or analysed
    left_out: Records | None = None  # for a missing value
    denominator: Records | None = None  # of a count: `subjects` itself, or the records that put a subject in it
    denominator_rule: str = ""
    arms: dict[str, Records] = field(default_factory=dict)  # the subjects of each column, if several are compared
    used: list[UsedExpression] = field(default_factory=list)

    def narrowed(self, subjects: Rows) -> Self:
        """Keeps only what is of some subjects, given by their places in the population."""
        return replace(
            self,
            subjects=_of_subjects(self.subjects, subjects),
            counted=_of_subjects(self.counted, subjects),
            left_out=None if self.left_out is None else _of_subjects(self.left_out, subjects),
            denominator=None if self.denominator is None else _of_subjects(self.denominator, subjects),
            used=[replace(used, records=_of_subjects(used.records, subjects)) for used in self.used],
        )


def _of_subjects(records: Records, subjects: Rows) -> Records:
    return records.only(np.isin(records.subjects, subjects))


def cell_records(page: OutputPage, shown: Sequence[Result], page_results: Sequence[Result]) -> CellRecords:
    """Chooses the subjects and records of the cell that has the results `shown`, by their conditions."""
    result, output = shown[0], page.output
    population = replace(page.population, condition=())  # a result's condition has the population's in it
    if not result.block:
        return _of_size(page, population, result, output.at("columns"))
    block = page.blocks[result.block - 1]
    place = block.at("method")
    if (result.method, result.statistic) == ("count", "N"):
        return _of_size(page, population, result, place)
    test = _test_cell(page.columns, block, result)
    is_count = method_of(block) in ("count", "nested-count")
    is_of_all_arms = any(other.versus or other.statistic not in _OF_ONE_ARM for other in shown)
    arms: dict[str, Condition] = {}
    condition = result.subjects
    if test:
        arms = _arms_of_test(result, page_results)
    elif is_of_all_arms and not is_count and (arms := _arms_of_model(result, page_results)):
        # The result has the condition of the column that it stands in, but the model was fitted to all.
        condition = (AnyOf(tuple(arms.values())),)
    subjects = population.satisfying(condition, page.population_row.at("filter"))
    dataset = block.cell("dataset") if block.dataset else output.cell("dataset")
    unfiltered = _of_subjects(records_of(population, dataset), subjects.subjects)
    if not is_count and find_method(result.method).kind == "designs":  # a design reads no data
        return CellRecords(place, subjects.only(subjects.rows[:0]), unfiltered.only(unfiltered.rows[:0]))
    chosen = CellRecords(
        place,
        subjects,
        unfiltered.satisfying(result.records, place),
        arms={name: subjects.satisfying(of_arm, place) for name, of_arm in arms.items()},
    )
    if is_count:
        chosen = _completed_for_count(chosen, population, unfiltered, block, result, test)
    else:
        chosen = _completed_for_method(chosen, block, result, test, is_of_all_arms)
    rows = np.union1d(chosen.counted.rows, chosen.left_out.rows) if chosen.left_out else chosen.counted.rows
    records = unfiltered.only(np.isin(unfiltered.rows, rows))
    # A count is also of the subjects who have no record; any other statistic is of those with one.
    involved = records.subjects
    if chosen.denominator is not None:
        involved = np.union1d(chosen.denominator.subjects, involved)
    conditions = [
        UsedExpression.of_condition("records", result.records, place, records),
        UsedExpression.of_condition("subjects", condition, place, _of_subjects(subjects, involved)),
    ]
    return replace(chosen, used=[*chosen.used, *conditions])


def _of_size(page: OutputPage, population: Records, result: Result, place: str) -> CellRecords:
    """Chooses the subjects of an N. The records counted are theirs in the population's dataset."""
    subjects = population.satisfying(result.subjects, page.population_row.at("filter"))
    used = UsedExpression.of_condition("subjects", result.subjects, place, subjects)
    return CellRecords(place, subjects, subjects, used=[used])


def _test_cell(columns: list[ColumnRow], block: Block, result: Result) -> SheetCell | None:
    """Finds the cell that names the test, if the result stands in a p-value column."""
    if not block.test:
        return None
    rows = [row for row in columns if row.kind == "p-value"]
    for row in rows:
        if column_path(row.span, row.label or "p-value") == result.column_path:
            return row.cell("test") if row.test else block.cell("test")
    is_added_by_figure = not rows and result.column_path == ("p-value",)
    return block.cell("test") if is_added_by_figure else None


def _arms_of_test(result: Result, page_results: Sequence[Result]) -> dict[str, Condition]:
    """Finds the columns that a test compares, with their conditions, by the N of their headings."""
    compared = [arm for term in flat_terms(result.subjects) if isinstance(term, AnyOf) for arm in term.alternatives]
    return {size.column: size.subjects for size in page_results if not size.block and size.subjects in compared}


def _arms_of_model(result: Result, page_results: Sequence[Result]) -> dict[str, Condition]:
    """Finds the columns that are a method's arms, with their conditions, by how many it used of each."""
    wanted = (result.block, result.row_path, result.records, "used")
    return {
        used.arm: used.subjects
        for used in page_results
        if (used.block, used.row_path, used.records, used.statistic) == wanted
        and used.arm
        and used.arm == path_text(used.column_path)
    }


class _MethodVariable(NamedTuple):
    """A variable that a method reads."""

    option: str  # that names it
    name: str
    is_needed: bool  # a record without it is left out


def _method_variables(method: str, options: dict[str, str]) -> Iterator[_MethodVariable]:
    """Yields the variables that a method reads with those options, its defaults and ADaM's usual ones included."""
    for option, definition in find_method(method).options.model_fields.items():
        role = next((item for item in definition.metadata if isinstance(item, VariableRole)), None)
        if not role:
            continue
        default = ADAM_NAMES.get(option, "") if definition.is_required() else definition.default or ""
        text = options.get(option, default)
        names = split_commas(text) if get_origin(definition.annotation) is tuple else [text]
        for name in filter(None, names):
            yield _MethodVariable(option, name, role.excludes_if_missing and option != "subgroup")


def _test_options(test: SheetCell) -> dict[str, str]:
    _, options = split_test(test)
    return split_options(options)


def _completed_for_count(
    chosen: CellRecords, population: Records, unfiltered: Records, block: Block, result: Result, test: SheetCell | None
) -> CellRecords:
    """Adds a count's denominator, and the expressions that its options and its test name."""
    options, place, counted = options_of(block), block.at("options"), chosen.counted
    used = []
    if test:
        for option, name, _ in _method_variables(result.method, _test_options(test)):
            if option != "response":
                cell = SheetCell(name, test.place)
                is_of_subjects = describes_subjects(cell, population, unfiltered)
                used.append(UsedExpression(option, cell, chosen.subjects if is_of_subjects else counted))
    if test and block.variable and method_of(block) == "count" and not options.get("test_levels"):
        # One test of all categories has no denominator, and leaves out the records without a category.
        has_value = counted.texts(block.cell("variable")) != ""
        used.append(UsedExpression("response", block.cell("variable"), counted))
        return replace(chosen, counted=counted.only(has_value), left_out=counted.only(~has_value), used=used)
    denominator, rule = chosen.subjects, "all that meet the condition on subjects"
    if result.denominator is not None:
        denominator = unfiltered.satisfying(result.denominator, place)
        is_observed = options.get("denominator", "").lower() == "observed"
        needed = f"a value of {block.variable}" if is_observed else f"a record where {options['among']}"
        rule = f"those of them with {needed}, in this group and part"
    at_risk = _of_subjects(chosen.subjects, denominator.subjects)
    for option, records in (("among", denominator), ("exposure", at_risk), ("onset", counted)):
        if options.get(option):
            used.append(UsedExpression(option, SheetCell(options[option], place), records))
    if result.denominator is not None and not options.get("among"):
        used.append(UsedExpression("denominator", block.cell("variable"), denominator))
    return replace(chosen, denominator=denominator, denominator_rule=rule, used=used)


def _completed_for_method(
    chosen: CellRecords, block: Block, result: Result, test: SheetCell | None, is_of_all_arms: bool
) -> CellRecords:
    """Narrows a method's records to the result's subgroup and arm, and sets apart those that lack a needed value."""
    options, records, method = options_of(block), chosen.counted, find_method(block.method)
    place = block.at("options")
    if result.variable:
        options[main_option(method)] = result.variable
    if test:
        options = {name: text for name, text in options.items() if name in INHERITED_BY_TEST} | _test_options(test)
        place = test.place
    levels = {"subgroup": result.subgroup}
    if method.kind == "describes" or not is_of_all_arms:
        levels["arm"] = result.arm
    for option, level in levels.items():
        if level and options.get(option):
            factor = records.factor(SheetCell(options[option], place))
            records = records.only(factor.values == level, factor.condition(level))
    is_complete, used = np.ones(len(records), bool), []
    for option, name, is_needed in _method_variables(result.method, options):
        cell = SheetCell(name, block.at("variable") if name == block.variable else place)
        used.append(UsedExpression(option, cell, records))
        is_imputed = option == "response" and options.get("impute")
        if is_needed and not is_imputed:
            is_complete &= records.texts(cell) != ""
    return replace(chosen, counted=records.only(is_complete), left_out=records.only(~is_complete), used=used)
