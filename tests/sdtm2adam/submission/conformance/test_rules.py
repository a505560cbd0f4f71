"""Each rule is broken by one change to a legal trial, and must name just the records that were spoilt."""

import datetime as dt
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sdtm2adam.formats.dataset import ARROW_TYPES
from sdtm2adam.submission.conformance.iso8601 import is_duration, is_moment
from sdtm2adam.submission.conformance.rules import RULES

# These need a workbook, files or terminology, and are broken in test_check.py and test_terminology.py.
ELSEWHERE = {"unreadable", "codelist", "terminology", "terminology-extended", "terminology-pair"}
CASES = [
    (lambda t: t.drop("ADSL"), "required-dataset ADSL"),
    (lambda t: t.drop("DM").drop("SUPPDM"), "required-dataset DM"),
    (lambda t: t.add("MH", "USUBJID  MHSEQ  MHTERM"), "empty MH"),
    (lambda t: t.put("ADAE", "TOOLONGNAME", "x"), "name ADAE.TOOLONGNAME"),
    (lambda t: t.describe("AE", "AEOUT", ""), "label AE.AEOUT"),
    (lambda t: t.describe("AE", "AEOUT", "é" * 21), "label AE.AEOUT"),
    (lambda t: t.change("TE", label="", attributes={}), "label TE"),
    (lambda t: t.describe("ADVS", "AVAL", "Result"), "standard-label ADVS.AVAL"),
    (lambda t: t.put("ADTTE", "CNSR", pa.array(["0", "2", None])), "type ADTTE.CNSR"),
    (lambda t: t.put("VS", "VSSPID", pa.array([1.0] * 5)), "type VS.VSSPID"),
    (lambda t: t.set("AE", 2, AEDECOD="x" * 201), "length AE.AEDECOD 2"),
    (lambda t: t.describe("VS", "VSPOS", "Position", 2), "length VS.VSPOS 2"),
    (lambda t: t.set("VS", 5, VSTEST="x" * 41), "length VS.VSTEST 5"),
    (lambda t: t.set("AE", 4, AETERM="STÜRZE"), "ascii AE.AETERM 4"),
    (lambda t: t.drop("AE", "AEDECOD"), "required-variable AE.AEDECOD"),
    (lambda t: t.drop("ADSL", "AGEU"), "required-variable ADSL.AGEU"),
    (lambda t: t.drop("ADTTE", "AVAL"), "required-variable ADTTE.AVAL"),
    (lambda t: t.add("XY", "USUBJID  XYSEQ  XYTESTCD\n1  1  A"), "required-variable XY.XYTEST"),
    (lambda t: t.set("DM", 3, SEX=None), "required-value DM.SEX 3"),
    (lambda t: t.set("ADSL", 2, SAFFL=None, SAFFN=None), "required-value ADSL.SAFFL 2"),
    (lambda t: t.change("AE", keys=["USUBJID", "AETERM", "AEOUT"]), "keys AE 2 3"),
    (lambda t: t.set("AE", 6, DOMAIN="ae"), "domain AE.DOMAIN 6"),
    (lambda t: t.set("SUPPDM", 1, RDOMAIN="AE"), "domain SUPPDM.RDOMAIN 1"),
    (lambda t: t.change("ADSL", table=t.datasets["ADSL"].table.take([0, 1, 0])), "one-per-subject ADSL.USUBJID 1 3"),
    (lambda t: t.set("AE", 6, USUBJID="4"), "subject-in-dm AE.USUBJID 6"),
    (lambda t: t.set("ADTTE", 3, USUBJID="3"), "subject-in-adsl ADTTE.USUBJID 3"),
    (lambda t: t.set("TE", 1, STUDYID="S2"), "study-id TE.STUDYID 1"),
    (lambda t: t.set("AE", 5, AESEQ=1), "sequence AE.AESEQ 4 5"),
    (lambda t: t.put("ADTTE", "ASEQ", 1), "sequence ADTTE.ASEQ 2 3"),
    (lambda t: t.set("SUPPAE", 2, IDVARVAL="4"), "parent SUPPAE.IDVARVAL 2"),
    (lambda t: t.set("SUPPAE", 1, IDVAR="AESPID"), "parent SUPPAE.IDVARVAL 1"),
    (lambda t: t.set("RELREC", 1, RDOMAIN="CM"), "parent RELREC.IDVARVAL 1"),
    (lambda t: t.set("SUPPAE", 2, IDVARVAL="1"), "qualifier SUPPAE.QNAM 1 2"),
    (lambda t: t.set("SUPPDM", 1, QNAM="RACE"), "qualifier SUPPDM.QNAM 1"),
    (lambda t: t.set("VS", 5, VSTESTCD="1PULSE"), "short-name VS.VSTESTCD 5"),
    (lambda t: t.set("ADTTE", 3, PARAMCD="SLOPEOFLINE"), "short-name ADTTE.PARAMCD 3"),
    (lambda t: t.set("VS", 3, VSBLFL="N"), "flag VS.VSBLFL 3"),
    (lambda t: t.set("ADVS", 3, ABLFL="N"), "flag ADVS.ABLFL 3"),
    (lambda t: t.set("ADTTE", 1, CRIT1FL="y"), "flag ADTTE.CRIT1FL 1"),
    (lambda t: t.set("ADSL", 2, SAFFN=1), "flag ADSL.SAFFN 2"),
    (lambda t: t.set("ADAE", 2, ASTDTF="X"), "flag ADAE.ASTDTF 2"),
    (lambda t: t.set("ADVS", 3, PARAM="Systolic"), "one-to-one ADVS.PARAM 3"),
    (lambda t: t.set("ADTTE", 3, PARAM="Time"), "one-to-one ADTTE.PARAM 3"),
    (lambda t: t.set("ADSL", 2, TRT01PN=1), "one-to-one ADSL.TRT01P 1 2"),
    (lambda t: t.set("ADVS", 7, AVISITN=5), "one-to-one ADVS.AVISIT 7"),
    (lambda t: t.set("ADVS", 2, AVALC="High").set("ADVS", 4, AVALC="Low"), "one-to-one ADVS.AVALC 2 4"),
    (lambda t: t.set("VS", 4, VSTEST="Pulse"), "one-to-one VS.VSTEST 4 5"),
    (lambda t: t.set("AE", 6, AESTDTC="2023-02-29"), "iso-8601 AE.AESTDTC 6"),
    (lambda t: t.set("AE", 1, AEDUR="2 days"), "iso-8601 AE.AEDUR 1"),
    (lambda t: t.set("AE", 1, AEENDTC="2023"), "start-end AE.AESTDTC 1"),
    (lambda t: t.set("AE", 3, AEENDTC="2024-01-10T07:59Z"), "start-end AE.AESTDTC 3"),
    (lambda t: t.set("DM", 1, RFENDTC="2024-01-10T08"), "start-end DM.RFSTDTC 1"),
    (lambda t: t.set("ADSL", 2, TRTEDT="2024-02-27"), "start-end ADSL.TRTSDT 2"),
    (lambda t: t.set("ADAE", 2, AENDT="2023-12-31"), "start-end ADAE.ASTDT 2"),
    (lambda t: t.set("ADTTE", 1, ADT="2024-01-09"), "start-end ADTTE.STARTDT 1"),
    (lambda t: t.set("AE", 1, AESTDY=0).set("AE", 4, AESTDY=2), "study-day AE.AESTDY 1 4"),
    (lambda t: t.set("AE", 2, AESTDY=6).set("AE", 6, AESTDY=1), "study-day AE.AESTDY 2 6"),
    (lambda t: t.set("ADVS", 1, ADY=0), "study-day ADVS.ADY 1"),
    (lambda t: t.set("AE", 4, AESTDY=None), "study-day-missing AE.AESTDY 4"),
    (lambda t: t.set("ADAE", 1, ASTDT="2024-01-10"), "date-part ADAE.ASTDT 1"),
    (lambda t: t.put("ADSL", "TRTEDT", pa.array([23385.0, None])), "date-format ADSL.TRTEDT"),
    (lambda t: t.set("VS", 1, VSSTRESN=121).set("VS", 4, VSSTRESN=300), "numeric-result VS.VSSTRESN 1 4"),
    (lambda t: t.set("VS", 4, VSSTAT="NOT DONE"), "result VS.VSSTAT 4"),
    (lambda t: t.set("VS", 4, VSSTRESC=None), "result VS.VSSTRESC 4"),
    (lambda t: t.set("VS", 2, VSSTRESU="kPa"), "standard-unit VS.VSSTRESU 2"),
    (lambda t: t.put("VS", "VSSTNRLO", 90).set("VS", 3, VSSTNRHI=89), "normal-range VS.VSSTNRLO 3"),
    (lambda t: t.set("VS", 3, VSBLFL="Y"), "baseline-flag VS.VSBLFL 1 3"),
    (lambda t: t.set("AE", 2, AESER="N"), "serious AE.AESER 2"),
    (lambda t: t.set("DM", 2, DTHFL=None), "death AE.AEOUT 4"),
    (lambda t: t.drop("TS"), "trial-summary TS"),
    (lambda t: t.set("TS", 1, TSPARMCD="OTHER"), "trial-summary TS.TSPARMCD"),
    (lambda t: t.drop("TI"), "trial-design TI"),
    (lambda t: t.set("TS", 2, TSPARMCD="OTHER"), "trial-parameter TS.TSPARMCD"),
    (lambda t: t.set("TS", 1, TSVAL="02JAN2024"), "trial-value TS.TSVAL 1"),
    (lambda t: t.set("TS", 1, TSVALNF="NA").set("TS", 2, TSVALNF=None), "trial-value TS.TSVAL 1 2"),
    (lambda t: t.set("TS", 2, TSVALNF="UNKNOWN"), "trial-value TS.TSVALNF 2"),
    (lambda t: t.set("TA", 1, ARM="Active"), "planned DM.ARMCD 1"),
    (lambda t: t.set("TA", 2, ETCD="X"), "planned TA.ETCD 2"),
    (lambda t: t.set("VS", 5, VISITNUM=3), "planned VS.VISITNUM 5"),
    (lambda t: t.set("ADVS", 3, ABLFL="Y"), "one-baseline ADVS.ABLFL 1 3"),
    (lambda t: t.drop("ADVS", "BASETYPE"), "one-baseline ADVS.ABLFL 1 2"),
    (lambda t: t.set("ADVS", 1, BASE=130), "base ADVS.BASE 1"),
    (lambda t: t.set("ADVS", 7, BASE=120), "base ADVS.BASE 7"),
    (
        lambda t: t.put("ADVS", "ANRIND", "LOW").set("ADVS", 1, BNRIND="LOW").set("ADVS", 3, BNRIND="HIGH"),
        "base ADVS.BNRIND 3",
    ),
    (lambda t: t.set("ADVS", 3, CHG=10).set("ADVS", 7, CHG=0), "change ADVS.CHG 3 7"),
    (lambda t: t.set("ADVS", 3, PCHG=-8.4), "change ADVS.PCHG 3"),
    (lambda t: t.set("ADVS", 6, R2BASE=3).set("ADVS", 3, R2BASE=1.09), "change ADVS.R2BASE 3"),
    (lambda t: t.set("ADVS", 2, PARCAT1="OTHER"), "parameter-category ADVS.PARCAT1 2"),
    (lambda t: t.set("ADTTE", 2, CRIT1FL="N"), "criterion ADTTE.CRIT1FL 2"),
    (lambda t: t.set("ADTTE", 1, CNSR=-1).set("ADTTE", 2, CNSR=0.5), "censor ADTTE.CNSR 1 2"),
    (lambda t: t.set("ADTTE", 2, CNSR=None), "censor ADTTE.CNSR 2"),
    (lambda t: t.set("ADTTE", 2, AVAL=-3), "censor ADTTE.AVAL 2"),
    (lambda t: t.set("DM", 1, AGE=61).set("DM", 2, AGE=50), "sdtm-value ADSL.AGE 1 2"),
    (lambda t: t.set("ADAE", 2, AETERM="Itch"), "sdtm-value ADAE.AETERM 2"),
    (lambda t: t.set("ADVS", 3, VISIT=None), "sdtm-value ADVS.VISIT 3"),
    (lambda t: t.set("ADTTE", 1, AEDECOD="Rash"), "sdtm-value ADTTE.AEDECOD 1"),
    (lambda t: t.set("ADAE", 2, AESEQ=9), "source-record ADAE.AESEQ 2"),
    (lambda t: t.set("ADTTE", 1, SRCSEQ=4), "source-record ADTTE.SRCSEQ 1"),
    (lambda t: t.set("ADVS", 1, AGE=None).set("ADVS", 4, AGE=61), "adsl-value ADVS.AGE 1 4"),
    (lambda t: t.describe("ADAE", "AETERM", "Verbatim"), "sdtm-attributes ADAE.AETERM"),
]


