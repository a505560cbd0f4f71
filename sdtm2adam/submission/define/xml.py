"""Spells a Definition as Define-XML 2.1, with Analysis Results Metadata 1.0. It decides nothing."""

import datetime as dt
import re
from collections.abc import Iterable
from importlib.metadata import version
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sdtm2adam.formats.write import as_text
from sdtm2adam.formats.xpt_writing import name_fault
from sdtm2adam.submission.define.index import OidIndex
from sdtm2adam.submission.define.model import (
    ARM,
    DEFINE,
    NCI,
    ODM,
    XLINK,
    DefineAnalysis,
    DefineCodelist,
    DefineComment,
    DefineDocument,
    DefineGroup,
    DefineMethod,
    DefineStandard,
    Definition,
    Item,
    Reference,
    Where,
)

_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_REQUIRED = ("def_Structure",)  # the attributes that are written even if blank


def printable(text: str) -> str:
    """Replaces the characters that XML has no way to write, not even by number."""
    return _UNWRITABLE.sub("\ufffd", text)


def xml_bytes(definition: Definition, level: str, created: dt.datetime, cautions: Iterable[str] = ()) -> bytes:
    """Writes a define.xml. The cautions stand as comments at its top."""
    root = _Writer(definition).odm(level, created)
    indent(root, "  ")
    head = ['<?xml version="1.0" encoding="UTF-8"?>']
    if definition.stylesheet:
        head.append(f'<?xml-stylesheet type="text/xsl" href="{definition.stylesheet}"?>')
    # A comment may not hold two hyphens in a row.
    head += [f"<!-- {re.sub('-(?=-)', '- ', caution)} -->" for caution in cautions]
    return printable("\n".join([*head, tostring(root, "unicode"), ""])).encode()


