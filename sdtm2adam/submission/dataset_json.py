"""A build's datasets as Dataset-JSON, with the OIDs by which define.xml knows them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

from sdtm2adam.formats import dataset_json_writing
from sdtm2adam.formats.dataset import Dataset
from sdtm2adam.runtime.problems import errors_at
from sdtm2adam.workbook.spec import Spec

# Apart from the transport files, so that a folder holds each dataset once.
JSON_FOLDER = "json/"
_SUPPLEMENTAL_KEYS = ("STUDYID", "RDOMAIN", "USUBJID", "IDVAR", "IDVARVAL", "QNAM")


def json_file(spec: Spec, dataset: Dataset, level: str, created: dt.datetime) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yields the path and the pieces of a dataset's file, or nothing unless the Study sheet asks for Dataset-JSON."""
    settings, name = spec.settings, dataset.name
    if not settings.dataset_json:
        return
    attributes = {}
    for variable in dataset.table.column_names:
        variable_attributes, row = dataset.attributes_of(variable), spec.variable(name, variable)
        stated = {key: value for key, value in variable_attributes.json_metadata.items() if key != "itemOID"}
        # Define-XML's partial types and durations are plain text here.
        if row and row.data_type in ("integer", "float", "date", "datetime", "time"):
            stated = {"dataType": row.data_type} if row.kind(level) in ("text", "number") else {}
        attributes[variable] = replace(variable_attributes, json_metadata=stated)
    keys = (spec.datasets[name].keys or dataset.keys) if name in spec.datasets else _SUPPLEMENTAL_KEYS
    header = {
        "fileOID": f"{settings.name}.{level.upper()}.{name}",
        **({"originator": settings.sponsor} if settings.sponsor else {}),
        "studyOID": f"STDY.{settings.name}",
        "metaDataVersionOID": f"MDV.{settings.name}.{level.upper()}",
        "metaDataRef": f"../../{level}/define.xml",
    }
    described = replace(
        dataset, attributes=attributes, keys=[key for key in keys if key in attributes], json_metadata=header
    )
    with errors_at(f"{settings.at('dataset_json')}: {name}"):
        data = dataset_json_writing.json_pieces(described, f".{settings.dataset_json}", created)
    yield f"{JSON_FOLDER}{level}/{name.lower()}.{settings.dataset_json}", data
