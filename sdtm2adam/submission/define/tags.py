"""The elements of a define.xml with their lines, and an account of what has been taken from them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from sdtm2adam.formats.safe_xml import BadXmlEncoding, DoctypeDeclared, MalformedXml, parse_events
from sdtm2adam.runtime.problems import Invalid
from sdtm2adam.submission.define.model import ARM, DEFINE, ODM, XLINK

_PREFIXES = {
    ODM: "",
    DEFINE: "def:",
    DEFINE.replace("2.1", "2.0"): "def:",
    ARM: "arm:",
    XLINK: "xlink:",
    "http://www.w3.org/XML/1998/namespace": "xml:",
    "http://www.w3.org/2001/XMLSchema-instance": "xsi:",
}
_DEEPEST = 40  # levels of elements


@dataclass(eq=False)
class Tag:
    """An element. It remembers which attributes and children were asked for, so that the rest can be reported."""

    name: str
    line: int
    attributes: dict[str, str]
    children: list["Tag"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)  # of its text
    taken: set[str] = field(default_factory=set)  # the attributes that were asked for
    visited: bool = False

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def get(self, name: str, *implied: str) -> str:
        """Returns an attribute's value, or a blank text. The `implied` ones are skipped along with it."""
        self.skip(name, *implied)
        return self.attributes.get(name, "").strip()

    def skip(self, *names: str) -> None:
        """Marks attributes as taken, since what they say is known without them."""
        self.taken.update(names)

    def all(self, name: str) -> Iterator["Tag"]:
        """Yields the children of a name, and marks them as visited."""
        for child in self.children:
            if child.name == name:
                child.visited = True
                yield child

    def first(self, name: str) -> "Tag":
        """Returns the first child of a name, or an empty tag if there is none."""
        return next(self.all(name), Tag("", self.line, {}))

    def left_over(self) -> Iterator[tuple[str, int]]:
        """Yields the path and the line of each attribute and element that nobody asked for."""
        for name, value in self.attributes.items():
            if name not in self.taken and value.strip() and not name.startswith("xsi:"):
                yield f"{self.name}/@{name}", self.line
        for child in self.children:
            if child.visited:
                yield from child.left_over()
            else:
                yield f"{self.name}/{child.name}", child.line


def _prefixed(full: str) -> str:
    """Writes a name with Define-XML's usual prefix for its namespace, whichever prefix the file has."""
    namespace, _, local = full.rpartition(" ")
    return _PREFIXES.get(namespace, f"{{{namespace}}}") + local if namespace else local


class _TagBuilder:
    """Builds the tree of tags from the parser's events."""

    def __init__(self) -> None:
        self.document = Tag("", 0, {})
        self.stylesheets: list[str] = []
        self._open = [self.document]

    def start(self, name: str, attributes: dict[str, str], line: int) -> None:
        if len(self._open) > _DEEPEST:
            raise Invalid(f"line {line} is nested deeper than any define.xml is.")
        tag = Tag(_prefixed(name), line, {_prefixed(key): text for key, text in attributes.items()})
        self._open[-1].children.append(tag)
        self._open.append(tag)

    def end(self, name: str) -> None:
        self._open.pop()

    def text(self, text: str) -> None:
        self._open[-1].pieces.append(text)

    def instruction(self, target: str, text: str) -> None:
        if target == "xml-stylesheet":
            self.stylesheets += re.findall(r"""href\s*=\s*["']([^"']*)""", text)


def parse_tags(data: bytes) -> tuple[Tag, str]:
    """Parses a define.xml. Returns its root, and the stylesheet that it names, if any."""
    builder = _TagBuilder()
    try:
        parse_events(data, builder)
    except DoctypeDeclared as error:
        raise Invalid(
            f"line {error.line} has a DOCTYPE, which no define.xml needs and which is never read. "
            "Remove it, and write out any entities that it declares."
        ) from None
    except MalformedXml as error:
        raise Invalid(f"is no XML, or is damaged: {error.reason} on line {error.line}.") from None
    except BadXmlEncoding:
        raise Invalid("is not in the encoding that its first line names. Save it as UTF-8, and say so there.") from None
    return builder.document.children[0], builder.stylesheets[0] if builder.stylesheets else ""
