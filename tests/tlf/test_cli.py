import random
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

import tlf
from tlf.cli import main


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def outputs(folder):
    output = folder / "output"
    return {p.relative_to(output).as_posix(): p.read_bytes() for p in output.rglob("*") if p.is_file()}


@pytest.fixture
def copy(starter, tmp_path):
    return shutil.copytree(starter[0], tmp_path / "study")


def test_a_failed_build_exits_with_2_and_leaves_the_earlier_outputs(copy):
    before = outputs(copy)
    with (copy / "raw/ae.csv").open("a") as file:
        file.write("001,0001,x,Rash,Skin,29-FEB-2023,,Moderat,No\n")
    done = subprocess.run([sys.executable, "-m", "tlf.cli", "build", copy], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr, outputs(copy)) == (2, False, before)
    assert 'raw/ae.csv, column SEVERITY: "Moderat" (1 record, on line' in done.stderr
    assert '"29-FEB-2023"' in done.stderr


def test_building_one_output_keeps_the_results_of_the_others(copy):
    before = outputs(copy)
    assert run("build", copy, "14.1.1").exit_code == 0
    assert outputs(copy).keys() == before.keys()
    assert outputs(copy)["results.csv"] == before["results.csv"]


def test_the_order_of_rows_in_the_extracts_changes_no_byte(copy, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    tlf.build(copy)
    before = outputs(copy)
    for path in (copy / "raw").glob("*.csv"):
        header, *lines = path.read_bytes().splitlines(keepends=True)
        random.Random(1).shuffle(lines)
        path.write_bytes(b"".join([header, *lines]))
    tlf.build(copy)
    changed = {name for name, data in outputs(copy).items() if data != before[name]}
    assert changed == {"manifest.json", *(f"lineage/{name}.parquet" for name in ("dm", "ae", "ex", "ds", "vs"))}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["new", "{study}"], "exists and is not empty"),
        (["new", "{new}", "--example", "startr"], "Did you mean starter?"),
        (["new", "{new}", "--example", "cdisc-pilot-raw"], "Name its extracts with --raw"),
        (["new", "{new}", "--raw", "{study}/raw", "--seed", "2"], "applies only to simulated data"),
        (["build", "{new}"], "is not a folder"),
        (["build", "{study}", "14.9"], "Outputs has no such ID"),
    ],
)
def test_bad_input_exits_with_2(starter, tmp_path, arguments, message):
    done = run(*(argument.format(study=starter[0], new=tmp_path / "new") for argument in arguments))
    assert (done.exit_code, message in done.output, (tmp_path / "new").exists()) == (2, True, False)
