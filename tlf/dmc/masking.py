"""The closed report: the data get their groups by the key, and the workbook's rows are rewritten without it.

What an output says of an arm is said of the group in that arm's place among its columns. So nothing but the numbers
depends on the key: no order, reference or wording can give it away.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import index_in, take, true_at
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.names.resolve import Key
from sdtm2adam.runtime.problems import Invalid, Problems, placed, some
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.datasets import Variable
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, StatisticRow
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.sheets.rules import Term
from tlf.dmc.blinding_guard import Disclosure
from tlf.dmc.pooling import without_tests
from tlf.model.conditions import combined, condition_sql, stated
from tlf.outputs.output import Page
from tlf.tables.analysis_set import Level

FIX = "Leave it out of the closed report. If it is harmless, say so on the Blinding sheet."
OTHER = "Other"
_GROUPS, _NUMBERS = "@GROUPS", "@NUMBERS"
_TEXTS = ("titles", "footnotes", "stub", "number", "empty", "label", "span", "filter", "records", "variable", "options")


@dataclass
class Mask:
    engine: Engine
    disclosure: Disclosure
    arms: Sequence[Level]
    key: Mapping[str, str]  # each arm's group
    _masked: set[Key] = field(default_factory=set)

    def __post_init__(self) -> None:
        spec, self.groups = self.engine.spec, sorted(self.key.values())
        terms = [Term(id=_GROUPS, term=group) for group in self.groups]
        terms += [Term(id=_NUMBERS, term=str(number), decode=group) for number, group in enumerate(self.groups, 1)]
        variables: list[Row] = []
        for row in spec.rows(Variable):
            codelist = _GROUPS if self.disclosure.is_arm((row.dataset, row.name)) else ""
            codelist = codelist or _NUMBERS * self._is_twin((row.dataset, row.name))
            variables.append(row.model_copy(update={"codelist": codelist}) if codelist else row)
        self.engine.respecify(
            replace(spec, sheets=spec.sheets | {Variable: variables, Term: [*spec.rows(Term), *terms]})
        )

    def _is_twin(self, key: Key) -> bool:
        named = key[1].endswith("N") and self.disclosure.is_arm((key[0], key[1][:-1]))
        return named and key[1][:-1] in self.engine.catalog.variables(key[0])

    def masks(self, key: Key) -> bool:
        """Puts the groups in a variable that holds arms. All derivations have run by now, on the true ones."""
        twin = self._is_twin(key)
        if not twin and not self.disclosure.is_arm(key):
            return False
        frame = self.engine.frame(key[0])
        if key not in self._masked and twin:
            self.masks((key[0], key[1][:-1]))
            numbers = pa.array(range(1, len(self.groups) + 1), pa.float64())
            frame.columns[key[1]] = take(numbers, index_in(frame.columns[key[1][:-1]], pa.array(self.groups)))
        elif key not in self._masked:
            arms = frame.columns[key[1]].cast(pa.string())
            groups = take(pa.array(self.key.values()), index_in(arms, pa.array(self.key.keys())))
            frame.columns[key[1]] = pc.if_else(arms.is_valid(), groups.fill_null(OTHER), None)
        self._masked.add(key)
        return True

    def page(self, page: Page) -> Page:
        places = _Places(self, page.columns)
        if tests := [row for row in page.columns if row.kind == "p-value" and any(map(places.pools, row.values))]:
            message = "it compares pooled arms, which masked groups cannot be. The closed report leaves it out."
            self.engine.problems.warn(tests[0].at("values"), message)
            page = without_tests(page, tests)
        columns = list(self._columns(page, places))
        blocks = [_block(block, places) for block in page.blocks]
        output = page.output.model_copy(update={"options": _favours(page, places)})
        sets = {block.rows for block in blocks}
        rows = [row for row in self.engine.spec.rows(StatisticRow) if row.id in sets]
        problems = Problems()
        for row in (output, page.row, *columns, *blocks, *rows):
            for name in (name for name in (*_TEXTS, "test") if name in type(row).model_fields):
                text = getattr(row, name)
                if row is output and name == "filter":  # the values of a Repeat head the page
                    text = condition_sql(combined(stated(text), page.records))
                if arm := self.named_in(text if isinstance(text, str) else " ".join(text)):
                    fix = "Word it without the name, or take closed out of the output's Report."
                    problems.error(row.at(name), f'a closed report names no arm, and this has "{arm}". {fix}')
        problems.raise_errors()
        return replace(page, output=output, columns=columns, blocks=blocks)

    def named_in(self, text: str) -> str:
        names = sorted({name for arm in self.arms for name in (arm.value, arm.label)}, key=len, reverse=True)
        # Arms that go by a letter or a number cannot be told from other words.
        words = [re.escape(name) for name in names if len(name) > 1 and not name.isdecimal()]
        unmasked = re.sub("|".join(self.groups), "", text)
        found = re.search(rf"(?<!\w)({'|'.join(words)})(?!\w)", unmasked, re.IGNORECASE) if words else None
        return found[0] if found else ""

    def _columns(self, page: Page, places: "_Places") -> Iterator[ColumnRow]:
        """Each set of arms, however it pools and labels them, becomes one column for each group."""
        seen = set()
        for row in page.columns:
            if row.kind == "p-value":
                with placed(row.at("values")):
                    yield row.model_copy(update={"values": tuple(sorted(map(places.of, row.values)))})
            elif row.kind not in ("arms", "arm") or not self.disclosure.names_an_arm(row.variable):
                yield row
            elif (subjects := (row.variable.upper(), row.filter, row.records)) not in seen:
                seen.add(subjects)
                span = row.span * bool(row.filter or row.records)
                self._warn_of_others(page, row)
                yield row.model_copy(update={"kind": "arms", "label": "", "span": span, "values": ()})

    def _warn_of_others(self, page: Page, row: ColumnRow) -> None:
        values = page.population.values(row.cell("variable"))
        if values.type == pa.string() and len(true_at(pc.equal(values, OTHER))):
            arms = some((arm.value for arm in self.arms), 8)
            message = f"{row.variable} has values besides the arms {arms}. They stand together as {OTHER}."
            self.engine.problems.warn(row.at("variable"), message)


class _Places:
    """Which group stands where an arm does in one set of columns."""

    def __init__(self, mask: Mask, columns: Sequence[ColumnRow]) -> None:
        rows = [row for row in columns if row.kind in ("arms", "arm") and mask.disclosure.names_an_arm(row.variable)]
        singles = [row for row in rows if row.kind == "arms" or len(row.values) == 1]
        arms = [arm.value for arm in mask.arms]
        order = [arm for arm in dict.fromkeys(chain(*(row.values or arms for row in singles), arms)) if arm in arms]
        self.groups = dict(zip(order, mask.groups, strict=False))
        self.groups |= {arm.label: self.groups[arm.value] for arm in mask.arms}
        for row in (row for row in singles if row.kind == "arm" and row.label and row.values[0] in arms):
            self.groups[" ".join(row.label.split())] = self.groups[row.values[0]]
        self._pooled = {row.label for row in rows if row not in singles}

    def pools(self, name: str) -> bool:
        return name.strip().rpartition(" / ")[2] in self._pooled

    def of(self, name: str) -> str:
        span, slash, last = name.strip().rpartition(" / ")
        if self.pools(name):
            message = f"{last} pools arms, which a closed report cannot. Give that report an output that compares arms."
            raise Invalid(message)
        return self.groups.get(name.strip()) or span + slash + self.groups.get(last, last)


def _block(block: Block, places: _Places) -> Block:
    def renamed(text: str) -> str:
        options = split_options(text)
        for name in options.keys() & {"reference", "arms"}:
            options[name] = " | ".join(map(places.of, options[name].split("|")))
        return "\n".join(f"{name}={value}" for name, value in options.items())

    with placed(block.at("options")):
        options = renamed(block.options)
    test, _, rest = block.test.replace("\n", ";").partition(";")
    with placed(block.at("test")):
        return block.model_copy(update={"options": options, "test": f"{test}; {renamed(rest)}" if rest else test})


def _favours(page: Page, places: _Places) -> str:
    """What a forest plot's sides favour is left unsaid unless each names one arm."""
    with placed(page.output.at("options")):
        options = split_options(page.output.options)
    sides = [
        {group for arm, group in places.groups.items() if re.search(rf"(?<!\w){re.escape(arm)}(?!\w)", side, re.I)}
        for side in options.pop("favours", "").split("|")
    ]
    if all(len(side) == 1 for side in sides):
        options["favours"] = " | ".join(min(side) for side in sides)
    return "\n".join(f"{name}={value}" for name, value in options.items())
