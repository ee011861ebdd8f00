"""Checks an ACER document before it is filed. All of it runs in a worker process."""

import re
from pathlib import Path
from typing import Any

from lxml import etree

from gateway.market.errors import Fault, Invalid, refuse
from gateway.rrm.reports import documents, kinds, schemas
from gateway.rrm.reports.kinds import ReportKind
from gateway.rrm.reports.models import Report
from gateway.soap import xml

_UTF_16_IN_ASCII = rb"\s*<\?xml[^>]*encoding\s*=\s*.utf-?(16|32)"  # as .NET often writes
_XSI = "http://www.w3.org/2001/XMLSchema-instance"


def take(body: bytes, schema_dir: Path | None) -> Report:
    """Checks and packs a document, whose first bytes tell its encoding. Raises Invalid or Unreadable."""
    if re.match(_UTF_16_IN_ASCII, body[:500], re.IGNORECASE):  # the parser would only say "Blank needed here"
        raise Invalid.at("", "The XML declaration says UTF-16 or UTF-32, and the file is neither. Correct it.")
    root = xml.parse(body)
    kind = kinds.of_document(root)
    if (instruction := next(root.iter(etree.PI), None)) is not None:
        raise Invalid.at("", f"Line {instruction.sourceline} has a processing instruction, which SOAP forbids.")
    _check_prefixes(root)
    _check_declarations(root, body)
    if schema_dir:
        schemas.check(root, kind, schema_dir)
    check_content(root, kind)
    return documents.describe(root, kind, body)


def check_content(root: xml.Element, kind: ReportKind) -> None:
    """Refuses a report that reports nothing, which ACER's schemas allow, or that does not say who reports."""
    faults, entity = [], xml.find(root, kind.entity)
    if entity is None or not str(entity.xpath("normalize-space()")):
        faults.append(Fault((), f"The report names no reporting entity: {kind.entity} is missing or empty."))
    if not documents.count_records(root, kind):
        faults.append(Fault((), f"The report has no record. It needs a {' or '.join(kind.record_paths)}."))
    refuse(faults)


def _check_prefixes(root: xml.Element) -> None:
    """Refuses an xsi:type that uses a second prefix for a namespace, which is dropped inside the envelope."""
    typed: Any = root.xpath("//*[@xsi:type]", namespaces={"xsi": _XSI})
    for element in typed:
        prefix = element.get(f"{{{_XSI}}}type").strip().rpartition(":")[0] or None
        if (uri := element.nsmap.get(prefix)) != root.nsmap.get(prefix) and uri in root.nsmap.values():
            text = f"The xsi:type in line {element.sourceline} would lose its namespace on the way."
            raise Invalid.at("", f"{text} Declare its prefix on the root element.")


def _check_declarations(root: xml.Element, body: bytes) -> None:
    """Refuses attribute defaults and relative namespaces, which do not survive the envelope and its signature."""
    plain = body.replace(b"\0", b"")  # ASCII in any encoding
    if root.getroottree().docinfo.internalDTD is not None and b"<!ATTLIST" in plain:
        raise Invalid.at("", "Its DOCTYPE declares attributes, whose defaults would be lost on the way. Remove it.")
    # The search by XPath is slow, so it only confirms.
    suspect = re.search(rb"""xmlns[^=\s<>]{0,100}+\s*=\s*["'][^"':]+["']""", plain)
    if suspect and (uri := root.xpath("string(//namespace::*[. != '' and not(contains(., ':'))])")):
        raise Invalid.at("", f"The namespace {str(uri)[:60]!r} is not an absolute URI, so it cannot be signed.")
