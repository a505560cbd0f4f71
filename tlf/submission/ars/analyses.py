"""Results as analyses, with the sets, subsets, groupings and methods that those refer to."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from sdtm2adam.formats.write import as_text
from sdtm2adam.workbook.sheets.outputs import Population
from sdtm2adam.workbook.spec import grouped
from tlf.model.conditions import includes, stated
from tlf.model.results import LabelPath, Result, path_text
from tlf.statistics.catalogue import CATALOGUE
from tlf.submission.ars.conditions import DatasetTerm, Json, Written, dataset_terms, selection

# What a method's result is for. The values come with the data.
_DATA_DRIVEN = {
    "subgroup": "Subgroup",
    "arm": "Arm",
    "versus": "Arm compared with",
    "at": "Time, visit or look",
    "term": "Term",
}
_DENOMINATOR = "denominator"
_COUNTS = "Counts of subjects or of their records, with percentages."
Terms = tuple[DatasetTerm, ...]


def identifier(kind: str, content: object) -> str:
    """By its content, so that outputs which are made apart give one thing one ID."""
    return f"{kind}.{hashlib.sha256(ascii(content).encode()).hexdigest()[:12]}"


@dataclass
class Shared:
    """What analyses refer to by ID. Each thing stands once, however many use it."""

    written: Written
    sets: dict[str, Json] = field(default_factory=dict)
    subsets: dict[Terms, Json] = field(default_factory=dict)
    groupings: dict[object, Json] = field(default_factory=dict)
    statistics: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))  # of each method

    def analysis_set(self, population: Population) -> str:
        if (id := f"SET.{population.id}") not in self.sets:
            terms = dataset_terms(population.dataset, stated(population.filter))
            self.sets[id] = {"id": id, "name": population.label, "level": 1} | selection(terms, self.written)
        return id

    def subset(self, terms: Terms) -> str:
        if terms not in self.subsets:
            about = {"id": identifier("SUBSET", terms), "name": _named(terms), "level": 1}
            self.subsets[terms] = about | selection(terms, self.written)
        return str(self.subsets[terms]["id"])

    def grouping(self, name: str, groups: tuple[tuple[str, Terms], ...] = ()) -> Json:
        """Without `groups`, they come with the data."""
        if (key := (name, groups)) not in self.groupings:
            id = identifier("GROUPING", key)
            listed = [
                {"id": f"{id}.{order}", "name": label, "level": 1, "order": order} | selection(terms, self.written)
                for order, (label, terms) in enumerate(groups, 1)
            ]
            self.groupings[key] = {"id": id, "name": name, "dataDriven": not groups} | (
                {"groups": listed} if listed else {}
            )
        return self.groupings[key]


def method(name: str, statistics: Iterable[str]) -> Json:
    operations = [{"id": f"METHOD.{name}.{one}", "name": one, "order": n} for n, one in enumerate(statistics, 1)]
    about = CATALOGUE[name][1] if name in CATALOGUE else _COUNTS
    return {"id": f"METHOD.{name}", "name": name, "description": about, "operations": operations}


def _named(terms: Terms) -> str:
    return " and ".join(f"({term.text})" if len(terms) > 1 else term.text for term in terms)


def _common(selections: Iterable[Terms]) -> Terms:
    first, *others = list(dict.fromkeys(selections)) or [()]
    return tuple(term for term in first if all(term in other for other in others))


@lru_cache(maxsize=4096)
def _less(terms: Terms, taken: Terms) -> Terms:
    return tuple(term for term in terms if term not in taken)


def analysis(results: Sequence[Result], population: Population, shared: Shared) -> Json:
    """Results of one method and variable, without the ID, name, reason and purpose.

    A result's conditions are dealt out among the set, the subset, its column and its row, and what is left over makes
    one more group. So those together select just what the result's own conditions do.
    """
    first = results[0]
    numbers = [result for result in results if result.statistic != "convention"]
    about: Json = {"methodId": f"METHOD.{first.method}"}
    about |= {key: text for key, text in (("dataset", first.dataset), ("variable", first.variable)) if text}
    if conventions := dict.fromkeys(result.note for result in results if result.statistic == "convention"):
        about["description"] = " ".join(conventions)
    members: Terms = ()
    subjects = {result.subjects for result in numbers}
    if first.dataset and all(includes(condition, stated(population.filter)) for condition in subjects):
        about["analysisSetId"] = shared.analysis_set(population)
        members = dataset_terms(population.dataset, stated(population.filter))
    # A denominator stands with its count, but counts other records than those of its row.
    own = {
        index: _less((*dataset_terms(population.dataset, r.subjects), *dataset_terms(r.dataset, r.records)), members)
        for index, r in enumerate(numbers)
        if r.statistic != _DENOMINATOR
    }
    places: list[list[Json]] = [[] for _ in numbers]
    groupings = []

    def deal(name: str, labels: Sequence[LabelPath]) -> None:
        holders = grouped((index for index, label in enumerate(labels) if any(label)), lambda index: labels[index])
        groups = {label: _common(own[i] for i in indices if i in own) for label, indices in holders.items()}
        if groups:
            groupings.append(
                grouping := shared.grouping(name, tuple((path_text(label), groups[label]) for label in groups))
            )
            for group, (label, indices) in zip(grouping["groups"], holders.items(), strict=True):
                for index in indices:
                    places[index].append({"groupingId": grouping["id"], "groupId": group["id"]})
                    if index in own:
                        own[index] = _less(own[index], groups[label])

    if subset := _common(own.values()):
        about["dataSubsetId"] = shared.subset(subset)
        own.update({index: _less(terms, subset) for index, terms in own.items()})
    deal("Column", [result.column_path + result.part_path for result in numbers])
    deal("Row", [result.row_path for result in numbers])
    deal("Further condition", [(_named(own.get(index, ())),) for index in range(len(numbers))])
    for attribute, name in _DATA_DRIVEN.items():
        if any(values := [getattr(result, attribute) for result in numbers]):
            groupings.append(grouping := shared.grouping(name))
            for place, value in zip(places, values, strict=True):
                place += [{"groupingId": grouping["id"], "groupValue": value}] * bool(value)
    shared.statistics[first.method].update(dict.fromkeys(result.statistic for result in numbers))
    ordered = [{"order": n, "groupingId": one["id"], "resultsByGroup": True} for n, one in enumerate(groupings, 1)]
    return about | {"orderedGroupings": ordered, "results": list(map(_result, numbers, places))}


def _result(result: Result, groups: list[Json]) -> Json:
    found: Json = {"operationId": f"METHOD.{result.method}.{result.statistic}", "resultGroups": groups}
    return found | ({"rawValue": text} if (text := as_text(result.value)) else {})
