"""Sub-columns: each part of an arm's column shows other statistics, another variable, or some of the records."""

from dataclasses import dataclass

from sdtm2adam.runtime.problems import Invalid, StudyError, counted, suggest
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.model.conditions import Condition
from tlf.model.results import LabelPath
from tlf.tables.analysis_set import MISSING, Factor, FactorLevel, Records


@dataclass(frozen=True)
class PartValue:
    """The value that a part stands for, where there is one part for each value of a variable."""

    variable: SheetCell  # in capitals
    level: FactorLevel
    condition: Condition


@dataclass(frozen=True)
class PartScope:
    """What a part's results are about: which variable, and which records.

    Parts that differ only in the statistics that they show share one, and so share their results.
    """

    path: LabelPath = ()  # its span and label, if it has only some of the records
    variable: SheetCell | None = None  # in place of the block's
    records: SheetCell | None = None  # the condition in its Records
    value: PartValue | None = None


WHOLE = PartScope()  # of a column that has no parts


@dataclass(frozen=True)
class SubColumn:
    """One part of every arm's column, from a row of Columns whose Kind is part or parts."""

    row: ColumnRow
    label: str
    view: PartScope

    @property
    def statistics(self) -> tuple[str, ...]:
        """The statistics that it shows, in lower case. Without any, it shows those of the block."""
        return tuple(map(str.lower, self.row.statistics))


def sub_columns_of(row: ColumnRow, records: Records, earlier: list[SubColumn]) -> list[SubColumn]:
    """Makes the parts that a row of Columns asks for. `earlier` are those of the rows above it."""
    if row.filter:
        raise StudyError.at(row.at("filter"), "a part divides records, not subjects. Move the condition to Records.")
    if bool(row.statistics) != bool(row.picture):
        raise StudyError.at(row.at("picture"), "give a part both Statistics and Picture, or neither.")
    if earlier and bool(row.statistics) != bool(earlier[0].statistics):
        raise StudyError.at(row.at("statistics"), "give Statistics to every part, or to none.")
    return [_single_part(row, earlier)] if row.kind == "part" else _part_for_each_value(row, records)


def _single_part(row: ColumnRow, earlier: list[SubColumn]) -> SubColumn:
    for part in earlier:
        if part.row.kind == "part" and (part.row.variable, part.row.records) == (row.variable, row.records):
            return SubColumn(row, row.label, part.view)
    variable = row.cell("variable") if row.variable else None
    if not row.records:
        return SubColumn(row, row.label, PartScope(variable=variable))
    return SubColumn(row, row.label, PartScope(_path(row.span, row.label), variable, row.cell("records")))


def _part_for_each_value(row: ColumnRow, records: Records) -> list[SubColumn]:
    if not row.variable:
        raise Invalid("give the Variable whose values make the parts.")
    factor = records.factor(row.cell("variable"))
    variable = SheetCell(row.variable.upper(), row.at("variable"))
    condition = row.cell("records") if row.records else None
    parts = []
    for level in _levels_shown(row, factor, records):
        label = (row.label or "{value}").replace("{value}", level.label)
        value = PartValue(variable, level, factor.condition(level.value))
        parts.append(SubColumn(row, label, PartScope(_path(row.span, label), None, condition, value)))
    return parts


def _levels_shown(row: ColumnRow, factor: Factor, records: Records) -> list[FactorLevel]:
    """Gives the levels that the row's Values name, or else all, with Missing if a record has no value."""
    if not row.values:
        return [*factor.levels, MISSING] if "" in factor.texts else factor.levels
    levels = {level.value: level for level in factor.levels}
    for value in row.values:
        # Without a codelist, a value that no record has may still be a true one.
        if value not in levels and factor.listed:
            raise StudyError.at(row.at("values"), f"{row.variable} is never {value}.{suggest(value, levels)}")
    in_no_part = records.rows[~factor.among(row.values)]
    if len(in_no_part):
        records.engine.problems.warn(
            row.at("values"),
            f"no part has the {row.variable} of {counted(len(in_no_part), 'record')} (first "
            f"{records.frame.describe(in_no_part[0])}). Add the value, or leave them out in the output's Filter.",
        )
    return [levels.get(value, FactorLevel(value, value)) for value in row.values]


def _path(span: str, label: str) -> LabelPath:
    return tuple(text for text in (span, label) if text)
