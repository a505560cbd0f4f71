import io
import re
import zipfile
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image

import tlf
from sdtm2adam.workbook.sheets.outputs import Output
from tests.sweeps import sweep
from tlf.figures.axes import linear_axis, log_axis
from tlf.figures.bars import BarsOptions
from tlf.figures.consort import FlowOptions
from tlf.figures.curves import SurvivalOptions
from tlf.figures.draw import fonts
from tlf.figures.enrolment import EnrolmentOptions
from tlf.figures.figure import FIGURE_KINDS
from tlf.figures.forest import ForestOptions
from tlf.figures.means import MeansOptions

HEAD = "Label  Method  Variable  Options  By  Test  Indent\n"
BLOCKS = {
    "kaplan-meier": ".  kaplan-meier  .  .  .  log-rank\n.  cox",
    "cumulative-incidence": ".  cumulative-incidence  .  status=CNSR; event=0; censored=1  .  gray",
    "hazard": ".  hazard  .  bandwidth=20",
    "forest": "Grade at the start of treatment  cox  .  subgroup=GRADE",
    "bars": "Grade  count  GRADE  .  CNSR",
    "means": "Change from baseline in the total score  summary  AVAL  .  WEEK",
    "enrolment": ".  enrolment  DAY",
    "flow": "Randomised  count\nAllocated  count\nLeft early  count  .  .  .  .  1\n.  count  GRADE\nAnalysed  count",
    "boundaries": "$5_a^2$  reviews  .  at=May|June; estimates=1,2; errors=1,1; subjects=5,9; planned=20; harm_z=3",
}
LONG = "Investigational product {} at $5_a^2$ mg/m² twice daily plus the standard of care"


def trial(arms, name=LONG, events=True):
    """The last of several arms has no subjects."""
    rng, names = np.random.default_rng(1), [name.format(arm) for arm in range(arms)]
    rows = [
        f"{i}  {names[i % max(arms - 1, 1)]}  {rng.integers(1, 300)}  {rng.integers(2) if events else 1}  "
        f"{rng.integers(1, 9)}  Week {rng.integers(1, 15)}  202{rng.integers(3)}-0{rng.integers(1, 9)}-15"
        for i in range(150)
    ]
    return {
        "adam_adsl": "\n".join(["USUBJID  ARM  AVAL  CNSR  GRADE  WEEK  DAY", *rows]),
        "Columns": "\n".join(["ID  Kind  Label  Filter", *(f"C  arm  {name}  ARM = '{name}'" for name in names)]),
    }


def test_every_kind_is_tried_and_offered():
    assert set(BLOCKS) == set(FIGURE_KINDS) == set(Output.layout("figure")["offers"])


@pytest.mark.parametrize("kind", FIGURE_KINDS)
def test_six_long_names_and_an_empty_arm_neither_overlap_nor_are_cut(figure, kind):
    built = figure(kind, HEAD + BLOCKS[kind], **trial(6))
    pages = built.texts()
    assert "$5_a^2$" in " ".join([*(text for text, *_ in pages[0]), *built.footnotes])


@pytest.mark.slow
@pytest.mark.parametrize("kind", FIGURE_KINDS)
@pytest.mark.parametrize("font", sweep(["Times New Roman", "Arial", "Courier New"], in_ci=["Courier New"]))
@pytest.mark.parametrize(("arms", "events"), [(1, True), (3, False), (6, True)])
def test_any_arms_in_any_font(figure, kind, font, arms, events):
    blocks = (
        BLOCKS[kind].replace("cox  .  subgroup", "proportion  CNSR  event=0; subgroup") if arms == 1 else BLOCKS[kind]
    )
    if arms == 1:
        blocks = blocks.removesuffix("\n.  cox")
    built = figure(kind, HEAD + blocks, **trial(arms, events=events))
    assert built.painted(font=font)


@pytest.mark.parametrize("kind", FIGURE_KINDS)
def test_without_subjects_there_is_no_drawing(figure, kind):
    built = figure(kind, HEAD + BLOCKS[kind], **trial(2), Populations="ID  Label  Filter\nALL  Nobody  AVAL < 0")
    assert (built.table.kind, built.table.drawing) == ("figure", None)


def test_the_picture_is_sharp_grey_small_and_deaf_to_the_users_settings(figure):
    drawing = figure(".", "Method\nkaplan-meier").table.drawing
    (png,) = drawing.pages(12960, 7200, "Arial", 10)
    with matplotlib.rc_context({"figure.facecolor": "red", "text.usetex": True, "path.sketch": (5, 5, 5)}):
        assert drawing.pages(12960, 7200, "Arial", 10) == [png]
        assert matplotlib.rcParams["text.usetex"]
    image = Image.open(io.BytesIO(png)).convert("RGB")
    assert (image.size, image.getpixel((2699, 0)), len(png) < 80_000) == ((2700, 1500), (255, 255, 255), True)
    assert all(red == green == blue for _, (red, green, blue) in image.getcolors())


def test_other_scripts_fall_back_and_an_unknown_glyph_is_reported(figure):
    built = figure(".", "Method\nkaplan-meier", **trial(2, "Плацебо ≥ ქართ \U0010ffee {}"))
    assert built.table.drawing.pages(12960, 7200, "Times New Roman", 10)
    assert "Плацебо ≥ ქართ ? 0 (N=150)" in [text for text, *_ in built.texts()[0]]
    (warning,) = built.warnings
    assert "no font on this machine has \U0010ffee (U+10FFEE)" in warning


