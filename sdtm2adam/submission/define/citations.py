"""What cells refer to by ID: documents with their pages, comments, methods and standards."""

import re
from collections.abc import Collection, Iterator
from itertools import zip_longest
from typing import TypeVar
from urllib.parse import quote

from sdtm2adam.runtime.problems import Problems, suggest
from sdtm2adam.submission.define import vocabulary
from sdtm2adam.submission.define.model import TERMINOLOGY, Code, Comment, Document, Method, Pages, Reference, Standard
from sdtm2adam.submission.define.vocabulary import spelled, word
from sdtm2adam.workbook.sheets import datasets, define
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.spec import Spec, grouped

R = TypeVar("R", bound=Row)
CRF, SUPPLEMENT = "Annotated CRF", "Supplemental"


def bars(text: str) -> list[str]:
    """The parts of a cell whose places count, so that one may be blank."""
    return [part.strip() for part in text.split("|")] if text else []


def read_pages(text: str) -> tuple[Pages, ...]:
    found = []
    for numbers, title in re.findall(r'([^;"]+)(?:"([^"]*)")?', text):
        words = re.sub(r"(?<=\d)\s*[-–]\s*(?=\d)", "-", numbers).replace(",", " ").split()
        if not all(re.fullmatch(r"\d+(-\d+)?", one, re.ASCII) for one in words):
            found.append(Pages(" ".join(one.removeprefix("#") for one in words), named=True, title=title))
            continue
        if listed := " ".join(one for one in words if "-" not in one):
            found.append(Pages(listed, title=title))
        found += [Pages("", one.split("-")[0], one.split("-")[1], title=title) for one in words if "-" in one]
    return tuple(found)


def pages_text(pages: tuple[Pages, ...]) -> str:
    """What read_pages reads."""
    parts = []
    for one in pages:
        text = f"{one.listed} {one.first}{'-' * bool(one.first and one.last)}{one.last}".strip()
        mark = "#" * (one.named and text[:1].isdecimal())
        parts.append(mark + text + f' "{one.title}"' * bool(one.title))
    return "; ".join(parts)


def address(href: str) -> str:
    """As a URI, which the schema asks for. One that is so already stays as it is."""
    path, mark, fragment = href.replace("\\", "/").partition("#")
    path = re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", path)
    safe = "%/:?&=+,;@!$'()*~ "
    return quote(path, safe) + mark + quote(fragment, safe)


def kind_of(row: define.Document) -> str:
    crf = re.search(r"(\b|_)(a|blank)crf|annotated (case|crf)", f"{row.id} {row.title} {row.href}", re.IGNORECASE)
    return row.kind or (CRF if crf else SUPPLEMENT)


