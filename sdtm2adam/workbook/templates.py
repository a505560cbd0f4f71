"""Templates: a row of Datasets or Outputs that names one gets its cells, and its rows of the other sheets.

This works on the text of the cells, before any is checked, so that a template may hold &names anywhere. So may
any other row, for the settings of the Study sheet.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, placed, suggest
from sdtm2adam.workbook.option_lists import split_commas, split_options
from sdtm2adam.workbook.reading import Entry
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, ValueLevel, Variable
from sdtm2adam.workbook.sheets.grades import Grade
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import Cell, Row
from sdtm2adam.workbook.sheets.rules import EventSource, QueryTerm, Term
from sdtm2adam.workbook.sheets.shells import Wording

Entries = Mapping[type[Row], list[Entry]]


@dataclass(frozen=True)
class _Kind:
    name: str  # the field that names a row of its sheet
    owner: str  # the field with which the other sheets refer to it
    members: dict[type[Row], str]  # those sheets, each with the field by which a study's row meets the template's


_KINDS: dict[type[Row], _Kind] = {
    DatasetRow: _Kind("name", "dataset", {RecordsRow: "block", Variable: "name", ValueLevel: "", EventSource: ""}),
    Output: _Kind("id", "output", {Block: "label"}),
}
TEMPLATED = [model for head, kind in _KINDS.items() for model in (head, *kind.members)]
# A study has the library's rows for each ID that it does not use itself.
_SHARED: tuple[type[Row], ...] = (Population, ColumnRow, StatisticRow, Term, QueryTerm, Grade, Wording)
_DERIVING = ("derivation", "assigned", "predecessor")
_END = "END"  # a template's last row of this name stays last
_NAME = re.compile(r"&([A-Za-z]\w*)\.?")
_MOST_FILLED = 100_000  # settings that use others several times multiply


@dataclass(frozen=True)
class _Bundle:
    """A dataset or an output with all its rows."""

    head: Entry
    members: dict[type[Row], list[Entry]]
    defaults: dict[str, str]  # the settings that its templates declare
    settings: dict[str, str]  # its own
    # Where a template is another under new settings, these are what it is, and the Study sheet's do not reach them.
    fixed: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Layer:
    """The study, its sponsor's library, or the standard one."""

    entries: Entries
    below: "Layer | None" = None
    is_library: bool = True

    def libraries(self) -> Iterator["Layer"]:
        yield from [self] * self.is_library
        yield from self.below.libraries() if self.below else ()

    def bundle(self, model: type[Row], head: Entry, users: tuple[Entry, ...] = ()) -> _Bundle:
        kind = _KINDS[model]
        name = head.key(kind.name)
        members = {m: [e for e in self.entries.get(m, []) if e.key(kind.owner) == name] for m in kind.members}
        with placed(head.at("settings")):
            settings = split_options(head.values.get("settings", ""))
        if not (wanted := head.key("template")):
            return _Bundle(head, members, {}, settings)
        # A sponsor's template may bear the name of the standard one that it builds on.
        found = [
            (layer, entry)
            for layer in self.libraries()
            for entry in layer.entries.get(model, [])
            if entry is not head and entry not in users
        ]
        for layer, entry in found:
            if entry.key(kind.name) == wanted:
                return _built_on(layer.bundle(model, entry, (*users, head)), _Bundle(head, members, {}, settings), kind)
        hint = suggest(head.values["template"], (entry.values.get(kind.name, "") for _, entry in found))
        raise StudyError.at(head.at("template"), f"the library has no {head.values['template']}.{hint}")


