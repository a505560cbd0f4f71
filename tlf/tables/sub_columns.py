"""Sub-columns: each part of an arm's column shows other statistics, another variable, or some of the records."""

from dataclasses import dataclass

from sdtm2adam.runtime.problems import Invalid, StudyError, counted, suggest
from sdtm2adam.workbook.sheets.outputs import ColumnRow
from sdtm2adam.workbook.sheets.row import Cell
from tlf.model.conditions import Condition
from tlf.model.results import LabelPath
from tlf.tables.analysis_set import MISSING, Level, Records


@dataclass(frozen=True)
class PartValue:
    """The value that a part stands for, where there is one part for each value of a variable."""

    variable: Cell  # in capitals
    level: Level
    condition: Condition


@dataclass(frozen=True)
class View:
    """What a part's results are about. Parts that differ only in what they show share one."""

    path: LabelPath = ()
    variable: Cell | None = None
    records: Cell | None = None
    value: PartValue | None = None


WHOLE = View()


@dataclass(frozen=True)
class Part:
    row: ColumnRow
    label: str
    view: View

    @property
    def statistics(self) -> tuple[str, ...]:
        return tuple(map(str.lower, self.row.statistics))


def parts_of(row: ColumnRow, records: Records, earlier: list[Part]) -> list[Part]:
    if row.filter:
        raise StudyError.at(row.at("filter"), "a part divides records, not subjects. Move the condition to Records.")
    if bool(row.statistics) != bool(row.picture):
        raise StudyError.at(row.at("picture"), "give a part both Statistics and Picture, or neither.")
    if earlier and bool(row.statistics) != bool(earlier[0].statistics):
        raise StudyError.at(row.at("statistics"), "give Statistics to every part, or to none.")
    condition = row.cell("records") if row.records else None
    if row.kind == "part":
        same = (
            p.view
            for p in earlier
            if p.row.kind == "part" and (p.row.variable, p.row.records) == (row.variable, row.records)
        )
        path = tuple(filter(None, (row.span, row.label))) if condition else ()
        return [Part(row, row.label, next(same, View(path, row.cell("variable") if row.variable else None, condition)))]
    if not row.variable:
        raise Invalid("give the Variable whose values make the parts.")
    factor = records.factor(row.cell("variable"))
    levels = {level.value: level for level in factor.levels}
    if unknown := next((value for value in row.values if value not in levels and factor.listed), None):
        raise StudyError.at(row.at("values"), f"{row.variable} is never {unknown}.{suggest(unknown, levels)}")
    if row.values and len(others := records.rows[~factor.among(row.values)]):
        records.engine.problems.warn(
            row.at("values"),
            f"no part has the {row.variable} of {counted(len(others), 'record')} (first "
            f"{records.frame.describe(others[0])}). Add the value, or leave them out in the output's Filter.",
        )
    chosen = [levels.get(value, Level(value, value)) for value in row.values]
    chosen = chosen or [*factor.levels, *[MISSING] * bool("" in factor.texts)]
    parts = []
    for level in chosen:
        label = (row.label or "{value}").replace("{value}", level.label)
        own = PartValue(Cell(row.variable.upper(), row.at("variable")), level, factor.condition(level.value))
        parts.append(Part(row, label, View(tuple(filter(None, (row.span, label))), None, condition, own)))
    return parts
