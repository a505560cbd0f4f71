"""Random expressions give the same values, warnings and errors on the fast paths as on the plain route."""

import datetime as dt
import re
from collections import Counter
from random import Random

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sdtm2adam.derive.evaluate import distinct_values, window_kernels
from sdtm2adam.runtime import fast_paths
from sdtm2adam.runtime.problems import Problems
from sdtm2adam.study import open_study
from sdtm2adam.workbook.sheets.row import SheetCell

# The grammar. A symbol in braces is replaced by one of its leaves or, while there is depth left, one of its rules.
LEAVES = {
    "number": ["X", "X", "Y", "FINE", "SEQ", "EMPTY", "DM.AGE", "0", "2", "1.5"],
    "text": ["TEST", "TEST", "RESULT", "DTC", "DM.SEX", "'A'", "' '"],
    "date": ["ADT", "ADT", "DM.TRTSDT", "date '2024-01-04'"],
    "datetime": ["ADTM"],
    "dtc": ["DTC", "DTC", "DTC", "DIRTYDTC", "DM.RFSTDTC"],
    "condition": ["X > 1", "TEST = 'A'", "TEST = 'b'", "Y is null", "RESULT <> 'high'", "FINE < 0.3", "true"],
    "key": ["TEST", "X", "Y", "ADT", "DTC", "DM.SEX", "EMPTY"],
    "partition": ["", "partition by USUBJID", "partition by USUBJID, {key}", "partition by {key}"],
    # Without SEQ at its end an order has ties.
    "order": ["{key}{direction}", "{key}{direction}, SEQ", "{key}{direction}, {key}{direction}, SEQ desc", "FINE"],
    "direction": ["", " desc", " nulls first", " desc nulls first"],
    "frame": ["", "", "range between unbounded preceding and unbounded following", "rows 1 preceding"],
    "sign": ["=", "<>", "<", ">=", "is distinct from"],
    "extreme": ["min", "max"],
    "filter": ["", "filter (where {condition})"],
    "dosing": ["", "filter (where EX.EXDOSE > {number})", "filter (where to_date(EX.EXSTDTC) <= {date})"],
}
FOR_ANY_TYPE = [
    "case when {condition} then {TYPE} end",
    "case when {condition} then {TYPE} when {condition} then null else {TYPE} end",
    "coalesce({TYPE}, {TYPE})",
    "nullif({TYPE}, {TYPE})",
    "greatest({TYPE}, {TYPE})",
    "{extreme}({TYPE}) {filter} over ({partition})",
    "first_value({TYPE}) over ({partition} order by {order} {frame})",
    "lag({TYPE}) over ({partition} order by {order})",
    "baseline({TYPE}, by := TEST, flag := flag_first({condition}, by := TEST, order_by := [{key}, SEQ]))",
]
RULES = {
    "number": [
        *("({number} + {number})", "({number} - {number})", "({number} * {number})", "({number} / {number})"),
        *("mod({number}, {number})", "abs({number})", "sign({number})", "floor({number})", "sqrt({number})"),
        *("ln({number})", "exp({number} * 300)", "round({number}, 1)", "length({text})", "strpos({text}, {text})"),
        *("to_number(RESULT)", "number_or_missing({text})", "to_number({condition})", "({date} - {date})"),
        *("year({dtc})", "day({date})", "hour({datetime})", "({datetime} - {datetime})"),
        *("study_day({dtc}, DM.RFSTDTC)", "duration({date}, {date}, 'weeks')", "percent_change({number}, {number})"),
        *("seq({key}, {key})", "quantile_group({number}, 3)", "sum({number}) over ({partition})"),
        *("count(*) {filter} over ({partition})", "count({key}) {filter} over ({partition})"),
        *("row_number() over ({partition} order by {order})", "rank() over ({partition} order by {order})"),
        *("sum(EX.EXDOSE) {dosing}", "count(EX.EXDOSE) {dosing}", "single(EX.EXDOSE) {dosing}"),
        "last(EX.EXDOSE order by EX.EXSTDTC) {dosing}",
    ],
    "text": [
        *("({text} || {text})", "concat({text}, {number})", "concat_ws('-', {text}, {date})", "lower({text})"),
        *("substr({text}, 2, 3)", "trim({text})", "replace({text}, 'A', '')", "to_text({number})"),
        *("to_text({datetime})", "flag({condition})", "yes_no({condition})", "criterion({condition})"),
        *("range_indicator({number}, {number}, 2)", "shift({text}, {text})", "recode({text}, 'TESTS')"),
        *("date_flag({dtc}, {date})", "{extreme}(EX.EXSTDTC) {dosing}"),
        *(
            "flag_first({condition}, by := {key}, order_by := [{key}, SEQ])",
            "flag_last({condition}, order_by := {key})",
        ),
        "baseline_flag({number}, {dtc}, DM.RFSTDTC, by := TEST, order_by := SEQ)",
    ],
    "date": [
        *("to_date({dtc})", "to_date({datetime})", "({date} + {number})", "last_day({date})"),
        *("impute_date({dtc}, 'first')", "impute_date({dtc}, 'last', not_after := [{date}])"),
        "{extreme}(to_date(EX.EXSTDTC)) {dosing}",
    ],
    "datetime": ["({datetime} + {number})", "impute_datetime({dtc}, 'first')", "to_datetime({dtc})"],
    "condition": [
        *("({number} {sign} {number})", "({text} {sign} {text})", "({date} {sign} {date})", "({text} in ('A', '1'))"),
        *("({condition} and {condition})", "({condition} or {condition})", "(not {condition})"),
        *("({number} is null)", "({text} is not null)", "({text} like '%1%')", "contains({text}, {text})"),
        *("bool_or({condition}) over ({partition})", "bool_and({condition}) {filter} over ({partition})"),
        *("treatment_emergent({dtc}, DM.TRTSDT, {date})", "on_treatment({date}, DM.TRTSDT, {date})"),
    ],
    "key": ["{number}", "{text}", "({condition})"],
}
TYPES = ("number", "text", "date", "datetime", "condition")
for value_type in TYPES[:4]:
    RULES[value_type] += [rule.replace("TYPE", value_type) for rule in FOR_ANY_TYPE]


