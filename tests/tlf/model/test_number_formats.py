import pytest

from sdtm2adam.runtime.problems import Invalid
from tlf.model.number_formats import Picture, number, p_value, percent


def test_ties_go_away_from_zero_and_zero_has_no_sign():
    assert [number(value, 1) for value in (100 / 16, -2.25, -0.04, None)] == ["6.3", "-2.3", "0.0", "NE"]


def test_some_subjects_are_never_none_or_all():
    assert [percent(value, 0) for value in (0, 0.4, 0.5, 99.6, 100)] == ["0", "<1", "1", ">99", "100"]


def test_p_values():
    assert [p_value(p, 3) for p in (0.0009, 0.001, 0.0575, 1)] == ["<0.001", "0.001", "0.058", "1.000"]
    assert p_value(0.995, 3, above=0.99) == ">0.99"


def test_only_runs_of_x_that_stand_alone_are_fields():
    picture = Picture.parse("XX ( XX.X%) max x", ["n", "pct", "max"])
    assert (picture.decimals, picture.fill(["1", "2.5", "3"])) == ((0, 1, 0), "1 ( 2.5%) max 3")
    with pytest.raises(Invalid, match="has places for 1 number, but 2"):
        Picture.parse("xx", ["n", "pct"])
