"""output/ars.json: the outputs with their titles and files, and the analyses behind each."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.workbook.sheets.define import AnalysisDisplay
from sdtm2adam.workbook.sheets.outputs import Output, Population
from sdtm2adam.workbook.spec import Spec, grouped
from tlf.model.results import Result, path_text
from tlf.model.table import Table
from tlf.submission.ars.analyses import ArsDefinitions, analysis_json, content_id, method_json
from tlf.submission.ars.conditions import Json

T = TypeVar("T")
ARS = "ars.json"
_UNSTATED = "NOT STATED"
_FILE_TYPE, _FILE_KINDS = "OutputFileTypeEnum", ("docx", "rtf")
# The standard's own terms, by enumeration. Any other has to be defined as a sponsor's term.
_CONTROLLED = {
    "AnalysisReasonEnum": (
        "SPECIFIED IN PROTOCOL",
        "SPECIFIED IN SAP",
        "DATA DRIVEN",
        "REQUESTED BY REGULATORY AGENCY",
    ),
    "AnalysisPurposeEnum": ("PRIMARY OUTCOME MEASURE", "SECONDARY OUTCOME MEASURE", "EXPLORATORY OUTCOME MEASURE"),
    _FILE_TYPE: ("pdf", "rtf", "txt"),
}


_SponsorTerms = dict[tuple[str, str], str]  # the IDs of the terms that the study adds, by enumeration and text


def _term(enumeration: str, text: str, sponsor_terms: _SponsorTerms) -> Json:
    """Refers to a controlled term, or else to a sponsor's term, which it then adds to `sponsor_terms`."""
    for term in _CONTROLLED[enumeration]:
        if term.casefold() == text.casefold():
            return {"controlledTerm": term}
    return {"sponsorTermId": sponsor_terms.setdefault((enumeration, text), content_id(f"TERM.{enumeration}", text))}


@dataclass(frozen=True)
class OutputAnalyses:
    """One output's analyses, with what they refer to. The long parts are JSON already, and need only to be joined."""

    names: dict[str, str]  # of the analyses, by ID
    texts: list[bytes]  # the analyses
    sets: dict[str, Json]  # these three by ID
    subsets: dict[str, Json]
    groupings: dict[str, bytes]
    statistics: dict[str, list[str]]  # of each method
    sponsor_terms: _SponsorTerms


def analyses_of(catalog: Catalog, output: Output, results: list[Result]) -> OutputAnalyses:
    """Makes an output's part of ars.json from its results."""
    definitions = ArsDefinitions(partial(_is_written, catalog))
    sponsor_terms: _SponsorTerms = {}
    analyses = list(_analyses(catalog.spec, output, results, definitions, sponsor_terms))
    return OutputAnalyses(
        {analysis["id"]: analysis["name"] for analysis in analyses},
        list(map(_encoded, analyses)),
        definitions.sets,
        {subset["id"]: subset for subset in definitions.subsets.values()},
        {grouping["id"]: _encoded(grouping) for grouping in definitions.groupings.values()},
        {method: list(statistics) for method, statistics in definitions.statistics.items()},
        sponsor_terms,
    )


def _is_written(catalog: Catalog, dataset: str, variable: str) -> bool:
    """Tells whether a reader of the study's files would find a dataset's variable."""
    spec = catalog.spec
    if dataset not in spec.datasets:  # an input, which the reader has as it is
        return True
    if not catalog.is_derived(dataset):
        return bool(spec.datasets[dataset].level) and variable in catalog.variables(catalog.input_named(dataset))
    row = spec.variable(dataset, variable)
    return bool(spec.datasets[dataset].level and row and row.keep and not row.supplemental)


def _analyses(
    spec: Spec, output: Output, results: list[Result], definitions: ArsDefinitions, sponsor_terms: _SponsorTerms
) -> Iterator[Json]:
    """Yields an analysis for each page, block, method and variable."""
    display = next(iter(spec.rows_with(AnalysisDisplay, "id", output.id)), None)
    reason = display.reason if display and display.reason else _UNSTATED
    purpose = display.purpose if display and display.purpose else _UNSTATED
    populations = spec.rows_with(Population, "id", *output.populations)
    parts = grouped(results, lambda result: (result.page_path, result.block, result.method, result.dataset))
    count = 0
    for (page, block, method, _), part in parts.items():
        # A convention is of its whole block, and may name no variable.
        conventions = list(dict.fromkeys(result.note for result in part if result.statistic == "convention"))
        numbers = [result for result in part if result.statistic != "convention"]
        # With several populations, a page's path starts with its population's label.
        population = next((row for row in populations if page[:1] == (row.label,)), populations[0])
        for variable, of_variable in grouped(numbers, lambda result: result.variable).items():
            count += 1
            subject = f"{method} of {variable}" if variable else method
            subject = f"{subject} (block {block})" if block else "N of the columns"
            yield {
                "id": f"ANALYSIS.{output.id}.{count}",
                "name": ", ".join(filter(None, (output.id, path_text(page), subject))),
                "reason": _term("AnalysisReasonEnum", reason, sponsor_terms),
                "purpose": _term("AnalysisPurposeEnum", purpose, sponsor_terms),
                **analysis_json(of_variable, conventions, population, definitions),
            }


