"""Cells as house layouts fill them: Char for text, Req for mandatory, and prose or terms where an ID belongs."""

import re

from sdtm2adam.formats.dataset import SasFormat
from sdtm2adam.importers.draft import DraftRow, WorkbookDraft
from sdtm2adam.importers.headings import FROM_DATASET, RULE
from sdtm2adam.importers.prose import reference
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.submission.define.vocabulary import define_spelling, origin_of
from sdtm2adam.workbook.reading import name_key
from sdtm2adam.workbook.sheets.datasets import CommentRow, DatasetRow, Dictionary, MethodRow, ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.define import SOURCES, AnalysisResult, DocumentRow
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm

_TEXT_TYPE = re.compile(r"c|char\w*|varchar\d*|string|txt|\$\d*\.?|alpha\w*|iso ?8601", re.IGNORECASE)  # Char, $20
_NUMBER_TYPE = re.compile(r"n|num\w*|double|decimal|real", re.IGNORECASE)  # Num
_INTEGER_VARIABLE = re.compile(r"\w*(SEQ|DY|FN)|AVISITN|PARAMN|TRT\w*N|CNSR")  # AESEQ, ASTDY, TRT01PN
_TYPE_AND_SIZE = re.compile(r"(.*?)(?:\s*\((\d+)\))?", re.DOTALL)  # Char(20), and any other text
_LENGTH = re.compile(r"(\$?)(\d+)(?:\.(\d*))?")  # $20, 8 or 8.2; the groups are the $, the length and the decimals
_CRF_PAGES = re.compile(r"[ae]?crf\W*(?:pages?|pg|pp?)\W*(\d[\d\s,-]*)", re.IGNORECASE)  # "aCRF pages 3, 5-7"
_BETWEEN_TERMS = re.compile("[\n;]")  # in "1=Mild; 2=Severe"
_BEFORE_DECODE = re.compile("(?<![<>])=")  # the first in "2=>=65"
_CITATION = re.compile(r"([^\s,()|]+)\s*(?:\(([^)]*)\))?")  # SAP(4 5); the groups are the document and its pages


def translate(draft: WorkbookDraft) -> None:
    """Rewrites a draft's cells in our words. Prose and terms get rows of Methods, Comments and Codelists."""
    ids = {
        model: {row["id"].upper() for row in draft.rows[model]}
        for model in (MethodRow, CommentRow, CodelistTerm, Dictionary)
    }
    ids_by_name = {row["name"].upper(): row["id"] for row in draft.rows[CodelistTerm] if row["name"]}
    codelists = ids_by_name | {id: id for id in ids[CodelistTerm] | ids[Dictionary]}
    for row in (*draft.rows[VariableRow], *draft.rows[ValueLevel]):
        full_name = f"{row['dataset']}.{row['name']}".upper()
        _translate_codelist(row, full_name, codelists, draft)
        _translate_type(row)
        _translate_core(row)
        _translate_origin(row)
        prose = _pop_prose(row, "method", ids[MethodRow])
        rule = "\n".join(filter(None, [row.cells.pop(RULE, ""), prose]))
        if reference(rule) and not row["predecessor"] and origin_of(row["origin"])[0] in ("", "Predecessor"):
            row["predecessor"] = rule
        elif rule and row["method"]:
            row.extra_cells["Derivation"] = rule
        elif rule:
            row["method"] = _add_description(MethodRow, full_name, rule, row, draft)
        if text := _pop_prose(row, "comment", ids[CommentRow]):
            row["comment"] = _add_description(CommentRow, full_name, text, row, draft)
    for row in draft.rows[DatasetRow]:
        row["keys"] = re.sub(r"[;/]", ",", row["keys"])
        if text := _pop_prose(row, "comment", ids[CommentRow]):
            row["comment"] = _add_description(CommentRow, row["name"].upper(), text, row, draft)
    for row in draft.rows[CodelistTerm]:
        if _TEXT_TYPE.fullmatch(row["data_type"]):
            row["data_type"] = "text"
        elif _NUMBER_TYPE.fullmatch(row["data_type"]):  # it does not tell integer from float
            row["data_type"] = ""
    for row in draft.rows[AnalysisResult]:
        _translate_citations(row, {document["id"] for document in draft.rows[DocumentRow]})


def _pop_prose(row: DraftRow, name: str, ids: set[str]) -> str:
    """Takes out a cell that is no ID. One word, where there is a sheet of such IDs, is taken for a slip."""
    text = row[name]
    return row.cells.pop(name) if text and text.upper() not in ids and (not ids or len(text.split()) > 1) else ""


def _add_description(model: type[SheetRow], full_name: str, text: str, row: DraftRow, draft: WorkbookDraft) -> str:
    """Adds a row of Methods or Comments with the text, and returns its ID."""
    return draft.add(model, row.place, id=draft.new_id(model, full_name), description=text)["id"]


def _is_date_format(text: str) -> bool:
    try:
        return bool(SasFormat.parse(text).temporal)
    except Invalid:
        return False


