"""Finds the pictures in the body of a DOCX or RTF document, each as the hash of its bytes."""

import hashlib
import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple

from sdtm2adam.formats.zip_checks import checked_archive
from tlf.readers.docx.package import parse_part

# In DOCX: a second form of a picture for older readers, and the ID by which a picture or a chart names its part.
_FALLBACK = re.compile(rb"<mc:Fallback\b.*?</mc:Fallback>", re.DOTALL)
_PICTURE_LINK = re.compile(rb"<\w+:(?:blip|imagedata|chart)\b[^>]*?\s\w+:(?:embed|id)=[\"']([^\"']+)")
# In RTF: groups that hold a page's decoration, or a second form of a picture for older readers.
_SKIPPED_GROUP = re.compile(rb"\{(?:\\\*)?\\(?:(?:header|footer)[lrf]?|nonshppict|listpicture|shprslt)(?![a-z])")
_PICTURE_GROUP = re.compile(rb"\{\\pict(?![a-z])")
# What can hide or change the nesting: binary data with its length, an escaped sign, or a brace.
_NESTING_TOKEN = re.compile(rb"\\bin(\d+) ?|\\[\\{}]|[{}]")
_NOT_HEXADECIMAL = re.compile(rb"\\[a-z]+-?\d* ?|[^0-9a-fA-F]")  # a control word, or any other character


class _RtfGroup(NamedTuple):
    """What lies between a brace and its partner."""

    end: int
    text: bytes  # outside its inner groups
    binary: bytes


def pictures_in(data: bytes) -> list[str]:
    """Returns the SHA-256 of each picture in order. One that repeats, such as a logo on every page, counts once."""
    pictures = _docx_pictures(data) if data.startswith(b"PK") else _rtf_pictures(data)
    return list(dict.fromkeys(hashlib.sha256(picture).hexdigest() for picture in pictures if picture))


def _docx_pictures(data: bytes) -> Iterator[bytes]:
    with checked_archive(data, "Word") as archive:
        names = set(archive.namelist())
        main = min((name for name in names if re.fullmatch(r"word/document\d*\.xml", name)), default="")
        links = f"word/_rels/{posixpath.basename(main)}.rels"
        if links not in names:
            return
        targets = {link.get("Id"): link.get("Target", "") for link in parse_part(links, archive.read(links))}
        for link_id in _PICTURE_LINK.findall(_FALLBACK.sub(b"", archive.read(main))):
            name = posixpath.normpath(posixpath.join("word", targets.get(link_id.decode(), ""))).lstrip("/")
            if name in names:
                yield archive.read(name)


def _rtf_pictures(data: bytes) -> Iterator[bytes]:
    if not _PICTURE_GROUP.search(data):
        return
    position = 0
    for opening in re.finditer(_SKIPPED_GROUP.pattern + b"|" + _PICTURE_GROUP.pattern, data):
        if opening.start() < position:  # within the last group
            continue
        group = _read_group(data, opening.start())
        position = group.end
        if _PICTURE_GROUP.match(opening[0]):
            digits = _NOT_HEXADECIMAL.sub(b"", group.text)
            if len(digits) % 2:
                digits = digits[:-1]
            yield group.binary or bytes.fromhex(digits.decode())


def _read_group(data: bytes, start: int) -> _RtfGroup:
    depth, position, texts, binary = 0, start, [], b""
    while token := _NESTING_TOKEN.search(data, position):
        if depth == 1:
            texts.append(data[position : token.start()])
        position = token.end() + int(token[1] or 0)
        binary += data[token.end() : position]
        if token[0] == b"{":
            depth += 1
        elif token[0] == b"}":
            depth -= 1
        if depth == 0:
            break
    return _RtfGroup(position, b" ".join(texts), binary)