def _built_on(template: _Bundle, own: _Bundle, kind: _Kind) -> _Bundle:
    head, via = own.head, own.head.at("template")
    base = template.head.without("template", "settings").used_by(via)
    values = {}
    settings = dict(own.settings)
    omitted = {name.strip().upper(): name.strip() for name in settings.pop("omit", "").split("|") if name.strip()}
    members, known = {}, split_commas(base.values.get("parts", ""))
    if known:
        kept = [name for name in known if name.upper() not in omitted]
        values["parts"] = ", ".join(dict.fromkeys([*kept, *split_commas(head.values.get("parts", ""))]))
    for model, field in kind.members.items():
        theirs = [entry.used_by(via).given({kind.owner: head.values[kind.name]}) for entry in template.members[model]]
        known += [entry.values[field] for entry in theirs if field in entry.values]
        members[model] = _merged(list(_kept(theirs, field, omitted)), own.members[model], field)
    for key, name in omitted.items():
        if key not in map(str.upper, known):
            raise StudyError.at(head.at("settings"), f"omit: the template has no {name}.{suggest(name, known)}")
    renamed = template.head.key("template") != template.head.key(kind.name)
    fixed = template.fixed | (template.settings.keys() & template.defaults.keys() if renamed else set())
    return _Bundle(_over(head.given(values), base), members, template.defaults | template.settings, settings, fixed)


def _kept(entries: list[Entry], field: str, omitted: Collection[str]) -> Iterator[Entry]:
    """The indented rows without a name go with the row that they stand under."""
    dropping = False
    for entry in entries:
        dropping = entry.key(field) in omitted or (dropping and "indent" in entry.values and not entry.key(field))
        if not dropping:
            yield entry


def _merged(theirs: list[Entry], own: list[Entry], field: str) -> list[Entry]:
    """A row with the name of one of the template's changes that one, cell by cell. Others come after."""
    rows, added = list(theirs), []
    for entry in own:
        places = [i for i, row in enumerate(rows) if entry.key(field) and row.key(field) == entry.key(field)]
        if not places or any(rows[i] not in theirs for i in places):
            added.append(entry)
        elif entry.values.keys() & _DERIVING:
            rows[places[0]] = _over(entry, rows[places[0]].without(*_DERIVING, "needs"))
            rows = [row for i, row in enumerate(rows) if i not in places[1:]]
        else:
            rows = [_over(entry, row) if i in places else row for i, row in enumerate(rows)]
    end = len(rows) - bool(rows and rows[-1].key(field) == _END)
    return [*rows[:end], *added, *rows[end:]]


def _over(own: Entry, base: Entry) -> Entry:
    """Its own cells replace the template's, but for those that would lose a rule unseen."""
    values, both = {}, own.values.keys() & base.values.keys()
    # Else "treatment-emergent" could go from under a title that still says so.
    if "filter" in both:
        values["filter"] = f"({base.values['filter']}) and ({own.values['filter']})"
    if "footnotes" in own.values:
        if own.values["footnotes"].count("{footnotes}") > 1:
            raise StudyError.at(own.at("footnotes"), "{footnotes} stands more than once. Keep one.")
        values["footnotes"] = own.values["footnotes"].replace("{footnotes}", base.values.get("footnotes", ""))
    for field in both & {"set", *["options"] * (own.model is Output)}:
        with placed(own.at(field)):
            pairs = split_options(base.values[field]) | split_options(own.values[field])
        values[field] = "\n".join(f"{name}={value}" for name, value in pairs.items())
    return own.given(values).over(base)


def _within_series(entry: Entry, series: list[str]) -> Entry:
    """A row that adds records for each parameter does so for each position or time point too, unless it sets that."""
    by = re.findall(r"\w+", entry.key("by"))
    if "PARAMCD" not in by:
        return entry
    with placed(entry.at("set")):
        given = [name.upper() for name in split_options(entry.values.get("set", ""))]
    return entry.given({"by": ", ".join(dict.fromkeys([*by, *(name for name in series if name not in given)]))})


