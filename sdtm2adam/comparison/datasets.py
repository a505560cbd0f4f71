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
from sdtm2adam.comparison.columns import Pair
from sdtm2adam.comparison.common_type import pair_of
from sdtm2adam.comparison.differences import Differences, Part, Terms
from sdtm2adam.comparison.keys import infer
from sdtm2adam.comparison.matching import match
from sdtm2adam.comparison.options import Rules, Tolerance
from sdtm2adam.comparison.records import compare_records
from sdtm2adam.comparison.result import Comparison, conclude, kinds_in, names_in
from sdtm2adam.comparison.sides import Side
from sdtm2adam.comparison.sources import Source
from sdtm2adam.comparison.variables import compare_attributes, compare_order, renamed
from sdtm2adam.formats.read import holds_dataset
from sdtm2adam.runtime.problems import Problems, StudyError, suggest
from sdtm2adam.runtime.threads import mapped

Data = str | os.PathLike[str] | pd.DataFrame
KINDS = ("dataset", "variable", "name", "type", "label", "length", "format", "informat", "order", "record", "value")
TERMS = Terms("Comparison of datasets", "dataset", "record", "variable", KINDS, by_column=True)
_ATTRIBUTES = frozenset({"label", "length", "format", "informat"})
_IGNORABLE = (*KINDS[:-1], "attributes", "case", "whitespace", "trailing-blanks")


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
    ignored = kinds_in(ignore, _IGNORABLE)
    rules = Rules(
        keys=tuple(names_in(keys)),
        tolerance=Tolerance(tolerance, relative),
        ignore=ignored | _ATTRIBUTES if "attributes" in ignored else ignored,
        exclude=tuple(names_in(exclude)),
        rename=rename or {},
        missing=tuple(names_in(missing)),
        ordered=ordered,
    )
    sides.check_settings(encoding, layout)
    sheet_path = None if accepted is None else Path(accepted)
    acceptances = read_accepted(sheet_path, TERMS, encoding) if sheet_path else []
    x, y = (data if isinstance(data, pd.DataFrame) else Path(data) for data in (a, b))
    sources.must_exist(x, y)
    run = _Run(rules, partial(sides.from_file, encoding=encoding, sheet=sheet, layout=layout, coded=True))
    if isinstance(x, Path) and isinstance(y, Path) and (x.is_dir() or y.is_dir()):
        run.folders(x, y, sheet_path)
    else:
        run.two(x, y)
    run.problems.raise_errors()
    for name in (*rules.exclude, *rules.rename, *rules.keys):
        if name.upper() not in run.seen:
            run.problems.warn(name, f"no dataset that was compared has this variable.{suggest(name, run.seen)}")
    settings = {
        "Keys": ", ".join(rules.keys) or "inferred",
        "Tolerance": str(rules.tolerance),
        "Ignored": ", ".join(sorted(ignored)),
        "Excluded variables": ", ".join(rules.exclude),
        "Renamed": ", ".join(f"{old} is {new}" for old, new in rules.rename.items()),
        "Missing values": ", ".join(rules.missing),
        "Order of records": "counts" if ordered else "noted, but does not count",
        "Encoding": encoding,
        "Layout": layout,
        "Sheet": sheet,
    }
    files = run.sources + ([Source.of("Accepted", sheet_path)] if sheet_path else [])
    return conclude(TERMS, run.parts, files, settings, acceptances, run.problems)


