"""Checks a workbook's rows and sheets against each other. These checks need no data."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from itertools import pairwise
from typing import TypeVar

from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import SasFormat
from sdtm2adam.runtime.problems import Problems, first_few, suggest
from sdtm2adam.workbook.sheets.datasets import (
    ABOVE,
    CommentRow,
    DatasetRow,
    Dictionary,
    MethodRow,
    RecordsRow,
    ValueLevel,
    VariableRow,
)
from sdtm2adam.workbook.sheets.monitoring import MonitoringRow
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm, Epoch, EventSource, Unit, Visit, VisitWindow
from sdtm2adam.workbook.sheets.shells import PlaceholderRow
from sdtm2adam.workbook.sheets.study import Extract
from sdtm2adam.workbook.spec import Spec, folded, grouped

R = TypeVar("R", bound=SheetRow)


def _check_unique(rows: Iterable[R], field: str, by: Callable[[R], Hashable], problems: Problems) -> None:
    """Reports, at `field`, each row that has the same key as an earlier one."""
    for first, *repeats in grouped(rows, by).values():
        for row in repeats:
            problems.error(row.at(field), f"repeats {first.at(field)}. Remove or rename one of them.")


def _check_reference(
    row: SheetRow, field: str, sheet: str, choices: Collection[str], problems: Problems, name: str = ""
) -> None:
    """Reports a cell that names something that a sheet does not have. `name` is for a cell with several names."""
    name = name or getattr(row, field)
    if name and name.upper() not in map(str.upper, choices) and not row.faulty and field not in row.fields_to_complete:
        problems.error(row.at(field), f"{sheet} has no {name}.{suggest(name, choices)}")


def check(spec: Spec, problems: Problems) -> None:
    """Adds to `problems` an error for each repeated row, unknown name and contradiction in the workbook."""
    _check_unique(spec.rows(DatasetRow), "name", lambda row: row.name, problems)
    _check_unique(spec.rows(VariableRow), "name", lambda row: (row.dataset, row.name), problems)
    _check_unique(spec.rows(RecordsRow), "source", lambda row: tuple(row.model_dump().values()), problems)
    _check_unique(spec.rows(VisitWindow), "name", lambda row: (row.id, folded(row.name)), problems)
    _check_unique(spec.rows(Extract), "name", lambda row: row.name, problems)
    _check_unique(spec.rows(CodelistTerm), "term", lambda row: (row.id.upper(), row.term), problems)
    _check_unique(spec.rows(Visit), "name", lambda row: folded(row.name), problems)
    _check_unique(spec.rows(Unit), "collected", lambda row: (row.test, row.collected), problems)
    _check_references(spec, problems)
    _check_rule_sheets(spec, problems)
    _check_outputs(spec, problems)
    for rows in spec.records.values():
        for index, row in enumerate(rows):
            if not row.faulty and spec.variables.get(row.dataset):
                for field, fault in _records_faults(spec, row, index):
                    problems.error(row.at(field), fault)
                    row.mark_faulty()
    for dataset in spec.datasets.values():
        _check_dataset(spec, dataset, problems)


def _check_references(spec: Spec, problems: Problems) -> None:
    for model in (RecordsRow, VariableRow, ValueLevel, EventSource):
        for row in spec.rows(model):
            _check_reference(row, "dataset", "Datasets", spec.datasets, problems)
    codelists = [*spec.codelists, *(row.id for row in spec.rows(Dictionary))]
    methods = [row.id for row in spec.rows(MethodRow)]
    comments = [row.id for row in spec.rows(CommentRow)]
    for row in (*spec.rows(VariableRow), *spec.rows(ValueLevel)):
        _check_reference(row, "codelist", "Codelists", codelists, problems)
        _check_reference(row, "method", "Methods", methods, problems)
        _check_reference(row, "comment", "Comments", comments, problems)
    for level in spec.rows(ValueLevel):
        if level.dataset in spec.datasets:
            _check_reference(level, "name", level.dataset, spec.variables[level.dataset], problems)
            blocks = [row.block for row in spec.records.get(level.dataset, []) if row.block]
            _check_reference(level, "block", f"Records, for {level.dataset},", blocks, problems)
            blocks_of_copies = set(map(str.upper, blocks)) - set(map(str.upper, spec.blocks(level.dataset)))
            if level.block.upper() in blocks_of_copies:
                problems.error(level.at("block"), "a copy stays in its original's block. Use Set on the Records sheet.")
        if not level.block and not level.where:
            problems.error(level.at("where"), "say which records the row is for: a Where Clause or a Block.")


def _check_rule_sheets(spec: Spec, problems: Problems) -> None:
    for _, *later in grouped(spec.rows(Epoch), lambda row: row.id).values():
        for epoch in later:
            if not epoch.start:
                problems.error(epoch.at("start"), "only the first epoch may be without a Start. Give one.")
    timed = [window for window in spec.rows(VisitWindow) if window.has_days and not window.faulty]
    for window in timed:
        first_day, last_day = window.days
        target = last_day if window.target is None else window.target
        if not first_day <= target <= last_day:
            problems.error(window.at("last"), "From, Target and To must be in that order. Correct them.")
    for windows in grouped(timed, lambda row: row.id).values():
        for earlier, window in pairwise(windows):
            if window.days[0] <= earlier.days[1]:
                problems.error(window.at("first"), f"must be after the last day of {earlier.name}, the row above.")
    for first, *others in grouped(spec.rows(Unit), lambda row: row.test).values():
        for unit in others:
            if first.test and unit.standard != first.standard:
                problems.error(unit.at("standard"), f"a test has one standard unit: here {first.standard}.")
    for unit in spec.rows(Unit):
        if unit.collected not in ("", unit.standard) and unit.factor is None and not unit.faulty:
            problems.error(unit.at("factor"), "give the Factor, or 1 if the two units are the same.")
    for event in spec.rows(EventSource):
        if event.role == "event" and event.censor:
            problems.error(event.at("censor"), "an event has CNSR 0. Clear the cell, or change the Role.")


# The cells that each kind of Records row can use.
_FIELDS_USED_BY_MAKE = {
    "": (),
    "first": ("by", "order"),
    "last": ("by", "order"),
    "summary": ("by", "having"),
    "expected": ("by", "windows", "visits"),
    "carried": ("by", "order", "having", "windows", "visits"),
}


def _records_faults(spec: Spec, row: RecordsRow, index: int) -> Iterator[tuple[str, str]]:
    """Gives each field of a row of Records that is wrong, with why. `index` is its place among its dataset's rows."""
    variables = spec.variables[row.dataset]
    for field in _FIELDS_USED_BY_MAKE["carried"]:  # which are all of them
        if getattr(row, field) and field not in _FIELDS_USED_BY_MAKE[row.make]:
            kinds = first_few((make for make, fields in _FIELDS_USED_BY_MAKE.items() if field in fields), 5)
            yield field, f"is used only if Make is one of {kinds}. Clear it, or change Make."
    if row.make in ("first", "last") and not row.order:
        yield "order", f"say what decides the {row.make} record, such as ADT."
    if row.make in ("summary", "carried") and row.source != ABOVE:
        yield "source", f"{row.make} records are made of the rows above. Write above here."
    if index == 0 and row.needs_rows_above:
        yield "source", "there is no row above to add to. Put the observed records first."
    if row.make and row.needs_rows_above and "PARAMCD" in variables and "PARAMCD" not in (*row.by, *row.assignments):
        yield "by", "the parameters would be mixed. Add PARAMCD here, or name a new one in Set."
    for name in row.assignments:
        if name not in variables:
            yield "set", f"{row.dataset} has no {name}.{suggest(name, variables)}"