def expanded(study: Layer, everywhere: Cell, problems: Problems) -> Entries:
    """The study's rows with what its templates add. `everywhere` holds the settings of the Study sheet."""
    entries = {model: list(rows) for model, rows in study.entries.items()}
    for layer in study.libraries():
        for model in _SHARED:
            taken = {entry.key("id") for entry in entries.setdefault(model, [])}
            entries[model] += [entry for entry in layer.entries.get(model, []) if entry.key("id") not in taken]
    shared: dict[str, str] = {}
    with problems.collecting(everywhere.place):
        shared = split_options(everywhere.text)
        heads = (head for layer in study.libraries() for model in _KINDS for head in layer.entries.get(model, []))
        declared = [name for head in heads for name in split_options(head.values.get("settings", ""))]
        texts = [*shared.values(), *(text for rows in entries.values() for e in rows for text in e.values.values())]
        _check_names(shared, [*declared, *(name.lower() for text in texts for name in _NAME.findall(text))])
    for model, kind in _KINDS.items():
        for index, head in enumerate(study.entries.get(model, [])):
            if "template" not in head.values or kind.name not in head.values:
                if "settings" in head.values:
                    problems.error(head.at("settings"), "these are a template's settings. Name the Template.")
                continue
            with problems.collecting(head.at("settings")):
                bundle = _filled(study.bundle(model, head), shared)
                entries[model][index] = bundle.head
                for sheet, rows in bundle.members.items():
                    others = [entry for entry in entries.get(sheet, []) if entry.key(kind.owner) != head.key(kind.name)]
                    entries[sheet] = others + rows
    with problems.collecting(everywhere.place):
        for model, rows in entries.items():
            entries[model] = [_with_values(entry, shared) for entry in rows]
    return entries


def _check_names(given: Iterable[str], known: list[str]) -> None:
    if unknown := next((name for name in given if name not in known), None):
        raise Invalid(f"there is no setting {unknown}.{suggest(unknown, known)}")


def _fill(text: str, settings: Mapping[str, str]) -> str:
    """As in SAS, a dot ends a name and goes with it: &domain.SEQ. An & that is no setting's stays."""
    used = 0

    def value(within: tuple[str, ...], match: re.Match[str]) -> str:
        nonlocal used
        name = match[1].lower()
        if name in within:
            raise Invalid(f"the setting {name} refers to itself. Write its value out.")
        if name not in settings:
            return match[0]
        if (used := used + len(settings[name])) > _MOST_FILLED:
            raise Invalid(f"the settings add more than {_MOST_FILLED:,} characters to one cell. Shorten {name}.")
        own = "" if settings[name].lower() == "none" else settings[name]
        return _NAME.sub(partial(value, (*within, name)), own).strip()

    return _NAME.sub(partial(value, ()), text).strip()


def _with_values(entry: Entry, settings: Mapping[str, str]) -> Entry:
    filled = {name: _fill(text, settings) if "&" in text else text for name, text in entry.values.items()}
    return replace(entry, values={name: text for name, text in filled.items() if text})


def _filled(bundle: _Bundle, shared: Mapping[str, str]) -> _Bundle:
    _check_names(bundle.settings, [*bundle.defaults, "omit"])
    reached = {name: shared[name] for name in bundle.defaults if name in shared and name not in bundle.fixed}
    settings = bundle.defaults | reached | bundle.settings
    if absent := [name for name, text in settings.items() if text == "?"]:
        raise Invalid(f"the template needs {' and '.join(f'{name}=...' for name in absent)}. Give that here.")

    members = {model: [_with_values(entry, settings) for entry in rows] for model, rows in bundle.members.items()}
    if RecordsRow in members and "by" in settings:
        series = re.findall(r"\w+", _fill("&by", settings).upper())
        # PARAM is no part of what tells series apart, but a record without a source row needs it.
        empty = ("SUMMARY", "EXPECTED")
        members[RecordsRow] = [
            _within_series(e, series + ["PARAM"] * (e.key("make") in empty)) for e in members[RecordsRow]
        ]
    return replace(bundle, head=_with_values(bundle.head.without("settings"), settings), members=members)
