"""Shares the outputs of a build among the cores."""

import datetime as dt
import os
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from sdtm2adam.runtime.problems import Problem, StudyError
from sdtm2adam.store.cache.index import CacheEntry, StepName
from sdtm2adam.store.transaction import BuildRun
from sdtm2adam.study import CutoffDay, Study
from tlf.pipeline import processes
from tlf.pipeline.output_steps import OutputMaker, OutputSteps, interim_of
from tlf.pipeline.step_names import NUMBERS

# The bytes of memory that a worker takes: so much by itself, and so much for each byte of the study's inputs.
_MEMORY_OF_A_WORKER = 500 * 10**6
_MEMORY_PER_INPUT_BYTE = 10
JOBS = "SDTM2ADAM_JOBS"
WorkerResult = tuple[
    dict[StepName, CacheEntry[Any]], list[Problem]
]  # an output's new cache entries, and all problems so far


def job_count(jobs: int | None) -> int:
    """Gives how many outputs to make at a time: `jobs`, else SDTM2ADAM_JOBS, else the cores that this process has."""
    stated = os.environ.get(JOBS, "") if jobs is None else str(jobs)
    if not stated:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not stated.isdecimal() or len(stated) > 4 or int(stated) == 0:
        raise StudyError.at(JOBS if jobs is None else "--jobs", f'"{stated}" is not a count of cores. Write 1 or more.')
    return int(stated)


def make_all(maker: OutputMaker, ids: list[str], jobs: int) -> dict[str, OutputSteps]:
    """Makes the outputs, or takes them from the cache. Gives them in the order of `ids`, without those with errors.

    This process starts alone, since a small build needs no help. Workers take over once it has proved long enough.
    """
    study = maker.study
    todo = [id for id in ids if not maker.is_cached(id)]
    progress_lines = {id: f"Making {id} ({number} of {len(todo)})" for number, id in enumerate(todo, 1)}
    jobs = min(jobs, _workers_that_fit(study))
    # A worker in a new interpreter would draw a closed report's key anew.
    may_share = jobs > 1 and (processes.FORKS or maker.report != "closed")
    outputs: dict[str, OutputSteps | None] = {}  # None for one with errors
    start = time.monotonic()
    with _one_blas_thread(computes=any(not maker.run.cache.current_entry((NUMBERS, id)) for id in todo)):
        while todo:
            if may_share and len(todo) > 1 and time.monotonic() - start >= processes.WORTHWHILE:
                failed = _make_in_workers(maker, todo, jobs, lambda id: study.progress(progress_lines[id]))
                outputs |= dict.fromkeys(failed)
                break
            id = todo.pop(0)
            study.progress(progress_lines[id])
            outputs[id] = maker.make(id)
        # The rest are in the cache, but for any whose worker was killed, as for want of memory. Those are made here.
        outputs |= {id: maker.make(id) for id in ids if id not in outputs}
    return {id: steps for id in ids if (steps := outputs[id])}


def _make_in_workers(maker: OutputMaker, ids: list[str], jobs: int, on_start: Callable[[str], None]) -> list[str]:
    """Has workers make the outputs, and takes over their cache entries and problems. Gives the IDs with errors."""
    study = maker.study
    study.engine.close()  # which ends its threads, as a process must before it forks
    make_task = partial(_task_in_new_interpreter, maker.run, study.spec.cutoff, maker.report, study.run_timestamp)
    results = processes.run(_worker_task(maker), make_task, ids, jobs, on_start)
    failed = []
    for id in ids:
        if id in results:
            entries, problems = results[id]
            maker.run.cache.adopt(entries)
            study.problems.extend(problems)
            if not maker.is_cached(id):
                failed.append(id)
    return failed


def _workers_that_fit(study: Study) -> int:
    """Gives how many workers the memory has room for, if each should have to derive all that its outputs read."""
    memory = study.engine.memory
    if memory.spilled:
        return 1
    paths = [study.folder / name for name in study.input_files]
    input_bytes = sum(path.stat().st_size for path in paths if path.is_file())
    return memory.limit // (_MEMORY_OF_A_WORKER + _MEMORY_PER_INPUT_BYTE * input_bytes)


def _one_blas_thread(computes: bool) -> threadpool_limits:
    """Limits linear algebra to one thread: a sum of products may differ in its last digit with the number of threads.

    The limit starts at this call. `computes` says that numbers will be computed, and not only taken from the cache.
    """
    if computes:
        import_module("scipy.linalg")  # the limit holds only for what has been loaded
    return threadpool_limits(1, "blas")


def _worker_task(maker: OutputMaker) -> Callable[[str], WorkerResult]:
    """Gives the function with which a worker makes one output."""

    def make(id: str) -> WorkerResult:
        cache = maker.run.cache
        before = set(cache.entries)
        maker.study.progress = lambda _: None
        maker.make(id)
        new_entries = {name: entry for name, entry in cache.entries.items() if name not in before}
        for entry in new_entries.values():
            entry.blob.release()
        return new_entries, list(maker.study.problems)

    return make


def _task_in_new_interpreter(
    run: BuildRun, cutoff: CutoffDay, report: str, moment: dt.datetime
) -> Callable[[str], WorkerResult]:
    """Opens the study in a worker that shares no memory with the build, and so derives again what its outputs read."""
    study = Study(run.folder, cutoff=cutoff, blinded=report == "open", run=run)
    study.run_timestamp = moment
    _one_blas_thread(computes=True)
    return _worker_task(OutputMaker(study, run, report, interim_of(study, report)))
