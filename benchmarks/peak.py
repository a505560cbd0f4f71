"""Runs a command and prints its peak resident memory in bytes: `python -m benchmarks.peak COMMAND ...`.

It is a small process of its own because a child starts with its parent's peak. On Linux it also adds up the command
and its workers twice a second, counting once a page that they share, and prints the larger figure.
"""

import re
import resource
import subprocess
import sys
from contextlib import suppress
from pathlib import Path


def _with_workers(process: int) -> int:
    folder, size = Path("/proc", str(process)), 0
    with suppress(OSError):
        size += 1024 * sum(map(int, re.findall(r"^Pss: +(\d+)", (folder / "smaps_rollup").read_text(), re.MULTILINE)))
        for listed in folder.glob("task/*/children"):
            size += sum(_with_workers(int(child)) for child in listed.read_text().split())
    return size


def main(command: list[str]) -> int:
    together = 0
    with subprocess.Popen(command, stdout=sys.stderr) as process:
        while process.returncode is None:
            together = max(together, _with_workers(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(max(largest, together))
    return process.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
