"""A table's columns: groups of subjects, and the p-values that compare them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from sdtm2adam.runtime.problems import Invalid, Problems, Skipped, StudyError, counted, placed, some, suggest
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.spec import grouped
from tlf.model.conditions import Condition, combined, either, stated
from tlf.model.number_formats import Picture
from tlf.model.options import Options, validated
from tlf.model.results import LabelPath, path_text
from tlf.statistics.sample import Mask
from tlf.tables.analysis_set import Records
from tlf.tables.sub_columns import WHOLE, Part, View, parts_of

P_PICTURE = "x.xxxx"


@dataclass(frozen=True, eq=False)
class Arm:
    """A column of subjects: an arm, several pooled, or the total."""

    row: ColumnRow
    label: str
    members: Mask  # for each subject of the population
    condition: Condition
    values: tuple[str, ...] = ()

    @cached_property
    def path(self) -> LabelPath:
        return column_path(self.row.span, self.label) if self.label else ()

    @cached_property
    def name(self) -> str:
        return path_text(self.path)


class PValueOptions(Options):
    above: float | None = Field(None, gt=0, le=1)
    extremes: Literal["mark", "round"] = "mark"
    mark: float | None = Field(None, gt=0, le=1)


@dataclass(frozen=True, eq=False)
class Comparison:
    row: ColumnRow
    label: str
    arms: tuple[Arm, ...]
    statistics: tuple[str, ...]
    picture: Picture
    options: PValueOptions

    @cached_property
    def path(self) -> LabelPath:
        return column_path(self.row.span, self.label)

    @cached_property
    def name(self) -> str:
        return path_text(self.path)

    @cached_property
    def condition(self) -> Condition:
        return any_of(self.arms)


def column_path(span: str, label: str) -> LabelPath:
    """Makes a column's path, as its results hold it: any span, then the label, each on one line."""
    return tuple(" ".join(text.split()) for text in (span, label) if text)


def _name(span: str, label: str) -> str:
    return path_text(column_path(span, label))


@dataclass(frozen=True)
class Columns:
    keys: dict[str, ColumnRow]  # those that show a By variable, left of the row labels
    of_subjects: list[Arm | Comparison]
    parts: list[Part]  # of each arm

    @cached_property
    def arms(self) -> list[Arm]:
        return [column for column in self.of_subjects if isinstance(column, Arm)]

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return [column for column in self.of_subjects if isinstance(column, Comparison)]

    @cached_property
    def part_views(self) -> list[View]:
        """One for each cell that an arm has in a row."""
        return [part.view for part in self.parts] or [WHOLE]

    @cached_property
    def views(self) -> list[View]:
        return list(dict.fromkeys(self.part_views))

    @cached_property
    def by_records(self) -> dict[Cell | None, list[Arm]]:
        return grouped(self.arms, lambda arm: arm.row.cell("records") if arm.label and arm.row.records else None)

    @property
    def shows_sizes(self) -> bool:
        """A table of parts alone has one column without a heading, for the whole population."""
        return all(arm.label for arm in self.arms)


def columns_of(rows: list[ColumnRow], population: Records, records: Callable[[], Records], title: str) -> Columns:
    problems = Problems()
    made: dict[int, list[Arm]] = {}
    parts: list[Part] = []
    for index, row in enumerate(rows):
        with problems.collecting(row.at("kind")):
            if row.faulty:
                raise Skipped
            if row.kind == "value":
                raise Invalid(f"value is for listings, and {title} is a table. Set its Kind in Outputs.")
            if row.kind == "by" and not row.variable:
                raise Invalid("give the Variable, as the blocks' By names it.")
            parts += parts_of(row, records(), parts) if row.kind in ("part", "parts") else []
            made[index] = _arms(row, population) if row.kind in ("arms", "arm", "total") else []
    problems.raise_errors()
    arms = [arm for group in made.values() for arm in group]
    columns: list[Arm | Comparison] = []
    if parts and not any(row.kind in ("arms", "arm", "total") for row in rows):
        columns.append(Arm(parts[0].row, "", np.ones(len(population), bool), population.condition))
    for index, row in enumerate(rows):
        columns += [_comparison(row, arms)] if row.kind == "p-value" else made[index]
    for named in (columns, [part for part in parts if part.view.path]):
        names = [_name(column.row.span, column.label) for column in named]
        if twice := next((index for index, name in enumerate(names) if name in names[:index]), None):
            raise StudyError.at(named[twice].row.at("label"), f"two columns are called {names[twice]}. Rename one.")
    return Columns({row.variable.upper(): row for row in rows if row.kind == "by"}, columns, parts)


