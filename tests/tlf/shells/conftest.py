"""Shells and outputs as another program would write them: by python-docx, or as bare RTF.

A page is text. Lines with | are rows, and those before a line of dashes are headings; < continues the cell at its left.
"""

import re
import textwrap

import docx
import pytest

import tlf

ADSL = """
    USUBJID  TRT01P   TRT01A   SAFFL  ITTFL  SEX  AGE  RACE   EOSSTT        DCSREAS
    1        Placebo  Placebo  Y      Y      F    60   WHITE  COMPLETED     .
    2        Placebo  Placebo  Y      Y      M    65   ASIAN  DISCONTINUED  DEATH
    3        Drug     Drug     Y      Y      F    70   WHITE  COMPLETED     .
    4        Drug     Drug     Y      Y      F    71   WHITE  DISCONTINUED  ADVERSE EVENT
    5        Drug     Drug     Y      Y      M    76   WHITE  DISCONTINUED  ADVERSE EVENT
    6        Drug     .        N      Y      M    99   WHITE  COMPLETED     .
"""
ADAE = """
    USUBJID  AEBODSYS  AEDECOD   AESEV   AESER  TRTEMFL  AESTDTC     ADURN
    1        Skin      Rash      MILD    N      Y        2024-03-05  1.25
    3        Skin      Rash      MILD    N      Y        2024-03     2
    3        Skin      Rash      SEVERE  Y      Y        2024-04-01  3
    4        Skin      Itch      MILD    N      Y        2024-05-02  4
    4        Nerves    Headache  MILD    N      Y        2024-05-03  5
    5        Nerves    Tremor    MILD    N      .        2023-12-30  6
"""


def parts_of(page):
    lines = textwrap.dedent(page).strip("\n").splitlines()
    grid = [index for index, line in enumerate(lines) if "|" in line]
    rule = next(index for index, line in enumerate(lines) if re.fullmatch("-{3,}", line.strip()))
    rows = [[cell.rstrip() if not at else cell.strip() for at, cell in enumerate(lines[i].split("|"))] for i in grid]
    width = max(map(len, rows))
    rows = [[cell.replace("\\n", "\n") for cell in row] + [""] * (width - len(row)) for row in rows]
    return lines[: grid[0]], rows, rule - grid[0], [line for line in lines[max(grid[-1], rule) + 1 :] if line.strip()]


def write_docx(path, pages):
    document = docx.Document()
    for number, (titles, rows, headings, footnotes) in enumerate(pages):
        for index, title in enumerate(titles):
            document.add_paragraph(title).paragraph_format.page_break_before = bool(number and not index)
        table = document.add_table(len(rows), len(rows[0]))
        for at, (row, texts) in enumerate(zip(table.rows, rows, strict=True)):
            if at < headings:
                row._tr.get_or_add_trPr().append(docx.oxml.OxmlElement("w:tblHeader"))
            for index, text in enumerate(texts):
                if text == "<":
                    row.cells[index - 1].merge(row.cells[index])
                else:
                    row.cells[index].text = text
        for footnote in footnotes or [""]:
            document.add_paragraph(footnote)
    document.save(path)


def write_rtf(path, pages):
    def spelt(text):
        return "".join(c if c.isascii() else f"\\u{ord(c)}?" for c in text).replace("\n", "\\line ")

    pieces = [r"{\rtf1\ansi{\fonttbl{\f0 Courier New;}}\fs16"]
    for number, (titles, rows, headings, footnotes) in enumerate(pages):
        if number > 0:
            pieces.append(r"\page")
        pieces += [rf"\pard\qc {spelt(title)}\par" for title in titles]
        for at, row in enumerate(rows):
            ends = [index for index in range(len(row)) if row[index + 1 : index + 2] != ["<"]]
            edges = "".join(rf"\cellx{8600 * (end + 1) // len(row)}" for end in ends)
            cells = "".join(rf"\pard\intbl {spelt(text)}\cell" for text in row if text != "<")
            repeated = r"\trhdr" if at < headings else ""
            pieces.append(rf"\trowd{repeated}{edges}{cells}\row")
        pieces += [rf"\pard {spelt(footnote)}\par" for footnote in footnotes or [""]]
    path.write_text("\n".join([*pieces, "}"]), encoding="ascii")


@pytest.fixture
def document(tmp_path):
    def write(name, *pages):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        (write_rtf if path.suffix == ".rtf" else write_docx)(path, list(map(parts_of, pages)))
        return path

    return write


@pytest.fixture
def trial(study):
    """Five treated subjects, two on Placebo and three on Drug, and no output yet."""
    return lambda **sheets: study(**{"adam_adsl": ADSL, "adam_adae": ADAE} | sheets)


@pytest.fixture
def printed():
    """A filled output's headings and rows, with | between the cells. Its build has to match the shell."""

    def of(folder, id="1", warns=0):
        report = tlf.build(folder, [id])
        assert len(report.warnings) == warns, report.warnings
        table = report.tables[id]
        return [" | ".join(row).rstrip(" |") for row in (list(table), *table.to_numpy().tolist())]

    return of


@pytest.fixture
def imported(trial, document):
    def of(*pages, name="shell.rtf", **sheets):
        folder = trial(**sheets)
        return folder, tlf.import_shell(document(name, *pages), folder)

    return of
