"""How templates are found, adjusted and filled in."""

import shutil

import pytest

import sdtm2adam
import tlf
from sdtm2adam.runtime.library_path import STANDARD_LIBRARY
from sdtm2adam.runtime.problems import Problems, StudyError
from sdtm2adam.workbook import loading

SDTM = {
    "sdtm_dm": """
        STUDYID  USUBJID  ARMCD     ARM      AGE  AGEU   SEX  RFXSTDTC    RFXENDTC
        S1       1        A         Active   70   YEARS  F    2024-01-10  2024-01-20
        S1       2        P         Placebo  50   YEARS  M    2024-01-10  2024-01-20
        S1       3        SCRNFAIL  Failed   60   YEARS  M
    """,
    "sdtm_ae": """
        STUDYID  USUBJID  AESEQ  AETERM  AEDECOD  AEBODSYS  AESER  AESTDTC
        S1       1        1      rash    Rash     Skin      Y      2024-01-09
        S1       1        2      itch    Itch     Skin      N      2024-01-27
        S1       2        1      itch    Itch     Skin      Y      2024-01-28
    """,
}
DATASETS = "Dataset  Template  Settings\nADSL  ADSL\nADAE  ADAE"


@pytest.fixture
def trial(study):
    return lambda **sheets: study(**SDTM | {"Datasets": DATASETS} | sheets)


def test_a_template_takes_what_the_study_has(trial, rows):
    adsl = sdtm2adam.build(trial()).datasets["ADSL"]
    assert rows(adsl, "USUBJID AGEGR1 TRT01A TRTDURD") == [["1", ">=65", "Active", 11], ["2", "<65", "Placebo", 11]]
    assert not {"RACE", "EOSSTT", "BMIBL"} & set(adsl)


@pytest.mark.parametrize(
    ("everywhere", "own", "flags"),
    [(".", "", [None, "Y", "Y"]), ("window=7", "", [None, "Y", None]), ("window=7", "window=6", [None] * 3)],
)
def test_a_rows_settings_come_before_the_studys_and_these_before_the_defaults(trial, rows, everywhere, own, flags):
    folder = trial(Study=f"Attribute  Value\nStudyName  S1\nSettings  {everywhere}", Datasets=f"{DATASETS}  {own}")
    assert rows(sdtm2adam.build(folder).datasets["ADAE"], "TRTEMFL") == flags


def test_variables_are_changed_in_place_added_and_dropped(trial, rows):
    folder = trial(
        Datasets="Dataset  Template  Settings\nADSL  ADSL  omit=AGEGR1 | agegr1n",
        Variables="""
            Dataset  Variable  Data Type  Derivation
            ADSL     TRT01A    .          upper(ARM)
            ADSL     OLDFL     text       flag(AGE > 65)
        """,
    )
    adsl = sdtm2adam.build(folder).datasets["ADSL"]
    assert rows(adsl, "TRT01A OLDFL") == [["ACTIVE", "Y"], ["PLACEBO", None]]
    assert " ".join(adsl).endswith("AGEU SEX ARM TRT01P TRT01A TRTSDT TRTEDT TRTDURD ITTFL SAFFL OLDFL")
    assert adsl.attrs["labels"]["TRT01A"] == "Actual Treatment for Period 01"


def test_a_filter_narrows_the_templates_and_a_block_is_changed_by_its_label(trial):
    folder = trial(
        Outputs="ID  Template  Filter\nT  ae-soc-pt  AESER = 'Y'",
        Blocks="Output  Label  Picture\nT  Any event  xx [xx]",
    )
    assert tlf.build(folder).tables["T"].to_numpy().tolist()[0] == ["Any event", "0", "1 [100]", "1 [50]"]


