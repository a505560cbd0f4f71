"""define.xml and define.html for each level of a study."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdtm2adam.runtime.problems import counted, first_few
from sdtm2adam.submission.define.analyses import displays_of
from sdtm2adam.submission.define.citations import CRF, SUPPLEMENT, Citations
from sdtm2adam.submission.define.html import html_bytes
from sdtm2adam.submission.define.item_groups import ItemGroups, WrittenVariables
from sdtm2adam.submission.define.model import DefineGroup, Definition, Display
from sdtm2adam.submission.define.where_clauses import WhereClauseBuilder
from sdtm2adam.submission.define.xml import xml_bytes
from sdtm2adam.workbook.sheets.outputs import FINAL, Output

if TYPE_CHECKING:
    from sdtm2adam.study import Study

LEVELS = {"sdtm": "SDTM", "adam": "ADaM"}
NAMES = ("define.xml", "define.html")
# The display of each output that was made, by its ID. It is None for an output that reads no ADaM.
Displays = Mapping[str, Display | None]


def superseded_define_files(study: "Study") -> tuple[str, ...]:
    """Gives the paths of the earlier define files that this run makes out of date.

    A define.xml goes with the first of its datasets that is written anew, even if none replaces it.
    """
    levels = {row.level for name, row in study.spec.datasets.items() if name in study.datasets}
    return tuple(f"{level}/{name}" for level in LEVELS if level in levels for name in NAMES)


def define_files(study: "Study", displays: Displays | None = None) -> Iterator[tuple[str, bytes]]:
    """Yields the path and bytes of define.xml and define.html, for each level that is complete."""
    for level, (definition, cautions) in definitions(study, displays).items():
        yield f"{level}/define.xml", xml_bytes(definition, level, study.run_date, cautions)
        yield f"{level}/define.html", html_bytes(definition, LEVELS[level], study.run_date, cautions)


def definitions(study: "Study", displays: Displays | None = None) -> dict[str, tuple[Definition, list[str]]]:
    """Gives each complete level's Definition, with the cautions that tell a reader what it lacks.

    A cell that Define-XML cannot hold gets a warning among the study's problems.
    """
    study.problems.raise_errors()
    return {level: _definition(study, level, displays) for level in LEVELS if is_defined(study, level)}


def is_defined(study: "Study", level: str) -> bool:
    """Tells whether the workbook has datasets at this level, and the run has made all that can be made."""
    all_built = all(name in study.datasets for name, row in study.spec.datasets.items() if row.level == level)
    return all_built and any(row.level == level for row in study.workbook.datasets.values())


def where_clauses_and_citations(study: "Study", level: str) -> tuple[WhereClauseBuilder, Citations]:
    """Gives the two things by which a level's define.xml resolves conditions and IDs."""
    cite = Citations(study.workbook, level, study.problems)
    return WhereClauseBuilder(cite, WrittenVariables(study.workbook, level, study.datasets)), cite


def _groups(study: "Study", level: str) -> Iterator[DefineGroup]:
    """Yields the level's datasets. One whose inputs have not changed is taken from the earlier run."""

    def describe(name: str) -> list[DefineGroup]:
        return ItemGroups(study.engine, study.datasets, *where_clauses_and_citations(study, level)).of(
            study.workbook.datasets[name]
        )

    for name, row in study.workbook.datasets.items():
        if row.level == level:
            which_are_built = repr([name in study.datasets, f"SUPP{name}" in study.datasets])
            yield from study.cached_step(("definition", name), partial(describe, name), which_are_built).value


def _definition(study: "Study", level: str, displays: Displays | None) -> tuple[Definition, list[str]]:
    spec, settings = study.workbook, study.workbook.settings
    conditions, cite = where_clauses_and_citations(study, level)

    def valid_setting(field: str, pattern: str, example: str) -> str:
        """Gives a setting that fits its pattern. Another is left out, with a warning."""
        text = getattr(settings, field)
        if text and not re.fullmatch(pattern, text, re.ASCII):
            study.problems.warn(settings.at(field), f'define.xml is without "{text}". Write such as {example}.')
            return ""
        return str(text)

    definition = Definition(
        settings.name,
        settings.description,
        settings.protocol or settings.name,
        tuple(_groups(study, level)),
        standards=cite.standards(),
        annotated_crf=cite.listed(CRF),
        supplements=cite.listed(SUPPLEMENT),
        name=settings.define_name or f"{settings.name} {LEVELS[level]} data definitions",
        about=settings.define_description,
        comment=cite.comment(settings, "define_comment"),
        originator=settings.sponsor,
        notice="\n".join(settings.notice),
        context=settings.define_context,
        language=valid_setting("language", r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*", "en"),
        stylesheet=valid_setting("stylesheet", r"\w[\w.-]*", "define2-1.xsl"),
    )
    cautions = list(_unbuilt(study, conditions))
    if level == "adam":
        built = displays or {}
        all_displays = displays_of(list(filter(None, built.values())), conditions, cite)
        definition = replace(definition, displays=tuple(all_displays))
        absent = [output.id for output in spec.rows(Output) if FINAL in output.reports and output.id not in built]
        if absent:
            cautions.append(_without_outputs(absent))
            definition = replace(definition, context="Other")
    return definition, cautions


def _without_outputs(ids: Sequence[str]) -> str:
    return (
        f"Not for submission: this build did not make {counted(len(ids), 'output')} ({first_few(ids, 6)}), whose "
        "analysis results it therefore cannot describe. A full tlf build does."
    )


def _unbuilt(study: "Study", conditions: WhereClauseBuilder) -> Iterator[str]:
    """Yields a caution if the workbook has variables that the build did not make."""
    built = {name: dataset.table.column_names for name, dataset in study.datasets.items()}
    names = [(dataset, name) for dataset, variables in conditions.variables.items() for name in variables]
    absent = [dataset for dataset, name in names if name not in built.get(dataset, ())]
    if absent:
        yield (
            f"Draft: this describes the workbook. Of its {counted(len(names), 'variable')}, {len(absent):,} have not "
            f"been built, in {first_few(dict.fromkeys(absent), 6)}."
        )
