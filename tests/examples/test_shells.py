"""Whole studies against their shells: the public ones, and those that are made from the workbook."""

import re
import shutil

import pytest

import tlf
from tests.built_examples import FULL_SIZE_EDITIONS
from tests.sweeps import sweep


@pytest.mark.slow
@pytest.mark.parametrize("ending", sweep(["rtf", "docx"], in_ci=["rtf"]))
def test_the_public_shells_are_filled_with_the_pilots_published_numbers(shared, tmp_path, ending):
    folder = tlf.new(tmp_path / "study", "cdisc-pilot").parent
    shells = {"14.1.1": "Demog_Table_Shell", "14.3.1.1": "AE_SOC_PT_Table_Shell"}
    files = {id: shared / "data" / "shells" / f"{name}.{ending}" for id, name in shells.items()}
    imports = [tlf.import_shell(file, folder) for file in files.values()]
    assert [one for done in imports for one in done.bindings if one.status == "open"] == []
    report = tlf.build(folder, shells)
    (warning,) = report.warnings
    assert re.search("page 2: has other columns .Treatment X, Treatment Y, Total", str(warning))
    assert [one.message for one in imports[0].warnings] == [warning.message]
    rows = {row[0]: row[1:] for row in report.tables["14.1.1"].to_numpy().tolist()[::-1]}
    assert (rows["Mean (SD)"][0], rows["n"][3], rows["Male"][:3]) == (
        "75.2 (8.59)",
        "0.5934",
        ["33 ( 38.4)", "34 ( 40.5)", "44 ( 52.4)"],
    )
    assert list(report.tables["14.3.1.1"].iloc[0, 1:]) == ["65 ( 75.6)", "77 ( 91.7)", "76 ( 90.5)", "0.007*", "0.014*"]
    for id, file in files.items():
        for end in ("docx", "rtf"):
            assert tlf.check_shell(file, folder / "output" / "tlf" / f"{id}.{end}").mismatches == ()


# In a small study some models cannot be fitted, and then lack rows that their shells have.
@pytest.mark.slow
@pytest.mark.parametrize(
    "example", sweep(FULL_SIZE_EDITIONS, in_ci=["starter", "cdisc-pilot", "tocivid-at-full-size"]), indirect=True
)
def test_every_output_matches_its_generated_shell_and_can_be_filled_from_it(example, tmp_path):
    folder = shutil.copytree(example.folder, tmp_path / "study")
    plain, output = example.report, folder / "output"
    bare = tmp_path / "bare"
    bare.mkdir()
    shutil.copy(folder / "study.xlsx", bare)
    tlf.shell(bare, notes=True)
    files = sorted((output / "tlf").iterdir())
    assert len(files) >= 10
    assert [
        str(one) for file in files for one in tlf.check_shell(bare / "output" / "shells" / file.name, file).mismatches
    ] == []
    assert tlf.check_shell(bare / "output" / "shells.docx", output / "report.docx").mismatches == ()
    done = tlf.import_shell(bare / "output" / "shells.docx", folder)
    assert {one.status for one in done.bindings} == {"kept"}
    filled = tlf.build(folder)
    assert filled.warnings == plain.warnings
    assert {id: table.to_numpy().tolist() for id, table in filled.tables.items()} == {
        id: table.to_numpy().tolist() for id, table in plain.tables.items()
    }
