"""Compares two outputs of any kind, or two folders of them."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sdtm2adam.comparison import sides, sources
from sdtm2adam.comparison.accepted import read_accepted
from sdtm2adam.comparison.datasets import Data
from sdtm2adam.comparison.differences import Differences, Part, Terms
from sdtm2adam.comparison.options import Rules, Tolerance
from sdtm2adam.comparison.result import Comparison, conclude, kinds_in, names_in
from sdtm2adam.comparison.sides import Side
from sdtm2adam.comparison.sources import FilePair, Source
from sdtm2adam.formats.read import ENDINGS, holds_dataset
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, some
from tlf.qc.compare.documents import Document, compare_documents, document_of
from tlf.qc.compare.qc_dataset import compare_with_dataset
from tlf.qc.compare.results import compare_results, holds_results

KINDS = ("value", "rounding", "format", "label", "layout", "figure", "output")
TERMS = Terms("Comparison of outputs", "output", "row", "column", KINDS, by_column=False)
_DOCUMENTS = (".docx", ".rtf", ".doc")


def compare(
    a: Data,
    b: Data,
    *,
    tolerance: float | None = None,
    relative: float | None = None,
    ignore: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    missing: str | Iterable[str] = (),
    accepted: str | os.PathLike[str] | None = None,
    encoding: str = "",
    sheet: str = "",
    layout: str = "",
) -> Comparison:
    """Compares two documents, two results files, a document and a dataset of its cells, or two folders.

    A frame may stand for results or for a dataset. Differences are in the result; bad input raises StudyError.
    """
    rules = Rules(
        tolerance=Tolerance(tolerance, relative),
        ignore=kinds_in(ignore, KINDS[1:]),
        exclude=tuple(names_in(exclude)),
        missing=tuple(names_in(missing)),
    )
    sides.check_settings(encoding, layout)
    sheet_path = None if accepted is None else Path(accepted)
    acceptances = read_accepted(sheet_path, TERMS, encoding) if sheet_path else []
    x, y = (data if isinstance(data, pd.DataFrame) else Path(data) for data in (a, b))
    sources.must_exist(x, y)
    problems, parts, files = Problems(), list[Part](), list[Source]()

    def load(letter: str, data: Path | pd.DataFrame) -> Document | Side:
        if isinstance(data, pd.DataFrame):
            side, source = sides.from_frame(data, letter)
            files.append(source)
            return side
        if data.suffix.lower() not in ENDINGS:
            return document_of(data, problems)
        side = sides.from_file(data, encoding, sheet, layout)
        problems.extend(side.dataset.warnings)
        return side

    if isinstance(x, Path) and isinstance(y, Path):
        pairs = _pairs(x, y, sheet_path, problems)
        for pair in pairs:
            with problems.collecting(f"{pair.a}, {pair.b}"):
                if pair.a and pair.b:
                    parts += _compare(pair.name, load("A", pair.a), load("B", pair.b), rules)
                else:
                    parts.append(Part(pair.name, Differences(rules.ignore)))
                    parts[-1].differences.add("output", "only in A" if pair.a else "only in B")
        files += sources.sources_of(pairs)
    else:
        with problems.collecting():
            name = next((data.stem for data in (x, y) if isinstance(data, Path)), "results")
            parts += _compare(name, load("A", x), load("B", y), rules)
            files += [Source.of(letter, data) for letter, data in (("A", x), ("B", y)) if isinstance(data, Path)]
    problems.raise_errors()
    settings = {
        "Tolerance": str(rules.tolerance),
        "Ignored": ", ".join(sorted(rules.ignore)),
        "Excluded variables": ", ".join(rules.exclude),
        "Missing values": ", ".join(rules.missing),
        "Never compared": "page breaks and numbers, repeated headings, run dates, line breaks, fonts, rules and widths",
    }
    files += [Source.of("Accepted", sheet_path)] if sheet_path else []
    return conclude(TERMS, parts, files, settings, acceptances, problems)


def _compare(name: str, a: Document | Side, b: Document | Side, rules: Rules) -> list[Part]:
    if isinstance(a, Document) and isinstance(b, Document):
        return compare_documents(name, a, b, rules)
    if isinstance(a, Side) and isinstance(b, Side):
        if not (holds_results(a) and holds_results(b)):
            raise Invalid(
                "these are datasets, and not both have the columns statistic and value of a results file. "
                "Use `sdtm2adam compare` for datasets."
            )
        return compare_results(name, a, b, rules)
    document, side = (a, b) if isinstance(a, Document) else (b, a)
    assert isinstance(document, Document) and isinstance(side, Side)
    if holds_results(side) and "method" in map(str.lower, side.names):
        raise Invalid("a results file has numbers, not cells. Compare it with another results file.")
    return [compare_with_dataset(name, document, side, rules, dataset_first=side is a)]


def _number(path: Path) -> str:
    """t14_1_1 is 14.1.1: a SAS dataset's name has no dots, and no digit first."""
    stem = re.sub(r"^(qc|v)[-_]|[-_]qc$", "", path.stem.lower())
    return re.sub(r"[\W_]+", ".", re.sub(r"^(t|l|f|tab|table|listing|fig|figure)?[\W_]*(?=\d)", "", stem))


def _pairs(a: Path, b: Path, accepted: Path | None, problems: Problems) -> list[FilePair]:
    """A dataset takes part where it stands in for a document of the other side."""

    def is_document(path: Path) -> bool:
        return path.suffix.lower() in _DOCUMENTS or path.stem.lower() == "results"

    def find(side: Path) -> list[Path]:
        if not side.is_dir():
            return [side]
        return sources.files_in(
            side, lambda path: path.suffix.lower() in (*_DOCUMENTS, ".pdf") or holds_dataset(path), accepted
        )

    if not a.is_dir() and not b.is_dir():
        return [FilePair(a.stem, a, b)]
    found = sources.apart(a, b, find)
    documents = [{_number(path) for path in paths if is_document(path)} for paths in found]
    kept = []
    for side, paths, own, other in zip((a, b), found, documents, reversed(documents), strict=True):
        kept.append([path for path in paths if is_document(path) or _number(path) in other - own or path == side])
        # The datasets that a build keeps beside its documents need no word.
        if left := [path.name for path in paths if path not in kept[-1] and not sources.of_a_build(path.parent)]:
            problems.warn(str(side), f"not compared, since they stand for no document of the other side: {some(left)}.")
    if not any(kept):
        raise StudyError.at(f"{a}, {b}", "neither holds a document or results. For datasets, use `sdtm2adam compare`.")
    return sources.pair_files(a, b, kept, "output", _number)
