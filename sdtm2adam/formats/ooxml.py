"""The ZIP archive of XML parts that DOCX and XLSX files both are."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

from sdtm2adam.formats.qc_report.model import Record

SCHEMAS = "http://schemas.openxmlformats.org"
RELATIONS = f"{SCHEMAS}/officeDocument/2006/relationships"
_PROPERTIES = "docProps/core.xml"
_SUBJECT = "<dc:subject>sdtm2adam comparison record</dc:subject>"


def archive(record: Record, family: str, main: tuple[str, str, str], parts: Mapping[str, tuple[str, str]]) -> bytes:
    """`main` is a path, a kind and XML; `parts` lie beside it, and have a kind and XML. The first is rId1."""
    path, kind, xml = main
    folder, name = path.split("/")
    beside = {f"{folder}/{part}": content for part, content in parts.items()}
    media = "application/vnd.openxmlformats"
    types = {part: f"{media}-officedocument.{family}.{k}+xml" for part, (k, _) in {path: (kind, xml), **beside}.items()}
    types[_PROPERTIES] = f"{media}-package.core-properties+xml"
    files = {
        "[Content_Types].xml": f'<Types xmlns="{SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{media}-package.relationships+xml"/>'
        + "".join(f'<Override PartName="/{part}" ContentType="{media}"/>' for part, media in types.items())
        + "</Types>",
        "_rels/.rels": _links(
            {
                path: f"{RELATIONS}/officeDocument",
                _PROPERTIES: f"{SCHEMAS}/package/2006/relationships/metadata/core-properties",
            }
        ),
        _PROPERTIES: f'<cp:coreProperties xmlns:cp="{SCHEMAS}/package/2006/metadata/core-properties" '
        f'xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>{escape(record.title)}</dc:title>{_SUBJECT}'
        "</cp:coreProperties>",
        f"{folder}/_rels/{name}.rels": _links({part: f"{RELATIONS}/{k}" for part, (k, _) in parts.items()}),
        path: xml,
        **{part: content for part, (_, content) in beside.items()},
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as file:
        for part, content in files.items():
            entry = zipfile.ZipInfo(part)  # which has a fixed date
            entry.create_system, entry.compress_type = 0, zipfile.ZIP_DEFLATED
            file.writestr(entry, f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{content}')
    return packed.getvalue()


def _links(targets: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{targets[to]}" Target="{to}"/>' for n, to in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def is_report(path: Path) -> bool:
    """An earlier record that lies in a compared folder is not one of the things to compare."""
    if path.suffix.lower() not in (".docx", ".xlsx"):
        return False
    try:
        with zipfile.ZipFile(path) as file, file.open(_PROPERTIES) as properties:
            # No other method unpacks as little as it is asked for.
            ours = file.getinfo(_PROPERTIES).compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            return ours and _SUBJECT.encode() in properties.read(10_000)
    except Exception:  # whatever is wrong with the file is said where it is read
        return False
