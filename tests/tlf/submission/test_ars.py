"""ars.json against CDISC's schema, against results.csv, and against the datasets that it says its numbers come from."""

import json
import operator
import shutil
from collections import Counter
from functools import reduce

import jsonschema
import pandas as pd
import pytest

import sdtm2adam
import tlf
from tlf.model.conditions import stated
from tlf.submission.ars.conditions import dataset_terms, description_and_clause

SHEETS = {
    "adam_adsl": """
        USUBJID  TRT01A  SAFFL  ITTFL  SEX  AGE
        1        A       Y      Y      F    60
        2        A       Y      Y      M    71
        3        B       Y      Y      F    50
        4        B       N      Y      F    80
    """,
    "Outputs": """
        ID  Title  Population   Columns  Footnotes
        T1  Age    SAFETY, ITT  ACTUAL   A note.
    """,
    "Blocks": """
        Output  Label  Method   Variable  Filter
        T1      Age    summary  AGE       AGE between 55 and 90
        T1      Sex    count    SEX
    """,
    "Analysis Displays": "ID  Reason  Purpose\nT1  Specified in SAP  Description",
}


def event_of(folder):
    return json.loads((folder / "output/ars.json").read_bytes())


def objects(part):
    for value in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from objects(value)
    if isinstance(part, dict):
        yield part


@pytest.fixture(scope="module")
def event(starter):
    return event_of(starter[0])


def test_a_small_study_by_hand(study):
    tlf.build(folder := study(**SHEETS))
    event = event_of(folder)
    known = {part["id"]: part for part in objects(event) if "id" in part}
    means = {
        (
            known[analysis["analysisSetId"]]["condition"]["variable"],
            known[result["resultGroups"][0]["groupId"]]["name"],
        ): result.get("rawValue")
        for analysis in event["analyses"]
        for result in analysis["results"]
        if result["operationId"] == "METHOD.summary.mean"
    }
    assert [means[flag, arm] for flag in ("SAFFL", "ITTFL") for arm in "AB"] == ["65.5", None, "65.5", "80"]
    analysis = event["analyses"][0]
    assert analysis["reason"] == {"controlledTerm": "SPECIFIED IN SAP"}
    assert known[analysis["purpose"]["sponsorTermId"]]["submissionValue"] == "Description"
    (output,) = event["outputs"]
    assert [(folder / "output" / file["location"]).is_file() for file in output["fileSpecifications"]] == [True, True]
    assert len(output["displays"]) == 2
    before = (folder / "output/ars.json").read_bytes()
    tlf.build(folder, ["T1"])
    assert not (folder / "output/ars.json").exists()
    shutil.rmtree(folder / "output")
    tlf.build(folder)
    assert (folder / "output/ars.json").read_bytes() == before


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("A = 'x and y' and (B > 1 and (C < 2))", ["A = 'x and y'", "B > 1", "C < 2"]),
        ("A = 1 and B = 2 or C = 3", ["A = 1 and B = 2 or C = 3"]),
        ("(A = 1 or B = 2) and (C) = (3)", ["A = 1 or B = 2", "(C) = (3)"]),
        (
            "A between 1 and 2 AND case when B and C then 1 end = 1",
            ["A between 1 and 2", "case when B and C then 1 end = 1"],
        ),
        ("", []),
    ],
)
def test_a_condition_is_split_only_where_all_parts_must_hold(condition, expected):
    assert [term.text for term in dataset_terms("D", stated(condition))] == expected


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("-1.5 < ADSL.AGE", ["ADSL", "AGE", "GT", ["-1.5"]]),
        ("a not in ('x', 'it''s')", ["D", "A", "NOTIN", ["x", "it's"]]),
        ("A is not null", ["D", "A", "NE", [""]]),
        ("ADT <= date '2024-03-01'", ["D", "ADT", "LE", ["2024-03-01"]]),
        ("A = 1 and B like 'x%'", None),
        ("A = B", None),
        ("WORKING = 1", None),
    ],
)
def test_a_where_clause_is_whole_or_absent(condition, expected):
    found = description_and_clause(dataset_terms("D", stated(condition)), lambda _, variable: variable != "WORKING")
    assert (list(found["condition"].values()) if expected else found.keys() - {"description"}) == (expected or set())
    assert found["description"].startswith("D: ")


