"""Dependency tracking: records what each step of a build reads, without the step having to say so.

A step is a piece of work whose value is cached, such as deriving ADSL or computing the numbers of table T1.

What a fact is
--------------
A fact is a tuple that names one thing that was read: first its kind, then which one. It never holds the value that
was read, so a later build can look the same thing up again. A few kinds name something that the step did instead,
such as giving a warning or writing a file. The kinds are the constants below, and those of workbook/spec.py.

Who notes facts
---------------
Whatever hands out data calls `note_fact`: the Spec for rows of the workbook, Settings for an attribute of the Study
sheet, Inputs for a file. The fact goes into the set of the innermost `collecting_facts` block, and from there to the
blocks around it. Outside any block, nothing is noted. So a clinical helper or a statistical method needs no call of
its own. Only code that opens a file of the study by itself, such as a shell, has to note that file.

The set is found through a context variable. What a step reads in another thread is therefore not noted.

Who uses them
-------------
- The cache (store/cache/cache.py) stores a step's facts with a hash of what they stood for. The next build looks
  them up again, and takes the stored value if the hash is the same.
- The manifest (pipeline/deliverables.py) lists for each file the inputs among the facts of the step that wrote it.
  `tlf verify` tells from that list which files are stale.
- The blinding guard (tlf/dmc/blinding_guard.py) asks the engine which inputs are among the facts of a variable. So it
  knows that a variable comes from an unblinded file, even if an open report has to do without that file.

An example
----------
Table T1 summarises ADSL.AGE, which is a copy of DM.AGE, which comes from raw/demog.csv. The step ("numbers", "T1")
notes these facts, among others:

    ("rows", "Blocks", "output", "t1")                T1's rows of Blocks
    ("mapping", "value", "variables", "ADSL", "AGE")  a row of Variables
    ("mapping", "value", "variables", "DM", "AGE")    the row that it rests on
    ("file", "raw/demog.csv")                         the content of that file

Edit the derivation of DM.AGE, and the third stands for something else, so T1 is computed again. Edit ADSL.SEX or a
block of T2, and all stand for the same, so T1 comes from the cache.

The three rules
---------------
1. Ask the Spec for no more than is needed: the rows with one ID, or one key of a mapping, and not a whole sheet.
   A step that takes all of Blocks to pick out its own rows is done again after an edit of any other table. Its
   numbers stay right, but every rebuild is slow.
2. A value that is read from the Spec or a file, and remembered beyond one step, goes through `cached_with_facts`.
   With a plain memo only the first step notes the facts. Later steps get the value without them, and so after an edit
   they keep their stale numbers, without a word. An input can also go missing from the manifest, and escape the
   blinding guard.
   (The engine and Inputs do the same by hand: they store a variable's or a file's facts, and pass them to
   `note_facts` at each use.)
3. Do not branch on what a frame happens to hold. In a first build all variables have been derived before any output
   is made; in a rebuild, only those that were asked for. Code that looks whether a column is there gives one result
   in the first and another in the second. Ask the catalog which variables a dataset has, and the engine for them.

tests/tlf/pipeline/test_dependency_rules.py holds every step of a small study to these rules. Use a new feature in that
study, and it is held to them too.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
Fact = tuple[Any, ...]  # its kind, and then which one

# The kinds of fact that name something that a step read. Each comment says what follows the kind in the tuple.
INPUT_READ = "input"  # the name of an input dataset, such as RAW.AE
FILE_READ = "file"  # a file's path within the study. It stands for the file's content.
# Followed by a dataset's name. It stands for the inputs whose columns met or failed its rows' Needs.
INPUTS_FOR_NEEDS = "consulted"
RUN_DATE = "run date"  # nothing
BUILD_SETUP = "build setup"  # nothing. It stands for which files there are, the cut-off, and whether it is blinded.
# Followed by nothing. The step's value names cells of the workbook, so it depends on where the rows stand.
CELL_POSITIONS = "places"

# The kinds of fact that name something that a step did.
WARNING = "warning"  # a Problem, which is given again whenever the step comes from the cache
DATASET_DERIVED = "derived"  # the name of a dataset whose records were derived
USUBJID_DERIVED = "identified"  # the name of an input that was given its USUBJID by a Subject expression
FILE_WRITTEN = "written"  # a file's path within output/, and its SHA-256

_current_facts: ContextVar[set[Fact] | None] = ContextVar("current_facts", default=None)


def note_fact(*fact: object) -> None:
    """Notes one fact for the work that is under way. The arguments are its kind, and then which one."""
    facts = _current_facts.get()
    if facts is not None:
        facts.add(fact)


def note_facts(earlier_facts: Iterable[Fact]) -> None:
    """Notes the facts of earlier work for the work that is under way, which takes the earlier work's value."""
    facts = _current_facts.get()
    if facts is not None:
        facts.update(earlier_facts)


