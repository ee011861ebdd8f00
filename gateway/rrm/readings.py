"""Reads RRM's replies for `okte-gateway read`.

Other systems' wrappers have the same names, so each reply is known by an element inside it.
"""

from gateway.engine.system import Reading
from gateway.rrm import replies
from gateway.rrm.receipts.documents import read_receipt, read_status
from gateway.rrm.reports.documents import read_list_reply, read_upload_reply
from gateway.soap import xml


def _reply_around(part: xml.Element) -> xml.Element:
    reply = part.getparent()
    return part if reply is None else reply


def _receipt(element: xml.Element) -> Reading:
    receipt = read_receipt(element).shown()
    rows = [
        [record.record, record.type, record.status, "; ".join(record.details.values())] for record in receipt.records
    ]
    return Reading(receipt, [["record", "type", "status", "details"], *rows])


def _state(part: xml.Element) -> Reading:
    state = read_status(_reply_around(part)).state
    return Reading({"state": state}, [["state"], [state]], is_verdict=True)


def _upload_reply(part: xml.Element) -> Reading:
    reply = read_upload_reply(_reply_around(part))
    return Reading(reply, [["report_id", "at", "errors"], [reply.report_id, reply.at, " ".join(reply.errors)]])


def _list_reply(part: xml.Element) -> Reading:
    reply = read_list_reply(_reply_around(part))
    return Reading(reply, [["report_id"], *([report_id] for report_id in reply.report_ids or [])])


def _errors(part: xml.Element) -> Reading:
    errors = replies.read_errors(part)
    return Reading({"errors": errors}, [["error"], *([error] for error in errors)], is_verdict=True)


READERS = {
    "RemitReceipt": _receipt,
    "REMITReceipt": _receipt,
    "ProcessingState": _state,
    "Result": _upload_reply,
    "ReportIDs": _list_reply,
    "Errors": _errors,
}
