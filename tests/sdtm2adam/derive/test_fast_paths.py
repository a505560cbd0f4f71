"""What is done for many records must give what the plain query gives: values, warnings and errors."""

import datetime as dt
from random import Random

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sdtm2adam.derive import fast_paths
from sdtm2adam.derive.columns.column import Column
from sdtm2adam.derive.columns.frame import sorted_with_ties
from sdtm2adam.derive.columns.group_keys import Key, combined, firsts, ordered
from sdtm2adam.derive.evaluate import distinct_values, window_kernels
from sdtm2adam.runtime.problems import Problems
from sdtm2adam.study import opened
from sdtm2adam.workbook.sheets.row import Cell

SIZE = 600
BY_KERNEL = [
    "baseline_flag(X, DTC, DM.RFSTDTC, by := TEST, order_by := SEQ)",
    "baseline(X, by := TEST, flag := flag_last(X > 0, by := TEST, order_by := [DTC, SEQ]))",
    "flag_first(order_by := [TEST, X, SEQ])",
    "seq(TEST, DTC)",
    "row_number() over (partition by X order by TEST desc nulls first, SEQ desc)",
    "count(X) filter (where TEST = 'A') over (partition by USUBJID) || ' of ' || count(*) over ()",
    "concat(min(DTC) over (partition by TEST, X), max(FINE) filter (where X > 1) over (partition by USUBJID))",
    "bool_or(X > 2) over (partition by DTC) <> bool_and(X < 3) over (partition by DTC)",
    "first_value(TEST) over (partition by USUBJID order by TEST desc)",
]
OTHERS = [
    "1 / X",
    "to_date(DTC)",
    "to_number(TEXT)",
    "case when TEXT <> 'high' then to_number(TEXT) + FINE end",
    "case when SEQ > 5 then to_date(DTC) + FINE * 10 end",
    "case when X > 0 then ln(X) + FINE end",
    "ln(X - 1)",
    "exp(X * 400)",
    "mod(length(TEXT), length(TEST) - 1) + FINE",
    "concat(TEXT, '  ', if(FINE > 0.5, TEST, ''))",
    "study_day(DTC, DM.RFSTDTC) * FINE",
    "range_indicator(FINE * 3, X, 2)",
    "max(TEXT || 'x') over (partition by to_date(DTC))",
    "lag(X) over (partition by USUBJID order by SEQ)",
    "count(DM.RFSTDTC) filter (where DM.RFSTDTC > to_text(to_date(DTC)))",
    "flag_first(order_by := TEST)",
    "first_value(X) over (partition by USUBJID order by TEST)",
    "baseline(X, by := TEST, flag := flag(X > 2))",
    "case when X > 9 then row_number() over (order by TEST) end",
]


@pytest.fixture
def outcome(study):
    rng, subjects = Random(3), [f"S{number}" for number in range(12)]
    days = [str(dt.date(2024, 1, day)) for day in range(1, 9)]
    choices = {
        "USUBJID": subjects,
        "TEST": ["A", "B", "É", None],
        "X": [0.0, -0.0, 1.0, 2.5, 3.0, None],
        "DTC": [*days, "2024-01-04T09:30", "2024-01", None],
        "TEXT": ["1", "20", "3.5", "high", None],
    }
    table = {name: rng.choices(values, k=SIZE) for name, values in choices.items()}
    table |= {"SEQ": rng.sample(range(SIZE), SIZE), "FINE": [rng.random() for _ in range(SIZE)]}
    folder = study(sdtm_dm="USUBJID  RFSTDTC\n" + "".join(f"{one}  {rng.choice(days)}\n" for one in subjects[1:]))
    pq.write_table(pa.table(table), folder / "sdtm" / "t.parquet")

    def of(expressions):
        found = {}
        with opened(folder) as opened_study:
            engine = opened_study.engine
            for index, text in enumerate(expressions):
                engine.problems, values = Problems(), None
                with engine.problems.collecting():
                    compiled = engine.expression("SDTM.T", Cell(text, "the cell"))
                    rows = np.arange(0, SIZE, 1 + index % 2)
                    values = engine.values(engine.frame("SDTM.T"), compiled, None if index % 3 else "text", rows)
                found[text] = repr(values and values.to_pylist()), list(map(str, engine.problems))
        return found

    return of


def test_shortcuts_change_nothing(outcome, monkeypatch):
    plain = outcome(BY_KERNEL + OTHERS)
    assert {values == "None" for values, _ in plain.values()} == {True, False}
    monkeypatch.setattr(fast_paths, "MANY", 1)
    monkeypatch.setattr(distinct_values, "_BATCH", 400)
    assert outcome(BY_KERNEL + OTHERS) == plain


def test_the_usual_windows_are_not_left_to_the_database(outcome, monkeypatch):
    def evaluated(evaluator, node, usual=window_kernels.evaluated):
        answers.append(usual(evaluator, node))
        return answers[-1]

    answers = []
    monkeypatch.setattr(fast_paths, "MANY", 1)
    monkeypatch.setattr(window_kernels, "evaluated", evaluated)
    assert not any(problems for _, problems in outcome(BY_KERNEL).values())
    assert len(answers) >= len(BY_KERNEL)
    assert None not in answers


@pytest.mark.parametrize("width", [1, 3, 2**20, 2**31])
def test_keys_sort_and_group_as_tuples_do(width):
    rng = np.random.default_rng(width)
    keys = [Key(rng.choice([0, width // 2, width - 1], 500), width) for _ in range(6)]
    records = list(zip(*(key.codes.tolist() for key in keys), strict=True))
    order, tied = ordered(keys, 500)
    assert order.tolist() == sorted(range(500), key=records.__getitem__)
    assert tied.tolist() == [at > 0 and records[order[at]] == records[order[at - 1]] for at in range(500)]
    leaders, which = firsts(combined(keys, 500))
    assert leaders[which].tolist() == [records.index(record) for record in records]


def test_missing_values_sort_first_and_text_by_its_bytes():
    order, tied = sorted_with_ties([pa.array(["é", None, "Z", "a", "Z"]), pa.array([1, 1, 0.0, None, -0.0])])
    assert (order.tolist(), tied.tolist()) == ([1, 2, 4, 3, 0], [False, False, True, False, False])


def test_coding_drops_unused_values_and_joins_equal_ones():
    coded = Column(pa.array(["x", "b", None, "b", "y"]), np.array([3, 2, 1, 3], np.int8)).coded()
    assert (coded.values.to_pylist(), coded.array().to_pylist()) == (["b", None], ["b", None, "b", "b"])
