"""A define.xml of version 2.0 or 2.1, as a Definition. What has no place in that is reported."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from sdtm2adam.runtime.problems import Invalid, Problems, counted, placed
from sdtm2adam.submission.define import model
from sdtm2adam.submission.define.index import PREFIXES, Named
from sdtm2adam.submission.define.model import Check, Code, Item, Pages, Reference, Selection
from sdtm2adam.submission.define.tags import Tag, parse_tags
from sdtm2adam.submission.define.vocabulary import CLASSES, STANDARDS, origin_of, spelled
from sdtm2adam.workbook.spec import grouped, in_order

T = TypeVar("T")


@dataclass(frozen=True)
class Read:
    definition: model.Definition
    unused: tuple[Named, ...]  # what the file defines and never refers to


def read_define(path: Path, problems: Problems) -> Read:
    """No file or address that it names is opened."""
    with placed(path):
        root, stylesheet = parse_tags(path.read_bytes())
        study = root.first("Study")
        metadata = study.first("MetaDataVersion")
        if root.name != "ODM" or not metadata.get("def:DefineVersion", "OID").startswith("2."):
            raise Invalid("is no Define-XML 2.0 or 2.1. Convert one of version 1.0 first.")
    reader = _Reader(metadata, str(path), problems)
    root.get("FileOID", "FileType", "ODMVersion", "CreationDateTime", "AsOfDateTime", "SourceSystem")
    root.get("SourceSystemVersion")
    study.get("OID")
    about = study.first("GlobalVariables")
    definition = model.Definition(
        about.first("StudyName").text.strip(),
        about.first("StudyDescription").text.strip(),
        about.first("ProtocolName").text.strip(),
        tuple(map(reader.group, metadata.all("ItemGroupDef"))),
        tuple(map(reader.display, metadata.first("arm:AnalysisResultDisplays").all("arm:ResultDisplay"))),
        tuple(reader.standards()),
        reader.references(metadata.first("def:AnnotatedCRF")),
        reader.references(metadata.first("def:SupplementalDoc")),
        metadata.get("Name"),
        metadata.get("Description"),
        reader.comment(metadata),
        root.get("Originator"),
        root.get("Description"),
        root.get("def:Context") or "Submission",
        "".join(reader.languages[:1]),
        stylesheet,
    )
    unused = tuple(reader.unused())
    for name, found in grouped(root.left_over(), lambda pair: pair[0]).items():
        message = f"{name} ({counted(len(found), 'time')}) has no place in the workbook, and is not imported."
        problems.warn(f"{path}, line {found[0][1]}", message)
    return Read(definition, unused)


def _id(tag: Tag, kind: type, attribute: str = "OID") -> str:
    oid = tag.get(attribute)
    return oid.removeprefix(f"{PREFIXES[kind]}.").strip() or oid


class _Reader:
    def __init__(self, metadata: Tag, file: str, problems: Problems) -> None:
        self._metadata, self._file, self._problems = metadata, file, problems
        self.languages: list[str] = []
        tags = [*metadata.children, *metadata.first("def:Standards").children]
        self._tags = {
            (t.name, (t.attributes.get("OID") or t.attributes.get("ID", "")).strip()): t for t in reversed(tags)
        }
        self._made: dict[Tag, object] = {}
        # One ItemDef may serve several datasets.
        self._homes: dict[str, list[str]] = {}
        for group in metadata.all("ItemGroupDef"):
            for ref in group.all("ItemRef"):
                self._homes.setdefault(ref.get("ItemOID"), []).append(group.get("Name").upper())

    def _warn(self, tag: Tag, message: str) -> None:
        self._problems.warn(f"{self._file}, line {tag.line}", message)

    def _target(self, tag: Tag, attribute: str, kind: str) -> Tag | None:
        if not (oid := tag.get(attribute)):
            return None
        if not (found := self._tags.get((kind, oid))):
            self._warn(tag, f"{attribute} refers to {oid}, which the file does not define. It is left out.")
            return None
        found.visited = True
        found.get("OID")
        return found

    def _part(self, tag: Tag, attribute: str, kind: str, make: Callable[[Tag], T]) -> T | None:
        if (found := self._target(tag, attribute, kind)) and found not in self._made:
            self._made[found] = make(found)
        return self._made[found] if found else None  # type: ignore[return-value]

    def _number(self, tag: Tag, attribute: str) -> float | None:
        text = tag.get(attribute)
        if text and not re.fullmatch(r"[-+]?(\d{1,15}\.?\d*|\.\d+)", text, re.ASCII):
            self._warn(tag, f'{attribute} is "{text}", which is no number. It is left out.')
            return None
        return float(text) if text else None

    def _whole(self, tag: Tag, attribute: str) -> int | None:
        return None if (number := self._number(tag, attribute)) is None else int(number)

    def _ordered(self, tags: Iterator[Tag]) -> list[Tag]:
        return in_order(list(tags), lambda tag: self._number(tag, "OrderNumber"))

    def _text(self, tag: Tag, name: str = "Description") -> str:
        text = tag.first(name).first("TranslatedText")
        self.languages += filter(None, [text.get("xml:lang")])
        return text.text.strip()

    def _alias(self, tag: Tag, context: str) -> str:
        for alias in tag.children:
            if alias.name == "Alias" and alias.get("Context") == context:
                alias.visited = True
                return alias.get("Name")
        return ""

    def unused(self) -> Iterator[Named]:
        makers: dict[str, Callable[[Tag], Named]] = {
            "CodeList": self._codelist,
            "MethodDef": self._method,
            "def:CommentDef": self._comment,
            "def:leaf": self._document,
        }
        for name, make in makers.items():
            yield from [make(tag) for tag in self._metadata.all(name) if tag not in self._made]

    def _document(self, tag: Tag) -> model.Document:
        return model.Document(
            _id(tag, model.Document, "ID"), tag.first("def:title").text.strip(), tag.get("xlink:href")
        )

    def references(self, tag: Tag) -> tuple[Reference, ...]:
        found = []
        for ref in tag.all("def:DocumentRef"):
            pages = tuple(
                Pages(
                    " ".join(one.get("PageRefs").replace(",", " ").split()),
                    one.get("FirstPage"),
                    one.get("LastPage"),
                    one.get("Type") == "NamedDestination",
                    one.get("Title"),
                )
                for one in ref.all("def:PDFPageRef")
            )
            document = self._part(ref, "leafID", "def:leaf", self._document)
            found += [Reference(document, pages)] if document else []
        return tuple(found)

    def _comment(self, tag: Tag) -> model.Comment:
        return model.Comment(_id(tag, model.Comment), self._text(tag), self.references(tag))

    def comment(self, tag: Tag) -> model.Comment | None:
        return self._part(tag, "def:CommentOID", "def:CommentDef", self._comment)

    def _method(self, tag: Tag) -> model.Method:
        expressions = tuple(Code(one.get("Context"), one.text.strip()) for one in tag.all("FormalExpression"))
        kind = tag.get("Type") or "Computation"
        return model.Method(
            _id(tag, model.Method), tag.get("Name"), self._text(tag), kind, expressions, self.references(tag)
        )

    def _standard(self, tag: Tag) -> model.Standard:
        name = tag.get("Name", "Type")
        return model.Standard(
            _id(tag, model.Standard),
            spelled(name, STANDARDS) or name,
            tag.get("Version"),
            tag.get("PublishingSet"),
            tag.get("Status") or "Final",
            self.comment(tag),
        )

    def standards(self) -> Iterator[model.Standard]:
        yield from map(self._standard, self._metadata.first("def:Standards").all("def:Standard"))
        name, version = self._metadata.get("def:StandardName"), self._metadata.get("def:StandardVersion")
        if name and version:
            name = spelled(name, STANDARDS) or name
            yield model.Standard(f"{name} {version}", name, version)

    def _codelist(self, tag: Tag) -> model.Codelist:
        terms = tuple(
            model.Term(
                one.attributes.get("CodedValue", ""),
                self._text(one, "Decode"),
                self._whole(one, "OrderNumber"),
                self._number(one, "Rank"),
                self._alias(one, model.NCI),
                one.get("def:ExtendedValue", "CodedValue") == "Yes",
                self._text(one),
            )
            for one in (*self._ordered(tag.all("CodeListItem")), *self._ordered(tag.all("EnumeratedItem")))
        )
        outer = tag.first("ExternalCodeList")
        return model.Codelist(
            _id(tag, model.Codelist),
            tag.get("Name"),
            tag.get("DataType").replace("string", "text"),
            terms,
            model.External(*map(outer.get, ("Dictionary", "Version", "href", "ref"))) if outer.name else None,
            self._alias(tag, model.NCI),
            self._part(tag, "def:StandardOID", "def:Standard", self._standard),
            tag.get("def:IsNonStandard") == "Yes",
            tag.get("SASFormatName"),
            self._text(tag),
            self.comment(tag),
        )

    def _variable(self, tag: Tag, attribute: str, dataset: str) -> tuple[str, str] | None:
        if not (item := self._target(tag, attribute, "ItemDef")):
            return None
        if not (homes := self._homes.get(tag.get(attribute))):
            self._warn(tag, f"{attribute} refers to {tag.get(attribute)}, which is in no dataset. It is left out.")
            return None
        return dataset if dataset in homes else homes[0], item.get("Name").upper()

    def _wheres(self, tag: Tag, dataset: str) -> Iterator[model.Where]:
        """One that lacks a check would choose other records, so it goes as a whole."""
        for ref in tag.all("def:WhereClauseRef"):
            if found := self._target(ref, "WhereClauseOID", "def:WhereClauseDef"):
                checks = []
                for one in found.all("RangeCheck"):
                    values = tuple(value.text for value in one.all("CheckValue")) or ("",)
                    comparator, variable = (
                        one.get("Comparator", "SoftHard"),
                        self._variable(one, "def:ItemOID", dataset),
                    )
                    checks.append(variable and Check(*variable, comparator or "EQ", values))
                if checks and all(checks):
                    yield model.Where(_id(found, model.Where), tuple(filter(None, checks)), self.comment(found))

    def _origin(self, tag: Tag) -> model.Origin:
        kind, source = origin_of(tag.get("Type"))
        return model.Origin(kind or tag.get("Type"), tag.get("Source") or source, self._text(tag), self.references(tag))

    def _items(self, parent: Tag, dataset: str, of_values: bool = False) -> Iterator[Item]:
        for ref in self._ordered(parent.all("ItemRef")):
            if not (tag := self._target(ref, "ItemOID", "ItemDef")):
                continue
            item = Item(
                tag.get("Name", "SASFieldName"),
                self._text(tag),
                tag.get("DataType"),
                self._whole(tag, "Length"),
                self._whole(tag, "SignificantDigits"),
                tag.get("def:DisplayFormat").upper(),
                ref.get("Mandatory") == "Yes",
                ref.get("Role"),
                ref.get("def:HasNoData") == "Yes",
                ref.get("def:IsNonStandard") == "Yes",
                self._part(tag.first("CodeListRef"), "CodeListOID", "CodeList", self._codelist),
                tuple(map(self._origin, tag.all("def:Origin"))),
                self._part(ref, "MethodOID", "MethodDef", self._method),
                self.comment(tag),
            )
            if not of_values:
                listed = self._target(tag.first("def:ValueListRef"), "ValueListOID", "def:ValueListDef")
                values = tuple(self._items(listed, dataset, of_values=True)) if listed else ()
                yield replace(item, name=item.name.upper(), values=values)
            elif where := tuple(self._wheres(ref, dataset)):
                yield replace(item, where=where)
            else:
                self._warn(ref, f"{ref.get('ItemOID')} has no where clause that can be read. It is left out.")

    def group(self, tag: Tag) -> model.Group:
        name, whole, leaf = (
            tag.get("Name", "OID", "SASDatasetName").upper(),
            tag.first("def:Class"),
            tag.first("def:leaf"),
        )
        keyed = self._keys(tag)
        observation_class = whole.get("Name") or tag.get("def:Class")
        tag.get("def:ArchiveLocationID")
        leaf.first("def:title")
        return model.Group(
            name,
            self._text(tag),
            tag.get("Purpose").capitalize(),
            tuple(self._items(tag, name)),
            tuple(keyed),
            spelled(observation_class, CLASSES) or observation_class,
            tuple(one.get("Name", "ParentClass") for one in whole.all("def:SubClass")),
            tag.get("def:Structure"),
            tag.get("Repeating") == "Yes",
            tag.get("IsReferenceData") == "Yes",
            tag.get("Domain"),
            self._alias(tag, "DomainDescription"),
            self._part(tag, "def:StandardOID", "def:Standard", self._standard),
            tag.get("def:IsNonStandard") == "Yes",
            tag.get("def:HasNoData") == "Yes",
            self.comment(tag),
            leaf.get("xlink:href", "ID"),
        )

    def _keys(self, group: Tag) -> list[str]:
        places = [(self._number(ref, "KeySequence"), ref) for ref in group.all("ItemRef")]
        items = [(place, self._target(ref, "ItemOID", "ItemDef")) for place, ref in places if place is not None]
        return [name for _, name in sorted((place, item.get("Name").upper()) for place, item in items if item)]

    def display(self, tag: Tag) -> model.Display:
        analyses = tuple(map(self._analysis, tag.all("arm:AnalysisResult")))
        return model.Display(_id(tag, model.Display), tag.get("Name"), self._text(tag), analyses, self.references(tag))

    def _analysis(self, tag: Tag) -> model.Analysis:
        datasets, selections = tag.first("arm:AnalysisDatasets"), []
        for one in datasets.all("arm:AnalysisDataset"):
            if group := self._target(one, "ItemGroupOID", "ItemGroupDef"):
                name = group.get("Name").upper()
                found = (self._variable(ref, "ItemOID", name) for ref in one.all("arm:AnalysisVariable"))
                variables = tuple(variable for _, variable in filter(None, found))
                selections.append(Selection(name, next(self._wheres(one, name), None), variables))
        parameter = self._variable(tag, "ParameterOID", selections[0].dataset if selections else "")
        words, program = tag.first("arm:Documentation"), tag.first("arm:ProgrammingCode")
        code = Code(program.get("Context"), program.first("arm:Code").text.strip())
        return model.Analysis(
            _id(tag, model.Analysis),
            self._text(tag),
            tag.get("AnalysisReason"),
            tag.get("AnalysisPurpose"),
            tuple(selections),
            parameter[0] if parameter else "",
            self.comment(datasets),
            self._text(words),
            self.references(words),
            code if code.context or code.text else None,
            self.references(program),
        )
