"""One open or closed report: its outputs as tables, and for a closed one the key and the review that are kept."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import stats

from sdtm2adam.derive.cutoff import later_dates
from sdtm2adam.runtime.problems import Invalid, Skipped, StudyError, placed, some
from sdtm2adam.store.publish import write_whole
from sdtm2adam.study import Study, as_of
from sdtm2adam.workbook.sheets.monitoring import Monitored
from sdtm2adam.workbook.sheets.outputs import ColumnRow, Output, Population
from tlf.dmc import masking, pooling, reviews
from tlf.dmc.blinding_guard import Disclosure
from tlf.dmc.history import with_history
from tlf.dmc.treatment_key import GroupKey, check_password, key_bytes, read_key
from tlf.model.results import as_written
from tlf.model.titles import Tabulated
from tlf.outputs.output import Page, make_output
from tlf.pipeline.documents import protocol_line
from tlf.tables.analysis_set import Level, population_of

_MOST_ARMS, _BEYOND_CHANCE = 26, 0.001


class Interim(ABC):
    @abstractmethod
    def make(self, output: Output) -> Tabulated: ...

    def keeping(self, files: Mapping[str, bytes]) -> AbstractContextManager[None]:
        """Round the writing of the report."""
        return nullcontext()


class OpenReport(Interim):
    """It derives only what its outputs read, and so gets by without the unblinded files."""

    def __init__(self, study: Study) -> None:
        self.study, self._disclosure = study, Disclosure(study.engine)
        study.engine.guard = self._disclosure.guard(lambda _: False, pooling.FIX)
        _announce(study, "Open report: all treatment groups are pooled.")

    def make(self, output: Output) -> Tabulated:
        made = make_output(self.study.engine, output, lambda page: pooling.pooled(page, self._disclosure))
        self.study.problems.extend(later_dates(self.study.engine, self.study.engine.derived.values()))
        return made


class ClosedReport(Interim):
    def __init__(self, study: Study, password: str) -> None:
        outputs = [output for output in study.spec.rows(Output) if "closed" in output.reports]
        self.study, self._outputs, self._password = study, outputs, password
        self.path = study.folder / reviews.FOLDER / reviews.KEY
        check_password(password, self.path)
        self._known = read_key(self.path, password) if self.path.exists() else None
        if not self._known and (kept := reviews.kept(study.folder)):
            message = f"is gone, so the groups of {kept[-1].name} are unknown. Put back any copy of it."
            raise StudyError.at(self.path, message)
        study.derive()
        disclosure = Disclosure(study.engine)
        study.problems.raise_errors()
        arms = _arms(study, outputs, disclosure)
        self.key = self._known or GroupKey.drawn([arm.value for arm in arms])
        self.key.check([arm.value for arm in arms], self.path)
        arms += [Level(arm, arm) for arm in self.key.groups if all(arm != known.value for known in arms)]
        self._earlier = reviews.earlier_reviews(study.folder, self.key.id, study.spec.cutoff)
        self._mask = masking.Mask(study.engine, disclosure, arms, self.key.groups)
        study.engine.guard = disclosure.guard(self._mask.masks, masking.FIX)
        self._made: dict[str, Tabulated | None] = {}
        settings = study.spec.settings
        hidden = {"description": ""} if self._mask.named_in(settings.description) else {}
        _announce(study, "Closed report: confidential. Treatment groups are masked.", hidden)

    def make(self, output: Output) -> Tabulated:
        if output.id not in self._made:
            self._made[output.id] = None
            self._made[output.id] = made = make_output(self.study.engine, output, self._adapted)
            self._warn_of_names(output, made)
        if (found := self._made[output.id]) is None:
            if not self.study.problems.failed:
                raise StudyError.at(output.at("id"), "a block follows its own output. Move it to another.")
            raise Skipped
        return found

    def _adapted(self, page: Page) -> Page:
        return with_history(self._mask.page(page), self.study.spec, self._reviews, self.study.problems)

    def _reviews(self, row: Monitored) -> list[reviews.Review]:
        if len(self.key.groups) > 2:
            message = "with more than two arms, naming the groups that are compared would unmask them"
            raise StudyError.at(row.at("id"), f"{message}. Compare all pairs in a table instead, with pairs=all.")
        output = next((one for one in self._outputs if one.id.lower() == row.output.lower()), None)
        if not output:
            raise StudyError.at(row.at("output"), "it is not in the closed report. Add closed to its Report.")
        present = reviews.Review(str(self.study.spec.cutoff or "All data"), as_written(self.make(output)[1]))
        return [*self._earlier, present]

    def _warn_of_names(self, output: Output, made: Tabulated) -> None:
        """Text that comes from the data, such as a deviation's description."""
        texts = {cell.text for table in made[0] for row in table.rows for cell in row.cells}
        texts |= {text for result in made[1] for text in (result.row, result.subgroup, result.page)}
        if naming := sorted(filter(self._mask.named_in, texts)):
            shown = some((f'"{text}"' for text in naming), 2)
            self.study.problems.warn(output.at("id"), f"its data name an arm: {shown}. Check that this unmasks nobody.")

    @contextmanager
    def keeping(self, files: Mapping[str, bytes]) -> Iterator[None]:
        """The key comes first: without it, the documents could never be read."""
        if not self._known:
            write_whole(self.path, key_bytes(self.key, protocol_line(self.study), self._password))
        yield
        cutoff = self.study.spec.cutoff
        if files and cutoff and (aside := reviews.keep(self.study.folder, cutoff, self.key.id, files)):
            self.study.problems.warn(
                f"{reviews.FOLDER}/{cutoff}",
                f"held a review with other results, which is now in {aside}. If that was presented, move it back.",
            )


