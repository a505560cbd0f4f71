import math
from statistics import NormalDist

import pytest

import tlf

THREE = {"at": "Jan|Feb|Mar", "estimates": "0.4,0.3,0.25", "errors": "0.2,0.15,0.125", "subjects": "100,200,300"}
# Four equal looks with O'Brien-Fleming spending of a one-sided 0.025, from rpact's getDesignGroupSequential.
RPACT = [4.3326, 2.9631, 2.3590, 2.0141]


def reviews(**options):
    found = tlf.design("reviews", **THREE | options)
    return lambda statistic: found[found.statistic == statistic].value.tolist()


def test_boundaries_follow_the_information_that_each_review_had():
    for full in ({"planned": 400}, {"information": 100, "errors": f"0.2,{50**-0.5},{75**-0.5}"}):
        found = reviews(alpha=0.025, sides=1, **full)
        assert found("information") == pytest.approx([0.25, 0.5, 0.75])
        assert found("boundary") + found("further_boundary") == pytest.approx(RPACT, abs=1e-4)


def test_further_looks_shape_the_rest_of_the_boundary():
    found = reviews(at="Jan", estimates=0.4, errors=0.2, subjects=100, planned=400, further="0.25,0.5,0.75")
    assert found("further_information") == [0.5, 0.75, 1]
    assert found("boundary") + found("further_boundary") == pytest.approx(RPACT, abs=1e-4)


def test_the_harm_boundary_steps_down_after_its_last_subject():
    found = reviews(planned=400, subjects="100,101,300", harm_z="2.5,2", harm_until=100, spending="none")
    assert (found("harm"), found("harm_from"), found("boundary")) == ([2.5, 2, 2], [0, 0.25], [])


def test_conditional_power_is_given_for_either_arm_as_the_experimental_one():
    found, normal = reviews(planned=400, difference=0.25), NormalDist().cdf
    # z is 2 at three quarters, and so is the design's: what is still to come has mean 2/√0.75/4 and SD 0.5.
    so_far, to_come = 2 * math.sqrt(0.75), 2 / math.sqrt(0.75) / 4
    chances = [normal((side * so_far + to_come - RPACT[3]) / 0.5) for side in (1, -1)]
    assert found("power_design") == pytest.approx(chances, abs=1e-4)
    assert found("power_null")[0] == pytest.approx(normal((so_far - RPACT[3]) / 0.5), abs=1e-4)
    assert reviews(planned=400, difference=-0.25)("power_design") == pytest.approx(chances[::-1], abs=1e-4)


def test_a_ratio_is_tested_by_its_logarithm():
    assert reviews(planned=400, scale="ratio", estimates="1,2,0.5")("z") == pytest.approx([0, 4.62098, -5.54518])


def test_a_review_without_an_estimate_or_a_gain_spends_nothing():
    for changes in ({"estimates": "0.4,none,0.25"}, {"subjects": "200,200,400"}):
        found = reviews(**{"planned": 400, "subjects": "200,300,400", "difference": 1} | changes)
        assert found("boundary") == pytest.approx([2.9626, math.nan, 1.9686], abs=1e-4, nan_ok=True)
        assert all(map(math.isnan, found("power_design")))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either as planned="),
        ({"planned": 400, "subjects": "1,2"}, "one value for each review"),
        ({"planned": 400, "ratio": 2}, "the estimates are differences"),
        ({"planned": 400, "harm_z": "3,2"}, "harm_until"),
        ({"planned": 400, "difference": 1, "better": "lower"}, "contradicts"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(options, message):
    with pytest.raises(tlf.StudyError, match=message):
        reviews(**options)
