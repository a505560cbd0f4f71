"""`tlf.build`, the main job: datasets, then results, tables and documents."""

import datetime as dt
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from sdtm2adam.pipeline.result import Build
from sdtm2adam.store.publish import Progress
from sdtm2adam.store.transaction import running_build
from tlf.pipeline.step_names import NUMBERS, PAGES

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Report(Build):
    """What `build` gives: the datasets, and each output's results and cells."""

    @cached_property
    def results(self) -> "pd.DataFrame":
        """The rows of results.csv for the outputs that were built."""
        from tlf.model.results import as_frame

        return as_frame(result for _, results in self._values(NUMBERS).values() for result in results)

    @cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """Each output's cells as they are printed, under the last row of its headings. A figure has none."""
        import pandas as pd

        frames = {}
        for id, pages in self._values(PAGES).items():
            if pages.kind != "figure":
                headings, *rows = json.loads(pages.cells)
                frames[id] = pd.DataFrame(rows, columns=headings)
        return frames


def build(
    folder: str | os.PathLike[str],
    outputs: Iterable[str] = (),
    *,
    report: Literal["final", "open", "closed"] = "final",
    cutoff: dt.date | str | None = None,
    password: str | None = None,
    pdf: bool = False,
    force: bool = False,
    jobs: int | None = None,
    memory: str | int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Builds a study's datasets, then all its outputs or those named, into its output folder.

    All outputs are also bound as report.docx, and with `pdf` as report.pdf, which takes LibreOffice. An open or a
    closed `report` goes to a folder of that name there, without datasets; a closed one takes the `password` of its
    key, or else SDTM2ADAM_KEY_PASSWORD. With a `cutoff`, the data are as they stood on that day.
    Without `force`, only what has changed is made again. `jobs` outputs are made at a time: by default, one a core.
    `memory`, such as "4GB", is what the build may take before it spills to disk: by default, half of the machine's.
    Raises StudyError with every problem found, and then leaves the earlier outputs as they were.
    """
    wanted = [outputs] if isinstance(outputs, str) else list(outputs)
    # Nothing is cached of a committee's report, so that none can hold what another was allowed to see.
    cached = report == "final"
    with running_build(Path(folder), (report, wanted, str(cutoff), pdf), progress, force, memory, cached) as run:
        if outcome := run.unchanged_outcome():
            return Report.of(run.folder, outcome)
        # Only now, as this takes longer to import than all the above to run.
        from tlf.pipeline.assemble import BuildOptions, assemble

        outcome, written = assemble(run, BuildOptions(report, wanted, cutoff, password, pdf, jobs), progress)
        return Report.of(run.folder, outcome, written)
