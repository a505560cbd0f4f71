"""Says which datasets and variables there are for a name to mean, without deriving any."""

import re
from collections.abc import Collection

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.inputs.inputs import LEVELS, SHEET_PREFIX, Inputs
from sdtm2adam.formats.read import ENDINGS
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError, errors_at, suggest
from sdtm2adam.workbook.sheets.datasets import ABOVE, RecordsRow
from sdtm2adam.workbook.sheets.row import SheetCell
from sdtm2adam.workbook.spec import Spec

SUBJECT_LEVEL = ("ADSL", "DM", "ADAM.ADSL", "SDTM.DM")


def stage(dataset: str, rows: int) -> str:
    """Names a stage: the dataset as its first rows of Records make it, such as ADLB#2. A row that adds reads one."""
    return f"{whole_dataset(dataset)}#{rows}"


def whole_dataset(dataset: str) -> str:
    """Gives the dataset that a stage belongs to: ADLB for ADLB#2. Any other name is given back as it is."""
    return re.sub(r"^(\w+)#\d+$", r"\1", dataset)


class Catalog:
    """The study's datasets. One of the workbook goes by its name, such as DM; an input by level and name: RAW.DM."""

    def __init__(self, spec: Spec, inputs: Inputs) -> None:
        self.spec, self.inputs = spec, inputs

    def is_derived(self, dataset: str) -> bool:
        """Tells whether the dataset, or the one of which it is a stage, has rows in Variables."""
        return bool(self.spec.variables.get(whole_dataset(dataset)))

    def dataset(self, written: str, other_than: str = "") -> str:
        """Gives the dataset that a user's name means: the workbook's, or else the input at the highest level.

        `other_than` is the dataset whose source is sought, which cannot be its own source.
        """
        name = written.upper().replace("/", ".")
        for ending in map(str.upper, ENDINGS):
            if name.endswith(ending):
                name = name.removesuffix(ending)
                break
        if self.is_derived(name) and name != other_than:
            return name
        for candidate in (name, *(f"{level.upper()}.{name}" for level in LEVELS)):
            if candidate in self.inputs.available:
                return candidate
        if name in self.spec.datasets and name != other_than:
            raise Skipped  # its own row says what it lacks
        choices = [dataset for dataset in self.spec.datasets if dataset != other_than]
        choices += [input_name.partition(".")[2] for input_name in self.inputs.available]
        hint = suggest(written, choices) if self.inputs.available else " The folders raw/, sdtm/ and adam/ hold none."
        raise Invalid(f"there is no dataset or input file {written}.{hint}")

    def blocks(self, dataset: str) -> list[tuple[RecordsRow, str]]:
        """Gives each row of Records with its source. A dataset without any takes the input file of its name."""
        if not self.is_derived(dataset):
            return []
        name, _, stage_rows = dataset.partition("#")
        if name not in self.spec.records:
            source = self.input_named(name)
            return [(RecordsRow(dataset=name, source=source).with_place(self.spec.datasets[name].at("name")), source)]
        rows = self.spec.records[name]
        if stage_rows:
            rows = rows[: int(stage_rows)]
        blocks = []
        for index, row in enumerate(rows):
            if row.faulty:
                raise Skipped
            with errors_at(row.at("source")):
                blocks.append((row, stage(name, index) if row.source == ABOVE else self.dataset(row.source, name)))
        return blocks

    def input_named(self, dataset: str) -> str:
        """Gives the input in adam/ or sdtm/ that has the dataset's name. It is an error if there is none."""
        for name in (f"ADAM.{dataset}", f"SDTM.{dataset}"):
            if name in self.inputs.available:
                return name
        raise StudyError.at(
            self.spec.datasets[dataset].at("name"),
            "has no source. Give it a row on the Records sheet, or a file of its name in sdtm/ or adam/.",
        )

    def sources(self, dataset: str) -> list[str]:
        """Gives the datasets whose rows the dataset's derivations read."""
        return list(dict.fromkeys(source for row, source in self.blocks(dataset) if not row.needs_rows_above))

    def variables(self, dataset: str) -> Collection[str]:
        """Gives the names of a dataset's variables. An extract has USUBJID if the workbook says how to make it."""
        if self.is_derived(dataset):
            return self.spec.variables[whole_dataset(dataset)]
        names = self.inputs.variables(dataset)
        return [*names, SUBJECT] if self.subject_expression(dataset) and SUBJECT not in names else names

    def subject_expression(self, dataset: str) -> SheetCell | None:
        """Gives the cell that makes an extract's USUBJID: its Subject in Extracts, or else that of the Study sheet."""
        if not dataset.startswith("RAW.") or self.is_lookup_table(dataset):
            return None
        extract = self.inputs.available[dataset].extract
        cell = extract.cell("subject") if extract and extract.subject else self.spec.settings.cell("subject")
        return cell if cell.text else None

    def is_lookup_table(self, dataset: str) -> bool:
        """Tells whether its records belong to no subject. An extract must say so, or a forgotten Subject pools all."""
        if not dataset.startswith("RAW."):
            return SUBJECT not in self.variables(dataset)
        extract = self.inputs.available[dataset].extract
        return bool(extract and extract.subject.lower() == "none")

    def is_trial_design(self, dataset: str) -> bool:
        """Tells whether its records come from the trial design sheets, and so are about the whole trial."""
        return any(source.startswith(SHEET_PREFIX) for source in (dataset, *self.sources(dataset)))

    def title(self, dataset: str) -> str:
        """Gives its name for a message: an extract's file, or else the name without its level."""
        if dataset.startswith("RAW.") and (paths := self.inputs.available[dataset].paths):
            return self.inputs.place(paths[0])
        return whole_dataset(dataset).rpartition(".")[2]

    def codelist(self, dataset: str, variable: str) -> str:
        """Gives the ID of a variable's codelist, or else of that of the variable which it copies, or blank."""
        row = self.spec.variable(whole_dataset(dataset), variable)
        if not row:
            return ""
        if not (row.codelist or row.derivation or row.assigned):
            other, _, name = (row.predecessor.upper() or variable).rpartition(".")
            sources = [other] if other else self.sources(dataset)
            for source in sources:
                if copied := self.spec.variable(source, name):
                    return copied.codelist
        return row.codelist