def written(rng, symbol, depth):
    """A random text for the symbol, with rules nested at most `depth` deep."""
    if symbol in RULES and depth > 0 and (depth > 1 or rng.random() < 0.5):
        pattern, depth = rng.choice(RULES[symbol]), depth - 1
    else:
        pattern = rng.choice(LEAVES[symbol])
    return re.sub(r"\{(\w+)\}", lambda match: written(rng, match[1], rng.randint(min(depth, 1), depth)), pattern)


def write_data(folder, rng, size):
    """Findings in T, with ties, missing keys and bad values. One subject is not in DM, and one has no EX."""
    subjects = [f"S{number}" for number in range(7)]
    days = [dt.date(2024, 1, day) for day in range(1, 7)]
    dtcs = [*map(str, days), "2024-01-04T09:30", "2024-01", None]
    choices = {
        "USUBJID": subjects,
        "TEST": ["A", "B", "É", None],
        "X": [0.0, -0.0, 1.0, 2.5, -3.0, None],
        "Y": [0.1, 0.3, 7.0, None],
        "RESULT": ["1", "20", "3.5", "high", None],
        "DTC": dtcs,
        "DIRTYDTC": [*dtcs, "2024-02-30"],
        "ADT": [*days, None],
        "ADTM": [dt.datetime(2024, 1, 2, 8), dt.datetime(2024, 1, 4, 23, 59, 59), None],
    }
    findings = {name: rng.choices(values, k=size) for name, values in choices.items()}
    findings["SEQ"] = rng.sample(range(size), size)
    findings["FINE"] = [rng.random() for _ in range(size)]
    findings["EMPTY"] = pa.nulls(size, pa.float64())
    demographics = {
        "USUBJID": subjects[1:],
        "AGE": rng.choices([40.0, 65.0, None], k=5) + rng.choices([18.0, 80.0]),
        "SEX": ["F", "M", *rng.choices(["F", "M", None], k=4)],
        "RFSTDTC": rng.choices(dtcs[:6], k=6),
        "TRTSDT": [None, *rng.choices(days, k=5)],
    }
    exposure = {
        "USUBJID": rng.choices(subjects[:-1], k=15),
        "EXDOSE": rng.choices([0.0, 1.0, 2.0, 50.0, None], k=15),
        "EXSTDTC": rng.choices(dtcs, k=15),
    }
    (folder / "sdtm").mkdir()
    for name, columns in {"t": findings, "dm": demographics, "ex": exposure}.items():
        pq.write_table(pa.table(columns), folder / "sdtm" / f"{name}.parquet")