def test_legal_data_raise_no_alarm(trial):
    assert trial.found() == []


@pytest.mark.parametrize(("spoil", "expected"), CASES, ids=[expected for _, expected in CASES])
def test_a_fault_is_found_by_its_rule_alone(trial, spoil, expected):
    assert spoil(trial).found() == [expected]


def test_every_rule_is_broken_here_and_stands_in_the_manual():
    assert {expected.split()[0] for _, expected in CASES} | ELSEWHERE == set(RULES)
    manual = (Path(__file__).parents[4] / "docs/conformance.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([\w-]+)` \| (\w+) \| (.*) \|$", manual, re.M)
    assert sorted(listed) == sorted((rule.id, rule.severity, rule.text) for rule in RULES.values())


def test_a_domain_may_come_in_parts_and_an_identifier_with_sas_blanks(trial):
    whole = trial.datasets.pop("VS")
    for name, table in (("VSA", whole.table[:2]), ("VSB", whole.table[2:])):
        trial.datasets[name] = replace(whole, name=name, table=table)
    trial.set("SUPPAE", 1, IDVARVAL="       1")
    assert trial.found() == []
    assert trial.set("ADVS", 3, VISIT="WEEK 1").found() == ["sdtm-value ADVS.VISIT 3"]


def test_a_build_of_some_datasets_misses_none_of_the_others(trial):
    assert trial.drop("TS").drop("DM").drop("ADSL").drop("AE").found(whole=False) == []


