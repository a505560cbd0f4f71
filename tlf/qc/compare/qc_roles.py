"""Works out which variable of a QC programmer's dataset stands for which column of the document."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tlf.qc.compare.alignment import Pairing, align
from tlf.qc.compare.columns import shared_content
from tlf.qc.compare.grid import OutputGrid
from tlf.qc.compare.qc_layouts import QcVariable
from tlf.qc.compare.texts import text_key, without_n

# After any signs, a digit; or else nothing, NA or NE.
_STARTS_AS_NUMBER = re.compile(r"\W*\d")
_NUMBER_OR_NONE = re.compile(r"\W*(\d|$|N[AE]$)")


@dataclass(frozen=True)
class VariableRoles:
    """What each variable of the dataset is taken for."""

    columns: dict[int, QcVariable]  # by the document's column, in its order
    groups: list[QcVariable]  # whose values the document prints as heading rows
    extra: list[QcVariable]  # cells that the document lacks
    unused: list[QcVariable]


def assign_roles(grid: OutputGrid, variables: Sequence[QcVariable]) -> VariableRoles:
    """Gives the variables their roles: by the columns' headings, then by the rows' labels, and then by their order."""
    columns = _match_headings(grid, variables)
    rest = [variable for variable in variables if variable not in columns.values() and not variable.is_ordering]
    named = [variable for variable in rest if variable.column_number is None]
    numbered = [variable for variable in rest if variable.column_number is not None]  # such as COL1 and COL2
    numbered.sort(key=lambda variable: variable.column_number or 0)

    def assign(column: int, variable: QcVariable) -> None:
        columns[column] = variable
        (named if variable in named else numbered).remove(variable)

    for column in reversed(range(grid.label_columns)):
        candidates = named + numbered[: grid.label_columns]
        shared = [_count_shared(variable, grid.column(column)) for variable in candidates]
        if column not in columns and any(shared):
            assign(column, candidates[shared.index(max(shared))])
    free = [column for column in range(grid.label_columns, len(grid.headings)) if column not in columns]
    # With a variable to spare, the first holds the labels, though it has none of the document's.
    if grid.label_columns and grid.label_columns - 1 not in columns and len(named + numbered) > len(free):
        assign(grid.label_columns - 1, (named + numbered)[0])

    labels = [text for column in range(grid.label_columns) for text in grid.column(column)]
    groups = [variable for variable in named if _count_shared(variable, labels) > len(set(variable.texts) - {""}) / 2]
    named = [variable for variable in named if variable not in groups]
    cells = _cell_variables(rest, named, numbered, len(free), is_listing=not grid.label_columns)
    unused = [variable for variable in variables if variable not in (*columns.values(), *groups, *cells)]
    extra = []
    for pairing in _align_in_order(grid, free, cells):
        if pairing.a is None:
            extra.append(cells[pairing.index])
        elif pairing.b is not None:
            columns[free[pairing.a]] = cells[pairing.b]
    return VariableRoles({column: columns[column] for column in sorted(columns)}, groups, extra, unused)


def _cell_variables(
    in_order: list[QcVariable], named: list[QcVariable], numbered: list[QcVariable], needed: int, is_listing: bool
) -> list[QcVariable]:
    """Chooses the variables that hold cells, for the `needed` columns that are left. `in_order` is the dataset's."""

    def named_after(first: QcVariable) -> list[QcVariable]:
        return [variable for variable in named if in_order.index(variable) > in_order.index(first)]

    def holds_only_numbers(variable: QcVariable) -> bool:
        return any(variable.texts) and all(map(_NUMBER_OR_NONE.match, variable.texts))

    if numbered and len(numbered) >= needed:
        return numbered + list(filter(holds_only_numbers, named_after(numbered[-1])))
    if is_listing:
        return [variable for variable in in_order if variable in named + numbered]
    if numbered:  # and after them, such as PVAL
        return numbered + named_after(numbered[0])
    if len(named) <= needed:
        return named
    return [variable for variable in named if any(map(_STARTS_AS_NUMBER.match, variable.texts))]


def _align_in_order(grid: OutputGrid, columns: list[int], cells: list[QcVariable]) -> list[Pairing]:
    """Pairs columns with variables. The order is kept, and never chosen by the values: that would hide swapped arms."""

    def score(i: int, j: int) -> float:
        if len(columns) == len(cells):
            return 1
        return 0.01 + shared_content(grid.column(columns[i]), cells[j].texts)

    never_equal = ["column"] * len(columns), ["variable"] * len(cells)
    return align((len(columns), len(cells)), [], score, rough_keys=never_equal, moved_keys=never_equal)


def _count_shared(variable: QcVariable, labels: Sequence[str]) -> int:
    """Counts the variable's distinct values that are among the labels."""
    shared = set(map(text_key, variable.texts)) & set(map(text_key, labels))
    return len(shared - {""})


def _match_headings(grid: OutputGrid, variables: Sequence[QcVariable]) -> dict[int, QcVariable]:
    """Returns by column the variables whose name or label is one column's heading, or else a part of only one."""
    headings = [_words(" ".join(texts)) for texts in grid.headings]

    def is_heading(variable: QcVariable, column: int) -> bool:
        return any("".join(words) == "".join(headings[column]) for words in _names(variable))

    def is_part_of_heading(variable: QcVariable, column: int) -> bool:
        if not any(set(words) <= set(headings[column]) for words in _names(variable)):
            return False
        return column >= grid.label_columns and not variable.is_ordering and variable.column_number is None

    matched: dict[int, QcVariable] = {}
    for fits in (is_heading, is_part_of_heading):
        for variable in variables:
            columns = [column for column in range(len(headings)) if column not in matched and fits(variable, column)]
            if len(columns) == 1 and variable not in matched.values():
                matched[columns[0]] = variable
    return matched


def _names(variable: QcVariable) -> list[list[str]]:
    """Returns the words of a variable's name, and those of its label, as far as they have any."""
    return [words for words in (_words(variable.name), _words(variable.label)) if words]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", without_n(text).casefold())
