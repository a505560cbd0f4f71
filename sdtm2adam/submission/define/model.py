"""What a define.xml says. A part holds what it refers to, so that no reference can dangle.

An `id` is the workbook's, from which an OID is made when the file is written.
"""

from dataclasses import dataclass

ODM = "http://www.cdisc.org/ns/odm/v1.3"
DEFINE = "http://www.cdisc.org/ns/def/v2.1"
ARM = "http://www.cdisc.org/ns/arm/v1.0"
XLINK = "http://www.w3.org/1999/xlink"
NCI = "nci:ExtCodeID"
# The Context of an expression that this program ran.
OURS = "sdtm2adam"
TERMINOLOGY = "CDISC/NCI"


@dataclass(frozen=True)
class Document:
    id: str
    title: str
    href: str


@dataclass(frozen=True)
class Pages:
    """Page numbers or named destinations, with blanks between; or a range."""

    listed: str = ""
    first: str = ""
    last: str = ""
    named: bool = False
    title: str = ""


@dataclass(frozen=True)
class Reference:
    document: Document
    pages: tuple[Pages, ...] = ()


@dataclass(frozen=True)
class Comment:
    id: str
    text: str
    references: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Code:
    context: str
    text: str


@dataclass(frozen=True)
class Method:
    id: str
    name: str
    description: str
    type: str = "Computation"
    expressions: tuple[Code, ...] = ()
    references: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Standard:
    id: str
    name: str
    version: str
    publishing_set: str = ""
    status: str = "Final"
    comment: Comment | None = None

    @property
    def is_guide(self) -> bool:
        return self.name != TERMINOLOGY


@dataclass(frozen=True)
class Term:
    value: str
    decode: str = ""
    order: int | None = None
    rank: float | None = None
    code: str = ""
    extended: bool = False
    description: str = ""


@dataclass(frozen=True)
class External:
    dictionary: str
    version: str = ""
    href: str = ""
    ref: str = ""


@dataclass(frozen=True)
class Codelist:
    id: str
    name: str
    data_type: str
    terms: tuple[Term, ...] = ()
    external: External | None = None
    code: str = ""
    standard: Standard | None = None
    non_standard: bool = False
    format_name: str = ""
    description: str = ""
    comment: Comment | None = None


@dataclass(frozen=True)
class Check:
    dataset: str
    variable: str
    comparator: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Where:
    """All its checks must hold."""

    id: str
    checks: tuple[Check, ...]
    comment: Comment | None = None


@dataclass(frozen=True)
class Origin:
    type: str
    source: str = ""
    description: str = ""
    references: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Item:
    """A variable; or among its `values`, its value for the records that meet any of `where`."""

    name: str
    label: str = ""
    data_type: str = "text"
    length: int | None = None
    digits: int | None = None
    format: str = ""
    mandatory: bool = False
    role: str = ""
    no_data: bool = False
    non_standard: bool = False
    codelist: Codelist | None = None
    origins: tuple[Origin, ...] = ()
    method: Method | None = None
    comment: Comment | None = None
    where: tuple[Where, ...] = ()
    values: tuple["Item", ...] = ()


@dataclass(frozen=True)
class Group:
    """A dataset."""

    name: str
    label: str
    purpose: str
    items: tuple[Item, ...]
    keys: tuple[str, ...] = ()
    observation_class: str = ""
    subclasses: tuple[str, ...] = ()
    structure: str = ""
    repeating: bool = False
    reference: bool = False
    domain: str = ""
    domain_description: str = ""
    standard: Standard | None = None
    non_standard: bool = False
    no_data: bool = False
    comment: Comment | None = None
    file: str = ""


@dataclass(frozen=True)
class Selection:
    """What an analysis takes from one dataset."""

    dataset: str
    where: Where | None = None
    variables: tuple[str, ...] = ()


@dataclass(frozen=True)
class Analysis:
    id: str
    description: str
    reason: str
    purpose: str
    selections: tuple[Selection, ...]
    parameter: str = ""  # the dataset whose PARAMCD tells the parameter
    join: Comment | None = None
    documentation: str = ""
    references: tuple[Reference, ...] = ()
    code: Code | None = None
    programs: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Display:
    id: str
    name: str
    title: str
    analyses: tuple[Analysis, ...]
    references: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Definition:
    study: str
    description: str
    protocol: str
    groups: tuple[Group, ...]
    displays: tuple[Display, ...] = ()
    standards: tuple[Standard, ...] = ()
    annotated_crf: tuple[Reference, ...] = ()
    supplements: tuple[Reference, ...] = ()
    name: str = ""  # of this edition of the metadata
    about: str = ""
    comment: Comment | None = None
    originator: str = ""
    notice: str = ""
    context: str = "Submission"
    language: str = ""
    stylesheet: str = ""
