"""A study from which nothing is derived, and the catalog in which its shells resolve names.

If it has input files, those that the workbook's Needs consult are loaded, only to learn their columns.
"""

from collections.abc import Collection, Iterator
from pathlib import Path

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.inputs.inputs import LEVELS, Input, Inputs
from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.derive.names.needs import is_need_met, without_unmet_needs
from sdtm2adam.runtime.problems import Invalid, Problems, Skipped
from sdtm2adam.runtime.run_date import run_date
from sdtm2adam.study import Study
from sdtm2adam.workbook import consistency
from sdtm2adam.workbook.loading import load_spec
from sdtm2adam.workbook.sheets.datasets import ABOVE, DatasetRow, RecordsRow, VariableRow
from sdtm2adam.workbook.sheets.outputs import Block, ColumnRow, Output, Population
from sdtm2adam.workbook.spec import Spec


class StudyWithoutData(Study):
    """A study with a workbook and a house style, but no engine."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.problems = folder, Problems()
        whole_spec = load_spec(folder, self.problems)
        self.run_timestamp = run_date(whole_spec.settings.run_date)
        # What is wrong with an input is the build's to report.
        inputs = Inputs(folder, whole_spec, Problems())
        datasets = list(_input_datasets(whole_spec))
        if not any(study_input.paths for study_input in inputs.available.values()):
            datasets += _datasets_in_needs(whole_spec)
        for name in map(_input_name, datasets):
            if not any(f"{level.upper()}.{name.partition('.')[2]}" in inputs.available for level in LEVELS):
                # An input without a file meets every need: reading it raises Skipped, which counts as met.
                inputs.available[name] = Input([])
        self.spec = without_unmet_needs(whole_spec, inputs)
        self.catalog_assuming_inputs = Catalog(self.spec, inputs)
        bare = _BareInputs(inputs, whole_spec)
        self._catalog_of_known_columns = Catalog(without_unmet_needs(whole_spec, bare), bare)
        consistency.check(self.spec, self.problems)

    def is_assumed(self, dataset: str, need: str) -> bool:
        """Tells whether a need is met only if an absent input file has certain columns."""
        return not is_need_met(self._catalog_of_known_columns, self.catalog_assuming_inputs.dataset(dataset), need)


class _BareInputs(Inputs):
    """The same inputs, where those without a file have no columns but the subject's."""

    def __init__(self, inputs: Inputs, spec: Spec) -> None:
        super().__init__(None, spec, Problems())
        self.available, self._present = inputs.available, inputs

    def variables(self, name: str) -> list[str]:
        """Gives the columns of an input's file, or only the subject's if it has no file."""
        return self._present.variables(name) if self.available[name].paths else [SUBJECT]


def _level(name: str) -> str:
    """Gives the level that a dataset's name states or implies: raw for RAW.AE, and adam for ADSL."""
    prefix = name.partition(".")[0].lower()
    return prefix if prefix in LEVELS else DatasetRow.model_construct(name=name).level


def _input_name(name: str) -> str:
    """Gives a dataset's name as an input, with its level: ADAM.ADSL."""
    name = name.upper().replace("/", ".")
    return name if name.partition(".")[0].lower() in LEVELS else f"{_level(name).upper()}.{name}"


def _input_datasets(spec: Spec) -> Iterator[str]:
    """Yields the datasets that a build would have to find as files."""
    rows: list[Population | Output | Block] = [*spec.rows(Population), *spec.rows(Output), *spec.rows(Block)]
    yield from (row.dataset for row in rows if row.dataset and not spec.variables.get(row.dataset))
    yield from (name for name in spec.datasets if name not in spec.records)
    for row in spec.rows(RecordsRow):
        if row.source != ABOVE and (row.source == row.dataset or not spec.variables.get(row.source)):
            yield row.source


def _datasets_in_needs(spec: Spec) -> Iterator[str]:
    """Yields the datasets in Needs that may be inputs.

    A workbook that derives SDTM, or ADaM, lists all that it has of that level.
    """
    derived = {row.level for row in spec.rows(DatasetRow) if spec.variables[row.name]}
    rows: list[RecordsRow | VariableRow | Block | ColumnRow] = [*spec.rows(RecordsRow), *spec.rows(VariableRow)]
    for row in (*rows, *spec.rows(Block), *spec.rows(ColumnRow)):
        names = (need.upper().rpartition(".")[0] for need in row.needs)
        yield from (name for name in names if name and _level(name) not in derived)


class WorkbookCatalog(Catalog):
    """Takes any dataset that the workbook does not describe for an input, of which nothing is known."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec, Inputs(None, spec, Problems()))

    def dataset(self, written: str, other_than: str = "") -> str:
        """Resolves a dataset's name, and adds an unknown one as an input without a file."""
        try:
            return super().dataset(written, other_than)
        except (Invalid, Skipped):
            name = _input_name(written)
            self.inputs.available[name] = Input([])
            return name

    def input_named(self, dataset: str) -> str:
        """Gives the name of the input that a dataset of the workbook is read from."""
        return self.dataset(dataset, dataset)

    def variables(self, dataset: str) -> Collection[str]:
        """Gives a derived dataset's variables. Raises Skipped for an input, whose variables are not known."""
        if not self.is_derived(dataset):
            raise Skipped
        return super().variables(dataset)
