"""A figure takes its groups and its scale from the results, whatever their labels happen to say."""

import pytest

ADSL = """
    USUBJID  ARM    SITE            GROUP        AVAL  CNSR  RESP
    1        A / B  X               y AND z      3     0     Y
    2        A / B  X               y AND z      6     0     N
    3        A / B  X / y AND z     .            6     1     Y
    4        A / B  X               Day (blank)  9     0     Y
    5        A      X               y AND z      2     1     Y
    6        A      X               Day (blank)  4     0     N
    7        A      X / y AND z     .            8     1     N
    8        A      X               Day (blank)  12    1     N
"""


def test_bars_keep_such_categories_and_arms_whole(figure):
    built = figure("bars", "Method  Variable\ncount  SITE", adam_adsl=ADSL)
    ((_, bars),) = built.chart.groups
    assert built.chart.categories == ("X", "X / y AND z")
    assert [(bar.label, [part.percent for part in bar.segments]) for bar in bars] == [
        ("A (N=4)", [75, 25]),
        ("A / B (N=4)", [75, 25]),
    ]


def test_a_visit_whose_name_ends_like_the_missing_one_is_drawn(figure):
    built = figure("means", "Method  Variable  By  Filter\nsummary  AVAL  GROUP  SITE = 'X' -- one", adam_adsl=ADSL)
    assert [label for _, label in built.chart.x.ticks] == ["Day (blank)", "y AND z"]
    assert [[y for _, y in series.points] for series in built.chart.series] == [[8, 2], [9, 4.5]]


def test_groups_whose_paths_read_alike_have_their_own_curves(figure):
    data = "USUBJID  ARM  P  Q  AVAL  CNSR\n1  A  a / b  c  1  0\n2  A  a  b / c  2  0\n3  A  a  b / c  4  0"
    built = figure("kaplan-meier", "Method  By\nkaplan-meier  P, Q", adam_adsl=data)
    assert [chart.series[0].points for chart in built.charts] == [((0, 1), (2, 0.5), (4, 0)), ((0, 1), (1, 0))]


@pytest.mark.parametrize(
    ("block", "is_logarithmic", "reference", "estimate"),
    [
        ("Difference  logistic  RESP  event=Y", True, 1, 9),  # (3/1) / (1/3)
        ("Ratio  risk-difference  RESP  event=Y", False, 0, 50),  # 75% - 25%
        ("Ratio  t-test  AVAL", False, 0, -0.5),
    ],
)
def test_a_forests_axis_follows_the_method_and_not_the_label(figure, block, is_logarithmic, reference, estimate):
    chart = figure("forest", f"Label  Method  Variable  Options\n{block}", adam_adsl=ADSL).chart
    assert (chart.axis.log, chart.reference) == (is_logarithmic, reference)
    assert chart.entries[0].interval[0] == pytest.approx(estimate, 1e-5)
