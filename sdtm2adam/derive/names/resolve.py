"""Turns a cell into a tree whose names all mean something, and lists what it needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sdtm2adam.clinical import HELPERS, CallContext, expand_helper
from sdtm2adam.clinical.time_to_event import EVENT
from sdtm2adam.clinical.values import BLOCK
from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.expression import Expression, StepKey
from sdtm2adam.derive.names.calls import check_calls, is_aggregate
from sdtm2adam.derive.names.catalog import SUBJECT_LEVEL, Catalog, whole_dataset
from sdtm2adam.expressions.limits import MOST_TERMS, TOO_LARGE
from sdtm2adam.expressions.parser import parse
from sdtm2adam.expressions.tree import (
    BLANK,
    AggregatedVariable,
    Call,
    Constant,
    DatasetAggregate,
    LookupVariable,
    Name,
    Node,
    OwnVariable,
    SourceVariable,
    children,
    is_window,
    map_children,
    walk,
)
from sdtm2adam.runtime.problems import Invalid, closest_match, errors_at, first_few, suggest
from sdtm2adam.workbook.sheets.row import SheetCell

RECORDS = "@records"  # the step that makes a dataset's records
# How like a name must be to be suggested. It takes more if another dataset has the very name.
_LIKENESS, _LIKENESS_IF_ELSEWHERE = 0.6, 0.85


@dataclass(frozen=True)
class DerivationStep:
    """A piece of the engine's work: the cell that it stands for, the steps that must run first, and what it does."""

    place: str
    needs: tuple[StepKey, ...]
    run: Callable[[], None]


def needs_of(*expressions: Expression | None) -> tuple[StepKey, ...]:
    """Gives the steps that the expressions need, in their order."""
    return tuple(key for expression in expressions if expression for key in expression.needs)


@dataclass(frozen=True)
class SummaryGroup:
    """The groups of a summary row of Records. In its cells, an aggregate of plain names ranges over the group."""

    column: str  # the one that holds each record's group
    constant: tuple[str, ...]  # the variables that have one value in a group


