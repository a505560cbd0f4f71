import re
from collections import Counter
from pathlib import Path

import pytest

import sdtm2adam

SAMPLE = Path(__file__).with_name("define-2.1.xml")
TEXT = SAMPLE.read_text(encoding="utf-8")
# Of the file as a file, and not of the study.
OWN = {"FileOID", "CreationDateTime", "SourceSystem", "SourceSystemVersion"}


def facts(found):
    """Every element, attribute and text, under the OID of the part that it belongs to, with its place there."""
    facts = set()

    def walk(element, path):
        whole = element.tag in ("Study", "MetaDataVersion")
        if not whole and (oid := element.get("OID") or element.get("ID")):
            path = (element.tag, oid)
        facts.add((path, "text", (element.text or "").strip() if element.tag != "CheckValue" else element.text))
        facts.update((path, *pair) for pair in element.items() if pair[0] not in OWN | ({"OID"} if whole else set()))
        places = Counter()
        for child in element.iterchildren("*"):
            places[child.tag] += 1
            walk(child, (*path, child.tag, child.get("OrderNumber") or places[child.tag]))

    walk(found.root, ())
    return facts


def written_again(path, level, imported, define):
    folder, done, _ = imported(path)
    sdtm2adam.build(folder)
    return define(folder, level), [problem.message for problem in done.warnings], folder


def test_all_that_a_define_can_say_comes_back_without_any_data(imported, define):
    again, warnings, folder = written_again(SAMPLE, "sdtm", imported, define)
    assert (facts(again) ^ facts(define(SAMPLE)), warnings) == (set(), [])
    text = (folder / "output/sdtm/define.xml").read_text(encoding="utf-8")
    assert 'href="view.xsl"' in text and "<!-- Draft: this describes the workbook. Of its 4 variables, 4 have" in text


@pytest.mark.slow
def test_cdiscs_sample_comes_back(shared, imported, define):
    path = shared / "data/specs/adam-define.xml"
    again, warnings, _ = written_again(path, "adam", imported, define)
    assert (facts(define(path)) ^ facts(again), warnings) == (set(), [])
    assert len(facts(again)) > 15_000


def changed(tmp_path, *pairs, encoding="utf-8"):
    text = TEXT
    for pattern, new in pairs:
        text, count = re.subn(pattern, new, text, flags=re.DOTALL)
        assert count, pattern
    (tmp_path / "given.xml").write_bytes(text.encode(encoding))
    return tmp_path / "given.xml"


def test_version_2_0_in_shift_jis_with_one_item_for_two_datasets(tmp_path, imported, define):
    path = changed(
        tmp_path,
        ("UTF-8", "Shift_JIS"),
        ("def/v2.1", "def/v2.0"),
        ('def:DefineVersion="2.1.0"', 'def:DefineVersion="2.0.0" def:StandardName="SDTM-IG" def:StandardVersion="3.2"'),
        (r'<def:Standards>.*</def:Standards>| def:(StandardOID|Context)="[^"]*"|<def:Class [^>]*>', ""),
        ('Name="QSAB" Domain', 'def:Class="Findings" Name="QSAB" Domain'),
        ('Type="Collected" Source="Subject"', 'Type="CRF"'),
        (
            "<Alias Context=.DomainDescription",
            r'<ItemRef ItemOID="IT.DM.USUBJID" OrderNumber="0" Mandatory="No"/>\g<0>',
        ),
        encoding="shift_jis",
    )
    again, warnings, _ = written_again(path, "sdtm", imported, define)
    assert warnings == []
    assert again("//Standard/@Name | //Standard/@Version | //StudyDescription/text()") == [
        "架空の試験",
        "SDTMIG",
        "3.2",
    ]
    assert again("//ItemGroupDef[2]/Class/@Name | //ItemGroupDef[2]/ItemRef[1]/@ItemOID") == [
        "IT.QSAB.USUBJID",
        "FINDINGS",
    ]
    assert again.item("QSAB.USUBJID")["origin"] == "Collected / Investigator; Assigned / Vendor / At transfer"


def test_what_is_not_kept_is_said(tmp_path, imported, define):
    path = changed(
        tmp_path,
        ('Name="Sum"', 'Name="Sum" xmlns:v="urn:vendor" v:state="final"'),
        (">Total</TranslatedText>", r'\g<0><TranslatedText xml:lang="de">Summe</TranslatedText>'),
        ('CodeListOID="CL.ISO"', 'CodeListOID="CL.GONE"'),
        ('CodedValue="NA"', 'CodedValue=" NA"'),
        ('DataType="text" Length="11"', 'DataType="date" Length="10"'),
        ('Length="8"', 'Length="eight"'),
    )
    _, warnings, _ = written_again(path, "sdtm", imported, define)
    expected = [
        "CodeListOID refers to CL.GONE, which the file does not define",
        'Length is "eight"',
        "Description/TranslatedText (1 time) has no place",
        "MethodDef/@{urn:vendor}state (1 time) has no place",
        "nothing refers to 1 definition: CL.ISO",
        'the length of variables (1 time; first DM USUBJID: "10" becomes nothing)',
        '" NA" becomes "NA"',
    ]
    assert [part in warning for part, warning in zip(expected, warnings, strict=True)] == [True] * 7, warnings


@pytest.mark.parametrize(
    ("pattern", "new", "message"),
    [
        ("<ODM ", '<!DOCTYPE ODM [<!ENTITY e SYSTEM "own.txt">]><ODM ', "line 4 has a DOCTYPE"),
        ("<ODM ", '<!DOCTYPE ODM [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><ODM ', "has a DOCTYPE"),
        ("P1", "&e;", "undefined entity on line 7"),
        ("</Study>.*", "", "is no XML, or is damaged"),
        ("P1", "<a>" * 5000 + "</a>" * 5000, "nested deeper"),
        ("UTF-8", "rot13", "is not in the encoding"),
        ("odm/v1.3", "odm/v1.2", "is no Define-XML 2.0 or 2.1"),
        ("<ItemGroupDef.*</ItemGroupDef>", "", "describes no variable"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_xml_is_refused_and_makes_no_folder(tmp_path, pattern, new, message):
    (tmp_path / "own.txt").write_text("not to be read")
    with pytest.raises(sdtm2adam.StudyError, match=f"given.xml: .*{message}"):
        sdtm2adam.import_study(changed(tmp_path, (pattern, new)), tmp_path / "new")
    assert not (tmp_path / "new").exists()


def same_again(folder, imported, define):
    levels = [path.parent.name for path in folder.glob("output/*/define.xml")]
    assert levels
    for level in levels:
        define(folder, level)
        _, warnings, second = written_again(folder / "output" / level / "define.xml", level, imported, define)
        # The workbook that was imported has another clock, and no data.
        first, again = (
            re.sub(r'<!-- Draft.*\n|CreationDateTime="[^"]*"', "", path.read_text(encoding="utf-8")).splitlines()
            for path in (study_folder / "output" / level / "define.xml" for study_folder in (folder, second))
        )
        assert (warnings, again) == ([], first)


@pytest.mark.slow
def test_every_examples_files_are_valid_and_come_back_to_the_byte(example, imported, define):
    folder, report = example
    assert [str(warning) for warning in report.warnings if "define.xml" in warning.message] == []
    outputs = list(folder.glob("output/tlf/*.docx"))
    assert len(define(folder, "adam")("//ResultDisplay")) > len(outputs) / 2
    same_again(folder, imported, define)
