"""A define.xml as rows of the workbook."""

from sdtm2adam.formats.write import as_text
from sdtm2adam.importers.draft import DraftRow, WorkbookDraft
from sdtm2adam.runtime.problems import counted, first_few
from sdtm2adam.submission.define import model
from sdtm2adam.submission.define.citations import CRF, SUPPLEMENT, pages_text
from sdtm2adam.submission.define.index import OidIndex, PartWithOid
from sdtm2adam.submission.define.reading import DefineContents
from sdtm2adam.submission.define.where_clauses import value_text, where_of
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

# Codelists and dictionaries share their IDs.
_SHEETS: dict[type, type[SheetRow]] = {
    model.DefineStandard: StandardRow,
    model.Where: WhereClause,
    model.DefineCodelist: CodelistTerm,
    model.DefineMethod: MethodRow,
    model.DefineComment: CommentRow,
    model.DefineDocument: DocumentRow,
    model.Display: AnalysisDisplay,
}


def draft_from_define(read: DefineContents, draft: WorkbookDraft, file: str) -> None:
    """Fills a draft with all that a define.xml has, and warns of definitions that nothing refers to."""
    definition, rows = read.definition, _DefineRows(draft, read.definition, file)
    draft.settings.place = file
    draft.settings.cells |= {
        "name": definition.study,
        "description": definition.description,
        "protocol": definition.protocol,
        "sponsor": definition.originator,
        "notice": definition.notice,
        "language": definition.language,
        "define_name": definition.name,
        "define_description": definition.about,
        "define_comment": rows.id(definition.comment),
        "define_context": definition.context,
        "stylesheet": definition.stylesheet,
    }
    leading_parts: list[PartWithOid] = [
        *definition.standards,
        *(entry.document for entry in (*definition.annotated_crf, *definition.supplements)),
    ]
    for part in leading_parts:
        rows.id(part)
    for group in definition.groups:
        rows.dataset(group)
    others: list[PartWithOid] = [*definition.displays, *read.unused]
    for other in others:
        rows.id(other)
    if read.unused:
        names = first_few(map(OidIndex.preferred_oid, read.unused), 6)
        message = f"nothing refers to {counted(len(read.unused), 'definition')}: {names}. The workbook has them, and"
        draft.problems.warn(file, f"{message} a define.xml will once something does.")


def _yes_or_no(flag: bool) -> str:
    return "Yes" if flag else "No"


def _yes_or_blank(flag: bool) -> str:
    return "Yes" if flag else ""


def _joined_by_bars(texts: list[str]) -> str:
    return " | ".join(texts).rstrip("| ")


