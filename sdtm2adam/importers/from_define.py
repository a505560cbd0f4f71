"""A define.xml as rows of the workbook."""

from sdtm2adam.formats.write import as_text
from sdtm2adam.importers.draft import Draft, Drafted
from sdtm2adam.runtime.problems import counted, some
from sdtm2adam.submission.define import model
from sdtm2adam.submission.define.citations import CRF, SUPPLEMENT, pages_text
from sdtm2adam.submission.define.index import Index, Named
from sdtm2adam.submission.define.reading import Read
from sdtm2adam.submission.define.where_clauses import value_text, where_of
from sdtm2adam.workbook.sheets.datasets import (
    Comment,
    DatasetRow,
    Dictionary,
    Method,
    ValueLevel,
    Variable,
    WhereClause,
)
from sdtm2adam.workbook.sheets.define import AnalysisDisplay, AnalysisResult, Document, Standard
from sdtm2adam.workbook.sheets.row import Row
from sdtm2adam.workbook.sheets.rules import Term

# Codelists and dictionaries share their IDs.
_SHEETS: dict[type, type[Row]] = {
    model.Standard: Standard,
    model.Where: WhereClause,
    model.Codelist: Term,
    model.Method: Method,
    model.Comment: Comment,
    model.Document: Document,
    model.Display: AnalysisDisplay,
}


def draft_from_define(read: Read, draft: Draft, file: str) -> None:
    about, rows = read.definition, _Rows(draft, read.definition, file)
    draft.settings.place = file
    draft.settings.cells |= {
        "name": about.study,
        "description": about.description,
        "protocol": about.protocol,
        "sponsor": about.originator,
        "notice": about.notice,
        "language": about.language,
        "define_name": about.name,
        "define_description": about.about,
        "define_comment": rows.id(about.comment),
        "define_context": about.context,
        "stylesheet": about.stylesheet,
    }
    listed: list[Named] = [*about.standards, *(one.document for one in (*about.annotated_crf, *about.supplements))]
    for part in listed:
        rows.id(part)
    for group in about.groups:
        rows.dataset(group)
    others: list[Named] = [*about.displays, *read.unused]
    for other in others:
        rows.id(other)
    if read.unused:
        names = some(map(Index.wanted, read.unused), 6)
        message = f"nothing refers to {counted(len(read.unused), 'definition')}: {names}. The workbook has them, and"
        draft.problems.warn(file, f"{message} a define.xml will once something does.")


def _yes(flag: bool) -> str:
    return "Yes" if flag else "No"


def _bars(texts: list[str]) -> str:
    return " | ".join(texts).rstrip("| ")


