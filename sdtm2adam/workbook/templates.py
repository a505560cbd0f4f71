"""Expands templates: a row of Datasets or Outputs that names one gets its cells, and its rows of the other sheets.

This works on the text of the cells, before any is checked, so that a template may hold &names anywhere. So may
any other row, for the settings of the Study sheet.

Here a head is a row of Datasets or Outputs, and its members are the rows of other sheets that belong to it.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, errors_at, suggest
from sdtm2adam.workbook.option_lists import split_commas, split_options
from sdtm2adam.workbook.reading import RawRow
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.grades import Grade
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import SheetCell, SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm, EventSource, QueryTerm
from sdtm2adam.workbook.sheets.shells import Wording

RawRows = Mapping[type[SheetRow], list[RawRow]]  # by sheet


@dataclass(frozen=True)
class _TemplateKind:
    """How the rows of a dataset, or those of an output, hang together."""

    name_field: str  # names a head
    owner_field: str  # names, in a member, the head that it belongs to
    # The members' sheets. Each has the field by which a study's row is matched with a template's, or a blank if never.
    member_sheets: dict[type[SheetRow], str]


_KINDS: dict[type[SheetRow], _TemplateKind] = {
    DatasetRow: _TemplateKind(
        "name", "dataset", {RecordsRow: "block", VariableRow: "name", ValueLevel: "", EventSource: ""}
    ),
    Output: _TemplateKind("id", "output", {Block: "label"}),
}
TEMPLATED_SHEETS = [model for head_model, kind in _KINDS.items() for model in (head_model, *kind.member_sheets)]
# Of these sheets, a study has the library's rows for each ID that it does not use itself.
_SHARED_SHEETS: tuple[type[SheetRow], ...] = (
    Population,
    ColumnRow,
    StatisticRow,
    CodelistTerm,
    QueryTerm,
    Grade,
    Wording,
)
_DERIVING_FIELDS = ("derivation", "assigned", "predecessor")
_END = "END"  # a template's last row of this name stays last
_SETTING_REFERENCE = re.compile(r"&([A-Za-z]\w*)\.?")  # &name, or &name. before more letters
_MOST_CHARACTERS_ADDED = 100_000  # to one cell: settings that use others several times multiply


@dataclass(frozen=True)
class _Definition:
    """A dataset or an output with all its rows, and the settings that are still to be filled in."""

    head: RawRow
    members: dict[type[SheetRow], list[RawRow]]
    defaults: dict[str, str]  # the settings that its templates declare
    settings: dict[str, str]  # those in its own Settings cell
    # Where a template is another under new settings, these are what it is, and the Study sheet's do not reach them.
    fixed_settings: frozenset[str] = frozenset()


@dataclass(frozen=True)
class WorkbookLayer:
    """The rows of the study, of its sponsor's library, or of the standard one. Each lies on the next."""

    rows: RawRows
    below: "WorkbookLayer | None" = None
    is_library: bool = True

    def libraries(self) -> Iterator["WorkbookLayer"]:
        """Gives the libraries from this layer down, the nearest first."""
        if self.is_library:
            yield self
        if self.below:
            yield from self.below.libraries()

    def definition(self, model: type[SheetRow], head: RawRow, users: tuple[RawRow, ...] = ()) -> _Definition:
        """Gives a head of this layer with its members, built on its template if it names one.

        `users` are the heads that are being built on this one. None of them can be its template.
        """
        kind = _KINDS[model]
        name = head.upper(kind.name_field)
        members = {
            sheet: [row for row in self.rows.get(sheet, []) if row.upper(kind.owner_field) == name]
            for sheet in kind.member_sheets
        }
        with errors_at(head.at("settings")):
            settings = split_options(head.values.get("settings", ""))
        definition = _Definition(head, members, {}, settings)
        template_name = head.upper("template")
        if not template_name:
            return definition
        # A sponsor's template may bear the name of the standard one that it builds on.
        candidates = [
            (layer, row)
            for layer in self.libraries()
            for row in layer.rows.get(model, [])
            if row is not head and row not in users
        ]
        for layer, row in candidates:
            if row.upper(kind.name_field) == template_name:
                return _built_on(layer.definition(model, row, (*users, head)), definition, kind)
        hint = suggest(head.values["template"], (row.values.get(kind.name_field, "") for _, row in candidates))
        raise StudyError.at(head.at("template"), f"the library has no {head.values['template']}.{hint}")


