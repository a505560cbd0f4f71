"""Which cases of a sweep `.ci/run` takes, and which are left to `make test-full`."""

import pytest


def sweep(cases, in_ci):
    """Makes the parameters of a test. The cases that are not `in_ci` are marked full."""
    assert all(case in cases for case in in_ci)
    parameters = []
    for case in cases:
        values = case if isinstance(case, tuple) else (case,)
        parameters.append(pytest.param(*values, marks=[] if case in in_ci else [pytest.mark.full]))
    return parameters
