"""Makes tables of a flow's sheets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from tlf.model.document import Paragraph
from tlf.model.table import Cell, Column, Row, Table
from tlf.readers.columns import texts_of
from tlf.readers.flow import Flow
from tlf.readers.headings import header_of
from tlf.readers.page_breaks import Entry, mended, regrouped
from tlf.readers.pages import Sheet, sheets_of
from tlf.readers.panels import Part, shared_columns, side_by_side, stacked
from tlf.readers.rows import divided, label_of, levels_of, numeric_columns, stub_of
from tlf.readers.wording import CONTINUED, PART, Number, is_neutral, pieces_of, says_no_data, title_lines


def tables_of(flow: Flow, join: bool) -> tuple[tuple[Table, ...], list[str]]:
    """With notices of what was passed over."""
    notices: list[str] = []
    sheets = _without_bare(list(sheets_of(flow, notices)), notices)
    found = [_table(part) for run in _runs(sheets) for part in _parts(run, join)]
    numbered, tables = any(table.id for table in found), []
    for table in found:
        # Among numbered outputs, these are a logo, signatures, a history of versions or abbreviations.
        if numbered and not table.id and all(column.align == "left" for column in table.columns):
            if table.rows and table.look:
                notices.append(f"A grid on page {table.look.page} has no output number or values, and was not read.")
        elif table.columns or table.titles:
            tables.append(table)
    return tuple(tables), list(dict.fromkeys(notices))


def _without_bare(sheets: Sequence[Sheet], notices: list[str]) -> list[Sheet]:
    """A page without a grid may hold the footnotes of the one before, or the titles of the one after."""
    kept: list[Sheet] = []
    waiting: tuple[Paragraph, ...] = ()
    for sheet, following in pairwise([*sheets, None]):
        assert sheet
        look, number = sheet.look, sheet.number
        if not sheet.bare:
            kept.append(replace(sheet, look=replace(look, above=waiting + look.above)) if waiting else sheet)
            waiting = ()
        elif kept and number == kept[-1].number and sheet.titles[: len(kept[-1].titles)] == kept[-1].titles:
            last = kept[-1]
            notes = tuple(p for p in look.above if not set(title_lines([p])) <= set(last.titles))
            kept[-1] = replace(last, look=replace(last.look, below=last.look.below + notes))
        elif following and not following.titles and following.look.page == look.page + 1:
            waiting = look.above
        elif number and not any(other.number == number for other in sheets if not other.bare):
            notices.append(f"{number.kind.title()} {number.id} has no grid or picture, and was not read.")
    return kept


def _runs(sheets: Sequence[Sheet]) -> Iterator[list[Sheet]]:
    """Sheets that follow one another under the same titles."""
    run: list[Sheet] = []
    known: list[str] = []
    for sheet in sheets:
        titles = [" ".join(title.split()) for title in sheet.titles if not PART.fullmatch(title)]
        if run and titles != known and _is_untitled_sequel(sheet, run[-1]):
            look = replace(sheet.look, head=run[-1].look.head, above=run[-1].look.above)
            sheet = replace(sheet, look=look, untitled=not sheet.number and look.page != run[-1].look.page)
            titles = known
        if run and titles != known:
            yield run
            run = []
        known = titles
        run.append(_unheaded(sheet, run[-1]) if run else sheet)
    if run:
        yield run


def _is_untitled_sequel(sheet: Sheet, last: Sheet) -> bool:
    """A later page may have no titles, or just the output's number and "(continued)"."""
    if any(CONTINUED.search(p.text) for p in (*sheet.look.head, *sheet.look.above)) and sheet.number == last.number:
        return all(any(title.startswith(own) for title in last.titles) for own in sheet.titles)
    same_head = set(title_lines(sheet.look.head)) <= set(title_lines(last.look.head))
    return same_head and not title_lines(sheet.look.above) and len(sheet.look.widths) == len(last.look.widths) > 0


def _unheaded(sheet: Sheet, last: Sheet) -> Sheet:
    """A page that does not repeat the headings goes on under those of the page before."""
    look = sheet.look
    if len(look.widths) != len(last.look.widths) or (look.header and sheet.sure):
        return sheet
    if look.header and (_headings(sheet) == _headings(last) or not (last.sure or look.page != last.look.page)):
        return sheet
    unheaded = look.page != last.look.page and bool(last.look.header)
    return replace(
        sheet, look=replace(look, header=last.look.header), bands=look.header + sheet.bands, unheaded=unheaded
    )


def _headings(sheet: Sheet) -> object:
    rows = header_of(sheet.look.header)
    return tuple(tuple((CONTINUED.sub("", " ".join(cell.text.split())), cell.span) for cell in cells) for cells in rows)


def _parts(run: Sequence[Sheet], join: bool) -> Iterator[Part]:
    alike: dict[object, list[Sheet]] = {}
    for sheet in run:
        key = _headings(sheet), len(sheet.look.widths), tuple(filter(PART.fullmatch, sheet.titles))
        alike.setdefault(key, []).append(sheet)
    parts = [stacked(sheets) for sheets in alike.values()]
    while parts:
        shared: list[int] = []
        while join and len(shared) + 1 < len(parts) and (keys := shared_columns(parts[0], parts[len(shared) + 1])):
            shared.append(keys)
        yield side_by_side(parts[: len(shared) + 1], min(shared)) if shared else parts[0]
        parts = parts[len(shared) + 1 :]


def _table(part: Part) -> Table:
    look, message = part.look, part.message
    sheet, count, header = Sheet(look), len(look.widths), header_of(look.header)
    kind, id = sheet.number or Number("table", "")
    footnotes = tuple(piece for paragraph in (*look.below, *look.foot) for piece in pieces_of(paragraph))
    if not count:
        columns = (Column(),) * bool(message)
        return Table(id, kind if message else "figure", sheet.titles, columns, (), (), footnotes, message, look=look)
    entries = [Entry(texts_of(row.band), row) for row in part.rows]
    if len(entries) == 1 and len(said := list(filter(None, entries[0].texts))) == 1 and says_no_data(said[0]):
        entries, message = [], said[0]
    numeric, stub, listing = [False] * count, 0, kind == "listing"
    if not listing:
        texts = [entry.texts for entry in entries]
        numeric = numeric_columns(texts, count)
        stub = stub_of(texts, numeric, look.header)
        # A column may be empty in this output only. A spacer has no heading either.
        for at, heading in enumerate(header[-1] if header and any(numeric) else ()):
            numeric[at] |= at > stub and bool(heading.text) and all(is_neutral(row[at]) for row in texts)
        entries = [
            entry if row is entry.look else Entry(texts_of(row.band), row)
            for entry in entries
            for row in divided(entry.look, stub)
        ]
    entries = mended(entries, stub if any(numeric) else None)
    levels = [0] * len(entries) if listing else levels_of([entry.look.band for entry in entries], stub)
    rows: list[Row] = []
    for entry, level in zip(entries, levels, strict=True):
        label = label_of(entry.look.band, stub)
        bold = bool(label and label.font.bold)
        rows.append(Row(tuple(map(Cell, entry.texts)), level, bold, bool(rows and entry.look.blanks), look=entry.look))
    return Table(
        id,
        kind,
        sheet.titles,
        tuple(Column("decimal" if numeric[at] and at > stub else "left", group=at < stub) for at in range(count)),
        header,
        regrouped(rows, entries, stub),
        footnotes,
        "" if rows else message,
        stub=stub,
        keys=stub + 1,
        look=look,
    )
