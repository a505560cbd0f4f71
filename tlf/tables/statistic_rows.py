"""The rows in which a block shows a method's estimates: the workbook's, or the usual ones."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from sdtm2adam.runtime.problems import Skipped, StudyError, placed, suggest
from sdtm2adam.workbook.sheets.outputs import StatisticRow
from tlf.model.options import Options
from tlf.statistics.estimates import For
from tlf.statistics.method import Method
from tlf.tables.block import Group, Line, Shown, Work
from tlf.tables.columns import Arm
from tlf.tables.labels import Labels, label_of
from tlf.tables.sub_columns import View

_CI, _P = "({level}% CI)", "x.xxxx"


def _limits(name: str, suffix: str = "", main: str = "") -> str:
    return " ".join(f"{part}{suffix}".lstrip("_") for part in (main or name, f"{name}_lower", f"{name}_upper"))


def _three(field: str) -> str:
    return f"{field} ({field}, {field})"


# Label, statistics and picture. {d}, {d1} and {d2} have as many decimals as the data, one more and two more; {e} suits
# the method's effect. A row is left out if the method does not give its statistics.
_OWN = {
    "summary": [
        ("n", "n", "xx"),
        ("Mean (SD)", "mean sd", "{d1} ({d2})"),
        ("Median", "median", "{d1}"),
        ("Q1, Q3", "q1 q3", "{d1}, {d1}"),
        ("Min, Max", "min max", "{d}, {d}"),
    ],
    "kaplan-meier": [
        ("Subjects with an event, n (%)", "events events_pct", "xx (xx.x%)"),
        ("Subjects censored, n (%)", "censored censored_pct", "xx (xx.x%)"),
        (f"25th percentile {_CI}", _limits("q1"), _three("{d1}")),
        (f"Median {_CI}", _limits("median"), _three("{d1}")),
        (f"75th percentile {_CI}", _limits("q3"), _three("{d1}")),
        ("At risk at {at}", "at_risk", "xx"),
        (f"Event-free at {{at}}, % {_CI}", _limits("survival", "%"), _three("xx.x")),
    ],
    "enrolment": [("{at}: enrolled (in all)", "enrolled cumulative", "xx (xx)")],
    "proportion": [
        ("Events / subjects", "events n", "xx/xx"),
        (f"Percent {_CI}", _limits("", "%", "estimate"), _three("xx.x")),
        ("p-value", "p", _P),
    ],
    "risk-difference": [
        ("Events / subjects (%)", "events n risk%", "xx/xx (xx.x%)"),
        (f"Difference from {{versus}}, points {_CI}", _limits("", "%", "estimate"), _three("xx.x")),
        ("p-value", "p", _P),
        (f"Borrowed estimate, points {_CI}", _limits("borrowed", "%"), _three("xx.x")),
    ],
}
_GENERAL = [
    ("Subjects analysed", "used", "xx"),
    ("Events", "events", "xx"),
    ("Competing events", "competing", "xx"),
    ("Mean (SE)", "mean mean_se", "{d1} ({d2})"),
    ("Least-squares mean (SE)", "lsmean lsmean_se", "{d1} ({d2})"),
    ("Slope (SE)", "slope slope_se", "x.xxx (x.xxx)"),
    (f"Cumulative incidence at {{at}}, % {_CI}", _limits("incidence", "%"), _three("xx.x")),
    (f"Hazard at {{at}} {_CI}", _limits("hazard"), _three("x.xxxx")),
    (f"Concordance {_CI}", _limits("concordance"), _three("x.xx")),
    (f"{{effect}} vs {{versus}} {_CI}", _limits("", "", "estimate"), _three("{e}")),
    ("p-value", "p", _P),
    ("p-value vs {versus}", "p_pairwise", _P),
    ("p-value, all visits", "p_joint", _P),
    (f"Adjusted for interim looks {_CI}", _limits("adjusted"), _three("{e}")),
    ("Adjusted p-value", "adjusted_p", _P),
    (f"Borrowed estimate {_CI}", _limits("borrowed"), _three("{e}")),
    ("p-value, all arms", "p_overall", _P),
    ("p-value, dose trend", "trend_p", _P),
    (f"Contrast {_CI}", _limits("contrast"), _three("{e}")),
    ("p-value, proportional odds", "p_proportional", _P),
    ("C-statistic", "c_statistic", "x.xxx"),
]
_INTERACTION = [
    ("p-value, interaction", "p_interaction", _P),
    ("p-value, trend over subgroups", "p_interaction_trend", _P),
]
_TERMS = [(f"{{term}}: {{effect}} {_CI}", _limits("term"), _three("{e}"))]
_FIELDS = ("subgroup", "arm", "at", "versus", "term")


@dataclass(frozen=True)
class Planned:
    line: Line
    places: tuple[str, ...] = ()  # for each part, the cell to blame if the method lacks its statistics


def rows_of(work: Work, method: Method, options: Options, decimals: Mapping[View, int | None]) -> list[Planned]:
    """`decimals` are those of the data; where they are not known, a d stands for them."""
    block, spec, parts = work.block, work.population.engine.spec, work.columns.parts
    effect = method.effect
    if method.name == "gee":
        effect = "Risk ratio" if getattr(options, "link", "") == "log" else "Odds ratio"

    def shown(statistics: Sequence[str], picture: str, view: View) -> Shown:
        own = "d" if (known := decimals[view]) is None else "x" * known
        fields = {name: f"xx.{'x' * more}{own}".rstrip(".") for more, name in enumerate(("d", "d1", "d2"))}
        fields["e"] = "x.xx" if "atio" in effect else fields["d1"]
        return Shown.of(statistics, re.sub(r"\{(d[12]?|e)\}", lambda name: fields[name[1]], picture))

    def planned(label: str, statistics: Sequence[str], picture: str, place: str = "") -> Planned:
        label = label.replace("{level}", f"{100 * getattr(options, 'level', 0.95):g}").replace("{effect}", effect)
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
        if method.kind == "designs":
            raise StudyError.at(block.at("rows"), "a design has no usual rows. Name Rows, or Statistics and Picture.")
        usual = [*_OWN.get(method.name, _GENERAL), *_INTERACTION, *(() if getattr(options, "arm", "") else _TERMS)]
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
