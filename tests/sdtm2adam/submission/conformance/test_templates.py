"""The library's findings datasets keep ADaM's rules where a test has several series."""

import sdtm2adam

SHEETS = {
    "Datasets": "Dataset  Template\nADSL  ADSL\nADLB  ADLB\nADVS  ADVS",
    "sdtm_dm": """
        STUDYID  USUBJID  SUBJID  SITEID  AGE  AGEU   SEX  RACE   ARMCD  ARM   RFXSTDTC    RFXENDTC
        S1       1        1       1       60   YEARS  F    WHITE  A      Drug  2024-01-10  2024-02-10
    """,
    "sdtm_lb": """
        STUDYID  USUBJID  LBSEQ  LBTESTCD  LBTEST   LBCAT       LBSTRESC  LBSTRESN  LBSTRESU  VISITNUM  VISIT  LBDTC       LBSTNRLO  LBSTNRHI
        S1       1        1      GLUC      Glucose  CHEMISTRY   5         5         mmol/L    1         V1     2024-01-09  4         6
        S1       1        2      GLUC      Glucose  URINALYSIS  1         1         mmol/L    1         V1     2024-01-09
        S1       1        3      GLUC      Glucose  URINALYSIS  3         3         mmol/L    2         V2     2024-01-19
        S1       1        4      PH        pH       URINALYSIS  6         6         .         1         V1     2024-01-09
    """,  # noqa: E501
    "sdtm_vs": """
        STUDYID  USUBJID  VSSEQ  VSTESTCD  VSTEST  VSPOS     VSSTRESC  VSSTRESN  VSSTRESU   VISITNUM  VISIT  VSDTC
        S1       1        1      PULSE     Pulse   SUPINE    60        60        beats/min  1         V1     2024-01-09
        S1       1        2      PULSE     Pulse   STANDING  70        70        beats/min  1         V1     2024-01-09
        S1       1        3      PULSE     Pulse   STANDING  75        75        beats/min  2         V2     2024-01-19
    """,
}


def test_urine_has_its_own_parameter_and_a_position_its_own_baseline(study, rows):
    checked = sdtm2adam.check(study(**SHEETS))
    assert [str(finding) for finding in checked.findings if finding.dataset.startswith("AD")] == []
    assert rows(checked.datasets["ADLB"], "PARAMCD PARAM CHG") == [
        ["GLUC", "Glucose (mmol/L)", None],
        ["PH", "pH", None],
        ["UGLUC", "Urine Glucose (mmol/L)", None],
        *[["UGLUC", "Urine Glucose (mmol/L)", 2]] * 2,  # and again as the last on treatment
    ]
    assert rows(checked.datasets["ADVS"], "BASETYPE BASE") == [*[["STANDING", 70]] * 3, ["SUPINE", 60]]