@dataclass
class Resolver:
    """Resolves the cells that are evaluated on one dataset's records."""

    catalog: Catalog
    dataset: str
    # The variable being derived: its own name in its cell means the source's. Only a derivation sees sources.
    variable: str = ""
    codelist: str = ""  # of that variable, for the helpers that take it by default
    group: SummaryGroup | None = None
    _needs: dict[StepKey, None] = field(default_factory=dict)  # a set that keeps its order
    _terms: int = 0

    def compile(self, cell: SheetCell, node: Node | None = None) -> Expression:
        """Parses the cell, unless `node` is its tree. Checks its calls, expands its helpers and resolves its names."""
        self._needs, self._terms = {(self.dataset, RECORDS): None}, 0
        with errors_at(cell.place):
            written = node or parse(cell.text)
            check_calls(written)
            for epoch_id in _epoch_ids(written):
                self._check_epochs(epoch_id)
            return Expression(self._resolve(self._expand(written)), cell.place, tuple(self._needs), cell.text)

    def _check_epochs(self, epoch_id: str) -> None:
        """Resolves the limits of a set of epochs by themselves, so that a fault is reported at its own cell."""
        for row in self.catalog.spec.epochs(epoch_id):
            for cell in (row.cell("start"), row.cell("end")):
                with errors_at(cell.place):
                    limit = parse(cell.text or "null")
                    check_calls(limit)
                    if _epoch_ids(limit):
                        raise Invalid("an epoch's limits cannot use epoch(). Give a date.")
                    self._resolve(self._expand(limit))

    def _expand(self, node: Node) -> Node:
        """Replaces each call of a helper by the expression that it stands for."""
        self._terms += 1
        if self._terms > MOST_TERMS:
            raise Invalid(TOO_LARGE)
        if isinstance(node, Call) and node.name in HELPERS:
            return self._expand(expand_helper(node, CallContext(self.catalog.spec, self.codelist, self.codelist_of)))
        return map_children(node, self._expand)

    def codelist_of(self, node: Node) -> str:
        """Gives the ID of the codelist of a variable, or of a call of recode() or category(). Else it is blank."""
        match node:
            case Call("recode" | "category", (_, Constant(str(codelist)))):
                return codelist
        if not isinstance(node, Name):
            return ""
        match self._name(node, None):
            case LookupVariable(dataset, variable):
                return self.catalog.codelist(dataset, variable)
            case SourceVariable(variable):
                codelists = (self.catalog.codelist(source, variable) for source in self.catalog.sources(self.dataset))
                return next(filter(None, codelists), "")
            case _:
                return self.catalog.codelist(self.dataset, node.parts[-1])

    def _resolve(self, node: Node, ranged: str | None = None) -> Node:
        """Replaces each name by what it means. Inside an aggregate, `ranged` is the dataset that it ranges over."""
        if isinstance(node, Name):
            return self._name(node, ranged)
        if node == OwnVariable(BLOCK) and not self.catalog.is_derived(self.dataset):
            raise Invalid("block() is for a dataset that has rows in Records. Name its variable instead.")
        if isinstance(node, OwnVariable) and node.variable.startswith(EVENT):
            if not self.catalog.is_derived(self.dataset):
                raise Invalid("the event helpers are for a dataset that has rows in Events. Name its variable instead.")
            self._needs[self.dataset, EVENT] = None
        if isinstance(node, Call) and node.over:
            ranged = None
        elif is_aggregate(node):
            assert isinstance(node, Call)
            return self._aggregate(node)
        return map_children(node, lambda child: self._resolve(child, ranged))

    def _aggregate(self, node: Call) -> DatasetAggregate:
        """Resolves an aggregate: the dataset that it ranges over, and the variable that pairs the records."""
        datasets = [self._dataset_of(name) for name in _direct_names(node) if len(name.parts) > 1]
        if self.group and set(datasets) <= {self.dataset, *SUBJECT_LEVEL}:
            datasets = [self.dataset]
        if not datasets:
            raise Invalid(
                f"{node.name}() needs a dataset to range over, as in {node.name}(EX.EXDOSE). For this dataset's "
                "own records add OVER (PARTITION BY USUBJID); for values of one record use least(), greatest() or +."
            )
        if node.name in ("first", "last") and not node.order:
            raise Invalid(f"{node.name}() needs an ORDER BY inside its brackets: a file's order means nothing.")
        # An aggregate that also names a dataset with several records a subject ranges over that one.
        dataset = next((name for name in datasets if name not in SUBJECT_LEVEL), datasets[0])
        self._needs[dataset, RECORDS] = None
        key = "" if self.catalog.is_trial_design(self.dataset) else SUBJECT
        if key and not self.catalog.is_lookup_table(dataset):
            self._link_by_subject(dataset)
        resolved = map_children(node, lambda child: self._resolve(child, dataset))
        assert isinstance(resolved, Call)
        if self.group and dataset == self.dataset:
            key = self.group.column
        return DatasetAggregate(dataset, resolved, key)

    def _dataset_of(self, name: Name) -> str:
        """Gives the dataset of a name such as DM.AGE. In a stage, the dataset's own name means that stage."""
        dataset = self.catalog.dataset(".".join(name.parts[:-1]))
        return self.dataset if dataset == whole_dataset(self.dataset) else dataset

    def _name(self, name: Name, ranged: str | None) -> Node:
        """Resolves a name, with or without its dataset."""
        variable = name.parts[-1]
        if len(name.parts) == 1 and self.group and ranged == self.dataset:
            name = Name((whole_dataset(self.dataset), variable))
        if len(name.parts) == 1:
            try:
                return self._plain_name(variable)
            except Invalid:
                if ranged and variable in self.catalog.variables(ranged):
                    meant = f"{ranged.rpartition('.')[2]}.{variable}"
                    raise Invalid(
                        f"in an aggregate, a plain name is the current record's. Did you mean {meant}?"
                    ) from None
                raise
        dotted = ".".join(name.parts)
        if any(dotted in self.catalog.variables(dataset) for dataset in (self.dataset, *self._sources())):
            return self._plain_name(dotted)  # a column such as IT.AGE, written without its quotes
        dataset = self._dataset_of(name)
        variables = self.catalog.variables(dataset)
        if variable not in variables:
            raise Invalid(f"{self.catalog.title(dataset)} has no {variable}.{suggest(variable, variables)}")
        if dataset == self.dataset and dataset != ranged:
            return self._plain_name(variable)
        self._needs[dataset, variable] = None
        if dataset == ranged:
            return AggregatedVariable(variable)
        is_only_source = {source for _, source in self.catalog.blocks(self.dataset)} == {dataset}
        if not is_only_source:
            if self.catalog.is_lookup_table(dataset):
                raise Invalid(
                    f"{self.catalog.title(dataset)} has no subjects. Say which of its records is meant: "
                    f"single({dotted}) filter (where ...)."
                )
            self._link_by_subject(dataset)
        return LookupVariable(dataset, variable)

    def _sources(self) -> list[str]:
        return self.catalog.sources(self.dataset) if self.variable else []

    def _plain_name(self, variable: str) -> Node:
        """Resolves a name without a dataset: the record's own variable, or else that of its source row."""
        other_variables = [name for name in self.catalog.variables(self.dataset) if name != self.variable]
        if variable in other_variables:
            if self.group and variable not in self.group.constant:
                raise Invalid(f"a group has no one {variable}. Add it to By, or use an aggregate: max({variable}).")
            self._needs[self.dataset, variable] = None
            return OwnVariable(variable)
        sources = self._sources()
        if sources_with_it := [source for source in sources if variable in self.catalog.variables(source)]:
            self._needs.update(dict.fromkeys((source, variable) for source in sources_with_it))
            return SourceVariable(variable)
        extracts = [source for source in sources if source.startswith("RAW.")]
        if variable == SUBJECT and extracts:
            title = self.catalog.title(extracts[0])
            raise Invalid(f"{title} has no {SUBJECT}. Say how to make it, under Subject on the Study sheet.")
        source_variables = [name for source in sources for name in self.catalog.variables(source)]
        meant = self._likely_meant(variable, other_variables + source_variables)
        hint = f" Did you mean {meant}?" if meant else ""
        if variable == self.variable:
            titles = first_few(map(self.catalog.title, sources))
            raise Invalid(f"{titles} has no {variable} to copy. Give the variable a Derivation.{hint}")
        titles = " or ".join(map(self.catalog.title, [self.dataset, *sources]))
        raise Invalid(f"there is no {variable} in {titles}.{hint or ' Text needs single quotes round it.'}")

    def _likely_meant(self, variable: str, choices: list[str]) -> str:
        """Guesses what an unknown name was meant to be: one of the choices, or the same name in another dataset."""
        datasets = {name for name, variables in self.catalog.spec.variables.items() if variable in variables}
        elsewhere = sorted(datasets - {whole_dataset(self.dataset)}, key=lambda name: (name not in SUBJECT_LEVEL, name))
        similar = closest_match(variable, choices, _LIKENESS_IF_ELSEWHERE if elsewhere else _LIKENESS)
        if not similar:
            similar = next((name for name in choices if name.endswith(f".{variable}")), None)
        if similar:
            return similar if similar.isidentifier() else f'"{similar}"'
        return f"{elsewhere[0]}.{variable}" if elsewhere else ""

    def _link_by_subject(self, other: str) -> None:
        """Requires USUBJID of both datasets, so that a record can find its subject's records in the other."""
        for dataset in (self.dataset, other):
            if SUBJECT not in self.catalog.variables(dataset):
                fix = (
                    "Give its Subject on the Study or Extracts sheet, or none there for a lookup table."
                    if dataset.startswith("RAW.")
                    else "Add the variable."
                )
                raise Invalid(f"{self.catalog.title(dataset)} has no {SUBJECT} to find a subject by. {fix}")
            self._needs[dataset, SUBJECT] = None


def _epoch_ids(written: Node) -> list[str]:
    """Gives the ID that each call of epoch() names after its date. It is blank if the call names none."""
    ids = []
    for node in walk(written):
        if isinstance(node, Call) and node.name == "epoch":
            after_date = [*node.args[1:], *dict(node.named).values()]
            epoch_id = after_date[0] if after_date else BLANK
            if isinstance(epoch_id, Constant):
                ids.append(str(epoch_id.value or ""))
    return ids


def _direct_names(node: Node) -> Iterator[Name]:
    """Gives the names below a node, less those of the aggregates and windows inside it."""
    for child in children(node):
        if isinstance(child, Name):
            yield child
        elif not is_aggregate(child) and not is_window(child):
            yield from _direct_names(child)
