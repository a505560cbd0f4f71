"""What is done for many records must give what the plain query gives: values, warnings and errors."""

import datetime as dt
import os
from functools import partial
from random import Random

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import sdtm2adam.cli
import tlf.cli
from sdtm2adam.derive.columns.column import CodedColumn
from sdtm2adam.derive.columns.frame import sorted_with_ties
from sdtm2adam.derive.evaluate import distinct_values, window_kernels
from sdtm2adam.formats.group_keys import IntegerKey, combined_key, first_records, order_by_keys
from sdtm2adam.runtime import fast_paths
from sdtm2adam.runtime.problems import Problems
from sdtm2adam.study import open_study
from sdtm2adam.workbook.sheets.row import SheetCell
from tlf.pipeline import processes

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
    "max(X * 0 * (FINE - 0.5)) over (partition by USUBJID)",
    "ln(0 - seq(TEST, DTC))",
    "contains(case when X > 9 then 'Y' end, to_text(to_number(TEXT))) or FINE > 0.5",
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
    folder = study(
        sdtm_dm="USUBJID  RFSTDTC\n" + "".join(f"{subject}  {rng.choice(days)}\n" for subject in subjects[1:])
    )
    pq.write_table(pa.table(table), folder / "sdtm" / "t.parquet")

    def outcomes_of(expressions):
        outcomes = {}
        with open_study(folder) as opened_study:
            engine = opened_study.engine
            for index, text in enumerate(expressions):
                engine.problems, values = Problems(), None
                with engine.problems.collecting():
                    compiled = engine.expression("SDTM.T", SheetCell(text, "the cell"))
                    rows = np.arange(0, SIZE, 1 + index % 2)
                    values = engine.values(engine.frame("SDTM.T"), compiled, None if index % 3 else "text", rows)
                outcomes[text] = repr(values and values.to_pylist()), list(map(str, engine.problems))
        return outcomes

    return outcomes_of


@pytest.mark.parametrize("setting", ["auto", "always"])
def test_shortcuts_change_nothing(outcome, monkeypatch, setting):
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", "off")
    plain = outcome(BY_KERNEL + OTHERS)
    assert {values == "None" for values, _ in plain.values()} == {True, False}
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", setting)
    monkeypatch.setattr(fast_paths, "MANY", 1)
    monkeypatch.setattr(distinct_values, "_BATCH", 400)
    assert outcome(BY_KERNEL + OTHERS) == plain


def test_the_usual_windows_are_not_left_to_the_database(outcome, monkeypatch):
    def evaluate(scope, node, usual=window_kernels.evaluate):
        answers.append(usual(scope, node))
        return answers[-1]

    answers = []
    monkeypatch.setattr(fast_paths, "MANY", 1)
    monkeypatch.setattr(window_kernels, "evaluate", evaluate)
    assert not any(problems for _, problems in outcome(BY_KERNEL).values())
    assert len(answers) >= len(BY_KERNEL)
    assert None not in answers


@pytest.mark.parametrize("setting", ["off", "always"])
def test_an_undefined_number_is_no_tie(derive, monkeypatch, setting):
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", setting)
    values = derive("sqrt(first_value(X) over (order by SEQ))", warns="no finite number", X=[-1.0, 4.0], SEQ=[1, 2])
    assert values == [None, None]


@pytest.mark.parametrize("width", [1, 3, 2**20, 2**31])
def test_keys_sort_and_group_as_tuples_do(width):
    rng = np.random.default_rng(width)
    keys = [IntegerKey(rng.choice([0, width // 2, width - 1], 500), width) for _ in range(6)]
    records = list(zip(*(key.codes.tolist() for key in keys), strict=True))
    order, tied = order_by_keys(keys, 500)
    assert order.tolist() == sorted(range(500), key=records.__getitem__)
    assert tied.tolist() == [at > 0 and records[order[at]] == records[order[at - 1]] for at in range(500)]
    leaders, groups = first_records(combined_key(keys, 500))
    assert leaders[groups].tolist() == [records.index(record) for record in records]


def test_missing_values_sort_first_and_text_by_its_bytes():
    order, tied = sorted_with_ties([pa.array(["é", None, "Z", "a", "Z"]), pa.array([1, 1, 0.0, None, -0.0])])
    assert (order.tolist(), tied.tolist()) == ([1, 2, 4, 3, 0], [False, False, True, False, False])


def test_coding_drops_unused_values_and_joins_equal_ones():
    coded = CodedColumn(pa.array(["x", "b", None, "b", "y"]), np.array([3, 2, 1, 3], np.int8)).coded()
    assert (coded.values.to_pylist(), coded.array().to_pylist()) == (["b", None], ["b", None, "b", "b"])


@pytest.mark.parametrize(
    ("setting", "taken"),
    [
        ("", [False, False, False, True]),
        ("auto", [False, False, False, True]),
        ("off", [False, False, False, False]),
        (" OFF", [False, False, False, False]),
        ("always", [False, True, True, True]),
    ],
)
def test_the_switch_decides_at_which_sizes_the_fast_paths_are_taken(monkeypatch, setting, taken):
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", setting)
    assert [fast_paths.apply_to(records) for records in (0, 1, 19_999, 20_000)] == taken


SMALL_STUDY = {
    "Datasets": "Dataset  Label  Key Variables\nADSL  Subjects  USUBJID",
    "Records": "Dataset  Source\nADSL  DM",
    "Variables": "Dataset  Variable  Data Type  Derivation\nADSL  USUBJID  text\nADSL  AGEMO  float  AGE * 12",
    "sdtm_dm": "USUBJID  AGE\nS1  30\nS2  40",
}


@pytest.mark.parametrize("main", [sdtm2adam.cli.main, tlf.cli.main])
def test_a_wrong_setting_is_explained(study, monkeypatch, main):
    monkeypatch.delenv("SDTM2ADAM_DEBUG")
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", "no")
    result = CliRunner().invoke(main, ["build", str(study(**SMALL_STUDY))])
    assert result.exit_code and isinstance(result.exception, SystemExit)
    message = 'SDTM2ADAM_FAST_PATHS: "no" is not a choice. Write auto, off or always, or unset it.'
    assert " ".join(result.output.split()).count(message) == 1


def route_of_five_records(_):
    return os.getpid(), fast_paths.apply_to(5)


@pytest.mark.skipif(not processes.FORKS, reason="no workers are forked here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_switch_holds_in_a_forked_worker(monkeypatch):
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", "always")
    process, fast = processes.run(route_of_five_records, None, ["T1"], 1, lambda _: None)["T1"]
    assert process != os.getpid() and fast


def test_the_switch_holds_in_a_worker_that_starts_afresh(monkeypatch):
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", "always")
    monkeypatch.setattr(processes, "FORKS", False)
    # A task is called with its ID, which here is a number of records.
    make_task = partial(partial, fast_paths.apply_to)
    assert processes.run(None, make_task, [5], 1, lambda _: None) == {5: True}
