"""Small documents, spelt out as their producers would."""

import io
import zipfile

import pytest

from tlf.readers.document import flow_of, read_bytes

OPEN = "http://schemas.openxmlformats.org"
SPACES = (
    f'xmlns:w="{OPEN}/wordprocessingml/2006/main" xmlns:r="{OPEN}/officeDocument/2006/relationships" '
    f'xmlns:mc="{OPEN}/markup-compatibility/2006" xmlns:a="{OPEN}/drawingml/2006/main"'
)


class Docx:
    @staticmethod
    def r(text, properties=""):
        return f'<w:r><w:rPr>{properties}</w:rPr><w:t xml:space="preserve">{text}</w:t></w:r>'

    def p(self, content="", properties=""):
        return f"<w:p><w:pPr>{properties}</w:pPr>{content if content.startswith('<w:') else self.r(content)}</w:p>"

    def tc(self, content, properties=""):
        blocks = content if content.startswith(("<w:p>", "<w:tbl>")) else self.p(content)
        return f"<w:tc><w:tcPr>{properties}</w:tcPr>{blocks}</w:tc>"

    def tr(self, *cells, properties=""):
        cells = "".join(cell if cell.startswith("<w:tc>") else self.tc(cell) for cell in cells)
        return f"<w:tr><w:trPr>{properties}</w:trPr>{cells}</w:tr>"

    @staticmethod
    def tbl(*rows, widths=(3000, 2000), properties=""):
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        return f"<w:tbl><w:tblPr>{properties}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"

    @staticmethod
    def zipped(files):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(name, text)
        return file.getvalue()

    def files(self, body, **parts):
        """A part's name, less its digits, is its kind. The name is also its ID."""
        links = "".join(
            f'<Relationship Id="{name}" Type="{OPEN}/x/{name.rstrip("0123456789")}" Target="{name}.xml"/>'
            for name in parts
        )
        return {
            "word/document.xml": f"<w:document {SPACES}><w:body>{body}</w:body></w:document>",
            "word/_rels/document.xml.rels": f"<Relationships>{links}</Relationships>",
        } | {f"word/{name}.xml": f"<w:part {SPACES}>{xml}</w:part>" for name, xml in parts.items()}

    def __call__(self, body, **parts):
        return self.zipped(self.files(body, **parts))


class Rtf:
    FONTS = r"{\f0\froman Times;}{\f1\fmodern\fcharset0 Courier New;}{\f2\fcharset2 Symbol;}"

    @staticmethod
    def p(*texts, words=""):
        return "".join(rf"\pard\plain{words} {text}\par" + "\n" for text in texts)

    @staticmethod
    def row(text, words="", edges=None, cell=""):
        """Bars part the cells, which share 9000 twips. `cell` is for all cells, or a list with words for each."""
        texts = text.split("|")
        edges = edges or [9000 * (n + 1) // len(texts) for n in range(len(texts))]
        each = [cell] * len(texts) if isinstance(cell, str) else cell
        stops = "".join(rf"{cell_words}\cellx{edge}" for cell_words, edge in zip(each, edges, strict=True))
        return rf"\trowd{words}{stops}" + "".join(rf"\pard\plain\intbl{{{text}\cell}}" for text in texts) + "{\\row}\n"

    def rows(self, *texts, **more):
        return "".join(self.row(text, **more) for text in texts)

    def grid(self, heading, *texts):
        return self.row(heading, r"\trhdr") + self.rows(*texts) + r"\pard "

    def __call__(self, *pieces, fonts="", opening=r"\ansi\ansicpg1252"):
        colours = r"{\colortbl;\red255\green0\blue0;\red217\green217\blue217;}"
        text = rf"{{\rtf1{opening}\deff0{{\fonttbl{self.FONTS}{fonts}}}{colours}{''.join(pieces)}}}"
        return text.encode("latin-1")


@pytest.fixture
def docx():
    return Docx()


@pytest.fixture
def rtf():
    return Rtf()


@pytest.fixture
def body():
    return lambda data: flow_of(data).sections[0].body


@pytest.fixture
def read():
    return lambda data, **options: read_bytes(data, "a file", **options).tables


@pytest.fixture
def lines():
    """A table's rows with bars between their cells, and a dot for each level of indent."""
    return lambda table: ["." * row.indent + "|".join(cell.text for cell in row.cells) for row in table.rows]


@pytest.fixture
def headings():
    def cell(cell):
        return f"{cell.text}*{cell.span}" if cell.span > 1 else cell.text

    return lambda table: ["|".join(map(cell, cells)) for cells in table.header]