def test_a_finding_shows_its_records_beside_what_was_due(trial):
    (finding,) = trial.set("AE", 4, AESTDY=2).findings()
    assert finding.records.to_dict("records") == [
        {"record": 4, "USUBJID": "2", "AESEQ": 1, "AESTDTC": "2024-03-01T08", "AESTDY": 2, "due": 3}
    ]
    assert str(finding) == (
        "AE.AESTDY (record 4, subject 2): is not the day of AESTDTC, counted from DM.RFSTDTC. "
        "Derive it with study_day(). [study-day]"
    )


def test_iso_8601():
    good = "2003 2003-12 2003---15 --12-15 --02-29 -----T07:15 2003-12-15T-:15 2003-12-15T13:-:17 2000-02-29"
    good += " 2003-12-15T13:14:17.123 2003-12-15T13:14-05:00 2003-12-15T10/PT2H P3D/2003-12-15"
    bad = "03-12-15 2003-1-5 20031215 2003-13 2003-00 2003-04-31 1900-02-29 2003-12- 2003-12-- 2003-12-15T 2003-12T10"
    bad += " 2003-12-15T24:00 2003-12-15T10:60 2003-12-UN 15DEC2003 2003/12/15 P1D/P2D - 2003-12-15Z ２００３"
    texts = [*good.split(), *bad.split(), "2003-12-15 10:00", "2003\n"]
    assert [text for text, fits in zip(texts, is_moment(pa.array(texts)), strict=True) if fits] == good.split()
    durations = ["P2Y", "P10W", "P3M14D", "PT0.5H", "-PT15M", "P5DT12.25H"]
    texts = [*durations, "P", "PT", "P1DT", "P1H", "2D", "P1W2D", "p1d"]
    assert [text for text, fits in zip(texts, is_duration(pa.array(texts)), strict=True) if fits] == durations


