"""`sdtm2adam.build`, which builds the datasets alone."""

import datetime as dt
import os
from collections.abc import Iterable
from pathlib import Path

from sdtm2adam.pipeline.result import Build
from sdtm2adam.store.publish import Progress
from sdtm2adam.store.transaction import running_build


def build(
    folder: str | os.PathLike[str],
    datasets: Iterable[str] = (),
    *,
    cutoff: dt.date | str | None = None,
    force: bool = False,
    memory: str | int | None = None,
    progress: Progress | None = None,
) -> Build:
    """Derives a study's datasets, or those named, and writes them to its output folder.

    Without `force`, a dataset is derived again only if something that it is made from has changed.
    `memory`, such as "4GB", is what the build may take before it spills to disk: by default, half of the machine's.
    Raises StudyError with every problem found, and then leaves the earlier outputs as they were.
    """
    names = [datasets] if isinstance(datasets, str) else list(datasets)
    with running_build(Path(folder), ("datasets", names, str(cutoff)), progress, force, memory) as run:
        if outcome := run.unchanged_outcome():
            return Build.of(run.folder, outcome)
        # Only now, as these take longer to import than all the above to run.
        from sdtm2adam.pipeline.deliverables import DATASET_FOLDERS, Delivery
        from sdtm2adam.study import open_study
        from sdtm2adam.submission.define.files import define_files, superseded_define_files

        with open_study(folder, progress, cutoff, run=run) as study:
            study.derive(names)
            if not names:
                study.check_inputs()
            delivery = Delivery(study, run)
            delivery.add_datasets()
            delivery.add(define_files(study))
            replaces = superseded_define_files(study) if names else DATASET_FOLDERS
            outcome = delivery.publish(replaces, whole=not names)
        return Build.of(run.folder, outcome, delivery.written)
