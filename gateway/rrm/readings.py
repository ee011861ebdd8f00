"""RRM's replies for `okte-gateway read`. Other systems' wrappers have the same names, so each goes by its content."""

from gateway.engine.system import Reading
from gateway.rrm.receipts import documents as receipts
from gateway.rrm.reports import documents
from gateway.soap import xml
from gateway.spreadsheets import tables


def _reply_with(part: xml.Element) -> xml.Element:
    return part if (reply := part.getparent()) is None else reply


def _receipt(element: xml.Element) -> Reading:
    receipt, columns = receipts.read(element), ("record", "type", "status")
    rows = [[*(each[name] for name in columns), "; ".join(each["details"].values())] for each in receipt.records]
    return Reading(receipt.summary | {"records": receipt.records}, [[*columns, "details"], *rows])


def _state(part: xml.Element) -> Reading:
    found = {"state": documents.read_status(_reply_with(part)).state}
    return Reading(found, tables.of_records([found]), is_verdict=True)


def _stored(part: xml.Element) -> Reading:
    found = documents.read_stored(_reply_with(part)).model_dump()
    return Reading(found, tables.of_records([found | {"errors": " ".join(found["errors"])}]))


def _listed(part: xml.Element) -> Reading:
    found = documents.read_listed(_reply_with(part))
    return Reading(found, [["report_id"], *([each] for each in found.report_ids or [])])


def _errors(part: xml.Element) -> Reading:
    texts = documents.read_errors(part)
    return Reading({"errors": texts}, [["error"], *([each] for each in texts)], is_verdict=True)


READERS = {
    **dict.fromkeys(("RemitReceipt", "REMITReceipt"), _receipt),
    "ProcessingState": _state,
    "Result": _stored,
    "ReportIDs": _listed,
    "Errors": _errors,
}
