"""Reads a define.xml of version 2.0 or 2.1 into a Definition. What has no place in that is reported."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, cast

from sdtm2adam.runtime.problems import Invalid, Problems, counted, errors_at
from sdtm2adam.submission.define import model
from sdtm2adam.submission.define.index import PREFIXES, PartWithOid
from sdtm2adam.submission.define.model import Check, Code, DefinePages, DefineSelection, Item, Reference
from sdtm2adam.submission.define.tags import Tag, parse_tags
from sdtm2adam.submission.define.vocabulary import CLASSES, STANDARDS, define_spelling, origin_of
from sdtm2adam.workbook.spec import grouped, sorted_by_order

T = TypeVar("T")


@dataclass(frozen=True)
class DefineContents:
    """What a define.xml holds."""

    definition: model.Definition
    unused: tuple[PartWithOid, ...]  # what the file defines and never refers to


def read_define(path: Path, problems: Problems) -> DefineContents:
    """Reads the file, and warns of all that it leaves out. No file or address that the define.xml names is opened."""
    with errors_at(path):
        root, stylesheet = parse_tags(path.read_bytes())
        study = root.first("Study")
        metadata = study.first("MetaDataVersion")
        if root.name != "ODM" or not metadata.get("def:DefineVersion", "OID").startswith("2."):
            raise Invalid("is no Define-XML 2.0 or 2.1. Convert one of version 1.0 first.")
    reader = _DefineReader(metadata, str(path), problems)
    root.skip("FileOID", "FileType", "ODMVersion", "CreationDateTime", "AsOfDateTime", "SourceSystem")
    root.skip("SourceSystemVersion")
    study.skip("OID")
    global_variables = study.first("GlobalVariables")
    definition = model.Definition(
        global_variables.first("StudyName").text.strip(),
        global_variables.first("StudyDescription").text.strip(),
        global_variables.first("ProtocolName").text.strip(),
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
        reader.languages[0] if reader.languages else "",
        stylesheet,
    )
    unused = tuple(reader.unused())
    for name, occurrences in grouped(root.left_over(), lambda pair: pair[0]).items():
        _, first_line = occurrences[0]
        message = f"{name} ({counted(len(occurrences), 'time')}) has no place in the workbook, and is not imported."
        problems.warn(f"{path}, line {first_line}", message)
    return DefineContents(definition, unused)


def _id(tag: Tag, kind: type, attribute: str = "OID") -> str:
    """Returns an element's ID in the workbook: its OID, without the prefix that we give to OIDs of that kind."""
    oid = tag.get(attribute)
    return oid.removeprefix(f"{PREFIXES[kind]}.").strip() or oid


def _pages(tag: Tag) -> DefinePages:
    return DefinePages(
        " ".join(tag.get("PageRefs").replace(",", " ").split()),
        tag.get("FirstPage"),
        tag.get("LastPage"),
        tag.get("Type") == "NamedDestination",
        tag.get("Title"),
    )


