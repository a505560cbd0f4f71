"""The subjects and records behind a result, chosen anew by its conditions, and the expressions that it used."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, get_origin

import numpy as np

from sdtm2adam.expressions.tree import Node
from sdtm2adam.workbook.option_lists import split_commas, split_options
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow
from sdtm2adam.workbook.sheets.row import Cell
from tlf.figures.request import method_of, options_of
from tlf.model.conditions import AnyOf, Condition, condition_sql, flat_terms
from tlf.model.results import Result, path_text
from tlf.outputs.output import Page
from tlf.statistics.method import find
from tlf.statistics.sample import Role
from tlf.tables.analysis_set import Records, records_of
from tlf.tables.columns import column_path
from tlf.tables.condition_trees import condition_tree
from tlf.tables.estimates import ADAM_NAMES, INHERITED_BY_TEST
from tlf.tables.groups import describes_subjects

# What a method that compares arms says of one arm alone. All else comes from the fit to all of them.
_OF_ONE_ARM = {"used", "left_out", "imputed", "n", "events", "competing", "risk", "mean", "mean_se"}


@dataclass(frozen=True)
class Used:
    role: str  # subjects or records, for those conditions; else the option that names it
    cell: Cell
    on: Records
    tree: Node | None = None  # of a condition; the cell's text is then only shown

    @classmethod
    def of_condition(cls, role: str, condition: Condition, place: str, on: Records) -> Self:
        return cls(role, Cell(condition_sql(condition), place), on, condition_tree(condition))


@dataclass(frozen=True)
class Selection:
    place: str
    subjects: Records  # all that the condition on subjects chooses
    counted: Records
    left_out: Records | None = None  # for a missing value
    denominator: Records | None = None  # the subjects themselves, or the records that they must have
    denominator_rule: str = ""
    arms: dict[str, Records] = field(default_factory=dict)  # if several are compared
    used: list[Used] = field(default_factory=list)

    def narrowed(self, places: np.ndarray) -> Self:
        """To the subjects at those places in the population."""

        def own(records: Records) -> Records:
            return records.only(np.isin(records.subjects, places))

        return replace(
            self,
            subjects=own(self.subjects),
            counted=own(self.counted),
            left_out=None if self.left_out is None else own(self.left_out),
            denominator=None if self.denominator is None else own(self.denominator),
            used=[replace(used, on=own(used.on)) for used in self.used],
        )


def select(page: Page, shown: Sequence[Result], others: Sequence[Result]) -> Selection:
    """`shown` are the results of one cell, and `others` all those of its page."""
    result, output, population = shown[0], page.output, replace(page.population, condition=())
    block = page.blocks[result.block - 1] if result.block else None
    place = block.at("method") if block else output.at("columns")
    test = _test(page.columns, block, result) if block else None
    counts = not block or method_of(block) in ("count", "nested-count")
    whole = any(r.versus or r.statistic not in _OF_ONE_ARM for r in shown)
    arms = _compared(result, others, bool(test)) if test or (whole and not counts) else {}
    condition = (AnyOf(tuple(arms.values())),) if arms and not test else result.subjects
    subjects = population.satisfying(condition, page.row.at("filter"))
    if not block or (result.method, result.statistic) == ("count", "N"):
        return Selection(place, subjects, subjects, used=[Used.of_condition("subjects", condition, place, subjects)])
    theirs = records_of(population, (block if block.dataset else output).cell("dataset"))
    theirs = theirs.only(np.isin(theirs.subjects, subjects.subjects))
    if not counts and find(result.method).kind == "designs":
        return Selection(place, subjects.only(subjects.rows[:0]), theirs.only(theirs.rows[:0]))
    chosen = Selection(
        place,
        subjects,
        theirs.satisfying(result.records, place),
        arms={name: subjects.satisfying(own, place) for name, own in arms.items()},
    )
    if counts:
        chosen = _count(chosen, population, theirs, block, result, test)
    else:
        chosen = _model(chosen, block, result, test, whole)
    records = theirs.only(np.isin(theirs.rows, [*chosen.counted.rows, *(chosen.left_out or chosen.counted).rows]))
    # A count is also of the subjects who have no record; any other statistic is of those with one.
    base = records if chosen.denominator is None else chosen.denominator
    people = subjects.only(np.isin(subjects.subjects, np.union1d(base.subjects, records.subjects)))
    conditions = [
        Used.of_condition("records", result.records, place, records),
        Used.of_condition("subjects", condition, place, people),
    ]
    return replace(chosen, used=[*chosen.used, *conditions])


def _test(columns: list[ColumnRow], block: Block, result: Result) -> Cell | None:
    """The cell that names the test, if the result stands in a p-value column. A figure may add that column."""
    rows = [row for row in columns if row.kind == "p-value"]
    for row in rows if block.test else ():
        if column_path(row.span, row.label or "p-value") == result.column_path:
            return (row if row.test else block).cell("test")
    return block.cell("test") if block.test and not rows and result.column_path == ("p-value",) else None


def _compared(result: Result, others: Sequence[Result], is_test: bool) -> dict[str, Condition]:
    """The columns that are the method's arms, with their conditions."""
    if is_test:
        arms = [arm for term in flat_terms(result.subjects) if isinstance(term, AnyOf) for arm in term.alternatives]
        return {r.column: r.subjects for r in others if not r.block and r.subjects in arms}
    return {
        r.arm: r.subjects
        for r in others
        if (r.block, r.row_path, r.records, r.statistic) == (result.block, result.row_path, result.records, "used")
        and r.arm
        and r.arm == path_text(r.column_path)
    }


