"""Records what a piece of work reads, so that a later build can tell whether it would come out the same.

A fact names something that was read, such as a row of the workbook or an input. Whatever keeps a value for later use
has to keep its facts too, and note them again for each user.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
Fact = tuple[Any, ...]  # its kind, and then which one

INPUT = "input"  # RAW.AE
FILE = "file"  # by its path in the study
CONSULTED = "consulted"  # the inputs whose columns met or failed a dataset's Needs
RUN_DATE = "run date"
SETTLED = "settled"  # which files there are, and the cut-off
PLACES = "places"  # its value names cells, so it depends on where rows stand
# These tell what the work did.
WARNING, DERIVED, IDENTIFIED, WRITTEN = "warning", "derived", "identified", "written"

_seen: ContextVar[set[Fact] | None] = ContextVar("seen", default=None)


def note(*fact: object) -> None:
    if (seen := _seen.get()) is not None:
        seen.add(fact)


def note_again(facts: Iterable[Fact]) -> None:
    if (seen := _seen.get()) is not None:
        seen.update(facts)


@contextmanager
def watching(passes: Callable[[Fact], bool] | None = None) -> Iterator[set[Fact]]:
    """Gathers the facts of the enclosed work. They count for the work around it too: all, or those that pass."""
    seen: set[Fact] = set()
    token = _seen.set(seen)
    try:
        yield seen
    finally:
        _seen.reset(token)
        note_again(filter(passes, seen) if passes else seen)


def named(kind: str, facts: Iterable[Fact]) -> set[Any]:
    return {fact[1] for fact in facts if fact[0] == kind}


def once(work: Callable[[], T]) -> Callable[[], T]:
    """Does the work at the first call, and gives every call its value and its facts."""
    done: list[tuple[T, set[Fact]]] = []

    def remembered() -> T:
        if not done:
            with watching() as facts:
                done.append((work(), facts))
        note_again(done[0][1])
        return done[0][0]

    return remembered


class Watched(Mapping[K, T]):
    """Notes no more than was asked of it: a value, whether a key is there, the keys, or whether there is any."""

    KIND = "mapping"

    def __init__(self, items: Mapping[K, T], *path: object) -> None:
        self._items, self._path = items, path

    def __getitem__(self, key: K) -> T:
        note(self.KIND, "value", *self._path, key)
        return self._items[key]

    def __contains__(self, key: object) -> bool:
        note(self.KIND, "has", *self._path, key)
        return key in self._items

    def __iter__(self) -> Iterator[K]:
        note(self.KIND, "keys", *self._path)
        return iter(self._items)

    def __len__(self) -> int:
        note(self.KIND, "keys", *self._path)
        return len(self._items)

    def __bool__(self) -> bool:
        note(self.KIND, "any", *self._path)
        return bool(self._items)

    def answer(self, question: str, *keys: Any) -> object:
        """What a fact about it, or about a mapping within it, stands for now."""
        if not keys:
            return list(self._items) if question == "keys" else bool(self._items)
        found = self._items.get(keys[0])
        if len(keys) > 1 or question in ("keys", "any"):
            return found.answer(question, *keys[1:]) if isinstance(found, Watched) else None
        return found is not None if question == "has" or isinstance(found, Watched) else found
