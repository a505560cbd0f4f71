"""One open or closed report: its outputs as tables, and for a closed one the key and the review that are stored."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace

import numpy as np
from scipy import stats

from sdtm2adam.derive.cutoff import dates_after_cutoff
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError, errors_at, first_few
from sdtm2adam.store.publish import write_atomically
from sdtm2adam.study import Study, cutoff_notice
from sdtm2adam.workbook.sheets.monitoring import MonitoringRow
from sdtm2adam.workbook.sheets.outputs import ColumnRow, Output, Population
from tlf.dmc import masking, pooling, reviews
from tlf.dmc.blinding_guard import ArmDisclosure, variable_name
from tlf.dmc.history import with_history
from tlf.dmc.treatment_key import GroupKey, check_password, key_bytes, read_key
from tlf.model.results import as_written
from tlf.model.titles import TablesAndResults
from tlf.outputs.output import OutputPage, make_output
from tlf.pipeline.documents import protocol_line
from tlf.tables.analysis_set import FactorLevel, population_of

_MOST_ARMS = 26  # the groups go by letters
_UNEQUAL_SIZES_P = 0.001  # below this, the groups' sizes are taken to show an unequal allocation


class InterimReport(ABC):
    """A report for the monitoring committee. Making one sets the study's guard, and the notice on its pages."""

    @abstractmethod
    def make(self, output: Output) -> TablesAndResults:
        """Makes an output's tables and results, as this report may show them."""

    def storing_review(self, files: Mapping[str, bytes]) -> AbstractContextManager[None]:
        """Gives the context in which the report is written, which stores what later reviews need of these files."""
        return nullcontext()


class OpenReport(InterimReport):
    """The report with all arms pooled. It derives only what its outputs read, and so needs no unblinded file."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._disclosure = ArmDisclosure(study.engine)
        study.engine.guard = self._disclosure.guard(is_allowed=lambda _: False, advice=pooling.ADVICE)
        _add_notice(study, "Open report: all treatment groups are pooled.")

    def make(self, output: Output) -> TablesAndResults:
        """Makes an output with its arms pooled, and warns of dates after the cut-off in what was derived for it."""
        tabulated = make_output(self.study.engine, output, lambda page: pooling.pooled_page(page, self._disclosure))
        self.study.problems.extend(dates_after_cutoff(self.study.engine, self.study.engine.derived.values()))
        return tabulated


class ClosedReport(InterimReport):
    """The report by masked group. It reads or draws the study's key, and derives all data on the true arms."""

    def __init__(self, study: Study, password: str) -> None:
        self.study, self._password = study, password
        self._outputs = [output for output in study.spec.rows(Output) if "closed" in output.reports]
        self._key_path = study.folder / reviews.FOLDER / reviews.KEY_FILE
        check_password(password, self._key_path)
        self._stored_key = read_key(self._key_path, password) if self._key_path.exists() else None
        if not self._stored_key and (folders := reviews.review_folders(study.folder)):
            message = f"is gone, so the groups of {folders[-1].name} are unknown. Put back any copy of it."
            raise StudyError.at(self._key_path, message)
        study.derive()
        disclosure = ArmDisclosure(study.engine)
        study.problems.raise_errors()
        arms = _arms_to_mask(study, self._outputs, disclosure)
        arm_values = [arm.value for arm in arms]
        self.key = self._stored_key or GroupKey.draw_at_random(arm_values)
        self.key.require_arms(arm_values, self._key_path)
        # An arm of the key keeps its group even if it has no subject in this report.
        arms += [FactorLevel(value, value) for value in self.key.groups if value not in arm_values]
        self._earlier_reviews = reviews.earlier_reviews(study.folder, self.key.id, study.spec.cutoff)
        self._mask = masking.GroupMask(study.engine, disclosure, arms, self.key.groups)
        # The guard masks each variable of arms when a cell first reads it.
        study.engine.guard = disclosure.guard(is_allowed=self._mask.mask_variable, advice=masking.ADVICE)
        self._tabulated: dict[
            str, TablesAndResults | None
        ] = {}  # None while an output is being made, or if that failed
        cleared = {"description": ""} if self._mask.arm_named_in(study.spec.settings.description) else {}
        _add_notice(study, "Closed report: confidential. Treatment groups are masked.", cleared)

    def make(self, output: Output) -> TablesAndResults:
        """Makes an output with its arms masked. It is made only once, though another output's history may ask too."""
        if output.id not in self._tabulated:
            self._tabulated[output.id] = None
            new_output = make_output(self.study.engine, output, self._closed_page)
            self._tabulated[output.id] = new_output
            self._warn_of_arm_names(output, new_output)
        tabulated = self._tabulated[output.id]
        if tabulated is None:
            if not self.study.problems.failed:
                raise StudyError.at(output.at("id"), "a block follows its own output. Move it to another.")
            raise Skipped
        return tabulated

    def _closed_page(self, page: OutputPage) -> OutputPage:
        return with_history(self._mask.masked_page(page), self.study.spec, self._reviews_of, self.study.problems)

    def _reviews_of(self, row: MonitoringRow) -> list[reviews.Review]:
        """Lists the earlier reviews and then the present one, for which it makes the output that the row names."""
        if len(self.key.groups) > 2:
            message = "with more than two arms, naming the groups that are compared would unmask them"
            raise StudyError.at(row.at("id"), f"{message}. Compare all pairs in a table instead, with pairs=all.")
        output = next((output for output in self._outputs if output.id.lower() == row.output.lower()), None)
        if not output:
            raise StudyError.at(row.at("output"), "it is not in the closed report. Add closed to its Report.")
        _, results = self.make(output)
        present = reviews.Review(str(self.study.spec.cutoff or "All data"), as_written(results))
        return [*self._earlier_reviews, present]

    def _warn_of_arm_names(self, output: Output, tabulated: TablesAndResults) -> None:
        """Warns if an arm is named in text that comes from the data, such as a deviation's description."""
        tables, results = tabulated
        rows = [row for table in tables for row in table.rows]
        texts = {cell.text for row in rows for cell in row.cells}
        texts |= {text for result in results for text in (result.row, result.subgroup, result.page)}
        if texts_with_arm := sorted(filter(self._mask.arm_named_in, texts)):
            quoted = first_few((f'"{text}"' for text in texts_with_arm), 2)
            message = f"its data name an arm: {quoted}. Check that this unmasks nobody."
            self.study.problems.warn(output.at("id"), message)

    @contextmanager
    def storing_review(self, files: Mapping[str, bytes]) -> Iterator[None]:
        """Stores a new key before the report is written, and the files afterwards as the review of this cut-off.

        The key comes first: without it, the documents could never be read. No files or no cut-off means no review.
        """
        if not self._stored_key:
            write_atomically(self._key_path, key_bytes(self.key, protocol_line(self.study), self._password))
        yield
        cutoff = self.study.spec.cutoff
        if not (files and cutoff):
            return
        moved_to = reviews.store_review(self.study.folder, cutoff, self.key.id, files)
        if moved_to:
            self.study.problems.warn(
                f"{reviews.FOLDER}/{cutoff}",
                f"held a review with other results, which is now in {moved_to}. If that was presented, move it back.",
            )


