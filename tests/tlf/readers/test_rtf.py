import pytest

from tlf.model.document import Paper, RuleLine, SideRules, Tab
from tlf.model.font_metrics import Font
from tlf.readers.document import flow_of, read_bytes


@pytest.mark.parametrize(
    ("source", "text"),
    [
        (r"37.0 \'b0C \'b1 0.5 \'96 \{a\\b\}", "37.0 °C ± 0.5 – {a\\b}"),
        (r"\u8805? 65 \u8804\'3f7 \u8224*a", "≥ 65 ≤7 †a"),
        (r"{\uc2\u38957\'93\'aa}\u30171?{\uc0\u946 x}", "頭痛βx"),
        (r"\u-10179?\u-8704? \u-8704?", "😀 \ufffd"),
        (r"{\f2\'b3\'a3\'b1m\'b0\u-3917?}", "≥≤±µ°≥"),
        (r"{\f3\'c6\'e0\'f0} \'e9", "Жар é"),
        (r"{\f4\'93\'aa\'92\'c9\'95\\\'83A}", "頭痛表ア"),
        (r"a{\*\blob\bin4 }}\{}b", "ab"),
        (r"{\upr{?}{\*\ud{\u945?}}}", "α"),
        (r"{\caps a}{\v b}c\~d\-e\_f\line g\tab h\emdash", "Ac\xa0de-f\ng\th—"),
        ("spl\r\nit{\\*\\bkmkstart x}", "split"),
        (r'{\field{\*\fldinst SYMBOL 179 \\f "Symbol"}{\fldrslt}}', "≥"),
        (r"{\listtext\f2\'b7\tab}item", "•\titem"),
    ],
)
def test_characters(rtf, body, source, text):
    (p,) = body(rtf(rtf.p(source), fonts=r"{\f3\fcharset204 Arial Cyr;}{\f4\fcharset128 MS Mincho;}"))
    assert p.text == text


def test_the_documents_code_page_and_a_byte_order_mark(rtf, body):
    assert body(rtf(rtf.p(r"\'cd\'b7\'cd\'b4"), opening=r"\ansi\ansicpg936"))[0].text == "头痛"
    assert body(b"\xef\xbb\xbf" + rtf(rtf.p("@")).replace(b"@", "≥ é".encode()))[0].text == "≥ é"


def test_a_paragraph_keeps_its_format(rtf, body):
    words = r"\qr\li500\fi-200\ri90\sb10\sa20\sl-200\tqc\tx900\tx1200\brdrb\brdrdb\brdrw20\brdrcf1\f1\fs17"
    p, other = body(rtf(rtf.p(r"{\b a}{\b b}{\i\ul\cf1\super c}", words=words), rtf.p(r"a\pmartabqc b")))
    assert (p.align, p.left, p.hanging, p.right_indent, p.before, p.after, p.leading) == (
        "right",
        300,
        200,
        90,
        10,
        20,
        200,
    )
    assert (p.tabs, p.rules) == ((Tab(900, "center"), Tab(1200)), SideRules(bottom=RuleLine(20, True, "FF0000")))
    assert [run[:2] for run in p.styled_runs] == [
        ("ab", Font("Courier New", 8.5, bold=True)),
        ("c", Font("Courier New", 8.5, False, True, True, "superscript", "FF0000")),
    ]
    assert (other.text, other.tabs, other.font) == ("a\tb", (Tab(4320, "center"),), Font("Times New Roman", 12))


def test_fields(rtf, body):
    fields = (
        r"{\field{\*\fldinst { PAGE }}}/{\field{\*\fldinst NUMPAGES}{\fldrslt 7}}{\field{\*\fldinst REF a}{\fldrslt b}}"
    )
    runs = body(rtf(rtf.p(fields)))[0].styled_runs
    assert [(run.text, run.field) for run in runs] == [("1", "PAGE"), ("/", ""), ("7", "NUMPAGES"), ("b", "")]


def test_tracked_changes_are_accepted_with_a_notice(rtf, lines):
    title = r"{\deleted Safety}{\revised Enrolled} {\deleted\par}Set"
    reading = read_bytes(rtf(rtf.p(title), rtf.grid("|All", r"\deleted Gone|\deleted 1", r"\revised New|2")), "")
    assert (reading.tables[0].titles, lines(reading.tables[0])) == (("Enrolled Set",), ["New|2"])
    assert "tracked changes" in reading.notices[0]


def test_notes_comments_and_text_boxes(rtf, body):
    note = r"Age{\super\chftn}{\footnote\pard\plain{\super\chftn} At consent.}"
    comment = r"{\v{\*\atnid A}\chatn{\*\annotation ADSL.AGE}}"
    box = r"{\shp{\*\shpinst{\sp{\sn a}{\sv 1}}{\shptxt Boxed\par}}{\shprslt Boxed}}"
    p, boxed, mark, last = body(rtf(r"\ftnnalc", rtf.p(note + comment + box)))
    assert (p.text, p.comments, p.styled_runs[1].font.position) == ("Agea", ("ADSL.AGE",), "superscript")
    assert (boxed.text, mark, last.text) == ("Boxed", "picture", "a At consent.")


def test_cells_merge_by_words_and_by_edges(rtf, body):
    look = r"\clbrdrt\brdrs\brdrw15\clbrdrb\brdrnone\clcbpat2\clvertalb\clpadt40\clpadft3"
    (grid,) = body(
        rtf(
            rtf.row("a|b|b", r"\trgaph70\trrh300", [1000, 2000, 3000], [look, r"\clmgf", r"\clmrg"]),
            rtf.row("a|b", edges=[2010, 2995]),
            rtf.row("a|b|c", edges=[1004, 2000, 3000]),
        )
    )
    assert [[box.span for box in band.boxes] for band in grid.grid_rows] == [[1, 2], [2, 1], [1, 1, 1]]
    a = grid.grid_rows[0].boxes[0]
    assert (a.rules, a.fill, a.valign, a.padding) == (SideRules(top=RuleLine(15)), "D9D9D9", "bottom", (0, 40, 0, 70))
    assert grid.grid_rows[0].min_height == 300


def test_a_nested_table_gives_its_text(rtf, body):
    inner = (
        r"\itap2 in\nestcell side\nestcell{\*\nesttableprops\trowd\cellx500\cellx900\nestrow}{\nonesttables\par}\itap1 "
    )
    (grid,) = body(rtf(rtf.row(f"a|{inner}")))
    assert (grid.widths, grid.grid_rows[0].boxes[1].paragraph.text) == ((4500, 4500), "in\tside")


def test_sections(rtf):
    data = rtf(
        r"\paperw15840\paperh12240\margl700\margr800{\header Head\par}a\par\sect\sectd\sbknone b\par",
        r"\sect\sectd\pgwsxn16838\headery500{\footer Foot}c\page d\par",
    )
    first, second = flow_of(data).sections
    assert [p.text for p in first.body] == ["a", "b"]
    assert (second.head[0].text, second.foot[0].text, second.body[1]) == ("Head", "Foot", "page")
    assert second.paper == Paper(16838, 12240, left=700, right=800, header=500)
