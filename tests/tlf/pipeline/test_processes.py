"""Workers, Ctrl-C and --watch."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
from click.testing import CliRunner

import tlf
from tlf.cli import main
from tlf.pipeline import output_steps, processes

forks = pytest.mark.skipif(not processes.FORKS, reason="a worker takes the test's changes only by forking")


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(processes, "WORTHWHILE", 0)


@pytest.fixture(autouse=True)
def interruptible():
    """A shell has its background jobs, and all that they start, ignore Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def makers(monkeypatch):
    """The outputs whose pages this process makes from now on."""
    made, usual = [], output_steps.laid_out
    monkeypatch.setattr(
        output_steps, "laid_out", lambda study, row, *more: made.append(row.id) or usual(study, row, *more)
    )
    return made


@pytest.mark.parametrize("forking", [pytest.param(True, marks=forks), pytest.param(False, marks=pytest.mark.slow)])
def test_workers_give_the_bytes_of_one_process_and_what_they_made_is_kept(trial, files, monkeypatch, forking):
    alone = tlf.build(shutil.copytree(trial, trial.with_name("alone")), jobs=1)
    monkeypatch.setattr(processes, "FORKS", forking)
    here, steps = makers(monkeypatch), []
    shared = tlf.build(trial, jobs=3, progress=steps.append)
    assert files(trial / "output") == files(trial.with_name("alone") / "output") and here == []
    assert shared.warnings == alone.warnings and shared.results.equals(alone.results)
    assert "Making T1 (1 of 5)" in steps and "Making L1 (5 of 5)" in steps
    assert trial / "output/tlf/T1.rtf" in tlf.build(trial, ["T1"]).unchanged


def test_a_worker_starts_in_a_new_interpreter_where_there_is_no_fork(monkeypatch):
    monkeypatch.setattr(processes, "FORKS", False)
    make_task = partial(partial, str.upper)
    assert processes.run(str.lower, make_task, ["t1", "t2"], 1, lambda _: None) == {"t1": "T1", "t2": "T2"}


@forks
def test_workers_report_every_error(trial, grid, errors):
    grid(trial / "spec/Blocks.csv", lambda rows: [row.__setitem__(3, "NONE") for row in rows[1:]])
    alone = errors(trial, lambda folder: tlf.build(folder, jobs=1))
    assert errors(trial, lambda folder: tlf.build(folder, jobs=2)) == alone and len(alone) == 5


@forks
def test_the_outputs_of_killed_workers_are_made_without_them(trial, monkeypatch):
    here, parent = makers(monkeypatch), os.getpid()
    monkeypatch.setattr(output_steps, "csv_lines", lambda _: b"" if os.getpid() == parent else os._exit(9))
    assert len(tlf.build(trial, jobs=2).tables) == len(here) == 5


@forks
def test_ctrl_c_ends_the_workers_and_leaves_all_as_it_was(trial, files, monkeypatch):
    tlf.build(trial)
    before, pids = files(trial), trial.with_name("pids")

    def interrupt(*_, **__):
        with pids.open("a") as file:
            print(os.getpid(), file=file)
        if len(pids.read_text().split()) == 2:
            os.kill(os.getppid(), signal.SIGINT)
        time.sleep(60)

    monkeypatch.setattr(output_steps, "pages_for", interrupt)
    with pytest.raises(KeyboardInterrupt):
        tlf.build(trial, force=True, jobs=2)
    assert files(trial) == before
    assert [Path("/proc", pid).exists() for pid in pids.read_text().split()] == [False, False]


@pytest.mark.parametrize("instead", [RuntimeError("Query interrupted"), None])
def test_ctrl_c_stops_a_build_though_a_library_catches_it(trial, monkeypatch, instead):
    def catches(results, usual=output_steps.csv_lines):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        if instead:
            raise instead
        return usual(results)

    monkeypatch.setattr(output_steps, "csv_lines", catches)
    here, result = makers(monkeypatch), CliRunner().invoke(main, ["build", str(trial)])
    assert (result.exit_code, here, (trial / "output").exists()) == (130, ["T1"], False)


def test_a_count_of_cores_is_checked(trial, monkeypatch, errors):
    monkeypatch.setenv("SDTM2ADAM_JOBS", "all")
    assert errors(trial) == ['SDTM2ADAM_JOBS: "all" is not a count of cores. Write 1 or more.']


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT")
def test_watch_builds_at_each_save_and_goes_on_after_an_error(trial):
    command = [sys.executable, "-m", "tlf.cli", "build", str(trial), "--watch"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as watcher:

        def after(file=None, old="", new=""):
            if file:
                (trial / file).write_text((trial / file).read_text().replace(old, new))
            return "".join(
                iter(lambda: watcher.stdout.readline() or pytest.fail("it ended"), f"Watching {trial}. Ctrl-C stops.\n")
            )

        try:
            assert "T1, T2, T3, T4, L1" in after()
            assert (
                "Changed: spec/Blocks.csv" in (said := after("spec/Blocks.csv", "AVAL", "AVLA")) and "1 error" in said
            )
            assert "tlf: unchanged" in after("spec/Blocks.csv", "AVLA", "AVAL")
            assert "T3 made again" in after("sdtm/vs.csv", ",81", ",82")
            assert "T4 made again" in after("shells/T4.rtf", "In a shell", "In the shell")
        finally:
            watcher.send_signal(signal.SIGINT)
        assert (watcher.stdout.read(), watcher.wait()) == ("Stopped. The earlier outputs are as they were.\n", 130)
    assert not (trial / ".lock").exists() and tlf.verify(trial).findings == ()
