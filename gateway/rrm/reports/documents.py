"""Describes ACER's documents so that they are known again, and reads RRM's replies (sections 3.1.3 to 3.1.8)."""

import hashlib
import re
from datetime import datetime
from typing import Any

import zstandard
from lxml import etree

from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.rrm import replies
from gateway.rrm.reports.kinds import ReportKind
from gateway.rrm.reports.models import DownloadReply, ListReply, Report, UploadReply
from gateway.soap import xml

_DECLARATION = r"\s*<\?xml[^>]{0,200}encoding[^>]{0,200}\?>"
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
    """Encodes a document that came as text, without its declaration, whose encoding no longer holds."""
    return re.sub(f"^{_DECLARATION}", "", text.removeprefix("\ufeff"), count=1).encode()


def describe(root: xml.Element, kind: ReportKind, body: bytes, *, wrapped: bool = False) -> Report:
    """Packs a document, with the digests that tell whether another is the same."""
    outline = etree.XSLT(etree.fromstring(_OUTLINE))(root)
    identifiers = root.iter(*(f"{{*}}{name}" for name in _IDENTIFIERS))
    hashes = (hashlib.sha256((identifier.text or "").strip().encode()).digest() for identifier in identifiers)
    return Report(
        kind=kind.name,
        size=len(body),
        checksum=hashlib.sha256(body).hexdigest(),
        digest=hashlib.sha256(memoryview(outline)).hexdigest(),  # type: ignore[arg-type]
        likeness=f"{sum(map(int.from_bytes, hashes)):x}",
        records=count_records(root, kind),
        wrapped=wrapped,
        packed=zstandard.compress(body),
    )


def count_records(root: xml.Element, kind: ReportKind) -> int:
    """Counts the records that a receipt can name."""
    paths = ("/".join(f"*[local-name() = '{step}']" for step in path.split("/")) for path in kind.record_paths)
    count: Any = root.xpath(" + ".join(f"count({path})" for path in paths))
    return int(count)


def unpack(report: Report) -> xml.Element:
    """Returns the document as it was given, with its comments."""
    return xml.parse(zstandard.decompress(report.packed), comments=True)


def time_text(instant: datetime) -> str:
    """Writes local time with its offset, as in the examples. That is right even if the offset is ignored."""
    return instant.astimezone(days.ZONE).isoformat(timespec="seconds")


def read_report_id(message: xml.Element) -> int:
    """Reads the id of the report that a request or a reply is about."""
    return _report_id(message.findtext(".//{*}ReportID"))


def _report_id(text: str | None) -> int:
    text = (text or "").strip()
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise Unreadable(f"the report id {text[:40]!r} is not a number")
    return int(text)


def read_upload_reply(reply: xml.Element) -> UploadReply:
    """Reads whether OKTE has stored a report, and under which id."""
    result = (reply.findtext(".//{*}Result") or "").strip().upper()
    if result not in ("OK", "ERROR"):
        raise Unreadable("its Result is neither OK nor ERROR")
    return UploadReply(
        report_id=read_report_id(reply) if result == "OK" else None,
        at=replies.read_time(reply.findtext(".//{*}TimeStamp")),
        errors=replies.read_errors(reply),
    )


def read_list_reply(reply: xml.Element) -> ListReply:
    """Reads a list of ids. An empty one can make us upload again, so only OKTE's own word for it counts."""
    errors, listed = replies.read_errors(reply), reply.find(".//{*}ReportIDs")
    if listed is None and not errors:
        raise Unreadable("it has neither ReportIDs nor Errors")
    if any("no data were found" not in error.lower() for error in errors):
        return ListReply(report_ids=None, errors=errors)
    texts = [] if listed is None else " ".join(listed.itertext()).split()
    return ListReply(report_ids=sorted({_report_id(text) for text in texts}), errors=[])


def read_download_reply(reply: xml.Element, kind: ReportKind) -> DownloadReply:
    """Reads OKTE's copy of a report of that kind."""
    root = next((element for element in reply.iter(f"{{*}}{kind.root}") if len(element)), None)
    if root is None:
        if not (errors := replies.read_errors(reply)):
            raise Unreadable(f"it has neither {kind.root} nor Errors")
        return DownloadReply(report=None, errors=errors)
    if root.tag == f"{{{xml.namespace(reply)}}}{kind.root}":  # as in the examples, and not valid for ACER
        root.tag = kind.tag
    return DownloadReply(report=describe(root, kind, xml.serialize(root)), errors=[])