class _Rows:
    def __init__(self, draft: Draft, about: model.Definition, file: str) -> None:
        self._draft, self._file = draft, file
        self._ids: dict[Named, str] = {}
        self._kinds = {one.document: SUPPLEMENT for one in about.supplements}
        self._kinds |= {one.document: CRF for one in about.annotated_crf}

    def _add(self, sheet: type[Row], about: str, /, **cells: str) -> Drafted:
        return self._draft.add(sheet, f"{self._file}, {about}", **cells)

    def id(self, part: Named | None) -> str:
        """Its rows are added when it is first asked for."""
        if part and part not in self._ids:
            wanted = " ".join(part.id.replace("|", ".").split()) or "ID"
            if isinstance(part, model.Where):  # these would be misread in a Where Clause or in Selection Criteria
                wanted = wanted.replace(" ", "_").replace("[", "(").replace("]", ")")
            self._ids[part] = self._draft.new_id(_SHEETS[type(part)], wanted)
            self._define(part, self._ids[part])
        return self._ids[part] if part else ""

    def _cited(
        self, found: tuple[model.Reference, ...], name: str = "document", pages: str = "pages"
    ) -> dict[str, str]:
        return {
            name: _bars([self.id(one.document) for one in found]),
            pages: _bars([pages_text(one.pages) for one in found]),
        }

    def _define(self, part: Named, id: str) -> None:
        match part:
            case model.Document():
                self._add(Document, id, id=id, title=part.title, href=part.href, kind=self._kinds.get(part, "Other"))
            case model.Comment():
                self._add(Comment, id, id=id, description=part.text, **self._cited(part.references))
            case model.Standard():
                cells = {"publishing_set": part.publishing_set, "status": part.status, "comment": self.id(part.comment)}
                self._add(Standard, id, id=id, name=part.name, version=part.version, **cells)
            case model.Method():
                cells = {"name": part.name, "type": part.type, "description": part.description}
                cells |= self._cited(part.references)
                for code in part.expressions or [model.Code("", "")]:
                    self._add(Method, id, id=id, context=code.context, code=code.text, **cells)
                    cells = {}
            case model.Where():
                for check in part.checks:
                    cells = {"dataset": check.dataset, "variable": check.variable, "comparator": check.comparator}
                    self._add(WhereClause, id, id=id, value=value_text(check), comment=self.id(part.comment), **cells)
            case model.Codelist():
                self._codelist(part, id)
            case model.Display():
                self._add(AnalysisDisplay, id, id=id, name=part.name, title=part.title, **self._cited(part.references))
                for analysis in part.analyses:
                    self._analysis(analysis, id)

    def _codelist(self, part: model.Codelist, id: str) -> None:
        cells = {"name": part.name, "data_type": part.data_type, "comment": self.id(part.comment)}
        if part.external:
            self._add(Dictionary, id, id=id, code=part.code, **vars(part.external), **cells)
        cells |= {"list_code": part.code, "terminology": self.id(part.standard)}
        cells |= {"format_name": part.format_name, "list_description": part.description}
        for term in part.terms:
            own = {"term": term.value, "decode": term.decode, "code": term.code, "description": term.description}
            self._add(Term, id, id=id, order=as_text(term.order), rank=as_text(term.rank), **own, **cells)
            cells = {}

    def _where(self, where: model.Where, dataset: str) -> str:
        """Written out, if that gives it back with its ID."""
        if where_of(where.checks) == where and len(where.checks) == 1:
            (check,) = where.checks
            if where.id.endswith(f".{check.comparator}.{check.values[0]}") and check.dataset == dataset:
                return f"{check.variable} {check.comparator} {check.values[0]}"
        return self.id(where)

    def dataset(self, group: model.Group) -> None:
        self._add(
            DatasetRow,
            group.name,
            name=group.name,
            label=group.label,
            observation_class=group.observation_class,
            subclass=_bars(list(group.subclasses)),
            structure=group.structure,
            purpose=group.purpose,
            keys=", ".join(group.keys),
            repeating=_yes(group.repeating),
            reference=_yes(group.reference),
            domain=group.domain,
            domain_description=group.domain_description,
            standard=self.id(group.standard),
            non_standard="Yes" * group.non_standard,
            no_data="Yes" * group.no_data,
            comment=self.id(group.comment),
        )
        for order, item in enumerate(group.items, 1):
            names = {"dataset": group.name, "name": item.name}
            self._add(Variable, f"{group.name}.{item.name}", order=str(order), **names, **self._item(item))
            for value in item.values:
                first, *others = value.where
                where = " or ".join(map(self.id, value.where)) if others else self._where(first, group.name)
                cells = self._item(value) | {"item_name": value.name * (value.name != item.name), "where": where}
                self._add(ValueLevel, f"{group.name}.{item.name} where {where}", **names, **cells)

    def _item(self, item: model.Item) -> dict[str, str]:
        cells = {
            "label": item.label,
            "data_type": item.data_type,
            "length": as_text(item.length),
            "digits": as_text(item.digits),
            "format": item.format,
            "mandatory": _yes(item.mandatory),
            "role": item.role,
            "no_data": "Yes" * item.no_data,
            "non_standard": "Yes" * item.non_standard,
            "codelist": self.id(item.codelist),
            "method": self.id(item.method),
            "comment": self.id(item.comment),
        }
        origins = item.origins
        if len(origins) == 1:
            words = "predecessor" if origins[0].type == "Predecessor" else "origin_description"
            cells |= {words: origins[0].description} | self._cited(origins[0].references)
        elif origins:  # each has one place in every cell, and stands again for a further document
            places = [(origin, one) for origin in origins for one in origin.references or [None]]
            origins = tuple(origin for origin, _ in places)
            cells["origin_description"] = _bars([origin.description for origin in origins])
            cells["document"] = _bars([self.id(one.document if one else None) for _, one in places])
            cells["pages"] = _bars([pages_text(one.pages) if one else "" for _, one in places])
        return cells | {"origin": _bars([o.type for o in origins]), "source": _bars([o.source for o in origins])}

    def _analysis(self, analysis: model.Analysis, display: str) -> None:
        selections = analysis.selections
        self._add(
            AnalysisResult,
            analysis.id,
            display=display,
            id=analysis.id,
            description=analysis.description,
            variables=", ".join(f"{one.dataset}.{name}" for one in selections for name in one.variables),
            reason=analysis.reason,
            purpose=analysis.purpose,
            criteria=" ".join(f"{one.dataset}[{self.id(one.where)}]" for one in selections),
            join_comment=self.id(analysis.join),
            documentation=analysis.documentation,
            context=analysis.code.context if analysis.code else "",
            code=analysis.code.text if analysis.code else "",
            **self._cited(analysis.references, "references", "reference_pages"),
            **self._cited(analysis.programs),
        )
