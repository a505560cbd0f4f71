"""Which variables give a subject's arm away, and the guard that keeps them out of an interim report.

A variable does so by its standard name, by a row of the Blinding sheet, by standing in an unblinded file, or by being
derived from one that does. A `StepKey` is a dataset and a variable, or a dataset and a step such as its `RECORDS`.
"""

import re
from collections.abc import Callable, Iterator

from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.expression import Expression, StepKey
from sdtm2adam.derive.names.catalog import whole_dataset
from sdtm2adam.derive.names.resolve import RECORDS
from sdtm2adam.expressions.tree import (
    AggregatedVariable,
    Call,
    DatasetAggregate,
    LookupVariable,
    Node,
    OwnVariable,
    SourceVariable,
    children,
)
from sdtm2adam.runtime.problems import Skipped, StudyError, suggest
from sdtm2adam.workbook.sheets.monitoring import BlindingRow
from sdtm2adam.workbook.sheets.outputs import ColumnRow

# The names that SDTM and ADaM give to an arm, such as ARM, TRTP and TRT01A.
_ARM = r"(ACT)?ARM|TRT(\d\d)?[PA]"
# An arm, or one of its codes and poolings, such as ARMCD, TRT01PN, TRTSEQP and TR01PG1.
_ARM_OR_CODE = rf"({_ARM})(CD|N)?|TRTSEQ[PA]N?|TR(T|\d\d)[PA]G\d+N?"
# What was really given, such as DOSE01A and EXTRT.
_DOSE = r"DOSE(\d\d)?[PA]|DOSCUM[PA]|EX(TRT|DOSE|DOSTOT|DOSTXT|LOT|PSTRG)"
_VARIABLE_NODES = (OwnVariable, SourceVariable, LookupVariable, AggregatedVariable)