def test_without_the_house_font_or_its_twin_one_of_matplotlibs_stands_in(monkeypatch):
    bundled = {name: face for name, face in fonts._installed().items() if name.startswith(("DejaVu", "STIX"))}
    monkeypatch.setattr(fonts, "_installed", lambda: bundled)
    assert fonts.choose_families("Times New Roman", set("aქ薬")) == (["STIXGeneral", "DejaVu Sans"], {"薬"})


def test_a_build_puts_the_picture_and_its_numbers_in_the_outputs(figure_study):
    outputs = "ID  Kind  Title  Population  Columns  Footnotes\nF  figure  Title  ALL  C  Ours. {methods}"
    folder = figure_study(".", "Method\nkaplan-meier", Outputs=outputs)
    results = tlf.build(folder).results
    assert results.query("column == 'A' and statistic == 'survival'").value.tolist() == pytest.approx([0.75, 0.5, 0])
    with zipfile.ZipFile(folder / "output" / "tlf" / "F.docx") as file:
        assert sum(name.endswith(".png") for name in file.namelist()) == 1
    rtf = (folder / "output" / "tlf" / "F.rtf").read_text()
    assert "\\pngblip" in rtf
    assert "Ours. Kaplan-Meier estimates, with log-log intervals." in rtf


def test_ticks_are_round_and_take_in_the_values():
    assert [text for _, text in linear_axis("", [-0.12, 0.31], (), ()).ticks] == "-0.2 -0.1 0.0 0.1 0.2 0.3 0.4".split()  # noqa: SIM905
    assert [tick for tick, _ in linear_axis("", [0, 2], (), (), min_step=1).ticks] == [0, 1, 2]
    assert [tick for tick, _ in linear_axis("", [0, 500], (5, 38), ()).ticks] == [5, 10, 15, 20, 25, 30, 35]
    assert [text for _, text in log_axis("", [0.3, 4], (), ()).ticks] == ["0.2", "0.5", "1", "2", "5"]


@pytest.mark.parametrize(
    ("kind", "block", "options", "place", "message"),
    [
        ("forrest", ".  cox", ".", "Outputs!C2", "Did you mean forest?"),
        (".", ".  cox", ".", "Outputs!C2", "name the kind of figure. Choose from: kaplan-meier"),
        ("hazard", ".  cox", ".", "Blocks!C2", "a hazard figure is drawn from hazard, not cox"),
        (".", ".  kaplan-meier", "bands=yes", "Outputs!H2", "Did you mean band?"),
        (".", ".  kaplan-meier", "x_ticks=9, 3", "Outputs!H2", "from low to high"),
        (".", ".  kaplan-meier", "x_ticks=0 to 9 by 0", "Outputs!H2", "should go up"),
        (".", ".  kaplan-meier", "y_limits=1", "Outputs!H2", "should be two numbers"),
        (".", ".  kaplan-meier  .  arm=SEX", ".", "Blocks!E2", "no place for arm="),
        (".", ".  kaplan-meier\n.  cox  .  .  SEX", ".", "Blocks!F3", "needs the same By"),
        (".", ".  kaplan-meier\nAll  count", ".", "Blocks!C3", "nothing to print beside the curves"),
        ("forest", ".  count  SEX", ".", "Blocks!C2", "no estimate with an interval"),
        ("forest", ".  cox\n.  t-test", ".", "Blocks!C3", "cannot share an axis with Hazard ratio"),
        ("forest", ".  cox", "x_limits=0, 2", "Outputs!H2", "a logarithmic axis has no 0"),
        ("forest", ".  cox", "favours=B", "Outputs!H2", "the left side and the right"),
        ("bars", ".  count", ".", "Blocks!D2", "name the variable"),
        ("bars", ".  count  SEX  .  .  fisher", ".", "Blocks!G2", "no place for this block's Test"),
        ("bars", ".  count  SEX\n.  count  RESP", ".", "Blocks!A3", "has one block"),
        ("means", ".  mmrm", "bars=sd", "Outputs!H2", "a model's means have no sd"),
        ("means", ".  summary  .  .  SEX", "spacing=numbers", "Outputs!H2", "Add positions=F: NUMBER"),
        (".", ".  enrolment  SEX", ".", "Blocks!E2", 'SEX is "F", which is no full date'),
        (".", ".  enrolment  DAY", "target=soon", "Outputs!H2", "target is a number"),
        ("flow", ".  count  SEX", ".", "Blocks!D2", "the first count is the first box"),
        ("flow", "Screened  count", "branch=Screen", "Outputs!H2", "Did you mean Screened?"),
    ],
)
def test_what_does_not_suit_a_figure_names_its_cell(figure_study, errors, kind, block, options, place, message):
    (error,) = errors(figure_study(kind, HEAD + block, options))
    assert place in error
    assert message in error


def test_parts_of_columns_are_for_tables(figure_study, errors):
    columns = "ID  Kind  Variable\nC  arms  ARM\nC  parts  SEX"
    (error,) = errors(figure_study(".", "Method\nkaplan-meier", Columns=columns))
    assert "Columns!B3 (C): parts is for tables, and F is a figure" in error


def test_a_figure_without_room_is_an_error(figure_study, errors):
    (error,) = errors(figure_study(".", "Method\nkaplan-meier", f"y_label={'very ' * 90}long"))
    assert "the figure does not fit its page" in error


def test_every_kind_and_option_is_in_the_manual():
    text = (Path(__file__).parents[3] / "docs" / "figures.md").read_text(encoding="utf-8")
    models = SurvivalOptions, ForestOptions, MeansOptions, BarsOptions, EnrolmentOptions, FlowOptions
    names = {*FIGURE_KINDS, *(name for model in models for name in model.model_fields)}
    assert names - set(re.findall(r"`([\w-]+)[`=]", text)) == set()
