import io
import math
import re
import zipfile
from functools import partial

import pytest
from click.testing import CliRunner
from pypdf import PdfReader

import tlf
from tlf.cli import main
from tlf.dmc.treatment_key import GroupKey, key_bytes, read_key

build = partial(tlf.build, report="closed")
FOLLOWED = {
    "Monitoring": "ID  Output  Options\nMAIN  2  planned=16; ratio=3; harm_z=2.5, 2; harm_until=9",
    "Outputs": """
        ID  Title     Population  Columns       Report  Template           Settings
        1   Age       ITT         BOTH          closed
        3   .         .           .             .       review-history     of=MAIN
        4   .         .           .             .       review-power       of=MAIN
        2   Response  ITT         PLANNED-ARMS  closed
        """,
}


@pytest.fixture
def keyed(trial):
    def make(drug, **changes):
        folder = trial(**changes)
        key = GroupKey("k1", {"Zeltra": f"Group {drug}", "Placebo": f"Group {'AB'.replace(drug, '')}"})
        (folder / "reviews").mkdir()
        (folder / "reviews/key.pdf").write_bytes(key_bytes(key, "S1", trial.password))
        return folder

    return make


def test_the_groups_follow_the_key_and_the_columns_do_not(keyed):
    for drug, means, ratio in (("A", ["36.3", "36.7"], "0.10"), ("B", ["36.7", "36.3"], "10.00")):
        tables = build(keyed(drug)).tables
        assert list(tables["1"].columns) == ["", "Group A (N=6)", "Group B (N=6)", "p [a]"]
        assert [cell.split()[0] for cell in tables["1"].iloc[1, 1:3]] == means
        row = tables["2"].set_index("").loc["Odds ratio vs Group A (95% CI)"]
        assert row.iloc[1].split()[0] == ratio  # (5/1) / (2/4), or its inverse


def test_the_files_are_those_of_the_opposite_allocation_under_the_opposite_key(trial, keyed, written):
    """So nothing in them can tell which of the two is true."""
    listed = {
        "Outputs_": "3  List  ITT  LIST  closed",
        "Columns_": "LIST  arms  TRT01P",
        "Blocks_": "3  count  TRT01PN",
    }
    opposite = trial.allocation(["Placebo" if arm == "Zeltra" else "Zeltra" for arm in trial.arms])
    first, other = keyed("A", **listed), keyed("B", raw_randomisation=opposite, **listed)
    build(first)
    build(other)
    files = written(first / "output/closed")
    assert files == written(other / "output/closed") and len(files) == 8
    for name, data in files.items():
        if name.endswith(".docx"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            data = b"".join(map(archive.read, archive.namelist()))
        assert not re.search(rb"zeltra|placebo|400 mg|active", data, re.IGNORECASE), name


def test_the_key_is_drawn_once_and_opens_only_with_its_password(trial, written, errors):
    folder = trial()
    first = build(folder).tables["1"]
    path, before = folder / "reviews/key.pdf", (folder / "reviews/key.pdf").read_bytes()
    assert build(folder).tables["1"].equals(first) and path.read_bytes() == before
    assert not any(trial.password.encode() in data for data in written(folder).values())
    assert b"Zeltra" not in before and b"/AESV3" in before
    drug = "A" if first.iloc[1, 1].startswith("36.3") else "B"
    assert f"Group {drug} is Zeltra" in PdfReader(path, password=trial.password).pages[0].extract_text()
    assert "does not open with this password" in errors(folder, partial(build, password="another one, as long"))[0]
    path.write_bytes(before[:900])
    assert "is damaged" in errors(folder, build)[0]


def test_either_arm_can_be_group_a():
    assert {GroupKey.draw_at_random(["X", "Y"]).groups["X"] for _ in range(60)} == {"Group A", "Group B"}


def test_the_command_takes_no_password_as_an_argument(trial, monkeypatch):
    folder, arguments = trial(), ["--report", "closed", "--cutoff", "2024-01-12"]
    result = CliRunner().invoke(main, ["build", str(folder), *arguments])
    assert result.exit_code == 0 and trial.password not in result.output and "key.pdf" in result.output
    for password, message in (("", "needs its password"), ("short", "12 or more characters")):
        monkeypatch.setenv("SDTM2ADAM_KEY_PASSWORD", password)
        result = CliRunner().invoke(main, ["build", str(new := trial()), *arguments])
        assert result.exit_code == 2 and message in result.output and not (new / "reviews").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Blocks_": "1  summary  MG"}, "ADSL.MG would give the arms away: it comes from the unblinded file"),
        ({"Blocks_": "1  count  ACTIVEFL"}, "it comes from ADSL.TRT01P"),
        ({"Blocks_": "1  count  TRT01P = 'Zeltra'"}, 'names no arm, and this has "Zeltra"'),
        ({"Outputs_": "3  Against placebo  ITT  BOTH  closed", "Blocks_": "3  summary  AGE"}, 'this has "placebo"'),
    ],
)
def test_what_would_unmask_is_refused(trial, errors, changes, message):
    folder = trial(**changes)
    assert message in errors(folder, build)[0]
    assert not (folder / "output").exists() and not (folder / "reviews").exists()


def test_a_dose_is_known_by_its_standard_name(trial, errors):
    folder = trial(Blinding="Source", Variables_="ADSL  DOSE01P  Dose  integer  MG", Blocks_="1  summary  DOSE01P")
    assert "ADSL.DOSE01P would give the arms away." in errors(folder, build)[0]


