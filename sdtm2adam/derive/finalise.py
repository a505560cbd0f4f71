"""Turns a derived frame into the dataset that is written: sorted, labelled, checked, and with its lineage."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import Frame, duplicates, ranks, sort_order, sorted_with_ties
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.suppqual import split_qualifiers
from sdtm2adam.derive.names.catalog import whole_dataset
from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import Dataset, VariableAttributes, kind_of
from sdtm2adam.formats.dictionary_arrays import as_one_array
from sdtm2adam.formats.group_keys import IntegerKey, order_by_keys
from sdtm2adam.formats.index_arrays import Rows, code_type
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import counted, errors_at, first_few
from sdtm2adam.workbook.sheets.datasets import DatasetRow, VariableRow


def record_order(frame: Frame, row: DatasetRow, variables: list[str]) -> Rows:
    """Gives the order in which the records are written, in which that of the input never shows.

    They go by the keys, where those tie by all the variables, and where those tie by the content of their input rows.
    """
    order: Rows = frame.store(_order_without_ties(frame, row.keys, list(dict.fromkeys([*row.keys, *variables]))))
    return order


def _order_without_ties(frame: Frame, keys: Sequence[str], keys_and_variables: Sequence[str]) -> Rows:
    for names in (keys, keys_and_variables):
        if names:
            order, tied = sorted_with_ties(map(frame.column, names))
            if not tied.any():
                return order
    return sort_order([*map(frame.column, keys_and_variables), pa.array(frame.content_rank)])


def finished_datasets(engine: Engine, row: DatasetRow, order: Rows) -> list[Dataset]:
    """Checks a derived dataset and puts it in that order. Gives it, and its SUPP-- dataset if it has one."""
    frame = engine.frame(row.name)
    variables = [variable for variable in engine.spec.variables[row.name].values() if variable.keep]
    if row.keys and len(same_keys := duplicates(map(frame.column, row.keys), order)):
        engine.problems.warn(
            row.at("keys"),
            f"{frame.count_and_first(same_keys)} share their keys with another. "
            "Look for duplicates in the data, or add a key variable.",
        )
    if row.name not in engine.spec.records:
        source = frame.blocks[0].source
        if dropped := [name for name in source.columns if name not in engine.spec.variables[row.name]]:
            message = f"{source.file} also has {first_few(dropped, 8)}. List in Variables what is to be kept."
            engine.problems.warn(row.at("name"), message)
    for variable in variables:
        _check_values(engine, frame, variable, for_transport=bool(row.level))
    columns, attributes = {}, {}
    for variable in variables:
        values = columns[variable.name] = frame.store(frame.column(variable.name).reordered(order).compact())
        length = variable.length if kind_of(values) == "text" else None
        attributes[variable.name] = VariableAttributes(variable.label, length, variable.format)
    table = pa.table(columns)
    qualifiers = [variable for variable in variables if variable.supplemental]
    parent_table = table.drop_columns([variable.name for variable in qualifiers])
    datasets = [Dataset(row.name, parent_table, row.label, attributes)]
    if qualifiers:
        with errors_at(qualifiers[0].at("supplemental")):
            datasets.append(split_qualifiers(row.name, table, qualifiers))
    return datasets


def passed_through(engine: Engine, row: DatasetRow) -> Dataset:
    """Gives an input that the workbook lists without variables as it came, but sorted if it has keys there."""
    frame = engine.inputs.frame(engine.catalog.input_named(row.name))
    assert frame.input_dataset
    headings = frame.input_dataset.table.column_names
    columns = {heading.upper(): frame.column(heading.upper()) for heading in headings}
    order = frame.all_rows
    if absent := [name for name in row.keys if name not in frame.columns]:
        engine.problems.error(row.at("keys"), f"{frame.file} has no {first_few(absent)}. Correct the keys.")
    elif row.keys:
        order = record_order(frame, row, list(columns))
    table = pa.table({name: frame.store(column.reordered(order).array()) for name, column in columns.items()})
    attributes = {heading.upper(): frame.input_dataset.attributes_of(heading) for heading in headings}
    return replace(
        frame.input_dataset,
        name=row.name,
        table=table,
        label=row.label or frame.input_dataset.label,
        attributes=attributes,
    )


def _check_values(engine: Engine, frame: Frame, variable: VariableRow, for_transport: bool) -> None:
    """Reports values that a transport file cannot hold, missing mandatory values, and values outside the codelist."""
    column = frame.column(variable.name)
    # The list of values is quick to check, but may have some that no record has. The records then decide.
    may_not_fit = for_transport and xpt_writing.values_fault(column.values, variable.length)
    if may_not_fit and (fault := xpt_writing.values_fault(column.array(), variable.length)):
        engine.problems.error(variable.at("length"), fault)
    if variable.mandatory and len(blank := column.where(pc.is_null)):
        engine.problems.warn(variable.at("mandatory"), f"is missing in {frame.count_and_first(blank)}. Check the data.")
    value_levels = engine.spec.value_levels.get((variable.dataset, variable.name), [])
    terms = {term.term for term in engine.spec.codelists.get(variable.codelist.upper(), [])}
    if not terms:
        return
    for value_level in value_levels:
        terms |= {term.term for term in engine.spec.codelists.get(value_level.codelist.upper(), [])}
    unlisted = sorted(value for value in column.coded().values.drop_null().to_pylist() if as_text(value) not in terms)
    if unlisted:
        rows = column.where(lambda values: pc.is_in(values, pa.array(unlisted, column.type)))
        examples = first_few(f'"{as_text(value)}"' for value in unlisted)
        engine.problems.warn(
            variable.at("codelist"),
            f"{examples} ({counted(len(rows), 'record')}, first "
            f"{frame.describe(rows[0])}): not in codelist {variable.codelist}. Add the term, or use recode().",
        )


def lineage_table(frame: Frame, order_of: Callable[[Frame], Rows]) -> pa.Table:
    """Makes a table with a row for each record and each source record that it was made from.

    Records count from 1, in the order in which they are written, which `order_of` gives for a derived dataset.
    """
    origins = (*frame.blocks, *frame.further_origins)
    # The records of a stage are the first of its dataset.
    sources = [frame if whole_dataset(origin.source.name) == frame.name else origin.source for origin in origins]
    # The origins' pairs are stacked, and `order` sorts them by the number under which their record is written.
    if frame.further_origins:
        records = ranks(order_of(frame))[np.concatenate([origin.rows for origin in origins])]
        order, _ = order_by_keys([IntegerKey(records, frame.size)], len(records))
        records = records[order]
    else:  # the blocks have each record once, in the frame's order
        records, order = frame.all_rows, order_of(frame)
    source_records, source_lines = [], []
    for origin, source in zip(origins, sources, strict=True):
        numbers = source.file_rows if source.input_dataset else ranks(order_of(source))
        source_records.append(numbers[origin.source_rows] + 1)
        if source.input_dataset and source.input_dataset.lines is not None:
            source_lines.append(np.asarray(source.input_dataset.lines, np.int64)[origin.source_rows])
        else:
            source_lines.append(pa.nulls(len(origin.rows), pa.int64()))
    origin_numbers = np.arange(len(origins), dtype=code_type(len(origins)))
    origin_of_pair = np.repeat(origin_numbers, [len(origin.rows) for origin in origins])[order]
    roles = pa.array([origin.role for origin in origins])
    source_names = pa.array([source.file or source.name for source in sources])
    return pa.table(
        {
            "record": frame.store(records + 1),
            "role": frame.store(CodedColumn(roles, origin_of_pair).array()),
            "source": frame.store(CodedColumn(source_names, origin_of_pair).array()),
            "source_record": frame.store(np.concatenate(source_records)[order]),
            "source_line": frame.store(as_one_array(pa.chunked_array(source_lines, pa.int64())).take(order)),
        }
    )
