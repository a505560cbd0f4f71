"""One figure of Outputs, as its results and the drawing that shows them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, first_few, suggest
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from sdtm2adam.workbook.spec import grouped
from tlf.figures import curves
from tlf.figures.bars import bars
from tlf.figures.boundaries import boundaries
from tlf.figures.consort import flow
from tlf.figures.draw.chart import Charts, characters_in
from tlf.figures.draw.fonts import choose_families
from tlf.figures.enrolment import enrolment
from tlf.figures.forest import forest
from tlf.figures.means import means
from tlf.figures.request import FigureContent, FigureRequest, Tabulator, method_of
from tlf.model import number_formats
from tlf.model.results import Result
from tlf.model.table import Table

# Each kind's function, and what it is called for a reader who cannot see it.
FIGURE_KINDS: dict[str, tuple[Callable[[FigureRequest], FigureContent], str]] = {
    "kaplan-meier": (curves.kaplan_meier, "Kaplan-Meier curves"),
    "cumulative-incidence": (curves.cumulative_incidence, "Cumulative incidence curves"),
    "hazard": (curves.hazard, "Smoothed hazard curves"),
    "forest": (forest, "Forest plot"),
    "bars": (bars, "Stacked bars"),
    "means": (means, "Means over time"),
    "enrolment": (enrolment, "Enrolment over time"),
    "flow": (flow, "Flow of subjects"),
    "boundaries": (boundaries, "Test statistic and stopping boundaries"),
}


def figure_kind(output: Output, blocks: list[Block]) -> str:
    """Gives a figure's kind: its cell Figure, or else the method of its first block."""
    if any(block.faulty for block in blocks):
        raise Skipped
    kind = output.figure.lower().replace(" ", "-") or method_of(blocks[0])
    if kind not in FIGURE_KINDS:
        fault = f"there is no figure {output.figure}." if output.figure else "name the kind of figure."
        raise StudyError.at(output.at("figure"), fault + suggest(output.figure, FIGURE_KINDS))
    return kind


def make_figure(
    output: Output, columns: list[ColumnRow], blocks: list[Block], tabulate: Tabulator, problems: Problems
) -> tuple[Table, list[Result]]:
    """Makes a figure. Returns a table that has a drawing and footnotes but no titles yet, and the results."""
    kind = figure_kind(output, blocks)
    make_content, description = FIGURE_KINDS[kind]
    content = make_content(FigureRequest(kind, output, columns, blocks, tabulate, problems))
    table, results = content.block_results.table, content.block_results.results
    # The table's own footnotes are dropped: they are about all its rows, of which a figure prints only some.
    footnotes, drawing = list(content.footnotes), None
    if content.charts and table.rows:
        arms = "; ".join(arm.label for arm in content.block_results.arms)
        drawing = Charts(f"{description}: {arms}.", tuple(content.charts))
        _warn_of_missing_characters(drawing, output, problems)
        footnotes += _result_footnotes(content.shown_results)
        footnotes += _left_out_footnotes(results, blocks)
    distinct = tuple(dict.fromkeys(footnotes))
    return replace(table, kind="figure", columns=(), header=(), rows=(), footnotes=distinct, drawing=drawing), results


def _warn_of_missing_characters(drawing: Charts, output: Output, problems: Problems) -> None:
    """Warns of characters that no installed font has."""
    text = "".join(characters_in(drawing))
    if text.isascii():
        return
    _, missing = choose_families("", set(text))
    if missing:
        listed = first_few((f"{character} (U+{ord(character):04X})" for character in sorted(missing)), 5)
        message = (
            f"no font on this machine has {listed}, so the figure prints ? instead. Install one, or change the text."
        )
        problems.warn(output.at("id"), message)


def _result_footnotes(shown_results: list[Result]) -> Iterator[str]:
    """Yields the reasons why results are not estimable, and then the notes on those that have a value."""
    with_note = [result for result in shown_results if result.note]
    if reasons := dict.fromkeys(result.note for result in with_note if result.value is None):
        yield f"{number_formats.NOT_ESTIMABLE} = not estimable: {'; '.join(reasons)}."
    with_value = (result for result in with_note if result.value is not None)
    for note, results in grouped(with_value, lambda result: result.note).items():
        places = dict.fromkeys(_place([result.row, result.subgroup]) or result.method for result in results)
        yield f"Note ({first_few(places, 6)}): {note}."


def _left_out_footnotes(results: list[Result], blocks: list[Block]) -> Iterator[str]:
    """Yields how many were left out of each block for missing values. Blocks with the same counts share a footnote."""
    left_out = (result for result in results if result.statistic == "left_out" and result.value and not result.subgroup)
    analysis_by_counts: dict[str, str] = {}
    for number, block_counts in grouped(left_out, lambda result: result.block or 0).items():
        counts = first_few((f"{count.value:g} in {_place([count.row, count.column])}" for count in block_counts), 8)
        label = "" if counts in analysis_by_counts else blocks[number - 1].label
        analysis_by_counts[counts] = label or "the analysis"
    for counts, analysis in analysis_by_counts.items():
        yield f"Left out of {analysis} for missing values: {counts}."


def _place(labels: Iterable[str]) -> str:
    return " / ".join(label for label in labels if label)
