"""Documents as other producers write them: RTF by hand, with a page's headings repeated, and DOCX by python-docx."""

import docx
import pytest

HEADER = ["", "Placebo (N=86)", "Low (N=84)", "High (N=84)"]
ROWS = [
    ["Week 4", "", "", ""],
    ["  n", "80", "78", "75"],
    ["  Mean (SD)", "42.6 (8.59)", "40.1 (7.02)", "39.8 (9.10)"],
    ["  Responders", "8 (10%)", "12 (15%)", "0"],
    ["Week 8", "", "", ""],
    ["  n", "80", "78", "75"],
    ["  Mean (SD)", "41.0 (8.11)", "37.5 (6.80)", "35.2 (8.88)"],
    ["  Responders", "9 (11%)", "20 (26%)", "31 (41%)"],
]
TITLES = ["Table 14.2.1", "Scores by Visit", "Safety Population"]
FOOTNOTES = ["SD = standard deviation.", "A responder has improved by four points or more."]


def rtf(header, rows, titles, footnotes, page):
    def line(cells, top=False):
        edges = "".join(rf"\cellx{2000 * (n + 1)}" for n in range(len(cells)))
        texts = "".join(r"\pard\intbl " + text.replace("\n", r"\line ") + r"\cell" for text in cells)
        return r"\trowd" + r"\trhdr" * top + edges + texts + "\\row\n"

    def paragraphs(texts):
        return "".join(rf"\pard {text}\par " for text in texts)

    starts = range(0, max(len(rows), 1), page)
    return r"\page ".join(
        paragraphs([f"Page {number} of {len(starts)}", *titles])
        + line(header, True)
        + "".join(map(line, rows[start : start + page]))
        + paragraphs(footnotes)
        for number, start in enumerate(starts, 1)
    )


@pytest.fixture
def table():
    return {"header": list(HEADER), "rows": [list(row) for row in ROWS], "titles": TITLES[:], "footnotes": FOOTNOTES[:]}


@pytest.fixture
def document(tmp_path, table):
    """Writes the table with the parts given in place of its own, or several such tables."""
    usual = {"header": HEADER, "rows": ROWS, "titles": TITLES, "footnotes": FOOTNOTES}

    def write(name, *several, page=99, **changes):
        path, tables = tmp_path / name, [usual | one for one in several or [changes]]
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".rtf":
            body = r"\page ".join(rtf(**one, page=page) for one in tables)
            path.write_text(r"{\rtf1\ansi{\fonttbl{\f0 Courier New;}}\f0\fs18 " + body + "}")
            return path
        (one,), made = tables, docx.Document()
        for title in one["titles"]:
            made.add_paragraph(title)
        grid = made.add_table(0, len(one["header"]))
        for row in [one["header"], *one["rows"]]:
            for cell, text in zip(grid.add_row().cells, row, strict=True):
                cell.text = text
        for footnote in one["footnotes"]:
            made.add_paragraph(footnote)
        made.save(path)
        return path

    return write


@pytest.fixture
def found():
    return lambda comparison, columns="kind row column a b": [
        tuple(row) for row in comparison.differences[columns.split()].to_numpy(object)
    ]
