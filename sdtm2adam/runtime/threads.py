"""Runs work on several cores, for the steps that NumPy and Arrow run without Python's lock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

import pyarrow as pa

T = TypeVar("T")
R = TypeVar("R")
_MOST_THREADS = 4  # each holds the memory of one step


def map_in_threads(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Gives the function's results in order, as `map` does, while threads work a few items ahead.

    No thread outlasts the loop. The function must not read the Spec or an input, since its facts would not be noted.
    """
    items = iter(items)
    threads = min(pa.cpu_count(), _MOST_THREADS)
    first_two = list(islice(items, 2))
    if len(first_two) < 2 or threads < 2:
        yield from map(function, chain(first_two, items))
        return
    with ThreadPoolExecutor(threads) as pool:
        started: deque[Future[R]] = deque()
        for item in chain(first_two, items):
            started.append(pool.submit(function, item))
            if len(started) > 2 * threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