def output_json(row: Output, tables: Sequence[Table]) -> Json:
    """Describes an output by its files, and by a display with titles and footnotes for each of its repeats."""
    displays = [
        {"order": order, "display": _display(f"DISPLAY.{row.id}.{order}", table)}
        for order, table in enumerate(tables, 1)
    ]
    name = " ".join((row.number or f"{row.kind.capitalize()} {row.id}", *row.titles))
    # The sponsor's term for DOCX is defined once, by `ars_bytes`.
    files = [
        {"name": f"{row.id}.{kind}", "fileType": _term(_FILE_TYPE, kind, {}), "location": f"tlf/{row.id}.{kind}"}
        for kind in _FILE_KINDS
    ]
    return {"id": f"OUTPUT.{row.id}", "name": name, "fileSpecifications": files, "displays": displays}


def _display(id: str, table: Table) -> Json:
    sections = []
    for kind, lines in (("Title", table.titles), ("Footnote", table.footnotes)):
        subsections = [
            {"order": order, "subSection": {"id": f"{id}.{kind}.{order}", "text": text}}
            for order, text in enumerate(lines, 1)
        ]
        if subsections:
            sections.append({"sectionType": kind, "orderedSubSections": subsections})
    name = ", ".join((*table.titles[:1], *table.repeat)) or table.id
    return {"id": id, "name": name, "displayTitle": " ".join(table.titles[1:]) or name, "displaySections": sections}


def ars_bytes(spec: Spec, outputs: Sequence[tuple[Json, OutputAnalyses]]) -> bytes:
    """Writes ars.json from each output as it is `output_json`, with its analyses.

    The file holds no time, so it repeats to the byte. A member that would be empty is left out.
    """
    parts = [analyses for _, analyses in outputs]
    sponsor_terms: _SponsorTerms = {}
    for kind in _FILE_KINDS:
        _term(_FILE_TYPE, kind, sponsor_terms)
    statistics: dict[str, dict[str, None]] = {}  # of each method, in the order in which they first come
    for part in parts:
        sponsor_terms |= part.sponsor_terms
        for method, names in part.statistics.items():
            statistics.setdefault(method, {}).update(dict.fromkeys(names))
    contents = [_contents_item(order, output, analyses) for order, (output, analyses) in enumerate(outputs, 1)]
    event = {
        "id": f"EVENT.{spec.settings.name}",
        "name": spec.settings.description or spec.settings.name,
        "description": " ".join(spec.settings.notice),
        "mainListOfContents": {"name": "Outputs and their analyses", "contentsList": {"listItems": contents}},
        "terminologyExtensions": _extensions(sponsor_terms),
    }
    encoded_lists = {
        "analysisSets": _in_order(_distinct(part.sets for part in parts)),
        "dataSubsets": _in_order(_distinct(part.subsets for part in parts)),
        "analysisGroupings": _distinct(part.groupings for part in parts),
        "methods": [_encoded(method_json(method, names)) for method, names in statistics.items()],
        "analyses": [text for part in parts for text in part.texts],
        "outputs": [_encoded(output) for output, _ in outputs],
    }
    members = {key: _encoded(value) for key, value in event.items() if value}
    members |= {key: b"[%b]" % b", ".join(texts) for key, texts in encoded_lists.items() if texts}
    return b"{%b}\n" % b", ".join(b"%b: %b" % (_encoded(key), text) for key, text in members.items())


def _contents_item(order: int, output: Json, analyses: OutputAnalyses) -> Json:
    item = {"level": 1, "order": order, "name": output["name"], "outputId": output["id"]}
    below = [
        {"level": 2, "order": number, "name": name, "analysisId": id}
        for number, (id, name) in enumerate(analyses.names.items(), 1)
    ]
    if below:
        item["sublist"] = {"listItems": below}
    return item


def _extensions(sponsor_terms: _SponsorTerms) -> list[Json]:
    """Defines the sponsor's terms, by enumeration."""
    by_enumeration: dict[str, list[Json]] = {}
    for (enumeration, text), id in sponsor_terms.items():
        by_enumeration.setdefault(enumeration, []).append({"id": id, "submissionValue": text})
    return [
        {"id": f"TERM.{enumeration}", "enumeration": enumeration, "sponsorTerms": terms}
        for enumeration, terms in by_enumeration.items()
    ]


def _distinct(parts: Iterable[dict[str, T]]) -> list[T]:
    """Lists the definitions of several outputs, each ID once."""
    return list({id: definition for part in parts for id, definition in part.items()}.values())


def _in_order(definitions: list[Json]) -> list[bytes]:
    return [_encoded(definition | {"order": order}) for order, definition in enumerate(definitions, 1)]


def _encoded(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False).encode()
