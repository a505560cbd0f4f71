import pandas as pd
import pytest

import tlf


class Found:
    def __init__(self, results):
        self.results = results

    def rows(self, statistic, **groups):
        rows = self.results[self.results.statistic == statistic]
        for name in ("subgroup", "at", "term"):
            groups.setdefault(name, "")
        for name, value in groups.items():
            rows = rows if value is ... else rows[rows[name] == value]
        return rows

    def __call__(self, statistics, **groups):
        values = []
        for name in statistics.split():
            rows = self.rows(name, **groups)
            # Several rows are taken in their order only where the test asks for that, by `...`.
            assert len(rows) == 1 or (len(rows) and ... in groups.values()), (name, groups, len(rows))
            values += rows.value.tolist()
        return values if len(values) > 1 else values[0]

    def note(self, statistic, **groups):
        (note,) = self.rows(statistic, **groups).note
        return note


@pytest.fixture
def analyse():
    """`data` is a frame's columns; a column COUNT repeats each row."""

    def run(method, data, **options):
        frame = pd.DataFrame(data)
        frame = frame.loc[frame.index.repeat(frame.pop("COUNT"))] if "COUNT" in frame else frame
        return Found(tlf.analyse(frame, method, **options))

    return run


@pytest.fixture
def design():
    return lambda method, **options: Found(tlf.design(method, **options))
