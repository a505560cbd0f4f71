"""Which datasets and variables a name can mean."""

from collections.abc import Collection

from sdtm2adam.engine.frame import SUBJECT
from sdtm2adam.engine.inputs import LEVELS, Inputs
from sdtm2adam.files.read import ENDINGS
from sdtm2adam.problems import Invalid, Skipped, StudyError, placed, suggest
from sdtm2adam.workbook.dataset_sheets import RecordsRow
from sdtm2adam.workbook.row import Cell
from sdtm2adam.workbook.spec import Spec


class Catalog:
    """A dataset of the workbook goes by its own name, such as DM; an input by level and name: RAW.DM."""

    def __init__(self, spec: Spec, inputs: Inputs) -> None:
        self.spec, self.inputs = spec, inputs

    def is_derived(self, dataset: str) -> bool:
        return bool(self.spec.variables.get(dataset))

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

    def blocks(self, dataset: str) -> list[tuple[RecordsRow | None, str]]:
        """Each row of Records with its source. A dataset without any takes the input file of its name."""
        if not self.is_derived(dataset):
            return []
        if dataset not in self.spec.records:
            return [(None, self.given_as(dataset))]
        blocks: list[tuple[RecordsRow | None, str]] = []
        for row in self.spec.records[dataset]:
            if row.faulty:
                raise Skipped
            with placed(row.at("source")):
                blocks.append((row, self.dataset(row.source, other_than=dataset)))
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
        return list(dict.fromkeys(source for _, source in self.blocks(dataset)))

    def variables(self, dataset: str) -> Collection[str]:
        if self.is_derived(dataset):
            return self.spec.variables[dataset]
        names = list(self.inputs.frame(dataset).columns)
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

    def title(self, dataset: str) -> str:
        if dataset.startswith("RAW.") and (paths := self.inputs.found[dataset].paths):
            return self.inputs.place(paths[0])
        return dataset.rpartition(".")[2]

    def codelist(self, dataset: str, variable: str) -> str:
        """Its own, or else that of the source variable that it copies."""
        row = self.spec.variable(dataset, variable)
        if row and not row.codelist and not row.derivation and not row.assigned:
            other, _, name = (row.predecessor.upper() or variable).rpartition(".")
            for source in [other] if other else self.sources(dataset):
                if copied := self.spec.variable(source, name):
                    return copied.codelist
        return row.codelist if row else ""