class _DefineReader:
    """Reads the elements of a MetaDataVersion into the model, following their references to each other."""

    def __init__(self, metadata: Tag, file: str, problems: Problems) -> None:
        self._metadata, self._file, self._problems = metadata, file, problems
        self.languages: list[str] = []
        tags = [*metadata.children, *metadata.first("def:Standards").children]
        self._tags: dict[tuple[str, str], Tag] = {}  # by name and OID; of two with the same, the first
        for tag in tags:
            oid = tag.attributes.get("OID") or tag.attributes.get("ID", "")
            self._tags.setdefault((tag.name, oid.strip()), tag)
        self._parts_read: dict[Tag, object] = {}
        # One ItemDef may serve several datasets.
        self._datasets_of_item: dict[str, list[str]] = {}
        for group in metadata.all("ItemGroupDef"):
            for ref in group.all("ItemRef"):
                self._datasets_of_item.setdefault(ref.get("ItemOID"), []).append(group.get("Name").upper())

    def _warn(self, tag: Tag, message: str) -> None:
        self._problems.warn(f"{self._file}, line {tag.line}", message)

    def _target(self, tag: Tag, attribute: str, kind: str) -> Tag | None:
        """Finds the element of a kind whose OID an attribute names. Warns if the file does not define it."""
        oid = tag.get(attribute)
        if not oid:
            return None
        target = self._tags.get((kind, oid))
        if not target:
            self._warn(tag, f"{attribute} refers to {oid}, which the file does not define. It is left out.")
            return None
        target.visited = True
        target.skip("OID")
        return target

    def _referred_part(self, tag: Tag, attribute: str, kind: str, read: Callable[[Tag], T]) -> T | None:
        """Reads the element that an attribute refers to. It is read once, however many refer to it."""
        target = self._target(tag, attribute, kind)
        if not target:
            return None
        if target not in self._parts_read:
            self._parts_read[target] = read(target)
        return cast(T, self._parts_read[target])

    def _number(self, tag: Tag, attribute: str) -> float | None:
        text = tag.get(attribute)
        if text and not re.fullmatch(r"[-+]?(\d{1,15}\.?\d*|\.\d+)", text, re.ASCII):
            self._warn(tag, f'{attribute} is "{text}", which is no number. It is left out.')
            return None
        return float(text) if text else None

    def _integer(self, tag: Tag, attribute: str) -> int | None:
        number = self._number(tag, attribute)
        return None if number is None else int(number)

    def _ordered(self, tags: Iterator[Tag]) -> list[Tag]:
        return sorted_by_order(list(tags), lambda tag: self._number(tag, "OrderNumber"))

    def _text(self, tag: Tag, name: str = "Description") -> str:
        text = tag.first(name).first("TranslatedText")
        if language := text.get("xml:lang"):
            self.languages.append(language)
        return text.text.strip()

    def _alias(self, tag: Tag, context: str) -> str:
        for alias in tag.children:
            if alias.name == "Alias" and alias.get("Context") == context:
                alias.visited = True
                return alias.get("Name")
        return ""

    def unused(self) -> Iterator[PartWithOid]:
        """Reads the codelists, methods, comments and documents that nothing has referred to. Call it last."""
        readers: dict[str, Callable[[Tag], PartWithOid]] = {
            "CodeList": self._codelist,
            "MethodDef": self._method,
            "def:CommentDef": self._comment,
            "def:leaf": self._document,
        }
        for name, read in readers.items():
            yield from [read(tag) for tag in self._metadata.all(name) if tag not in self._parts_read]

    def _document(self, tag: Tag) -> model.DefineDocument:
        return model.DefineDocument(
            _id(tag, model.DefineDocument, "ID"), tag.first("def:title").text.strip(), tag.get("xlink:href")
        )

    def references(self, tag: Tag) -> tuple[Reference, ...]:
        """Reads a tag's references to documents and their pages."""
        references = []
        for ref in tag.all("def:DocumentRef"):
            pages = tuple(map(_pages, ref.all("def:PDFPageRef")))
            if document := self._referred_part(ref, "leafID", "def:leaf", self._document):
                references.append(Reference(document, pages))
        return tuple(references)

    def _comment(self, tag: Tag) -> model.DefineComment:
        return model.DefineComment(_id(tag, model.DefineComment), self._text(tag), self.references(tag))

    def comment(self, tag: Tag) -> model.DefineComment | None:
        return self._referred_part(tag, "def:CommentOID", "def:CommentDef", self._comment)

    def _method(self, tag: Tag) -> model.DefineMethod:
        expressions = tuple(Code(code.get("Context"), code.text.strip()) for code in tag.all("FormalExpression"))
        kind = tag.get("Type") or "Computation"
        return model.DefineMethod(
            _id(tag, model.DefineMethod), tag.get("Name"), self._text(tag), kind, expressions, self.references(tag)
        )

    def _standard(self, tag: Tag) -> model.DefineStandard:
        name = tag.get("Name", "Type")
        return model.DefineStandard(
            _id(tag, model.DefineStandard),
            define_spelling(name, STANDARDS) or name,
            tag.get("Version"),
            tag.get("PublishingSet"),
            tag.get("Status") or "Final",
            self.comment(tag),
        )

    def standards(self) -> Iterator[model.DefineStandard]:
        """Yields the standards as version 2.1 lists them, and the one that version 2.0 names in attributes."""
        yield from map(self._standard, self._metadata.first("def:Standards").all("def:Standard"))
        name, version = self._metadata.get("def:StandardName"), self._metadata.get("def:StandardVersion")
        if name and version:
            name = define_spelling(name, STANDARDS) or name
            yield model.DefineStandard(f"{name} {version}", name, version)

    def _term(self, tag: Tag) -> model.DefineTerm:
        return model.DefineTerm(
            tag.attributes.get("CodedValue", ""),  # with its blanks, which `get` would strip
            self._text(tag, "Decode"),
            self._integer(tag, "OrderNumber"),
            self._number(tag, "Rank"),
            self._alias(tag, model.NCI),
            tag.get("def:ExtendedValue", "CodedValue") == "Yes",
            self._text(tag),
        )

    def _codelist(self, tag: Tag) -> model.DefineCodelist:
        items = self._ordered(tag.all("CodeListItem")) + self._ordered(tag.all("EnumeratedItem"))
        terms = tuple(map(self._term, items))
        external = tag.first("ExternalCodeList")
        return model.DefineCodelist(
            _id(tag, model.DefineCodelist),
            tag.get("Name"),
            tag.get("DataType").replace("string", "text"),
            terms,
            model.External(*map(external.get, ("Dictionary", "Version", "href", "ref"))) if external.name else None,
            self._alias(tag, model.NCI),
            self._referred_part(tag, "def:StandardOID", "def:Standard", self._standard),
            tag.get("def:IsNonStandard") == "Yes",
            tag.get("SASFormatName"),
            self._text(tag),
            self.comment(tag),
        )

    def _variable(self, tag: Tag, attribute: str, dataset: str) -> tuple[str, str] | None:
        """Returns the dataset and the name of the variable that an attribute refers to, preferring `dataset`."""
        item = self._target(tag, attribute, "ItemDef")
        if not item:
            return None
        datasets = self._datasets_of_item.get(tag.get(attribute))
        if not datasets:
            self._warn(tag, f"{attribute} refers to {tag.get(attribute)}, which is in no dataset. It is left out.")
            return None
        return dataset if dataset in datasets else datasets[0], item.get("Name").upper()

    def _where_clauses(self, tag: Tag, dataset: str) -> Iterator[model.Where]:
        """Yields a tag's where clauses. One that lacks a check would choose other records, so it goes as a whole."""
        for ref in tag.all("def:WhereClauseRef"):
            if clause := self._target(ref, "WhereClauseOID", "def:WhereClauseDef"):
                checks = [self._range_check(check, dataset) for check in clause.all("RangeCheck")]
                if checks and all(checks):
                    yield model.Where(_id(clause, model.Where), tuple(filter(None, checks)), self.comment(clause))

    def _range_check(self, tag: Tag, dataset: str) -> Check | None:
        values = tuple(value.text for value in tag.all("CheckValue")) or ("",)
        comparator = tag.get("Comparator", "SoftHard") or "EQ"
        variable = self._variable(tag, "def:ItemOID", dataset)
        return Check(*variable, comparator, values) if variable else None

    def _origin(self, tag: Tag) -> model.DefineOrigin:
        kind, source = origin_of(tag.get("Type"))
        return model.DefineOrigin(
            kind or tag.get("Type"), tag.get("Source") or source, self._text(tag), self.references(tag)
        )

    def _items(self, parent: Tag, dataset: str, of_values: bool = False) -> Iterator[Item]:
        """Yields the variables of a dataset, or with `of_values`, the value-level items of a variable."""
        for ref in self._ordered(parent.all("ItemRef")):
            if not (tag := self._target(ref, "ItemOID", "ItemDef")):
                continue
            item = Item(
                tag.get("Name", "SASFieldName"),
                self._text(tag),
                tag.get("DataType"),
                self._integer(tag, "Length"),
                self._integer(tag, "SignificantDigits"),
                tag.get("def:DisplayFormat").upper(),
                ref.get("Mandatory") == "Yes",
                ref.get("Role"),
                ref.get("def:HasNoData") == "Yes",
                ref.get("def:IsNonStandard") == "Yes",
                self._referred_part(tag.first("CodeListRef"), "CodeListOID", "CodeList", self._codelist),
                tuple(map(self._origin, tag.all("def:Origin"))),
                self._referred_part(ref, "MethodOID", "MethodDef", self._method),
                self.comment(tag),
            )
            if not of_values:
                value_list = self._target(tag.first("def:ValueListRef"), "ValueListOID", "def:ValueListDef")
                values = tuple(self._items(value_list, dataset, of_values=True)) if value_list else ()
                yield replace(item, name=item.name.upper(), values=values)
            elif where := tuple(self._where_clauses(ref, dataset)):
                yield replace(item, where=where)
            else:
                self._warn(ref, f"{ref.get('ItemOID')} has no where clause that can be read. It is left out.")

    def group(self, tag: Tag) -> model.DefineGroup:
        """Reads a dataset."""
        name = tag.get("Name", "OID", "SASDatasetName").upper()
        class_tag, leaf = tag.first("def:Class"), tag.first("def:leaf")
        keys = self._keys(tag)
        observation_class = class_tag.get("Name") or tag.get("def:Class")
        tag.skip("def:ArchiveLocationID")
        leaf.first("def:title")  # marks it as visited: it repeats the file's name
        return model.DefineGroup(
            name,
            self._text(tag),
            tag.get("Purpose").capitalize(),
            tuple(self._items(tag, name)),
            tuple(keys),
            define_spelling(observation_class, CLASSES) or observation_class,
            tuple(subclass.get("Name", "ParentClass") for subclass in class_tag.all("def:SubClass")),
            tag.get("def:Structure"),
            tag.get("Repeating") == "Yes",
            tag.get("IsReferenceData") == "Yes",
            tag.get("Domain"),
            self._alias(tag, "DomainDescription"),
            self._referred_part(tag, "def:StandardOID", "def:Standard", self._standard),
            tag.get("def:IsNonStandard") == "Yes",
            tag.get("def:HasNoData") == "Yes",
            self.comment(tag),
            leaf.get("xlink:href", "ID"),
        )

    def _keys(self, group: Tag) -> list[str]:
        sequences = [(self._number(ref, "KeySequence"), ref) for ref in group.all("ItemRef")]
        keys = []
        for sequence, ref in sequences:
            if sequence is not None and (item := self._target(ref, "ItemOID", "ItemDef")):
                keys.append((sequence, item.get("Name").upper()))
        return [name for _, name in sorted(keys)]

    def display(self, tag: Tag) -> model.Display:
        """Reads a display of the analysis results metadata."""
        analyses = tuple(map(self._analysis, tag.all("arm:AnalysisResult")))
        return model.Display(_id(tag, model.Display), tag.get("Name"), self._text(tag), analyses, self.references(tag))

    def _analysis(self, tag: Tag) -> model.DefineAnalysis:
        datasets, selections = tag.first("arm:AnalysisDatasets"), []
        for dataset in datasets.all("arm:AnalysisDataset"):
            if group := self._target(dataset, "ItemGroupOID", "ItemGroupDef"):
                name = group.get("Name").upper()
                targets = [self._variable(ref, "ItemOID", name) for ref in dataset.all("arm:AnalysisVariable")]
                variables = tuple(variable for _, variable in filter(None, targets))
                selections.append(DefineSelection(name, next(self._where_clauses(dataset, name), None), variables))
        parameter = self._variable(tag, "ParameterOID", selections[0].dataset if selections else "")
        documentation, program = tag.first("arm:Documentation"), tag.first("arm:ProgrammingCode")
        code = Code(program.get("Context"), program.first("arm:Code").text.strip())
        return model.DefineAnalysis(
            _id(tag, model.DefineAnalysis),
            self._text(tag),
            tag.get("AnalysisReason"),
            tag.get("AnalysisPurpose"),
            tuple(selections),
            parameter[0] if parameter else "",
            self.comment(datasets),
            self._text(documentation),
            self.references(documentation),
            code if code.context or code.text else None,
            self.references(program),
        )
