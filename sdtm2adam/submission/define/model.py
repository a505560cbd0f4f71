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
OUR_CONTEXT = "sdtm2adam"
TERMINOLOGY = "CDISC/NCI"


@dataclass(frozen=True)
class DefineDocument:
    """A def:leaf: a file that the define.xml links to, such as the annotated CRF."""

    id: str
    title: str
    href: str


@dataclass(frozen=True)
class DefinePages:
    """A def:PDFPageRef: page numbers or named destinations with blanks between them, or else a range."""

    listed: str = ""
    first: str = ""
    last: str = ""
    named: bool = False
    title: str = ""


@dataclass(frozen=True)
class Reference:
    """A def:DocumentRef: a document, and perhaps pages in it."""

    document: DefineDocument
    pages: tuple[DefinePages, ...] = ()


@dataclass(frozen=True)
class DefineComment:
    """A def:CommentDef."""

    id: str
    text: str
    references: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Code:
    """A FormalExpression, or an analysis's programming code. The context names its language or program."""

    context: str
    text: str


@dataclass(frozen=True)
class DefineMethod:
    """A MethodDef: how a value is derived, in words and in code."""

    id: str
    name: str
    description: str
    type: str = "Computation"
    expressions: tuple[Code, ...] = ()
    references: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class DefineStandard:
    """A def:Standard: a version of an implementation guide, or of controlled terminology."""

    id: str
    name: str
    version: str
    publishing_set: str = ""
    status: str = "Final"
    comment: DefineComment | None = None

    @property
    def is_guide(self) -> bool:
        return self.name != TERMINOLOGY


@dataclass(frozen=True)
class DefineTerm:
    """A CodeListItem or an EnumeratedItem. `code` is NCI's, and an extended term is the sponsor's addition."""

    value: str
    decode: str = ""
    order: int | None = None
    rank: float | None = None
    code: str = ""
    extended: bool = False
    description: str = ""


@dataclass(frozen=True)
class External:
    """An ExternalCodeList: a dictionary such as MedDRA, whose terms are not listed."""

    dictionary: str
    version: str = ""
    href: str = ""
    ref: str = ""


@dataclass(frozen=True)
class DefineCodelist:
    """A CodeList, which has either terms or an external dictionary."""

    id: str
    name: str
    data_type: str
    terms: tuple[DefineTerm, ...] = ()
    external: External | None = None
    code: str = ""
    standard: DefineStandard | None = None
    non_standard: bool = False
    format_name: str = ""
    description: str = ""
    comment: DefineComment | None = None


@dataclass(frozen=True)
class Check:
    """A RangeCheck: a variable compared with constants, by EQ, NE, LT, LE, GT, GE, IN or NOTIN."""

    dataset: str
    variable: str
    comparator: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Where:
    """A def:WhereClauseDef. All its checks must hold."""

    id: str
    checks: tuple[Check, ...]
    comment: DefineComment | None = None


@dataclass(frozen=True)
class DefineOrigin:
    """A def:Origin: where a value comes from, such as Collected by the Investigator."""

    type: str
    source: str = ""
    description: str = ""
    references: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Item:
    """An ItemDef with its ItemRef: a variable, or its value for some records.

    A variable's `values` are its value-level metadata. Each of those is for the records that meet any of its `where`.
    """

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
    codelist: DefineCodelist | None = None
    origins: tuple[DefineOrigin, ...] = ()
    method: DefineMethod | None = None
    comment: DefineComment | None = None
    where: tuple[Where, ...] = ()
    values: tuple["Item", ...] = ()


@dataclass(frozen=True)
class DefineGroup:
    """An ItemGroupDef: a dataset."""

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
    standard: DefineStandard | None = None
    non_standard: bool = False
    no_data: bool = False
    comment: DefineComment | None = None
    file: str = ""


@dataclass(frozen=True)
class DefineSelection:
    """An arm:AnalysisDataset: the records and variables that an analysis takes from one dataset."""

    dataset: str
    where: Where | None = None
    variables: tuple[str, ...] = ()


@dataclass(frozen=True)
class DefineAnalysis:
    """An arm:AnalysisResult: one analysis in a display."""

    id: str
    description: str
    reason: str
    purpose: str
    selections: tuple[DefineSelection, ...]
    parameter: str = ""  # the dataset whose PARAMCD tells the parameter
    join: DefineComment | None = None
    documentation: str = ""
    references: tuple[Reference, ...] = ()
    code: Code | None = None
    programs: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Display:
    """An arm:ResultDisplay: a table or figure, with its analyses."""

    id: str
    name: str
    title: str
    analyses: tuple[DefineAnalysis, ...]
    references: tuple[Reference, ...] = ()


@dataclass(frozen=True)
class Definition:
    """A whole define.xml: that of a study's SDTM, or of its ADaM."""

    study: str
    description: str
    protocol: str
    groups: tuple[DefineGroup, ...]
    displays: tuple[Display, ...] = ()
    standards: tuple[DefineStandard, ...] = ()
    annotated_crf: tuple[Reference, ...] = ()
    supplements: tuple[Reference, ...] = ()
    name: str = ""  # of this edition of the metadata
    about: str = ""  # the description of that edition
    comment: DefineComment | None = None
    originator: str = ""
    notice: str = ""
    context: str = "Submission"
    language: str = ""
    stylesheet: str = ""
