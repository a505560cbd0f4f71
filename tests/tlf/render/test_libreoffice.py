"""What LibreOffice makes of the documents is what was planned, page for page and character for character."""

import html
import re
import shutil
import subprocess
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import pytest

import tlf
import tlf.pipeline.documents
from tests.sweeps import sweep
from tlf.layout.bound_report import bind, bound_pages
from tlf.layout.pages import lay_out
from tlf.model.style import Margins, Style
from tlf.render.bound_output import render_for_binding
from tlf.render.bound_report import bound_report_bytes
from tlf.render.docx import docx_bytes
from tlf.render.rtf import rtf_bytes

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice, poppler"
    ),
]
EXAMPLES = ["starter", "cdisc-pilot"]
STYLES = {
    "usual": Style(head="Protocol P"),
    "grid": Style("A4", "Arial", 9, "A sponsor's long name " * 9, ("Draft", "Do not copy. " * 20), rules="grid"),
    "upright": Style(
        "A4", "Courier New", 8, "P", portrait=True, margins=Margins(1100, 600, 1400, 1700), rules="groups"
    ),
}


class Word(NamedTuple):
    """In twips from the top left corner."""

    text: str
    left: float
    top: float
    right: float
    bottom: float


def words_by_page(pdf):
    xml = subprocess.check_output(["pdftotext", "-bbox", pdf, "-"], encoding="utf-8")
    pattern = r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)</word>'
    return [
        [Word(html.unescape(text), *(20 * float(n) for n in box)) for *box, text in re.findall(pattern, page)]
        for page in xml.split("<page ")[1:]
    ]


def letters(texts):
    return Counter("".join("".join(texts).split()))


def middle(word):
    return (word.top + word.bottom) / 2


def check_places(words, style):
    (width, height), margins = style.page, style.margins
    # A word's box is as high as its font's tallest glyph, which is more than a line in a font for Chinese.
    assert [
        w
        for w in words
        if not (margins.left - 20 <= w.left and w.right <= width - margins.right + 20)
        or not margins.top + 60 <= middle(w) <= height - margins.bottom - 60
    ] == []
    assert [
        (a, b)
        for a, b in combinations(words, 2)
        if abs(middle(a) - middle(b)) < 130 and min(a.right, b.right) - max(a.left, b.left) > 10
    ] == []


def check_page(words, page, style, frame, head, foot):
    """`head` and `foot` are what the header and the footer have besides the frame's lines."""
    check_places(words, style)
    header = [w.text for w in words if middle(w) < frame.top]
    footer = [w.text for w in words if middle(w) > style.page[1] - frame.bottom]
    body = sorted((w for w in words if frame.top <= middle(w) <= style.page[1] - frame.bottom), key=middle)
    assert letters(header) == letters([*frame.head, head])
    assert letters(footer) == letters([*frame.foot, frame.date, foot])
    # From top to bottom, each of these takes the next words of the page, and all their characters.
    cells = [[box.paragraph for box in band.boxes] for band in page.grid_rows]
    headings = sum(band.heading for band in page.grid_rows)
    for paragraphs in [page.titles, [p for band in cells[:headings] for p in band], *cells[headings:], page.footnotes]:
        expected, taken = letters(p.text for p in paragraphs), []
        while body and sum(map(len, taken)) < expected.total():
            taken.append(body.pop(0).text)
        assert letters(taken) == expected
        whole = [word for p in paragraphs for word in p.text.split() if re.fullmatch(r"[\w().%]{1,20}", word, re.A)]
        assert Counter(whole) - Counter(taken) == Counter()
    assert body == []


def check_document(pdf, document):
    pages = words_by_page(pdf)
    assert len(pages) == len(document.pages)
    for number, (words, page) in enumerate(zip(pages, document.pages, strict=True), 1):
        check_page(words, page, document.style, document.frame, f"Page {number} of {len(pages)}", "")
    check_images(pdf, document.pages, 1)


def check_images(pdf, pages, first):
    listed = subprocess.check_output(["pdfimages", "-list", pdf], encoding="utf-8").splitlines()[2:]
    found = [
        (int(f[0]), int(f[3]) / int(f[12]), int(f[4]) / int(f[13])) for f in map(str.split, listed) if f[2] == "image"
    ]
    planned = [(n, p.image.width / 1440, p.image.height / 1440) for n, p in enumerate(pages, first) if p.image]
    assert found == [pytest.approx(image, abs=0.1) for image in planned]


