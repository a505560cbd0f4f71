"""The Codelists and Dictionaries sheets, as Define-XML has them."""

import re

from sdtm2adam.submission.define.citations import Citations, address
from sdtm2adam.submission.define.model import Codelist, External, Standard, Term
from sdtm2adam.submission.define.vocabulary import CODELIST_TYPES, word
from sdtm2adam.workbook.sheets import rules
from sdtm2adam.workbook.sheets.datasets import Dictionary, ValueLevel, Variable


class Codelists:
    def __init__(self, citations: Citations) -> None:
        self._cite, self._spec, self._problems = citations, citations.spec, citations.problems
        self._dictionaries = {row.id.upper(): row for row in self._spec.rows(Dictionary)}
        self._made: dict[tuple[str, str], Codelist] = {}

    def of(self, row: Variable | ValueLevel, name: str, data_type: str) -> Codelist | None:
        """One without a Data Type has its variable's, so that it stands twice if text and numbers share it."""
        wanted = (name.upper(), data_type if data_type in CODELIST_TYPES else "text")
        if name and wanted not in self._made:
            if terms := self._spec.codelists.get(wanted[0]):
                self._made[wanted] = self._listed(terms, wanted[1])
            elif dictionary := self._dictionaries.get(wanted[0]):
                self._made[wanted] = self._external(dictionary, wanted[1])
            else:
                self._cite.unknown(row, "codelist", "Codelists", name, [*self._spec.codelists, *self._dictionaries])
        return self._made.get(wanted)

    def _external(self, row: Dictionary, data_type: str) -> Codelist:
        return Codelist(
            row.id,
            row.name or row.id,
            word(row.data_type, CODELIST_TYPES, row, "data_type", self._problems) or data_type,
            external=External(row.dictionary or row.id, row.version, address(row.href), row.ref),
            code=row.code,
            comment=self._cite.comment(row),
        )

    def _listed(self, rows: list[rules.Term], data_type: str) -> Codelist:
        def stating(field: str) -> rules.Term:
            return next((row for row in rows if getattr(row, field)), rows[0])

        code, typed, formatted = stating("list_code").list_code, stating("data_type"), stating("format_name")
        format_name = formatted.format_name
        if format_name and not re.fullmatch(r"[A-Za-z_$][\w.]{0,7}", format_name, re.ASCII):
            message = "is no name of a SAS format, so define.xml is without it. Use at most 8 characters."
            self._problems.warn(formatted.at("format_name"), message)
            format_name = ""
        standard = self._cite.standard(stating("terminology"), "terminology") or (self._usual() if code else None)
        decoded = any(row.decode for row in rows)
        terms = {
            row.term: Term(
                row.term,
                row.decode or row.term * decoded,
                order,
                row.rank,
                row.code,
                bool(code and not row.code),
                row.description,
            )
            for row, order in zip(rows, _orders(rows), strict=True)
        }
        return Codelist(
            rows[0].id,
            stating("name").name or rows[0].id,
            word(typed.data_type, CODELIST_TYPES, typed, "data_type", self._problems) or data_type,
            tuple(terms.values()),
            code=code,
            standard=standard,
            non_standard=not (code or standard),
            format_name=format_name,
            description=stating("list_description").list_description,
            comment=self._cite.comment(stating("comment")),
        )

    def _usual(self) -> Standard | None:
        """The terminology that a code must be from, if there is only one."""
        found = [s for s in self._cite.standards() if not s.is_guide and s.publishing_set != "DEFINE-XML"]
        return found[0] if len(found) == 1 else None


def _orders(rows: list[rules.Term]) -> list[int] | list[None]:
    """Define-XML wants whole numbers that differ, on every term or on none."""
    if all(row.order is None for row in rows):
        return [None] * len(rows)
    whole = [int(row.order) for row in rows if row.order is not None and row.order.is_integer()]
    return whole if len(set(whole)) == len(rows) else list(range(1, len(rows) + 1))
