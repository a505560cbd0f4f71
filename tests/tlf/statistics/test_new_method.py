"""A method is one file. These tests add fixtures/statistics/new_method/poisson.py to the package, and nothing else."""

import math
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import tlf
import tlf.statistics
from sdtm2adam.study import open_study
from sdtm2adam.workbook.sheets.outputs import Output
from tlf.cli import main
from tlf.outputs.output import make_output
from tlf.statistics import method as declarations
from tlf.statistics.catalogue import CATALOGUE, declared_methods
from tlf.statistics.method import Scale, find_method

POISSON = (Path(__file__).parents[3] / "fixtures/statistics/new_method/poisson.py").read_text()
# A has 10 events in 10 years, and B has 20 in 5. The variance of the logarithm of their ratio is 1/10 + 1/20.
TRIAL = {
    "USUBJID": [1, 2, 3, 4],
    "ARM": list("AABB"),
    "SEX": list("FMFM"),
    "EVENTS": [4, 6, 8, 12],
    "YEARS": [4, 6, 1, 4],
}
SPREAD = math.exp(1.959964 * math.sqrt(1 / 10 + 1 / 20))
MODEL = {"arm": "ARM", "reference": "A", "response": "EVENTS", "exposure": "YEARS"}


@pytest.fixture
def add_module(tmp_path, monkeypatch):
    """Puts a source text into the package tlf.statistics as poisson.py, for one test."""

    def add(source):
        folder = tmp_path / "added"
        folder.mkdir()
        (folder / "poisson.py").write_text(source)
        monkeypatch.setattr(tlf.statistics, "__path__", [*tlf.statistics.__path__, str(folder)])
        declared_methods.cache_clear()

    yield add
    declared_methods.cache_clear()
    declarations._IMPORTED_METHODS.pop("poisson", None)
    sys.modules.pop("tlf.statistics.poisson", None)


@pytest.fixture
def folder(add_module, study):
    add_module(POISSON)
    folder = study(
        Populations="ID  Label\nALL  Everyone",
        Columns="ID  Kind  Variable  Values\nC  arms  ARM  A | B",
        Outputs="""
            ID  Kind    Title  Population  Columns  Figure
            T1  table   Rates  ALL         C        .
            F1  figure  Rates  ALL         C        forest
        """,
        Blocks="""
            Output  Label  Method   Variable  Options
            T1      .      poisson  EVENTS    exposure=YEARS
            F1      Sex    poisson  EVENTS    exposure=YEARS; subgroup=SEX
        """,
    )
    (folder / "adam").mkdir()
    pd.DataFrame(TRIAL).to_csv(folder / "adam/adsl.csv", index=False)
    return folder


def test_it_is_listed_and_analyses(add_module, analyse):
    add_module(POISSON)
    lines = CliRunner().invoke(main, ["analyse", "--help"]).output.splitlines()
    assert ["poisson", "rate ratio of counts over an exposure"] in [line.split(maxsplit=1) for line in lines]
    results = analyse("poisson", TRIAL, **MODEL)
    assert results("estimate lower upper", arm="B", versus="A") == approx([4, 4 / SPREAD, 4 * SPREAD])


def test_it_builds_a_table_with_the_usual_rows(folder):
    tlf.build(folder, jobs=1)
    (table,) = folder.glob("output/**/T1.rtf")
    assert "Rate ratio vs A (95% CI)" in table.read_text()
    assert f"4.00 ({4 / SPREAD:.2f}, {4 * SPREAD:.2f})" in table.read_text()
    assert list(folder.glob("output/**/F1.rtf"))


def test_it_can_choose_the_decimals_of_its_effect(folder, tmp_path):
    source = POISSON.replace("model=_fit", 'model=_fit, rows=standard_rows(picture="x.xxx")')
    (tmp_path / "added/poisson.py").write_text("from tlf.statistics.usual_rows import standard_rows\n" + source)
    cells = tlf.build(folder, ["T1"], jobs=1).tables["T1"].to_numpy()
    assert f"4.000 ({4 / SPREAD:.3f}, {4 * SPREAD:.3f})" in cells