def test_it_is_valid(shared, event):
    schema = json.loads((shared / "data/ars/ars_ldm.json").read_bytes())
    # Results are all of one shape, and slow to validate. The definition, unlike the root, allows no other attribute.
    short = event | {"analyses": [one | {"results": one["results"][:5]} for one in event["analyses"]]}
    jsonschema.Draft7Validator(schema | {"$ref": "#/$defs/ReportingEvent"}).validate(short)


def test_every_id_stands_once_and_every_reference_finds_it(event):
    parts = list(objects(event))
    ids = Counter(part["id"] for part in parts if "id" in part)
    assert max(ids.values()) == 1
    assert {value for part in parts for key, value in part.items() if key.endswith("Id")} <= ids.keys()


def test_it_has_every_number_of_the_results(starter, event):
    results = starter[1].results.query("statistic != 'convention'")
    theirs = Counter(zip("METHOD." + results.method + "." + results.statistic, results.value.fillna(-9e9), strict=True))
    found = (result for analysis in event["analyses"] for result in analysis["results"])
    assert Counter((result["operationId"], float(result.get("rawValue", -9e9))) for result in found) == theirs


def test_counts_and_means_follow_from_the_where_clauses_alone(starter, event):
    files = {path.stem.upper(): sdtm2adam.read_dataset(path) for path in starter[0].glob("output/*/*.xpt")}
    known, masks = {part["id"]: part for part in objects(event) if "id" in part}, {}

    def holds(clause, name):
        if compound := clause.get("compoundExpression"):
            parts = [holds(part, name) for part in compound["whereClauses"]]
            join = {"AND": operator.and_, "OR": operator.or_}.get(compound["logicalOperator"])
            return reduce(join, parts) if join else ~parts[0]
        if not (condition := clause.get("condition")):
            return pd.Series(True, files[name].index).to_numpy()
        column = files[condition["dataset"]][condition["variable"]]
        if condition["dataset"] != name:
            column = files[name].USUBJID.map(column.set_axis(files[condition["dataset"]].USUBJID))
        values = [float(v) if column.dtype == float else v for v in condition["value"] if v]
        if (comparator := condition["comparator"]) in ("EQ", "NE", "IN", "NOTIN"):
            found = column.isin(values) | (column.isna() & ("" in condition["value"]))
            return (found if comparator in ("EQ", "IN") else ~found).to_numpy()
        return getattr(operator, comparator.lower())(column, values[0]).to_numpy()

    checked = Counter()
    for analysis in event["analyses"]:
        for result in analysis["results"]:
            ids = [analysis.get("analysisSetId"), analysis.get("dataSubsetId")]
            ids = [id for id in ids + [group.get("groupId") for group in result["resultGroups"]] if id]
            what, name = result["operationId"].removeprefix("METHOD."), analysis["dataset"]
            unwritable = any(
                known[id].keys() & {"description", "condition", "compoundExpression"} == {"description"} for id in ids
            )
            if (
                what in ("count.N", "count.n", "nested-count.n", "summary.mean")
                and "rawValue" in result
                and not unwritable
            ):
                for id in (id for id in ids if (id, name) not in masks):
                    masks[id, name] = holds(known[id], name)
                chosen = reduce(operator.and_, (masks[id, name] for id in ids))
                if what == "summary.mean" and analysis["variable"] not in files[name]:
                    continue
                due = (
                    files[name][analysis["variable"]][chosen].mean()
                    if "mean" in what
                    else files[name].USUBJID[chosen].nunique()
                )
                assert float(result["rawValue"]) == pytest.approx(due), (analysis["name"], result)
                checked[what] += 1
    assert len(checked) == 4
    assert min(checked.values()) > 50
