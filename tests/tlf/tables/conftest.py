import pytest

import tlf

ADSL = """
    USUBJID  ARM  SAFFL  SEX  AGE
    1        A    Y      F    60
    2        A    Y      M    61
    3        B    Y      F    70
    4        B    Y      F    71
    5        B    Y      .    .
    6        B    N      M    99
"""


@pytest.fixture
def output(study):
    """A study with one output T, on five treated subjects: two in arm A and three in B."""

    def make(**sheets):
        usual = {
            "adam_adsl": ADSL,
            "Populations": "ID  Label  Filter\nSAF  Safety  SAFFL = 'Y'",
            "Outputs": "ID  Title  Population  Columns\nT  Title  SAF  C",
            "Columns": "ID  Kind  Variable\nC  arms  ARM\nC  total",
        }
        return study(**usual | sheets)

    return make


@pytest.fixture
def table(output):
    def make(**sheets):
        printed = tlf.build(output(**sheets)).tables["T"]
        return [list(printed), *printed.to_numpy().tolist()]

    return make
