"""The pictures in a document's body, each as the hash of its bytes."""

import hashlib
import posixpath
import re
from collections.abc import Iterator

from sdtm2adam.formats.zip_checks import checked_archive
from tlf.readers.docx.package import parse_part

# Groups that hold a page's decoration, or a second form of a picture for older readers.
_ASIDE = re.compile(rb"\{(?:\\\*)?\\(?:(?:header|footer)[lrf]?|nonshppict|listpicture|shprslt)(?![a-z])")
_PICTURE = re.compile(rb"\{\\pict(?![a-z])")
_TOKEN = re.compile(rb"\\bin(\d+) ?|\\[\\{}]|[{}]")


def pictures_in(data: bytes) -> list[str]:
    """Without repeats, such as a logo on every page."""
    found = _of_docx(data) if data.startswith(b"PK") else _of_rtf(data)
    return list(dict.fromkeys(hashlib.sha256(picture).hexdigest() for picture in found if picture))


def _of_docx(data: bytes) -> Iterator[bytes]:
    with checked_archive(data, "Word") as file:
        names = set(file.namelist())
        main = min((name for name in names if re.fullmatch(r"word/document\d*\.xml", name)), default="")
        if (links := f"word/_rels/{posixpath.basename(main)}.rels") not in names:
            return
        targets = {link.get("Id"): link.get("Target", "") for link in parse_part(links, file.read(links))}
        body = re.sub(rb"<mc:Fallback\b.*?</mc:Fallback>", b"", file.read(main), flags=re.DOTALL)
        for link in re.findall(rb"<\w+:(?:blip|imagedata|chart)\b[^>]*?\s\w+:(?:embed|id)=[\"']([^\"']+)", body):
            name = posixpath.normpath(posixpath.join("word", targets.get(link.decode(), ""))).lstrip("/")
            if name in names:
                yield file.read(name)


def _of_rtf(data: bytes) -> Iterator[bytes]:
    if not _PICTURE.search(data):
        return
    done = 0
    for start in re.finditer(_ASIDE.pattern + b"|" + _PICTURE.pattern, data):
        if start.start() >= done:
            done, own, binary = _group(data, start.start())
            if _PICTURE.match(start[0]):
                digits = re.sub(rb"\\[a-z]+-?\d* ?|[^0-9a-fA-F]", b"", own)
                yield binary or bytes.fromhex(digits[: len(digits) // 2 * 2].decode())


def _group(data: bytes, start: int) -> tuple[int, bytes, bytes]:
    """Where it ends, its text outside inner groups, and its binary data."""
    depth, position, own, binary = 0, start, [], b""
    while token := _TOKEN.search(data, position):
        if depth == 1:
            own.append(data[position : token.start()])
        position = token.end() + int(token[1] or 0)
        binary += data[token.end() : position]
        depth += (token[0] == b"{") - (token[0] == b"}")
        if not depth:
            break
    return position, b" ".join(own), binary