def test_an_arm_in_the_data_and_unequal_groups_get_warnings(trial):
    entry = "ID  DAY  AGE  NOTE\n" + "\n".join(f"{n}  2024-01-01  40  Placebo spilt" for n in range(1, 41))
    folder = trial(
        raw_entry=entry,
        raw_randomisation=trial.allocation(["Zeltra"] * 36 + ["Placebo"] * 4),
        Variables_="ADSL  NOTE  Note  text",
        Blocks_="1  count  NOTE",
    )
    warnings = " ".join(map(str, build(folder, ["1"]).warnings))
    assert 'its data name an arm: "Placebo spilt"' in warnings and "differ in size beyond chance" in warnings


def test_reviews_are_kept_as_they_were_presented(keyed, rewrite, trial):
    folder = keyed("B", **FOLLOWED)
    build(folder, cutoff="2024-01-08")
    # A correction afterwards: subject 2 did respond.
    outcome = (folder / "raw/outcome.csv").read_text().replace("2,2024-01-02,N", "2,2024-01-02,Y", 1)
    (folder / "raw/outcome.csv").write_text(outcome)
    report = build(folder, cutoff="2024-01-12")
    found = report.results.query("output == '3'").pivot_table("value", "at", "statistic")
    assert found.loc["2024-01-08", ["subjects", "information", "estimate", "harm"]].tolist() == pytest.approx(
        [8, 0.5, 9, 2.5]
    )
    assert found.loc["2024-01-12", ["subjects", "information", "estimate", "harm"]].tolist() == pytest.approx(
        [12, 0.75, 5, 2]
    )
    assert found.z.dropna().tolist() == pytest.approx(
        [math.log(9) / math.sqrt(2 / 3 + 2), math.log(5) / math.sqrt(1 / 5 + 1 + 2 / 3)], rel=1e-6
    )
    assert report.tables["3"].iloc[:, 0].tolist() == ["2024-01-08", "2024-01-12"]
    assert report.tables["4"].iloc[:, 0].tolist() == ["Group B", "Group A"]
    assert (folder / "reviews/2024-01-08/report.docx").is_file()

    again = build(folder, cutoff="2024-01-08")
    assert again.tables["3"].iloc[:, 0].tolist() == ["2024-01-08"]
    assert "held a review with other results" in str(again.warnings[0])
    assert (folder / "reviews/replaced/2024-01-08-1/results.csv").is_file()


def test_only_a_whole_build_at_a_cutoff_is_a_review(keyed):
    folder = keyed("A", **FOLLOWED)
    assert build(folder).tables["3"].iloc[:, 0].tolist() == ["All data"]
    build(other := keyed("A", **FOLLOWED), ["3"], cutoff="2024-01-08")
    assert [path.name for study in (folder, other) for path in (study / "reviews").iterdir()] == ["key.pdf"] * 2


def test_kept_reviews_are_not_taken_on_trust(keyed, errors, trial):
    folder, later = keyed("A", **FOLLOWED), partial(build, cutoff="2024-01-12")
    build(folder, cutoff="2024-01-08")
    key, review = folder / "reviews/key.pdf", folder / "reviews/2024-01-08"
    for path, change, message in (
        (review / "results.csv", lambda data: data + b"\n", "is not as that review left it"),
        (review / "review.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "has format 2"),
        (review / "review.json", lambda data: data[:20], "is damaged"),
        (key, lambda _: key_bytes(GroupKey("k2", read_key(key, trial.password).groups), "", trial.password), "key k1"),
    ):
        before = path.read_bytes()
        path.write_bytes(change(before))
        assert message in errors(folder, later)[0]
        path.write_bytes(before)
    key.unlink()
    assert "is gone, so the groups of 2024-01-08 are unknown" in errors(folder, later)[0]


def test_a_review_of_another_analysis_is_left_out_of_the_history(keyed, rewrite):
    folder = keyed("A", **FOLLOWED)
    build(folder, cutoff="2024-01-08")
    rewrite(folder, Blocks="Output  Method  Variable  Options\n1  summary  AGE\n2  risk-ratio  RESP  event=Y")
    report = build(folder, cutoff="2024-01-12")
    assert report.tables["3"].iloc[:, 0].tolist() == ["2024-01-12"]
    assert any("the review of 2024-01-08 had no such risk-ratio" in str(warning) for warning in report.warnings)


def test_with_three_arms_nothing_pools_them_or_picks_two(trial, errors):
    three = {
        "raw_randomisation": trial.allocation(["Placebo", "Zeltra", "Zeltra high"] * 4),
        "Codelists_": "ARM  Zeltra high",
        "Columns": """
            ID    Kind     Variable  Values                Label
            BOTH  arms     TRT01P
            BOTH  arm      TRT01P    Zeltra | Zeltra high  Active
            BOTH  p-value  .         Placebo | Active      p [a]
            """,
    }
    report = build(trial(**three), ["1"])
    assert list(report.tables["1"].columns) == ["", "Group A (N=4)", "Group B (N=4)", "Group C (N=4)"]
    assert "it compares pooled arms" in str(report.warnings[0])
    assert "with more than two arms" in errors(trial(**three, **FOLLOWED), build)[0]
