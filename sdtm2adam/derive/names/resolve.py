"""Turns a cell into a tree whose names all mean something, and lists what it needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sdtm2adam.clinical import HELPERS, Scope, expand
from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.expression import Expression, Key
from sdtm2adam.derive.names.calls import check_calls, is_aggregate
from sdtm2adam.derive.names.catalog import SUBJECT_LEVEL, Catalog, whole
from sdtm2adam.expressions.limits import MOST_TERMS, TOO_LARGE
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import (
    BLANK,
    Across,
    Call,
    Constant,
    FromSource,
    Lookup,
    Name,
    Node,
    Own,
    Ranged,
    children,
    rebuilt,
    walk,
)
from sdtm2adam.runtime.problems import Invalid, nearest, placed, some, suggest
from sdtm2adam.workbook.sheets.row import Cell

__all__ = ["RECORDS", "Expression", "Key", "Resolver", "Step", "Summarised", "needs_of"]

RECORDS = "@records"


@dataclass(frozen=True)
class Step:
    place: str
    needs: tuple[Key, ...]
    run: Callable[[], None]


def needs_of(*expressions: Expression | None) -> tuple[Key, ...]:
    return tuple(key for expression in expressions if expression for key in expression.needs)


@dataclass(frozen=True)
class Summarised:
    """Groups of a dataset's records. An aggregate of plain names ranges over the group."""

    column: str
    constant: tuple[str, ...]  # the variables that have one value in a group


