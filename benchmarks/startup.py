"""How long the command takes to answer at all."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Ratio, require, timed


def _python(*arguments: str) -> tuple[float, str]:
    return timed(lambda: subprocess.check_output([sys.executable, *arguments], text=True), runs=5)


def run(scratch: Path, scale: float) -> Iterator[Ratio]:
    (ours, said), (theirs, _) = _python("-m", "tlf.cli", "--help"), _python("-c", "import pandas")
    require("check-shell" in said, "tlf --help lists no commands")
    yield Ratio("`tlf --help`", '`python -c "import pandas"`', ours, theirs, 1)
