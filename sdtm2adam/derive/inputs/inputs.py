"""Finds a study's input files, and loads each when it is first needed."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive import fast_paths
from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, as_texts
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.inputs.suppqual import merge_qualifiers
from sdtm2adam.formats.csv_cells import tidy
from sdtm2adam.formats.dataset import TEXT_NAMES, Dataset, kind_of
from sdtm2adam.formats.dictionary_arrays import plain_table
from sdtm2adam.formats.read import ENDINGS, TEXT_ENDINGS, holds_dataset, read
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, some, suggest
from sdtm2adam.workbook.sheets.monitoring import Blinding
from sdtm2adam.workbook.sheets.study import Extract
from sdtm2adam.workbook.sheets.trial_design import TRIAL_SHEETS, TrialRow, as_dataset
from sdtm2adam.workbook.spec import Spec, grouped

LEVELS = ("adam", "sdtm", "raw")
_WORKBOOKS = ("study.xlsx", "library.xlsx")
_FOLDERS = dict.fromkeys(LEVELS, tuple(ENDINGS)) | dict.fromkeys(("spec", "library"), (".csv",))
_UNREADABLE = (".xls", ".xlsm", ".xlsb", ".ods", ".sav", ".dta", ".rds")
SHEET = "SHEET."  # starts the name of a trial design sheet, as an input
# Gives an input's variables: those that an earlier build found, if they still hold, or else by the function.
Keep = Callable[[str, Callable[[], list[str]]], list[str]]


@dataclass(frozen=True)
class Input:
    paths: list[Path]  # more than one is an error, if the input is used
    extract: Extract | None = None


class Inputs:
    """Inputs are named by level and file, in capitals: RAW.AE, SDTM.DM."""

    def __init__(
        self,
        study: Path | None,
        spec: Spec,
        problems: Problems,
        cut: Callable[[Frame], Frame] | None = None,
        keep: Keep | None = None,
        memory: Memory | None = None,
    ) -> None:
        self._spec, self._problems, self._cut, self._keep = spec, problems, cut, keep
        self._memory = memory or Memory()
        self._frames: dict[str, Frame | None] = {}
        self._sheets: dict[str, Sequence[TrialRow]] = {}  # until they are asked for
        self.found: dict[str, Input] = {}
        # For each dataset, the inputs whose columns decided which of its rows have their Needs met.
        self.consulted: dict[str, set[str]] = defaultdict(set)
        self._facts: dict[str, set[dependencies.Fact]] = {}  # of loading each
        for folder in sorted(study.iterdir()) if study else ():
            if folder.is_dir() and folder.name.lower() in LEVELS:
                self._find(folder)
        for model in TRIAL_SHEETS.values():
            with dependencies.watching() as self._facts[name := f"{SHEET}{model.sheet.upper()}"]:
                if rows := spec.rows(model):
                    self.found[name] = Input([])
                    self._sheets[name] = rows
        self.unblinded = {self._named(row.source) for row in spec.rows(Blinding) if not row.variable}
        if spec.blinded:
            self.found |= {name: Input([], self.found.get(name, Input([])).extract) for name in self.unblinded}

    def _named(self, written: str) -> str:
        """A file that is not there is taken for an extract."""
        level, _, stem = re.sub(r"\.(CSV|TSV|XLSX|XPT)$", "", written).replace("/", ".").rpartition(".")
        names = [f"{own.upper()}.{stem}" for own in ([level] if level else reversed(LEVELS))]
        return next((name for name in names if name in self.found), names[0])

    def add(self, given: Dataset, place: str, missing: Sequence[str] = ()) -> Frame:
        """An analysis dataset that is in no study folder."""
        name = f"ADAM.{given.name.replace('.', '_')}"
        self.found[name] = Input([])
        frame = self._frames[name] = self._frame_of(name, given, place, missing)
        return frame

    def _find(self, folder: Path) -> None:
        files = files_in(folder, ENDINGS)
        # Files that may be no data are found only by their name, and then read or refused.
        taken = {"README", *(tidy(path.stem).upper() for path in files)}
        others = [p for p in sorted(folder.iterdir()) if p.suffix.lower() in (*TEXT_ENDINGS, *_UNREADABLE)]
        files += [p for p in others if tidy(p.stem).upper() not in taken and not p.name.startswith((".", "~$"))]
        by_stem = grouped(files, lambda path: tidy(path.stem).upper())
        found = {stem: Input(paths) for stem, paths in by_stem.items()}
        for row in self._spec.rows(Extract) if folder.name.lower() == "raw" else ():
            wanted = tidy(row.file).upper() or row.name
            paths = [path for path in files if wanted in (tidy(path.name).upper(), tidy(path.stem).upper())]
            found[row.name] = Input(paths, row)
            if not paths and not self._is_withheld(f"RAW.{row.name}"):
                hint = suggest(row.file or row.name, (path.name for path in files))
                self._problems.error(row.at("file" if row.file else "name"), f"raw/ has no such file.{hint}")
        self.found |= {f"{folder.name.upper()}.{stem}": entry for stem, entry in found.items()}

    def _is_withheld(self, name: str) -> bool:
        rows = self._spec.rows(Blinding) if self._spec.blinded else ()
        return any(self._named(row.source) == name for row in rows if not row.variable)

    def among(self, facts: Collection[dependencies.Fact]) -> set[str]:
        """The inputs that some work read, and those that decided which rows of the workbook it had."""
        consulted = (self.consulted.get(name, ()) for name in dependencies.named(dependencies.CONSULTED, facts))
        return dependencies.named(dependencies.INPUT, facts).union(*consulted)

    def variables(self, name: str) -> list[str]:
        """A large file need not be read for these alone."""

        def found() -> list[str]:
            frame = self.frame(name)
            return [variable for variable in frame.columns if variable not in frame.uses]

        return self._keep(name, found) if self._keep else found()

    def frame(self, name: str) -> Frame:
        for one in {name, name.replace("SDTM.", "SDTM.SUPP", 1)} & self.found.keys():
            dependencies.note(dependencies.INPUT, one)
        if rows := self._sheets.pop(name, None):
            with dependencies.watching() as seen:
                self._frames[name] = self._frame_of(name, as_dataset(rows), f"sheet {rows[0].sheet}", ())
            self._facts[name] |= seen
        if name not in self._frames:
            self._frames[name] = None
            with dependencies.watching() as self._facts[name], self._problems.collecting():
                frame = self._load(name)
                self._frames[name] = self._stored(self._cut(frame)) if self._cut else frame
        dependencies.note_again(self._facts.get(name, ()))
        if (loaded := self._frames[name]) is None:
            raise Skipped
        return loaded

    def place(self, path: Path) -> str:
        return f"{path.parent.name}/{path.name}"

    def used(self, names: Iterable[str]) -> list[Path]:
        """The files of those inputs."""
        return sorted({path for name in names for path in self.found[name].paths})

    def _load(self, name: str) -> Frame:
        entry = self.found[name]
        if self._is_withheld(name):
            raise StudyError.at(name.lower().replace(".", "/"), "is unblinded, and an open report cannot read it.")
        if not entry.paths or (entry.extract and entry.extract.faulty):
            raise Skipped
        if len(entry.paths) > 1:
            raise StudyError.at(some(map(self.place, entry.paths)), "have the same name. Keep one of them.")
        extract, file = entry.extract or Extract(name=name), self.place(entry.paths[0])
        dependencies.note(dependencies.FILE, file)
        settings = self._spec.settings
        layout = f"{settings.file_layout}; {extract.file_layout}"
        given = read(
            entry.paths[0], file, extract.encoding or settings.encoding, extract.tab, layout=layout, coded=True
        )
        frame, (level, _, stem) = self._frame_of(name, given, file, extract.missing), name.partition(".")
        if level == "SDTM" and (qualifiers := f"SDTM.SUPP{stem}") in self.found:
            supplemental = self.frame(qualifiers)
            # The parent is still whole, and is cut with its qualifiers in it.
            merge_qualifiers(frame, self._load(qualifiers) if self._cut else supplemental, self._problems)
        return frame

    def _frame_of(self, name: str, given: Dataset, file: str, missing: Sequence[str]) -> Frame:
        self._problems.extend(given.warnings)
        frame = self._stored(Frame(name, given.table.num_rows, file=file, given=given))
        assert frame.given
        for heading, chunks in zip(given.table.column_names, frame.given.table.columns, strict=True):
            variable, column = heading.upper(), Column.of(chunks)
            if kind_of(chunks) == "text":
                # Leading blanks in a SAS dataset are data; in a typed cell they are a slip.
                trim = pc.utf8_rtrim_whitespace if given.lines is None else pc.utf8_trim_whitespace
                column = column.mapped(trim).mapped(partial(_without, ["", *missing]))
                if given.lines is not None and not name.startswith(("RAW.", SHEET)):
                    column = column.coded().mapped(partial(_typed, variable))
            elif variable == SUBJECT:
                column = column.coded().mapped(as_texts)
            elif kind_of(chunks) == "number" and pc.any(pc.is_nan(column.values)).as_py():
                column = Column(pc.if_else(pc.is_nan(column.values), None, column.values))
            frame.columns[variable] = column
        return frame

    def _stored(self, frame: Frame) -> Frame:
        assert frame.given
        table = frame.given.table
        kept = self._memory.keep_table(table if fast_paths.apply_to(frame.size) else plain_table(table))
        frame.given = replace(frame.given, table=kept)
        return frame.kept_by(self._memory.keep)


def files_in(folder: Path, endings: Iterable[str]) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if path.suffix.lower() in endings and holds_dataset(path)]


def input_files(study: Path) -> set[str]:
    """Every file that a build would take for a workbook or for data, by its path in the study."""
    paths = []
    for path in sorted(study.iterdir()) if study.is_dir() else ():
        name = path.name.lower()
        paths += files_in(path, _FOLDERS[name]) if name in _FOLDERS and path.is_dir() else [path] * (name in _WORKBOOKS)
    return {path.relative_to(study).as_posix() for path in paths}


def _without(missing: list[str], column: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(column, pa.array(missing)), None, column)


def _typed(variable: str, column: pa.Array) -> pa.Array:
    """SDTM or ADaM in a file of cells: plain numbers become numbers, and --DT, --DTM dates and datetimes."""

    def all_match(pattern: str) -> bool:
        return bool(pc.all(pc.match_substring_regex(column, f"^({pattern})$")).as_py())

    try:
        if variable.endswith("DT") and all_match(r"\d{4}-\d\d-\d\d"):
            return column.cast(pa.date32())
        if variable.endswith("DTM") and all_match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?"):
            return column.cast(pa.timestamp("us"))
    except pa.ArrowInvalid:
        return column  # an impossible date is reported, with its line, where it is used
    if not re.fullmatch(TEXT_NAMES, variable) and all_match(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?"):
        return column.cast(pa.float64())
    return column
