"""A study whose cells have comments, line breaks and ORs, and whose values hold " / ", " AND " and "--".

What results.csv, ars.json, define.xml and a trace say of each count is held to the count, by DuckDB or by hand.
"""

import csv
import json

import duckdb
import pandas as pd
import pytest
from lxml import etree

import tlf
from sdtm2adam.study import open_study
from tlf.model import cell_addresses
from tlf.qc.trace.tracer import Tracer

ADSL = [
    ["USUBJID", "SAFFL", "ARM", "AGE", "SEX"],
    ["1", "Y", "A / B", 30, "F"],
    ["2", "Y", "A / B", 40, "M"],
    ["3", "Y", "A / B", 17, "F"],
    ["4", "Y", "A", 50, "F"],
    ["5", "Y", "A", 60, "M"],
    ["6", "N", "A", 70, "F"],
    ["7", "N", "A", 95, "M"],
]
ADAE = [
    ["USUBJID", "SOC", "TERM", "GRADE", "PERIOD"],
    ["1", "SKIN AND HAIR", "Rash / itch", 1, "P -- 1"],
    ["1", "SKIN AND HAIR", "Rash / itch", 3, "P -- 1"],
    ["1", "SKIN AND HAIR", "Rash", 2, "P or 2"],
    ["2", "SKIN AND HAIR", "Rash", 1, "P -- 1"],
    ["2", "SKIN AND HAIR / Rash", "itch", None, "P -- 1"],
    ["3", "HEART", "a -- b", 2, "P -- 1"],
    ["4", "HEART", "Pain", 2, "P -- 1"],
    ["4", "SKIN AND HAIR", "Rash / itch", 2, "P or 2"],
    ["5", "SKIN AND HAIR", "Rash / itch", 1, "P -- 1"],
    ["6", "HEART", "Pain", 3, "P -- 1"],
    ["7", "HEART", "Pain", 3, "P or 2"],
]
SHEETS = {
    "Study": [["Attribute", "Value"], ["StudyName", "S"]],
    "Datasets": [["Dataset", "Key Variables"], ["ADSL", "USUBJID"], ["ADAE", "USUBJID, TERM, GRADE"]],
    "Records": [["Dataset", "Source"], ["ADSL", "dm"], ["ADAE", "ae"]],
    "Variables": [
        ["Dataset", "Variable", "Label", "Data Type"],
        *(["ADSL", name, name, "integer" if name == "AGE" else "text"] for name in ADSL[0]),
        *(["ADAE", name, name, "integer" if name == "GRADE" else "text"] for name in ADAE[0]),
    ],
    "Populations": [["ID", "Label", "Filter"], ["SAF", "Safety", "SAFFL = 'Y' -- treated\nor AGE > 90 -- or old"]],
    "Outputs": [
        ["ID", "Title", "Population", "Columns", "Parts", "Dataset", "Filter", "Repeat"],
        ["DM", "Title", "SAF", "C", "", "ADSL", "AGE >= 18 -- adults", ""],
        ["AE", "Title", "SAF", "C", "", "ADAE", "TERM <> 'a -- b' /* it's no\nevent */ -- and so on", ""],
        ["PAGES", "Title", "SAF", "C", "PARTS", "ADAE", "GRADE > 0; -- graded", "PERIOD -- of treatment"],
    ],
    "Columns": [
        ["ID", "Kind", "Label", "Variable", "Filter", "Records"],
        ["C", "arms", "", "ARM /* actual */", "", ""],
        ["C", "arm", "Women", "", "SEX = 'F' -- as reported", ""],
        ["C", "total", "", "", "", ""],
        ["PARTS", "part", "Mild", "", "", "GRADE = 1 -- mild"],
        ["PARTS", "parts", "", "SOC -- coded", "", ""],
    ],
    "Blocks": [
        ["Output", "Label", "Method", "Variable", "By", "Filter", "Options"],
        ["DM", "Sex", "count", "SEX", "", "AGE < 90 -- not the oldest", ""],
        [
            "DM",
            "Old",
            "count",
            "case when AGE > 45 -- or so\nthen 'Y' end -- else blank",
            "",
            "",
            "denominator=observed",
        ],
        ["AE", "Any", "nested-count", "SOC, TERM", "", "", ""],
        [
            "AE",
            "Worst",
            "count",
            "GRADE -- CTCAE",
            "PERIOD -- all",
            "SOC = 'HEART' or\nSOC like 'SKIN%' --",
            "worst=yes",
        ],
        ["AE", "Severe", "count", "", "", "GRADE = 3 -- severe", "among=SOC = 'SKIN AND HAIR' -- skin"],
        ["PAGES", "Term", "count", "TERM", "", "", ""],
    ],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conditions")
    for name, rows in {"raw/dm": ADSL, "raw/ae": ADAE, **{f"spec/{k}": rows for k, rows in SHEETS.items()}}.items():
        (folder / name).parent.mkdir(exist_ok=True)
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    tlf.build(folder)
    return folder


@pytest.fixture(scope="module")
def database():
    with duckdb.connect() as database:
        for name, rows in (("ADSL", ADSL), ("ADAE", ADAE)):
            database.register(name, pd.DataFrame(rows[1:], columns=rows[0]))
        yield database


def test_the_conditions_of_results_csv_give_each_count_again(folder, database):
    results = pd.read_csv(folder / "output/results.csv", keep_default_na=False)
    counts = results[results.statistic.isin(["N", "n", "denominator"])]
    assert len(counts) > 300
    for result in counts.itertuples():
        # On one line and in brackets, where a comment or a semicolon would do harm.
        subjects = f"select USUBJID from ADSL where ({result.subjects})"
        records = f"select USUBJID, ({result.records}) as chosen from {result.dataset}"
        query = f"{subjects} and USUBJID in (select USUBJID from ({records}) where chosen)"
        assert len(database.execute(query if result.records else subjects).fetchall()) == float(result.value), result
    women = counts.query("output == 'DM' and row == 'F' and column == 'Women' and statistic == 'n'")
    assert women[["subjects", "records", "value"]].values.tolist() == [
        ["(SAFFL = 'Y' or AGE > 90) and SEX = 'F'", "AGE >= 18 and AGE < 90 and SEX = 'F'", "2"]
    ]


@pytest.mark.parametrize(
    ("id", "page", "row", "column", "counted", "denominator"),
    [
        ("DM", "", "Sex / F", "A / B", "1", "123"),
        ("DM", "", "Old / Y", "Total", "457", "457"),
        ("AE", "", "#3", "A", "47", "457"),  # HEART / Pain
        ("AE", "", "#5", "Total", "145", "123457"),  # SKIN AND HAIR / Rash / itch, the term with a slash
        ("AE", "", "#8", "Total", "2", "123457"),  # SKIN AND HAIR / Rash / itch, the class with a slash
        ("AE", "", "Worst / P -- 1 / 1", "Total", "25", "123457"),
        ("AE", "", "Severe", "Women", "1", "14"),
        ("PAGES", "P -- 1", "Rash / itch", "A / B / Mild", "1", "123"),
        ("PAGES", "P or 2", "Rash / itch", "Total / SKIN AND HAIR", "4", "123457"),
    ],
)
def test_a_trace_finds_the_subjects_counted_by_hand(tracers, id, page, row, column, counted, denominator):
    trace = tracers[id].trace(row, column, page)
    assert ("".join(trace.subjects.USUBJID), "".join(trace.denominator.USUBJID)) == (counted, denominator)
    assert trace.warnings == ()


@pytest.fixture(scope="module")
def tracers(folder):
    with open_study(folder) as study:
        yield {id: Tracer.of(study, id) for id in ("DM", "AE", "PAGES")}


def test_the_n_of_an_arm_is_not_that_of_the_arm_whose_name_it_starts(tracers):
    traces = [tracers["DM"].trace(cell_addresses.HEADING_N, column) for column in ("A", "A / B")]
    assert ["".join(trace.subjects.USUBJID) for trace in traces] == ["457", "123"]


def where_sql(part):
    if compound := part.get("compoundExpression"):
        return "(" + f" {compound['logicalOperator']} ".join(map(where_sql, compound["whereClauses"])) + ")"
    condition = part["condition"]
    operator = {"EQ": "=", "NE": "<>", "GT": ">", "GE": ">=", "LT": "<"}[condition["comparator"]]
    (value,) = condition["value"]
    return f"{condition['dataset']}.{condition['variable']} {operator} '{value}'"


def test_the_where_clauses_of_ars_give_each_count_again(folder, database):
    event = json.loads((folder / "output/ars.json").read_bytes())
    groups = [group for grouping in event["analysisGroupings"] for group in grouping.get("groups", ())]
    parts = {part["id"]: part for part in (*event["analysisSets"], *event["dataSubsets"], *groups)}
    checked = set()
    for analysis in event["analyses"]:
        tables = "ADSL" if analysis["dataset"] == "ADSL" else "ADSL join ADAE on ADSL.USUBJID = ADAE.USUBJID"
        for result in analysis["results"]:
            ids = [analysis["analysisSetId"], analysis.get("dataSubsetId")]
            ids += [group["groupId"] for group in result["resultGroups"]]
            conditions = [parts[id] for id in ids if id and "description" in parts[id]]
            has_clauses = all(part.keys() & {"condition", "compoundExpression"} for part in conditions)
            if has_clauses and result["operationId"].endswith((".n", ".N")):
                query = f"select distinct ADSL.USUBJID from {tables} where {' and '.join(map(where_sql, conditions))}"
                assert len(database.execute(query).fetchall()) == int(result["rawValue"]), query
                checked.add(analysis["name"])
    assert {"DM, count of SEX (block 1)", "AE, nested-count of SOC, TERM (block 1)", "AE, count (block 3)"} <= checked
    assert "PAGES, P or 2, count of TERM (block 1)" in checked
    # Two rows that read alike are two groups, each with its own conditions.
    assert [group["description"] for group in groups if group["name"] == "SKIN AND HAIR / Rash / itch"] == [
        "ADAE: SOC = 'SKIN AND HAIR'; ADAE: TERM = 'Rash / itch'",
        "ADAE: SOC = 'SKIN AND HAIR / Rash'; ADAE: TERM = 'itch'",
    ]


def test_define_xml_has_every_condition_that_follows_a_comment(folder):
    root = etree.parse(folder / "output/adam/define.xml").getroot()
    (analysis,) = root.xpath("//*[local-name() = 'AnalysisResult'][contains(@OID, 'AE.3')]")
    clause_id, *_ = analysis.xpath(".//@WhereClauseOID")
    (clause,) = root.xpath("//*[local-name() = 'WhereClauseDef'][@OID = $id]", id=clause_id)
    checks = [
        (check.xpath("string(@*[local-name() = 'ItemOID'])"), check.get("Comparator"), check[0].text)
        for check in clause
    ]
    assert checks == [("IT.ADAE.TERM", "NE", "a -- b"), ("IT.ADAE.GRADE", "EQ", "3")]
    assert "Records: ADAE where TERM <> 'a -- b' and GRADE = 3\n" in "".join(analysis.itertext())


def test_a_label_that_reads_like_a_seed_is_none(study):
    folder = study(
        raw_dm="USUBJID  ARM  AGE  X\n1  A  1  1\n2  A  2  3\n3  A  4  2\n4  B  3  5\n5  B  5  4\n6  B  9  7",
        Datasets="Dataset\nADSL",
        Records="Dataset  Source\nADSL  dm",
        Variables="""
            Dataset  Variable  Type   Label
            ADSL     USUBJID   text
            ADSL     ARM       text
            ADSL     AGE       float  Dose (seed 5)
            ADSL     X         float
        """,
        Populations="ID  Label\nALL  All",
        Outputs="ID  Title  Population  Columns\nT  Title  ALL  C",
        Columns="ID  Kind  Variable\nC  arms  ARM",
        Blocks="""
            Output  Method  Variable  Options
            T       ancova  X         covariates=AGE
            T       fisher  AGE > 2   samples=99; seed=7
        """,
    )
    assert tlf.build(folder).results.note.str.contains("Dose (seed 5)", regex=False).any()
    seeds = json.loads((folder / "output/manifest.json").read_bytes())["seeds"]
    assert seeds == [{"output": "T", "block": 2, "method": "fisher", "seed": 7}]
