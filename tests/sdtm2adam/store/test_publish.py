import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from click.testing import CliRunner

import sdtm2adam
from sdtm2adam.cli import main
from sdtm2adam.store import atomic_replace
from sdtm2adam.store.publish import exclusive_writing

TWO = {
    "Datasets": "Dataset\nDM\nADSL",
    "Records": "Dataset  Source\nDM  dm\nADSL  DM",
    "Variables": "Dataset  Variable  Data Type\nDM  AGE  integer\nADSL  AGE  integer",
    "raw_dm": "AGE\n61",
}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def built(study):
    folder = study(**TWO)
    sdtm2adam.build(folder)
    return folder


@pytest.fixture(params=["exchanging", "in place"])
def either_way(request, monkeypatch):
    if request.param == "in place":
        monkeypatch.setattr(atomic_replace, "_exchange", lambda *_: False)
    return request.param


def test_a_file_that_cannot_be_replaced_leaves_all_as_they_were(built, rewrite, monkeypatch, errors, either_way):
    rewrite(built, raw_dm="AGE\n62")
    before, replace = contents(built), Path.replace

    def locked(source, target):
        if "new" in source.parts and source.name == "adsl.xpt":
            raise PermissionError(13, "Permission denied", str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert "output/adam/adsl.xpt: cannot be written: Permission denied" in errors(built, sdtm2adam.build)[0]
    assert contents(built) == before


def test_a_full_disk_leaves_all_as_they_were(built, rewrite, monkeypatch, errors):
    rewrite(built, raw_dm="AGE\n62")
    before, opened = contents(built), Path.open

    def full(path, mode="r", *args, **kwargs):
        if path.name == "adsl.xpt" and mode == "wb":
            with opened(path, mode) as file:
                file.write(b"HEADER RECORD")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return opened(path, mode, *args, **kwargs)

    monkeypatch.setattr(Path, "open", full)
    assert "output: cannot be written: No space left on device" in errors(built, sdtm2adam.build)[0]
    assert contents(built) == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs a process that can be killed at a chosen step")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_swap_that_is_killed_at_any_step_leaves_the_old_files_or_the_new(tmp_path, either_way):
    old = {Path("a"): b"old", Path("gone"): b"old", Path("sub/mine"): b"mine", Path("last"): b"old"}
    new = {Path("a"): b"new", Path("sub/b"): b"new", Path("last"): b"new"}
    finished = new | {Path("sub/mine"): b"mine"}
    for step in itertools.count():
        study = tmp_path / str(step)
        for home, files in ((study / "output", old), (study / ".staging-1/new", new)):
            for name, data in files.items():
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                (home / name).write_bytes(data)
        if not (child := os.fork()):
            steps = itertools.count()
            sys.addaudithook(lambda event, _, s=steps, at=step: event[:3] == "os." and next(s) == at and os._exit(9))
            atomic_replace.swap(study / ".staging-1", study / "output", ["a", "sub/b", "last"], ["gone"])
            os._exit(0)
        killed, left = os.waitpid(child, 0)[1], contents(study / "output")
        assert left in (old, finished) or (either_way == "in place" and Path("last") not in left)
        with exclusive_writing(study):
            assert contents(study / "output") == (old if killed else finished) or left == finished
        assert [path.name for path in study.iterdir()] == ["output"]
        if not killed:
            break
    assert step > 6


def test_the_output_folder_stays_the_same_folder(built, rewrite):
    before = (built / "output/adam").stat()
    sdtm2adam.build(rewrite(built, raw_dm="AGE\n62"))
    assert os.path.samestat(before, (built / "output/adam").stat())


def test_a_second_build_waits_for_the_first(built, rewrite):
    waiting, done = threading.Event(), []
    second = threading.Thread(target=lambda: done.append(sdtm2adam.build(built, progress=lambda _: waiting.set())))
    with exclusive_writing(built):
        second.start()
        assert waiting.wait(60) and not done
        rewrite(built, raw_dm="AGE\n62")
    second.join()
    assert done[0].datasets["DM"].AGE.tolist() == [62] and not (built / ".lock").exists()


@pytest.mark.slow
def test_builds_at_once_leave_one_whole_result(built, tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    alone = shutil.copytree(built, tmp_path / "alone")
    sdtm2adam.build(alone)
    command = [sys.executable, "-m", "sdtm2adam.cli", "build", built]
    builds = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for _ in range(4)]
    assert [build.wait() for build in builds] == [0] * 4
    assert contents(built / "output") == contents(alone / "output")


def test_what_the_workbook_no_longer_makes_goes_but_the_users_files_stay(built, rewrite):
    (built / "output/adam/notes.txt").write_text("mine")
    rewrite(
        built,
        Datasets="Dataset\nDM",
        Records="Dataset  Source\nDM  dm",
        Variables="Dataset  Variable  Type\nDM  AGE  float",
    )
    sdtm2adam.build(built)
    assert [path.name for path in (built / "output/adam").iterdir()] == ["notes.txt"]


def test_a_manifest_cannot_have_files_outside_the_output_removed(built):
    (built / "output/manifest.json").write_text(json.dumps({"outputs": {"sdtm/../../raw/dm.csv": {}}}))
    sdtm2adam.build(built)
    assert (built / "raw/dm.csv").exists()


def test_a_partial_build_keeps_the_rest_and_records_that_it_is_older(built, rewrite):
    rewrite(built, raw_dm="AGE\n62")
    sdtm2adam.build(built, ["dm"])
    manifest = json.loads((built / "output/manifest.json").read_text())
    current = {name: entry["built_from"] == manifest["inputs_sha256"] for name, entry in manifest["outputs"].items()}
    assert (current["sdtm/dm.xpt"], current["adam/adsl.xpt"]) == (True, False)


@pytest.mark.parametrize(("extracts", "status"), [({}, 0), ({"raw_other": "A\n1"}, 1), ({"raw_dm": "AGE\nold"}, 2)])
def test_check_writes_nothing_and_tells_findings_from_errors(study, extracts, status):
    rules = ("label", "required-variable", "trial-summary")
    folder = study(**TWO | extracts, Explanations="Rule  Explanation" + "".join(f"\n{rule}  Small" for rule in rules))
    assert CliRunner().invoke(main, ["check", str(folder)]).exit_code == status
    assert not (folder / "output").exists()
