"""Reads a report's state (section 3.1.9) and ACER's receipt (section 4.7)."""

from collections import defaultdict

import zstandard

from gateway.market import jsontext
from gateway.market.errors import Unreadable
from gateway.rrm import replies
from gateway.rrm.receipts.models import ParsedReceipt, ReceiptRecord, ReceiptSummary, ReportState, ReportStatus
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
_MOST_REFUSALS = 100


def read_status(reply: xml.Element) -> ReportStatus:
    """Reads a state and a receipt. OKTE's table has both inside RECEIPT, and its example has a receipt alone."""
    code = (reply.findtext(".//{*}ProcessingState/{*}Id") or "").strip()
    errors = replies.read_errors(reply)
    receipts = [read_receipt(root) for root in reply.iter("{*}RemitReceipt", "{*}REMITReceipt") if len(root)]
    if not (code or receipts or errors):
        raise Unreadable("it has neither a state, a receipt nor Errors")
    # The last receipt counts, but one about the content goes before a technical one.
    preferred = [receipt for receipt in receipts if receipt.summary.type == "validation"] or receipts
    state = _STATES.get(code, "unknown") if code else None
    return ReportStatus(state, preferred[-1] if preferred else None, errors)


def read_receipt(root: xml.Element) -> ParsedReceipt:
    """Reads a receipt, and packs its records for the store."""
    head = _leaves(root)
    for part in xml.children(root, "*"):
        head = _leaves(part) | head
    head = {name.lower(): text for name, text in head.items()}
    records = _records(root)
    numbered = [record for record in records if record.record]  # an item without a number is about the file
    summary = ReceiptSummary(
        type=head.get("receipttype", "").lower() or None,
        issued_at=replies.read_time(head.get("receipttimestamp")),
        data_type=head.get("datatype"),
        file_name=head.get("reportedfilename"),
        file_checksum=head.get("reportedfilechecksum"),
        error_count=xml.integer(head["errorcount"], "errorCount") if "errorcount" in head else None,
        accepted=sum(record.is_accepted for record in numbered),
        refused=sum(record.is_refused for record in numbered),
        total=len(numbered),
    )
    refusals = [record for record in records if not record.is_accepted]
    as_json = ",".join(map(jsontext.dumps, records))
    return ParsedReceipt(summary, records, refusals[:_MOST_REFUSALS], zstandard.compress(f"[{as_json}]".encode()))


def _leaves(parent: xml.Element) -> dict[str, str]:
    return {xml.name(child): text for child in parent if (text := (child.text or "").strip())}


def _item(element: xml.Element) -> ReceiptRecord:
    fields = {name: text for part in element.iter("*") if len(part) for name, text in _leaves(part).items()}
    return ReceiptRecord(
        record=fields.pop("logicalRecordIdentifier", None),
        type=fields.pop("logicalRecordType", None),
        status=fields.pop("status", "").lower() or None,
        details=fields,  # ACER's error codes and texts, which OKTE's table leaves out
    )


def _records(root: xml.Element) -> list[ReceiptRecord]:
    """Joins the items, of which a record has one for each error. Orders and trades are numbered apart."""
    by_record: dict[object, list[ReceiptRecord]] = defaultdict(list)
    for position, element in enumerate(root.iter("{*}globalReceiptItem")):
        item = _item(element)
        key = (item.record, (item.type or "").lower()) if item.record else position
        by_record[key].append(item)
    return [_joined(items) if len(items) > 1 else items[0] for items in by_record.values()]


def _joined(items: list[ReceiptRecord]) -> ReceiptRecord:
    """Returns one record with the worst status of its items, and the details of all."""
    texts_by_name: dict[str, list[str]] = defaultdict(list)
    for item in items:
        for name, text in item.details.items():
            texts_by_name[name].append(text)
    details = {name: "; ".join(dict.fromkeys(texts)) for name, texts in texts_by_name.items()}
    worst = max(items, key=lambda item: (item.is_refused, not item.is_accepted))
    return worst.model_copy(update={"details": details})
