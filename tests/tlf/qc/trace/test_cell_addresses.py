from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tlf.model.cell_addresses import Choice, addresses, matching
from tlf.model.results import Result
from tlf.model.table import Cell, Column, Row, Table
from tlf.qc.trace.cells import find_cell

LABELS = [
    ("Age (years) [a]", "n"),
    ("Age (years) [a]", "Mean (SD)"),
    ("Weight", "Week 2", "Mean (SD)"),
    ("Weight", "Week 24", "Mean (SD)"),
    ("Glucose (mg/dL)*", "Events / subjects"),
    ("Placebo\n(N=86)", "n (%)"),
    ("Fisher", "Placebo vs. Low²"),
]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("N", [1]),
        ("mean(sd)", [2, 3, 4]),
        ("AGE (YEARS)/mean (SD)", [2]),
        ("age / mean", [2]),
        ("week 2 / mean (sd)", [3]),
        ("Week 2", [3]),
        ("Weight / Mean (SD)", [3, 4]),
        ("Glucose (mg/dL) / events/subjects", [5]),
        ("Placebo (N = 86)", [6]),
        ("placebo vs. low", [7]),
        ("#4", [4]),
        ("mean / weight", []),
        ("/", []),
    ],
)
def test_labels_are_matched_kindly(text, numbers):
    choices = [Choice.of(number, *path) for number, path in enumerate(LABELS, 1)]
    assert [choice.number for choice in matching(text, choices)] == numbers


@given(
    st.lists(st.lists(st.sampled_from(["a", "A", "a / b", "b", "#1", "$x", '5"', "N=2", "", "*", "-1"]), max_size=3))
)
def test_an_address_leads_to_its_own_choice_and_needs_only_double_quotes(paths):
    choices = [Choice.of(number, *path) for number, path in enumerate(paths, 1)]
    for number, text in addresses(choices).items():
        assert ([choice.number for choice in matching(text, choices)], set(text) & set('$"')) == ([number], set())


def test_a_shell_may_reword_and_reorder_and_indent_nothing():
    a, b = (Result(block=1, column_path=(name,), statistic="n") for name in "AB")
    sizes = [replace(result, block=0, statistic="N") for result in (a, b)]
    numbers = (Cell("2", results=(b,)), Cell("1", results=(a,)))
    rows = [(Cell("Age"), Cell(), Cell()), (Cell("Number"), *numbers)]
    rows += [(Cell("Height"), Cell(), Cell()), (Cell("Number"), *numbers)]
    header = ((Cell(), Cell("Drug (N=9)"), Cell("Control\nN = 8")),)
    table = Table("T", "table", (), (Column(),) * 3, header, tuple(map(Row, rows)))
    assert find_cell(table, sizes, "height / number", "control").cell.results == (a,)
    assert find_cell(table, sizes, "N", "drug").cell.results == (sizes[1],)