def expand_templates(study: WorkbookLayer, study_settings: SheetCell, problems: Problems) -> RawRows:
    """Gives the study's rows with all that the libraries add, and with the settings filled in.

    `study_settings` is the Settings cell of the Study sheet.
    """
    rows = _with_shared_rows(study)
    settings: dict[str, str] = {}
    with problems.collecting(study_settings.place):
        settings = split_options(study_settings.text)
        _check_setting_names(settings, _usable_setting_names(study, rows, settings))
    for model, kind in _KINDS.items():
        for index, head in enumerate(study.rows.get(model, [])):
            if "template" not in head.values or kind.name_field not in head.values:
                if "settings" in head.values:
                    problems.error(head.at("settings"), "these are a template's settings. Name the Template.")
                continue
            with problems.collecting(head.at("settings")):
                definition = _filled_definition(study.definition(model, head), settings)
                rows[model][index] = definition.head
                name = head.upper(kind.name_field)
                for sheet, members in definition.members.items():
                    others = [row for row in rows.get(sheet, []) if row.upper(kind.owner_field) != name]
                    rows[sheet] = others + members
    with problems.collecting(study_settings.place):
        for model in rows:
            rows[model] = [_filled_row(row, settings) for row in rows[model]]
    return rows


def _with_shared_rows(study: WorkbookLayer) -> dict[type[SheetRow], list[RawRow]]:
    """Gives the study's rows, and for each other ID of the shared sheets the rows of the nearest library with it."""
    rows = {model: list(sheet_rows) for model, sheet_rows in study.rows.items()}
    for layer in study.libraries():
        for model in _SHARED_SHEETS:
            ids_taken = {row.upper("id") for row in rows.setdefault(model, [])}
            rows[model] += [row for row in layer.rows.get(model, []) if row.upper("id") not in ids_taken]
    return rows


def _usable_setting_names(study: WorkbookLayer, rows: RawRows, settings: Mapping[str, str]) -> list[str]:
    """Gives the names that the Study sheet may set: those that a template declares, and those that a cell uses."""
    names: list[str] = []
    for layer in study.libraries():
        for model in _KINDS:
            for head in layer.rows.get(model, []):
                names += split_options(head.values.get("settings", ""))
    texts = list(settings.values())
    for sheet_rows in rows.values():
        texts += [text for row in sheet_rows for text in row.values.values()]
    return names + [name.lower() for text in texts for name in _SETTING_REFERENCE.findall(text)]


def _check_setting_names(names: Iterable[str], allowed: list[str]) -> None:
    for name in names:
        if name and name not in allowed:
            raise Invalid(f"there is no setting {name}.{suggest(name, allowed)}")


def _built_on(template: _Definition, user: _Definition, kind: _TemplateKind) -> _Definition:
    """Lays a definition's own rows over those of its template, less the rows and parts that its `omit` names."""
    head = user.head
    template_cell = head.at("template")
    template_head = template.head.without("template", "settings").used_by(template_cell)
    settings = dict(user.settings)
    omitted = {name.strip().upper(): name.strip() for name in settings.pop("omit", "").split("|") if name.strip()}

    template_parts = split_commas(template_head.values.get("parts", ""))
    if template_parts:
        parts = [name for name in template_parts if name.upper() not in omitted]
        parts += split_commas(head.values.get("parts", ""))
        head = head.with_values({"parts": ", ".join(dict.fromkeys(parts))})

    members = {}
    omissible = list(template_parts)
    owner = {kind.owner_field: head.values[kind.name_field]}
    for sheet, field in kind.member_sheets.items():
        template_rows = [row.used_by(template_cell).with_values(owner) for row in template.members[sheet]]
        omissible += [row.values[field] for row in template_rows if field in row.values]
        members[sheet] = _merged(_without_omitted(template_rows, field, omitted), user.members[sheet], field)
    for upper_name, name in omitted.items():
        if upper_name not in map(str.upper, omissible):
            raise StudyError.at(head.at("settings"), f"omit: the template has no {name}.{suggest(name, omissible)}")

    fixed_settings = template.fixed_settings
    if template.head.upper("template") != template.head.upper(kind.name_field):
        fixed_settings |= template.settings.keys() & template.defaults.keys()
    defaults = template.defaults | template.settings
    return _Definition(_overlaid(head, template_head), members, defaults, settings, fixed_settings)


def _without_omitted(rows: list[RawRow], field: str, omitted: Collection[str]) -> list[RawRow]:
    """Leaves out the rows whose names are omitted, and with each the indented rows without a name that follow it."""
    remaining = []
    is_omitted = False
    for row in rows:
        name = row.upper(field)
        goes_with_row_above = "indent" in row.values and not name
        if not goes_with_row_above:
            is_omitted = name in omitted
        if not is_omitted:
            remaining.append(row)
    return remaining


def _merged(template_rows: list[RawRow], user_rows: list[RawRow], field: str) -> list[RawRow]:
    """Merges the rows of one sheet. A row with the name of one of the template's changes that one, cell by cell.

    The other rows come after the template's, but before its END row. So does a second row for one name.
    """
    rows = list(template_rows)
    added = []
    for user_row in user_rows:
        name = user_row.upper(field)
        matches = [index for index, row in enumerate(rows) if name and row.upper(field) == name]
        is_changed_already = any(rows[index] not in template_rows for index in matches)
        if not matches or is_changed_already:
            added.append(user_row)
        elif user_row.values.keys() & _DERIVING_FIELDS:
            # The template may have several rows for one variable, each with its Needs. One derivation replaces all.
            first, *others = matches
            rows[first] = _overlaid(user_row, rows[first].without(*_DERIVING_FIELDS, "needs"))
            rows = [row for index, row in enumerate(rows) if index not in others]
        else:
            for index in matches:
                rows[index] = _overlaid(user_row, rows[index])
    if rows and rows[-1].upper(field) == _END:
        return [*rows[:-1], *added, rows[-1]]
    return rows + added


