"""SUPP-- datasets: split from their parent on the way out, merged into it on the way in."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, Origin, index_in, sort_order, take, true_at
from sdtm2adam.formats.dataset import Attributes, Dataset
from sdtm2adam.formats.dictionary_arrays import plain_table
from sdtm2adam.formats.write import as_text
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, counted
from sdtm2adam.workbook.sheets.datasets import Variable

LABELS = {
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
    coded = Column.of(column).coded()
    texts = pa.array([as_text(value).strip() or None for value in coded.values.to_pylist()], pa.string())
    return texts.take(pa.array(coded.codes))


def _keys(*columns: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*map(_texts, columns), "\x1f")


def split_qualifiers(name: str, table: pa.Table, qualifiers: list[Variable]) -> Dataset:
    """`table` has all the parent's variables, in the order of its records."""
    domain = table["DOMAIN"][0].as_py() if "DOMAIN" in table.column_names and len(table) else name[:2]
    sequence = None if name == "DM" else f"{domain}SEQ"
    needed = ["STUDYID", SUBJECT, *([sequence] if sequence else [])]
    if absent := [variable for variable in needed if variable not in table.column_names]:
        raise Invalid(f"SUPP{name} finds its parent records by {', '.join(absent)}. Add that to {name}.")
    if len(pc.unique(_keys(*table.select(needed).columns)).drop_null()) < len(table):
        raise Invalid(f"SUPP{name} needs {', '.join(needed[1:])} to identify each record of {name}. See seq().")
    parts = []
    for variable in qualifiers:
        own = table.select(list(dict.fromkeys([*needed, variable.name])))
        rows = plain_table(own.filter(table[variable.name].is_valid()))
        constants = {"RDOMAIN": domain, "IDVAR": sequence, "QNAM": variable.name, "QLABEL": variable.label}
        constants |= {"QORIG": variable.origin, "QEVAL": None}
        columns = {key: pa.repeat(pa.scalar(text or None, pa.string()), len(rows)) for key, text in constants.items()}
        columns |= {"STUDYID": rows["STUDYID"], SUBJECT: rows[SUBJECT], "QVAL": _texts(rows[variable.name])}
        columns["IDVARVAL"] = _texts(rows[sequence]) if sequence else columns["IDVAR"]
        parts.append(pa.table({**columns, "order": rows[sequence or SUBJECT]}))
    stacked = pa.concat_tables(parts)
    order = sort_order([stacked[key].combine_chunks() for key in ("STUDYID", SUBJECT, "order", "QNAM")])
    attributes = {variable: Attributes(label) for variable, label in LABELS.items()}
    records = stacked.select(list(LABELS)).take(order)
    return Dataset(f"SUPP{name}", records, f"Supplemental Qualifiers for {name}", attributes)


def merge_qualifiers(parent: Frame, supp: Frame, problems: Problems) -> None:
    """Each QNAM becomes a text variable of the parent."""
    if absent := [name for name in (SUBJECT, "QNAM", "QVAL") if name not in supp.columns]:
        raise StudyError.at(supp.file, f"has no {', '.join(absent)}, which a SUPP-- dataset needs.")
    nothing = pa.nulls(supp.size, pa.string())
    names = pc.utf8_upper(_texts(supp.columns["QNAM"]))
    links = pc.utf8_upper(_texts(supp.columns.get("IDVAR", nothing))).fill_null("")
    matched = np.zeros(supp.size, bool)
    for name in sorted(pc.unique(names.drop_null()).to_pylist()):
        if name in parent.columns:
            raise StudyError.at(supp.file, f"QNAM {name} is also a variable of {parent.file}. Rename one.")
        chosen = np.full(parent.size, -1)
        for link in sorted(pc.unique(links.filter(pc.equal(names, name))).to_pylist()):
            rows = true_at(pc.and_(pc.equal(names, name), pc.equal(links, link)))
            if absent := [v for v in (SUBJECT, link) if v and v not in parent.columns]:
                raise StudyError.at(supp.file, f"refers to {absent[0]}, which {parent.file} does not have.")
            ours = _keys(*(parent.columns[v] for v in (SUBJECT, link) if v))
            values = [supp.columns.get("IDVARVAL", nothing)] if link else []
            theirs = _keys(*(column.take(rows) for column in (supp.columns[SUBJECT], *values)))
            found, first = index_in(ours, theirs), index_in(theirs, theirs)
            repeats = [*rows[(first >= 0) & (first != np.arange(len(rows)))], *chosen[(found >= 0) & (chosen >= 0)]]
            if repeats:
                where = supp.describe(repeats[0])
                raise StudyError.at(supp.file, f"{name} is given twice for one record ({where}). Remove one.")
            chosen[found >= 0] = rows[found[found >= 0]]
        matched[chosen[chosen >= 0]] = True
        parent.columns[name] = take(_texts(supp.columns["QVAL"]), chosen)
        parent.further_origins.append(Origin(supp, np.flatnonzero(chosen >= 0), chosen[chosen >= 0], name))
    if len(orphans := np.flatnonzero(~matched)):
        problems.warn(
            supp.file,
            f"{counted(len(orphans), 'record')} without a parent in {parent.file} "
            f"(first: {supp.describe(orphans[0])}) cannot be merged. Check QNAM, IDVAR and IDVARVAL.",
        )
