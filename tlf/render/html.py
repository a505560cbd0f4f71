"""Writes index.html, the page for browsing a build: one file that needs no other, and no network.

Tables come from the table model, without page breaks. The paged document gives only the shared titles, the pictures of
figures and the number of pages. index_page.css and index_page.js are copied into the file.
"""

import base64
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from urllib.parse import quote

from sdtm2adam.runtime.problems import Problem, counted, first_few
from tlf.layout.decimals import DecimalAlignment, align_columns
from tlf.layout.table_rows import shown_texts
from tlf.model.document import Image, PagedDocument, printable
from tlf.model.font_metrics import Font
from tlf.model.table import Row, Table
from tlf.render.html_cells import details_json

# A browser lays out this many rows at once. The others wait as text, which costs it next to nothing.
ROWS_SHOWN = 300
_FONT = Font("Arial", 10)  # that of index_page.css
_EM = 200  # twips, in that font
_CELL_DETAILS = (
    '<div id="cell" role="region" aria-label="The chosen cell" aria-live="polite" hidden>'
    '<button aria-label="Close">Close</button><dl></dl></div>'
)


@dataclass(frozen=True)
class IndexSection:
    """One output's part of the page: its link in the navigation, its tables, and the details of their cells."""

    link: str
    html: str
    details: str  # as JSON


def section_of(id: str, tables: Sequence[Table], document: PagedDocument) -> IndexSection:
    """Renders one output for the page."""
    number, *titles = document.titles
    link = f'<a href="#{_anchor(id)}"><b>{_text(number)}</b> {_text(" – ".join(titles))}</a>'
    return IndexSection(link, _output(id, tables, document), details_json(id, tables))


def index_page_bytes(
    heading: str,
    about: Sequence[str],
    sections: Mapping[str, IndexSection],
    warnings: Sequence[Problem],
    downloads: Sequence[str],
    left_out: Sequence[str],
) -> bytes:
    """Writes the whole page.

    `sections` are by output ID; `left_out` are the outputs that a partial build did not make.
    """
    css = files(__package__).joinpath("index_page.css").read_text(encoding="utf-8")
    script = files(__package__).joinpath("index_page.js").read_text(encoding="utf-8")
    # The policy lets the browser run this script and no other.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    partial = (
        f'<p class="partial">Partial build. Not made this time, and not shown: {_text(first_few(left_out, 8))}.</p>'
        if left_out
        else ""
    )
    links = "".join(section.link for section in sections.values())
    details = ",".join(section.details for section in sections.values())
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{_text(heading)}</title>'
        f"<style>{css}</style></head>\n<body><aside><h1>{_text(heading)}</h1>"
        f"<p>{'<br>'.join(_text(line) for line in about if line)}</p><p>{' '.join(map(_link, downloads))}</p>"
        '<input type="search" placeholder="Filter titles, rows and warnings" aria-label="Filter" hidden>'
        f'<nav><a href="#warnings"><b>{counted(len(warnings), "warning")}</b></a>{links}</nav></aside>\n'
        f'<main>{partial}<p id="nothing" hidden>Nothing matches the filter.</p>{_warnings(warnings)}\n'
        + "\n".join(section.html for section in sections.values())
        + f'</main>{_CELL_DETAILS}<script type="application/json" id="details">[{details}]</script>'
        + f"<script>{script}</script></body></html>\n"
    ).encode()


def _text(text: str) -> str:
    """Escapes a text. A line break is escaped too, since the script takes each line of the waiting rows as one row."""
    return escape(printable(text)).replace("\n", "&#10;")


def _anchor(id: str) -> str:
    return "output-" + quote(id, safe="").replace("%", "~")


def _link(path: str, text: str = "") -> str:
    return f'<a class="file" href="{quote(path)}">{_text(text or path)}</a>'


def _warnings(warnings: Sequence[Problem]) -> str:
    rows = [f"<tr><td>{_text(warning.place)}</td><td>{_text(warning.message)}</td></tr>" for warning in warnings]
    body = _grid("<tr><th>Where</th><th>What</th></tr>", rows) if rows else "<p>The build gave none.</p>"
    return f'<section id="warnings"><article><h2>Warnings</h2>{body}</article></section>'


