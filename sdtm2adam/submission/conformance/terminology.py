"""Reads CDISC controlled terminology as NCI publishes it: tab-delimited text, Excel, or ODM XML."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from xml.etree.ElementTree import Element

import xlrd

from sdtm2adam.formats import csv_cells
from sdtm2adam.formats.excel import read_xlsx
from sdtm2adam.formats.safe_xml import BadXmlEncoding, DoctypeDeclared, MalformedXml, stream_elements
from sdtm2adam.runtime.problems import Invalid, errors_at
from sdtm2adam.workbook.reading import name_key

ENDINGS = (".txt", ".tsv", ".csv", ".xls", ".xlsx", ".xml")
_HEADINGS = ("Code", "Codelist Code", "Codelist Extensible (Yes/No)", "CDISC Submission Value", "CDISC Synonym(s)")
_HEADER_WITHIN = 10  # rows
_ODM, _NCI = "{http://www.cdisc.org/ns/odm/v1.3}", "{http://ncicb.nci.nih.gov/xml/odm/EVS/CDISC}"
_ADVICE = "Take the .txt, .xls or .odm.xml file as NCI publishes it."


@dataclass(frozen=True)
class CdiscCodelist:
    """A codelist of CDISC's controlled terminology."""

    code: str
    name: str  # its own submission value, such as NY
    extensible: bool
    terms: dict[str, str] = field(default_factory=dict)  # each submission value's code
    value_by_synonym: dict[str, str] = field(
        default_factory=dict
    )  # the submission value for a synonym, in small letters

    def add(self, value: str, code: str, synonyms: Iterable[str]) -> None:
        """Adds a term. A submission value prevails over another term's synonym that is spelled the same."""
        self.terms[value] = code
        for synonym in filter(None, map(str.strip, synonyms)):
            self.value_by_synonym.setdefault(synonym.casefold(), value)
        self.value_by_synonym[value.casefold()] = value


@dataclass(frozen=True)
class Terminology:
    """The codelists of all the files that have been read."""

    codelists: dict[str, CdiscCodelist] = field(default_factory=dict)  # by short name and by code
    files: dict[str, Path] = field(default_factory=dict)  # by what messages call them

    def read(self, path: Path, place: str) -> None:
        """Adds a file's codelists. Several files share some, such as NY; two releases may not disagree on one."""
        with errors_at(place):
            codelists = _read_codelists(path)
            for codelist in codelists:
                earlier = self.codelists.get(codelist.code)
                if earlier and earlier.terms != codelist.terms:
                    raise Invalid(
                        f"its codelist {codelist.name} has other terms than in {' or '.join(self.files)}. "
                        "Use the files of one release."
                    )
        for codelist in codelists:
            self.codelists[codelist.code.upper()] = codelist
            self.codelists[codelist.name.upper()] = codelist
        self.files[place] = path


def terminology_files(path: Path) -> list[Path]:
    """Returns the file itself, or the files in a folder that may hold terminology."""
    if not path.is_dir():
        return [path]
    files = sorted(path.iterdir())
    return [file for file in files if file.suffix.lower() in ENDINGS and not file.name.startswith((".", "~$"))]


def _read_codelists(path: Path) -> list[CdiscCodelist]:
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise Invalid(f"terminology is not read from files with this ending. {_ADVICE}")
    try:
        if ending == ".xml":
            codelists = list(_from_odm(path))
        else:
            codelists = [codelist for rows in _read_sheets(path, ending) for codelist in _from_rows(rows)]
    except OSError as error:
        raise Invalid(f"cannot be read: {error.strerror}. Check the path.") from None
    if not codelists:
        raise Invalid(f"holds no codelists. {_ADVICE}")
    return codelists


