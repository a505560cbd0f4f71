"""Starts a study from an example: its sheets from metadata/NAME, its inputs from fixtures/examples/NAME.py."""

import importlib.util
import inspect
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from sdtm2adam.formats.read import ENDINGS, holds_dataset
from sdtm2adam.runtime.problems import StudyError, suggest
from sdtm2adam.store.new_folder import staged_new_folder
from sdtm2adam.workbook.reading import read_sheets
from sdtm2adam.workbook.xlsx import xlsx_bytes

_PACKAGE = Path(__file__).parents[1]
# A wheel carries both folders inside the package; a checkout has them beside it.
_DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent


def example_names() -> list[str]:
    """Gives the names of the examples."""
    return sorted(path.parent.name for path in (_DATA / "metadata").glob("*/Study.csv"))


def new(
    folder: str | os.PathLike[str],
    example: str = "starter",
    *,
    raw: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    subjects: int | None = None,
) -> Path:
    """Makes a study folder with an example's workbook and inputs, and returns the workbook's path."""
    folder = Path(folder)
    if example not in example_names():
        raise StudyError.at("--example", f"there is no example {example}.{suggest(example, example_names())}")
    settings = {name: value for name, value in (("seed", seed), ("subjects", subjects)) if value is not None}
    write_inputs = _extract_copier(Path(raw)) if raw is not None else _example_writer(example)
    if unused := [name for name in settings if name not in inspect.signature(write_inputs).parameters]:
        raise StudyError.at(f"--{unused[0]}", "applies only to simulated data, which these are not. Leave it out.")
    with staged_new_folder(folder) as staging:
        write_inputs(staging, **settings)
        (staging / "study.xlsx").write_bytes(xlsx_bytes(read_sheets(_DATA / "metadata" / example)))
    return folder / "study.xlsx"


def _extract_copier(raw: Path) -> Callable[..., None]:
    """Gives a function that copies the extracts in a folder into a study's raw/."""
    files = [path for path in raw.iterdir() if holds_dataset(path)] if raw.is_dir() else []
    if not files:
        raise StudyError.at(raw, f"is not a folder with extracts. Name one with {', '.join(ENDINGS)} files.")

    def copy(study: Path) -> None:
        (study / "raw").mkdir()
        for path in files:
            shutil.copyfile(path, study / "raw" / path.name)

    return copy


def _example_writer(example: str) -> Callable[..., None]:
    """Gives the function that writes an example's inputs into a study.

    The examples' modules are data of this package and no part of its interface, so they load under a private name.
    """
    examples, module = _DATA / "fixtures" / "examples", example.replace("-", "_")
    if not (examples / f"{module}.py").is_file():
        raise StudyError.at(f"--example {example}", "comes without data. Name its extracts with --raw FOLDER.")
    package = f"{__name__}_inputs"
    if package not in sys.modules:
        spec = importlib.util.spec_from_file_location(package, examples / "__init__.py")
        assert spec
        sys.modules[package] = importlib.util.module_from_spec(spec)
    write_inputs: Callable[..., None] = importlib.import_module(f"{package}.{module}").write_inputs
    return write_inputs
