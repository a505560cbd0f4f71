"""The rows in which a block shows a method's estimates: the workbook's, or the usual ones."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from sdtm2adam.runtime.problems import Skipped, StudyError, placed, suggest
from sdtm2adam.workbook.sheets.outputs import StatisticRow
from tlf.model.options import Options
from tlf.statistics.estimates import For
from tlf.statistics.method import AnalysisOptions, Method, Scale, confidence_level
from tlf.statistics.usual_rows import COVARIATE_ROW, INTERACTION_ROWS
from tlf.tables.block import Group, Line, Shown, Work
from tlf.tables.columns import Arm
from tlf.tables.labels import Labels, label_of
from tlf.tables.sub_columns import View

_FIELDS = ("subgroup", "arm", "at", "versus", "term")


@dataclass(frozen=True)
class Planned:
    line: Line
    places: tuple[str, ...] = ()  # for each part, the cell to blame if the method lacks its statistics


def rows_of(work: Work, method: Method, options: Options, decimals: Mapping[View, int | None]) -> list[Planned]:
    """`decimals` are those of the data; where they are not known, a d stands for them."""
    block, spec, parts = work.block, work.population.engine.spec, work.columns.parts
    effect = method.effect_name(options)
    effect_is_ratio = bool(effect) and method.scale(options) is Scale.RATIO

    def shown(statistics: Sequence[str], picture: str, view: View) -> Shown:
        own = "d" if (known := decimals[view]) is None else "x" * known
        fields = {name: f"xx.{'x' * more}{own}".rstrip(".") for more, name in enumerate(("d", "d1", "d2"))}
        fields["e"] = "x.xx" if effect_is_ratio else fields["d1"]
        return Shown.of(statistics, re.sub(r"\{(d[12]?|e)\}", lambda name: fields[name[1]], picture))

    def planned(label: str, statistics: Sequence[str], picture: str, place: str = "") -> Planned:
        label = label.replace("{level}", f"{100 * confidence_level(options):g}").replace("{effect}", effect)
        shows = tuple(shown(statistics, picture, view) for view in work.columns.part_views)
        return Planned(Line(label, shows=shows, extremes="mark"), (place,) * len(shows) if place else ())

    if parts and parts[0].statistics:
        if block.rows or block.statistics or block.picture:
            raise StudyError.at(block.at("rows"), "the parts of the columns say what is shown. Clear Rows and Picture.")
        shows = []
        for part in parts:
            with placed(part.row.at("picture")):
                shows.append(shown(part.statistics, part.row.picture, part.view))
        return [Planned(Line("", shows=tuple(shows), extremes="mark"), tuple(p.row.at("statistics") for p in parts))]
    if block.statistics or block.picture:
        if block.rows or not (block.statistics and block.picture):
            raise StudyError.at(block.at("picture"), "give either Rows, or both Statistics and Picture.")
        with placed(block.at("picture")):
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
    for row in (row for row in spec.rows_with(StatisticRow, "id", block.rows) if row.id == block.rows):
        if row.faulty:
            raise Skipped
        with placed(row.at("picture")):
            rows.append(planned(row.label, row.statistics, row.picture, row.at("statistics")))
    if not rows:
        known = [row.id for row in spec.rows(StatisticRow)]
        raise StudyError.at(block.at("rows"), f"Rows has no {block.rows}.{suggest(block.rows, known)}")
    return rows


def arranged(work: Work, rows: list[Planned], group: Group, labels: Labels) -> list[Line]:
    """Each row repeats for every subgroup, time, reference and term that has its statistics."""
    given: dict[For, set[str]] = {}
    order: dict[tuple[For, str], int] = {}
    failed = False
    for (column, _, of, statistic), result in work.results[group.path].items():
        if isinstance(column, Arm) and statistic not in ("convention", "N"):
            given.setdefault(of, set()).add(statistic)
            order.setdefault((of, statistic), len(order))
            failed |= result.value is None and statistic in ("estimate", "p")
    repeats: list[tuple[Line, list[For]]] = []
    for row in rows:
        wanted = [shown.names for shown in row.line.shows if shown]
        for own, place in zip(wanted, row.places, strict=False):
            if given and not failed and not any(own <= names for names in given.values()):
                known = sorted(set().union(*given.values()))
                name = min(own - set(known) or own)
                raise StudyError.at(place, f"the block gives no {name} for this row.{suggest(name, known)}")
        if keys := [of for of, names in given.items() if any(own <= names for own in wanted)]:
            if any(of.term for of in keys):  # a term that has other statistics too would stand before its turn
                keys.sort(key=lambda of: min(order.get((of, name), len(order)) for own in wanted for name in own))
            repeats.append((replace(row.line, path=group.path), keys))
        elif row.places:
            repeats.append((replace(row.line, path=group.path, shows=()), [For()]))
    lines, seen = list(_nested(repeats, _FIELDS, group.indent, labels)), set()
    for index, line in enumerate(lines):
        if line.shows and line.of.subgroup not in seen:
            seen.add(line.of.subgroup)
            lines[index] = replace(line, test=group.path)
    return lines


def _nested(
    repeats: list[tuple[Line, list[For]]], fields: tuple[str, ...], indent: int, labels: Labels
) -> Iterator[Line]:
    """Neighbouring rows that vary in a field repeat together: under headings, unless a label has a place for it."""
    if not fields:
        yield from (replace(line, of=of, indent=indent) for line, keys in repeats for of in keys)
        return
    field, mark = fields[0], f"{{{fields[0]}}}"

    def varies(repeat: tuple[Line, list[For]]) -> bool:
        everything = repeats if field == "subgroup" else [repeat]
        return any(getattr(of, field) for _, keys in everything for of in keys)

    for varying, neighbours in groupby(repeats, varies):
        together = list(neighbours)
        values = list(dict.fromkeys(getattr(of, field) for _, keys in together for of in keys))
        values.sort(key=lambda value: bool(value) == (field == "subgroup"))
        headed = varying and not any(mark in line.label for line, _ in together)
        headed = headed and (field != "versus" or len(values) > 1)
        for value in values:
            label = label_of(labels, field, value)
            if headed and label:
                heading = f"Versus {label}" if field == "versus" else label
                yield Line(heading, indent, bold=not indent, starts_group=True, value=value)
            own = [
                (
                    replace(line, label=line.label.replace(mark, label).rstrip(": "), value="")
                    if mark in line.label
                    else line,
                    chosen,
                )
                for line, keys in together
                if (chosen := [of for of in keys if getattr(of, field) == value])
            ]
            yield from _nested(own, fields[1:], indent + bool(headed and label), labels)
