"""A listing of 10,000 simulated adverse events in 8 columns, from the data in memory to the file's bytes.

Our side sorts the records, prints their values, sizes the columns, wraps the texts and breaks the pages, as a build
does. The peers get the texts ready and in order, and the widths stated; python-docx leaves the pages to Word.
"""

import csv
import datetime as dt
import io
import random
from collections.abc import Callable, Iterator
from pathlib import Path

import docx
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import rtflite
from docx.enum.section import WD_ORIENT
from docx.oxml import OxmlElement
from docx.shared import Inches, Pt

from benchmarks.measure import Ratio, require, timed
from sdtm2adam.store.transaction import rare_garbage_collection
from sdtm2adam.study import open_study
from sdtm2adam.workbook.sheets.outputs import Output
from tlf.model import font_metrics
from tlf.model.document import PagedDocument
from tlf.pipeline.documents import as_printed, laid_out
from tlf.readers.document import read_bytes
from tlf.render.docx import docx_bytes
from tlf.render.rtf import rtf_bytes

TITLES = ["Listing 16.2.7", "Adverse events (simulated)", "All subjects"]
FOOTNOTE = "Day 1 is the day of the first dose."
# Each column's heading and its share of the width, for the peers.
COLUMNS = {
    "USUBJID": ("Subject", 0.8),
    "ARM": ("Treatment", 1.0),
    "AEDECOD": ("Preferred term", 1.5),
    "AETERM": ("Reported term", 2.7),
    "ASTDT": ("Onset", 0.9),
    "ASTDY": ("Day", 0.5),
    "AESEV": ("Severity", 0.9),
    "DOSE": ("Dose", 0.7),
}
_HEADINGS = [heading for heading, _ in COLUMNS.values()]
_WORDS = (
    "pain rash swelling nausea fever cough fatigue dizziness headache bruising itching numbness left right upper lower "
    "arm leg chest back abdomen after dose infusion meal at night worsening intermittent mild recurrent with and"
)

Rows = list[list[str]]


def _simulate(folder: Path, count: int) -> Rows:
    """Writes a study, and gives the rows that its listing must have. Nearly every reported term is different."""
    rng, words = random.Random(11), _WORDS.split()
    terms = [" ".join(rng.sample(words, rng.randint(1, 3))).capitalize() for _ in range(300)]
    arms = {f"{101 + n % 40}-{n:05}": rng.choice(["Placebo", "Low dose", "High dose"]) for n in range(count // 4 + 1)}
    records = [
        (
            subject,
            arms[subject],
            rng.choice(terms),
            " ".join(rng.choices(words, k=rng.randint(3, 9))).capitalize(),
            dt.date(2022, 1, 1) + dt.timedelta(rng.randrange(1000)),
            float(rng.randint(1, 400)),
            rng.choice(["Mild", "Moderate", "Severe"]),
            rng.randint(5, 4000) / 10,
        )
        for subject in rng.choices(list(arms), k=count)
    ]
    sheets = {
        "Study": [["Attribute", "Value"], ["StudyName", "SIMULATED"]],
        "Populations": [["ID", "Label"], ["ALL", TITLES[2]]],
        "Outputs": [
            ["ID", "Kind", "Title", "Population", "Dataset", "Columns", "Footnotes"],
            ["16.2.7", "listing", TITLES[1], "ALL", "ADAE", "C", FOOTNOTE],
        ],
        "Columns": [
            ["ID", "Kind", "Variable", "Label", "Picture"],
            *(["C", "value", name, heading, "xx.x" * (name == "DOSE")] for name, (heading, _) in COLUMNS.items()),
        ],
    }
    for name in ("spec", "adam"):
        (folder / name).mkdir(parents=True)
    for name, rows in sheets.items():
        with (folder / "spec" / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    pq.write_table(pa.table({"USUBJID": list(arms)}), folder / "adam" / "adsl.parquet")
    pq.write_table(pa.table(list(zip(*records, strict=True)), list(COLUMNS)), folder / "adam" / "adae.parquet")
    return [[*r[:4], r[4].isoformat(), f"{r[5]:.0f}", r[6], f"{r[7]:.1f}"] for r in sorted(records)]


def _ours(folder: Path, render: Callable[[PagedDocument], bytes]) -> tuple[float, bytes]:
    with open_study(folder) as study:
        (output,) = study.spec.rows(Output)
        for name in ("ADSL", "ADAE"):
            study.engine.frame(study.engine.catalog.dataset(name))

        def work() -> bytes:
            font_metrics.clear_width_cache()  # or a second run would find its texts measured
            return render(laid_out(study, output, as_printed(study, output)[0]))

        return timed(work, runs=5)


def _rtflite(frame: pl.DataFrame) -> bytes:
    widths = [width for _, width in COLUMNS.values()]
    document = rtflite.RTFDocument(
        df=frame,
        rtf_page=rtflite.RTFPage(orientation="landscape", nrow=36),
        rtf_page_header=rtflite.RTFPageHeader(),
        rtf_title=rtflite.RTFTitle(text=TITLES),
        rtf_column_header=rtflite.RTFColumnHeader(text=_HEADINGS, col_rel_width=widths),
        rtf_body=rtflite.RTFBody(col_rel_width=widths, text_justification=["l"], text_convert=[[False]]),
        rtf_footnote=rtflite.RTFFootnote(text=FOOTNOTE, as_table=False),
    )
    return str(document.rtf_encode()).encode()


def _python_docx(rows: Rows) -> bytes:
    """`add_row().cells` is the quick way: `table.cell(row, column)` goes through the whole table for each cell."""
    document, file = docx.Document(), io.BytesIO()
    section = document.sections[0]
    section.orientation, section.page_width, section.page_height = WD_ORIENT.LANDSCAPE, Inches(11), Inches(8.5)
    section.left_margin = section.right_margin = Inches(1)
    document.styles["Normal"].font.size = Pt(9)
    for title in TITLES:
        section.header.add_paragraph(title)
    section.footer.add_paragraph(FOOTNOTE)
    table = document.add_table(0, len(COLUMNS))
    for column, (_, width) in zip(table.columns, COLUMNS.values(), strict=True):
        column.width = Inches(width)
    for texts in (_HEADINGS, *rows):
        for cell, text in zip(table.add_row().cells, texts, strict=True):
            cell.text = text
    table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    document.save(file)
    return file.getvalue()


def _cells(data: bytes, name: str) -> Rows:
    tables = read_bytes(data, name).tables
    return [[cell.text for cell in row.cells] for table in tables for row in table.rows]


def run(scratch: Path, scale: float) -> Iterator[Ratio]:
    rows = _simulate(scratch, round(10_000 * scale))
    frame = pl.DataFrame(rows, schema=_HEADINGS, orient="row")
    sides = (
        ("RTF", rtf_bytes, "rtflite", lambda: _rtflite(frame), 30),
        ("DOCX", docx_bytes, "python-docx's row and cell API", lambda: _python_docx(rows), 20),
    )
    for kind, render, peer, work, times in sides:
        with rare_garbage_collection():  # as in a build, and for both sides
            (ours, our_file), (theirs, their_file) = _ours(scratch, render), timed(work, patience=10)
        for side, data in (("our", our_file), ("the other", their_file)):
            require(
                _cells(data, f"listing.{kind.lower()}") == rows, f"{side} {kind} file has not the cells of the data"
            )
        yield Ratio(f"a paginated listing of {len(rows):,} x 8 as {kind}", peer, ours, theirs, 1 / times)
