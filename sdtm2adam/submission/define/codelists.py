"""The Codelists and Dictionaries sheets, as Define-XML has them."""

import re

from sdtm2adam.submission.define.citations import Citations, address
from sdtm2adam.submission.define.model import DefineCodelist, DefineStandard, DefineTerm, External
from sdtm2adam.submission.define.vocabulary import CODELIST_TYPES, allowed_word
from sdtm2adam.workbook.sheets import rules
from sdtm2adam.workbook.sheets.datasets import Dictionary, ValueLevel, VariableRow


class Codelists:
    """Makes the codelists of one define.xml, each once for a data type."""

    def __init__(self, citations: Citations) -> None:
        self._cite, self._spec, self._problems = citations, citations.spec, citations.problems
        self._dictionaries = {row.id.upper(): row for row in self._spec.rows(Dictionary)}
        self._cache: dict[tuple[str, str], DefineCodelist] = {}

    def of(self, row: VariableRow | ValueLevel, name: str, data_type: str) -> DefineCodelist | None:
        """Gives the codelist or dictionary that a row names, or None.

        One without a Data Type takes its variable's, so that it stands twice if text and numbers share it.
        """
        list_type = data_type if data_type in CODELIST_TYPES else "text"
        key = (name.upper(), list_type)
        if name and key not in self._cache:
            if terms := self._spec.codelists.get(name.upper()):
                self._cache[key] = self._listed(terms, list_type)
            elif dictionary := self._dictionaries.get(name.upper()):
                self._cache[key] = self._external(dictionary, list_type)
            else:
                self._cite.warn_unknown(
                    row, "codelist", "Codelists", name, [*self._spec.codelists, *self._dictionaries]
                )
        return self._cache.get(key)

    def _external(self, row: Dictionary, data_type: str) -> DefineCodelist:
        return DefineCodelist(
            row.id,
            row.name or row.id,
            allowed_word(row.data_type, CODELIST_TYPES, row, "data_type", self._problems) or data_type,
            external=External(row.dictionary or row.id, row.version, address(row.href), row.ref),
            code=row.code,
            comment=self._cite.comment(row),
        )

    def _listed(self, rows: list[rules.CodelistTerm], data_type: str) -> DefineCodelist:
        def stating(field: str) -> rules.CodelistTerm:
            """Gives the first row that fills in a column about the whole codelist."""
            return next((row for row in rows if getattr(row, field)), rows[0])

        code, type_row, format_row = stating("list_code").list_code, stating("data_type"), stating("format_name")
        format_name = format_row.format_name
        if format_name and not re.fullmatch(r"[A-Za-z_$][\w.]{0,7}", format_name, re.ASCII):
            message = "is no name of a SAS format, so define.xml is without it. Use at most 8 characters."
            self._problems.warn(format_row.at("format_name"), message)
            format_name = ""
        standard = self._cite.standard(stating("terminology"), "terminology") or (
            self._only_terminology() if code else None
        )
        has_decodes = any(row.decode for row in rows)
        terms = {
            row.term: DefineTerm(
                row.term,
                decode=(row.decode or row.term) if has_decodes else "",
                order=order,
                rank=row.rank,
                code=row.code,
                extended=bool(code and not row.code),
                description=row.description,
            )
            for row, order in zip(rows, _orders(rows), strict=True)
        }
        return DefineCodelist(
            rows[0].id,
            stating("name").name or rows[0].id,
            allowed_word(type_row.data_type, CODELIST_TYPES, type_row, "data_type", self._problems) or data_type,
            tuple(terms.values()),
            code=code,
            standard=standard,
            non_standard=not (code or standard),
            format_name=format_name,
            description=stating("list_description").list_description,
            comment=self._cite.comment(stating("comment")),
        )

    def _only_terminology(self) -> DefineStandard | None:
        """Gives the terminology that an NCI code must be from, if the study names only one."""
        terminologies = [
            standard
            for standard in self._cite.standards()
            if not standard.is_guide and standard.publishing_set != "DEFINE-XML"
        ]
        return terminologies[0] if len(terminologies) == 1 else None


def _orders(rows: list[rules.CodelistTerm]) -> list[int] | list[None]:
    """Gives the terms' OrderNumbers. Define-XML wants whole numbers that differ, on every term or on none."""
    if all(row.order is None for row in rows):
        return [None] * len(rows)
    whole = [int(row.order) for row in rows if row.order is not None and row.order.is_integer()]
    return whole if len(set(whole)) == len(rows) else list(range(1, len(rows) + 1))
