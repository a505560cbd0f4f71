"""Splits a SUPP-- dataset from its parent for writing, and merges one that is read into its parent."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import (
    SUBJECT,
    Frame,
    RecordOrigin,
    index_in,
    sort_order,
    take_or_missing,
    true_rows,
)
from sdtm2adam.formats.dataset import Dataset, VariableAttributes
from sdtm2adam.formats.dictionary_arrays import uncoded_table
from sdtm2adam.formats.index_arrays import Rows
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, counted
from sdtm2adam.workbook.sheets.datasets import VariableRow

SUPP_LABELS = {
    "STUDYID": "Study Identifier",
    "RDOMAIN": "Related Domain Abbreviation",
    "USUBJID": "Unique Subject Identifier",
    "IDVAR": "Identifying Variable",
    "IDVARVAL": "Identifying Variable Value",
    "QNAM": "Qualifier Variable Name",
    "QLABEL": "Qualifier Variable Label",
    "QVAL": "Data Value",
    "QORIG": "Origin",
    "QEVAL": "Evaluator",
}


def _texts(column: pa.Array) -> pa.Array:
    """Converts values of any type to text without blanks round it."""
    coded = CodedColumn.of(column).coded()
    texts = pa.array([as_text(value).strip() or None for value in coded.values.to_pylist()], pa.string())
    return texts.take(pa.array(coded.codes))


def _keys(*columns: pa.Array) -> pa.Array:
    """Joins each record's values into one text, which is missing if any of them is."""
    return pc.binary_join_element_wise(*map(_texts, columns), "\x1f")


def split_qualifiers(name: str, table: pa.Table, qualifiers: list[VariableRow]) -> Dataset:
    """Makes the SUPP-- dataset of `name`, whose `table` still has the qualifiers. A missing value gives no record."""
    domain = table["DOMAIN"][0].as_py() if "DOMAIN" in table.column_names and len(table) else name[:2]
    sequence = None if name == "DM" else f"{domain}SEQ"
    identifiers = ["STUDYID", SUBJECT, sequence] if sequence else ["STUDYID", SUBJECT]
    if absent := [variable for variable in identifiers if variable not in table.column_names]:
        raise Invalid(f"SUPP{name} finds its parent records by {', '.join(absent)}. Add that to {name}.")
    if len(pc.unique(_keys(*table.select(identifiers).columns)).drop_null()) < len(table):
        raise Invalid(f"SUPP{name} needs {', '.join(identifiers[1:])} to identify each record of {name}. See seq().")
    parts = []
    for variable in qualifiers:
        selected = table.select(list(dict.fromkeys([*identifiers, variable.name])))
        rows = uncoded_table(selected.filter(table[variable.name].is_valid()))
        constants = {"RDOMAIN": domain, "IDVAR": sequence, "QNAM": variable.name, "QLABEL": variable.label}
        constants |= {"QORIG": variable.origin, "QEVAL": None}
        columns = {key: pa.repeat(pa.scalar(text or None, pa.string()), len(rows)) for key, text in constants.items()}
        columns |= {"STUDYID": rows["STUDYID"], SUBJECT: rows[SUBJECT], "QVAL": _texts(rows[variable.name])}
        columns["IDVARVAL"] = _texts(rows[sequence]) if sequence else columns["IDVAR"]
        # IDVARVAL is text, so the records are sorted by the sequence number itself.
        parts.append(pa.table({**columns, "order": rows[sequence or SUBJECT]}))
    stacked = pa.concat_tables(parts)
    order = sort_order([stacked[key].combine_chunks() for key in ("STUDYID", SUBJECT, "order", "QNAM")])
    attributes = {variable: VariableAttributes(label) for variable, label in SUPP_LABELS.items()}
    records = stacked.select(list(SUPP_LABELS)).take(order)
    return Dataset(f"SUPP{name}", records, f"Supplemental Qualifiers for {name}", attributes)


def merge_qualifiers(parent: Frame, supp: Frame, problems: Problems) -> None:
    """Makes each QNAM a text variable of the parent, and warns of the records that find no parent."""
    if absent := [name for name in (SUBJECT, "QNAM", "QVAL") if name not in supp.columns]:
        raise StudyError.at(supp.file, f"has no {', '.join(absent)}, which a SUPP-- dataset needs.")
    qnams = pc.utf8_upper(_texts(supp.columns["QNAM"]))
    idvars = pc.utf8_upper(_texts(_column_or_missing(supp, "IDVAR"))).fill_null("")
    merged = np.zeros(supp.size, bool)
    for qnam in sorted(pc.unique(qnams.drop_null()).to_pylist()):
        if qnam in parent.columns:
            raise StudyError.at(supp.file, f"QNAM {qnam} is also a variable of {parent.file}. Rename one.")
        supp_rows = _qualifier_rows(parent, supp, qnam, pc.equal(qnams, qnam), idvars)
        qualified = np.flatnonzero(supp_rows >= 0)
        merged[supp_rows[qualified]] = True
        parent.columns[qnam] = take_or_missing(_texts(supp.columns["QVAL"]), supp_rows)
        parent.further_origins.append(RecordOrigin(supp, qualified, supp_rows[qualified], qnam))
    orphans = np.flatnonzero(~merged)
    if len(orphans):
        problems.warn(
            supp.file,
            f"{counted(len(orphans), 'record')} without a parent in {parent.file} "
            f"(first: {supp.describe(orphans[0])}) cannot be merged. Check QNAM, IDVAR and IDVARVAL.",
        )


def _qualifier_rows(parent: Frame, supp: Frame, qnam: str, has_qnam: pa.Array, idvars: pa.Array) -> Rows:
    """Gives for each of the parent's records the record of `supp` with its value of that QNAM, or -1.

    A record with a blank IDVAR serves all of its subject's records. Two values for one record are an error.
    """
    supp_rows = np.full(parent.size, -1)
    for idvar in sorted(pc.unique(idvars.filter(has_qnam)).to_pylist()):
        rows = true_rows(pc.and_(has_qnam, pc.equal(idvars, idvar)))
        parent_names, supp_names = ([SUBJECT, idvar], [SUBJECT, "IDVARVAL"]) if idvar else ([SUBJECT], [SUBJECT])
        if absent := [name for name in parent_names if name not in parent.columns]:
            raise StudyError.at(supp.file, f"refers to {absent[0]}, which {parent.file} does not have.")
        parent_keys = _keys(*(parent.columns[name] for name in parent_names))
        supp_keys = _keys(*(_column_or_missing(supp, name).take(rows) for name in supp_names))
        matches, first_with_key = index_in(parent_keys, supp_keys), index_in(supp_keys, supp_keys)
        twice_by_this_idvar = rows[(first_with_key >= 0) & (first_with_key != np.arange(len(rows)))]
        also_by_another = supp_rows[(matches >= 0) & (supp_rows >= 0)]
        if duplicates := [*twice_by_this_idvar, *also_by_another]:
            where = supp.describe(duplicates[0])
            raise StudyError.at(supp.file, f"{qnam} is given twice for one record ({where}). Remove one.")
        supp_rows[matches >= 0] = rows[matches[matches >= 0]]
    return supp_rows


def _column_or_missing(supp: Frame, name: str) -> pa.Array:
    return supp.columns[name] if name in supp.columns else pa.nulls(supp.size, pa.string())