class _Run:
    def __init__(self, rules: Rules, reader: Callable[[Path], sides.Side]) -> None:
        self.rules, self._reader = rules, reader
        self.parts: list[Part] = []
        self.sources: list[Source] = []
        self.problems = Problems()
        self.seen: dict[str, None] = {}

    def two(self, a: Path | pd.DataFrame, b: Path | pd.DataFrame) -> None:
        loaded: list[Side] = []
        frames: list[Source] = []
        for letter, data in (("A", a), ("B", b)):
            with self.problems.collecting():
                if not isinstance(data, Path):
                    side, source = sides.from_frame(data, letter)
                    frames.append(source)
                elif data.is_dir():
                    raise StudyError.at(data, "a folder cannot be compared with a frame. Name a file in it.")
                else:
                    side = self._read(data)
                loaded.append(side)
        self.problems.raise_errors()
        name = next((side.dataset.name for side in loaded if not side.frame), "Frames")
        with ThreadPoolExecutor(1) as pool:  # the files are hashed while the records are matched, on one core
            hashed = [pool.submit(Source.of, side, x) for side, x in (("A", a), ("B", b)) if isinstance(x, Path)]
            self._add(name, loaded[0], loaded[1], self.rules)
        self.sources += sorted([*frames, *(file.result() for file in hashed)], key=lambda source: source.side)

    def folders(self, a: Path, b: Path, accepted: Path | None) -> None:
        def wanted(path: Path) -> bool:
            return holds_dataset(path) and not (path.name == "results.csv" and sources.of_a_build(path))

        files = sources.apart(a, b, lambda folder: sources.files_in(folder, wanted, accepted))
        pairs = sources.pair_files(a, b, files, "dataset")
        for pair in pairs:
            with self.problems.collecting():
                if pair.a and pair.b:
                    x, y = self._read(pair.a), self._read(pair.b)
                    # Keys that are given for folders serve the datasets that have them all.
                    shared = {name.upper() for name in x.names} & {name.upper() for name in y.names}
                    keyed = len(pairs) == 1 or shared >= {key.upper() for key in self.rules.keys}
                    self._add(pair.name.upper(), x, y, self.rules if keyed else replace(self.rules, keys=()))
                else:
                    self.parts.append(Part(pair.name.upper(), Differences(self.rules.ignore)))
                    self.parts[-1].differences.add("dataset", "only in A" if pair.a else "only in B")
        self.sources += sources.sources_of(pairs)

    def _read(self, path: Path) -> Side:
        side = self._reader(path)
        self.problems.extend(side.dataset.warnings)
        return side

    def _add(self, name: str, a: Side, b: Side, rules: Rules) -> None:
        self.seen |= dict.fromkeys(name.upper() for name in (*a.names, *b.names))
        self.parts.append(compare_sides(name, a, b, rules))


def compare_sides(name: str, a: Side, b: Side, rules: Rules) -> Part:
    part, sizes = Part(name, Differences(rules.ignore)), (a.size, b.size)
    excluded = {variable.upper() for variable in rules.exclude}
    in_a, in_b = ({n.upper(): n for n in side.names if n.upper() not in excluded} for side in (a, b))
    names = {
        in_a[x.upper()]: in_b.pop(y.upper()) for x, y in rules.rename.items() if x.upper() in in_a and y.upper() in in_b
    }
    names |= {x: in_b.pop(key) for key, x in in_a.items() if key in in_b and x not in names}
    made = mapped(lambda x: pair_of(a, b, x, names[x], rules), [x for x in in_a.values() if x in names])
    pairs = {pair.name: pair for pair in made}
    keys = _keys(part, a, b, list(pairs.values()), rules)
    found = match(keys, list(pairs.values()), sizes)
    only_a, only_b = [x for x in in_a.values() if x not in names], list(in_b.values())
    for x, y in renamed(a, b, only_a, only_b, found, rules).items():
        part.differences.add("name", "renamed, it seems", column=x, a=x, b=y)
        pairs[x] = pair_of(a, b, x, y, rules)
        only_a.remove(x)
        only_b.remove(y)
    for letter, alone in (("A", only_a), ("B", only_b)):
        for variable in alone:
            part.differences.add("variable", f"only in {letter}", column=variable)
    ordered = [pairs[x] for x in in_a.values() if x in pairs]
    if not ordered and not only_a + only_b and a.names + b.names:
        raise StudyError.at(name, "every variable is excluded, so there is nothing to compare.")
    part.compared = len(found.a)
    part.extent = f"records {a.size:,} in A, {b.size:,} in B, {len(found.a):,} in both; "
    part.extent += f"variables {len(a.names)}, {len(b.names)}, {len(ordered)} compared"
    compare_attributes(part, a, b, ordered)
    compare_order(part, a, b, ordered)
    if ordered:
        compare_records(part, keys, ordered, found, rules)
    else:
        part.notes.append("No variable is on both sides, so no records were compared.")
    return part


def _keys(part: Part, a: Side, b: Side, pairs: list[Pair], rules: Rules) -> list[Pair]:
    by_name = {column.name.upper(): pair for pair in pairs for column in (pair.b, pair.a)}
    problems = Problems()
    for key in (key for key in rules.keys if key.upper() not in by_name):
        lacking = [letter for letter, side in (("A", a), ("B", b)) if key.upper() not in map(str.upper, side.names)]
        cause = f"is not in {' or '.join(lacking)}.{suggest(key, by_name)}" if lacking else "is excluded as well."
        problems.error(part.name, f"the key {key} {cause}")
    problems.raise_errors()
    if rules.keys:
        return [by_name[key.upper()] for key in rules.keys]
    keys, origin = infer(pairs, (a.size, b.size), a.dataset.keys or b.dataset.keys)
    if keys:
        part.notes.append(f"Keys {', '.join(key.name for key in keys)}, {origin}.")
    elif pairs and a.size and b.size:
        part.notes.append("No keys were found, so each record goes with the one most like it. Name some with --keys.")
    return keys
