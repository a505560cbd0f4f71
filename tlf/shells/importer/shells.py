"""Adds a file's shells to a study's workbook. A cell that is filled there is never changed, but for Shell."""

import os
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import count
from pathlib import Path

from sdtm2adam.runtime.problems import Problem
from sdtm2adam.store.publish import writing
from sdtm2adam.store.workbook_edits import Editor, replace_files
from sdtm2adam.study import Study, opened
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population, StatisticRow
from sdtm2adam.workbook.sheets.row import UNSURE, Row
from sdtm2adam.workbook.sheets.rules import Term
from sdtm2adam.workbook.sheets.shells import FillIn
from sdtm2adam.workbook.spec import Spec, grouped
from tlf.shells.fill.named import FOLDER, rows_behind
from tlf.shells.fill.texts import Known
from tlf.shells.importer.binder import Binder
from tlf.shells.importer.blocks import bind_rows
from tlf.shells.importer.columns import table_columns
from tlf.shells.importer.draft import Binding, Draft, Drafted
from tlf.shells.importer.listing import listing_columns
from tlf.shells.importer.study_metadata import Facts
from tlf.shells.importer.titles import output_row
from tlf.shells.notation.shell import Shell, read_shells
from tlf.shells.notation.titles import drift, own_titles
from tlf.shells.notation.wording import key, quoted


@dataclass(frozen=True)
class ShellImport:
    """`backup` is the folder with the files as they were, if any was changed."""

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
    inside = file.resolve().is_relative_to((folder / FOLDER).resolve())
    name = file.resolve().relative_to((folder / FOLDER).resolve()).as_posix() if inside else file.name.replace("#", "_")
    with writing(folder), opened(folder) as study:
        study.problems.raise_errors()
        editor, facts, ids, bindings = Editor(folder), Facts(study.engine), list[str](), list[Binding]()
        drafts = []
        for shell in shells:
            cell = name + f"#{shell.name}" * (len(shells) > 1)
            earlier = _earlier(study.spec, shell, cell)
            ids.append(earlier.id if earlier else _new_id(study.spec, shell, file, ids))
            drafts.append((_drafted(study, facts, shell, ids[-1], cell), earlier))
        _share_placeholders([draft for draft, _ in drafts])
        shared = (row for model in (Population, FillIn) for row in study.spec.rows(model))
        added: set[Hashable] = {_identity(type(row), dict(row.texts)) for row in shared}
        for draft, earlier in drafts:
            bindings += _merged(draft, earlier, study.spec, editor, added)
        backup = replace_files(folder, {folder / FOLDER / name: file.read_bytes(), **editor.files()})
        changed = [one for draft, earlier in drafts if earlier for one in drift(draft.shell, earlier, study.spec)]
    own = (warning for shell in shells for warning in shell.warnings)
    warnings = dict.fromkeys([*own, *(replace(one, severity="warning") for one in changed)])
    return ShellImport(tuple(ids), tuple(bindings), tuple(warnings), backup)


def _earlier(spec: Spec, shell: Shell, cell: str) -> Output | None:
    """The output that names this shell; or has its number, and either a shell or much the same title."""
    number, titles = own_titles(shell.tables[0])
    outputs = [output for output in spec.rows(Output) if output.kind == shell.kind]
    for output in outputs:
        if output.shell.removeprefix(f"{FOLDER}/").lower() == cell.lower():
            return output
    for output in outputs:
        if shell.id and key(number) == key(output.number or f"{output.kind} {output.id}"):
            alike = SequenceMatcher(
                None, key(" ".join(output.titles)), key(" ".join(titles[: len(output.titles)]))
            ).ratio()
            if alike > (0.4 if output.shell else 0.75):
                return output
    return None


def _new_id(spec: Spec, shell: Shell, file: Path, new: list[str]) -> str:
    stem = re.sub(r"[^\w.-]+", "-", shell.id or file.stem, flags=re.ASCII).strip("-._")[:60] or "shell"
    taken = {
        name.lower() for name in (*new, *(row.texts["id"] for model in (Output, ColumnRow) for row in spec.rows(model)))
    }
    return next(name for n in count(1) if (name := stem + f"-{n}" * (n > 1)).lower() not in taken)


def _drafted(study: Study, facts: Facts, shell: Shell, id: str, cell: str) -> Draft:
    draft = Draft(id, shell, facts)
    known = Known.of(study.spec, id, study.run_date, methods="", population="", source="", size="")
    output = output_row(draft, cell, known)
    output.cells["columns"] = id
    if shell.id and shell.id != id:
        output.say(f"number {shell.id}", f"another output has it, so the files of this one are called {id}", "assumed")
    if shell.kind == "listing":
        output.cells["sort"] = listing_columns(draft)
        output.say("order of the records", output.cells["sort"], "assumed")
    elif shell.kind == "figure":
        output.cells["columns"] = "ACTUAL-ARMS" if "SAFFL" in draft.population else "PLANNED-ARMS"
        block = draft.add(Block, output=id)
        block.ask(
            "method",
            "the figure",
            "what does it draw? Give its method, and its kind under Figure in Outputs.",
            "kaplan-meier" * (draft.dataset == "ADTTE"),
        )
    else:
        table, columns = shell.tables[0], table_columns(draft)
        output.cells["stub"] = table.header[-1][table.stub].text if table.header else ""
        # Pages that repeat the rows for other columns or another value of Repeat add none.
        for own, *_ in grouped(
            shell.tables, lambda one: tuple(key(row.cells[one.stub].text) for row in one.rows)
        ).values():
            bind_rows(Binder(draft, own, columns))
    for note in shell.notes:
        output.say(f"note {quoted(note)}", "for you to follow; it is not printed", "assumed")
    return draft


