"""Parses XML that comes from outside: workbooks, Word documents, define.xml and CDISC terminology.

Every way in refuses a DOCTYPE. Only a DOCTYPE can declare entities, so there is nothing to expand and nothing to fetch.
The errors say only what is wrong; the caller knows what the file is, and words the message for the user.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Protocol
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


class DoctypeDeclared(Exception):
    """The XML declares a document type."""

    def __init__(self, line: int) -> None:
        super().__init__(f"a DOCTYPE on line {line}")
        self.line = line


class MalformedXml(Exception):
    """The text is not well-formed XML."""

    def __init__(self, code: int, line: int, column: int) -> None:
        self.reason, self.line = expat.ErrorString(code), line
        super().__init__(f"{self.reason}: line {line}, column {column}")


class BadXmlEncoding(Exception):
    """The XML names an encoding that is not known or cannot be parsed, or is not in the one that it names."""


class XmlHandler(Protocol):
    """Receives what parse_events meets, in the file's order. A name is its namespace, a blank, and its local name."""

    def start(self, name: str, attributes: dict[str, str], line: int) -> None: ...
    def end(self, name: str) -> None: ...
    def text(self, text: str) -> None: ...
    def instruction(self, target: str, text: str) -> None: ...


class _RootReached(Exception):
    """Stops the parser at the first element, after which no DOCTYPE can stand."""


def refuse_doctype(file: IO[bytes]) -> None:
    """Checks the start of XML that another library will parse. It reads only as far as the first element."""

    def stop(*_: object) -> None:
        raise _RootReached

    parser = _guarded_parser()
    parser.StartElementHandler = stop
    with _translated_errors(), suppress(_RootReached):
        parser.ParseFile(file)


def parse_tree(data: bytes) -> Element:
    """Parses a whole document, and returns its root."""
    refuse_doctype(io.BytesIO(data))
    with _translated_errors():
        return ElementTree.fromstring(data)


def stream_elements(file: IO[bytes]) -> Iterator[Element]:
    """Yields each element of a large file as it ends. Clear the ones that you have used, to free their memory."""
    refuse_doctype(file)
    file.seek(0)
    with _translated_errors():
        for _, element in ElementTree.iterparse(file):
            yield element


def parse_events(data: bytes, handler: XmlHandler) -> None:
    """Parses a whole document for a reader that needs line numbers, which ElementTree does not keep."""
    parser = _guarded_parser(namespace_separator=" ")
    parser.StartElementHandler = lambda name, attributes: handler.start(name, attributes, parser.CurrentLineNumber)
    parser.EndElementHandler = handler.end
    parser.CharacterDataHandler = handler.text
    parser.ProcessingInstructionHandler = handler.instruction
    with _translated_errors():
        # Expat knows no encoding of several bytes a character but UTF's, and Japanese files have one.
        if declared := _DECLARED_ENCODING.match(data):
            parser.Parse(data.decode(declared[1].decode()).lstrip(), True)
        else:
            parser.Parse(data, True)


def _guarded_parser(namespace_separator: str | None = None) -> expat.XMLParserType:
    def refuse(*_: object) -> None:
        raise DoctypeDeclared(parser.CurrentLineNumber)

    parser = expat.ParserCreate(namespace_separator=namespace_separator)
    parser.StartDoctypeDeclHandler = refuse
    return parser


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except expat.ExpatError as error:
        raise MalformedXml(error.code, error.lineno, error.offset) from None
    except ElementTree.ParseError as error:
        raise MalformedXml(error.code, *error.position) from None
    except (LookupError, ValueError) as error:
        raise BadXmlEncoding(str(error)) from None
