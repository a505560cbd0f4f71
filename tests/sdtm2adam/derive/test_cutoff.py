from functools import partial

import pytest

import sdtm2adam
import tlf

FILES = {
    "Study": "Attribute  Value\nStudyName  S1\nSubject  ID",
    "raw_entry": "ID  DAY\n1  01/03/2024\n2  31/03/2024\n3  01/04/2024",
    "raw_ae": """
        ID  TERM      ONSET       ENDED       OUTCOME
        3   Undated   .           .           Ongoing
        1   Over      2024-03-02  2024-03-31  Recovered
        1   Later     2024-04-01  .           Ongoing
        1   Going on  2024-03-31  2024-04-01  Recovered
        2   March     2024-03     .           Ongoing
        2   April     2024-04     .           Ongoing
        2   Undated   .           .           Ongoing
        """,
    "Cutoff": """
        Source  Date                    Set
        entry   iso8601(DAY, 'd/m/y')
        ae      ONSET
        ae      ENDED                   ENDED = null; OUTCOME = 'Ongoing'
        """,
    "Datasets": "Dataset  Label  Key Variables\nDM  Subjects  USUBJID\nAE  Events  USUBJID, AETERM",
    "Records": "Dataset  Source\nDM  entry\nAE  ae",
    "Variables": """
        Dataset  Variable  Label    Data Type  Derivation
        DM       USUBJID   Subject  text
        DM       DMDTC     Date     date       iso8601(DAY, 'd/m/y')
        DM       DUE       Due      text       yes_no(visit_expected(to_date(DMDTC) + 30, count(AE.AETERM) > 2))
        AE       USUBJID   Subject  text
        AE       AETERM    Term     text       TERM
        AE       AEENDTC   End      date       ENDED
        AE       AEOUT     Outcome  text       OUTCOME
        """,
}
build = partial(sdtm2adam.build, cutoff="2024-03-31")


def test_the_day_itself_counts_and_later_entries_are_undone(study, rows):
    built = build(study(**FILES))
    assert built.warnings == ()
    assert rows(built.datasets["DM"], "USUBJID") == ["1", "2"]
    assert rows(built.datasets["AE"], "USUBJID AETERM AEENDTC AEOUT") == [
        ["1", "Going on", None, "Ongoing"],
        ["1", "Over", "2024-03-31", "Recovered"],
        ["2", "March", None, "Ongoing"],
        ["2", "Undated", None, "Ongoing"],
    ]
    assert rows(built.lineage["AE"], "source_record source_line") == [[4, 5], [2, 3], [5, 6], [7, 8]]


@pytest.mark.parametrize(
    ("cutoff", "due"),
    [("2024-03-30", ["N"]), ("2024-03-31", ["Y", "N"]), ("2024-04-01", ["Y", "Y", "N"]), (None, ["Y"] * 3)],
)
def test_a_visit_is_expected_once_its_window_has_closed_or_its_data_have_come(study, rows, cutoff, due):
    assert rows(build(study(**FILES), cutoff=cutoff).datasets["DM"], "DUE") == due


def test_an_extract_without_a_rule_is_refused(study, errors):
    folder = study(**FILES | {"Cutoff": "Source  Date\nentry  iso8601(DAY, 'd/m/y')"})
    assert errors(folder, build)[0].startswith("raw/ae.csv: the Cutoff sheet does not say when its rows became known")
    assert "is not a date" in errors(folder, partial(build, cutoff="31/03/2024"))[0]


def test_a_later_date_that_no_rule_undoes_gets_a_warning(study):
    (warning,) = build(study(**FILES | {"Cutoff": FILES["Cutoff"].strip().rpartition("\n")[0]})).warnings
    assert "(AE.AEENDTC): is after the cut-off in 1 record (first subject 1, raw/ae.csv line 5)" in str(warning)


def test_sdtm_is_cut_by_its_standard_dates(study, rows):
    folder = study(
        sdtm_dm="""
            USUBJID  RFSTDTC     DTHDTC      DTHFL
            A        2024-03-01  2024-04-02  Y
            B        2024-04-01
            C        2024-03-01  2024-03-31  Y
            """,
        sdtm_ae="""
            USUBJID  AESEQ  AESTDTC           AEENDTC     AEENDY  AEOUT  AESDTH
            A        1      2024-04-01        .
            A        2      2024-03-31T23:59  2024-04-02  33      FATAL  Y
            B        1      2023
            """,
        sdtm_suppae="USUBJID  IDVAR  IDVARVAL  QNAM  QVAL\nA  AESEQ  1  NOTE  later\nA  AESEQ  2  NOTE  kept",
        Datasets="Dataset\nDM\nAE\nSUPPAE\nADAE",
        Records="Dataset  Source\nADAE  AE",
        Variables="Dataset  Variable  Data Type\nADAE  USUBJID  text\nADAE  NOTE  text",
    )
    datasets = build(folder).datasets
    assert rows(datasets["DM"], "USUBJID DTHDTC DTHFL") == [["A", None, None], ["C", "2024-03-31", "Y"]]
    assert rows(datasets["AE"], "AESEQ AEENDTC AEENDY AEOUT AESDTH") == [
        [2, None, None, "NOT RECOVERED/NOT RESOLVED", "N"]
    ]
    assert rows(datasets["SUPPAE"], "QVAL") == rows(datasets["ADAE"], "NOTE") == ["kept"]


def test_pages_state_the_cutoff_and_a_trace_keeps_to_it(study, errors):
    folder = study(
        **FILES,
        Populations="ID  Label  Dataset\nALL  All  DM",
        Outputs="ID  Title  Population  Columns  Dataset\n1  Events  ALL  T  AE",
        Columns="ID  Kind\nT  total",
        Blocks="Output  Label  Method\n1  Any  count",
    )
    tlf.build(folder, cutoff="2024-03-31")
    assert "Data as of 2024-03-31" in (folder / "output/tlf/1.rtf").read_text()
    trace = tlf.trace(folder, "1", row="Any", column="Total")
    assert (len(trace.records), trace.warnings) == (4, ())
    assert "was built with --cutoff 2024-03-31" in errors(folder, partial(tlf.build, outputs=["1"]))[0]
