"""What each of an output's cells does with its variable. That decides what stands in for the values."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

from sdtm2adam.runtime.problems import placed
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.spec import Spec
from tlf.figures.request import method_of, options_of
from tlf.tables.analysis_set import split_list


@dataclass(frozen=True)
class Roles:
    """Subjects come in sets, one for each arm. The last of a set lacks the values that are counted."""

    size: int
    each: int  # subjects in a set
    named: dict[Cell, ColumnRow]  # the variables whose values head columns
    sets: dict[Cell, list[int]]  # of each such variable's arms
    chosen: dict[Cell, list[int]]  # the sets that meet an arm's filter
    arm_names: tuple[str, ...]  # the values by which options name arms
    repeats: set[Cell]
    open: set[Cell]  # whose rows come and go with the data, or change their order, even with a codelist
    counted: dict[Cell, list[str]]  # with the categories that are tested by themselves, and so need a subject


def roles_of(spec: Spec, output: Output) -> Roles:
    columns = [row for name in output.column_sets for row in spec.rows(ColumnRow) if row.id == name]
    blocks = [block for block in spec.rows(Block) if block.output.lower() == output.id.lower()]
    taken = {text for row in columns if row.kind != "p-value" for text in (row.label or "Total", *row.values)}
    names = tuple(name for name in dict.fromkeys(_arm_names(columns, blocks)) if name and name not in taken)
    # Of a row of arms, the codelist is not known yet.
    most, numbers = max(2, len(names), *map(len, spec.codelists.values())), count(1)
    arms = [row for row in columns if row.kind in ("arms", "arm")]
    sets = {row.cell("variable"): list(islice(numbers, len(row.values) or most)) for row in arms}
    open_: set[Cell] = set()
    counted: dict[Cell, list[str]] = {}
    for block in blocks:
        options = {name: value.lower() for name, value in options_of(block).items()}
        open_ |= set(split_list(block.cell("by")))
        if method_of(block) == "nested-count":
            open_ |= set(split_list(block.cell("variable")))
            counted |= {Cell(options_of(block).get(name, ""), block.at("options")): [] for name in ("worst", "each")}
        elif method_of(block) == "count":
            counted[block.cell("variable")] = _levels(options_of(block).get("test_levels", ""))
            if options.get("empty") == "hide" or options.get("order") == "frequency":
                open_.add(block.cell("variable"))
    repeats = set(split_list(output.cell("repeat")))
    each = 2 + max(map(len, counted.values()), default=0)
    return Roles(
        each * next(numbers),
        each,
        {row.cell("variable"): row for row in columns if row.kind in ("arms", "arm", "parts")},
        sets,
        {row.cell("filter"): sets[row.cell("variable")] for row in arms if row.filter},
        names,
        repeats,
        open_ | repeats,
        counted,
    )


def _levels(text: str) -> list[str]:
    return list(filter(None, map(str.strip, text.split("|"))))


def _arm_names(columns: list[ColumnRow], blocks: list[Block]) -> Iterator[str]:
    """The references first."""
    own = [options for options in map(options_of, blocks) if "arm" not in options]
    rows: list[ColumnRow | Block] = [*blocks, *columns]
    for row in rows:
        with placed(row.at("test")):
            own.append(split_options(row.test.replace("\n", ";").partition(";")[2]))
    yield from (options.get("reference", "") for options in own)
    yield from (value for row in columns if row.kind == "p-value" for value in row.values)
    yield from (name for options in own for name in _levels(options.get("arms", "")))
    yield from (options.get("order_by", "") for options in own)
