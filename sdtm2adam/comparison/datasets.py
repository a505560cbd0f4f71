"""Compares two datasets, or two folders of them."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from sdtm2adam.comparison import sides, sources
from sdtm2adam.comparison.accepted import read_accepted
from sdtm2adam.comparison.columns import ColumnPair
from sdtm2adam.comparison.common_type import pair_columns
from sdtm2adam.comparison.differences import ComparedItem, ComparisonTerms, Differences
from sdtm2adam.comparison.keys import infer_keys
from sdtm2adam.comparison.matching import match_records
from sdtm2adam.comparison.options import QcOptions, Tolerance, parse_ignored, parse_names
from sdtm2adam.comparison.records import compare_records
from sdtm2adam.comparison.result import Comparison, conclude
from sdtm2adam.comparison.sides import Side
from sdtm2adam.comparison.sources import HashedInput
from sdtm2adam.comparison.variables import compare_attributes, compare_order, find_renamed
from sdtm2adam.formats.read import holds_dataset
from sdtm2adam.runtime.problems import Problems, StudyError, suggest
from sdtm2adam.runtime.threads import map_in_threads

Data = str | os.PathLike[str] | pd.DataFrame
KINDS = ("dataset", "variable", "name", "type", "label", "length", "format", "informat", "order", "record", "value")
TERMS = ComparisonTerms("Comparison of datasets", "dataset", "record", "variable", KINDS, by_column=True)
_ATTRIBUTES = frozenset({"label", "length", "format", "informat"})
_IGNORABLE = (*(kind for kind in KINDS if kind != "value"), "attributes", "case", "whitespace", "trailing-blanks")


def compare(
    a: Data,
    b: Data,
    *,
    keys: str | Iterable[str] = (),
    tolerance: float | None = None,
    relative: float | None = None,
    ignore: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    rename: Mapping[str, str] | None = None,
    missing: str | Iterable[str] = (),
    ordered: bool = False,
    accepted: str | os.PathLike[str] | None = None,
    encoding: str = "",
    sheet: str = "",
    layout: str = "",
) -> Comparison:
    """Compares two frames, dataset files or folders. Differences are in the result; bad input raises StudyError."""
    ignored = parse_ignored(ignore, _IGNORABLE)
    options = QcOptions(
        keys=parse_names(keys),
        tolerance=Tolerance(tolerance, relative),
        ignore=ignored | _ATTRIBUTES if "attributes" in ignored else ignored,
        exclude=parse_names(exclude),
        rename=rename or {},
        missing=parse_names(missing),
        ordered=ordered,
    )
    sides.check_read_options(encoding, layout)
    accepted_path = None if accepted is None else Path(accepted)
    acceptances = read_accepted(accepted_path, TERMS, encoding) if accepted_path else []
    a, b = sides.path_or_frame(a), sides.path_or_frame(b)
    sources.check_exist(a, b)
    run = _ComparisonRun(options, partial(sides.from_file, encoding=encoding, sheet=sheet, layout=layout, coded=True))
    if isinstance(a, Path) and isinstance(b, Path) and (a.is_dir() or b.is_dir()):
        run.compare_folders(a, b, accepted_path)
    else:
        run.compare_pair(a, b)
    run.problems.raise_errors()
    for name in (*options.exclude, *options.rename, *options.keys):
        if name.upper() not in run.variables:
            run.problems.warn(name, f"no dataset that was compared has this variable.{suggest(name, run.variables)}")
    settings = {
        "Keys": ", ".join(options.keys) or "inferred",
        "Tolerance": str(options.tolerance),
        "Ignored": ", ".join(sorted(ignored)),
        "Excluded variables": ", ".join(options.exclude),
        "Renamed": ", ".join(f"{old} is {new}" for old, new in options.rename.items()),
        "Missing values": ", ".join(options.missing),
        "Order of records": "counts" if ordered else "noted, but does not count",
        "Encoding": encoding,
        "Layout": layout,
        "Sheet": sheet,
    }
    if accepted_path:
        run.inputs.append(HashedInput.of_file("Accepted", accepted_path))
    return conclude(TERMS, run.items, run.inputs, settings, acceptances, run.problems)


class _ComparisonRun:
    """Reads and compares pairs of datasets, and gathers what they give."""

    def __init__(self, options: QcOptions, read_file: Callable[[Path], Side]) -> None:
        self._options, self._read_file = options, read_file
        self.items: list[ComparedItem] = []
        self.inputs: list[HashedInput] = []
        self.problems = Problems()
        self.variables: dict[str, None] = {}  # the names in all the datasets, in capitals and in order

    def compare_pair(self, a: Path | pd.DataFrame, b: Path | pd.DataFrame) -> None:
        loaded: list[Side] = []
        inputs: list[HashedInput] = []
        for letter, data in (("A", a), ("B", b)):
            with self.problems.collecting():
                if not isinstance(data, Path):
                    side, hashed = sides.from_frame(data, letter)
                    inputs.append(hashed)
                elif data.is_dir():
                    raise StudyError.at(data, "a folder cannot be compared with a frame. Name a file in it.")
                else:
                    side = self._read(data)
                loaded.append(side)
        self.problems.raise_errors()
        name = next((side.dataset.name for side in loaded if not side.is_frame), "Frames")
        files = {letter: data for letter, data in (("A", a), ("B", b)) if isinstance(data, Path)}
        with ThreadPoolExecutor(1) as pool:  # the files are hashed while the records are matched, on one core
            hashing = [pool.submit(HashedInput.of_file, letter, path) for letter, path in files.items()]
            self._compare(name, loaded[0], loaded[1], self._options)
        inputs += [future.result() for future in hashing]
        self.inputs += sorted(inputs, key=lambda hashed: hashed.side)

    def compare_folders(self, a: Path, b: Path, accepted: Path | None) -> None:
        def is_dataset(path: Path) -> bool:
            return holds_dataset(path) and not (path.name == "results.csv" and sources.is_in_build_output(path))

        files = sources.files_of_sides(a, b, lambda folder: sources.files_in(folder, is_dataset, accepted))
        pairs = sources.pair_files(a, b, files, "dataset")
        for pair in pairs:
            name = pair.name.upper()
            with self.problems.collecting():
                if pair.a and pair.b:
                    side_a, side_b = self._read(pair.a), self._read(pair.b)
                    options = self._options
                    # Keys that are given for folders serve the datasets that have them all.
                    if len(pairs) > 1 and not all(side_a.has(key) and side_b.has(key) for key in options.keys):
                        options = replace(options, keys=())
                    self._compare(name, side_a, side_b, options)
                else:
                    item = ComparedItem(name, Differences(self._options.ignore))
                    item.differences.add("dataset", "only in A" if pair.a else "only in B")
                    self.items.append(item)
        self.inputs += sources.hash_pairs(pairs)

    def _read(self, path: Path) -> Side:
        side = self._read_file(path)
        self.problems.extend(side.dataset.warnings)
        return side

    def _compare(self, name: str, a: Side, b: Side, options: QcOptions) -> None:
        self.variables |= dict.fromkeys(variable.upper() for variable in (*a.names, *b.names))
        self.items.append(compare_sides(name, a, b, options))


def compare_sides(name: str, a: Side, b: Side, options: QcOptions) -> ComparedItem:
    """Compares two datasets that have been read: their variables, then their attributes, then their records."""
    item = ComparedItem(name, Differences(options.ignore))
    partners, only_a, only_b = _pair_names(a, b, options)
    paired = map_in_threads(lambda variable: pair_columns(a, b, variable, partners[variable], options), list(partners))
    pairs = {pair.name: pair for pair in paired}
    keys = _choose_keys(item, a, b, list(pairs.values()), options)
    match = match_records(keys, list(pairs.values()), (a.size, b.size))

    for name_a, name_b in find_renamed(a, b, only_a, only_b, match, options).items():
        item.differences.add("name", "renamed, it seems", column=name_a, a=name_a, b=name_b)
        pairs[name_a] = pair_columns(a, b, name_a, name_b, options)
        only_a.remove(name_a)
        only_b.remove(name_b)
    for letter, unpaired in (("A", only_a), ("B", only_b)):
        for variable in unpaired:
            item.differences.add("variable", f"only in {letter}", column=variable)
    compared = [pairs[variable] for variable in a.names if variable in pairs]
    if (a.names or b.names) and not (compared or only_a or only_b):
        raise StudyError.at(name, "every variable is excluded, so there is nothing to compare.")

    item.matched_records = len(match.rows_a)
    item.extent = (
        f"records {a.size:,} in A, {b.size:,} in B, {item.matched_records:,} in both; "
        f"variables {len(a.names)}, {len(b.names)}, {len(compared)} compared"
    )
    compare_attributes(item, a, b, compared)
    compare_order(item, a, b, compared)
    if compared:
        compare_records(item, keys, compared, match, options)
    else:
        item.notes.append("No variable is on both sides, so no records were compared.")
    return item


def _pair_names(a: Side, b: Side, options: QcOptions) -> tuple[dict[str, str], list[str], list[str]]:
    """Pairs the variables by --rename, and then by name whatever its letter case.

    Returns A's names to B's in A's order, the names only in A, and those only in B. Excluded ones are in none.
    """
    excluded = {name.upper() for name in options.exclude}
    in_a = {name.upper(): name for name in a.names if name.upper() not in excluded}
    unpaired_b = {name.upper(): name for name in b.names if name.upper() not in excluded}
    partners = {}
    for old, new in options.rename.items():
        if old.upper() in in_a and new.upper() in unpaired_b:
            partners[in_a[old.upper()]] = unpaired_b.pop(new.upper())
    for capitals, name in in_a.items():
        if capitals in unpaired_b and name not in partners:
            partners[name] = unpaired_b.pop(capitals)
    in_order = {name: partners[name] for name in in_a.values() if name in partners}
    return in_order, [name for name in in_a.values() if name not in partners], list(unpaired_b.values())


def _choose_keys(item: ComparedItem, a: Side, b: Side, pairs: list[ColumnPair], options: QcOptions) -> list[ColumnPair]:
    """Returns the keys that the user names, or else infers some and says so in a note."""
    by_name = {column.name.upper(): pair for pair in pairs for column in (pair.b, pair.a)}
    problems = Problems()
    for key in options.keys:
        if key.upper() not in by_name:
            lacking = [letter for letter, side in (("A", a), ("B", b)) if not side.has(key)]
            cause = f"is not in {' or '.join(lacking)}.{suggest(key, by_name)}" if lacking else "is excluded as well."
            problems.error(item.name, f"the key {key} {cause}")
    problems.raise_errors()
    if options.keys:
        return [by_name[key.upper()] for key in options.keys]
    keys, origin = infer_keys(pairs, (a.size, b.size), a.dataset.keys or b.dataset.keys)
    if keys:
        item.notes.append(f"Keys {', '.join(key.name for key in keys)}, {origin}.")
    elif pairs and a.size and b.size:
        item.notes.append("No keys were found, so each record goes with the one most like it. Name some with --keys.")
    return keys
