import math

import pytest
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

# Responders and others, by arm and sex. Nobody of sex U responds, and one subject has no sex.
COUNTS = {"A F": (2, 4), "B F": (4, 2), "A M": (3, 3), "B M": (3, 3), "A U": (0, 1), "B U": (0, 1), "B .": (1, 0)}


def adsl(counts):
    rows = [[*key.split(), r] for key, (yes, no) in counts.items() for r in "Y" * yes + "N" * no]
    return "USUBJID  ARM  SEX  RESP  ODD\n" + "\n".join("  ".join([str(i), *r, str(i % 2)]) for i, r in enumerate(rows))


@pytest.fixture
def forest(figure):
    def make(*rows, options=".", counts=COUNTS):
        blocks = "\n".join(["Label  Method  Variable  Options  By  Statistics  Picture  Indent", *rows])
        return figure("forest", blocks, options, adam_adsl=adsl(counts))

    return make


SEX = "Sex  logistic  RESP  event=Y; subgroup=SEX"


def test_subgroups_have_woolfs_intervals_and_their_counts(forest):
    built = forest(SEX, "Parity  logistic  RESP  event=Y; subgroup=ODD")
    chart, spread = built.chart, math.exp(1.959964 * math.sqrt(1 / 2 + 1 / 4 + 1 / 4 + 1 / 2))
    assert chart.columns == ("", "B\nevents/n", "A\nevents/n", "Odds ratio\n(95% CI)", "Interaction\np-value")
    assert [entry.texts[0] for entry in chart.entries] == ["Overall", "Sex", "F", "M", "U", "Parity", "0", "1"]
    assert chart.entries[2].texts == ("F", "4/6", "2/6", "4.00 (0.36, 44.11)", "")
    assert chart.entries[2].interval == pytest.approx((4, 4 / spread, 4 * spread), 1e-5)
    assert (chart.entries[4].texts[1:4], chart.entries[4].interval) == (("0/1", "0/1", "NE"), (None, None, None))
    assert (chart.axis.log, chart.reference) == (True, 1)
    assert built.footnotes[0] == "Sex: 1 subject in no subgroup."
    assert built.footnotes[1].startswith("NE = not estimable")


def test_the_interaction_stands_on_its_heading(forest):
    chart = forest(SEX, counts={key: COUNTS[key] for key in list(COUNTS)[:4]}, options="p=yes").chart
    z = math.log(4) / math.sqrt(1.5 + 4 / 3)
    assert [entry.texts[-1] for entry in chart.entries] == ["", f"{math.erfc(z / 2**0.5):.4f}", "", ""]
    assert chart.entries[3].texts[-2] == "1.0000"


def test_markers_lie_on_the_log_axis_and_arrows_at_its_ends(forest):
    built = forest(SEX, options="x_ticks=0.25, 1, 16; favours=A | B")
    (page,), (texts,) = built.painted(), built.texts()
    low, unity, high = (next(x for text, x, _ in texts if text == tick) for tick in ("0.25", "1", "16"))
    marks = [a.get_xdata()[0] for a in page.artists if isinstance(a, Line2D) and a.get_marker() == "o"]
    assert (unity, *marks) == pytest.approx((low + (high - low) / 3, (unity + high) / 2, unity))
    # F goes on to 44, and M down to 0.10; the last two are those of the sides.
    tips = [a.get_xy()[0, 0] for a in page.artists if isinstance(a, Polygon)]
    assert tips[:-2] == pytest.approx([high + 1, low - 1])
    assert [x < unity for text, x, _ in texts if text.startswith("Favours")] == [True, False]
    assert "An arrow marks an interval that goes on beyond the axis." in built.footnotes


def test_a_difference_is_drawn_in_the_points_that_are_printed(forest):
    chart = forest(".  risk-difference  RESP  event=Y; interval=wald  SEX").chart
    half = 100 * 1.959964 * math.sqrt(2 * (2 / 9) / 6)
    assert chart.entries[0].interval == pytest.approx((100 / 3, 100 / 3 - half, 100 / 3 + half), 1e-5)
    assert (chart.entries[0].texts[0], chart.axis.log, chart.reference) == ("F", False, 0)


