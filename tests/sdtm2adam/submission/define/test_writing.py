import pyreadstat
import pytest
from click.testing import CliRunner
from lxml import html

import sdtm2adam
import tlf
from sdtm2adam.cli import main
from sdtm2adam.submission.define.html import stays_in_study

STUDY = {
    "Study": "Attribute  Value\nStudyName  S1\nSubject  concat('S1-', PATIENT)\nRunDate  2024-03-31",
    "Datasets": """
        Dataset  Label         Key Variables
        DM       Demographics  STUDYID, USUBJID
        VS       Vital Signs   USUBJID, VSTESTCD
        ADSL     Subjects      USUBJID""",
    "Records": """
        Dataset  Block   Source  Filter
        DM       .       dm
        VS       SYSBP   vitals  SBP is not null
        VS       WEIGHT  vitals
        ADSL     .       DM""",
    "Variables": """
        Dataset  Variable  Data Type  Derivation                   Assigned Value  Codelist  Supplemental  Keep
        DM       STUDYID   text       study_id()
        DM       DOMAIN    text       .                            DM
        DM       USUBJID   text
        DM       SEX       text       recode(SEX)                  .               SEX
        DM       RFSTDTC   date       iso8601(START, 'd/m/y')
        DM       DTHDTC    date       null
        DM       SMOKER    text       .                            .               .         Yes
        VS       USUBJID   text
        VS       VSTESTCD  text       block()
        VS       VSORRES   text
        ADSL     USUBJID   text
        ADSL     SEX       text
        ADSL     SMOKER    text
        ADSL     TRTSDT    date       to_date(DM.RFSTDTC)
        ADSL     KG        float      max(to_number(VS.VSORRES)) filter (where VS.VSTESTCD = 'WEIGHT')  .  .  .  No
        ADSL     HALF      float      KG / 2""",
    "ValueLevel": """
        Dataset  Variable  Block   Where Clause       Derivation  Data Type  Length
        VS       VSORRES   .       VSTESTCD EQ SYSBP  SBP         integer    3
        VS       VSORRES   WEIGHT  .                  KILOS""",
    "Codelists": """
        ID   Name  Term  Decoded Value  NCI Codelist Code  NCI Term Code
        SEX  Sex   F     Female         C66731             C16576
        SEX  .     X""",
    "raw_dm": "PATIENT  SEX  START  SMOKER\n1  Female  02/01/2024  Yes\n2  X  03/01/2024  No",
    "raw_vitals": "PATIENT  SBP  KILOS\n1  120  70.25\n2  .  81",
}
TABLES = {
    "Populations": "ID  Label  Filter\nWOMEN  Women  SEX = 'F'",
    "Columns": "ID  Kind  Label\nALL  total  All",
    "Outputs": "ID  Title  Population  Columns\nT1  Weight  WOMEN  ALL\nT2  Smoking  WOMEN  ALL",
    "Blocks": """
        Output  Label   Method   Variable  Filter
        T1      Halves  summary  HALF      HALF >= 10 and SMOKER like 'Y%'
        T2      Smoker  count    SMOKER""",
}


@pytest.fixture
def built(study):
    def build(**changes):
        folder = study(**STUDY | changes)
        return folder, [str(problem) for problem in sdtm2adam.build(folder).warnings]

    return build


def test_origins_and_methods_come_from_what_ran(built, define):
    folder, warnings = built()
    sdtm, adam = define(folder, "sdtm"), define(folder, "adam")
    found = {
        name: (item["origin"], item["method"], item["code"])
        for name, item in (
            *((name, sdtm.item(name)) for name in ("DM.DOMAIN", "DM.USUBJID", "DM.RFSTDTC")),
            *((name, adam.item(name)) for name in ("ADSL.SEX", "ADSL.SMOKER", "ADSL.HALF")),
        )
    }
    assert found == {
        "DM.DOMAIN": ('Assigned / Sponsor / Set to "DM".', None, None),
        "DM.USUBJID": ("Derived / Sponsor", "From PATIENT of raw/dm.csv.", "concat('S1-', PATIENT)"),
        "DM.RFSTDTC": ("Collected", "From START of raw/dm.csv.", "iso8601(START, 'd/m/y')"),
        "ADSL.SEX": ("Predecessor / DM.SEX", None, None),
        "ADSL.SMOKER": ("Predecessor / SUPPDM.QVAL where QNAM is SMOKER", None, None),
        "ADSL.HALF": (
            "Derived / Sponsor",
            "From VS.VSORRES, VS.VSTESTCD.",
            "KG / 2\nWorking variable ADSL.KG: max(to_number(VS.VSORRES)) filter (where VS.VSTESTCD = 'WEIGHT')",
        ),
    }
    assert sdtm("//CommentDef[@OID='COM.VS.RECORDS']//text()[normalize-space()]") == [
        "Records of block SYSBP: from VITALS where SBP is not null\nRecords of block WEIGHT: from VITALS"
    ]
    assert not [warning for warning in warnings if "define" in warning]


