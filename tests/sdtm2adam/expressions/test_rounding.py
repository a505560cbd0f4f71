from decimal import ROUND_HALF_UP, Decimal

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdtm2adam.expressions.rounding import round_half_away, round_sql


@pytest.mark.parametrize(
    ("value", "decimals", "expected"),
    [(171.45, 1, 171.5), (6.25, 1, 6.3), (-2.25, 1, -2.3), (1.005, 2, 1.01), (2.4999, 0, 2), (1250, -2, 1300)],
)
def test_halves_go_away_from_zero(derive, value, decimals, expected):
    assert round_half_away(value, decimals) == expected
    assert derive(f"round(X, {decimals})", X=[float(value), None]) == [expected, None]


def test_zero_has_no_sign():
    assert str(round_half_away(-0.04, 1)) == "0.0"


@given(st.integers(-(10**9), 10**9), st.integers(0, 4))
def test_python_and_sql_agree_with_decimal_arithmetic(digits, decimals):
    exact = Decimal(digits * 5).scaleb(-decimals - 1)
    expected = float(exact.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP))
    assert round_half_away(float(exact), decimals) == expected
    assert duckdb.sql(f"select {round_sql(f'({exact})::double', str(decimals))}").fetchall() == [(expected,)]