def _add_notice(study: Study, notice: str, other_settings: Mapping[str, str] | None = None) -> None:
    """Changes the study's settings so that every page says which report it is, in one line with the cut-off."""
    settings = study.spec.settings
    cutoff_lines = cutoff_notice(study.spec.cutoff)
    lines = [line for line in settings.notice if line not in cutoff_lines]
    lines.append(" ".join([notice, *cutoff_lines]))
    settings = settings.model_copy(update={"notice": tuple(lines), **(other_settings or {})})
    study.spec = replace(study.spec, settings=settings)


def _arms_to_mask(study: Study, outputs: list[Output], disclosure: ArmDisclosure) -> list[FactorLevel]:
    """Lists the planned arms with subjects in the report's populations, or the actual if no column shows the planned.

    It warns if the arms' sizes differ by a chi-square test, since the allocation ratio would then unmask them.
    """
    populations = {row.id: row for row in study.spec.rows(Population)}
    # Each arm's subjects, in the population where it has most.
    planned_sizes: dict[FactorLevel, int] = {}
    actual_sizes: dict[FactorLevel, int] = {}
    for output in outputs:
        for row in study.spec.rows(ColumnRow):
            if row.id != output.columns or not disclosure.shows_arms(row):
                continue
            with errors_at(row.at("variable")):
                name = variable_name(row.variable)
                population = population_of(study.engine, populations[output.populations[0]])
                if not disclosure.is_arm((population.frame.name, name)):
                    raise Invalid("a closed report needs the arms by name. Use a variable such as TRT01P.")
                factor = population.factor(row.cell("variable"))
            largest = actual_sizes if name.endswith("A") or name == "ACTARM" else planned_sizes
            for level in factor.levels:
                largest[level] = max(largest.get(level, 0), int(np.sum(factor.values == level.value)))
    sizes = {level: size for level, size in (planned_sizes or actual_sizes).items() if size}
    if not 2 <= len(sizes) <= _MOST_ARMS:
        message = f"a closed report compares 2 to {_MOST_ARMS} arms, and its outputs' columns have {len(sizes)}."
        raise StudyError.at(outputs[0].at("columns"), f"{message} Check the Columns, the populations and the cut-off.")
    if stats.chisquare(list(sizes.values())).pvalue < _UNEQUAL_SIZES_P:
        message = "the groups differ in size beyond chance, so whoever knows the allocation ratio can tell them apart."
        study.problems.warn("the closed report", message)
    return list(sizes)
