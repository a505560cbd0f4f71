"""The closed report: the data get their groups by the key, and the workbook's rows are rewritten without it.

What an output says of an arm is said of the group in that arm's place among its columns. So nothing but the numbers
depends on the key: no order, reference or wording can give it away.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import index_in, take_or_missing, true_rows
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.expression import StepKey
from sdtm2adam.runtime.problems import Invalid, Problems, errors_at, first_few
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.datasets import VariableRow
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, StatisticRow
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from tlf.dmc.blinding_guard import ArmDisclosure
from tlf.dmc.pooling import without_tests
from tlf.model.conditions import combined, condition_sql, stated
from tlf.outputs.output import OutputPage
from tlf.tables.analysis_set import FactorLevel

ADVICE = "Leave it out of the closed report. If it is harmless, say so on the Blinding sheet."
_OTHER = "Other"  # the group of any value that is not one of the arms
_GROUPS_CODELIST, _NUMBERS_CODELIST = "@GROUPS", "@NUMBERS"
# The fields, in whichever sheet has them, that must not name an arm.
_TEXT_FIELDS = (
    "titles",
    "footnotes",
    "stub",
    "number",
    "empty",
    "label",
    "span",
    "filter",
    "records",
    "variable",
    "options",
    "test",
)


@dataclass
class GroupMask:
    """Replaces arms by groups, in the data and in outputs.

    Making one changes the engine's spec: variables that hold arms, and their numeric twins, get codelists of groups.
    """

    engine: Engine
    disclosure: ArmDisclosure
    arms: Sequence[FactorLevel]
    group_by_arm: Mapping[str, str]  # the treatment key
    _masked: set[StepKey] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.groups = sorted(self.group_by_arm.values())
        spec = self.engine.spec
        terms = [CodelistTerm(id=_GROUPS_CODELIST, term=group) for group in self.groups]
        for number, group in enumerate(self.groups, 1):
            terms.append(CodelistTerm(id=_NUMBERS_CODELIST, term=str(number), decode=group))
        variables: list[SheetRow] = []
        for row in spec.rows(VariableRow):
            is_arm = self.disclosure.is_arm((row.dataset, row.name))
            if is_arm or self._is_numeric_twin((row.dataset, row.name)):
                variables.append(row.model_copy(update={"codelist": _GROUPS_CODELIST if is_arm else _NUMBERS_CODELIST}))
            else:
                variables.append(row)
        self.engine.respecify(
            replace(
                spec, sheets=spec.sheets | {VariableRow: variables, CodelistTerm: [*spec.rows(CodelistTerm), *terms]}
            )
        )

    def _is_numeric_twin(self, key: StepKey) -> bool:
        """Tells whether a variable numbers the arms of another in its dataset, as TRT01PN does those of TRT01P."""
        dataset, variable = key
        if not variable.endswith("N"):
            return False
        arm_variable = variable.removesuffix("N")
        return self.disclosure.is_arm((dataset, arm_variable)) and arm_variable in self.engine.catalog.variables(
            dataset
        )

    def mask_variable(self, key: StepKey) -> bool:
        """Overwrites a variable of arms with their groups, or its numeric twin with the groups' numbers.

        Returns whether the variable is such a one, and so is safe to read. Each is overwritten only once. All
        derivations have run by now, on the true arms.
        """
        is_twin = self._is_numeric_twin(key)
        if not is_twin and not self.disclosure.is_arm(key):
            return False
        dataset, variable = key
        frame = self.engine.frame(dataset)
        if key in self._masked:
            return True
        if is_twin:
            arm_variable = variable.removesuffix("N")
            self.mask_variable((dataset, arm_variable))
            numbers = pa.array(range(1, len(self.groups) + 1), pa.float64())
            frame.columns[variable] = take_or_missing(
                numbers, index_in(frame.columns[arm_variable], pa.array(self.groups))
            )
        else:
            arms = frame.columns[variable].cast(pa.string())
            groups = take_or_missing(
                pa.array(self.group_by_arm.values()), index_in(arms, pa.array(self.group_by_arm.keys()))
            )
            frame.columns[variable] = pc.if_else(arms.is_valid(), groups.fill_null(_OTHER), None)
        self._masked.add(key)
        return True

    def masked_page(self, page: OutputPage) -> OutputPage:
        """Rewrites a page's columns, blocks and options for the groups. A text that still names an arm is an error."""
        positions = _GroupPositions(self, page.columns)
        pooled_tests = [
            row for row in page.columns if row.kind == "p-value" and any(map(positions.is_pool, row.values))
        ]
        if pooled_tests:
            message = "it compares pooled arms, which masked groups cannot be. The closed report leaves it out."
            self.engine.problems.warn(pooled_tests[0].at("values"), message)
            page = without_tests(page, pooled_tests)
        columns = list(self._masked_columns(page, positions))
        blocks = [_masked_block(block, positions) for block in page.blocks]
        output = page.output.model_copy(update={"options": _masked_output_options(page.output, positions)})
        masked = replace(page, output=output, columns=columns, blocks=blocks)
        self._refuse_arm_names(masked)
        return masked

    def _refuse_arm_names(self, page: OutputPage) -> None:
        """Raises an error that lists each cell of the page's rows in the workbook that names an arm."""
        row_sets = {block.rows for block in page.blocks}
        statistic_rows = [row for row in self.engine.spec.rows(StatisticRow) if row.id in row_sets]
        problems = Problems()
        for row in (page.output, page.population_row, *page.columns, *page.blocks, *statistic_rows):
            for name in _TEXT_FIELDS:
                if name not in type(row).model_fields:
                    continue
                text = getattr(row, name)
                if row is page.output and name == "filter":  # the values of a Repeat head the page
                    text = condition_sql(combined(stated(text), page.record_condition))
                if arm := self.arm_named_in(text if isinstance(text, str) else " ".join(text)):
                    advice = "Word it without the name, or take closed out of the output's Report."
                    problems.error(row.at(name), f'a closed report names no arm, and this has "{arm}". {advice}')
        problems.raise_errors()

    def arm_named_in(self, text: str) -> str:
        """Finds the first arm's value or label that a text has as whole words. It is blank if there is none."""
        names = sorted({name for arm in self.arms for name in (arm.value, arm.label)}, key=len, reverse=True)
        # Arms that go by a letter or a number cannot be told from other words.
        patterns = [re.escape(name) for name in names if len(name) > 1 and not name.isdecimal()]
        if not patterns:
            return ""
        match = _search_whole_words("|".join(patterns), re.sub("|".join(self.groups), "", text))
        return match[0] if match else ""

    def _masked_columns(self, page: OutputPage, positions: "_GroupPositions") -> Iterator[ColumnRow]:
        """Yields the page's Columns, in which each set of arms, however pooled and labelled, is one row of groups."""
        arm_sets = set()
        for row in page.columns:
            arm_set = (row.variable.upper(), row.filter, row.records)
            if row.kind == "p-value":
                with errors_at(row.at("values")):
                    yield row.model_copy(update={"values": tuple(sorted(map(positions.group_of, row.values)))})
            elif not self.disclosure.shows_arms(row):
                yield row
            elif arm_set not in arm_sets:
                arm_sets.add(arm_set)
                span = row.span if row.filter or row.records else ""
                self._warn_of_other_values(page, row)
                yield row.model_copy(update={"kind": "arms", "label": "", "span": span, "values": ()})

    def _warn_of_other_values(self, page: OutputPage, row: ColumnRow) -> None:
        values = page.population.values(row.cell("variable"))
        if values.type == pa.string() and len(true_rows(pc.equal(values, _OTHER))):
            arms = first_few((arm.value for arm in self.arms), 8)
            message = f"{row.variable} has values besides the arms {arms}. They stand together as {_OTHER}."
            self.engine.problems.warn(row.at("variable"), message)


