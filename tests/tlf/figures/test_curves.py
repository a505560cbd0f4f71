import math

import numpy as np
import pytest
from matplotlib.lines import Line2D

KM = "Method\nkaplan-meier"


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=5e-5)


def test_steps_and_marks_are_kaplan_and_meiers(figure):
    a, b = figure(".", KM).chart.series
    close(a.points, [(0, 1), (3, 3 / 4), (6, 3 / 4 * 2 / 3), (9, 0)])
    close(a.marks, [(6, 1 / 2)])
    close(b.points, [(0, 1), (2, 1), (4, 2 / 3), (8, 2 / 3), (12, 2 / 3)])
    close(b.marks, [(2, 1), (8, 2 / 3), (12, 2 / 3)])
    assert (a.label, a.pen.dashes != b.pen.dashes, a.pen.marker != b.pen.marker) == ("A (N=4)", True, True)


def test_those_who_leave_at_a_tick_are_at_risk_there(figure):
    built = figure(".", KM, "x_ticks=0 to 15 by 3")
    assert [" ".join(series.beneath) for series in built.chart.series] == ["4 4 3 1 0 0", "4 3 2 1 1 0"]
    at_risk = [(r.at, r.value) for r in built.results if (r.column, r.statistic) == ("A", "at_risk")]
    assert at_risk == [("0", 4), ("3", 4), ("6", 3), ("9", 1), ("12", 0), ("15", 0)]


def test_the_painted_steps_and_counts_stand_at_their_ticks(figure):
    built = figure(".", KM, "x_ticks=0, 6, 12; y_ticks=0, 1")
    (page,), (texts,) = built.painted(), built.texts()
    left, middle, right = (next(x for text, x, _ in texts[::-1] if text == t) for t in ("4", "6", "12"))
    assert middle == pytest.approx((left + right) / 2)
    assert [text for text, x, _ in sorted(texts, key=lambda t: t[2]) if x == middle] == ["6", "Time", "3", "2"]
    line = next(a for a in page.artists if isinstance(a, Line2D) and len(a.get_xdata()) == 7)
    x, y = line.get_xydata().T
    close(12 * (x - left) / (right - left), [0, 3, 3, 6, 6, 9, 9])
    close((y[-1] - y) / (y[-1] - y[0]), [1, 1, 0.75, 0.75, 0.5, 0.5, 0])


def test_failure_in_percent_with_greenwoods_band(figure):
    built = figure(
        ".", "Method  Options\nkaplan-meier  interval=linear; level=0.9", "show=failure; percent=yes; band=yes"
    )
    a, half = built.chart.series[0], 100 * 1.644854 * 0.5 * math.sqrt(1 / 12 + 1 / 6)
    close(a.points, [(0, 0), (3, 25), (6, 50), (9, 100)])
    close(a.band[1], (6, 50 - half, 50 + half))
    assert "Markers show censored times. Shading shows pointwise 90% confidence intervals." in built.footnotes
    built.painted()


def test_ticks_do_not_move_the_horizon_of_the_weights(figure):
    blocks = "Method  Options\nkaplan-meier  censoring_covariates=SEX; at=1"
    close(figure(".", blocks, "x_ticks=0, 20").chart.series[1].points[2], (4, 2 / 3))


def test_a_curve_ends_with_its_last_subject(figure):
    chart = figure(".", "Method  Options\nkaplan-meier  at=10").chart
    assert [series.points[-1][0] for series in chart.series] == [9, 12]
    assert chart.key[-1] == "Event-free at 10, % (95% CI)"


