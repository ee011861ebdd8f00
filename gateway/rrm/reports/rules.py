"""Taking in an ACER document, and telling whether two are the same. All of it runs in a thread."""

import hashlib
import re
from pathlib import Path
from typing import Any

import zstandard
from lxml import etree

from gateway.market.errors import Fault, Invalid, refuse
from gateway.rrm.reports import kinds, schemas
from gateway.rrm.reports.kinds import Kind
from gateway.rrm.reports.models import Report
from gateway.soap import xml

_DECLARATION = r"\s*<\?xml[^>]{0,200}encoding[^>]{0,200}\?>"
_UTF_16_IN_ASCII = rb"\s*<\?xml[^>]*encoding\s*=\s*.utf-?(16|32)"  # as .NET often writes
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_IDENTIFIERS = ("uniqueTransactionIdentifier", "uniqueOrderIdentifier", "contractId", "mRID")

# Local names and values, one to a line. In XSLT, which unlike a loop leaves the interpreter's lock to the orders.
_OUTLINE = b"""<transform version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform">
  <output method="text" encoding="utf-8"/>
  <template match="*">
    <text>&#10;(</text><value-of select="local-name()"/>
    <if test="@*">
      <for-each select="@*[namespace-uri() != 'http://www.w3.org/2001/XMLSchema-instance']">
        <sort select="local-name()"/><value-of select="concat('&#10;@', local-name(), '=', normalize-space())"/>
      </for-each>
    </if>
    <choose>
      <when test="*"><apply-templates select="*"/><text>&#10;)</text></when>
      <otherwise><text>=</text><value-of select="normalize-space()"/></otherwise>
    </choose>
  </template>
</transform>"""


def from_text(text: str) -> bytes:
    """Text has no encoding any more, whatever its declaration says."""
    return re.sub(f"^{_DECLARATION}", "", text.removeprefix("\ufeff"), count=1).encode()


def take(body: bytes, schema_dir: Path | None) -> Report:
    """Checks a document, whose encoding the parser takes from its first bytes. Raises Invalid or Unreadable."""
    if re.match(_UTF_16_IN_ASCII, body[:500], re.IGNORECASE):  # the parser would only say "Blank needed here"
        raise Invalid.at("", "The XML declaration says UTF-16 or UTF-32, and the file is neither. Correct it.")
    with xml.large(xml.parse(body)) as root:
        kind = kinds.of_document(root)
        if (instruction := next(root.iter(etree.PI), None)) is not None:
            raise Invalid.at("", f"Line {instruction.sourceline} has a processing instruction, which SOAP forbids.")
        _check_prefixes(root)
        _check_declarations(root, body)
        if schema_dir:
            schemas.check(root, kind, schema_dir)
        check_content(root, kind)
        return describe(root, kind, body)


def check_content(root: xml.Element, kind: Kind) -> None:
    """Refuses a report that reports nothing, which ACER's schemas allow, or that does not say who reports."""
    faults, entity = [], xml.find(root, kind.entity)
    if entity is None or not str(entity.xpath("normalize-space()")):
        faults.append(Fault((), f"The report names no reporting entity: {kind.entity} is missing or empty."))
    if not _count_records(root, kind):
        faults.append(Fault((), f"The report has no record. It needs a {' or '.join(kind.record_paths)}."))
    refuse(faults)


def _count_records(root: xml.Element, kind: Kind) -> int:
    """In XPath, which leaves the interpreter's lock to the orders."""
    paths = ("/".join(f"*[local-name() = '{step}']" for step in path.split("/")) for path in kind.record_paths)
    count: Any = root.xpath(" + ".join(f"count({path})" for path in paths))
    return int(count)


def _check_prefixes(root: xml.Element) -> None:
    """Moving the report into its envelope drops a second prefix for a namespace, even if an xsi:type uses it."""
    typed: Any = root.xpath("//*[@xsi:type]", namespaces={"xsi": _XSI})
    for each in xml.yielding(typed):
        prefix = each.get(f"{{{_XSI}}}type").strip().rpartition(":")[0] or None
        if (uri := each.nsmap.get(prefix)) != root.nsmap.get(prefix) and uri in root.nsmap.values():
            text = f"The xsi:type in line {each.sourceline} would lose its namespace on the way."
            raise Invalid.at("", f"{text} Declare its prefix on the root element.")


def _check_declarations(root: xml.Element, body: bytes) -> None:
    plain = body.replace(b"\0", b"")  # ASCII in any encoding
    if root.getroottree().docinfo.internalDTD is not None and b"<!ATTLIST" in plain:
        raise Invalid.at("", "Its DOCTYPE declares attributes, whose defaults would be lost on the way. Remove it.")
    # The search by XPath is slow, so it only confirms.
    suspect = re.search(rb"""xmlns[^=\s<>]{0,100}+\s*=\s*["'][^"':]+["']""", plain)
    if suspect and (uri := root.xpath("string(//namespace::*[. != '' and not(contains(., ':'))])")):
        raise Invalid.at("", f"The namespace {str(uri)[:60]!r} is not an absolute URI, so it cannot be signed.")


def describe(root: xml.Element, kind: Kind, body: bytes, *, wrapped: bool = False) -> Report:
    outline = etree.XSLT(etree.fromstring(_OUTLINE))(root)
    named = xml.yielding(root.iter(*(f"{{*}}{name}" for name in _IDENTIFIERS)))
    hashes = (hashlib.sha256((each.text or "").strip().encode()).digest() for each in named)
    return Report(
        kind=kind.name,
        size=len(body),
        checksum=hashlib.sha256(body).hexdigest(),
        digest=hashlib.sha256(memoryview(outline)).hexdigest(),  # type: ignore[arg-type]
        likeness=f"{sum(map(int.from_bytes, hashes)):x}",
        records=_count_records(root, kind),
        wrapped=wrapped,
        packed=zstandard.compress(body),
    )


def element(report: Report) -> xml.Element:
    """As it was given, with its comments."""
    return xml.parse(zstandard.decompress(report.packed), comments=True)
