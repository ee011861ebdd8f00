"""ACER's side: the records of a report, and the receipt for them."""

import hashlib
from datetime import datetime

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
}

Record = tuple[str, str, bool]  # its number, its type, and whether it is accepted


def judge(root: Element) -> list[Record]:
    """A record with REFUSE in any value is refused, so that users can provoke that."""
    return [
        (
            wire.text(each, "RecordSeqNumber") or str(position),
            _TYPES[etree.QName(each).localname],
            b"REFUSE" not in etree.tostring(each, method="text", encoding="utf-8"),
        )
        for position, each in enumerate(root.iter(*(f"{{*}}{name}" for name in _TYPES)), 1)
    ]


def receipt(report_id: int, data_type: str, document: bytes, records: list[Record], at: datetime) -> Element:
    items = [
        _acer.globalReceiptItem(
            _acer.logicalRecordIdentifier(number),
            _acer.logicalRecordType(type),
            _acer.status("Accepted" if accepted else "Rejected_Content"),
            *([] if accepted else [_acer.errorDescription("Sandbox: a value contains REFUSE.")]),
        )
        for number, type, accepted in records
    ]
    return _acer.RemitReceipt(
        _acer.receiptTimestamp(wire.utc_text(at)),
        _acer.rrmId("B0000000S.SK"),
        _acer.receiptType("validation"),
        _acer.dataType(data_type),
        _acer.validationReceipt(
            _acer.reportedFilename(f"{at:%Y%m%d}_{data_type}_{report_id}.xml"),
            _acer.reportedFileChecksum(hashlib.sha1(document).hexdigest()),
            _acer.errorCount(str(sum(not accepted for *_, accepted in records))),
            *items,
        ),
    )
