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
from tlf.submission.ars.conditions import DatasetTerm, IsWritten, Json, dataset_terms, description_and_clause

# The fields that say what a method's result is for, with the names of their groupings. The data give the groups.
_DATA_DRIVEN = {
    "subgroup": "Subgroup",
    "arm": "Arm",
    "versus": "Arm compared with",
    "at": "Time, visit or look",
    "term": "Term",
}
_COUNT_DESCRIPTION = "Counts of subjects or of their records, with percentages."
_Terms = tuple[DatasetTerm, ...]


def content_id(kind: str, content: object) -> str:
    """Makes an ID from a hash of the content, so that outputs which are made apart give one thing one ID."""
    return f"{kind}.{hashlib.sha256(ascii(content).encode()).hexdigest()[:12]}"


@dataclass
class ArsDefinitions:
    """Collects what an output's analyses refer to by ID. Each thing stands once, however many use it."""

    is_written: IsWritten
    sets: dict[str, Json] = field(default_factory=dict)
    subsets: dict[_Terms, Json] = field(default_factory=dict)
    groupings: dict[object, Json] = field(default_factory=dict)
    statistics: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))  # of each method

    def analysis_set(self, population: Population) -> str:
        """Defines a population as an analysis set, and gives its ID."""
        id = f"SET.{population.id}"
        if id not in self.sets:
            selection = description_and_clause(_population_terms(population), self.is_written)
            self.sets[id] = {"id": id, "name": population.label, "level": 1} | selection
        return id

    def subset(self, terms: _Terms) -> str:
        """Defines a data subset, and gives its ID."""
        if terms not in self.subsets:
            subset = {"id": content_id("SUBSET", terms), "name": _name_of(terms), "level": 1}
            self.subsets[terms] = subset | description_and_clause(terms, self.is_written)
        return str(self.subsets[terms]["id"])

    def grouping(self, name: str, groups: tuple[tuple[str, _Terms], ...] = ()) -> Json:
        """Defines a grouping by the name and terms of each group, and gives it. Without groups it is data-driven."""
        key = (name, groups)
        if key not in self.groupings:
            id = content_id("GROUPING", key)
            grouping: Json = {"id": id, "name": name, "dataDriven": not groups}
            for order, (label, terms) in enumerate(groups, 1):
                group = {"id": f"{id}.{order}", "name": label, "level": 1, "order": order}
                grouping.setdefault("groups", []).append(group | description_and_clause(terms, self.is_written))
            self.groupings[key] = grouping
        return self.groupings[key]


def method_json(name: str, statistics: Iterable[str]) -> Json:
    """Describes a method, with an operation for each of the statistics."""
    operations = [
        {"id": f"METHOD.{name}.{statistic}", "name": statistic, "order": order}
        for order, statistic in enumerate(statistics, 1)
    ]
    description = CATALOGUE[name][1] if name in CATALOGUE else _COUNT_DESCRIPTION
    return {"id": f"METHOD.{name}", "name": name, "description": description, "operations": operations}


def analysis_json(
    numbers: Sequence[Result], conventions: Sequence[str], population: Population, definitions: ArsDefinitions
) -> Json:
    """Makes an analysis of the results of one method and variable, still without its ID, name, reason and purpose.

    A result's terms are divided among the set, the subset, its column and its row, and what is left over makes one more
    group. So those together select just what the result's own conditions do.
    """
    first = numbers[0]
    analysis: Json = {"methodId": f"METHOD.{first.method}"}
    if first.dataset:
        analysis["dataset"] = first.dataset
    if first.variable:
        analysis["variable"] = first.variable
    if conventions:
        analysis["description"] = " ".join(conventions)
    groups = _ResultGroups(numbers, population.dataset, definitions)
    subjects = {result.subjects for result in numbers}
    if first.dataset and all(includes(condition, stated(population.filter)) for condition in subjects):
        analysis["analysisSetId"] = definitions.analysis_set(population)
        groups.account_for(_population_terms(population))
    if subset := _common(groups.remaining.values()):
        analysis["dataSubsetId"] = definitions.subset(subset)
        groups.account_for(subset)
    groups.add_grouping("Column", [result.column_path + result.part_path for result in numbers])
    groups.add_grouping("Row", [result.row_path for result in numbers])
    left_over = [(_name_of(groups.remaining.get(index, ())),) for index in range(len(numbers))]
    groups.add_grouping("Further condition", left_over)
    for attribute, name in _DATA_DRIVEN.items():
        groups.add_data_driven(name, [getattr(result, attribute) for result in numbers])
    definitions.statistics[first.method].update(dict.fromkeys(result.statistic for result in numbers))
    analysis["orderedGroupings"] = [
        {"order": order, "groupingId": id, "resultsByGroup": True} for order, id in enumerate(groups.grouping_ids, 1)
    ]
    analysis["results"] = list(map(_result_json, numbers, groups.of_results))
    return analysis


