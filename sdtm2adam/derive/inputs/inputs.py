"""Finds a study's input files, and loads each when it is first needed."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import SUBJECT, Frame, as_texts
from sdtm2adam.derive.columns.spill import Memory
from sdtm2adam.derive.inputs.suppqual import merge_qualifiers
from sdtm2adam.formats.csv_cells import tidy_name
from sdtm2adam.formats.dataset import TEXT_NAMES, Dataset, kind_of
from sdtm2adam.formats.dictionary_arrays import uncoded_table
from sdtm2adam.formats.read import ENDINGS, TEXT_ENDINGS, holds_dataset, read
from sdtm2adam.runtime import dependencies, fast_paths
from sdtm2adam.runtime.problems import Problems, Skipped, StudyError, first_few, suggest
from sdtm2adam.workbook.sheets.monitoring import BlindingRow
from sdtm2adam.workbook.sheets.study import Extract
from sdtm2adam.workbook.sheets.trial_design import TRIAL_SHEETS, TrialRow, as_dataset
from sdtm2adam.workbook.spec import Spec, grouped

LEVELS = ("adam", "sdtm", "raw")
SHEET_PREFIX = "SHEET."  # starts the name of a trial design sheet, as an input
_WORKBOOKS = ("study.xlsx", "library.xlsx")
_ENDINGS_BY_FOLDER = dict.fromkeys(LEVELS, tuple(ENDINGS)) | dict.fromkeys(("spec", "library"), (".csv",))
_UNREADABLE = (".xls", ".xlsm", ".xlsb", ".ods", ".sav", ".dta", ".rds")
_DATE = r"\d{4}-\d\d-\d\d"
_DATETIME = rf"{_DATE}[T ]\d\d:\d\d(:\d\d)?"
# No leading zero and at most 15 whole digits, or a code would lose some of itself as a number.
_PLAIN_NUMBER = r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?"

# Gives an input's variables: those that an earlier build found, if they still hold, or else by the function.
VariableCache = Callable[[str, Callable[[], list[str]]], list[str]]


@dataclass(frozen=True)
class Input:
    """The files that bear an input's name, and its row of Extracts if it has one."""

    paths: list[Path]  # more than one is an error, if the input is used
    extract: Extract | None = None


