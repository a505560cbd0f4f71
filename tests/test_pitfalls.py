"""Faults that users have met in other tools, where no test of the topic itself has the case."""

import re

import openpyxl
import pytest

import sdtm2adam
import tlf
from tlf.readers.document import read_document

TABLE = {
    "Populations": "ID  Label\nALL  All",
    "Outputs": "ID  Title  Population  Columns\nT  Title  ALL  C",
    "Columns": "ID  Kind  Variable\nC  arms  ARM\nC  total",
}


def subjects(arms):
    return "USUBJID  ARM\n" + "".join(f"{number}  {arm}\n" for number, arm in enumerate(arms, 1))


def test_the_study_day_of_a_partial_date_is_missing_and_the_date_stays(study, rows):
    folder = study(
        Datasets="Dataset\nAE",
        Records="Dataset  Source\nAE  form",
        Variables="""
            Dataset  Variable  Data Type  Derivation
            AE       AESTDTC   text       ONSET
            AE       AESTDY    integer    study_day(AESTDTC, '2024-01-10')
        """,
        raw_form="ONSET\n2024-03\n2024-03-01",
    )
    assert rows(sdtm2adam.build(folder).datasets["AE"], "AESTDTC AESTDY") == [["2024-03", None], ["2024-03-01", 52]]


def test_change_is_blank_up_to_the_baseline(study, rows):
    folder = study(
        Datasets="Dataset  Template\nADSL  ADSL\nADVS  ADVS",
        sdtm_dm="STUDYID  USUBJID  ARMCD  ARM  RFXSTDTC  RFXENDTC\nS1  1  A  Active  2024-01-10  2024-03-01",
        sdtm_vs="""
            STUDYID  USUBJID  VSSEQ  VSTESTCD  VSTEST  VSSTRESC  VSSTRESN  VSSTRESU  VISITNUM  VISIT      VSDTC
            S1       1        1      WEIGHT    Weight  70        70        kg        1         SCREENING  2024-01-02
            S1       1        2      WEIGHT    Weight  72        72        kg        2         DAY 1      2024-01-10
            S1       1        3      WEIGHT    Weight  75        75        kg        3         WEEK 4     2024-02-07
        """,
    )
    advs = sdtm2adam.build(folder).datasets["ADVS"]
    assert dict(rows(advs, "AVAL CHG")) == {70: None, 72: None, 75: 3}


@pytest.mark.parametrize("excel", [False, True])
def test_na_is_a_term_and_only_a_blank_is_missing(study, rows, tmp_path, excel):
    folder = study(
        Datasets="Dataset  Key Variables\nADX  USUBJID",
        Records="Dataset  Source\nADX  form",
        Variables="Dataset  Variable  Data Type  Codelist  Derivation\nADX  USUBJID  text\nADX  V  text  NY  recode(X)",
        Codelists="ID  Term\nNY  N\nNY  Y\nNY  NA",
        raw_form="USUBJID  X\n1  N\n2  Y\n3  NA\n4  .",
    )
    if excel:
        sdtm2adam.convert(folder / "spec", folder / "study.xlsx")
        (folder / "spec").rename(tmp_path / "sheets")
        book = openpyxl.Workbook()
        for row in (["USUBJID", "X"], ["1", "N"], ["2", "Y"], ["3", "NA"], ["4", None]):
            book.active.append(row)
        (folder / "raw/form.csv").unlink()
        book.save(folder / "raw/form.xlsx")
    assert rows(sdtm2adam.build(folder).datasets["ADX"], "V") == ["N", "Y", "NA", None]


def test_a_total_has_the_denominator_of_all_its_arms(study):
    blocks = "Output  Label  Method  Dataset\nT  Any  count  ADAE"
    table = tlf.build(study(**TABLE, Blocks=blocks, adam_adsl=subjects("AABBB"), adam_adae="USUBJID\n1\n3")).tables["T"]
    assert (table.columns[-1], table.iloc[0].tolist()) == (
        "Total (N=5)",
        ["Any", "1 (50.0%)", "1 (33.3%)", "2 (40.0%)"],
    )


@pytest.mark.parametrize("order", [("SEVERE", "MILD"), ("MILD", "SEVERE")])
def test_the_order_of_a_subjects_events_does_not_choose_their_severity(study, order):
    folder = study(
        **TABLE,
        Blocks="Output  Method  Dataset  Variable  Options\n"
        "T  nested-count  ADAE  PT  worst=recode(SEV, 'SEV')\nT  nested-count  ADAE  PT  each=recode(SEV, 'SEV')",
        Codelists="ID  Term\nSEV  MILD\nSEV  SEVERE",
        adam_adsl=subjects("AAAA"),
        adam_adae="USUBJID  PT  SEV\n" + "".join(f"1  Rash  {severity}\n" for severity in order),
    )
    found = [row[:2] for row in tlf.build(folder).tables["T"].to_numpy().tolist()]
    one = "1 (25.0%)"
    assert found[-6:] == [["Rash", one], ["MILD", "0"], ["SEVERE", one], ["Rash", one], ["MILD", one], ["SEVERE", one]]


@pytest.mark.parametrize("ending", ["docx", "rtf"])
def test_degrees_and_underscores_are_printed_as_they_are(study, ending):
    outputs = "ID  Title  Population  Columns  Footnotes\nT  37.0 °C ± 0.5  ALL  C  t_ae_soc.py x^2"
    folder = study(
        **TABLE | {"Outputs": outputs}, Blocks="Output  Label  Method\nT  All  count", adam_adsl=subjects("A")
    )
    tlf.build(folder)
    path = folder / f"output/tlf/T.{ending}"
    (table,) = read_document(path).tables
    assert "37.0 °C ± 0.5" in table.titles
    assert "t_ae_soc.py x^2" in table.footnotes
    assert {run.font.position for paragraph in table.formatting.below for run in paragraph.styled_runs} == {""}
    assert ending == "docx" or re.search(r"37\.0 \\u176\?C \\u177\? 0\.5", path.read_text(encoding="ascii"))