def test_it_has_a_mock_shell(folder):
    shells = {path.name: path for path in tlf.shell(folder).files}
    assert "Rate ratio vs A (95% CI)" in shells["T1.rtf"].read_text()
    assert "x.xx (x.xx, x.xx)" in shells["T1.rtf"].read_text()
    assert "F1.rtf" in shells


def test_its_forest_plot_has_a_logarithmic_axis(folder):
    with open_study(folder) as study:
        figure = next(output for output in study.spec.rows(Output) if output.id == "F1")
        (table,) = make_output(study.engine, figure)[0]
    (chart,) = table.drawing.charts
    assert (chart.axis.log, chart.reference) == (True, 1)
    ratios = {entry.texts[0]: entry.interval[0] for entry in chart.entries if entry.texts[0] != "Sex"}
    assert ratios == approx({"Overall": 4, "F": 8, "M": 3})


def test_a_count_is_not_imputed_as_a_measurement(add_module, analyse):
    add_module(POISSON)
    with pytest.raises(tlf.StudyError, match="no model for a count"):
        analyse("poisson", TRIAL | {"EVENTS": [4, 6, 8, None]}, **MODEL, impute="multiple")


@pytest.mark.parametrize(
    ("written", "instead", "message"),
    [
        (', "rate ratio of counts over an exposure"', "", "its kind and its purpose"),
        ('"rate ratio of counts over an exposure"', '""', "Give its purpose"),
        ('"compares"', '"compare"', "one of describes, compares, designs"),
        (", scale=Scale.RATIO", "", "Add scale=Scale.RATIO or"),
        ("response: CountResponse", "response: str", "annotate response as ContinuousResponse"),
        ("exposure: ExposureVariable", "exposure: CountResponse", "Annotate exposure as ExposureVariable"),
        ("options: PoissonOptions) ->", "options) ->", "annotated with a subclass of AnalysisOptions"),
        ("def poisson(", "def cox(", "cox.py has a method cox too"),
    ],
)
def test_an_incomplete_declaration_says_what_to_add(add_module, written, instead, message):
    add_module(POISSON.replace(written, instead))
    with pytest.raises(TypeError, match=message):
        find_method("poisson")


@pytest.mark.parametrize("name", CATALOGUE)
def test_what_is_read_from_the_source_is_what_the_method_declares(name):
    assert (find_method(name).purpose, find_method(name).kind) == (CATALOGUE[name].purpose, CATALOGUE[name].kind)


def test_listing_the_methods_imports_none():
    code = (
        "import sys; from tlf.cli import main; main(['analyse', '--help'], standalone_mode=False); print(*sys.modules)"
    )
    words = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "kaplan-meier" in words
    assert words & {"numpy", "scipy", "tlf.statistics.method", "tlf.statistics.survival"} == set()


@pytest.mark.parametrize(
    ("name", "ratios", "others"),
    [
        ("cox", "estimate lower term_upper borrowed adjusted", "events p"),
        ("proportional-odds", "estimate cutoff cutoff_lower", "cut_point"),
        ("km-ratio", "estimate stratum", "information"),
        ("propensity", "term", "c_statistic"),
        ("ancova", "ratio ratio_lower", "estimate term lsmean geometric"),
    ],
)
def test_each_statistic_has_its_scale(name, ratios, others):
    scales = {statistic: find_method(name).scale_of(statistic) for statistic in f"{ratios} {others}".split()}
    assert scales == dict.fromkeys(ratios.split(), Scale.RATIO) | dict.fromkeys(others.split(), Scale.DIFFERENCE)


def test_the_link_names_the_effect_of_gee():
    gee, variables = find_method("gee"), {"response": "Y", "event": "Y", "subject": "ID", "visit": "V"}
    names = [gee.effect_name(gee.options(**variables, link=link)) for link in ("logit", "log")]
    assert names == ["Odds ratio", "Risk ratio"]