def _translate_type(row: DraftRow) -> None:
    """Sets a row's type and length. Num is float, unless the name or the format says that it is whole, or a date."""
    type_and_size = _TYPE_AND_SIZE.fullmatch(row["data_type"])
    assert type_and_size
    stated_type, size = type_and_size.groups("")
    length = _LENGTH.fullmatch(row["length"] or size or (stated_type if stated_type.startswith("$") else ""))
    if length:
        row["length"] = length[2]
        row["digits"] = row["digits"] or (length[3] or "").lstrip("0")
        stated_type = stated_type or length[1]
    name = row["name"].upper()
    if _TEXT_TYPE.fullmatch(stated_type):
        row["data_type"] = "text"
    elif _NUMBER_TYPE.fullmatch(stated_type):
        if not row["format"] and row["dataset"].upper().startswith("AD") and name.endswith(("DT", "DTM")):
            row["data_type"] = "date" if name.endswith("DT") else "datetime"
        else:
            row["data_type"] = (
                "integer" if _is_date_format(row["format"]) or _INTEGER_VARIABLE.fullmatch(name) else "float"
            )
    else:
        row["data_type"] = "integer" if name_key(stated_type) == "int" else stated_type
    if name_key(row["format"]) == "iso8601":
        row.extra_cells["Terms"] = row.cells.pop("format")


def _translate_core(row: DraftRow) -> None:
    """Sets Mandatory from Core. In ADaM a required variable must be there, but its values may be missing."""
    if name_key(row["mandatory"]).startswith(("req", "exp", "perm", "cond")):
        row.extra_cells["Core"] = row["mandatory"]
        is_mandatory = name_key(row["mandatory"]).startswith("req") and not row["dataset"].upper().startswith("AD")
        row["mandatory"] = "Yes" if is_mandatory else "No"


def _translate_origin(row: DraftRow) -> None:
    """Sorts out Origin and Source, which may each hold an origin, a CRF page, a variable, or the rule itself."""
    if source := row.cells.pop(FROM_DATASET, ""):
        are_names = re.fullmatch(r"\w+", source) and re.fullmatch(r"\w*", row["predecessor"])
        if are_names and (row["predecessor"] or not row[RULE]):
            row["predecessor"] = f"{source}.{row['predecessor'] or row['name']}"
        else:
            row.extra_cells["Source Dataset"] = source
    for name in ("origin", "source"):
        text = row[name]
        if not text or (name == "source" and define_spelling(text, SOURCES)):
            continue
        del row.cells[name]
        if pages := _CRF_PAGES.fullmatch(text):
            text, row["pages"] = "CRF", row["pages"] or pages[1]
        text = {"copied": "Predecessor", "copy": "Predecessor", "computed": "Derived"}.get(name_key(text), text)
        if all(origin_of(part)[0] for part in text.split("|")) and not row["origin"]:
            row["origin"] = text
        elif reference(text) and not row["predecessor"] and not row[RULE]:
            row["predecessor"] = text
        elif row[RULE] or name == "origin":
            row["origin_description"] = f"{row['origin_description']} {text}".strip()
            row["origin"] = row["origin"] or ("Derived" if row[RULE] else "Other")
        else:
            row[RULE] = text


def _translate_codelist(row: DraftRow, full_name: str, codelists: dict[str, str], draft: WorkbookDraft) -> None:
    """Reads a Codelist cell as a codelist's name, a date format, or the terms themselves, which get a new codelist.

    `codelists` has the IDs by every text that is known to mean one, and gains the new ones.
    """
    text = row["codelist"]
    id = codelists.get(text.upper()) or codelists.get(text.strip("() ").upper(), "")
    if not text or id:
        row["codelist"] = text if text.upper() == id.upper() else id
        return
    pieces = _BETWEEN_TERMS.split(text) if _BETWEEN_TERMS.search(text) else text.split(",")
    parts = [piece.strip() for piece in pieces if piece.strip()]
    pairs = [[side.strip(" \"'“”") for side in _BEFORE_DECODE.split(part, maxsplit=1)] for part in parts]
    if _is_date_format(text) and "." in text and not row["format"]:
        row["format"] = row.cells.pop("codelist")
    elif name_key(text) in ("", "iso8601"):
        row.extra_cells["Terms"] = row.cells.pop("codelist")
    elif len(pairs) > 1 or (pairs and len(pairs[0]) > 1) or text == "Y":
        row["codelist"] = codelists[text.upper()] = draft.new_id(CodelistTerm, full_name)
        for term, *decode in (pair for pair in pairs if name_key(pair[0]) not in ("null", "blank", "missing")):
            draft.add(CodelistTerm, row.place, id=row["codelist"], term=term, decode="".join(decode))


def _translate_citations(row: DraftRow, documents: set[str]) -> None:
    """Splits Documentation Refs such as "SAP(4 5), CSR" into the documents and their pages."""
    citations = _CITATION.findall(row["references"])
    if citations and not row["reference_pages"] and all(name in documents for name, _ in citations):
        row["references"] = " | ".join(name for name, _ in citations).rstrip("| ")
        row["reference_pages"] = " | ".join(pages for _, pages in citations).rstrip("| ")
