"""ACER's receipt (section 4.7), and the verdict that follows from it."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from typing import Any

import zstandard

from gateway.market import jsontext
from gateway.market.errors import Unreadable
from gateway.rrm.reports.models import Receipt, Status, Verdict
from gateway.soap import xml

_MOST_REFUSALS = 100

Record = dict[str, Any]


def read_time(text: str | None) -> datetime | None:
    """None if it cannot be read, so that it does not hide the id or the verdict beside it."""
    with suppress(Unreadable):
        return moment if (moment := xml.instant(text or "")).year in range(2000, 2100) else None
    return None


def read(root: xml.Element) -> Receipt:
    head = _leaves(root)
    for part in xml.children(root, "*"):
        head = _leaves(part) | head
    head = {name.lower(): text for name, text in head.items()}
    records = _records(root)
    numbered = [record for record in records if record["record"]]  # an item without a number is about the file
    summary = {
        "type": head.get("receipttype", "").lower() or None,
        "issued_at": read_time(head.get("receipttimestamp")),
        "data_type": head.get("datatype"),
        "file_name": head.get("reportedfilename"),
        "file_checksum": head.get("reportedfilechecksum"),
        "error_count": xml.integer(head["errorcount"], "errorCount") if "errorcount" in head else None,
        "accepted": sum(map(_is_accepted, numbered)),
        "refused": sum(map(_is_refused, numbered)),
        "total": len(numbered),
    }
    refusals = [record for record in records if not _is_accepted(record)]
    # Record by record, so that no single call holds the interpreter's lock for long.
    packed = zstandard.compress(f"[{','.join(map(jsontext.dumps, xml.yielding(records)))}]".encode())
    return Receipt(summary, records, refusals[:_MOST_REFUSALS], packed)


def _leaves(parent: xml.Element) -> dict[str, str]:
    return {xml.name(child): text for child in parent if (text := (child.text or "").strip())}


def _item(element: xml.Element) -> Record:
    fields = {name: text for part in element.iter("*") if len(part) for name, text in _leaves(part).items()}
    return {
        "record": fields.pop("logicalRecordIdentifier", None),
        "type": fields.pop("logicalRecordType", None),
        "status": fields.pop("status", "").lower() or None,
        "details": fields,  # ACER's error codes and texts, which OKTE's table leaves out
    }


def _records(root: xml.Element) -> list[Record]:
    """Joins the items, of which a record has one for each error. Orders and trades are numbered apart."""
    by_record: dict[object, list[Record]] = defaultdict(list)
    for position, item in enumerate(map(_item, xml.yielding(root.iter("{*}globalReceiptItem")))):
        by_record[(item["record"], (item["type"] or "").lower()) if item["record"] else position].append(item)
    return [_joined(items) if items[1:] else items[0] for items in xml.yielding(by_record.values())]


def _joined(items: list[Record]) -> Record:
    """One record with the worst status of its items, and the details of all."""
    details: dict[str, list[str]] = defaultdict(list)
    for item in items:
        for name, text in item["details"].items():
            details[name].append(text)
    worst = max(items, key=lambda item: (_is_refused(item), not _is_accepted(item)))
    return worst | {"details": {name: "; ".join(dict.fromkeys(texts)) for name, texts in details.items()}}


def _is_accepted(record: Record) -> bool:
    return bool(record["status"] == "accepted")


def _is_refused(record: Record) -> bool:
    return str(record["status"]).startswith("rejected")


def verdict(status: Status, record_count: int | None) -> Verdict | None:
    """Judges a report of so many records. `rejected` invites filing it again, so it needs every record to be out.

    None until ACER has judged the content, and where the verdict depends on a count that is not known.
    """
    if status.state == "not_sending":
        return "rejected"
    if (receipt := status.receipt) is None or status.state not in (None, "confirmed", "refused"):
        return None
    validated = receipt.summary["type"] == "validation"
    faulty = bool(receipt.summary["error_count"] or receipt.refusals)
    if not (validated or receipt.summary["total"] or faulty):
        return None  # a technical receipt without faults only says that the file came
    if not faulty and status.state != "refused":
        return "succeeded"
    if not all(map(_is_refused, receipt.records)):
        return "partial"
    taken_in = status.state == "confirmed" or (status.state is None and validated)
    if not (taken_in or any(record["record"] and record["status"] == "rejected_content" for record in receipt.records)):
        return "rejected"  # the file as a whole
    if not (refused := receipt.summary["refused"]):
        return "partial"
    if not record_count:
        return None
    return "partial" if refused < record_count else "rejected"  # those that it does not name may stand