def random_cases(rng, size, count, depth):
    """Each is an expression, the type that it is converted to, and the records for which it is wanted."""
    cases = []
    for _ in range(count):
        value_type = rng.choices(TYPES, [5, 5, 2, 1, 2])[0]
        target = None if value_type == "condition" else rng.choice([None, value_type, "text"])
        wanted = size if rng.random() < 0.7 else rng.randint(1, size)
        cases.append((written(rng, value_type, rng.randint(2, depth)), target, sorted(rng.sample(range(size), wanted))))
    return cases


def outcomes(folder, cases):
    """The values and the problems of each case. The values are printed, which tells 0 from -0."""
    results = []
    with open_study(folder) as study:
        engine = study.engine
        for text, target, rows in cases:
            engine.problems, values = Problems(), None
            with engine.problems.collecting():
                expression = engine.expression("SDTM.T", SheetCell(text, "the cell"))
                array = engine.values(engine.frame("SDTM.T"), expression, target, np.array(rows))
                values = f"{array.type} {array.to_pylist()}"
            results.append((values, [(problem.severity, str(problem)) for problem in engine.problems]))
    return results


@pytest.fixture
def routes(monkeypatch):
    """Counts how often each fast route gave an answer."""
    taken = Counter()

    def count(route, owner, name):
        usual = getattr(owner, name)

        def counting(*args):
            answer = usual(*args)
            if answer is not None:
                taken[route] += 1
            return answer

        monkeypatch.setattr(owner, name, counting)

    count("by combination", distinct_values._FastEvaluation, "_by_combination")
    count("a part first", distinct_values._FastEvaluation, "_try_part")
    count("window kernel", window_kernels, "evaluate")
    return taken


@pytest.fixture
def hold_equal(study, routes, monkeypatch):
    def check(seed, size, count, depth, settings):
        rng, folder = Random(seed), study(Codelists="ID  Term\nTESTS  A\nTESTS  B\nTESTS  É")
        write_data(folder, rng, size)
        cases = random_cases(rng, size, count, depth)
        # So that `auto` takes the fast paths too, and chooses among them as it does for many records.
        monkeypatch.setattr(fast_paths, "MANY", 1)
        monkeypatch.setattr(distinct_values, "_BATCH", size // 2 + 1)
        monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", "off")
        plain = outcomes(folder, cases)
        assert not routes
        # The grammar must give all three outcomes, and mostly values.
        assert {severity for _, problems in plain for severity, _ in problems} == {"warning", "error"}
        assert sum(values is not None for values, _ in plain) > count / 2
        for setting in settings:
            routes.clear()
            monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", setting)
            fast = outcomes(folder, cases)
            differences = [
                f"{text} as {target}, under {setting}:\n  {expected}\n  {actual}"
                for (text, target, _), expected, actual in zip(cases, plain, fast, strict=True)
                if expected != actual
            ]
            assert not differences, "\n".join(differences)
            assert routes["by combination"] and routes["window kernel"]
            assert routes["a part first"] or setting == "auto"

    return check


def test_both_paths_agree(hold_equal):
    hold_equal(seed=0, size=60, count=50, depth=3, settings=["always"])


@pytest.mark.full
@pytest.mark.parametrize("seed", range(1, 13))
def test_both_paths_agree_in_a_long_sweep(hold_equal, seed):
    hold_equal(seed, size=[8, 60, 300, 1500][seed % 4], count=200, depth=4, settings=["always", "auto"])