def _overlaid(row: RawRow, template_row: RawRow) -> RawRow:
    """Lays a row over a template's. Its cells replace the template's, but for those that would lose a rule unseen.

    Two filters both hold, {footnotes} stands for the template's, and Set and an output's Options go by name.
    """
    combined = {}
    in_both = row.values.keys() & template_row.values.keys()
    # Else "treatment-emergent" could go from under a title that still says so.
    if "filter" in in_both:
        combined["filter"] = f"({template_row.values['filter']}) and ({row.values['filter']})"
    if "footnotes" in row.values:
        if row.values["footnotes"].count("{footnotes}") > 1:
            raise StudyError.at(row.at("footnotes"), "{footnotes} stands more than once. Keep one.")
        combined["footnotes"] = row.values["footnotes"].replace("{footnotes}", template_row.values.get("footnotes", ""))
    field_of_pairs = "options" if row.model is Output else "set"
    if field_of_pairs in in_both:
        with errors_at(row.at(field_of_pairs)):
            pairs = split_options(template_row.values[field_of_pairs]) | split_options(row.values[field_of_pairs])
        combined[field_of_pairs] = "\n".join(f"{name}={value}" for name, value in pairs.items())
    return row.with_values(combined).filled_from(template_row)


def _filled_definition(definition: _Definition, study_settings: Mapping[str, str]) -> _Definition:
    """Fills the settings into a definition's rows. Its own go before the Study sheet's, and those before defaults."""
    _check_setting_names(definition.settings, [*definition.defaults, "omit"])
    from_study_sheet = {
        name: study_settings[name]
        for name in definition.defaults
        if name in study_settings and name not in definition.fixed_settings
    }
    settings = definition.defaults | from_study_sheet | definition.settings
    if unset := [f"{name}=..." for name, text in settings.items() if text == "?"]:
        raise Invalid(f"the template needs {' and '.join(unset)}. Give that here.")

    members = {sheet: [_filled_row(row, settings) for row in rows] for sheet, rows in definition.members.items()}
    if RecordsRow in members and "by" in settings:
        series = re.findall(r"\w+", _filled_text("&by", settings).upper())
        members[RecordsRow] = [_within_series(row, series) for row in members[RecordsRow]]
    return replace(definition, head=_filled_row(definition.head.without("settings"), settings), members=members)


def _within_series(records_row: RawRow, series: list[str]) -> RawRow:
    """Adds the variables that tell series apart to the By of a row of Records that groups by PARAMCD.

    So a row that adds records for each parameter does so for each position or time point too, unless it sets that.
    """
    by = re.findall(r"\w+", records_row.upper("by"))
    if "PARAMCD" not in by:
        return records_row
    # PARAM is no part of what tells series apart, but a record without a source row needs it.
    if records_row.upper("make") in ("SUMMARY", "EXPECTED"):
        series = [*series, "PARAM"]
    with errors_at(records_row.at("set")):
        assigned = [name.upper() for name in split_options(records_row.values.get("set", ""))]
    by += [name for name in series if name not in assigned]
    return records_row.with_values({"by": ", ".join(dict.fromkeys(by))})


def _filled_row(row: RawRow, settings: Mapping[str, str]) -> RawRow:
    """Fills the settings into each cell of a row. A cell of which nothing is left is blank."""
    filled = {field: _filled_text(text, settings) if "&" in text else text for field, text in row.values.items()}
    return replace(row, values={field: text for field, text in filled.items() if text})


def _filled_text(text: str, settings: Mapping[str, str]) -> str:
    """Replaces each &name by that setting's value, which may use other settings. The value `none` is blank.

    As in SAS, a dot ends a name and goes with it: &domain.SEQ. An & that is no setting's stays.
    """
    characters_added = 0

    def replacement(enclosing: tuple[str, ...], match: re.Match[str]) -> str:
        nonlocal characters_added
        name = match[1].lower()
        if name in enclosing:
            raise Invalid(f"the setting {name} refers to itself. Write its value out.")
        if name not in settings:
            return match[0]
        characters_added += len(settings[name])
        if characters_added > _MOST_CHARACTERS_ADDED:
            raise Invalid(
                f"the settings add more than {_MOST_CHARACTERS_ADDED:,} characters to one cell. Shorten {name}."
            )
        value = "" if settings[name].lower() == "none" else settings[name]
        return _SETTING_REFERENCE.sub(partial(replacement, (*enclosing, name)), value).strip()

    return _SETTING_REFERENCE.sub(partial(replacement, ()), text).strip()
