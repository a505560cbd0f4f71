"""Whole builds of two examples on one core, and again with ten times the subjects."""

import re
import shutil
import time
from collections import defaultdict
from collections.abc import Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import tlf
from benchmarks.measure import Ratio, require

SUBJECTS = {"starter": 5000, "abatacept": 129}
TIMES, MOST = 10, 12
_MEASURABLE = 1.0  # seconds of the larger build; in a shorter step the noise decides
# Loaded beforehand, or the smaller build alone would pay for them.
_SLOW_TO_LOAD = ("scipy.stats", "statsmodels.regression.linear_model", "tlf.figures.draw.canvas", "tlf.pipeline.build")


def _steps(folder: Path, example: str, subjects: int) -> tuple[dict[str, float], set[str]]:
    """The seconds from each message of progress to the next, and the outputs that were written."""
    tlf.new(folder, example, subjects=subjects)
    marks = [("Starting", time.perf_counter())]
    tlf.build(folder, jobs=1, progress=lambda step: marks.append((step, time.perf_counter())))
    marks.append(("", time.perf_counter()))
    seconds: dict[str, float] = defaultdict(float)
    for (step, start), (_, end) in pairwise(marks):
        seconds[re.sub(r" \(\d+ of \d+\)", "", step)] += end - start
    written = {path.name for path in (folder / "output" / "tlf").iterdir()}
    shutil.rmtree(folder)
    return seconds, written


def run(scratch: Path, scale: float) -> Iterator[Ratio]:
    for module in _SLOW_TO_LOAD:
        import_module(module)
    for example, subjects in SUBJECTS.items():
        few = max(round(subjects * scale), 20)
        (small, outputs), (large, same) = (_steps(scratch / example, example, n) for n in (few, few * TIMES))
        require(outputs == same and small.keys() == large.keys(), f"{example} has other steps or outputs when larger")
        work, beside = f"`{example}` with {few * TIMES:,} subjects", f"with {few:,}"
        yield Ratio(work, beside, sum(large.values()), sum(small.values()), MOST)
        long = [step for step in large if large[step] >= _MEASURABLE] or [max(large, key=large.__getitem__)]
        worst = max(long, key=lambda step: large[step] / small[step])
        yield Ratio(f"{work}: of {len(long)} long steps the worst, {worst}", beside, large[worst], small[worst], MOST)