def test_several_arms_stand_under_each_subgroup_with_their_own_tests(forest):
    counts = {key: COUNTS[key] for key in list(COUNTS)[:4]} | {"C F": (1, 5), "C M": (1, 5)}
    chart = forest("Sex  cmh  RESP  event=Y; subgroup=SEX", counts=counts).chart
    assert chart.columns[:4] == ("", "", "Arm\nevents/n", "A\nevents/n")
    assert [(*entry.texts[:4], bool(entry.texts[-1])) for entry in chart.entries[2:]] == [
        ("Sex", "", "", "", False),
        ("F", "B", "4/6", "2/6", True),
        ("", "C", "1/6", "2/6", True),
        ("M", "B", "3/6", "3/6", False),
        ("", "C", "1/6", "3/6", False),
    ]
    assert chart.entries[3].pen.marker != chart.entries[4].pen.marker


def test_analyses_that_differ_keep_their_own_overall_lines(forest):
    chart = forest(SEX, "Adjusted  logistic  RESP  event=Y; subgroup=SEX; covariates=ODD").chart
    assert [entry.texts[0] for entry in chart.entries if entry.texts[0] not in "FMU"] == [
        *("Sex", "Overall"),
        *("Adjusted", "Overall"),
    ]


def test_blocks_stand_under_a_heading_and_any_interval_can_be_drawn(forest):
    chart = forest("Parity  heading", "Share  summary  ODD  .  .  mean lower upper  x.xx (x.xx, x.xx)  1").chart
    assert [(entry.texts[:3], entry.indent) for entry in chart.entries] == [
        (("Parity", "", ""), 0),
        (("Share", "A", "13"), 1),
        (("", "B", "14"), 1),
    ]
    assert (chart.columns[-1], chart.reference) == ("Mean\n(95% CI)", None)


def test_borrowed_estimates_have_lines_of_their_own(forest):
    chart = forest(f"{SEX}; borrow=mem").chart
    assert [entry.texts[0] for entry in chart.entries[2:6]] == ["F", "F, borrowed", "M", "M, borrowed"]
    assert 1 < chart.entries[3].interval[0] < 4


def test_a_long_forest_goes_on_under_its_heading(forest):
    counts = {f"{arm} S{site}": (1, 2) for site in range(40) for arm in "AB"}
    pages = [
        [text for text, *_ in page] for page in forest("Site  cmh  RESP  event=Y; subgroup=SEX", counts=counts).texts()
    ]
    assert [text for page in pages for text in page if text[1:].isdigit() and text[0] == "S"] == [
        f"S{i}" for i in range(40)
    ]
    assert len(pages) > 1
    assert all("Site (continued)" in page and "events/n" in page for page in pages[1:])


def test_an_estimate_at_one_time_has_no_count_of_all_events(figure):
    blocks = (
        "Method  Options  Statistics  Picture\nkaplan-meier  at=3  failure% failure_lower% failure_upper%  x (x, x)"
    )
    first = figure("forest", blocks).chart.entries[0]
    assert (first.texts[:3], first.interval[0]) == (("At 3", "A", "4"), pytest.approx(25))


def test_a_stratums_ratio_has_a_log_axis_and_not_the_counts_of_the_whole_arm(forest):
    options = "censor=if(RESP = 'Y', 0, 1); at=5; strata=SEX"
    row = f"Sex  km-ratio  if(RESP = 'Y', 1, 9)  {options}  .  stratum stratum_lower stratum_upper  x.xx (x.xx, x.xx)"
    chart = forest(row, counts={key: COUNTS[key] for key in list(COUNTS)[:4]}).chart
    strata = [entry for entry in chart.entries if not entry.heading]
    assert [entry.interval[0] for entry in strata] == pytest.approx([(4 / 6) / (2 / 6), 1])
    assert (chart.axis.log, chart.reference, [len(entry.texts) for entry in strata]) == (True, 1, [2, 2])
