"""Adds a file's shells to a study's workbook. A cell that is filled there is never changed, but for Shell."""

import os
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from pathlib import Path

from sdtm2adam.runtime.problems import Problem
from sdtm2adam.store.publish import exclusive_writing
from sdtm2adam.store.workbook_edits import WorkbookEditor, replace_files
from sdtm2adam.study import Study, open_study
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import TO_COMPLETE, SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from sdtm2adam.workbook.sheets.shells import PlaceholderRow
from sdtm2adam.workbook.spec import Spec, grouped
from tlf.shells.fill.named import SHELLS_FOLDER, workbook_rows_of
from tlf.shells.fill.texts import PlaceholderValues
from tlf.shells.importer.binder import TableBinder
from tlf.shells.importer.blocks import bind_rows
from tlf.shells.importer.columns import table_columns
from tlf.shells.importer.draft import Binding, ProposedRow, ShellDraft, numbered
from tlf.shells.importer.listing import listing_columns
from tlf.shells.importer.study_metadata import StudyMetadata
from tlf.shells.importer.titles import output_row
from tlf.shells.notation.shell import Shell, read_shells
from tlf.shells.notation.titles import number_and_titles, title_changes
from tlf.shells.notation.wording import in_quotes, label_key

# How alike the titles of an output and a shell of one number have to be. It takes less if the output has a shell.
_SAME_TITLE, _REVISED_TITLE = 0.75, 0.4
_NOT_IN_A_FILE_NAME = re.compile(r"[^\w.-]+", re.ASCII)  # such as spaces and slashes
_LONGEST_ID = 60
_STRING_LITERAL = re.compile(r"'([^']+)'")  # the codelist of recode(SEX, 'SEXES')


@dataclass(frozen=True)
class ShellImport:
    """The result of `import_shell`. `backup` is the folder with the files as they were, if any was changed."""

    outputs: tuple[str, ...]
    bindings: tuple[Binding, ...]
    warnings: tuple[Problem, ...]
    backup: Path | None


def import_shell(file: str | os.PathLike[str], folder: str | os.PathLike[str]) -> ShellImport:
    """Copies a DOCX or RTF file of mock shells into a study's shells/, and adds rows for each to its workbook.

    Raises StudyError if the file is no shell or the workbook has errors, and then changes nothing.
    """
    file, folder = Path(file), Path(folder)
    shells = read_shells(file)
    inside = file.resolve().is_relative_to((folder / SHELLS_FOLDER).resolve())
    name = (
        file.resolve().relative_to((folder / SHELLS_FOLDER).resolve()).as_posix()
        if inside
        else file.name.replace("#", "_")
    )
    with exclusive_writing(folder), open_study(folder) as study:
        study.problems.raise_errors()
        editor, metadata, ids, bindings = (
            WorkbookEditor(folder),
            StudyMetadata(study.engine),
            list[str](),
            list[Binding](),
        )
        drafts = []
        for shell in shells:
            cell = f"{name}#{shell.name}" if len(shells) > 1 else name
            existing = _existing_output(study.spec, shell, cell)
            ids.append(existing.id if existing else _new_id(study.spec, shell, file, ids))
            drafts.append((_draft_of(study, metadata, shell, ids[-1], cell), existing))
        _share_placeholders([draft for draft, _ in drafts])
        shared = (row for model in (Population, PlaceholderRow) for row in study.spec.rows(model))
        added: set[Hashable] = {_identity(type(row), dict(row.texts)) for row in shared}
        for draft, existing in drafts:
            bindings += _write_rows(draft, existing, study.spec, editor, added)
        backup = replace_files(folder, {folder / SHELLS_FOLDER / name: file.read_bytes(), **editor.files()})
        changes = [
            problem
            for draft, existing in drafts
            if existing
            for problem in title_changes(draft.shell, existing, study.spec)
        ]
    shell_warnings = (warning for shell in shells for warning in shell.warnings)
    warnings = dict.fromkeys([*shell_warnings, *(replace(problem, severity="warning") for problem in changes)])
    return ShellImport(tuple(ids), tuple(bindings), tuple(warnings), backup)


