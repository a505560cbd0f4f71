"""Effects with their intervals: of subgroups, of By groups, or of several blocks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from sdtm2adam.runtime.problems import StudyError, counted, placed
from sdtm2adam.workbook.spec import grouped
from tlf.figures.axes import XOptions, linear, logarithmic
from tlf.figures.block_results import Reading, whole
from tlf.figures.draw.chart import Axis, pen_of
from tlf.figures.draw.forest import Entry, Forest
from tlf.figures.effects import Effect, common_scale, effects_of
from tlf.figures.request import Made, Request, completed, options_of
from tlf.model import number_formats
from tlf.model.options import Levels
from tlf.model.results import Result

_TESTS = {"p_interaction": "Interaction\np-value", "p_interaction_trend": "Trend\np-value"}
_P_DECIMALS = 4
_LONGEST_NAME = 32  # of an arm, in characters, that is repeated on each of its lines
_REACH = 10  # how far a logarithmic axis follows a wide interval, as a multiple of the furthest estimate


class ForestOptions(XOptions):
    scale: Literal["", "log", "linear"] = ""
    reference: float | None = None
    favours: Levels = ()
    counts: bool = True
    p: bool = False


def forest(request: Request) -> Made:
    options, place = request.options(ForestOptions), request.output.at("options")
    if len(options.favours) not in (0, 2):
        raise StudyError.at(place, "favours names the left side and the right: favours=Drug | Placebo.")
    for block in request.blocks:
        request.refuse(block, "test", options=["arm"])
    # Without their Labels, the headings of a block's rows are its groups alone.
    reading = request.read([completed(block, options_of(block), label="", indent=0) for block in request.blocks])
    if not (effects := effects_of(request.blocks, reading)):
        return Made(reading, [], [], [])
    ratio, percent = common_scale(effects)
    log = options.scale == "log" or (ratio and not options.scale)
    compared = any(effect.of.versus or effect.of.term for effect in effects)
    reference = float(ratio) if options.reference is None and compared else options.reference
    columns = _Columns(reading, effects, options)
    entries = tuple(columns.entries(100 if percent else 1))
    with placed(place):
        axis = _axis(options.x_label or columns.name + ", logarithmic scale" * log, entries, reference, log, options)
    if options.favours and (reference is None or not axis.holds(reference)):
        raise StudyError.at(place, "favours needs a reference line on the axis. Give reference=, or widen x_limits.")
    favours = tuple(side if re.match("favou?r", side, re.IGNORECASE) else f"Favours {side}" for side in options.favours)
    chart = Forest(
        columns.headings, columns.labels, columns.labels + len(columns.sides), entries, axis, reference, favours
    )
    return Made(reading, [chart], columns.shown, [*columns.notes, *_notes(request, reading, effects, chart)])


def _axis(label: str, entries: tuple[Entry, ...], reference: float | None, log: bool, options: ForestOptions) -> Axis:
    line = [] if reference is None else [reference]
    values = [value for entry in entries for value in entry.interval if value is not None] + line
    if not log:
        return linear(label, values, options.x_limits, options.x_ticks, most=6)
    centres = [value for value in (*(entry.interval[0] for entry in entries), *line) if value and value > 0] or [1]
    low, high = min(centres) / _REACH, max(centres) * _REACH
    return logarithmic(label, (min(max(value, low), high) for value in values), options.x_limits, options.x_ticks)


def _notes(request: Request, reading: Reading, effects: list[Effect], chart: Forest) -> Iterator[str]:
    if len(names := grouped(effects, lambda effect: effect.name)) > 1:
        for name, own in names.items():
            yield f"{', '.join(dict.fromkeys(effect.block.label or effect.path[-1] for effect in own))}: {name}."
    if any(value is not None and not chart.axis.holds(value) for entry in chart.entries for value in entry.interval):
        yield "An arrow marks an interval that goes on beyond the axis."
    for r in reading.results:
        if r.statistic == "no_subgroup" and r.value and r.block:
            arm = next((arm for arm in reading.arms if arm.size.subjects == r.subjects), None)
            where = " / ".join(filter(None, (request.blocks[r.block - 1].label, r.row, arm.name if arm else "")))
            yield f"{where or 'Subgroups'}: {counted(int(r.value), 'subject')} in no subgroup."


class _Columns:
    """The texts beside the axis. With one comparison its arms head the counts; with several, a column names them."""

    def __init__(self, reading: Reading, effects: list[Effect], options: ForestOptions) -> None:
        self.reading, self.effects, self.p = reading, effects, options.p
        self.pairs = list(dict.fromkeys(effect.pair for effect in effects))
        self.shown = [result for effect in effects for result in effect.cell.results]
        self.results = grouped(reading.results, lambda r: (r.block, r.row_path, r.subgroup))
        self.name = effects[0].name if len({effect.name for effect in effects}) == 1 else "Estimate (CI)"
        self.tests = [name for name in _TESTS if any(r.statistic == name for r in reading.results)]
        arms = [arm for arm in reading.arms if any(arm.column in pair for pair in self.pairs)]
        long = len(self.pairs) > 1 and any(len(arm.name) > _LONGEST_NAME for arm in arms)
        self.names = {arm.column: f"Arm {number}" if long else arm.name for number, arm in enumerate(arms, 1)}
        self.notes = ["; ".join(f"{self.names[arm.column]} = {arm.name}" for arm in arms) + "."] * long
        self.labels = 1 + (len(self.pairs) > 1)
        self.sides = [side for side in (0, 1) if options.counts and any(self._count(e, side) for e in effects)]
        kinds = {len(count) == 2 for effect in effects if (count := self._count(effect, 0))}
        unit = " or ".join(name for name, kind in (("events/n", True), ("n", False)) if kind in kinds)
        self.headings = (
            *[""] * self.labels,
            *(f"{self._side(side)}\n{unit}" for side in self.sides),
            self.name.replace(" (", "\n("),
            *["p-value"] * options.p,
            *(_TESTS[name] for name in self.tests),
        )
        self._tested: set[Result] = set()

    def entries(self, scale: float) -> Iterator[Entry]:
        previous: tuple[str, ...] = ()
        single = len(self.pairs) == 1
        for effect in self.effects:
            path = effect.path
            for depth in range(len(path) - 1):
                if path[: depth + 1] != previous[:-1][: depth + 1]:
                    tests = self._interactions(effect, single) if depth == len(path) - 2 else []
                    blank = [""] * (len(self.headings) - 1 - len(tests))
                    yield Entry((path[depth], *blank, *tests), depth, heading=True)
            texts = (
                path[-1] * (path != previous),
                *[self._comparison(effect)] * (not single),
                *("/".join(self._count(effect, side)) for side in self.sides),
                effect.cell.text,
                *(self._p(effect) for _ in range(self.p)),
                *self._interactions(effect, True),
            )
            estimate, lower, upper = (None if r.value is None else scale * r.value for r in effect.cell.results)
            pen = pen_of(self.pairs.index(effect.pair))
            pen = replace(pen, marker="D") if effect.overall and single else pen
            yield Entry(texts, len(path) - 1, False, (estimate, lower, upper), pen, follows=path == previous)
            previous = path

    def _side(self, side: int) -> str:
        names = {pair[side] for pair in self.pairs}
        return self.names[names.pop()] if len(names) == 1 else ("Arm", "Reference")[side]

    def _comparison(self, effect: Effect) -> str:
        arm, versus = (self.names.get(column, "") for column in effect.pair)
        headed = 1 in self.sides and len({versus for _, versus in self.pairs}) == 1
        return f"{arm} vs {versus}" if versus and not headed else arm

    def _count(self, effect: Effect, side: int) -> list[str]:
        of, arm = effect.of, effect.pair[side]
        found = {
            r.statistic: r.value
            for r in self.results[of.block, of.row_path, of.subgroup]
            if (r.arm or r.column) == arm and not (r.at or r.term or r.versus)
        }
        if "used" not in found or of.statistic in ("borrowed", "adjusted", "term"):
            return []
        # The events are those of all follow-up, which would mislead beside an estimate for one time.
        return [whole(found[name]) for name in ("events", "used")[bool(of.at) :] if name in found]

    def _p(self, effect: Effect) -> str:
        of = effect.of
        name = "p" if of.statistic == "estimate" else f"{of.statistic}_p"
        wanted = replace(of, statistic=name, value=None, note="")
        results = self.results[of.block, of.row_path, of.subgroup]
        return self._printed(next((r for r in results if replace(r, value=None, note="") == wanted), None))

    def _interactions(self, effect: Effect, of_pair: bool) -> list[str]:
        """Each stands once, on the first line of the subgroups that it is about. A model's is of all arms at once."""
        of, texts = effect.of, []
        places = [("", "", ""), *[(of.arm, of.versus, of.at)] * of_pair] if of.subgroup else []
        for name in self.tests:
            results = (
                r for r in self.results[of.block, of.row_path, ""] if r.statistic == name and r not in self._tested
            )
            found = next((r for r in results if (r.arm, r.versus, r.at) in places), None)
            self._tested.update(filter(None, [found]))
            texts.append(self._printed(found))
        return texts

    def _printed(self, p: Result | None) -> str:
        self.shown += filter(None, [p])
        return number_formats.p_value(p.value, _P_DECIMALS) if p else ""
