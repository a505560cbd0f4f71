import pytest

# Line numbers count the headings as line 1. No file is in the order of its dataset.
RAW = {
    "raw_dm": """
        USUBJID  ARM  SEX  AGE
        3        B    F    70
        1        A    F    60
        2        A    M    64
        4        B    M    .
        5        A    F    99
    """,
    "raw_ex": """
        USUBJID  DATE        DOSE
        1        2024-01-20  10
        1        2024-01-10  10
        2        2024-01-10  10
        3        2024-01-10  20
        4        2024-01-10  20
    """,
    "raw_vs": """
        USUBJID  TEST    DATE        RESULT
        1        WEIGHT  2024-01-02  70
        1        WEIGHT  2024-01-09  72
        1        PULSE   2024-01-09  60
        1        WEIGHT  2024-02-01  75
        2        WEIGHT  2024-01-10  80
        1        WEIGHT  2024-02-03  77
    """,
    "raw_ae": """
        USUBJID  SOC    TERM   DATE        GRADE
        3        Skin   Rash   2024-01-15  1
        1        Skin   Rash   2024-01-30  3
        1        Skin   Rash   2024-01-05  1
        1        Skin   Rash   2024-01-12  2
        2        Skin   Other  2024-01-12  1
        2        Heart  Other  2024-01-13  1
    """,
}
DATASETS = {
    "Datasets": """
        Dataset  Key Variables
        ADSL     USUBJID
        ADAE     USUBJID, ASTDT
        ADVS     USUBJID, PARAMCD, AVISIT, ADT
        ADTTE    USUBJID
    """,
    "Records": """
        Dataset  Source  Filter            Make     By               Set
        ADSL     dm
        ADAE     ae
        ADVS     vs
        ADVS     above   AVISIT = 'Month'  summary  PARAMCD, AVISIT  DTYPE = 'AVERAGE'; AVAL = mean(AVAL)
        ADVS     above   DTYPE is null     carried  PARAMCD          DTYPE = 'LOCF'
        ADTTE    ADSL    SAFFL = 'Y'
    """,
    "Windows": "Visit  From  To  Target\nStart  -30  1  1\nMonth  2  40  30",
    "Variables": """
        Dataset  Variable  Data Type  Derivation
        ADSL     USUBJID   text
        ADSL     ARM       text
        ADSL     SEX       text
        ADSL     AGE       integer
        ADSL     TRTSDT    date       min(to_date(ex.DATE))
        ADSL     TOTAL     float      sum(to_number(ex.DOSE))
        ADSL     SAFFL     text       yes_no(TRTSDT is not null)
        ADSL     WEIGHTBL  float      last(vs.RESULT order by vs.DATE) filter (where \
vs.TEST = 'WEIGHT' and to_date(vs.DATE) <= TRTSDT)
        ADAE     USUBJID   text
        ADAE     SOC       text
        ADAE     TERM      text
        ADAE     GRADE     integer
        ADAE     ASTDT     date       to_date(DATE)
        ADAE     TRTEMFL   text       flag(ASTDT >= ADSL.TRTSDT)
        ADVS     USUBJID   text
        ADVS     PARAMCD   text       TEST
        ADVS     ADT       date       to_date(DATE)
        ADVS     ADY       integer    study_day(ADT, ADSL.TRTSDT)
        ADVS     AVISIT    text       analysis_visit(ADY)
        ADVS     DTYPE     text
        ADVS     AVAL      float      to_number(RESULT)
        ADVS     ABLFL     text       baseline_flag(AVAL, ADT, ADSL.TRTSDT, by := PARAMCD)
        ADVS     CHG       float      AVAL - baseline(AVAL, by := PARAMCD)
        ADTTE    USUBJID   text
        ADTTE    PARAMCD   text       'RASH'
        ADTTE    AVAL      float      event_time(ADSL.TRTSDT)
        ADTTE    CNSR      integer    event_censor()
    """,
    "Events": """
        Dataset  Parameter  Role    Source  Filter                           Date
        ADTTE    RASH       event   ADAE    TERM = 'Rash' and TRTEMFL = 'Y'  ASTDT
        ADTTE    RASH       censor  ADSL    .                                TRTSDT + 50
    """,
}
OUTPUTS = {
    "Populations": "ID  Label  Filter\nSAF  Safety  SAFFL = 'Y'",
    "Outputs": """
        ID    Kind     Title  Population  Dataset  Filter              Columns  Repeat  Sort
        AE    table    Title  SAF         ADAE     TRTEMFL = 'Y'       C
        BASE  table    Title  SAF         .        .                   C
        VS    table    Title  SAF         ADVS     PARAMCD = 'WEIGHT'  C
        TTE   table    Title  SAF         ADTTE    .                   C
        SEX   table    Title  SAF         ADAE     .                   C        SEX
        L     listing  Title  SAF         ADAE     .                   L        .       ASTDT desc
        KM    figure   Title  SAF         ADTTE    .                   C
    """,
    "Columns": """
        ID  Kind     Label        Variable
        C   arms     .            ARM
        C   total
        C   p-value  p-value [a]
        L   value    Subject      USUBJID
        L   value    Term         TERM
        L   value    Emergent     TRTEMFL
    """,
    "Blocks": """
        Output  Label        Method        Variable   Filter             Options               Test    Needs
        AE      Left out     summary       DAYS       .                  .                     .       DAYS
        AE      Any event    nested-count  SOC, TERM  .                  .                     fisher
        AE      Worst grade  count         GRADE      .                  worst=yes
        AE      Severe rash  count         .          GRADE = 3          among=TERM = 'Rash'
        BASE    Age          summary       AGE        .                  .                     anova
        BASE    Weight       summary       WEIGHTBL
        BASE    Dose         summary       TOTAL
        BASE    Old          count         flag(AGE > 62)  .                  denominator=observed
        BASE    Model        t-test        AGE        .                  subgroup=SEX
        VS      Average      summary       AVAL       DTYPE = 'AVERAGE'
        VS      Carried      summary       AVAL       DTYPE = 'LOCF'
        VS      Change       summary       CHG        ADY = 23
        TTE     Rash         kaplan-meier  .          .                  .                     log-rank
        SEX     Any event    count
        KM      .            kaplan-meier
    """,
}


@pytest.fixture
def trial(study):
    """Subjects 1 and 2 are treated in arm A, and 3 and 4 in arm B; 5 is not treated."""
    return study(**RAW, **DATASETS, **OUTPUTS)
