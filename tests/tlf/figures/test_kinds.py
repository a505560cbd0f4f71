import datetime as dt

import numpy as np
import pytest
from matplotlib.patches import Polygon

from sdtm2adam import StudyError

VISITS = """
    USUBJID  AVISIT   AVAL  GRADE
    1        Week 2   1     1
    2        Week 2   3     1
    3        Week 2   8     3
    4        Week 2   .     .
    5        Week 2   2     2
    6        Week 2   6     2
    1        Week 12  5     2
    2        Week 12  9     2
    3        Week 12  7     2
    5        Week 12  4     1
    6        Week 12  7     1
    7        Week 12  1     3
"""


@pytest.fixture
def over_visits(figure):
    return lambda *arguments, data=VISITS: figure(*arguments, dataset="ADX", adam_adx=data)


def test_means_have_their_errors_and_counts(over_visits):
    built = over_visits("means", "Label  Method\nScore  summary", "bars=se; spacing=numbers")
    a, b = built.chart.series
    assert (a.points, b.points) == (((2, 4), (12, 7)), ((2, 4), (12, 4)))
    np.testing.assert_allclose(a.whiskers[0], (2, 4 - (13 / 3) ** 0.5, 4 + (13 / 3) ** 0.5))
    assert (b.whiskers[0], b.beneath, built.chart.y.label) == (pytest.approx((2, 2, 6)), ("2", "3"), "Score\nMean ± SE")
    assert built.chart.x.ticks == ((2, "Week 2"), (12, "Week 12"))
    built.painted()


@pytest.mark.parametrize(
    ("bars", "expected"), [("ci", (7 - 4.968275, 7 + 4.968275)), ("sd", (5, 9)), ("quartiles", (5, 9))]
)
def test_each_kind_of_bar(over_visits, bars, expected):
    built = over_visits("means", "Method\nsummary", f"bars={bars}; y_label=Score")
    assert built.chart.series[0].whiskers[1] == pytest.approx((1, *expected))
    assert built.footnotes[0].startswith("Shown: me")


@pytest.mark.parametrize("method", ["mmrm  .", "mixed  visit=AVISIT", "ancova  ."])
def test_a_model_of_complete_data_has_the_plain_means(over_visits, method):
    complete = "\n".join(line for line in VISITS.splitlines() if line.split()[:1] not in (["4"], ["7"]))
    a, b = over_visits("means", f"Method  Options\n{method}", data=complete).chart.series
    np.testing.assert_allclose([a.points, b.points], [[(0, 4), (1, 7)], [(0, 4), (1, 5.5)]])
    assert (a.beneath, b.beneath) == (("3", "3"), ("2", "2"))


def test_a_model_that_fails_says_why(over_visits):
    built = over_visits("means", "Method  Variable\nmmrm  0 * AVAL")
    assert built.table.drawing is None
    assert built.footnotes == ["Not drawn where not estimable: the model leaves no variation to estimate."]


def test_records_without_a_visit_are_not_one(over_visits):
    built = over_visits("means", "Method\nsummary", data=VISITS + "8  .  99  1")
    assert [label for _, label in built.chart.x.ticks] == ["Week 2", "Week 12"]
    assert built.warnings == ["records without a visit are not drawn. Leave them out with a Filter."]


def test_visits_in_two_units_need_their_positions(over_visits):
    data = VISITS.replace("Week 2", "Day 2")
    with pytest.raises(StudyError, match="Day 2 and Week 12 may be in different units"):
        over_visits("means", "Method\nsummary", "spacing=numbers", data=data)
    chart = over_visits("means", "Method\nsummary", "positions=Week 12: 84", data=data).chart
    assert chart.x.ticks == ((2, "Day 2"), (84, "Week 12"))


def test_bars_are_shares_of_the_arm_with_the_missing_last(over_visits):
    built = over_visits("bars", "Label  Method  Variable  By\nGrade  count  GRADE  AVISIT")
    assert (built.chart.title, built.chart.categories, built.chart.missing) == ("Grade", ("1", "2", "3", "Missing"), 3)
    shares = [
        (head, bar.label, [(p.category, p.percent) for p in bar.segments])
        for head, bars in built.chart.groups
        for bar in bars
    ]
    assert shares == [
        ("Week 2", "A (N=4)", [(0, 50), (2, 25), (3, 25)]),
        ("Week 2", "B (N=4)", [(1, 50)]),
        ("Week 12", "A (N=4)", [(1, 75)]),
        ("Week 12", "B (N=4)", [(0, 50), (2, 25)]),
    ]
    assert built.footnotes == ["Where a bar ends short of 100%, the other subjects have no value."]
    (page,), (texts,) = built.painted(), built.texts()
    left, right = (next(x for text, x, _ in texts if text == tick) for tick in ("0", "100"))
    edged = [a.get_xy()[:2, 0] for a in page.artists if isinstance(a, Polygon) and a.get_edgecolor()[3]]
    np.testing.assert_allclose((np.array(edged[4:7]) - left) / (right - left), [(0, 0.5), (0.5, 0.75), (0.75, 1)])


def test_bars_of_the_observed_fill_their_length(over_visits):
    built = over_visits("bars", "Method  Variable  By  Options\ncount  GRADE  AVISIT  denominator=observed")
    bar = built.chart.groups[0][1][0]
    assert (bar.label, [part.texts[0] for part in bar.segments]) == ("A (N=3)", ["2 (66.7%)", "1 (33.3%)"])
    assert (built.chart.categories, built.footnotes) == (("1", "2", "3"), [])


