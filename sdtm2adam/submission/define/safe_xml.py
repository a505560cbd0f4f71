"""Reads XML from anyone, and keeps account of what has been taken from it.

A DOCTYPE is refused, so there are no entities to expand and nothing to fetch.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pyexpat import ErrorString, ExpatError, ParserCreate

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
_DEEPEST = 40


@dataclass(eq=False)
class Tag:
    name: str
    line: int
    attributes: dict[str, str]
    children: list["Tag"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)
    visited: bool = False

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def get(self, *names: str) -> str:
        """The first attribute's value. The others are taken too, for what they say is known without them."""
        self.taken.update(names)
        return self.attributes.get(names[0], "").strip()

    def all(self, name: str) -> Iterator["Tag"]:
        for child in self.children:
            if child.name == name:
                child.visited = True
                yield child

    def first(self, name: str) -> "Tag":
        """An empty one if there is none."""
        return next(self.all(name), Tag("", self.line, {}))

    def left_over(self) -> Iterator[tuple[str, int]]:
        """What nobody asked for, with its line."""
        for name, value in self.attributes.items():
            if name not in self.taken and value.strip() and not name.startswith("xsi:"):
                yield f"{self.name}/@{name}", self.line
        for child in self.children:
            yield from child.left_over() if child.visited else [(f"{self.name}/{child.name}", child.line)]


def _name(full: str) -> str:
    space, _, local = full.rpartition(" ")
    return _PREFIXES.get(space, f"{{{space}}}") + local if space else local


def parse_xml(data: bytes) -> tuple[Tag, str]:
    """The root, and the stylesheet that the file names."""
    parser, stack, stylesheets = ParserCreate(namespace_separator=" "), [Tag("", 0, {})], list[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(stack) > _DEEPEST:
            raise Invalid(f"line {parser.CurrentLineNumber} is nested deeper than any define.xml is.")
        tag = Tag(_name(name), parser.CurrentLineNumber, {_name(key): text for key, text in attributes.items()})
        stack[-1].children.append(tag)
        stack.append(tag)

    def refuse(*_: object) -> None:
        raise Invalid(
            f"line {parser.CurrentLineNumber} has a DOCTYPE, which no define.xml needs and which is never read. "
            "Remove it, and write out any entities that it declares."
        )

    def instruction(target: str, text: str) -> None:
        stylesheets.extend(re.findall(r"""href\s*=\s*["']([^"']*)""", text) if target == "xml-stylesheet" else ())

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda text: stack[-1].pieces.append(text)
    parser.ProcessingInstructionHandler = instruction
    # Expat knows no encoding of several bytes a character but UTF's, and Japanese files have one.
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", data)
    try:
        parser.Parse(data.decode(declared[1].decode()).lstrip() if declared else data, True)
    except ExpatError as error:
        raise Invalid(f"is no XML, or is damaged: {ErrorString(error.code)} on line {error.lineno}.") from None
    except (LookupError, ValueError):
        raise Invalid("is not in the encoding that its first line names. Save it as UTF-8, and say so there.") from None
    return stack[0].children[0], "".join(stylesheets[:1])
