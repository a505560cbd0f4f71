"""Each arm's subjects in ordered categories, as one bar for each By group."""

from typing import Literal

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.spec import grouped
from tlf.figures.axes import linear
from tlf.figures.block_results import Arm, Line, Reading
from tlf.figures.draw.bars import Bar, Bars, Part
from tlf.figures.request import Made, Request, completed, options_of
from tlf.model import number_formats
from tlf.model.conditions import flat_terms, is_missing
from tlf.model.options import Options

_MISSING = "Missing"


class BarsOptions(Options):
    x_label: str = "Subjects (%)"
    dark: Literal["last", "first"] = "last"


def bars(request: Request) -> Made:
    options, block = request.options(BarsOptions), request.single("count")
    if not block.variable:
        raise StudyError.at(block.at("variable"), "name the variable whose categories divide the bars.")
    if block.statistics and "pct" not in map(str.lower, block.statistics):
        raise StudyError.at(block.at("statistics"), "the bars are percentages. Add pct, or clear this.")
    given, depth = options_of(block), len(split_commas(block.by))
    # Every group lists every category, so that their order is known; and first its subjects with a value.
    if hidden := given.get("empty", "").lower() == "hide":
        del given["empty"]
    reading = request.read([completed(block, given | {"n": "yes"}, label="", indent=0)])
    groups = grouped(reading.lines, lambda line: line.trail[:depth])
    counted = [line for _, *lines in groups.values() for line in lines if _has_share(line)]
    labels = list(dict.fromkeys(line.trail[-1] for line in counted))
    seen = {line.trail[-1] for line in counted for arm in reading.arms if _value(reading, line, arm, "n")}
    labels = sorted((label for label in labels if label in seen or not hidden), key=lambda label: label == _MISSING)
    made = tuple(
        (" / ".join(heading), tuple(_bar(reading, block, arm, lines, labels) for arm in reading.arms))
        for heading, lines in groups.items()
    )
    if not seen:
        return Made(reading, [], [], [])
    short = any(0 < sum(part.percent for part in bar.parts) < 100 - 1e-6 for _, group in made for bar in group)
    axis = linear(options.x_label, (), (0, 100), (), most=10)
    missing = labels.index(_MISSING) if _MISSING in labels else None
    chart = Bars(block.label, tuple(labels), made, axis, missing, options.dark == "first")
    return Made(reading, [chart], [], ["Where a bar ends short of 100%, the other subjects have no value."] * short)


def _has_share(line: Line) -> bool:
    """With denominator=observed, the missing have none."""
    return any(result.statistic == "pct" for result in line.cells[0].results)


def _is_of_missing(line: Line) -> bool:
    """Tells whether a line counts the subjects without a category. Its category is the last of its terms."""
    *_, category = flat_terms(line.first.records)
    return is_missing(category)


def _value(reading: Reading, line: Line, arm: Arm, statistic: str) -> float:
    return reading.values(line.first, arm)[""][statistic].value or 0


def _bar(reading: Reading, block: Block, arm: Arm, lines: list[Line], labels: list[str]) -> Bar:
    with_value, *categories = lines
    known = [line for line in categories if not _is_of_missing(line)]
    if sum(_value(reading, line, arm, "n") for line in known) > _value(reading, with_value, arm, "n"):
        message = f"a subject of {arm.name} is in several categories, so they do not stack."
        raise StudyError.at(block.at("filter"), f"{message} Narrow the Filter, add a By variable, or say worst=yes.")
    parts, shares = [], [line for line in categories if _has_share(line)]
    for line in shares:
        if (cell := line.cell(arm)) and (percent := _value(reading, line, arm, "pct")):
            texts = cell.text, cell.text.replace(" ", "\n", 1), f"{number_formats.percent(percent, 0)}%"
            parts.append(Part(labels.index(line.trail[-1]), percent, texts))
    size = _value(reading, shares[0] if shares else with_value, arm, "denominator")
    return Bar(arm.sized(size), tuple(sorted(parts, key=lambda part: part.category)))
