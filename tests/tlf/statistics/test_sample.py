import numpy as np
import pytest

from tlf.statistics.sample import CodedVariable, Sample, distinct_codes, grouped_by_code


@pytest.mark.parametrize(("size", "top"), [(0, 5), (1, 0), (50, 9), (3000, 40), (3000, 50_000), (300, 10**6)])
def test_codes_are_grouped_as_the_plain_ways_do_it(size, top):
    codes, items = np.random.default_rng(size).integers(-1, top, size), np.arange(size) * 7
    assert distinct_codes(codes).tolist() == sorted(set(codes.tolist()))
    assert [(code, own.tolist()) for code, own in grouped_by_code(items, codes).items()] == [
        (code, items[codes == code].tolist()) for code in np.unique(codes)
    ]


def test_strata_are_the_combinations_that_occur_in_the_order_of_their_levels():
    columns = {
        "A": CodedVariable(np.array([1, 0, 1, 1]), ("a", "b")),
        "B": CodedVariable(np.array([2, 2, 0, 2]), ("x", "y", "z")),
    }
    sample = Sample(columns, np.arange(4))
    found = [(name, part.subjects.tolist()) for name, part in sample.strata(["A", "B"])]
    assert found == [("a, z", [1]), ("b, x", [2]), ("b, z", [0, 3])]
    assert [len(part) for _, part in sample.strata([])] == [4]
    assert list(sample.take(np.arange(0)).strata([])) == []
