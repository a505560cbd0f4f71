"""What cells refer to by ID: documents with their pages, comments, methods and standards."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest
from typing import TypeVar
from urllib.parse import quote

from sdtm2adam.runtime.problems import Problems, suggest
from sdtm2adam.submission.define import vocabulary
from sdtm2adam.submission.define.model import (
    TERMINOLOGY,
    Code,
    DefineComment,
    DefineDocument,
    DefineMethod,
    DefinePages,
    DefineStandard,
    Reference,
)
from sdtm2adam.submission.define.vocabulary import allowed_word, define_spelling
from sdtm2adam.workbook.sheets import datasets, define
from sdtm2adam.workbook.sheets.row import SheetRow
from sdtm2adam.workbook.spec import Spec, grouped

R = TypeVar("R", bound=SheetRow)
CRF, SUPPLEMENT = "Annotated CRF", "Supplemental"


def split_at_bars(text: str) -> list[str]:
    """Splits a cell at each |. The places of its parts count, so a blank part is kept."""
    return [part.strip() for part in text.split("|")] if text else []


def read_pages(text: str) -> tuple[DefinePages, ...]:
    """Reads a Pages cell, such as `3 5-7 "Vital signs"; Section2`. A # marks a named destination that is a number."""
    references = []
    for numbers, title in re.findall(r'([^;"]+)(?:"([^"]*)")?', text):
        closed_ranges = re.sub(r"(?<=\d)\s*[-–]\s*(?=\d)", "-", numbers)
        words = closed_ranges.replace(",", " ").split()
        if not all(re.fullmatch(r"\d+(-\d+)?", page, re.ASCII) for page in words):
            references.append(DefinePages(" ".join(name.removeprefix("#") for name in words), named=True, title=title))
            continue
        single_pages = [page for page in words if "-" not in page]
        if single_pages:
            references.append(DefinePages(" ".join(single_pages), title=title))
        for page_range in words:
            if "-" in page_range:
                first, last = page_range.split("-")
                references.append(DefinePages(first=first, last=last, title=title))
    return tuple(references)


def pages_text(pages: tuple[DefinePages, ...]) -> str:
    """Writes a Pages cell, as `read_pages` reads it."""
    parts = []
    for reference in pages:
        page_range = "-".join(page for page in (reference.first, reference.last) if page)
        text = f"{reference.listed} {page_range}".strip()
        if reference.named and text[:1].isdecimal():
            text = f"#{text}"
        if reference.title:
            text += f' "{reference.title}"'
        parts.append(text)
    return "; ".join(parts)


def address(href: str) -> str:
    """Writes a link as a URI, which the schema asks for. One that is a URI already stays as it is."""
    path, mark, fragment = href.replace("\\", "/").partition("#")
    path = re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", path)  # a % that starts no escape
    safe = "%/:?&=+,;@!$'()*~ "
    return quote(path, safe) + mark + quote(fragment, safe)


def kind_of(row: define.DocumentRow) -> str:
    """Tells an annotated CRF from a supplemental document: by its Kind, or else by its ID, title and address."""
    crf = re.search(r"(\b|_)(a|blank)crf|annotated (case|crf)", f"{row.id} {row.title} {row.href}", re.IGNORECASE)
    return row.kind or (CRF if crf else SUPPLEMENT)


