import os
import shutil

import pytest
from click.testing import CliRunner

import sdtm2adam
import tlf
from sdtm2adam.store.cache import index
from sdtm2adam.store.symlinks import CACHE_FOLDER
from tlf.cli import main

DATASETS, OUTPUTS = {"dm", "ae", "suppae", "adsl", "adae", "advs"}, {"T1", "T2", "T3", "T4", "L1"}


def made_by(build):
    return {path.stem for path in build.files if path.suffix in (".xpt", ".rtf") and path not in build.unchanged}


def retype(folder, file, old, new):
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new))


@pytest.fixture
def built(trial):
    assert made_by(tlf.build(trial)) == DATASETS | OUTPUTS
    return trial


def test_each_edit_remakes_what_reads_it_and_no_more(built):
    for file, old, new, expected in [
        ("spec/Outputs.csv", "A note.", "Another note.", {"T1"}),
        ("shells/T4.rtf", "In a shell", "In the shell", {"T4"}),
        ("spec/Blocks.csv", "T2,Severity", "T2,Worst", {"T2"}),
        ("spec/Rows.csv", "xx.x", "xx.xx", {"T1"}),
        ("spec/Populations.csv", "SAFFL = 'Y'", "AGE > 50", {"T2", "T4"}),
        ("spec/Study.csv", "Font Size,9", "Font Size,8", OUTPUTS),
        ("spec/Comments.csv", "As collected", "As typed", set()),
        ("spec/Windows.csv", "11,40", "11,15", {"advs", *OUTPUTS} - {"L1"}),  # any table may order its rows by them
        ("sdtm/vs.csv", ",81", ",82", {"advs", "T3"}),
        ("spec/Variables.csv", "count(AE.AESEQ)", "count(AE.AESEQ) + 1", {"adsl", "T1"}),
        ("raw/events.csv", "Nausea", "Cough", {"ae", "suppae", "adae", "adsl", "T1", "T2", "L1"}),
    ]:
        retype(built, file, old, new)
        assert made_by(tlf.build(built)) == expected, (file, old)
        assert tlf.verify(built).findings == ()


def test_a_new_footnote_reads_no_data(built, monkeypatch):
    monkeypatch.setattr("sdtm2adam.derive.inputs.inputs.Inputs._load", lambda *_: pytest.fail("an input was read"))
    retype(built, "spec/Outputs.csv", "A note.", "Another note.")
    tlf.build(built)
    assert b"Another note." in (built / "output/tlf/T1.rtf").read_bytes()


def test_content_counts_and_dates_do_not(built, files):
    path, steps, before = built / "raw/demog.csv", [], files(built)
    then = path.stat()
    os.utime(path, (1, 1))
    again = tlf.build(built, progress=steps.append)
    assert (steps, again.unchanged, files(built)) == ([], again.files, before)
    assert (again.datasets["DM"].AGE[0], again.tables["L1"].shape, len(again.warnings) > 0) == (61, (3, 2), True)
    retype(built, "raw/demog.csv", ",61,", ",62,")
    os.utime(path, ns=(then.st_atime_ns, then.st_mtime_ns))
    assert tlf.build(built).datasets["DM"].AGE[0] == 62


def test_force_a_new_date_and_new_software_remake_everything(built, monkeypatch):
    assert made_by(tlf.build(built, force=True)) == DATASETS | OUTPUTS
    assert made_by(sdtm2adam.build(built)) == set() and made_by(sdtm2adam.build(built, force=True)) == DATASETS
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    assert made_by(tlf.build(built)) == DATASETS | OUTPUTS
    monkeypatch.setattr(index, "software_identity", lambda: "the next version")
    assert made_by(tlf.build(built)) == DATASETS | OUTPUTS


def test_switching_the_fast_paths_remakes_everything_within_one_process(trial, monkeypatch):
    monkeypatch.delenv("SDTM2ADAM_FAST_PATHS", raising=False)
    tlf.build(trial)
    monkeypatch.setenv("SDTM2ADAM_FAST_PATHS", "off")
    assert made_by(tlf.build(trial)) == DATASETS | OUTPUTS
    assert made_by(tlf.build(trial)) == set()
    monkeypatch.delenv("SDTM2ADAM_FAST_PATHS")
    assert made_by(tlf.build(trial)) == DATASETS | OUTPUTS


def test_what_someone_else_kept_is_not_even_unpickled(built, monkeypatch):
    monkeypatch.setattr(index, "_key", lambda: b"another user's")
    monkeypatch.setattr(index.pickle, "loads", lambda *_, **__: pytest.fail("it was unpickled"))
    assert index.CacheIndex.read(built / CACHE_FOLDER).entries == {}
    monkeypatch.undo()
    assert index.CacheIndex.read(built / CACHE_FOLDER).entries != {}


def test_a_file_that_is_saved_during_a_build_and_then_put_back_is_read_again(trial):
    tlf.build(trial, progress=lambda step: step == "Deriving ADVS" and retype(trial, "sdtm/vs.csv", ",81", ",99"))
    retype(trial, "sdtm/vs.csv", ",99", ",81")
    assert tlf.build(trial).datasets["ADVS"].AVAL.max() == 82


def test_a_result_outlives_its_study(built):
    report = tlf.build(built)
    shutil.rmtree(built)
    assert (len(report.datasets["ADAE"]), len(report.lineage["ADAE"]), set(report.tables)) == (3, 3, OUTPUTS)


def test_old_values_do_not_pile_up_and_a_committees_report_keeps_none(built, files, grid):
    count = len(files(built / CACHE_FOLDER))
    retype(built, "raw/demog.csv", ",61,", ",62,")
    grid(built / "spec/Outputs.csv", lambda rows: [r.append("Report" if r[0] == "ID" else "final, open") for r in rows])
    tlf.build(built)
    before = files(built / CACHE_FOLDER)
    tlf.build(built, ["T3"], report="open")
    assert (len(before), files(built / CACHE_FOLDER)) == (count, before)


def test_clearing_out_removes_no_file_of_the_users(built):
    (built / CACHE_FOLDER / "notes.csv").write_text("mine")
    tlf.build(built, force=True)
    assert (built / CACHE_FOLDER / "notes.csv").read_text() == "mine"


def test_the_command_says_what_it_made_again(built):
    retype(built, "spec/Outputs.csv", "A note.", "Another note.")
    printed = CliRunner().invoke(main, ["build", str(built)]).output
    assert "adam: unchanged\n" in printed and "tlf: T1 made again, the rest unchanged\n" in printed
    assert "tlf: T1, T2, T3, T4, L1\n" in CliRunner().invoke(main, ["build", str(built), "--force"]).output