def _announce(study: Study, notice: str, further: Mapping[str, str] | None = None) -> None:
    settings = study.spec.settings
    dated = as_of(study.spec.cutoff)
    lines = [*(line for line in settings.notice if line not in dated), " ".join([notice, *dated])]
    settings = settings.model_copy(update={"notice": tuple(lines), **(further or {})})
    study.spec = replace(study.spec, settings=settings)


def _arms(study: Study, outputs: list[Output], disclosure: Disclosure) -> list[Level]:
    """The planned arms in the report's populations; or the actual ones, if no column shows the planned."""
    spec, found = study.spec, dict[Literal["planned", "actual"], dict[Level, int]]()
    populations = {row.id: row for row in spec.rows(Population)}
    for output in outputs:
        for row in spec.rows(ColumnRow):
            if row.id == output.columns and row.kind in ("arms", "arm") and disclosure.names_an_arm(row.variable):
                with placed(row.at("variable")):
                    name = row.variable.strip().upper().rpartition(".")[2]
                    population = population_of(study.engine, populations[output.populations[0]])
                    if not disclosure.is_arm((population.frame.name, name)):
                        raise Invalid("a closed report needs the arms by name. Use a variable such as TRT01P.")
                    factor = population.factor(row.cell("variable"))
                own = found.setdefault("actual" if name.endswith("A") or name == "ACTARM" else "planned", {})
                for level in factor.levels:
                    own[level] = max(own.get(level, 0), int(np.sum(factor.values == level.value)))
    sizes = {level: size for level, size in (found.get("planned") or found.get("actual", {})).items() if size}
    if not 2 <= len(sizes) <= _MOST_ARMS:
        message = f"a closed report compares 2 to {_MOST_ARMS} arms, and its outputs' columns have {len(sizes)}."
        raise StudyError.at(outputs[0].at("columns"), f"{message} Check the Columns, the populations and the cut-off.")
    if stats.chisquare(list(sizes.values())).pvalue < _BEYOND_CHANCE:
        message = "the groups differ in size beyond chance, so whoever knows the allocation ratio can tell them apart."
        study.problems.warn("the closed report", message)
    return list(sizes)