class Inputs:
    """A study's inputs, named by level and file in capitals: RAW.AE, SDTM.DM.

    `cut` takes a loaded input back to a cut-off. An input that cannot be loaded is reported once, in `problems`, and
    whatever asks for it raises Skipped.
    """

    def __init__(
        self,
        study: Path | None,
        spec: Spec,
        problems: Problems,
        cut: Callable[[Frame], Frame] | None = None,
        variable_cache: VariableCache | None = None,
        memory: Memory | None = None,
    ) -> None:
        self._spec, self._problems, self._cut, self._variable_cache = spec, problems, cut, variable_cache
        self._memory = memory or Memory()
        self._frames: dict[str, Frame | None] = {}  # None for one that failed to load
        self._sheets: dict[str, Sequence[TrialRow]] = {}  # until they are asked for
        self.available: dict[str, Input] = {}
        # For each dataset, the inputs whose columns decided which of its rows have their Needs met.
        self.consulted: dict[str, set[str]] = defaultdict(set)
        self._facts: dict[str, set[dependencies.Fact]] = {}  # what the loading of each depended on
        if study:
            for folder in sorted(study.iterdir()):
                if folder.is_dir() and folder.name.lower() in LEVELS:
                    self._find_files(folder)
        for model in TRIAL_SHEETS.values():
            name = f"{SHEET_PREFIX}{model.sheet.upper()}"
            with dependencies.collecting_facts() as self._facts[name]:
                if rows := spec.rows(model):
                    self.available[name] = Input([])
                    self._sheets[name] = rows
        # The inputs that Blinding names as a whole. A blinded build knows their names, but has no file for them.
        self.unblinded = {self._input_name(row.source) for row in spec.rows(BlindingRow) if not row.variable}
        if spec.blinded:
            for name in self.unblinded:
                extract = self.available[name].extract if name in self.available else None
                self.available[name] = Input([], extract)

    def _input_name(self, written: str) -> str:
        """Gives the input that a Source on the Blinding sheet means. One that is not there is taken for an extract."""
        level, _, stem = re.sub(r"\.(CSV|TSV|XLSX|XPT)$", "", written).replace("/", ".").rpartition(".")
        levels = [level] if level else reversed(LEVELS)
        names = [f"{candidate.upper()}.{stem}" for candidate in levels]
        return next((name for name in names if name in self.available), names[0])

    def add(self, dataset: Dataset, place: str, missing: Sequence[str] = ()) -> Frame:
        """Adds an analysis dataset that is in no study folder, and gives its frame."""
        name = f"ADAM.{dataset.name.replace('.', '_')}"
        self.available[name] = Input([])
        frame = self._frames[name] = self._frame_of(name, dataset, place, missing)
        return frame

    def _find_files(self, folder: Path) -> None:
        """Notes the inputs of raw/, sdtm/ or adam/, without reading any."""
        files = files_in(folder, ENDINGS)
        # Files that may be no data are found only by their name, and then read or refused.
        taken_stems = {"README", *map(_stem, files)}
        for path in sorted(folder.iterdir()):
            may_be_data = path.suffix.lower() in (*TEXT_ENDINGS, *_UNREADABLE) and not path.name.startswith((".", "~$"))
            if may_be_data and _stem(path) not in taken_stems:
                files.append(path)
        inputs = {stem: Input(paths) for stem, paths in grouped(files, _stem).items()}
        if folder.name.lower() == "raw":
            for row in self._spec.rows(Extract):
                file_name = tidy_name(row.file).upper() or row.name
                paths = [path for path in files if file_name in (tidy_name(path.name).upper(), _stem(path))]
                inputs[row.name] = Input(paths, row)
                if not paths and not self._is_withheld(f"RAW.{row.name}"):
                    hint = suggest(row.file or row.name, (path.name for path in files))
                    self._problems.error(row.at("file" if row.file else "name"), f"raw/ has no such file.{hint}")
        self.available |= {f"{folder.name.upper()}.{stem}": entry for stem, entry in inputs.items()}

    def _is_withheld(self, name: str) -> bool:
        """Tells whether this build is blinded, and the input is an unblinded one."""
        if not self._spec.blinded:
            return False
        return any(self._input_name(row.source) == name for row in self._spec.rows(BlindingRow) if not row.variable)

    def names_behind(self, facts: Collection[dependencies.Fact]) -> set[str]:
        """Gives the inputs that some work read, and those that decided which rows of the workbook it had."""
        consulted = (
            self.consulted.get(name, ()) for name in dependencies.named_by_facts(dependencies.INPUTS_FOR_NEEDS, facts)
        )
        return dependencies.named_by_facts(dependencies.INPUT_READ, facts).union(*consulted)

    def variables(self, name: str) -> list[str]:
        """Gives the variables that an input came with. With a cache, a large file need not be read for these alone."""

        def read_variables() -> list[str]:
            frame = self.frame(name)
            return [variable for variable in frame.columns if variable not in frame.uses]

        return self._variable_cache(name, read_variables) if self._variable_cache else read_variables()

    def frame(self, name: str) -> Frame:
        """Gives an input's records, which it loads the first time. The work under way then depends on that input."""
        with_qualifiers = {name, name.replace("SDTM.", "SDTM.SUPP", 1)}
        for input_name in with_qualifiers & self.available.keys():
            dependencies.note_fact(dependencies.INPUT_READ, input_name)
        if rows := self._sheets.pop(name, None):
            with dependencies.collecting_facts() as facts:
                self._frames[name] = self._frame_of(name, as_dataset(rows), f"sheet {rows[0].sheet}", ())
            self._facts[name] |= facts
        if name not in self._frames:
            self._frames[name] = None
            with dependencies.collecting_facts() as self._facts[name], self._problems.collecting():
                loaded = self._load(name)
                self._frames[name] = self._stored(self._cut(loaded)) if self._cut else loaded
        dependencies.note_facts(self._facts.get(name, ()))
        frame = self._frames[name]
        if frame is None:
            raise Skipped
        return frame

    def place(self, path: Path) -> str:
        """Names an input file as messages do: raw/ae.csv."""
        return f"{path.parent.name}/{path.name}"

    def files_of(self, names: Iterable[str]) -> list[Path]:
        """Gives the files of those inputs."""
        return sorted({path for name in names for path in self.available[name].paths})

    def _load(self, name: str) -> Frame:
        """Reads an input's file, whole, and merges an SDTM domain's SUPP-- dataset into it."""
        entry = self.available[name]
        if self._is_withheld(name):
            raise StudyError.at(name.lower().replace(".", "/"), "is unblinded, and an open report cannot read it.")
        if not entry.paths or (entry.extract and entry.extract.faulty):
            raise Skipped
        if len(entry.paths) > 1:
            raise StudyError.at(first_few(map(self.place, entry.paths)), "have the same name. Keep one of them.")
        extract, file = entry.extract or Extract(name=name), self.place(entry.paths[0])
        dependencies.note_fact(dependencies.FILE_READ, file)
        settings = self._spec.settings
        layout = f"{settings.file_layout}; {extract.file_layout}"
        encoding = extract.encoding or settings.encoding
        dataset = read(entry.paths[0], file, encoding, extract.tab, layout=layout, coded=True)
        frame = self._frame_of(name, dataset, file, extract.missing)
        level, _, stem = name.partition(".")
        supp_name = f"SDTM.SUPP{stem}"
        if level == "SDTM" and supp_name in self.available:
            supp = self.frame(supp_name)
            # The parent is still whole, and is cut with its qualifiers in it.
            merge_qualifiers(frame, self._load(supp_name) if self._cut else supp, self._problems)
        return frame

    def _frame_of(self, name: str, dataset: Dataset, file: str, missing: Sequence[str]) -> Frame:
        """Makes a frame of what a file held. Text is trimmed; blank text, the `missing` codes and NaN are missing."""
        self._problems.extend(dataset.warnings)
        frame = self._stored(Frame(name, dataset.table.num_rows, file=file, input_dataset=dataset))
        assert frame.input_dataset
        has_cells = dataset.lines is not None  # a CSV file or a sheet, and not a SAS dataset or its like
        for heading, values in zip(dataset.table.column_names, frame.input_dataset.table.columns, strict=True):
            variable, column = heading.upper(), CodedColumn.of(values)
            if kind_of(values) == "text":
                # Leading blanks in a SAS dataset are data; in a typed cell they are a slip.
                trim = pc.utf8_trim_whitespace if has_cells else pc.utf8_rtrim_whitespace
                column = column.mapped(trim).mapped(partial(_as_missing, ["", *missing]))
                if has_cells and not name.startswith(("RAW.", SHEET_PREFIX)):
                    column = column.coded().mapped(partial(_typed, variable))
            elif variable == SUBJECT:
                column = column.coded().mapped(as_texts)
            elif kind_of(values) == "number" and pc.any(pc.is_nan(column.values)).as_py():
                column = CodedColumn(pc.if_else(pc.is_nan(column.values), None, column.values))
            frame.columns[variable] = column
        return frame

    def _stored(self, frame: Frame) -> Frame:
        """Lets an input's arrays spill to disk. Its text stays coded, as it was read, only on the fast paths."""
        assert frame.input_dataset
        table = (
            frame.input_dataset.table if fast_paths.apply_to(frame.size) else uncoded_table(frame.input_dataset.table)
        )
        frame.input_dataset = replace(frame.input_dataset, table=self._memory.store_table(table))
        return frame.store_with(self._memory.store)


