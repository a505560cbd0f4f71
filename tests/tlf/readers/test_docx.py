import io

import docx as python_docx
from docx.shared import Inches

from tlf.model.document import Paper, RuleLine, SideRules, Tab
from tlf.model.font_metrics import Font
from tlf.readers.document import flow_of, read_bytes

PAGE_BREAK = '<w:r><w:br w:type="page"/></w:r>'


def field(code, result=""):
    begin, separate, end = (f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>' for kind in ("begin", "separate", "end"))
    return f"{begin}<w:r><w:instrText>{code}</w:instrText></w:r>{result and separate}{result}{end}"


def test_fonts_come_from_defaults_theme_and_styles(docx, body):
    styles = """<w:docDefaults><w:rPrDefault><w:rPr><w:rFonts w:asciiTheme="minorHAnsi"/><w:sz w:val="22"/></w:rPr>
        </w:rPrDefault><w:pPrDefault><w:pPr><w:spacing w:after="160"/></w:pPr></w:pPrDefault></w:docDefaults>
        <w:style w:styleId="A"><w:basedOn w:val="B"/><w:pPr><w:jc w:val="center"/></w:pPr><w:rPr><w:b/></w:rPr>
        </w:style><w:style w:styleId="B"><w:basedOn w:val="A"/><w:rPr><w:sz w:val="17"/></w:rPr></w:style>
        <w:style w:styleId="Red"><w:rPr><w:b/><w:color w:val="ff0000"/></w:rPr></w:style>"""
    theme = '<a:minorFont><a:latin typeface="Calibri"/></a:minorFont>'
    runs = (
        docx.r("Ta") + docx.r("ble ") + docx.r("one", '<w:rStyle w:val="Red"/><w:caps/>') + docx.r("?", "<w:vanish/>")
    )
    (p,) = body(docx(docx.p(runs, '<w:pStyle w:val="B"/>'), styles=styles, theme=theme))
    assert (p.text, p.align, p.after) == ("Table ONE", "center", 160)
    assert [run[:2] for run in p.styled_runs] == [
        ("Table ", Font("Calibri", 8.5, bold=True)),
        ("ONE", Font("Calibri", 8.5, colour="FF0000")),
    ]


def test_a_paragraph_keeps_its_place(docx, body):
    properties = """<w:ind w:start="25pt" w:hanging="200" w:right="90"/><w:spacing w:line="200" w:lineRule="exact"/>
        <w:tabs><w:tab w:val="decimal" w:pos="900"/></w:tabs><w:pBdr><w:top w:val="double" w:sz="8"/></w:pBdr>"""
    margin_tab = docx.r("a") + '<w:r><w:ptab w:alignment="right"/></w:r>' + docx.r("b")
    p, other = body(docx(docx.p("a", properties) + docx.p(margin_tab)))
    assert (p.left, p.hanging, p.right_indent, p.leading, p.tabs) == (300, 200, 90, 200, (Tab(900, "decimal"),))
    assert p.rules == SideRules(top=RuleLine(20, True))
    assert (other.text, other.tabs) == ("a\tb", (Tab(9360, "right"),))


def test_fields_give_their_results(docx, body):
    nested = field("IF " + "</w:instrText></w:r>" + field("PAGE", docx.r("9")) + "<w:r><w:instrText>", docx.r("yes"))
    simple = f'<w:fldSimple w:instr=" NUMPAGES ">{docx.r("7")}</w:fldSimple>'
    (p,) = body(docx(docx.p(field(" page ") + docx.r("/") + simple + field("SEQ Table", docx.r("3")) + nested)))
    assert [(run.text, run.field) for run in p.styled_runs] == [
        ("1", "PAGE"),
        ("/", ""),
        ("7", "NUMPAGES"),
        ("3yes", ""),
    ]


def test_tracked_changes_are_accepted_with_a_notice(docx, lines):
    edit = f"<w:del><w:r><w:delText>Safety</w:delText></w:r></w:del><w:ins>{docx.r('Enrolled')}</w:ins>"
    moved = f"<w:moveFrom>{docx.r('Old ')}</w:moveFrom><w:moveTo>{docx.r('Set')}</w:moveTo>"
    rows = docx.tr("", "All"), docx.tr("Gone", "1", properties="<w:del/>"), docx.tr("New", "2", properties="<w:ins/>")
    data = docx(docx.p(edit + docx.r(" "), "<w:rPr><w:del/></w:rPr>") + docx.p(moved) + docx.tbl(*rows))
    reading = read_bytes(data, "")
    assert (reading.tables[0].titles, lines(reading.tables[0])) == (("Enrolled Set",), ["New|2"])
    assert "tracked changes" in reading.notices[0]


def test_text_is_found_in_controls_links_boxes_and_symbols(docx, body):
    box = f"<w:txbxContent>{docx.p('Boxed')}</w:txbxContent>"
    drawn = f"<mc:AlternateContent><mc:Choice>{box}</mc:Choice><mc:Fallback>{box}</mc:Fallback></mc:AlternateContent>"
    inline = (
        f"<w:sdt><w:sdtContent>{docx.r('Age ')}</w:sdtContent></w:sdt>"
        '<w:r><w:sym w:font="Symbol" w:char="F0B3"/></w:r>'
        f"<w:smartTag><w:hyperlink>{docx.r(' 65 ')}</w:hyperlink></w:smartTag>"
        + docx.r("£±m°", '<w:rFonts w:ascii="Symbol"/>')
    )
    p, boxed, mark = body(docx(f"<w:sdt><w:sdtContent>{docx.p(f'{inline}<w:r>{drawn}</w:r>')}</w:sdtContent></w:sdt>"))
    assert (p.text, boxed.text, mark) == ("Age ≥ 65 ≤±µ°", "Boxed", "picture")
    assert {run.font.family for run in p.styled_runs} == {"Times New Roman"}


def test_lists_are_numbered(docx, body):
    levels = [("lowerLetter", "[%1]"), ("upperRoman", "%1.%2"), ("bullet", "\uf0b7")]
    definition = "".join(
        f'<w:lvl w:ilvl="{n}"><w:start w:val="{1 + 3 * n}"/><w:numFmt w:val="{style}"/>'
        f'<w:lvlText w:val="{text}"/></w:lvl>'
        for n, (style, text) in enumerate(levels)
    )
    numbering = f"""<w:abstractNum w:abstractNumId="0">{definition}</w:abstractNum>
        <w:num w:numId="1"><w:abstractNumId w:val="0"/></w:num><w:num w:numId="2"><w:abstractNumId w:val="0"/>
        <w:lvlOverride w:ilvl="0"><w:startOverride w:val="1"/></w:lvlOverride></w:num>"""
    items = [(1, 0), (1, 1), (1, 1), (1, 0), (1, 1), (1, 2), (2, 0)]
    xml = "".join(docx.p("x", f'<w:numPr><w:ilvl w:val="{n}"/><w:numId w:val="{id}"/></w:numPr>') for id, n in items)
    labels = [p.text.removesuffix("\tx") for p in body(docx(xml, numbering=numbering))]
    assert labels == ["[a]", "a.IV", "a.V", "[b]", "b.IV", "•", "[a]"]


def test_notes_stay_with_their_output_and_comments_with_their_paragraph(docx, read, lines):
    label = docx.r("Age") + '<w:r><w:footnoteReference w:id="2"/></w:r><w:r><w:commentReference w:id="0"/></w:r>'
    note = docx.p("<w:r><w:footnoteRef/></w:r>" + docx.r(" At consent."))
    grids = (docx.tbl(docx.tr("", "All"), docx.tr(text, "xx")) for text in (label, "Sex"))
    first, second = read(
        docx(
            "".join(docx.p(f"Table {n}") + grid for n, grid in enumerate(grids, 1)),
            footnotes=f'<w:footnote w:id="2">{note}</w:footnote>',
            comments=f'<w:comment w:id="0">{docx.p("ADSL.AGE")}</w:comment>',
        )
    )
    assert (lines(first), first.footnotes, second.footnotes) == (["Age¹|xx"], ("¹ At consent.",), ())
    assert first.rows[0].formatting.grid_row.boxes[0].paragraph.comments == ("ADSL.AGE",)


def test_a_table_style_gives_rules_and_the_first_row_its_format(docx, body):
    styles = """<w:style w:styleId="T"><w:tblPr><w:tblBorders><w:top w:val="single" w:sz="12"/>
        <w:insideH w:val="single" w:sz="4"/></w:tblBorders><w:tblCellMar><w:left w:w="50"/></w:tblCellMar></w:tblPr>
        <w:tblStylePr w:type="firstRow"><w:rPr><w:b/></w:rPr><w:tcPr><w:shd w:fill="D9D9D9"/></w:tcPr></w:tblStylePr>
        </w:style>"""
    unruled = docx.tc("d", '<w:tcBorders><w:top w:val="nil"/></w:tcBorders><w:vAlign w:val="center"/>')
    rows = docx.tr("a", "b", properties='<w:tblHeader/><w:trHeight w:val="400"/>'), docx.tr("c", unruled)
    (grid,) = body(docx(docx.tbl(*rows, properties='<w:tblStyle w:val="T"/><w:jc w:val="center"/>'), styles=styles))
    (a, _), (c, d) = (band.boxes for band in grid.grid_rows)
    assert (grid.left, grid.widths, grid.grid_rows[0].heading, grid.grid_rows[0].min_height) == (
        2180,
        (3000, 2000),
        True,
        400,
    )
    assert (a.paragraph.font.bold, a.fill, a.rules) == (
        True,
        "D9D9D9",
        SideRules(top=RuleLine(30), bottom=RuleLine(10)),
    )
    assert (c.paragraph.font.bold, c.fill, c.rules, c.padding) == (
        False,
        "",
        SideRules(top=RuleLine(10)),
        (0, 50, 0, 108),
    )
    assert (d.rules, d.valign) == (SideRules(), "center")


def test_spans_add_up_however_cells_are_merged(docx, body):
    rows = (
        docx.tr(docx.tc("a", '<w:gridSpan w:val="2"/>'), "b"),
        docx.tr("a", docx.tc("b", '<w:hMerge w:val="restart"/>'), docx.tc("b", "<w:hMerge/>")),
        docx.tr("b", properties='<w:gridBefore w:val="1"/><w:gridAfter w:val="1"/>'),
    )
    (grid,) = body(docx(docx.tbl(*rows, widths=(900, 800, 700))))
    assert [[(box.paragraph.text, box.span, box.width) for box in band.boxes] for band in grid.grid_rows] == [
        [("a", 2, 1700), ("b", 1, 700)],
        [("a", 1, 900), ("b", 2, 1500)],
        [("", 1, 900), ("b", 1, 800), ("", 1, 700)],
    ]


def test_page_breaks_also_in_a_cell_and_nested_tables(docx, body):
    nested = docx.tbl(docx.tr("in", "side"))
    rows = docx.tr("a", nested), docx.tr(docx.p("c", "<w:pageBreakBefore/>"), "d")
    items = body(docx(docx.p(docx.r("x") + PAGE_BREAK + docx.r("y")) + docx.tbl(*rows)))
    assert [type(item).__name__ for item in items] == [
        "Paragraph",
        "str",
        "Paragraph",
        "DocumentGrid",
        "str",
        "DocumentGrid",
    ]
    assert items[3].grid_rows[0].boxes[1].paragraph.text == "in\tside"


def test_sections_inherit_headers_and_may_have_a_first_one(docx):
    first = """<w:sectPr><w:headerReference w:type="default" r:id="header1"/><w:titlePg/>
        <w:headerReference w:type="first" r:id="header2"/></w:sectPr>"""
    last = '<w:sectPr><w:pgSz w:w="15840" w:h="12240"/><w:pgMar w:left="720" w:header="500"/></w:sectPr>'
    xml = docx.p("a") + docx.p(PAGE_BREAK) + docx.p("b", first) + docx.p("c") + last
    sections = flow_of(docx(xml, header1=docx.p("Usual"), header2=docx.p("First"))).sections
    assert [(s.head[0].text, s.body[-1].text) for s in sections] == [("First", "a"), ("Usual", "b"), ("Usual", "c")]
    assert sections[2].paper == Paper(15840, 12240, left=720, header=500)


def test_strict_ooxml(docx, body):
    usual, strict = "schemas.openxmlformats.org/wordprocessingml/2006", "purl.oclc.org/ooxml/wordprocessingml"
    files = {name: xml.replace(usual, strict) for name, xml in docx.files(docx.p("a")).items()}
    assert body(docx.zipped(files))[0].text == "a"


def test_shells_from_python_docx(read, lines, headings):
    document, file = python_docx.Document(), io.BytesIO()
    document.add_heading("Mock shells", 0)
    document.add_paragraph("Table 14.1.1\tDisposition\t2")
    document.add_paragraph("All the tables in this document are to be made from the analysis datasets.")
    for number, section in enumerate(("14.1 Subjects", "14.2 Efficacy"), 1):
        document.add_heading(section, 1)
        document.add_heading(f"Table 14.{number}.1: Outcome {number}", 2)
        table = document.add_table(4, 3, "Table Grid")
        texts = ["|Arm|", "|A|B", "Done|xx|xx", "Early|xx|xx"]
        for row, line in zip(table.rows, texts, strict=True):
            for cell, text in zip(row.cells, line.split("|"), strict=True):
                cell.text = text
        table.cell(0, 1).merge(table.cell(0, 2))
        table.cell(3, 0).paragraphs[0].paragraph_format.left_indent = Inches(0.2)
        document.add_paragraph(f"Note {number}.")
    document.save(file)
    tables = read(file.getvalue())
    assert [(t.id, t.titles, t.footnotes) for t in tables] == [
        ("14.1.1", ("Table 14.1.1: Outcome 1",), ("Note 1.",)),
        ("14.2.1", ("Table 14.2.1: Outcome 2",), ("Note 2.",)),
    ]
    assert (headings(tables[1]), lines(tables[1])) == (["|Arm*2", "|A|B"], ["Done|xx|xx", ".Early|xx|xx"])
