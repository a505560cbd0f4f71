"""Datasets: those that the workbook lists, those that pass through, and the SUPP-- datasets that the engine makes."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.suppqual import LABELS
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.write import as_text
from sdtm2adam.submission.define.citations import Citations, bars
from sdtm2adam.submission.define.derivations import records_text
from sdtm2adam.submission.define.items import EMPTY, Items
from sdtm2adam.submission.define.measures import as_found
from sdtm2adam.submission.define.model import Check, Comment, Group, Item, Origin
from sdtm2adam.submission.define.vocabulary import CLASSES, SUBCLASSES, origin_of, word
from sdtm2adam.submission.define.where_clauses import Conditions, where_of
from sdtm2adam.workbook.sheets.datasets import DatasetRow, Variable
from sdtm2adam.workbook.spec import Spec

_UNKNOWN = (Origin("Not Available"),)
_SUPP_KEYS = ("STUDYID", "RDOMAIN", SUBJECT, "IDVAR", "IDVARVAL", "QNAM")
_BY_NAME = {
    "SUPP.+|RELREC|RELSUB|RELSPEC": "RELATIONSHIP",
    "DM|CO|SE|SM|SV": "SPECIAL PURPOSE",
    "T[ADEIMSV]": "TRIAL DESIGN",
    "ADSL": "SUBJECT LEVEL ANALYSIS DATASET",
}
_BY_TOPIC = {
    "sdtm": {"..OBJ": "FINDINGS ABOUT", "..TESTCD": "FINDINGS", "..TRT": "INTERVENTIONS", "..TERM": "EVENTS"},
    "adam": {"PARAMCD": "BASIC DATA STRUCTURE", "..(TERM|TRT|DECOD)": "OCCURRENCE DATA STRUCTURE", ".*": "ADAM OTHER"},
}


def class_of(name: str, level: str, variables: Collection[str]) -> str:
    """By its name where the standards fix it, and else by its topic variable."""
    named = (found for pattern, found in _BY_NAME.items() if re.fullmatch(pattern, name))
    topical = (found for topic, found in _BY_TOPIC[level].items() if any(re.fullmatch(topic, v) for v in variables))
    return next(named, "") or next(topical, "")


class Written(Mapping[str, list[str]]):
    """The variables of each dataset of a define.xml. It reads the rows of only those that are asked for."""

    def __init__(self, spec: Spec, level: str, data: Mapping[str, Dataset]) -> None:
        self._spec, self._level, self._data = spec, level, data

    def _kept(self, name: str) -> list[Variable] | None:
        row = self._spec.datasets.get(name)
        return [v for v in self._spec.variables[name].values() if v.keep] if row and row.level == self._level else None

    def __getitem__(self, name: str) -> list[str]:
        if (kept := self._kept(name)) is not None:
            if not self._spec.variables[name] and name in self._data:
                return list(self._data[name].table.column_names)
            return [row.name for row in kept if not row.supplemental]
        if name.startswith("SUPP") and any(row.supplemental for row in self._kept(name.removeprefix("SUPP")) or ()):
            return list(LABELS)
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        names = dict.fromkeys(one for name in self._spec.datasets for one in (name, f"SUPP{name}"))
        return (name for name in names if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Groups:
    def __init__(self, engine: Engine, data: Mapping[str, Dataset], conditions: Conditions, cite: Citations) -> None:
        self._engine, self._data, self._cite, self._spec = engine, data, cite, cite.spec
        self._items = Items(engine, conditions, cite)

    def of(self, row: DatasetRow) -> list[Group]:
        """The dataset's, and that of its SUPP-- dataset."""
        self._engine.derive(*((row.name, name) for name in self._engine.spec.variables.get(row.name, ())))
        kept = [variable for variable in self._spec.variables[row.name].values() if variable.keep]
        items = [self._items.variable(variable) for variable in kept if not variable.supplemental]
        if not kept and row.name in self._data:
            items = _passed_through(self._data[row.name])
        group, qualifiers = self._group(row, items), [variable for variable in kept if variable.supplemental]
        if qualifiers and f"SUPP{row.name}" not in self._spec.datasets:
            return [group, self._qualifiers(group, qualifiers)]
        return [group]

    def _group(self, row: DatasetRow, items: list[Item]) -> Group:
        cite, data, names = self._cite, self._data.get(row.name), [item.name for item in items]
        keys = tuple(dict.fromkeys(name for name in row.keys or (data.keys if data else ()) if name in names))
        reference = SUBJECT not in names if row.reference is None else row.reference
        repeating = bool({*keys} - {"STUDYID", SUBJECT})
        if data and not keys and SUBJECT in data.table.column_names:
            repeating = len(pc.unique(data.table[SUBJECT])) < len(data.table)
        guide = next((standard for standard in cite.standards() if standard.is_guide), None)
        stated = word(row.observation_class, CLASSES, row, "observation_class", cite.problems)
        group = Group(
            row.name,
            row.label or (data.label if data else ""),
            "Analysis" if cite.level == "adam" else "Tabulation",
            tuple(items),
            keys,
            stated or class_of(row.name, cite.level, names),
            tuple(
                filter(None, (word(text, SUBCLASSES, row, "subclass", cite.problems) for text in bars(row.subclass)))
            ),
            row.structure or (f"One record per {', '.join(keys)}" if keys else ""),
            repeating and not reference if row.repeating is None else row.repeating,
            reference,
            row.domain or self._domain(row),
            row.domain_description,
            cite.standard(row, "standard") or (None if row.non_standard else guide),
            row.non_standard,
            row.no_data,
            self._comment(row),
            f"{row.name.lower()}.xpt",
        )
        return _with_data(group, data)

    def _domain(self, row: DatasetRow) -> str:
        if self._cite.level != "sdtm":
            return ""
        name, data = "RDOMAIN" if row.name.startswith("SUPP") else "DOMAIN", self._data.get(row.name)
        if data and name in data.table.column_names and len(values := pc.unique(data.table[name]).drop_null()) == 1:
            return as_text(values[0].as_py())
        variable = self._spec.variable(row.name, name)
        return (variable and variable.assigned) or (
            "" if row.name.startswith("REL") else row.name.removeprefix("SUPP")[:2]
        )

    def _comment(self, row: DatasetRow) -> Comment | None:
        """Define-XML has no other place for where the records come from."""
        comment = self._cite.comment(row)
        lines = records_text(self._engine.spec.records.get(row.name, [])) if row.name in self._data else []
        if not (lines := [line for line in lines if not comment or line not in comment.text.splitlines()]):
            return comment
        comment = comment or Comment(f"{row.name}.RECORDS", "")
        return replace(comment, text="\n".join([comment.text, *lines]).strip())

    def _qualifiers(self, parent: Group, rows: list[Variable]) -> Group:
        name, data = f"SUPP{parent.name}", self._data.get(f"SUPP{parent.name}")
        own = {item.name: item for item in parent.items}
        link = next((item for item in parent.items if item.name == f"{parent.domain}SEQ"), None)
        items = []
        for variable, label in LABELS.items():
            item = Item(variable, label, origins=(Origin("Assigned", "Sponsor"),))
            if data and len(data.table):
                found = _found(data, variable)
                item = replace(found, origins=item.origins)
            if source := link if variable == "IDVARVAL" else own.get(variable):
                item = replace(item, origins=(Origin("Predecessor", description=f"{parent.name}.{source.name}"),))
            if variable == "QVAL":
                values = (_qualifier(name, self._items.variable(row, with_values=False)) for row in rows)
                item = replace(item, origins=(), values=tuple(values))
            items.append(replace(item, mandatory=variable not in ("IDVAR", "IDVARVAL", "QEVAL")))
        group = Group(
            name,
            f"Supplemental Qualifiers for {parent.name}",
            parent.purpose,
            tuple(items),
            _SUPP_KEYS,
            "RELATIONSHIP",
            structure="One record per IDVAR, IDVARVAL and QNAM per subject",
            repeating=True,
            domain=parent.domain,
            standard=parent.standard,
            file=f"{name.lower()}.xpt",
        )
        return _with_data(group, data)