def _check_outputs(spec: Spec, problems: Problems) -> None:
    _check_unique(spec.rows(Output), "id", lambda row: row.id.lower(), problems)
    _check_unique(spec.rows(Population), "id", lambda row: row.id, problems)
    _check_unique(spec.rows(MonitoringRow), "id", lambda row: row.id, problems)
    for output in spec.rows(Output):
        for name in output.populations:
            _check_reference(
                output, "population", "Populations", [row.id for row in spec.rows(Population)], problems, name
            )
        for index, name in enumerate(output.column_sets):
            field = "columns" if index == 0 else "parts"
            _check_reference(output, field, "Columns", [row.id for row in spec.rows(ColumnRow)], problems, name)
    output_ids = [output.id for output in spec.rows(Output)]
    for row in (*spec.rows(Block), *spec.rows(PlaceholderRow), *spec.rows(MonitoringRow)):
        _check_reference(row, "output", "Outputs", output_ids, problems)


def _check_dataset(spec: Spec, dataset: DatasetRow, problems: Problems) -> None:
    """Checks a dataset's keys and, if it is written, that its names and labels fit a transport file."""
    variables = spec.variables[dataset.name]
    if not variables and dataset.name in spec.records:
        problems.error(dataset.at("name"), "has no variables. Add them to the Variables sheet.")
        return
    for name in dataset.keys:
        if variables and name not in variables:
            problems.error(dataset.at("keys"), f"{dataset.name} has no {name}.{suggest(name, variables)}")
    if not dataset.level:
        return
    written: list[DatasetRow | VariableRow] = [dataset, *(row for row in variables.values() if row.keep)]
    for row in written:
        for field, fault in (("name", xpt_writing.name_fault(row.name)), ("label", xpt_writing.label_fault(row.label))):
            if fault:
                problems.error(row.at(field), fault)
    for variable in variables.values():
        if variable.keep and not variable.faulty:
            _check_variable(variable, dataset, problems)


def _check_variable(variable: VariableRow, dataset: DatasetRow, problems: Problems) -> None:
    kind, display = variable.kind(dataset.level), SasFormat.parse(variable.format)
    if kind == "text" and (variable.length or 0) > xpt_writing.MAX_TEXT:
        problems.error(variable.at("length"), f"a transport file holds {xpt_writing.MAX_TEXT} bytes. Lower Length.")
    if len(display.name) > xpt_writing.MAX_NAME:
        problems.error(variable.at("format"), f"a format's name has at most {xpt_writing.MAX_NAME} characters.")
    is_text_format = display.name.startswith("$")
    suits_number_or_date = not is_text_format and kind in ("number", display.temporal)
    suits = is_text_format if kind == "text" else suits_number_or_date
    if variable.format and not suits:
        problems.error(variable.at("format"), f"{variable.format} is no format for {kind}. Change or clear it.")
    if variable.supplemental and dataset.level != "sdtm":
        problems.error(variable.at("supplemental"), "only SDTM has SUPP-- datasets. Clear the cell.")
