"""define.xml and define.html for each level of a study."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdtm2adam.runtime.problems import counted, some
from sdtm2adam.submission.define.analyses import displays_of
from sdtm2adam.submission.define.citations import CRF, SUPPLEMENT, Citations
from sdtm2adam.submission.define.html import html_bytes
from sdtm2adam.submission.define.item_groups import Groups, Written
from sdtm2adam.submission.define.model import Definition, Display, Group
from sdtm2adam.submission.define.where_clauses import Conditions
from sdtm2adam.submission.define.xml import xml_bytes
from sdtm2adam.workbook.sheets.outputs import FINAL, Output

if TYPE_CHECKING:
    from sdtm2adam.study import Study

LEVELS = {"sdtm": "SDTM", "adam": "ADaM"}
NAMES = ("define.xml", "define.html")
# Those of the outputs that were made, by their IDs. None for an output that reads no ADaM.
Displays = Mapping[str, Display | None]


def superseded(study: "Study") -> tuple[str, ...]:
    """An earlier define.xml goes with the first of its datasets that is written anew, even if none replaces it."""
    levels = {row.level for name, row in study.spec.datasets.items() if name in study.datasets}
    return tuple(f"{level}/{name}" for level in LEVELS if level in levels for name in NAMES)


def define_files(study: "Study", displays: Displays | None = None) -> Iterator[tuple[str, bytes]]:
    """For each level whose datasets have all been made."""
    for level, (definition, cautions) in definitions(study, displays).items():
        yield f"{level}/define.xml", xml_bytes(definition, level, study.run_date, cautions)
        yield f"{level}/define.html", html_bytes(definition, LEVELS[level], study.run_date, cautions)


def definitions(study: "Study", displays: Displays | None = None) -> dict[str, tuple[Definition, list[str]]]:
    """Each with what a reader must know that it lacks. Cells that it cannot hold go to the study's warnings."""
    study.problems.raise_errors()
    return {level: _definition(study, level, displays) for level in LEVELS if is_defined(study, level)}


def is_defined(study: "Study", level: str) -> bool:
    made = all(name in study.datasets for name, row in study.spec.datasets.items() if row.level == level)
    return made and any(row.level == level for row in study.workbook.datasets.values())


def means_of(study: "Study", level: str) -> tuple[Conditions, Citations]:
    """What a part of a define.xml refers to other things by."""
    cite = Citations(study.workbook, level, study.problems)
    return Conditions(cite, Written(study.workbook, level, study.datasets)), cite


def _groups(study: "Study", level: str) -> Iterator[Group]:
    def of(name: str) -> list[Group]:
        return Groups(study.engine, study.datasets, *means_of(study, level)).of(study.workbook.datasets[name])

    for name in (name for name, row in study.workbook.datasets.items() if row.level == level):
        made = repr([one in study.datasets for one in (name, f"SUPP{name}")])
        yield from study.made(("definition", name), partial(of, name), made).value


def _definition(study: "Study", level: str, displays: Displays | None) -> tuple[Definition, list[str]]:
    spec, settings = study.workbook, study.workbook.settings
    conditions, cite = means_of(study, level)

    def plain(field: str, pattern: str, example: str) -> str:
        if (text := getattr(settings, field)) and not re.fullmatch(pattern, text, re.ASCII):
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
        language=plain("language", r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*", "en"),
        stylesheet=plain("stylesheet", r"\w[\w.-]*", "define2-1.xsl"),
    )
    cautions = list(_unbuilt(study, conditions))
    if level == "adam":
        made = displays or {}
        found = displays_of(list(filter(None, made.values())), conditions, cite)
        definition = replace(definition, displays=tuple(found))
        if absent := [output.id for output in spec.rows(Output) if FINAL in output.reports and output.id not in made]:
            cautions.append(_without_outputs(absent))
            definition = replace(definition, context="Other")
    return definition, cautions


def _without_outputs(ids: Sequence[str]) -> str:
    return (
        f"Not for submission: this build did not make {counted(len(ids), 'output')} ({some(ids, 6)}), whose "
        "analysis results it therefore cannot describe. A full tlf build does."
    )


def _unbuilt(study: "Study", conditions: Conditions) -> Iterator[str]:
    made = {name: dataset.table.column_names for name, dataset in study.datasets.items()}
    names = [(dataset, name) for dataset, own in conditions.variables.items() for name in own]
    if absent := [dataset for dataset, name in names if name not in made.get(dataset, ())]:
        yield (
            f"Draft: this describes the workbook. Of its {counted(len(names), 'variable')}, {len(absent):,} have not "
            f"been built, in {some(dict.fromkeys(absent), 6)}."
        )
