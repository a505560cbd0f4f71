"""After any edits, a build gives the bytes and messages of one that starts from nothing."""

import random
import shutil

import pytest

import sdtm2adam
import tlf
from sdtm2adam.store.symlinks import CACHE_FOLDER
from tests.sweeps import sweep


def outcome(folder, **options):
    try:
        report = tlf.build(folder, **options)
    except tlf.StudyError as error:
        return None, {problem for problem in error.problems if problem.severity == "error"}
    return report, report.warnings


def edit(folder, chance, grid):
    """One change of the kind that people make, whether or not the study still builds. Says what it was."""
    paths = sorted(path for path in folder.glob("*/*.csv") if path.parent.name in ("spec", "raw", "sdtm"))
    path = chance.choices(paths, [min(len(path.read_bytes().splitlines()), 12) for path in paths])[0]
    kind = chance.choice(["borrow", "borrow", "retype", "retype", "clear", "gap", "drop", "double", "swap", "other"])
    if kind == "other":
        return other_edit(folder, chance)
    said = []

    def change(rows):
        filled = [number for number, row in enumerate(rows) if number and any(row)] or [0]
        one, other = chance.choice(filled), chance.choice(filled)
        column = chance.choice([place for place, cell in enumerate(rows[other]) if cell])
        said.append(f"{kind} {path.name} row {one + 1} {rows[0][column]}, with row {other + 1}")
        if kind == "borrow":
            rows[one][column] = rows[other][column]
        elif kind == "retype":
            rows[other][column] += "1" if rows[other][column][-1].isdecimal() else " "
            rows[other][column] += "x" * (rows[other][column][-2].islower())
        elif kind == "clear":
            rows[other][column] = ""
        elif kind == "gap":
            rows.insert(one, [""] * len(rows[0]))
        elif kind == "swap":
            rows[one], rows[other] = rows[other], rows[one]
        else:
            rows[one : one + 1] = [rows[one]] * (2 if kind == "double" else 0)

    grid(path, change)
    return said[0]


def other_edit(folder, chance):
    made = chance.choice(sorted(path for path in (folder / "output").rglob("*") if path.is_file()))
    kept = chance.choice(sorted((folder / CACHE_FOLDER).iterdir()))
    extra, shells = folder / chance.choice(["raw/unread.csv", "sdtm/sc.csv"]), sorted(folder.glob("shells/*.rtf"))
    edits = {
        "remove a file of the build": lambda: made.name != "manifest.json" and made.unlink(),
        "edit a file of the build": lambda: made.name != "manifest.json" and made.write_text("mine"),
        "damage what was kept": lambda: kept.write_bytes(kept.read_bytes()[:-1] + b"?"),
        "add or remove an input": lambda: extra.unlink() if extra.exists() else extra.write_text("USUBJID\nS-9\n"),
        "edit a shell": lambda: [path.write_bytes(path.read_bytes().replace(b"shell", b"shells")) for path in shells],
        "build datasets": lambda: sdtm2adam.build(folder, ["ADSL"]),
        "build with a cut-off": lambda: outcome(folder, cutoff="2024-02-15"),
        "build one output": lambda: outcome(folder, outputs=[min(folder.glob("output/tlf/*.rtf")).stem]),
    }
    edits[name := chance.choice(list(edits))]()
    return name


def hold_to_clean(folder, seed, count, grid, files, **options):
    chance, clean, good = random.Random(seed), folder.with_name("clean"), folder.with_name("good")
    inputs, history, built, spared = shutil.ignore_patterns("output", CACHE_FOLDER), [], 0, 0
    tlf.build(folder, **options)
    for _ in range(count):
        for copy in (clean, good):
            shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(folder, good, ignore=inputs)
        history.append(edit(folder, chance, grid))
        shutil.copytree(folder, clean, ignore=inputs)
        (ours, said), (theirs, expected) = outcome(folder, **options), outcome(clean, **options)
        assert said == expected, history
        if not theirs:
            shutil.copytree(good, folder, dirs_exist_ok=True)
            continue
        found, wanted = files(folder / "output"), files(clean / "output")
        assert [name for name in found | wanted if found.get(name) != wanted.get(name)] == [], history
        assert ours.results.equals(theirs.results) and ours.findings == theirs.findings, history
        assert all(frame.equals(ours.datasets[name]) for name, frame in theirs.datasets.items()), history
        built, spared = built + 1, spared + bool(ours.unchanged)
    # Or it would have shown nothing.
    assert spared > built / 2 > count / 8


@pytest.mark.slow
def test_a_few_random_edits(trial, grid, files):
    hold_to_clean(trial, 1, 12, grid, files)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "cutoff"), sweep([(2, None), (3, None), (4, "2024-02-15")], in_ci=[(4, "2024-02-15")])
)
def test_many_random_edits(trial, grid, files, seed, cutoff):
    hold_to_clean(trial, seed, 40, grid, files, cutoff=cutoff)


@pytest.mark.full
def test_random_edits_of_a_study_that_is_made_of_templates(tmp_path, grid, files):
    folder = tlf.new(tmp_path / "study", subjects=20).parent
    sdtm2adam.convert(folder / "study.xlsx", tmp_path / "spec")
    (folder / "study.xlsx").unlink()
    (tmp_path / "spec").rename(folder / "spec")
    hold_to_clean(folder, 5, 8, grid, files)