def test_the_studys_columns_replace_the_librarys(trial):
    folder = trial(
        Outputs="ID  Template  Settings\nT  ae-overview  omit=WITH-EVENTS", Columns="ID  Kind\nACTUAL  total"
    )
    assert tlf.build(folder).tables["T"].to_numpy().tolist() == [
        ["Any event", "2 (100.0%)"],
        ["A serious event", "1 (50.0%)"],
    ]


def test_a_sponsors_template_builds_on_the_standard_one_of_its_name(trial):
    folder = trial(Outputs="ID  Template  Settings\nT  ae-soc-pt  term=itch")
    (folder / "library").mkdir()
    (folder / "library/Outputs.csv").write_text(
        "ID,Template,Title,Filter,Settings\nae-soc-pt,ae-soc-pt,R&D: &term.ing,AETERM = '&term',term=?\n"
    )
    report = tlf.build(folder)
    assert report.tables["T"].iloc[:, 0].tolist() == ["Any event", "Skin", "Itch"]
    assert "R&D: itching" in (folder / "output/tlf/T.rtf").read_text()
    assert "library/Outputs.csv" in (folder / "output/manifest.json").read_text()


def test_the_sheets_as_they_ran_give_the_same_results_without_templates(trial):
    folder = trial(Outputs="ID  Template\nT  ae-overview\nL  list-ae")
    first = tlf.build(folder)
    shutil.copytree(folder / "output/spec", folder / "spec", dirs_exist_ok=True)
    assert "Template" not in (folder / "spec/Outputs.csv").read_text()
    second = tlf.build(folder)
    assert second.results.equals(first.results) and second.datasets["ADAE"].equals(first.datasets["ADAE"])
    assert not (folder / "output/spec/Outputs.csv").exists()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("T  ae-soc-tp", "Outputs!B2: the library has no ae-soc-tp. Did you mean ae-soc-pt?"),
        ("T  ae-frequent  precent=2", "Outputs!C2: there is no setting precent. Did you mean percent?"),
        ("T  demographics  omit=Ages", "omit: the template has no Ages. Did you mean Age?"),
        ("T  ae-frequent  percent=&percent", "the setting percent refers to itself"),
        ("T  .  percent=2", "these are a template's settings"),
        ("T  ae-severity", "Outputs!B2, through the standard library, Blocks!"),
        ("T  lab-shift", "there is no dataset or input file ADLB"),
    ],
)
def test_a_slip_is_reported_at_the_studys_own_cell(trial, errors, row, message):
    assert message in errors(trial(Outputs=f"ID  Template  Settings\n{row}"))[0]


def test_a_required_setting_is_asked_for(trial, errors):
    assert "the template needs domain=..." in errors(trial(Datasets=DATASETS + "\nADEG  FINDINGS"))[0]


def test_the_studys_settings_do_not_turn_one_template_into_another(trial):
    study = "Attribute  Value\nStudyName  S1\nSettings  terms=AEBODSYS"
    tables = tlf.build(trial(Study=study, Outputs="ID  Template\nA  ae-serious\nB  ae-frequent")).tables
    assert [table.iloc[1, 0] for table in tables.values()] == ["Skin", "Itch"]


def test_templates_read_a_studys_own_adam(study):
    folder = study(
        adam_adsl="""
            USUBJID  TRT01A  TRT01P  SAFFL  ITTFL  EOSSTT        DCSREAS
            1        A       A       Y      Y      COMPLETED
            2        A       A       Y      Y      DISCONTINUED  MOVED
        """,
        adam_adae="USUBJID  TRTEMFL  AEBODSYS  AEDECOD  AREL  AESEV\n1  Y  Skin  Rash  POSSIBLE  Severe",
        adam_adlb="""
            USUBJID  PARAM  AVAL  ONTRTFL  CRIT1      CRIT1FL
            1        ALT    200   Y        > 3 x ULN  Y
            2        ALT    20    Y
            2        K      4     Y
        """,
        Outputs="""
            ID  Template     Settings
            R   ae-related
            S   ae-severity
            M   lab-marked
            D   disposition  omit=Discontinued the study
        """,
    )
    tables = {id: table.iloc[:, :2].to_numpy().tolist() for id, table in tlf.build(folder).tables.items()}
    assert tables["R"][0] == ["Any event", "1 (50.0%)"]
    assert tables["S"][1:4] == [["Mild", "0"], ["Moderate", "0"], ["Severe", "1 (50.0%)"]]
    assert tables["M"] == [["ALT: > 3 x ULN", "1/2 (50.0%)"]]
    assert [row[0] for row in tables["D"]] == ["Completed the study", "Still in the study"]


