"""What specifications call their sheets and columns, besides Pinnacle 21's words and ours."""

import re

from sdtm2adam.workbook.reading import fields_by_heading, name_key
from sdtm2adam.workbook.sheets.datasets import (
    CommentRow,
    DatasetRow,
    Dictionary,
    MethodRow,
    ValueLevel,
    VariableRow,
    WhereClause,
)
from sdtm2adam.workbook.sheets.define import AnalysisDisplay, AnalysisResult, DocumentRow, StandardRow
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm

# These are no fields of a sheet. Their cells go to others, by what they hold.
RULE, KEY, PARAMETER, FROM_DATASET = "rule", "key", "parameter", "from_dataset"

_DATASET_HEADINGS = "dataset name, domain, domain name, data set, member, memname, table, target dataset, target domain"
_VARIABLE_HEADINGS = {
    "dataset": _DATASET_HEADINGS,
    "name": "variable name, name, var, var name, column, column name, target variable, sdtm variable, adam variable",
    "label": "variable label, var label, variable description, column label",
    "data_type": "variable type, var type, sas type, char/num, num/char, type (char/num)",
    "length": "len, variable length, var length, size, sas length, max length",
    "digits": "decimals, decimal places, sig digits",
    "format": "display format, sas format, variable format, fmt",
    "order": "seq, sequence, variable order, var order, order number, position, pos, varnum, no, seq. for order",
    "mandatory": "core, required, req",
    "codelist": "controlled terms, controlled terminology, ct, codelist name, codelist id, codes, terms, "
    "controlled terms or format, codelist/controlled terms, controlled terms, codelist or format, "
    "controlled terms codelist or format",
    "origin": "origin type, variable origin",
    "pages": "page, crf page, crf pages, acrf page, acrf pages",
    "comment": "comments, define comment",
    "predecessor": "source variable, source var, copied from, copy from",
    "where": "where, where condition, condition",
    FROM_DATASET: "source dataset, source domain",
    RULE: "derivation, source/derivation, source/derivation/comment, derivation/comment, derivation/comments, "
    "source/derivation/comments, algorithm, derivation rule, derivation logic, derivation algorithm, definition, rule, "
    "computational method, computational algorithm, mapping, mapping rule, specification, programming notes, logic",
    KEY: "key, keys, key sequence, key order, sort order, sort key",
    PARAMETER: "parameter identifier, parameter, paramcd",
}
# For each sheet and field, the headings that other people give it.
_HEADINGS: dict[type[SheetRow], dict[str, str]] = {
    VariableRow: _VARIABLE_HEADINGS,
    ValueLevel: _VARIABLE_HEADINGS,
    DatasetRow: {
        "name": f"{_DATASET_HEADINGS}, name",
        "label": "dataset label, dataset description, domain label, title",
        "observation_class": "dataset class, class of dataset, observation class",
        "structure": "dataset structure, data structure",
        "keys": "keys, key, sort order, sort keys, sorted by, key variable, key variables of dataset",
        "reference": "is reference data",
        "comment": "comments, documentation",
    },
    CodelistTerm: {
        "id": "codelist, codelist id, codelist oid, list, format, fmtname",
        "name": "codelist name, codelist label",
        "term": "code, coded value, code value, submission value, cdisc submission value, value, start",
        "decode": "decode, decoded, label, meaning, translated text, code text",
        "order": "seq, sequence, order number, sort order",
        "list_code": "codelist code",
        "code": "nci code, term code, c-code",
        "data_type": "type",
    },
    MethodRow: {"id": "method, method id, oid", "description": "algorithm, derivation, definition"},
    CommentRow: {"id": "comment id, oid", "description": "comment, text"},
    DocumentRow: {"href": "file, link, path"},
    **{model: {} for model in (WhereClause, Dictionary, StandardRow, AnalysisDisplay, AnalysisResult)},
}
MODELS = tuple(_HEADINGS)
# In a specification these mean something else, or nothing that could run.
_NEVER_IMPORTED = ("derivation", "template", "settings", "needs", "block", "review", "range")
# Sheets such as "Revision History" or "Read Me". They are not read, though they may name datasets and variables.
ABOUT_THE_WORKBOOK = re.compile(r"history|change|revision|\blog\b|notes?\b|read ?me|instruction|cover|admin", re.I)
_BRACKETED = re.compile(r"\(.*?\)")  # as in "Length (bytes)"


def _fields(model: type[SheetRow]) -> dict[str, str]:
    """Gives a sheet's fields by the key of every heading that can mean them."""
    synonyms = {name_key(word): name for name, words in _HEADINGS[model].items() for word in words.split(",")}
    standard = {heading: name for heading, name in fields_by_heading(model).items() if name not in _NEVER_IMPORTED}
    if model is DatasetRow:
        del standard["domain"]  # it names the dataset, unless another column does
    return synonyms | standard


_FIELDS = {model: _fields(model) for model in MODELS}


def field_of(model: type[SheetRow], heading: str) -> str:
    """Gives the field that a heading means, with or without what it has in brackets, or blank."""
    return _FIELDS[model].get(name_key(heading)) or _FIELDS[model].get(name_key(_BRACKETED.sub("", heading)), "")


def columns_of(model: type[SheetRow], headings: list[str]) -> dict[str, int]:
    """Gives the index of each field's column. Of two that could be one field, that with our own heading is taken."""
    columns: dict[str, int] = {}
    for index, text in enumerate(headings):
        if name := field_of(model, text):
            is_our_heading = name in model.model_fields and name_key(text) == name_key(model.heading(name))
            if name not in columns or (is_our_heading and name_key(headings[columns[name]]) != name_key(text)):
                columns[name] = index
    keys = list(map(name_key, headings))
    if model is DatasetRow and "domain" in keys and keys.index("domain") != columns["name"]:
        columns["domain"] = keys.index("domain")
    return columns
