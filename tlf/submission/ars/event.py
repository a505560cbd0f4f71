"""output/ars.json: the outputs with their titles and files, and the analyses behind each."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from sdtm2adam.derive.names.catalog import Catalog
from sdtm2adam.workbook.sheets.define import AnalysisDisplay
from sdtm2adam.workbook.sheets.outputs import Output, Population
from sdtm2adam.workbook.spec import Spec, grouped
from tlf.model.results import Result, path_text
from tlf.model.table import Table
from tlf.submission.ars.analyses import Shared, analysis, identifier, method
from tlf.submission.ars.conditions import Json

T = TypeVar("T")
ARS = "ars.json"
_UNSTATED = "NOT STATED"
_CONTROLLED = {
    "AnalysisReasonEnum": (
        "SPECIFIED IN PROTOCOL",
        "SPECIFIED IN SAP",
        "DATA DRIVEN",
        "REQUESTED BY REGULATORY AGENCY",
    ),
    "AnalysisPurposeEnum": ("PRIMARY OUTCOME MEASURE", "SECONDARY OUTCOME MEASURE", "EXPLORATORY OUTCOME MEASURE"),
    "OutputFileTypeEnum": ("pdf", "rtf", "txt"),
}


Added = dict[tuple[str, str], str]  # the IDs of the terms that the study adds, by enumeration and text


def _term(enumeration: str, text: str, added: Added) -> Json:
    if known := [term for term in _CONTROLLED[enumeration] if term.casefold() == text.casefold()]:
        return {"controlledTerm": known[0]}
    return {"sponsorTermId": added.setdefault((enumeration, text), identifier(f"TERM.{enumeration}", text))}


@dataclass(frozen=True)
class Analyses:
    """One output's, with what they refer to. The long parts are JSON already, as they need only to be joined."""

    names: dict[str, str]
    texts: list[bytes]
    sets: dict[str, Json]
    subsets: dict[str, Json]
    groupings: dict[str, bytes]
    statistics: dict[str, list[str]]  # of each method
    added: Added


def analyses_of(catalog: Catalog, output: Output, results: list[Result]) -> Analyses:
    spec = catalog.spec

    def written(dataset: str, variable: str) -> bool:
        if dataset not in spec.datasets:  # an input, which the reader has as it is
            return True
        if not catalog.is_derived(dataset):
            return bool(spec.datasets[dataset].level) and variable in catalog.variables(catalog.given_as(dataset))
        row = spec.variable(dataset, variable)
        return bool(spec.datasets[dataset].level and row and row.keep and not row.supplemental)

    shared, added = Shared(written), Added()
    own = list(_analyses(spec, output, results, shared, added))
    return Analyses(
        {one["id"]: one["name"] for one in own},
        list(map(_text, own)),
        shared.sets,
        {one["id"]: one for one in shared.subsets.values()},
        {one["id"]: _text(one) for one in shared.groupings.values()},
        {name: list(statistics) for name, statistics in shared.statistics.items()},
        added,
    )


def _text(part: object) -> bytes:
    return json.dumps(part, ensure_ascii=False).encode()


