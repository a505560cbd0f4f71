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
from sdtm2adam.store.cache.cache import Name
from sdtm2adam.store.cache.index import Kept
from sdtm2adam.store.transaction import Run
from sdtm2adam.study import Day, Study
from tlf.pipeline import processes
from tlf.pipeline.output_steps import Made, Maker, interim_of
from tlf.pipeline.step_names import NUMBERS

_FOR_A_WORKER, _FOR_A_BYTE_OF_INPUT = 500 * 10**6, 10  # bytes of memory
JOBS = "SDTM2ADAM_JOBS"
Done = tuple[dict[Name, Kept[Any]], list[Problem]]


def cores(jobs: int | None) -> int:
    """As asked, or else as the environment says, or else all that this process may use."""
    stated = os.environ.get(JOBS, "") if jobs is None else str(jobs)
    if not stated:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not stated.isdecimal() or len(stated) > 4 or not int(stated):
        raise StudyError.at(JOBS if jobs is None else "--jobs", f'"{stated}" is not a count of cores. Write 1 or more.')
    return int(stated)


def make_all(maker: Maker, ids: list[str], jobs: int) -> dict[str, Made]:
    """In the order of `ids`, without those that have errors. It starts alone, since a small build needs no help."""
    study, todo = maker.study, [id for id in ids if not maker.is_kept(id)]
    steps = {id: f"Making {id} ({number} of {len(todo)})" for number, id in enumerate(todo, 1)}
    jobs = min(jobs, _that_fit(study))
    # A process that starts afresh would draw a closed report's key anew.
    shares = jobs > 1 and (processes.FORKS or maker.report != "closed")
    made, start = {}, time.monotonic()
    with _one_thread(any(not maker.run.cache.kept((NUMBERS, id)) for id in todo)):
        while todo and not (shares and len(todo) > 1 and time.monotonic() - start >= processes.WORTHWHILE):
            study.progress(steps[id := todo.pop(0)])
            made[id] = maker.made(id)
        if todo:
            study.engine.close()
            afresh = partial(_afresh, maker.run, study.spec.cutoff, maker.report, study.moment)
            done = processes.run(_task(maker), afresh, todo, jobs, lambda id: study.progress(steps[id]))
            for id in todo:
                # An output whose worker was killed, as for want of memory, is made below.
                kept, problems = done.get(id, ({}, []))
                maker.run.cache.adopt(kept)
                study.problems.extend(problems)
                made |= {id: None} if id in done and not maker.is_kept(id) else {}
        made |= {id: maker.made(id) for id in ids if id not in made}
    return {id: one for id in ids if (one := made[id])}


def _that_fit(study: Study) -> int:
    """The workers that the memory has room for, if each should have to derive all that its outputs read."""
    memory = study.engine.memory
    inputs = sum((study.folder / name).stat().st_size for name in study.present if (study.folder / name).is_file())
    return 1 if memory.spilled else memory.limit // (_FOR_A_WORKER + _FOR_A_BYTE_OF_INPUT * inputs)


def _one_thread(computes: bool) -> threadpool_limits:
    """A sum of a matrix's products may differ in its last digit with the number of threads that shared it."""
    if computes:
        import_module("scipy.linalg")  # the limit holds only for what has been loaded
    return threadpool_limits(1, "blas")


def _task(maker: Maker) -> Callable[[str], Done]:
    def make(id: str) -> Done:
        before, maker.study.progress = set(maker.run.cache.used), lambda _: None
        maker.made(id)
        new = {name: kept for name, kept in maker.run.cache.used.items() if name not in before}
        for kept in new.values():
            kept.blob.release()
        return new, list(maker.study.problems)

    return make


def _afresh(run: Run, cutoff: Day, report: str, moment: dt.datetime) -> Callable[[str], Done]:
    """In a process that shares no memory with the build, and so derives again what its outputs read."""
    study = Study(run.folder, None, cutoff, report == "open", run)
    study.moment = moment
    _one_thread(computes=True)
    return _task(Maker(study, run, report, interim_of(study, report)))
