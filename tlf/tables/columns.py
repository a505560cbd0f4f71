"""A table's columns: groups of subjects, and the p-values that compare them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from sdtm2adam.runtime.problems import Invalid, Problems, Skipped, StudyError, counted, errors_at, first_few, suggest
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.spec import grouped
from tlf.model.conditions import Condition, combined, either, stated
from tlf.model.number_formats import Picture
from tlf.model.options import Options, validated
from tlf.model.results import LabelPath, path_text
from tlf.statistics.sample import Mask
from tlf.tables.analysis_set import Records
from tlf.tables.sub_columns import WHOLE, PartScope, SubColumn, sub_columns_of

P_PICTURE = "x.xxxx"
_KINDS_OF_SUBJECTS = ("arms", "arm", "total")


@dataclass(frozen=True, eq=False)
class ArmColumn:
    """A column of subjects: an arm, several pooled, or the total."""

    row: ColumnRow
    label: str
    members: Mask  # for each subject of the population
    condition: Condition  # on the population's dataset
    values: tuple[str, ...] = ()  # of the row's Variable

    @cached_property
    def path(self) -> LabelPath:
        """Its span and label. The one column of a table of parts alone has neither."""
        return column_path(self.row.span, self.label) if self.label else ()

    @cached_property
    def name(self) -> str:
        """What options, and a method's results, call it."""
        return path_text(self.path)


class PValueOptions(Options):
    """The Options of a p-value column, which say how its numbers print."""

    above: float | None = Field(None, gt=0, le=1)
    extremes: Literal["mark", "round"] = "mark"
    mark: float | None = Field(None, gt=0, le=1)


@dataclass(frozen=True, eq=False)
class PValueColumn:
    """A column that shows the blocks' tests of some arms."""

    row: ColumnRow
    label: str
    arms: tuple[ArmColumn, ...]
    statistics: tuple[str, ...]
    picture: Picture
    options: PValueOptions

    @cached_property
    def path(self) -> LabelPath:
        """Its span and label."""
        return column_path(self.row.span, self.label)

    @cached_property
    def name(self) -> str:
        """Its path as one text."""
        return path_text(self.path)

    @cached_property
    def condition(self) -> Condition:
        """The condition that selects the subjects of all its arms."""
        return in_any_of(self.arms)


def column_path(span: str, label: str) -> LabelPath:
    """Makes a column's path, as its results hold it: any span, then the label, each on one line."""
    return tuple(" ".join(text.split()) for text in (span, label) if text)


def _name(span: str, label: str) -> str:
    return path_text(column_path(span, label))


@dataclass(frozen=True)
class TableColumns:
    """All the columns of a table, apart from that of its row labels."""

    by_columns: dict[str, ColumnRow]  # those that show a By variable left of the row labels, by its name in capitals
    of_numbers: list[ArmColumn | PValueColumn]  # from left to right
    parts: list[SubColumn]  # of each arm

    @cached_property
    def arms(self) -> list[ArmColumn]:
        """The columns of subjects."""
        return [column for column in self.of_numbers if isinstance(column, ArmColumn)]

    @cached_property
    def p_values(self) -> list[PValueColumn]:
        """The columns of tests."""
        return [column for column in self.of_numbers if isinstance(column, PValueColumn)]

    @cached_property
    def part_views(self) -> list[PartScope]:
        """What each of an arm's cells in a row is about."""
        return [part.view for part in self.parts] or [WHOLE]

    @cached_property
    def views(self) -> list[PartScope]:
        """The distinct ones among `part_views`, each of which has its own results."""
        return list(dict.fromkeys(self.part_views))

    @cached_property
    def arms_by_records(self) -> dict[SheetCell | None, list[ArmColumn]]:
        """The arms, by the cell that has their condition on records. Those without one are under None."""
        return grouped(self.arms, lambda arm: arm.row.cell("records") if arm.label and arm.row.records else None)

    @property
    def shows_sizes(self) -> bool:
        """Whether headings give the N. A table of parts alone has one column, of everyone, without a heading."""
        return all(arm.label for arm in self.arms)


def columns_of(rows: list[ColumnRow], population: Records, records: Callable[[], Records], output: str) -> TableColumns:
    """Makes the columns of the table with the ID `output`. `records` gives its records, which only parts need."""
    problems = Problems()
    arms_of_row: list[list[ArmColumn]] = []
    parts: list[SubColumn] = []
    for row in rows:
        with problems.collecting(row.at("kind")):
            if row.faulty:
                raise Skipped
            if row.kind == "value":
                raise Invalid(f"value is for listings, and {output} is a table. Set its Kind in Outputs.")
            if row.kind == "by" and not row.variable:
                raise Invalid("give the Variable, as the blocks' By names it.")
            if row.kind in ("part", "parts"):
                parts += sub_columns_of(row, records(), parts)
            arms_of_row.append(_arms(row, population) if row.kind in _KINDS_OF_SUBJECTS else [])
    problems.raise_errors()
    all_arms = [arm for arms in arms_of_row for arm in arms]
    columns: list[ArmColumn | PValueColumn] = []
    if parts and not any(row.kind in _KINDS_OF_SUBJECTS for row in rows):
        columns.append(ArmColumn(parts[0].row, "", np.ones(len(population), bool), population.condition))
    for row, arms in zip(rows, arms_of_row, strict=True):
        columns += [_p_value_column(row, all_arms)] if row.kind == "p-value" else arms
    _require_distinct_names(columns)
    _require_distinct_names([part for part in parts if part.view.path])
    return TableColumns({row.variable.upper(): row for row in rows if row.kind == "by"}, columns, parts)