def test_the_test_and_further_blocks_are_printed(figure):
    built = figure(".", "Method  Test\nkaplan-meier  log-rank\ncox  .\nlog-rank  .")
    # A has 3 events where 4/7 + 3/6 + 3/5 + 1/2 are expected, with variance 12/49 + 1/4 + 6/25 + 1/4.
    p = math.erfc(math.sqrt((3 - 4 / 7 - 1.6) ** 2 / (12 / 49 + 0.74) / 2))
    assert built.chart.remarks == (f"Log-rank test, p-value: {p:.4f}.", f"p-value: {p:.4f}.")
    assert built.chart.key == (
        "Subjects with an event, n (%)",
        "Median (95% CI)",
        "Hazard ratio vs A (95% CI)",
        "p-value",
    )
    a, b = (series.key for series in built.chart.series)
    assert (a[0], a[1][:3], a[2:], b[:2]) == ("3 (75.0%)", "7.5", ("", ""), ("1 (25.0%)", "NE (4.0, NE)"))
    assert built.footnotes[-1] == "NE = not estimable: too few events."
    assert len(set(built.results)) == len(built.results)


@pytest.mark.parametrize(
    ("cells", "headings"), [("SEX  .", ["F", "M"]), (".  subgroup=SEX", ["Overall", "F", "M"])], ids=["by", "subgroup"]
)
def test_each_group_has_a_page_and_its_own_n(figure, cells, headings):
    built = figure(".", f"Label  Method  By  Options  Test\nTime  kaplan-meier  {cells}  log-rank")
    assert [chart.heading for chart in built.charts] == headings
    a = built.charts[-1].series[0]
    assert (a.label, a.key[0], a.points) == ("A (N=2)", "1 (50.0%)", ((0, 1), (6, 1), (9, 0)))
    assert [len(chart.remarks) for chart in built.charts] == [1] * len(built.painted())


def test_a_subgroup_that_is_too_small_says_so(figure):
    built = figure(".", "Method  Options\nkaplan-meier  subgroup=SEX; min_size=3")
    assert built.charts[1].series[0].points == ()
    assert "No curve is drawn where it is not estimable: fewer than 3 subjects." in built.footnotes
    built.painted()


def test_a_competing_event_is_no_censoring(figure):
    built = figure(
        ".", "Method  Options  Test\ncumulative-incidence  status=STATUS; event=1; censored=0  gray", "x_ticks=0,6"
    )
    a = built.chart.series[0]
    close(a.points, [(0, 0), (3, 1 / 4), (6, 1 / 4), (9, 1 / 4 + 1 / 2)])
    assert (a.marks, a.beneath, a.key) == (((6, 0.25),), ("4", "3"), ("2", "1"))
    assert built.chart.remarks[0].startswith("Gray's test, p-value: 0.")
    assert built.footnotes == ["Markers show censored times. Follow-up goes on beyond the time axis."]


def test_the_hazard_is_the_kernels_and_an_arm_without_one_says_why(figure):
    built = figure(".", "Method  Options\nhazard  bandwidth=2.5; points=4; min_at_risk=1")
    # At 3 and 6 only that time's own event is within a bandwidth: 0.75 / 2.5, over 4 and 3 at risk.
    close(built.chart.series[0].points[1:3], [(3, 0.3 / 4), (6, 0.3 / 3)])
    built.painted()
    # Three are at risk up to time 6 in A, but only up to 4 in B.
    assert figure(".", "Method  Options\nhazard  bandwidth=2.5; min_at_risk=3").footnotes == [
        "No curve is drawn where it is not estimable: the time with 3 or more at risk is less than twice the bandwidth."
    ]


def test_what_is_left_out_or_cut_off_is_said(figure):
    built = figure(".", "Method  Variable\nkaplan-meier  nullif(AVAL, 2)", "y_limits=0.4, 1; marks=no")
    assert built.footnotes[0] == "Some values lie beyond the vertical axis, and are cut off."
    assert built.footnotes[-1] == "Left out of the analysis for missing values: 1 in B."
    assert built.chart.series[1].label == "B (N=3)"


def test_marks_that_would_hide_the_curve_need_asking_for(figure):
    adsl = "USUBJID  ARM  AVAL  CNSR\n" + "\n".join(f"{i}  A  {i}  1" for i in range(1, 302))
    built = figure(".", KM, adam_adsl=adsl)
    assert (built.chart.series[0].marks, built.footnotes) == ((), ["Censored times are too many to be marked."])
    assert len(figure(".", KM, "marks=yes", adam_adsl=adsl).chart.series[0].marks) == 301
