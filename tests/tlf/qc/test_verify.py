import hashlib
import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import sdtm2adam
import tlf
from sdtm2adam.store import manifest
from tlf.cli import main
from tlf.qc.verify import verify

STUDY = {
    "Datasets": "Dataset\nADSL\nADAE",
    "Records": "Dataset  Source\nADSL  dm\nADAE  ae",
    "Variables": "Dataset  Variable  Type\nADSL  USUBJID  text\nADSL  ARM  text\nADSL  SEX  text\nADAE  USUBJID  text",
    "Populations": "ID  Label\nALL  All",
    "Outputs": "ID  Title  Population  Columns  Dataset\nDM  Title  ALL  C\nAE  Title  ALL  C  ADAE",
    "Columns": "ID  Kind  Variable\nC  arms  ARM\nC  p-value",
    "Blocks": "Output  Label  Method  Variable  Test\nDM  Sex  count  SEX  fisher; samples=99; seed=7\n"
    "AE  Any  count  .  chi-square; samples=99",
    "raw_dm": "USUBJID  ARM  SEX\n1  A  F\n2  B  M",
    "raw_ae": "USUBJID\n1",
    "raw_unread": "A\n1",
}
OF_AE = {"adam/adae.xpt", "lineage/adae.parquet", "tlf/AE.docx", "tlf/AE.rtf"}
OF_ALL = {
    "adam/define.xml",
    "adam/define.html",
    "ars.json",
    "conformance.xlsx",
    "index.html",
    "report.docx",
    "results.csv",
}


@pytest.fixture
def built(study):
    folder = study(**STUDY)
    tlf.build(folder)
    return folder


def stale(folder):
    findings = verify(folder).findings
    assert {finding.state for finding in findings} <= {"stale"}
    return {finding.file for finding in findings}, {reason for finding in findings for reason in finding.reasons}


def run(folder):
    done = CliRunner().invoke(main, ["verify", str(folder)])
    return done.exit_code, " ".join(done.output.split())


def test_the_manifest_has_hashes_versions_and_seeds(built):
    content = json.loads((built / "output/manifest.json").read_text())
    assert (content["format"], content["versions"]["python"]) == (1, platform.python_version())
    assert content["inputs"]["raw/ae.csv"] == hashlib.sha256(b"USUBJID\r\n1\r\n").hexdigest()
    assert [list(seed.values()) for seed in content["seeds"]] == [[1, "chi-square", "AE", 1], [1, "fisher", "DM", 7]]


def test_a_copy_with_shells_and_lock_files_and_another_unread_extract_is_well(built, rewrite, tmp_path):
    copy = rewrite(shutil.copytree(built, tmp_path / "copy"), raw_unread="A\n2")
    (copy / "output/shells").mkdir()
    for name in ("shells/AE.docx", "tlf/~$AE.docx"):
        (copy / "output" / name).touch()
    assert run(copy) == (0, "All 15 files are as they were built, from the inputs as they are now.")


def test_an_input_makes_stale_only_what_was_made_from_it(built, rewrite):
    rewrite(built, raw_ae="USUBJID\n2")
    assert stale(built) == (OF_AE | OF_ALL, {"raw/ae.csv changed"})
    assert run(built)[0] == 1
    (built / "raw/ae.csv").unlink()
    assert stale(built) == (OF_AE | OF_ALL, {"raw/ae.csv is gone"})


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"Populations": "ID  Label\nALL  Everyone"}, "spec/Populations.csv changed"),
        ({"sdtm_ae": "USUBJID\n2"}, "sdtm/ae.csv was added"),
        ({"library_Rows": "ID"}, "library/Rows.csv was added"),
    ],
)
def test_the_workbook_or_a_new_file_makes_all_stale(built, rewrite, files, reason):
    assert stale(rewrite(built, **files)) == (set(verify(built).files), {reason})


def test_so_does_the_standard_library(built, monkeypatch, tmp_path):
    monkeypatch.setattr(manifest, "STANDARD_LIBRARY", tmp_path)
    assert stale(built) == (set(verify(built).files), {"the standard library changed"})


def test_another_version_is_a_note_and_no_finding(built, monkeypatch):
    monkeypatch.setattr(platform, "python_version", lambda: "9.9")
    status, said = run(built)
    assert (status, "this is 9.9" in said) == (0, True)


def test_qualifiers_and_what_needs_looked_at_are_inputs_too(study, rewrite):
    folder = study(
        Datasets="Dataset\nADSL",
        Records="Dataset  Source\nADSL  DM",
        Variables="Dataset  Variable  Type  Derivation  Needs\nADSL  USUBJID  text\nADSL  X  text  'x'  SC.X",
        sdtm_dm="USUBJID\na",
        sdtm_suppdm="USUBJID  QNAM  QVAL\na  Q  1",
        sdtm_sc="USUBJID\na",
    )
    sdtm2adam.build(folder)
    rewrite(folder, sdtm_suppdm="USUBJID  QNAM  QVAL\na  Q  2", sdtm_sc="USUBJID  X\na  1")
    assert stale(folder)[1] == {"sdtm/sc.csv changed", "sdtm/suppdm.csv changed"}