def _require_distinct_names(columns: Sequence[ArmColumn | PValueColumn | SubColumn]) -> None:
    names = set()
    for column in columns:
        name = _name(column.row.span, column.label)
        if name in names:
            raise StudyError.at(column.row.at("label"), f"two columns are called {name}. Rename one.")
        names.add(name)


def _arms(row: ColumnRow, population: Records) -> list[ArmColumn]:
    """Makes the columns of a row whose Kind is arms, arm or total."""
    members = population.meets(row.cell("filter"))
    condition = combined(population.condition, stated(row.filter))
    if row.kind == "total" or (row.kind == "arm" and row.filter and not row.values):
        if row.values:
            raise Invalid("a total takes no Values. To pool some arms, make the Kind arm.")
        if row.kind == "arm" and not row.label:
            raise Invalid("an arm that is chosen by a Filter needs a Label.")
        return [ArmColumn(row, row.label or "Total", members, condition)]
    if not row.variable or (row.kind == "arm" and not row.values):
        raise Invalid("give the arm's Variable, such as TRT01A, and for one column its Values too.")
    factor = population.factor(row.cell("variable"))
    # An arm may have no subject in this population and still be real.
    everyone = replace(population, rows=population.frame.all_rows, subjects=population.frame.all_rows, condition=())
    labels = {level.value: level.label for level in (*factor.levels, *everyone.factor(row.cell("variable")).levels)}
    for value in row.values:
        if value not in labels:
            hint = " Put | between several values." if "," in value else suggest(value, labels)
            raise StudyError.at(row.at("values"), f"{row.variable} is never {value}.{hint}")

    def arm(label: str, *values: str) -> ArmColumn:
        return ArmColumn(
            row, label, members & factor.among(values), combined(condition, factor.condition(*values)), values
        )

    if row.kind == "arm":
        return [arm(row.label or " + ".join(labels[value] for value in row.values), *row.values)]
    return [arm(labels[value], value) for value in row.values or [level.value for level in factor.levels]]


def arm_named(name: str, arms: list[ArmColumn]) -> ArmColumn:
    """Finds a column of subjects by its label, by its span and label, or by its one value."""
    matches = [arm for arm in arms if name in (arm.name, _name("", arm.label)) or arm.values == (name,)]
    if len(matches) > 1:
        raise Invalid(f"{name} could be {first_few(arm.name for arm in matches)}. Name one of them in full.")
    if not matches:
        raise Invalid(f"there is no column {name}.{suggest(name, (arm.name for arm in arms))}")
    return matches[0]


def arms_to_compare(names: Sequence[str], arms: list[ArmColumn]) -> list[ArmColumn]:
    """Gives the columns named, or else all that are a single arm, once it is known that they can be compared."""
    if names:
        chosen = [arm_named(name, arms) for name in names]
    else:
        chosen = [arm for arm in arms if arm.row.kind in ("arms", "arm") and len(arm.values) <= 1]
    if chosen and (np.sum([arm.members for arm in chosen], axis=0) > 1).any():
        raise Invalid("the compared columns share subjects. Name columns that do not.")
    if any(arm.row.records for arm in chosen if arm.label):
        raise Invalid("columns with a condition on Records cannot be compared. Give the block an arm= of its own.")
    return chosen


def in_any_of(arms: Sequence[ArmColumn]) -> Condition:
    """Makes the condition that a subject is in at least one of the columns."""
    return either([arm.condition for arm in arms])


def _p_value_column(row: ColumnRow, arms: list[ArmColumn]) -> PValueColumn:
    with errors_at(row.at("values")):
        compared = arms_to_compare(row.values, arms)
    statistics = tuple(map(str.lower, row.statistics)) or ("p",)
    with errors_at(row.at("picture")):
        picture = Picture.parse(row.picture or P_PICTURE, statistics)
    with errors_at(row.at("options")):
        options = validated(PValueOptions, split_options(row.options), "a p-value")
    return PValueColumn(row, row.label or "p-value", tuple(compared), statistics, picture, options)


def warn_of_subjects_without_arm(arms: list[ArmColumn], population: Records, output: str) -> None:
    """Warns once if an arm's variable is missing for subjects, who would be in the total alone or in no column."""
    rows = {id(arm.row): arm.row for arm in arms if arm.values}
    for row in rows.values():
        without_arm = population.rows[population.factor(row.cell("variable")).among([""])]
        if len(without_arm):
            population.engine.problems.warn(
                row.at("variable"),
                f"{row.variable} is missing for {counted(len(without_arm), 'subject')} of {output} (first "
                f"{population.frame.describe(without_arm[0])}), who are in no arm. Check the population.",
            )
            return