def test_it_describes_the_transport_files_as_they_are(built, define):
    folder, _ = built()
    for level, names in (("sdtm", ["DM", "SUPPDM", "VS"]), ("adam", ["ADSL"])):
        found = define(folder, level)
        assert found("//ItemGroupDef/@Name") == names
        for group in found("//ItemGroupDef"):
            _, meta = pyreadstat.read_xport(folder / "output" / level / group.find("leaf").get("href"))
            items = [found.follow(ref, "ItemOID") for ref in group.findall("ItemRef")]
            assert [item.get("Name") for item in items] == meta.column_names
            lengths = {item.get("Name"): int(item.get("Length")) for item in items if item.get("DataType") == "text"}
            assert lengths.items() <= meta.variable_storage_width.items()
    sdtm, adam = define(folder, "sdtm"), define(folder, "adam")
    assert [adam.item("ADSL.TRTSDT")[name] for name in ("DataType", "DisplayFormat")] == ["integer", "DATE9."]
    assert adam.item("ADSL.HALF")["SignificantDigits"] == "3"  # 35.125
    assert "Length" not in sdtm.item("DM.RFSTDTC")
    assert (sdtm.item("DM.DTHDTC")["HasNoData"], sdtm.item("VS.VSTESTCD")["KeySequence"]) == ("Yes", "2")
    assert sdtm("//ItemGroupDef/@Repeating") == ["No", "Yes", "Yes"]
    assert sdtm("//Class/@Name") == ["SPECIAL PURPOSE", "RELATIONSHIP", "FINDINGS"]
    assert adam.item("ADSL.SEX")["codelist"] == "CL.SEX"
    assert adam("//CodeList//Alias/@Name") == ["C16576", "C66731"]
    assert adam("//*[@ExtendedValue]/@CodedValue") == ["X"]


def test_value_levels_of_where_clauses_blocks_and_qualifiers(built, define):
    sdtm = define(built()[0], "sdtm")
    values = sdtm.values("VS.VSORRES")
    assert {where: (item["DataType"], item["Length"], item["code"]) for where, item in values.items()} == {
        "VS.VSTESTCD EQ SYSBP": ("integer", "3", "SBP"),
        "VS.VSTESTCD EQ WEIGHT": ("text", "5", "KILOS"),
    }
    ((where, smoker),) = sdtm.values("SUPPDM.QVAL").items()
    assert (where, smoker["Name"], smoker["Length"], smoker["origin"]) == (
        "SUPPDM.QNAM EQ SMOKER",
        "SMOKER",
        "3",
        "Collected",
    )


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("VSTESTCD = 'SYSBP' or VSTESTCD = 'WEIGHT'", ["VS.VSTESTCD IN SYSBP|WEIGHT"]),
        ("VSTESTCD not in ('SYSBP') or DM.SEX is null", ["VS.VSTESTCD NOTIN SYSBP or DM.SEX EQ "]),
        ("'T' < VSTESTCD and USUBJID <> 'a, b'", ["VS.VSTESTCD GT T and VS.USUBJID NE a, b"]),
        ("W1 or W2", ["VS.VSTESTCD EQ SYSBP or DM.SEX NE F"]),
        ("not (VSTESTCD > 'T')", []),
        ("SBP is null", []),
        ("VSTESTCD like 'S%'", []),
    ],
)
def test_a_condition_is_a_where_clause_or_else_stands_in_the_method(built, define, condition, expected):
    folder, _ = built(
        Variables=STUDY["Variables"].replace("VSORRES   text", "VSORRES   text  KILOS"),
        ValueLevel=f"Dataset  Variable  Where Clause  Derivation\nVS  VSORRES  {condition}  '1'",
        WhereClauses="ID  Dataset  Variable  Comparator  Value\nW1  .  VSTESTCD  EQ  SYSBP\nW2  DM  SEX  NE  F"
        if "W1" in condition
        else "ID",
    )
    sdtm = define(folder, "sdtm")
    assert list(sdtm.values("VS.VSORRES")) == expected
    whole = f"For the records where {condition}: '1'\nFor the other records: KILOS"
    assert sdtm.item("VS.VSORRES")["code"] == ("KILOS" if expected else whole)


