"""Datasets: those that the workbook lists, those that pass through, and the SUPP-- datasets that the engine makes."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import pyarrow.compute as pc

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.engine import Engine
from sdtm2adam.derive.inputs.suppqual import SUPP_LABELS
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.write import as_text
from sdtm2adam.submission.define.citations import Citations, split_at_bars
from sdtm2adam.submission.define.derivations import records_text
from sdtm2adam.submission.define.items import EMPTY, Items
from sdtm2adam.submission.define.measures import item_from_file
from sdtm2adam.submission.define.model import Check, DefineComment, DefineGroup, DefineOrigin, Item
from sdtm2adam.submission.define.vocabulary import CLASSES, SUBCLASSES, allowed_word, origin_of
from sdtm2adam.submission.define.where_clauses import WhereClauseBuilder, where_of
from sdtm2adam.workbook.sheets.datasets import DatasetRow, VariableRow
from sdtm2adam.workbook.spec import Spec

_UNKNOWN = (DefineOrigin("Not Available"),)
_SUPP_KEYS = ("STUDYID", "RDOMAIN", SUBJECT, "IDVAR", "IDVARVAL", "QNAM")
# A dataset's class: by the pattern of its name, or else by that of its topic variable. The first that fits decides.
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
    """Gives a dataset's class: by its name where the standards fix it, and else by its topic variable."""
    for pattern, observation_class in _BY_NAME.items():
        if re.fullmatch(pattern, name):
            return observation_class
    for pattern, observation_class in _BY_TOPIC[level].items():
        if any(re.fullmatch(pattern, variable) for variable in variables):
            return observation_class
    return ""


