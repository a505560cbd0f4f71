import pytest

import sdtm2adam

DM = """
    USUBJID  ARMCD     RFICDTC           RFSTDTC     RFENDTC     RFPENDTC
    1        A         2024-01-05T10:00  2024-01-10  2024-02-01  2024-03-01
    2        P         2024-01-07        2024-01-12  2024-04-02
    3        SCRNFAIL  2024-01-02
"""


@pytest.fixture
def trial_dataset(study):
    def build(name, **sheets):
        built = sdtm2adam.build(study(Datasets=f"Dataset  Template\n{name}  {name}", **sheets))
        assert built.warnings == ()
        return built.datasets[name]

    return build


def test_the_summary_numbers_its_values_and_takes_blank_ones_from_dm(trial_dataset, rows):
    summary = """
        TSPARMCD  TSPARM  TSVAL     TSVALNF
        TTYPE     Type    SAFETY
        TTYPE     Type    EFFICACY
        SSTDTC    Start
        SENDTC    End
        ACTSUB    Size
        DCUTDTC   Cut
        AGEMAX    Oldest  .         PINF
        DOSE      Dose    1.50
    """
    level = "Dataset  Variable  Where Clause  Derivation\nTS  TSVAL  TSPARMCD EQ DCUTDTC  max(DM.RFSTDTC)"
    assert rows(trial_dataset("TS", TrialSummary=summary, sdtm_dm=DM, ValueLevel=level), "TSPARMCD TSSEQ TSVAL") == [
        ["ACTSUB", 1, "2"],
        ["AGEMAX", 1, None],
        ["DCUTDTC", 1, "2024-01-12"],
        ["DOSE", 1, "1.50"],
        ["SENDTC", 1, "2024-04-02"],
        ["SSTDTC", 1, "2024-01-02"],
        ["TTYPE", 1, "SAFETY"],
        ["TTYPE", 2, "EFFICACY"],
    ]


def test_a_long_value_goes_on_between_words(trial_dataset, rows):
    title = " ".join(["Größe"] * 60)
    (pieces,) = rows(
        trial_dataset("TS", TrialSummary=f"TSPARMCD  TSPARM  TSVAL\nTITLE  Title  {title}"), "TSVAL TSVAL1 TSVAL2"
    )
    assert (" ".join(pieces), [len(piece.encode()) for piece in pieces]) == (title, [199, 199, 79])


def test_arms_keep_the_order_of_their_rows(trial_dataset, rows):
    arms = trial_dataset(
        "TA", TrialArms="ARMCD  ARM  ETCD  EPOCH\n01  B  Z  RUN-IN\n02  A  Z  RUN-IN\n01  B  A  TREATMENT"
    )
    assert rows(arms, "STUDYID DOMAIN ARMCD TAETORD ETCD") == [
        ["S1", "TA", "01", 1, "Z"],
        ["S1", "TA", "01", 2, "A"],
        ["S1", "TA", "02", 1, "Z"],
    ]
    assert "ELEMENT" not in arms


def test_a_bad_cell_is_named(study, errors):
    folder = study(Datasets="Dataset  Template\nTV  TV", TrialVisits="VISITNUM  VISIT  TVSTRL\none  DAY 1  Dose")
    assert 'TrialVisits!A2: VISITNUM must be a number, not "one".' in errors(folder, sdtm2adam.build)[0]