def check_bound_report(pdf, report_plan):
    pages, front = words_by_page(pdf), report_plan.outputs[0].first_page - 1
    assert len(pages) == report_plan.page_count
    for words in pages[:front]:
        check_places(words, report_plan.style)
    edge = report_plan.style.page[0] - report_plan.style.margins.right
    numbers = [
        re.sub(r".*\.", "", w.text)
        for words in pages[1:front]
        for w in sorted(words, key=middle)
        if w.right > edge - 30
        and report_plan.frame.top < middle(w) < report_plan.style.page[1] - report_plan.frame.bottom
    ]
    assert numbers == [str(bound.first_page) for bound in report_plan.outputs]
    for bound in report_plan.outputs:
        for index, (_, page) in enumerate(bound_pages(bound.output)):
            number = bound.first_page + index
            count = replace(page.titles[0], text=f"Page {index + 1} of {bound.output.page_count}")
            counted = replace(page, titles=(count, *page.titles))
            check_page(
                pages[number - 1], counted, report_plan.style, bound.frame, bound.label, f"| Report page {number}"
            )
    check_images(pdf, [page for bound in report_plan.outputs for page in bound.output.pages], front + 1)


def hard_cases_in(style, hard):
    """Yields each file's name, its bytes and its plan."""
    documents = {id: lay_out(tables, style) for id, tables in hard.items()}
    for id, document in documents.items():
        yield f"{id}-docx.docx", docx_bytes(document), document
        yield f"{id}-rtf.rtf", rtf_bytes(document), document
    # Enough entries, and long enough, for a second page of contents.
    wordy = replace(hard["empty"][0], titles=("Table 14.3.99", "A title that wraps " * 12, "All"))
    documents |= dict.fromkeys(map(str, range(22)), lay_out([wordy], style))
    report_plan = bind(documents, style, "Tables", ["A study " * 30, "Protocol P"])
    assert report_plan.outputs[0].first_page > 3
    yield "report.docx", bound_report_bytes(report_plan), report_plan


def outputs_of(example, study):
    """Yields each file's name, its bytes and its plan. Only a build under way has the plans, so this makes its own."""
    sources, bound = {}, []

    def spy_on_part(document):
        sources[part := render_for_binding(document)] = document
        return part

    def spy_on_report(parts, *more):
        documents = {id: sources[part] for id, part in parts.items()}
        bound.extend([documents, bind(documents, *more)])
        return bind(parts, *more)

    tlf.new(study, example)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tlf.pipeline.documents, render_for_binding.__name__, spy_on_part)
        patch.setattr(tlf.pipeline.documents, "bind", spy_on_report)
        tlf.build(study, jobs=1)
    for id, document in bound[0].items():
        for end in ("docx", "rtf"):
            yield f"{id}-{end}.{end}", (study / "output" / "tlf" / f"{id}.{end}").read_bytes(), document
    yield "report.docx", (study / "output" / "report.docx").read_bytes(), bound[1]


@pytest.fixture(scope="module")
def converted(tmp_path_factory, hard):
    """Gives, for a style or an example, each file's PDF and its plan, by the file's stem."""

    @cache
    def convert(name):
        folder = tmp_path_factory.mktemp("pages")
        files = hard_cases_in(STYLES[name], hard) if name in STYLES else outputs_of(name, folder / "study")
        plans = {}
        for file, data, plan in files:
            (folder / file).write_bytes(data)
            plans[folder / file] = plan
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        paths = list(plans)
        for start in range(0, len(paths), 100):
            command = ["soffice", profile, "--headless", "--convert-to", "pdf", *paths[start : start + 100]]
            subprocess.run(command, cwd=folder, check=True)
        return {path.stem: (path.with_suffix(".pdf"), plan) for path, plan in plans.items()}

    return convert


@pytest.mark.parametrize("end", ["docx", "rtf"])
@pytest.mark.parametrize("case", ["long", "wide", "shift", "records", "stories", "empty", "figure"])
@pytest.mark.parametrize("style", sweep(STYLES, in_ci=["usual", "upright"]))
def test_a_hard_case_has_its_planned_pages(converted, style, case, end):
    check_document(*converted(style)[f"{case}-{end}"])


@pytest.mark.parametrize("end", ["docx", "rtf"])
@pytest.mark.parametrize("name", sweep(EXAMPLES, in_ci=["starter"]))
def test_every_output_of_an_example_has_its_planned_pages(converted, name, end):
    files = [file for stem, file in converted(name).items() if stem.endswith(end)]
    assert len(files) > 30
    for pdf, document in files:
        check_document(pdf, document)


@pytest.mark.parametrize("name", sweep([*STYLES, *EXAMPLES], in_ci=["usual", "upright", "starter"]))
def test_the_bound_report_has_its_planned_pages_where_its_contents_say(converted, name):
    check_bound_report(*converted(name)["report"])
