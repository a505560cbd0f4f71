"""Work on several cores, for the steps that NumPy and Arrow run without Python's lock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

import pyarrow as pa

T = TypeVar("T")
R = TypeVar("R")
_MOST = 4  # each holds the memory of one step


def mapped(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """As `map`, working a few items ahead. No thread outlasts it."""
    items, cores = iter(items), min(pa.cpu_count(), _MOST)
    first = list(islice(items, 2))
    if len(first) < 2 or cores < 2:
        yield from map(work, chain(first, items))
        return
    with ThreadPoolExecutor(cores) as pool:
        started: deque[Future[R]] = deque()
        for item in chain(first, items):
            started.append(pool.submit(work, item))
            if len(started) > 2 * cores:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