def _variables(method: str, given: dict[str, str]) -> list[tuple[str, str, bool]]:
    """Each option that names variables, each of these, and whether a record without it is left out."""
    found = []
    for option, about in find(method).options.model_fields.items():
        if role := next((item for item in about.metadata if isinstance(item, Role)), None):
            text = given.get(option, ADAM_NAMES.get(option, "") if about.is_required() else about.default or "")
            names = split_commas(text) if get_origin(about.annotation) is tuple else [text]
            found += [(option, name, role.needed and option != "subgroup") for name in names if name]
    return found


def _test_options(test: Cell) -> dict[str, str]:
    return split_options(test.text.replace("\n", ";").partition(";")[2])


def _count(
    chosen: Selection, population: Records, theirs: Records, block: Block, result: Result, test: Cell | None
) -> Selection:
    options, place, counted, used = options_of(block), block.at("options"), chosen.counted, []
    for option, name, _ in _variables(result.method, _test_options(test)) if test else ():
        if test and option != "response":
            cell = Cell(name, test.place)
            used.append(
                Used(option, cell, chosen.subjects if describes_subjects(cell, population, theirs) else counted)
            )
    if test and block.variable and method_of(block) == "count" and not options.get("test_levels"):
        known = counted.texts(block.cell("variable")) != ""  # one test of all categories
        used.append(Used("response", block.cell("variable"), counted))
        return replace(chosen, counted=counted.only(known), left_out=counted.only(~known), used=used)
    among, rule = None, "all that meet the condition on subjects"
    if result.denominator is not None:
        among = theirs.satisfying(result.denominator, place)
        observed = options.get("denominator", "").lower() == "observed"
        needed = f"a value of {block.variable}" if observed else f"a record where {options['among']}"
        rule = f"those of them with {needed}, in this group and part"
    base = chosen.subjects if among is None else among
    people = chosen.subjects.only(np.isin(chosen.subjects.subjects, base.subjects))
    for option, records in (("among", base), ("exposure", people), ("onset", counted)):
        used += [Used(option, Cell(options[option], place), records)] if options.get(option) else []
    used += [Used("denominator", block.cell("variable"), base)] * (among is not None and not options.get("among"))
    return replace(chosen, denominator=base, denominator_rule=rule, used=used)


def _model(chosen: Selection, block: Block, result: Result, test: Cell | None, whole: bool) -> Selection:
    given, records, own = options_of(block), chosen.counted, find(block.method)
    main = "response" if "response" in own.options.model_fields else "time"
    given |= {main: result.variable} if result.variable else {}
    if test:
        given = {name: text for name, text in given.items() if name in INHERITED_BY_TEST} | _test_options(test)
    place = test.place if test else block.at("options")
    levels = {"subgroup": result.subgroup, "arm": result.arm * (own.kind == "describes" or not whole)}
    for option, level in levels.items():
        if level and given.get(option):
            factor = records.factor(Cell(given[option], place))
            records = records.only(factor.values == level, factor.condition(level))
    complete, used = np.ones(len(records), bool), []
    for option, name, needed in _variables(result.method, given):
        cell = Cell(name, block.at("variable") if name == block.variable else place)
        used.append(Used(option, cell, records))
        if needed and not (option == "response" and given.get("impute")):
            complete &= records.texts(cell) != ""
    return replace(chosen, counted=records.only(complete), left_out=records.only(~complete), used=used)
