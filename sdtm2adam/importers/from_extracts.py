"""A first draft of SDTM from raw extracts. Every row has a note under To Review, since all of it is a guess."""

from collections import Counter
from pathlib import Path

from pydantic import ValidationError

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.formats.csv_cells import tidy_name
from sdtm2adam.formats.read import ENDINGS
from sdtm2adam.importers import cdash
from sdtm2adam.importers.domain import DomainDraft
from sdtm2adam.importers.draft import WorkbookDraft
from sdtm2adam.importers.extract import RawForm, read_forms
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, first_few
from sdtm2adam.workbook.sheets.study import Extract

UNMAPPED = "Unmapped"
_LONGEST_SHOWN = 40  # characters of a value on that sheet


def draft_from_extracts(files: list[Path], draft: WorkbookDraft, folder: str) -> None:
    """Fills a draft with SDTM domains for the extracts, which are read as its Encoding and Layout say."""
    encoding, layout = draft.settings["encoding"], draft.settings["file_layout"]
    if not files:
        raise Invalid(f"holds no extract. Name a folder with {', '.join(ENDINGS)} files.")
    try:
        Extract(name="", encoding=encoding or "utf-8")
    except ValidationError:
        raise StudyError.at("--encoding", f"{encoding} is not an encoding. Use one such as windows-1252.") from None
    forms, unreadable = list[RawForm](), Problems()
    for path in files:
        with unreadable.collecting():
            forms += read_forms(path, encoding, layout)
    unreadable.raise_errors()
    for form in forms:
        form.name = draft.new_id(Extract, form.name).replace(".", "_")
        draft.problems.extend(form.data.warnings)
    draft.settings["name"] = _study_name(forms, draft, folder)
    _propose_usubjid(forms, draft)
    forms_by_domain: dict[str, list[tuple[RawForm, str]]] = {code: [] for code in cdash.DOMAINS}
    for form in forms:
        code, why = cdash.domain_of(form.name, form.values)
        if code and form.subject:
            forms_by_domain[code].append((form, why))
        else:
            fault = "its domain cannot be told" if form.subject else "no column is known as the subject's"
            draft.problems.warn(str(form.path), f"{fault}, so nothing is proposed for it. Give it a row in Records.")
    if not any(forms_by_domain.values()):
        raise Invalid(
            "no extract is known by its names, such as SUBJID and AETERM: "
            f"{first_few((path.name for path in files), 6)}. "
            "Start from an example instead, with tlf new DIR --raw FOLDER."
        )
    domains = {
        code: DomainDraft(draft, cdash.DOMAINS[code], domain_forms, forms)
        for code, domain_forms in forms_by_domain.items()
        if domain_forms
    }
    dosed = {"DM", "EX"} <= domains.keys() and any("EXSTDTC" in block.columns for block in domains["EX"].blocks)
    for domain in domains.values():
        domain.propose(dosed)
    _list_unmapped(forms, draft)


def _list_unmapped(forms: list[RawForm], draft: WorkbookDraft) -> None:
    """Adds a sheet of the columns that no proposal reads."""
    rows = []
    for form in forms:
        extract = f"{form.path.name} ({form.tab})" if form.tab else form.path.name
        for column, values in form.values.items():
            if column not in form.used:
                commonest = first_few(value[:_LONGEST_SHOWN] for value, _ in values.most_common(3))
                rows.append([extract, column, str(len(values)), commonest])
    if rows:
        draft.keep_sheet(UNMAPPED, [["Extract", "Column", "Distinct Values", "Commonest"], *rows])


def _study_name(forms: list[RawForm], draft: WorkbookDraft, folder: str) -> str:
    """Gives the one study that the extracts name, or else, with a warning, the folder's name."""
    study_columns = [(form, column) for form in forms if (column := cdash.find_column(form.values, cdash.STUDY_NAMES))]
    values = {value for form, column in study_columns for value in form.values[column]}
    if len(values) != 1:
        draft.problems.warn("Study", f"the extracts name no one study, so StudyName is {folder}. Correct it.")
        return folder or "STUDY"
    for form, column in study_columns:
        form.take(column)
    return values.pop()


def _propose_usubjid(forms: list[RawForm], draft: WorkbookDraft) -> None:
    """Proposes how USUBJID is made: on the Study sheet, and on Extracts for a form that differs.

    The site is part of it if every extract has one, or if subjects' numbers repeat between sites.
    """
    without_usubjid = [form for form in forms if form.subject and form.subject.upper() != SUBJECT]
    repeats = any(
        form.site and form.distinct(form.site, form.subject) > form.distinct(form.subject) for form in without_usubjid
    )
    with_site = repeats or all(form.site for form in without_usubjid)
    expressions = {}
    for form in without_usubjid:
        parts = [form.take(name) for name in (form.site if with_site else "", form.subject) if name]
        expressions[form] = f"concat_ws('-', study_id(), {', '.join(parts)})"
        if with_site and not form.site:
            message = (
                "has no site, which the other extracts need to tell subjects apart. Correct its Subject on Extracts."
            )
            draft.problems.warn(str(form.path), message)
    draft.settings["subject"] = commonest = "".join(text for text, _ in Counter(expressions.values()).most_common(1))
    for form in forms:
        form.used.add(form.subject)
        subject = expressions.get(form, commonest) if form.subject else "none"
        if subject != commonest or form.name != tidy_name(form.path.stem).lower():
            cells = {"file": form.path.name, "tab": form.tab, "subject": "" if subject == commonest else subject}
            draft.add(Extract, name=form.name, **cells)
