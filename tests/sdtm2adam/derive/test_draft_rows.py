import pytest

import sdtm2adam
import tlf

STUDY = {
    "Datasets": "Dataset  Key Variables\nADSL  USUBJID\nADAE",
    "Records": "Dataset  Source  Filter\nADSL  DM\nADAE  AE  ADSL.SAFFL = 'Y'",
    "Variables": """
        Dataset  Variable  Data Type  Derivation
        ADSL     USUBJID   text
        ADSL     AGE       integer    ? AGE + 1
        ADSL     OLDFL     text       yes_no(AGE > 60)
        ADSL     SAFFL     text       ?
        ADSL     SEX       text
        ADAE     USUBJID   text""",
    "sdtm_dm": "USUBJID  AGE  SEX\n1  61  F",
    "sdtm_ae": "USUBJID\n1",
}


def test_what_needs_a_marked_cell_is_left_out_and_not_made_from_nothing(study):
    built = sdtm2adam.build(study(**STUDY))
    assert {name: list(frame) for name, frame in built.datasets.items()} == {"ADSL": ["USUBJID", "SEX"]}
    assert list(map(str, built.warnings)) == [
        "spec/Variables.csv, Variables!D3 (ADSL.AGE): ADSL is built without 3 of its 5 variables.\n"
        "Complete the cells marked ? of 2 variables: AGE, SAFFL.\nThese wait for others: OLDFL.",
        "spec/Datasets.csv, Datasets!A3 (ADAE): ADAE is not built: its records wait for ADSL.SAFFL.",
    ]


def test_asking_for_what_is_unfinished_is_an_error(study, errors):
    folder = study(
        **STUDY,
        Populations="ID  Label  Filter\nSAF  Safety  SAFFL = 'Y'",
        Columns="ID  Kind\nALL  total",
        Outputs="ID  Title  Population  Columns\nT1  Sex  SAF  ALL",
        Blocks="Output  Method  Variable\nT1  count  SEX",
    )
    assert "there is no SAFFL in ADSL" in errors(folder, tlf.build)[0]
    with pytest.raises(sdtm2adam.StudyError, match="ADAE: cannot be built yet"):
        sdtm2adam.build(folder, "adae")


def test_a_typed_derivation_fails_as_in_any_study(study, errors):
    folder = study(**STUDY | {"Variables": STUDY["Variables"].replace("SEX       text", "SEX  text  upper(SXE)")})
    (error,) = errors(folder)
    assert "(ADSL.SEX): there is no SXE" in error


def test_a_finished_dataset_serves_until_it_can_be_derived(study, rows, define):
    folder = study(
        Datasets="Dataset\nDM\nADSL",
        Records="Dataset  Source\nDM  ?\nADSL  DM",
        Variables="""
            Dataset  Variable  Label  Data Type  Derivation  Origin
            DM       USUBJID   .      text       ?
            DM       AGE       Age    integer    ? AGE + 1   CRF
            DM       RACE      .      text       ?
            ADSL     AGE       .      integer""",
        sdtm_dm="USUBJID  AGE\n1  61",
    )
    built = sdtm2adam.build(folder)
    assert (rows(built.datasets["ADSL"], "AGE"), built.datasets["DM"].attrs["labels"]) == (
        [61],
        {"USUBJID": "", "AGE": "Age"},
    )
    assert "so it is taken as it is from sdtm/dm.csv" in built.warnings[0].message
    assert define(folder, "sdtm").item("DM.AGE")["origin"] == "Collected / Investigator"
