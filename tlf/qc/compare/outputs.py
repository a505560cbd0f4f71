"""Compares two outputs of any kind, or two folders of them."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sdtm2adam.comparison import sides, sources
from sdtm2adam.comparison.accepted import read_accepted
from sdtm2adam.comparison.datasets import Data
from sdtm2adam.comparison.differences import ComparedItem, ComparisonTerms, Differences
from sdtm2adam.comparison.options import QcOptions, Tolerance, parse_ignored, parse_names
from sdtm2adam.comparison.result import Comparison, conclude
from sdtm2adam.comparison.sides import Side
from sdtm2adam.comparison.sources import FilePair, HashedInput
from sdtm2adam.formats.read import ENDINGS, holds_dataset
from sdtm2adam.runtime.problems import Invalid, Problems, StudyError, first_few
from tlf.qc.compare.documents import ComparedDocument, compare_documents, load_document
from tlf.qc.compare.qc_dataset import compare_with_dataset
from tlf.qc.compare.results import compare_results, holds_results

KINDS = ("value", "rounding", "format", "label", "layout", "figure", "output")
TERMS = ComparisonTerms("Comparison of outputs", "output", "row", "column", KINDS, by_column=False)
_IGNORABLE = tuple(kind for kind in KINDS if kind != "value")
_DOCUMENT_ENDINGS = (".docx", ".rtf", ".doc")
# What a QC programmer adds to an output's name, and what stands before its number.
_QC_MARK = re.compile(r"^(qc|v)[-_]|[-_]qc$")
_BEFORE_NUMBER = re.compile(r"^(t|l|f|tab|table|listing|fig|figure)?[\W_]*(?=\d)")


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
    options = QcOptions(
        tolerance=Tolerance(tolerance, relative),
        ignore=parse_ignored(ignore, _IGNORABLE),
        exclude=parse_names(exclude),
        missing=parse_names(missing),
    )
    sides.check_read_options(encoding, layout)
    accepted_path = None if accepted is None else Path(accepted)
    acceptances = read_accepted(accepted_path, TERMS, encoding) if accepted_path else []
    a, b = sides.path_or_frame(a), sides.path_or_frame(b)
    sources.check_exist(a, b)
    problems = Problems()
    items: list[ComparedItem] = []
    inputs: list[HashedInput] = []

    def load(letter: str, data: Path | pd.DataFrame) -> ComparedDocument | Side:
        if isinstance(data, pd.DataFrame):
            side, hashed = sides.from_frame(data, letter)
            inputs.append(hashed)
            return side
        if data.suffix.lower() not in ENDINGS:
            return load_document(data, problems)
        side = sides.from_file(data, encoding, sheet, layout)
        problems.extend(side.dataset.warnings)
        return side

    if isinstance(a, Path) and isinstance(b, Path):
        pairs = _pair_outputs(a, b, accepted_path, problems)
        for pair in pairs:
            with problems.collecting(f"{pair.a}, {pair.b}"):
                if pair.a and pair.b:
                    items += _compare_pair(pair.name, load("A", pair.a), load("B", pair.b), options)
                else:
                    item = ComparedItem(pair.name, Differences(options.ignore))
                    item.differences.add("output", "only in A" if pair.a else "only in B")
                    items.append(item)
        inputs += sources.hash_pairs(pairs)
    else:
        files = {letter: data for letter, data in (("A", a), ("B", b)) if isinstance(data, Path)}
        name = next((path.stem for path in files.values()), "results")
        with problems.collecting():
            items += _compare_pair(name, load("A", a), load("B", b), options)
            inputs += [HashedInput.of_file(letter, path) for letter, path in files.items()]
    problems.raise_errors()
    settings = {
        "Tolerance": str(options.tolerance),
        "Ignored": ", ".join(sorted(options.ignore)),
        "Excluded variables": ", ".join(options.exclude),
        "Missing values": ", ".join(options.missing),
        "Never compared": "page breaks and numbers, repeated headings, run dates, line breaks, fonts, rules and widths",
    }
    if accepted_path:
        inputs.append(HashedInput.of_file("Accepted", accepted_path))
    return conclude(TERMS, items, inputs, settings, acceptances, problems)


def _compare_pair(
    name: str, a: ComparedDocument | Side, b: ComparedDocument | Side, options: QcOptions
) -> list[ComparedItem]:
    if isinstance(a, ComparedDocument) and isinstance(b, ComparedDocument):
        return compare_documents(name, a, b, options)
    if isinstance(a, Side) and isinstance(b, Side):
        if not (holds_results(a) and holds_results(b)):
            raise Invalid(
                "these are datasets, and not both have the columns statistic and value of a results file. "
                "Use `sdtm2adam compare` for datasets."
            )
        return compare_results(name, a, b, options)
    document, dataset = (a, b) if isinstance(a, ComparedDocument) else (b, a)
    assert isinstance(document, ComparedDocument) and isinstance(dataset, Side)
    if holds_results(dataset) and dataset.has("method"):
        raise Invalid("a results file has numbers, not cells. Compare it with another results file.")
    return [compare_with_dataset(name, document, dataset, options, dataset_is_a=dataset is a)]


def _output_number(path: Path) -> str:
    """Reads an output's number from a file's name. t14_1_1 is 14.1.1: a SAS name has no dots, and no digit first."""
    stem = _BEFORE_NUMBER.sub("", _QC_MARK.sub("", path.stem.lower()))
    return re.sub(r"[\W_]+", ".", stem)


def _is_output(path: Path) -> bool:
    """Tells a document or a results file from any other dataset."""
    return path.suffix.lower() in _DOCUMENT_ENDINGS or path.stem.lower() == "results"


def _pair_outputs(a: Path, b: Path, accepted: Path | None, problems: Problems) -> list[FilePair]:
    if not a.is_dir() and not b.is_dir():
        return [FilePair(a.stem, a, b)]

    def is_candidate(path: Path) -> bool:
        return path.suffix.lower() in (*_DOCUMENT_ENDINGS, ".pdf") or holds_dataset(path)

    files_a, files_b = sources.files_of_sides(a, b, lambda folder: sources.files_in(folder, is_candidate, accepted))
    numbers_a = {_output_number(path) for path in files_a if _is_output(path)}
    numbers_b = {_output_number(path) for path in files_b if _is_output(path)}
    files_a = _files_to_compare(a, files_a, numbers_b - numbers_a, problems)
    files_b = _files_to_compare(b, files_b, numbers_a - numbers_b, problems)
    if not files_a and not files_b:
        raise StudyError.at(f"{a}, {b}", "neither holds a document or results. For datasets, use `sdtm2adam compare`.")
    return sources.pair_files(a, b, (files_a, files_b), "output", _output_number)


def _files_to_compare(side: Path, files: list[Path], lacking_numbers: set[str], problems: Problems) -> list[Path]:
    """Returns a side's outputs, and its files that stand in for an output that only the other side has."""
    chosen = [path for path in files if _is_output(path) or _output_number(path) in lacking_numbers or path == side]
    # The datasets that a build keeps beside its documents need no word.
    others = [path.name for path in files if path not in chosen and not sources.is_in_build_output(path.parent)]
    if others:
        problems.warn(
            str(side), f"not compared, since they stand for no document of the other side: {first_few(others)}."
        )
    return chosen