def _add(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> Element:
    """Adds an element. Of its attributes, def_Name stands for def:Name, and a blank one is left out."""
    written = {
        name.replace("_", ":"): as_text(value)
        for name, value in attributes.items()
        if value not in (None, "") or name in _REQUIRED
    }
    element = SubElement(parent, tag, written)
    element.text = text
    return element


def _yes_no(flag: bool) -> str:
    return "Yes" if flag else "No"


def _yes_or_blank(flag: bool) -> str:
    """Gives the value of an attribute that may only be Yes, or else is left out."""
    return "Yes" if flag else ""


class _Writer:
    """Builds the tree of elements, with a method for each kind of part."""

    def __init__(self, definition: Definition) -> None:
        self.definition, self.index = definition, OidIndex(definition)
        self.oid = self.index.oid

    def odm(self, level: str, created: dt.datetime) -> Element:
        definition, namespaces = self.definition, {"xmlns": ODM, "xmlns_def": DEFINE, "xmlns_xlink": XLINK}
        root = _add(
            Element(""),
            "ODM",
            **namespaces,
            xmlns_arm=ARM if definition.displays else "",
            ODMVersion="1.3.2",
            FileType="Snapshot",
            FileOID=f"DEF.{definition.study}.{level.upper()}",
            CreationDateTime=created.isoformat(timespec="seconds"),
            Description=definition.notice,
            Originator=definition.originator,
            SourceSystem="sdtm2adam",
            SourceSystemVersion=version("sdtm2adam"),
            def_Context=definition.context,
        )
        study = _add(root, "Study", OID=f"STDY.{definition.study}")
        variables = _add(study, "GlobalVariables")
        _add(variables, "StudyName", definition.study)
        _add(variables, "StudyDescription", definition.description)
        _add(variables, "ProtocolName", definition.protocol)
        self._metadata(
            _add(
                study,
                "MetaDataVersion",
                OID=f"MDV.{definition.study}.{level.upper()}",
                Name=definition.name,
                Description=definition.about,
                def_DefineVersion="2.1.0",
                def_CommentOID=self.oid(definition.comment),
            )
        )
        return root

    def _metadata(self, parent: Element) -> None:
        """Fills the MetaDataVersion, in the order that the schema sets."""
        definition, index = self.definition, self.index
        if standards := index.all(DefineStandard):
            self._standards(_add(parent, "def:Standards"), standards)
        for tag, references in (
            ("def:AnnotatedCRF", definition.annotated_crf),
            ("def:SupplementalDoc", definition.supplements),
        ):
            if references:
                self._references(_add(parent, tag), references)
        items = [(group, item) for group in definition.groups for item in group.items]
        for group, item in items:
            if item.values:
                values = _add(parent, "def:ValueListDef", OID=f"VL.{group.name}.{item.name}")
                for order, (oid, value) in enumerate(index.values(group, item), 1):
                    self._item_ref(values, oid, value, order)
        for where in index.all(Where):
            self._where(parent, where)
        for group in definition.groups:
            self._group(parent, group)
        for group, item in items:
            self._item(parent, index.item(group.name, item.name), item, item.name, f"VL.{group.name}.{item.name}")
            for oid, value in index.values(group, item):
                self._item(parent, oid, value, item.name if name_fault(value.name) else value.name)
        for codelist in index.all(DefineCodelist):
            self._codelist(parent, codelist)
        for method in index.all(DefineMethod):
            self._method(parent, method)
        for comment in index.all(DefineComment):
            self._described(_add(parent, "def:CommentDef", OID=self.oid(comment)), comment.text, comment.references)
        for document in index.all(DefineDocument):
            _add(_add(parent, "def:leaf", ID=self.oid(document), xlink_href=document.href), "def:title", document.title)
        if definition.displays:
            displays = _add(parent, "arm:AnalysisResultDisplays")
            for display in definition.displays:
                element = _add(displays, "arm:ResultDisplay", OID=self.oid(display), Name=display.name)
                self._described(element, display.title, display.references)
                for analysis in display.analyses:
                    self._analysis(element, analysis)

    def _text(self, parent: Element, text: str, tag: str = "Description", required: bool = False) -> None:
        if text or required:
            _add(_add(parent, tag), "TranslatedText", text, xml_lang=self.definition.language)

    def _described(self, parent: Element, text: str, references: Iterable[Reference]) -> None:
        self._text(parent, text, required=True)
        self._references(parent, references)

    def _references(self, parent: Element, references: Iterable[Reference]) -> None:
        for reference in references:
            element = _add(parent, "def:DocumentRef", leafID=self.oid(reference.document))
            for pages in reference.pages:
                _add(
                    element,
                    "def:PDFPageRef",
                    Type="NamedDestination" if pages.named else "PhysicalRef",
                    PageRefs=pages.listed,
                    FirstPage=pages.first,
                    LastPage=pages.last,
                    Title=pages.title,
                )

    def _standards(self, parent: Element, standards: list[DefineStandard]) -> None:
        for standard in standards:
            _add(
                parent,
                "def:Standard",
                OID=self.oid(standard),
                Name=standard.name,
                Type="IG" if standard.is_guide else "CT",
                PublishingSet=standard.publishing_set,
                Version=standard.version,
                Status=standard.status,
                def_CommentOID=self.oid(standard.comment),
            )

    def _where(self, parent: Element, where: Where) -> None:
        element = _add(parent, "def:WhereClauseDef", OID=self.oid(where), def_CommentOID=self.oid(where.comment))
        for check in where.checks:
            item = self.index.item(check.dataset, check.variable)
            range_check = _add(element, "RangeCheck", Comparator=check.comparator, SoftHard="Soft", def_ItemOID=item)
            for value in check.values:
                _add(range_check, "CheckValue", value)

    def _group(self, parent: Element, group: DefineGroup) -> None:
        element = _add(
            parent,
            "ItemGroupDef",
            OID=f"IG.{group.name}",
            Name=group.name,
            Domain=group.domain,
            SASDatasetName="" if name_fault(group.name) else group.name,
            Repeating=_yes_no(group.repeating),
            IsReferenceData=_yes_no(group.reference),
            Purpose=group.purpose,
            def_Structure=group.structure,
            def_StandardOID=self.oid(group.standard),
            def_IsNonStandard=_yes_or_blank(group.non_standard),
            def_HasNoData=_yes_or_blank(group.no_data),
            def_CommentOID=self.oid(group.comment),
            def_ArchiveLocationID=self.index.leaf(group) if group.file else "",
        )
        self._text(element, group.label)
        for order, item in enumerate(group.items, 1):
            key = group.keys.index(item.name) + 1 if item.name in group.keys else None
            self._item_ref(element, self.index.item(group.name, item.name), item, order, key)
        if group.domain_description:
            _add(element, "Alias", Context="DomainDescription", Name=group.domain_description)
        if group.observation_class:
            class_element = _add(element, "def:Class", Name=group.observation_class)
            for name in group.subclasses:
                _add(class_element, "def:SubClass", Name=name)
        if group.file:
            _add(_add(element, "def:leaf", ID=self.index.leaf(group), xlink_href=group.file), "def:title", group.file)

    def _item_ref(self, parent: Element, oid: str, item: Item, order: int, key: int | None = None) -> None:
        element = _add(
            parent,
            "ItemRef",
            ItemOID=oid,
            OrderNumber=order,
            Mandatory=_yes_no(item.mandatory),
            KeySequence=key,
            MethodOID=self.oid(item.method),
            Role=item.role,
            def_IsNonStandard=_yes_or_blank(item.non_standard),
            def_HasNoData=_yes_or_blank(item.no_data),
        )
        for where in item.where:
            _add(element, "def:WhereClauseRef", WhereClauseOID=self.oid(where))

    def _item(self, parent: Element, oid: str, item: Item, sas_name: str, value_list_oid: str = "") -> None:
        element = _add(
            parent,
            "ItemDef",
            OID=oid,
            Name=item.name,
            SASFieldName="" if name_fault(sas_name) else sas_name,
            DataType=item.data_type,
            Length=item.length,
            SignificantDigits=item.digits,
            def_DisplayFormat=item.format,
            def_CommentOID=self.oid(item.comment),
        )
        self._text(element, item.label)
        if item.codelist:
            _add(element, "CodeListRef", CodeListOID=self.oid(item.codelist))
        for origin in item.origins:
            origin_element = _add(element, "def:Origin", Type=origin.type, Source=origin.source)
            self._text(origin_element, origin.description)
            self._references(origin_element, origin.references)
        if item.values:
            _add(element, "def:ValueListRef", ValueListOID=value_list_oid)

    def _codelist(self, parent: Element, codelist: DefineCodelist) -> None:
        element = _add(
            parent,
            "CodeList",
            OID=self.oid(codelist),
            Name=codelist.name,
            DataType=codelist.data_type,
            SASFormatName=codelist.format_name,
            def_StandardOID=self.oid(codelist.standard),
            def_IsNonStandard=_yes_or_blank(codelist.non_standard),
            def_CommentOID=self.oid(codelist.comment),
        )
        self._text(element, codelist.description)
        if external := codelist.external:
            _add(
                element,
                "ExternalCodeList",
                Dictionary=external.dictionary,
                Version=external.version,
                href=external.href,
                ref=external.ref,
            )
        has_decodes = any(term.decode for term in codelist.terms)
        for term in codelist.terms:
            term_element = _add(
                element,
                "CodeListItem" if has_decodes else "EnumeratedItem",
                CodedValue=term.value,
                OrderNumber=term.order,
                Rank=None if term.rank is None else f"{term.rank:.15f}".rstrip("0").rstrip("."),
                def_ExtendedValue=_yes_or_blank(term.extended),
            )
            self._text(term_element, term.decode, "Decode", required=has_decodes)
            if term.code:
                _add(term_element, "Alias", Context=NCI, Name=term.code)
            self._text(term_element, term.description)
        if codelist.code:
            _add(element, "Alias", Context=NCI, Name=codelist.code)

    def _method(self, parent: Element, method: DefineMethod) -> None:
        element = _add(parent, "MethodDef", OID=self.oid(method), Name=method.name, Type=method.type)
        self._text(element, method.description, required=True)
        for code in method.expressions:
            _add(element, "FormalExpression", code.text, Context=code.context)
        self._references(element, method.references)

    def _analysis(self, parent: Element, analysis: DefineAnalysis) -> None:
        element = _add(
            parent,
            "arm:AnalysisResult",
            OID=self.oid(analysis),
            ParameterOID=self.index.item(analysis.parameter, "PARAMCD") if analysis.parameter else "",
            AnalysisReason=analysis.reason,
            AnalysisPurpose=analysis.purpose,
        )
        self._text(element, analysis.description, required=True)
        datasets = _add(element, "arm:AnalysisDatasets", def_CommentOID=self.oid(analysis.join))
        for selection in analysis.selections:
            dataset = _add(datasets, "arm:AnalysisDataset", ItemGroupOID=f"IG.{selection.dataset}")
            if selection.where:
                _add(dataset, "def:WhereClauseRef", WhereClauseOID=self.oid(selection.where))
            for name in selection.variables:
                _add(dataset, "arm:AnalysisVariable", ItemOID=self.index.item(selection.dataset, name))
        if analysis.documentation or analysis.references:
            self._described(_add(element, "arm:Documentation"), analysis.documentation, analysis.references)
        if analysis.code or analysis.programs:
            program = _add(element, "arm:ProgrammingCode", Context=analysis.code.context if analysis.code else "")
            if analysis.code and analysis.code.text:
                _add(program, "arm:Code", analysis.code.text)
            self._references(program, analysis.programs)
