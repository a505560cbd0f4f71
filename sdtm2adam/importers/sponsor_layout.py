"""Cells as house layouts fill them: Char for text, Req for mandatory, and prose or terms where an ID belongs."""

import re

from sdtm2adam.formats.dataset import Format
from sdtm2adam.importers.draft import Draft, Drafted
from sdtm2adam.importers.headings import FROM_DATASET, RULE
from sdtm2adam.importers.prose import reference
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.submission.define.vocabulary import origin_of, spelled
from sdtm2adam.workbook.reading import key
from sdtm2adam.workbook.sheets.datasets import Comment, DatasetRow, Dictionary, Method, ValueLevel, Variable
from sdtm2adam.workbook.sheets.define import SOURCES, AnalysisResult, Document
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.sheets.rules import Term

_TEXT = r"c|char\w*|varchar\d*|string|txt|\$\d*\.?|alpha\w*|iso ?8601"
_NUMBER = r"n|num\w*|double|decimal|real"
_WHOLE = r"\w*(SEQ|DY|FN)|AVISITN|PARAMN|TRT\w*N|CNSR"


def translate(draft: Draft) -> None:
    known = {model: {row["id"].upper() for row in draft.rows[model]} for model in (Method, Comment, Term, Dictionary)}
    names = {row["name"].upper(): row["id"] for row in draft.rows[Term] if row["name"]}
    lists = names | {id: id for id in known[Term] | known[Dictionary]}
    for row in (*draft.rows[Variable], *draft.rows[ValueLevel]):
        about = f"{row['dataset']}.{row['name']}".upper()
        _codelist(row, about, lists, draft)
        _type(row)
        _core(row)
        _origin(row)
        prose = _prose(row, "method", known[Method])
        rule = "\n".join(filter(None, [row.cells.pop(RULE, ""), prose]))
        if reference(rule) and not row["predecessor"] and origin_of(row["origin"])[0] in ("", "Predecessor"):
            row["predecessor"] = rule
        elif rule and row["method"]:
            row.own["Derivation"] = rule
        elif rule:
            row["method"] = _described(Method, about, rule, row, draft)
        if text := _prose(row, "comment", known[Comment]):
            row["comment"] = _described(Comment, about, text, row, draft)
    for row in draft.rows[DatasetRow]:
        row["keys"] = re.sub(r"[;/]", ",", row["keys"])
        if text := _prose(row, "comment", known[Comment]):
            row["comment"] = _described(Comment, row["name"].upper(), text, row, draft)
    for row in draft.rows[Term]:
        row["data_type"] = "text" if re.fullmatch(_TEXT, row["data_type"], re.I) else row["data_type"]
        row["data_type"] *= not re.fullmatch(_NUMBER, row["data_type"], re.I)
    for row in draft.rows[AnalysisResult]:
        _cited(row, {document["id"] for document in draft.rows[Document]})


def _prose(row: Drafted, name: str, ids: set[str]) -> str:
    """Takes out a cell that is no ID. One word, where there is a sheet of such IDs, is taken for a slip."""
    text = row[name]
    return row.cells.pop(name) if text and text.upper() not in ids and (not ids or len(text.split()) > 1) else ""


def _described(model: type[Row], about: str, text: str, row: Drafted, draft: Draft) -> str:
    return draft.add(model, row.place, id=draft.new_id(model, about), description=text)["id"]


def _temporal(text: str) -> bool:
    try:
        return bool(Format.parse(text).temporal)
    except Invalid:
        return False