class _DefineRows:
    """Adds the parts of a define.xml to a draft as rows, each once."""

    def __init__(self, draft: WorkbookDraft, definition: model.Definition, file: str) -> None:
        self._draft, self._file = draft, file
        self._ids: dict[PartWithOid, str] = {}
        self._kinds = {entry.document: SUPPLEMENT for entry in definition.supplements}
        self._kinds |= {entry.document: CRF for entry in definition.annotated_crf}

    def _add(self, sheet: type[SheetRow], place: str, /, **cells: str) -> DraftRow:
        return self._draft.add(sheet, f"{self._file}, {place}", **cells)

    def id(self, part: PartWithOid | None) -> str:
        """Gives the workbook's ID of a part, or blank for None.

        The part's rows are added when it is first asked for.
        """
        if part and part not in self._ids:
            wanted = " ".join(part.id.replace("|", ".").split()) or "ID"
            if isinstance(part, model.Where):  # these would be misread in a Where Clause or in Selection Criteria
                wanted = wanted.replace(" ", "_").replace("[", "(").replace("]", ")")
            self._ids[part] = self._draft.new_id(_SHEETS[type(part)], wanted)
            self._add_rows_of(part, self._ids[part])
        return self._ids[part] if part else ""

    def _citation_cells(
        self, references: tuple[model.Reference, ...], name: str = "document", pages: str = "pages"
    ) -> dict[str, str]:
        """Gives the two cells, called `name` and `pages`, for references to documents."""
        return {
            name: _joined_by_bars([self.id(reference.document) for reference in references]),
            pages: _joined_by_bars([pages_text(reference.pages) for reference in references]),
        }

    def _add_rows_of(self, part: PartWithOid, id: str) -> None:
        """Adds the rows that define a part which others refer to by its ID."""
        match part:
            case model.DefineDocument():
                self._add(DocumentRow, id, id=id, title=part.title, href=part.href, kind=self._kinds.get(part, "Other"))
            case model.DefineComment():
                self._add(CommentRow, id, id=id, description=part.text, **self._citation_cells(part.references))
            case model.DefineStandard():
                cells = {"publishing_set": part.publishing_set, "status": part.status, "comment": self.id(part.comment)}
                self._add(StandardRow, id, id=id, name=part.name, version=part.version, **cells)
            case model.DefineMethod():
                cells = {"name": part.name, "type": part.type, "description": part.description}
                cells |= self._citation_cells(part.references)
                for code in part.expressions or [model.Code("", "")]:
                    self._add(MethodRow, id, id=id, context=code.context, code=code.text, **cells)
                    cells = {}
            case model.Where():
                for check in part.checks:
                    cells = {"dataset": check.dataset, "variable": check.variable, "comparator": check.comparator}
                    self._add(WhereClause, id, id=id, value=value_text(check), comment=self.id(part.comment), **cells)
            case model.DefineCodelist():
                self._codelist(part, id)
            case model.Display():
                self._add(
                    AnalysisDisplay,
                    id,
                    id=id,
                    name=part.name,
                    title=part.title,
                    **self._citation_cells(part.references),
                )
                for analysis in part.analyses:
                    self._analysis(analysis, id)

    def _codelist(self, part: model.DefineCodelist, id: str) -> None:
        """Adds a dictionary or a codelist's terms. What describes the whole list stands on its first row only."""
        cells = {"name": part.name, "data_type": part.data_type, "comment": self.id(part.comment)}
        if part.external:
            self._add(Dictionary, id, id=id, code=part.code, **vars(part.external), **cells)
        cells |= {"list_code": part.code, "terminology": self.id(part.standard)}
        cells |= {"format_name": part.format_name, "list_description": part.description}
        for term in part.terms:
            term_cells = {"term": term.value, "decode": term.decode, "code": term.code, "description": term.description}
            self._add(
                CodelistTerm, id, id=id, order=as_text(term.order), rank=as_text(term.rank), **term_cells, **cells
            )
            cells = {}

    def _where(self, where: model.Where, dataset: str) -> str:
        """Gives a Where Clause cell: the condition written out, if that gives back the same ID, and else the ID."""
        if where_of(where.checks) == where and len(where.checks) == 1:
            (check,) = where.checks
            if where.id.endswith(f".{check.comparator}.{check.values[0]}") and check.dataset == dataset:
                return f"{check.variable} {check.comparator} {check.values[0]}"
        return self.id(where)

    def dataset(self, group: model.DefineGroup) -> None:
        """Adds a dataset with its variables and their value-level rows."""
        self._add(
            DatasetRow,
            group.name,
            name=group.name,
            label=group.label,
            observation_class=group.observation_class,
            subclass=_joined_by_bars(list(group.subclasses)),
            structure=group.structure,
            purpose=group.purpose,
            keys=", ".join(group.keys),
            repeating=_yes_or_no(group.repeating),
            reference=_yes_or_no(group.reference),
            domain=group.domain,
            domain_description=group.domain_description,
            standard=self.id(group.standard),
            non_standard=_yes_or_blank(group.non_standard),
            no_data=_yes_or_blank(group.no_data),
            comment=self.id(group.comment),
        )
        for order, item in enumerate(group.items, 1):
            names = {"dataset": group.name, "name": item.name}
            self._add(VariableRow, f"{group.name}.{item.name}", order=str(order), **names, **self._item_cells(item))
            for value in item.values:
                first, *others = value.where
                where = " or ".join(map(self.id, value.where)) if others else self._where(first, group.name)
                cells = self._item_cells(value) | {
                    "item_name": "" if value.name == item.name else value.name,
                    "where": where,
                }
                self._add(ValueLevel, f"{group.name}.{item.name} where {where}", **names, **cells)

    def _item_cells(self, item: model.Item) -> dict[str, str]:
        """Gives the cells that a variable and a value-level row have in common."""
        cells = {
            "label": item.label,
            "data_type": item.data_type,
            "length": as_text(item.length),
            "digits": as_text(item.digits),
            "format": item.format,
            "mandatory": _yes_or_no(item.mandatory),
            "role": item.role,
            "no_data": _yes_or_blank(item.no_data),
            "non_standard": _yes_or_blank(item.non_standard),
            "codelist": self.id(item.codelist),
            "method": self.id(item.method),
            "comment": self.id(item.comment),
        }
        origins = item.origins
        if len(origins) == 1:
            words = "predecessor" if origins[0].type == "Predecessor" else "origin_description"
            cells |= {words: origins[0].description} | self._citation_cells(origins[0].references)
        elif origins:  # each has one place in every cell, and stands again for a further document
            places = [(origin, reference) for origin in origins for reference in origin.references or [None]]
            origins = tuple(origin for origin, _ in places)
            cells["origin_description"] = _joined_by_bars([origin.description for origin in origins])
            cells["document"] = _joined_by_bars(
                [self.id(reference.document if reference else None) for _, reference in places]
            )
            cells["pages"] = _joined_by_bars(
                [pages_text(reference.pages) if reference else "" for _, reference in places]
            )
        return cells | {
            "origin": _joined_by_bars([origin.type for origin in origins]),
            "source": _joined_by_bars([origin.source for origin in origins]),
        }

    def _analysis(self, analysis: model.DefineAnalysis, display: str) -> None:
        selections = analysis.selections
        self._add(
            AnalysisResult,
            analysis.id,
            display=display,
            id=analysis.id,
            description=analysis.description,
            variables=", ".join(
                f"{selection.dataset}.{name}" for selection in selections for name in selection.variables
            ),
            reason=analysis.reason,
            purpose=analysis.purpose,
            criteria=" ".join(f"{selection.dataset}[{self.id(selection.where)}]" for selection in selections),
            join_comment=self.id(analysis.join),
            documentation=analysis.documentation,
            context=analysis.code.context if analysis.code else "",
            code=analysis.code.text if analysis.code else "",
            **self._citation_cells(analysis.references, "references", "reference_pages"),
            **self._citation_cells(analysis.programs),
        )
