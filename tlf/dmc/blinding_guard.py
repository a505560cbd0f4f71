"""Which variables give a subject's arm away, and the guard that keeps them out of an interim report."""

import re
from collections.abc import Callable, Iterator

from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.catalog import whole
from sdtm2adam.derive.names.resolve import RECORDS, Expression, Key
from sdtm2adam.expressions.tree import Across, Call, FromSource, Lookup, Node, Own, Ranged, children
from sdtm2adam.runtime.problems import Skipped, StudyError, suggest
from sdtm2adam.workbook.sheets.monitoring import Blinding

# The names that SDTM and ADaM give to an arm; to its codes and poolings; and to what was really given.
_ARM = r"(ACT)?ARM|TRT(\d\d)?[PA]"
_CODED = rf"({_ARM})(CD|N)?|TRTSEQ[PA]N?|TR(T|\d\d)[PA]G\d+N?"
_DOSE = r"DOSE(\d\d)?[PA]|DOSCUM[PA]|EX(TRT|DOSE|DOSTOT|DOSTXT|LOT|PSTRG)"
_LEAVES = (Own, FromSource, Lookup, Ranged)


class Disclosure:
    def __init__(self, engine: Engine) -> None:
        self.engine, self._chains = engine, dict[Key, tuple[Key, ...]]()
        self._stated: dict[Key, str] = {}
        for row in engine.spec.rows(Blinding):
            with engine.problems.collecting(row.at("source")):
                self._state(row)

    def _state(self, row: Blinding) -> None:
        catalog = self.engine.catalog
        if row.faulty:
            raise Skipped
        if not row.variable:
            if row.reveals != "yes" or catalog.dataset(row.source) not in catalog.inputs.unblinded:
                raise StudyError.at(
                    row.at("variable"), "name the Variable. Only an input file is unblinded as a whole."
                )
            return
        dataset = catalog.dataset(row.source)
        withheld = self.engine.spec.blinded and dataset in catalog.inputs.unblinded
        if not withheld and row.variable not in (known := catalog.variables(dataset)):
            raise StudyError.at(
                row.at("variable"), f"{row.source} has no {row.variable}.{suggest(row.variable, known)}"
            )
        self._stated[dataset, row.variable] = row.reveals

    def is_arm(self, key: Key) -> bool:
        """Whether its values are the arms' names."""
        return self._stated.get((whole(key[0]), key[1]), "arm" if re.fullmatch(_ARM, key[1]) else "") == "arm"

    def names_an_arm(self, text: str) -> bool:
        """Whether a cell is just the name of such a variable, or of a code for it. This reads no data."""
        name = text.strip().upper().rpartition(".")[2]
        stated = {variable for (_, variable), reveals in self._stated.items() if reveals == "arm"}
        return name in stated or bool(re.fullmatch(_CODED, name))

    def guard(self, allowed: Callable[[Key], bool], fix: str) -> Callable[[str, Expression], None]:
        """For `Engine.guard`. A cell may read directly what is `allowed`."""

        def check(_: str, expression: Expression) -> None:
            for key in self._read(expression.needs, [expression.node]):
                if not allowed(key) and (chain := self._chain(key)):
                    raise StudyError.at(expression.place, f"{self._told(chain)} {fix}")

        return check

    def _told(self, chain: tuple[Key, ...]) -> str:
        title = self.engine.catalog.title
        names = list(dict.fromkeys(title(d) if v[0] == "@" else f"{title(d)}.{v}" for d, v in chain))
        if chain[-1][0] in self.engine.inputs.unblinded:
            names = [*(name for name, key in zip(names, chain, strict=False) if key[0] != chain[-1][0])]
            names.append(f"the unblinded file {chain[-1][0].lower().replace('.', '/')}")
        return (
            f"{names[0]} would give the arms away"
            + "".join(f"{', which' if index else ': it'} comes from {name}" for index, name in enumerate(names[1:]))
            + "."
        )

    def _read(self, needs: tuple[Key, ...], nodes: list[Node]) -> Iterator[Key]:
        """That a subject has an arm does not say which, unless the file that says so is missing."""
        valued = {name for node in nodes for name in _valued(node)}
        for key in needs:
            asked_for_presence = key[1] not in valued and (self.is_arm(key) or re.fullmatch(_CODED, key[1]))
            if not asked_for_presence or self._withheld(key):
                yield key

    def _withheld(self, key: Key) -> bool:
        return self.engine.spec.blinded and bool(self.engine.read_by(key) & self.engine.inputs.unblinded)

    def _chain(self, key: Key) -> tuple[Key, ...]:
        """From this step to one that is known to reveal; empty if there is none."""
        if key not in self._chains:
            self._chains[key] = ()  # a circle has been reported, and leads nowhere
            self._chains[key] = self._followed(key)
        return self._chains[key]

    def _followed(self, key: Key) -> tuple[Key, ...]:
        (dataset, variable), engine = key, self.engine
        if self._withheld(key):
            further = next(filter(self._withheld, engine.needs.get(key, ())), None)
            file = (min(engine.read_by(key) & engine.inputs.unblinded), RECORDS)
            return (key, *(self._chain(further) if further else (file,) * (key[0] != file[0])))
        stated = self._stated.get((whole(dataset), variable))
        if stated == "no":
            return ()
        if stated or dataset in engine.inputs.unblinded or re.fullmatch(f"{_CODED}|{_DOSE}", variable):
            return (key,) if variable != "USUBJID" else ()
        if not engine.catalog.is_derived(dataset):
            return ()
        needs = engine.needs.get(key, ())
        if variable == RECORDS:  # of which the sources count, and not the filters
            needs = tuple(need for need in needs if need[1] == RECORDS)
        frame = engine.stages.get(dataset) or engine.derived.get(dataset)
        nodes = [use.expression.node for use in frame.uses.get(variable, [])] if frame else []
        for need in self._read(needs, nodes) if nodes else needs:
            if chain := self._chain(need):
                return (key, *chain)
        return ()


def _valued(node: Node) -> Iterator[str]:
    """The variables that an expression reads, other than to see whether they are missing."""
    if isinstance(node, _LEAVES):
        yield node.variable
    elif isinstance(node, Across):
        yield from _valued(node.call)
    elif not (isinstance(node, Call) and node.name in ("is null", "is not null") and isinstance(node.args[0], _LEAVES)):
        for child in children(node):
            yield from _valued(child)
