"""ACER's receipt for `okte-gateway read`."""

from gateway.engine.system import Reading
from gateway.rrm import documents
from gateway.soap import xml


def _receipt(element: xml.Element) -> Reading:
    receipt, columns = documents.read_receipt(element), ("record", "type", "status")
    rows = [[*(each[name] for name in columns), "; ".join(each["details"].values())] for each in receipt.records]
    return Reading(receipt.summary | {"records": receipt.records}, [[*columns, "details"], *rows])


READERS = dict.fromkeys(("RemitReceipt", "REMITReceipt"), _receipt)
