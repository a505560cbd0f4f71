"""What LibreOffice makes of a filled shell has the pages that were planned, and the shell's look."""

import re
import shutil
import subprocess

import docx
import pytest
from docx.enum.section import WD_ORIENT
from docx.shared import Cm, Pt, RGBColor

import tlf
from tlf.readers.document import read_document

SHELL = """
    Table 1
    TEAEs by System Organ Class and Preferred Term
    Safety Population
                 | Placebo\\n(N=xx) | Drug\\n(N=xx)
    ---
    <SOC 1>      | xx (xx.x) | xx (xx.x)
       <PT 1>    | xx (xx.x) | xx (xx.x)
    A footnote that is long enough to wrap, as the footnotes of most sponsors are, on this paper and this font, we hope.
"""
WORDS = "acute recurrent infection of the upper respiratory tract with complications"
ADAE = "USUBJID  TRTEMFL  AEBODSYS  AEDECOD\n" + "\n".join(
    f"{n % 5 + 1}  Y  Class {n % 7}  Term {n} {WORDS[: n % 4 * 24]}".strip() for n in range(120)
)


@pytest.fixture
def filled(trial, document, request):
    path, folder = document("shell.docx", SHELL), trial(adam_adae=ADAE)
    shell = docx.Document(path)
    shell.styles["Normal"].font.name, shell.styles["Normal"].font.size = getattr(request, "param", "Arial"), Pt(9.5)
    section, table = shell.sections[0], shell.tables[0]
    section.orientation, section.page_width, section.page_height = WD_ORIENT.LANDSCAPE, Cm(29.7), Cm(21)
    section.header.paragraphs[0].text, section.footer.paragraphs[0].text = "Protocol <protocol>\t\tPage x of y", "Draft"
    table.style, run = "Table Grid", table.rows[1].cells[0].paragraphs[0].runs[0]
    run.bold, run.font.color.rgb = True, RGBColor(0, 0, 128)
    shell.save(path)
    tlf.import_shell(path, folder)
    assert tlf.build(folder).warnings == ()
    return path, folder / "output"


@pytest.mark.parametrize("ending", ["docx", "rtf"])
def test_the_shell_rules_paper_widths_fonts_and_rules(filled, ending):
    (shell,), (output,) = (read_document(path).tables for path in (filled[0], filled[1] / "tlf" / f"1.{ending}"))
    assert (output.formatting.paper[:2], output.formatting.widths) == ((16838, 11906), shell.formatting.widths)
    classes = [row.formatting.grid_row.boxes[0] for row in output.rows if not row.indent]
    fonts = {(f.family, f.size, f.bold, f.colour) for f in (box.paragraph.font for box in classes)}
    assert (len(classes), fonts) == (7, {("Arial", 9.5, True, "000080")})
    assert all(all(box.rules) for row in output.rows for box in row.formatting.grid_row.boxes)
    assert [p.text for p in output.formatting.foot] == ["Draft"]


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice, poppler")
@pytest.mark.parametrize("filled", ["Arial", "Courier New", "Times New Roman", "A Font That Nobody Has"], indirect=True)
def test_every_page_has_its_titles_its_footnote_and_its_number(filled, tmp_path):
    files = {"a.docx": "tlf/1.docx", "b.rtf": "tlf/1.rtf", "c.docx": "report.docx"}
    for name, source in files.items():
        shutil.copy(filled[1] / source, tmp_path / name)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "pdf", *files], cwd=tmp_path, check=True)
    planned = (filled[1] / "tlf" / "1.rtf").read_text().count(r"\pagebb") + 1
    for name, front in (("a", 0), ("b", 0), ("c", 2)):
        text = subprocess.check_output(["pdftotext", "-layout", tmp_path / f"{name}.pdf", "-"], encoding="utf-8")
        pages = [" ".join(page.split()) for page in text.split("\f")[front:-1]]
        assert len(pages) == planned > 3
        for number, page in enumerate(pages, 1):
            assert re.fullmatch(
                rf"Protocol S1 Page {number} of {planned} Table 1 .*\(N=3\) Class .* we hope\. Draft.*", page
            )
        assert sorted(map(int, re.findall(r"Term (\d+)", " ".join(pages)))) == list(range(120))
