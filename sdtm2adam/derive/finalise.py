"""A derived dataset as it is written: sorted, labelled, checked, and with its lineage."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.column import Column, narrowest
from sdtm2adam.derive.columns.frame import Frame, Rows, ranks, repeats, sort_order, sorted_with_ties
from sdtm2adam.derive.columns.group_keys import Key, ordered
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.suppqual import split_qualifiers
from sdtm2adam.derive.names.catalog import whole
from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import Attributes, Dataset, kind_of
from sdtm2adam.formats.dictionary_arrays import single
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import counted, placed, some
from sdtm2adam.workbook.sheets.datasets import DatasetRow, Variable


def record_order(frame: Frame, row: DatasetRow, variables: list[str]) -> Rows:
    """By the keys, and where they tie by everything else, so that the order of the input never shows."""
    for names in filter(None, [row.keys, list(dict.fromkeys([*row.keys, *variables]))]):
        order, tied = sorted_with_ties(map(frame.column, names))
        if not tied.any():
            break
    else:
        order = sort_order([*map(frame.column, dict.fromkeys([*row.keys, *variables])), pa.array(frame.content_rank)])
    kept: Rows = frame.keep(order)
    return kept


def finish(engine: Engine, row: DatasetRow, order: Rows) -> list[Dataset]:
    """The dataset, and its SUPP-- dataset if it has one."""
    frame = engine.frame(row.name)
    kept = [variable for variable in engine.spec.variables[row.name].values() if variable.keep]
    if row.keys and len(twice := repeats(map(frame.column, row.keys), order)):
        engine.problems.warn(
            row.at("keys"),
            f"{counted(len(twice), 'record')} (first {frame.describe(twice[0])}) share their keys with "
            "another. Look for duplicates in the data, or add a key variable.",
        )
    if row.name not in engine.spec.records:
        given = frame.blocks[0].source
        if dropped := [name for name in given.columns if name not in engine.spec.variables[row.name]]:
            message = f"{given.file} also has {some(dropped, 8)}. List in Variables what is to be kept."
            engine.problems.warn(row.at("name"), message)
    for variable in kept:
        _check_values(engine, frame, variable, written=bool(row.level))
    table = pa.table({v.name: frame.keep(frame.column(v.name).reordered(order).compact()) for v in kept})
    attributes = {
        v.name: Attributes(v.label, v.length if kind_of(table[v.name]) == "text" else None, v.format) for v in kept
    }
    qualifiers = [variable for variable in kept if variable.supplemental]
    datasets = [Dataset(row.name, table.drop_columns([v.name for v in qualifiers]), row.label, attributes)]
    if qualifiers:
        with placed(qualifiers[0].at("supplemental")):
            datasets.append(split_qualifiers(row.name, table, qualifiers))
    return datasets


def passed_through(engine: Engine, row: DatasetRow) -> Dataset:
    """An input that the workbook lists without variables is written as it came."""
    frame = engine.inputs.frame(engine.catalog.given_as(row.name))
    assert frame.given
    headings = frame.given.table.column_names
    columns = {heading.upper(): frame.column(heading.upper()) for heading in headings}
    order = frame.all_rows
    if absent := [name for name in row.keys if name not in frame.columns]:
        engine.problems.error(row.at("keys"), f"{frame.file} has no {some(absent)}. Correct the keys.")
    elif row.keys:
        order = record_order(frame, row, list(columns))
    table = pa.table({name: frame.keep(column.reordered(order).array()) for name, column in columns.items()})
    attributes = {heading.upper(): frame.given.attributes_of(heading) for heading in headings}
    return replace(frame.given, name=row.name, table=table, label=row.label or frame.given.label, attributes=attributes)


def _check_values(engine: Engine, frame: Frame, variable: Variable, written: bool) -> None:
    column = frame.column(variable.name)
    suspect = written and xpt_writing.values_fault(column.values, variable.length)
    if suspect and (fault := xpt_writing.values_fault(column.array(), variable.length)):
        engine.problems.error(variable.at("length"), fault)
    if variable.mandatory and len(blank := column.where(pc.is_null)):
        where = f"{counted(len(blank), 'record')} (first {frame.describe(blank[0])})"
        engine.problems.warn(variable.at("mandatory"), f"is missing in {where}. Check the data.")
    levels = engine.spec.value_levels.get((variable.dataset, variable.name), [])
    if terms := engine.spec.codelists.get(variable.codelist.upper()):
        terms = terms + [t for level in levels for t in engine.spec.codelists.get(level.codelist.upper(), [])]
        known = {term.term for term in terms}
        if strange := sorted(v for v in column.coded().values.drop_null().to_pylist() if as_text(v) not in known):
            rows = column.where(lambda values: pc.is_in(values, pa.array(strange, column.type)))
            shown = some(f'"{as_text(value)}"' for value in strange)
            engine.problems.warn(
                variable.at("codelist"),
                f"{shown} ({counted(len(rows), 'record')}, first "
                f"{frame.describe(rows[0])}): not in codelist {variable.codelist}. Add the term, or use recode().",
            )


def lineage(frame: Frame, order_of: Callable[[Frame], Rows]) -> pa.Table:
    """Which source records made each record. Records count from 1, in the order in which they are written."""
    origins = (*frame.blocks, *frame.further_origins)
    # The records of a stage are the first of its dataset.
    sources = [frame if whole(origin.source.name) == frame.name else origin.source for origin in origins]
    if frame.further_origins:
        records = ranks(order_of(frame))[np.concatenate([origin.rows for origin in origins])]
        order = ordered([Key(records, frame.size)], len(records))[0]
        records = records[order]
    else:  # the blocks have each record once, in the frame's order
        records, order = frame.all_rows, order_of(frame)
    numbers, lines = [], []
    for origin, source in zip(origins, sources, strict=True):
        numbers.append((source.file_rows if source.given else ranks(order_of(source)))[origin.source_rows] + 1)
        own, size = source.given.lines if source.given else None, len(origin.rows)
        lines.append(pa.nulls(size, pa.int64()) if own is None else np.asarray(own, np.int64)[origin.source_rows])
    which = np.repeat(np.arange(len(origins), dtype=narrowest(len(origins))), [len(o.rows) for o in origins])[order]
    return pa.table(
        {
            "record": frame.keep(records + 1),
            "role": frame.keep(Column(pa.array([origin.role for origin in origins]), which).array()),
            "source": frame.keep(Column(pa.array([source.file or source.name for source in sources]), which).array()),
            "source_record": frame.keep(np.concatenate(numbers)[order]),
            "source_line": frame.keep(single(pa.chunked_array(lines, pa.int64())).take(order)),
        }
    )