def _stem(path: Path) -> str:
    return tidy_name(path.stem).upper()


def files_in(folder: Path, endings: Iterable[str]) -> list[Path]:
    """Gives the folder's data files that have one of the endings, by name."""
    return [path for path in sorted(folder.iterdir()) if path.suffix.lower() in endings and holds_dataset(path)]


def input_files(study: Path) -> set[str]:
    """Gives every file that a build would take for a workbook or for data, by its path in the study."""
    if not study.is_dir():
        return set()
    paths = []
    for path in sorted(study.iterdir()):
        name = path.name.lower()
        if name in _ENDINGS_BY_FOLDER and path.is_dir():
            paths += files_in(path, _ENDINGS_BY_FOLDER[name])
        elif name in _WORKBOOKS:
            paths.append(path)
    return {path.relative_to(study).as_posix() for path in paths}


def _as_missing(codes: list[str], texts: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(texts, pa.array(codes)), None, texts)


def _typed(variable: str, texts: pa.Array) -> pa.Array:
    """Types a column of SDTM or ADaM from a file of cells: plain numbers, and --DT and --DTM as dates and datetimes."""

    def all_match(pattern: str) -> bool:
        return bool(pc.all(pc.match_substring_regex(texts, f"^({pattern})$")).as_py())

    try:
        if variable.endswith("DT") and all_match(_DATE):
            return texts.cast(pa.date32())
        if variable.endswith("DTM") and all_match(_DATETIME):
            return texts.cast(pa.timestamp("us"))
    except pa.ArrowInvalid:
        return texts  # an impossible date is reported, with its line, where it is used
    if not re.fullmatch(TEXT_NAMES, variable) and all_match(_PLAIN_NUMBER):
        return texts.cast(pa.float64())
    return texts
