"""What every benchmark shares: how work is timed, and how a ratio stands against its target."""

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Ratio:
    """Our time over the other's must be at most `most`: 1 / 30 asks for 30 times as fast."""

    work: str
    beside: str
    ours: float
    theirs: float
    most: float
    unit: str = "s"

    @property
    def met(self) -> bool:
        return self.ours <= self.most * self.theirs


class Unequal(Exception):
    """The two sides did not make the same thing, so their times say nothing."""


def require(same: bool, what: str) -> None:
    if not same:
        raise Unequal(what)


def timed(work: Callable[[], T], runs: int = 3, patience: float = 20) -> tuple[float, T]:
    """The least wall time, and the last result. Work is not repeated once it has taken `patience` seconds in all."""
    times: list[float] = []
    while True:
        gc.collect()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if len(times) == runs or sum(times) > patience:
            return min(times), result
        del result