def _existing_output(spec: Spec, shell: Shell, cell: str) -> Output | None:
    """Finds the output that names this shell, or else has its number and much the same title."""
    number, titles = number_and_titles(shell.tables[0])
    outputs = [output for output in spec.rows(Output) if output.kind == shell.kind]
    for output in outputs:
        if output.shell.removeprefix(f"{SHELLS_FOLDER}/").lower() == cell.lower():
            return output
    for output in outputs:
        if shell.id and label_key(number) == label_key(output.number or f"{output.kind} {output.id}"):
            likeness = SequenceMatcher(
                None, label_key(" ".join(output.titles)), label_key(" ".join(titles[: len(output.titles)]))
            ).ratio()
            if likeness > (_REVISED_TITLE if output.shell else _SAME_TITLE):
                return output
    return None


def _new_id(spec: Spec, shell: Shell, file: Path, new: list[str]) -> str:
    """Gives an ID for a new output that no output and no set of columns has yet."""
    stem = _NOT_IN_A_FILE_NAME.sub("-", shell.id or file.stem).strip("-._")[:_LONGEST_ID] or "shell"
    taken = {
        name.lower() for name in (*new, *(row.texts["id"] for model in (Output, ColumnRow) for row in spec.rows(model)))
    }
    return next(name for name in numbered(stem) if name.lower() not in taken)


def _draft_of(study: Study, metadata: StudyMetadata, shell: Shell, id: str, cell: str) -> ShellDraft:
    """Proposes all the rows for one shell. `cell` is what its Shell cell is to say."""
    draft = ShellDraft(id, shell, metadata)
    fill_ins = PlaceholderValues.of(study.spec, id, study.run_date, methods="", population="", source="", size="")
    output = output_row(draft, cell, fill_ins)
    output.cells["columns"] = id
    if shell.id and shell.id != id:
        output.report(
            f"number {shell.id}", f"another output has it, so the files of this one are called {id}", "assumed"
        )
    if shell.kind == "listing":
        output.cells["sort"] = listing_columns(draft)
        output.report("order of the records", output.cells["sort"], "assumed")
    elif shell.kind == "figure":
        output.cells["columns"] = "ACTUAL-ARMS" if "SAFFL" in draft.population else "PLANNED-ARMS"
        block = draft.add(Block, output=id)
        block.ask(
            "method",
            "the figure",
            "what does it draw? Give its method, and its kind under Figure in Outputs.",
            "kaplan-meier" if draft.dataset == "ADTTE" else "",
        )
    else:
        table, columns = shell.tables[0], table_columns(draft)
        output.cells["stub"] = table.header[-1][table.stub].text if table.header else ""
        # Pages that repeat the rows for other columns or another value of Repeat add none.
        for first_page, *_ in grouped(
            shell.tables, lambda page: tuple(label_key(row.cells[page.stub].text) for row in page.rows)
        ).values():
            bind_rows(TableBinder(draft, first_page, columns))
    for note in shell.notes:
        output.report(f"note {in_quotes(note)}", "for you to follow; it is not printed", "assumed")
    return draft


def _share_placeholders(drafts: list[ShellDraft]) -> None:
    """Asks once, for all outputs, what all the shells of a file leave open, such as the date of the data."""
    rows = [
        row
        for draft in drafts
        for row in draft.rows
        if row.model is PlaceholderRow and row.cells["text"] == TO_COMPLETE
    ]
    for namesakes in grouped(rows, lambda row: label_key(row.cells["placeholder"])).values():
        if len(drafts) > 1 and len(namesakes) == len(drafts):
            for row in namesakes:
                row.cells["output"] = ""


def _identity(model: type[SheetRow], cells: dict[str, str]) -> tuple[object, ...]:
    """Gives the cells by which a later import finds a row again. Every other cell is the user's to change."""
    fields = {
        Population: ("id",),
        ColumnRow: ("id", "span", "label"),
        Block: ("output", "label"),
        StatisticRow: ("id", "label"),
        CodelistTerm: ("id", "decode" if cells.get("decode") else "term"),
        PlaceholderRow: ("output", "placeholder"),
    }
    return model, *(label_key(cells.get(field, "")) for field in fields.get(model, ("id",)))