class ArmDisclosure:
    """Works out which of a study's variables give a subject's arm away, and through which derivations."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._chains: dict[StepKey, tuple[StepKey, ...]] = {}
        self._reveals: dict[StepKey, str] = {}  # as the Blinding sheet states it: yes, no or arm
        for row in engine.spec.rows(BlindingRow):
            with engine.problems.collecting(row.at("source")):
                self._add_blinding_row(row)

    def _add_blinding_row(self, row: BlindingRow) -> None:
        """Checks a row of the Blinding sheet, and records what it says of its variable."""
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
        is_withheld = self.engine.spec.blinded and dataset in catalog.inputs.unblinded
        if not is_withheld:
            variables = catalog.variables(dataset)
            if row.variable not in variables:
                message = f"{row.source} has no {row.variable}.{suggest(row.variable, variables)}"
                raise StudyError.at(row.at("variable"), message)
        self._reveals[dataset, row.variable] = row.reveals

    def is_arm(self, key: StepKey) -> bool:
        """Tells whether a variable's values are the arms' names: by the Blinding sheet, or else by its name."""
        dataset, variable = key
        by_name = "arm" if re.fullmatch(_ARM, variable) else ""
        return self._reveals.get((whole_dataset(dataset), variable), by_name) == "arm"

    def is_arm_variable_name(self, cell: str) -> bool:
        """Tells whether a cell is just the name of a variable that holds arms or their codes. This reads no data."""
        name = variable_name(cell)
        stated_arms = {variable for (_, variable), reveals in self._reveals.items() if reveals == "arm"}
        return name in stated_arms or bool(re.fullmatch(_ARM_OR_CODE, name))

    def shows_arms(self, column: ColumnRow) -> bool:
        """Tells whether a row of Columns makes columns of the trial's arms. This reads no data."""
        return column.kind in ("arms", "arm") and self.is_arm_variable_name(column.variable)

    def guard(self, is_allowed: Callable[[StepKey], bool], advice: str) -> Callable[[str, Expression], None]:
        """Makes the check for `Engine.guard`, which raises an error for a cell that would give the arms away.

        A cell may read a variable directly if `is_allowed` says so. `advice` ends the error's message.
        """

        def check(_: str, expression: Expression) -> None:
            for key in self._needs_to_follow(expression.needs, [expression.node]):
                if is_allowed(key):
                    continue
                if chain := self._chain(key):
                    raise StudyError.at(expression.place, f"{self._describe(chain)} {advice}")

        return check

    def _describe(self, chain: tuple[StepKey, ...]) -> str:
        """Writes a chain as a sentence: A would give the arms away: it comes from B, which comes from C."""
        names = list(dict.fromkeys(self._step_name(key) for key in chain))
        source, _ = chain[-1]
        if source in self.engine.inputs.unblinded:
            names = [name for name, (dataset, _) in zip(names, chain, strict=False) if dataset != source]
            names.append(f"the unblinded file {source.lower().replace('.', '/')}")
        sentence = f"{names[0]} would give the arms away"
        if len(names) > 1:
            sentence += ": it comes from " + ", which comes from ".join(names[1:])
        return f"{sentence}."

    def _step_name(self, key: StepKey) -> str:
        """Names a variable as DATASET.VARIABLE. A step of a whole dataset starts with @, and has the dataset's name."""
        dataset, variable = key
        title = self.engine.catalog.title(dataset)
        return title if variable.startswith("@") else f"{title}.{variable}"

    def _needs_to_follow(self, needs: tuple[StepKey, ...], nodes: list[Node]) -> Iterator[StepKey]:
        """Yields what some expressions need, less the arms and codes of which they ask only whether they are missing.

        That a subject has an arm does not say which. It counts all the same if the file that says so is withheld.
        """
        read_by_value = {name for node in nodes for name in _variables_read_by_value(node)}
        for key in needs:
            _, variable = key
            only_presence = variable not in read_by_value and (self.is_arm(key) or re.fullmatch(_ARM_OR_CODE, variable))
            if not only_presence or self._is_withheld(key):
                yield key

    def _is_withheld(self, key: StepKey) -> bool:
        """Tells whether a step reads an unblinded file, in a build that is without those files."""
        return self.engine.spec.blinded and bool(self.engine.inputs_read_by(key) & self.engine.inputs.unblinded)

    def _chain(self, key: StepKey) -> tuple[StepKey, ...]:
        """Gives the steps from this one back to one that is known to reveal the arms. It is empty if there is none."""
        if key not in self._chains:
            self._chains[key] = ()  # a circle has been reported, and leads nowhere
            self._chains[key] = self._chain_to_withheld_file(key) if self._is_withheld(key) else self._find_chain(key)
        return self._chains[key]

    def _chain_to_withheld_file(self, key: StepKey) -> tuple[StepKey, ...]:
        """Follows a withheld step back to the unblinded file that it lacks."""
        engine = self.engine
        withheld_need = next(filter(self._is_withheld, engine.needs.get(key, ())), None)
        file = min(engine.inputs_read_by(key) & engine.inputs.unblinded)
        if withheld_need:
            return (key, *self._chain(withheld_need))
        dataset, _ = key
        return (key,) if dataset == file else (key, (file, RECORDS))

    def _find_chain(self, key: StepKey) -> tuple[StepKey, ...]:
        """Works out the chain of a step that is not withheld: it reveals by itself, or else through what it needs."""
        dataset, variable = key
        engine = self.engine
        reveals = self._reveals.get((whole_dataset(dataset), variable))
        if reveals == "no":
            return ()
        if reveals or dataset in engine.inputs.unblinded or re.fullmatch(f"{_ARM_OR_CODE}|{_DOSE}", variable):
            return (key,) if variable != "USUBJID" else ()
        if not engine.catalog.is_derived(dataset):
            return ()
        needs = engine.needs.get(key, ())
        if variable == RECORDS:  # of which the sources count, and not the filters
            needs = tuple(need for need in needs if need[1] == RECORDS)
        frame = engine.stages.get(dataset) or engine.derived.get(dataset)
        nodes = [use.expression.node for use in frame.uses.get(variable, [])] if frame else []
        needs_to_follow = self._needs_to_follow(needs, nodes) if nodes else needs
        for need in needs_to_follow:
            if chain := self._chain(need):
                return (key, *chain)
        return ()


def variable_name(cell: str) -> str:
    """Gives the variable that a cell names, in upper case and without its dataset: TRT01P for adsl.trt01p."""
    return cell.strip().upper().rpartition(".")[2]


def _variables_read_by_value(node: Node) -> Iterator[str]:
    """Yields the variables that an expression reads, other than to see whether they are missing."""
    if isinstance(node, _VARIABLE_NODES):
        yield node.variable
    elif isinstance(node, DatasetAggregate):
        yield from _variables_read_by_value(node.call)
    elif not _is_test_for_missing(node):
        for child in children(node):
            yield from _variables_read_by_value(child)


def _is_test_for_missing(node: Node) -> bool:
    """Tells whether an expression is IS NULL or IS NOT NULL on a bare variable."""
    if not isinstance(node, Call):
        return False
    return node.name in ("is null", "is not null") and isinstance(node.args[0], _VARIABLE_NODES)
