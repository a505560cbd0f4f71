import csv
import shutil

import pytest

import tlf

STUDY = {
    "Study": """
        Attribute  Value
        StudyName  S1
        Subject    'S-' || PT
        Sponsor    A sponsor
        Font Size  9
    """,
    "Datasets": """
        Dataset  Label     Key Variables      Comment
        DM       Subjects  USUBJID
        AE       Events    USUBJID, AESEQ     WHY
        ADSL     Analysis  USUBJID
        ADAE     Events    USUBJID, AESEQ
        ADVS     Vitals    USUBJID, ADY
    """,
    "Records": """
        Dataset  Source  Filter
        DM       demog
        AE       events  TERM is not null
        ADSL     DM
        ADAE     AE
        ADVS     VS      VSSTRESN > 0
    """,
    "Variables": """
        Dataset  Variable  Label     Data Type  Codelist  Mandatory  Supplemental  Needs       Derivation
        DM       USUBJID   Subject   text
        DM       SEX       Sex       text       SEX       .          .             .           recode(GENDER)
        DM       AGE       Age       integer    .         Yes        .             .           to_number(YEARS)
        DM       ARM       Arm       text
        DM       RFSTDTC   Start     text       .         .          .             .           iso8601(FIRST, 'y-m-d')
        AE       STUDYID   Study     text       .         .          .             .           study_id()
        AE       USUBJID   Subject   text
        AE       AESEQ     Number    integer    .         .          .             .           to_number(LINE)
        AE       AETERM    Term      text       .         .          .             .           upper(TERM)
        AE       AESEV     Severity  text       SEV       .          .             .           SEVERITY
        AE       AENOTE    Remark    text       .         .          Yes           .           lower(TERM)
        ADSL     USUBJID   Subject   text
        ADSL     SEX       Sex       text
        ADSL     AGE       Age       integer
        ADSL     TRT01P    Arm       text       .         .          .             .           ARM
        ADSL     TRTSDT    Start     date       .         .          .             .           to_date(RFSTDTC)
        ADSL     SAFFL     Safety    text       .         .          .             .           yes_no(AGE > 30)
        ADSL     EVENTS    Events    integer    .         .          .             .           count(AE.AESEQ)
        ADSL     SITEID    Site      text       .         .          .             demog.SITE  demog.SITE
        ADAE     USUBJID   Subject   text
        ADAE     AESEQ     Number    integer
        ADAE     AETERM    Term      text
        ADAE     AESEV     Severity  text       SEV
        ADVS     USUBJID   Subject   text
        ADVS     PARAMCD   Code      text       .         .          .             .           VSTESTCD
        ADVS     ADY       Day       integer    .         .          .  .  study_day(to_date(VSDTC), ADSL.TRTSDT)
        ADVS     AVISIT    Visit     text       .         .          .             .           analysis_visit(ADY)
        ADVS     AVAL      Value     float      .         .          .             .           VSSTRESN
    """,
    "ValueLevel": """
        Dataset  Variable  Where Clause         Label     Codelist  Derivation
        ADVS     AVAL      PARAMCD = 'PULSE'    Pulse     .         VSSTRESN + 1
        ADAE     AESEV     AETERM = 'RASH'      Of rash   SEV
    """,
    "Codelists": """
        ID   Term    Decoded Value  Synonyms
        SEX  F       Female         woman
        SEX  M       Male           man
        SEV  MILD    Mild
        SEV  SEVERE  Severe
    """,
    "Windows": """
        Visit   Target  From  To
        Week 1  7       2     10
        Week 2  14      11    40
    """,
    "Comments": "ID  Description\nWHY  As collected.\nHOW  By the site.",
    "Populations": """
        ID    Label   Filter
        ALL   All
        SAFE  Safety  SAFFL = 'Y'
    """,
    "Columns": """
        ID    Kind   Variable  Label
        ARMS  arms   TRT01P
        ARMS  total  .         Total
        SEX   arms   SEX
        LIST  value  USUBJID   Subject
        LIST  value  AETERM    Term
    """,
    "Outputs": """
        ID  Kind     Title    Population  Columns  Dataset  Footnotes
        T1  table    Age      ALL         ARMS     .        A note.
        T2  table    Events   SAFE        ARMS     ADAE     {methods}
        T3  table    Pulse    ALL         SEX      ADVS
        T4  table    Sex      SAFE        ARMS     .        In a shell.
        L1  listing  Records  ALL         LIST     ADAE
    """,
    "Blocks": """
        Output  Label     Method   Variable  By      Rows
        T1      Age       summary  AGE       .       SHORT
        T1      Events    summary  EVENTS
        T2      Severity  count    AESEV
        T3      Pulse     summary  AVAL      AVISIT
        T4      Sex       count    SEX
    """,
    "Rows": """
        ID     Label  Picture  Statistics
        SHORT  n      xx       n
        SHORT  Mean   xx.x     mean
    """,
    "Cutoff": "Source  Date\ndemog  to_date(FIRST)\nevents  none",
    "raw_demog": """
        PT  GENDER  YEARS  ARM  FIRST       SITE
        1   woman   61     A    2024-01-10  10
        2   man     25     B    2024-01-12  10
        3   F       47     B    2024-02-01  20
        4   M       .      A    2024-03-01  20
    """,
    "raw_events": """
        PT  LINE  TERM    SEVERITY
        1   1     Rash    MILD
        1   2     Nausea  SEVERE
        3   1     Rash    MODERATE
    """,
    "sdtm_vs": """
        USUBJID  VSTESTCD  VSDTC       VSSTRESN
        S-1      PULSE     2024-01-16  70
        S-1      PULSE     2024-01-25  74
        S-2      PULSE     2024-01-18  81
        S-3      RESP      2024-02-20  16
    """,
}


@pytest.fixture(autouse=True)
def dated(monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def write(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


@pytest.fixture
def grid():
    """Changes a CSV file by a function that is given its rows."""

    def change(path, edit):
        edit(rows := read(path))
        write(path, rows)

    return change


@pytest.fixture
def trial(study, grid):
    """With a shell for T4."""
    folder = study(**STUDY)
    tlf.shell(folder, ["T4"])
    (folder / "shells").mkdir()
    shutil.copy(folder / "output/shells/T4.rtf", folder / "shells")
    shutil.rmtree(folder / "output")
    grid(
        folder / "spec/Outputs.csv",
        lambda rows: [r.append({"ID": "Shell", "T4": "T4.rtf"}.get(r[0], "")) for r in rows],
    )
    return folder


@pytest.fixture
def files():
    return lambda folder: {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
