"""Reads CDISC controlled terminology as NCI publishes it: tab-delimited text, Excel, or ODM XML."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import xlrd

from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.excel import read_xlsx
from sdtm2adam.formats.safe_xml import BadXmlEncoding, DoctypeDeclared, MalformedXml, stream_elements
from sdtm2adam.runtime.problems import Invalid, placed
from sdtm2adam.workbook.reading import key

ENDINGS = (".txt", ".tsv", ".csv", ".xls", ".xlsx", ".xml")
_HEADINGS = ("Code", "Codelist Code", "Codelist Extensible (Yes/No)", "CDISC Submission Value", "CDISC Synonym(s)")
_ODM, _NCI = "{http://www.cdisc.org/ns/odm/v1.3}", "{http://ncicb.nci.nih.gov/xml/odm/EVS/CDISC}"
_AGAIN = "Take the .txt, .xls or .odm.xml file as NCI publishes it."


@dataclass(frozen=True)
class Codelist:
    code: str
    name: str  # its own submission value, such as NY
    extensible: bool
    terms: dict[str, str] = field(default_factory=dict)  # each submission value's code
    meant: dict[str, str] = field(default_factory=dict)  # the submission value for a synonym, in small letters

    def add(self, value: str, code: str, synonyms: Iterable[str]) -> None:
        self.terms[value] = code
        for synonym in filter(None, map(str.strip, synonyms)):
            self.meant.setdefault(synonym.casefold(), value)
        self.meant[value.casefold()] = value


@dataclass(frozen=True)
class Terminology:
    codelists: dict[str, Codelist] = field(default_factory=dict)  # by short name and by code
    files: dict[str, Path] = field(default_factory=dict)  # by what messages call them

    def read(self, path: Path, place: str) -> None:
        """Adds a file's codelists. Several files share some, such as NY; two releases may not disagree on one."""
        with placed(place):
            found = _codelists(path)
            for codelist in found:
                earlier = self.codelists.get(codelist.code)
                if earlier and earlier.terms != codelist.terms:
                    raise Invalid(
                        f"its codelist {codelist.name} has other terms than in {' or '.join(self.files)}. "
                        "Use the files of one release."
                    )
        self.codelists.update({name.upper(): codelist for codelist in found for name in (codelist.code, codelist.name)})
        self.files[place] = path


def files_at(path: Path) -> list[Path]:
    """The file itself, or those in a folder."""
    if not path.is_dir():
        return [path]
    return [p for p in sorted(path.iterdir()) if p.suffix.lower() in ENDINGS and not p.name.startswith((".", "~$"))]


def _codelists(path: Path) -> list[Codelist]:
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise Invalid(f"terminology is not read from files with this ending. {_AGAIN}")
    try:
        if ending == ".xml":
            found = list(_from_odm(path))
        else:
            found = [codelist for rows in _sheets(path, ending) for codelist in _from_rows(rows)]
    except OSError as error:
        raise Invalid(f"cannot be read: {error.strerror}. Check the path.") from None
    if not found:
        raise Invalid(f"holds no codelists. {_AGAIN}")
    return found


def _sheets(path: Path, ending: str) -> list[list[list[str]]]:
    if ending == ".xlsx":
        return [grid.rows for grid in read_xlsx(path).values()]
    data = path.read_bytes()
    if ending == ".xls":
        try:
            book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
        except Exception as error:  # xlrd passes on whatever its unpacking raises
            raise Invalid(f"is damaged, or is no Excel 97-2003 workbook ({error}). {_AGAIN}") from None
        return [[[_text(cell.value) for cell in row] for row in sheet.get_rows()] for sheet in book.sheets()]
    try:
        text, encoding = csv_cells.decode(data, ""), ""
    except csv_cells.Undecodable:  # as Excel saves text; the submission values themselves are ASCII
        text, encoding = csv_cells.decode(data, "latin-1"), "latin-1"
    if ending == ".csv":
        return [csv_cells.read_csv(path, encoding).rows]
    # NCI quotes nothing, and a definition may start with a quotation mark. Excel quotes whole cells.
    lines = (line.split("\t") for line in text.replace("\r", "\n").split("\n"))
    return [[[c[1:-1].replace('""', '"') if c[:1] == '"' == c[-1:] else c for c in line] for line in lines]]


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _from_rows(rows: Sequence[Sequence[str]]) -> list[Codelist]:
    """A row without a Codelist Code is a codelist. A sheet without the headings, such as ReadMe, has none."""
    wanted = list(map(key, _HEADINGS))
    top = next((n for n, row in enumerate(rows[:10]) if set(wanted[:4]) <= set(map(key, row))), None)
    if top is None:
        return []
    places = {key(heading): index for index, heading in enumerate(rows[top])}
    records = [
        [row[places[name]].strip() if places.get(name, len(row)) < len(row) else "" for name in wanted]
        for row in rows[top + 1 :]
    ]
    codelists = {
        code: Codelist(code, name, extensible.lower() != "no")
        for code, parent, extensible, name, _ in records
        if code and name and not parent
    }
    for code, parent, _, value, synonyms in records:
        if parent and parent not in codelists:
            raise Invalid(f"has terms of codelist {parent}, but not that codelist's own row. {_AGAIN}")
        if parent:
            codelists[parent].add(value, code, synonyms.split(";"))
    return list(codelists.values())


def _from_odm(path: Path) -> Iterator[Codelist]:
    try:
        with path.open("rb") as file:
            for element in stream_elements(file):
                if element.tag == f"{_ODM}CodeList" and (code := element.get(f"{_NCI}ExtCodeID")):
                    name = element.findtext(f"{_NCI}CDISCSubmissionValue") or code
                    codelist = Codelist(code, name.strip(), element.get(f"{_NCI}CodeListExtensible") != "No")
                    for item in element.iterfind(f"{_ODM}EnumeratedItem"):
                        synonyms = (synonym.text or "" for synonym in item.iterfind(f"{_NCI}CDISCSynonym"))
                        codelist.add(item.get("CodedValue", ""), item.get(f"{_NCI}ExtCodeID", ""), synonyms)
                    element.clear()
                    yield codelist
    except DoctypeDeclared as error:
        raise Invalid(f"line {error.line} has a DOCTYPE, which is never read. {_AGAIN}") from None
    except (MalformedXml, BadXmlEncoding) as error:
        raise Invalid(f"is damaged, or is not XML ({error}). {_AGAIN}") from None
