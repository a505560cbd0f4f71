"""A file that is read in blocks gives what it gives when it is read whole."""

import random

import pytest

from sdtm2adam import StudyError
from sdtm2adam.formats import large_csv
from sdtm2adam.formats.read import read

USUAL = ["", "1", "007", "2.5", "NA", "Rash", "é頭", "a b ", '"x"', '""', '"a{d}b"', '"say ""no"""', '"two\nlines"']
ODD = [" ", "  x", '" x"', ' "x"', '5"', '="007"', '"=""1""\n"', '=""', "\ufeffx", "\xa0", "\x1c", '"\n\n\n"', '"1,5"']
BROKEN = ['"a"b', '"open', "\0", "a{d}b", "x" * 131_073]


def extract(chance):
    """A file's bytes, and the settings for it."""
    choice, often = chance.choice, lambda share: chance.random() < share
    d, width = choice(",,;\t|"), choice([1, 2, 3, 3, 5])
    values = [*USUAL[: choice([6, 8, 13])], *(["1,5"] if d != "," and often(0.5) else [])]
    values = [value for value in values if value != "2.5" or often(0.5)]
    oddities, numbered, trailing = chance.sample(ODD, 2), often(0.1), d * choice([0] * 8 + [1])
    names = d.join(["" if numbered else "ID", *"ABCD"[: width - 1]]) + choice([""] * 9 + [d])
    extra = d * (names.count(d) - width + 1) + trailing
    lines = [
        d.join([str(n + 1), *(choice(oddities if often(0.01) else values) for _ in range(width - 1))]) + extra
        for n in range(choice([320, 700, 700]))
    ]
    rare = ["", "  ", d * (width - 1), " " + d * (width - 1), names, names + d, "note" + d * (width - 1)]
    rare += ["\ufeff" + names, choice(oddities) + d * (width - 1)]
    for _ in range(choice([0, 1, 5])):
        lines.insert(chance.randrange(len(lines)), choice(rare))
    if often(0.2):
        at = chance.randrange(len(lines))
        lines[at] = lines[at].rpartition(d)[0] + choice([d + choice(BROKEN), ""])
    above = choice([[]] * 4 + [["Title", ""], [f"sep={d}"], [""] * 350])
    labels = choice([[]] * 6 + [[d.join(["Number", *["Some label"] * (width - 1)])]])
    ends = [["", "The end"], ["", *["Printed" + d * (width - 1)] * 90], ["Total" + d * (width - 1)], [d] * 300]
    text = "\n".join([*above, names, *labels, *lines, *choice([[]] * 5 + ends)]).replace("{d}", d)
    text = (text + choice(["", "\n", "\n\x1a"])).replace("\n", choice(["\n", "\n", "\r\n", "\r", "\r\r\n"]))
    written = choice(["utf-8"] * 4 + ["utf-8-sig", "utf-16", "utf-16-be", "cp932"])
    layout = choice([""] * 5 + ["labels=yes", "labels=no", "decimal=comma", f"header={len(above) + 1}"])
    settings = {"encoding": choice(["", "shift_jis", "shift_jis"]), "indents": often(0.3), "layout": layout}
    return text.encode(written, "replace"), settings


def outcome(path, settings):
    try:
        found = read(path, **settings)
    except StudyError as error:
        return str(error)
    return found.table.to_pydict(), found.lines.tolist(), found.warnings, found.attributes


@pytest.fixture
def in_blocks(monkeypatch):
    def outcome_in_blocks(path, settings, size):
        with monkeypatch.context() as patch:
            patch.setattr(large_csv, "_SMALLEST", 0)
            patch.setattr(large_csv, "_BLOCK", size)
            return outcome(path, settings)

    return outcome_in_blocks


@pytest.mark.parametrize("seeds", [range(80), pytest.param(range(80, 1200), marks=pytest.mark.full)])
def test_seeded_files_give_the_same_values_lines_warnings_and_errors(tmp_path, monkeypatch, in_blocks, seeds):
    monkeypatch.setattr(large_csv, "_SMALLEST", 10**9)
    monkeypatch.setattr(large_csv.csv_cells, "SNIFFED", 200)
    path, refused = tmp_path / "x.csv", 0
    for seed in seeds:
        data, settings = extract(chance := random.Random(seed))
        path.write_bytes(data)
        whole = outcome(path, settings)
        assert in_blocks(path, settings, chance.randint(300, 3000)) == whole, seed
        refused += isinstance(whole, str)
    assert 0.1 < refused / len(seeds) < 0.6


@pytest.mark.parametrize("row", ["{},a,", '"{}","a, ""b""\nc",""', "{}, a, ", '{},="007",', "{},a,,", "{},a,\n"])
def test_python_parses_only_the_start_of_an_ordinary_file(tmp_path, monkeypatch, row):
    monkeypatch.setattr(large_csv, "_BLOCK", 50_000)
    monkeypatch.setattr(large_csv, "_parse_by_python", None)
    text = "A,B,C\n" + "".join(f"{row.format(n)}\n" for n in range(30_000))
    (tmp_path / "x.csv").write_text(text, newline="\r\n")
    grid, blocks = large_csv.read_large(tmp_path / "x.csv", "", False, large_csv.CellLayout())
    assert len(grid.rows) < 1000
    assert len(blocks) > 3
    found = read(tmp_path / "x.csv", coded=True)
    assert found.table["A"].num_chunks == 1
    assert found.table["A"].to_pylist() == list(map(str, range(30_000)))
    assert found.lines.tolist() == [2 + n * (1 + row.count("\n")) for n in range(30_000)]