def _with_data(group: Group, data: Dataset | None) -> Group:
    if not data:
        return group
    empty = not len(data.table)
    return replace(
        group, no_data=empty, comment=group.comment or (Comment("NONE", "It has no records.") if empty else None)
    )


def _qualifier(dataset: str, item: Item) -> Item:
    return replace(item, where=(where_of([Check(dataset, "QNAM", "EQ", (item.name,))]),))


def _found(data: Dataset, name: str) -> Item:
    column = data.table[name].combine_chunks()
    item = replace(as_found(name, data.attributes_of(name), column), origins=_UNKNOWN)
    return replace(item, no_data=True, comment=EMPTY) if 0 < len(column) == column.null_count else item


def _passed_through(data: Dataset) -> list[Item]:
    """A SUPP-- dataset brings the labels and origins of its qualifiers in its own records."""
    items = {name: _found(data, name) for name in data.table.column_names}
    if data.name.startswith("SUPP") and {"QNAM", "QVAL"} <= items.keys():
        values = []
        for name in sorted(pc.unique(data.table["QNAM"]).drop_null().to_pylist()):
            table = data.table.filter(pc.equal(data.table["QNAM"], name))
            labels, words = (
                sorted(map(as_text, pc.unique(table[v]).drop_null().to_pylist())) if v in items else []
                for v in ("QLABEL", "QORIG")
            )
            item = as_found(
                as_text(name), replace(data.attributes_of("QVAL"), length=None), table["QVAL"].combine_chunks()
            )
            origins = tuple(Origin(*found) for found in dict.fromkeys(map(origin_of, words)) if found[0])
            values.append(_qualifier(data.name, replace(item, label="".join(labels[:1]), origins=origins or _UNKNOWN)))
        items["QVAL"] = replace(items["QVAL"], origins=() if values else _UNKNOWN, values=tuple(values))
    return list(items.values())
