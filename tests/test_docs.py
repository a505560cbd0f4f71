import csv
import inspect
import re
from pathlib import Path

import pytest

import sdtm2adam
import tlf
from sdtm2adam.clinical import HELPERS
from sdtm2adam.expressions import functions
from sdtm2adam.runtime.library_path import STANDARD_LIBRARY
from sdtm2adam.workbook.option_lists import split_options
from sdtm2adam.workbook.spec import SHEETS
from tlf.statistics.catalogue import CATALOGUE
from tlf.statistics.method import find_method

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def test_every_function_is_in_the_manual():
    names = {*HELPERS, *functions.SCALARS, *functions.AGGREGATES, *functions.WINDOWS}
    assert names - set(re.findall(r"`(\w+)[(`]", page("expressions"))) == set()


def test_every_sheet_and_column_is_in_the_manual():
    text = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    words = [word for model in SHEETS for word in (model.sheet, *map(model.heading, model.model_fields))]
    assert [word for word in words if word not in text] == []


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_method_is_in_the_manual_with_its_options(name):
    text = page("statistics")
    sections = re.findall(rf"^### {name}\n(.*?)^##", text + "\n##", re.M | re.S)
    assert len(sections) == 1, f"docs/statistics.md needs one section ### {name}"
    named = set(re.findall(r"`(\w+)[`=]", text.partition("## Describing")[0] + sections[0]))
    assert set(find_method(name).options.model_fields) - named == set(), "Name these options there, in backticks."
    assert all(word in sections[0] for word in ("SAS:", "R:", "Checked:")), "The section needs SAS:, R: and Checked:."


def test_every_template_is_in_the_manual_with_its_settings():
    for sheet, name in (("Datasets", "Dataset"), ("Outputs", "ID")):
        with (STANDARD_LIBRARY / f"{sheet}.csv").open(encoding="utf-8") as file:
            words = [word for row in csv.DictReader(file) for word in (row[name], *split_options(row["Settings"]))]
        assert set(words) - set(re.findall(r"`([\w-]+)[`=]", page("library"))) == set()


@pytest.mark.parametrize("package", [sdtm2adam, tlf])
def test_the_public_interface_is_in_the_manual_with_its_parameters(package):
    for name in package.__all__:
        if inspect.isfunction(function := getattr(package, name)):
            (cells,) = re.findall(rf"^\| `{package.__name__}\.{name}\((.*?)\)` \|(.*?)\|", page("python"), re.M)
            taken = inspect.signature(function).parameters.keys() - {"options"}
            assert {*cells[0].split(", "), *re.findall(r"`(\w+)`", cells[1])} == taken, name
        else:
            assert re.search(rf"`(\w+\.)?{name}`", page("python")), name


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"]\(([\w./-]*)(?:#([\w-]+))?\)", path.read_text(encoding="utf-8")):
            target = path.parent / (file or path.name)
            assert target.exists(), (path.name, file)
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], path.name