def _type(row: Drafted) -> None:
    """Num is float, unless the name or the format says that it is whole."""
    stated, size = re.fullmatch(r"(.*?)(?:\s*\((\d+)\))?", row["data_type"], re.DOTALL).groups("")  # type: ignore[union-attr]
    length = re.fullmatch(r"(\$?)(\d+)(?:\.(\d*))?", row["length"] or size or stated * stated.startswith("$"))
    if length:
        row["length"] = length[2]
        row["digits"] = row["digits"] or (length[3] or "").lstrip("0")
        stated = stated or length[1]
    name = row["name"].upper()
    if re.fullmatch(_TEXT, stated, re.IGNORECASE):
        row["data_type"] = "text"
    elif re.fullmatch(_NUMBER, stated, re.IGNORECASE):
        if not row["format"] and row["dataset"].upper().startswith("AD") and name.endswith(("DT", "DTM")):
            row["data_type"] = "date" if name.endswith("DT") else "datetime"
        else:
            row["data_type"] = "integer" if _temporal(row["format"]) or re.fullmatch(_WHOLE, name) else "float"
    else:
        row["data_type"] = "integer" if key(stated) == "int" else stated
    if key(row["format"]) == "iso8601":
        row.own["Terms"] = row.cells.pop("format")


def _core(row: Drafted) -> None:
    """In ADaM a required variable must be there, and may be missing."""
    if key(row["mandatory"]).startswith(("req", "exp", "perm", "cond")):
        row.own["Core"] = row["mandatory"]
        must = key(row["mandatory"]).startswith("req") and not row["dataset"].upper().startswith("AD")
        row["mandatory"] = "Yes" if must else "No"


def _origin(row: Drafted) -> None:
    """Origin and Source may each hold an origin, a page, a variable, or the rule itself."""
    if source := row.cells.pop(FROM_DATASET, ""):
        plain = re.fullmatch(r"\w+", source) and re.fullmatch(r"\w*", row["predecessor"])
        if plain and (row["predecessor"] or not row[RULE]):
            row["predecessor"] = f"{source}.{row['predecessor'] or row['name']}"
        else:
            row.own["Source Dataset"] = source
    for name in ("origin", "source"):
        text = row[name]
        if not text or (name == "source" and spelled(text, SOURCES)):
            continue
        del row.cells[name]
        if pages := re.fullmatch(r"[ae]?crf\W*(?:pages?|pg|pp?)\W*(\d[\d\s,-]*)", text, re.IGNORECASE):
            text, row["pages"] = "CRF", row["pages"] or pages[1]
        text = {"copied": "Predecessor", "copy": "Predecessor", "computed": "Derived"}.get(key(text), text)
        if all(origin_of(part)[0] for part in text.split("|")) and not row["origin"]:
            row["origin"] = text
        elif reference(text) and not row["predecessor"] and not row[RULE]:
            row["predecessor"] = text
        elif row[RULE] or name == "origin":
            row["origin_description"] = f"{row['origin_description']} {text}".strip()
            row["origin"] = row["origin"] or ("Derived" if row[RULE] else "Other")
        else:
            row[RULE] = text


def _codelist(row: Drafted, about: str, lists: dict[str, str], draft: Draft) -> None:
    text = row["codelist"]
    id = lists.get(text.upper()) or lists.get(text.strip("() ").upper(), "")
    if not text or id:
        row["codelist"] = text if text.upper() == id.upper() else id
        return
    parts = [part.strip() for part in re.split("[\n;]" if re.search("[\n;]", text) else ",", text) if part.strip()]
    pairs = [[side.strip(" \"'“”") for side in re.split("(?<![<>])=", part, maxsplit=1)] for part in parts]
    if _temporal(text) and "." in text and not row["format"]:
        row["format"] = row.cells.pop("codelist")
    elif key(text) in ("", "iso8601"):
        row.own["Terms"] = row.cells.pop("codelist")
    elif len(pairs) > 1 or (pairs and len(pairs[0]) > 1) or text == "Y":
        row["codelist"] = lists[text.upper()] = draft.new_id(Term, about)
        for term, *decode in (pair for pair in pairs if key(pair[0]) not in ("null", "blank", "missing")):
            draft.add(Term, row.place, id=row["codelist"], term=term, decode="".join(decode))


def _cited(row: Drafted, documents: set[str]) -> None:
    """Documentation Refs may have each document's pages in brackets: SAP(4 5), CSR."""
    found = re.findall(r"([^\s,()|]+)\s*(?:\(([^)]*)\))?", row["references"])
    if found and not row["reference_pages"] and all(name in documents for name, _ in found):
        row["references"], row["reference_pages"] = (" | ".join(side).rstrip("| ") for side in zip(*found, strict=True))
