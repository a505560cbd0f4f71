"""Gathers what is to be checked: the datasets that a run made, the files that were made elsewhere, and terminology."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow as pa

from sdtm2adam.derive.columns.frame import Frame
from sdtm2adam.derive.inputs.inputs import Inputs, files_in
from sdtm2adam.formats.csv_cells import tidy_name
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.formats.ooxml import is_qc_report
from sdtm2adam.formats.read import ENDINGS, read
from sdtm2adam.runtime.problems import Problems, StudyError, first_few
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Submission
from sdtm2adam.submission.conformance.terminology import Terminology, terminology_files
from sdtm2adam.submission.conformance.value_levels import Coverage
from sdtm2adam.workbook.spec import Spec, grouped

LEVELS = ("sdtm", "adam")
TERMINOLOGY = "terminology"


@dataclass
class SubmissionBuilder:
    """Builds up a Submission, whose fields it shares."""

    folder: Path
    spec: Spec
    whole: bool = True
    datasets: dict[str, CheckedDataset] = field(default_factory=dict)
    sources: dict[str, CheckedDataset] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)
    terminology: Terminology = field(default_factory=Terminology)
    coverage: Coverage = field(default_factory=dict)
    paths: list[Path] = field(default_factory=list)  # the files of the folder that were read

    def __post_init__(self) -> None:
        # A file that the study does not read has not been cut off, and so would not fit the others.
        self.whole = self.whole and not self.spec.cutoff

    def add_derived(self, datasets: Mapping[str, Dataset], levels: Mapping[str, str]) -> None:
        """Adds the datasets that a run derived. A work dataset has no level, and is not checked."""
        for name, dataset in datasets.items():
            if level := levels[name]:
                keys = (self.spec.datasets[name].keys if name in self.spec.datasets else ()) or dataset.keys
                self.datasets[name] = CheckedDataset(level, dataset, f"output/{level}/{name.lower()}.xpt", keys)

    def add_files(self, loaded: Iterable[Frame] = (), encoding: str = "", loose: bool = False) -> None:
        """Adds the files in sdtm/ and adam/; or without those folders, if `loose`, the folder's own files.

        Those that are `loaded` already are not read again. The report of an earlier check is no dataset.
        """
        frames = {frame.file: frame for frame in loaded}
        folders = [path for path in sorted(self.folder.iterdir()) if path.is_dir() and path.name.lower() in LEVELS]
        searched = [self.folder] if loose and not folders else folders
        paths = [path for folder in searched for path in files_in(folder, ENDINGS) if not is_qc_report(path)]
        for name, (path, *others) in grouped(paths, lambda path: tidy_name(path.stem).upper()).items():
            place = path.relative_to(self.folder).as_posix()
            level_by_name = "adam" if name.startswith("AD") else "sdtm"
            level = path.parent.name.lower() if folders else level_by_name
            if name in self.datasets:
                if name not in self.spec.records and place in frames:
                    self.sources[name] = _checked(level, frames[place], name)
            elif others:
                places = first_few(path.relative_to(self.folder).as_posix() for path in (path, *others))
                self.unreadable[name] = f"{places} have the same name. Keep one of them."
            elif name not in self.spec.datasets and (self.whole or place in frames):
                self.paths.append(path)
                try:
                    frame = frames.get(place) or self._frame(path, place, encoding or self.spec.settings.encoding)
                    self.datasets[name] = _checked(level, frame, name)
                except StudyError as error:
                    self.unreadable[name] = str(error)

    def _frame(self, path: Path, place: str, encoding: str) -> Frame:
        return Inputs(None, Spec.empty(), Problems()).add(read(path, place, encoding, coded=True), place)

    def add_terminology(self, named: Iterable[Path] = ()) -> None:
        """Reads the files or folders that the user named, or else the study's folder terminology/.

        A fault in a named file is raised. One in the study's own becomes a finding.
        """
        named = list(named)
        for path in named:
            files = terminology_files(path)
            if not files:
                raise StudyError.at(path, "holds no terminology. Name NCI's .txt, .xls or .odm.xml files.")
            for file in files:
                self.terminology.read(file, str(file))
        folders = [path for path in sorted(self.folder.iterdir()) if path.name.lower() == TERMINOLOGY and path.is_dir()]
        if named or not folders:
            return
        for file in terminology_files(folders[0]):
            self.paths.append(file)
            try:
                self.terminology.read(file, f"{folders[0].name}/{file.name}")
            except StudyError as error:
                self.unreadable[file.name] = str(error)

    @property
    def submission(self) -> Submission:
        """All that has been added, with the SDTM datasets first."""
        datasets = dict(sorted(self.datasets.items(), key=lambda pair: (LEVELS.index(pair[1].level), pair[0])))
        return Submission(
            datasets, self.spec, self.terminology, self.sources, self.unreadable, self.coverage, self.whole
        )


def _checked(level: str, frame: Frame, name: str) -> CheckedDataset:
    """Makes the dataset of a file: its own variables, without those of a SUPP-- that the engine has merged in."""
    assert frame.input_dataset
    headings = frame.input_dataset.table.column_names
    table = pa.table({heading.upper(): frame.column(heading.upper()).compact() for heading in headings})
    attributes = {heading.upper(): frame.input_dataset.attributes_of(heading) for heading in headings}
    dataset = replace(frame.input_dataset, name=name, table=table, attributes=attributes)
    return CheckedDataset(level, dataset, frame.file, [key.upper() for key in dataset.keys], frame.file_rows)