def _output(id: str, tables: Sequence[Table], document: PagedDocument) -> str:
    """Writes an output's section, with an article for each of its tables or figures."""
    articles = []
    for number, table in enumerate(tables):
        images = [page.image for page in document.pages if page.image and page.table == number]
        body = "".join(map(_image, images)) or _table(table)
        notes = (*table.footnotes, f"Source: {table.source}") if table.source else table.footnotes
        articles.append(
            f'<article class="{table.kind}" data-table="{number}">'
            f"<h2>{' '.join(f'<span>{_text(title)}</span>' for title in table.titles)}</h2>{body}"
            f"<footer>{''.join(f'<p>{_text(note)}</p>' for note in notes)}</footer></article>"
        )
    links = " ".join(_link(f"tlf/{id}.{end}", end.upper()) for end in ("docx", "rtf"))
    return (
        f'<section id="{_anchor(id)}" data-output="{_text(id)}">'
        f'<p class="files">{counted(len(document.pages), "page")} {links}</p>{"".join(articles)}</section>'
    )


def _image(image: Image) -> str:
    return f'<img alt="{_text(image.description)}" src="data:image/png;base64,{base64.b64encode(image.png).decode()}">'


def _table(table: Table) -> str:
    head = "".join(_header(table))
    if not table.rows:
        message = f'<p class="empty">{_text(table.no_data)}</p>'
        return _grid(head, []) + message if head else message
    alignments = align_columns(table, _FONT)
    pairs = enumerate(zip([None, *table.rows], table.rows, strict=False))
    return _grid(head, [_row(table, number, row, above, alignments) for number, (above, row) in pairs])


def _grid(head: str, rows: list[str]) -> str:
    """Writes a table with its first rows. The others follow as text, which the script shows on request."""
    table = f"<table><thead>{head}</thead><tbody>{''.join(rows[:ROWS_SHOWN])}</tbody></table>"
    if len(rows) <= ROWS_SHOWN:
        return f'{table}<p class="more"></p>'
    note, waiting = f"The first {ROWS_SHOWN} of {len(rows):,} rows.", "\n".join(rows[ROWS_SHOWN:])
    return f'{table}<p class="more">{note}</p><script type="text/plain">{waiting}</script>'


def _header(table: Table) -> Iterator[str]:
    for level, cells in enumerate(table.header, 1):
        yield "<tr>"
        for index, cell in enumerate(cells):
            if level == len(table.header):
                kind: str = table.columns[index].align
            else:
                kind = "span" if cell.text else ""
            yield f'<th class="{kind}" colspan="{cell.span}">{_text(cell.text)}</th>'
        yield "</tr>"


def _row(
    table: Table, number: int, row: Row, above: Row | None, alignments: tuple[DecimalAlignment | None, ...]
) -> str:
    """Writes a body row. The script finds a cell's details by data-output, data-table, data-row and its place."""
    texts, repeated_count = shown_texts(table, row, above)
    repeated, cells = table.groups[:repeated_count], []
    for index, (cell, alignment) in enumerate(zip(row.cells, alignments, strict=True)):
        # A repeated value is written but hidden, since the filter may hide the row that shows it.
        text = cell.text if index in repeated else texts[index]
        # A browser would break a date or an identifier at a hyphen.
        unbreakable = len(text) < 30 and " " not in text
        attributes = ' class="whole"' if unbreakable and "-" in text else ""
        if index in repeated:
            attributes = ' class="repeat whole"' if unbreakable else ' class="repeat "'
        elif alignment and cell.text:
            # Padded to one width and centred, the numbers of a column meet at their decimal points.
            placement = alignment.placements[cell.text]
            left = alignment.left - placement.left
            right = alignment.right - placement.right + sum(extra for _, extra in placement.stretch)
            attributes = f' class="decimal" style="--l:{left / _EM:.2f}em;--r:{right / _EM:.2f}em"'
        elif table.kind == "table" and index == table.stub:
            classes = "label bold" if row.bold else "label"
            attributes = f' class="{classes}" style="--l:{row.indent}em"'
        cells.append(f"<td{attributes}>{_text(text)}</td>")
    indent = f' data-indent="{row.indent}"' if row.indent else ""
    group = ' class="group"' if row.starts_group else ""
    return f'<tr data-row="{number}"{indent}{group}>{"".join(cells)}</tr>'
