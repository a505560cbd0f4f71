from functools import partial

import pytest

import tlf

build = partial(tlf.build, report="open")


def test_it_has_the_marked_outputs_pooled(trial, written):
    folder = trial()
    report = build(folder)
    assert list(report.tables["1"].columns) == ["", "Total (N=12)"]
    assert report.tables["1"].iloc[1].tolist() == ["Mean (SD)", "36.5 (3.61)"]
    assert set(written(folder / "output")) == {
        *("open/tlf/1.docx", "open/tlf/1.rtf", "open/report.docx", "open/results.csv", "manifest.json")
    }
    text = (folder / "output/open/tlf/1.rtf").read_text()
    assert "Age is in years" in text and "Open report" in text and "Analysis of variance" not in text
    assert tlf.verify(folder).findings == ()


def test_the_allocation_changes_no_byte_and_need_not_be_there(trial, written, rewrite):
    folder = trial(Extracts="Extract  Encoding\nrandomisation  utf-8")
    build(folder)
    first = written(folder / "output/open")
    rewrite(folder, raw_randomisation=trial.allocation(sorted(trial.arms)))
    build(folder)
    assert written(folder / "output/open") == first
    (folder / "raw/randomisation.csv").unlink()
    assert build(folder).warnings == ()
    assert written(folder / "output/open") == first


@pytest.mark.parametrize("separate", [True, False])
def test_what_comes_from_the_allocation_is_refused(trial, errors, separate):
    folder = trial(Blocks_="1  count  ACTIVEFL", **({} if separate else {"Blinding": "Source"}))
    source = ", which comes from the unblinded file raw/randomisation" * separate
    assert any(
        f"(1): ADSL.ACTIVEFL would give the arms away: it comes from ADSL.TRT01P{source}. Leave it out" in error
        for error in errors(folder, build)
    )
    assert not (folder / "output").exists()


def test_having_an_arm_gives_nothing_away_but_needs_the_file(trial, errors):
    changes = {"Populations": "ID  Label  Filter\nITT  Randomised  TRT01P is not null"}
    assert list(build(trial(Blinding="Source", **changes)).tables["1"].columns) == ["", "Total (N=12)"]
    assert any("Populations!C2" in error for error in errors(trial(**changes), build))


def test_the_blinding_sheet_overrules_the_names(trial, errors):
    stated = "Source  Variable  Reveals\nADSL  {}"
    assert "ADSL.AGE would give the arms away." in errors(trial(Blinding=stated.format("AGE")), build)[0]
    assert build(trial(Blinding=stated.format("ACTIVEFL  no"), Blocks_="1  count  ACTIVEFL")).tables["1"].shape == (
        7,
        2,
    )
    assert "ADSL has no AEG. Did you mean AGE?" in errors(trial(Blinding=stated.format("AEG")), build)[0]


def test_a_listing_loses_its_arm_and_is_not_sorted_by_it(trial):
    folder = trial(
        Outputs="ID  Title  Kind  Population  Columns  Sort  Report\n3  L  listing  ITT  LIST  TRT01PN, AGE  open",
        Columns="ID  Kind  Variable\nLIST  value  ADSL.TRT01P\nLIST  value  AGE",
        Blocks="Output  Method",
    )
    assert build(folder).tables["3"].to_dict("list") == {"Age": [str(age) for age in range(31, 43)]}


def test_a_comparison_is_refused(trial, errors):
    folder = trial(Blocks_="1  t-test  AGE")
    assert "t-test compares the arms, which an open report must not" in errors(folder, build)[0]


def test_each_report_has_its_own_outputs(trial, errors):
    assert "it is not in the open report" in errors(trial(), partial(build, outputs=["2"]))[0]
    only_open = {"Outputs_": "3  Ages  ITT  PLANNED  open", "Blocks_": "3  summary  AGE"}
    folder = trial(**only_open)
    assert list(build(folder).tables) == ["1", "3"]
    assert list(tlf.build(folder).tables) == ["1", "2"]
    assert (folder / "output/open/tlf/3.docx").exists() and tlf.verify(folder).findings == ()
    unmarked = trial(Outputs="ID  Title  Population  Columns\n1  A  ITT  BOTH\n2  B  ITT  BOTH")
    assert "no output is marked for it" in errors(unmarked, build)[0]
    assert "is not among open, closed and final" in errors(trial(Outputs_="3  C  ITT  BOTH  public"))[0]
