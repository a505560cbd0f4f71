"""The main job: datasets, then results, tables and documents."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import pandas as pd

from sdtm2adam.problems import StudyError, suggest
from sdtm2adam.study import DATASET_FOLDERS, Build, Progress, Study, opened
from sdtm2adam.workbook.output_sheets import Output
from tlf.layout.pages import lay_out
from tlf.layout.style import Style
from tlf.outputs import make_output
from tlf.render.docx import docx_bytes
from tlf.render.rtf import rtf_bytes
from tlf.results import Result, as_frame, results_csv
from tlf.table import Table

RESULTS = "results.csv"


@dataclass(frozen=True)
class Report(Build):
    """What `build` made: the datasets, and each output's results and cells."""

    _results: tuple[Result, ...] = field(repr=False)
    _tables: Mapping[str, Sequence[Table]] = field(repr=False)

    @cached_property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv for the outputs that were built."""
        return as_frame(self._results)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each output's cells as they are printed, under the last row of its headings. A figure has none."""
        return {id: _stacked(tables) for id, tables in self._tables.items() if tables[0].kind != "figure"}


def _stacked(tables: Sequence[Table]) -> pd.DataFrame:
    """The tables of an output that repeats, one under another, with the headings of the first of the widest."""
    headings = [" ".join(cell.text.split()) for cell in max((table.header[-1] for table in tables), key=len)]
    rows = ([cell.text for cell in row.cells] for table in tables for row in table.rows)
    return pd.DataFrame([row + [""] * (len(headings) - len(row)) for row in rows], columns=headings)


def build(folder: str | os.PathLike[str], outputs: Iterable[str] = (), *, progress: Progress | None = None) -> Report:
    """Builds a study's datasets, then all its outputs or those named, into its output folder.

    Raises StudyError with every problem found, and then leaves the earlier outputs as they were.
    """
    wanted = [outputs] if isinstance(outputs, str) else list(outputs)
    with opened(folder, progress) as study:
        ids = [output.id for output in study.spec.rows(Output)]
        for name in wanted:
            if name.lower() not in map(str.lower, ids):
                raise StudyError.at(name, f"Outputs has no such ID.{suggest(name, ids)}")
        study.derive()
        tables, results = {}, []
        documents: list[tuple[str, bytes]] = []
        for output in study.spec.rows(Output):
            if not wanted or output.id.lower() in map(str.lower, wanted):
                study.progress(f"Making {output.id}")
                with study.problems.collecting(output.at("id")):
                    tables[output.id], found = make_output(study.engine, output)
                    documents += _documents(study, output, tables[output.id])
                    results += found
        if not wanted:
            study.check_inputs()
        numbers = results_csv(results, ids, study.folder / "output" / RESULTS if wanted else None)
        files = chain(study.dataset_files(), documents, [(RESULTS, numbers)])
        written = study.publish(files, DATASET_FOLDERS if wanted else (*DATASET_FOLDERS, "tlf/"))
        return Report(written, tuple(study.problems), study.datasets, study.lineage, tuple(results), tables)


def _documents(study: Study, output: Output, tables: Sequence[Table]) -> Iterator[tuple[str, bytes]]:
    settings = study.spec.settings
    style = Style(
        settings.paper,
        settings.font,
        settings.font_size,
        head=" | ".join(filter(None, [settings.sponsor, f"Protocol {settings.protocol or settings.name}"])),
        notice=settings.notice,
        run_date=study.run_date,
    )
    document = lay_out(tables, style)
    if document.cramped:
        message = "the columns are wider than the page, so words break. Drop a column, or shorten labels."
        study.problems.warn(output.at("columns"), message)
    yield f"tlf/{output.id}.docx", docx_bytes(document)
    yield f"tlf/{output.id}.rtf", rtf_bytes(document)