def test_either_end_of_the_scale_can_be_dark_and_none_is_as_white_as_the_missing(over_visits):
    class Canvas(list):
        def box(self, box, grey, **hatching):
            self.append(grey)

    def greys(options):
        chart, canvas = over_visits("bars", "Method  Variable  By\ncount  GRADE  AVISIT", options).chart, Canvas()
        for category in range(4):
            chart._fill(canvas, category, (0, 0, 1, 1))
        return canvas

    *ordered, missing = greys("dark=last")
    assert ordered[0] > ordered[1] > ordered[2]
    assert missing - ordered[0] > 0.15
    assert greys("dark=first") == [*ordered[::-1], missing]


def test_a_subject_in_two_categories_does_not_stack(over_visits):
    with pytest.raises(StudyError, match=r"Blocks.*a subject of A is in several categories"):
        over_visits("bars", "Method  Variable\ncount  GRADE")


def test_enrolment_is_counted_to_each_sunday(figure):
    built = figure(".", "Method  Variable\nenrolment  DAY", "target=2024-01-01: 0 | 2024-02-05: 10")
    a, b, total, target, weeks = built.chart.series
    sundays = [dt.date(2023, 12, 31).toordinal() + 7 * week for week in range(5)]
    assert total.points == tuple(zip(sundays, (0, 3, 4, 4, 8), strict=True))
    assert [[n for _, n in arm.points] for arm in (a, b)] == [[0, 2, 3, 3, 4], [0, 1, 1, 1, 4]]
    assert weeks.columns == tuple(zip(sundays, sundays[1:], (3, 1, 0, 4), strict=False))
    assert target.points == ((sundays[0] + 1, 0), (sundays[0] + 36, 10))
    assert built.chart.x.ticks[0] == (sundays[0] + 1, "1 Jan 2024")
    built.painted()


def test_enrolment_by_month_with_a_level_target(figure):
    chart = figure(
        ".", "Method  Variable  Options\nenrolment  to_date(DAY)  per=month", "target=20; increments=no"
    ).chart
    assert chart.series[2].points[-1] == (dt.date(2024, 1, 31).toordinal(), 8)
    assert ([n for _, n in chart.series[-1].points], chart.y.high) == ([20, 20], 20)


SCREENED = """
    USUBJID  ARM  WHY       END
    1        .    Too old   .
    2        .    Too old   .
    3        .    Declined  .
    4        A    .         .
    5        A    .         Death
    6        B    .         .
    7        B    .         Moved
    8        B    .         Moved
"""
FLOW = """
    Label           Method   Variable  Filter                             Indent
    Enrolment       heading
    Screened        count
    Excluded        count    .         ARM is null                        1
    .               count    WHY       ARM is null
    Randomised      count    .         ARM is not null
    Allocated       count    .         ARM is not null
    Left early      count    .         "END" is not null                  1
    .               count    END       "END" is not null
    Completed       count    .         ARM is not null and "END" is null
"""


def test_the_flow_branches_once_everyone_has_an_arm(figure):
    built = figure("flow", FLOW, adam_adsl=SCREENED)
    assert [(tier.aside, [[text for _, text in box] for box in tier.boxes]) for tier in built.chart.tiers] == [
        (False, [["Screened (n=8)"]]),
        (True, [["Excluded (n=3)", "Declined (n=1)", "Too old (n=2)"]]),
        (False, [["Randomised (n=5)"]]),
        (False, [["Allocated (n=2)"], ["Allocated (n=3)"]]),
        (True, [["Left early (n=1)", "Death (n=1)"], ["Left early (n=2)", "Moved (n=2)"]]),
        (False, [["Completed (n=1)"], ["Completed (n=1)"]]),
    ]
    assert (built.chart.arms, built.chart.tiers[0].phase, built.footnotes) == (("A", "B"), "Enrolment", [])
    assert len(built.painted()) == 1


def test_a_branch_that_loses_subjects_says_so(figure):
    built = figure("flow", FLOW, "branch=Excluded", adam_adsl=SCREENED)
    assert built.footnotes == ["Excluded: no branch shows 3 subjects in none of these arms."]
    built.painted()


def test_a_long_flow_goes_on_under_the_arms_names(figure):
    first, second = (
        [text for text, *_ in page] for page in figure("flow", FLOW, adam_adsl=SCREENED).texts(page=(648, 130))
    )
    assert {"A", "B", "Allocated (n=2)"} <= set(first)
    assert {"(continued)", "A", "B", "Completed (n=1)"} <= set(second)


def test_each_page_of_means_has_its_own_visits(over_visits):
    built = over_visits(
        "means", "Method  Filter  By\nsummary  GRADE > 1 and AVAL > 6  GRADE, AVISIT", "spacing=numbers"
    )
    assert [(chart.heading, chart.x.ticks) for chart in built.charts] == [
        ("2", ((12, "Week 12"),)),
        ("3", ((2, "Week 2"),)),
    ]
    assert len(built.painted()) == 2


def test_a_model_without_arms_has_no_means(figure):
    with pytest.raises(StudyError, match="ancova has no means without arms"):
        figure("means", "Method  By\nancova  SEX", Columns="ID  Kind\nC  total")