def ars_bytes(spec: Spec, outputs: Sequence[tuple[Json, Analyses]]) -> bytes:
    """Each output comes as it is `described`, with its analyses. The file holds no time, so it repeats to the byte."""
    every, contents, added = [own for _, own in outputs], list[Json](), Added()
    _files("", added)
    statistics: dict[str, dict[str, None]] = {}
    for order, (output, own) in enumerate(outputs, 1):
        below = [
            {"level": 2, "order": n, "name": name, "analysisId": id}
            for n, (id, name) in enumerate(own.names.items(), 1)
        ]
        item = {"level": 1, "order": order, "name": output["name"], "outputId": output["id"]}
        contents.append(item | ({"sublist": {"listItems": below}} if below else {}))
        added |= own.added
        for name, listed in own.statistics.items():
            statistics.setdefault(name, {}).update(dict.fromkeys(listed))

    def numbered(parts: Iterable[dict[str, Json]]) -> list[bytes]:
        return [_text(one | {"order": order}) for order, one in enumerate(_distinct(parts), 1)]

    event = {
        "id": f"EVENT.{spec.settings.name}",
        "name": spec.settings.description or spec.settings.name,
        "description": " ".join(spec.settings.notice),
        "mainListOfContents": {"name": "Outputs and their analyses", "contentsList": {"listItems": contents}},
        "terminologyExtensions": _extensions(added),
    }
    lists = {
        "analysisSets": numbered(own.sets for own in every),
        "dataSubsets": numbered(own.subsets for own in every),
        "analysisGroupings": _distinct(own.groupings for own in every),
        "methods": [_text(method(name, listed)) for name, listed in statistics.items()],
        "analyses": [text for own in every for text in own.texts],
        "outputs": [_text(output) for output, _ in outputs],
    }
    members = {key: _text(part) for key, part in event.items() if part}
    members |= {key: b"[%b]" % b", ".join(texts) for key, texts in lists.items() if texts}
    return b"{%b}\n" % b", ".join(b"%b: %b" % (_text(key), text) for key, text in members.items())


def _distinct(parts: Iterable[dict[str, T]]) -> list[T]:
    return list({id: one for part in parts for id, one in part.items()}.values())


def _extensions(added: Added) -> list[Json]:
    return [
        {
            "id": f"TERM.{enumeration}",
            "enumeration": enumeration,
            "sponsorTerms": [{"id": added[key], "submissionValue": key[1]} for key in keys],
        }
        for enumeration, keys in grouped(added, lambda key: key[0]).items()
    ]


def _analyses(spec: Spec, output: Output, results: list[Result], shared: Shared, added: Added) -> Iterator[Json]:
    stated = next(iter(spec.rows_with(AnalysisDisplay, "id", output.id)), None)
    populations = spec.rows_with(Population, "id", *output.populations)
    parts = grouped(results, lambda result: (result.page_path, result.block, result.method, result.dataset))
    count = 0
    for (page, block, name, _), part in parts.items():
        # A convention is of its whole block, and may name no variable.
        conventions = [result for result in part if result.statistic == "convention"]
        population = next((row for row in populations if page[:1] == (row.label,)), populations[0])
        for variable, own in grouped((r for r in part if r.statistic != "convention"), lambda r: r.variable).items():
            count += 1
            what = " of ".join(filter(None, (name, variable))) + f" (block {block})" if block else "N of the columns"
            yield {
                "id": f"ANALYSIS.{output.id}.{count}",
                "name": ", ".join(filter(None, (output.id, path_text(page), what))),
                "reason": _term("AnalysisReasonEnum", (stated and stated.reason) or _UNSTATED, added),
                "purpose": _term("AnalysisPurposeEnum", (stated and stated.purpose) or _UNSTATED, added),
                **analysis([*own, *conventions], population, shared),
            }


def _files(id: str, added: Added) -> list[Json]:
    return [
        {"name": f"{id}.{end}", "fileType": _term("OutputFileTypeEnum", end, added), "location": f"tlf/{id}.{end}"}
        for end in ("docx", "rtf")
    ]


def described(row: Output, tables: Sequence[Table]) -> Json:
    """An output that repeats has a display for each repeat."""
    displays = [{"order": n, "display": _display(f"DISPLAY.{row.id}.{n}", table)} for n, table in enumerate(tables, 1)]
    name = " ".join((row.number or f"{row.kind.capitalize()} {row.id}", *row.titles))
    return {"id": f"OUTPUT.{row.id}", "name": name, "fileSpecifications": _files(row.id, {}), "displays": displays}


def _display(id: str, table: Table) -> Json:
    sections = [
        {
            "sectionType": kind,
            "orderedSubSections": [
                {"order": n, "subSection": {"id": f"{id}.{kind}.{n}", "text": text}} for n, text in enumerate(lines, 1)
            ],
        }
        for kind, lines in (("Title", table.titles), ("Footnote", table.footnotes))
        if lines
    ]
    name = ", ".join((*table.titles[:1], *table.repeat)) or table.id
    return {"id": id, "name": name, "displayTitle": " ".join(table.titles[1:]) or name, "displaySections": sections}
