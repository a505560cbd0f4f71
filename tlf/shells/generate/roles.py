"""What each of an output's cells does with its variable. That decides what stands in for the values."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

from sdtm2adam.runtime.problems import errors_at
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.spec import Spec
from tlf.figures.request import method_of, options_of
from tlf.tables.analysis_set import split_list


@dataclass(frozen=True)
class Roles:
    """What an output does with its variables, and the dummy subjects that this calls for.

    Subjects come in sets, one for each arm. The last subject of a set lacks the values that are counted.
    """

    subject_count: int
    set_size: int
    column_variables: dict[SheetCell, ColumnRow]  # the variables whose values head columns
    sets_by_variable: dict[SheetCell, list[int]]  # the set of each of such a variable's arms
    sets_by_filter: dict[SheetCell, list[int]]  # the sets that meet an arm's filter
    arm_names: tuple[str, ...]  # the values by which options name arms
    repeats: set[SheetCell]  # the variables for whose values the whole output repeats
    data_decide: set[SheetCell]  # whose rows come and go with the data, or change their order, even with a codelist
    counted: dict[SheetCell, list[str]]  # with the categories that are tested by themselves, and so need a subject


def roles_of(spec: Spec, output: Output) -> Roles:
    """Reads the roles of an output's variables from its columns and blocks."""
    columns = [row for name in output.column_sets for row in spec.rows(ColumnRow) if row.id == name]
    blocks = [block for block in spec.rows(Block) if block.output.lower() == output.id.lower()]
    listed_arms = {text for row in columns if row.kind != "p-value" for text in (row.label or "Total", *row.values)}
    arm_names = tuple(name for name in dict.fromkeys(_arm_names(columns, blocks)) if name and name not in listed_arms)
    # Of a row of arms, the codelist is not known yet.
    most_arms, set_numbers = max(2, len(arm_names), *map(len, spec.codelists.values())), count(1)
    arms = [row for row in columns if row.kind in ("arms", "arm")]
    sets = {row.cell("variable"): list(islice(set_numbers, len(row.values) or most_arms)) for row in arms}
    data_decide: set[SheetCell] = set()
    counted: dict[SheetCell, list[str]] = {}
    for block in blocks:
        options = {name: value.lower() for name, value in options_of(block).items()}
        data_decide |= set(split_list(block.cell("by")))
        if method_of(block) == "nested-count":
            data_decide |= set(split_list(block.cell("variable")))
            counted |= {
                SheetCell(options_of(block).get(name, ""), block.at("options")): [] for name in ("worst", "each")
            }
        elif method_of(block) == "count":
            counted[block.cell("variable")] = _levels(options_of(block).get("test_levels", ""))
            if options.get("empty") == "hide" or options.get("order") == "frequency":
                data_decide.add(block.cell("variable"))
    repeats = set(split_list(output.cell("repeat")))
    set_size = 2 + max(map(len, counted.values()), default=0)
    return Roles(
        subject_count=set_size * next(set_numbers),
        set_size=set_size,
        column_variables={row.cell("variable"): row for row in columns if row.kind in ("arms", "arm", "parts")},
        sets_by_variable=sets,
        sets_by_filter={row.cell("filter"): sets[row.cell("variable")] for row in arms if row.filter},
        arm_names=arm_names,
        repeats=repeats,
        data_decide=data_decide | repeats,
        counted=counted,
    )


def _levels(text: str) -> list[str]:
    """Splits a list of levels written as A | B."""
    return list(filter(None, map(str.strip, text.split("|"))))


def _arm_names(columns: list[ColumnRow], blocks: list[Block]) -> Iterator[str]:
    """Yields the values by which options name arms, the references first. Some are blank."""
    option_sets = [options for options in map(options_of, blocks) if "arm" not in options]
    rows: list[ColumnRow | Block] = [*blocks, *columns]
    for row in rows:
        with errors_at(row.at("test")):
            option_sets.append(split_options(row.test.replace("\n", ";").partition(";")[2]))
    yield from (options.get("reference", "") for options in option_sets)
    yield from (value for row in columns if row.kind == "p-value" for value in row.values)
    yield from (name for options in option_sets for name in _levels(options.get("arms", "")))
    yield from (options.get("order_by", "") for options in option_sets)