def _arms(row: ColumnRow, population: Records) -> list[Arm]:
    members, condition = population.meets(row.cell("filter")), combined(population.condition, stated(row.filter))
    if row.kind == "total" or (row.kind == "arm" and row.filter and not row.values):
        if row.values:
            raise Invalid("a total takes no Values. To pool some arms, make the Kind arm.")
        if row.kind == "arm" and not row.label:
            raise Invalid("an arm that is chosen by a Filter needs a Label.")
        return [Arm(row, row.label or "Total", members, condition)]
    if not row.variable or (row.kind == "arm" and not row.values):
        raise Invalid("give the arm's Variable, such as TRT01A, and for one column its Values too.")
    factor = population.factor(row.cell("variable"))
    labels = {level.value: level.label for level in factor.levels}
    # An arm may have no subject in this population and still be real.
    everyone = replace(population, rows=population.frame.all_rows, subjects=population.frame.all_rows, condition=())
    known = labels | {level.value: level.label for level in everyone.factor(row.cell("variable")).levels}
    for value in row.values:
        if value not in known:
            hint = " Put | between several values." if "," in value else suggest(value, known)
            raise StudyError.at(row.at("values"), f"{row.variable} is never {value}.{hint}")
    groups = [row.values] if row.kind == "arm" else [(value,) for value in row.values or labels]
    return [
        Arm(
            row,
            (row.kind == "arm" and row.label) or " + ".join(known[value] for value in values),
            members & factor.among(values),
            combined(condition, factor.condition(*values)),
            values,
        )
        for values in groups
    ]


def arm_named(name: str, arms: list[Arm]) -> Arm:
    """By its label, its span and label, or its one value."""
    matches = [arm for arm in arms if name in (arm.name, _name("", arm.label)) or arm.values == (name,)]
    if len(matches) > 1:
        raise Invalid(f"{name} could be {some(arm.name for arm in matches)}. Name one of them in full.")
    if not matches:
        raise Invalid(f"there is no column {name}.{suggest(name, (arm.name for arm in arms))}")
    return matches[0]


def compared(names: Sequence[str], arms: list[Arm]) -> list[Arm]:
    """The columns named, or else all that are a single arm."""
    chosen = [arm_named(name, arms) for name in names]
    chosen = chosen or [arm for arm in arms if arm.row.kind in ("arms", "arm") and len(arm.values) <= 1]
    if chosen and (np.sum([arm.members for arm in chosen], axis=0) > 1).any():
        raise Invalid("the compared columns share subjects. Name columns that do not.")
    if any(arm.row.records for arm in chosen if arm.label):
        raise Invalid("columns with a condition on Records cannot be compared. Give the block an arm= of its own.")
    return chosen


def any_of(arms: Sequence[Arm]) -> Condition:
    return either([arm.condition for arm in arms])


def _comparison(row: ColumnRow, arms: list[Arm]) -> Comparison:
    with placed(row.at("values")):
        chosen = compared(row.values, arms)
    statistics = tuple(map(str.lower, row.statistics)) or ("p",)
    with placed(row.at("picture")):
        picture = Picture.parse(row.picture or P_PICTURE, statistics)
    with placed(row.at("options")):
        options = validated(PValueOptions, split_options(row.options), "a p-value")
    return Comparison(row, row.label or "p-value", tuple(chosen), statistics, picture, options)


def warn_of_unplaced(arms: list[Arm], population: Records, title: str) -> None:
    """Subjects without an arm would be in the total alone, or in no column."""
    for row in {id(arm.row): arm.row for arm in arms if arm.values}.values():
        if len(unplaced := population.rows[population.factor(row.cell("variable")).among([""])]):
            population.engine.problems.warn(
                row.at("variable"),
                f"{row.variable} is missing for {counted(len(unplaced), 'subject')} of {title} (first "
                f"{population.frame.describe(unplaced[0])}), who are in no arm. Check the population.",
            )
            return