@dataclass
class Resolver:
    catalog: Catalog
    dataset: str
    # The variable being derived: its own name in its cell means the source's. Only a derivation sees sources.
    variable: str = ""
    codelist: str = ""
    group: Summarised | None = None
    _needs: dict[Key, None] = field(default_factory=dict)
    _terms: int = 0

    def compile(self, cell: Cell, node: Node | None = None) -> Expression:
        self._needs, self._terms = {(self.dataset, RECORDS): None}, 0
        with placed(cell.place):
            written = node or parse(cell.text)
            check_calls(written)
            for name in _epoch_sets(written):
                self._check_epochs(name)
            return Expression(self._resolve(self._expand(written)), cell.place, tuple(self._needs), cell.text)

    def _check_epochs(self, name: str) -> None:
        for cell in (row.cell(limit) for row in self.catalog.spec.epochs(name) for limit in ("start", "end")):
            with placed(cell.place):
                limit = parse(cell.text or "null")
                check_calls(limit)
                if _epoch_sets(limit):
                    raise Invalid("an epoch's limits cannot use epoch(). Give a date.")
                self._resolve(self._expand(limit))

    def _expand(self, node: Node) -> Node:
        self._terms += 1
        if self._terms > MOST_TERMS:
            raise Invalid(TOO_LARGE)
        if isinstance(node, Call) and node.name in HELPERS:
            return self._expand(expand(node, Scope(self.catalog.spec, self.codelist, self.codelist_of)))
        return rebuilt(node, self._expand)

    def codelist_of(self, node: Node) -> str:
        match node:
            case Call("recode" | "category", (_, Constant(str(codelist)))):
                return codelist
        if not isinstance(node, Name):
            return ""
        match self._name(node, None):
            case Lookup(dataset, variable):
                return self.catalog.codelist(dataset, variable)
            case FromSource(variable):
                lists = (self.catalog.codelist(s, variable) for s in self.catalog.sources(self.dataset))
                return next(filter(None, lists), "")
            case _:
                return self.catalog.codelist(self.dataset, node.parts[-1])

    def _resolve(self, node: Node, ranged: str | None = None) -> Node:
        if isinstance(node, Name):
            return self._name(node, ranged)
        if node == Own(BLOCK) and not self.catalog.is_derived(self.dataset):
            raise Invalid("block() is for a dataset that has rows in Records. Name its variable instead.")
        if isinstance(node, Own) and node.variable.startswith(EVENT):
            if not self.catalog.is_derived(self.dataset):
                raise Invalid("the event helpers are for a dataset that has rows in Events. Name its variable instead.")
            self._needs[self.dataset, EVENT] = None
        if isinstance(node, Call) and node.over:
            ranged = None
        elif is_aggregate(node):
            assert isinstance(node, Call)
            return self._across(node)
        return rebuilt(node, lambda child: self._resolve(child, ranged))

    def _across(self, node: Call) -> Across:
        named = [self._dataset(name) for name in _own_names(node) if len(name.parts) > 1]
        if self.group and set(named) <= {self.dataset, *SUBJECT_LEVEL}:
            named = [self.dataset]
        if not named:
            raise Invalid(
                f"{node.name}() needs a dataset to range over, as in {node.name}(EX.EXDOSE). For this dataset's "
                "own records add OVER (PARTITION BY USUBJID); for values of one record use least(), greatest() or +."
            )
        if node.name in ("first", "last") and not node.order:
            raise Invalid(f"{node.name}() needs an ORDER BY inside its brackets: a file's order means nothing.")
        # An aggregate that also names a dataset with several records a subject ranges over that one.
        dataset = next((name for name in named if name not in SUBJECT_LEVEL), named[0])
        self._needs[dataset, RECORDS] = None
        key = "" if self.catalog.is_trial_design(self.dataset) else SUBJECT
        if key and not self.catalog.is_lookup_table(dataset):
            self._link(dataset)
        resolved = rebuilt(node, lambda child: self._resolve(child, dataset))
        assert isinstance(resolved, Call)
        return Across(dataset, resolved, self.group.column if self.group and dataset == self.dataset else key)

    def _dataset(self, name: Name) -> str:
        """In a stage, the dataset's own name means that stage."""
        dataset = self.catalog.dataset(".".join(name.parts[:-1]))
        return self.dataset if dataset == whole(self.dataset) else dataset

    def _name(self, name: Name, ranged: str | None) -> Node:
        variable = name.parts[-1]
        if len(name.parts) == 1 and self.group and ranged == self.dataset:
            name = Name((whole(self.dataset), variable))
        if len(name.parts) == 1:
            try:
                return self._bare(variable)
            except Invalid:
                if ranged and variable in self.catalog.variables(ranged):
                    meant = f"{ranged.rpartition('.')[2]}.{variable}"
                    raise Invalid(
                        f"in an aggregate, a plain name is the current record's. Did you mean {meant}?"
                    ) from None
                raise
        dotted = ".".join(name.parts)
        if any(dotted in self.catalog.variables(place) for place in (self.dataset, *self._sources())):
            return self._bare(dotted)  # a column such as IT.AGE, written without its quotes
        dataset = self._dataset(name)
        if variable not in (known := self.catalog.variables(dataset)):
            raise Invalid(f"{self.catalog.title(dataset)} has no {variable}.{suggest(variable, known)}")
        if dataset == self.dataset != ranged:
            return self._bare(variable)
        self._needs[dataset, variable] = None
        if dataset == ranged:
            return Ranged(variable)
        if {source for _, source in self.catalog.blocks(self.dataset)} != {dataset}:
            if self.catalog.is_lookup_table(dataset):
                raise Invalid(
                    f"{self.catalog.title(dataset)} has no subjects. Say which of its records is meant: "
                    f"single({dotted}) filter (where ...)."
                )
            self._link(dataset)
        return Lookup(dataset, variable)

    def _sources(self) -> list[str]:
        return self.catalog.sources(self.dataset) if self.variable else []

    def _bare(self, variable: str) -> Node:
        own = [name for name in self.catalog.variables(self.dataset) if name != self.variable]
        if variable in own:
            if self.group and variable not in self.group.constant:
                raise Invalid(f"a group has no one {variable}. Add it to By, or use an aggregate: max({variable}).")
            self._needs[self.dataset, variable] = None
            return Own(variable)
        sources = self._sources()
        if having := [source for source in sources if variable in self.catalog.variables(source)]:
            self._needs.update(dict.fromkeys((source, variable) for source in having))
            return FromSource(variable)
        if variable == SUBJECT and (extract := next((s for s in sources if s.startswith("RAW.")), None)):
            title = self.catalog.title(extract)
            raise Invalid(f"{title} has no {SUBJECT}. Say how to make it, under Subject on the Study sheet.")
        known = [*own, *(name for source in sources for name in self.catalog.variables(source))]
        elsewhere = [name for name, rows in self.catalog.spec.variables.items() if variable in rows]
        elsewhere = sorted(set(elsewhere) - {whole(self.dataset)}, key=lambda name: (name not in SUBJECT_LEVEL, name))
        close = nearest(variable, known, 0.85 if elsewhere else 0.6) or next(
            (name for name in known if name.endswith(f".{variable}")), None
        )
        meant = (f'"{close}"' if not close.isidentifier() else close) if close else None
        meant = meant or (f"{elsewhere[0]}.{variable}" if elsewhere else None)
        hint = f" Did you mean {meant}?" if meant else ""
        if variable == self.variable:
            titles = some(map(self.catalog.title, sources))
            raise Invalid(f"{titles} has no {variable} to copy. Give the variable a Derivation.{hint}")
        titles = " or ".join(map(self.catalog.title, [self.dataset, *sources]))
        raise Invalid(f"there is no {variable} in {titles}.{hint or ' Text needs single quotes round it.'}")

    def _link(self, other: str) -> None:
        for dataset in (self.dataset, other):
            if SUBJECT not in self.catalog.variables(dataset):
                fix = (
                    "Give its Subject on the Study or Extracts sheet, or none there for a lookup table."
                    if dataset.startswith("RAW.")
                    else "Add the variable."
                )
                raise Invalid(f"{self.catalog.title(dataset)} has no {SUBJECT} to find a subject by. {fix}")
            self._needs[dataset, SUBJECT] = None


def _epoch_sets(written: Node) -> list[str]:
    calls = [node for node in walk(written) if isinstance(node, Call) and node.name == "epoch"]
    ids = [(*node.args[1:], *dict(node.named).values(), BLANK)[0] for node in calls]
    return [str(id.value or "") for id in ids if isinstance(id, Constant)]


def _own_names(node: Node) -> Iterator[Name]:
    """The names below a node, less those of aggregates and windows inside it."""
    for child in children(node):
        if isinstance(child, Name):
            yield child
        elif not is_aggregate(child) and not (isinstance(child, Call) and child.over):
            yield from _own_names(child)
