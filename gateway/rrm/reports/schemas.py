"""Checks a report against ACER's schema, which the user has put into schema_dir."""

import re
from itertools import islice
from pathlib import Path

from lxml import etree

from gateway.market.errors import Conflict, Fault, Invalid
from gateway.rrm.reports.kinds import ReportKind
from gateway.soap import xml

_MOST_FAULTS = 100


def check(root: xml.Element, kind: ReportKind, folder: Path) -> None:
    """Raises Invalid with the schema's first faults, or Conflict if the folder has no schema that can be used."""
    schema = _load(kind, folder)
    if schema.validate(root):
        return
    errors = schema.error_log
    faults = [Fault((), f"line {error.line}: {_short(error.message)}") for error in islice(errors, _MOST_FAULTS)]
    if len(errors) > len(faults):
        faults.append(Fault((), f"{len(errors) - len(faults)} more faults are not shown"))
    raise Invalid(faults)


def _short(message: str) -> str:
    return re.sub(r"\{(?:http|urn):[^}]*\}", "", message)[:500]


def _load(kind: ReportKind, folder: Path) -> etree.XMLSchema:
    """Finds the schema by namespace, since ACER's file names vary. Nothing is cached, so a new one needs no restart."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    for file in sorted(folder.rglob("*.[xX][sS][dD]")):
        try:
            if kind.namespace.encode() not in file.read_bytes().replace(b"\0", b""):  # also in UTF-16
                continue
            if (tree := etree.parse(file, parser)).getroot().get("targetNamespace") == kind.namespace:
                return etree.XMLSchema(tree)
        except (OSError, etree.LxmlError) as error:
            text = f"{file.name} in schema_dir cannot be used: {error}. Unpack all of ACER's archive there."
            raise Conflict("schema_unusable", text) from None
    text = f"schema_dir has no schema for {kind.namespace}, so the report cannot be checked. Add ACER's file to it."
    raise Conflict("schema_missing", text)
