"""A first draft of SDTM from raw extracts. Every row has a note under To Review, since all of it is a guess."""

from collections import Counter
from pathlib import Path

from pydantic import ValidationError

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.formats.csv_cells import tidy
from sdtm2adam.formats.read import ENDINGS
from sdtm2adam.importers import cdash
from sdtm2adam.importers.domain import DomainDraft
from sdtm2adam.importers.draft import Draft
from sdtm2adam.importers.extract import Form, forms_of
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, some
from sdtm2adam.workbook.sheets.study import Extract

UNMAPPED = "Unmapped"


def draft_from_extracts(files: list[Path], draft: Draft, folder: str) -> None:
    """They are read as the draft's Encoding and Layout say."""
    encoding, layout = draft.settings["encoding"], draft.settings["file_layout"]
    if not files:
        raise Invalid(f"holds no extract. Name a folder with {', '.join(ENDINGS)} files.")
    try:
        Extract(name="", encoding=encoding or "utf-8")
    except ValidationError:
        raise StudyError.at("--encoding", f"{encoding} is not an encoding. Use one such as windows-1252.") from None
    forms, unreadable = list[Form](), Problems()
    for path in files:
        with unreadable.collecting():
            forms += forms_of(path, encoding, layout)
    unreadable.raise_errors()
    for form in forms:
        form.name = draft.new_id(Extract, form.name).replace(".", "_")
        draft.problems.extend(form.data.warnings)
    draft.settings["name"] = _study(forms, draft, folder)
    _subjects(forms, draft)
    homes: dict[str, list[tuple[Form, str]]] = {code: [] for code in cdash.DOMAINS}
    for form in forms:
        code, why = cdash.domain_of(form.name, form.values)
        if code and form.subject:
            homes[code].append((form, why))
        else:
            fault = "its domain cannot be told" if form.subject else "no column is known as the subject's"
            draft.problems.warn(str(form.path), f"{fault}, so nothing is proposed for it. Give it a row in Records.")
    if not any(homes.values()):
        raise Invalid(
            f"no extract is known by its names, such as SUBJID and AETERM: {some((path.name for path in files), 6)}. "
            "Start from an example instead, with tlf new DIR --raw FOLDER."
        )
    domains = {code: DomainDraft(draft, cdash.DOMAINS[code], own, forms) for code, own in homes.items() if own}
    dosed = {"DM", "EX"} <= domains.keys() and any("EXSTDTC" in block.columns for block in domains["EX"].blocks)
    for domain in domains.values():
        domain.propose(dosed)
    rows = [
        [
            form.path.name + f" ({form.tab})" * bool(form.tab),
            name,
            str(len(values)),
            some(v[:40] for v, _ in values.most_common(3)),
        ]
        for form in forms
        for name, values in form.values.items()
        if name not in form.used
    ]
    if rows:
        draft.keep(UNMAPPED, [["Extract", "Column", "Distinct Values", "Commonest"], *rows])


def _study(forms: list[Form], draft: Draft, folder: str) -> str:
    named = [(form, column) for form in forms if (column := cdash.find(form.values, cdash.STUDY_NAMES))]
    values = {value for form, column in named for value in form.values[column]}
    if len(values) != 1:
        draft.problems.warn("Study", f"the extracts name no one study, so StudyName is {folder}. Correct it.")
        return folder or "STUDY"
    for form, column in named:
        form.take(column)
    return values.pop()


def _subjects(forms: list[Form], draft: Draft) -> None:
    """The site is part of an identifier if every extract has one, or if subjects' numbers repeat between sites."""
    about = [form for form in forms if form.subject and form.subject.upper() != SUBJECT]
    repeats = any(form.site and form.distinct(form.site, form.subject) > form.distinct(form.subject) for form in about)
    with_site = repeats or all(form.site for form in about)
    made = {}
    for form in about:
        parts = [form.take(name) for name in (form.site * with_site, form.subject) if name]
        made[form] = f"concat_ws('-', study_id(), {', '.join(parts)})"
        if with_site and not form.site:
            message = (
                "has no site, which the other extracts need to tell subjects apart. Correct its Subject on Extracts."
            )
            draft.problems.warn(str(form.path), message)
    draft.settings["subject"] = usual = "".join(text for text, _ in Counter(made.values()).most_common(1))
    for form in forms:
        form.used.add(form.subject)
        subject = made.get(form, usual) if form.subject else "none"
        if subject != usual or form.name != tidy(form.path.stem).lower():
            cells = {"file": form.path.name, "tab": form.tab, "subject": subject * (subject != usual)}
            draft.add(Extract, name=form.name, **cells)
