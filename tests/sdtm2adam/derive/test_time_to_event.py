import pytest

import sdtm2adam


@pytest.fixture
def built(study):
    return sdtm2adam.build(
        study(
            Datasets="Dataset  Key Variables\nADTTE  USUBJID",
            Records="Dataset  Block  Source\nADTTE  PFS  ADSL",
            Variables="""
                Dataset  Variable  Data Type  Derivation
                ADTTE    USUBJID   text
                ADTTE    PARAMCD   text       block()
                ADTTE    ADT       date       event_date()
                ADTTE    AVAL      integer    event_time(ADSL.TRTSDT)
                ADTTE    CNSR      integer    event_censor()
                ADTTE    STATUS    integer    event_status()
                ADTTE    EVNTDESC  text       event_description()
                ADTTE    SRCDOM    text       event_dataset()
                ADTTE    SRCVAR    text       event_variable()
                ADTTE    SRCSEQ    integer    event_seq()
            """,
            Events="""
                Dataset  Parameter  Role       Rank  Source  Filter          Date    Description  CNSR
                ADTTE    PFS        competing  2     ADSL    .               DTHDT   Death        2
                ADTTE    PFS        event      1     RS      RSORRES = 'PD'  RSDTC   Progression
                ADTTE    PFS        censor     3     RS      .               RSDTC   Last scan
                ADTTE    PFS        censor     4     ADSL    .               TRTSDT  No scan
                ADTTE    PFS        cutoff     5     ADSL    .               NEWDT   New therapy  3
            """,
            adam_adsl="""
                USUBJID  TRTSDT      DTHDT       NEWDT
                A        2024-01-01
                B        2024-01-01  2024-03-01
                C        2024-01-01  2024-02-15
                D        2024-01-01  .           2024-02-10
                E        2024-01-01  .           2024-04-01
                F        2024-01-01
                G        .           2024-06-01
                H        2024-01-01  .           2024-03-01
            """,
            sdtm_rs="""
                USUBJID  RSSEQ  RSORRES  RSDTC
                A        3      PD       2024-04-01
                A        2      PD       2024-03-01
                A        1      SD       2024-02-01
                B        1      PD       2024-03-01
                C        1      SD       2024-02-01
                D        1      PD       2024-03-01
                E        1      SD       2024-02-01
                E        2      SD       2024-03-01
                F        1      PD       2024-03
                H        1      PD       2024-03-01
            """,
        )
    )


def test_the_earliest_event_or_else_the_latest_censoring(built, rows):
    assert rows(built.datasets["ADTTE"], "USUBJID ADT AVAL CNSR STATUS EVNTDESC SRCDOM SRCVAR SRCSEQ") == [
        ["A", "2024-03-01", 61, 0, 1, "Progression", "RS", "RSDTC", 2],  # no new therapy does not hide it
        ["B", "2024-03-01", 61, 0, 1, "Progression", "RS", "RSDTC", 1],  # on one day, the lower rank
        ["C", "2024-02-15", 46, 2, 2, "Death", "ADSL", "DTHDT", None],
        ["D", "2024-02-10", 41, 3, 0, "New therapy", "ADSL", "NEWDT", None],
        ["E", "2024-03-01", 61, 1, 0, "Last scan", "RS", "RSDTC", 2],  # not followed as far as the cutoff
        ["F", "2024-01-01", 1, 1, 0, "No scan", "ADSL", "TRTSDT", None],
        ["G", "2024-06-01", None, 2, 2, "Death", "ADSL", "DTHDT", None],  # the date is kept without a start
        ["H", "2024-03-01", 61, 0, 1, "Progression", "RS", "RSDTC", 1],  # the cutoff's own day counts
    ]


def test_what_could_not_count_is_reported(built):
    warnings = "\n".join(map(str, built.warnings))
    assert "(first subject F, sdtm/rs.csv line 10) cannot count without a complete date" in warnings
    assert "(1 record, of subject G, adam/adsl.csv line 8) has no start date" in warnings


def test_the_lineage_holds_the_record_of_the_event(built, rows):
    lineage = built.lineage["ADTTE"]
    assert rows(lineage[lineage.record == 1], "role source source_line") == [
        ["record", "adam/adsl.csv", 2],
        ["event", "sdtm/rs.csv", 3],
    ]
