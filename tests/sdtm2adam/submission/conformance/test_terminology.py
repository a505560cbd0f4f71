"""A made-up excerpt in the layouts of NCI's files. Its codes are not NCI's."""

import csv
import shutil
import subprocess
from xml.sax.saxutils import quoteattr

import openpyxl
import pytest

import sdtm2adam
from sdtm2adam.submission.conformance.terminology import Terminology

HEADINGS = ["Code", "Codelist Code", "Codelist Extensible (Yes/No)", "Codelist Name", "CDISC Submission Value"]
HEADINGS += ["CDISC Synonym(s)", "CDISC Definition", "NCI Preferred Term"]
LISTS = {
    ("C1", "SEX", "No"): {"F": ("C11", "Female"), "M": ("C12", "Male; Man")},
    ("C2", "NY", "No"): {"N": ("C21", "No"), "NA": ("C22", ""), "Y": ("C23", "Yes")},
    ("C3", "VSRESU", "Yes"): {"mmHg": ("C31", "Millimeter of Mercury"), "1": ("C32", "")},
    ("C4", "VSTESTCD", "Yes"): {"SYSBP": ("C41", ""), "PULSE": ("C42", "")},
    ("C5", "VSTEST", "Yes"): {"SBP": ("C41", ""), "Pulse": ("C42", ""), "Height": ("C43", "")},
    ("C6", "RACE", "No"): {"WHITE": ("C61", "")},
}
ROWS = [HEADINGS]
for (code, name, extensible), terms in LISTS.items():
    ROWS.append([code, "", extensible, name.title(), name, "", '"Quoted" at the start, and "never closed', name])
    ROWS += [[own, code, "", name.title(), term, other, "Café", term] for term, (own, other) in terms.items()]


def write(path):
    if path.suffix == ".txt":
        path.write_bytes("".join("\t".join(row) + "\r\n" for row in ROWS).encode())
    elif path.suffix == ".csv":
        with path.open("w", newline="", encoding="cp1252") as file:
            csv.writer(file).writerows(ROWS)
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.active.append(["ReadMe"])
        sheet = book.create_sheet("SDTM Terminology 2024-03-29")
        for row in ROWS:
            sheet.append([1 if cell == "1" else cell for cell in row])
        book.save(path)
    else:
        xml = '<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" xmlns:n="http://ncicb.nci.nih.gov/xml/odm/EVS/CDISC">'
        for (code, name, extensible), terms in LISTS.items():
            xml += f'<CodeList OID="CL.{code}.{name}" n:ExtCodeID="{code}" n:CodeListExtensible="{extensible}">'
            for term, (own, others) in terms.items():
                synonyms = "".join(f"<n:CDISCSynonym>{other}</n:CDISCSynonym>" for other in others.split("; "))
                xml += f'<EnumeratedItem CodedValue={quoteattr(term)} n:ExtCodeID="{own}">{synonyms}</EnumeratedItem>'
            xml += f"<n:CDISCSubmissionValue>{name}</n:CDISCSubmissionValue></CodeList>"
        path.write_text(xml + "</ODM>")
    return path


def loaded(*paths):
    terminology = Terminology()
    for path in paths:
        terminology.read(path, path.name)
    return terminology


@pytest.fixture
def known(tmp_path):
    return loaded(write(tmp_path / "ct.txt"))


def test_the_text_file(known):
    assert known.codelists["NY"].terms == {"N": "C21", "NA": "C22", "Y": "C23"}
    assert (known.codelists["C1"].extensible, known.codelists["VSRESU"].extensible) == (False, True)
    assert known.codelists["SEX"].value_by_synonym["man"] == "M"


@pytest.mark.parametrize("name", ["ct.csv", "ct.xlsx", "ct.odm.xml"])
def test_every_form_gives_the_same(known, tmp_path, name):
    assert loaded(write(tmp_path / name)).codelists == known.codelists


@pytest.mark.slow
def test_the_old_excel_format_gives_the_same(known, tmp_path):
    if not shutil.which("soffice"):
        pytest.skip("needs LibreOffice")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xls", write(tmp_path / "ct.xlsx")]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert loaded(tmp_path / "ct.xls").codelists == known.codelists


@pytest.mark.parametrize(
    ("spoil", "expected", "said"),
    [
        (lambda t: t, [], ""),
        (lambda t: t.set("DM", 3, SEX="X"), ["terminology DM.SEX 3"], "not in CDISC's SEX (C1). Use one of its terms."),
        (lambda t: t.set("DM", 3, SEX="MALE"), ["terminology DM.SEX 3"], 'Write "M" for "MALE".'),
        (lambda t: t.set("VS", 5, VSSTRESU="MMHG"), ["terminology VS.VSSTRESU 5"], 'Write "mmHg" for "MMHG".'),
        (lambda t: t.set("VS", 5, VSSTRESU="bpm"), ["terminology-extended VS.VSSTRESU 5"], "VSRESU (C3)"),
        (lambda t: t.set("VS", 5, VSTEST="Height"), ["terminology-pair VS.VSTEST 5"], 'name for "PULSE"'),
    ],
)
def test_values_against_terminology(trial, known, spoil, expected, said):
    assert spoil(trial).found(terminology=known) == expected
    assert all(said in finding.message for finding in trial.findings(terminology=known))


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("ct.txt", b"a\tb\n1\t2", "holds no codelists"),
        ("ct.xls", b"not Excel", "is damaged"),
        ("ct.odm.xml", b"<ODM><CodeList>", "is damaged"),
        ("ct.pdf", b"%PDF", "this ending"),
        ("ct.txt", "\t".join(HEADINGS).encode() + b"\nC11\tC1\t\tSex\tF", "not that codelist's own row"),
        ("absent.txt", None, "Check the path"),
    ],
)
def test_a_file_that_is_no_terminology_is_refused(study, tmp_path, name, content, said):
    if content:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(sdtm2adam.StudyError, match=f"{name}: .*{said}"):
        sdtm2adam.check(study(sdtm_dm="USUBJID\n1"), terminology=tmp_path / name)


def test_two_releases_are_refused(tmp_path):
    later = tmp_path / "later.txt"
    later.write_bytes(write(tmp_path / "ct.txt").read_bytes().replace(b"\tWHITE\t", b"\tASIAN\t"))
    with pytest.raises(sdtm2adam.StudyError, match=r"later\.txt: its codelist RACE has other terms than in ct\.txt"):
        loaded(tmp_path / "ct.txt", later)


def test_a_build_reads_the_studys_folder_and_follows_the_workbooks_nci_code(study):
    folder = study(
        sdtm_dm="USUBJID  SMOKER\n1  U",
        Datasets="Dataset\nDM",
        Variables="Dataset  Variable  Data Type  Codelist\nDM  USUBJID  text\nDM  SMOKER  text  YESNO",
        Codelists="ID  Term  NCI Codelist Code\nYESNO  U  C2",
    )
    (folder / "terminology").mkdir()
    write(folder / "terminology/ct.txt")
    (folder / "terminology/cut.xml").write_text("<ODM>")
    built = sdtm2adam.build(folder)
    assert {("terminology", "DM"), ("unreadable", "cut.xml")} <= {(f.rule, f.dataset) for f in built.findings}
    assert "terminology/ct.txt" in (folder / "output/manifest.json").read_text()