def test_a_shared_method_keeps_its_words_and_has_each_variables_own_expression(study, define):
    folder = study(
        Datasets="Dataset\nADSL",
        Records="Dataset  Source\nADSL  dm",
        Variables="""
            Dataset  Variable  Data Type  Derivation     Method  Origin  Pages  Codelist
            ADSL     A         float      AGE + 1        M       CRF     3, 7-9
            ADSL     B         text       category(AGE)  M       Hearsay  .     AGES""",
        Methods="""
            ID  Description  Expression Context  Expression Code  Document  Pages
            M   In words     SAS                 a = age + 1;     sap       Sec4""",
        Codelists="ID  Term  Range\nAGES  old  >=65\nAGES  young  <65",
        Documents="ID  Href\nsap  plan 1.pdf\nform  acrf.pdf",
        sdtm_dm="AGE\n61",
    )
    (warning,) = [problem for problem in sdtm2adam.build(folder).warnings if "define" in problem.message]
    assert 'Variables!F3 (ADSL.B): Define-XML has no Origin "Hearsay"' in str(warning)
    adam = define(folder, "adam")
    a, b = adam.item("ADSL.A"), adam.item("ADSL.B")
    assert (a["method"], a["code"], a["origin"]) == ("In words", "AGE + 1", "Collected / Investigator")
    assert b["code"] == "category(AGE)\nCodelists: Term: old; Range: >=65\nCodelists: Term: young; Range: <65"
    assert adam("//MethodDef[1]/FormalExpression/@Context") == ["sdtm2adam", "SAS"]
    assert adam("//Origin//@leafID") == adam("//AnnotatedCRF//@leafID") == ["LF.form"]
    assert adam("//Origin//PDFPageRef/@*") == ["PhysicalRef", "3", "PhysicalRef", "7", "9"]
    assert adam("//MethodDef[1]//PDFPageRef/@*") == ["NamedDestination", "Sec4"]


def test_datasets_that_pass_through_are_described_from_their_data(study, define):
    folder = study(
        Datasets="Dataset  Key Variables\nAE  USUBJID, AESEQ\nSUPPAE",
        Standards="Name  Version  Publishing Set\nADaMIG  1.3\nSDTM-IG  3.4",
        sdtm_ae="DOMAIN  USUBJID  AESEQ  AETERM  AEDOSE  AESTDTC\nAE  1  1  Rash  2.5  2024-01",
        sdtm_suppae="""
            RDOMAIN  USUBJID  IDVAR  IDVARVAL  QNAM  QLABEL    QVAL  QORIG
            AE       1        AESEQ  1         TE    Emergent  Y     eDT""",
    )
    sdtm2adam.build(folder)
    sdtm = define(folder, "sdtm")
    assert sdtm("//ItemDef[starts-with(@OID, 'IT.AE.')]/@DataType") == [
        "text",
        "text",
        "integer",
        "text",
        "float",
        "date",
    ]
    assert (sdtm("//ItemGroupDef/@Domain"), sdtm.item("AE.AETERM")["origin"]) == (["AE", "AE"], "Not Available")
    assert sdtm("//ItemGroupDef/@StandardOID") == ["STD.SDTM-IG 3.4"] * 2
    value = sdtm.values("SUPPAE.QVAL")["SUPPAE.QNAM EQ TE"]
    assert (value["label"], value["origin"]) == ("Emergent", "Collected / Vendor")