class Citations:
    """For the define.xml of one level. An ID that leads nowhere gets a warning, and is left out."""

    def __init__(self, spec: Spec, level: str, problems: Problems) -> None:
        self.spec, self.level, self.problems = spec, level, problems
        self._alone = {row.level for row in spec.datasets.values()} <= {level, ""}
        self._documents = grouped(spec.rows(define.Document), lambda row: row.id.upper())
        self._comments = grouped(spec.rows(datasets.Comment), lambda row: row.id.upper())
        self._methods = grouped(spec.rows(datasets.Method), lambda row: row.id.upper())
        self._standards = {one.id.upper(): one for one in self._stated_standards()}

    def unknown(self, row: Row, field: str, sheet: str, name: str, known: Collection[str]) -> None:
        self.problems.warn(row.at(field), f"{sheet} has no {name}, so define.xml is without it.{suggest(name, known)}")

    def _rows(self, row: Row, field: str, among: dict[str, list[R]], sheet: str, name: str = "") -> list[R]:
        name = name or getattr(row, field)
        if name and name.upper() not in among:
            self.unknown(row, field, sheet, name, among)
        return among.get(name.upper(), [])

    def listed(self, kind: str) -> tuple[Reference, ...]:
        """The annotated CRF is SDTM's, unless its row says otherwise or there is no SDTM."""
        usual = "sdtm" if kind == CRF and not self._alone else self.level
        rows = (rows[0] for rows in self._documents.values() if kind_of(rows[0]) == kind)
        return tuple(Reference(_document(row)) for row in rows if (row.level.lower() or usual) == self.level)

    def each_reference(self, row: Row, field: str = "document", pages: str = "pages") -> list[Reference | None]:
        """One for each place of the two cells."""
        found: list[Reference | None] = []
        for name, text in zip_longest(bars(getattr(row, field)), bars(getattr(row, pages)), fillvalue=""):
            rows = self._rows(row, field, self._documents, "Documents", name) if name else []
            if text and not name:
                rows = [rows[0] for rows in self._documents.values() if kind_of(rows[0]) == CRF]
                if not rows or isinstance(row, datasets.Comment | datasets.Method):
                    rows = []
                    message = "these pages are of no document, so define.xml is without them. Name the Document."
                    self.problems.warn(row.at(pages), message)
            found.append(Reference(_document(rows[0]), read_pages(text)) if rows else None)
        return found

    def references(self, row: Row, field: str = "document", pages: str = "pages") -> tuple[Reference, ...]:
        return tuple(filter(None, self.each_reference(row, field, pages)))

    def comment(self, row: Row, field: str = "comment") -> Comment | None:
        if not (rows := self._rows(row, field, self._comments, "Comments")):
            return None
        return Comment(rows[0].id, _joined(rows), tuple(one for row in rows for one in self.references(row)))

    def method(self, row: Row) -> Method | None:
        if not (rows := self._rows(row, "method", self._methods, "Methods")):
            return None
        first = rows[0]
        return Method(
            first.id,
            first.name or first.id,
            _joined(rows),
            word(first.type, vocabulary.METHOD_TYPES, first, "type", self.problems) or "Computation",
            tuple(Code(row.context, row.code) for row in rows if row.code),
            tuple(one for row in rows for one in self.references(row)),
        )

    def _stated_standards(self) -> Iterator[Standard]:
        for row in self.spec.rows(define.Standard):
            if name := word(row.name, vocabulary.STANDARDS, row, "name", self.problems):
                of = word(row.publishing_set, vocabulary.PUBLISHING_SETS, row, "publishing_set", self.problems)
                yield Standard(row.about(), name, row.version, of, row.status, self.comment(row))
        settings = self.spec.settings
        if settings.standard_version:
            # Pinnacle 21's older workbooks have such names as CDISC, and one level.
            name = spelled(settings.standard_name, vocabulary.STANDARDS)
            if name or self._alone:
                name = name or spelled(self.level, vocabulary.STANDARDS)
                yield Standard(f"{name} {settings.standard_version}", name, settings.standard_version)
            else:
                message = "does not say whose StandardVersion it is. Write SDTMIG or ADaMIG, or use Standards."
                self.problems.warn(settings.at("standard_name"), message)

    def standards(self) -> tuple[Standard, ...]:
        """ADaM takes terms from SDTM's terminology too."""

        def suits(standard: Standard) -> bool:
            of_adam = (standard.publishing_set or standard.name).startswith("ADaM")
            return of_adam == (self.level == "adam") or (not standard.is_guide and (self._alone or not of_adam))

        return tuple(standard for standard in self._standards.values() if suits(standard))

    def standard(self, row: Row, field: str) -> Standard | None:
        """By its ID, or as Pinnacle 21 writes one: SDTMIG 3.4, or for terminology SDTM 2024-03-29."""
        if not (text := getattr(row, field)) or text.upper() in self._standards:
            return self._standards.get(text.upper())
        words, _, version = text.rpartition(" ")
        of = spelled(words.removesuffix(" CT"), vocabulary.PUBLISHING_SETS) if field == "terminology" else ""
        name = TERMINOLOGY if of else spelled(words, vocabulary.STANDARDS)
        if not name or not version[:1].isdecimal():
            self.unknown(row, field, "Standards", text, self._standards)
            return None
        same = (s for s in self._standards.values() if (s.name, s.publishing_set, s.version) == (name, of, version))
        return next(same, Standard(text, name, version, of))


def _document(row: define.Document) -> Document:
    return Document(row.id, row.title or row.href, address(row.href))


def _joined(rows: list[datasets.Comment] | list[datasets.Method]) -> str:
    return "\n".join(dict.fromkeys(row.description for row in rows if row.description))
