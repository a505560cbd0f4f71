"""Stacked bars: each arm's subjects in ordered categories, as one bar for each By group."""

from typing import Literal

from sdtm2adam.runtime.problems import StudyError
from sdtm2adam.workbook.option_lists import split_commas
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.spec import grouped
from tlf.figures.axes import linear_axis
from tlf.figures.block_results import BlockResults, FigureArm, ResultRow
from tlf.figures.draw.bars import Bar, BarSegment, StackedBars
from tlf.figures.request import FigureContent, FigureRequest, block_with_options, options_of
from tlf.model import number_formats
from tlf.model.conditions import flat_terms, is_missing
from tlf.model.options import Options

_MISSING = "Missing"  # the category with this label stands last, and is white
_FULL_BAR = 100 - 1e-6  # percent, less floating-point error


class BarsOptions(Options):
    """The options of stacked bars."""

    x_label: str = "Subjects (%)"
    dark: Literal["last", "first"] = "last"


def bars(request: FigureRequest) -> FigureContent:
    """Makes stacked bars of the percentages of one count."""
    options, block = request.options(BarsOptions), request.only_block("count")
    if not block.variable:
        raise StudyError.at(block.at("variable"), "name the variable whose categories divide the bars.")
    if block.statistics and "pct" not in map(str.lower, block.statistics):
        raise StudyError.at(block.at("statistics"), "the bars are percentages. Add pct, or clear this.")
    block_options, by_depth = options_of(block), len(split_commas(block.by))
    # Every group must list every category, so that their order is known. Empty ones are hidden below instead.
    hide_empty = block_options.get("empty", "").lower() == "hide"
    if hide_empty:
        del block_options["empty"]
    # With n=yes, each group's first row counts its subjects with a value.
    block_results = request.run_blocks([block_with_options(block, block_options | {"n": "yes"}, label="", indent=0)])
    rows_by_group = grouped(block_results.rows, lambda row: row.labels[:by_depth])
    category_rows = [row for rows in rows_by_group.values() for row in rows[1:] if _has_percentage(row)]
    with_subjects = {
        row.labels[-1] for row in category_rows for arm in block_results.arms if _value(block_results, row, arm, "n")
    }
    categories = list(dict.fromkeys(row.labels[-1] for row in category_rows))
    if hide_empty:
        categories = [category for category in categories if category in with_subjects]
    categories.sort(key=lambda category: category == _MISSING)
    groups = tuple(
        (" / ".join(heading), tuple(_bar(block_results, block, arm, rows, categories) for arm in block_results.arms))
        for heading, rows in rows_by_group.items()
    )
    if not with_subjects:
        return FigureContent(block_results, [], [], [])
    footnotes = []
    if any(_ends_short(bar) for _, group_bars in groups for bar in group_bars):
        footnotes.append("Where a bar ends short of 100%, the other subjects have no value.")
    axis = linear_axis(options.x_label, (), (0, 100), (), max_intervals=10)
    missing = categories.index(_MISSING) if _MISSING in categories else None
    chart = StackedBars(block.label, tuple(categories), groups, axis, missing, options.dark == "first")
    return FigureContent(block_results, [chart], [], footnotes)


def _ends_short(bar: Bar) -> bool:
    return 0 < sum(segment.percent for segment in bar.segments) < _FULL_BAR


def _has_percentage(row: ResultRow) -> bool:
    """Tells whether a row has a percentage. With denominator=observed, that of the missing has none."""
    return any(result.statistic == "pct" for result in row.arm_cells[0].results)


def _counts_missing(row: ResultRow) -> bool:
    """Tells whether a row counts the subjects without a category. Its category is the last of its terms."""
    terms = list(flat_terms(row.first_result.records))
    return is_missing(terms[-1])


def _value(block_results: BlockResults, row: ResultRow, arm: FigureArm, statistic: str) -> float:
    return block_results.arm_results(row, arm)[""][statistic].value or 0


def _bar(
    block_results: BlockResults, block: Block, arm: FigureArm, rows: list[ResultRow], categories: list[str]
) -> Bar:
    """Makes one arm's bar from the rows of a By group. A subject in two categories is an error."""
    n_row, *category_rows = rows
    in_categories = sum(_value(block_results, row, arm, "n") for row in category_rows if not _counts_missing(row))
    if in_categories > _value(block_results, n_row, arm, "n"):
        message = f"a subject of {arm.name} is in several categories, so they do not stack."
        raise StudyError.at(block.at("filter"), f"{message} Narrow the Filter, add a By variable, or say worst=yes.")
    percentage_rows = [row for row in category_rows if _has_percentage(row)]
    segments = []
    for row in percentage_rows:
        cell = row.cell(arm)
        percent = _value(block_results, row, arm, "pct") if cell else 0
        if cell and percent:
            # The first text that fits is printed: the cell on one line, on two, or the percentage alone.
            texts = cell.text, cell.text.replace(" ", "\n", 1), f"{number_formats.percent(percent, 0)}%"
            segments.append(BarSegment(categories.index(row.labels[-1]), percent, texts))
    denominator = _value(block_results, percentage_rows[0] if percentage_rows else n_row, arm, "denominator")
    return Bar(arm.label_with(denominator), tuple(sorted(segments, key=lambda segment: segment.category)))