class Citations:
    """Looks up the IDs in cells, for the define.xml of one level.

    An ID that leads nowhere gets a warning, and is left out.
    """

    def __init__(self, spec: Spec, level: str, problems: Problems) -> None:
        self.spec, self.level, self.problems = spec, level, problems
        self._has_one_level = {row.level for row in spec.datasets.values()} <= {level, ""}
        self._documents = grouped(spec.rows(define.DocumentRow), lambda row: row.id.upper())
        self._comments = grouped(spec.rows(datasets.CommentRow), lambda row: row.id.upper())
        self._methods = grouped(spec.rows(datasets.MethodRow), lambda row: row.id.upper())
        self._standards = {standard.id.upper(): standard for standard in self._stated_standards()}

    def warn_unknown(self, row: SheetRow, field: str, sheet: str, name: str, existing: Collection[str]) -> None:
        """Warns that a cell names something that a sheet does not have."""
        self.problems.warn(
            row.at(field), f"{sheet} has no {name}, so define.xml is without it.{suggest(name, existing)}"
        )

    def _rows(self, row: SheetRow, field: str, rows_by_id: dict[str, list[R]], sheet: str, name: str = "") -> list[R]:
        """Gives the rows of a sheet with the ID that a cell holds, or with `name`."""
        name = name or getattr(row, field)
        if name and name.upper() not in rows_by_id:
            self.warn_unknown(row, field, sheet, name, rows_by_id)
        return rows_by_id.get(name.upper(), [])

    def listed(self, kind: str) -> tuple[Reference, ...]:
        """Gives this level's documents of a kind.

        The annotated CRF is SDTM's, unless its row says otherwise or there is no SDTM.
        """
        usual = "sdtm" if kind == CRF and not self._has_one_level else self.level
        rows = (rows[0] for rows in self._documents.values() if kind_of(rows[0]) == kind)
        return tuple(Reference(_document(row)) for row in rows if (row.level.lower() or usual) == self.level)

    def each_reference(self, row: SheetRow, field: str = "document", pages: str = "pages") -> list[Reference | None]:
        """Pairs the parts of a Document cell with those of its Pages cell. A part at fault gives None.

        Pages without a document are those of the annotated CRF, but not in a comment or a method.
        """
        references: list[Reference | None] = []
        for name, text in zip_longest(
            split_at_bars(getattr(row, field)), split_at_bars(getattr(row, pages)), fillvalue=""
        ):
            rows = self._rows(row, field, self._documents, "Documents", name) if name else []
            if text and not name:
                rows = [rows[0] for rows in self._documents.values() if kind_of(rows[0]) == CRF]
                if not rows or isinstance(row, datasets.CommentRow | datasets.MethodRow):
                    rows = []
                    message = "these pages are of no document, so define.xml is without them. Name the Document."
                    self.problems.warn(row.at(pages), message)
            references.append(Reference(_document(rows[0]), read_pages(text)) if rows else None)
        return references

    def references(self, row: SheetRow, field: str = "document", pages: str = "pages") -> tuple[Reference, ...]:
        """Gives the documents and pages that a row cites."""
        return tuple(filter(None, self.each_reference(row, field, pages)))

    def comment(self, row: SheetRow, field: str = "comment") -> DefineComment | None:
        """Gives the comment that a cell names. Rows of Comments that share its ID are joined."""
        rows = self._rows(row, field, self._comments, "Comments")
        if not rows:
            return None
        return DefineComment(rows[0].id, _joined(rows), self._references_of(rows))

    def _references_of(self, rows: Sequence[SheetRow]) -> tuple[Reference, ...]:
        return tuple(reference for row in rows for reference in self.references(row))

    def method(self, row: SheetRow) -> DefineMethod | None:
        """Gives the method that a row names. Rows of Methods that share its ID are joined."""
        rows = self._rows(row, "method", self._methods, "Methods")
        if not rows:
            return None
        first = rows[0]
        return DefineMethod(
            first.id,
            first.name or first.id,
            _joined(rows),
            allowed_word(first.type, vocabulary.METHOD_TYPES, first, "type", self.problems) or "Computation",
            tuple(Code(row.context, row.code) for row in rows if row.code),
            self._references_of(rows),
        )

    def _stated_standards(self) -> Iterator[DefineStandard]:
        """Yields the rows of Standards, and the standard that the Study sheet names."""
        for row in self.spec.rows(define.StandardRow):
            if name := allowed_word(row.name, vocabulary.STANDARDS, row, "name", self.problems):
                publishing_set = allowed_word(
                    row.publishing_set, vocabulary.PUBLISHING_SETS, row, "publishing_set", self.problems
                )
                yield DefineStandard(row.about(), name, row.version, publishing_set, row.status, self.comment(row))
        settings = self.spec.settings
        if settings.standard_version:
            # Pinnacle 21's older workbooks have such names as CDISC, and one level.
            name = define_spelling(settings.standard_name, vocabulary.STANDARDS)
            if name or self._has_one_level:
                name = name or define_spelling(self.level, vocabulary.STANDARDS)
                yield DefineStandard(f"{name} {settings.standard_version}", name, settings.standard_version)
            else:
                message = "does not say whose StandardVersion it is. Write SDTMIG or ADaMIG, or use Standards."
                self.problems.warn(settings.at("standard_name"), message)

    def standards(self) -> tuple[DefineStandard, ...]:
        """Gives the standards of this level."""

        def suits(standard: DefineStandard) -> bool:
            of_adam = (standard.publishing_set or standard.name).startswith("ADaM")
            if of_adam == (self.level == "adam"):
                return True
            # ADaM takes terms from SDTM's terminology too, and a study of one level from any that it lists.
            return not standard.is_guide and (self._has_one_level or not of_adam)

        return tuple(standard for standard in self._standards.values() if suits(standard))

    def standard(self, row: SheetRow, field: str) -> DefineStandard | None:
        """Gives the standard that a cell names, by its ID or as Pinnacle 21 writes one.

        That is `SDTMIG 3.4` for a guide, and `SDTM 2024-03-29` for terminology.
        """
        text = getattr(row, field)
        if not text or text.upper() in self._standards:
            return self._standards.get(text.upper())
        words, _, version = text.rpartition(" ")
        publishing_set = (
            define_spelling(words.removesuffix(" CT"), vocabulary.PUBLISHING_SETS) if field == "terminology" else ""
        )
        name = TERMINOLOGY if publishing_set else define_spelling(words, vocabulary.STANDARDS)
        if not name or not version[:1].isdecimal():
            self.warn_unknown(row, field, "Standards", text, self._standards)
            return None
        for stated in self._standards.values():
            if (stated.name, stated.publishing_set, stated.version) == (name, publishing_set, version):
                return stated
        return DefineStandard(text, name, version, publishing_set)


def _document(row: define.DocumentRow) -> DefineDocument:
    return DefineDocument(row.id, row.title or row.href, address(row.href))


def _joined(rows: list[datasets.CommentRow] | list[datasets.MethodRow]) -> str:
    return "\n".join(dict.fromkeys(row.description for row in rows if row.description))
