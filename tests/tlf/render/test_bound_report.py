import io
import zipfile
from dataclasses import replace

import docx
import pytest

from sdtm2adam.runtime.problems import Invalid
from tlf.layout.bound_report import bind
from tlf.layout.pages import lay_out
from tlf.model.style import Style
from tlf.render.bound_report import bound_report_bytes

STYLE = Style(head="Protocol P")


@pytest.fixture(scope="module")
def report(hard):
    """Outputs of 1, 3 and 1 pages, with IDs that would make one bookmark."""
    cases = {"1.1": hard["empty"], "1-1": hard["figure"], "1_1": [replace(hard["empty"][0], source="ADLB")]}
    data = bound_report_bytes(
        bind({id: lay_out(tables, STYLE) for id, tables in cases.items()}, STYLE, "Tables", ["A & B"])
    )
    assert zipfile.ZipFile(io.BytesIO(data)).testzip() is None
    return docx.Document(io.BytesIO(data))


def test_the_contents_link_to_bookmarked_headings_and_give_their_pages(report):
    assert [p.text for p in report.paragraphs if p.style.name == "toc 1"] == [
        "Table empty\tThe empty case – Safety population\t3",
        "Figure figure\tThe figure case – Safety population\t4",
        "Table empty\tThe empty case – Safety population\t7",
    ]
    headings = [p for p in report.paragraphs if p.style.name == "Heading 1"]
    assert headings[1].text == "Figure figure\nThe figure case"
    assert headings[1].style.element.xpath("w:pPr/w:outlineLvl/@w:val") == ["0"]
    names = [name for p in headings for name in p._p.xpath("w:bookmarkStart/@w:name")]
    assert names == report.element.xpath("//w:hyperlink/@w:anchor") == ["Output_1_1", "Output_1_1__2", "Output_1_1__3"]


def test_each_output_is_a_section_with_its_own_header_footer_and_count(report):
    headers = [section.header.paragraphs[0].text for section in report.sections]
    assert headers == [f"Protocol P\t{label}" for label in ("", "Table empty", "Figure figure", "Table empty")]
    assert report.sections[-1].footer.paragraphs[0].text == "Source: ADLB\t2000-01-01 | Report page 7"
    counts = [p.text for p in report.paragraphs if p.style.name == "Output Page"]
    assert counts == ["Page 1 of 1", "Page 1 of 3", "Page 2 of 3", "Page 3 of 3", "Page 1 of 1"]


def test_what_word_insists_on(report):
    find = report.element.xpath
    assert find("//w:bookmarkStart/@w:id") == find("//w:bookmarkEnd/@w:id") == ["1", "2", "3"]
    assert find("//wp:docPr/@id") == ["1", "2"]
    assert find("//wp:docPr/@descr") == ['A "cross" <in> a frame & no more'] * 2
    assert [report.part.related_parts[id].content_type for id in find("//a:blip/@r:embed")] == ["image/png"] * 2
    assert {len(find(f"//w:fldChar[@w:fldCharType='{kind}']")) for kind in ("begin", "separate", "end")} == {4}
    assert set(find("//w:pStyle/@w:val")) <= {style.style_id for style in report.styles}
    # The sequence of CT_PPrBase and CT_PPr in ECMA-376, for the elements that are written.
    order = ["pStyle", "pageBreakBefore", "pBdr", "tabs", "spacing", "ind", "jc", "rPr", "sectPr"]
    for properties in find("//w:pPr"):
        tags = [child.tag.partition("}")[2] for child in properties]
        assert tags == sorted(set(tags), key=order.index)


def test_repeats_are_headings_of_the_second_level(hard):
    volume = bind({"1": lay_out(hard["shift"], STYLE)}, STYLE, "Tables", [])
    paragraphs = docx.Document(io.BytesIO(bound_report_bytes(volume))).paragraphs
    assert [p.text for p in paragraphs if p.style.name == "Heading 2"] == ["Parameter: ALT", "Parameter: AST"]


def test_a_description_longer_than_the_title_page_is_an_error(hard):
    with pytest.raises(Invalid, match="does not fit on the title page"):
        bind({"1": lay_out(hard["empty"], STYLE)}, STYLE, "Tables", ["word " * 3000])