reusing = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)


@reusing
@given(st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1)), st.integers(-400, 400), st.sampled_from([4, 7, 10]))
def test_start_and_end_are_compared_on_the_parts_that_both_have(trial, start, days, size):
    end = (start + dt.timedelta(days)).isoformat()[:size]
    found = trial.set("AE", 6, AESTDTC=start.isoformat(), AEENDTC=end).found(also_large=False)
    assert found == (["start-end AE.AESTDTC 6"] if start.isoformat()[:size] > end else [])


@pytest.mark.parametrize("kind", [*ARROW_TYPES, "absent", "no records"])
def test_no_rule_fails_on_variables_of_any_type(trial, kind):
    random, legal = np.random.default_rng(1), dict(trial.datasets)
    for share in (0.2, 0.5, 1):
        trial.datasets = dict(legal)
        for name, data in legal.items():
            for variable in (variable for variable in data.table.column_names if random.random() < share):
                if kind == "absent":
                    trial.drop(name, variable)
                elif kind == "no records":
                    trial.change(name, table=data.table[: 0 if random.random() < share else None])
                else:
                    values = pa.array(random.integers(0, 3, len(data.table)), mask=random.random(len(data.table)) < 0.3)
                    trial.put(
                        name,
                        variable,
                        values.cast(pa.int32() if kind == "date" else pa.int64()).cast(ARROW_TYPES[kind]),
                    )
        assert trial.found()


def test_a_fault_in_a_rule_is_reported_and_stops_nothing(trial, monkeypatch):
    monkeypatch.delenv("SDTM2ADAM_DEBUG")
    monkeypatch.setattr("sdtm2adam.submission.conformance.rules.trial.is_moment", lambda _: 1 / 0)
    (finding,) = trial.findings()
    assert (finding.rule, finding.open, "was not checked" in finding.message) == ("trial-value", True, True)