def _share_placeholders(drafts: list[Draft]) -> None:
    """What all the shells of a file leave open, such as the date of the data, is asked once."""
    rows = [row for draft in drafts for row in draft.rows if row.model is FillIn and row.cells["text"] == UNSURE]
    for same in grouped(rows, lambda row: key(row.cells["placeholder"])).values():
        for row in same if len(same) == len(drafts) > 1 else ():
            row.cells["output"] = ""


def _identity(model: type[Row], cells: dict[str, str]) -> tuple[object, ...]:
    """By what a shell finds the row, so that every other cell is the user's to change."""
    fields = {
        Population: ("id",),
        ColumnRow: ("id", "span", "label"),
        Block: ("output", "label"),
        StatisticRow: ("id", "label"),
        Term: ("id", "decode" if cells.get("decode") else "term"),
        FillIn: ("output", "placeholder"),
    }
    return model, *(key(cells.get(field, "")) for field in fields.get(model, ("id",)))


def _merged(
    draft: Draft, earlier: Output | None, spec: Spec, editor: Editor, added: set[Hashable]
) -> Iterator[Binding]:
    rows = draft.rows
    if earlier:
        if earlier.shell != rows[0].cells["shell"]:
            editor.set(Output, earlier.row_number, "shell", rows[0].cells["shell"])
        yield Binding(
            draft.id,
            "kept",
            "its rows in the workbook",
            "unchanged" + ", now with this shell" * (earlier.shell != rows[0].cells["shell"]),
        )
        for kept in rows_behind(spec, earlier):
            yield from (
                Binding(draft.id, "open", kept.heading(name), "is still marked", kept.at(name)) for name in kept.unsure
            )
        rows = list(_lacking(draft, earlier, spec))
        for row in (row for row in rows if not row.said and row.cells.get("method") != "heading"):
            label = row.cells.get("label") or row.cells.get("decode") or row.cells.get("term", "")
            stale = " Remove the terms there that the shell no longer has." * (row.model is Term)
            row.say(f"row {quoted(label)}", f"added to {row.model.sheet}.{stale}", "assumed" if stale else "bound")
    for row in rows:
        identity = _identity(row.model, row.cells)
        if row.model not in (Population, FillIn) or identity not in added:
            added.add(identity)
            places = editor.add(row.model, row.cells)
            yield from (
                Binding(draft.id, status, what, meaning, places.get(name, ""))
                for status, what, meaning, name in row.said
            )


def _lacking(draft: Draft, earlier: Output, spec: Spec) -> Iterator[Drafted]:
    """What a later edition of the shell has added. An output that was not made by an import gets no new rows."""
    have = grouped(
        (row for model in (ColumnRow, Block, StatisticRow, Term, FillIn) for row in spec.rows(model)),
        lambda row: _identity(type(row), dict(row.texts)),
    )
    imported, used = earlier.columns == draft.id.upper(), set[str]()
    above: list[Drafted] = []
    for row in draft.rows:
        if row.model is Block and imported:
            depth = int(row.cells.get("indent") or 0)
            above[depth:] = [row]
            if kept := have.get(_identity(Block, row.cells)):
                used |= {*_sets_of(dict(kept.pop(0).texts))}
                continue
            used |= {*_sets_of(row.cells)}
            # It goes to the end of the sheet, so its headings have to stand there once more.
            yield from (
                Drafted(
                    Block, {name: one.cells[name] for name in ("output", "label", "indent")} | {"method": "heading"}
                )
                for one in above[:-1]
            )
            yield row
    for row in draft.rows:
        # A cell that the import would leave blank may well have a number from blocks that it did not write.
        wanted = (row.model is FillIn and (imported or row.cells["text"] != "none")) or (
            imported and (row.model is ColumnRow or (row.model in (StatisticRow, Term) and row.cells["id"] in used))
        )
        if wanted and _identity(row.model, row.cells) not in have:
            terms = {term.term for term in spec.codelists.get(row.cells.get("id", ""), [])}
            yield from [row] * (row.model is not Term or row.cells["term"] not in terms)


def _sets_of(block: dict[str, str]) -> list[str]:
    return [block.get("rows", "").upper(), *re.findall(r"'([^']+)'", block.get("variable", "").upper())]