def test_analysis_results_say_what_a_where_clause_cannot(study, define):
    folder = study(**STUDY, **TABLES, **{"Analysis Displays": "ID  Reason\nT1  SPECIFIED IN SAP"})
    tlf.build(folder)
    adam = define(folder, "adam")
    assert adam("//ResultDisplay/@Name") == ["Table T1", "Table T2"]
    assert adam("//AnalysisResult/@AnalysisReason") == ["SPECIFIED IN SAP", "NOT STATED"]
    assert adam("//AnalysisVariable/@ItemOID") == ["IT.ADSL.HALF", "IT.ADSL.SMOKER"]
    assert list(map(adam.where, adam("//AnalysisDataset"))) == ["ADSL.SEX EQ F and ADSL.HALF GE 10", "ADSL.SEX EQ F"]
    (text,) = adam("//Documentation//TranslatedText/text()")
    assert text.endswith("which is: SEX = 'F' and HALF >= 10 and SMOKER like 'Y%'")
    assert adam("/ODM/@Context") == ["Submission"]
    assert all((folder / "output/adam" / href).is_file() for href in adam("//leaf/@href"))

    for partial, names in ((lambda: tlf.build(folder, "T2"), ["Table T2"]), (lambda: sdtm2adam.build(folder), [])):
        partial()
        adam = define(folder, "adam")
        assert (adam("//ResultDisplay/@Name"), adam("/ODM/@Context")) == (names, ["Other"])
        for name in ("define.xml", "define.html"):
            assert "Not for submission: this build did not make" in (folder / "output/adam" / name).read_text("utf-8")


def test_a_build_of_some_datasets_removes_the_define_that_it_outdates(built):
    folder, _ = built()
    adam = (folder / "output/adam/define.xml").read_bytes()
    result = CliRunner().invoke(main, ["build", str(folder), "DM"])
    assert f"Removed {folder / 'output/sdtm/define.xml'}" in result.output
    assert not list(folder.glob("output/sdtm/define.*"))
    assert (folder / "output/adam/define.xml").read_bytes() == adam
    assert tlf.verify(folder).findings == ()


def test_the_same_inputs_give_the_same_bytes(built):
    first, _ = built()
    second, _ = built(raw_vitals="PATIENT  SBP  KILOS\n2  .  81\n1  120  70.25")
    files = [path.relative_to(first) for path in first.glob("output/*/define.*")]
    assert len(files) == 4
    assert all((first / name).read_bytes() == (second / name).read_bytes() for name in files)


def test_users_text_stays_text_and_the_page_has_no_dead_link(built, define):
    text = "<script>alert('&amp;')</script> ]]> --> \"é\" 日本"
    folder, _ = built(
        Study=STUDY["Study"] + f'\nStudyDescription  {text}\x01\nStylesheet  "?><x',
        Datasets=f"Dataset  Structure  Comment\nDM  {text}  {text}\nVS\nADSL",
        Comments=f"ID  Description  Document\n{text}  {text}  {text}",
        Documents=f"ID  Title  Href\n{text}  {text}  javascript:alert(1)\nB  Guide  100% [new].pdf",
        Codelists=f"ID  Name  Term  Decoded Value\nSEX  {text}  F  Female\nSEX  .  X\nSEX  .  {text}  {text}",
    )
    sdtm = define(folder, "sdtm")
    assert sdtm("//StudyDescription/text()") == [f"{text}\ufffd"]
    assert sdtm("//ItemGroupDef[1]/@Structure") == sdtm("//CodeListItem[3]/@CodedValue") == [text]
    page = html.parse(folder / "output/sdtm/define.html")
    assert not page.xpath("//script") and text in page.xpath("//td/text()")
    links = set(page.xpath("//a/@href"))
    assert {link[1:] for link in links if link[0] == "#"} - {"top", *page.xpath("//@id")} == set()
    files = {"define.xml", "dm.xpt", "suppdm.xpt", "vs.xpt", "100%25 %5Bnew%5D.pdf"}
    assert {link for link in links if link[0] != "#"} == files


def test_only_an_address_within_the_study_is_a_link():
    inside = ["acrf.pdf", "../tlf/1.rtf", "../../plan.pdf#page=2"]
    outside = [
        "../../../x",
        "%2e%2e/..%2f../x",
        "/etc/x",
        "//host/x",
        "\\\\host\\x",
        "C:/x",
        "https://example.org",
        " /x",
    ]
    assert list(filter(stays_in_study, inside + outside)) == inside
