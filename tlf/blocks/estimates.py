"""Blocks that run a statistical method on each column's subjects, and show its estimates in rows."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from pydantic import Field

from sdtm2adam.problems import Skipped, StudyError, placed, suggest
from sdtm2adam.workbook.output_sheets import StatisticRow
from sdtm2adam.workbook.row import Cell
from tlf.blocks.block import Group, Line, Work
from tlf.blocks.records import Records, all_of
from tlf.options import Options, split_options, validated
from tlf.pictures import Picture
from tlf.statistics import describe, survival  # noqa: F401
from tlf.statistics.method import METHODS, Estimate


class _Display(Options):
    decimals: int = Field(0, ge=0, le=10)
    repeated: bool = False


@dataclass(frozen=True)
class _Kind:
    test: str
    variables: dict[str, str]  # option: default. The block's Variable stands for the first.
    rows: tuple[tuple[str, str, str], ...]  # label, statistics, picture; d, d1, d2 follow the data's decimals


_KINDS = {
    "summary": _Kind(
        "anova",
        {"response": "AVAL"},
        (
            ("n", "n", "xx"),
            ("Mean (SD)", "mean sd", "{d1} ({d2})"),
            ("Median", "median", "{d1}"),
            ("Q1, Q3", "q1 q3", "{d1}, {d1}"),
            ("Min, Max", "min max", "{d}, {d}"),
        ),
    ),
    "kaplan-meier": _Kind(
        "log-rank",
        {"time": "AVAL", "censor": "CNSR"},
        (
            ("Subjects with an event, n (%)", "events events_pct", "xx (xx.x%)"),
            ("Subjects censored, n (%)", "censored censored_pct", "xx (xx.x%)"),
            ("25th percentile ({level}% CI)", "q1 q1_lower q1_upper", "{d1} ({d1}, {d1})"),
            ("Median ({level}% CI)", "median median_lower median_upper", "{d1} ({d1}, {d1})"),
            ("75th percentile ({level}% CI)", "q3 q3_lower q3_upper", "{d1} ({d1}, {d1})"),
            ("At risk at {at}", "at_risk", "xx"),
            ("Event-free at {at}, % ({level}% CI)", "survival% survival_lower% survival_upper%", "xx.x (xx.x, xx.x)"),
        ),
    ),
}


def estimates_block(work: Work) -> None:
    block, kind, method = work.block, _KINDS[work.block.method], METHODS[work.block.method]
    work.require_test(kind.test)
    with placed(block.at("options")):
        given: dict[str, object] = dict(split_options(block.options))
        shown = {name: given.pop(name) for name in _Display.model_fields if name in given}
        display = validated(_Display, shown, block.method)
        cells = {name: Cell(str(given.get(name, usual)), block.at("options")) for name, usual in kind.variables.items()}
        first = next(iter(cells))
        if first not in given:
            cells[first] = Cell(block.variable or cells[first].text, block.at("variable"))
        roles = {name: name for name in cells}
        options = validated(method.options, given | roles, block.method)
    records = work.records.where(block.cell("filter"))
    data = pd.DataFrame({name: records.numbers(cell) for name, cell in cells.items()})
    decimals = display.decimals if "decimals" in shown else _decimals(data[first])
    rows = _rows(work, kind, decimals)
    for group in work.groups(records):
        own, condition = records.only(group.keep), all_of([records.condition, group.condition])
        if not display.repeated:
            fix = "Narrow the Filter or add a By variable; repeated=yes summarises records instead of subjects."
            own.require_one_each(block.at("filter"), fix)
        found: list[Estimate] = []
        for arm in work.arms:
            found = method.run(data[group.keep][arm.members[own.subjects]], options)
            work.add(found, group.path, arm, condition)
        if block.test:
            _test(work, data[group.keep], own, group, roles)
        lines = _lines(rows, found, group, getattr(options, "level", 0.95)) if work.arms else []
        work.lines += [*group.headings, *(replace(line, test=group.path) for line in lines[:1]), *lines[1:]]
        work.has_data |= bool(len(own))


def _test(work: Work, data: pd.DataFrame, records: Records, group: Group, roles: dict[str, str]) -> None:
    test = METHODS[work.block.test]
    options = test.options.model_validate(roles | {"arm": "arm"})
    for column in work.comparisons:
        arms = np.full(len(records), np.nan)
        for number, arm in enumerate(column.arms):
            arms[arm.members[records.subjects]] = number
        run = partial(test.run, data.assign(arm=arms), options)
        work.add_test(run, group.path, column, all_of([records.condition, group.condition]))


def _decimals(values: pd.Series) -> int:
    """As many as the data have, up to two: a derived value's endless decimals mean nothing."""
    known = values.dropna().to_numpy(float)
    return next((d for d in (0, 1) if np.allclose(known, known.round(d), rtol=0, atol=1e-9)), 2)


def _rows(work: Work, kind: _Kind, decimals: int) -> list[tuple[Line, str]]:
    """Each row, and the cell to blame if the method lacks its statistics."""
    block, spec = work.block, work.population.engine.spec

    def line(label: str, statistics: tuple[str, ...], picture: str) -> Line:
        names = tuple(name.lower() for name in statistics)
        return Line(label, statistics=names, picture=Picture.parse(picture, names), extremes="mark")

    if block.statistics or block.picture:
        if block.rows or not (block.statistics and block.picture):
            raise StudyError.at(block.at("picture"), "give either Rows, or both Statistics and Picture.")
        with placed(block.at("picture")):
            label = ", ".join(block.statistics).capitalize()
            return [(line(label, block.statistics, block.picture), block.at("statistics"))]
    if not block.rows:
        fields = {name: f"xx.{'x' * (decimals + more)}".rstrip(".") for more, name in enumerate(("d", "d1", "d2"))}
        return [
            (line(label, tuple(names.split()), picture.format(**fields)), "") for label, names, picture in kind.rows
        ]
    rows = []
    for row in (row for row in spec.rows(StatisticRow) if row.id == block.rows):
        if row.faulty:
            raise Skipped
        with placed(row.at("picture")):
            rows.append((line(row.label, row.statistics, row.picture), row.at("statistics")))
    if not rows:
        known = [row.id for row in spec.rows(StatisticRow)]
        raise StudyError.at(block.at("rows"), f"Rows has no {block.rows}.{suggest(block.rows, known)}")
    return rows


def _lines(rows: list[tuple[Line, str]], found: list[Estimate], group: Group, level: float) -> list[Line]:
    """Rows whose statistics are for a time repeat together, for each time."""
    known, times = {(e.statistic, e.at) for e in found}, list(dict.fromkeys(e.at for e in found if e.at))
    names = [statistic for statistic, _ in sorted(known)]
    placed_lines: list[tuple[int, int, Line]] = []
    run = 0
    for index, (line, place) in enumerate(rows):
        wanted = [name.rstrip("%") for name in line.statistics]
        ats = [at for at in ("", *times) if all((name, at) in known for name in wanted)]
        if place and not ats:
            name = next((name for name in wanted if name not in names), wanted[0])
            raise StudyError.at(place, f"the block gives no {name} for this row.{suggest(name, names)}")
        run = index if ats == [""] else run
        for order, at in enumerate(ats):
            label = line.label.replace("{at}", at).replace("{level}", f"{100 * level:g}")
            planned = replace(line, label=label, indent=group.indent, path=group.path, at=at)
            placed_lines.append((run, order + bool(at), planned))
    return [line for _, _, line in sorted(placed_lines, key=lambda item: item[:2])]
