"""The rows in which a block shows a method's estimates: the workbook's, or the usual ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from sdtm2adam.runtime.problems import Skipped, StudyError, errors_at, suggest
from sdtm2adam.workbook.sheets.outputs import StatisticRow
from tlf.model.options import Options
from tlf.statistics.estimates import EstimateKey
from tlf.statistics.method import AnalysisOptions, Method, Scale, confidence_level
from tlf.statistics.usual_rows import COVARIATE_ROW, INTERACTION_ROWS
from tlf.tables.block import BlockContext, ByGroup, CellPlan, RowPlan
from tlf.tables.columns import ArmColumn
from tlf.tables.labels import Labels, label_of
from tlf.tables.sub_columns import PartScope

# What a row repeats for, from the outermost heading inwards.
_REPEATING_FIELDS = ("subgroup", "arm", "at", "versus", "term")


@dataclass(frozen=True)
class PlannedRow:
    """A row that a block shows for a method, before it is repeated for subgroups, times, references and terms."""

    line: RowPlan
    places: tuple[str, ...] = ()  # for each part, the cell to blame if the method lacks its statistics


def planned_rows(
    work: BlockContext, method: Method, options: Options, decimals: Mapping[PartScope, int | None]
) -> list[PlannedRow]:
    """Gives a block's rows: those that the columns' parts set, its Statistics, its Rows, or the method's usual ones.

    `decimals` are those of the data; where they are not known, a d stands for them.
    """
    block, spec, parts = work.block, work.population.engine.spec, work.columns.parts
    effect = method.effect_name(options)
    effect_is_ratio = bool(effect) and method.scale(options) is Scale.RATIO

    def shown(statistics: Sequence[str], picture: str, view: PartScope) -> CellPlan:
        data_decimals = decimals[view]
        decimal_places = "d" if data_decimals is None else "x" * data_decimals
        fields = {
            "d": f"xx.{decimal_places}".rstrip("."),
            "d1": f"xx.x{decimal_places}",
            "d2": f"xx.xx{decimal_places}",
        }
        fields["e"] = "x.xx" if effect_is_ratio else fields["d1"]
        for name, field in fields.items():
            picture = picture.replace(f"{{{name}}}", field)
        return CellPlan.of(statistics, picture)

    def planned(label: str, statistics: Sequence[str], picture: str, place: str = "") -> PlannedRow:
        label = label.replace("{level}", f"{100 * confidence_level(options):g}").replace("{effect}", effect)
        shows = tuple(shown(statistics, picture, view) for view in work.columns.part_views)
        return PlannedRow(RowPlan(label, shows=shows, extremes="mark"), (place,) * len(shows) if place else ())

    if parts and parts[0].statistics:
        if block.rows or block.statistics or block.picture:
            raise StudyError.at(block.at("rows"), "the parts of the columns say what is shown. Clear Rows and Picture.")
        shows = []
        for part in parts:
            with errors_at(part.row.at("picture")):
                shows.append(shown(part.statistics, part.row.picture, part.view))
        places = tuple(part.row.at("statistics") for part in parts)
        return [PlannedRow(RowPlan("", shows=tuple(shows), extremes="mark"), places)]
    if block.statistics or block.picture:
        if block.rows or not (block.statistics and block.picture):
            raise StudyError.at(block.at("picture"), "give either Rows, or both Statistics and Picture.")
        with errors_at(block.at("picture")):
            label = "" if block.label or block.by else ", ".join(block.statistics)
            return [planned(label, block.statistics, block.picture, block.at("statistics"))]
    if not block.rows:
        if not isinstance(options, AnalysisOptions):
            raise StudyError.at(block.at("rows"), "a design has no usual rows. Name Rows, or Statistics and Picture.")
        usual = [*method.rows, *INTERACTION_ROWS]
        if not options.arm:
            usual.append(COVARIATE_ROW)
        return [planned(label, names.split(), picture) for label, names, picture in usual]
    rows = []
    for row in spec.rows_with(StatisticRow, "id", block.rows):
        if row.id != block.rows:
            continue
        if row.faulty:
            raise Skipped
        with errors_at(row.at("picture")):
            rows.append(planned(row.label, row.statistics, row.picture, row.at("statistics")))
    if not rows:
        row_ids = [row.id for row in spec.rows(StatisticRow)]
        raise StudyError.at(block.at("rows"), f"Rows has no {block.rows}.{suggest(block.rows, row_ids)}")
    return rows


def arranged_lines(work: BlockContext, rows: list[PlannedRow], group: ByGroup, labels: Labels) -> list[RowPlan]:
    """Gives a group's lines. Each row repeats for every subgroup, time, reference and term that has its statistics.

    A usual row without its statistics is left out. For a row of the workbook that is an error, unless the analysis
    failed.
    """
    statistics_by_key: dict[EstimateKey, set[str]] = {}
    order: dict[tuple[EstimateKey, str], int] = {}
    failed = False
    for (column, _, of, statistic), result in work.results[group.path].items():
        if isinstance(column, ArmColumn) and statistic not in ("convention", "N"):
            statistics_by_key.setdefault(of, set()).add(statistic)
            order.setdefault((of, statistic), len(order))
            failed |= result.value is None and statistic in ("estimate", "p")
    repeats: list[tuple[RowPlan, list[EstimateKey]]] = []
    for row in rows:
        wanted = [shown.names for shown in row.line.shows if shown]
        if statistics_by_key and not failed:
            for names, place in zip(wanted, row.places, strict=False):
                _require_statistics(names, statistics_by_key, place)
        keys = [of for of, statistics in statistics_by_key.items() if any(names <= statistics for names in wanted)]
        if keys:
            if any(of.term for of in keys):  # a term that has other statistics too would stand before its turn
                keys.sort(key=lambda of: min(order.get((of, name), len(order)) for names in wanted for name in names))
            repeats.append((replace(row.line, path=group.path), keys))
        elif row.places:
            repeats.append((replace(row.line, path=group.path, shows=()), [EstimateKey()]))
    lines, tested_subgroups = list(_nested(repeats, _REPEATING_FIELDS, group.indent, labels)), set()
    for index, line in enumerate(lines):  # a test stands on the first line of each subgroup
        if line.shows and line.of.subgroup not in tested_subgroups:
            tested_subgroups.add(line.of.subgroup)
            lines[index] = replace(line, test=group.path)
    return lines


def _require_statistics(names: set[str], statistics_by_key: Mapping[EstimateKey, set[str]], place: str) -> None:
    """Refuses a row whose statistics the analysis nowhere gives together."""
    if not any(names <= statistics for statistics in statistics_by_key.values()):
        available = sorted(set().union(*statistics_by_key.values()))
        name = min(names - set(available) or names)
        raise StudyError.at(place, f"the block gives no {name} for this row.{suggest(name, available)}")


def _nested(
    repeats: list[tuple[RowPlan, list[EstimateKey]]], fields: tuple[str, ...], indent: int, labels: Labels
) -> Iterator[RowPlan]:
    """Repeats the rows for each value of the first field, and within that for the other fields.

    Neighbouring rows that vary in a field repeat together: under headings, unless a label has a place for the value.
    """
    if not fields:
        yield from (replace(line, of=of, indent=indent) for line, keys in repeats for of in keys)
        return
    field, mark = fields[0], f"{{{fields[0]}}}"

    def varies(repeat: tuple[RowPlan, list[EstimateKey]]) -> bool:
        # Subgroups repeat the whole block, so there all rows vary if any does.
        everything = repeats if field == "subgroup" else [repeat]
        return any(getattr(of, field) for _, keys in everything for of in keys)

    for varying, neighbours in groupby(repeats, varies):
        together = list(neighbours)
        values = list(dict.fromkeys(getattr(of, field) for _, keys in together for of in keys))
        # The result for no particular value stands before the subgroups, but after the visits and the terms.
        named, blank = [value for value in values if value], [value for value in values if not value]
        values = blank + named if field == "subgroup" else named + blank
        headed = varying and not any(mark in line.label for line, _ in together)
        headed = headed and (field != "versus" or len(values) > 1)
        for value in values:
            label = label_of(labels, field, value)
            inner_indent = indent
            if headed and label:
                inner_indent += 1
                heading = f"Versus {label}" if field == "versus" else label
                yield RowPlan(heading, indent, bold=not indent, starts_group=True, value=value)
            repeats_of_value = []
            for line, keys in together:
                if keys_of_value := [of for of in keys if getattr(of, field) == value]:
                    repeats_of_value.append((_labelled(line, mark, label), keys_of_value))
            yield from _nested(repeats_of_value, fields[1:], inner_indent, labels)


def _labelled(line: RowPlan, mark: str, label: str) -> RowPlan:
    """Puts a value's label into a line's own, if that has a place for it, such as {at}."""
    if mark not in line.label:
        return line
    return replace(line, label=line.label.replace(mark, label).rstrip(": "), value="")