def _write_rows(
    draft: ShellDraft, existing: Output | None, spec: Spec, editor: WorkbookEditor, added: set[Hashable]
) -> Iterator[Binding]:
    """Adds to the workbook those of a draft's rows that it lacks, and yields the report of them.

    `added` has the identities of rows that outputs share, so that none is written twice.
    """
    rows = draft.rows
    if existing:
        shell_cell, outcome = rows[0].cells["shell"], "unchanged"
        if existing.shell != shell_cell:
            editor.set(Output, existing.row_number, "shell", shell_cell)
            outcome += ", now with this shell"
        yield Binding(draft.id, "kept", "its rows in the workbook", outcome)
        for old_row in workbook_rows_of(spec, existing):
            for name in old_row.fields_to_complete:
                yield Binding(draft.id, "open", old_row.heading(name), "is still marked", old_row.at(name))
        rows = list(_new_rows(draft, existing, spec))
        for row in rows:
            if not row.reports and row.cells.get("method") != "heading":
                _report_addition(row)
    for row in rows:
        identity = _identity(row.model, row.cells)
        if row.model not in (Population, PlaceholderRow) or identity not in added:
            added.add(identity)
            places = editor.add(row.model, row.cells)
            for status, what, meaning, name in row.reports:
                yield Binding(draft.id, status, what, meaning, places.get(name, ""))


def _report_addition(row: ProposedRow) -> None:
    label = row.cells.get("label") or row.cells.get("decode") or row.cells.get("term", "")
    what, meaning = f"row {in_quotes(label)}", f"added to {row.model.sheet}."
    if row.model is CodelistTerm:
        row.report(what, f"{meaning} Remove the terms there that the shell no longer has.", "assumed")
    else:
        row.report(what, meaning)


def _new_rows(draft: ShellDraft, existing: Output, spec: Spec) -> Iterator[ProposedRow]:
    """Yields what a later edition of the shell has added.

    An output that no import made gets rows of Placeholders only.
    """
    in_workbook = grouped(
        (row for model in (ColumnRow, Block, StatisticRow, CodelistTerm, PlaceholderRow) for row in spec.rows(model)),
        lambda row: _identity(type(row), dict(row.texts)),
    )
    was_imported = existing.columns == draft.id.upper()
    ids_in_use: set[str] = set()
    path: list[ProposedRow] = []  # a block, after the blocks that it is indented under
    for row in draft.rows:
        if row.model is Block and was_imported:
            depth = int(row.cells.get("indent") or 0)
            path[depth:] = [row]
            if same_blocks := in_workbook.get(_identity(Block, row.cells)):
                ids_in_use.update(_ids_named_by(dict(same_blocks.pop(0).texts)))
                continue
            ids_in_use.update(_ids_named_by(row.cells))
            # It goes to the end of the sheet, so its headings have to stand there once more.
            for heading in path[:-1]:
                cells = {name: heading.cells[name] for name in ("output", "label", "indent")}
                yield ProposedRow(Block, cells | {"method": "heading"})
            yield row
    for row in draft.rows:
        if row.model is PlaceholderRow:
            # A cell that the import would leave blank may well have a number from blocks that it did not write.
            wanted = was_imported or row.cells["text"] != "none"
        elif row.model in (StatisticRow, CodelistTerm):
            wanted = row.cells["id"] in ids_in_use
        else:
            wanted = was_imported and row.model is ColumnRow
        if not wanted or _identity(row.model, row.cells) in in_workbook:
            continue
        if row.model is CodelistTerm and any(
            term.term == row.cells["term"] for term in spec.codelists.get(row.cells["id"], [])
        ):
            continue
        yield row


def _ids_named_by(block: dict[str, str]) -> list[str]:
    """Gives the IDs of the set of Rows and of the codelists that a block uses."""
    return [block.get("rows", "").upper(), *_STRING_LITERAL.findall(block.get("variable", "").upper())]
