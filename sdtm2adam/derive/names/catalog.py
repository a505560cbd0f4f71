"""Which datasets and variables a name can mean."""

import re
from collections.abc import Collection

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.derive.inputs.inputs import LEVELS, SHEET, Inputs
from sdtm2adam.formats.read import ENDINGS
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError, placed, suggest
from sdtm2adam.workbook.sheets.datasets import ABOVE, RecordsRow
from sdtm2adam.workbook.sheets.row import Cell
from sdtm2adam.workbook.spec import Spec

SUBJECT_LEVEL = ("ADSL", "DM", "ADAM.ADSL", "SDTM.DM")


def stage(dataset: str, rows: int) -> str:
    """Names the dataset as its first rows of Records make it. A row that adds to them reads that."""
    return f"{whole(dataset)}#{rows}"


def whole(dataset: str) -> str:
    return re.sub(r"^(\w+)#\d+$", r"\1", dataset)


class Catalog:
    """A dataset of the workbook goes by its own name, such as DM; an input by level and name: RAW.DM."""

    def __init__(self, spec: Spec, inputs: Inputs) -> None:
        self.spec, self.inputs = spec, inputs

    def is_derived(self, dataset: str) -> bool:
        return bool(self.spec.variables.get(whole(dataset)))

    def dataset(self, written: str, other_than: str = "") -> str:
        """The workbook's dataset of that name, or else the input at the highest level."""
        name = written.upper().replace("/", ".")
        name = next((name.removesuffix(e) for e in map(str.upper, ENDINGS) if name.endswith(e)), name)
        if self.is_derived(name) and name != other_than:
            return name
        for candidate in (name, *(f"{level.upper()}.{name}" for level in LEVELS)):
            if candidate in self.inputs.found:
                return candidate
        if name in self.spec.datasets and name != other_than:
            raise Skipped  # its own row says what it lacks
        known = [n for n in self.spec.datasets if n != other_than]
        known += [n.partition(".")[2] for n in self.inputs.found]
        raise Invalid(
            f"there is no dataset or input file {written}."
            + (suggest(written, known) if self.inputs.found else " The folders raw/, sdtm/ and adam/ hold none.")
        )

    def blocks(self, dataset: str) -> list[tuple[RecordsRow, str]]:
        """Each row of Records with its source. A dataset without any takes the input file of its name."""
        if not self.is_derived(dataset):
            return []
        name, _, rows = dataset.partition("#")
        if name not in self.spec.records:
            source = self.given_as(name)
            return [(RecordsRow(dataset=name, source=source).standing_at(self.spec.datasets[name].at("name")), source)]
        blocks = []
        for index, row in enumerate(self.spec.records[name][: int(rows) if rows else None]):
            if row.faulty:
                raise Skipped
            with placed(row.at("source")):
                blocks.append((row, stage(name, index) if row.source == ABOVE else self.dataset(row.source, name)))
        return blocks

    def given_as(self, dataset: str) -> str:
        for level in ("ADAM", "SDTM"):
            if (name := f"{level}.{dataset}") in self.inputs.found:
                return name
        raise StudyError.at(
            self.spec.datasets[dataset].at("name"),
            "has no source. Give it a row on the Records sheet, or a file of its name in sdtm/ or adam/.",
        )

    def sources(self, dataset: str) -> list[str]:
        """The datasets whose rows its derivations read."""
        return list(dict.fromkeys(source for row, source in self.blocks(dataset) if not row.adds))

    def variables(self, dataset: str) -> Collection[str]:
        if self.is_derived(dataset):
            return self.spec.variables[whole(dataset)]
        names = self.inputs.variables(dataset)
        return [*names, SUBJECT] if self.subject_expression(dataset) and SUBJECT not in names else names

    def subject_expression(self, dataset: str) -> Cell | None:
        """What makes USUBJID for an extract that has no such column."""
        if not dataset.startswith("RAW.") or self.is_lookup_table(dataset):
            return None
        extract = self.inputs.found[dataset].extract
        cell = extract.cell("subject") if extract and extract.subject else self.spec.settings.cell("subject")
        return cell if cell.text else None

    def is_lookup_table(self, dataset: str) -> bool:
        """Its records belong to no subject. An extract has to say so, or a forgotten Subject would pool all."""
        if not dataset.startswith("RAW."):
            return SUBJECT not in self.variables(dataset)
        extract = self.inputs.found[dataset].extract
        return bool(extract and extract.subject.lower() == "none")

    def is_trial_design(self, dataset: str) -> bool:
        """Its records come from sheets, and are about the whole trial."""
        return any(source.startswith(SHEET) for source in (dataset, *self.sources(dataset)))

    def title(self, dataset: str) -> str:
        if dataset.startswith("RAW.") and (paths := self.inputs.found[dataset].paths):
            return self.inputs.place(paths[0])
        return whole(dataset).rpartition(".")[2]

    def codelist(self, dataset: str, variable: str) -> str:
        """Its own, or else that of the source variable that it copies."""
        row = self.spec.variable(whole(dataset), variable)
        if row and not row.codelist and not row.derivation and not row.assigned:
            other, _, name = (row.predecessor.upper() or variable).rpartition(".")
            for source in [other] if other else self.sources(dataset):
                if copied := self.spec.variable(source, name):
                    return copied.codelist
        return row.codelist if row else ""