class _GroupPositions:
    """Which group stands where an arm does in one set of columns: Group A for the first arm, and so on.

    This does not depend on the key. An arm is known by its value, its label, and the Label of its column.
    """

    def __init__(self, mask: GroupMask, columns: Sequence[ColumnRow]) -> None:
        arm_rows = [row for row in columns if mask.disclosure.shows_arms(row)]
        unpooled_rows = [row for row in arm_rows if row.kind == "arms" or len(row.values) == 1]
        arms = [arm.value for arm in mask.arms]
        in_columns = [arm for row in unpooled_rows for arm in row.values or arms]
        order = [arm for arm in dict.fromkeys([*in_columns, *arms]) if arm in arms]
        self.group_by_name = dict(zip(order, mask.groups, strict=False))
        self.group_by_name |= {arm.label: self.group_by_name[arm.value] for arm in mask.arms}
        for row in unpooled_rows:
            if row.kind == "arm" and row.label and row.values[0] in arms:
                self.group_by_name[" ".join(row.label.split())] = self.group_by_name[row.values[0]]
        self._pool_labels = {row.label for row in arm_rows if row not in unpooled_rows}

    def is_pool(self, name: str) -> bool:
        """Tells whether a name, which may be written as Span / Label, is that of a column that pools arms."""
        _, _, label = name.strip().rpartition(" / ")
        return label in self._pool_labels

    def group_of(self, name: str) -> str:
        """Gives the group in a named arm's position. A pool is an error, and any other name stays as it is."""
        span, slash, label = name.strip().rpartition(" / ")
        if self.is_pool(name):
            message = (
                f"{label} pools arms, which a closed report cannot. Give that report an output that compares arms."
            )
            raise Invalid(message)
        return self.group_by_name.get(name.strip()) or span + slash + self.group_by_name.get(label, label)


def _search_whole_words(pattern: str, text: str) -> re.Match[str] | None:
    """Searches, in any case, for a pattern that has no letter, digit or underscore on either side."""
    return re.search(rf"(?<!\w)({pattern})(?!\w)", text, re.IGNORECASE)


def _masked_block(block: Block, positions: _GroupPositions) -> Block:
    """Puts groups for the arms in `reference=` and `arms=`, in a block's Options and in those of its Test."""

    def masked_options(text: str) -> str:
        options = split_options(text)
        for name in options.keys() & {"reference", "arms"}:
            options[name] = " | ".join(map(positions.group_of, options[name].split("|")))
        return "\n".join(f"{name}={value}" for name, value in options.items())

    with errors_at(block.at("options")):
        options = masked_options(block.options)
    test, _, test_options = block.test.replace("\n", ";").partition(";")
    with errors_at(block.at("test")):
        if test_options:
            test = f"{test}; {masked_options(test_options)}"
        return block.model_copy(update={"options": options, "test": test})


def _masked_output_options(output: Output, positions: _GroupPositions) -> str:
    """Puts groups for the arms in a forest plot's `favours=`. That option goes unless each side names one arm."""
    with errors_at(output.at("options")):
        options = split_options(output.options)
    groups_by_side = [
        {group for arm, group in positions.group_by_name.items() if _search_whole_words(re.escape(arm), side)}
        for side in options.pop("favours", "").split("|")
    ]
    if all(len(groups) == 1 for groups in groups_by_side):
        options["favours"] = " | ".join(groups.pop() for groups in groups_by_side)
    return "\n".join(f"{name}={value}" for name, value in options.items())