@pytest.mark.parametrize(("chosen", "label", "size", "mean"), [("ITT", "Everyone", 2, 60), ("OLD", "The old", 1, 70)])
def test_one_setting_reaches_the_studys_own_cells_and_those_of_its_templates(trial, rows, chosen, label, size, mean):
    folder = trial(
        Study=f"Attribute  Value\nStudyName  S1\nSettings  set={chosen}; flag=&set.FL",
        Variables="""
            Dataset  Variable  Data Type  Derivation
            ADSL     OLDFL     text       yes_no(AGE > 65)
            ADSL     MEANAGE   float      mean(AGE) filter (where &flag = 'Y') over ()
        """,
        Populations="ID  Label  Filter\nITT  Everyone  ITTFL = 'Y'\nOLD  The old  OLDFL = 'Y'",
        Outputs="ID  Template  Title  Population  Columns\nA  ae-overview  .  &set\nB  .  R&D  &SET  PLANNED",
        Blocks="Output  Label  Method\nB  Subjects  count",
    )
    report = tlf.build(folder)
    assert rows(report.datasets["ADSL"], "MEANAGE") == [mean, mean]
    assert report.results.query("statistic == 'N' and column == 'Total'").value.tolist() == [size, size]
    texts = [(folder / f"output/tlf/{name}.rtf").read_text() for name in "AB"]
    assert all(label in text for text in texts)
    assert "R&D" in texts[1]


@pytest.mark.parametrize(
    ("settings", "message"), [("sett=ITT", "there is no setting sett. Did you mean set?"), ("set=&set", "to itself")]
)
def test_a_slip_in_the_studys_own_settings_is_reported(trial, errors, settings, message):
    study = f"Attribute  Value\nStudyName  S1\nSettings  {settings}"
    assert message in errors(trial(Study=study, Outputs="ID  Template  Population\nA  ae-overview  &set"))[0]


def test_an_edit_of_the_standard_library_counts_at_once(study, tmp_path, monkeypatch):
    library = shutil.copytree(STANDARD_LIBRARY, tmp_path / "library")
    monkeypatch.setattr(loading, "STANDARD_LIBRARY", library)
    folder = study(Outputs="ID  Template\nT1  deaths")

    def titles():
        return loading.load_spec(folder, Problems()).output("T1").titles

    assert titles() == ("Deaths",)
    outputs = library / "Outputs.csv"
    outputs.write_bytes(outputs.read_bytes().replace(b"deaths,,,Deaths,", b"deaths,,,Mortality,"))
    assert titles() == ("Mortality",)
    outputs.write_bytes(outputs.read_bytes() + b"," * 40 + b"stray\n")
    with pytest.raises(StudyError, match=r"the standard library, Outputs row .* more cells than there are columns"):
        titles()


def test_an_output_with_nothing_left_names_only_what_the_study_lacks(study, errors):
    folder = study(
        Populations="ID  Label\nP  Everyone",
        Columns="ID  Kind\nC  total",
        Outputs="ID  Title  Population  Columns\nT  Race  P  C",
        Blocks="Output  Method  Variable  Needs\nT  count  RACE  SEX, RACE",
        adam_adsl="USUBJID  SEX\n1  F",
    )
    (error,) = errors(folder)
    assert error.endswith("nothing is left to show without RACE. Add them.")
