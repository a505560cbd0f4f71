"""One figure of Outputs, as its results and the drawing that shows them."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, some, suggest
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from sdtm2adam.workbook.spec import grouped
from tlf.figures import curves
from tlf.figures.bars import bars
from tlf.figures.boundaries import boundaries
from tlf.figures.consort import flow
from tlf.figures.draw.chart import Charts, characters
from tlf.figures.draw.fonts import families
from tlf.figures.enrolment import enrolment
from tlf.figures.forest import forest
from tlf.figures.means import means
from tlf.figures.request import Made, Request, Tabulated, method_of
from tlf.model import number_formats
from tlf.model.results import Result
from tlf.model.table import Table

# Each kind's function, and what it is called for a reader who cannot see it.
KINDS: dict[str, tuple[Callable[[Request], Made], str]] = {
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


def kind_of(output: Output, blocks: list[Block]) -> str:
    if any(block.faulty for block in blocks):
        raise Skipped
    kind = output.figure.lower().replace(" ", "-") or method_of(blocks[0])
    if kind not in KINDS:
        fault = f"there is no figure {output.figure}." if output.figure else "name the kind of figure."
        raise StudyError.at(output.at("figure"), fault + suggest(output.figure, KINDS))
    return kind


def figure(
    output: Output, columns: list[ColumnRow], blocks: list[Block], tabulated: Tabulated, problems: Problems
) -> tuple[Table, list[Result]]:
    """The figure, still without its titles, and its results."""
    kind = kind_of(output, blocks)
    function, name = KINDS[kind]
    made = function(Request(kind, output, columns, blocks, tabulated, problems))
    table, arms = made.reading.table, "; ".join(arm.label for arm in made.reading.arms)
    drawing = Charts(f"{name}: {arms}.", tuple(made.charts)) if made.charts and table.rows else None
    if not (used := "".join(characters(drawing))).isascii() and (missing := families("", set(used))[1]):
        shown = some((f"{character} (U+{ord(character):04X})" for character in sorted(missing)), 5)
        message = (
            f"no font on this machine has {shown}, so the figure prints ? instead. Install one, or change the text."
        )
        problems.warn(output.at("id"), message)
    # The table's footnotes are about all its rows, of which a figure prints only some.
    notes = tuple(dict.fromkeys((*made.notes, *(_notes(made, blocks) if drawing else ()))))
    return replace(
        table, kind="figure", columns=(), header=(), rows=(), footnotes=notes, drawing=drawing
    ), made.reading.results


def _notes(made: Made, blocks: list[Block]) -> Iterator[str]:
    noted = [result for result in made.shown if result.note]
    if reasons := dict.fromkeys(result.note for result in noted if result.value is None):
        yield f"{number_formats.NOT_ESTIMABLE} = not estimable: {'; '.join(reasons)}."
    for note, results in grouped((r for r in noted if r.value is not None), lambda r: r.note).items():
        places = dict.fromkeys(" / ".join(filter(None, (r.row, r.subgroup))) or r.method for r in results)
        yield f"Note ({some(places, 6)}): {note}."
    left_out = (r for r in made.reading.results if r.statistic == "left_out" and r.value and not r.subgroup)
    texts: dict[str, str] = {}
    for number, results in grouped(left_out, lambda r: r.block or 0).items():
        parts = some((f"{r.value:g} in {' / '.join(filter(None, (r.row, r.column)))}" for r in results), 8)
        texts[parts] = "the analysis" if parts in texts else blocks[number - 1].label or "the analysis"
    yield from (f"Left out of {name} for missing values: {parts}." for parts, name in texts.items())