@contextmanager
def collecting_facts(passed_on: Callable[[Fact], bool] | None = None) -> Iterator[set[Fact]]:
    """Collects the facts of the enclosed work in the set that it gives.

    At the end they are noted for the work around it too: all, or those for which `passed_on` is true.
    """
    facts: set[Fact] = set()
    token = _current_facts.set(facts)
    try:
        yield facts
    finally:
        _current_facts.reset(token)
        note_facts(filter(passed_on, facts) if passed_on else facts)


def untracked() -> AbstractContextManager[object]:
    """Keeps the facts of the enclosed work from the work around it. This is for the cache's own bookkeeping."""
    return collecting_facts(passed_on=lambda _: False)


def named_by_facts(kind: str, facts: Iterable[Fact]) -> set[Any]:
    """Gives what the facts of one kind name: for `FILE_READ`, the paths of the files."""
    return {fact[1] for fact in facts if fact[0] == kind}


def cached_with_facts(compute: Callable[[], T]) -> Callable[[], T]:
    """Gives a function that computes the value at its first call only, and notes the value's facts at every call."""
    memo: tuple[T, set[Fact]] | None = None

    def remembered() -> T:
        nonlocal memo
        if memo is None:
            with collecting_facts() as facts:
                memo = compute(), facts
        value, facts = memo
        note_facts(facts)
        return value

    return remembered


class TrackedMapping(Mapping[K, T]):
    """A mapping that notes a fact at each use, and no broader a fact than the use needs.

    The fact is (KIND, question, *path), followed by the key if the question has one. The question is "value" for a
    look-up, "has" for `in`, "keys" for a loop or the length, and "any" for its truth. `path` says which mapping this
    is, such as ("variables", "ADSL") for one that lies within another.
    """

    KIND = "mapping"

    def __init__(self, items: Mapping[K, T], *path: object) -> None:
        self._items = items
        self._path = path

    def __getitem__(self, key: K) -> T:
        note_fact(self.KIND, "value", *self._path, key)
        return self._items[key]

    def __contains__(self, key: object) -> bool:
        note_fact(self.KIND, "has", *self._path, key)
        return key in self._items

    def __iter__(self) -> Iterator[K]:
        note_fact(self.KIND, "keys", *self._path)
        return iter(self._items)

    def __len__(self) -> int:
        note_fact(self.KIND, "keys", *self._path)
        return len(self._items)

    def __bool__(self) -> bool:
        note_fact(self.KIND, "any", *self._path)
        return bool(self._items)

    def answer(self, question: str, *keys: Any) -> object:
        """Gives what a fact stands for now. The keys lead to an item, or through it into a mapping within this one."""
        if not keys:
            return list(self._items) if question == "keys" else bool(self._items)
        item = self._items.get(keys[0])
        is_about_inner_mapping = len(keys) > 1 or question in ("keys", "any")
        if is_about_inner_mapping:
            return item.answer(question, *keys[1:]) if isinstance(item, TrackedMapping) else None
        # To look up an inner mapping shows only that it is there. What is read of it has facts of its own.
        if question == "has" or isinstance(item, TrackedMapping):
            return item is not None
        return item