def test_a_further_input_counts_and_so_does_one_saved_during_the_build(built, rewrite):
    tlf.shell(built)
    (built / "shells").mkdir()
    shell = Path(shutil.copy(built / "output/shells/AE.rtf", built / "shells"))
    outputs = "ID  Title  Population  Columns  Dataset  Shell\nDM  Title  ALL  C\nAE  Title  ALL  C  ADAE  AE.rtf"
    rewrite(built, Outputs=outputs)
    tlf.build(built, progress=lambda step: step == "Writing files" and rewrite(built, raw_ae="USUBJID\n2"))
    shell.write_text("two")
    reasons = {finding.file: finding.reasons for finding in verify(built).findings}
    assert reasons["tlf/AE.rtf"] == ("raw/ae.csv changed", "shells/AE.rtf changed")


def test_after_partial_builds_what_they_left_is_stale(built, rewrite):
    rewrite(built, raw_ae="USUBJID\n2")
    sdtm2adam.build(built)
    assert stale(built)[0] == {"tlf/AE.docx", "tlf/AE.rtf"} | OF_ALL - {
        "conformance.xlsx",
        "adam/define.xml",
        "adam/define.html",
    }
    tlf.build(built, "DM")
    assert stale(built)[0] == {"tlf/AE.docx", "tlf/AE.rtf", "results.csv"}
    tlf.build(built, "AE")
    assert stale(built)[0] == set()


def test_edited_missing_and_foreign_files(built):
    (built / "output/tlf/AE.rtf").write_text("better")
    (built / "output/adam/adsl.xpt").unlink()
    (built / "output/tlf/AE copy.rtf").touch()
    status, said = run(built)
    assert (status, said.partition(" 13 of 15 files are up to date")[0]) == (
        1,
        "Missing (1 file): adam/adsl.xpt Edited since the build (1 file): tlf/AE.rtf "
        "Not in the manifest (1 file): tlf/AE copy.rtf",
    )


def test_a_partial_build_does_not_vouch_for_edited_results(built):
    path = built / "output/results.csv"
    path.write_text(path.read_text().replace(",1,,", ",999,,"))
    assert "is not as the last build left it" in str(tlf.build(built, "DM").warnings[-1])
    assert "999" not in path.read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (None, None, "is not there"),
        ("}", "", "is damaged"),
        ('"format": 1', '"format": 0', "has format 0"),
        ('"outputs"', '"other"', "is damaged (outputs: Field required)"),
        ('"built_from": "', '"built_from": "0', "does not say what"),
        ('"raw/dm.csv": "', '"raw/dm.csv": "0', "does not have its own hash"),
        ("tlf/AE.rtf", "../raw/ae.csv", "leads out"),
        ("raw/ae.csv", "../beside.csv", "leads out"),
        ("raw/ae.csv", "raw/..", "leads out"),
        ("raw/ae.csv", "/beside.csv", "leads out"),
        ("raw/ae.csv", "C:beside.csv", "leads out"),
    ],
)
def test_a_manifest_that_is_absent_or_damaged_is_bad_input_until_a_build(built, old, new, message):
    path = built / "output/manifest.json"
    path.write_text(path.read_text().replace(old, new)) if old else path.unlink()
    status, said = run(built)
    assert (status, message in said) == (2, True)
    tlf.build(built)
    assert run(built)[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="links need special rights there")
def test_raw_may_be_a_link_but_an_output_may_not_lead_out(built, tmp_path):
    (built / "raw").rename(tmp_path / "extracts")
    (built / "raw").symlink_to(tmp_path / "extracts")
    assert run(built)[0] == 0
    (built / "output/tlf/AE.rtf").unlink()
    (built / "output/tlf/AE.rtf").symlink_to(tmp_path / "extracts/ae.csv")
    assert run(built)[0] == 2


@pytest.mark.slow
def test_two_processes_in_other_surroundings_make_the_same_bytes(tmp_path):
    surroundings = {
        "a": {"PYTHONHASHSEED": "1", "TZ": "UTC0", "LC_ALL": "C.UTF-8"},
        "other folder/b": {"PYTHONHASHSEED": "2", "TZ": "NZT-13", "LC_ALL": "C", "PYTHONUTF8": "0"},
    }
    (tmp_path / "other folder").mkdir()
    (tmp_path / "other folder/matplotlibrc").write_text("lines.linewidth: 5\nfont.size: 20\nsavefig.dpi: 50\n")
    hashes = []
    for name, own in surroundings.items():
        folder = tmp_path / name
        env = os.environ | own | {"SOURCE_DATE_EPOCH": "1700000000", "PYTHONPATH": str(Path(tlf.__file__).parents[1])}
        for job in (["new", folder.name, "--subjects", "60"], ["build", folder.name]):
            subprocess.run([sys.executable, "-m", "tlf.cli", *job], env=env, cwd=folder.parent, check=True)
        files = (path for path in folder.rglob("*") if path.is_file())
        hashes.append({path.relative_to(folder): hashlib.sha256(path.read_bytes()).hexdigest() for path in files})
    assert hashes[0] == hashes[1]
    assert {path.suffix for path in hashes[0]} >= {".xlsx", ".xpt", ".parquet", ".docx", ".rtf", ".html", ".json"}