def _read_sheets(path: Path, ending: str) -> list[list[list[str]]]:
    """Reads the rows of each sheet. A text file counts as one sheet."""
    if ending == ".xlsx":
        return [grid.rows for grid in read_xlsx(path).values()]
    data = path.read_bytes()
    if ending == ".xls":
        try:
            book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
        except Exception as error:  # xlrd passes on whatever its unpacking raises
            raise Invalid(f"is damaged, or is no Excel 97-2003 workbook ({error}). {_ADVICE}") from None
        return [[list(map(_xls_text, row)) for row in sheet.get_rows()] for sheet in book.sheets()]
    try:
        text, encoding = csv_cells.decode(data, ""), ""
    except csv_cells.WrongEncoding:  # as Excel saves text; the submission values themselves are ASCII
        text, encoding = csv_cells.decode(data, "latin-1"), "latin-1"
    if ending == ".csv":
        return [csv_cells.read_csv(path, encoding).rows]
    lines = text.replace("\r", "\n").split("\n")
    return [[list(map(_unquoted, line.split("\t"))) for line in lines]]


def _unquoted(cell: str) -> str:
    """Undoes Excel's quoting of a whole cell. NCI quotes nothing, and a definition may start with a quotation mark."""
    if cell.startswith('"') and cell.endswith('"'):
        return cell[1:-1].replace('""', '"')
    return cell


def _xls_text(cell: xlrd.sheet.Cell) -> str:
    return f"{cell.value:.15g}" if isinstance(cell.value, float) else str(cell.value)


def _from_rows(rows: Sequence[Sequence[str]]) -> list[CdiscCodelist]:
    """Reads a sheet, in which a row without a Codelist Code is a codelist. One such as ReadMe has none."""
    wanted = list(map(name_key, _HEADINGS))
    required = set(wanted[:-1])  # all but the synonyms
    top = next((index for index, row in enumerate(rows[:_HEADER_WITHIN]) if required <= set(map(name_key, row))), None)
    if top is None:
        return []
    headings = list(map(name_key, rows[top]))
    records = []
    for row in rows[top + 1 :]:
        cells = dict(zip_longest(headings, row[: len(headings)], fillvalue=""))
        records.append([cells.get(heading, "").strip() for heading in wanted])
    codelists = {
        code: CdiscCodelist(code, name, extensible.lower() != "no")
        for code, parent, extensible, name, _ in records
        if code and name and not parent
    }
    for code, parent, _, value, synonyms in records:
        if parent and parent not in codelists:
            raise Invalid(f"has terms of codelist {parent}, but not that codelist's own row. {_ADVICE}")
        if parent:
            codelists[parent].add(value, code, synonyms.split(";"))
    return list(codelists.values())


def _from_odm(path: Path) -> Iterator[CdiscCodelist]:
    """Yields the codelists of an ODM file, which is too large to be held whole."""
    try:
        with path.open("rb") as file:
            for element in stream_elements(file):
                if element.tag == f"{_ODM}CodeList" and (code := element.get(f"{_NCI}ExtCodeID")):
                    codelist = _odm_codelist(code, element)
                    element.clear()
                    yield codelist
    except DoctypeDeclared as error:
        raise Invalid(f"line {error.line} has a DOCTYPE, which is never read. {_ADVICE}") from None
    except (MalformedXml, BadXmlEncoding) as error:
        raise Invalid(f"is damaged, or is not XML ({error}). {_ADVICE}") from None


def _odm_codelist(code: str, element: Element) -> CdiscCodelist:
    name = element.findtext(f"{_NCI}CDISCSubmissionValue") or code
    codelist = CdiscCodelist(code, name.strip(), extensible=element.get(f"{_NCI}CodeListExtensible") != "No")
    for item in element.iterfind(f"{_ODM}EnumeratedItem"):
        synonyms = (synonym.text or "" for synonym in item.iterfind(f"{_NCI}CDISCSynonym"))
        codelist.add(item.get("CodedValue", ""), item.get(f"{_NCI}ExtCodeID", ""), synonyms)
    return codelist