class _ResultGroups:
    """Puts the results of one analysis into groups, and keeps track of the terms that no group stands for yet."""

    def __init__(self, results: Sequence[Result], population_dataset: str, definitions: ArsDefinitions) -> None:
        self._definitions = definitions
        self.grouping_ids: list[str] = []
        self.of_results: list[list[Json]] = [[] for _ in results]  # the groups that each is in
        # By a result's index. A denominator has none: it stands with its count, but counts other records.
        self.remaining: dict[int, _Terms] = {
            index: dataset_terms(population_dataset, result.subjects) + dataset_terms(result.dataset, result.records)
            for index, result in enumerate(results)
            if result.statistic != "denominator"
        }

    def account_for(self, terms: _Terms) -> None:
        """Takes terms off every result, since the analysis as a whole stands for them."""
        self.remaining = {index: _without(remaining, terms) for index, remaining in self.remaining.items()}

    def add_grouping(self, name: str, paths: Sequence[LabelPath]) -> None:
        """Groups the results by a path each, unless it is blank. A group stands for the terms its results share."""
        members = grouped((index for index, path in enumerate(paths) if any(path)), lambda index: paths[index])
        if not members:
            return
        shared = {
            path: _common(self.remaining[index] for index in indexes if index in self.remaining)
            for path, indexes in members.items()
        }
        grouping = self._definitions.grouping(name, tuple((path_text(path), terms) for path, terms in shared.items()))
        self.grouping_ids.append(grouping["id"])
        for group, (path, indexes) in zip(grouping["groups"], members.items(), strict=True):
            for index in indexes:
                self.of_results[index].append({"groupingId": grouping["id"], "groupId": group["id"]})
                if index in self.remaining:
                    self.remaining[index] = _without(self.remaining[index], shared[path])

    def add_data_driven(self, name: str, values: Sequence[str]) -> None:
        """Groups the results by a value each, unless it is blank."""
        if not any(values):
            return
        id = self._definitions.grouping(name)["id"]
        self.grouping_ids.append(id)
        for groups, value in zip(self.of_results, values, strict=True):
            if value:
                groups.append({"groupingId": id, "groupValue": value})


def _population_terms(population: Population) -> _Terms:
    return dataset_terms(population.dataset, stated(population.filter))


def _name_of(terms: _Terms) -> str:
    return " and ".join(f"({term.text})" if len(terms) > 1 else term.text for term in terms)


def _common(selections: Iterable[_Terms]) -> _Terms:
    """Finds the terms that all the selections have."""
    first, *others = list(dict.fromkeys(selections)) or [()]
    return tuple(term for term in first if all(term in other for other in others))


@lru_cache(maxsize=4096)
def _without(terms: _Terms, taken: _Terms) -> _Terms:
    return tuple(term for term in terms if term not in taken)


def _result_json(result: Result, groups: list[Json]) -> Json:
    operation: Json = {"operationId": f"METHOD.{result.method}.{result.statistic}", "resultGroups": groups}
    if text := as_text(result.value):
        operation["rawValue"] = text
    return operation
