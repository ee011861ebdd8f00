"""ACER's side: the records of a report, and the receipt for them."""

import hashlib
from datetime import datetime
from typing import NamedTuple

from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import wire
from gateway.sandbox.wire import Element

_acer = ElementMaker(namespace="http://www.acer.europa.eu/REMIT/REMITReceiptSchema_V1.xsd")
_TYPES = {
    "OrderReport": "order",
    "TradeReport": "trade",
    "nonStandardContractReport": "contract",
    "TimeSeries": "timeSeries",
    "Bid_TimeSeries": "timeSeries",
    "NoBid_TimeSeries": "timeSeries",
}


class Record(NamedTuple):
    """One record of a report, with the count of its errors."""

    number: str
    type: str
    errors: int


def judge(root: Element) -> list[Record]:
    """Finds an error for each REFUSE in a record's values, so that users can provoke a refusal."""
    return [
        Record(
            wire.text(element, "RecordSeqNumber") or str(position),
            _TYPES[etree.QName(element).localname],
            etree.tostring(element, method="text", encoding="utf-8").count(b"REFUSE"),
        )
        for position, element in enumerate(root.iter(*(f"{{*}}{name}" for name in _TYPES)), 1)
    ]


def receipt(report_id: int, data_type: str, document: bytes, records: list[Record], at: datetime) -> Element:
    """Makes ACER's receipt, with an item for each error, and one for each of these records that has none."""
    items = [
        _acer.globalReceiptItem(
            _acer.logicalRecordIdentifier(record.number),
            _acer.logicalRecordType(record.type),
            _acer.status("Rejected_Content" if error else "Accepted"),
            *([_acer.errorDescription(f"Sandbox: error {error}, a value contains REFUSE.")] if error else []),
        )
        for record in records
        for error in range(1, record.errors + 1) or [0]
    ]
    return _acer.RemitReceipt(
        _acer.receiptTimestamp(wire.utc_text(at)),
        _acer.rrmId("B0000000S.SK"),
        _acer.receiptType("validation"),
        _acer.dataType(data_type),
        _acer.validationReceipt(
            _acer.reportedFilename(f"{at:%Y%m%d}_{data_type}_{report_id}.xml"),
            _acer.reportedFileChecksum(hashlib.sha1(document).hexdigest()),
            _acer.errorCount(str(sum(record.errors for record in records))),
            *items,
        ),
    )