class WrittenVariables(Mapping[str, list[str]]):
    """The variables of each dataset of a define.xml. It reads the rows of only those that are asked for."""

    def __init__(self, spec: Spec, level: str, data: Mapping[str, Dataset]) -> None:
        self._spec, self._level, self._data = spec, level, data

    def _written_rows(self, name: str) -> list[VariableRow] | None:
        """Gives the rows of the variables that a dataset keeps, or None if it is no dataset of this level."""
        row = self._spec.datasets.get(name)
        if not row or row.level != self._level:
            return None
        return [variable for variable in self._spec.variables[name].values() if variable.keep]

    def __getitem__(self, name: str) -> list[str]:
        rows = self._written_rows(name)
        if rows is not None:
            if not self._spec.variables[name] and name in self._data:
                return list(self._data[name].table.column_names)
            return [row.name for row in rows if not row.supplemental]
        if name.startswith("SUPP"):
            parent_rows = self._written_rows(name.removeprefix("SUPP")) or []
            if any(row.supplemental for row in parent_rows):
                return list(SUPP_LABELS)
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        names = dict.fromkeys(candidate for name in self._spec.datasets for candidate in (name, f"SUPP{name}"))
        return (name for name in names if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class ItemGroups:
    """Describes datasets as the ItemGroupDefs of one define.xml."""

    def __init__(
        self, engine: Engine, data: Mapping[str, Dataset], conditions: WhereClauseBuilder, cite: Citations
    ) -> None:
        self._engine, self._data, self._cite, self._spec = engine, data, cite, cite.spec
        self._items = Items(engine, conditions, cite)

    def of(self, row: DatasetRow) -> list[DefineGroup]:
        """Describes a dataset, and its SUPP-- dataset if the engine makes one."""
        self._engine.derive(*((row.name, name) for name in self._engine.spec.variables.get(row.name, ())))
        written = [variable for variable in self._spec.variables[row.name].values() if variable.keep]
        items = [self._items.variable(variable) for variable in written if not variable.supplemental]
        if not written and row.name in self._data:
            items = _passed_through(self._data[row.name])
        group, qualifiers = self._group(row, items), [variable for variable in written if variable.supplemental]
        if qualifiers and f"SUPP{row.name}" not in self._spec.datasets:
            return [group, self._qualifiers(group, qualifiers)]
        return [group]

    def _group(self, row: DatasetRow, items: list[Item]) -> DefineGroup:
        cite, data, names = self._cite, self._data.get(row.name), [item.name for item in items]
        keys = tuple(dict.fromkeys(name for name in row.keys or (data.keys if data else ()) if name in names))
        reference = SUBJECT not in names if row.reference is None else row.reference
        repeating = bool({*keys} - {"STUDYID", SUBJECT})
        if data and not keys and SUBJECT in data.table.column_names:
            repeating = len(pc.unique(data.table[SUBJECT])) < len(data.table)
        guide = next((standard for standard in cite.standards() if standard.is_guide), None)
        stated_class = allowed_word(row.observation_class, CLASSES, row, "observation_class", cite.problems)
        subclasses = [
            allowed_word(text, SUBCLASSES, row, "subclass", cite.problems) for text in split_at_bars(row.subclass)
        ]
        group = DefineGroup(
            row.name,
            label=row.label or (data.label if data else ""),
            purpose="Analysis" if cite.level == "adam" else "Tabulation",
            items=tuple(items),
            keys=keys,
            observation_class=stated_class or class_of(row.name, cite.level, names),
            subclasses=tuple(subclass for subclass in subclasses if subclass),
            structure=row.structure or (f"One record per {', '.join(keys)}" if keys else ""),
            repeating=(repeating and not reference) if row.repeating is None else row.repeating,
            reference=reference,
            domain=row.domain or self._domain(row),
            domain_description=row.domain_description,
            standard=cite.standard(row, "standard") or (None if row.non_standard else guide),
            non_standard=row.non_standard,
            no_data=row.no_data,
            comment=self._comment(row),
            file=f"{row.name.lower()}.xpt",
        )
        return _with_data(group, data)

    def _domain(self, row: DatasetRow) -> str:
        """Gives an SDTM dataset's domain: by its data, else by the value that is assigned, else by its name."""
        if self._cite.level != "sdtm":
            return ""
        name = "RDOMAIN" if row.name.startswith("SUPP") else "DOMAIN"
        data = self._data.get(row.name)
        if data and name in data.table.column_names:
            values = pc.unique(data.table[name]).drop_null()
            if len(values) == 1:
                return as_text(values[0].as_py())
        variable = self._spec.variable(row.name, name)
        if variable and variable.assigned:
            return variable.assigned
        return "" if row.name.startswith("REL") else row.name.removeprefix("SUPP")[:2]

    def _comment(self, row: DatasetRow) -> DefineComment | None:
        """Gives the dataset's comment, with where its records come from: Define-XML has no other place for that."""
        comment = self._cite.comment(row)
        lines = records_text(self._engine.spec.records.get(row.name, [])) if row.name in self._data else []
        if comment:
            lines = [line for line in lines if line not in comment.text.splitlines()]
        if not lines:
            return comment
        comment = comment or DefineComment(f"{row.name}.RECORDS", "")
        return replace(comment, text="\n".join([comment.text, *lines]).strip())

    def _qualifiers(self, parent: DefineGroup, rows: list[VariableRow]) -> DefineGroup:
        """Describes the SUPP-- dataset that the engine makes of a dataset's supplemental variables."""
        name, data = f"SUPP{parent.name}", self._data.get(f"SUPP{parent.name}")
        parent_items = {item.name: item for item in parent.items}
        sequence_item = next((item for item in parent.items if item.name == f"{parent.domain}SEQ"), None)
        items = []
        for variable, label in SUPP_LABELS.items():
            item = Item(variable, label, origins=(DefineOrigin("Assigned", "Sponsor"),))
            if data and len(data.table):
                item = replace(_item_from_data(data, variable), origins=item.origins)
            source = sequence_item if variable == "IDVARVAL" else parent_items.get(variable)
            if source:
                item = replace(item, origins=(DefineOrigin("Predecessor", description=f"{parent.name}.{source.name}"),))
            if variable == "QVAL":
                values = (_qualifier(name, self._items.variable(row, with_values=False)) for row in rows)
                item = replace(item, origins=(), values=tuple(values))
            items.append(replace(item, mandatory=variable not in ("IDVAR", "IDVARVAL", "QEVAL")))
        group = DefineGroup(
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


def _with_data(group: DefineGroup, data: Dataset | None) -> DefineGroup:
    """Sets HasNoData by the dataset, if it was built. Define-XML asks for a comment with it."""
    if not data:
        return group
    empty = not len(data.table)
    return replace(
        group, no_data=empty, comment=group.comment or (DefineComment("NONE", "It has no records.") if empty else None)
    )


def _qualifier(dataset: str, item: Item) -> Item:
    """Makes a variable's item the value-level metadata of QVAL, where QNAM is its name."""
    return replace(item, where=(where_of([Check(dataset, "QNAM", "EQ", (item.name,))]),))


def _item_from_data(data: Dataset, name: str) -> Item:
    """Describes a variable by its data alone."""
    column = data.table[name].combine_chunks()
    item = replace(item_from_file(name, data.attributes_of(name), column), origins=_UNKNOWN)
    return replace(item, no_data=True, comment=EMPTY) if 0 < len(column) == column.null_count else item


def _passed_through(data: Dataset) -> list[Item]:
    """Describes the variables of a dataset that has none in the workbook."""
    items = {name: _item_from_data(data, name) for name in data.table.column_names}
    if data.name.startswith("SUPP") and {"QNAM", "QVAL"} <= items.keys():
        names = sorted(pc.unique(data.table["QNAM"]).drop_null().to_pylist())
        values = tuple(_qualifier_from_records(data, name) for name in names)
        items["QVAL"] = replace(items["QVAL"], origins=() if values else _UNKNOWN, values=values)
    return list(items.values())


def _qualifier_from_records(data: Dataset, name: str) -> Item:
    """Describes one QNAM of a SUPP-- dataset, whose own records have its label and its origins."""
    table = data.table.filter(pc.equal(data.table["QNAM"], name))

    def distinct(variable: str) -> list[str]:
        if variable not in table.column_names:
            return []
        return sorted(map(as_text, pc.unique(table[variable]).drop_null().to_pylist()))

    item = item_from_file(
        as_text(name), replace(data.attributes_of("QVAL"), length=None), table["QVAL"].combine_chunks()
    )
    labels = distinct("QLABEL")
    origins = tuple(
        DefineOrigin(kind, source) for kind, source in dict.fromkeys(map(origin_of, distinct("QORIG"))) if kind
    )
    return _qualifier(data.name, replace(item, label=labels[0] if labels else "", origins=origins or _UNKNOWN))
