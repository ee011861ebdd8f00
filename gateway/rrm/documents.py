"""RRM's replies (sections 3.1.3 to 3.1.9) and ACER's receipt (section 4.7)."""

from contextlib import suppress
from datetime import datetime
from typing import Any

import zstandard

from gateway.market import days, jsontext
from gateway.market.errors import Unreadable
from gateway.rrm import reports
from gateway.rrm.kinds import Kind
from gateway.rrm.models import Downloaded, Listed, Receipt, ReportState, Status, Stored, Verdict
from gateway.soap import xml

_STATES: dict[str, ReportState] = {
    "1": "awaiting_approval",
    "2": "unsent",
    "3": "sent",
    "4": "confirmed",
    "5": "refused",
    "6": "not_sending",
    "7": "processing",
}
_MOST_NAMED = 100


def time_text(moment: datetime) -> str:
    """Local time with its offset, as in the examples: right even if the offset is ignored."""
    return moment.astimezone(days.ZONE).isoformat(timespec="seconds")


def read_errors(reply: xml.Element) -> list[str]:
    texts = (" ".join(text.split())[:1000] for each in reply.iter("{*}Errors") for text in each.itertext())
    return [text for text in texts if text][:_MOST_NAMED]


def _report_id(text: str | None) -> int:
    text = (text or "").strip()
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise Unreadable(f"the report id {text[:40]!r} is not a number")
    return int(text)


def read_report_id(message: xml.Element) -> int:
    return _report_id(message.findtext(".//{*}ReportID"))


def _time(text: str | None) -> datetime | None:
    """A time that cannot be read must not hide the id or the verdict beside it."""
    with suppress(Unreadable):
        return found if (found := xml.instant(text or "")).year in range(2000, 2100) else None
    return None


def read_stored(reply: xml.Element) -> Stored:
    result = (reply.findtext(".//{*}Result") or "").strip().upper()
    if result not in ("OK", "ERROR"):
        raise Unreadable("its Result is neither OK nor ERROR")
    report_id = read_report_id(reply) if result == "OK" else None
    return Stored(report_id=report_id, at=_time(reply.findtext(".//{*}TimeStamp")), errors=read_errors(reply))


def read_listed(reply: xml.Element) -> Listed:
    """An empty list can make us upload again, so only OKTE's own word for it counts."""
    errors, listed = read_errors(reply), reply.find(".//{*}ReportIDs")
    if listed is None and not errors:
        raise Unreadable("it has neither ReportIDs nor Errors")
    if any("no data were found" not in each.lower() for each in errors):
        return Listed(report_ids=None, errors=errors)
    texts = [] if listed is None else " ".join(listed.itertext()).split()
    return Listed(report_ids=sorted({_report_id(each) for each in texts}), errors=[])


def read_downloaded(reply: xml.Element, kind: Kind) -> Downloaded:
    root = next((each for each in reply.iter(f"{{*}}{kind.root}") if len(each)), None)
    if root is None:
        if not (errors := read_errors(reply)):
            raise Unreadable(f"it has neither {kind.root} nor Errors")
        return Downloaded(report=None, errors=errors)
    with xml.large(root):
        if root.tag == f"{{{xml.namespace(reply)}}}{kind.root}":  # as in the examples, and not valid for ACER
            root.tag = kind.tag
        return Downloaded(report=reports.describe(root, kind, xml.serialize_large(root)), errors=[])


def read_status(reply: xml.Element) -> Status:
    """The table has state and receipt inside RECEIPT, and the example a receipt alone."""
    code, errors = (reply.findtext(".//{*}ProcessingState/{*}Id") or "").strip(), read_errors(reply)
    receipts = [read_receipt(each) for each in reply.iter("{*}RemitReceipt", "{*}REMITReceipt") if len(each)]
    if not (code or receipts or errors):
        raise Unreadable("it has neither a state, a receipt nor Errors")
    receipt = max(reversed(receipts), key=lambda each: each.summary["type"] == "validation", default=None)
    return Status(_STATES.get(code, "unknown") if code else None, receipt, errors)


def _leaves(parent: xml.Element) -> dict[str, str]:
    return {xml.name(each): text for each in parent if (text := (each.text or "").strip())}


def _record(item: xml.Element) -> dict[str, Any]:
    found = {name: text for part in item.iter("*") if len(part) for name, text in _leaves(part).items()}
    status = found.pop("status", "")
    return {
        "record": found.pop("logicalRecordIdentifier", None),
        "type": found.pop("logicalRecordType", None),
        "status": status.lower() or None,
        "details": found,  # ACER's error codes and texts, which OKTE's table leaves out
    }


def read_receipt(root: xml.Element) -> Receipt:
    head = _leaves(root)
    for part in xml.children(root, "*"):
        head = _leaves(part) | head
    head = {name.lower(): text for name, text in head.items()}
    records = [_record(each) for each in xml.yielding(root.iter("{*}globalReceiptItem"))]
    others = [each for each in records if each["status"] != "accepted"]
    summary = {
        "type": head.get("receipttype", "").lower() or None,
        "issued_at": _time(head.get("receipttimestamp")),
        "data_type": head.get("datatype"),
        "file_name": head.get("reportedfilename"),
        "file_checksum": head.get("reportedfilechecksum"),
        "error_count": xml.integer(head["errorcount"], "errorCount") if "errorcount" in head else None,
        "accepted": len(records) - len(others),
        "refused": sum((each["status"] or "").startswith("rejected") for each in others),
        "total": len(records),
    }
    # Record by record, so that no single call holds the interpreter's lock for long.
    packed = zstandard.compress(f"[{','.join(map(jsontext.dumps, xml.yielding(records)))}]".encode())
    return Receipt(summary, records, others[:_MOST_NAMED], packed)


def verdict(status: Status, records_sent: int = 0) -> Verdict | None:
    """None until ACER has judged the content. A technical receipt without faults only says that the file came."""
    if status.state == "not_sending":
        return "rejected"
    if status.receipt is None or status.state not in (None, "confirmed", "refused"):
        return None
    found = status.receipt.summary
    validated = found["type"] == "validation"
    if not (validated or found["total"] or found["error_count"]):
        return None
    if not (status.state == "refused" or found["error_count"] or found["accepted"] < found["total"]):
        return "succeeded"
    # `rejected` lets the report be filed again, so it needs every record to be out.
    taken_in = status.state == "confirmed" or (status.state is None and validated)
    some_may_stand = taken_in and found["refused"] < max(records_sent, 1)
    return "partial" if found["refused"] < found["total"] or some_may_stand else "rejected"
